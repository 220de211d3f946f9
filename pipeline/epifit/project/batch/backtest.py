"""Backtests: the forecasts that would have been made on past dates, and their scores.

Each forecast sees only the data up to its own date. `run_backtest` is the work of `epifit
backtest`.
"""

import logging
import shutil
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from epifit.core.errors import EpifitError
from epifit.core.files import read_record, write_folder, write_record
from epifit.core.settings import Settings, load_settings
from epifit.predict.forecast.forecasters import members_of, require_forecast
from epifit.predict.forecast.forecasts import Forecast, SeriesForecast, model_output, wide
from epifit.predict.forecast.joint import with_draws
from epifit.predict.forecast.labelled import labelled
from epifit.predict.forecast.making import BacktestOrigin, Fitted, PooledOrigin, assemble
from epifit.predict.forecast.recent import earlier_origins, location_of
from epifit.predict.forecast.scores import Truth, calibration, score, skill
from epifit.predict.forecast.targets import origins_among, reported_counts, targets_of
from epifit.predict.hubs.model_output import comparison, read_models
from epifit.project.batch.executor import Executor
from epifit.project.batch.jobs import Crash
from epifit.project.batch.locations import Location, Locations, gather
from epifit.project.fingerprints import code_digest
from epifit.project.forecasts import write_forecast_draws
from epifit.project.layout import BACKTESTS
from epifit.project.studies import Variant
from epifit.report.figures.forecasts import calibration_image
from epifit.study import Study
from epifit.study.window import STEPS
from epifit.target.dataset.revisions import vintages

# This folder holds each finished fit until all are done, so that an interrupted run can go on.
UNFINISHED = ".unfinished"
WORTH_A_PROCESS = 12  # fewer quick fits than this do not repay the start of a process
EARLIER_FITS = 4  # the number of earlier fits that give the model's weight in a forecast

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Origin:
    """A `day` from which to forecast, and a `location` with its data as they stood on that day."""

    location: Location  # with its data as they stood
    day: pd.Timestamp


