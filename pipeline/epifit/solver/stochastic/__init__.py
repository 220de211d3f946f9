"""A model as a Markov jump process, in which each flow moves one person at a time."""
