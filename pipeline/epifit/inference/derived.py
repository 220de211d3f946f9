"""Quantities that follow from posterior draws: Rt, the share ever infected, and thresholds.

The functions take `draws` by `[draw, unknown]`. Their `chance` gives each draw's random path, if
the model is stochastic.
"""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from epifit.analysis.effective import EffectiveNumbers
from epifit.analysis.reproduction import ReproductionNumbers, critical_values
from epifit.core.arrays import Floats
from epifit.inference.statistics import INTERVAL, QUANTILES, bands, quantile_errors
from epifit.model.expressions import symbol
from epifit.model.next_generation import importing_flows, scales_transmission, threshold_model
from epifit.model.parts import strata_apart
from epifit.model.populations import ATTACK_RATE, counts, hosts
from epifit.model.schema import DAYS_IN
from epifit.model.strata import bare, indexed
from epifit.study import DatedStudy
from epifit.target.problem import SAMPLING, PathOf, Predictor, no_chance

MOST_VALUES = 10_000_000  # of all formulas, draws and dates, that are held at a time


def rt_tables(
    study: DatedStudy, draws: Floats, chance: PathOf = no_chance
) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """Return Rt by date: its quantiles, its chance of being above 1, and their Monte Carlo errors.

    The table is empty for a `study` without infection. The second result has Rt by group, or is
    None unless there are groups that never meet.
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

    rt = np.vstack(whole)
    table = _by_date(study, rt, above_one=above_one(rt))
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


def last_growth(
    study: DatedStudy, draws: Floats, chance: PathOf = no_chance
) -> tuple[dict[str, float] | None, list[str]]:
    """Return the growth of new infections on the window's last date, and the groups that grow.

    The growth has the median and the 95% interval of the rate per day, and its chance of being
    above zero. It is None for a `study` without infection. F − V leaves out infections from
    outside, so a model that has such infections is followed over its last day instead.
    """
    model, numbers = study.model, EffectiveNumbers(study.model)
    if not numbers.formulas:
        return None, []
    day, end = 1 / DAYS_IN[model.time_unit], study.window.times[-1]
    imported = importing_flows(model) and not model.stochastic
    incidence = [*counts(model)[0].values()][:1] if imported else []
    predictor = Predictor(study, [*numbers.formulas, *incidence], chance)
    curves = predictor.solve(draws, SAMPLING, np.array([max(end - day, 0), end])).curves
    rates, by_compartment = numbers.growth(curves[: len(numbers.formulas), :, 1])
    rates = rates * day
    if incidence and (curves[-1] > 0).all():
        rates = np.diff(np.log(curves[-1]))[:, 0]
    low, median, high = np.quantile(rates, [0.025, 0.5, 0.975])
    growth = {"q025": low, "median": median, "q975": high, "above_zero": np.mean(rates > 0)}
    groups = {
        ", ".join(model.strata.cell_of(name).values()) or bare(name): np.mean(own > 0)
        for name, own in by_compartment.items()
    }
    rising = [label for label, share in groups.items() if share > 0.975]
    return growth, rising if len(rising) < len(groups) else []


def attack_rate_table(
    study: DatedStudy, draws: Floats, chance: PathOf = no_chance
) -> pd.DataFrame | None:
    """Return quantiles of the share ever infected by date, or None unless one population is
    infected.
    """
    if not hosts(study.model):
        return None
    shares = np.vstack(
        [batch[0] for batch in _in_batches(Predictor(study, [ATTACK_RATE], chance), 1, draws)]
    )
    return _by_date(study, shares.clip(0, 1))


def varying_table(study: DatedStudy, draws: Floats, chance: PathOf = no_chance) -> pd.DataFrame:
    """Return the quantiles of each parameter that varies in time, by parameter and date."""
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


def _by_date(study: DatedStudy, paths: Floats, **further: Floats) -> pd.DataFrame:
    """Return the quantiles of `paths[draw, date]`, any `further` columns, and the Monte Carlo
    errors.
    """
    table = pd.DataFrame({"date": study.window.dates, **bands(paths), **further})
    return table.join(pd.DataFrame(map(quantile_errors, paths.T)))


# R and the values at which it is 1, for draws from a posterior.

GRID_POINTS = 16  # in the search for a threshold, which is made for every draw


def thresholds(
    problem: Predictor, draws: Floats, all_draws: Floats, names: Sequence[str] | None
) -> pd.DataFrame:
    """Return a table of R, and of the value of each parameter at which R is 1.

    The rates are those of the date of highest transmission, because a quiet day's would reassure
    falsely. An interval is over the draws that have a threshold. The columns `always_below` and
    `always_above` give the shares of the draws in which R is below or above 1 at every value.

    Args:
        problem: The study's predictor.
        draws: A subsample of `all_draws`.
        all_draws: All the draws of the posterior.
        names: The parameters, or None for the study's own choice.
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
    names = [names] if isinstance(names, str) else names
    model.require_parameters(names)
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
