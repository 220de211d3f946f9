"""Numbers as a reader wants them. None is what a summary holds for an undefined value."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

MISSING = "–"


def figure(value: float | None, digits: int = 3) -> str:
    """To `digits` significant digits, in scientific notation only where that is shorter."""
    if value is None or math.isnan(value):
        return MISSING
    if value == 0 or math.isinf(value):
        return f"{value + 0:g}"
    mantissa, _, exponent = f"{value:.{digits - 1}e}".partition("e")
    if not -3 <= int(exponent) <= 5:
        return f"{mantissa}e{int(exponent)}"
    return f"{value:,.{max(0, digits - 1 - int(exponent))}f}"


def decimals(value: float | None, places: int = 2) -> str:
    return MISSING if value is None else f"{value:,.{places}f}"


def count(value: float | None) -> str:
    return decimals(value, 0)


def rounded(value: float) -> str:
    """A count to two significant digits, which is more than a forecast knows."""
    return count(float(f"{value:.2g}"))


def amount(value: float, digits: int) -> str:
    """To `digits` significant digits, and written in full however large."""
    return (
        count(float(f"{value:.{digits}g}")) if abs(value) >= 10**digits else figure(value, digits)
    )


def exact(value: float | str | None) -> str:
    """To as many digits as any paper prints."""
    if value is None or isinstance(value, str):
        return value or MISSING
    return count(value) if 1e5 <= abs(value) < 1e10 else f"{value:.7g}"


def eigenvalue(value: complex) -> str:
    """Of a conjugate pair, the one above the axis stands for both."""
    return f"{value.real:.4g}" + f" ± {abs(value.imag):.4g}i" * bool(value.imag)


def percent(share: float) -> str:
    return f"{share:.0%}"


def share(value: float) -> str:
    """A percentage that keeps a digit where it is near 0 or 100."""
    if not 0.001 <= value <= 0.999:
        return "under 0.1%" if value < 0.5 else "over 99.9%"
    return percent(value) if 0.1 <= value <= 0.99 else f"{value:.1%}"


def chance(share: float) -> str:
    """Never a certainty."""
    return "under 1%" if share < 0.01 else "over 99%" if share > 0.99 else percent(share)


def significant(value: float, error: float | None, most: int = 3) -> tuple[float, int]:
    """`value` rounded, and its digits. A unit of the last is no less than the standard `error`."""
    if not (value and error and math.isfinite(value + error)):
        return value, most
    rounded = round(value, -math.ceil(math.log10(error)))
    digits = (
        1 + math.floor(math.log10(abs(rounded))) - math.ceil(math.log10(error)) if rounded else 1
    )
    digits = min(digits, most)
    return float(f"{value:.{digits}g}") if digits == most or not rounded else rounded, digits


def quantile(estimate: Mapping[str, Any], key: str = "median") -> str:
    """To no more digits than its Monte Carlo error allows. A median may be called `value`."""
    if (value := estimate.get(key, estimate.get("value"))) is None:
        return MISSING
    low, high, most = estimate.get("q025"), estimate.get("q975"), 3
    while low and high and most < 5 and low < high and figure(low, most) == figure(high, most):
        most += 1  # or a narrow interval would look like none
    return figure(*significant(value, estimate.get(f"mcse_{key}"), most))


def interval(estimate: Mapping[str, Any]) -> str:
    return f"{quantile(estimate, 'q025')} to {quantile(estimate, 'q975')}"


def listed(names: Iterable[str]) -> str:
    *others, last = names
    return f"{', '.join(others)} and {last}" if others else last
