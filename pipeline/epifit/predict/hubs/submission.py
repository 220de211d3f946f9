"""A submission to a forecast hub: our forecasts of one date, as the rows that the hub accepts."""

import logging
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from epifit.core.arrays import Floats
from epifit.core.errors import EpifitError, ValidationError
from epifit.data import places
from epifit.data.plain_table import PlainTable
from epifit.predict.forecast.forecasts import LEVELS
from epifit.predict.forecast.labelled import Trajectories
from epifit.predict.hubs import derived
from epifit.predict.hubs.model_output import code_of
from epifit.predict.hubs.tasks import OutputType, Task, read_tasks, round_of

_MODEL_ID = re.compile(r"\w{1,16}-\w{1,16}", re.ASCII)
_PER = re.compile(r"per (\d[\d, ]*)(k\b)?")
_LOCATIONS = "auxiliary-data/locations.csv"  # where CDC's hubs keep theirs
_END_DATES = ("target_end_date", "target_date")

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Submission:
    """The settings of a submission to one hub.

    Attributes:
        tasks: The path of the hub's `tasks.json`.
        model_id: The name under which the hub knows the model: TEAM-MODEL.
        choices: Values of the hub's task ids, where they cannot be worked out.
        locations: The path of a table with the hub's codes, names and populations of places.
        first_horizon: The hub's number for our first period, where its custom is unusual.
        values: "counts" or "rates", where the forecasts do not show which they are.
        draws: The joint draws of the forecasts, by target and location, where they were stored.
    """

    tasks: Path
    model_id: str
    choices: Mapping[str, str] = field(default_factory=dict)
    locations: Path | None = None
    first_horizon: int | None = None
    values: str | None = None
    draws: Mapping[tuple[str, str], Trajectories] = field(default_factory=dict)

    def of(self, forecasts: pd.DataFrame) -> tuple[Path, pd.DataFrame]:
        """Return the file's path within `model-output`, and its rows, for the newest
        `forecasts`.
        """
        if not _MODEL_ID.fullmatch(self.model_id):
            raise EpifitError(
                f"'{self.model_id}' is not a model id. Write TEAM-MODEL, each of up to 16 letters, "
                "digits or underscores."
            )
        origin = forecasts.index.get_level_values("reference_date").max()
        everywhere = set(forecasts.index.unique("location"))
        forecasts, tasks = forecasts.xs(origin, level="reference_date"), read_tasks(self.tasks)
        if older := everywhere - set(forecasts.index.unique("location")):
            _log.warning("there is no forecast from %s for %s.", origin.date(), _listed(older))
        try:
            parts, given = list[pd.DataFrame](), set[str]()
            for ours, task in self._matched(list(forecasts.index.unique("target")), tasks, origin):
                round_, rows = self._rows(task, forecasts.xs(ours), origin, ours)
                made = {task.target: self._counts(task, rows, forecasts.xs(ours), ours)}
                made |= self._derived(tasks, rows, origin, ours)
                parts += made.values()
                given |= made.keys()
            if lacking := {task.target for task in tasks if task.is_required} - given:
                raise ValidationError(
                    f"it requires the target {_listed(lacking)} too. Forecast that."
                )
        except ValidationError as lack:
            raise EpifitError(
                f"the forecasts do not suit the hub of {self.tasks}: {lack}"
            ) from None
        name = f"{round_}-{self.model_id}.csv"
        return Path(self.model_id, name), _numbered(pd.concat(parts, ignore_index=True))

    def _matched(
        self, ours: Sequence[str], tasks: Sequence[Task], origin: pd.Timestamp
    ) -> Iterator[tuple[str, Task]]:
        """Yield each of our targets with the hub's task for it.

        They match by name, or where exactly one target of the hub has all the words of ours.
        """
        if unknown := self.choices.keys() - {"target"}.union(*(task.ids for task in tasks)):
            raise ValidationError(f"it has no task id '{min(unknown)}'. Leave that --task out.")
        theirs = dict.fromkeys(task.target for task in tasks if task.period)
        names = {name: name for name in ours if name in theirs}
        if chosen := self.choices.get("target"):
            names = {chosen if chosen in ours else ours[0]: chosen} if chosen in theirs else {}
        for name in () if names or chosen else ours:
            alike = [t for t in theirs if set(name.split()) <= set(t.split())]
            if len(alike) == 1:
                names[name] = alike[0]
        if not names:
            raise ValidationError(
                f"its targets are {_listed(theirs)}, and the forecasts have {_listed(ours)}. If "
                "the first of those is one of the hub's, give --task 'target=NAME'."
            )
        for name, target in names.items():
            if name != target:
                _log.warning("'%s' is submitted as '%s'. Check that it is that.", name, target)
            yield name, _nearest([task for task in tasks if task.target == target], origin)

    def _rows(
        self, task: Task, forecasts: pd.DataFrame, origin: pd.Timestamp, ours: str
    ) -> tuple[str, pd.DataFrame]:
        """Return the id of the round, and the task ids of one target's `forecasts`.

        The rows are indexed by our location, our horizon and the place's population.
        """
        keys = forecasts.index.to_frame(index=False)
        ends, ahead = keys["target_end_date"], keys["horizon"]
        period = "week" if (ends.iloc[0] - origin).days == 7 * ahead.iloc[0] else "month"
        if period != task.period:
            raise ValidationError(f"it wants steps of a {task.period}, and ours are of a {period}.")
        end_dates = next((name for name in _END_DATES if name in task.ids), None)
        round_, first = round_of(task, origin, end_dates, self.choices, self.first_horizon)
        table = self._places(task, keys["location"].unique())
        known: dict[str, Any] = {
            **task.keys,
            task.round_id: round_,
            "location": keys["location"].map(table["code"]),
            "horizon": ahead + first - 1,
            str(end_dates): ends.dt.strftime("%Y-%m-%d"),
        }
        columns = {n: known[n] if n in known else self._only_value(task, n) for n in task.ids}
        rows = pd.DataFrame(columns, keys.index)
        kept = np.all([rows[n].isin(v.allowed) | (not v.allowed) for n, v in task.ids.items()], 0)
        if "location" not in task.ids and len(table) > 1:
            raise ValidationError("it has no locations. Give the forecasts of its one place.")
        for name, values in task.ids.items():
            lacking = set(values.required) - set(rows.loc[kept, name])
            if lacking and name not in (task.round_id, end_dates, *task.keys):
                raise ValidationError(
                    f"it requires the {name} {_listed(lacking)}. The forecasts have "
                    f"{_listed(rows[name].dropna().unique())}."
                )
        if not kept.any():
            raise ValidationError(
                f"it takes none of the horizons {_listed(known['horizon'].unique())}."
            )
        people = keys["location"].map(table["population"]).rename("population")
        return round_, rows.set_axis(pd.MultiIndex.from_arrays([keys["location"], ahead, people]))[
            kept
        ]

    def _counts(
        self, task: Task, rows: pd.DataFrame, forecasts: pd.DataFrame, ours: str
    ) -> pd.DataFrame:
        """Return the `rows` of the target `ours`, with its quantiles and any samples."""
        quantiles = forecasts.droplevel("target_end_date").loc[rows.index.droplevel("population")]
        scales = self._scales(task, rows, forecasts, ours)
        draws = None
        if "sample" in task.outputs and self._has_draws(task, rows, ours, "sample"):
            own = [self.draws[ours, place] for place, _, _ in rows.index]
            within = task.outputs["sample"].joint_within
            if within and "location" not in within and len({one.source for one in own}) > 1:
                raise ValidationError(
                    "it wants samples that are joint over places. Forecast them all in one run of "
                    "'epifit backtest', with the last date as --from and --to."
                )
            ahead = rows.index.get_level_values("horizon") - 1
            draws = [one.ahead.to_numpy()[:, at] for one, at in zip(own, ahead, strict=True)]
        return _with_outputs(
            task, rows, quantiles * scales, np.array(draws) * scales if draws else None
        )

    def _derived(
        self, tasks: Sequence[Task], counted: pd.DataFrame, origin: pd.Timestamp, ours: str
    ) -> dict[str, pd.DataFrame]:
        """Return by target the rows of the categories of change and of the peak, which follow from
        the target `ours`. `counted` has the task ids of that target.
        """
        related = [task for task in tasks if derived.kind_of(task, ours)]
        targets = dict.fromkeys(task.target for task in related)
        related = [_nearest([t for t in related if t.target == name], origin) for name in targets]
        weeks, found = [day for task in related for day in derived.peak_dates(task)], {}
        for task in related:
            try:
                if self._has_draws(task, counted, ours, ""):
                    found[task.target] = self._summarised(task, counted, ours, weeks)
            except ValidationError as lack:
                if task.is_required:
                    raise
                _log.warning("'%s' is left out, because %s", task.target, lack)
        return found

    def _summarised(
        self, task: Task, counted: pd.DataFrame, ours: str, weeks: Sequence[pd.Timestamp]
    ) -> pd.DataFrame:
        """Return the rows of one derived `task`. `weeks` are the dates of the hub's season."""
        kind, rows = derived.kind_of(task, ours), counted.assign(**task.keys)
        for name, values in task.ids.items():
            is_unused = not values.allowed or name not in rows
            rows = (
                rows.assign(**{name: "NA"}) if is_unused else rows[rows[name].isin(values.allowed)]
            )
        rows = rows[list(task.ids)].drop_duplicates()
        if rows.empty:
            raise ValidationError("it takes none of the forecasts' places or dates.")
        own = [(self.draws[ours, place], ahead, people) for place, ahead, people in rows.index]
        if kind == "peak":
            peaks = np.array([derived.season_on(one, weeks).max(axis=1) for one, _, _ in own])
            peaks = peaks * self._scales(task, rows, pd.DataFrame(peaks), ours)
            quantiles = pd.DataFrame(np.quantile(peaks, LEVELS, axis=1).T, columns=LEVELS)
            return _with_outputs(task, rows, quantiles, peaks)
        if kind == "change":
            chances = pd.DataFrame([derived.chances_of_change(*one) for one in own])
        else:
            dates = derived.peak_dates(task)
            chances = pd.DataFrame([derived.chances_of_peak(one, dates) for one, _, _ in own])
        return _interleaved(rows, [("pmf", label, chances[label].to_numpy()) for label in chances])

    def _has_draws(self, task: Task, rows: pd.DataFrame, ours: str, output: str) -> bool:
        """Return whether all the `rows` of the target `ours` have draws.

        Without them, an `output` of the `task` that is required raises an error.
        """
        places = rows.index.unique("location")
        if all((ours, place) in self.draws for place in places):
            return True
        what = f"the output type '{output}'" if output else f"the target '{task.target}'"
        remedy = "Keep draws.nc beside forecasts.csv, or make the forecast again."
        if task.outputs[output].is_required if output else task.is_required:
            raise ValidationError(f"it requires {what}, which needs draws. {remedy}")
        _log.warning("%s is left out, because it needs draws. %s", what, remedy)
        return False

    def _scales(self, task: Task, rows: pd.DataFrame, values: pd.DataFrame, ours: str) -> Floats:
        """Return the factor from our `values` to the hub's units, by `[row, 1]`."""
        people = rows.index.to_frame(index=False).set_index("location")["population"]
        is_scaled = self._are_counts(task, values, ours)
        return _per_person(task, people)[:, None] if is_scaled else np.ones((len(rows), 1))

    def _are_counts(self, task: Task, forecasts: pd.DataFrame, ours: str) -> bool:
        """Return whether the `forecasts` are of counts, and not in the hub's own units."""
        if self.values:
            return self.values == "counts"
        if (forecasts.to_numpy() % 1).any():
            return False
        if ours == task.target and _PER.search(task.units):
            raise ValidationError(
                f"it wants {task.units}, and whole numbers could be counts or rates. Give --values "
                "counts to have them divided by the population, or --values rates to keep them."
            )
        return True

    def _only_value(self, task: Task, name: str) -> Any:
        values = task.ids[name]
        options = values.required or values.allowed or ["NA"]
        if name in self.choices:
            options = [value for value in values.allowed if str(value) == self.choices[name]]
        if len(options) != 1:
            remedy = (
                "epifit forecasts one" if values.required[1:] else f"Give --task '{name}=VALUE'"
            )
            raise ValidationError(f"its {name} has the values {_listed(values.allowed)}. {remedy}.")
        return options[0]

    def _places(self, task: Task, names: Sequence[str]) -> pd.DataFrame:
        """Return the hub's `code` and `population` of each place that it knows, by our name."""
        path = self.locations or self.tasks.resolve().parents[1] / _LOCATIONS
        listed, populations = dict[str, str](), dict[str, float]()
        if self.locations or path.is_file():
            table = PlainTable.read(path)
            codes = table.texts("location", "iso2_code")
            listed = dict(
                zip(table.texts("location_name").map(places.identity), codes, strict=True)
            )
            if table.has("population"):
                populations = dict(zip(codes, table.counts("population"), strict=True))
        allowed = task.ids["location"].allowed if "location" in task.ids else names
        countries = {places.identity(name) for name in names if places.is_country(name)}
        among_countries, rows = bool(countries - {"GEO", "USA", "PRI", "VIR", "GUM"}), {}
        for name in names:
            own = listed.get(places.identity(name), name)
            own = self.choices.get("location", own) if len(names) == 1 else own
            code = code_of(own, allowed) or code_of(name, allowed)
            # Among other countries, Georgia is the country, and not the state with the code 13.
            if code and not (among_countries and places.is_country(name) and code.isdigit()):
                rows[name] = code, populations.get(own, populations.get(code, np.nan))
        if not rows:
            raise ValidationError(
                f"it has no code for {_listed(names)}. Give --task 'location=CODE', or --locations "
                f"with a table of location_name and location. Its codes are {_listed(allowed)}."
            )
        if unknown := [name for name in names if name not in rows]:
            _log.warning("the hub has no code for %s: left out.", _listed(unknown))
        found = pd.DataFrame.from_dict(rows, "index", columns=["code", "population"])
        same = found.index[found["code"].duplicated(keep=False)]
        if len(same):
            raise ValidationError(f"{_listed(same)} have the same code there. Keep one of them.")
        return found


