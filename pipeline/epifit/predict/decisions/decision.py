"""The best plan, with its gains over other plans and with tests of how firm it is."""

from collections.abc import Iterator, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from epifit.core.arrays import Flags, Floats, Integers
from epifit.core.display import Displayed
from epifit.model.expressions import DATE, symbol
from epifit.model.schema import DAYS_IN
from epifit.model.strata import bare
from epifit.predict.decisions.obvious import budgets_of, is_a_start, obvious_plans
from epifit.predict.decisions.plans import Consequences
from epifit.predict.decisions.question import COST, Limit, Question
from epifit.predict.decisions.search import SLACK, Search
from epifit.predict.scenarios.future import Future

BEST, NOTHING = "The best plan", "Doing nothing new"
TOLERATED = 20 * SLACK  # by which a limit may be passed before there is said to be no plan
QUICK = 25  # steps, of a search that starts from the best plan
DOUBTED, SHIFT = 2, 0.1  # values whose effect on the plan is worked out, and a model's error in one
WAVE = "the infections to come without a plan"
DAY = pd.Timedelta(days=1)


@dataclass(frozen=True, eq=False, repr=False)
class Decision(Displayed):
    """The best plan. On a posterior, its figures are means over draws that the search did not use.

    Attributes:
        title: The title of the model or the study.
        notes: What must be known to read the figures.
    """

    title: str
    search: Search
    plan: Floats
    judging: Integers
    future: Future | None = None
    doubts: Mapping[str, Floats] | None = None  # the draws of each uncertain value
    notes: Sequence[str] = ()
    simulated: bool = False

    def __repr__(self) -> str:
        return f"<Decision for {self.title}: {self.objective:.4g}, against {self.baseline:.4g}>"

    @property
    def question(self) -> Question:
        """The decision that was to be made."""
        return self.search.planner.question

    @property
    def objective(self) -> float:
        """The value of `minimise` under the plan."""
        return float(self._main.at[BEST, "objective"])

    @property
    def baseline(self) -> float:
        """The value of `minimise` if the chosen parameters stay as they are."""
        return float(self._main.at[NOTHING, "objective"])

    @property
    def choices(self) -> dict[str, Any]:
        """The plan by name: a value, a list for a course in time, or a dict of those by group."""
        found: dict[str, Any] = {}
        for own in self.question.variables:
            values = self.plan[own.columns].tolist()
            value = values if own.entry.every else values[0]
            if self.future and DATE.search(own.entry.bounds[0]):
                value = self.when(values[0])
            if labels := self.question.model.strata.cell_of(own.name).values():
                found.setdefault(bare(own.name), {})[", ".join(labels)] = value
            else:
                found[own.name] = value
        return found

    def when(self, time: float) -> str:
        """Return a time of the model in words. For a study, it is the day that begins then."""
        if not self.future:
            return f"{self.question.model.unit_of_time} {time:.4g}"
        day = self.future.dates[np.abs(self.future.baseline.times - time).argmin()]
        return self.future.study.when(day + DAY)

    @cached_property
    def limits(self) -> pd.DataFrame:
        """For each limit, the `value` of its left side, and the `chance` that the limit holds."""
        planner, rows = self.search.planner, []
        found = planner.consequences(self.plan, self.judging)
        for limit in self.question.limits:
            value = np.nanmedian(planner.values(limit.left, found))
            rows.append((limit.text, value, self._holds(limit, found).mean()))
        return pd.DataFrame(rows, columns=["limit", "value", "chance"])

    def _holds(self, limit: Limit, found: Consequences) -> Flags:
        excess, *sides = (
            self.search.planner.values(f, found)[..., 0]
            for f in (limit.excess, limit.left, limit.right)
        )
        return (excess if limit.sign else np.abs(excess)) <= TOLERATED * (
            np.abs(sides[1]) + (sides[1] == 0) * np.abs(sides[0])
        )

    @cached_property
    def idle(self) -> Floats:
        """The plan of doing nothing new. It has NaN where a parameter has a course of its own."""
        return self.question.plan_of(lambda own: own.idle)

    @cached_property
    def _main(self) -> pd.DataFrame:
        return self._judged({BEST: self.plan, NOTHING: self.idle})

    def _judged(self, plans: Mapping[str, Floats], delay: float = 0.0) -> pd.DataFrame:
        """Return the rows of `summary` for some `plans`, by their labels."""
        planner, question, rows = self.search.planner, self.question, {}
        nothing = self._nothing
        for label, plan in plans.items():
            found = planner.consequences(plan, self.judging, delay)
            loss = planner.values(question.loss, found).ravel()
            gains = planner.values(question.loss, nothing).ravel() - loss
            row: dict[str, Any] = {"objective": np.nanmean(loss), "gain": np.nanmean(gains)}
            row |= dict(
                zip(("gain_q025", "gain_q975"), np.nanquantile(gains, [0.025, 0.975]), strict=True)
            )
            row["limits_hold"] = np.all(
                [np.isfinite([loss]), *(self._holds(own, found) for own in question.limits)], axis=0
            ).mean()
            changes = {
                name: np.nanmean(planner.values(f, nothing) - planner.values(f, found))
                for name, f in question.outcomes.items()
            }
            if COST in changes:
                row["extra cost"] = 0 - changes.pop(COST)
            for name, averted in changes.items():
                row[f"{name} averted"] = averted
                if "extra cost" in row:
                    row[f"cost for each of the {name} averted"] = (
                        row["extra cost"] / averted if averted > 0 else np.nan
                    )
            rows[label] = row
        return pd.DataFrame(rows).T

    @cached_property
    def _nothing(self) -> Consequences:
        return self.search.planner.consequences(self.idle, self.judging)

    def summary(self) -> pd.DataFrame:
        """Return a row for the best plan, doing nothing, the obvious plans, a delay and less
        supply.

        The columns are the `objective`, the `gain` over doing nothing with its 95% interval, the
        chance that all `limits_hold`, and what is averted, with its cost if that is given.
        """
        return self._summary.copy()

    @cached_property
    def _summary(self) -> pd.DataFrame:
        budgets = budgets_of(self.search, self.plan)
        week = 7 / DAYS_IN[self.question.model.time_unit]
        later = self.plan + week * self.question.plan_of(partial(is_a_start, self.question))
        has_times = any(own.is_time for own in self.question.variables)
        parts = [self._main, self._judged(dict(obvious_plans(self.search, self.plan, budgets)))]
        if has_times or any(
            f.has(*(symbol(own.name) for own in self.question.variables))
            for f in self.question.model.formulas
        ):
            has_courses = any(own.entry.every for own in self.question.variables)
            parts.append(
                self._judged(
                    {"The best plan, a week late": later},
                    week if has_courses or not has_times else 0,
                )
            )
        if budgets:
            limits = [
                own._replace(right=0.9 * own.right) if own in budgets else own
                for own in self.search.limits
            ]
            plan = replace(self.search, limits=limits, steps=QUICK).best([self.plan])
            parts.append(self._judged({"The best plan with a tenth less budget": plan}))
        elif "supply" in self.question.model.parameters and self.question.model.vaccination:
            sets = self.search.planner.sets.copy()
            sets[:, self.question.model.column("supply")] *= 0.9
            less = self._with_sets(sets)
            vars(less)["_nothing"] = self._nothing
            parts.append(less._judged({"The best plan with a tenth less supply": self.plan}))
        return pd.concat(parts).rename_axis("plan")

    def _with_sets(self, sets: Floats) -> "Decision":
        planner = copy(self.search.planner)
        planner.sets = sets
        return replace(self, search=replace(self.search, planner=planner))

    @cached_property
    def sensitivity(self) -> pd.DataFrame:
        """How the best plan changes if an uncertain value is low or high.

        For the values that matter most, each row has `value`, `side`, its `level`, the largest
        `change` in the plan as a share of its bounds, and the `regret` of keeping the plan, as a
        share of the objective. `limits_hold` is the chance that the kept plan holds its limits.
        """
        ranges, rows = self.question.plan_of(lambda own: own.high - own.low), []
        for name, side, level, case in self._cases():
            plan = replace(case.search, steps=QUICK).best([self.plan])
            kept, changed = (row for _, row in case._judged({BEST: self.plan, "": plan}).iterrows())
            moved = max(
                np.abs((plan - self.plan) / ranges)[own.columns].mean()
                for own in self.question.variables
            )
            regret = (kept["objective"] - changed["objective"]) / (abs(changed["objective"]) or 1)
            rows.append((name, side, level, moved, regret, kept["limits_hold"]))
        return pd.DataFrame(
            rows, columns=["value", "side", "level", "change", "regret", "limits_hold"]
        )

    def _cases(self) -> Iterator[tuple[str, str, float, "Decision"]]:
        """Yield each value that matters most, low and high, with the decision as it then stands.

        On a posterior these are the thirds of the draws. A model's values are moved by a tenth.
        """
        model, planner = self.question.model, self.search.planner
        if self.doubts is not None:
            wave = np.full(len(planner.sets), np.nan)
            outcome = self.question.outcomes.get("infections", self.question.loss)
            wave[planner.draws] = planner.values(
                outcome, planner.consequences(self.idle, planner.draws)
            ).ravel()
            doubts, draws = {**self.doubts, WAVE: wave}, self.search.draws[::8]
            signs = pd.DataFrame(self._signs(draws))
            signs = signs.loc[:, signs.nunique() > 1]
            effects = {
                n: signs.corrwith(pd.Series(v[draws]), method="spearman").abs().fillna(0)
                for n, v in doubts.items()
                if np.ptp(v[draws]) > 0
            }
            for name in sorted(effects, key=lambda name: -max(effects[name], default=0))[:DOUBTED]:
                for side, third in zip(
                    ("low", "high"),
                    np.array_split(planner.draws[np.argsort(doubts[name][planner.draws])], 3)[::2],
                    strict=True,
                ):
                    case = replace(
                        self, search=replace(self.search, draws=third[::2]), judging=third[1::2]
                    )
                    yield name, side, np.median(doubts[name][third]), case
            return
        chosen = {bare(own.name) for own in self.question.variables}
        names = [name for name in dict.fromkeys(map(bare, model.parameters)) if name not in chosen][
            :30
        ]

        def moved(name: str, factor: float) -> Decision:
            sets = planner.sets.copy()
            sets[:, list(map(model.column, model.strata.members(name)))] *= factor
            return self._with_sets(sets)

        here = self._signs(self.judging)
        sizes = {
            n: np.nan_to_num(np.abs(moved(n, 1 - SHIFT)._signs(self.judging) - here)).max()
            for n in names
        }
        for name in sorted(filter(sizes.get, names), key=lambda name: -sizes[name])[:DOUBTED]:
            for side, factor in (("low", 1 - SHIFT), ("high", 1 + SHIFT)):
                yield name, side, factor, moved(name, factor)

    def _signs(self, draws: Integers) -> Floats:
        """Return by draw what decides the plan: the direction in which the loss falls, and how far
        each limit is passed.
        """
        planner, question = self.search.planner, self.question
        middle = question.plan_of(lambda own: (own.low + own.high) / 2)
        steps = (
            5e-3
            * question.plan_of(lambda own: own.high - own.low)
            * np.where(self.plan > middle, -1, 1)
        )
        found = planner.consequences(np.vstack([self.plan, self.plan + np.diag(steps)]), draws)
        losses = planner.values(question.loss, found)[..., 0]
        slopes = (losses[1:] - losses[0]).T
        slopes /= np.linalg.norm(slopes, axis=1, keepdims=True) + 1e-300
        sides = [
            [planner.values(f, found)[0, :, 0] for f in (own.left, own.right)]
            for own in question.limits
        ]
        excesses = [
            (left - right) / (np.abs(left) + np.abs(right) + 1e-300) for left, right in sides
        ]
        return np.column_stack([slopes, *excesses]).round(6)

    def as_record(self) -> dict[str, Any]:
        """Return the decision as `--json` prints it."""
        courses = {bare(own.name): own.starts for own in self.question.variables if own.entry.every}
        return {
            "objective": self.objective,
            "baseline": self.baseline,
            "choices": self.choices,
            "times": {
                name: list(map(self.when, own)) if self.future else own
                for name, own in courses.items()
            },
            "limits": self.limits.to_dict("records"),
            "outcomes": self._main.loc[BEST].drop("objective").to_dict(),
            "notes": list(self.notes),
        }

    def curves(self) -> dict[str, tuple[Floats, float | None]]:
        """Return what the aim and the limits measure, as `[best or nothing, draw, time]` by their
        text, each with its limit if that is a number.
        """
        question, found = self.question, dict[str, tuple[Floats, float | None]]()
        both = self.search.planner.consequences(np.array([self.plan, self.idle]), self.judging)
        sides = [(question.entry.minimise, question.loss, None)]
        sides += [(own.text, own.left, own.right) for own in question.limits]
        for text, formula, limit in sides:
            if formula.free_symbols & question.measures.keys():
                course = self.search.planner.values(formula, both, whole=True)
                found[text] = (
                    course,
                    float(limit) if limit is not None and limit.is_number else None,
                )
        return found
