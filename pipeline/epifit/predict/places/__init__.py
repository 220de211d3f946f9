"""Many places at once: their trends, their forecasts, and the table of a weekly bulletin."""
