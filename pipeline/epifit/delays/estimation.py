"""The distribution of a delay between two events, from the dates of both in each case.

Each event is known only to lie in a window, and is taken to be uniform in it. A case is seen only
if its second event came by the day T. For a start in [a, b] and an end in [c, d], its likelihood is

    P(c ≤ start + delay ≤ d) / P(start + delay ≤ T)

This allows for double censoring and for right truncation (Park et al. 2024; Charniga et al. 2024).
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from epifit.core.arrays import Floats
from epifit.core.display import Displayed
from epifit.delays.families import MAX_MEAN, over_by, quantile
from epifit.delays.importance import DRAWS, interval, sampled

COMPARED = ("log_normal", "gamma", "weibull")
# The priors are log-normal and wide: their medians, and the SDs of their logarithms.
MEAN, VARIATION = (7.0, 1.5), (0.6, 0.7)  # in days; of the ratio sd / mean
# By how much the log likelihood of a very long delay lies below the best. Under the first, the data
# have no best delay. Under the second, they give it no upper limit (the profile's 95% interval).
NO_MAXIMUM, NO_LIMIT = 0.25, 1.92
FAR = 5  # times the longest delay seen: a mean that the data must be able to rule out
TINY = 1e-13


def mean_and_sd(scores: Floats) -> tuple[Floats, Floats]:
    """Return a delay's mean and SD, each by `[draw, 1]`, from their prior's `scores[draw, 2]`."""
    mean = np.minimum(MEAN[0] * np.exp(MEAN[1] * scores[:, :1]), 10 * MAX_MEAN)
    return mean, mean * VARIATION[0] * np.exp(VARIATION[1] * scores[:, 1:2].clip(-5, 3))


@dataclass(frozen=True, eq=False)
class Windows:
    """The windows of both events of some cases, in days from the opening of each start's window.

    Attributes:
        start: The end of the first event's window, by `[case]`.
        earliest, latest: The two ends of the second event's window.
        limit: The last time at which the second event could have been seen.
        counts: The number of cases that each entry stands for.
    """

    start: Floats
    earliest: Floats
    latest: Floats
    limit: Floats
    counts: Floats

    @classmethod
    def of(cls, times: pd.DataFrame) -> "Windows":
        """Return the windows in a table with a column for each attribute. Equal rows are merged."""
        merged = times.groupby(["start", "earliest", "latest", "limit"], as_index=False).sum()
        return cls(**{name: column.to_numpy(float) for name, column in merged.items()})

    @property
    def middles(self) -> Floats:
        """The delay between the middles of each case's two windows."""
        return (self.earliest + self.latest - self.start) / 2

    def log_likelihood(self, family: str, mean: Floats, sd: Floats) -> Floats:
        """Return the log likelihood of each draw of a `family`'s `mean` and `sd`, both
        `[draw, 1]`.
        """
        total = np.zeros(len(mean))
        for sign, ends in ((1, (self.earliest, self.latest)), (-1, (self.limit,))):
            # Many cases share their windows, even where their limits differ.
            rows, places = np.unique([self.start, *ends], axis=1, return_inverse=True)
            chances = [over_by(family, end - rows[0], end, mean, sd) for end in rows[1:]]
            chance = chances[1] - chances[0] if sign > 0 else chances[0]
            floor = TINY if sign > 0 else 1e4 * TINY  # so that rounding cannot make a case certain
            total += sign * np.log(np.maximum(chance, floor)) @ np.bincount(places, self.counts)
        return total


