"""An `uncertain` value keeps its distribution, and carries it into all the intervals."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import epifit
import outbreaks
from epifit.inference.optimise.laplace import Laplace
from epifit.inference.sample.cut import CutCorrection
from outbreaks import amounts, noisy, sir

ENTRIES = """
model: sir
set: {N: 1e6, I0: 100, gamma: 1 / generation}
uncertain: {generation: "normal(mean=6, sd=0.8)"}
estimate: {beta: {bounds: [0.05, 2], prior: uniform}}
"""
ERROR = "{family: negative_binomial, dispersion: 0.02}"


def cut_posterior_of_r0(counts):
    """By quadrature: for each generation time alike, the posterior of beta given it."""
    generations = stats.norm.ppf((np.arange(200) + 0.5) / 200, 6, 0.8)[:, None]
    betas = 1 / generations + np.linspace(0.06, 0.14, 161)
    state, step, means = np.stack([0 * betas + 1e6 - 100, 0 * betas + 100]), 0.5, []

    def rates(y):
        new = betas * y[0] * y[1] / 1e6
        return np.stack([-new, new - y[1] / generations])

    for _ in counts:
        before = state[0]
        for _ in range(14):
            a = rates(state)
            b = rates(state + step / 2 * a)
            c = rates(state + step / 2 * b)
            state = state + step / 6 * (a + 2 * b + 2 * c + rates(state + step * c))
        means.append(before - state[0])
    logs = stats.nbinom.logpmf(counts, 50, 50 / (50 + np.dstack(means))).sum(axis=2)
    weights = np.exp(logs - logs.max(axis=1, keepdims=True))
    weights /= weights.sum(axis=1, keepdims=True)
    levels, r0 = [0.025, 0.5, 0.975], betas * generations
    return np.quantile(r0, levels, weights=weights, method="inverted_cdf")


@pytest.mark.parametrize("weeks", [6, 16], ids=["data that say little", "data that say 5 days"])
def test_the_draws_are_those_of_the_cut_posterior(weeks):
    counts = noisy(amounts(sir(0.3), [1e6 - 100, 100], weeks), k=0.02)
    outbreaks.write_study(counts, ENTRIES, error=ERROR)
    results, summary = outbreaks.run()
    found = results.summary()[["q025", "median", "q975"]]
    assert results.converged and summary["identifiability"]["generation"] == "assumed"
    assert summary["fit"]["parameters"]["generation"] == pytest.approx(6)
    assert found.loc["generation"].tolist() == pytest.approx([4.43, 6, 7.57], abs=0.15)
    assert found.loc["R0"].tolist() == pytest.approx(cut_posterior_of_r0(counts), abs=0.02)


def test_the_stated_error_of_an_uncertain_value_includes_the_error_of_the_correction():
    counts = noisy(amounts(sir(0.3), [1e6 - 100, 100], 6), k=0.02)
    study = epifit.load_study(outbreaks.write_study(counts, ENTRIES, error=ERROR))
    posterior = epifit.sample(epifit.fit(study))
    pulled = np.random.default_rng(1).normal(5.7, 0.8, posterior.by_name["beta"].shape)
    table = replace(posterior, by_name={"generation": pulled, "beta": pulled}).summary()
    errors = table[["mcse_q025", "mcse_median", "mcse_q975"]]
    assert errors.loc["generation"].tolist() == pytest.approx([0.3] * 3, abs=0.07)
    assert errors.loc["beta"].max() < 0.06


def test_it_is_carried_into_rt_with_knots():
    counts = noisy(amounts(sir(0.3), [1e6 - 100, 100], 8), k=0.02)
    entries = ENTRIES + "vary: {beta: {knots_every: 28, volatility: 0.01}}"
    posterior = epifit.sample(
        epifit.fit(epifit.load_study(outbreaks.write_study(counts, entries, error=ERROR)))
    )
    low, high = posterior.rt().iloc[3][["q025", "q975"]]
    assert posterior.converged and posterior.by_name["generation"].std() == pytest.approx(0.8, 0.07)
    assert [low, high] == pytest.approx(1 + 0.1 * np.array([4.43, 7.57]), abs=0.06)


def test_two_values_of_which_the_data_see_the_product_stay_independent():
    counts = noisy(0.3 * amounts(sir(0.3), [1e6 - 100, 100], 6), k=0.02)
    two = '{a: "log_normal(median=0.6, sigma=0.15)", b: "log_normal(median=0.6, sigma=0.15)"}'
    entries = ENTRIES.replace('{generation: "normal(mean=6, sd=0.8)"}', two)
    outbreaks.write_study(counts, entries, error=ERROR, keys="reporting: a * b")
    posterior = epifit.sample(outbreaks.fit(("1 / generation", "0.2")))
    logs = np.log(posterior.by_name["a"] * posterior.by_name["b"] / 0.36)
    assert posterior.converged
    assert [logs.mean(), logs.std()] == pytest.approx([0, 0.15 * 2**0.5], abs=0.02)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (("{generation:", "{beta:"), "beta is also under 'estimate'"),
        (("{generation:", "{S:"), "S is not a parameter"),
        (("1 / generation", "0.2"), "nothing uses generation"),
        (('"normal(mean=6, sd=0.8)"', "uniform"), "needs a range"),
        (
            ("estimate:", "fit: {objective: sum_of_squares}\nestimate:"),
            "would fit what is uncertain",
        ),
    ],
)
def test_a_mistake_names_its_line(edit, message):
    with pytest.raises(epifit.EpifitError, match=f"own.yaml, line .*{message}"):
        epifit.load_study(outbreaks.write_study([1, 2, 3], ENTRIES.replace(*edit)))


def test_the_ridges_of_other_unknowns_leave_it_at_its_median():
    counts = noisy(amounts(sir(0.3), [1e6 - 100, 100], 16), k=0.02)  # they favour 5 days
    outbreaks.write_study(counts, ENTRIES, error=ERROR)
    fit = outbreaks.fit()
    laplace, beta = Laplace(fit.problem, fit.full_point), fit.names.index("beta")
    ridge = laplace.prior.values(np.array([*laplace._ridge(beta, 1)]))
    assert (np.diff(ridge[:, beta]) > 0).all() and len(ridge) > 1
    assert ridge[:, fit.names.index("generation")] == pytest.approx(6, abs=0.01)


@pytest.mark.parametrize(("filled", "widened"), [(1.0, True), (0.8, False)])
def test_a_young_run_is_corrected_for_its_shift_but_not_for_its_spread(filled, widened):
    study = epifit.load_study(outbreaks.write_study([1, 2, 3], ENTRIES, error=ERROR))
    correction = CutCorrection.of([unknown for unknown in study.declared if unknown.assumed])
    scores = np.random.default_rng(0).normal(-0.2, 0.85, (50_000, 1))
    low, middle, high = correction.improved(6 + 0.8 * scores, filled)(np.c_[[5.2, 6, 6.8]])
    assert 0.3 < high - low < 0.6  # twice the slope of 0.2 / 0.85², a little damped
    assert (low + high - 2 * middle > 0.15) == widened
