"""Time per solve of the Ethiopia model: epifit beside SciPy, in one run on one core."""

import timeit
from collections.abc import Callable

import numpy as np
import sympy
from scipy.integrate import odeint, solve_ivp

from epifit import load_model
from epifit.arrays import Floats
from epifit.model.expressions import symbol
from epifit.solver import Simulator

BATCH, DAYS, ACCURACY = 64, 276, 1e-4
OUTPUTS = ("symptomatic_days", "vaccinated_days")

model = load_model("ethiopia")
times = np.arange(float(DAYS))
sets = np.repeat(model.default_parameters(), BATCH, axis=0)
sets[:, 3:] *= np.random.default_rng(1).uniform(0.9, 1.1, sets[:, 3:].shape)

system = model.equations() | {name: model.integrals[name] for name in OUTPUTS}
variables = [symbol(name) for name in system], [symbol(name) for name in model.parameters]
rates = sympy.lambdify([symbol("t"), *variables], list(system.values()), [{}], cse=True)
start = sympy.lambdify(variables[1], [*model.initial_state().values(), 0, 0], [{}])
simulator = Simulator(model, [model.vocabulary[name] for name in OUTPUTS])


def by_epifit(rtol: float) -> Floats:
    return simulator.solve(sets, times, rtol).curves.swapaxes(0, 1)


def by_odeint(rtol: float) -> Floats:
    paths = [odeint(rates, start(*p), times, (p,), rtol=rtol, tfirst=True) for p in sets.tolist()]
    return np.array(paths).swapaxes(1, 2)[:, -2:]


def by_solve_ivp(rtol: float) -> Floats:
    span = (0, times[-1])
    paths = [
        solve_ivp(rates, span, start(*p), t_eval=times, args=(p,), rtol=rtol) for p in sets.tolist()
    ]
    return np.array([path.y[-2:] for path in paths])


def measure(solve: Callable[[float], Floats], reference: Floats) -> tuple[float, float]:
    """The loosest tolerance that is accurate enough, and the seconds per solve at it."""
    tolerances = (10.0**-power for power in range(2, 10))
    rtol = next(each for each in tolerances if np.allclose(solve(each), reference, rtol=ACCURACY))
    return rtol, min(timeit.repeat(lambda: solve(rtol), number=1, repeat=5)) / BATCH


if __name__ == "__main__":
    reference = by_odeint(1e-12)
    solvers = {"epifit": by_epifit, "odeint": by_odeint, "solve_ivp": by_solve_ivp}
    results = {name: measure(solve, reference) for name, solve in solvers.items()}
    print(f"{'solver':<10}{'rtol':>8}{'µs per solve':>14}{'ratio':>8}")
    for name, (rtol, seconds) in results.items():
        print(f"{name:<10}{rtol:>8.0e}{seconds * 1e6:>14.1f}{seconds / results['epifit'][1]:>8.1f}")
