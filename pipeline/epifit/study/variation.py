"""Parameters that vary in time: smoothly between knots, or in steps. And between groups."""

from dataclasses import dataclass

import pandas as pd
import sympy

from epifit.core.arrays import Integers
from epifit.model.strata.groups import bare
from epifit.study.window import Window


@dataclass(frozen=True)
class Knots:
    """The logarithm is linear between knots, and takes a random walk from one to the next."""

    name: str
    every: int  # days
    volatility: float | str  # the walk's standard deviation in a week, or a noise parameter
    freedom: float | None = None  # of Student-t steps. By default they are normal
    # With this share, the knots are of the effective rate: the parameter times the share.
    susceptible: sympy.Expr | None = None
    least_susceptible: float = 0.0
    follows: str | None = None  # other knots, whose steps are added to its own

    def dates(self, window: Window) -> pd.DatetimeIndex:
        """Those after the start. They count back from the end, where a short stretch would hurt."""
        days = (window.end - window.start).days
        intervals = max(1, round(days / self.every))
        return pd.date_range(end=window.end, periods=intervals, freq=pd.offsets.Day(self.every))

    def days(self, window: Window) -> Integers:
        """Those dates, as days since the start."""
        return (self.dates(window) - window.start).days.to_numpy()


@dataclass(frozen=True)
class Steps:
    """A new value from the beginning of each of some days, each with the parameter's own prior."""

    name: str
    days: tuple[pd.Timestamp, ...]

    def dates(self, window: Window) -> pd.DatetimeIndex:
        """Those that the window sees. Its time begins when its first date ends."""
        second = window.start + pd.Timedelta(days=1)
        return pd.DatetimeIndex([day for day in self.days if second < day <= window.end])


Variation = Knots | Steps


@dataclass(frozen=True)
class Pool:
    """The logarithms of its `members` are normal about that of the parameter `overall`."""

    overall: str
    spread: float | str  # their standard deviation, or a noise parameter
    members: tuple[str, ...]


def overall(name: str) -> str:
    return f"{bare(name)}_overall"


def dated(name: str, date: pd.Timestamp) -> str:
    """The name of a later value. The parameter's plain name stands for its first."""
    return f"{name}[{date:%Y-%m-%d}]"
