"""The likelihood of a stochastic model, and the paths that fit its data."""
