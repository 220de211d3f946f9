"""The words of a bulletin, which its page and its PDF share: the total, and who needs attention."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from epifit.core.formatting import MISSING, amount, chance, count, figure, rounded
from epifit.data.series import Doubt
from epifit.predict.places.bulletin import FEWEST_CASES, LIKELY, TOTAL, Bulletin
from epifit.report.prospects import comparison, day_in_words

MOST_RANKED = 10  # places at the top. The table has them all
# What a place's colour means, from the most urgent.
STATES = {
    "alert": "Above its alert threshold",
    "watch": "Very likely growing, or likely to pass its threshold",
    "calm": "No alert",
    "unknown": "No count",
}
COLOURS = {"alert": "#b00020", "watch": "#e69f00", "calm": "#d5dde4", "unknown": "#ffffff"}


@dataclass(frozen=True, eq=False)
class Text:
    """All that a bulletin says.

    Attributes:
        title: The title of the study.
        subtitle: The period that the bulletin is about.
        headline: The total, and the number of alerts.
        lines: Short paragraphs on the total, by their headings.
        attention: The most urgent places, each with its reason.
        more: The number of further places that need attention.
        changes: Sentences on what has changed since the last bulletin.
        cautions: The doubts about the data that matter to a decision.
        notes: The other remarks on the data.
        method: A paragraph on what the numbers mean.
        cells: For each name, its `level`, its `state` and the cells of the table, the most urgent
            first.
    """

    title: str
    subtitle: str
    headline: str
    lines: dict[str, str]
    attention: dict[str, str]
    more: int
    changes: Sequence[str]
    cautions: list[str]
    notes: list[str]
    method: str
    cells: pd.DataFrame

    @classmethod
    def of(
        cls,
        bulletin: Bulletin,
        title: str,
        credit: str,
        changes: Sequence[str],
        notes: Sequence[str],
    ) -> "Text":
        """Return the words for a `bulletin`, whose data are from `credit` and have these
        `notes`.
        """
        period, table = bulletin.places.period, _ranked(bulletin.table)
        places, total = table[table["level"] == ""], table.loc[TOTAL]
        urgent = places[places["state"].isin(["alert", "watch"])]
        alerts, when = places["alert"].sum(), f"the {period} to {day_in_words(bulletin.date)}"
        above = f"{alerts:,} of {len(places):,} places {'is' if alerts == 1 else 'are'}"
        if places["threshold"].isna().all():
            above = f"There are too few {period}s to tell which places are"
        cautions = [f"{note.claim} {note.meaning}" for note in notes if isinstance(note, Doubt)]
        if unfitted := places["forecast"].isna().sum():
            cautions.append(
                f"{unfitted:,} of the places could not be fitted. The total's trend and forecast "
                "leave them out."
            )
        reporting = places["count"].count()
        by = f", by {reporting:,} of the places" if reporting < len(places) else ""
        return cls(
            title,
            f"Bulletin for {when}",
            f"{count(total['count'])} cases were reported in {when}{by}. {above} above the "
            "alert threshold.",
            _of_the_total(bulletin, total),
            {name: _reason(row, period) for name, row in urgent.head(MOST_RANKED).iterrows()},
            max(len(urgent) - MOST_RANKED, 0),
            changes,
            cautions,
            [note for note in notes if not isinstance(note, Doubt)],
            _method(period, places["years_compared"].any(), credit),
            pd.DataFrame([_cells(row) for _, row in table.iterrows()], table.index),
        )

    @property
    def order(self) -> pd.Index:
        """The names of the total, of the regions and of the places, the most urgent first."""
        return self.cells.index

    @property
    def weight(self) -> str:
        """The colour of the headline, as an index of studies names it."""
        return "serious" if (self.cells["state"] == "alert").any() else "sound"


def _ranked(table: pd.DataFrame) -> pd.DataFrame:
    """Return the `table` with each row's `state`, and with the total and the most urgent first.

    Within a state, the rank is by the cases above the usual range, and then by the cases.
    """
    is_near = (table["chance_passing"] >= LIKELY) & (table["four_periods"] >= FEWEST_CASES)
    is_watched = (table["trend"] == "very likely growing") | is_near
    states = np.select([table["alert"], table["count"].isna(), is_watched], [0, 3, 1], 2)
    excess = (table["count"] - table["usual_high"]).clip(lower=0).where(states == 0, 0)
    keys = np.lexsort([-table["count"].fillna(0), -excess, states, table["level"] != TOTAL])
    return table.assign(state=np.array(list(STATES))[states]).iloc[keys]


def _of_the_total(bulletin: Bulletin, total: pd.Series) -> dict[str, str]:
    period, before = bulletin.places.period, bulletin.counts[TOTAL].iloc[-2]
    cases = f"{count(total['count'])}{_per_person(total)}"
    lines = {
        "Cases": f"{cases}, after {count(before)} the {period} before."
        if before >= 0
        else f"{cases}."
    }
    if np.isfinite(total["threshold"]):
        lines["Against the usual"] = comparison(total, period)
    if np.isfinite(total["rt"]):
        lines["Trend"] = (
            f"{_trend(total)} Rt is about {figure(total['rt'], 2)} (95% interval "
            f"{figure(total['rt_q025'], 2)} to {figure(total['rt_q975'], 2)})."
        )
    about = "About" if total["trend"] else "In the places that could be fitted, about"
    lines["Forecast"] = (
        f"{about} {rounded(total['forecast'])} next {period} (95% interval "
        f"{_range(total, 'forecast')}), and {rounded(total['four_periods'])} in the next four "
        f"{period}s together ({_range(total, 'four_periods')})."
    )
    return lines


def _trend(row: pd.Series) -> str:
    if row["trend"] == "unclear":
        return "It is not clear whether cases are growing or falling."
    days = np.log(2) / max(abs(row["growth_rate"]), 1e-9)
    verb = "doubling" if row["growth_rate"] > 0 else "halving"
    is_clear = row["trend"].startswith("very") and days < 365
    pace = f", {verb} about every {amount(days, 2)} days" if is_clear else ""
    return f"Cases are {row['trend']}{pace}."


def _reason(row: pd.Series, period: str) -> str:
    text = f"{count(row['count'])} cases{_per_person(row)}."
    if np.isfinite(row["threshold"]):
        text += f" {comparison(row, period)}"
    return f"{text} {_trend(row)}" if np.isfinite(row["rt"]) else text


def _per_person(row: pd.Series) -> str:
    return f" ({amount(row['incidence'], 2)} per 100,000)" if row["incidence"] >= 0 else ""


def _range(row: pd.Series, name: str) -> str:
    return " to ".join(dict.fromkeys(rounded(row[f"{name}_{end}"]) for end in ("q025", "q975")))


def _cells(row: pd.Series) -> dict[str, Any]:
    def shown(name: str, words: Callable[[float], str]) -> str:
        return words(row[name]) if np.isfinite(row[name]) else MISSING

    def forecast(name: str) -> str:
        return shown(name, lambda value: f"{rounded(value)} ({_range(row, name)})")

    return {
        "level": row["level"],
        "state": row["state"],
        "note": row["note"],
        "count": shown("count", count),
        "incidence": shown("incidence", lambda value: amount(value, 2)),
        "trend": row["trend"].capitalize() or "Not fitted",
        "threshold": shown("threshold", count),
        "alert": "ALERT" if row["alert"] else shown("chance_passing", chance),
        "forecast": forecast("forecast"),
        "four_periods": forecast("four_periods"),
    }


def column_headings(period: str) -> dict[str, str]:
    """Return the heading of each of `Text.cells` that the table shows."""
    return {
        "count": "Cases",
        "incidence": "Per 100,000",
        "trend": "Trend",
        "threshold": "Alert threshold",
        "alert": f"Alert, or its chance in 4 {period}s",
        "forecast": f"Next {period} (95% interval)",
        "four_periods": f"Next 4 {period}s together",
    }


def _method(period: str, has_years: bool, credit: str) -> str:
    basis = (
        "the same time of earlier years (improved Farrington method). By chance alone, about 1 "
        "place in 100 has an alert. A place without earlier years is compared with its recent "
        "counts."
        if has_years
        else f"the recent {period}s (EARS). It shows a sudden rise, even if that is usual for the "
        "season, and it can end while the counts are still high."
    )
    return (
        f"An alert means that a count is above a threshold, which comes from {basis} The usual "
        "range holds half of the usual counts. 'Very likely' means a chance of "
        "90%, and 'likely' of 66%. A small place borrows its trend from the others. The trend and "
        "Rt are those of the cases that are being reported, so a change in testing can move them. "
        f"The forecast cannot foresee new measures or the weather. Data: {credit}."
    )
