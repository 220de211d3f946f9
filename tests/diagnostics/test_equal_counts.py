"""A series whose counts are all the same: chance in a few small ones, and suspect otherwise."""

from types import SimpleNamespace

import numpy as np
import pytest

from epifit.diagnostics.predictive import check_series


@pytest.mark.parametrize(
    ("count", "periods", "verdict"),
    [(1, 3, "within"), (1, 39, "flat"), (500, 3, "flat"), (0, 3, "flat")],
)
def test_equal_counts_are_suspect_unless_chance_often_gives_them(count, periods, verdict):
    series = SimpleNamespace(amounts=np.full(periods, float(count)), error=None)
    expected = np.full((2000, periods), count + 0.01)
    simulated, nothing = np.random.default_rng(0).poisson(expected), np.zeros((2000, 1))
    assert check_series(series, expected, simulated, nothing, nothing)["verdict"] == verdict
