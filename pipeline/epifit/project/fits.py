"""The storing and loading of fits (`fit.json`) and posteriors (`posterior.nc`)."""

import json
import math
from collections.abc import Iterable
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import pandas as pd

from epifit.core import __version__
from epifit.core.files import RECORD_FORMAT, read_record, replacing, sha256_of, write_record
from epifit.data.series import Series
from epifit.inference.optimise.fit import Fit
from epifit.inference.optimise.search import Start
from epifit.inference.sample.convergence import Convergence
from epifit.inference.sample.earlier import Earlier, carried_over
from epifit.inference.sample.posterior import Posterior, Samples
from epifit.inference.sample.smoothing import at_the_median
from epifit.project.layout import Layout
from epifit.project.records import inputs_of, load_fitted, read_draws
from epifit.study import Study
from epifit.target.problem import Problem


def save_fit(fit: Fit, layout: Layout, seed: int) -> None:
    """Write `fit.json`: each start of the search, its `seed`, and the inputs of the fit."""
    record = {
        "epifit": __version__,
        "seed": seed,
        "origin": fit.problem.series.source.origin,
        "objective": fit.study.objective,
        "parameters": fit.names,
        "starts": [asdict(start) for start in fit.starts],
        "inputs": inputs_of(fit.study, fit.problem.series),
    }
    write_record(layout.fit, record)


def load_fit(study: Study, layout: Layout) -> Fit:
    """Return the stored fit of a `study`. It is refused if the study or its data have changed."""
    dataset, record = load_fitted(study, layout)
    return Fit(Problem(dataset), as_starts(record["starts"]))


def as_starts(records: Iterable[dict[str, Any]]) -> list[Start]:
    """Return the starts of a search from their stored `records`."""
    starts = (Start(**record) for record in records)
    return [replace(start, loss=math.inf) if start.loss is None else start for start in starts]


def save_posterior(posterior: Posterior, layout: Layout) -> None:
    """Write `posterior.nc`, with the digest of the `fit.json` from which it was sampled."""
    later_starts = [asdict(start) for start in posterior.fit.starts if start.from_a_draw]
    fit = {"fit_sha256": sha256_of(layout.fit), "starts_from_draws": json.dumps(later_starts)}
    origin = posterior.fit.problem.series.source.origin
    write_samples(posterior, layout.posterior, origin=origin, **fit)


def write_samples(samples: Samples, path: Path, **attributes: str) -> None:
    """Write a `posterior.nc`, with further `attributes` on its group of draws."""
    import xarray as xr

    groups = samples.groups()
    groups["posterior"].attrs.update(format=RECORD_FORMAT, **attributes)
    packed = {
        f"/{name}": {variable: {"zlib": True, "complevel": 1} for variable in group.data_vars}
        for name, group in groups.items()
    }
    with replacing(path) as scratch:
        xr.DataTree.from_dict(groups).to_netcdf(scratch, engine="h5netcdf", encoding=packed)


def load_posterior(study: Study, layout: Layout) -> Posterior:
    """Return the stored posterior of a `study`, with its fit."""
    fit, (draws, attributes) = load_fit(study, layout), read_draws(layout)
    again = as_starts(json.loads(attributes.get("starts_from_draws", "[]")))
    fit = Fit(fit.problem, [*fit.starts, *again])
    convergence = Convergence(**json.loads(attributes["convergence"]))
    steps, thin, seed = (int(attributes[key]) for key in ("steps", "thin", "seed"))
    particles = int(attributes.get("particles", 0))
    if particles:
        fit = at_the_median(fit, draws, particles, seed)
    return Posterior(draws, convergence, steps, thin, seed, particles, fit=fit)


def earlier_posterior(fit: Fit, layout: Layout) -> Earlier | None:
    """Return the posterior that is stored in `layout`, as a start for that of a later `fit`."""
    (draws, attributes), record = read_draws(layout), read_record(layout.fit, "")
    best = min(as_starts(record["starts"]), key=lambda start: start.loss)
    mode = dict(zip(draws, best.final, strict=False))  # the unknowns come first
    start = pd.Timestamp(Series.load(layout.series).source.window[0])
    weights = json.loads(attributes.get("cut_correction", "null"))
    return carried_over(fit, draws, mode, start, weights)
