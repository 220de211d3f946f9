"""A file with strata, written out as a plain file that has an entry for each group.

For example, a compartment S by age becomes S[child] and S[adult]. This happens before the file is
checked, so the rest of epifit sees an ordinary model. A "cell" is one group from each stratum.

In a formula, a name stands for its value in the cell that is being written. The function sum() and
the matrix product @ run over the other cells.
"""

import ast
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any

from epifit.core import limits
from epifit.core.document import Document, Place, Section, validated
from epifit.core.errors import ValidationError, require_known
from epifit.model.expressions import Syntax
from epifit.model.group_entries import ByGroup, Declarations, GroupTable, Values
from epifit.model.schema import ModelFile
from epifit.model.strata import Cell, Matrix, Strata, bare, indexed

_syntax = lru_cache(1024)(Syntax)


def strata_of(strata: Strata, text: str) -> set[str]:
    """Return the names of the `strata`, such as age, over which the value of the formula in `text`
    varies.
    """
    return _Writer(strata).free(_tree(text)) if strata.groups else set()


def written(strata: Strata, text: str, cell: Cell) -> str:
    """Return the formula in `text` for one combination of groups (`cell`), with S replaced by
    S[child], for example.
    """
    if not strata.groups:
        return text
    writer, tree = _Writer(strata), _tree(text)
    if lacking := strata.ordered(writer.free(tree) - cell.keys()):
        raise ValidationError(
            f"'{text}' differs by {lacking[0]}, and one value is needed here. Add it up with "
            f"sum(..., {lacking[0]}), or name a group, as in X[{strata.groups[lacking[0]][0]}]."
        )
    own = writer.within(tree, cell)
    return text if ast.dump(own) == ast.dump(tree) else ast.unparse(own)


def for_each_cell(strata: Strata, text: str) -> dict[str, str]:
    """Return the formula in `text` for each combination of groups over which it varies, under names
    such as S[child].
    """
    whole = text if text.isidentifier() else f"({text})"
    return {
        indexed(whole, cell.values()) if cell else text: written(strata, text, cell)
        for cell in strata.cells(strata_of(strata, text))
    }


def _tree(text: str) -> ast.expr:
    try:
        tree = _syntax(text).tree
        ast.dump(tree)
    except RecursionError:
        raise ValidationError("the formula is too long. Split it into definitions.") from None
    return tree


def _total(terms: Iterable[ast.expr]) -> ast.expr:
    return ast.Call(ast.Name("sum"), list(terms) or [ast.Constant(0)], [])


class _Writer:
    """The rules that write a formula's syntax tree out for one cell."""

    def __init__(self, strata: Strata) -> None:
        self._strata = strata

    def free(self, node: ast.AST) -> set[str]:
        """Return the strata by which a `node` differs."""
        if isinstance(node, ast.Name):
            if node.id in self._strata.matrices:
                raise ValidationError(
                    f"{node.id} is a matrix. Write a product, as {node.id} @ (I / N)."
                )
            return self._strata.free(node.id)
        if summed := self._sum(node):
            return self.free(summed[0]) - summed[1]
        if multiplied := self._product(node):
            factor, matrix, vector = multiplied
            return self.free(factor) | {matrix.rows} | self.free(vector) - {matrix.columns}
        parts = (
            [*node.args, *node.keywords]
            if isinstance(node, ast.Call)
            else ast.iter_child_nodes(node)
        )
        return set().union(*map(self.free, parts))

    def within(self, node: ast.expr, cell: Cell) -> ast.expr:
        """Return a `node` as it reads in one `cell`."""
        if isinstance(node, ast.Name):
            return ast.Name(self._strata.name_in(node.id, cell), ast.Load())
        if summed := self._sum(node):
            cells = self._strata.cells(summed[1])
            return _total(self.within(summed[0], {**cell, **other}) for other in cells)
        if multiplied := self._product(node):
            factor, (rows, columns, entries), vector = multiplied
            terms = (
                ast.BinOp(
                    ast.Constant(entry), ast.Mult(), self.within(vector, {**cell, columns: label})
                )
                for label in self._strata.groups[columns]
                if (entry := entries[cell[rows], label])
            )
            return ast.BinOp(self.within(factor, cell), ast.Mult(), _total(terms))

        def mapped(key: str, part: object) -> object:
            if isinstance(part, list):
                return [mapped(key, item) for item in part]
            inside = isinstance(part, ast.expr | ast.keyword) and key != "func"
            return self.within(part, cell) if inside else part  # type: ignore[arg-type]

        return type(node)(**{key: mapped(key, part) for key, part in ast.iter_fields(node)})  # type: ignore[arg-type]

    def _sum(self, node: ast.AST) -> tuple[ast.expr, set[str]] | None:
        """Return the term of a sum() and the strata that it runs over. By default, all of the
        term's.
        """
        match node:
            case ast.Call(func=ast.Name(id="sum"), args=[term, *others]):
                named = {other.id if isinstance(other, ast.Name) else "" for other in others}
                if named <= self._strata.groups.keys():
                    return term, named or self.free(term)
        return None

    def _product(self, node: ast.AST) -> tuple[ast.expr, Matrix, ast.expr] | None:
        """Return a product's factor, matrix and vector. Python reads q * C @ x as (q * C) @ x."""
        if not (isinstance(node, ast.BinOp) and isinstance(node.op, ast.MatMult)):
            return None
        matrices, one = self._strata.matrices, ast.Constant(1)
        match node.left, node.right:
            case ast.Name(id=name), vector if name in matrices:
                return one, matrices[name], vector
            case ast.BinOp(factor, ast.Mult(), ast.Name(id=name)), vector if name in matrices:
                return factor, matrices[name], vector
            case vector, ast.Name(id=name) if name in matrices:
                return one, matrices[name].transposed(), vector
        raise ValidationError("@ needs a matrix on one side. Declare it under 'matrices'.")


