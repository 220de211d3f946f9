"""Global sensitivity analysis: how a model's results vary over ranges of its parameters.

It gives partial rank correlations, Sobol indices, and the stability of the equilibria over the
ranges.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy  # which imports scipy.stats only when it is used

from epifit.analysis.equilibria import Dynamics, outbreaks, settle_endemic
from epifit.analysis.probes import FlowRates
from epifit.analysis.reproduction import Measure
from epifit.core.arrays import Floats
from epifit.core.errors import EpifitError
from epifit.model import Model

# Ranges of parameters, and draws from them.

SPREAD = 0.2
SCREENED = 32
Limits = Mapping[str, tuple[float, float]]


@dataclass(frozen=True)
class Ranges:
    """Ranges of a `model`'s parameters. Each is uniform within its `limits`, and independent."""

    model: Model
    limits: Limits

    @classmethod
    def of(cls, model: Model, spread: float, given: Limits | None) -> "Ranges":
        """Return the `given` ranges. Without any, every parameter varies by ± `spread` of its
        value.
        """
        flows = FlowRates(model)

        def possible(name: str, value: float) -> bool:
            return bool(flows.keep_direction(model.parameter_sets([name], np.array([[value]])))[0])

        if given:
            model.require_parameters(given)
            for name, ends in given.items():
                if np.shape(ends) != (2,):
                    raise EpifitError(f"{name} is given {ends!r}. Give its range as (low, high).")
                low, high = ends
                if not -np.inf < low < high < np.inf:
                    raise EpifitError(
                        f"{name} runs from {low} to {high}. Give the lower end first."
                    )
                if not (possible(name, low) and possible(name, high)):
                    raise EpifitError(
                        f"{name} from {low:g} to {high:g} makes a flow negative. Narrow the range."
                    )
            return cls(model, dict(given))
        if not 0 < spread <= 1:
            raise EpifitError(
                f"the spread is {spread}. Give a share above 0 and up to 1, as in 0.2."
            )
        limits = {}
        for name, parameter in model.parameters.items():
            value = parameter.value
            low, high = sorted([value * (1 - spread), value * (1 + spread)])
            if value <= 1 < high and not possible(name, high):
                high = 1.0  # it is a share
            if low < high:
                limits[name] = low, high
        if not limits:
            raise EpifitError(f"every parameter of {model.name} is 0. Give ranges.")
        return cls(model, limits)

    def sets(self, shares: Floats) -> Floats:
        """Return full parameter sets, from each parameter's position in its range.

        `shares[draw, parameter]` is 0 at the lower limit and 1 at the upper limit.
        """
        low, high = np.array(list(self.limits.values())).T
        return self.model.parameter_sets(self.limits, low + shares * (high - low))

    def that_matter(self, measure: Measure) -> "Ranges":
        """Return the ranges without the parameters that never change the result of `measure`."""
        count = len(self.limits)
        here, there = np.random.default_rng(0).random((2, SCREENED, 1, count))
        shares = np.where(np.eye(count + 1, count, dtype=bool), there, here)
        values = measure(self.sets(shares.reshape(-1, count))).reshape(SCREENED, -1)
        alike = np.isclose(values[:, :-1], values[:, -1:], rtol=1e-7, atol=0)
        kept = {n: self.limits[n] for i, n in enumerate(self.limits) if not alike[:, i].all()}
        return Ranges(self.model, kept) if kept else self

    def latin_hypercube(self, draws: int, seed: int) -> Floats:
        """Return a Latin hypercube sample of positions from 0 to 1, with the shape `[draws,
        parameter]`.
        """
        least = 10 * len(self.limits)
        if draws < least:
            raise EpifitError(f"{draws} draws are too few for these ranges. Take {least} or more.")
        return scipy.stats.qmc.LatinHypercube(len(self.limits), rng=seed).random(draws)


# Global sensitivity: partial rank correlations and Sobol's indices, with their own errors.

REPLICATES = 8  # independently scrambled Sobol sequences, whose spread gives the error
FULL_EFFORT = 20  # each parameter costs a set of draws, so more than this many share theirs


@dataclass(frozen=True, eq=False)
class Sensitivity:
    """The parameters on which a result depends.

    Attributes:
        of: The result, in words.
        table: For each parameter, the columns low, high, prcc, sobol_first and sobol_total. The
            last three each have an `_error`, which is half the width of a 95% interval.
    """

    of: str
    table: pd.DataFrame


def sensitivity(of: str, measure: Measure, ranges: Ranges, draws: int, seed: int) -> Sensitivity:
    """Return the table of both `prcc` and `sobol`, which take the same arguments."""
    limits = pd.DataFrame.from_dict(dict(ranges.limits), "index", columns=["low", "high"])
    table = limits.join(prcc(of, measure, ranges, draws, seed))
    table = table.join(sobol(of, measure, ranges, draws, seed))
    return Sensitivity(of, table.rename_axis("parameter"))