def _nearest(tasks: Sequence[Task], origin: pd.Timestamp) -> Task:
    """Return the task whose rounds lie nearest to `origin`. A target may be in several `rounds`."""

    def distance(task: Task) -> float:
        ids = task.ids[task.round_id].allowed if task.round_id in task.ids else [task.round_id]
        days = (pd.to_datetime(ids, format="%Y-%m-%d", errors="coerce") - origin).days
        return float(np.nan_to_num(abs(days - 7).min(), nan=np.inf))

    return min(tasks, key=distance)


def _per_person(task: Task, people: pd.Series) -> Floats:
    """Return the factor from counts to the hub's units, for each of the populations (`people`)."""
    if per := _PER.search(task.units):
        _log.info("The counts are divided by each population, to give %s.", task.units)
        lacking = people.index[~(people > 0)].unique()
        if len(lacking):
            raise ValidationError(
                f"it wants {task.units}, and lacks the population of {_listed(lacking)}. Give "
                "--locations with a table of location_name, location and population."
            )
        return float(re.sub(r"\D", "", per[1])) * (1000 if per[2] else 1) / people.to_numpy()
    if re.search("proportion|percent|%|rate|ratio", task.units.casefold()):
        raise ValidationError(f"it wants '{task.units}', and epifit forecasts counts.")
    return np.ones(len(people))


