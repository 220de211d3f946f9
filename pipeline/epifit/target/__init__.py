"""The layer that joins a study to its data, and makes a target: a log density over named
parameters.

The methods in `inference` see only the target. A PEtab problem is a second way to make one.
"""
