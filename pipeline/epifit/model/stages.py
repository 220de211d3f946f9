"""Erlang-distributed stays, by the linear chain trick (Hurtado and Kirosingh 2019).

A compartment X of k stages becomes a chain, in which people move on k times as fast as they left
X. They leave from the last stage, so the mean stay and the share who take each way out stay as
they were. Infections, moves between groups and events can take people from any stage.
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np
import sympy

from epifit.model.definition import Event, Flow, Model
from epifit.model.effort import cancels
from epifit.model.expressions import TINY, symbol
from epifit.model.strata import bare

_NOBODY = 1e-9  # people, added where a rate per person would be 0/0
FEWEST_PEOPLE = 10


def totals(model: Model) -> dict[sympy.Symbol, sympy.Expr]:
    """Return the sum of its stages for each compartment of the `model` that has stages."""
    return {symbol(name): sympy.Add(*map(symbol, _chain(model, name))) for name in model.stages}


def staged(model: Model, study_text: str = "") -> Model:
    """Return the `model` with a chain in place of each compartment that has stages.

    Where that cannot be done in just one way, the result has `refusals`.

    Args:
        study_text: The text of a study that has added formulas to the model.
    """
    if not model.stages:
        return model
    whole, exits = totals(model), {name: list[sympy.Expr]() for name in model.stages}
    for flow in model.flows:
        per_person = _ends_the_stay(model, flow)
        if per_person is not None:
            exits[str(flow.source)].append(per_person)
    counting = _Counting(model, exits, f"{model.text}\n{study_text}")
    flows = [part for flow in model.flows for part in _flows(model, flow, counting)]
    for name, rates in exits.items():
        chain = _chain(model, name)
        pace = len(chain) * sympy.Add(*rates).xreplace(whole)
        flows += [Flow(a, b, pace * symbol(a), False) for a, b in pairwise(chain)]
    initial = {
        stage: share * start.xreplace(whole)
        for name, start in model.initial_state().items()
        for stage, share in zip(_chain(model, name), _shares(model, name, exits), strict=True)
    }
    integrals = {name: counting.counted(rate) for name, rate in model.integrals.items()}
    idle = [
        f"{model.path}: the stages of {name} would do nothing, because no way out of {name} has a "
        f"rate per person. Remove 'stages', or give it a way out such as gamma * {name}."
        for name, rates in exits.items()
        if not rates
    ]
    return replace(
        model,
        compartments=tuple(initial),
        infected=tuple(stage for name in model.infected for stage in _chain(model, name)),
        flows=tuple(flows),
        events=tuple(part for event in model.events for part in _events(model, event)),
        initial=initial,
        infected_before=model.infected_before.xreplace(whole),
        integrals=integrals,
        vocabulary={name: formula.xreplace(whole) for name, formula in model.vocabulary.items()}
        | {name: symbol(name) for name in initial},
        stages={},
        refusals=(*model.refusals, *idle, *counting.doubts),
    )


def _shares(model: Model, name: str, exits: Mapping[str, list[sympy.Expr]]) -> list[sympy.Expr]:
    """Return the share of a compartment's first people that is in each of its stages.

    If people have been arriving with steady growth r, each stage holds q = pace / (pace + r) times
    as many as the one before. So q follows from the arrivals per person, a, at the declared values:

        a = pace · (1 − q) / (q · (1 − qᵏ))

    A cohort, into which nobody arrives, starts in the first stage. So does a single index case.
    """
    stages = len(_chain(model, name))
    first = [sympy.S.One, *[sympy.S.Zero] * (stages - 1)]
    if stages == 1 or model.stage_starts.get(name) == "first":
        return first
    inflow = sympy.Add(*(flow.rate for flow in model.flows if flow.target == name))
    everyone = sympy.Add(*map(symbol, model.compartments))
    size, people, arrivals, leaving = model.at_start(
        [symbol(name), everyone, inflow, sympy.Add(*exits[name])]
    )
    is_cohort = not arrivals > 0 or (size <= 1 and people > FEWEST_PEOPLE)
    is_cohort |= model.stochastic and size < FEWEST_PEOPLE * stages  # people come whole
    if is_cohort or not (size > 0 and leaving > 0):
        spread = model.stage_starts.get(name) == "spread"
        return [sympy.Rational(1, stages)] * stages if spread else first
    ratios = np.geomspace(1e-3, 1e3, 6001)[:, None] ** np.arange(stages + 1)
    implied = stages * leaving / ratios[:, 1:].sum(axis=1)
    ratio = np.exp(np.interp(-np.log(arrivals / size), -np.log(implied), np.log(ratios[:, 1])))
    weights = ratio ** np.arange(stages)
    return [sympy.Float(weight) for weight in weights / weights.sum()]


def _chain(model: Model, name: str | None) -> list[str]:
    if not name or name not in model.stages:
        return [name] if name else []
    return [f"{name}[stage {number + 1}]" for number in range(model.stages[name])]


def _is_a_transfer(link: Flow | Event) -> bool:
    return bool(link.source and link.target and bare(link.source) == bare(link.target))


def _per_person(model: Model, rate: sympy.Expr, name: str) -> sympy.Expr | None:
    """Return a `rate` per person in the compartment `name`, or None if it is not of that kind.

    A rate per person may depend on the state, as when full wards raise the fatality. A flow of so
    many people a day, however few are left, has none.
    """
    people = symbol(name)
    slope = rate.diff(people)
    if rate.xreplace({people: sympy.S.Zero}) == 0 and not slope.has(people):
        return slope
    per_person = rate / people
    if sympy.denom(per_person).xreplace({people: sympy.S.Zero}) == 0:
        per_person = per_person.xreplace({people: people + _NOBODY})
    (when_empty,) = model.at_start([per_person.xreplace({people: sympy.S.Zero})])
    return per_person if rate.has(people) and when_empty < 1 / np.sqrt(_NOBODY) else None


def _ends_the_stay(model: Model, flow: Flow) -> sympy.Expr | None:
    """Return a flow's rate per person if it ends a stay with stages, and otherwise None."""
    if flow.source not in model.stages or flow.infection or _is_a_transfer(flow):
        return None
    return _per_person(model, flow.rate, str(flow.source))