def _with_outputs(
    task: Task, rows: pd.DataFrame, quantiles: pd.DataFrame, draws: Floats | None
) -> pd.DataFrame:
    """Return the `rows` with each output that the `task` takes, from their `quantiles` and their
    `draws[row, draw]`.
    """
    ours = [name for name in ("quantile", "median") if name in task.outputs]
    sampled = ["sample"] if "sample" in task.outputs and draws is not None else []
    required = [name for name, output in task.outputs.items() if output.is_required]
    if lacking := (set(required) if ours or sampled else set(task.outputs)) - {*ours, *sampled}:
        raise ValidationError(
            f"it requires the output type {_listed(lacking)}. epifit gives quantiles, medians and "
            "samples."
        )
    outputs, have = [], quantiles.columns.to_numpy(float)
    for name in dict.fromkeys([*ours[:1], *required, *sampled]):
        output = task.outputs[name]
        if name == "sample":
            assert draws is not None
            if output.samples > draws.shape[1]:
                raise ValidationError(f"it requires more samples than our {draws.shape[1]:,}.")
            found: dict[Any, Floats] = dict(enumerate(draws.T[: output.samples]))
        else:
            levels = {"NA": 0.5} if name == "median" else {str(x): x for x in _levels(output, have)}
            found = {
                label: np.array([np.interp(level, have, own) for own in quantiles.to_numpy()])
                for label, level in levels.items()
            }
        digits = 0 if output.whole else 4
        outputs += [(name, k, own.clip(*output.limits).round(digits)) for k, own in found.items()]
    found_rows = _interleaved(rows, outputs)
    within = task.outputs["sample"].joint_within if sampled else []
    apart = [name for name in ("location", *task.keys) if name in rows]
    apart = apart if within is None else [name for name in apart if name in within]
    return found_rows.assign(
        compound=found_rows[apart].apply(tuple, axis=1).map(str) if apart else ""
    )


