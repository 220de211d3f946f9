"""Rt, the share ever infected and the parameters that vary, date by date."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from epifit.analysis.reproduction.by_group import EffectiveNumbers
from epifit.core.arrays import Floats
from epifit.inference.monte_carlo import quantile_errors
from epifit.inference.problem import SAMPLING, PathOf, Predictor, no_chance
from epifit.inference.statistics import QUANTILES, bands
from epifit.model.attack_rate import ATTACK_RATE, hosts
from epifit.model.expressions import symbol
from epifit.model.schema import DAYS_IN
from epifit.model.strata.groups import indexed
from epifit.study import Study

MOST_VALUES = 10_000_000  # of all formulas, draws and dates, that are held at a time


def rt_tables(
    study: Study, draws: Floats, chance: PathOf = no_chance
) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """By date: quantiles of Rt, its chance of being above 1, and their Monte Carlo errors.

    It is empty without infection. The second table is by group too, if groups never meet.

    Args:
        draws: `[draw, unknown]`, from the posterior.
    """
    numbers = EffectiveNumbers(study.model)
    if not numbers.formulas:
        return pd.DataFrame(columns=["date", *QUANTILES, "above_one"]), None
    own, whole = [], []
    for entries in _in_batches(
        Predictor(study, numbers.formulas, chance), len(numbers.formulas), draws
    ):
        own.append(numbers.by_group(entries))
        whole.append(numbers.overall(own[-1], entries))

    def above_one(rt: Floats) -> Floats:
        return np.where(np.isnan(rt), np.nan, rt > 1).mean(axis=0)

    table = _by_date(study, rt := np.vstack(whole), above_one=above_one(rt))
    if len(numbers.groups) == 1:
        return table, None
    tables = [
        pd.DataFrame(
            {
                "parameter": indexed("Rt", labels),
                "date": study.window.dates,
                **bands(rt),
                "above_one": above_one(rt),
            }
        )
        for labels, rt in zip(numbers.groups, np.concatenate(own, axis=1), strict=True)
    ]
    return table, pd.concat(tables, ignore_index=True)


def last_growth_rate(
    study: Study, draws: Floats, chance: PathOf = no_chance
) -> dict[str, float] | None:
    """Its median and 95% interval on the window's last date, per day. None without infection."""
    numbers = EffectiveNumbers(study.model)
    if not numbers.formulas:
        return None
    solution = Predictor(study, numbers.formulas, chance).solve(
        draws, SAMPLING, study.window.times[-1:]
    )
    entries = solution.curves[:, :, 0]
    rates = numbers.overall(numbers.growth_rates(entries), entries) / DAYS_IN[study.model.time_unit]
    return dict(
        zip(("q025", "median", "q975"), np.quantile(rates, [0.025, 0.5, 0.975]), strict=True)
    )


def attack_rate_table(
    study: Study, draws: Floats, chance: PathOf = no_chance
) -> pd.DataFrame | None:
    """By date: quantiles of the share ever infected. None unless one population is infected."""
    if not hosts(study.model):
        return None
    shares = np.vstack(
        [each[0] for each in _in_batches(Predictor(study, [ATTACK_RATE], chance), 1, draws)]
    )
    return _by_date(study, shares.clip(0, 1))


def varying_table(study: Study, draws: Floats, chance: PathOf = no_chance) -> pd.DataFrame:
    """By parameter that varies and by date: its quantiles over `draws[draw, unknown]`."""
    names = [variation.name for variation in study.variations]
    if not names:
        return pd.DataFrame(columns=["parameter", "date", *QUANTILES])
    curves = (
        Predictor(study, [symbol(name) for name in names], chance).solve(draws, SAMPLING).curves
    )
    tables = [
        pd.DataFrame({"parameter": name, "date": study.window.dates, **bands(paths)})
        for name, paths in zip(names, curves, strict=True)
    ]
    return pd.concat(tables, ignore_index=True)


def _in_batches(predictor: Predictor, formulas: int, draws: Floats) -> Iterator[Floats]:
    study = predictor.study
    size = (formulas + len(study.model.compartments)) * len(study.window.dates) * len(draws)
    for batch in np.array_split(draws, min(len(draws), -(-size // MOST_VALUES))):
        yield predictor.solve(batch, SAMPLING).curves


def _by_date(study: Study, paths: Floats, **further: Floats) -> pd.DataFrame:
    """The quantiles of `paths[draw, date]`, any `further` columns, and the Monte Carlo errors."""
    table = pd.DataFrame({"date": study.window.dates, **bands(paths), **further})
    return table.join(pd.DataFrame(map(quantile_errors, paths.T)))
