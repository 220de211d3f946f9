"""What follows from a model's equations alone: R, equilibria, thresholds and sensitivity.

`epifit analyse` shows these results. Fits use the same code for R0 and Rt.
"""
