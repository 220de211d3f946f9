"""The groups of each stratum, and the names that differ by them, such as S[child][north]."""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import product
from typing import NamedTuple, TypeVar

Value = TypeVar("Value")
Cell = Mapping[str, str]  # one group of each of some strata
_LABELS = re.compile(r"\[([^\[\]]+)\]")


class Matrix(NamedTuple):
    rows: str  # a stratum
    columns: str
    entries: Mapping[tuple[str, str], float]


def indexed(name: str, labels: Iterable[str]) -> str:
    return name + "".join(f"[{label}]" for label in labels)


def bare(name: str) -> str:
    return name.partition("[")[0]


@dataclass(frozen=True, eq=False)
class Strata:
    """A `reference` is a bare name, with the labels of none, some or all of its strata."""

    groups: dict[str, tuple[str, ...]] = field(default_factory=dict)
    dimensions: dict[str, tuple[str, ...]] = field(default_factory=dict)  # by bare name
    matrices: dict[str, Matrix] = field(default_factory=dict)

    def ordered(self, strata: Collection[str]) -> tuple[str, ...]:
        return tuple(each for each in self.groups if each in strata)

    def cells(self, strata: Collection[str]) -> Iterator[dict[str, str]]:
        strata = self.ordered(strata)
        for labels in product(*(self.groups[each] for each in strata)):
            yield dict(zip(strata, labels, strict=True))

    def cell_of(self, reference: str) -> dict[str, str]:
        """The groups that it names. A label may also be a stage's or a date's."""
        strata, cell = self.dimensions.get(bare(reference), ()), dict[str, str]()
        for label in _LABELS.findall(reference):
            if free := [each for each in strata if each not in cell and label in self.groups[each]]:
                cell[free[0]] = label
        return cell

    def free(self, reference: str) -> set[str]:
        """The strata whose group it leaves open. None if it has a label that is no group's."""
        cell = self.cell_of(reference)
        if len(cell) < reference.count("["):
            return set()
        return set(self.dimensions.get(bare(reference), ())) - cell.keys()

    def name_in(self, reference: str, cell: Cell) -> str:
        if not self.free(reference):
            return reference
        whole = {**cell, **self.cell_of(reference)}
        return indexed(bare(reference), (whole[each] for each in self.dimensions[bare(reference)]))

    def members(self, reference: str) -> list[str]:
        return [self.name_in(reference, cell) for cell in self.cells(self.free(reference))]

    def for_members(self, values: Mapping[str, Value]) -> dict[str, Value]:
        """One group's own value takes the place of that of all."""
        if not self.groups:
            return dict(values)
        general_first = sorted(values, key=lambda reference: str(reference).count("["))
        return {name: values[each] for each in general_first for name in self.members(each)}

    def without(self, name: str, strata: Collection[str]) -> str:
        """The name with no label of those strata."""
        for stratum, label in self.cell_of(name).items():
            name = name.replace(f"[{label}]", "", stratum in strata)
        return name
