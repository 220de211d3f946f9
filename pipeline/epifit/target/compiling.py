"""The compiling of epifit's own loops on two cores, the first time that it runs on a computer.

Numba compiles each loop when it is first called, and keeps it on disk. Run as a program, this
module calls the loops that a fit reaches last, while the fit itself compiles the explicit solver.
"""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd

from epifit.core.parallel import can_share
from epifit.core.progress import working_on
from epifit.model import load_model
from epifit.observation.steps.delay import Delay
from epifit.solver import Simulator
from epifit.solver.explicit import solve_explicit
from epifit.solver.integrator import Integrator
from epifit.solver.system import System


@contextmanager
def compiling_ahead() -> Iterator[None]:
    """Compile the later loops in another process during the block, if nothing is compiled yet."""
    if any(Path(solve_explicit.stats.cache_path).glob("explicit.*.nbi")) or not can_share(2):
        yield
        return
    program = [sys.executable, "-P", "-m", __name__]
    with (
        working_on("Compiling the solver, which is needed only once"),
        subprocess.Popen(program, stderr=subprocess.DEVNULL),  # if it fails, the fit compiles them
    ):
        yield


if __name__ == "__main__":
    sir = load_model("sir")
    run = Simulator(sir, []).run_of(sir.default_parameters(), np.ones(1), 1e-3)
    Delay("gamma(mean=5, sd=2)", sir).apply(np.ones((2, 9)), pd.date_range(0, periods=9), {})
    Integrator(System.of(sir, [], []))(run, stiff=True)
