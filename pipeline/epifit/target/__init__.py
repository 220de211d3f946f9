"""A study and its data make a target: a log density over named parameters."""
