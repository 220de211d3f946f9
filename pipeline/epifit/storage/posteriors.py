"""`posterior.nc`."""

import json
from dataclasses import asdict

from epifit.core.errors import EpifitError
from epifit.core.files import RECORD_FORMAT, replacing, sha256_of
from epifit.dataset.dataset import warn_simulated
from epifit.inference.optimise.fit import Fit
from epifit.inference.sample.convergence import Convergence
from epifit.inference.sample.posterior import Posterior
from epifit.inference.stochastic.smoothing import at_the_median
from epifit.storage.draws import read_draws
from epifit.storage.fits import as_starts, load_fit
from epifit.storage.layout import Layout
from epifit.storage.rerun import finish_replacing
from epifit.study import Study


def save_posterior(posterior: Posterior, layout: Layout) -> None:
    import xarray as xr

    groups = posterior.groups()
    groups["posterior"].attrs.update(
        format=RECORD_FORMAT,
        fit_sha256=sha256_of(layout.fit),
        starts_from_draws=json.dumps([asdict(s) for s in posterior.fit.starts if s.from_a_draw]),
    )
    with replacing(layout.posterior) as scratch:
        xr.DataTree.from_dict(groups).to_netcdf(scratch, engine="h5netcdf")


def load_posterior(study: Study, layout: Layout) -> Posterior:
    fit, (draws, attributes) = load_fit(study, layout), read_draws(layout)
    again = as_starts(json.loads(attributes.get("starts_from_draws", "[]")))
    fit = Fit(fit.problem, [*fit.starts, *again])
    convergence = Convergence(**json.loads(attributes["convergence"]))
    steps, thin, seed = (int(attributes[key]) for key in ("steps", "thin", "seed"))
    if "particles" in attributes:
        fit = at_the_median(fit, draws, int(attributes["particles"]), seed)
    return Posterior(fit, draws, convergence, steps, thin, seed)


def stored_posterior(study: Study, layout: Layout) -> Posterior:
    """For a user who asks for it, and may not have run the study or may have simulated its data."""
    finish_replacing(layout)
    if not layout.posterior.exists():
        raise EpifitError(f"{layout.posterior} is missing. Run 'epifit run' for this study first.")
    posterior = load_posterior(study, layout)
    if posterior.fit.origin == "simulated":
        warn_simulated(study)
    return posterior
