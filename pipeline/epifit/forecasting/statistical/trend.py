"""Members with nothing to train, which therefore serve one short series."""

import numpy as np

from epifit.core.arrays import Floats
from epifit.core.errors import EpifitError
from epifit.forecasting.hubverse import HORIZONS
from epifit.forecasting.statistical.examples import Examples

DAMPING = 0.8  # the share of a period's growth that is left in the next
STEEP = 0.4  # in a week: the most growth that is carried on, since steep waves turn soonest


def damped_growth(examples: Examples) -> Floats:
    """The recent growth, fading (Gardner and McKenzie 1985). A rough series shows less of it."""
    growth, most = examples.growth, STEEP * examples.weeks
    return np.minimum(growth, np.maximum(most * np.tanh(growth / most), 0))[..., None] * np.cumsum(
        DAMPING ** np.array(HORIZONS)
    )


def as_in_earlier_years(examples: Examples) -> Floats:
    """The change that followed the same time of year, on average."""
    if not np.isfinite(examples.seasonal[-1]).any():
        raise EpifitError("it needs more than a year of counts.")
    return examples.seasonal
