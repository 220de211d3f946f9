import numpy as np
import pytest

from epifit.inference.optimise import scoring
from epifit.inference.optimise.scoring import Loss, Tolerances, descend


class Valley(Loss):
    """Rosenbrock's, a thousand times narrower. Its floor is y = x², and its end is at (1, 1)."""

    def __init__(self, *upper):
        self.lower, self.upper = np.zeros(2), np.array(upper)

    def predictors(self, points, _rtol):
        x, y = points.T
        return np.column_stack([1e4 * (y - x**2), x - 1])


STARTS = np.array([[0.0, 0.0], [0.1, 3.0], [0.4, 0.1]])


def ends(descents):
    return np.array([descent.point for descent in descents])


@pytest.mark.parametrize("central", [False, True])
def test_a_narrow_curved_valley_is_followed_in_few_steps_thanks_to_the_corrections(
    central, monkeypatch
):
    tolerances = Tolerances(rtol=0, central=central, steps=40, gain=1e-14, difference=1e-7)
    assert ends(descend(Valley(5.0, 5.0), STARTS, tolerances)) == pytest.approx(1, abs=1e-4)
    monkeypatch.setattr(scoring, "CORRECTIONS", 0)
    assert np.abs(ends(descend(Valley(5.0, 5.0), STARTS, tolerances)) - 1).max() > 0.1


def test_a_descent_ends_where_its_valley_meets_a_bound():
    found = descend(Valley(0.5, 5.0), STARTS, Tolerances(0, True, 200, 1e-12, 1e-7))
    assert ends(found) == pytest.approx(np.tile([0.5, 0.25], (3, 1)), abs=1e-4)
    assert all(descent.converged for descent in found)
