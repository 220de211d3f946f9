"""What every layer shares: errors, limits, files, YAML documents, settings and parallel work."""

__version__ = "0.2.0"
