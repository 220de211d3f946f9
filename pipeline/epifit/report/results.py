"""All that a report is made from."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from epifit.arrays import Floats
from epifit.study import Observation, Study


@dataclass(frozen=True, eq=False)
class Results:
    study: Study
    summary: Mapping[str, Any]
    snapshot: Mapping[str, Any] | None
    draws: Mapping[str, Floats]  # [ensemble, walker, draw]
    thin: int
    curves: pd.DataFrame
    periods: pd.DataFrame
    autocorrelation: pd.DataFrame
    starts: pd.DataFrame
    prior: pd.DataFrame

    @property
    def simulated(self) -> bool:
        return bool(self.summary["data"]["origin"] == "simulated")

    @property
    def converged(self) -> bool:
        return bool(self.summary["posterior"]["converged"])

    def period_of(self, observation: Observation) -> str:
        return self.study.window.describe(observation.period)
