"""The commands that use the likelihood of stored posteriors: `epifit profile` and `epifit
compare`.
"""

import logging
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from epifit.core.errors import EpifitError, suggest
from epifit.core.files import write_table
from epifit.diagnostics import likelihood
from epifit.project.layout import Layout
from epifit.project.stages.posteriors import stored_posterior
from epifit.study import Study

_log = logging.getLogger(__name__)


def profile_study(study: Study, layout: Layout, names: Sequence[str]) -> pd.DataFrame:
    """Write the profile likelihoods of the unknowns `names`, and return their intervals.

    With no `names`, all the estimated parameters are profiled.
    """
    posterior = stored_posterior(study, layout)
    fitted = posterior.fit.study
    unknowns = fitted.estimated if fitted.knots else fitted.unknowns
    known = [unknown.name for unknown in unknowns if not unknown.assumed]
    for name in names:
        if name not in known:
            raise EpifitError(f"{study.name} has no '{name}' to profile. {suggest(name, known)}")
    wanted = list(dict.fromkeys(names)) or [u.name for u in study.declared if not u.assumed]
    found = likelihood.profile(posterior, wanted)
    write_table(layout.folder / "profile-intervals.csv", found.intervals)
    write_table(layout.folder / "profiles.csv", found.points)
    _log.info("%s: intervals and profiles are in %s", study.name, layout.folder)
    return found.intervals


def compare_studies(studies: Sequence[Study], out: Path) -> pd.DataFrame:
    """Return the leave-one-out (LOO) comparison of `studies`, and write it to the folder `out`."""
    if len({study.name for study in studies}) < max(2, len(studies)):
        raise EpifitError("a comparison takes two or more studies, each with a name of its own.")
    posteriors = {study.name: stored_posterior(study, Layout.of(study.name)) for study in studies}
    for name, posterior in posteriors.items():
        if not posterior.converged:
            raise EpifitError(
                f"the posterior of {name} has not converged. Raise sample.max_steps in "
                "params.yaml, and run it again."
            )
    table = likelihood.compare(posteriors)
    for name in table.loc[table["doubtful_periods"] > 0, "study"]:
        _log.warning(
            "in %s, a few periods dominate the fit (Pareto k > 0.7), so its LOO score is too "
            "optimistic.",
            name,
        )
    for study in studies:
        if any(observation.autocorrelation for observation in study.observations):
            _log.warning("%s has autocorrelated errors, so its LOO is approximate.", study.name)
    write_table(out / "comparison.csv", table)
    return table