def _interleaved(rows: pd.DataFrame, outputs: Sequence[tuple[str, Any, Floats]]) -> pd.DataFrame:
    """Return each of the `rows` once for each of the `outputs`: its type, its id and its values."""
    kinds, labels, values = zip(*outputs, strict=True)
    return (
        rows.iloc[np.repeat(np.arange(len(rows)), len(outputs))]
        .reset_index(drop=True)
        .assign(output_type=kinds * len(rows), output_type_id=labels * len(rows))
        .assign(value=np.ravel(values, order="F"))
    )


def _numbered(rows: pd.DataFrame) -> pd.DataFrame:
    """Return the `rows` with the samples numbered from 1. Only joint values share a number."""
    samples = rows[rows["output_type"] == "sample"]
    numbers = samples.groupby(["compound", "output_type_id"], sort=False).ngroup() + 1
    labels = numbers.astype(str).combine_first(rows["output_type_id"].astype(str))
    return rows.assign(output_type_id=labels).drop(columns="compound")


def _levels(output: OutputType, have: np.ndarray) -> list[float]:
    levels = sorted(level for level in output.ids.allowed if have[0] <= level <= have[-1])
    if lacking := set(output.ids.required) - set(levels):
        raise ValidationError(
            f"it requires the quantile {_listed(lacking)}, and ours reach from {have[0]:g} to "
            f"{have[-1]:g}."
        )
    return levels


def _listed(values: Any) -> str:
    names = sorted(f"'{value}'" if isinstance(value, str) else str(value) for value in values)
    more = f" and {len(names) - 12} more" if len(names) > 12 else ""
    return ", ".join(names[:12]) + more
