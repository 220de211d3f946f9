"""The keys of a model or a study that declare groups, and the values that they give to each."""

from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field

from epifit.core.document import Section
from epifit.core.errors import ValidationError, require_known, suggest
from epifit.model.expressions import LABEL
from epifit.model.schema import Formula, Name, as_list
from epifit.model.strata.groups import Matrix, Strata
from epifit.model.strata.tables import GroupTable

Open = Callable[[str], GroupTable]
Values = dict[tuple[str, ...], Any]  # by the labels of each cell
Names = Annotated[list[str], BeforeValidator(as_list)]


def _as_label(value: Any) -> Any:
    return str(value) if type(value) in (int, float) else value


def _checked(labels: list[str]) -> list[str]:
    for position, label in enumerate(labels):
        if not LABEL.fullmatch(label) or label != " ".join(label.split()):
            raise ValidationError(
                f"'{label[:60]}' cannot name a group. Write it without [ ] , $ \\ or \", and with "
                "single spaces."
            )
        if label in labels[:position]:
            raise ValidationError(f"'{label}' is given twice. Remove one.")
    return labels


class StratumEntry(Section):
    groups: Annotated[
        list[Annotated[str, BeforeValidator(_as_label)]], AfterValidator(_checked)
    ] = Field(default_factory=list)
    file: str | None = None
    column: str | None = None

    def labels(self, name: str, table_at: Open) -> tuple[str, ...]:
        labels = (
            _checked(table_at(self.file).labels(self.column or name)) if self.file else self.groups
        )
        if not labels or (self.file and self.groups):
            raise ValidationError("list its groups, as in [young, old], or give their 'file'.")
        return tuple(labels)


class ByGroup(Section):
    by: Names | None = None
    value: Any = None
    file: str | None = None
    column: str | None = None

    def strata(self, strata: Strata, table_at: Open) -> list[str]:
        """Those given, or else those that its file has, or else the only one."""
        if self.by is not None:
            for name in self.by:
                if name not in strata.groups or self.by.count(name) > 1:
                    remedy = (
                        "Give it once." if name in strata.groups else suggest(name, strata.groups)
                    )
                    raise ValidationError(f"cannot go by '{name}'. {remedy}", "by")
            return self.by
        if self.file and (found := list(filter(table_at(self.file).has, strata.groups))):
            return found
        if len(strata.groups) != 1:
            remedy = "Say which with 'by'." if strata.groups else "Declare them under 'strata'."
            raise ValidationError(f"these are values for the groups of a stratum. {remedy}")
        return list(strata.groups)

    def values(self, name: str, strata: Strata, table_at: Open) -> Values | None:
        """None if it has one value for all."""
        groups = {each: strata.groups[each] for each in self.strata(strata, table_at)}
        if self.file:
            if self.value is not None:
                raise ValidationError("give a 'value' or a 'file', and not both.")
            return table_at(self.file).values(groups, self.column or name)
        if self.column:
            raise ValidationError("a 'column' is of a 'file'. Give that too.", "column")
        return (
            _nested(self.value, [*groups.items()]) if isinstance(self.value, list | dict) else None
        )


class MatrixEntry(ByGroup):
    def matrix(self, strata: Strata, table_at: Open) -> Matrix:
        rows, *others = self.strata(strata, table_at) or [""]
        if len(others) > 1 or not rows or (self.file is None) == (self.value is None):
            raise ValidationError(
                "a matrix is 'by' one stratum or two, with a 'file' or a 'value'."
            )
        columns = (*others, rows)[0]
        if self.file:
            return Matrix(rows, columns, table_at(self.file).matrix(strata.groups, rows, columns))
        entries = _nested(self.value, [(each, strata.groups[each]) for each in (rows, columns)])
        for labels, entry in entries.items():
            if type(entry) not in (int, float) or not abs(entry) < float("inf"):
                raise ValidationError(f"found {entry!r} for {' and '.join(labels)}. Give a number.")
        return Matrix(rows, columns, {(a, b): float(entry) for (a, b), entry in entries.items()})


class Transfer(Section):
    """Flows between the groups of the same compartments, at a `rate` per person."""

    next: str | None = None
    matrix: str | None = None
    rate: Formula = "1"
    compartments: Names | None = None

    def routes(self, strata: Strata) -> tuple[str, Mapping[tuple[str, str], float]]:
        """The stratum, and a factor on the rate for each group that leads to another."""
        if (self.next is None) == (self.matrix is None):
            raise ValidationError(
                "people go to the 'next' group, or by a 'matrix'. Give one of them."
            )
        if self.next:
            require_known([self.next], strata.groups, "stratum")
            groups = strata.groups[self.next]
            return self.next, dict.fromkeys(pairwise(groups), 1.0)
        require_known([str(self.matrix)], strata.matrices, "matrix")
        rows, columns, entries = strata.matrices[str(self.matrix)]
        moves = {pair: rate for pair, rate in entries.items() if rate and pair[0] != pair[1]}
        if rows != columns or min(moves.values(), default=0) < 0:
            raise ValidationError("this needs a matrix by one stratum, with no negative rate.")
        return rows, moves


def _listed(value: Any) -> Any:
    return {"groups": value} if isinstance(value, list) else value


def _filed(value: Any) -> Any:
    return (
        {"file": value}
        if isinstance(value, str)
        else {"value": value}
        if isinstance(value, list)
        else value
    )


class Declarations(Section):
    strata: dict[Name, Annotated[StratumEntry, BeforeValidator(_listed)]] = Field(
        default_factory=dict
    )
    matrices: dict[Name, Annotated[MatrixEntry, BeforeValidator(_filed)]] = Field(
        default_factory=dict
    )
    transfers: list[Transfer] = Field(default_factory=list)


def _nested(given: Any, levels: Sequence[tuple[str, Sequence[str]]]) -> Values:
    """From lists in the order of the groups, or blocks by their labels, one level to a stratum."""
    if not levels:
        return {(): given}
    (stratum, labels), *deeper = levels
    if isinstance(given, dict):
        given = {str(label): value for label, value in given.items()}
        require_known(given, labels, f"group of {stratum},")
        if lacking := [label for label in labels if label not in given]:
            raise ValidationError(f"there is no value for the {stratum} '{lacking[0]}'. Add one.")
        given = [given[label] for label in labels]
    if not isinstance(given, list) or len(given) != len(labels):
        found = f"{len(given)} values" if isinstance(given, list) else repr(given)
        raise ValidationError(
            f"found {found}, and {stratum} has {len(labels)} groups. Give one for each."
        )
    return {
        (label, *rest): value
        for label, part in zip(labels, given, strict=True)
        for rest, value in _nested(part, deeper).items()
    }
