"""The observation model, which turns the epidemic's flows into what a file holds.

flow → steps (the share reported, ...) → sums over periods → error family
"""

from epifit.observation.definition import Observation
from epifit.observation.observed import ObservedSeries, Periods

__all__ = ["Observation", "ObservedSeries", "Periods"]
