"""Tables with several dates in a row: the onset, the report, and the death or other outcome.

This module finds which column is which, and reads the reporting triangle and the outcomes.
"""

from dataclasses import replace
from itertools import islice

import numpy as np
import pandas as pd

from epifit.data.cells import folded, shown
from epifit.data.hints import Hints, setting
from epifit.data.series import Doubt
from epifit.data.tables import headings
from epifit.data.tables.columns import numbers_by_line
from epifit.data.tables.dating import dates_in
from epifit.data.tables.line_lists import periods_of, sizes_of, strays
from epifit.data.tables.repeats import labels_and_values
from epifit.data.tables.sheet import SEARCHED_ROWS, Sheet
from epifit.data.triangle import Triangle, imputed

EARLIEST, LATEST = 14, 365  # days by which a report can come before its onset, and after it
SWAPPED = 0.3  # the share of reports before their onsets at which the columns are in doubt
_DIED = (
    "dead",
    "death",
    "died",
    "deceased",
    "fatal",
    "decede",
    "deces",
    "mort",
    "muert",
    "fallec",
    "obito",
    "defun",
)
_RECOVERED = (
    "recover",
    "discharged",
    "survive",
    "cured",
    "gueri",
    "recuper",
    "cura",
    "alta",
    "genesen",
)
_YES = ("yes", "y", "true", "1", "oui", "si", "sim", "ja")


def columns_of(sheet: Sheet, event: str) -> list[int]:
    """Return the columns of a `sheet` that have dates of an `event`, the likeliest first."""
    found = {column: headings.event_of(sheet.names[column]) for column in sorted(sheet.of_time)}
    ranks = {column: own[1] for column, own in found.items() if own and own[0] == event}
    return sorted(ranks, key=ranks.__getitem__)


def with_two_dates(sheet: Sheet, hints: Hints) -> Hints:
    """Return the `hints` with the columns of the event and of its report, if a `sheet` has both.

    A table with two such dates and no counts is a line list.
    """
    reports = [*columns_of(sheet, "report"), *reversed(columns_of(sheet, "care"))]
    events = [*columns_of(sheet, "onset"), *columns_of(sheet, "care")]
    events += [c for c in sorted(sheet.of_time) if headings.simplified(sheet.names[c]) == "date"]
    if hints.date_column:
        events = [sheet.column(hints.date_column)]
    if hints.report_column:
        reports = [sheet.column(hints.report_column)]
        events += [c for c in sheet.of_time if len(sheet.of_time) == 2]
    pairs = ((event, report) for event in events for report in reports if event != report)
    event, report = next(pairs, (None, None))
    if event is None or report is None:
        return hints
    if not hints.report_column and event in (
        *columns_of(sheet, "report"),
        *columns_of(sheet, "death"),
    ):
        return hints  # the user has chosen to count by a later date
    found = {"date_column": sheet.names[event], "report_column": sheet.names[report]}
    of_people = hints.count_rows or not count_columns(replace(sheet, dates=event), hints)
    return hints.model_copy(update=found | {"count_rows": of_people})


def count_columns(sheet: Sheet, hints: Hints) -> dict[str, int]:
    """Return the columns of a `sheet` that hold counts, by the name of their series."""
    if hints.columns:
        return {name: sheet.column(heading) for name, heading in hints.columns.items()}
    top = replace(sheet, rows=dict(islice(sheet.rows.items(), SEARCHED_ROWS)))
    found: dict[str, int] = {}
    for column in labels_and_values(top)[1]:
        heading = sheet.names[column]
        counts = headings.names_counts(heading) or headings.simplified(heading) == "observation"
        cells = [shown(cell) for cell in top.cells(column)]
        numbered = cells == [str(n + 1) for n in range(len(cells))]
        marks = (
            headings.subject(heading) != "cases"
            and headings.subject(heading)
            and set(cells) <= {"0", "1", ""}
        )
        if counts and not (numbered or marks or headings.names_identifiers(heading)):
            found.setdefault(f"new_{headings.subject(heading) or 'cases'}", column)
    return found


