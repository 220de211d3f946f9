"""A PEtab problem as a target: its predictions and its likelihood, for any batch of parameters."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np
import sympy

from epifit.core.arrays import Floats, Integers, distinct_rows
from epifit.core.errors import EpifitError, suggest
from epifit.model.expressions import TIME, symbol
from epifit.model.numeric import Formulas
from epifit.solver import Simulator
from epifit.target.petab.equations import LABELS, PLACEHOLDER, Equations
from epifit.target.petab.tables import (
    LOGARITHMS,
    Estimated,
    Row,
    Tables,
    as_number,
    is_estimated,
    nominal,
)
from epifit.target.target import Target

PRECISE = 1e-10
FORCED_STEPS = 20  # at least, where a rate depends on the time
SETTLING = 10.0 ** np.arange(1, 10)  # the times by which a steady state is sought
AFTER_EVENTS = 1e-8  # a measurement at the time of an event sees its effect


class Predicted(NamedTuple):
    """The predictions by `[point, measurement]`, with NaN where a solve failed.

    Attributes:
        means: The observable's value.
        spreads: The noise's scale, on the scale of the observable's transformation.
    """

    means: Floats
    spreads: Floats


class _Experiment(NamedTuple):
    before: str  # the condition of a steady state from which it starts, if any
    condition: str
    times: Floats  # ascending


class _Reader(NamedTuple):
    """The function that gives the mean and the spread of one observable, and its inputs."""

    formulas: Formulas
    rows: Integers
    states: Integers  # those that it needs, among all that are read
    parameters: Integers
    numbers: Floats  # that fill its placeholders, by [placeholder, row]
    columns: Integers  # or else the parameters that do. −1 for a number


class PetabProblem(Target):
    """The PEtab problem whose YAML file is at `path`.

    Its methods take `values` by `[point, unknown]`, in the order of `estimated` and on the linear
    scale. Their `rtol` is the solver's relative tolerance.
    """

    def __init__(self, path: Path) -> None:
        self.name = path.resolve().parent.name if path.stem == "problem" else path.stem
        self.path, self.tables = path, (tables := Tables.read(path))
        self._equations = equations = Equations(tables)
        self.model, rows = equations.model, tables.measurements
        self.estimated = [Estimated.of(r) for r in tables.parameters.values() if is_estimated(r)]
        self.unknowns = [parameter.unknown for parameter in self.estimated]
        self.informed = {
            at: parameter for at, parameter in enumerate(self.estimated) if not parameter.flat
        }
        self.observables = [self._known(row, "observableId", tables.observables) for row in rows]
        self.times = np.array([row.number("time", infinite=True) for row in rows])
        self.measured = np.array([row.number("measurement") for row in rows])
        kinds = [tables.observables[observable] for observable in self.observables]
        scales = [kind.choice("observableTransformation", [*LOGARITHMS]) for kind in kinds]
        self._bases = np.array([LOGARITHMS[scale] for scale in scales])
        errors = [kind.choice("noiseDistribution", ["normal", "laplace"]) for kind in kinds]
        self.laplace = np.array(errors) == "laplace"
        self._check_rows()
        self._changes = {name: [*self._changes_of(row)] for name, row in tables.conditions.items()}
        self._experiments, self._places = self._find_experiments()
        self._formulas = [*self._find_formulas()]
        used = _names(formula for pair, _ in self._formulas for formula in pair)
        carried = [equations.value_of(identifier) for identifier in equations.carried]
        self._read = [
            name for name in (*self.model.compartments, *self.model.integrals) if name in used
        ]
        self._in_dynamics = _names([*self.model.formulas, *self.model.initial.values()])
        self._dynamic = [
            self.model.column(n) for n in self.model.parameters if n in self._in_dynamics
        ]
        longest = self.times[np.isfinite(self.times)].max(initial=0.0) or 1.0
        wanted = [*map(symbol, self._read)] or [symbol(self.model.compartments[0])]
        self._simulator = Simulator(self.model, wanted, forced_step=longest / FORCED_STEPS)
        states = [*map(symbol, self.model.compartments)]
        self._settler = Simulator(self.model, [*states, *wanted, *carried], forced_step=np.inf)

    def nominal_values(self) -> Floats:
        """Return the nominal values of the parameter table, by `[1, unknown]`."""
        rows = [self.tables.parameters[unknown.name] for unknown in self.unknowns]
        for row in (row for row in rows if nominal(row) is None):
            raise row.error(
                "nominalValue", "the cell is empty. Give a value, or leave out --nominal."
            )
        return np.array([[nominal(row) for row in rows]], dtype=float)

    def predict(self, values: Floats, rtol: float = PRECISE) -> Predicted:
        """Return the mean and the spread of every measurement."""
        base = self.model.parameter_sets([self._parameter(u.name) for u in self.unknowns], values)
        solved, constants, steady = [], [], dict[str, Floats]()
        for before, condition, times in self._experiments:
            sets = base.copy()
            if before:
                if before not in steady:
                    steady[before] = self._settled(self._under(before, base.copy(), base), rtol)
                carried = self._equations.carried
                for name, value in zip(carried, steady[before][-len(carried) :], strict=True):
                    self._set(sets, name, value)
            constants.append(self._under(condition, sets, base).T)
            # A point that differs from another only in what this experiment ignores is not solved.
            distinct, places = distinct_rows(sets[:, self._dynamic])
            solved.append(self._states(sets[distinct], times, rtol).swapaxes(1, 2)[..., places])
        states, by_experiment = np.concatenate(solved, axis=1), np.stack(constants, axis=1)
        found = np.empty((2, len(self.times), len(values)))
        for formulas, rows, read, fixed, numbers, places in self._readers:
            experiments, moments = self._places[:, rows]
            own = *states[read[:, None], moments], *by_experiment[fixed[:, None], experiments]
            given = np.where(places[..., None] < 0, numbers[..., None], base.T[places])
            shape = len(rows), len(values)
            found[:, rows] = formulas(shape, self.times[rows, None], *own, *given)
        found[:, np.isnan(states[0])[self._places[1]]] = np.nan
        return Predicted(*found.mT)

    def transformed(self, amounts: Floats) -> Floats:
        """Return `amounts[..., measurement]` on the scale on which each measurement's error is
        added.
        """
        if not self._bases.any():
            return amounts
        with np.errstate(all="ignore"):
            return np.where(self._bases, np.log(amounts) / self._bases, amounts)

    def scores(self, predicted: Predicted) -> Floats:
        """Return each measurement's error divided by its spread, by `[point, measurement]`."""
        errors = self.transformed(self.measured) - self.transformed(predicted.means)
        with np.errstate(all="ignore"):
            return errors / predicted.spreads

    def log_likelihood_given(self, scores: Floats, spreads: Floats) -> Floats:
        """Return each point's log likelihood from its `scores` and `spreads`, or −∞ if it
        failed.
        """
        with np.errstate(all="ignore"):
            losses = np.where(self.laplace, np.abs(scores), scores**2 / 2)
            total = self._constant - (losses + np.log(spreads)).sum(axis=1)
        return np.where(np.isfinite(total), total, -np.inf)

    def error(self, message: str) -> EpifitError:
        """Return an error that names the problem's file, followed by the `message`."""
        return EpifitError(f"{self.path}: {message}")

    def log_likelihood_within(self, values: Floats, rtol: float = PRECISE) -> Floats:
        """Return each point's log likelihood, with all its constants."""
        predicted = self.predict(values, rtol)
        return self.log_likelihood_given(self.scores(predicted), predicted.spreads)

    @cached_property
    def plain_spreads(self) -> dict[int, Integers]:
        """The measurements that belong to each parameter which is only the standard deviation of
        normal errors, by that parameter's position.
        """
        own = defaultdict[str, list[int]](list)
        formulas = list[sympy.Expr]()
        for (mean, spread), rows in self._formulas:
            formulas.append(self._filled(mean, rows))
            for row in rows:
                filled = self._filled(spread, [row])[0]
                if filled.is_Symbol and not self.laplace[row]:
                    own[filled.name].append(row)
                else:
                    formulas.append(filled)
        excluded = _names(formulas) | self._in_dynamics
        excluded |= {v for own in self._changes.values() for _, v in own if isinstance(v, str)}
        names = [self._parameter(unknown.name) for unknown in self.unknowns]
        return {
            column: np.array(own[name])
            for column, name in enumerate(names)
            if name in own and name not in excluded and column not in self.informed
        }

    @cached_property
    def _constant(self) -> float:
        widths = np.where(self.laplace, 2, math.sqrt(2 * math.pi))
        return -float(np.log(widths * np.where(self._bases, self._bases * self.measured, 1)).sum())

    def _states(self, sets: Floats, times: Floats, rtol: float) -> Floats:
        """Return the states that the observables read, by `[state, point, time]`."""
        found = np.empty((max(len(self._read), 1), len(sets), len(times)))
        finite = np.isfinite(times)
        if finite.any():
            times = times[finite]
            if self.model.events:
                times = times + AFTER_EVENTS * np.maximum(times, 1)
            found[:, :, : len(times)] = self._simulator.solve(sets, times, rtol).curves
        if not finite.all():
            steady = self._settled(sets, rtol)[len(self.model.compartments) :]
            found[:, :, ~finite] = steady[: len(found), :, None]
        return found

    def _settled(self, sets: Floats, rtol: float) -> Floats:
        """Return the steady state by `[formula, point]`, or NaN if a run never stops changing."""
        count, found = len(self.model.compartments), None
        waiting = np.arange(len(sets))
        for end in SETTLING[
            min(self.times[np.isfinite(self.times)].max(initial=0), 1e9) <= SETTLING
        ]:
            curves = self._settler.solve(sets[waiting], np.array([0.53, 1]) * end, rtol / 10).curves
            found = np.full((len(curves), len(sets)), np.nan) if found is None else found
            later = curves[:count, :, 1]
            earlier, sizes = curves[:count, :, 0], np.abs(later)
            moving = np.abs(later - earlier) > 10 * rtol * (sizes + 1e-4 * sizes.max(axis=0))
            still = ~moving.any(axis=0)
            found[:, waiting[still]] = curves[:, still, 1]
            waiting = waiting[~still]
            if not len(waiting):
                break
        assert found is not None
        return found

    def _under(self, condition: str, sets: Floats, base: Floats) -> Floats:
        for target, value in self._changes[condition]:
            named = isinstance(value, str)
            self._set(sets, target, base[:, self.model.column(str(value))] if named else value)
        return sets

    def _set(self, sets: Floats, identifier: str, value: Floats | float | str) -> None:
        name, flag = self._equations.handles[identifier]
        sets[:, self.model.column(name)] = value
        if flag:
            sets[:, self.model.column(flag)] = 1.0

    def _parameter(self, identifier: str) -> str:
        return self._equations.handles[identifier][0]

    def _value(self, row: Row, column: str, cell: str) -> float | str:
        """Return the number in a cell, or the name of the parameter that it gives."""
        number = as_number(cell)
        if number is not None:
            return number
        if cell in self.tables.parameters:
            return self._parameter(cell)
        if cell in self.model.parameters:
            return cell
        remedy = suggest(cell, self.tables.parameters)
        raise row.error(column, f"'{cell}' is neither a number nor a parameter. {remedy}")

    def _changes_of(self, row: Row) -> Iterator[tuple[str, float | str]]:
        for column in row.cells:
            if column not in LABELS and row[column]:
                yield column, self._value(row, column, row[column])

    def _find_experiments(self) -> tuple[list[_Experiment], Integers]:
        """Return the experiments, and each measurement's experiment and index among all their
        times.
        """
        rows, conditions = defaultdict[tuple[str, str], list[int]](list), self.tables.conditions
        for place, row in enumerate(self.tables.measurements):
            column = "preequilibrationConditionId"
            before = row[column] and self._known(row, column, conditions)
            rows[before, self._known(row, "simulationConditionId", conditions)].append(place)
        experiments, places = list[_Experiment](), np.zeros((2, len(self.times)), dtype=int)
        for number, (pair, own) in enumerate(rows.items()):
            times, moments = np.unique(self.times[own], return_inverse=True)
            earlier = sum(len(experiment.times) for experiment in experiments)
            places[0, own], places[1, own] = number, earlier + moments
            experiments.append(_Experiment(*pair, times))
        return experiments, places

    def _find_formulas(self) -> Iterator[tuple[tuple[sympy.Expr, ...], Integers]]:
        for name in dict.fromkeys(self.observables):
            row, columns = self.tables.observables[name], ("observableFormula", "noiseFormula")
            pair = tuple(self._equations.formula(row, column) for column in columns)
            yield pair, np.flatnonzero(np.array(self.observables) == name)

    @cached_property
    def _readers(self) -> list[_Reader]:
        return [self._reader(pair, rows) for pair, rows in self._formulas]

    def _reader(self, pair: tuple[sympy.Expr, ...], rows: Integers) -> _Reader:
        used, names = _names(pair), self._placeholders(sympy.Tuple(*pair))
        given = [self._filling(name, row) for name in names for row in rows]
        states = [name for name in self._read if name in used]
        parameters = [name for name in self.model.parameters if name in used]
        numbers = [0.0 if isinstance(filling, str) else filling for filling in given]
        columns = [
            self.model.column(filling) if isinstance(filling, str) else -1 for filling in given
        ]
        return _Reader(
            Formulas(pair, [TIME.name, *states, *parameters, *names]),
            rows,
            np.array([*map(self._read.index, states)], dtype=int),
            np.array([*map(self.model.column, parameters)], dtype=int),
            np.reshape(numbers, (len(names), len(rows))),
            np.reshape(columns, (len(names), len(rows))).astype(int),
        )

    def _placeholders(self, formula: sympy.Expr) -> list[str]:
        names = sorted(symbol.name for symbol in formula.free_symbols)
        return [n for n in names if PLACEHOLDER.fullmatch(n) and n not in self.model.parameters]

    def _filling(self, placeholder: str, place: int) -> float | str:
        row, match = self.tables.measurements[place], PLACEHOLDER.fullmatch(placeholder)
        assert match is not None
        column, number = f"{match[1]}Parameters", int(match[2])
        cells = [cell.strip() for cell in row[column].split(";")]
        if len(cells) < number or not cells[number - 1]:
            raise row.error(column, f"nothing fills {placeholder}. Give the values, separated by ;")
        return self._value(row, column, cells[number - 1])

    def _filled(self, formula: sympy.Expr, rows: Integers | list[int]) -> sympy.Tuple:
        names = self._placeholders(formula)
        fillings = {tuple(self._filling(name, row) for name in names) for row in rows}
        terms = ([symbol(v) if isinstance(v, str) else sympy.S(v) for v in own] for own in fillings)
        return sympy.Tuple(
            *(formula.xreplace(dict(zip(map(symbol, names), term, strict=True))) for term in terms)
        )

    def _check_rows(self) -> None:
        for place, row in enumerate(self.tables.measurements):
            if self.times[place] < 0:
                raise row.error("time", "the time is before the start. Count the time from 0.")
            if self._bases[place] and self.measured[place] <= 0:
                raise row.error(
                    "measurement", "the measurement has no logarithm. Remove it, or write 'lin'."
                )

    @staticmethod
    def _known(row: Row, column: str, known: dict[str, Row]) -> str:
        name = row.cells[column]
        if name not in known:
            raise row.error(column, f"'{name}' is not in its table. {suggest(name, known)}")
        return name


def _names(formulas: Iterable[sympy.Expr]) -> set[str]:
    return {symbol.name for formula in formulas for symbol in formula.free_symbols}
