"""Warnings about a data source: that a place has stopped reporting, or that its past has changed.

They appear at the top of the report and in the brief.
"""

import pandas as pd

from epifit.core.errors import EpifitError
from epifit.core.formatting import count, percent
from epifit.data.publishers.access import is_offline
from epifit.data.publishers.snapshots import SnapshotStore
from epifit.data.series import Caution, Reports
from epifit.study.definition import Study

OLDEST = 14  # days
MUCH, FEWEST = 0.1, 10  # of the window's counts, and in all


def silence(study: Study, reports: Reports) -> Caution | None:
    """Return a warning if a place has stopped reporting within the `study`'s dates, so that its
    `reports` end in zeros.
    """
    last = reports.table[
        [
            observation.column
            for observation in study.required
            if observation.column in reports.table
        ]
    ].last_valid_index()
    if reports.padded_to is None or last is None or last >= reports.padded_to:
        return None
    if study.span.end is not None and study.span.end <= last:
        return None
    return Caution(
        f"{reports.location} has stopped reporting, or has no cases: its last case was reported "
        f"on {last.date()}.",
        f"The source has only zeros from there to {reports.padded_to.date()}, and they count as no "
        "data. For the present, fit the ministry's own file with 'epifit run STUDY --data FILE', "
        "or give a --location that still reports.",
    )


def revision(study: Study, reports: Reports, previous: Reports) -> Caution | None:
    """Return a caution if the window's counts differ much from those of the `previous` download."""
    for observation in study.required:
        old, new = (
            r.table.reindex(columns=[observation.column]).squeeze(axis=1)
            for r in (previous, reports)
        )
        both = pd.concat({"old": old, "new": new}, axis=1, sort=True).dropna()
        end = study.span.end or new.index[-1]
        both = both.loc[study.span.start_for(end) : end]
        # By week, since a count that moves by a day changes no result.
        counts = (both.diff() if observation.reading == "total" else both).resample("7D").sum()
        changed, whole = (counts["new"] - counts["old"]).abs().sum(), counts["old"].abs().sum()
        if changed >= max(MUCH * whole, FEWEST):
            share = percent(changed / max(whole, 1))
            return Caution(
                f"The source has revised its past {observation.column} by {share}.",
                f"From {both.index[0].date()} to {both.index[-1].date()}, the download before had "
                f"{count(counts['old'].sum())} and this one has {count(counts['new'].sum())}. "
                "Earlier results may differ for that reason alone.",
            )
    return None


def staleness(study: Study, store: SnapshotStore) -> Caution | None:
    """Return a caution if a `study` of the newest data has an old snapshot, after a failed
    download.

    An error is raised if the snapshot is over `OLDEST` days old, unless the user has chosen to
    work offline.
    """
    snapshot = store.latest()
    if not (snapshot and store.failure.exists()) or study.span.end is not None:
        return None
    day = snapshot.retrieved[:10]
    if snapshot.age_in_days > OLDEST and not is_offline():
        raise EpifitError(
            f"{study.name} asks for the newest data, but the download failed, and the last "
            f"snapshot is of {day}, {snapshot.age_in_days} days ago. Try again later. To use that "
            "snapshot, set EPIFIT_OFFLINE=1, or give the window an 'end'."
        )
    return Caution(
        f"The newest data could not be downloaded, so these are the data of {day}.",
        "Run the study again when the source can be reached.",
    )
