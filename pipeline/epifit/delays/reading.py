"""The nowcast, the delay and the fatality of a user's file or table.

Each function takes from the data what its estimator needs, and notes every row that it leaves out.
`hints` are the user's instructions on how to read the data, and `seed` is the random seed.
"""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pandas as pd

from epifit.core.errors import EpifitError, ValidationError, require_known
from epifit.data.cells import is_missing, shown
from epifit.data.hints import Hints, setting
from epifit.data.reading import DataFile, Versions
from epifit.data.series import Reports, has_values, triangle_of, with_derived
from epifit.data.tables.dating import dates_in
from epifit.data.tables.events import columns_of, count_columns, outcomes_in
from epifit.data.tables.line_lists import sizes_of
from epifit.data.tables.sheet import Sheet
from epifit.delays.estimation import COMPARED, Delay, Windows, estimate_delay
from epifit.delays.families import as_numbers
from epifit.delays.fatality import Fatality, Stated, of_counts, of_line_list
from epifit.delays.nowcast import Nowcast, nowcast_of

FEWEST_DELAYS, MOST_GROUPS = 5, 50
MANY_NEGATIVE = 0.1  # of the delays
SHORTEST = 1 / 24  # the least width of a window, in days
_STATE_IT = 'If you know the delay, give it, as in --delay "gamma(mean=8, sd=5)".'
DAY = pd.Timedelta(days=1)


@contextmanager
def _about(subject: object) -> Iterator[None]:
    try:
        yield
    except ValidationError as invalid:
        raise EpifitError(f"{subject}: {invalid}") from None


def nowcast_in(file: DataFile, hints: Hints, seed: int) -> Nowcast:
    """Return the nowcast of a line list, a table of counts by two dates, or a folder of
    versions.
    """
    given, hints = hints, hints if isinstance(file, Versions) else file.with_two_dates(hints)
    reports = file.read(hints)
    if not (reports.triangles or isinstance(file, Versions)):
        raise EpifitError(
            f"{file.path} does not show when its cases were reported. "
            f"{setting('report_column', 'HEADING')} Or give a folder with old versions of the file."
        )
    reports = replace(reports, earlier=[_with_counts(own) for own in reports.earlier])
    reports = _with_counts(reports)
    asked = [*filter(None, [hints.series]), *hints.columns, "new_cases", *reports.table]
    name = next(name for name in asked if has_values(reports, name))
    with _about(file.path):
        triangle = triangle_of(reports, name, summed=not name.startswith("total_"))
        made = nowcast_of(triangle, seed)
    notes = [*two_dates_found(given, hints), *reports.notes]
    delays = triangle.rows["count"].groupby(triangle.rows["report"] - triangle.rows["date"]).sum()
    longest = (delays.cumsum() >= 0.95 * delays.sum()).idxmax()
    if triangle.seen_on is None and longest > 0.5 * (triangle.as_of - triangle.dates[0]):
        notes.append(
            f"One report in twenty took {longest.days} days or more, which is half of the time "
            "that the data cover. If many take longer still, the nowcast is too low."
        )
    if triangle.stalled:
        notes.append(
            f"No report has come since {triangle.rows['report'].max().date()}. Reporting is taken "
            "to have stopped, and not the cases, so the counts after that follow the trend alone."
        )
    return replace(made, title=file.path.name, notes=tuple(notes))


def _with_counts(reports: Reports) -> Reports:
    return replace(with_derived(reports, ["new_cases"]), notes=reports.notes)


def two_dates_found(given: Hints, found: Hints) -> list[str]:
    """Return a note on the two columns of dates that were `found`, unless the user had `given`
    them.
    """
    if not found.report_column or (given.report_column and given.date_column):
        return []
    counted = "Each row is a case. " if found.count_rows and not given.count_rows else ""
    return [
        f"{counted}Cases are dated by '{found.date_column}', and were reported on "
        f"'{found.report_column}'. For other columns, give --date-column and --report-column."
    ]


