"""What may happen next, computed from a fit or from the data: forecasts and scenarios."""
