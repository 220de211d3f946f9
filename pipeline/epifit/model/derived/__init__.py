"""Models that follow from another: with its stays in stages, or of one of its groups."""