@dataclass(eq=False)
class Backtest:
    """A backtest, which collects its forecasts as it runs.

    Attributes:
        locations: The places to forecast.
        days: The days of the backtest. Those that end a period are the forecast origins.
        sampled: Whether to sample each posterior, and not approximate it.
        vintages: Where the earlier versions of the data are, if any.
        made: The forecasts that were made.
        skipped: The forecasts that could not be made, each with its reason.
        crashed: Whether any job ended without a result.
    """

    locations: Locations
    days: pd.DatetimeIndex
    settings: Settings
    sampled: bool = False
    vintages: str | None = None
    made: list[SeriesForecast] = field(default_factory=list)
    skipped: list[dict[str, str]] = field(default_factory=list)
    crashed: bool = False

    def run(self, executor: Executor, unfinished: Path) -> None:
        """Make all the forecasts on an `executor`. The folder `unfinished` keeps each fit
        meanwhile.
        """
        origins = list(self._origins())
        if not origins and not self.skipped:
            first, last = self.days[0].date(), self.days[-1].date()
            period = self.locations.study.forecast_period
            raise EpifitError(f"no {period} of the study ends from {first} to {last}. Widen them.")
        needs = {origin: self._fits_for(origin) for origin in origins}
        fits = list(dict.fromkeys(fit for own in needs.values() for fit in own))
        paths = {fit: unfinished / f"{self._fingerprint(fit)}.json" for fit in fits}
        done: dict[object, Any] = {f: kept for f in fits if (kept := _kept(paths[f])) is not None}
        if done:
            _log.info("%d of %d fits are done already.", len(done), len(fits))
        pools = defaultdict[object, list[Origin]](list)
        for each in origins:
            pools[_pool_of(each)].append(each)
        jobs: dict[object, Callable[[], Any]] = {f: self._fit(f) for f in fits if f not in done}
        jobs |= {key: _pooled(members) for key, members in pools.items()}
        keys, per_process = list(jobs), 1 if self.sampled else WORTH_A_PROCESS
        for index, outcome in executor.run("Backtesting", list(jobs.values()), per_process):
            key = keys[index]
            done[key] = outcome
            self.crashed |= isinstance(outcome, Crash)
            if isinstance(key, Origin) and not isinstance(outcome, Crash):
                write_record(paths[key], {"series": outcome})
        for each in origins:
            self._assemble(each, done[_pool_of(each)], {f.day: done[f] for f in needs[each]})
        if not self.made:
            raise EpifitError(f"no date has a forecast. On the first: {self.skipped[0]['reason']}")

    def _origins(self) -> Iterator[Origin]:
        for location in self.locations.found:
            if location.reported.empty:
                self._skip(location, self.days[0], "the data have nothing of this series.")
                continue
            step = STEPS[location.study.forecast_period]
            for day in origins_among(location.study, location.reports.table, self.days):
                version = self._first_with(location.name, day)
                if version is None and self.vintages:
                    self._skip(location, day, "no vintage reaches this date. Move --to back.")
                elif version is None or day < version.reported[0]:
                    limits = " to ".join(f"{date.date()}" for date in location.reported[[0, -1]])
                    reason = f"the data run from {limits}. Keep --from and --to within them."
                    self._skip(location, day, reason)
                elif self.vintages and version.reported[-1] >= day + step:
                    self._skip(location, day, "no vintage has the data as they stood then.")
                else:
                    yield Origin(version, day)

    @cached_property
    def _versions(self) -> dict[str, list[Location]]:
        """The versions of each location's data, in the order of their last dates."""
        if self.vintages is None:
            return {location.name: [location] for location in self.locations.found}
        present = {
            location.name: (location.study, location.reports) for location in self.locations.found
        }
        study, sources = self.locations.study, self.locations.sources
        found: dict[str, dict[pd.Timestamp, Location]] = {name: {} for name in present}
        for vintage in vintages(self.vintages, sources, present, targets_of(study)):
            for name, reports in vintage.items():
                version = Location(present[name][0], reports)
                dates = version.reported
                if len(dates):
                    found[name].setdefault(dates[-1], version)
        return {name: [own[day] for day in sorted(own)] for name, own in found.items()}

    def _first_with(self, name: str, day: pd.Timestamp) -> Location | None:
        return next((v for v in self._versions[name] if v.reported[-1] >= day), None)

    def _fits_for(self, origin: Origin) -> list[Origin]:
        study, name = origin.location.study, origin.location.name
        if not members_of(study)[0]:
            return []
        days = earlier_origins(study, origin.day)[:EARLIER_FITS]
        return [origin, *(Origin(self._first_with(name, d) or origin.location, d) for d in days)]

    def _fit(self, origin: Origin) -> Callable[[], Fitted]:
        study, reports = origin.location.study, replace(origin.location.reports, others=None)
        return BacktestOrigin(study, reports, origin.day, self.settings, self.sampled).run

    def _fingerprint(self, origin: Origin) -> str:
        code = code_digest()
        return origin.location.fingerprint(self.settings, code, origin.day, self.sampled)

    def _assemble(self, origin: Origin, pooled: Any, fitted: dict[pd.Timestamp, Any]) -> None:
        location, day = origin.location, origin.day
        for outcome in (pooled, *fitted.values()):
            if isinstance(outcome, Crash | str):
                return self._skip(location, day, getattr(outcome, "reason", str(outcome)))
        own = {series: by_location.get(location.name) for series, by_location in pooled.items()}
        named = location_of(location.study, location.reports)
        targets = targets_of(location.study)
        for series, each in assemble(location.study, named, day, own, fitted).items():
            if isinstance(each, SeriesForecast):
                self.made.append(each)
            elif own[series] or series == location.study.forecast_observation.name:
                self._skip(location, day, each, [targets[series]])
        return None

    def _skip(
        self, location: Location, day: pd.Timestamp, reason: str, targets: Iterable[str] = ()
    ) -> None:
        self.skipped += [
            {
                "location": location.name,
                "reference_date": f"{day:%Y-%m-%d}",
                "reason": reason,
                "target": target,
            }
            for target in targets or targets_of(location.study).values()
        ]


def _pool_of(origin: Origin) -> object:
    """Return a key that is equal for the origins that share a day and a version of their source."""
    others = origin.location.reports.others
    return origin.day, id(origin.location if others is None else others)


def _pooled(origins: list[Origin]) -> Callable[[], Any]:
    reports = {origin.location.name: origin.location.reports for origin in origins}
    return PooledOrigin(origins[0].location.study, reports, origins[0].day).run


def _kept(path: Path) -> Fitted | None:
    with suppress(EpifitError):
        found = read_record(path, "")["series"]
        return {k: v if isinstance(v, str) else np.array(v, float) for k, v in found.items()}
    return None


@dataclass(frozen=True, eq=False)
class BacktestResults:
    """The results of `epifit.backtest`. Each table is also a CSV file of that name in the `folder`.

    Attributes:
        forecasts: All of them, as hubverse model output.
        scores: A row for each forecast and horizon that has been reported.
        skill: By target, location and horizon: relative WIS, coverage, bias and the parts of WIS.
        comparison: The members and any other teams, against ours on the same targets.
        calibration: The share of the reports below each quantile.
        skipped: The forecasts that could not be made, each with its reason.
        complete: Whether every location could be read, and every job came to an end.
        folder: Where the files are.
    """

    forecasts: pd.DataFrame
    scores: pd.DataFrame
    skill: pd.DataFrame
    comparison: pd.DataFrame
    calibration: pd.DataFrame
    skipped: pd.DataFrame
    complete: bool
    folder: Path


