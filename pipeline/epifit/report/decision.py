"""The words of a decision, which its page, its PDF and the terminal share."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from epifit.core.formatting import MISSING, amount, chance, listed, percent, share
from epifit.model.expressions import DATE
from epifit.model.schema import DAYS_IN
from epifit.model.strata import bare
from epifit.predict.decisions.decision import BEST, NOTHING, WAVE, Decision
from epifit.predict.decisions.question import COST

SAME = 0.03  # of the bounds: values of a course that differ by less are told as one
MOST_SPANS = 6
MATTERS = 0.01  # a regret, as a share of the objective


@dataclass(frozen=True, eq=False)
class DecisionText:
    """All that the page of a decision says.

    Attributes:
        headline: What the best plan gains.
        lines: Short paragraphs, by their headings.
        table: The plans that are compared, as text, with a row for each.
        notes: What must be known to read the figures.
    """

    headline: str
    lines: dict[str, str]
    table: pd.DataFrame
    notes: list[str]

    @classmethod
    def of(cls, decision: Decision) -> "DecisionText":
        """Return the words for a `decision`."""
        rows, entry, uncertain = decision.summary(), decision.question.entry, bool(decision.future)
        best, before = rows.loc[BEST], decision.baseline
        question = decision.question
        # The aim goes by its label, if it is one of the outcomes.
        aim = next((name for name, own in question.outcomes.items() if own == question.loss), "")
        result = _number(decision.objective)
        result = f"{result} {aim}" if aim not in ("", COST) else f"{entry.minimise} = {result}"
        headline = f"The best plan gives {result}, against {_number(before)} with nothing new."
        if before > 0 and best["gain"] > 0:
            headline += f" That is {share(best['gain'] / before)} less."
        if rows.at[NOTHING, "limits_hold"] < entry.chance:
            headline += (
                " Without it, a limit is likely to be passed."
                if rows.at[NOTHING, "limits_hold"] < 0.5
                else " Without it, a limit may be passed."
            )
        last = question.end - uncertain / DAYS_IN[question.model.time_unit]  # a study's last day
        span = f"from {decision.when(question.start)} to {decision.when(last)}"
        lines = {"The aim": f"The least {entry.minimise}, {span}.", **_plan(decision)}
        if len(decision.limits):
            lines["The limits" if len(decision.limits) > 1 else "The limit"] = " ".join(
                f"{row.limit}: about {_number(row.value)}, and it holds with a chance of "
                f"{chance(row.chance)}."
                if uncertain
                else f"{row.limit}: the plan gives {_number(row.value)}."
                for row in decision.limits.head(6).itertuples()
            )
        averted = [
            f"{_number(best[key])} {key.removesuffix(' averted')}"
            for key in _averted(rows)
            if best[key] > 0
        ]
        if averted:
            lines["What it averts"] = f"About {listed(averted)}."
        prices = best.filter(like="cost for each").dropna()
        if "extra cost" in best:
            each = "".join(f" The {key} is {_number(price)}." for key, price in prices.items())
            lines["What it costs"] = (
                f"{_number(best['extra cost'])} more than doing nothing new.{each}"
            )
        lines["What could change it"] = _doubts(decision)
        notes = [
            *decision.notes,
            "The model, its fixed values and the effect of each measure are taken as exact. What "
            "is averted in this time may still happen later.",
        ]
        if uncertain:
            notes.append(
                "Figures are means over draws that the search did not use. Brackets hold 95% "
                "intervals."
            )
        return cls(headline, lines, _table(rows, uncertain, bool(len(decision.limits))), notes)


def _number(value: float) -> str:
    return amount(value, 3) if np.isfinite(value) else MISSING


def _averted(rows: pd.DataFrame) -> list[str]:
    return [key for key in rows if key.endswith(" averted") and not key.startswith("cost for")]


def _plan(decision: Decision) -> dict[str, str]:
    """Return a paragraph on each entry under `choose`."""
    found, model = dict[str, list[str]](), decision.question.model
    for own in decision.question.variables:
        values, entry = decision.plan[own.columns], own.entry
        values = own.low + ((values - own.low) / (own.high - own.low)).round(4) * (
            own.high - own.low
        )
        changes = np.flatnonzero(
            np.abs(np.diff(values, prepend=np.inf)) > SAME * (own.high - own.low)
        )
        if DATE.search(entry.bounds[0]):
            text = decision.when(values[0])
        elif len(values) == 1:
            text = _number(values[0])
        elif len(changes) > MOST_SPANS or any(
            np.ptp(part) > 3 * SAME * (own.high - own.low) for part in np.split(values, changes[1:])
        ):
            text = (
                f"between {_number(values.min())} and {_number(values.max())}, as the chart shows"
            )
        else:
            text = ", ".join(
                f"{_number(values[at])} from {decision.when(own.starts[at])}" for at in changes
            )
        labels = ", ".join(model.strata.cell_of(own.name).values())
        meaning = entry.meaning or model.parameters[own.name].meaning
        parts = found.setdefault(f"Plan: {bare(own.name)}", [f"{meaning}." if meaning else ""])
        parts.append(f"{labels}: {text}." if labels else f"{text[0].upper()}{text[1:]}.")
    return {heading: " ".join(parts).strip() for heading, parts in found.items()}


def _doubts(decision: Decision) -> str:
    rows, least = decision.sensitivity, decision.question.entry.chance - 0.1
    rows = rows.assign(fails=rows["limits_hold"] < least)
    rows = rows[rows["fails"] | (rows["regret"] > MATTERS)].sort_values(
        ["fails", "regret"], ascending=False
    )
    if rows.empty:
        tested = (
            "in the lowest or the highest third of its range"
            if decision.future
            else "a tenth lower or higher"
        )
        return f"No single value, if it is {tested}, makes another plan more than 1% better."
    sentences = []
    for row in rows.head(2).itertuples():
        level = (
            f"{row.side} (about {_number(row.level)})"
            if decision.future
            else f"a tenth {row.side}er"
        )
        effect = f"another plan is {percent(row.regret / (1 + row.regret))} better"
        if row.fails:
            effect = (
                f"the limits hold with a chance of only {chance(row.limits_hold)}"
                if decision.future
                else "this plan passes a limit"
            )
        sentences.append(
            f"If {row.value} {'are' if row.value == WAVE else 'is'} {level}, {effect}."
        )
    return " ".join(sentences)


def _table(rows: pd.DataFrame, uncertain: bool, has_limits: bool) -> pd.DataFrame:
    gains = rows["gain"].map(_number)
    low, high = rows["gain_q025"].map(_number), rows["gain_q975"].map(_number)
    gains += (" (" + low + " to " + high + ")").where(low != high, "")
    best = rows.at[BEST, "objective"]
    table = pd.DataFrame(
        {
            "Result": rows["objective"].map(_number),
            "Gain over nothing new": gains.mask(rows.index == NOTHING, ""),
        }
    )
    table["Against the best"] = (rows["objective"] - best).map(
        lambda gap: f"{'+' if gap > 0 else ''}{_number(gap)}" if abs(gap) > 1e-9 * abs(best) else ""
    )
    if has_limits:
        words = chance if uncertain else lambda holds: "yes" if holds else "no"
        table["Limits hold"] = rows["limits_hold"].map(words)
    return table.rename_axis("Plan").reset_index()
