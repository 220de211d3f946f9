"""Constructed chains: good ones pass, and each kind of bad one fails for its own reason."""

import numpy as np
import pytest
from scipy import stats
from scipy.signal import lfilter

from epifit.core.formatting import interval, quantile
from epifit.core.settings import SampleSettings
from epifit.inference.sample.convergence import FALSE_ALARMS, Mixing, assess, nested_rhat
from epifit.inference.statistics import PRINTED, effective_size, quantile_errors

WALKER = np.arange(128)[:, None]


def chains(seed=0, rho=0.0, shape=(4, 128, 40)):
    """Stationary, standard normal, and autoregressive along the last axis."""
    shocks = np.random.default_rng(seed).normal(size=shape)
    shocks[..., 1:] *= np.sqrt(1 - rho**2)
    return lfilter([1], [1, -rho], shocks)


def shortfalls(draws, before=None):
    return " ".join(assess({"x": draws}, SampleSettings(), before and {"x": before[0]}).shortfalls)


def test_good_chains_seldom_raise_an_alarm():
    alarms = [shortfalls(chains(seed, 0.5), [chains(seed + 200, 0.5)]) for seed in range(150)]
    assert stats.binom.sf(sum(map(bool, alarms)) - 1, 150, 3 * FALSE_ALARMS) > 0.01


def test_a_constant_has_nothing_to_judge():
    assert assess({"x": chains(), "fixed": np.ones((4, 128, 40))}, SampleSettings()).converged


BAD = {
    "one ensemble apart": (lambda x: x + 0.5 * (np.arange(4) == 0)[:, None, None], "R-hat"),
    "one slightly apart": (lambda x: x + 0.15 * (np.arange(4) == 0)[:, None, None], "differ"),
    "one without its tail": (lambda x: np.array([x[0].clip(-1.7), *x[1:]]), "differ"),
    "all drifting by half an sd": (lambda x: x + np.linspace(0, 0.5, 40), "drift"),
    "all widening": (lambda x: x * np.linspace(0.85, 1.15, 40), "drift"),
    "a wander that all share": (lambda x: x + 0.3 * chains(1, 0.8, (40,)), "wander"),
    "a wave that all share": (lambda x: x + 0.2 * np.cos(np.arange(40) * np.pi / 10), "wander"),
    "walkers crawling": (lambda x: x[:, :, :1] + 0.01 * x, "independent draws"),
    "13 of 128 nearly frozen": (
        lambda x: np.where(WALKER < 13, x[:, :, :1] + 0.02 * x, x),
        "52 of 512 walkers are nearly frozen",
    ),
    "walkers stuck": (lambda x: np.where(WALKER == 7, 0.3, x), "4 of 512 walkers never moved"),
    "too few": (lambda x: x[:, :4, :10], "ESS"),
}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", BAD)
def test_each_way_of_not_converging_is_caught(kind, seed):
    spoil, complaint = BAD[kind]
    assert complaint in shortfalls(spoil(chains(seed)))


@pytest.mark.parametrize("stray", [np.inf, np.nan])
def test_one_undefined_draw_does_not_excuse_a_quantity(stray):
    drifting = chains() + np.linspace(0, 0.5, 40)
    drifting[0, 0, 0] = stray
    assert "in R0" in " ".join(
        assess({"x": chains(1), "R0": drifting}, SampleSettings()).shortfalls
    )


def test_a_tail_that_opened_in_the_last_round_needs_another():
    assert "moved since the round before" in shortfalls(chains(), [chains(1).clip(-1.9)])


def test_a_round_with_another_target_is_compared_by_its_weights():
    """N(0.2, 1) over N(0, 1) is exp(0.2 x), but for a constant."""

    def moved(seed, weighted, shift=0.2):
        now, before = {"x": chains(seed, 0.5) + shift}, {"x": chains(seed + 200, 0.5)}
        weights = np.exp(0.2 * before["x"]) if weighted else 1.0
        return "moved" in " ".join(assess(now, SampleSettings(), before, weights).shortfalls)

    alarms = sum(moved(seed, True) for seed in range(100))
    assert stats.binom.sf(alarms - 1, 100, FALSE_ALARMS) > 0.01
    assert moved(0, False) and moved(0, True, shift=0.0) and moved(0, True, shift=0.3)


def test_the_draws_needed_are_those_that_give_each_walker_five_independent_ones():
    values = np.stack([chains(0, 0.0, (4, 128, 400)), chains(1, 0.9, (4, 128, 400))], axis=-1)
    assert Mixing.of(values).draws_needed(1) == pytest.approx(5 * 1.9 / 0.1, rel=0.15)


def test_min_ess_binds_with_512_walkers():
    """Each walker crosses the bulk, but a tail is visited in a few long stays."""
    draws = np.where(chains(1, 0.99) < -1.96, -3 + 0.1 * chains(2), chains().clip(-1.96))
    assert "in each ensemble, below 400" in shortfalls(draws)


def test_nested_rhat_is_that_of_margossian_et_al():
    draws = np.array([[[0.0, 2], [2, 4]], [[4, 6], [6, 8]]])
    assert nested_rhat(draws) == pytest.approx(np.sqrt(1 + 8 / (2 + 2)))


@pytest.mark.parametrize("rho", [0, 0.6])
def test_effective_size_is_that_of_an_autoregression(rho):
    draws = chains(0, rho, (4, 256, 200))
    assert effective_size(draws) == pytest.approx(draws.size * (1 - rho) / (1 + rho), rel=0.12)


def test_stated_errors_match_the_scatter_of_quantiles_from_run_to_run():
    runs = [chains(seed, 0.6, (4, 64, 40)) for seed in range(150)]
    errors = [quantile_errors(run) for run in runs]
    for name, level in PRINTED.items():
        misses = np.array([np.quantile(run, level) for run in runs]) - stats.norm.ppf(level)
        assert 0.7 < (misses / [each[f"mcse_{name}"] for each in errors]).std() < 1.1


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [(0.003814, 3e-4, "0.004"), (0.003814, 3e-5, "0.0038"), (2.4991, 2e-5, "2.50"),
     (0.996, 0.02, "1.0"), (1234.0, 40, "1,200"), (1.2345, None, "1.23"),
     (1.26, 0.11, "1.3"), (0.96, 0.011, "0.96"), (1.26, 0.3, "1")],
)  # fmt: skip
def test_a_quantile_is_rounded_as_far_as_its_error_and_no_further(value, error, text):
    assert quantile({"median": value, "mcse_median": error}) == text


def test_a_narrow_interval_keeps_the_digits_that_tell_its_ends_apart():
    estimate = {"q025": 1.79816, "q975": 1.80145, "mcse_q025": 2e-5, "mcse_q975": 2e-5}
    assert interval(estimate) == "1.798 to 1.801"
