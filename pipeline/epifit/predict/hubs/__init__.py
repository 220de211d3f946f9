"""Forecast hubs: reading other teams' files, and writing the file that a hub accepts."""
