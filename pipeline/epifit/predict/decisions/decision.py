"""The best plan of a model or a posterior, with its gains and with tests of how firm it is.

On a posterior, half of the draws are used to find the plan. Every figure comes from the other half.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import sympy

from epifit.core.arrays import Flags, Floats, Integers
from epifit.core.display import Displayed
from epifit.core.document import Document
from epifit.core.errors import EpifitError
from epifit.core.formatting import amount, listed
from epifit.inference.sample.posterior import Posterior
from epifit.model import Model
from epifit.model.expressions import DATE, TIME, Step, parse, symbol
from epifit.model.populations import hosts, with_counts
from epifit.model.schema import DAYS_IN
from epifit.model.strata import bare
from epifit.predict.decisions.plans import Consequences, Planner
from epifit.predict.decisions.question import COST, Limit, Question, Variable, question_of
from epifit.predict.decisions.search import SLACK, Search
from epifit.predict.scenarios.future import ForecastDraws, Future, future_of
from epifit.study.schema import MAX_DAYS_AHEAD, as_date

BEST, NOTHING = "The best plan", "Doing nothing new"
TOLERATED = 20 * SLACK  # by which a limit may be passed before there is said to be no plan
SURER = 1.5  # standard errors above the stated chance, at which the search aims
QUICK = 25  # steps, of a search that starts from the best plan
DOUBTED, SHIFT = 2, 0.1  # values whose effect on the plan is worked out, and a model's error in one
WAVE = "the infections to come, if nothing new is done"
DAY = pd.Timedelta(days=1)


def decide_on_model(model: Model) -> "Decision":
    """Return the best plan for the `decide` block of a `model`, at its declared values."""

    def time_of(text: str, _is_end: bool) -> float:
        return float(parse(text, {}))

    assert model.document is not None
    question = question_of(model.document, with_counts(model), time_of, 0.0)
    return _decided(model.title, Planner(question, model.default_parameters()), model.document)


def decide_on_posterior(
    posterior: Posterior, forecast: Callable[[], ForecastDraws], document: Document
) -> "Decision":
    """Return the best plan for the `decide` block of a `document`, on a `posterior`.

    Args:
        forecast: A function that gives the study's forecast, as in `future_of`.
    """
    study, window = posterior.fit.study, posterior.fit.study.window
    days = pd.date_range(window.start, window.end + MAX_DAYS_AHEAD * DAY)
    times = window.times_of(days)
    if not posterior.converged:
        raise EpifitError(
            f"the posterior of {study.name} has not converged, so no plan can rest on it. Raise "
            "sample.max_steps in params.yaml."
        )

    def time_of(text: str, is_end: bool) -> float:
        """A number counts from the start of the window, as t does."""
        if DATE.search(text):
            day = pd.Timestamp(as_date(text)) - (not is_end) * DAY
            return float(times[min(days.searchsorted(day), len(days) - 1)])
        return float(times[np.abs(times - float(parse(text, {}))).argmin()])

    series = {own.name: study.series_strata for own in study.observations}
    varying = [*posterior.fit.problem.schedule.names, *(own.name for own in study.unknowns)]
    model = with_counts(study.model)
    question = question_of(document, model, time_of, window.times[-1], varying, series)
    future = future_of(posterior, days[times.searchsorted(question.end)], forecast)
    doubts = {
        own.name: future.baseline.sets[:, model.column(own.name)]
        for own in study.declared
        if own.name in model.parameters and own.name not in future.baseline.scheduled
    }
    decision = _decided(study.title, Planner(question, future.baseline.sets, future), document)
    notes = (
        ["SIMULATED DATA. These results describe no real epidemic."] if posterior.simulated else []
    )
    return replace(
        decision,
        future=future,
        doubts=doubts,
        notes=[*notes, *future.notes],
        simulated=posterior.simulated,
    )


def _decided(title: str, planner: Planner, document: Document) -> "Decision":
    question, draws = planner.question, planner.draws
    used, judging = (draws[::2], draws[1::2]) if len(draws) > 1 else (draws, draws)
    chance = question.entry.chance
    chance = min(chance + SURER * np.sqrt(2 * chance * (1 - chance) / len(used)), (1 + chance) / 2)
    search = Search(planner, question.loss, question.limits, used, chance)
    plan = search.best()
    found = planner.consequences(plan, used)
    if not np.isfinite(planner.values(question.loss, found)).mean() > 0.99:
        raise document.error(
            ("decide",),
            "the model cannot be solved within these bounds, or the aim is undefined. Check the "
            "bounds under 'choose'.",
        )
    if (search.excesses(found) > TOLERATED).any():
        plan = _feasible(search, plan, document)
    return Decision(title, search, plan, judging)


def _feasible(search: Search, plan: Floats, document: Document) -> Floats:
    """Return a plan within the limits, or raise an error that says how near each can be had."""
    planner, limits, remedies = search.planner, list(search.limits), []
    passed = search.excesses(planner.consequences(plan, search.draws))[0]
    for at in np.argsort(-passed)[: np.clip((passed > -TOLERATED).sum(), 1, 3)]:
        limit, others = limits[at], [*limits[:at], *limits[at + 1 :]]
        loss = limit.excess if limit.sign else limit.excess**2
        nearest = replace(search, loss=loss, limits=others).best()
        found = planner.consequences(nearest, search.draws)
        excesses = search.excesses(found)[0]
        if (excesses <= TOLERATED).all():
            again = search.best([nearest])
            is_within = (
                search.excesses(planner.consequences(again, search.draws)) <= TOLERATED
            ).all()
            return again if is_within else nearest
        level = 0.5 + limit.sign * (search.chance - 0.5)
        value = np.quantile(planner.values(limit.left, found), level)
        if (np.delete(excesses, at) <= TOLERATED).all():
            remedies.append(
                f"For '{limit.text}', the nearest that can be had is {amount(value, 4)}."
            )
    names = listed(f"'{limits[at].text}'" for at in np.flatnonzero(passed > TOLERATED))
    surely = (
        f" with a chance of {planner.question.entry.chance:.0%}" if len(search.draws) > 1 else ""
    )
    raise document.error(
        ("decide", "subject_to"),
        f"no plan keeps every limit{surely}. "
        f"{' '.join(remedies) or f'Those that fail are {names}.'} Ease a limit, or widen the "
        "bounds under 'choose'.",
    )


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
            row = {"objective": np.nanmean(loss), "gain": np.nanmean(gains)}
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
        week = 7 / DAYS_IN[self.question.model.time_unit]
        later = self.plan + week * self.question.plan_of(self._is_a_start)
        has_times = any(own.is_time for own in self.question.variables)
        parts = [self._main, self._judged(dict(self._obvious()))]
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
        if self._budgets:
            limits = [
                own._replace(right=0.9 * own.right) if own in self._budgets else own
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

    def _is_a_start(self, variable: Variable) -> bool:
        """Return whether a `variable` is a moment, and not a duration or a level."""
        model, chosen = self.question.model, {symbol(own.name) for own in self.question.variables}
        switches = [step for f in model.formulas for step in f.atoms(Step) if step.has(TIME)]
        switches += [event.occurrences for event in model.events]
        return any(own.free_symbols & chosen == {symbol(variable.name)} for own in switches)

    @cached_property
    def _least(self) -> Floats:
        """The plan that does as little as the bounds allow."""
        return self.question.plan_of(lambda own: np.fmin(np.fmax(own.idle, own.low), own.high))

    @cached_property
    def _budgets(self) -> list[Limit]:
        """The upper limits that the plan uses up, and that doing nothing would leave room in."""
        found = self.search.planner.consequences([self.plan, self._least], self.search.draws[::8])
        used, unused = self.search.excesses(found)
        pairs = zip(self.search.limits, used, unused, strict=True)
        return [
            own
            for own, now, before in pairs
            if own.sign >= 0 and now > -0.05 and abs(before) > 0.5 and (before < 0 or not own.sign)
        ]

    def _obvious(self) -> Iterator[tuple[str, Floats]]:
        """Yield the plans that need no search. Each goes as far as the budgets allow."""
        question, least, shares = self.question, self._least, np.linspace(0, 1, 101)[:, None]
        most = question.plan_of(
            lambda own: own.low if own.idle > (own.low + own.high) / 2 else own.high
        )
        courses = question.plan_of(lambda own: bool(own.entry.every)).astype(bool)
        groups = question.plan_of(lambda own: bool(own.entry.by)).astype(bool)
        families = {}
        if courses.any():
            turns = np.concatenate(
                [np.arange(len(v.starts)) / len(v.starts) for v in question.variables]
            )
            lengths = question.plan_of(lambda own: len(own.starts))
            first = least + (most - least) * ((shares - turns) * lengths).clip(0, 1)
            families["All at once, from the start"] = np.where(courses, first, self.plan)
            families["Evenly over the time"] = np.where(
                courses, least + (most - least) * shares, self.plan
            )
        elif any(map(self._is_a_start, question.variables)):
            soonest = question.plan_of(lambda own: max(own.low, question.start))
            starts = question.plan_of(self._is_a_start).astype(bool)
            lead = (self.plan - soonest)[starts].min()
            families["All at once, from the start"] = (self.plan - lead * starts)[None]
        if groups.any():
            # With no budget, as for a priority, the even plan is the one that favours nobody.
            even = question.plan_of(lambda own: own.low)[None]
            if self._budgets:
                even = least + (most - least) * self._per_head() * shares
            families["In proportion to population"] = np.where(groups, even, self.plan)
        search = replace(self.search, limits=[own._replace(sign=1) for own in self._budgets])
        for label, plans in families.items():
            low, high = 0.0, len(plans) - 1.0
            for _ in range(3 if search.limits else 0):  # each round narrows the range tenfold
                at = np.linspace(low, high, 11)
                tried = np.array(
                    [np.interp(at, np.arange(len(plans)), column) for column in plans.T]
                ).T
                within = (
                    search.excesses(search.planner.consequences(tried, search.draws[::8])) <= 0
                ).all(axis=1)
                last = max(int(np.argmin([*within, False])) - 1, 0)
                low, high = at[last], at[min(last + 1, 10)]
            end = low if search.limits else high
            yield (
                label,
                np.array([np.interp(end, np.arange(len(plans)), column) for column in plans.T]),
            )

    def _per_head(self) -> Floats:
        """Return for each value of a plan its share of its range, such that each group takes of the
        first budget as much as its population says.
        """
        question, planner, model = self.question, self.search.planner, self.question.model
        ranges = question.plan_of(lambda own: own.high - own.low)
        nudges = np.array(
            [question.plan_of(lambda other, own=own: other is own) for own in question.variables]
        )  # type: ignore[misc]
        plans = self._least + 1e-3 * ranges * np.vstack([0 * ranges, nudges])
        used = planner.values(
            self._budgets[0].left, planner.consequences(plans, self.search.draws[:1])
        ).ravel()
        strata, people = model.strata, hosts(model) or model.compartments
        cells = [strata.cell_of(own.name).items() for own in question.variables]
        members = ([n for n in people if cell <= strata.cell_of(n).items()] for cell in cells)
        sizes = model.at_start([sympy.Add(*map(symbol, names)) for names in members])
        shares = np.where(
            [bool(cell) for cell in cells], sizes / (np.abs(used[1:] - used[0]) + 1e-300), 0
        )
        return (shares / shares.max()) @ nudges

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
            effects = {
                n: signs.corrwith(pd.Series(v[draws]), method="spearman").abs().fillna(0)
                for n, v in doubts.items()
                if np.ptp(v[draws]) > 0
            }
            for name in sorted(effects, key=lambda name: -effects[name].max())[:DOUBTED]:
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
        question, found = self.question, {}
        both = self.search.planner.consequences([self.plan, self.idle], self.judging)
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
