"""The error families for the share that tests positive in a survey: binomial and beta-binomial.

In the equations, n people are tested, the share y is positive, and the model expects the share p.
"""

from typing import Annotated, Any, Self

import numpy as np
import sympy
from pydantic import BeforeValidator, PrivateAttr
from scipy import special

from epifit.core.arrays import Flags, Floats
from epifit.core.errors import ValidationError
from epifit.model import Model
from epifit.model.expressions import parse
from epifit.model.schema import Formula
from epifit.observation.families.family import TINY, ErrorFamily

MIN_CORRELATION = 1e-8  # below it, the beta-binomial's formula loses precision
NOMINAL_SIZE = 1000.0  # of a simulated survey whose size would have come from the data


def _as_trials(value: Any) -> Any:
    if not isinstance(value, str) and not (type(value) is int and value >= 1):
        raise ValidationError(
            f"{value!r} is not a number of trials. Name a column, or give a whole number above 0."
        )
    return value


class Binomial(ErrorFamily):
    """Binomial errors. The data count the positives among `trials`, and the methods take shares."""

    trials: Annotated[str | int, BeforeValidator(_as_trials)]
    sensitivity: Formula = "1"
    specificity: Formula = "1"

    has_dispersion = False
    _sizes: Floats | float = PrivateAttr(NOMINAL_SIZE)

    def of_sizes(self, sizes: Floats) -> Self:
        """Return a copy of the family for surveys of the given `sizes[period]`."""
        sized = self.model_copy()
        if np.isfinite(sizes).all():
            sized._sizes = sizes
        elif isinstance(self.trials, int):
            sized._sizes = float(self.trials)
        return sized

    def of_period(self, period: int) -> Self:
        """Return a copy of the family for the one survey with the index `period`."""
        return self.of_sizes(self._sizes[period]) if isinstance(self._sizes, np.ndarray) else self

    def testing_positive(self, prevalence: sympy.Expr, model: Model) -> sympy.Expr:
        """Return the share that tests positive at a true `prevalence` (Rogan and Gladen 1978).

        sensitivity · prevalence + (1 − specificity) · (1 − prevalence)
        """
        found = []
        for key in ("sensitivity", "specificity"):
            text = getattr(self, key)
            share = parse(text, model.vocabulary)
            found.append(share)
            if share.is_number and not 0 < share <= 1:
                raise ValidationError(
                    f"the {key} is {text}. Give a share above 0 and up to 1.", key
                )
        total = found[0] + found[1]
        if total.is_number and total <= 1:
            raise ValidationError(
                "such a test is no better than chance. Check its two shares.", "specificity"
            )
        return found[0] * prevalence + (1 - found[1]) * (1 - prevalence)

    def admissible(self, expected: Floats) -> Floats:
        """Return the `expected` shares, kept strictly between 0 and 1."""
        return np.clip(expected, TINY, 1 - TINY)

    def impossible(self, observed: Floats) -> Flags:
        """Return which `observed` shares are outside 0 to 1."""
        return (observed < 0) | (observed > 1)

    def stationary(self, dispersion: Floats, rho: Floats) -> Floats:
        """Return the `dispersion` unchanged, since surveys have no autocorrelation."""
        return dispersion

    def simulate(
        self,
        expected: Floats,
        dispersion: Floats,
        rho: Floats,
        rng: np.random.Generator,
        after: tuple[Floats, Floats] | None = None,
    ) -> Floats:
        """Return independent random shares by `[draw, period]`."""
        return self.draw(self.admissible(expected), dispersion, rng)

    def log_density(self, observed: Floats, centre: Floats, spread: Floats) -> Floats:
        """Return the log probability that the share y of n people test positive, if each does with
        the chance p.

        That is log C(n, n·y) + n·(y·log p + (1 − y)·log(1 − p)).
        """
        per_trial = observed * np.log(centre) + (1 - observed) * np.log1p(-centre)
        return _log_ways(observed * self._sizes, self._sizes) + self._sizes * per_trial

    def deviance(self, observed: Floats, centre: Floats, spread: Floats) -> Floats:
        """Return the deviance of a positive share y among n people, at the chance p: 2n·(y·log(y/p)
        + (1 − y)·log((1 − y)/(1 − p))).
        """
        terms = special.rel_entr(observed, centre) + special.rel_entr(1 - observed, 1 - centre)
        return 2 * self._sizes * terms

    def mid_cdf(self, observed: Floats, centre: Floats, spread: Floats) -> Floats:
        """Return P(Y < y) + P(Y = y)/2."""
        positive = observed * self._sizes
        below = np.where(
            positive > 0, special.betainc(self._sizes - positive + 1, positive, 1 - centre), 0
        )
        return below + np.exp(self.log_density(observed, centre, spread)) / 2

    def draw(self, centre: Floats, spread: Floats, rng: np.random.Generator) -> Floats:
        """Return a random share for each expected share."""
        sizes = np.rint(self._sizes).astype(int)
        return rng.binomial(sizes, centre) / sizes


