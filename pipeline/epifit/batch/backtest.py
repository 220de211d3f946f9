"""From real series to past forecasts and their scores."""

import logging
import shutil
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import pandas as pd

from epifit.batch.jobs import Crash
from epifit.batch.sites import Sites
from epifit.batch.workforce import Workforce
from epifit.errors import EpifitError
from epifit.files import read_record, write_record, write_table
from epifit.forecast.backtest import Trial
from epifit.forecast.hubverse import Forecast, model_output
from epifit.forecast.scores import score, skill, weekly_counts
from epifit.settings import Settings

# Holds each forecast as it is made, until all are, so that an interrupted run can go on.
UNFINISHED = ".unfinished"
WORTH_A_PROCESS = 12  # approximated forecasts; fewer are done before it has loaded its libraries

_log = logging.getLogger(__name__)


def backtest(
    sites: Sites,
    saturdays: pd.DatetimeIndex,
    out: Path,
    settings: Settings,
    sampled: bool,
    workforce: Workforce,
) -> tuple[pd.DataFrame, bool]:
    """The skill, and whether every location could be read and every job came to an end."""
    pairs = [(site, day) for site in sites.found for day in saturdays]
    trials = {
        out / UNFINISHED / f"{site.fingerprint(settings, day, sampled)}.json": Trial(
            site.study, site.reports, day, settings, sampled
        )
        for site, day in pairs
    }
    outcomes = dict(_outcomes(trials, workforce, 1 if sampled else WORTH_A_PROCESS))
    counts = {site: weekly_counts(site.study, site.reports.table) for site in sites.found}
    forecasts, scores, skipped = [], [], []
    for (site, day), path in zip(pairs, trials, strict=True):
        if isinstance(outcome := outcomes[path], Forecast):
            forecasts.append(outcome)
            scores.append(score(outcome, counts[site]))
        else:
            reason = outcome.reason if isinstance(outcome, Crash) else outcome
            skipped.append(
                {"location": site.name, "reference_date": f"{day:%Y-%m-%d}", "reason": reason}
            )
    crashed = any(isinstance(outcome, Crash) for outcome in outcomes.values())
    if not forecasts:
        raise EpifitError(f"no Saturday has a forecast. On the first: {skipped[0]['reason']}")

    scored = pd.concat(scores, ignore_index=True)
    table = skill(scored)
    write_table(out / "forecasts.csv", model_output(forecasts))
    write_table(out / "scores.csv", scored)
    write_table(out / "skill.csv", table)
    record = {
        "study": sites.study.name,
        "posterior": "sampled" if sampled else "approximated",
        "seed": settings.seed,
        "snapshot_sha256": sites.snapshot and sites.snapshot.sha256,
        "skipped": skipped,
        "unusable_locations": sites.unusable,
    }
    write_record(out / "backtest.json", record)
    if not crashed:
        shutil.rmtree(out / UNFINISHED)
    if skipped:
        _log.warning(
            "%d of %d forecasts could not be made, and are not scored. %s lists them. "
            "The first, for %s on %s: %s",
            *(len(skipped), len(trials), out / "backtest.json", *skipped[0].values()),
        )
    _log.info("Forecasts made: %d. Weeks scored: %d. See %s", len(forecasts), len(scored), out)
    return table, not (crashed or sites.unusable)


def _outcomes(
    trials: dict[Path, Trial], workforce: Workforce, per_process: int
) -> Iterator[tuple[Path, Forecast | str | Crash]]:
    due = []
    for path in trials:
        if kept := _kept(path):
            yield path, kept
        else:
            due.append(path)
    if len(due) < len(trials):
        _log.info("%d of %d forecasts are done already.", len(trials) - len(due), len(trials))
    jobs = [trials[path].run for path in due]
    for index, outcome in workforce.run("Backtesting", jobs, per_process):
        if isinstance(outcome, Forecast):
            write_record(due[index], outcome.as_record())
        yield due[index], outcome


def _kept(path: Path) -> Forecast | None:
    with suppress(EpifitError):
        return Forecast.from_record(read_record(path, ""))
    return None
