"""What the methods of inference need to know of a problem.

A study with its data is a target, and so is a PEtab problem. A target declares its `features`, and
each sampler declares those that it needs.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from enum import Enum, auto

from epifit.core.arrays import Floats
from epifit.core.errors import EpifitError
from epifit.study import Unknown
from epifit.target.coordinates import Unbounded


class Feature(Enum):
    """A property of a posterior, such as having knots, that decides which sampler suits it."""

    RANDOM_PATHS = auto()  # the model is stochastic, so a filter must estimate the likelihood
    GROUPS = auto()  # given the shared unknowns, each group's own can be moved by themselves
    KNOTS = auto()  # a parameter takes a random walk in time


class Target(ABC):
    """A log density over named parameters: the priors of its `unknowns`, and a likelihood.

    `values` are by `[parameter set, unknown]`, in the order of `unknowns` and in the model's units.
    """

    name: str
    unknowns: Sequence[Unknown]

    @property
    def features(self) -> set[Feature]:
        """The target's features. By default it has none."""
        return set()

    @abstractmethod
    def log_likelihood_within(self, values: Floats, rtol: float) -> Floats:
        """Return the log likelihood of each parameter set, with the model solved to the relative
        tolerance `rtol`.

        It is −∞ where the model cannot be solved.
        """

    @abstractmethod
    def error(self, message: str) -> EpifitError:
        """Return an error that gives the file and the line where the estimated parameters are
        declared.
        """

    def by_name(self, values: Floats) -> dict[str, Floats]:
        """Return the values of each estimated parameter by its name, and then any numbers computed
        from them, such as R0.
        """
        return {unknown.name: values[:, column] for column, unknown in enumerate(self.unknowns)}

    def unbounded_space(self) -> Unbounded:
        """Return coordinates without bounds, in which the posterior is easy to sample."""
        return Unbounded(self.unknowns)
