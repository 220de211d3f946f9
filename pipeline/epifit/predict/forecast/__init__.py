"""Forecasts of counts by week or month, and how well they would have done."""
