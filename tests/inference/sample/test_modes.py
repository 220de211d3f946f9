"""Two stages in series can be exchanged, so each of their orders holds half of the posterior."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import epifit
import outbreaks
from builders import write
from epifit.inference.optimise.mode import ModeSearch
from epifit.inference.optimise.scoring import Descent
from epifit.inference.sample.modes import missed_modes, mode_numbers, searched_again

MODEL = """
format: 1
time_unit: day
compartments: {A: {initial: 2e5}, B: {}}
parameters: {first: {value: 0.2}, second: {value: 0.2}, seen: {value: 0.5}}
flows: [{from: A, to: B, rate: first * A}, {from: B, rate: second * B}]
"""
ENTRIES = """
model: stages.yaml
estimate:
  first: {bounds: [0.005, 2], prior: "log_normal(median=0.05, sigma=1)"}
  second: {bounds: [0.005, 2], prior: "log_normal(median=0.05, sigma=1)"}
  seen: {bounds: [0.01, 1], prior: log_uniform}
"""
KNOTS = "vary: {seen: {knots_every: 56, volatility: 0.005}}"


def write_study(further=""):
    means = outbreaks.amounts(
        lambda t, a, b: (-0.1 * a, 0.1 * a - 0.03 * b, 0.015 * b), [2e5, 0], 16
    )
    write("stages.yaml", MODEL)
    return outbreaks.write_study(outbreaks.noisy(means), ENTRIES + further, "seen * second * B")


@pytest.mark.parametrize("further", ["", KNOTS])
def test_equal_modes_are_found_sampled_in_equal_shares_and_reported(further):
    write_study(further)
    results, summary = outbreaks.run()
    draws = results.to_pandas()
    assert results.converged and summary["fit"]["modes"] == 2
    assert np.mean(draws["first"] > draws["second"]) == pytest.approx(0.5, abs=0.05)
    assert set(results.summary().loc[["first", "second"], "verdict"]) == {"several modes"}
    peaks = summary["posterior"]["modes"]["first"]
    assert [peak["median"] for peak in peaks] == pytest.approx([0.03, 0.1], rel=0.1)
    assert "The posterior has 2 modes, in first and second" in " ".join(results.doubts)


def test_draws_that_miss_a_mode_fall_short_and_a_fit_that_misses_it_is_mended():
    posterior = epifit.sample(epifit.fit(epifit.load_study(write_study())))
    fit, draws = posterior.fit, posterior.evenly_spaced()
    assert not list(missed_modes(fit, draws))
    (shortfall,) = missed_modes(fit, draws[draws[:, 0] > draws[:, 1]])
    assert "no walker is near the mode" in shortfall

    astray = replace(fit.best, final=(1.0, 1.0, 0.1), loss=fit.best.loss + 100)
    mended = searched_again(replace(fit, starts=[astray]), draws)
    assert len(mended.modes) == 2 and mended.best.from_a_draw
    assert sorted(mended.point[:2]) == pytest.approx([0.03, 0.1], rel=0.05)


def test_two_starts_of_nearly_the_same_mass_agree_unless_a_valley_parts_them():
    fit = epifit.fit(epifit.load_study(write_study()))
    search = ModeSearch(fit.problem)
    one, other = search.optimiser.prior.coordinates(np.array([mode.final for mode in fit.modes]))
    best = Descent([(0.0, one)])
    assert search.agree(Descent([(1.2, one + 1e-4)]), best)
    assert not search.agree(Descent([(1.2, other)]), best)
    assert not search.agree(Descent([(2.0, one + 1e-4)]), best)


@pytest.mark.parametrize(
    ("draw", "peaks"),
    [
        (lambda rng: rng.standard_t(3, 5000), 1),
        (lambda rng: rng.uniform(size=5000), 1),
        (lambda rng: rng.normal(rng.choice([0, 8], 5000, p=[0.9, 0.1])), 2),
        (lambda rng: rng.normal(rng.choice([0, 8, 20], 5000)), 3),
    ],
)
def test_peaks_are_counted(draw, peaks):
    assert mode_numbers(draw(np.random.default_rng(0))).max() + 1 == peaks


def test_a_sign_that_the_data_cannot_tell_is_a_second_mode():
    write_study(KNOTS)
    write("stages.yaml", MODEL, ("first * A", "first^2 * A"))
    flat = "first: {start: 0.3, bounds: [-1, 1], prior: uniform}\n  #"
    write("own.yaml", Path("own.yaml").read_text(), ("first: {", flat))
    found = sorted(mode.final[0] for mode in epifit.fit(epifit.load_study("own.yaml")).modes)
    assert found == pytest.approx(np.sqrt([0.1, 0.03, 0.03, 0.1]) * [-1, -1, 1, 1], rel=0.05)


def test_six_modes_are_found_and_sampled_rightly_or_not_called_converged():
    def rates(t, a, b, c):
        return -0.4 * a, 0.4 * a - 0.1 * b, 0.1 * b - 0.03 * c, 0.015 * c

    third = '  third: {bounds: [0.005, 2], prior: "log_normal(median=0.05, sigma=1)"}\n'
    counts = outbreaks.noisy(outbreaks.amounts(rates, [2e7, 0, 0], 16))
    outbreaks.write_study(counts, ENTRIES + third + KNOTS, "seen * third * C")
    edits = [
        ("2e5}, B: {}", "2e7}, B: {}, C: {}"),
        ("seen:", "third: {value: 0.2}, seen:"),
        ("{from: B, ", "{from: C, rate: third * C}, {from: B, to: C, "),
    ]
    write("stages.yaml", MODEL, *edits)
    write("params.yaml", outbreaks.PARAMS, ("walkers: 64", "walkers: 64, max_steps: 520"))
    posterior = epifit.sample(epifit.fit(epifit.load_study("own.yaml")))
    draws = np.column_stack([posterior.by_name[n].ravel() for n in ("first", "second", "third")])
    counts = np.unique(draws.argsort(), axis=0, return_counts=True)[1]
    assert len(posterior.fit.modes) == 6
    assert not posterior.converged or counts / len(draws) == pytest.approx([1 / 6] * 6, abs=0.04)
