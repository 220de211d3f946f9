"""The data as they stood on past dates, for a backtest that does not see later revisions.

These "vintages" can come from a table of revisions, from old copies of a file, or from stored
snapshots.
"""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import pandas as pd

from epifit.core.errors import EpifitError
from epifit.data import places
from epifit.data.plain_table import PlainTable
from epifit.data.reading import DataFile
from epifit.data.series import Reports, counterpart, with_derived
from epifit.study import Study
from epifit.target.dataset.panel import POPULATION
from epifit.target.dataset.sources import Sources

SNAPSHOTS = "snapshots"
Vintage = dict[str, Reports]  # by location
Present = Mapping[str, tuple[Study, Reports]]  # the same, as they stand now


def vintages(
    given: str, sources: Sources, present: Present, targets: Mapping[str, str]
) -> Iterator[Vintage]:
    """Return the past versions of the data, the oldest first as far as that is known.

    Args:
        given: "snapshots", the path of a table of revisions, or a folder of earlier versions of the
            study's file.
        sources: The publishers of the studies.
        present: The study and today's reports, for each location.
        targets: The name of each series in a table of revisions, if that has a column "target".
    """
    studies = {name: study for name, (study, _) in present.items()}
    own_file = next(iter(studies.values())).data_file
    if Path(given).is_file():
        return _revised(PlainTable.read(Path(given)), present, targets)
    if Path(given).is_dir() and own_file:
        files = sorted(path for path in Path(given).glob("[!.]*") if path.is_file())
        return (_in_file(sources, studies, DataFile(path)) for path in files)
    if given == SNAPSHOTS and not own_file:
        return _in_snapshots(sources, studies)
    earlier = "a folder of earlier versions of the study's file" if own_file else f"'{SNAPSHOTS}'"
    raise EpifitError(f"--vintages cannot use '{given}'. Give a table of revisions, or {earlier}.")


def _in_file(sources: Sources, studies: Mapping[str, Study], file: DataFile) -> Vintage:
    moved = {name: replace(study, data_file=file) for name, study in studies.items()}
    sources = sources.serving(moved.values())
    return {name: sources.real_reports(study) for name, study in moved.items()}


def _in_snapshots(sources: Sources, studies: Mapping[str, Study]) -> Iterator[Vintage]:
    for version in sources.versions():
        found = {}
        for name, study in studies.items():
            with suppress(EpifitError):  # it may not have had the location yet
                found[name] = version.real_reports(study)
        yield found


def _revised(table: PlainTable, present: Present, targets: Mapping[str, str]) -> Iterator[Vintage]:
    """Yield the versions in a table of revisions. A row holds until a later `as_of` replaces it."""
    study = next(iter(present.values()))[0]
    rows = _revisions(table, study, targets, next(iter(present)))
    spelt = {places.identity(name): name for name in present}
    names = {place: spelt.get(places.identity(place), place) for place in rows["location"].unique()}
    rows = rows.assign(location=rows["location"].map(names)).sort_values("as_of", kind="stable")
    if not set(present).intersection(names.values()):
        raise table.error(None, f"no row is of {', '.join(present)}. Check the locations.")
    fitted = sorted({observation.column for observation in study.forecast_observations})
    sizes = _populations(present, names.values())
    for as_of in rows["as_of"].unique():
        known = rows[rows["as_of"] <= as_of]
        known = known.drop_duplicates(["location", "column", "date"], keep="last")
        wide = known.pivot(index="date", columns=["location", "column"], values="value")
        found = {
            name: with_derived(Reports(wide[name].dropna(how="all"), "", ""), fitted)
            for name in wide.columns.unique(0)
        }
        others = pd.concat(
            {name: _with_size(own.table, fitted, sizes.get(name)) for name, own in found.items()},
            axis=1, sort=True,
        )  # fmt: skip
        yield {
            name: _overlaid(now, found[name], fitted, others)
            for name, (_, now) in present.items()
            if name in found
        }


def _populations(present: Present, names: Iterable[str]) -> dict[str, float]:
    """Return the first population that today's source has for each of the names."""
    others, found = next(iter(present.values()))[1].others, {}
    if others is not None and POPULATION in others.columns.unique(1):
        first = others.xs(POPULATION, axis=1, level=1).bfill().iloc[0]
        found = {places.identity(name): size for name, size in first.items()}
    return {name: found[places.identity(name)] for name in names if places.identity(name) in found}


def _with_size(table: pd.DataFrame, fitted: list[str], size: float | None) -> pd.DataFrame:
    kept = table.reindex(columns=[*fitted, POPULATION])
    return kept.fillna({POPULATION: size}) if size else kept


def _overlaid(now: Reports, then: Reports, fitted: list[str], others: pd.DataFrame) -> Reports:
    """Return past counts with today's inputs. A fitted series that the past lacks is left out."""
    revised = then.table.reindex(columns=then.table.columns.union(fitted))
    kept = now.table.drop(columns=revised.columns, errors="ignore")[: revised.index[-1]]
    table = pd.concat([revised, kept], axis=1, sort=True)
    return replace(now, table=table, breaks=then.breaks, others=others, earlier=(), padded_to=None)


def _revisions(
    table: PlainTable, study: Study, targets: Mapping[str, str], location: str
) -> pd.DataFrame:
    """Return the revisions, with the columns as_of, location, date, column and value."""
    keys = pd.DataFrame(
        {
            "as_of": table.dates("as_of", "report_date", "version"),
            "date": table.dates("date", "target_end_date"),
            "location": table.texts("location") if table.has("location") else location,
        }
    )
    if table.has("target"):
        # A target's values are new counts, whichever the study reads.
        columns = {
            targets[observation.name]: observation.column
            if observation.summed
            else counterpart(observation.column)
            for observation in study.forecast_observations
        }
        values = table.counts("value", "observation")
        rows = keys.assign(column=table.texts("target").map(columns), value=values)
        rows, needed = rows.dropna(subset="column"), f"rows of the target '{next(iter(columns))}'"
    else:
        wanted = study.columns | {counterpart(name) or name for name in study.columns}
        parts = [keys.assign(column=n, value=table.counts(n)) for n in wanted if table.has(n)]
        rows = pd.concat([keys[:0].assign(column="", value=0.0), *parts]).dropna(subset="value")
        needed = f"a column '{study.forecast_observation.column}'"
    leading = study.forecast_observation.column
    if not rows["column"].isin([leading, counterpart(leading)]).any():
        raise table.error(
            None, f"the table has nothing that the study forecasts. Give it {needed}."
        )
    early = rows[rows["as_of"] < rows["date"] - pd.Timedelta(days=31)]
    if len(early):
        raise table.error(
            early.index[0], "this row's as_of is before its date. Check the two headings."
        )
    twice = rows[rows.duplicated(["as_of", "location", "column", "date"])]
    if len(twice):
        raise table.error(twice.index[0], "this date has two values as of one day. Keep one.")
    return rows
