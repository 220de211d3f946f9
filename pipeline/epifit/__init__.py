"""Calibrate compartmental epidemic models to surveillance data.

    results = epifit.run("boarding-school")
    results.summary()

The names in `__all__` are the public interface.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from epifit.core import __version__ as __version__
from epifit.core.display import Displayed
from epifit.core.errors import EpifitError

__all__ = [
    "EpifitError", "Scenario", "analyse", "backtest", "delay", "fatality", "fit", "forecast",
    "list_results", "load_model", "load_results", "load_study", "new", "nowcast", "optimise",
    "plot", "reproduce", "run", "sample", "score", "simulate",
]  # fmt: skip

if TYPE_CHECKING:
    from epifit.api import (
        analyse,
        backtest,
        delay,
        fatality,
        fit,
        forecast,
        new,
        nowcast,
        optimise,
        reproduce,
        run,
        sample,
        score,
        simulate,
    )
    from epifit.model import load_model
    from epifit.predict.scenarios.scenario import Scenario
    from epifit.project.results import list_results, load_results
    from epifit.project.studies import load_study
    from epifit.report.figures.plots import plot

_OUTSIDE_API = {
    "Scenario": "predict.scenarios.scenario",
    "list_results": "project.results",
    "load_model": "model",
    "load_results": "project.results",
    "load_study": "project.studies",
    "plot": "report.figures.plots",
}


def __getattr__(name: str) -> Any:
    """Return a public name, and import its module on first use.

    The scientific libraries take seconds to import, and `epifit --help` should not wait for them.
    """
    if name not in __all__:
        raise AttributeError(f"module 'epifit' has no attribute '{name}'")
    return getattr(import_module(f"epifit.{_OUTSIDE_API.get(name, 'api')}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


def _notebook_view(result: Displayed) -> str:
    from epifit.predict.scenarios.tables import scenario_tables
    from epifit.report.decision import DecisionText
    from epifit.report.pages import render

    kind = next(kind for kind in type(result).__mro__ if Displayed in kind.__bases__)
    template = f"notebook/{kind.__name__.lower()}.html"
    return render(
        template, it=result, scenario_tables=scenario_tables, decision_text=DecisionText.of
    )


Displayed.view = _notebook_view
