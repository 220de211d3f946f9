"""The base class of error families, which say how a report scatters about the model's value.

A model that cannot follow every wave is wrong in the same direction for many periods in a row. To
count those periods as independent evidence would make every interval too narrow. So the errors
follow a first-order autoregression: a share ρ of each period's error moves the centre of the next.
"""

from abc import ABC, abstractmethod
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import BeforeValidator, PrivateAttr

from epifit.core.arrays import Flags, Floats
from epifit.core.document import Section
from epifit.core.errors import ValidationError
from epifit.model.schema import Formula

# Stands in for an expected amount of zero or less, where a family needs a positive one.
TINY = 1e-10


def _as_period(value: Any) -> Any:
    if value not in ("day", "week", "month") and not (type(value) is int and value >= 1):
        raise ValidationError(
            f"{value!r} is not a period. Write day, week, month, or a whole number of steps."
        )
    return 1 if value == "day" else value


Period = Annotated[int | Literal["week", "month"], BeforeValidator(_as_period)]


class ErrorFamily(Section, ABC):
    """The distribution of a report around the model's value, as the `error` block of a series gives
    it.

    The fields of a subclass are further keys of that block.

    A family defines four abstract methods, which work element by element. Their `centre` is the
    model's value after the autoregression, in the data's unit. Their `spread` is the dispersion.

    In the other methods, `expected` and the result have the shape `[draw, period]`, and `observed`
    has that shape or `[period]`. Both `dispersion` and the lag-1 autocorrelation `rho` are `[draw,
    1]`.
    """

    family: str
    period: Period = 1
    dispersion: Formula | None = None
    autocorrelation: Formula = "0"

    has_dispersion: ClassVar[bool] = True
    of_counts: ClassVar[bool] = False
    _variances: Floats | None = PrivateAttr(None)

    def with_variances(self, variances: Floats) -> "ErrorFamily":
        """Return a copy in which the model's value for each period is uncertain by a factor.

        Args:
            variances: The variance of that factor, whose mean is 1, by `[period]`.
        """
        widened = self.model_copy()
        widened._variances = variances
        return widened

    @property
    def variances(self) -> Floats | None:
        """The variances that `with_variances` was given, if any."""
        return self._variances

    def widened(self, spread: Floats, centre: Floats, variances: Floats) -> Floats:
        """Return the `spread` that also holds an uncertain factor on the `centre`."""
        return np.sqrt(spread**2 + variances * centre**2)

    def log_likelihood(
        self, observed: Floats, expected: Floats, dispersion: Floats, rho: Floats
    ) -> Floats:
        """Return the log density of each period's report, given the reports before it."""
        return self.log_density(observed, *self._given_past(observed, expected, dispersion, rho))

    def deviance_residuals(
        self, observed: Floats, expected: Floats, dispersion: Floats, rho: Floats
    ) -> Floats:
        """Return the square root of each period's deviance, positive where the model is too
        high.
        """
        centres, spreads = self._given_past(observed, expected, dispersion, rho)
        deviance = np.maximum(self.deviance(observed, centres, spreads), 0)
        return np.sign(centres - observed) * np.sqrt(deviance)

    def log_probability_between(
        self, lowest: Floats, highest: Floats, expected: Floats, dispersion: Floats, rho: Floats
    ) -> Floats:
        """Return the log probability that each period's count is from `lowest` to `highest`.

        This is for counts hidden as "<5". The autoregression uses the middle of the range.
        """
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
        """Return the probability integral transform of each period, given the periods before it."""
        return self.mid_cdf(observed, *self._given_past(observed, expected, dispersion, rho))

    def simulate(
        self,
        expected: Floats,
        dispersion: Floats,
        rho: Floats,
        rng: np.random.Generator,
        after: tuple[Floats, Floats] | None = None,
    ) -> Floats:
        """Return random reports by `[draw, period]`, drawn with the generator `rng`.

        Args:
            after: The expected and the reported values of the period before the first, if known.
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
            if self._variances is not None:
                spread = self.widened(spread, centre, self._variances[now])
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
        variances = self._variances
        return centres, spreads if variances is None else self.widened(spreads, centres, variances)

    def of_period(self, period: int) -> Self:
        """Return the error distribution for the one reporting period with the index `period`.

        It differs between periods only for surveys, whose sizes differ.
        """
        return self

    def admissible(self, expected: Floats) -> Floats:
        """Return the model's `expected` values, clipped to the range that the distribution's mean
        can take.
        """
        return np.maximum(expected, TINY)

    def stationary(self, dispersion: Floats, rho: Floats) -> Floats:
        """Return the dispersion for the first period, which has no earlier error to be correlated
        with.

        This is the stationary spread of the autoregression, dispersion / √(1 − ρ²).
        """
        return dispersion / np.sqrt(np.maximum(1 - rho**2, TINY))

    def centre(self, expected: Floats, before: Floats, seen: Floats, rho: Floats) -> Floats:
        """Return the mean of a period's report, given the error in the period before: expected · (1
        + ρ·(seen/before − 1)).

        The centre is linear in the last relative error, so the model stays the mean of every
        period.

        Args:
            before: The expected value of the previous period.
            seen: The reported value of the previous period.
        """
        return np.maximum(expected * (1 - rho + rho * seen / before), TINY)

    def impossible(self, observed: Floats) -> Flags:
        """Return which `observed` values this distribution cannot give, such as negative counts. A
        study with any is refused.
        """
        return observed < 0

    @abstractmethod
    def log_density(self, observed: Floats, centre: Floats, spread: Floats) -> Floats:
        """Return log p(observed), with all its constants, because AIC and LOO compare families."""

    @abstractmethod
    def deviance(self, observed: Floats, centre: Floats, spread: Floats) -> Floats:
        """Return the deviance: 2·(the highest possible log density of `observed` − its log density
        at the mean `centre`).
        """

    @abstractmethod
    def mid_cdf(self, observed: Floats, centre: Floats, spread: Floats) -> Floats:
        """Return P(Y < observed) + P(Y = observed)/2. For a continuous family, this is the CDF."""

    @abstractmethod
    def draw(self, centre: Floats, spread: Floats, rng: np.random.Generator) -> Floats:
        """Return one random report for each centre, as floats."""
