"""The forecasters, by the name that a study gives as its forecast's `method`.

There are two kinds. A `PlaceForecaster` is fitted to one place by itself. A `Statistical`
forecaster learns from all the locations of a source. The ensemble combines both kinds.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from numpy.random import Generator

from epifit.core.arrays import Floats
from epifit.core.errors import require_known
from epifit.core.registry import Registry
from epifit.core.settings import Settings
from epifit.predict.forecast.examples import Examples
from epifit.study import Study
from epifit.study.schema import ENSEMBLE, MECHANISTIC
from epifit.target.dataset import Dataset


class PlaceForecaster(Protocol):
    """A forecaster that is fitted to one place by itself, such as the study's own model."""

    def __call__(
        self, dataset: Dataset, settings: Settings, sampled: bool, rng: Generator
    ) -> dict[str, Floats]:
        """Return random counts by `[draw, horizon]`, for each series that it can forecast.

        Args:
            dataset: The periods up to the forecast origin, which is the end of its window.
            sampled: False in a backtest or an ensemble, where a quicker approximation is welcome.
            rng: The only source of chance, apart from `settings.seed`.

        Raises:
            EpifitError: These data allow no forecast. The message is reported as the reason.
        """


@dataclass(frozen=True)
class Statistical:
    """A forecaster that learns from past examples. Use the class as a decorator.

    Attributes:
        medians: Returns the median change of log(1 + count), by `[period, location, horizon]`.
            Its errors on the examples whose change is known give the forecast its spread. With
            too little to learn from, it raises an `EpifitError` that gives the reason.
    """

    medians: Callable[[Examples], Floats]


FORECASTERS = Registry[PlaceForecaster | Statistical](
    __name__,
    {
        "mechanistic": "mechanistic.forecast",
        "trend": "statistical.damped_growth",
        "seasonal": "statistical.as_in_earlier_years",
        "regression": "statistical.median_regression",
        "boosting": "statistical.boosted_regression",
    },
)


def members_of(study: Study) -> tuple[str | None, dict[str, Statistical]]:
    """Return the name of a study's `PlaceForecaster`, if any, and its statistical forecasters."""
    assert study.forecast is not None
    method = study.forecast.method
    chosen = FORECASTERS if method == ENSEMBLE else {method: FORECASTERS[method]}
    statistical = {
        name: member for name, member in chosen.items() if isinstance(member, Statistical)
    }
    if method == ENSEMBLE:
        return MECHANISTIC if study.transmission else None, statistical
    return None if statistical else method, statistical


def require_forecast(study: Study) -> None:
    """Raise an error unless the `study` has a `forecast` block with a known method."""
    if study.forecast is None:
        raise study.document.error(
            (), "this study makes no forecast. Add 'forecast: {series: NAME}', as 'ethiopia' has."
        )
    check_method(study)


def check_method(study: Study) -> None:
    """Raise an error if the `study` names a forecast method that does not exist.

    The layer that reads studies does not know the forecasters, so this is checked as a run begins.
    """
    if study.forecast:
        with study.document.at("forecast", "method"):
            require_known([study.forecast.method], [ENSEMBLE, *FORECASTERS], "method")
