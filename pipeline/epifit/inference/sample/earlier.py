"""Last week's posterior, moved to this week's window so that sampling can start from it.

Each draw keeps its distance from the mode, and the mode is the new one. That is only a start: the
new draws must pass all the usual checks.
"""

import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from epifit.core.arrays import Floats
from epifit.inference.labels import labels_of
from epifit.inference.optimise.fit import Fit
from epifit.inference.sample.cut import CutCorrection
from epifit.target.joint_prior import JointPrior


class Earlier(NamedTuple):
    """What an earlier posterior gives to a new run of the sampler.

    Attributes:
        points: Rough draws by `[draw, unknown]`, in the coordinates of `JointPrior`.
        correction: The cut correction with which to begin.
    """

    points: Floats
    correction: CutCorrection


def carried_over(
    fit: Fit,
    draws: Mapping[str, Floats],
    mode: Mapping[str, float],
    start: pd.Timestamp,
    weights: list[float] | None,
) -> Earlier | None:
    """Return an earlier posterior as a start for a `fit`'s own. It is None if the unknowns differ.

    Args:
        draws, mode: The earlier draws and the earlier mode, by name.
        start: The first date of the earlier window.
        weights: Those of the earlier cut correction.
    """
    prior, columns = JointPrior(fit.problem), []
    old = {name: np.append(mode[name], draws[name]) for name in mode}
    names = [unknown.name for unknown in fit.study.unknowns]
    for name, (_, _, date) in labels_of(names, fit.study).items():
        first = name if date in (None, fit.study.window.start) else name.rpartition("[")[0]
        if first not in old:
            return None
        columns.append(old[name] if date is None else _on_date(old, first, start, date))
    with np.errstate(all="ignore"):
        then = prior.coordinates(np.column_stack(columns))
    points = prior.coordinates(fit.full_point[None]) + then[1:] - then[0]
    if not np.isfinite(points).all():
        return None
    correction = CutCorrection.of(fit.study.unknowns).resumed(weights)
    return Earlier(np.clip(points, prior.lower, prior.upper), correction)


def _on_date(
    old: Mapping[str, Floats], name: str, start: pd.Timestamp, date: pd.Timestamp
) -> Floats:
    """Return a parameter's values on a `date`, between the `old` ones on either side."""
    later = [own for own in old if re.fullmatch(rf"{re.escape(name)}\[\d{{4}}-\d\d-\d\d\]", own)]
    days = (pd.to_datetime([start.isoformat()[:10], *(own[-11:-1] for own in later)]) - date).days
    shares = [np.interp(0, days, row) for row in np.eye(len(days))]
    return np.prod(
        [old[own] ** share for own, share in zip([name, *later], shares, strict=True)], axis=0
    )
