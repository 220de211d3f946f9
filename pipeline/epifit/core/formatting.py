"""Numbers written as a reader expects them, for the terminal, the report and the brief.

A stored summary has None for a value that is not defined. Such a value is shown as a dash.
"""

import math
from collections.abc import Iterable, Mapping
from typing import Any

MISSING = "–"


def figure(value: float | None, digits: int = 3) -> str:
    """Return `value` to `digits` significant digits. Only extreme values get an exponent."""
    if value is None or math.isnan(value):
        return MISSING
    if value == 0 or math.isinf(value):
        return f"{value + 0:g}"
    mantissa, _, exponent = f"{value:.{digits - 1}e}".partition("e")
    if not -3 <= int(exponent) <= 5:
        return f"{mantissa}e{int(exponent)}"
    return f"{value:,.{max(0, digits - 1 - int(exponent))}f}"


def decimals(value: float | None, places: int = 2) -> str:
    """Return `value` with `places` decimal places, and commas between the thousands."""
    return MISSING if value is None else f"{value:,.{places}f}"


def count(value: float | None) -> str:
    """Return `value` as a whole number, with commas between the thousands."""
    return decimals(value, 0)


def rounded(value: float) -> str:
    """Return a count to two significant digits, which is as much as a forecast can know."""
    return figure(value, 2) if value < 1 and value % 1 else count(float(f"{value:.2g}"))


def amount(value: float, digits: int) -> str:
    """Return `value` to `digits` significant digits, written in full however large it is."""
    return (
        count(float(f"{value:.{digits}g}")) if abs(value) >= 10**digits else figure(value, digits)
    )


def exact(value: float | str | None) -> str:
    """Return `value` to seven significant digits, which is as many as any paper prints."""
    if value is None or isinstance(value, str):
        return value or MISSING
    return count(value) if 1e5 <= abs(value) < 1e10 else f"{value:.7g}"


def eigenvalue(value: complex) -> str:
    """Return an eigenvalue as text. A complex one is written with ±, and stands for its pair."""
    return f"{value.real:.4g} ± {abs(value.imag):.4g}i" if value.imag else f"{value.real:.4g}"


def percent(share: float) -> str:
    """Return a `share`, from 0 to 1, as a whole percentage."""
    return f"{share:.0%}"


def share(value: float) -> str:
    """Return a share as a percentage, with one decimal place if it is near 0 or 100."""
    if not 0.001 <= value <= 0.999:
        return "under 0.1%" if value < 0.5 else "over 99.9%"
    return percent(value) if 0.1 <= value <= 0.99 else f"{value:.1%}"


def chance(share: float) -> str:
    """Return a probability as a whole percentage, but never as 0% or 100%."""
    return "under 1%" if share < 0.01 else "over 99%" if share > 0.99 else percent(share)


def significant(value: float, error: float | None, most: int = 3) -> tuple[float, int]:
    """Return `value` rounded to the precision that its error allows, and its number of digits.

    One unit of the last digit is no smaller than the error, unless the rounding would then move
    the value by over two errors. A limit of 1.26 ± 0.11 must not read as 1.

    Args:
        error: The standard error.
        most: The largest number of significant digits.
    """
    if not (value and error and math.isfinite(value + error)):
        return value, most
    places = -math.ceil(math.log10(error))
    if abs(round(value, places) - value) > 2 * error:
        places += 1
    rounded = round(value, places)
    digits = min(1 + math.floor(math.log10(abs(rounded))) + places if rounded else 1, most)
    return float(f"{value:.{digits}g}") if digits == most or not rounded else rounded, digits


def quantile(estimate: Mapping[str, Any], key: str = "median") -> str:
    """Return one quantile of an estimate, to no more digits than its Monte Carlo error allows.

    Args:
        estimate: The quantiles and their errors, under keys such as "q025" and "mcse_q025".
        key: The quantile to show. If the estimate lacks it, its "value" is shown.
    """
    value = estimate.get(key, estimate.get("value"))
    if value is None:
        return MISSING
    low, high, most = estimate.get("q025"), estimate.get("q975"), 3
    while low and high and most < 5 and low < high and figure(low, most) == figure(high, most):
        most += 1  # or a narrow interval would look like none
    return figure(*significant(value, estimate.get(f"mcse_{key}"), most))


def interval(estimate: Mapping[str, Any]) -> str:
    """Return the 95% interval of an `estimate`, as in "1.2 to 3.4"."""
    return f"{quantile(estimate, 'q025')} to {quantile(estimate, 'q975')}"


def listed(names: Iterable[str]) -> str:
    """Return `names` joined for a sentence, as in "a, b and c"."""
    *others, last = names
    return f"{', '.join(others)} and {last}" if others else last
