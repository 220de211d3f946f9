"""A regression of reports on their incidence and their hazard, with terms that are smoothed.

A cell is a range of delays, for the events of one period. With the cell's cumulative hazard h, and
the sum H of h over the earlier cells of that period,

    mean of a cell = incidence · exp(−H) · (1 − exp(−h))
    count ~ NegativeBinomial(the sum of the means of its cells, dispersion)

Log incidence and log h are each linear in the coefficients θ. In each term, some combinations D·θ
have a Student-t prior, which allows a few sudden changes. The mode is found by Fisher scoring, and
each prior's scale by the update of Wood and Fasiolo (2017). The posterior is then sampled, or for a
large triangle approximated by Laplace's method. `delays.nowcast` chooses the cells and the terms.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg, optimize, sparse

from epifit.core.arrays import Flags, Floats, Integers

ROUNDS, SETTLED = 20, 0.1  # the most rounds; the change in a log sd at which they end
LARGEST_STEP = 2.0  # in a coefficient
START = 0.5  # the least sd with which a term starts
MOST_SAMPLED = 3000  # cells. A larger triangle is left to the Laplace approximation
CHAINS, WARM_UP, KEPT, LEAPS = 50, 12, 16, 6
TINY = 1e-12
VAGUE = 1e-4  # the precision of whatever no penalty holds


@dataclass(frozen=True, eq=False)
class Term:
    """One group of coefficients.

    Attributes:
        design: The effect of each coefficient on each cell: `[cell, coefficient]`.
        penalty: The combinations of coefficients that are expected to be near 0, by row.
        usual_sd: The usual size of those combinations, from which the data may move it.
        limits: Further combinations, by row, each with a standard normal prior that is not learnt.
        freedom: The degrees of freedom of the combinations. Few allow a rare, large one.
        most_sd: The largest sd, beyond which only rare combinations may go.
    """

    design: sparse.csr_array
    penalty: Floats
    usual_sd: float
    limits: Floats | None = None
    freedom: float = 4.0
    most_sd: float = np.inf

    def precision(self, weights: Floats) -> Floats:
        """Return the coefficients' prior precision, given that of each row of the penalty."""
        fixed = 0 if self.limits is None else self.limits.T @ self.limits
        return self.penalty.T * weights @ self.penalty + fixed


def indicators(labels: Integers, weights: Flags | float = 1.0) -> sparse.csr_array:
    """Return a design with a column for each of the `labels` from 0, and `weights` as entries."""
    entries = np.broadcast_to(weights, labels.shape).astype(float)
    design = sparse.csr_array((entries, (np.arange(len(labels)), labels)))
    design.eliminate_zeros()
    return design


def hats(values: Floats | Integers, knots: Floats | Integers) -> sparse.csr_array:
    """Return the design of a curve that is straight between its `knots`, and level beyond them."""
    places = np.interp(values, knots, np.arange(len(knots)))
    left = np.minimum(places.astype(int), max(len(knots) - 2, 0))
    columns = np.concatenate([left, np.minimum(left + 1, len(knots) - 1)])
    entries = np.concatenate([1 - (places - left), places - left])
    rows = np.tile(np.arange(len(values)), 2)
    return sparse.csr_array((entries, (rows, columns)), (len(values), len(knots)))


def crossed(one: sparse.csr_array, other: sparse.csr_array) -> sparse.csr_array:
    """Return the design of an interaction: the columns of `other`, for each column of `one`."""
    parts = [other.multiply(column[:, None]) for column in one.toarray().T]
    design = sparse.hstack(parts, format="csr")
    design.eliminate_zeros()
    return design


@dataclass(frozen=True, eq=False)
class Cells:
    """The observed part of a reporting triangle, sorted by period and then by delay.

    Attributes:
        periods: For each cell, the index of the period of its events.
        exposures: For each cell, its h if all coefficients are 0.
        owners: For each cell, the index of the count that includes it.
    """

    periods: Integers
    exposures: Floats
    owners: Integers


