"""A curve is judged by what its own error model allows."""

import numpy as np
import pytest

import outbreaks
from outbreaks import KNOWN_SHARE, amounts, noisy, sir

NOISE = "noise:\n  k: {start: 0.1, bounds: [0, 20], prior: exponential(rate=0.5)}\n"
OVERDISPERSED = "{family: negative_binomial, dispersion: k}"


@pytest.mark.parametrize("seed", range(3))
def test_the_true_model_of_a_rare_disease_passes_with_a_low_r2(seed):
    counts = noisy(1e-4 * amounts(sir(0.28), [1e6 - 200, 200], 170, days=1), seed=seed)
    outbreaks.write_study(counts, KNOWN_SHARE, "1e-4 * beta * S * I / N", days=1)
    results, summary = outbreaks.run()
    assert summary["fit"]["r2_per_period"]["cases"] < 0.5
    assert "Do not" not in results.headline and not summary["posterior"].get("particles")


def test_scatter_beyond_the_error_model_fails_with_a_high_r2():
    outbreaks.write_study(noisy(amounts(sir(0.3), [1e6 - 200, 200], 22), k=0.003), KNOWN_SHARE)
    results, summary = outbreaks.run()
    assert summary["fit"]["r2_per_period"]["cases"] > 0.95
    assert "Do not plan" in results.headline and "more scatter" in results.doubts[0]


@pytest.mark.parametrize("autocorrelation", ["0", "0.85"])
def test_a_wide_error_model_does_not_excuse_a_missed_wave(autocorrelation):
    waves = sir(lambda day: 0.2 * np.exp(0.35 * np.sin(day / 20)))
    error = OVERDISPERSED.replace("}", f", autocorrelation: {autocorrelation}}}")
    counts = noisy(amounts(waves, [1e6 - 200, 200], 39), k=0.01)
    outbreaks.write_study(counts, KNOWN_SHARE + NOISE, error=error)
    results, summary = outbreaks.run()
    assert summary["posterior"]["checks"]["cases"]["verdict"] != "follows"
    assert "Do not plan" in results.headline


@pytest.mark.parametrize("objective", ["sum_of_squares", "posterior"])
def test_a_point_fit_that_contradicts_the_posterior_is_called_out(objective):
    counts = amounts(sir(0.3), [1e6 - 200, 200], 26)
    counts[counts.argmax() - 2 : counts.argmax()] *= 1.6  # least squares heeds little else
    entries = f"{KNOWN_SHARE}{NOISE}fit: {{objective: {objective}}}"
    outbreaks.write_study(noisy(counts), entries, error=OVERDISPERSED)
    doubts = " ".join(outbreaks.run()[0].doubts)
    assert ("outside the posterior's 95% intervals" in doubts) == (objective == "sum_of_squares")
