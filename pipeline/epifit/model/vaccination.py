"""The `vaccination` block of a model: so many doses a day, given out by priority.

The block is written out as ordinary entries. The counter `vaccinated` holds the doses that each
group has had, and the compartment `protected` those whom a dose has reached while susceptible.
Doses go to all who are willing, so some are lost on those who have been infected. If a group of N
people gets r doses a day, the flow from S to `protected` is

    all or nothing:  r · efficacy · S / (N − effective_doses),  which count r · efficacy
    leaky:           r · S / (N − vaccinated),  and they are infected at (1 − efficacy) times the
        rate
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Annotated, Any, Literal

import sympy
from pydantic import BeforeValidator, Field

from epifit.core.document import Section, validated
from epifit.core.errors import ValidationError, suggest
from epifit.model.definition import Flow, Model
from epifit.model.expansion import Expansion
from epifit.model.expressions import TIME, Step, symbol
from epifit.model.schema import DAYS_IN, Formula, Number, as_list
from epifit.model.strata import Cell, Strata, bare

PROTECTED, VACCINATED, GIVEN = "protected", "vaccinated", "doses_given"
EFFECTIVE = "effective_doses"
TAPER = 0.5  # days, over which the last doses of a group are given, so that no rate jumps
_MEANINGS = {
    "doses": "Doses given in each unit of time",
    "supply": "Doses in all",
    "vaccination_start": "Time of the first dose",
    "refusal": "Share who refuse the vaccine",
    "efficacy": "Efficacy against infection",
    "priority": "Share of the group that is vaccinated first",
}
_Labels = Annotated[list[Formula], BeforeValidator(as_list)]


class Vaccination(Section):
    """The keys of the block. Its numbers become parameters."""

    source: str = Field("S", alias="from")
    population: str = "N"
    doses: Number = Field(ge=0)
    supply: Annotated[Number, Field(ge=0)] | None = None
    start: Number | None = None
    priority: list[_Labels] = Field(default_factory=list)
    refusal: Any = 0
    efficacy: Any
    protection: Literal["all_or_nothing", "leaky"]


def write_vaccination(model: Expansion) -> None:
    """Add the compartments, parameters and flows of a `model`'s `vaccination` block."""
    if model.content.get("vaccination") is None:
        return
    with model.document.at("vaccination"):
        block = validated(Vaccination, model.content["vaccination"])
        stratum, tiers = _tiers(block, model.strata)
        for key, section in (("from", "compartments"), ("population", "parameters")):
            name = block.source if key == "from" else block.population
            if name not in model.section(section):
                raise ValidationError(f"'{name}' is not among the {section}. Give '{key}'.", key)
        for key in ("refusal", "efficacy"):
            given = getattr(block, key)
            shares = given.values() if isinstance(given, dict) else as_list(given)
            if not all(type(share) in (int, float) and 0 <= share <= 1 for share in shares):
                raise ValidationError(f"{given!r} is not a share. For 30%, write 0.3.", key)

    def add(section: str, name: str, entry: Any) -> None:
        model.add(section, name, entry, ("vaccination", "vaccination"))

    values: dict[str, Any] = {"doses": block.doses, "supply": block.supply}
    values |= {
        "vaccination_start": block.start,
        "refusal": block.refusal,
        "efficacy": block.efficacy,
    }
    first = {label for tier in tiers[:1] for label in tier}
    values["priority"] = [int(g in first) for g in model.strata.groups[stratum]] if stratum else 0
    for name, value in values.items():
        if value is not None:
            entry = {"value": value, "meaning": _MEANINGS[name]}
            add(
                "parameters",
                name,
                entry | {"by": stratum} if isinstance(value, list | dict) else entry,
            )
    # It stands for a formula, which `with_protection` puts in once the groups are written out.
    add("parameters", GIVEN, {"value": 0, "by": list(model.strata.groups)})
    add("compartments", PROTECTED, {"meaning": "Vaccinated while susceptible"})
    add("compartments", VACCINATED, {"meaning": "Doses given so far", "signed": True})

    flows, taking, taken = [{"to": VACCINATED, "rate": GIVEN}], GIVEN, VACCINATED
    if block.protection == "all_or_nothing":
        taking, taken = f"{GIVEN} * efficacy", EFFECTIVE
        add("compartments", EFFECTIVE, {"meaning": "Doses that have taken", "signed": True})
        flows.append({"to": EFFECTIVE, "rate": taking})
    rate = f"{taking} * {block.source} / ({block.population} * (1 + 1e-6) - {taken} + 1e-100)"
    flows.insert(0, {"from": block.source, "to": PROTECTED, "rate": rate})
    model.content["flows"] = [*as_list(model.content.get("flows", [])), *flows]


def _tiers(block: Vaccination, strata: Strata) -> tuple[str, list[list[str]]]:
    """Return the stratum of the `priority`, or "" if the model has none, and its labels by turn."""
    named = {label for tier in block.priority for label in tier}
    if not strata.groups and not named:
        return "", []
    stratum = max(
        strata.groups, key=lambda s: (len(named & {*strata.groups[s]}), s == "age"), default=""
    )
    for label in named - set(strata.groups.get(stratum, ())):
        remedy = suggest(label, strata.groups.get(stratum, ()))
        raise ValidationError(f"there is no group '{label}'. {remedy}", "priority")
    return stratum, block.priority


