"""Compiled, batched solution of a model's equations."""

from epifit.solver.feedback import Feedback
from epifit.solver.schedule import Schedule
from epifit.solver.simulator import Simulator, Solution
from epifit.solver.status import Status
from epifit.solver.stochastic.process import Chance

__all__ = ["Chance", "Feedback", "Schedule", "Simulator", "Solution", "Status"]
