"""A posterior together with its forecast, from which its scenarios and its plans go on."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

import pandas as pd

from epifit.core.errors import EpifitError
from epifit.core.settings import Settings, load_settings
from epifit.inference.sample.posterior import Posterior
from epifit.predict.forecast.forecasts import ForecastDraws, SeriesForecast
from epifit.predict.forecast.joint import with_draws
from epifit.predict.forecast.labelled import trajectories_in
from epifit.predict.forecast.recent import Recent
from epifit.project.fits import load_posterior
from epifit.project.forecasts import load_forecast, read_forecast_draws
from epifit.project.layout import Layout
from epifit.project.publishing import finish_replacing
from epifit.project.stages.ingest import current_reports, recent_of
from epifit.study import Study
from epifit.target.dataset.dataset import warn_simulated


def stored_posterior(study: Study, layout: Layout) -> Posterior:
    """Return `load_posterior` for a user, with a clear error if the study has not been run.

    It warns if the data are simulated.
    """
    finish_replacing(layout)
    if not layout.posterior.exists():
        raise EpifitError(f"{layout.posterior} is missing. Run 'epifit run' for this study first.")
    posterior = load_posterior(study, layout)
    if posterior.simulated:
        warn_simulated(study)
    has_forecast = layout.forecast.exists()
    return replace(
        posterior, published=partial(stored_draws, study, layout) if has_forecast else None
    )


def forecast_of(posterior: Posterior) -> Callable[[], ForecastDraws]:
    """Return a function that gives the forecast of a `posterior`'s study: as stored, or
    made anew.
    """

    def made() -> ForecastDraws:
        study, settings = (
            posterior.fit.study,
            load_settings().overridden({"seed": posterior.seed}, ()),
        )
        reports = None if posterior.simulated else current_reports(study, refresh=False)
        return fresh_draws(
            study, recent_of(study, reports, posterior.fit.problem.dataset), settings
        )

    return posterior.published or made


def fresh_draws(study: Study, recent: Recent | str | None, settings: Settings) -> ForecastDraws:
    """Return the draws of a `study`'s forecast from its `recent` data. They may be empty."""
    from epifit.predict.forecast.making import make_forecast  # slow to import

    made = make_forecast(study, recent, settings) if isinstance(recent, Recent) else {}
    return _as_draws({name: own for name, own in made.items() if not isinstance(own, str)})


def stored_draws(study: Study, layout: Layout) -> ForecastDraws:
    """Return the draws of the forecast that a run of the `study` published. They may be empty."""
    made, groups = load_forecast(study, layout).made, read_forecast_draws(layout.draws)
    if made and not groups:  # it was stored as quantiles alone
        return _as_draws(dict(zip(made, with_draws(list(made.values()), 1), strict=True)))
    found = trajectories_in(groups, "") if made else {}
    return {n: found[own.forecast.target, own.forecast.location].ahead for n, own in made.items()}


def _as_draws(made: Mapping[str, SeriesForecast]) -> ForecastDraws:
    return {name: pd.DataFrame(own.draws, columns=own.forecast.dates) for name, own in made.items()}
