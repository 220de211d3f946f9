"""The assignment of a study's unknowns and series to groups that never meet.

With it, the optimiser and the sampler can move every group's unknowns at the same time.
"""

from dataclasses import dataclass

import numpy as np

from epifit.core.arrays import Integers
from epifit.model.parts import Labels, group_of, strata_apart
from epifit.observation import Observation
from epifit.study import DatedStudy

SHARED = -1


@dataclass(frozen=True, eq=False)
class Grouping:
    """A division of a study into groups, such as districts, whose data depend only on their own
    parameters and on shared ones.

    If a study has no such groups, there is one group, which has every unknown that differs by
    group.

    Attributes:
        own: The columns of each group's unknowns, by `[group, unknown of a group]`.
        of_unknowns: The group of each unknown, or `SHARED`.
        of_series: The group of each series.
    """

    own: Integers
    of_unknowns: Integers
    of_series: Integers

    @classmethod
    def of(cls, study: DatedStudy) -> "Grouping":
        """Return the grouping of a `study`."""
        model, unknowns = study.model, study.unknowns
        learnt = {
            column: unknown.name for column, unknown in enumerate(unknowns) if not unknown.assumed
        }
        apart, homes = strata_apart(model), [_groups_behind(study, o) for o in study.observations]
        own = [[at for at, name in learnt.items() if model.strata.cell_of(name)]]
        of_series = [0] * len(homes)
        effective = any(knot.susceptible is not None for knot in study.knots)
        if apart and not effective and all(len(home) == 1 for home in homes):
            groups = [tuple(cell.values()) for cell in model.strata.cells(apart)]
            variables: dict[str, dict[Labels, int]] = {}
            for column, name in learnt.items():
                variables.setdefault(model.strata.without(name, apart), {})[
                    group_of(model, name)
                ] = column
            everywhere = [
                variable for variable in variables.values() if variable.keys() == set(groups)
            ]
            if everywhere:
                own = [[columns_of[group] for columns_of in everywhere] for group in groups]
                of_series = [groups.index(min(home)) for home in homes]
        of_unknowns, columns = np.full(len(unknowns), SHARED), np.array(own, dtype=int)
        of_unknowns[columns] = np.arange(len(own))[:, None]
        return cls(columns, of_unknowns, np.array(of_series))

    @property
    def shared(self) -> Integers:
        """The positions of the parameters that all groups share."""
        return np.flatnonzero(self.of_unknowns == SHARED)

    def colours(self, columns: Integers) -> Integers:
        """Return a number (a "colour") for each parameter in `columns`. Parameters with the same
        number affect different residuals.

        A finite difference can therefore move them all at once (Curtis, Powell and Reid 1974).
        """
        firsts = np.arange(len(self.of_unknowns))
        firsts[self.own] = self.own[0]
        return np.unique(firsts[columns], return_inverse=True)[1]


def _groups_behind(study: DatedStudy, series: Observation) -> set[Labels]:
    model = study.model
    formulas = [model.integrals.get(symbol.name, symbol) for symbol in series.output.free_symbols]
    names = [symbol.name for formula in formulas for symbol in formula.free_symbols]
    names += [name for step in series.steps.values() for name in step.parameters]
    names += [term for term in (series.dispersion, series.autocorrelation) if isinstance(term, str)]
    groups = (group_of(model, name) for name in names)
    return {group for group in groups if len(group) == len(strata_apart(model))}
