"""Priors, written as `normal(mean=2, sd=1)`. Each is truncated at its parameter's bounds.

The page docs/reference/study-file.md lists the families.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from types import MappingProxyType
from typing import NamedTuple

import numpy as np
import sympy
from scipy import special

from epifit.core.arrays import Floats
from epifit.core.errors import ValidationError, suggest
from epifit.model.expressions import parse

Values = Mapping[str, float]
NO_VALUES: Values = MappingProxyType({})
MIN_MASS = 1e-6
TAIL = 1e-5
_OF_EITHER_SIGN = ("uniform", "normal", "cauchy", "student_t", "laplace")


class _Family(NamedTuple):
    """The formulas of one family. They are written out because each call of scipy.stats is slow."""

    arguments: tuple[str, ...]
    log_density: Callable[..., Floats]  # up to a constant
    integral: Callable[..., Floats]  # of the density, up to a constant factor and offset
    inverse: Callable[..., Floats]  # of the integral


def _below_in_laplace(score: Floats) -> Floats:
    return 0.5 - 0.5 * np.sign(score) * np.expm1(-np.abs(score))


def _laplace_quantile(share: Floats) -> Floats:
    return -np.sign(share - 0.5) * special.log1p(-2 * np.abs(share - 0.5))


_FAMILIES = {
    "uniform": _Family((), np.zeros_like, np.asarray, np.asarray),
    "log_uniform": _Family((), lambda x: -np.log(x), np.log, np.exp),
    "normal": _Family(
        ("mean", "sd"),
        lambda x, mean, sd: -0.5 * ((x - mean) / sd) ** 2,
        lambda x, mean, sd: special.ndtr((x - mean) / sd),
        lambda p, mean, sd: mean + sd * special.ndtri(p),
    ),
    "cauchy": _Family(
        ("location", "scale"),
        lambda x, location, scale: -np.log1p(((x - location) / scale) ** 2),
        lambda x, location, scale: 0.5 + np.arctan((x - location) / scale) / np.pi,
        lambda p, location, scale: location + scale * np.tan(np.pi * (p - 0.5)),
    ),
    "student_t": _Family(
        ("df", "location", "scale"),
        lambda x, df, location, scale: -(df + 1) / 2 * np.log1p(((x - location) / scale) ** 2 / df),
        lambda x, df, location, scale: special.stdtr(df, (x - location) / scale),
        lambda p, df, location, scale: location + scale * special.stdtrit(df, p),
    ),
    "log_normal": _Family(
        ("median", "sigma"),
        lambda x, median, sigma: -0.5 * (np.log(x / median) / sigma) ** 2 - np.log(x),
        lambda x, median, sigma: special.ndtr(special.xlogy(1 / sigma, x / median)),
        lambda p, median, sigma: median * np.exp(sigma * special.ndtri(p)),
    ),
    "laplace": _Family(
        ("location", "scale"),
        lambda x, location, scale: -np.abs(x - location) / scale,
        lambda x, location, scale: _below_in_laplace((x - location) / scale),
        lambda p, location, scale: location + scale * _laplace_quantile(p),
    ),
    "log_laplace": _Family(
        ("median", "scale"),
        lambda x, median, scale: -np.abs(np.log(x / median)) / scale - np.log(x),
        lambda x, median, scale: _below_in_laplace(special.xlogy(1 / scale, x / median)),
        lambda p, median, scale: median * np.exp(scale * _laplace_quantile(p)),
    ),
    "exponential": _Family(
        ("rate",),
        lambda x, rate: -rate * x,
        lambda x, rate: -special.expm1(-rate * x),
        lambda p, rate: -special.log1p(-p) / rate,
    ),
    "gamma": _Family(
        ("shape", "rate"),
        lambda x, shape, rate: (shape - 1) * np.log(x) - rate * x,
        lambda x, shape, rate: special.gammainc(shape, rate * x),
        lambda p, shape, rate: special.gammaincinv(shape, p) / rate,
    ),
    "beta": _Family(
        ("a", "b"),
        lambda x, a, b: (a - 1) * np.log(x) + (b - 1) * np.log1p(-x),
        lambda x, a, b: special.betainc(a, b, x),
        lambda p, a, b: special.betaincinv(a, b, p),
    ),
}


@dataclass(frozen=True)
class Prior:
    """A distribution that is truncated to `[lower, upper]`. Its methods work element by element.

    Attributes:
        family: The family's name, such as "normal".
        arguments: The family's arguments, in their usual order.
    """

    family: str
    arguments: tuple[float, ...]
    lower: float
    upper: float

    @classmethod
    def parse(cls, text: str, lower: float, upper: float, values: Values = NO_VALUES) -> "Prior":
        """Return the prior that a `text` describes, truncated to the bounds `lower` and `upper`.

        Args:
            values: The names that the prior's arguments may use, with their numbers.
        """
        family, _, rest = (part.strip() for part in text.partition("("))
        if family not in _FAMILIES:
            raise ValidationError(f"there is no prior '{family}'. {suggest(family, _FAMILIES)}")
        names = _FAMILIES[family].arguments
        pairs = [pair.partition("=") for pair in rest.removesuffix(")").split(",") if pair]
        if sorted(name.strip() for name, _, _ in pairs) != sorted(names):
            form = f"{family}({', '.join(f'{name}=...' for name in names)})" if names else family
            raise ValidationError(
                f"epifit cannot read '{text}'. Write \"{form}\"; the bounds give its range."
            )
        known = {name: sympy.Float(value) for name, value in values.items()}
        given = {name.strip(): float(parse(value, known)) for name, _, value in pairs}
        return cls.of(family, tuple(given[name] for name in names), lower, upper)

    @classmethod
    def of(cls, family: str, arguments: tuple[float, ...], lower: float, upper: float) -> "Prior":
        """Return the prior with these fields, after checking that they are possible."""
        prior = cls(family, arguments, lower, upper)
        for name, value in zip(_FAMILIES[family].arguments, arguments, strict=True):
            if value <= 0 and name not in ("mean", "location"):
                raise ValidationError(f"{name} is {value:g} in '{prior}'. Make it greater than 0.")
        prior._check_bounds()
        return prior

    @classmethod
    def unbounded(cls, text: str, values: Values = NO_VALUES) -> "Prior":
        """Return the prior that `text` describes, for a parameter that has no bounds.

        The prior is truncated only far out in its tails. If its median is positive, values below 0
        are cut off too.
        """
        family = text.partition("(")[0].strip()
        if family in ("uniform", "log_uniform"):
            raise ValidationError(
                f"this prior needs a range. Write {{prior: {family}, bounds: [1, 2]}}."
            )
        widest = -np.inf if family in _OF_EITHER_SIGN else 0, 1 if family == "beta" else np.inf
        whole = cls.parse(text, *widest, values)
        lower, median, upper = whole.quantile(np.array([TAIL, 0.5, 1 - TAIL])).tolist()
        return cls.parse(text, max(lower, TAIL * median) if median > 0 else lower, upper, values)

    def __str__(self) -> str:
        names = _FAMILIES[self.family].arguments
        given = ", ".join(f"{n}={v:g}" for n, v in zip(names, self.arguments, strict=True))
        return f"{self.family}({given})" if given else self.family

    def log_density(self, values: Floats) -> Floats:
        """Return the log density, up to a constant, of `values` inside the bounds."""
        return _FAMILIES[self.family].log_density(values, *self.arguments)

    def quantile(self, shares: Floats) -> Floats:
        """Return the values below which the given `shares` of the prior lie."""
        low, high = self._integral_at_bounds
        values = _FAMILIES[self.family].inverse(low + shares * (high - low), *self.arguments)
        return np.clip(values, self.lower, self.upper)

    @property
    def median(self) -> float:
        """The median of the truncated prior."""
        return float(self.quantile(np.array(0.5)))

    def share_below(self, values: Floats) -> Floats:
        """Return the share of the prior that lies below each of the `values`."""
        low, high = self._integral_at_bounds
        return (_FAMILIES[self.family].integral(values, *self.arguments) - low) / (high - low)

    @cached_property
    def _integral_at_bounds(self) -> Floats:
        return _FAMILIES[self.family].integral(np.array([self.lower, self.upper]), *self.arguments)

    def _check_bounds(self) -> None:
        if self.family == "log_uniform" and self.lower <= 0:
            raise ValidationError(
                "a log_uniform prior cannot reach 0. Raise the lower bound above 0."
            )
        if self.family not in _OF_EITHER_SIGN and self.lower < 0:
            raise ValidationError(
                f"a {self.family} prior has no negative values. Raise the lower bound."
            )
        if self.family == "beta" and self.upper > 1:
            raise ValidationError("a beta prior has no values above 1. Lower the upper bound.")
        if self.arguments and np.ptp(self._integral_at_bounds) < MIN_MASS:
            raise ValidationError(
                f"{self} lies almost wholly outside the bounds. Move the prior or the bounds."
            )