def run_backtest(
    study: Study,
    first: date,
    last: date,
    names: Sequence[str] | None,
    out: Path | None,
    executor: Executor,
    sampled: bool = False,
    vintages: str | None = None,
    compared: Sequence[Path] = (),
    settings: Settings | None = None,
) -> BacktestResults:
    """Run a backtest, write its files, and return its results.

    Args:
        first, last: The first and the last day from which to forecast.
        names: The locations, as `gather` takes them.
        out: The folder for the files. By default, one in `backtests/`.
        sampled: Whether to sample each posterior, and not approximate it.
        vintages: Where the earlier versions of the data are, if any.
        compared: Files or folders with other teams' forecasts.
    """
    require_forecast(study)
    if first > last:
        raise EpifitError(f"--from {first:%Y-%m-%d} is after --to {last:%Y-%m-%d}. Swap them.")
    settings = settings or load_settings()
    others = [model for path in compared for model in read_models(path)]
    locations, single = gather(study, Variant(), names), names is not None and len(names) <= 1
    out = out or BACKTESTS / (locations.found[0].study.name if single else f"{study.name}-several")
    backtest = Backtest(locations, pd.date_range(first, last), settings, sampled, vintages)
    backtest.run(executor, out / UNFINISHED)
    return _scored(backtest, others, out)


def _scored(
    backtest: Backtest, others: list[tuple[str, pd.DataFrame]], out: Path
) -> BacktestResults:
    locations, made = backtest.locations, [each.forecast for each in backtest.made]
    members: dict[str, list[Forecast]] = {}
    for each in backtest.made:
        for name, quantiles in each.members.items():
            members.setdefault(name, []).append(replace(each.forecast, quantiles=quantiles))
    others = [(name, wide(own)) for name, own in members.items() if len(members) > 1] + others
    ours = wide(made)
    scores = score(ours, _truth(backtest))
    if scores.empty:
        _log.warning("no forecast can be scored yet, because the data end before its periods do.")
    tables = {
        "forecasts": model_output(made),
        "scores": scores,
        "skill": skill(scores),
        "comparison": comparison(ours, scores, others),
        "calibration": calibration(ours, scores),
    }
    write_folder(out, tables, ".csv")
    write_forecast_draws(_newest_draws(backtest), out / "draws.nc")
    stale = dict.fromkeys(path.stem for path in (out / "members").glob("*.csv"))
    write_folder(out / "members", stale, ".csv")
    for name, own in members.items():
        write_folder(out / "members", {name: model_output(own)}, ".csv")
    names = [each.name for each in locations.found]
    places = names[0] if len(names) == 1 else f"{len(names)} locations"
    image = calibration_image(tables["calibration"], f"Past forecasts for {places}")
    write_folder(out, {"calibration": image}, ".png")
    snapshot = locations.found[0].reports.snapshot
    record = {
        "study": locations.study.name,
        "posterior": "sampled" if backtest.sampled else "approximated",
        "seed": backtest.settings.seed,
        "snapshot_sha256": snapshot and snapshot.sha256,
        "vintages": backtest.vintages,
        "skipped": backtest.skipped,
        "unusable_locations": locations.unusable,
    }
    write_record(out / "backtest.json", record)
    if not backtest.crashed:
        shutil.rmtree(out / UNFINISHED, ignore_errors=True)
    if skipped := backtest.skipped:
        _log.warning(
            "%d of %d forecasts could not be made, and are not scored. %s lists them. "
            "The first, for %s on %s: %s",
            *(len(skipped), len(skipped) + len(made), out / "backtest.json"),
            *(skipped[0][key] for key in ("location", "reference_date", "reason")),
        )
    _log.info("Forecasts made: %d. Periods scored: %d. See %s", len(made), len(scores), out)
    complete = not (backtest.crashed or locations.unusable)
    listed = pd.DataFrame(skipped, columns=["target", "location", "reference_date", "reason"])
    return BacktestResults(**tables, skipped=listed, complete=complete, folder=out)


def _newest_draws(backtest: Backtest) -> dict[str, Any]:
    """Return the draws of the forecasts from the last origin, which are joint over all places."""
    study = backtest.locations.study
    origin = max(made.forecast.reference_date for made in backtest.made)
    newest = [made for made in backtest.made if made.forecast.reference_date == origin]
    series = {target: name for name, target in targets_of(study).items()}
    drawn = with_draws(newest, backtest.settings.seed)
    return labelled([(series[made.forecast.target], made) for made in drawn], study.series_strata)


def _truth(backtest: Backtest) -> Truth:
    """Return the counts as they stand now, whatever version the forecasts were made from."""
    origins = {made.forecast.location: made.forecast.reference_date for made in backtest.made}
    truth = {}
    for location in backtest.locations.found:
        study, name = location.study, location_of(location.study, location.reports)
        for series in study.forecast_observations if name in origins else ():
            truth[targets_of(study)[series.name], name] = reported_counts(
                series, location.reports.table, study.forecast_period, origins[name]
            )
    return truth
