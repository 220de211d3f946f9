"""Scenarios: runs with changed parameters beside a baseline, on a model or on a posterior.

`scenario` describes a change, `simulation` and `runs` solve it, `outcomes` measures the results,
and `tables` puts them into words.
"""
