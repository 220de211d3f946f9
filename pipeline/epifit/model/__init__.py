"""Model files, and the equations that follow from them.

A model is data: a YAML or SBML file of compartments, parameters and flows. This layer reads and
checks it, and turns it into SymPy expressions for the solver and the analysis.
"""

from epifit.model.definition import Flow, Model
from epifit.model.loading import load_model

__all__ = ["Flow", "Model", "load_model"]