# The keys whose texts are formulas, wherever they stand in an entry.
FORMULAS = {
    "initial", "rate", "number", "share", "at", "every", "value", "integral", "flow", "output",
    "reporting", "delay", "completeness", "dispersion", "autocorrelation", "sensitivity",
    "specificity", "volatility", "susceptible", "pooled",
}  # fmt: skip
_DECLARING = ("compartments", "parameters", "definitions", "outputs", "noise", "observe")


class Expansion:
    """A model or study file whose entries are being repeated for each group, so that S becomes
    S[child] and S[adult].

    A model and its study first add to the same `strata`, and then each is written out.

    Args:
        document: The file.
        strata: The strata that are known so far. The file's own are added to them.
    """

    def __init__(self, document: Document, strata: Strata) -> None:
        self.strata, self.tables = strata, dict[Path, GroupTable]()
        self.text = document.as_text()
        self._source, self._origins = document, dict[Place, Place]()
        self._values: dict[Place, tuple[list[str], Values]] = {}
        self._declared = document.parse_part(Declarations)
        self.content = {
            key: copied(value)
            for key, value in document.content.items()
            if key not in Declarations.model_fields
        }
        for name, entry in self._declared.strata.items():
            with document.at("strata", name):
                strata.groups[name] = entry.labels(name, self._table)
        for section in _DECLARING:
            for name in (name for name in self.section(section) if "[" in str(name)):
                remedy = f"Declare {bare(name)}, and give it 'by'."
                raise document.error((section, name), f"'{name}' cannot be a name. {remedy}")

    @property
    def document(self) -> Document:
        """The file with the entries that have been repeated by group so far. Its errors point to
        the original lines.
        """
        return replace(self._source, content=self.content, origins=self._origins)

    def section(self, name: str) -> dict[str, Any]:
        """Return the entries of one section of the file. A section that is not a block gives none,
        and `check` reports it.
        """
        found = self.content.get(name)
        return found if isinstance(found, dict) else {}

    def check(self, schema: type[Section]) -> None:
        """Raise an error unless the content fits the `schema`. Call `take_groups` first."""
        self.document.parse(schema)

    def add(self, section: str, name: str, entry: Any, origin: Place) -> None:
        """Add an `entry` under `name` to a `section`. Its errors will point to the place
        `origin`.
        """
        if name in self.content.setdefault(section, {}):
            raise self._source.error(
                (section, name), f"this name is needed for {origin[1]}. Rename it."
            )
        self.content[section][name], self._origins[section, name] = entry, origin

    def take_matrices(self) -> None:
        """Read the file's matrices into the strata."""
        for name, entry in self._declared.matrices.items():
            with self._source.at("matrices", name):
                matrix = entry.matrix(self.strata, self._table)
            if name not in self.strata.matrices:
                self.strata.matrices[name] = matrix.transposed() if entry.transpose else matrix
                self.strata.unchecked.update([] if entry.reciprocal else [name])

    def take_groups(self, section: str, keys: Iterable[str] = ("by",)) -> None:
        """Remove the `keys` from the entries of a `section`, and record the groups that they
        give.
        """
        for name, entry in self.section(section).items():
            given = {key: entry[key] for key in keys if isinstance(entry, dict) and key in entry}
            if not (given.keys() - {"value"} or isinstance(given.get("value"), list | dict)):
                continue
            with self._source.at(section, name):
                by_group = validated(ByGroup, given)
                by = by_group.strata(self.strata, self._table)
                values = by_group.values(bare(name), self.strata, self._table)
                self.differ(name, by)
            for key in given.keys() - {"value"}:
                del entry[key]
            if values is not None:
                self._values[section, name], entry["value"] = (by, values), 0

    def take_choices(self) -> None:
        """Let each parameter that `decide` chooses by group differ by those groups."""
        for name, entry in self.section("decide").get("choose", {}).items():
            with self._source.at("decide", "choose", name):
                by = validated(ByGroup, {"by": entry.get("by", [])}).strata(
                    self.strata, self._table
                )
            for own in (name, entry.get("multiply")) if by else ():
                if own:
                    self.differ(own, by)

    def differ(self, name: str, by: Iterable[str]) -> bool:
        """Record that the quantity `name` also varies over the strata in `by`, and return whether
        that is new.
        """
        before = self.strata.dimensions.get(bare(name), ())
        self.strata.dimensions[bare(name)] = now = self.strata.ordered({*before, *by})
        if math.prod(len(self.strata.groups[stratum]) for stratum in now) > limits.COMPARTMENTS:
            raise ValidationError(f"{name} has over {limits.COMPARTMENTS:,} groups. Join some.")
        return now != before

    def infer(self, section: str) -> bool:
        """Let each entry of a `section` vary over the same strata as its formulas, and return
        whether any entry changed.
        """
        new = False
        for name, entry in self.section(section).items() if self.strata.groups else ():
            with self._source.at(section, name):
                new |= self.differ(name, self.strata_of(entry) - self.strata.cell_of(name).keys())
        return new

    def strata_of(self, entry: Any) -> set[str]:
        """Return the strata, such as age, over which the formulas of an `entry` vary."""
        return set().union(*(strata_of(self.strata, text) for text in _formulas(entry)))

    def write_named(self, section: str, naming: Strata | None = None) -> dict[str, Cell]:
        """Replace each entry of a `section` with one entry for each group, and return the groups of
        each new entry.

        Args:
            naming: The strata that give the new names, if they are not the file's own.
        """
        naming, entries, cells = naming or self.strata, dict[str, Any](), dict[str, Cell]()
        for name in sorted(self.section(section), key=lambda name: name.count("[")):
            for free in naming.cells(naming.free(name)):
                own, cell = naming.name_in(name, free), naming.cell_of(name) | free
                entry = self.content[section][name]
                if (section, name) in self._values:
                    by, values = self._values[section, name]
                    value = values[tuple(cell[stratum] for stratum in by)]
                    entry = entry | {"value": value} if isinstance(entry, dict) else value
                with self._source.at(section, name):
                    entries[own], cells[own] = self.written(entry, cell), cell
                self._origins[section, own] = self._origins.get((section, name), (section, name))
        if section in self.content:
            self.content[section] = entries
        return cells

    def write_links(self, compartments: Sequence[str]) -> None:
        """Replace each flow and event with one for each combination of groups, and add the flows
        between groups.

        Args:
            compartments: The names of the compartments, without labels.
        """
        letters = 0
        for section in ("flows", "events"):
            links: list[tuple[Place, dict[str, Any]]] = []
            for position, entry in enumerate(self.content.get(section, [])):
                with self._source.at(section, position):
                    for link in self._links(entry):
                        links.append(((section, position), link))
                        letters += len(str(link))
                        if letters > limits.MODEL_LETTERS:
                            raise ValidationError(
                                "written out for every group, the flows have over "
                                f"{limits.MODEL_LETTERS:,} letters. Join some groups, or let "
                                "fewer of them meet."
                            )
            for position in range(len(self._declared.transfers) if section == "flows" else 0):
                with self._source.at("transfers", position):
                    links += [
                        (("transfers", position), e)
                        for e in self._transfers(position, compartments)
                    ]
            if links:
                self.content[section] = [entry for _, entry in links]
                self._origins |= {(section, new): old for new, (old, _) in enumerate(links)}

    def written(self, entry: Any, cell: Cell, key: str = "value") -> Any:
        """Return an `entry` with its formulas for one combination of groups (`cell`). `key` is the
        entry's key in the file.
        """
        if isinstance(entry, dict):
            return {key: self.written(value, cell, key) for key, value in entry.items()}
        if isinstance(entry, list):
            return [self.written(item, cell, key) for item in entry]
        return (
            written(self.strata, entry, cell)
            if isinstance(entry, str) and key in FORMULAS
            else entry
        )

    def _links(self, entry: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
        """Yield a flow for each cell. Its formulas use the source's groups, and else the
        target's.
        """
        strata, ends = self.strata, {key: entry[key] for key in ("to", "from") if entry.get(key)}
        for free in strata.cells(set().union(*map(strata.free, ends.values()))):
            names = {key: strata.name_in(end, free) for key, end in ends.items()}
            cell = {
                s: label for name in names.values() for s, label in strata.cell_of(name).items()
            }
            if len(set(names.values())) == len(names) or not free:
                yield self.written(entry, cell) | names

    def _transfers(self, position: int, compartments: Sequence[str]) -> Iterator[dict[str, Any]]:
        strata, entry = self.strata, self._declared.transfers[position]
        stratum, routes = entry.routes(strata)
        able = [name for name in compartments if stratum in strata.dimensions[name]]
        require_known(entry.compartments or [], able, f"compartment by {stratum},")
        if len(routes) * len(able) > limits.FLOWS:
            raise ValidationError(f"that makes over {limits.FLOWS:,} flows. Set small rates to 0.")
        for name in entry.compartments or able:
            for others in strata.cells(strata.free(name) - {stratum}):
                for (here, there), factor in routes.items():
                    cell = others | {stratum: here}
                    rate = written(
                        strata, f"{factor!r} * ({entry.rate}) * {name}".removeprefix("1.0 * "), cell
                    )
                    target = strata.name_in(name, others | {stratum: there})
                    yield {"from": strata.name_in(name, cell), "to": target, "rate": rate}

    def _table(self, name: str) -> GroupTable:
        path = self._source.path.parent / name
        if path not in self.tables:
            self.tables[path] = GroupTable(path)
        return self.tables[path]


def declare_model(model: Expansion) -> None:
    """Record the groups of a `model`'s compartments and parameters, once all strata are known.

    A compartment differs by every stratum, unless it has its own `by`.
    """
    model.take_matrices()
    for entry in model.section("compartments").values() if model.strata.groups else ():
        if isinstance(entry, dict):
            entry.setdefault("by", list(model.strata.groups))
    model.take_groups("compartments")
    model.take_groups("parameters", ByGroup.model_fields)
    model.check(ModelFile)
    model.take_choices()


def write_model(model: Expansion) -> list[str]:
    """Repeat a `model`'s entries for all its groups, and return the compartments' names without
    group labels.
    """
    while model.infer("definitions") | model.infer("outputs"):
        pass
    compartments = list(model.section("compartments"))
    model.write_links(compartments)
    for section in ("compartments", "parameters", "definitions", "outputs"):
        model.write_named(section)
    for number in model.section("reproduction_numbers").values():
        number["set"] = model.strata.for_members(number.get("set", {}))
    return compartments


def copied(content: Any) -> Any:
    """Return a deep copy of `content`, in which entries that a YAML alias shared are separate."""
    if isinstance(content, dict):
        return {key: copied(value) for key, value in content.items()}
    return [copied(item) for item in content] if isinstance(content, list) else content


def _formulas(entry: Any, key: str = "value") -> Iterator[str]:
    if isinstance(entry, dict):
        for key, value in entry.items():
            yield from _formulas(value, key)
    elif isinstance(entry, str) and key in FORMULAS:
        yield entry
