"""Fits and posteriors, written to their files and read back."""

import json
import math
from collections.abc import Iterable
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from epifit.core import __version__
from epifit.core.errors import EpifitError
from epifit.core.files import RECORD_FORMAT, replacing, sha256_of, write_record
from epifit.inference.optimise.fit import Fit
from epifit.inference.optimise.search import Start
from epifit.inference.sample.convergence import Convergence
from epifit.inference.sample.posterior import Posterior, Samples
from epifit.inference.sample.smoothing import at_the_median
from epifit.project.layout import Layout
from epifit.project.publishing import finish_replacing
from epifit.project.records import inputs_of, load_dataset, read_draws, read_fit_record
from epifit.study import Study
from epifit.target.dataset.dataset import warn_simulated
from epifit.target.problem import Problem

# `fit.json`.


def save_fit(fit: Fit, layout: Layout, seed: int) -> None:
    record = {
        "epifit": __version__,
        "seed": seed,
        "parameters": fit.names,
        "starts": [asdict(start) for start in fit.starts],
        "inputs": inputs_of(fit.study, fit.problem.series),
    }
    write_record(layout.fit, record)


def load_fit(study: Study, layout: Layout) -> Fit:
    dataset = load_dataset(study, layout)
    return Fit(Problem(dataset), as_starts(read_fit_record(dataset, layout)["starts"]))


def as_starts(records: Iterable[dict[str, Any]]) -> list[Start]:
    starts = (Start(**record) for record in records)
    return [replace(start, loss=math.inf) if start.loss is None else start for start in starts]


# `posterior.nc`.


def save_posterior(posterior: Posterior, layout: Layout) -> None:
    later_starts = [asdict(start) for start in posterior.fit.starts if start.from_a_draw]
    fit = {"fit_sha256": sha256_of(layout.fit), "starts_from_draws": json.dumps(later_starts)}
    write_samples(posterior, layout.posterior, **fit)


def write_samples(samples: Samples, path: Path, **attributes: str) -> None:
    """Write a `posterior.nc`, with further `attributes` on its group of draws."""
    import xarray as xr

    groups = samples.groups()
    groups["posterior"].attrs.update(format=RECORD_FORMAT, **attributes)
    with replacing(path) as scratch:
        xr.DataTree.from_dict(groups).to_netcdf(scratch, engine="h5netcdf")


def load_posterior(study: Study, layout: Layout) -> Posterior:
    fit, (draws, attributes) = load_fit(study, layout), read_draws(layout)
    again = as_starts(json.loads(attributes.get("starts_from_draws", "[]")))
    fit = Fit(fit.problem, [*fit.starts, *again])
    convergence = Convergence(**json.loads(attributes["convergence"]))
    steps, thin, seed = (int(attributes[key]) for key in ("steps", "thin", "seed"))
    particles = int(attributes.get("particles", 0))
    if particles:
        fit = at_the_median(fit, draws, particles, seed)
    return Posterior(draws, convergence, steps, thin, seed, particles, fit=fit)


def stored_posterior(study: Study, layout: Layout) -> Posterior:
    """For a user who asks for it, and may not have run the study or may have simulated its data."""
    finish_replacing(layout)
    if not layout.posterior.exists():
        raise EpifitError(f"{layout.posterior} is missing. Run 'epifit run' for this study first.")
    posterior = load_posterior(study, layout)
    if posterior.simulated:
        warn_simulated(study)
    return posterior
