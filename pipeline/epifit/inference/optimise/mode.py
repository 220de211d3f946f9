"""The posterior's mode, from several starts."""

from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import combinations

import numpy as np
from scipy.stats import qmc

from epifit.core.arrays import Floats
from epifit.core.parallel import run_parallel
from epifit.inference.optimise.fit import SAME_MASS, VALLEY, Fit, Start
from epifit.inference.optimise.mode_optimiser import ModeOptimiser
from epifit.study import Study
from epifit.target.problem import Problem

DRAWS_PER_START = 64
MOST_BATCHES = 4
MOST_MIRRORED, IMAGES = 8, 3  # modes; starts from each


def find_modes(problem: Problem, starts: int, seed: int) -> list[Start]:
    """Maximise the posterior, or the likelihood if that is the objective, from several starts.

    Unless there is only one, as many again follow until two have reached the best end. The last
    starts are the mirror images of each mode that has been found.

    Args:
        starts: How many at a time. Each is the best of its own Latin hypercube draws from the
            priors, among which the first has the declared start too.
    """
    optimiser = ModeOptimiser(problem, priors=problem.study.objective == "posterior")
    cube, ends = qmc.LatinHypercube(len(problem.study.unknowns), rng=seed), list[Start]()
    for batch in range(MOST_BATCHES):
        ends += search_from(optimiser, _promising(optimiser, cube, starts, declared=not batch))
        best = min(ends, key=lambda end: end.loss)
        if starts == 1 or not np.isfinite(best.loss):
            return ends
        if sum(end.loss < best.loss + SAME_MASS for end in ends) > 1:
            break
    mirrored: list[Start] = []
    while len(mirrored) < MOST_MIRRORED and (
        mode := next((each for each in Fit(problem, ends).modes if each not in mirrored), None)
    ):
        mirrored.append(mode)
        ends += search_from(optimiser, _mirror_images(optimiser, mode.final))
    return ends


def search_from(optimiser: ModeOptimiser, points: Iterable[Floats]) -> list[Start]:
    """One run from each of the `points[unknown]`, in the optimiser's coordinates."""
    return run_parallel([partial(_from_start, optimiser, initial) for initial in points])


def _promising(
    optimiser: ModeOptimiser, cube: qmc.LatinHypercube, starts: int, declared: bool
) -> list[Floats]:
    shares = cube.random(DRAWS_PER_START * starts)
    shares[:, optimiser.prior.smoothed] = 0.5  # level knots: a random walk would run away
    values = optimiser.prior.quantiles(shares)
    given = np.array([unknown.start for unknown in optimiser.problem.study.unknowns])
    values[:, optimiser.noise] = given[optimiser.noise]
    points = optimiser.prior.coordinates(np.vstack([given, values]) if declared else values)
    # The best of each of a few groups: the best of all would be much alike.
    groups = np.array_split(np.arange(len(points)), starts)
    densities = optimiser.log_density(points)
    return [points[group[densities[group].argmax()]] for group in groups]


def _mirror_images(optimiser: ModeOptimiser, mode: Sequence[float]) -> Floats:
    """The likeliest of those that lie beyond a valley."""
    unknowns, rows = optimiser.problem.study.unknowns, [list(mode)]
    for change in _symmetries(optimiser.problem.study, mode):
        if all(unknowns[i].lower < value < unknowns[i].upper for i, value in change.items()):
            rows.append([change.get(i, value) for i, value in enumerate(mode)])
    points = optimiser.prior.coordinates(np.array(rows))
    densities, midway = map(optimiser.log_density, (points, (points + points[0]) / 2))
    likeliest = np.argsort(-densities, kind="stable")
    return points[likeliest[(midway < densities - VALLEY)[likeliest]][:IMAGES]]


def _symmetries(study: Study, mode: Sequence[float]) -> Iterator[dict[int, float]]:
    """New values, by position: a sign or a share turned about, or two stages exchanged."""
    passed_over = {variation.name for variation in study.variations}
    passed_over |= {each.name for each in study.declared if study.model.strata.cell_of(each.name)}
    constants = [
        i for i, u in enumerate(study.declared) if not (u.name in passed_over or u.assumed)
    ]
    for i in constants:
        yield from ({i: -mode[i]}, {i: study.declared[i].lower + study.declared[i].upper - mode[i]})
    for i, j in combinations(constants, 2):
        yield {i: mode[j], j: mode[i]}
        if mode[i] and mode[j]:  # one may be a rate, and the other a duration
            yield {i: 1 / mode[j], j: 1 / mode[i]}


def _from_start(optimiser: ModeOptimiser, initial: Floats) -> Start:
    point, converged, message = initial, False, "cannot be solved"
    if np.isfinite(optimiser.log_density(initial[None])[0]):
        point, converged = optimiser.maximise(initial)
        message = "converged" if converged else "stopped before converging"
    # By the mass about it, not its density: each start ends with noise parameters of its own.
    loss = optimiser.mass_about(point)
    first, last = optimiser.prior.values(np.array([initial, point])).tolist()
    return Start(
        tuple(first),
        tuple(last),
        float(loss) if np.isfinite(loss) else np.inf,
        converged,
        message,
        None,
    )
