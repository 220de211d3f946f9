"""The statistical members' forecasts of one series from one origin, for every location at once."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from epifit.core.arrays import Floats
from epifit.core.errors import EpifitError
from epifit.core.files import digest_of
from epifit.observation import Observation
from epifit.predict.forecast.examples import Examples, lagged
from epifit.predict.forecast.forecasters import Statistical
from epifit.predict.forecast.forecasters.statistical import quantiles_about
from epifit.predict.forecast.forecasts import HORIZONS, LEVELS
from epifit.predict.forecast.history import History
from epifit.predict.forecast.recent import EARLIER
from epifit.study import Study
from epifit.target.dataset.panel import Panel

YEAR = {"week": 52, "month": 12}
FEWEST_PERIODS = 3
REMEMBERED = 4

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
        unused: By member, the reason why it has no forecast.
        withheld: By location, the reason why it has no forecast.
    """

    locations: list[str]
    reported: pd.DataFrame
    now: dict[str, Floats]
    past: dict[str, Floats]
    outcomes: Floats
    unused: dict[str, str]
    withheld: dict[str, str]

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
        kinds = [
            (observation.name, observation.zeros_are_missing) for observation in (series, named)
        ]
        key = digest_of(panel.digest, kinds, period, origin, list(members))
        if key not in _latest:
            _latest[key] = cls._made(panel, series, named, period, origin, members)
            for old in list(_latest)[:-REMEMBERED]:
                del _latest[old]
        return _latest[key]

    @classmethod
    def _made(
        cls,
        panel: Panel,
        series: Observation,
        named: Observation,
        period: str,
        origin: pd.Timestamp,
        members: Mapping[str, Statistical],
    ) -> "Pooled":
        counts = panel[series.name]
        history, leading = History.of(counts, origin, period, series.zeros_are_missing), None
        if series.name != named.name:
            its_counts = panel[named.name].reindex(columns=counts.columns)
            leading = History.of(its_counts, origin, period, named.zeros_are_missing)
        populations = panel.populations[counts.columns].to_numpy()
        examples = Examples.of(history, leading, populations, YEAR[period])
        last = len(history.ends) - 1
        earlier = [max(last - back, 0) for back in EARLIER]
        usable = np.isfinite(history.levels).cumsum(axis=0) >= FEWEST_PERIODS
        usable &= np.isfinite(examples.anchors)
        before, now, past, unused = examples.as_of(earlier[-1]), {}, {}, dict[str, str]()
        for name, member in members.items():
            try:
                now[name] = quantiles_about(examples, member.medians(examples), [last])[0]
                now[name][~usable[last]] = np.nan
                past[name] = quantiles_about(before, member.medians(before), earlier)
                past[name][~usable[earlier]] = np.nan
            except EpifitError as error:
                unused |= {} if name in now else {name: str(error)}
        later = np.stack([lagged(np.log1p(history.reported), -h) for h in HORIZONS], axis=-1)
        nothing = np.full((*later[earlier].shape, len(LEVELS)), np.nan)
        reported = pd.DataFrame(history.reported, history.ends, counts.columns)
        withheld = {
            location: _why_not(series, history.ends[np.isfinite(levels)], period)
            for location, levels, fit in zip(counts, history.levels.T, usable[last], strict=True)
            if not fit
        }
        past = {name: past.get(name, nothing) for name in now}
        return cls(list(counts), reported, now, past, later[earlier], unused, withheld)


def _why_not(series: Observation, usable: pd.DatetimeIndex, period: str) -> str:
    if len(usable) < FEWEST_PERIODS:
        return f"{series.name} has {len(usable)} usable {period}s, and needs {FEWEST_PERIODS}."
    return (
        f"the last usable {period} of {series.name} ended on {usable[-1].date()}. Since then its "
        "reports are blank, negative, or zero too suddenly to be true. Wait for new reports, or "
        "end the window there."
    )
