"""Model files, and the equations that follow from them."""

from epifit.model.definition import Flow, Model
from epifit.model.loading import load_model

__all__ = ["Flow", "Model", "load_model"]