def triangles_in(
    whole: Sheet, chosen: Sheet, hints: Hints, notes: list[str]
) -> dict[str, Triangle]:
    """Return the reporting triangle of each series. What was mended is added to the `notes`.

    Args:
        whole: The whole table, whose dates the triangles cover.
        chosen: The rows to count, such as those of one place.
    """
    assert whole.reports is not None
    if whole.reports == whole.dates:
        remedy = setting("date_column", "HEADING", lead="For the date of onset, give")
        raise whole.grid.error(None, f"the onset and the report are in the same column. {remedy}")
    rows = pd.DataFrame(
        {
            "date": dates_in(whole, whole.dates, hints, notes),
            "report": dates_in(whole, whole.reports, hints, notes),
        }
    )
    if hints.count_rows:
        rows.loc[
            strays(whole, rows["report"], notes, "that date is taken as missing"), "report"
        ] = pd.NaT
    as_of = pd.Timestamp(hints.as_of or rows["report"].max()).as_unit("us")
    rows = rows[~(rows["report"].fillna(rows["date"]) > as_of)]
    if rows.dropna().empty:
        problem = (
            f"no row has both dates and was reported by {as_of.date()}."
            if hints.as_of
            else "no row has both dates."
        )
        raise whole.grid.error(None, f"{problem} Check --as-of and --report-column.")
    rows, dates = _mended(whole, rows, as_of, notes)
    rows = rows[rows.index.isin(list(chosen.rows))]
    if hints.count_rows:
        sizes = sizes_of(chosen)[rows.index]
        _note_missing(whole, rows, sizes, notes)
        return {hints.series or "new_cases": Triangle(_added(rows, sizes), dates, as_of)}
    columns = count_columns(chosen, hints)
    if not columns:
        remedy = setting("columns", "'new_cases=HEADING'")
        raise whole.grid.error(
            None,
            f"no column plainly holds the counts. {remedy} "
            f"{setting('count_rows', lead='Or if each row is a case, give')}",
        )
    numbers = numbers_by_line(
        replace(chosen, rows={n: chosen.rows[n] for n in rows.index}),
        columns.values(),
        columns.values(),
        hints,
    )
    _note_missing(whole, rows, numbers.iloc[:, 0].abs(), notes)
    return {
        name.replace("total_", "new_"): Triangle(
            _as_changes(_added(rows, numbers[column]), name, notes), dates, as_of
        )
        for name, column in columns.items()
    }


def _mended(
    sheet: Sheet, rows: pd.DataFrame, as_of: pd.Timestamp, notes: list[str]
) -> tuple[pd.DataFrame, pd.DatetimeIndex]:
    """Return the `rows` without impossible pairs of dates, and the periods that they cover."""
    assert sheet.reports is not None
    event, report = sheet.names[sheet.dates], sheet.names[sheet.reports]
    delays = (rows["report"] - rows["date"]).dt.days
    usual = rows["date"][delays.between(-EARLIEST, LATEST if sheet.of_people else np.inf)]
    dates = periods_of(sheet, usual if len(usual) else rows["date"], as_of)
    length = (dates[-1] - dates[-2]).days if len(dates) > 1 else 1
    early = delays <= -length  # a week may be reported before its last day
    if early.sum() > SWAPPED * delays.count():
        raise sheet.grid.error(
            None,
            f"'{report}' is before '{event}' in {early.sum()} of {delays.count()} rows. Check that "
            "--date-column has the earlier event, and --report-column the later.",
        )
    wrong = rows["date"].notna() & ~rows["date"].between(
        dates[0] - pd.Timedelta(days=length - 1), dates[-1]
    )
    wrong |= (early & (delays < -EARLIEST)) | ((delays > LATEST) & sheet.of_people)
    for lines, what in (
        (
            rows.index[early & ~wrong],
            f"'{report}' is before '{event}', and is taken to be that day",
        ),
        (
            rows.index[wrong],
            f"'{event}' is too far from '{report}' to be right, and is taken as missing",
        ),
    ):
        if len(lines):
            notes.append(
                f"In {sizes_of(sheet)[lines].sum():,} rows, {what}. The first is on "
                f"{sheet.grid.line(lines[0])}."
            )
    events = rows["date"].mask(wrong)
    return pd.DataFrame(
        {"date": events, "report": rows["report"].mask(early & ~wrong, events)}
    ), dates


def _note_missing(sheet: Sheet, rows: pd.DataFrame, sizes: pd.Series, notes: list[str]) -> None:
    assert sheet.reports is not None
    lacking, total = rows.isna(), sizes.sum()
    neither = lacking.all(axis=1)
    for key, column in (("date", sheet.dates), ("report", sheet.reports)):
        if count := sizes[lacking[key] & ~neither].sum():
            claim = (
                f"{count:,.0f} of {total:,.0f} cases have no '{sheet.names[column]}', so it is "
                "imputed from the delays of similar cases."
            )
            meaning = "If those cases differ from the others, the curve may be shifted in time."
            notes.append(
                Doubt(claim, meaning, "Complete those dates if you can.")
                if count > total / 10
                else claim
            )
    if neither.any():
        notes.append(
            Doubt(
                f"{sizes[neither].sum():,.0f} of {total:,.0f} cases have neither date and are not "
                f"counted, the first on {sheet.grid.line(neither.idxmax())}.",
                "The counts are too low. If those cases are recent, so is the trend.",
                "Give each of those rows one of the two dates.",
            )
        )


