"""A solve in stages, where each stage's schedule depends on the state that has been reached."""

from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from epifit.core.arrays import Floats
from epifit.solver.integrator import Integrated, Run
from epifit.solver.schedule import Schedule


class Feedback(NamedTuple):
    """`schedule(stage, states[set, variable])` counts from the stage's beginning.

    It is asked for every stage in turn. The states of a set that has failed are NaN.
    """

    cuts: Floats  # where each stage begins; the first is 0
    schedule: Callable[[int, Floats], Schedule]


def in_stages(integrator: Callable[[Run], Integrated], run: Run, feedback: Feedback) -> Integrated:
    times, states = run.times, run.starts
    paths = np.empty((len(run.wanted), len(states), len(times)))
    statuses, done = np.zeros(len(states), dtype=np.int64), 0
    for stage, (begin, cut) in enumerate(pairwise([*feedback.cuts.tolist(), np.inf])):
        failed = statuses.nonzero()[0]
        states[failed] = np.nan
        schedule, end = feedback.schedule(stage, states), min(cut, times[-1])
        if done == len(times):
            continue
        states[failed] = run.starts[failed]  # NaN is slow to give up on
        due = int(times.searchsorted(end, "right"))
        own = np.append(times[done:due], end) - begin
        reached = integrator(
            replace(run, starts=states, schedule=schedule, times=own, first_step=own[-1] / 4)
        )
        paths[:, :, done:due], states, done = reached.paths[:, :, :-1], reached.ends, due
        statuses = np.maximum(statuses, reached.statuses)
    return Integrated(paths, statuses, states)
