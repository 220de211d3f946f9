"""The model by which places learn from each other, against known truths and full sampling."""

import numpy as np
import pytest
from scipy import stats

import epifit
from bulletin import as_places, districts, fitted
from epifit.analysis.effective import rt_at_growth
from epifit.predict.places import trends


def test_the_likelihood_of_a_level_is_that_of_one_large_gaussian():
    rng = np.random.default_rng(1)
    values, weights = rng.normal(size=(3, 4)), rng.uniform(1, 5, (3, 4))
    own, common = (np.cov(rng.normal(size=(4, 9))) for _ in range(2))
    precision, pull, constant = trends._evidence(values, weights, 4)
    precision, pull, gain = trends._integrated(own, precision, pull)
    top = trends._integrated(common, precision.sum(axis=0), pull.sum(axis=0))[2]
    whole = (
        np.kron(np.eye(3), own) + np.kron(np.ones((3, 3)), common) + np.diag(1 / weights.ravel())
    )
    expected = stats.multivariate_normal(cov=whole).logpdf(values.ravel()) + 6 * np.log(2 * np.pi)
    assert constant.sum() + gain.sum() + top == pytest.approx(expected)


def test_intervals_hold_the_true_growth_and_agree_with_sampling():
    means, counts = districts(102, 80, 34, wander=0.08)
    places = as_places(counts[:30])
    quick, sampled = fitted(places), fitted(places, sample_all=True)
    low, high = np.quantile(quick.growth, [0.025, 0.975], axis=0)
    truth = np.log(means[29] / means[28])
    assert ((low < truth) & (truth < high)).mean() >= 0.88 and np.mean(high - low) < 0.45
    low, high = np.quantile(quick.ahead, [0.025, 0.975], axis=0)
    assert ((low <= counts[30:]) & (counts[30:] <= high)).mean() >= 0.9
    assert quick.rates.mean(axis=0) == pytest.approx(sampled.rates.mean(axis=0), rel=0.1)


def test_a_chance_run_of_small_counts_is_not_called_growth():
    counts = np.random.default_rng(2).poisson(np.geomspace(3, 60, 17), (20, 17)).astype(float)
    counts[-4:, 0] = 4, 10, 4, 6
    made = fitted(as_places(counts))
    assert (made.growth[:, 0] > 0).mean() < 0.9 and np.quantile(made.ahead[:, 3, 0], 0.975) < 30


def test_a_small_place_borrows_the_growth_that_all_the_others_have():
    means = np.outer(1.2 ** np.arange(-15, 1), [3, *[300] * 9])
    counts = np.random.default_rng(3).poisson(means).astype(float)
    assert np.median(fitted(as_places(counts)).growth[:, 0]) == pytest.approx(np.log(1.2), abs=0.04)


def test_rt_follows_from_growth_as_the_closed_form_of_seir_says():
    model, rates = epifit.load_model("influenza"), np.array([-0.1, 0, 0.2])
    expected = (1 + rates * 1.4 / 2) ** 2 * (1 + rates * 1.2)  # two latent stages, one infectious
    assert rt_at_growth(model, model.default_parameters(), rates)[0] == pytest.approx(
        expected, 1e-4
    )


def with_an_end(usual, end):
    counts = np.random.default_rng(1).poisson([usual, 20, 50, 8, 100, 30], (26, 6)).astype(float)
    counts[-len(end) :, 0] = end
    return fitted(as_places(counts))


@pytest.mark.parametrize(("usual", "factor"), [(10, 5), (3, 3), (100, 1.5)])
def test_an_outbreak_in_a_quiet_place_is_seen_to_grow_at_its_own_pace(usual, factor):
    course = usual * factor ** np.arange(1, 5)
    made = with_an_end(usual, course[:3].round())
    for draws, truth in ((made.growth[:, 0], np.log(factor)), (made.ahead[:, 0, 0], course[3])):
        assert np.quantile(draws, 0.025) < truth < np.quantile(draws, 0.975)
    assert np.median(made.ahead[:, 0, 0]) > course[2]


@pytest.mark.parametrize("end", [[200, 30, 2], [300, 120, 40, 10]])
def test_an_outbreak_from_one_source_is_seen_to_fall(end):
    made = with_an_end(0.01, end)
    assert (made.growth[:, 0] < 0).mean() > 0.9 and np.median(made.ahead[:, 0, 0]) < end[-1]
