"""Point estimates: least squares, the maximum likelihood, and the mode of the posterior.

`search` tries many starts, and `scoring` descends from each. An `Objective` says what they
minimise.
"""
