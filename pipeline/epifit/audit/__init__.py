"""The printed results of papers, recomputed from their models."""
