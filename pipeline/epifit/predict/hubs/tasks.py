"""What a forecast hub asks for: its `tasks.json`, in versions 2 to 6 of the hubverse schema."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from epifit.core.errors import EpifitError, ValidationError
from epifit.core.files import read_text
from epifit.study.window import STEPS

USUAL_SAMPLES = 200


@dataclass(frozen=True)
class Values:
    """The values that a column of a submission must have, and those that it may have."""

    required: list[Any]
    allowed: list[Any]

    @classmethod
    def of(cls, entry: Mapping[str, Any]) -> "Values":
        """Return the values of an `entry` with the keys `required` and `optional`."""
        required = [*(entry.get("required") or ())]
        return cls(required, [*required, *(entry.get("optional") or ())])


@dataclass(frozen=True)
class OutputType:
    """A kind of output that a hub takes, such as quantiles.

    Attributes:
        ids: The values of `output_type_id`, such as the levels of the quantiles.
        is_required: Whether every submission must have this kind.
        whole: Whether the values must be whole numbers.
        limits: The least and the greatest value.
        samples: For samples, the number to give.
        joint_within: For samples, the task ids whose values each have their own samples. None if
            the hub does not say.
    """

    ids: Values
    is_required: bool
    whole: bool
    limits: tuple[float, float]
    samples: int
    joint_within: list[str] | None

    @classmethod
    def of(cls, entry: Mapping[str, Any]) -> "OutputType":
        """Return the output type that an `entry` of `tasks.json` describes."""
        ids, value = Values.of(entry.get("output_type_id") or {}), entry.get("value", {})
        # Before version 4, a type is required if any of its ids is.
        params = entry.get("output_type_id_params", {})
        earlier = params.get("is_required", bool(ids.required))
        samples = min(USUAL_SAMPLES, params.get("max_samples_per_task", USUAL_SAMPLES))
        limits = float(value.get("minimum", "-inf")), float(value.get("maximum", "inf"))
        return cls(
            ids,
            entry.get("is_required", earlier),
            value.get("type") == "integer",
            limits,
            max(samples, params.get("min_samples_per_task", 1)),
            params.get("compound_taskid_set"),
        )


@dataclass(frozen=True)
class Task:
    """One target of one of a hub's `model_tasks`.

    Attributes:
        target: The target's name.
        keys: The task ids that identify the target, with their values.
        units: The units of its values.
        period: "week" or "month". None unless the target is forecast period by period.
        ids: The values of each task id.
        outputs: The kinds of output, by name.
        round_id: The task id that names the round, or else the round's own name.
        due: The days from a round's date to the last day on which it takes files.
    """

    target: str
    keys: Mapping[str, str]
    units: str
    period: str | None
    ids: Mapping[str, Values]
    outputs: Mapping[str, OutputType]
    round_id: str
    due: int

    @property
    def is_required(self) -> bool:
        """Whether every submission must have this target. The rule is that of hubValidations."""
        columns = [
            values for name, values in self.ids.items() if values.allowed and name != self.round_id
        ]
        own = all(value in self.ids[name].required for name, value in self.keys.items())
        asked = any(output.is_required for output in self.outputs.values())
        return own and asked and all(column.required for column in columns)


def read_tasks(path: Path) -> list[Task]:
    """Return the tasks in the `tasks.json` at `path`."""
    try:
        rounds = json.loads(read_text(path))["rounds"]
        return [
            _task(round_, task, metadata)
            for round_ in rounds
            for task in round_["model_tasks"]
            for metadata in task["target_metadata"]
        ]
    except json.JSONDecodeError as error:
        problem = f", line {error.lineno}: this is not valid JSON ({error.msg})"
    except KeyError as error:
        problem = f" lacks the key {error}"
    except (TypeError, AttributeError, ValueError, IndexError, RecursionError):
        problem = " does not follow the hubverse schema"
    raise EpifitError(f"{path}{problem}. Give the hub's own hub-config/tasks.json.")


def _task(round_: Mapping[str, Any], task: Mapping[str, Any], metadata: Mapping[str, Any]) -> Task:
    given = metadata.get("target_keys") or {}
    keys = {name: value[0] if isinstance(value, list) else value for name, value in given.items()}
    ids = {name: Values.of(entry) for name, entry in task["task_ids"].items()}
    due = round_.get("submissions_due", {})
    return Task(
        target=str(next(iter(keys.values())) if len(keys) == 1 else metadata["target_id"]),
        keys={name: value for name, value in keys.items() if ids[name].allowed},
        units=str(metadata.get("target_units", "")),
        period=metadata.get("time_unit") if metadata.get("is_step_ahead") else None,
        ids=ids,
        outputs={name: OutputType.of(entry) for name, entry in task["output_type"].items()},
        round_id=str(round_["round_id"]),
        due=int(due["end"]) if due.get("relative_to") else 0,
    )


WEDNESDAY, SUNDAY = 2, 6


def round_of(
    task: Task,
    origin: pd.Timestamp,
    end_dates: str | None,
    choices: Mapping[str, str],
    first_horizon: int | None,
) -> tuple[str, int]:
    """Return the forecast hub's submission round to which a forecast belongs, and the hub's horizon
    number for its first period.

    `tasks.json` lists dates and horizons, but not how they go together. So this follows the hubs'
    customs, and the user can overrule both results.

    Args:
        origin: The last day of the last period that the forecast used.
        end_dates: The task id that lists the periods' last days, if there is one.
        choices: The user's values of task ids, which may name the round.
        first_horizon: The user's number for the first period, if given.
    """
    first_end = origin + STEPS[str(task.period)]
    ends = _dates(task.ids[end_dates].allowed if end_dates else [])
    if task.period == "week" and len(ends) and origin.day_of_week not in ends.day_of_week:
        raise ValidationError(
            f"its weeks end on {ends[0].day_name()}, and ours on {origin.day_name()}. With daily "
            f"data, add 'week_ends: {ends[0].day_name().lower()}' to the study's forecast."
        )
    if task.round_id not in task.ids:
        return task.round_id, 1 if first_horizon is None else first_horizon
    rounds = _dates(task.ids[task.round_id].allowed)
    if rounds.empty:
        raise ValidationError(f"its {task.round_id} lists no dates.")
    # ECDC's hubs close on a Wednesday, and call the week that has just ended horizon 1.
    late = (rounds[0].day_of_week, origin.day_of_week) == (WEDNESDAY, SUNDAY)
    opens = first_end if late else origin - pd.Timedelta(days=min(task.due, 0))
    found = rounds[(rounds >= opens) & (rounds < opens + (first_end - origin))]
    if chosen := choices.get(task.round_id):
        found = rounds[rounds.strftime("%Y-%m-%d") == chosen]
    if found.empty:
        raise ValidationError(
            f"it has no round {f'on {chosen}' if chosen else f'for data up to {origin.date()}'}. "
            f"Its rounds run from {rounds[0].date()} to {rounds[-1].date()}. Get the hub's newest "
            f"tasks.json, or name a round with --task '{task.round_id}=DATE'."
        )
    if first_horizon is None and task.period == "month":
        first_horizon = (first_end.to_period("M") - found[0].to_period("M")).n
    elif first_horizon is None:
        first_horizon = -(-(first_end - found[0]).days // 7) + late
    return f"{found[0]:%Y-%m-%d}", first_horizon


def _dates(values: list[object]) -> pd.DatetimeIndex:
    return pd.to_datetime(values, format="%Y-%m-%d", errors="coerce").dropna().sort_values()
