"""Samplers: from a target and its best fit to draws from its posterior."""
