"""Strata: groups that are declared once, and over which a file is then written out."""
