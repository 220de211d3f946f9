"""The outcomes of scenarios: their curves, peaks, totals and cases averted."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import sympy

from epifit.analysis.outputs import Trajectories
from epifit.core.arrays import Floats, Integers
from epifit.core.display import Displayed
from epifit.data.calendars import date_or_number
from epifit.inference.statistics import INTERVAL, bands, quantile_errors
from epifit.model import Model
from epifit.model.expressions import symbol
from epifit.model.populations import counts, populations
from epifit.model.strata import Strata
from epifit.predict.scenarios.scenario import BASELINE, HELD
from epifit.solver import Status

if TYPE_CHECKING:
    import xarray as xr

PLANE_DRAWS = 12


def tabulate(
    results: Mapping[str, Trajectories],
    outputs: Mapping[str, Sequence[int]],
    limits: Mapping[str, float],
    clock: Floats,
    unit: str,
    drawn: Integers | slice = slice(None),
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return two tables of the scenarios: a summary of peaks and totals, and the curves over time.

    Args:
        results: The trajectories, by each scenario's label.
        outputs: By label, the positions of the outputs that are added up. The first ranks the
            scenarios.
        clock: The value to show for each time of the trajectories.
        unit: The model's unit of time.
        limits: By label, the height whose chance of being passed is wanted.
        drawn: The places of the times that the curves have. The summary is from all the times.
    """
    rows: dict[str, list[dict[str, Any]]] = {label: [] for label in results}
    curves: dict[str, list[pd.DataFrame]] = {label: [] for label in results}
    for output, parts in outputs.items():
        own = {label: _added(paths, parts) for label, paths in results.items()}
        chances = _chances(own, limits.get(output), ranks=output == next(iter(outputs)))
        for label, paths in own.items():
            keys = {"scenario": label, "output": output}
            for measure, draws in chain(_measures(paths, own[BASELINE], clock), chances[label]):
                errors = quantile_errors(draws[np.isfinite(draws)]) if len(draws) > 1 else {}
                rows[label].append(keys | {"measure": measure} | _quantiles(draws) | errors)
            if paths.accumulates[0]:
                keys["output"] += f" per {unit}"
            heights = _quantiles(paths.heights[0][:, drawn])
            curves[label].append(pd.DataFrame(keys | {"time": clock[drawn]} | heights))
    return pd.DataFrame(chain(*rows.values())), pd.concat(
        chain(*curves.values()), ignore_index=True
    )


def _added(paths: Trajectories, parts: Sequence[int]) -> Trajectories:
    """Return the trajectories of one output, which is the sum of some `parts` of the `paths`."""
    values, heights = (own[list(parts)].sum(axis=0)[None] for own in (paths.values, paths.heights))
    return replace(paths, values=values, heights=heights, accumulates=[paths.accumulates[parts[0]]])


def _chances(
    results: Mapping[str, Trajectories], limit: float | None, ranks: bool
) -> dict[str, list[tuple[str, Floats]]]:
    """Return for each scenario its chance of being the best, and of passing a `limit`.

    The best has the least total, or for a level the lowest peak. Peaks count from the first start.
    """
    base, options = results[BASELINE], [label for label in results if label != HELD]
    first = min(
        (paths.start for label, paths in results.items() if label != BASELINE), default=base.start
    )
    peaks = {
        label: own.heights[0][:, own.times >= first].max(axis=1) for label, own in results.items()
    }
    found: dict[str, dict[str, float]] = {label: {} for label in results}
    if ranks and len(options) > 1:
        losses = [results[n].values[0, :, -1] if base.accumulates[0] else peaks[n] for n in options]
        is_best = (losses == np.min(losses, axis=0))[:, np.isfinite(losses).all(axis=0)]
        for label, chance in zip(
            options, (is_best / is_best.sum(axis=0)).mean(axis=1), strict=True
        ):
            found[label]["chance_best"] = chance
    for label, own in peaks.items() if limit is not None else ():
        found[label] |= {
            "limit": float(limit or 0),
            "chance_passing": np.mean(own[np.isfinite(own)] > limit),
        }
    draws = len(base.statuses)
    return {
        n: [(key, np.full(draws, value)) for key, value in own.items()] for n, own in found.items()
    }


def phase_plane(
    results: Mapping[str, Trajectories], axes: Mapping[str, int], clock: Floats
) -> pd.DataFrame:
    """Return the table `plane` of `Outcomes`: two outputs against each other, for a few draws.

    Args:
        axes: The position of each of the two outputs, by name. If it is empty, so is the table.
        clock: The value to show for each time of the trajectories.
    """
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
    paths: Trajectories, base: Trajectories, clock: Floats
) -> Iterator[tuple[str, Floats]]:
    when = paths.measure("peak_time")[0]
    yield "peak", paths.measure("peak")[0]
    yield "peak_time", np.interp(when, paths.times, clock)
    yield "still_rising", np.full(len(when), np.mean(when == paths.times[-1]))
    if not paths.accumulates[0]:
        yield "final", paths.measure("final")[0]
        return
    total = paths.measure("total")[0]
    yield "total", total
    if paths is not base:
        averted, first = (
            base.measure("total")[0] - total,
            base.times.searchsorted(paths.start, "right") - 1,
        )
        yield "averted", averted
        at_stake = base.values[0, :, -1] - base.values[0, :, first]
        if (at_stake > 0).any():
            yield "averted_share", averted / np.where(at_stake > 0, at_stake, np.nan)


