"""One run of the scheduled job, and the checks (the gate) that a fit must pass to be published.

Until the last step of a run, nothing that was published is touched.
"""

import logging
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from pathlib import Path
from typing import Any

import filelock
import pandas as pd

from epifit.core import __version__
from epifit.core.errors import EpifitError
from epifit.core.files import digest_of, read_text
from epifit.core.formatting import count, percent
from epifit.core.settings import RecalibrateSettings, Settings
from epifit.data.publishers import publisher_in
from epifit.data.publishers.access import Unavailable
from epifit.data.publishers.publisher import RECENT
from epifit.data.series import Reports, Series
from epifit.model.schema import DAYS_IN
from epifit.project.batch.executor import Executor
from epifit.project.bulletins.running import digest_of_places, make_bulletin, write_bulletin
from epifit.project.bulletins.study import PlacesStudy
from epifit.project.fingerprints import code_digest
from epifit.project.layout import PUBLISHED
from epifit.project.migrations import upgraded_series
from epifit.project.recalibration.archive import WORK, Archive, Release
from epifit.project.recalibration.changes import Revision, changes, in_words, revisions
from epifit.project.records import load_dataset
from epifit.project.stages import ingest
from epifit.project.stages.sequence import AFTER_INGEST, ALL_STAGES, run_stages
from epifit.study import Study
from epifit.target.dataset import Dataset
from epifit.target.dataset.cautions import silence
from epifit.target.dataset.selection import select
from epifit.target.dataset.sources import Sources, publishers_of

RECENT_PERIODS = 4  # the newest count is compared with so many counts before it
SMALL_COUNT = 10  # a rise from fewer cases than this can be chance


def stale(dataset: Dataset, today: pd.Timestamp, limits: RecalibrateSettings) -> Iterator[str]:
    """Yield a sentence for each series whose last count is too old, or lies after `today`.

    A window with a fixed end looks at the past, so it cannot grow old.
    """
    end = dataset.study.window.end
    if end > today:
        yield f"The data run to {end.date()}, which is after today, {today.date()}."
    if dataset.study.span.end is None:
        for series in dataset.observed:
            name, amounts = series.observation.name, series.by_date
            age = (today - amounts.index[-1]).days
            if age > limits.max_age_days:
                yield (
                    f"The last usable count of {name} is of {amounts.index[-1].date()}, {age:,} "
                    f"days ago. recalibrate.max_age_days allows {limits.max_age_days}."
                )


def implausible(
    dataset: Dataset,
    earlier: Series | None,
    revisions: Sequence[Revision],
    limits: RecalibrateSettings,
) -> Iterator[str]:
    """Yield a sentence for each jump, loss of dates or revision that is too large to trust.

    Args:
        earlier: The series that were last published, if any.
        revisions: The changes to past counts since then.
    """
    for series in dataset.observed:
        name, amounts = series.observation.name, series.by_date
        usual = max(amounts.iloc[-1 - RECENT_PERIODS : -1].abs().max(), SMALL_COUNT)
        if amounts.iloc[-1] > limits.max_jump * usual:
            yield (
                f"The newest count of {name}, {count(amounts.iloc[-1])}, is over "
                f"{limits.max_jump:g} times any of the {RECENT_PERIODS} before. If it is right, "
                "raise recalibrate.max_jump."
            )
    if earlier and dataset.series.source.window[1] < earlier.source.window[1]:
        yield (
            f"The data end on {dataset.series.source.window[1]}, but those last published ran to "
            f"{earlier.source.window[1]}. The download may have been cut short."
        )
    for revision in revisions:
        if revision.share > limits.max_revision:
            yield (
                f"The revisions to {revision.series} come to {percent(revision.share)} of the "
                "counts last published. If they are right, raise recalibrate.max_revision."
            )


def unsound(summary: Mapping[str, Any], limits: RecalibrateSettings) -> Iterator[str]:
    """Yield a sentence for each failure in a fit's `summary`: no convergence, or poor coverage."""
    posterior = summary["posterior"]
    if not posterior["converged"]:
        yield f"The posterior has not converged: {'; '.join(posterior['shortfalls'])}."
    for name, coverage in posterior["coverage95"].items():
        if coverage < limits.min_coverage:
            yield (
                f"The 95% band holds {percent(coverage)} of the periods of {name}, and must hold "
                f"{percent(limits.min_coverage)}."
            )


_log = logging.getLogger(__name__)


