"""The outcomes of scenarios as tables of text, for pages and for the terminal."""

from collections import defaultdict
from collections.abc import Hashable
from typing import Any

import pandas as pd

from epifit.core.formatting import amount, chance, exact, significant
from epifit.predict.scenarios.outcomes import Outcomes
from epifit.predict.scenarios.scenario import HELD

_HEADINGS = {
    "peak": "Peak",
    "peak_time": "Peak on",
    "final": "At the end",
    "total": "Total",
    "averted": "Averted",
    "averted_share": "Share averted",
}


def scenario_tables(outcomes: Outcomes) -> dict[str, pd.DataFrame]:
    """Return a table for each output, with a row for each scenario.

    A cell holds a value, and then its 95% interval if it has one.
    """
    rows, measures = defaultdict(list), pd.DataFrame(outcomes.as_record()["summary"])
    for (label, output), part in measures.groupby(["scenario", "output"], sort=False):
        found = part.set_index("measure").to_dict("index")
        cells = {
            key: _cell(outcomes, key, own, "total" in found)
            for key, own in found.items()
            if key in _HEADINGS
        }
        if found["still_rising"]["value"] > 0.025:
            cells["peak_time"] += ", or after the run"
        named = {heading: cells[key] for key, heading in _HEADINGS.items() if key in cells}
        rows[output].append({"Scenario": label} | named)
    tables = {output: pd.DataFrame(row).fillna("") for output, row in rows.items()}
    if len(ranking := _ranking(outcomes, measures, tables)):
        tables = {"Ranking": ranking, **tables}
    if len(outcomes.final_sizes):
        tables["Chance"] = pd.DataFrame(map(_of_chance, outcomes.extinction.to_dict("records")))
    return tables


def _ranking(
    outcomes: Outcomes, measures: pd.DataFrame, tables: dict[str, pd.DataFrame]
) -> pd.DataFrame:
    """Return the scenarios from the best to the worst, with their chances. It may be empty."""
    if not measures["measure"].isin(["chance_best", "chance_passing"]).any():
        return pd.DataFrame()
    values = measures.pivot(index="scenario", columns=["output", "measure"], values="value")
    output, own = next((name, table.set_index("Scenario")) for name, table in tables.items())
    measure = "total" if (output, "total") in values else "peak"
    shown = own.filter([_HEADINGS[measure], "Share averted"])
    table = shown.rename(columns={_HEADINGS[measure]: f"{output}: {measure}"})
    for (name, kind), chances in values.items():
        if kind == "chance_best" and outcomes.uncertain:
            table["Chance of being the best"] = chances.map(chance, "ignore")
        elif kind == "chance_passing":
            what = f"{name} passes {exact(values[name, 'limit'].max())}"
            words = chance if outcomes.uncertain else lambda passes: "yes" if passes else "no"
            table[f"Chance that {what}" if outcomes.uncertain else what] = chances.map(words)
    order = values[output, measure].sort_values(kind="stable").index
    return (
        table.loc[sorted(order, key=HELD.__eq__)].fillna("").rename_axis("Scenario").reset_index()
    )


def _of_chance(row: dict[Hashable, Any]) -> dict[str, str]:
    sizes = [amount(row[f"major_{key}"], 3) for key in ("size", "q025", "q975")]
    return {
        "Scenario": row["scenario"],
        "Dies out early": chance(row["minor"]),
        "Over by then": chance(row["extinct"]),
        "Size otherwise": "{} ({} to {})".format(*sizes) if row["minor"] < 1 else "",
    }


def _cell(outcomes: Outcomes, measure: str, estimate: dict[str, Any], is_rate: bool) -> str:
    def worded(key: str) -> str:
        value, error = estimate.get(key, estimate["value"]), estimate.get(f"mcse_{key}") or 0.0
        if measure == "averted_share":
            value = significant(value, error, 4)[0]
            return f"{value:.0%}" if error > 0.001 else f"{value:.1%}"
        if measure != "peak_time":
            # Less than this is within the solver's tolerance.
            value *= abs(value) > 1e-9
            return amount(*significant(value, error, 3 if outcomes.uncertain else 5))
        return outcomes.when(value)

    text = worded("median")
    if is_rate and measure == "peak":
        text += f" per {outcomes.time_unit}"
    if not outcomes.uncertain:
        return text
    return f"{text} ({worded('q025')} to {worded('q975')})"