def delay_in(
    file: DataFile, first: str, second: str, hints: Hints, seed: int, family: str | None = None
) -> Delay:
    """Return the delay between two events of a line list.

    Args:
        first, second: The heading of each event's date, or the two headings of its window with a
            comma between.
        family: The distribution to fit. By default, all of `COMPARED`.
    """
    layout = file.layout(hints)
    start, end = (
        [text] if layout and text in layout.names else [part.strip() for part in text.split(",")]
        for text in (first, second)
    )
    if not (0 < len(start) <= 2 and 0 < len(end) <= 2):
        raise EpifitError("--start and --end each take one heading, or two with a comma between.")
    with _about("--family"):
        require_known([family] if family else [], COMPARED, "family")
    notes: list[str] = []
    dated = hints.model_copy(update={"date_column": end[0], "report_column": None})
    sheet = file.cases(dated, [*start, *end], notes)
    (opens, closes), (earliest, latest) = (
        _window(sheet, own, dated, notes) for own in (start, end)
    )
    as_of = pd.Timestamp(hints.as_of or (latest.max() - pd.Timedelta(seconds=1)).normalize())
    limit, sizes = as_of + DAY, sizes_of(sheet)
    whole = opens.notna() & earliest.notna()
    seen, reversed_ = (
        whole & (earliest < limit),
        whole & ((closes < opens) | (latest < earliest) | (latest <= opens)),
    )
    for left_out, why in ((~whole, "lack a date"), (seen & reversed_, "end before they start")):
        if left_out.any():
            notes.append(
                f"{sizes[left_out].sum():,} of {sizes.sum():,} rows {why}, and are left out. The "
                f"first is on {sheet.grid.line(left_out.idxmax())}."
            )
    if sizes[seen & reversed_].sum() > MANY_NEGATIVE * sizes[seen].sum():
        raise EpifitError(
            f"{file.path}: {notes[-1]} That is too many to ignore, since these distributions have "
            "no negative delays. Check that --start is the earlier event."
        )
    used = seen & ~reversed_
    if sizes[used].sum() < FEWEST_DELAYS:
        raise EpifitError(
            f"{file.path} has {sizes[used].sum()} cases with both dates, and a delay needs "
            f"{FEWEST_DELAYS}. Check --start, --end and --as-of."
        )
    times = pd.DataFrame(
        {"start": closes, "earliest": earliest, "latest": latest.clip(upper=limit), "limit": limit}
    )[used]
    times = times.sub(opens[used], axis=0) / DAY
    times["start"], times["latest"] = (
        times["start"].clip(lower=SHORTEST),
        np.maximum(times["latest"], times["earliest"] + SHORTEST),
    )
    notes.append(
        f"The estimate allows for delays that were not yet over on {as_of.date()}."
        + ("" if hints.as_of else " If the file was made later, give that day with --as-of.")
    )
    title = f"From {', '.join(start)} to {', '.join(end)}"
    return estimate_delay(
        Windows.of(times.assign(counts=sizes[used])),
        title,
        notes,
        seed,
        [family] if family else COMPARED,
    )


def _window(
    sheet: Sheet, headings: Sequence[str], hints: Hints, notes: list[str]
) -> tuple[pd.Series, pd.Series]:
    """Return when each row's window opens and closes. A date without a time is a whole day."""
    ends = []
    for heading, closing in ((headings[0], False), (headings[-1], True)):
        column = sheet.column(heading)
        days = dates_in(sheet, column, hints, notes)
        cells = pd.Series(sheet.cells(column), days.index, dtype=object)
        times = cells.map({cell: _time_of_day(shown(cell)) for cell in set(cells)}).astype(float)
        times = (
            times if (times > 0).any() else times * np.nan
        )  # a format may add 00:00 to every date
        ends.append(days + times.fillna(float(closing)) * DAY)
    missing = ends[0].isna() | ends[1].isna()
    return ends[0].mask(missing), ends[1].mask(missing)


def _time_of_day(text: str) -> float:
    found = re.search(r"[ T](\d\d?):(\d\d)[:\d.]* ?([ap]m)?", text, re.IGNORECASE)
    if not found:
        return np.nan
    hour = int(found[1]) % 12 + 12 * (found[3].lower() == "pm") if found[3] else int(found[1])
    return (hour + int(found[2]) / 60) / 24


def fatality_in(
    file: DataFile, delay: str | None, by: str | None, hints: Hints, seed: int
) -> Fatality:
    """Return the case fatality ratio of a line list, or of counts of cases and deaths.

    Args:
        delay: The distribution of the time from a case's date to its death, if it is known.
        by: The heading of a column of groups, each of which gets its own estimate too.
    """
    with _about("--delay"):
        stated = as_numbers(delay) if delay else None
    layout = file.layout(hints)
    if layout and (hints.count_rows or not count_columns(layout, hints)):
        return _fatality_of_people(file, layout, stated, by, hints, seed)
    notes: list[str] = []
    tables = {}
    if by and layout:
        sheet = file.cases(hints, [by], [])
        labels = dict.fromkeys(map(shown, sheet.cells(sheet.column(by))))
        for label in list(labels)[:MOST_GROUPS]:
            own = hints.model_copy(update={"where": hints.where | {by: [label]}})
            tables[label] = _cases_and_deaths(file, own, [])
        hints = hints.model_copy(update={"duplicates": hints.duplicates or "sum"})
    tables[""] = _cases_and_deaths(file, hints, notes)
    if not stated:
        notes.append(
            f"The delay to death is estimated from how the deaths follow the cases. {_STATE_IT}"
        )
    return of_counts(tables, stated, file.path.name, notes, seed)


