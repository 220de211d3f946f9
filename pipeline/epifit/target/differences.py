"""Jacobians by finite differences, with all the evaluations in one batch.

Every optimiser and every Gaussian approximation gets its slopes here.
"""

import numpy as np

from epifit.core.arrays import Floats, Integers

DIFFERENCE = 1e-4  # the usual step, in a coordinate in which a move of 1 is large


class Differences:
    """The points at which to evaluate a function, and the Jacobians that its values there give.

    A step never crosses a bound: there the difference is one-sided.

    Args:
        centres: `[centre, coordinate]`, where the Jacobians are wanted.
        steps: The size of the step: one for all, by coordinate, or by centre and coordinate.
        lower, upper: The bounds of each coordinate.
        central: Whether to step both ways, which is more exact and costs twice as much.
        colours: A number from 0 for each coordinate. Those of one colour move together, so they
            must affect different outputs (Curtis, Powell and Reid 1974).

    Attributes:
        points: `[parameter set, coordinate]`, where to evaluate the function.
    """

    def __init__(
        self,
        centres: Floats,
        steps: Floats | float = DIFFERENCE,
        lower: Floats | float = -np.inf,
        upper: Floats | float = np.inf,
        central: bool = True,
        colours: Integers | None = None,
    ) -> None:
        self._count, size = centres.shape
        self._colours = np.arange(size) if colours is None else colours
        moving = self._colours == np.arange(self._colours.max() + 1)[:, None]
        ahead = np.where(centres + steps > upper, -steps, steps)
        behind = np.clip(centres - ahead, lower, upper) - centres if central else 0 * ahead
        moves = [np.zeros((self._count, 1, size)), moving * ahead[:, None]]
        if central:
            moves.append(moving * behind[:, None])
        self.points = (centres[:, None] + np.hstack(moves)).reshape(-1, size)
        self._widths, self._central = ahead - behind, central

    def linearised(self, found: Floats) -> tuple[Floats, Floats]:
        """Return the outputs by `[centre, output]`, and slopes by `[centre, coordinate, output]`.

        A slope is 0 where it cannot be told. The coordinates of one colour get the same changes.

        Args:
            found: `[parameter set, output]`, the function's values at the `points`.
        """
        found = found.reshape(self._count, len(self.points) // self._count, -1)
        here, ahead, behind = np.split(found, [1, self._colours.max() + 2], axis=1)
        with np.errstate(all="ignore"):
            changes = ahead - (behind if self._central else here)
            slopes = changes[:, self._colours] / self._widths[:, :, None]
        return here[:, 0], finite_or_zero(slopes)


def finite_or_zero(values: Floats) -> Floats:
    """Return the `values` with 0 in place of NaN and infinity."""
    finite = np.isfinite(values)
    return values if finite.all() else np.where(finite, values, 0)