class Exit(IntEnum):
    """The exit status of `epifit recalibrate`."""

    DONE = 0  # updated, or unchanged
    UNREACHABLE = 3
    GATE_FAILED = 4
    BUSY = 5


@dataclass(frozen=True)
class Outcome:
    """The result of recalibrating one study: an exit status, and a message for the log."""

    exit: Exit
    message: str


def recalibrate(
    given: Sequence[Study | PlacesStudy],
    settings: Settings,
    today: pd.Timestamp,
    accept_less: bool = False,
) -> list[Outcome]:
    """Download new data, refit each study whose inputs have changed, and publish the fits that
    pass.

    Args:
        today: The date against which the age of the data is measured.
        accept_less: Whether to accept a download that holds much less than the one before.
    """
    WORK.mkdir(parents=True, exist_ok=True)
    try:
        # The system frees it when its holder dies, however that happens.
        lock = filelock.FileLock(WORK / "lock").acquire(blocking=False)
    except filelock.Timeout:
        return [Outcome(Exit.BUSY, "Another run is in progress here, so this one did nothing.")]
    with lock:
        studies = [study for study in given if isinstance(study, Study)]
        sources, outages, outcomes = Sources(studies, _folder_of), {}, []
        compared = any(o.snapshots == "" for study in studies for o in study.observations)
        for name, publisher in sources.publishers.items():
            if not publisher.accumulates:
                publisher.store.prune(RECENT if compared else 1)  # with one, a revision shows
            try:
                publisher.download(accept_less)
            except Unavailable as reason:
                outages[name] = f"source unreachable, so nothing was published. {reason}"
        for study in given:
            archive = Archive(study.name)
            for folder in archive.damaged():
                _log.warning("%s has lost files, and is passed over. Restore or remove it.", folder)
            if isinstance(study, PlacesStudy):
                outcomes.append(_publish_bulletin(study, archive, settings, today, accept_less))
            elif outage := next(filter(None, map(outages.get, publishers_of(study))), None):
                outcomes.append(Outcome(Exit.UNREACHABLE, f"{study.name}: {outage}"))
            else:
                outcomes.append(_Attempt(study, archive, settings).run(sources, today))
            archive.write_index()
        return outcomes


def _folder_of(publisher: str) -> Path:
    """Return the folder of a publisher's snapshots.

    It is not `data/raw`, where a `dvc repro` may be running. Snapshots that cannot be downloaded
    again are kept with the archive.
    """
    return PUBLISHED / f".{publisher}" if publisher_in(publisher).accumulates else WORK / publisher


def _publish_bulletin(
    study: PlacesStudy, archive: Archive, settings: Settings, today: pd.Timestamp, accept_less: bool
) -> Outcome:
    """Publish a `study`'s bulletin in its `archive`, unless its data are unchanged or too old."""
    last, publisher = archive.latest(), None if study.data_file else study.publisher(_folder_of)
    try:
        if publisher:
            publisher.store.prune(1)
            publisher.download(accept_less)
        data = study.places(study.reports(publisher), settings.seed)
        end, limit = data.counts.index[-1], settings.recalibrate.max_age_days
        if not 0 <= (today - end).days <= limit + DAYS_IN[data.period] - 7:
            raise EpifitError(
                f"The last count is of {end.date()}, and today is {today.date()}. "
                f"recalibrate.max_age_days allows {limit}."
            )
        inputs = digest_of(study.document.text, digest_of_places(data), settings.seed, __version__)
        if last and last.record()["inputs"] == inputs:
            return Outcome(Exit.DONE, f"{study.name}: unchanged since {last.folder}.")
        day = f"{end:%Y-%m-%d}"
        if last and day < last.record()["changes"]["window"][1]:
            raise EpifitError(f"The data end on {day}, which is before those last published did.")
        bulletin, draft = make_bulletin(study, data, settings.seed, Executor()), archive.new_draft()
        text = write_bulletin(study, bulletin, last.folder if last else None, draft.layout)
    except Unavailable as reason:
        return Outcome(
            Exit.UNREACHABLE,
            f"{study.name}: source unreachable, so nothing was published. {reason}",
        )
    except EpifitError as error:
        return Outcome(
            Exit.GATE_FAILED, f"{study.name}: gate failed, so nothing was published.\n  {error}"
        )
    record = {"date": f"{today:%Y-%m-%d}", "inputs": inputs, "card": draft.read(draft.layout.card)}
    draft.describe(
        record | {"changes": {"window": [f"{data.counts.index[0]:%Y-%m-%d}", day]}}, text
    )
    return Outcome(
        Exit.DONE, f"{study.name}: updated, in {archive.publish(draft, day).folder}.\n{text}"
    )


