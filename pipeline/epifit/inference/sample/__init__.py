"""The samplers, which go from a target and its best fit to draws from its posterior.

`sampler` runs several ensembles until they agree. Four kinds of ensemble suit four kinds of target.
"""
