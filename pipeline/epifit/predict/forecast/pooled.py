"""The statistical members' forecasts of one series from one origin, for every location at once."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd

from epifit.core.arrays import Floats
from epifit.core.errors import EpifitError
from epifit.core.files import digest_of
from epifit.observation import Observation
from epifit.predict.forecast.examples import Examples
from epifit.predict.forecast.features import lagged
from epifit.predict.forecast.forecasters import Statistical
from epifit.predict.forecast.forecasters.statistical import quantiles_about, regression_of
from epifit.predict.forecast.forecasts import HORIZONS, LEVELS
from epifit.predict.forecast.history import History
from epifit.predict.forecast.recent import EARLIER
from epifit.study import Study
from epifit.target.dataset.panel import Panel

FEWEST_PERIODS = 3
REMEMBERED = 4
ERRORS_KEPT = 104  # periods
LARGE = 1000  # the mean to which a series of rates is scaled, so that it does not look small

_latest: dict[str, "Pooled"] = {}


@dataclass(frozen=True, eq=False)
class Pooled:
    """The statistical members' forecasts, as quantiles of log(1 + count). NaN where there is none.

    Attributes:
        locations: The names of the locations.
        reported: The counts, by the last day of each period and by location.
        now: By member, the present forecasts: `[location, horizon, level]`.
        past: By member, the forecasts from earlier origins, with training up to the first of those:
            `[origin, location, horizon, level]`.
        outcomes: What was reported after those origins: `[origin, location, horizon]`.
        errors: The best member's errors from the last origins, each over its expected size:
            `[origin, location, horizon]`.
        unused: By member, the reason why it has no forecast.
        withheld: By location, the reason why it has no forecast.
        effects: The `Regression`'s effects, if it is among the members, and that of a `backlog`.
        notes: The `Regression`'s notes.
    """

    locations: list[str]
    reported: pd.DataFrame
    now: dict[str, Floats]
    past: dict[str, Floats]
    outcomes: Floats
    errors: Floats
    unused: dict[str, str]
    withheld: dict[str, str]
    effects: dict[str, Floats]
    notes: list[str]

    @classmethod
    def of(
        cls,
        study: Study,
        panel: Panel,
        series: Observation,
        origin: pd.Timestamp,
        members: Mapping[str, Statistical],
    ) -> "Pooled":
        """Train the `members` on a `panel`, and return their forecasts of a `series` from `origin`.

        The last few results are kept, because all the locations of a batch ask for the same one.
        """
        named, period = study.forecast_observation, study.forecast_period
        trims = {own.name: own.mends_faults or not own.is_flow for own in (series, named)}
        kinds = [(own.name, own.cumulative, own.zeros_are_missing) for own in (series, named)]
        key = digest_of(panel.digest, kinds, list(trims.values()), period, origin, list(members))
        if key in _latest:
            return _latest[key]
        places = panel[series.name].columns

        def history_of(own: Observation) -> History:
            counts = panel[own.name].reindex(columns=places)
            if not own.cumulative:
                return History.of_levels(counts, origin, period)
            return History.of(counts, origin, period, own.zeros_are_missing, trims[own.name])

        history, leading = history_of(series), None if series is named else history_of(named)
        covariates = {
            name: _means(values.reindex(columns=places), history.ends)
            for name, values in panel.covariates.items()
        }
        is_rate = not series.error.of_counts and np.nanmean(history.reported % 1 > 0) > 0.5
        factor = LARGE / np.nanmean(history.reported) if is_rate else 1.0
        populations = panel.populations[places]
        _latest[key] = cls.trained(
            series.name, history, leading, populations, covariates, members, factor
        )
        for old in list(_latest)[:-REMEMBERED]:
            del _latest[old]
        return _latest[key]

    @classmethod
    def trained(
        cls,
        series: str,
        history: History,
        leading: History | None,
        populations: pd.Series,
        covariates: Mapping[str, Floats],
        members: Mapping[str, Statistical],
        factor: float = 1.0,
    ) -> "Pooled":
        """Train the `members`, and return their forecasts from the end of a `history`.

        Args:
            series: The name of the series, for messages.
            leading: The counts of a series that this one follows.
            populations: The number of people, by the name of each location.
            covariates: The value of each covariate: `[period, location]`.
            factor: The number by which the series is multiplied while the members work on it.
        """
        examples = Examples.of(history.scaled(factor), leading, populations.to_numpy(), covariates)
        last = len(history.ends) - 1
        earlier = [max(last - back, 0) for back in EARLIER]
        usable = np.isfinite(history.levels).cumsum(axis=0) >= FEWEST_PERIODS
        usable &= np.isfinite(examples.anchors)

        def quantiles(trained: Examples, medians: Floats, origins: list[int]) -> Floats:
            found = np.log1p(np.expm1(quantiles_about(trained, medians, origins)) / factor)
            return np.where(usable[origins][..., None, None], found, np.nan)

        later = np.stack([lagged(np.log1p(history.reported), -h) for h in HORIZONS], axis=-1)
        before, now, past, unused = examples.as_of(earlier[-1]), {}, {}, dict[str, str]()
        errors = np.full(later.shape, np.nan)
        for name, member in members.items():
            try:
                medians = member.medians(examples)
            except EpifitError as error:
                unused[name] = str(error)
                continue
            now[name] = quantiles(examples, medians, [last])[0]
            past[name] = np.full((*later[earlier].shape, len(LEVELS)), np.nan)
            with suppress(EpifitError):
                past[name] = quantiles(before, member.medians(before), earlier)
            # The later members are the better ones, so their errors replace the others'.
            own = (examples.changes - medians) / examples.scales
            errors = np.where(examples.known & np.isfinite(own), own, errors)
        places, period = list(populations.index), "week" if history.year > 12 else "month"
        withheld = {
            location: _why_not(series, history.ends[np.isfinite(levels)], period)
            for location, levels, fit in zip(places, history.levels.T, usable[last], strict=True)
            if not fit
        }
        line = regression_of(examples) if now.keys() & {"regression", "boosting"} else None
        return cls(
            places,
            pd.DataFrame(history.reported, history.ends, places),
            now,
            past,
            later[earlier],
            errors[-ERRORS_KEPT:],
            unused,
            withheld,
            (line.effects if line else {}) | {"backlog": -history.trimmed[last]},
            line.notes if line else [f"'{name}' is not used: {_UNTRAINED}" for name in covariates],
        )


_UNTRAINED = "only the regression takes covariates, and it is not part of this forecast."


def _means(daily: pd.DataFrame, ends: pd.DatetimeIndex) -> Floats:
    """Return the mean of the `daily` values in each of the periods with these `ends`."""
    return daily.groupby(ends.searchsorted(daily.index)).mean().reindex(range(len(ends))).to_numpy()


def _why_not(series: str, usable: pd.DatetimeIndex, period: str) -> str:
    if len(usable) < FEWEST_PERIODS:
        return f"{series} has {len(usable)} usable {period}s, and needs {FEWEST_PERIODS}."
    return (
        f"the last usable {period} of {series} ended on {usable[-1].date()}. Since then its "
        "reports are blank, negative, or zero too suddenly to be true. Wait for new reports, or "
        "end the window there."
    )
