"""The methods that turn a target into a result.

The package `optimise` finds a point estimate, and `sample` then draws from the posterior.
"""
