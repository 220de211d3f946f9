"""The adding up of a table's groups, such as districts or ages, into one count for each date.

Rows that are totals already are left out, and so are columns of rates. A date is left blank if a
large group has no count on it. In this module, `dates`, `texts` and `numbers` have a row for each
line of the sheet: its date, its labels and its numbers.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from epifit.core.formatting import listed, percent
from epifit.data import places
from epifit.data.cells import is_missing, shown
from epifit.data.hints import setting
from epifit.data.quality import SILENT_AFTER
from epifit.data.series import Doubt
from epifit.data.tables import headings
from epifit.data.tables.headings import names_rates, names_the_whole
from epifit.data.tables.sheet import Sheet

CLOSE, MOSTLY = 0.02, 0.8  # a total is within 2% of its parts on four dates in five
LARGE_SHARE = 0.05  # of a date's sum. A smaller group can be missing without changing the result
NAMED = 3  # groups in a note


def holds_rates(sheet: Sheet) -> bool:
    """Return whether a label in the `sheet` says that the rows hold rates, which do not add up."""
    labels = (c for c in range(len(sheet.names)) if sheet.kind_of_label(c) == "measure")
    cells = {shown(row[column]) for column in labels for row in sheet.dated_rows.values()}
    return any(map(names_rates, cells))


def without_totals(
    sheet: Sheet, dates: pd.Series, texts: pd.DataFrame, numbers: pd.DataFrame
) -> Sheet:
    """Return the table (`sheet`) without its rows of totals and its columns of rates, so that the
    rest can be added up.
    """
    named = [c for c in numbers if any(map(headings.meaning, sheet.said_of(c)))]
    rates = [c for c in numbers if names_rates(sheet.names[c]) and c not in named]
    if holds_rates(sheet) or len(rates) == numbers.shape[1]:
        remedy = setting("where", f"'{sheet.names[texts.columns[0]]}=VALUE'")
        raise sheet.grid.error(None, f"the rows hold rates, which do not add up. {remedy}")
    numbers = numbers.drop(columns=rates)
    whole = [c for c in numbers if (numbers[c].dropna() % 1 == 0).all()]
    counts = [c for c in named if sheet.names[c].casefold() != "population"] or whole or [*numbers]

    # Any one column of counts can show that a row is a total. The others may be of any kind.
    is_total, proving = texts.apply(_named_totals), list[int]()
    for label in texts:
        parts = ~is_total.any(axis=1)
        for column in counts:
            total = sum_of_the_others(dates[parts], texts[label][parts], numbers[column][parts])
            if total is not None:
                is_total[label] |= texts[label] == total
                proving.append(column)
                break
    dropped = _with_parts(sheet, dates, texts, is_total, numbers[proving[:1] or counts[:1]])
    notes = []
    if len(dropped):
        names = ", ".join(sorted(f"'{name}'" for name in dropped.unique())[:5])
        notes.append(f"Left out as totals of other rows: {len(dropped)} rows of {names}.")
        largest = numbers.loc[dropped.index].groupby(dates).max()
        added = numbers.drop(dropped.index).groupby(dates).sum().reindex(largest.index)
        rates += [c for c in numbers if c not in named and added[c].sum() > 1.5 * largest[c].sum()]
        if (added < (1 - CLOSE) * largest)[counts].any(axis=None):
            notes.append(
                "On some dates the parts add up to less than the total. To use the total, pick "
                "it with --where."
            )
    rates += [c for c in numbers if whole and c not in (*whole, *named, *rates)]
    if rates:
        notes.append(f"Not added up, for being rates: {', '.join(sheet.names[c] for c in rates)}.")
    rows = {line: row for line, row in sheet.rows.items() if line not in dropped.index}
    kept = [[] if at in rates or at in texts else ways for at, ways in enumerate(sheet.headings)]
    groups = dict(zip(texts.index, map(", ".join, texts.to_numpy().tolist()), strict=True))
    return replace(sheet, rows=rows, headings=kept, groups=groups).noted(*notes)


def _named_totals(texts: pd.Series) -> pd.Series:
    return texts.isin([name for name in texts.unique() if names_the_whole(name)])


def sum_of_the_others(dates: pd.Series, texts: pd.Series, counts: pd.Series) -> str | None:
    """Return the label whose counts are the sum of the others' counts, if there is one.

    The other labels may cover a country several times, as its regions and its districts do.
    """
    by_label = counts.groupby([dates.rename("date"), texts.rename("label")]).sum(min_count=1)
    by_label = by_label.unstack("label")
    if by_label.shape[1] < 3:
        return None
    top = by_label.sum().idxmax()
    own, others = by_label[top], by_label.drop(columns=top).sum(axis=1)
    for times in range(1, 4 if places.is_country(top) or is_missing(top) else 2):
        if ((others - times * own).abs() <= CLOSE * own)[own > 0].mean() >= MOSTLY:
            return str(top)
    return None


def _with_parts(
    sheet: Sheet,
    dates: pd.Series,
    texts: pd.DataFrame,
    is_total: pd.DataFrame,
    counts: pd.DataFrame,
) -> pd.Series:
    """Return, by line, the label of each total whose parts are in the table too.

    The parts of a total have its date, and those of its labels that the other rows use.
    """
    totals = is_total.any(axis=1)
    totals_only = dates.map(dates.value_counts()) == 1  # such a total stands in for its parts
    lines = texts.index[totals & ~totals_only]
    keyed = texts.assign(date=dates, count=counts.sum(axis=1, min_count=1))
    shared = texts.apply(lambda labels: labels.isin(set(labels[~totals]) - {""})).loc[lines]
    added = pd.Series(np.nan, lines)
    for pattern, rows in shared.groupby(list(shared.columns)):
        keys = ["date", *shared.columns[list(pattern)]]
        sums = keyed[~totals].groupby(keys)["count"].sum().rename("parts")
        added[rows.index] = keyed.loc[rows.index].join(sums, on=keys)["parts"]
    columns = is_total.loc[lines].to_numpy().argmax(axis=1)
    labels = pd.Series(texts.loc[lines].to_numpy()[np.arange(len(lines)), columns], lines)
    own = keyed.loc[lines, "count"]
    if added.isna().any() or added[own.notna()].sum() > (1 + CLOSE) * own.sum():
        at = int(added.isna().to_numpy().argmax())
        remedy = setting("where", f"'{sheet.names[texts.columns[columns[at]]]}={labels.iloc[at]}'")
        problem = f"the other rows are not the parts of '{labels.iloc[at]}'. {remedy}"
        raise sheet.grid.error(lines[at], problem)
    return labels


def added_up(sheet: Sheet, table: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Return the sums of a `table` by date. It has a row for each row of the `sheet`.

    A running total is blank wherever a group lacks a value. A count is blank where a large group
    does, and a small group's missing count is taken for zero. Both are added to the `notes`.
    """
    assert sheet.groups is not None
    by_date, groups = table.groupby(level=0), [sheet.groups.get(line, "") for line in sheet.rows]
    sums, present = by_date.sum(min_count=1), by_date.count()
    lacking = (present > 0) & (present < present.cummax())
    notes.append(f"The rows of each date are added up, at most {present.max(axis=None)} of them.")
    for column in (column for column in table if lacking[column].any()):
        said = headings.meaning_of_rows(sheet.said_of(column)) or ""
        if said.startswith("total_") or headings.looks_cumulative(sums[column][~lacking[column]]):
            sums[column] = sums[column].mask(lacking[column])
            notes.append(
                f"'{sheet.names[column]}' is left blank on {lacking[column].sum()} dates, on which "
                "some group has no running total."
            )
            continue
        marked = [cell not in ("", "-") for cell in sheet.cells(column)]
        rows = pd.DataFrame({"count": table[column], "marked": marked}).groupby(
            [table.index, groups]
        )
        counts = rows["count"].sum(min_count=1).unstack()
        unknown, shares = _unknown(counts, rows["marked"].any().unstack(fill_value=False))
        blank = unknown.any(axis=1) & sums[column].notna()
        sums[column] = sums[column].mask(blank)
        if blank.any():
            notes.append(_doubt(unknown[blank], shares[blank], sums.index[-1]))
        if (lacking[column] & ~blank).any():
            notes.append(
                f"On {(lacking[column] & ~blank).sum()} dates, some small group has no value of "
                f"'{sheet.names[column]}'. It is taken for zero."
            )
    return sums


