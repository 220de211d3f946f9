"""Compiled, batched solution of a model's equations."""

from epifit.solver.simulator import Simulator, Solution
from epifit.solver.status import Status

__all__ = ["Simulator", "Solution", "Status"]