class Regression:
    """The regression of some counts, which is fitted when it is made.

    Args:
        cells: The cells that make up the counts.
        counts: The observed counts.
        classes: For each count, a number from 0. The counts of a class share their dispersion.
        levels: The incidence of each period if all coefficients are 0.
        incidence: The terms of log incidence, with a row of the design for each period.
        hazard: The terms of log h, with a row of the design for each cell.

    Attributes:
        dispersions: For each class, k in the variance m + k·m² of a count with the mean m.
    """

    def __init__(
        self,
        cells: Cells,
        counts: Floats,
        classes: Integers,
        levels: Floats,
        incidence: Sequence[Term],
        hazard: Sequence[Term],
    ) -> None:
        self._cells, self._counts, self._classes, self._levels = cells, counts, classes, levels
        self._terms = [*incidence, *hazard]
        self._incidence, self._hazard = (
            sparse.hstack([term.design for term in terms], format="csr")
            for terms in (incidence, hazard)
        )
        self._adding, self._by_period = (
            indicators(of).T.tocsr() for of in (cells.owners, cells.periods)
        )
        self._earlier = sparse.tril(self._by_period.T @ self._by_period, -1, "csr")
        self._mode = np.zeros(self._incidence.shape[1] + self._hazard.shape[1])
        # The sds start high, since a term that starts small may never get to show what it explains.
        self._sds = np.array([max(START, term.usual_sd) for term in self._terms])
        self._weights = [np.ones(len(term.penalty)) for term in self._terms]
        self.dispersions = np.full(classes.max() + 1, 0.1)
        for turn in range(ROUNDS):
            information, gain = self._step()
            if gain > len(self._mode) / 4 and turn < ROUNDS // 2:
                continue  # the sds are learnt only near the mode
            if self._learn(information) < SETTLED and gain < 1:
                break

    def draws(self, count: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Return posterior draws of each period's incidence, and of its share that is reported.

        Both have the shape `[count, period]`.
        """
        axes = linalg.solve_triangular(self._root, np.eye(len(self._mode)))
        if len(self._cells.periods) <= MOST_SAMPLED:
            scores = self._sampled(axes, rng)
        else:
            scores = rng.standard_normal((len(self._mode), CHAINS * KEPT))
        incidence, hazards = self._rates(self._mode[:, None] + axes @ scores)
        picked = rng.permutation(count) % scores.shape[1]
        return incidence.T[picked], -np.expm1(-(self._by_period @ hazards)).T[picked]

    def _sampled(self, axes: Floats, rng: np.random.Generator) -> Floats:
        """Return draws by Hamiltonian Monte Carlo (Neal 2011), as `[axis, draw]`.

        With few counts the posterior is skewed, and the Laplace approximation gives far too many
        cases. The chains move along its `axes`, in units of its standard deviations.
        """

        def at(scores: Floats) -> tuple[Floats, Floats]:
            density, gradient = self._log_posterior(self._mode[:, None] + axes @ scores)
            return np.nan_to_num(density, nan=-np.inf), axes.T @ np.nan_to_num(gradient)

        scores, size, kept = 0.3 * rng.standard_normal((len(axes), CHAINS)), 0.2, []
        density, gradient = at(scores)
        for turn in range(WARM_UP + KEPT):
            speeds, sizes = rng.standard_normal(scores.shape), size * rng.uniform(0.5, 1.5, CHAINS)
            energy, moved, slope = (speeds**2).sum(axis=0) / 2 - density, scores, gradient
            for _ in range(LEAPS):
                speeds = speeds + sizes * slope / 2
                moved = moved + sizes * speeds
                reached, slope = at(moved)
                speeds = speeds + sizes * slope / 2
            taken = (speeds**2).sum(axis=0) / 2 - reached < energy + rng.exponential(size=CHAINS)
            scores, density, gradient = (
                np.where(taken, new, old)
                for new, old in ((moved, scores), (reached, density), (slope, gradient))
            )
            if turn < WARM_UP:
                size *= np.exp(taken.mean() - 0.7)
            else:
                kept.append(scores)
        return np.hstack(kept)

    def _rates(self, coefficients: Floats) -> tuple[Floats, Floats]:
        """Return the incidences and the hazards, for `coefficients[coefficient, draw]`."""
        first, second = np.split(coefficients, [self._incidence.shape[1]])
        hazards = self._cells.exposures[:, None] * np.exp(self._hazard @ second)
        return self._levels[:, None] * np.exp(self._incidence @ first), hazards

    def _cell_means(self, coefficients: Floats) -> tuple[Floats, Floats, Floats]:
        """Return each cell's mean, its h, and the slope of the log mean in log h."""
        incidence, hazards = self._rates(coefficients)
        waiting = incidence[self._cells.periods] * np.exp(-(self._earlier @ hazards))
        chances = -np.expm1(-hazards)
        return waiting * chances + TINY, hazards, hazards * (1 - chances) / chances

    def _log_posterior(self, coefficients: Floats) -> tuple[Floats, Floats]:
        """Return the log posterior and its gradient, for `coefficients[coefficient, draw]`."""
        cells, hazards, own = self._cell_means(coefficients)
        means, pull = self._adding @ cells, self._prior @ coefficients
        counts, spread = self._counts[:, None], self.dispersions[self._classes, None]
        terms = counts * np.log(means) - (counts + 1 / spread) * np.log1p(spread * means)
        by_cell = cells * ((counts / means - 1) / (1 + spread * means))[self._cells.owners]
        by_hazard = by_cell * own - hazards * (self._earlier.T @ by_cell)
        gradient = [self._incidence.T @ (self._by_period @ by_cell), self._hazard.T @ by_hazard]
        return terms.sum(axis=0) - (coefficients * pull).sum(axis=0) / 2, np.vstack(gradient) - pull

    def _step(self) -> tuple[Floats, float]:
        """Take a step of Fisher scoring, and return the information and the step's gain."""
        parts = zip(self._terms, self._weights, self._sds, strict=True)
        self._prior = linalg.block_diag(*(term.precision(w / sd**2) for term, w, sd in parts))
        self._prior[np.diag_indices_from(self._prior)] += VAGUE
        cells, hazards, own = (part[:, 0] for part in self._cell_means(self._mode[:, None]))
        means = self._adding @ cells
        by_hazard = sparse.diags_array(own) - self._earlier @ sparse.diags_array(hazards)
        by_cell = sparse.hstack([self._incidence[self._cells.periods], by_hazard @ self._hazard])
        scales = (means * (1 + self.dispersions[self._classes] * means)) ** -0.5
        slopes = sparse.diags_array(scales) @ self._adding @ sparse.diags_array(cells) @ by_cell
        information = (slopes.T @ slopes).toarray()
        self._root = linalg.cholesky(information + self._prior, check_finite=False)
        before, gradient = self._log_posterior(self._mode[:, None])
        step = linalg.cho_solve((self._root, False), gradient, check_finite=False)
        step *= LARGEST_STEP / max(np.abs(step).max(), LARGEST_STEP)
        tried = self._mode[:, None] + step * np.array([1, 0.5, 0.2, 0.05, 0.005, 0])
        gains = np.nan_to_num(self._log_posterior(tried)[0] - before, nan=-np.inf)
        self._mode = tried[:, gains.argmax()]
        return information, float(gains.max())

    def _learn(self, information: Floats) -> float:
        """Update the sds and the dispersions, and return the largest change in a log sd."""
        covariance = np.triu(linalg.lapack.dpotri(self._root)[0])
        covariance += np.triu(covariance, 1).T
        before, end = self._sds.copy(), 0
        for at, term in enumerate(self._terms):
            own = slice(end, end + term.design.shape[1])
            end, weights, sd = own.stop, self._weights[at], before[at]
            squares = (term.penalty @ self._mode[own]) ** 2
            variances = (term.penalty @ covariance[own, own] * term.penalty).sum(axis=1)
            freedom = max(len(squares) - weights @ variances / sd**2, 0) + 1
            learnt = np.sqrt((weights @ squares + term.usual_sd**2) / freedom)
            self._sds[at] = min(learnt, term.most_sd)
            self._weights[at] = (term.freedom + 1) / (term.freedom + (squares + variances) / sd**2)
        used = (covariance * information).sum() / len(self._counts)
        means = self._adding @ self._cell_means(self._mode[:, None])[0][:, 0]
        for kind in np.unique(self._classes):
            own_counts = self._classes == kind
            self.dispersions[kind] = _dispersion(self._counts[own_counts], means[own_counts], used)
        return float(np.abs(np.log(self._sds / before)).max())


def _dispersion(counts: Floats, means: Floats, used: float) -> float:
    """Return the dispersion at which the Pearson residuals have their expected size.

    Args:
        used: The degrees of freedom that the fit has used, for each count.
    """

    def excess(dispersion: float) -> float:
        variances = means + dispersion * means**2
        weights = (means**2 / variances) ** 2  # small counts say little of the dispersion
        return float(weights @ ((counts - means) ** 2 / variances - max(1 - used, 0.3)))

    least, most = 1e-3, 5.0
    if excess(least) <= 0 or excess(most) >= 0:
        return least if excess(least) <= 0 else most
    return optimize.brentq(excess, least, most, rtol=1e-2)