class BetaBinomial(Binomial):
    """Beta-binomial errors. With the dispersion φ, the variance is (1 + nφ)/(1 + φ) times the
    binomial's.
    """

    has_dispersion = True

    def log_density(self, observed: Floats, centre: Floats, spread: Floats) -> Floats:
        """Return log(C(n, ny)·B(ny + a, n − ny + b)/B(a, b)), with a = p/φ and b = (1 − p)/φ."""
        (a, b), positive = _shapes(centre, spread), observed * self._sizes
        mixed = special.betaln(positive + a, self._sizes - positive + b) - special.betaln(a, b)
        return _log_ways(positive, self._sizes) + mixed

    def deviance(self, observed: Floats, centre: Floats, spread: Floats) -> Floats:
        """Return the deviance: twice the difference in log density between the best possible mean
        and the model's mean.
        """
        highest = self.log_density(observed, self._likeliest(observed, spread), spread)
        return 2 * (highest - self.log_density(observed, centre, spread))

    def deviance_residuals(
        self, observed: Floats, expected: Floats, dispersion: Floats, rho: Floats
    ) -> Floats:
        """Return the root of each deviance, positive where the model is above the likeliest
        centre.
        """
        centre = self.admissible(expected)
        size = np.sqrt(np.maximum(self.deviance(observed, centre, dispersion), 0))
        return np.copysign(size, centre - self._likeliest(observed, dispersion))

    def _likeliest(self, observed: Floats, spread: Floats) -> Floats:
        """Return the centre with the highest density, by bisection. It is near the observed
        share.
        """
        positive, low, high = observed * self._sizes, np.array(TINY), np.array(1 - TINY)
        for _ in range(40):
            best = (low + high) / 2
            a, b = _shapes(best, spread)
            gain = special.digamma(positive + a) - special.digamma(a)
            rises = gain > special.digamma(self._sizes - positive + b) - special.digamma(b)
            low, high = np.where(rises, best, low), np.where(rises, high, best)
        return best

    def mid_cdf(self, observed: Floats, centre: Floats, spread: Floats) -> Floats:
        """Return the binomial's mid-CDF, averaged over 64 quantiles of the beta distribution."""
        binomial = Binomial(family="binomial", trials=1)
        binomial._sizes, shapes = self._sizes, _shapes(centre, spread)
        shares = (special.betaincinv(*shapes, level) for level in (np.arange(64) + 0.5) / 64)
        return np.mean([binomial.mid_cdf(observed, self.admissible(p), spread) for p in shares], 0)

    def draw(self, centre: Floats, spread: Floats, rng: np.random.Generator) -> Floats:
        """Return a random share, from a binomial whose probability is drawn from the beta."""
        return super().draw(rng.beta(*_shapes(centre, spread)), spread, rng)


def _shapes(centre: Floats, spread: Floats) -> tuple[Floats, Floats]:
    total = 1 / np.maximum(spread, MIN_CORRELATION)
    return centre * total, (1 - centre) * total


def _log_ways(positive: Floats, sizes: Floats | float) -> Floats:
    return -np.log1p(sizes) - special.betaln(positive + 1, sizes - positive + 1)
