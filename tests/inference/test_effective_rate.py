"""Knots of the effective transmission rate, and steps with heavy tails."""

import numpy as np
import pytest
from scipy import stats

import epifit
import outbreaks
from epifit.inference.derived import attack_rate_table
from epifit.target.joint_prior import JointPrior
from epifit.target.problem import Predictor
from epifit.target.synthetic import with_nominal_dates
from outbreaks import UNKNOWN_SHARE, amounts, noisy, sir

ERROR = "{family: negative_binomial, dispersion: 0.02}"


def study_of(counts, *edits, keys="reporting: share"):
    entries = UNKNOWN_SHARE
    for old, new in edits:
        entries = entries.replace(old, new)
    path = outbreaks.write_study(counts, entries, error=ERROR, keys=keys)
    return with_nominal_dates(epifit.load_study(path))


@pytest.fixture
def wave():
    """It turns because contact falls, with 6% infected."""
    means = amounts(sir(lambda day: 0.2 + 0.1 * np.cos(np.pi * day / 90)), [1e6 - 500, 500], 14)
    return noisy(0.2 * means, k=0.02), means.sum() / 1e6


def test_a_level_effective_rate_gives_exponential_growth_whatever_the_depletion():
    predictor = Predictor(study_of([1] * 8))
    values = np.array([[0.3, 0.1, 20, *[0.3] * 4]])
    days = 7 * np.arange(9)
    expected = 0.1 * 0.3 * 200 * np.expm1(0.1 * days) / 0.1
    assert predictor.expected_reports(values)[0, 0] == pytest.approx(expected, rel=1e-5)
    assert predictor.reproduction_numbers(values)["R0"] == pytest.approx(1.5 / 0.9998)


def test_the_turn_of_a_wave_is_not_read_as_running_out_of_people(wave):
    counts, truth = wave

    def interval(*edits):
        posterior = epifit.sample(epifit.fit(study_of(counts, *edits)))
        last = attack_rate_table(posterior.fit.study, posterior.evenly_spaced()).iloc[-1]
        return posterior, last["q025"], last["q975"]

    posterior, low, high = interval()
    assert posterior.converged and low < truth and 0.6 < high < 0.95
    # Cases cannot tell the reported share, so it keeps its flat prior down to where people run out.
    logs = np.log(posterior.by_name["share"].ravel())
    assert np.quantile(logs[logs > -3], [0.25, 0.5, 0.75]) == pytest.approx(
        [-2.25, -1.5, -0.75], abs=0.15
    )
    assert np.median(interval((", susceptible: S / N", ""))[0].draws["share"]) < np.exp(
        np.median(logs)
    )


def test_scenarios_replay_the_fitted_epidemic_with_the_rate_itself(wave):
    posterior = epifit.sample(epifit.fit(study_of(wave[0])))
    values = posterior.evenly_spaced()[np.argsort(posterior.evenly_spaced()[:, 1])[[50]]]
    problem, study = posterior.fit.problem, posterior.fit.study
    cuts, levels, growth = problem.actual_schedule(values)
    seeded = values[0, 2] / values[0, 1]

    def beta(day):
        piece = np.searchsorted(cuts, day, "right") - 1
        return levels[0, piece, 0] * np.exp(growth[0, piece, 0] * (day - cuts[piece]))

    by_scipy = values[0, 1] * amounts(sir(beta), [1e6 - seeded, seeded], 14)
    assert attack_rate_table(study, values.repeat(8, axis=0))["q50"].iloc[-1] > 0.5
    assert problem.expected_amounts(values, 1e-8)[0][0] == pytest.approx(by_scipy, rel=0.005)
    outcomes = epifit.simulate(posterior, epifit.Scenario("more", multiply={"beta": 3}))
    baseline = outcomes.summary.query("measure == 'total'")["value"].iloc[0]
    fitted = problem.expected_amounts(posterior.evenly_spaced())[0].sum(axis=1)
    assert baseline == pytest.approx(np.median(fitted), rel=0.02)


@pytest.mark.parametrize(
    ("df", "keys", "steps"),
    [
        ("", "", stats.norm()),
        (", df: 3", "", stats.t(3)),
        ("", 'delay: "fixed(days=2)"', stats.t(5)),
        (", df: normal", 'delay: "fixed(days=2)"', stats.norm()),
    ],
)
def test_the_steps_of_a_walk_have_their_distribution(df, keys, steps):
    study = study_of([1] * 8, ("0.15", f"0.15{df}"), keys=keys)
    prior, shares = JointPrior(Predictor(study)), np.random.default_rng(0).random((20, 7))
    shares[:, :3] = 0.5
    values = prior.quantiles(shares)
    found = np.diff(np.log(values[:, [0, 3, 4, 5, 6]])) / (0.15 * 2**0.5)
    assert found == pytest.approx(steps.ppf(shares[:, 3:]))
    gaps = prior.log_density(prior.coordinates(values), values) - steps.logpdf(found).sum(axis=1)
    assert np.ptp(gaps) < 1e-9


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (("S / N}", "S}"), "the share starts at 999800. Give a share"),
        (("S / N}", "beta * S / N}"), "parameters other than beta"),
        (("susceptible: S / N", "least_susceptible: 0.2"), "needs 'susceptible'"),
        (("  beta: {knots", "  share: {knots"), "multiplies every infection flow"),
        (("0.15", "0.15, df: 0"), "from 1 to 1000, or write normal"),
    ],
)
def test_a_mistake_names_its_line(edit, message):
    with pytest.raises(epifit.EpifitError, match=f"own.yaml, line 15.*{message}"):
        study_of([1] * 8, edit)
