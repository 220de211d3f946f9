"""The plans that need no search, such as all at once, with which the best plan is compared."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import sympy

from epifit.core.arrays import Floats
from epifit.model.expressions import TIME, Step, symbol
from epifit.model.populations import hosts
from epifit.predict.decisions.question import Limit, Question, Variable
from epifit.predict.decisions.search import Search


def is_a_start(question: Question, variable: Variable) -> bool:
    """Return whether a `variable` is a moment, and not a duration or a level."""
    model, chosen = question.model, {symbol(own.name) for own in question.variables}
    switches = [step for f in model.formulas for step in f.atoms(Step) if step.has(TIME)]
    switches += [event.occurrences for event in model.events]
    return any(own.free_symbols & chosen == {symbol(variable.name)} for own in switches)


def _least(question: Question) -> Floats:
    """Return the plan that does as little as the bounds allow."""
    return question.plan_of(lambda own: np.fmin(np.fmax(own.idle, own.low), own.high))


def budgets_of(search: Search, plan: Floats) -> list[Limit]:
    """Return the upper limits that a `plan` uses up, and that doing nothing would leave room in."""
    found = search.planner.consequences(
        np.array([plan, _least(search.planner.question)]), search.draws[::8]
    )
    used, unused = search.excesses(found)
    pairs = zip(search.limits, used, unused, strict=True)
    return [
        own
        for own, now, before in pairs
        if own.sign >= 0 and now > -0.05 and abs(before) > 0.5 and (before < 0 or not own.sign)
    ]


def obvious_plans(
    search: Search, plan: Floats, budgets: Sequence[Limit]
) -> Iterator[tuple[str, Floats]]:
    """Yield the plans that need no search. Each goes as far as the budgets allow. If the aim is
    to do little, each goes only as far as the limits need.
    """
    question = search.planner.question
    least, shares = _least(question), np.linspace(0, 1, 101)[:, None]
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
        families["All at once, from the start"] = np.where(courses, first, plan)
        families["Evenly over the time"] = np.where(courses, least + (most - least) * shares, plan)
    elif any(map(partial(is_a_start, question), question.variables)):
        soonest = question.plan_of(lambda own: max(own.low, question.start))
        starts = question.plan_of(partial(is_a_start, question)).astype(bool)
        lead = (plan - soonest)[starts].min()
        families["All at once, from the start"] = (plan - lead * starts)[None]
    if groups.any():
        # With no budget, as for a priority, the even plan is the one that favours nobody.
        even = question.plan_of(lambda own: own.low)[None]
        if budgets:
            even = least + (most - least) * _per_head(search, budgets[0]) * shares
        families["In proportion to population"] = np.where(groups, even, plan)
    found = search.planner.consequences(np.array([least, most]), search.draws[::8])
    losses = np.nanmean(search.planner.values(question.loss, found).reshape(2, -1), axis=1)
    if not budgets and losses[1] > losses[0]:
        families = {label: plans[::-1] for label, plans in families.items()}
    else:
        search = replace(search, limits=[own._replace(sign=1) for own in budgets])
    for label, plans in families.items():
        yield label, _furthest(search, plans)


def _furthest(search: Search, plans: Floats) -> Floats:
    """Return the last plan that is within the limits, on the line through some `plans`."""

    def at(place: float) -> Floats:
        return np.array([np.interp(place, np.linspace(0, 1, len(plans)), own) for own in plans.T])

    def is_within(place: float) -> bool:
        found = search.planner.consequences(at(place), search.draws)
        return bool((search.excesses(found) <= 0).all())

    if not search.limits or is_within(1.0):
        return plans[-1]
    place = 0.0
    for step in 0.5 ** np.arange(1, 11):  # bisection
        place += step * is_within(place + step)
    return at(place)


def _per_head(search: Search, budget: Limit) -> Floats:
    """Return for each value of a plan its share of its range, such that each group takes of the
    `budget` as much as its population says.
    """
    planner, question = search.planner, search.planner.question
    model = question.model
    ranges = question.plan_of(lambda own: own.high - own.low)
    nudges = np.eye(len(question.variables)).repeat([len(v.starts) for v in question.variables], 1)
    plans = _least(question) + 1e-3 * ranges * np.vstack([0 * ranges, nudges])
    used = planner.values(budget.left, planner.consequences(plans, search.draws[:1])).ravel()
    strata, people = model.strata, hosts(model) or model.compartments
    cells = [strata.cell_of(own.name).items() for own in question.variables]
    members = ([n for n in people if cell <= strata.cell_of(n).items()] for cell in cells)
    sizes = model.at_start([sympy.Add(*map(symbol, names)) for names in members])
    shares = np.where(
        [bool(cell) for cell in cells], sizes / (np.abs(used[1:] - used[0]) + 1e-300), 0
    )
    return (shares / shares.max()) @ nudges
