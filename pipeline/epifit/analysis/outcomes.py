"""What scenarios come to, as tables."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from epifit.analysis.scenario import BASELINE
from epifit.arrays import Floats
from epifit.display import Displayed

if TYPE_CHECKING:  # a report reads outcomes, and should not wait for the solver
    from epifit.analysis.outputs import Paths

LEVELS = {"value": 0.5, "q025": 0.025, "q975": 0.975}
PLANE_DRAWS = 12
TABLES = ("scenarios", "scenario-curves", "phase-plane")


@dataclass(frozen=True, eq=False, repr=False)
class Outcomes(Displayed):
    """`value` is the median of the draws. `q025` and `q975` are there if there are several.

    summary: scenario, output, measure, value. The measures are peak, peak_time and still_rising,
        then final for a level, and total, averted and averted_share for what accumulates.
    curves: scenario, output, time, value. What accumulates is given as its rate, "per day".
    plane: scenario, draw, time and the two outputs of a phase plane, if one was asked for.

    For a fitted study, times are dates. In the summary, they are days since its `origin`.
    """

    title: str
    time_unit: str
    summary: pd.DataFrame
    curves: pd.DataFrame
    plane: pd.DataFrame
    origin: pd.Timestamp | None = None
    notes: Sequence[str] = ()
    simulated: bool = False
    converged: bool = True

    def __repr__(self) -> str:
        return f"<Outcomes of {self.title}: {', '.join(self.summary['scenario'].unique())}>"

    @property
    def uncertain(self) -> bool:
        return "q025" in self.summary

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        return dict(zip(TABLES, (self.summary, self.curves, self.plane), strict=True))

    def as_record(self) -> dict[str, Any]:
        origin = self.origin and f"{self.origin:%Y-%m-%d}"
        return {"origin": origin, "notes": self.notes, "summary": self.summary.to_dict("records")}


def tabulate(
    results: Mapping[str, "Paths"], outputs: Sequence[str], clock: Floats, unit: str
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The summary and the curves of the first outputs. `clock` is how to report each time."""
    rows, curves = [], []
    for label, paths in results.items():
        for index, output in enumerate(outputs):
            keys = {"scenario": label, "output": output}
            for measure, draws in _measures(paths, results[BASELINE], index, clock):
                rows.append(keys | {"measure": measure} | _quantiles(draws))
            keys["output"] += f" per {unit}" * paths.accumulates[index]
            curves.append(pd.DataFrame(keys | {"time": clock} | _quantiles(paths.heights[index])))
    return pd.DataFrame(rows), pd.concat(curves, ignore_index=True)


def phase_plane(
    results: Mapping[str, "Paths"], axes: Mapping[str, int], clock: Floats
) -> pd.DataFrame:
    """`axes` has the place of each of its two outputs, or is empty."""
    if not axes:
        return pd.DataFrame(columns=["scenario", "draw", "time"])
    (x, across), (y, up) = axes.items()
    tables = [
        pd.DataFrame({"scenario": label, "draw": draw, "time": clock}).assign(
            **{f"x: {x}": paths.values[across, draw], f"y: {y}": paths.values[up, draw]}
        )
        for label, paths in results.items()
        for draw in np.unique(np.linspace(0, len(paths.statuses) - 1, PLANE_DRAWS).astype(int))
    ]
    return pd.concat(tables, ignore_index=True)


def _measures(
    paths: "Paths", base: "Paths", index: int, clock: Floats
) -> Iterator[tuple[str, Floats]]:
    when = paths.measure("peak_time")[index]
    yield "peak", paths.measure("peak")[index]
    yield "peak_time", np.interp(when, paths.times, clock)
    yield "still_rising", np.full(len(when), np.mean(when == paths.times[-1]))
    if not paths.accumulates[index]:
        yield "final", paths.measure("final")[index]
        return
    total, otherwise = paths.measure("total")[index], base.measure("total")[index]
    yield "total", total
    if paths is not base:
        yield "averted", otherwise - total
        if (otherwise > 0).any():
            yield "averted_share", 1 - total / np.where(otherwise > 0, otherwise, np.nan)


def _quantiles(draws: Floats) -> dict[str, Floats]:
    """Along the first axis, without the draws that were not solved."""
    if len(draws) == 1:
        return {"value": draws[0]}
    solved = draws[np.isfinite(draws).reshape(len(draws), -1).all(axis=1)]
    return dict(zip(LEVELS, np.quantile(solved, list(LEVELS.values()), axis=0), strict=True))


def period_notes(results: Mapping[str, "Paths"], count: int, period: str) -> list[str]:
    """On the totals among the first `count` outputs. `period` is worded to follow 'run'."""
    base, closing = results[BASELINE], {}
    totals = [index for index in range(count) if base.accumulates[index]]
    for label, paths in results.items():
        for index in totals:
            before, last = np.nanmedian(paths.heights[index, :, -2:], axis=0)
            otherwise = np.nanmedian(base.heights[index], axis=0)
            if last > otherwise[-1] and (last > before or last > 1e-3 * otherwise.max()):
                closing[label] = f"'{label}'"
    notes = [f"Totals run {period}."] if totals else []
    if closing:
        notes.append(
            f"At the end, {' and '.join(closing.values())} {'is' if len(closing) == 1 else 'are'} "
            "still gaining on the baseline. Some or all of what is averted is only postponed: run "
            "for longer to see how much."
        )
    elif totals and len(results) > 1:
        notes[0] += " What is averted within that time may still happen later."
    return notes