def _quantiles(draws: Floats) -> dict[str, Floats]:
    """Return the median and interval along the first axis, without the draws that were not
    solved.
    """
    if len(draws) == 1:
        return {"value": draws[0]}
    solved = draws[np.isfinite(draws).reshape(len(draws), -1).all(axis=1)]
    return bands(solved, INTERVAL)


def period_notes(results: Mapping[str, Trajectories], count: int, period: str) -> list[str]:
    """Return notes on the time that the totals cover, and on cases that are only postponed.

    Args:
        count: The number of outputs that are shown.
        period: The time in words, to follow "Totals run".
    """
    base, closing = results[BASELINE], {}
    totals = [index for index in range(count) if base.accumulates[index]]
    results = {label: paths for label, paths in results.items() if label != HELD}
    for label, paths in results.items():
        for index in totals:
            before, last = np.nanmedian(paths.heights[index, :, -2:], axis=0)
            otherwise = np.nanmedian(base.heights[index], axis=0)
            if last > otherwise[-1] and (last > before or last > 1e-3 * otherwise.max()):
                closing[label] = f"'{label}'"
    notes = [f"Totals run {period}."] if totals else []
    if totals and any(
        paths.start > paths.times[0] for paths in results.values() if paths is not base
    ):
        notes.append("A share averted is of the baseline's total from that scenario's start.")
    if closing:
        notes.append(
            f"At the end, {' and '.join(closing.values())} {'is' if len(closing) == 1 else 'are'} "
            "adding cases faster than the baseline. So some or all of the cases averted are only "
            "postponed. Run for longer to see how many."
        )
    elif totals and len(results) > 1:
        notes[0] += " What is averted within that time may still happen later."
    return notes


# Outputs of a stochastic outbreak. The space keeps each name apart from the user's outputs.
SIZE, INFECTED, POPULATION = " size", " infected", " population"
COLUMNS = ["scenario", "run", "final_size", "extinct", "minor"]


def outbreak_formulas(model: Model) -> dict[str, sympy.Expr]:
    """Return the outputs that `final_sizes` needs. A deterministic model has none.

    The `model` must come from `with_counts`. If it has several populations, such as people and
    mosquitoes, the outbreak's size is that in the first one.
    """
    rates, _ = counts(model)
    if not (model.stochastic and rates):
        return {}
    people = next(names for names in populations(model, True) if set(names) & set(model.infected))
    return {
        SIZE: symbol(next(iter(rates))),
        INFECTED: sympy.Add(*map(symbol, model.infected)),
        POPULATION: sympy.Add(*map(symbol, people)),
    }


def final_sizes(results: Mapping[str, Trajectories], outputs: list[str]) -> pd.DataFrame:
    """Return, by scenario and run, the number of new infections and whether the outbreak is over.

    An outbreak is `minor` if it died out with fewer than N^(2/3) infections. That is the typical
    size at R = 1 (Martin-Löf 1998).
    """
    if SIZE not in outputs:
        return pd.DataFrame(columns=COLUMNS)
    tables = []
    for label, paths in results.items():
        size, infected, people = (
            paths.values[outputs.index(n)] for n in (SIZE, INFECTED, POPULATION)
        )
        extinct, runs = infected[:, -1] == 0, np.arange(len(size))
        minor = extinct & (size[:, -1] < people[:, 0] ** (2 / 3))
        table = pd.DataFrame(
            dict(zip(COLUMNS, (label, runs, size[:, -1], extinct, minor), strict=True))
        )
        tables.append(table.dropna())
    return pd.concat(tables, ignore_index=True)


def extinction_table(sizes: pd.DataFrame) -> pd.DataFrame:
    """Return for each scenario, the share of the random runs in which the outbreak stays small, and
    the share in which it dies out.

    The further columns are quantiles of the final `sizes` of the runs that are not minor.
    """
    by_scenario = sizes.groupby("scenario", sort=False)
    table = by_scenario.agg(
        runs=("run", "size"), minor=("minor", "mean"), extinct=("extinct", "mean")
    )
    major = sizes.astype({"final_size": float})[~sizes["minor"].astype(bool)].groupby("scenario")
    levels = {"major_size": 0.5, "major_q025": 0.025, "major_q975": 0.975}
    ends = {name: major["final_size"].quantile(q) for name, q in levels.items()}
    return table.assign(**ends).reset_index()


