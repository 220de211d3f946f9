"""The completeness of the newest counts, estimated from how the counts of earlier snapshots grew.

The method is the chain ladder (Mack 1993). The share that is reported at each age follows from the
shares at greater ages, and from the counts that were seen at both ages.
"""

import numpy as np
import pandas as pd

from epifit.core.arrays import Floats
from epifit.core.errors import ValidationError
from epifit.data.series import Reports
from epifit.observation import Observation
from epifit.study.window import Window

STEPS = {"day": 56, "week": 12}  # after which a count is taken to be complete
OTHER_STEPS = 4
FEWEST = 20  # events, from which a share can be told
LEAST_SHARE = 1e-3
COMPLETE = 0.995


def estimated_completeness(
    observation: Observation, reports: Reports, window: Window
) -> tuple[Floats, str]:
    """Return the share reported at each step of the `window`, the newest first, and a note on them.

    Args:
        reports: The present reports, with their `earlier` versions.
    """
    steps = STEPS.get(window.every, OTHER_STEPS)
    step = (window.dates[-1] - window.dates[-2]).days
    final = _counts(observation, reports)
    versions = (_counts(observation, version) for version in reports.earlier)
    dated = {counts.index[-1]: counts for counts in versions if len(counts)}
    earlier = [counts for last, counts in dated.items() if last < final.index[-1]]
    if not earlier:
        raise ValidationError(
            f"no stored snapshot has '{observation.column}' as it stood on an earlier date. Until "
            "one has, give the shares yourself, as in [0.4, 0.9].",
            "completeness",
        )
    pairs = pd.concat(_pairs(counts, final, step) for counts in earlier)
    shares, spread = _chain_ladder(pairs, steps)
    shares = shares[: max(1, np.sum(shares < COMPLETE))]
    return shares, (
        f"By {len(earlier)} earlier snapshots, the newest {window.every}s of {observation.column} "
        "are "
        f"{', '.join(f'{share:.0%}' for share in shares[:7])}{', ...' if len(shares) > 7 else ''} "
        "complete. " + _spread_in_words(spread)
    )


def _counts(observation: Observation, reports: Reports) -> pd.Series:
    column = reports.table.reindex(columns=[observation.column]).iloc[:, 0].dropna()
    return column if observation.summed else column.diff().dropna()


def _pairs(counts: pd.Series, final: pd.Series, step: int) -> pd.DataFrame:
    """Return each count as it was and as it is now, with its age in steps at both times."""
    dates = counts.index.intersection(final.index)
    ages = (
        np.rint((version.index[-1] - dates).days / step).astype(int) for version in (counts, final)
    )
    columns = zip(
        ("then", "now", "age", "age_now"), (counts[dates], final[dates], *ages), strict=True
    )
    return pd.DataFrame(dict(columns), dates)


def _chain_ladder(pairs: pd.DataFrame, steps: int) -> tuple[Floats, Floats]:
    """Return the share at each age, and the share of the youngest count in each snapshot."""
    shares = np.ones(steps + 1)
    for age in reversed(range(steps)):
        seen, shares[age] = pairs[pairs["age"] == age], shares[age + 1]
        ultimate = seen["now"] / shares[np.minimum(seen["age_now"], steps)]
        if ultimate.sum() >= FEWEST:
            shares[age] = max(seen["then"].sum() / ultimate.sum(), LEAST_SHARE)
    if ultimate.sum() < FEWEST:
        raise ValidationError(
            "the earlier snapshots' newest counts are too small to tell their share. Give the "
            "shares yourself, as in [0.4, 0.9].",
            "completeness",
        )
    # Sorted only now: a cap at every age would let noise bias the younger ones downwards.
    return np.sort(np.minimum(shares[:-1], 1)), (seen["then"] / ultimate)[ultimate > 0].to_numpy()


def _spread_in_words(shares: Floats) -> str:
    if len(shares) < 2:
        return "One snapshot cannot show how much that varies."
    return f"The first has varied from {min(shares):.0%} to {max(shares):.0%}."