def _with_doses(model: Model, block: Vaccination) -> Model:
    """Return the `model` with the formula for the doses that each group gets in a unit of time."""
    strata, taper = model.strata, TAPER / DAYS_IN[model.time_unit]
    cells, (stratum, tiers) = list(strata.cells(strata.groups)), _tiers(block, strata)

    def of(name: str, cell: Cell) -> sympy.Expr:
        return symbol(strata.name_in(name, cell))

    def positive(formula: sympy.Expr) -> sympy.Expr:
        return formula * Step(formula, 0)  # SymPy would try for long to simplify a max

    def least(one: sympy.Expr, other: sympy.Expr) -> sympy.Expr:
        return one - positive(one - other)

    offered, everyone = symbol("doses"), sum(of(block.population, cell) for cell in cells)
    if block.supply is not None:
        left = positive(symbol("supply") - sum(of(VACCINATED, cell) for cell in cells))
        offered = least(offered, left / taper)
    # Each turn takes in the turns before it, and the last takes in everyone.
    turns = [
        {label for tier in tiers[1:count] for label in tier}
        for count in range(1, max(len(tiers), 1) + 1)
    ]
    given, before, taken = [sympy.S.Zero] * len(cells), [sympy.S.Zero] * len(cells), sympy.S.Zero
    for turn in [*turns, None]:
        waiting = []
        for cell in cells:
            share = 1 if turn is None or cell.get(stratum) in turn else of("priority", cell)
            willing = (1 - of("refusal", cell)) * of(block.population, cell)
            waiting.append(positive(share * willing - of(VACCINATED, cell)))
        now = least(offered, sum(waiting) / taper)
        for_each = (now - taken) / (sum(waiting) - sum(before) + 1e-9 * everyone)
        given = [g + for_each * (w - b) for g, w, b in zip(given, waiting, before, strict=True)]
        before, taken = waiting, now
    begun = 1 if block.start is None else Step(TIME - symbol("vaccination_start"), 1)
    changes = {of(GIVEN, cell): begun * own for cell, own in zip(cells, given, strict=True)}
    return replace(
        model.rewritten(changes),
        parameters={name: own for name, own in model.parameters.items() if bare(name) != GIVEN},
        vocabulary={name: own.xreplace(changes) for name, own in model.vocabulary.items()},
    )


def with_protection(model: Model) -> Model:
    """Return the `model` with its doses, and with the `protected` beside the susceptible.

    They count in a sum of compartments such as S + I + R, and they die as the susceptible do. With
    a leaky vaccine they are infected too, in the flows and in every output of new infections.
    """
    if not model.vaccination:
        return model
    compartments, infected = set(map(symbol, model.compartments)), list(map(symbol, model.infected))
    block = validated(Vaccination, model.vaccination)
    sources, is_leaky = model.strata.members(block.source), block.protection == "leaky"
    twins, leaks = {}, {}
    for name in sources:
        cell, own = model.strata.cell_of(name), sympy.Dummy(real=True)
        twins[symbol(name)] = symbol(model.strata.name_in(PROTECTED, cell)), own
        leaks[symbol(name)] = 1 - symbol(model.strata.name_in("efficacy", cell)) if is_leaky else 0

    def counts_people(part: sympy.Expr) -> bool:
        terms = compartments.intersection(part.args) if part.is_Add else set()
        return bool(terms & twins.keys() and terms - twins.keys() and terms & {*infected})

    def adapted(formula: sympy.Expr, stand_in: Callable[[sympy.Symbol], sympy.Expr]) -> sympy.Expr:
        """Return a `formula` with everyone in its sums, and the `stand_in` for each other S."""
        whole = {}
        for part in filter(counts_people, formula.atoms(sympy.Add)):
            named = {s: own + (0 if part.has(twin) else twin) for s, (twin, own) in twins.items()}
            whole[part] = sympy.Add(*(named.get(term, term) for term in part.args))
        formula = formula.xreplace(whole | {name: stand_in(name) for name in twins})
        return formula.xreplace({own: name for name, (_, own) in twins.items()})

    def output(formula: sympy.Expr) -> sympy.Expr:
        infects = formula.has(*infected) and not formula.has(*(twin for twin, _ in twins.values()))
        return adapted(formula, lambda s: s + leaks[s] * twins[s][0] if infects else s)

    flows = []
    for flow in model.flows:
        flows.append(replace(flow, rate=adapted(flow.rate, lambda name: name)))
        if flow.source in sources and (flow.target is None or (flow.infection and is_leaky)):
            own = symbol(flow.source)
            rate = adapted(flow.rate, lambda name, own=own: twins[name][0] if name == own else name)  # type: ignore[misc]
            share = leaks[own] if flow.infection else 1
            flows.append(Flow(twins[own][0].name, flow.target, share * rate, flow.infection))
    integrals = {name: output(rate) for name, rate in model.integrals.items()}
    return _with_doses(replace(model, flows=tuple(flows), integrals=integrals), block)
