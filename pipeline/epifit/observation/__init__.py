"""The observation model, which turns the epidemic's flows into what a file holds.

A flow passes through steps (the share reported, a delay and so on), is summed over periods, and is
then compared with the data by an error family.
"""

from epifit.observation.definition import Observation
from epifit.observation.observed import ObservedSeries, Periods

__all__ = ["Observation", "ObservedSeries", "Periods"]