def _cases_and_deaths(file: DataFile, hints: Hints, notes: list[str]) -> pd.DataFrame:
    names = ["new_cases", "new_deaths"]
    reports = file.read(hints, names)
    notes += reports.notes
    columns = {}
    for name in names:
        subject = name.removeprefix("new_")
        if has_values(reports, f"total_{subject}"):  # its first value holds all that came before
            totals = reports.table[f"total_{subject}"].dropna()
            columns[subject] = totals.diff().fillna(totals)
        elif has_values(reports, name):
            columns[subject] = reports.table[name].dropna()
        else:
            remedy = setting("columns", f"'{name}=HEADING'")
            raise EpifitError(
                f"{file.path} has no column that plainly holds the {subject}. {remedy}"
            )
    table = pd.DataFrame(columns).fillna(0)
    if not 0 <= table["deaths"].sum() <= table["cases"].sum() > 0:
        raise EpifitError(
            f"{file.path} has {table['deaths'].sum():,.0f} deaths among "
            f"{table['cases'].sum():,.0f} cases. Check that both columns are of the same people."
        )
    return table


def _groups(sheet: Sheet, heading: str) -> pd.Series:
    """Return each row's group. Ages that are single years are put in bands of twenty."""
    cells = pd.Series(sheet.cells(sheet.column(heading)), list(sheet.rows), dtype=object)
    labels = cells.map({cell: np.nan if is_missing(cell) else shown(cell) for cell in set(cells)})
    years = pd.to_numeric(labels, errors="coerce")
    if sheet.kind_of_label(sheet.column(heading)) == "group" and years.nunique() > 12:
        labels = pd.cut(
            years,
            [0, 20, 40, 60, 80, np.inf],
            right=False,
            labels=["0-19", "20-39", "40-59", "60-79", "80+"],
        ).astype(object)
    if labels.nunique() > MOST_GROUPS:
        raise sheet.grid.error(
            None,
            f"there are {labels.nunique():,} groups, and the limit is {MOST_GROUPS}. Give --by a "
            "column with fewer.",
            heading,
        )
    return labels.fillna("not given")


def _fatality_of_people(
    file: DataFile, layout: Sheet, stated: Stated | None, by: str | None, hints: Hints, seed: int
) -> Fatality:
    notes: list[str] = []
    first = [c for event in ("onset", "care", "report") for c in columns_of(layout, event)]
    if first and not hints.date_column:
        hints = hints.model_copy(update={"date_column": layout.names[first[0]]})
    sheet = file.cases(hints, [by] if by else [], notes)
    rows = outcomes_in(sheet, hints, notes)
    if rows is None:
        raise EpifitError(
            f"{file.path} does not say who died. Add a column 'outcome' with 'died' or "
            "'recovered', or a column 'date_of_death'."
        )
    rows = rows.assign(
        onset=dates_in(sheet, sheet.dates, hints, notes),
        count=sizes_of(sheet),
        group=_groups(sheet, by) if by else None,
    )
    last = rows[["onset", "ended"]].max().max()
    as_of = pd.Timestamp(hints.as_of or last)
    known_on = (
        rows["onset"] if sheet.reports is None else dates_in(sheet, sheet.reports, hints, notes)
    )
    rows = rows[~(rows["onset"] > as_of) & ~(known_on > as_of)]
    if rows["onset"].isna().all():
        raise EpifitError(f"{file.path} has no case up to {as_of.date()}. Give a later --as-of.")
    unknown = rows["ended"] > as_of
    if as_of < last:  # an outcome with no date may not have been known on that day
        undated, recovered = rows["ended"].isna(), rows["outcome"] == "recovered"
        if undated[recovered].mean() > 0.5:
            unknown |= recovered
            notes.append("The recoveries have no dates, so only the deaths are used.")
        elif recovered.any():
            unknown |= undated
    rows.loc[unknown, ["outcome", "ended"]] = "", pd.NaT
    days = (rows["ended"] - rows["onset"]).dt.days
    rows = rows.assign(
        days=days.where(days >= 0),
        followed=(as_of - rows["onset"].fillna(rows["onset"].median())).dt.days,
    )
    died = rows["outcome"] == "died"
    if not stated and died.any() and rows["days"][died].isna().all():
        notes.append(f"No death has a date. {_STATE_IT}")
    if lacking := rows["count"][rows["onset"].isna()].sum():
        notes.append(
            f"{lacking:,} cases have no '{sheet.names[sheet.dates]}'. They are counted, but not "
            "over time."
        )
    waiting = rows["count"][rows["outcome"] == ""].sum()
    if (rows["outcome"] == "recovered").any() and waiting:
        notes.append(
            f"{waiting:,} cases have no outcome by {as_of.date()}. Deaths and recoveries are "
            "taken to be recorded equally well. If only recoveries go unrecorded, the true ratio "
            "is lower."
        )
    return of_line_list(rows, stated, file.path.name, notes, seed)
