"""From finished posteriors to profile likelihoods, and to a comparison of studies."""

import logging
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from epifit.diagnostics import comparison, profiles
from epifit.errors import EpifitError, suggest
from epifit.files import write_table
from epifit.inference.posterior import Posterior
from epifit.stages.acquire import warn_simulated
from epifit.stages.layout import Layout
from epifit.stages.records import load_fit, load_posterior
from epifit.study import Study

_log = logging.getLogger(__name__)


def profile(study: Study, layout: Layout, names: Sequence[str]) -> pd.DataFrame:
    posterior = stored_posterior(study, layout)
    fitted = posterior.fit.study
    known = [each.name for each in (fitted.estimated if fitted.knots else fitted.unknowns)]
    for name in names:
        if name not in known:
            raise EpifitError(f"{study.name} has no '{name}' to profile. {suggest(name, known)}")
    wanted = list(dict.fromkeys(names)) or [unknown.name for unknown in study.declared]
    found = profiles.profile(posterior, wanted)
    write_table(layout.folder / "profile-intervals.csv", found.intervals)
    write_table(layout.folder / "profiles.csv", found.points)
    _log.info("%s: intervals and profiles are in %s", study.name, layout.folder)
    return found.intervals


def compare(studies: Sequence[Study], out: Path) -> pd.DataFrame:
    if len({study.name for study in studies}) < max(2, len(studies)):
        raise EpifitError("a comparison takes two or more studies, each with a name of its own.")
    posteriors = {study.name: stored_posterior(study, Layout.of(study.name)) for study in studies}
    for name, posterior in posteriors.items():
        if not posterior.converged:
            raise EpifitError(
                f"the posterior of {name} has not converged. Raise sample.max_steps in "
                "params.yaml, and run it again."
            )
    table = comparison.compare(posteriors)
    for name in table.loc[table["doubtful_periods"] > 0, "study"]:
        _log.warning("%s leans so hard on single periods that its LOO is too kind to it.", name)
    for study in studies:
        if any(observation.autocorrelation for observation in study.observations):
            _log.warning("%s has errors that carry over, so its LOO is approximate.", study.name)
    write_table(out / "comparison.csv", table)
    return table


def stored_posterior(study: Study, layout: Layout) -> Posterior:
    if not layout.posterior.exists():
        raise EpifitError(f"{layout.posterior} is missing. Run 'epifit run' for this study first.")
    posterior = load_posterior(load_fit(study, layout), layout)
    if posterior.fit.origin == "simulated":
        warn_simulated(study)
    return posterior
