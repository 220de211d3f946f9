"""Calibrate compartmental epidemic models to surveillance data.

    results = epifit.run("boarding-school")
    results.summary()

The names in `__all__` are the public interface, as docs/python.md describes it.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"
__all__ = [
    "EpifitError",
    "Scenario",
    "analyse",
    "fit",
    "list_results",
    "load_model",
    "load_results",
    "load_study",
    "plot",
    "reproduce",
    "run",
    "sample",
    "simulate",
]

if TYPE_CHECKING:
    from epifit.analysis.scenario import Scenario
    from epifit.api import analyse, fit, load_results, reproduce, run, sample, simulate
    from epifit.errors import EpifitError
    from epifit.model import load_model
    from epifit.report.plots import plot
    from epifit.stages.stored import list_results
    from epifit.study import load_study

_HOMES = {
    "EpifitError": "errors",
    "Scenario": "analysis.scenario",
    "analyse": "api",
    "fit": "api",
    "list_results": "stages.stored",
    "load_model": "model",
    "load_results": "api",
    "load_study": "study",
    "plot": "report.plots",
    "reproduce": "api",
    "run": "api",
    "sample": "api",
    "simulate": "api",
}


def __getattr__(name: str) -> Any:
    """Import on first use: the scientific libraries take seconds that `--help` should not."""
    if name not in _HOMES:
        raise AttributeError(f"module 'epifit' has no attribute '{name}'")
    return getattr(import_module(f"epifit.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