def _added(rows: pd.DataFrame, counts: pd.Series) -> pd.DataFrame:
    rows = (
        rows.assign(count=counts)
        .dropna(how="all", subset=["date", "report"])
        .dropna(subset="count")
    )
    return rows.groupby(["date", "report"], dropna=False, as_index=False)["count"].sum()


def _as_changes(rows: pd.DataFrame, name: str, notes: list[str]) -> pd.DataFrame:
    """Return the counts that each report adds, if the `rows` have each date's count as it stood.

    New reports of one date grow fewer with time. Its count as it stood hardly ever falls.
    """
    changes = rows.groupby("date")["count"].diff()
    rises, falls = (changes > 0).sum(), (changes < 0).sum()
    last = rows[changes.notna()].drop_duplicates("date", keep="last")
    settled = (changes[last.index].abs() <= 0.25 * last["count"]) & (last["count"] > 2)
    if not (rises > 5 * falls + 2 or (len(last) and settled.mean() > 0.6)):
        return rows[rows["count"] != 0]
    notes.append(
        f"Each row of {name} is read as the count of its date as it stood on the day of the report."
    )
    return rows.assign(count=changes.fillna(rows["count"])).query("count != 0")


def outcomes_in(sheet: Sheet, hints: Hints, notes: list[str]) -> pd.DataFrame | None:
    """Return the outcome of each row of a line list, or None if the `sheet` tells of no deaths.

    The table has `outcome`, which is "died", "recovered" or "", and its date `ended`, by line.
    """
    dated = {event: columns_of(sheet, event)[:1] for event in ("death", "outcome")}
    dates = {event: dates_in(sheet, own[0], hints, notes) for event, own in dated.items() if own}
    outcomes = pd.Series("", list(sheet.rows))
    marked = [c for c in range(len(sheet.names)) if tells_outcomes(sheet, c)]
    if not marked and "death" not in dates:
        return None
    for column in marked:
        cells = pd.Series(sheet.cells(column), outcomes.index, dtype=object)
        found = cells.map({cell: _outcome(sheet.names[column], shown(cell)) for cell in set(cells)})
        outcomes = outcomes.where((outcomes == "died") | (found == ""), found)
    ended = dates.get("outcome", pd.Series(pd.NaT, outcomes.index, "datetime64[us]"))
    if (
        dated["outcome"]
        and _outcome("", sheet.names[dated["outcome"][0]].replace("date", "").strip(" _"))
        == "recovered"
    ):
        outcomes[ended.notna() & (outcomes == "")] = "recovered"
    if "death" in dates:
        outcomes[dates["death"].notna()], ended = "died", dates["death"].fillna(ended)
    return pd.DataFrame({"outcome": outcomes, "ended": ended.where(outcomes != "")})


def tells_outcomes(sheet: Sheet, column: int) -> bool:
    """Return whether a `column` of a line list says who died."""
    heading, cells = sheet.names[column], set(sheet.cells(column))
    named = (headings.event_of(heading) or [""])[0] in ("death", "outcome")
    if column in sheet.of_time or len(cells) > 20 or headings.names_identifiers(heading):
        return False
    found = {_outcome(heading, shown(cell)) for cell in cells}
    return "died" in found or (named and "recovered" in found)


def _outcome(heading: str, cell: str) -> str:
    text = folded(cell)
    if text.startswith(_DIED) or (
        text in _YES and (headings.event_of(heading) or [""])[0] == "death"
    ):
        return "died"
    return "recovered" if text.startswith(_RECOVERED) else ""


def deaths_by_date(
    sheet: Sheet, dates: pd.DatetimeIndex, hints: Hints, notes: list[str]
) -> pd.Series | None:
    """Return the deaths of a line list in each period that ends on one of the `dates`.

    The result is None unless at least half of the deaths have a date. The others' are imputed.
    """
    outcomes = outcomes_in(sheet, hints, notes)
    if outcomes is None:
        return None
    rows = outcomes.assign(onset=dates_in(sheet, sheet.dates, hints, []), count=sizes_of(sheet))
    if sheet.reports is not None and hints.as_of:
        rows = rows[~(dates_in(sheet, sheet.reports, hints, []) > pd.Timestamp(hints.as_of))]
    rows = rows.loc[rows["outcome"] == "died", ["onset", "ended", "count"]]
    undated = rows["count"][rows["ended"].isna()].sum()
    if undated > rows["count"].sum() / 2:
        notes.append(
            f"{undated:,} deaths have no date, so deaths are not read by date. 'epifit fatality' "
            "can use them."
        )
        return None
    if undated:
        notes.append(f"{undated:,} deaths have no date, so it is imputed from the other deaths.")
    rows = imputed(rows, "ended", "onset", np.random.default_rng(0)).dropna(subset="ended")
    counts = np.bincount(dates.searchsorted(rows["ended"]), rows["count"], len(dates))
    return pd.Series(counts[: len(dates)], dates, float)
