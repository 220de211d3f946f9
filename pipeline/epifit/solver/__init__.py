"""Compiled, batched solution of a model's equations."""

from epifit.solver.explicit import Status
from epifit.solver.integrator import Feedback
from epifit.solver.jump_process import Chance
from epifit.solver.schedule import Schedule
from epifit.solver.simulator import Simulator, Solution

__all__ = ["Chance", "Feedback", "Schedule", "Simulator", "Solution", "Status"]
