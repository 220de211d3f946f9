"""The `Fit`: the point estimate of a study, and what can be read from it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from epifit.core.arrays import Floats
from epifit.core.display import Displayed
from epifit.data.series import Origin
from epifit.inference.optimise.mode_optimiser import ModeOptimiser
from epifit.inference.optimise.profiles import profiles_about
from epifit.inference.optimise.search import Estimate, Start
from epifit.inference.optimise.standard_errors import errors_from_curvature, standard_errors
from epifit.study import DatedStudy
from epifit.target.coordinates import NEAR_BOUND, Box
from epifit.target.problem import Problem

# Fits this close in their sum of squares draw curves that no reader could tell apart.
EQUIVALENT_SSE = 2e-4
SAME_SSE = 1e-6
# In −2 log posterior mass. A rival has at least a hundredth of the best mode's.
SAME_MASS, RIVAL_MODE = 0.2, 9.0


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Estimate, Displayed):
    """A point estimate: least squares, the maximum likelihood, or the posterior's mode."""

    problem: Problem

    def __repr__(self) -> str:
        return f"<Fit of {self.study.name} to {self.origin} data>"

    @property
    def study(self) -> DatedStudy:
        """The study, with the first and the last date that were fitted."""
        return self.problem.study

    @property
    def origin(self) -> Origin:
        """Where the data came from: a publisher's name, "file" or "simulated"."""
        return self.problem.series.source.origin

    @property
    def title(self) -> str:
        """The study's title."""
        return self.study.title

    @property
    def simulated(self) -> bool:
        """Whether the data were simulated."""
        return self.origin == "simulated"

    @property
    def names(self) -> list[str]:
        """The names of the estimated parameters, without the noise parameters."""
        return [unknown.name for unknown in self.study.estimated]

    @property
    def point(self) -> Floats:
        """The estimates, in the order of `names`."""
        return np.array(self.best.final[: len(self.names)])

    @property
    def full_point(self) -> Floats:
        """The estimates, followed by the noise parameters. Least squares does not estimate those,
        so they keep their initial values.
        """
        unfitted = self.study.unknowns[len(self.best.final) :]
        return np.array([*self.best.final, *(unknown.start for unknown in unfitted)])

    @property
    def parameters(self) -> dict[str, float]:
        """The estimates, by name, in the model's units."""
        return dict(zip(self.names, self.point.tolist(), strict=True))

    @cached_property
    def sse(self) -> float:
        """The unweighted sum of squares at the estimates, over all series."""
        return float(self.problem.sum_of_squares(self.point[None])[0])

    @property
    def published_point(self) -> Floats | None:
        """The published values in the order of `names`, or None if the study has none."""
        published = self.study.published
        return np.array([published[name] for name in self.names]) if published else None

    @cached_property
    def modes(self) -> list[Start]:
        """The best result of the optimiser, and any other result that is a separate mode of similar
        probability.
        """
        optimiser = ModeOptimiser(self.problem, priors=self.study.objective != "likelihood")
        points = optimiser.prior.coordinates(np.array([start.final for start in self.starts]))
        losses = [start.loss for start in self.starts]
        return [self.starts[index] for index in distinct_modes(optimiser, points, losses)]

    def summary(self) -> pd.DataFrame:
        """Return a row for each parameter, with the columns refit, standard_error and on_bound.

        A study with published values also has the column published. A maximum likelihood also has
        its profile interval, lower95 and upper95, in which NaN is an end that the data do not set.
        """
        table = pd.DataFrame(index=pd.Index(self.names, name="parameter"))
        if self.published_point is not None:
            table["published"] = self.published_point
        table["refit"] = self.point
        estimate_errors = standard_errors if self.study.by_least_squares else errors_from_curvature
        errors = np.full(len(table), np.nan)  # with chance left out, they would be too small
        if not self.study.model.stochastic:
            errors = estimate_errors(self.problem, np.array(self.best.final))
        table["standard_error"] = np.where([not side for side in self.bounds_met], errors, np.nan)
        table["on_bound"] = self.bounds_met
        return (
            table.join(self._profile_intervals) if self.study.objective == "likelihood" else table
        )

    @cached_property
    def _profile_intervals(self) -> pd.DataFrame:
        optimiser = ModeOptimiser(self.problem, priors=False)
        best = optimiser.prior.coordinates(self.full_point[None])[0]
        strides = np.minimum(optimiser.gaussian(best).sds, 1) / 2
        found = profiles_about(optimiser, best, np.maximum(strides, 1e-6), self.names)
        return found.intervals.set_index("parameter")[["lower95", "upper95"]]

    @cached_property
    def bounds_met(self) -> list[str]:
        """For each parameter, the bound that it is on: "lower", "upper" or "".

        An optimiser stops just short of a bound, and a value can be near a wide bound yet well
        determined. So the value must be near the bound, and moving it the rest of the way must not
        worsen the fit.
        """
        unknowns = self.study.estimated
        positions = Box(unknowns).positions(self.point)
        moved = np.tile(self.point, (len(unknowns), 1))
        np.fill_diagonal(
            moved,
            [u.lower if at < 0.5 else u.upper for u, at in zip(unknowns, positions, strict=True)],
        )
        met = np.minimum(positions, 1 - positions) < NEAR_BOUND
        if self.study.by_least_squares:
            met &= self.problem.sum_of_squares(moved) <= self.sse * (1 + SAME_SSE)
        elif self.study.objective == "posterior":
            # Priors keep a mode off the bounds, and the posterior shows where one presses.
            met &= [unknown.smoothed for unknown in unknowns]
        return np.where(met, np.where(positions < 0.5, "lower", "upper"), "").tolist()

    def starts_table(self) -> pd.DataFrame:
        """Return a table with a row for each run of the optimiser and its final values. The best
        comes first.
        """
        finals = np.array([start.final[: len(self.names)] for start in self.starts])
        outcome = pd.DataFrame(
            [(number, start.loss, start.message) for number, start in enumerate(self.starts)],
            columns=["start number", "loss", "how it ended"],
        )
        derived = pd.DataFrame(self.problem.reproduction_numbers(finals))
        table = pd.concat([outcome, derived, pd.DataFrame(finals, columns=self.names)], axis=1)
        return table.sort_values("loss", kind="stable", ignore_index=True)


def distinct_modes(optimiser: ModeOptimiser, ends: Floats, losses: Sequence[float]) -> list[int]:
    """Return the indices of the optimiser's results (`ends`) that are separate modes, the best
    first.

    Args:
        ends: The points, by `[end, unknown]` in the coordinates of the `optimiser`.
        losses: The loss at each.
    """
    modes: list[int] = []
    for index in np.argsort(losses, kind="stable"):
        is_rival = losses[index] < min(losses) + RIVAL_MODE
        if is_rival and all(optimiser.has_valley(ends[index], ends[mode]) for mode in modes):
            modes.append(int(index))
    return modes
