"""Calibrations and backtests at many locations, on local processes or on a Dask cluster."""