TABLES = ("scenarios", "scenario-curves", "phase-plane", "final-sizes")


@dataclass(frozen=True, eq=False)
class Runs:
    """The trajectories of all the scenarios, with what is needed to label them.

    Attributes:
        by_scenario: The trajectories, by each scenario's label.
        outputs: The name of each of their first outputs.
        strata: The strata by which those names differ.
        times: The time or the date to show for each time of the trajectories.
    """

    by_scenario: Mapping[str, Trajectories]
    outputs: Sequence[str]
    strata: Strata
    times: pd.Index

    def labelled(self) -> "xr.Dataset":
        """Return the draws of each output as an array by scenario, draw, time and any strata."""
        import xarray as xr

        from epifit.inference.sample.groups import by_group

        runs = list(self.by_scenario.values())
        # A sum would take a draw that was not solved for 0.
        solved = np.flatnonzero(np.all([run.statuses == Status.SOLVED for run in runs], axis=0))
        axes = {"scenario": list(self.by_scenario), "draw": solved, "time": self.times}
        arrays: dict[str, xr.DataArray] = {}
        for index, name in enumerate(self.outputs):
            values = np.array([run.values[index, solved] for run in runs])
            if runs[0].accumulates[index]:
                values = np.diff(values, prepend=values[..., :1])
            arrays.setdefault(name, xr.DataArray(values, axes))
        return by_group(arrays, self.strata)


@dataclass(frozen=True, eq=False, repr=False)
class Outcomes(Displayed):
    """The outcomes of scenarios. On a posterior, `value` is the median, beside `q025` and `q975`.

    Attributes:
        summary: scenario, output, measure and value. The measures are peak, peak_time and
            still_rising; then final for a level, or total, averted and averted_share for a total.
            The first output has chance_best, and one with a limit has limit and chance_passing.
        curves: scenario, output, time and value. A total is given as its rate per unit of time.
        plane: scenario, draw, time and the two outputs of a phase plane, if one was asked for.
        origin: On a posterior, the window's first date. The curves' times are then dates, and
            peak_time is in days since this.
        notes: What must be known to read the figures.
        final_sizes: Of a stochastic model, by scenario and run: final_size, which counts the new
            infections; extinct, if nobody is infected at the end; and minor, if it died out early.
        numbered_in: The unit of the data's time, if that is a number and the dates are made up.
    """

    title: str
    time_unit: str
    _measures: pd.DataFrame  # the summary, with the Monte Carlo errors of its quantiles
    curves: pd.DataFrame
    plane: pd.DataFrame
    origin: pd.Timestamp | None = None
    notes: Sequence[str] = ()
    simulated: bool = False
    converged: bool = True
    final_sizes: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=COLUMNS))
    numbered_in: str | None = None
    runs: Runs | None = None  # those of a stored study are not kept

    def __repr__(self) -> str:
        return f"<Outcomes of {self.title}: {', '.join(self.summary['scenario'].unique())}>"

    @cached_property
    def summary(self) -> pd.DataFrame:
        """The measures of each scenario and output, as the class describes them."""
        return self._measures.drop(columns=self._measures.filter(like="mcse_").columns)

    @cached_property
    def draws(self) -> "xr.Dataset":
        """Each output and observed series, by scenario, draw, time and any strata.

        A count is the amount since the time before, so its sum over time is its total. A level is
        its value at that time. The scenarios share their draws, so a difference is paired.
        """
        assert self.runs is not None
        return self.runs.labelled()

    @cached_property
    def extinction(self) -> pd.DataFrame:
        """The `extinction_table` of a stochastic model's runs."""
        return extinction_table(self.final_sizes)

    def when(self, time: float) -> str:
        """Return a peak_time in words: as a date, or in the model's unit of time."""
        if self.origin:
            return date_or_number(self.origin + pd.Timedelta(days=round(time)), self.numbered_in)
        return f"{self.time_unit} {time:.5g}"

    @property
    def uncertain(self) -> bool:
        """Whether the outcomes have intervals."""
        return "q025" in self.summary

    @property
    def tables(self) -> dict[str, pd.DataFrame | None]:
        """The tables that are stored, by the name of their file."""
        sizes = self.final_sizes if len(self.final_sizes) else None
        return dict(zip(TABLES, (self.summary, self.curves, self.plane, sizes), strict=True))

    def as_record(self) -> dict[str, Any]:
        """Return the outcomes as they are stored in `summary.json`."""
        origin = self.origin and f"{self.origin:%Y-%m-%d}"
        record = {
            "origin": origin,
            "notes": self.notes,
            "summary": self._measures.to_dict("records"),
        }
        if len(self.final_sizes):
            record["extinction"] = self.extinction.to_dict("records")
        return record
