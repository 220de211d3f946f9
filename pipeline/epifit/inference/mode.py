"""The posterior's mode, from several starts."""

from functools import partial

import numpy as np
from scipy.stats import qmc

from epifit.arrays import Floats
from epifit.crew import side_by_side
from epifit.inference.climber import Climber
from epifit.inference.fit import Start
from epifit.inference.problem import Problem

DRAWS_PER_START = 64


def find_modes(problem: Problem, starts: int, seed: int) -> list[Start]:
    """Climbs from the most promising of the declared start and some draws of the priors."""
    climber, unknowns = Climber(problem), problem.study.unknowns
    shares = qmc.LatinHypercube(len(unknowns), rng=seed).random(DRAWS_PER_START * starts)
    shares[:, climber.prior.smoothed] = 0.5  # level knots: a random walk would run away
    values = climber.prior.quantiles(shares)
    declared = np.array([unknown.start for unknown in unknowns])
    values[:, climber.noise] = declared[climber.noise]
    points = climber.prior.coordinates(np.vstack([declared, values]))
    # The best of each of a few groups: the best of all would be much alike.
    groups = np.array_split(np.arange(len(points)), starts)
    heights = climber.height(points)
    chosen = (points[group[heights[group].argmax()]] for group in groups)
    return side_by_side([partial(_climbed, climber, initial) for initial in chosen])


def _climbed(climber: Climber, initial: Floats) -> Start:
    point, converged, message = initial, False, "cannot be solved"
    if np.isfinite(climber.height(initial[None])[0]):
        point, converged = climber.climb(initial)
        message = "converged" if converged else "stopped before converging"
    slopes = climber.jacobian(point)
    # By the mass about it, not its height: each start ends with noise parameters of its own.
    loss = np.linalg.slogdet(slopes.T @ slopes)[1] - 2 * climber.height(point[None])[0]
    first, last = climber.prior.values(np.array([initial, point])).tolist()
    return Start(
        tuple(first),
        tuple(last),
        float(loss) if np.isfinite(loss) else np.inf,
        converged,
        message,
        None,
    )
