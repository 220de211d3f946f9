"""The work of `epifit.optimise`: from a model or a posterior to its best plan, or to why none
exists.

On a posterior, half of the draws are used to find the plan. Every figure comes from the other half.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from epifit.core.arrays import Floats
from epifit.core.document import Document
from epifit.core.errors import EpifitError
from epifit.core.formatting import amount, listed
from epifit.inference.sample.posterior import Posterior
from epifit.model import Model
from epifit.model.expressions import DATE, parse
from epifit.model.populations import with_counts
from epifit.predict.decisions.decision import DAY, TOLERATED, Decision
from epifit.predict.decisions.plans import Planner
from epifit.predict.decisions.question import question_of
from epifit.predict.decisions.search import Search
from epifit.predict.forecast.forecasts import ForecastDraws
from epifit.predict.scenarios.future import future_of
from epifit.study.schema import MAX_DAYS_AHEAD, as_date

SURER = 1.5  # standard errors above the stated chance, at which the search aims


def decide_on_model(model: Model) -> Decision:
    """Return the best plan for the `decide` block of a `model`, at its declared values."""

    def time_of(text: str, _is_end: bool) -> float:
        return float(parse(text, {}))

    assert model.document is not None
    question = question_of(model.document, with_counts(model), time_of, 0.0)
    return _decided(model.title, Planner(question, model.default_parameters()), model.document)


def decide_on_posterior(
    posterior: Posterior, forecast: Callable[[], ForecastDraws], document: Document
) -> Decision:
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
            day = pd.Timestamp(as_date(text)) - (0 if is_end else 1) * DAY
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


def _decided(title: str, planner: Planner, document: Document) -> Decision:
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