def _ends(model: Model, link: Flow | Event) -> Iterator[tuple[str | None, str | None, sympy.Expr]]:
    """Yield a link's source, target and share of the people, for each stage of its source."""
    sources, targets = _chain(model, link.source), [*_chain(model, link.target), None]
    if link.source not in model.stages:
        yield link.source, targets[0], sympy.S.One
        return
    for place, source in enumerate(sources):
        share = symbol(source) / (sympy.Add(*map(symbol, sources)) + TINY)
        yield source, targets[place * _is_a_transfer(link)], share


def _from_stage(
    model: Model, rate: sympy.Expr, name: str | None, stage: str | None, share: sympy.Expr
) -> sympy.Expr:
    """Return the part of a rate out of the compartment `name` that falls to one of its stages."""
    whole = symbol(str(name))
    per_person = rate / whole
    if stage and name in model.stages and not sympy.denom(per_person).has(whole):
        return per_person.xreplace(totals(model)) * symbol(stage)
    return rate.xreplace(totals(model)) * share


def _flows(model: Model, flow: Flow, counting: "_Counting") -> Iterator[Flow]:
    ends, whole = list(_ends(model, flow)), totals(model)
    per_person = _ends_the_stay(model, flow)
    if per_person is not None:
        source, target, _ = ends[-1]
        pace = len(ends) * per_person.xreplace(whole)
        yield Flow(source, target, pace * symbol(str(source)), False)
    elif flow.source is None:
        rate = flow.rate.xreplace(whole) if flow.infection else counting.counted(flow.rate)
        yield replace(flow, target=ends[0][1], rate=rate)
    else:
        for source, target, share in ends:
            rate = _from_stage(model, flow.rate, flow.source, source, share)
            yield Flow(source, target, rate, flow.infection)


def _events(model: Model, event: Event) -> Iterator[Event]:
    for source, target, share in _ends(model, event):
        yield Event(
            source,
            target,
            _from_stage(model, event.size, event.source, source, share),
            event.occurrences,
        )


@dataclass(frozen=True, eq=False)
class _Counting:
    """The rewriting of counts, in which a term such as sigma * E stands for those who leave E.

    Such a term must count from the last stage of E. Any other term is of all its stages.

    Attributes:
        model: The model, before it is split into stages.
        exits: For each compartment with stages, the rate per person of each way out.
        text: The text of the files that hold the counts.
        doubts: A message for each term that could be of either kind.
    """

    model: Model
    exits: Mapping[str, list[sympy.Expr]]
    text: str
    doubts: list[str] = field(default_factory=list)

    def counted(self, rate: sympy.Expr) -> sympy.Expr:
        """Return the `rate` of a count in terms of the stages."""
        terms, changed = [], False
        for term in sympy.Add.make_args(sympy.expand_mul(rate)):
            for name in (used.name for used in term.free_symbols if used.name in self.exits):
                per_person = _per_person(self.model, term, name)
                if per_person is not None and self._counts_leavers(name, per_person):
                    last = symbol(_chain(self.model, name)[-1])
                    term, changed = self.model.stages[name] * per_person * last, True
            terms.append(term)
        return (sympy.Add(*terms) if changed else rate).xreplace(totals(self.model))

    def _counts_leavers(self, name: str, per_person: sympy.Expr) -> bool:
        """Return whether a rate per person has a parameter or a number of a way out of `name`."""
        parameters = set(map(symbol, self.model.parameters)) & per_person.free_symbols
        infections = [flow.rate for flow in self.model.flows if flow.infection]
        if any(cancels(per_person * symbol(name) - rate) for rate in infections):
            return False
        if any(way.free_symbols & parameters for way in self.exits[name]):
            return True
        ways = [float(way) for way in self.exits[name] if way.is_number]
        factor = float(per_person.as_coeff_Mul()[0])
        if not ways or any(used.name in self.model.initial for used in per_person.free_symbols):
            return False
        if any(
            np.isclose(factor, way) or self._is_written_with(name, way, factor)
            for way in (*ways, sum(ways))
        ):
            return True
        if factor != 1:
            self.doubts.append(
                f"{self.model.path}: {name} has stages, and it is not clear what "
                f"{float(factor):g} * {name} counts. For a share of those who leave {name}, write "
                f"the share times the rate of that flow, as in 0.3 * {name} / {1 / ways[0]:g}. For "
                f"events at any time in {name}, give the number a name under 'parameters'."
            )
        return False

    def _is_written_with(self, name: str, way: float, factor: float) -> bool:
        """Return whether some formula in the text has both the number `way` and the rest of
        `factor`.

        SymPy folds 0.3 * E / 10 into 0.03 * E, so only the text still shows the 10.
        """
        for formula in re.findall(r"[\w.*/()\[\] +-]+", self.text):
            if re.search(rf"\b{re.escape(bare(name))}\b", formula):
                written = np.array(re.findall(r"(?<![\w.])\d*\.?\d+", formula), float)
                numbers = np.concatenate([written, 1 / written[written > 0], 1 - written])
                if np.isclose(numbers, way).any() and np.isclose(numbers, factor / way).any():
                    return True
        return False
