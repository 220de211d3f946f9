"""A study's reports from the user's own file or table.

Where the file can be read in several ways, the study's own entries may settle which is meant.
"""

from collections.abc import Collection, Mapping
from dataclasses import replace
from pathlib import Path

import pandas as pd

from epifit.core.errors import EpifitError, suggest
from epifit.data.hints import Ambiguous, Hints, setting
from epifit.data.reading import DataFile, GroupColumn
from epifit.data.series import Reports, has_values, joined, with_derived, with_rates
from epifit.study import Study


def own_reports(study: Study, file: DataFile | None = None) -> Reports:
    """Return the reports in a `study`'s data file, or in another version of that `file`."""
    file = file or study.data_file
    assert file is not None
    reports = _read_as_implied(study, file, study.data)
    return with_derived(replace(reports, credit=study.data.credit or reports.credit), study.columns)


def read_columns(
    file: DataFile, hints: Hints, columns: Collection[str], by_group: Mapping[str, GroupColumn]
) -> Reports:
    """Return some `columns` of a data `file`, read by the user's instructions in `hints`.

    Args:
        by_group: The columns that come from the rows of one group.
    """
    grouped = {name: column for name, column in by_group.items() if name in columns}
    if not grouped:
        return file.read(hints, with_rates(columns))
    others = set(columns) - grouped.keys()
    parts = [file.read_groups(hints, grouped)]
    return joined([*parts, file.read(hints, others)] if others else parts)


def reported_dates(file: DataFile, reports: Reports, columns: list[str]) -> pd.DatetimeIndex:
    """Return the dates on which any of the `columns` has a value in the `reports` of a `file`.

    Raises an error if one of the columns has no value at all.
    """
    for name in columns:
        if not has_values(reports, name):
            raise EpifitError(
                f"{file.path} has no column that is plainly {name}. "
                f"{suggest(name, reports.table)} {setting('columns', f'{name}=HEADING')}"
            )
    return reports.table[columns].dropna(how="all").index


def earlier_versions(study: Study) -> list[Path]:
    """Return the paths of the earlier data files from which a `study` learns its completeness."""
    folder = study.document.path.parent
    patterns = {
        folder / observation.snapshots
        for observation in study.observations
        if observation.snapshots
    }
    found = {path for pattern in patterns for path in pattern.parent.glob(pattern.name)}
    return sorted(path for path in found if path.is_file())


def _read_as_implied(study: Study, file: DataFile, hints: Hints) -> Reports:
    """Read a file. Where it is ambiguous, a study that was written for it may settle the doubt."""
    try:
        return read_columns(file, hints, study.columns, study.group_columns)
    except Ambiguous as doubt:
        clues = {*study.columns, study.span.every}
        if study.span.start or study.span.end:
            clues.add("gregorian")
        implied = doubt.readings.keys() & clues
        written_for_it = study.is_at_home and study.data.path == study.entries.data.path
        if len(implied) != 1 or not written_for_it:
            raise
        (reading,) = implied
        update = doubt.readings[reading]
        update = update | {"columns": hints.columns | update.get("columns", {})}
        reports = _read_as_implied(study, file, hints.model_copy(update=update))
        note = f"{doubt} It is read as the study implies: {reading.replace('_', ' ')}."
        return replace(reports, notes=(*reports.notes, note))
