import numpy as np
import pytest
from numba import njit
from scipy import stats

from epifit.solver.lanes import LANES, everywhere, store
from epifit.solver.random_numbers import Keys, exp, exponentials, normals, poissons, uniforms

ROWS = 20_000


@njit
def _drawn(keys, mean):
    source, found = Keys(keys, np.empty((1, LANES))), np.empty((6, ROWS, LANES))
    for row in range(ROWS):
        counters = everywhere(2.0 * row)
        store(found[0], row, uniforms(source, counters))
        store(found[1], row, uniforms(source, counters + 1.0))
        store(found[2], row, exponentials(source, counters))
        store(found[3], row, normals(source, counters))
        store(found[4], row, exp(5.0 * normals(source, counters)))
        store(found[5], row, poissons(everywhere(mean), source, counters))
    return found


def drawn(mean=1.0):
    keys = np.random.default_rng(1).integers(2**64, size=LANES, dtype=np.uint64)
    return _drawn(keys, mean).reshape(6, -1)


def test_the_series_agree_with_numpy():
    first, second, exponential, normal, power, _ = drawn()
    assert stats.kstest(first, "uniform").pvalue > 0.001
    assert exponential == pytest.approx(-np.log(first), abs=1e-11)
    radius = np.sqrt(-2 * np.log(first))
    assert np.abs(normal - radius * np.sin(np.pi * (second - 0.5))).max() < 1e-9
    assert stats.kstest(normal, "norm").pvalue > 0.001
    assert np.abs(power / np.exp(5 * normal) - 1).max() < 1e-11


@pytest.mark.parametrize("mean", [0.0, 1e-3, 2.5, 30.0])
def test_small_counts_are_scipys_quantiles(mean):
    shares, *_, counts = drawn(mean)
    assert (counts == stats.poisson.ppf(shares, mean)).all()


@pytest.mark.parametrize("mean", [30.5, 400.0, 1e9])
def test_large_counts_are_nearly_poisson(mean):
    counts = np.sort(drawn(mean)[-1])
    levels = np.unique(counts[:: len(counts) // 50])
    below = np.searchsorted(counts, levels, side="right") / len(counts)
    assert below == pytest.approx(stats.poisson.cdf(levels, mean), abs=0.004)
