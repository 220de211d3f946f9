"""A hub's `tasks.json`, in versions 2 to 6 of the hubverse schema."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from epifit.core.errors import EpifitError, ValidationError
from epifit.core.files import read_text
from epifit.study.window import STEPS


@dataclass(frozen=True)
class Values:
    required: list[Any]
    allowed: list[Any]

    @classmethod
    def of(cls, entry: Mapping[str, Any]) -> "Values":
        required = [*(entry.get("required") or ())]
        return cls(required, [*required, *(entry.get("optional") or ())])


@dataclass(frozen=True)
class OutputType:
    ids: Values
    is_required: bool
    whole: bool
    limits: tuple[float, float]

    @classmethod
    def of(cls, entry: Mapping[str, Any]) -> "OutputType":
        ids, value = Values.of(entry.get("output_type_id") or {}), entry.get("value", {})
        # Before version 4, a type is required if any of its ids is.
        earlier = entry.get("output_type_id_params", {}).get("is_required", bool(ids.required))
        limits = float(value.get("minimum", "-inf")), float(value.get("maximum", "inf"))
        return cls(ids, entry.get("is_required", earlier), value.get("type") == "integer", limits)


@dataclass(frozen=True)
class Task:
    """One target of one of the hub's `model_tasks`."""

    target: str
    keys: Mapping[str, str]  # the task ids that single it out, with their values
    units: str
    period: str | None  # None unless it is forecast step by step
    ids: Mapping[str, Values]
    outputs: Mapping[str, OutputType]
    round_id: str  # a task id, or else the round's own name
    due: int  # days from the round's date to the last on which it takes files

    @property
    def is_required(self) -> bool:
        """As hubValidations has it: where every column has a value that must be there."""
        columns = [
            each for name, each in self.ids.items() if each.allowed and name != self.round_id
        ]
        own = all(value in self.ids[name].required for name, value in self.keys.items())
        asked = any(output.is_required for output in self.outputs.values())
        return own and asked and all(column.required for column in columns)


def read_tasks(path: Path) -> list[Task]:
    try:
        rounds = json.loads(read_text(path))["rounds"]
        return [
            _task(each, task, metadata)
            for each in rounds
            for task in each["model_tasks"]
            for metadata in task["target_metadata"]
        ]
    except json.JSONDecodeError as error:
        problem = f", line {error.lineno}: not JSON ({error.msg})"
    except KeyError as error:
        problem = f" lacks the key {error}"
    except (TypeError, AttributeError, ValueError, IndexError, RecursionError):
        problem = " does not follow the hubverse schema"
    raise EpifitError(f"{path}{problem}. Give the hub's own hub-config/tasks.json.")


def _task(round_: Mapping[str, Any], task: Mapping[str, Any], metadata: Mapping[str, Any]) -> Task:
    given = metadata.get("target_keys") or {}
    keys = {name: each[0] if isinstance(each, list) else each for name, each in given.items()}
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


# The round to which a forecast belongs, and the hub's number for its first period.
#
# `tasks.json` lists dates and horizons, but not how they go together. So this follows the hubs'
# customs, and the user can overrule both.

WEDNESDAY, SUNDAY = 2, 6


def round_of(
    task: Task,
    origin: pd.Timestamp,
    end_dates: str | None,
    choices: Mapping[str, str],
    first_horizon: int | None,
) -> tuple[str, int]:
    """`end_dates` is the task id that lists the periods' last days, if there is one."""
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
