"""Monte Carlo stability: the equilibria and their leading eigenvalues, over ranges."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from epifit.analysis.dynamics import Dynamics
from epifit.analysis.equilibria import outbreaks, settle_endemic
from epifit.analysis.ranges import Ranges
from epifit.arrays import Floats


@dataclass(frozen=True, eq=False)
class StabilityDraws:
    """`table` has the parameters of each draw, then `R`, `disease-free` and `endemic`.

    The last two are the largest real part of that state's eigenvalues, or NaN if none was found.
    """

    ranges: Ranges
    table: pd.DataFrame

    def summary(self) -> pd.DataFrame:
        """The share of the draws in which each state is stable, unstable, neutral or absent."""
        growth = self.table[["disease-free", "endemic"]]
        shares = {
            "stable": growth < 0,
            "unstable": growth > 0,
            "neutral": growth == 0,
            "absent": growth.isna(),
        }
        return pd.DataFrame({name: flags.mean() for name, flags in shares.items()})


def infection_free_growth(dynamics: Dynamics, sets: Floats) -> Floats:
    states, steady = dynamics.infection_free(sets)
    return np.where(steady, dynamics.eigenvalues(states, sets)[:, 0].real, np.nan)


def endemic_growth(dynamics: Dynamics, sets: Floats, known: Floats | None) -> Floats:
    """`known` is an endemic state at the model's own values, which is the best place to start."""
    starts = outbreaks(dynamics, sets)[0] if known is None else _rescaled(dynamics, known, sets)
    states, found = settle_endemic(dynamics, starts, sets, near=known is not None)
    return np.where(found, dynamics.eigenvalues(states, sets)[:, 0].real, np.nan)


def _rescaled(dynamics: Dynamics, state: Floats, sets: Floats) -> Floats:
    """With each conserved total as each set starts it."""
    laws = dynamics.laws
    gaps = (dynamics.starts(sets) - state) @ laws.T
    return state * (1 + gaps @ np.linalg.pinv(laws * state @ laws.T) @ laws)
