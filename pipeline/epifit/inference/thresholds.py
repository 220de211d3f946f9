"""R and the values at which it is 1, for draws from a posterior."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from epifit.analysis.reproduction.numbers import ReproductionNumbers
from epifit.analysis.reproduction.thresholds import critical_values
from epifit.core.arrays import Floats
from epifit.inference.monte_carlo import quantile_errors
from epifit.inference.problem import Predictor
from epifit.inference.statistics import INTERVAL, bands
from epifit.model.derived.parts import strata_apart
from epifit.model.next_generation import scales_transmission, threshold_model

GRID_POINTS = 16  # in the search for a threshold, which is made for every draw


def thresholds(
    problem: Predictor, draws: Floats, all_draws: Floats, names: Sequence[str] | None
) -> pd.DataFrame:
    """With the rates of the `date` of highest transmission: a quiet day's would reassure falsely.

    An interval is over the draws that have a threshold. The shares of those that have none, with
    R below or above 1 at any value, are `always_below` and `always_above`.

    Args:
        draws: `[draw, unknown]`, a subsample of `all_draws`.
        names: The parameters. None for the study's own choice.
    """
    study = problem.study
    model = threshold_model(study.model)
    if not model.infected or (
        strata_apart(study.model) and not (names or study.what_if.thresholds)
    ):
        return pd.DataFrame()
    transmitting = [u.name for u in study.declared if scales_transmission(model, u.name)]
    if names is None and (names := study.what_if.thresholds) is None:
        names = [*transmitting, *(name for name in study.driven if not study.inputs[name].optional)]
    model.require_parameters(names := [names] if isinstance(names, str) else names)
    measure = ReproductionNumbers(model).as_given
    varying = [name in transmitting for name in problem.schedule.names]
    cuts, levels, _ = problem.actual_schedule(draws)
    piece = int(np.median(levels[:, :, varying].prod(axis=2), axis=0).argmax())
    day = study.window.dates[np.abs(study.window.times - cuts[piece]).argmin()]
    # Where nothing varies, R is one of the posterior's own numbers, and must agree with it.
    sets = problem.actual_sets(draws if study.variations else all_draws)
    columns = [study.model.column(name) for name in problem.schedule.names]
    sets[:, columns] = levels[:, piece] if study.variations else levels[0, piece]
    number = measure(sets)
    rows = {"R": {**bands(number, INTERVAL), **quantile_errors(number), "date": f"{day:%Y-%m-%d}"}}
    sets = problem.actual_sets(draws[::4])
    sets[:, columns] = levels[::4, piece]
    for name in names:
        found = critical_values(model, measure, name, sets, GRID_POINTS)
        lacking = np.isnan(found.values)
        sides = ("below" if rising else "above" for rising in set(found.rising[~lacking]))
        rows[name] = {
            **bands(found.values[~lacking], INTERVAL),
            **quantile_errors(found.values[~lacking]),
            "date": f"{day:%Y-%m-%d}",
            "present": np.median(sets[:, model.column(name)]),
            "controlled": " or ".join(sorted(sides)),
            "always_below": np.mean(lacking & ~found.starts_above),
            "always_above": np.mean(lacking & found.starts_above),
        }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("name")