@dataclass(frozen=True, eq=False, repr=False)
class Delay(Displayed):
    """An estimated delay, in days.

    Attributes:
        title: The names of the two events.
        windows: The data.
        draws: The posterior's draws, from all families by their probabilities. The columns are
            family, mean, sd, median and p95, which is the 95th percentile.
        families: By family, its probability and its own median estimates.
        determined: Whether the data favour some delay over a very long one. If not, none is given.
        notes: Sentences on how the data were read.
    """

    title: str
    windows: Windows
    draws: pd.DataFrame
    families: pd.DataFrame
    determined: bool
    notes: Sequence[str]

    def __repr__(self) -> str:
        return f"<Delay {self.title}>"

    @property
    def family(self) -> str:
        """The name of the likeliest family."""
        return str(self.families["probability"].idxmax())

    def summary(self) -> pd.DataFrame:
        """Return median, q025 and q975 for the delay's mean, sd, median and 95th percentile.

        Where the data cannot tell, all are NaN.
        """
        rows = {name: interval(self.draws[name]) for name in ("mean", "sd", "median", "p95")}
        table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("days")
        return table if self.determined else table * np.nan

    @property
    def warning(self) -> str | None:
        """Why the data cannot tell the delay, if they cannot."""
        if self.determined:
            return None
        seen = np.average(self.windows.middles, weights=self.windows.counts)
        return (
            "The data cannot tell how long this delay is. The delays seen so far have a mean of "
            f"{seen:.0f} days, but the true mean may be far longer, because too few cases have "
            "been followed for long enough. Estimate it again with later data."
        )

    @property
    def entries(self) -> Mapping[str, Any] | None:
        """The entries that use this delay in a study, with its uncertainty. None if it is not
        known.
        """
        if not self.determined:
            return None
        logs = np.log(self.draws[["mean", "sd"]])
        # The SD is tied to the mean, since the two estimates err together.
        priors = {"wait": logs["mean"], "wait_variation": logs["sd"] - logs["mean"]}
        return {
            "delay": f"{self.family}(mean=wait, sd=wait * wait_variation)",
            "uncertain": {
                name: f"log_normal(median={np.exp(own.mean()):.4g}, sigma={own.std():.2g})"
                for name, own in priors.items()
            },
        }

    def as_record(self) -> dict[str, Any]:
        """Return the estimate as `--json` prints it."""
        return {
            "family": self.family,
            **self.summary().to_dict("index"),
            "determined": self.determined,
            "cases": self.windows.counts.sum(),
            "families": self.families.to_dict("index"),
            "study": self.entries,
            "notes": [*filter(None, [self.warning]), *self.notes],
        }


def estimate_delay(
    windows: Windows,
    title: str,
    notes: Sequence[str],
    seed: int,
    families: Sequence[str] = COMPARED,
) -> Delay:
    """Return the posterior of the delay in some `windows`, averaged over the `families`."""
    rng = np.random.default_rng(seed)

    def log_likelihood(family: str, scores: Floats) -> Floats:
        return windows.log_likelihood(family, *mean_and_sd(scores))

    fits = {family: sampled(partial(log_likelihood, family), 2, rng) for family in families}
    chances = special.softmax([fit.evidence for fit in fits.values()])
    tables = {}
    for family, fit in fits.items():
        mean, sd = (column[:, 0] for column in mean_and_sd(fit.scores))
        ends = {"median": quantile(family, 0.5, mean, sd), "p95": quantile(family, 0.95, mean, sd)}
        tables[family] = pd.DataFrame({"mean": mean, "sd": sd, **ends})
    own = pd.DataFrame({family: table.median() for family, table in tables.items()}).T
    own.insert(0, "probability", chances)
    sizes = rng.multinomial(DRAWS, chances)
    draws = [
        table.head(size).assign(family=family)
        for (family, table), size in zip(tables.items(), sizes, strict=True)
    ]
    best = max(log_likelihood(family, fit.scores[:300]).max() for family, fit in fits.items())
    far = np.full((60, 1), FAR * windows.latest.max())
    rivals = [
        windows.log_likelihood(family, far, far * np.geomspace(0.1, 5, 60)[:, None])
        for family in families
    ]
    gap = best - np.nanmax(rivals)
    determined = bool(gap > NO_MAXIMUM)
    if determined and gap < NO_LIMIT:
        doubt = (
            "The data cannot tell how long the delay may be, so the upper limits rest on the "
            "prior. Do not quote them."
        )
        notes = [doubt, *notes]
    return Delay(
        title,
        windows,
        pd.concat(draws, ignore_index=True),
        own.rename_axis("family"),
        determined,
        notes,
    )
