"""Formulas over groups, written out for one cell.

A name stands for its value in that cell. sum() and the matrix product @ run over the others.
"""

import ast
from collections.abc import Iterable
from functools import lru_cache

from epifit.core.errors import ValidationError
from epifit.model.expressions import Syntax
from epifit.model.strata.groups import Cell, Matrix, Strata, indexed

_syntax = lru_cache(1024)(Syntax)


def strata_of(strata: Strata, text: str) -> set[str]:
    """Those by which the formula differs."""
    return _Writer(strata).free(_tree(text)) if strata.groups else set()


def written(strata: Strata, text: str, cell: Cell) -> str:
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
    """By the formula with the labels of each of its cells."""
    whole, cells = (
        text if text.isidentifier() else f"({text})",
        strata.cells(strata_of(strata, text)),
    )
    return {indexed(whole, c.values()) if c else text: written(strata, text, c) for c in cells}


def _tree(text: str) -> ast.expr:
    try:
        ast.dump(tree := _syntax(text).tree)
    except RecursionError:
        raise ValidationError("the formula is too long. Split it into definitions.") from None
    return tree


def _total(terms: Iterable[ast.expr]) -> ast.expr:
    return ast.Call(ast.Name("sum"), list(terms) or [ast.Constant(0)], [])


class _Writer:
    def __init__(self, strata: Strata) -> None:
        self._strata = strata

    def free(self, node: ast.AST) -> set[str]:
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
        if isinstance(node, ast.Name):
            return ast.Name(self._strata.name_in(node.id, cell), ast.Load())
        if summed := self._sum(node):
            cells = self._strata.cells(summed[1])
            return _total(self.within(summed[0], {**cell, **each}) for each in cells)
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
                return [mapped(key, each) for each in part]
            inside = isinstance(part, ast.expr | ast.keyword) and key != "func"
            return self.within(part, cell) if inside else part  # type: ignore[arg-type]

        return type(node)(**{key: mapped(key, part) for key, part in ast.iter_fields(node)})  # type: ignore[arg-type]

    def _sum(self, node: ast.AST) -> tuple[ast.expr, set[str]] | None:
        """What it adds up, and over which strata: by default, all that that has."""
        match node:
            case ast.Call(func=ast.Name(id="sum"), args=[term, *others]):
                named = {each.id if isinstance(each, ast.Name) else "" for each in others}
                if named <= self._strata.groups.keys():
                    return term, named or self.free(term)
        return None

    def _product(self, node: ast.AST) -> tuple[ast.expr, Matrix, ast.expr] | None:
        """As factor * (matrix @ vector). Python reads q * C @ x as (q * C) @ x."""
        if not (isinstance(node, ast.BinOp) and isinstance(node.op, ast.MatMult)):
            return None
        matrices, one = self._strata.matrices, ast.Constant(1)
        match node.left, node.right:
            case ast.Name(id=name), vector if name in matrices:
                return one, matrices[name], vector
            case ast.BinOp(factor, ast.Mult(), ast.Name(id=name)), vector if name in matrices:
                return factor, matrices[name], vector
            case vector, ast.Name(id=name) if name in matrices:
                rows, columns, entries = matrices[name]
                turned = {(column, row): entry for (row, column), entry in entries.items()}
                return one, Matrix(columns, rows, turned), vector
        raise ValidationError("@ needs a matrix on one side. Declare it under 'matrices'.")
