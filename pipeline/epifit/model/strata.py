"""The groups of each stratum, and the names that differ by them, such as S[child][north].

A stratum is one way to divide a population, such as by age. A cell is one group from each of some
strata. A reference is a name with the labels of none, some or all of its strata.
"""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import product
from typing import NamedTuple, TypeVar

Value = TypeVar("Value")
Cell = Mapping[str, str]  # one group of each of some strata
_LABELS = re.compile(r"\[([^\[\]]+)\]")


class Matrix(NamedTuple):
    """A matrix over groups.

    Attributes:
        rows: The stratum of its rows.
        columns: The stratum of its columns.
        entries: The values, by (row label, column label).
    """

    rows: str
    columns: str
    entries: Mapping[tuple[str, str], float]

    def transposed(self) -> "Matrix":
        """Return the matrix with its rows as its columns."""
        turned = {(column, row): entry for (row, column), entry in self.entries.items()}
        return Matrix(self.columns, self.rows, turned)


def indexed(name: str, labels: Iterable[str]) -> str:
    """Return a `name` followed by its `labels` in brackets, as in S[child][north]."""
    return name + "".join(f"[{label}]" for label in labels)


def bare(name: str) -> str:
    """Return a `name` without its group labels: S for S[child]."""
    return name.partition("[")[0]


@dataclass(frozen=True, eq=False)
class Strata:
    """All the ways in which a model divides its population, such as by age and by district.

    Attributes:
        groups: The labels of each stratum.
        dimensions: The strata by which each name differs.
        matrices: The declared matrices, by name.
        unchecked: The names of the matrices that need not be reciprocal.
    """

    groups: dict[str, tuple[str, ...]] = field(default_factory=dict)
    dimensions: dict[str, tuple[str, ...]] = field(default_factory=dict)
    matrices: dict[str, Matrix] = field(default_factory=dict)
    unchecked: set[str] = field(default_factory=set)

    def ordered(self, strata: Collection[str]) -> tuple[str, ...]:
        """Return some `strata` in the order in which they were declared."""
        return tuple(stratum for stratum in self.groups if stratum in strata)

    def cells(self, strata: Collection[str]) -> Iterator[dict[str, str]]:
        """Yield every combination of the groups of some `strata`, as a label for each stratum."""
        strata = self.ordered(strata)
        for labels in product(*(self.groups[stratum] for stratum in strata)):
            yield dict(zip(strata, labels, strict=True))

    def cell_of(self, reference: str) -> dict[str, str]:
        """Return the group in each stratum that a name such as S[child] (`reference`) gives. Labels
        of stages and dates are ignored.
        """
        strata, cell = self.dimensions.get(bare(reference), ()), dict[str, str]()
        for label in _LABELS.findall(reference):
            if free := [
                stratum
                for stratum in strata
                if stratum not in cell and label in self.groups[stratum]
            ]:
                cell[free[0]] = label
        return cell

    def free(self, reference: str) -> set[str]:
        """Return the strata for which a name such as S[child] (`reference`) gives no group.

        The result is empty if the name has an unknown label.
        """
        cell = self.cell_of(reference)
        if len(cell) < reference.count("["):
            return set()
        return set(self.dimensions.get(bare(reference), ())) - cell.keys()

    def name_in(self, reference: str, cell: Cell) -> str:
        """Return a name such as S[child] (`reference`), completed with the missing groups from
        `cell`, as in S[child][north].
        """
        if not self.free(reference):
            return reference
        whole = {**cell, **self.cell_of(reference)}
        return indexed(
            bare(reference), (whole[stratum] for stratum in self.dimensions[bare(reference)])
        )

    def members(self, reference: str) -> list[str]:
        """Return the full names that a shorter `reference` stands for: S[child] and
        S[adult] for S.
        """
        return [self.name_in(reference, cell) for cell in self.cells(self.free(reference))]

    def for_members(self, values: Mapping[str, Value]) -> dict[str, Value]:
        """Return the `values` under full names such as N[child], where they may be given under
        short names such as N.

        A value for one group overrides a value for all.
        """
        if not self.groups:
            return dict(values)
        general_first = sorted(values, key=lambda reference: str(reference).count("["))
        return {name: values[given] for given in general_first for name in self.members(given)}

    def without(self, name: str, strata: Collection[str]) -> str:
        """Return a `name` without its labels of the given `strata`."""
        for stratum, label in self.cell_of(name).items():
            if stratum in strata:
                name = name.replace(f"[{label}]", "", 1)
        return name
