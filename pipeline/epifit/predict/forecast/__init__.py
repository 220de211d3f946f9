"""Forecasts of counts by week or month, and scores of how well past forecasts did.

`recent` selects the data. The `forecasters` each make a forecast, `ensemble` combines them, and
`making` puts those steps together.
"""