def prcc(of: str, measure: Measure, ranges: Ranges, draws: int, seed: int) -> pd.DataFrame:
    """Return partial rank correlations on a Latin hypercube (Marino et al. 2008).

    Each is the correlation of the ranks of one parameter and of the result, given the other
    parameters. Its error is from Fisher's transformation.

    Args:
        of: What is measured, for messages.
        measure: A function from `[set, parameter]` to a value for each set.
        ranges: The ranges of the parameters.
        draws: The number of parameter sets.
        seed: The random seed.
    """
    shares = ranges.latin_hypercube(draws, seed)
    values = _evaluated(of, measure, ranges, shares)
    ranks = scipy.stats.rankdata(np.column_stack([shares, values]), axis=0)
    correlations = np.corrcoef(ranks, rowvar=False)
    # The ridge is for an output that follows one parameter alone, and so exactly.
    precision = np.linalg.inv(correlations + 1e-12 * np.eye(len(correlations)))
    partial = -precision[-1, :-1] / np.sqrt(precision[-1, -1] * np.diag(precision)[:-1])
    error = 1.96 * (1 - partial**2) / np.sqrt(draws - len(partial) - 2)
    return pd.DataFrame({"prcc": partial, "prcc_error": error}, list(ranges.limits))


def sobol(of: str, measure: Measure, ranges: Ranges, draws: int, seed: int) -> pd.DataFrame:
    """Return the first-order and total Sobol indices (Saltelli et al. 2010).

    The first-order index of x is Var(E[y | x]) / Var(y). The total index also includes every
    interaction with x. The arguments are as in `prcc`.
    """
    affordable = draws * min(1, FULL_EFFORT / len(ranges.limits))
    size, indices = 2 ** round(np.log2(max(affordable / REPLICATES, 8))), []
    for rng in np.random.default_rng(seed).spawn(REPLICATES):
        result = scipy.stats.sobol_indices(
            func=lambda shares: _evaluated(of, measure, ranges, shares.T)[None].repeat(2, axis=0),
            n=size, dists=[scipy.stats.uniform] * len(ranges.limits), rng=rng,
        )  # fmt: skip
        indices.append([result.first_order[0], result.total_order[0]])
    stacked = np.array(indices).reshape(REPLICATES, 2, -1)
    errors = scipy.stats.t.ppf(0.975, REPLICATES - 1) * scipy.stats.sem(stacked)
    first, total = stacked.mean(axis=0)
    columns = {"first": first, "first_error": errors[0], "total": total, "total_error": errors[1]}
    return pd.DataFrame(columns, list(ranges.limits)).add_prefix("sobol_")


def _evaluated(of: str, measure: Measure, ranges: Ranges, shares: Floats) -> Floats:
    values = measure(ranges.sets(shares))
    if failed := np.count_nonzero(~np.isfinite(values)):
        raise EpifitError(
            f"{of} is infinite or undefined in {failed:,} of {len(values):,} draws. The rest "
            "would give a biased answer: choose ranges in which it is finite."
        )
    if np.ptp(values) <= 1e-9 * np.abs(values).max():
        raise EpifitError(f"{of} is {values[0]:g} in every draw. Vary other parameters.")
    return values


# Monte Carlo stability: the equilibria and their leading eigenvalues, over ranges.

MOST_OUTBREAKS = 6


@dataclass(frozen=True, eq=False)
class StabilityDraws:
    """The stability of the equilibria, over ranges of the parameters.

    Attributes:
        table: By draw: the parameters, R, and for the disease-free and the endemic state the
            largest real part of its eigenvalues, per unit of time. NaN where none was found.
    """

    table: pd.DataFrame

    def summary(self) -> pd.DataFrame:
        """Return the share of the draws in which each state is stable, unstable, neutral or
        absent.
        """
        growth = self.table[["disease-free", "endemic"]]
        shares = {
            "stable": growth < 0,
            "unstable": growth > 0,
            "neutral": growth == 0,
            "absent": growth.isna(),
        }
        return pd.DataFrame({name: flags.mean() for name, flags in shares.items()})


def infection_free_growth(dynamics: Dynamics, sets: Floats) -> Floats:
    """Return the leading eigenvalue's real part at the infection-free state, for each of the
    `sets`.
    """
    states, steady = dynamics.infection_free(sets)
    return np.where(steady, dynamics.eigenvalues(states, sets)[:, 0].real, np.nan)


def endemic_growth(dynamics: Dynamics, sets: Floats, known: Floats | None) -> Floats:
    """Return the leading eigenvalue's real part at the most stable endemic state, for each set.

    Args:
        known: An endemic state at the model's own values, from which to start, if there is one.
    """
    growth, pending = np.full(len(sets), np.nan), np.ones(len(sets), dtype=bool)

    def search(starts: Floats, near: bool) -> None:
        states, found = settle_endemic(dynamics, starts[pending], sets[pending], near)
        rows = np.flatnonzero(pending)[found]
        leading = dynamics.eigenvalues(states[found], sets[rows])[:, 0].real
        growth[rows] = np.fmin(growth[rows], leading)

    if known is not None:
        search(_rescaled(dynamics, known, sets), near=True)
        pending = ~(growth < 0)
    for starts in outbreaks(dynamics, sets)[:MOST_OUTBREAKS]:
        search(starts, near=False)
        pending = growth > 0
    return growth


def _rescaled(dynamics: Dynamics, state: Floats, sets: Floats) -> Floats:
    """Return the state, rescaled so that each conserved total is what each parameter set starts
    with.
    """
    laws = dynamics.laws
    gaps = (dynamics.starts(sets) - state) @ laws.T
    return state * (1 + gaps @ np.linalg.pinv(laws * state @ laws.T) @ laws)
