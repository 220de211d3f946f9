"""From a posterior to what may happen: forecasts and scenarios."""
