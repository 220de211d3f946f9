"""What epifit asks of an error family: how a period's report scatters about the model's amount.

A model that cannot follow every wave is wrong in the same direction for many periods running.
Counting those as independent evidence would narrow every interval, so the errors follow a
first-order autoregression: a share ρ of each period's error moves the centre of the next.
"""

from abc import ABC, abstractmethod
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import BeforeValidator

from epifit.core.arrays import Flags, Floats
from epifit.core.document import Section
from epifit.core.errors import ValidationError
from epifit.model.schema import Formula

# Stands in for an expected amount of zero or less, where a family needs a positive one.
TINY = 1e-10


def _as_period(value: Any) -> Any:
    if value not in ("day", "week", "month") and not (type(value) is int and value >= 1):
        raise ValidationError(
            f"found {value!r}. Write day, week, month, or a whole number of steps."
        )
    return 1 if value == "day" else value


Period = Annotated[int | Literal["week", "month"], BeforeValidator(_as_period)]


class ErrorFamily(Section, ABC):
    """The `error` block of an observation. A subclass's own fields are further keys of it.

    A family defines the four abstract methods, element by element. Their `centre` is the model's
    amount after the autoregression, in the data's unit, and their `spread` is the dispersion.

    In the other methods, `expected` and the result are `[draw, period]`, `observed` is that or
    `[period]`, and `dispersion` and the lag-1 autocorrelation `rho` are `[draw, 1]`.
    """

    family: str
    period: Period = 1
    dispersion: Formula | None = None
    autocorrelation: Formula = "0"

    has_dispersion: ClassVar[bool] = True
    of_counts: ClassVar[bool] = False

    def log_likelihood(
        self, observed: Floats, expected: Floats, dispersion: Floats, rho: Floats
    ) -> Floats:
        """The log density of each period, given those before it."""
        return self.log_density(observed, *self._given_past(observed, expected, dispersion, rho))

    def deviance_residuals(
        self, observed: Floats, expected: Floats, dispersion: Floats, rho: Floats
    ) -> Floats:
        """Signed roots of twice the log density that each period loses against a perfect fit."""
        centres, spreads = self._given_past(observed, expected, dispersion, rho)
        deviance = np.maximum(self.deviance(observed, centres, spreads), 0)
        return np.sign(centres - observed) * np.sqrt(deviance)

    def log_probability_between(
        self, lowest: Floats, highest: Floats, expected: Floats, dispersion: Floats, rho: Floats
    ) -> Floats:
        """Of counts that are known only to lie in a range, whose middle the next one sees."""
        centres, spreads = self._given_past((lowest + highest) / 2, expected, dispersion, rho)
        total = self.log_density(lowest, centres, spreads)
        for step in range(1, int((highest - lowest).max()) + 1):
            at = lowest + step <= highest
            term = self.log_density(lowest[at] + step, centres[:, at], spreads[:, at])
            total[:, at] = np.logaddexp(total[:, at], term)
        return total

    def quantile_of(
        self, observed: Floats, expected: Floats, dispersion: Floats, rho: Floats
    ) -> Floats:
        """The probability integral transform of each period, given those before it."""
        return self.mid_cdf(observed, *self._given_past(observed, expected, dispersion, rho))

    def simulate(
        self,
        expected: Floats,
        dispersion: Floats,
        rho: Floats,
        rng: np.random.Generator,
        after: tuple[Floats, Floats] | None = None,
    ) -> Floats:
        """Random series of reports.

        Args:
            after: What was expected, and what was reported, in the period before the first.
        """
        expected = self.admissible(expected)
        drawn = np.empty_like(expected)
        for period in range(expected.shape[1]):
            now = slice(period, period + 1)
            if after is None:
                centre, spread = expected[:, now], self.stationary(dispersion, rho)
            else:
                before, seen = self.admissible(after[0]), after[1]
                centre, spread = self.centre(expected[:, now], before, seen, rho), dispersion
            drawn[:, now] = self.draw(centre, spread, rng)
            after = expected[:, now], drawn[:, now]
        return drawn

    def _given_past(
        self, observed: Floats, expected: Floats, dispersion: Floats, rho: Floats
    ) -> tuple[Floats, Floats]:
        centres = self.admissible(expected).copy()
        centres[:, 1:] = self.centre(centres[:, 1:], centres[:, :-1], observed[..., :-1], rho)
        spreads = np.repeat(dispersion, expected.shape[1], axis=1)
        spreads[:, :1] = self.stationary(dispersion, rho)
        return centres, spreads

    def of_period(self, period: int) -> Self:
        """Itself, for arrays that are all of that one period."""
        return self

    def admissible(self, expected: Floats) -> Floats:
        """The model's amounts, brought into the range in which a centre may lie."""
        return np.maximum(expected, TINY)

    def stationary(self, dispersion: Floats, rho: Floats) -> Floats:
        """The spread of the first period, which has no predecessor to explain part of its error."""
        return dispersion / np.sqrt(np.maximum(1 - rho**2, TINY))

    def centre(self, expected: Floats, before: Floats, seen: Floats, rho: Floats) -> Floats:
        """Of a period, when `before` was expected in the last one and `seen` was reported.

        It is linear in the last relative error, so that the model stays the mean of every period.
        """
        return np.maximum(expected * (1 - rho + rho * seen / before), TINY)

    def impossible(self, observed: Floats) -> Flags:
        """Which amounts it cannot give. A study with any is refused before it is fitted."""
        return observed < 0

    @abstractmethod
    def log_density(self, observed: Floats, centre: Floats, spread: Floats) -> Floats:
        """log p(observed), with all its constants, since AIC and LOO compare families."""

    @abstractmethod
    def deviance(self, observed: Floats, centre: Floats, spread: Floats) -> Floats:
        """2·(the highest log density of `observed` over all centres − that at `centre`)."""

    @abstractmethod
    def mid_cdf(self, observed: Floats, centre: Floats, spread: Floats) -> Floats:
        """P(Y < observed) + P(Y = observed) / 2, which for a continuous family is its CDF."""

    @abstractmethod
    def draw(self, centre: Floats, spread: Floats, rng: np.random.Generator) -> Floats:
        """One random report for each centre, as floats."""
