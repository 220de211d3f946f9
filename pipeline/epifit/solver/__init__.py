"""The compiled solvers, which solve a model for many parameter sets at once.

`Simulator` is the entry point. It uses an explicit method, an implicit method for stiff sets, or
random paths for a stochastic model.
"""

from epifit.solver.explicit import Status
from epifit.solver.integrator import Feedback
from epifit.solver.jump_process import PathSeeds
from epifit.solver.schedule import Schedule
from epifit.solver.simulator import Simulator, Solution

__all__ = ["Feedback", "PathSeeds", "Schedule", "Simulator", "Solution", "Status"]