class _Attempt:
    def __init__(self, study: Study, archive: Archive, settings: Settings) -> None:
        self._study, self._archive, self._settings = study, archive, settings
        self._last, self._draft = archive.latest(), archive.new_draft()

    def run(self, sources: Sources, today: pd.Timestamp) -> Outcome:
        study, layout = self._study, self._draft.layout
        try:
            reports = sources.real_reports(study)
            if study.span.end is None and (stopped := silence(study, reports)):
                return self._failed([" ".join(stopped)])
            ingest.run(study, layout, self._settings, reports)
            dataset = load_dataset(study, layout)
            if failures := list(stale(dataset, today, self._settings.recalibrate)):
                return self._failed(failures)
            return self._update(reports, dataset, today)
        except EpifitError as error:  # one study's data must not hold up the others
            return self._failed([str(error)])

    def _update(self, reports: Reports, dataset: Dataset, today: pd.Timestamp) -> Outcome:
        study, draft, limits = self._study, self._draft, self._settings.recalibrate
        inputs, series = self._inputs(), dataset.series
        if self._last and self._last.record()["inputs"] == inputs:
            return Outcome(Exit.DONE, f"{study.name}: unchanged since {self._last.folder}.")
        rejected = self._archive.rejected()
        tried = rejected is not None and rejected.record()["inputs"] == inputs
        if rejected and tried and (failures := self._unsound(rejected)):
            return self._failed(failures, rejected)

        earlier = self._earlier_series(series)
        revised = revisions(study, earlier, series) if earlier else []
        # A fit leaves a backlog out, but somebody must look at a leap before it is published.
        unmended = tuple(replace(own, mends_faults=False) for own in study.observations)
        as_reported = select(replace(study, observations=unmended), reports)
        if failures := list(implausible(as_reported, earlier, revised, limits)):
            return self._failed(failures)
        follows = self._last.layout if self._last and earlier else None
        run_stages(study, replace(draft.layout, follows=follows), AFTER_INGEST, self._settings)
        moved = changes(dataset.study, reports, revised, draft, self._archive.releases())
        card = draft.read(draft.layout.card)
        text = "\n".join(
            [
                card["headline"],
                *map(" ".join, reports.cautions),
                *self._forecast_remark(),
                *in_words(moved),
            ]
        )
        record = {"date": f"{today:%Y-%m-%d}", "inputs": inputs}
        draft.describe(record | {"card": card, "changes": moved}, text)
        if failures := self._unsound(draft):
            return self._failed(failures, self._archive.reject(draft))
        release = self._archive.publish(draft, series.source.window[1])
        return Outcome(Exit.DONE, f"{study.name}: updated, in {release.folder}.\n{text}")

    def _unsound(self, fit: Release) -> list[str]:
        return list(unsound(fit.read(fit.layout.summary), self._settings.recalibrate))

    def _inputs(self) -> str:
        """Return a digest of all that the result depends on."""
        study, layout = self._study, self._draft.layout
        data = [path for path in sorted(layout.series.rglob("*.*")) if path != layout.snapshot]
        texts = [study.text, study.model.text, *map(read_text, data)]
        return digest_of(texts, self._settings.of_results, code_digest(*ALL_STAGES))

    def _earlier_series(self, series: Series) -> Series | None:
        """Return the series that were last published, unless the study now selects other data."""
        if self._last is None:
            return None
        earlier = upgraded_series(Series.load(self._last.layout.series), self._study)
        return earlier if earlier.source.selection == series.source.selection else None

    def _forecast_remark(self) -> list[str]:
        obstacle = self._draft.read(self._draft.layout.forecast)["obstacle"]
        return [f"There is no forecast: {obstacle}"] if obstacle else []

    def _failed(self, failures: Sequence[str], fit: Release | None = None) -> Outcome:
        lines = [f"{self._study.name}: gate failed, so nothing was published."]
        lines += [f"  {failure}" for failure in failures]
        if fit:
            lines.append(f"The rejected fit is in {fit.layout.report}.")
        if self._last:
            lines.append(f"The last published fit is still {self._last.folder}.")
        return Outcome(Exit.GATE_FAILED, "\n".join(lines))