def _unknown(counts: pd.DataFrame, marked: pd.DataFrame) -> tuple[pd.DataFrame, pd.Series]:
    """Return where a missing count is too large to ignore, and its likely share of each sum.

    A count that is `marked` as missing, such as NA, is never a zero. An empty cell or an absent
    row is a zero, unless the group's last count was too high for that. Both tables are by date
    and group.
    """
    last = counts.ffill()
    missing = last.where(counts.isna() & (marked | (last >= SILENT_AFTER[False]))).fillna(0)
    shares = missing.sum(axis=1) / (missing.sum(axis=1) + counts.sum(axis=1))
    return (missing > 0) & (shares >= LARGE_SHARE).to_numpy()[:, None], shares


def _doubt(unknown: pd.DataFrame, shares: pd.Series, end: pd.Timestamp) -> Doubt:
    names, days = list(unknown.columns[unknown.any()]), [str(day.date()) for day in unknown.index]
    verb = "has" if len(names) == 1 else "have"
    if len(names) > NAMED:
        names = [*names[:NAMED], f"{len(names) - NAMED} more groups"]
    when = listed(days) if len(days) <= NAMED else f"{len(days)} dates, {days[0]} to {days[-1]}"
    meaning = "The total is not known for those dates, so they are left out."
    if unknown.index[-1] == end:
        meaning += " The newest data are therefore not used."
    return Doubt(
        f"{listed(names)} {verb} no count for {when}.",
        meaning,
        f"That is about {percent(shares.mean())} of the total. Fill in the counts, with 0 where "
        "there were no cases.",
    )
