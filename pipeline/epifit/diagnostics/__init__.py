"""Numbers that say how far a fit and its posterior can be trusted.

They are stored in `summary.json` and the tables beside it. The layer `report` turns them into
findings.
"""
