"""The distributions that a delay can have, written in days as `gamma(mean=9, sd=3.9)`.

Dates are known only to the day, so what is needed of each is the integral of its distribution
function, ∫₀ˣ F. That gives the chance of any interval after a start that is uniform in a window.
"""

import re
from collections.abc import Callable

import numpy as np
from scipy import special

from epifit.core.arrays import Floats
from epifit.core.errors import ValidationError, suggest

MAX_MEAN = 730  # days
_SHAPES = np.geomspace(100, 0.1, 2000)  # of Weibull distributions, and the log of their sd / mean
_LOG_CVS = (
    np.log(np.expm1(special.gammaln(1 + 2 / _SHAPES) - 2 * special.gammaln(1 + 1 / _SHAPES))) / 2
)


def _gamma(days: Floats, mean: Floats, sd: Floats) -> Floats:
    shape, scaled = (mean / sd) ** 2, days * mean / sd**2
    return days * special.gammainc(shape, scaled) - mean * special.gammainc(shape + 1, scaled)


def _log_normal(days: Floats, mean: Floats, sd: Floats) -> Floats:
    sigma = np.sqrt(np.log1p((sd / mean) ** 2))
    score = np.log(days / mean) / sigma + sigma / 2
    return days * special.ndtr(score) - mean * special.ndtr(score - sigma)


def _weibull_shape_and_scale(mean: Floats, sd: Floats) -> tuple[Floats, Floats]:
    shape = np.interp(np.log(sd / mean), _LOG_CVS, _SHAPES)
    return shape, mean / special.gamma(1 + 1 / shape)


def _weibull(days: Floats, mean: Floats, sd: Floats) -> Floats:
    shape, scale = _weibull_shape_and_scale(mean, sd)
    return days - mean * special.gammainc(1 / shape, (days / scale) ** shape)


# Each with its arguments, and the integral of its distribution function from 0.
FAMILIES: dict[str, tuple[tuple[str, ...], Callable[..., Floats]]] = {
    "gamma": (("mean", "sd"), _gamma),
    "log_normal": (("mean", "sd"), _log_normal),
    "weibull": (("mean", "sd"), _weibull),
    "exponential": (("mean",), lambda days, mean: _gamma(days, mean, mean)),
    "fixed": (("days",), lambda days, wait: np.maximum(days - wait, 0)),
}


def quantile(family: str, share: float, mean: Floats, sd: Floats) -> Floats:
    """Return the delay below which a `share` lies, for a `family` with a `mean` and an `sd`."""
    if family == "gamma":
        return special.gammaincinv((mean / sd) ** 2, share) * sd**2 / mean
    if family == "weibull":
        shape, scale = _weibull_shape_and_scale(mean, sd)
        return scale * (-np.log1p(-share)) ** (1 / shape)
    sigma = np.sqrt(np.log1p((sd / mean) ** 2))
    return mean * np.exp(sigma * special.ndtri(share) - sigma**2 / 2)


def over_by(family: str, least: Floats, most: Floats, *arguments: Floats) -> Floats:
    """Return the chance that a delay is over, after a time that is uniform from `least` to `most`.

    Args:
        family: The name of the delay's distribution.
        least, most: Days, by `[case]`.
        arguments: The family's arguments, each by `[draw, 1]`.

    Returns:
        The chances by `[draw, case]`.
    """
    days, places = np.unique(np.maximum(np.append(least, most), 0), return_inverse=True)
    with np.errstate(all="ignore"):
        lower, upper = np.split(FAMILIES[family][1](days, *arguments)[:, places], 2, axis=1)
    return np.clip((upper - lower) / (most - least), 0, 1)


def parts_of(text: str) -> tuple[str, dict[str, str]]:
    """Return the family of a distribution such as "gamma(mean=9, sd=4)", and its arguments'
    texts.
    """
    family, _, rest = (part.strip() for part in text.partition("("))
    if family not in FAMILIES:
        raise ValidationError(
            f"'{text}' is not a distribution. {suggest(family, FAMILIES)} "
            'Write it in days, as in "gamma(mean=9, sd=4)".'
        )
    names, (_, *parts) = (
        FAMILIES[family][0],
        re.split(r"(?:^|,)\s*(\w+)\s*=", rest.removesuffix(")")),
    )
    if sorted(parts[::2]) != sorted(names):
        form = ", ".join(f"{name}=..." for name in names)
        raise ValidationError(f"epifit cannot read '{text}'. Write \"{family}({form})\", in days.")
    return family, {name: parts[2 * parts[::2].index(name) + 1] for name in names}


def as_numbers(text: str) -> tuple[str, list[float]]:
    """Return the family and the arguments of a distribution whose arguments are plain numbers."""
    family, texts = parts_of(text)
    for name, value in texts.items():
        if not (re.fullmatch(r"\s*\d*\.?\d+\s*", value) and 0 < float(value) <= MAX_MEAN):
            raise ValidationError(
                f"{name} is '{value}' in '{text}'. Give days, above 0 and up to {MAX_MEAN}."
            )
    return family, list(map(float, texts.values()))
