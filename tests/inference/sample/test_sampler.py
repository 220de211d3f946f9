from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

import builders
import epifit
from builders import FEW_STARTS, FEW_WALKERS, TRUE_BETA, TRUE_GAMMA
from epifit.core import parallel
from epifit.core.errors import EpifitError
from epifit.core.settings import SampleSettings
from epifit.inference.optimise.fitting import fit_dataset
from epifit.inference.sample.cut import CutCorrection
from epifit.inference.sample.ensemble import Draws, Ensemble
from epifit.inference.sample.sampler import run_ensembles, sample_fit, sample_target
from epifit.inference.sample.tempered import TemperedEnsemble
from epifit.observation.families.counts import NegativeBinomial
from epifit.study import Unknown
from epifit.study.priors import Prior
from epifit.target.coordinates import Unbounded
from epifit.target.synthetic import simulate_dataset
from epifit.target.target import Target

# Mean and sd by quadrature, for the model of Grinsztajn et al. (2021).
BOARDING_SCHOOL = {
    "beta": (1.7349, 0.0529),
    "gamma": (0.5420, 0.0454),
    "R0": (3.2224, 0.2760),
    "phi_inv": (0.1375, 0.0748),
}


def departures_from_reference(seed):
    posterior = epifit.sample(epifit.fit(epifit.load_study("boarding-school")), seed=seed)
    assert posterior.converged
    table = posterior.summary()
    return [
        name
        for name, (mean, sd) in BOARDING_SCHOOL.items()
        if abs(table.loc[name, "mean"] - mean) > 0.15 * sd
        or abs(table.loc[name, "sd"] / sd - 1) > 0.1
    ]


@pytest.mark.parametrize("seed", [1, 2])
def test_boarding_school_matches_the_reference_posterior(seed):
    assert departures_from_reference(seed) == []


def test_a_likelihood_that_counts_the_data_twice_fails_that_check(monkeypatch):
    once = NegativeBinomial.log_likelihood
    monkeypatch.setattr(NegativeBinomial, "log_likelihood", lambda *a: 2 * once(*a), raising=False)
    assert departures_from_reference(seed=1) == list(BOARDING_SCHOOL)


def draws_of(log_likelihood, hint):
    unknown = Unknown("x", "", "", 0.0, Prior.parse("uniform", -10, 10))
    space = Unbounded([unknown, unknown])
    ensemble = TemperedEnsemble(
        space, np.array(hint), lambda x, _: log_likelihood(x), 128, np.random.SeedSequence(1)
    )
    ensemble.initialise(lambda _: None)
    latest = None
    for thin in (2, 4, 7):
        values, log_likelihoods = ensemble.advance(latest, 40, thin, lambda _: None)
        latest = Draws(values.reshape(-1, 2), log_likelihoods.ravel())
    return latest.values


def test_two_separate_modes_get_their_right_weights():
    modes = stats.multivariate_normal([-4, 0], 0.04), stats.multivariate_normal([5, 3], 0.25)
    draws = draws_of(
        lambda x: np.logaddexp(
            np.log(0.25) + modes[0].logpdf(x), np.log(0.75) + modes[1].logpdf(x)
        ),
        hint=[5.0, 3.0],
    )
    right = draws[:, 0] > 0
    assert right.mean() == pytest.approx(0.75, abs=0.03)
    assert draws[right].std(axis=0) == pytest.approx([0.5, 0.5], rel=0.05)
    assert draws[~right].std(axis=0) == pytest.approx([0.2, 0.2], rel=0.1)


def test_a_mode_too_narrow_to_stumble_on_is_found_from_the_least_squares_fit():
    decoy, needle = stats.multivariate_normal([-4, 0]), stats.multivariate_normal([5, 3], 1e-4)
    draws = draws_of(lambda x: np.logaddexp(decoy.logpdf(x) - 60, needle.logpdf(x)), [5.0, 3.0])
    assert draws.mean(axis=0) == pytest.approx([5, 3], abs=0.002)


class Autoregressive(Ensemble):
    """Standard normal walkers, whose steps have an autocorrelation time of 40."""

    def initialise(self, tick):
        self._points = self._rng.normal(size=(self._walkers, 1))

    def _adapted(self, adaptation):
        return []

    def _adequate_tolerance(self):
        return 0.0

    def go_on(self, draws, thin, tick):
        kept, values = (39 / 41) ** thin, []
        for shocks in self._rng.normal(size=(draws, self._walkers, 1)):
            values.append(kept * self._points + np.sqrt(1 - kept**2) * shocks)
            self._points = values[-1]
        return Draws(np.stack(values, axis=1), np.zeros((self._walkers, draws)))


def autoregressive_run(**settings):
    ensembles = [Autoregressive(None, 128, own) for own in np.random.SeedSequence(1).spawn(4)]
    return run_ensembles(
        "x", ensembles, CutCorrection({}), lambda x: {"x": x[:, 0]}, SampleSettings(**settings)
    )


@pytest.mark.parametrize(("max_steps", "thin", "draws"), [(8000, 4, (45, 70)), (440, 7, (40, 40))])
def test_a_round_that_is_nearly_long_enough_is_prolonged_if_steps_are_left(max_steps, thin, draws):
    found = autoregressive_run(max_steps=max_steps)
    assert found.convergence.converged and found.steps <= max_steps
    assert found.thin == thin and draws[0] <= found.by_name["x"].shape[2] <= draws[1]


def test_walkers_that_start_narrow_get_a_burn_in_of_several_autocorrelation_times(monkeypatch):
    def burn_in():
        found = autoregressive_run()
        return found.steps - found.thin * found.by_name["x"].shape[2]

    assert burn_in() <= 4 * 40
    monkeypatch.setattr(Autoregressive, "starts_narrow", True)
    assert 5 * 40 < burn_in() < 12 * 40
    cut_short = autoregressive_run(max_steps=440).convergence
    assert cut_short.shortfalls == ["the burn-in is too short to fill the tails"]


def test_a_fit_in_a_minor_mode_cannot_pass_that_mode_off_as_the_posterior():
    names = [f"x{index}" for index in range(10)]
    unknowns = [Unknown(name, "", "", 0.5, Prior.parse("uniform", 0, 1)) for name in names]
    major, minor = (
        stats.multivariate_normal([at] * 10, sd**2) for at, sd in ((0.3, 0.05), (0.7, 0.01))
    )

    class TwoModes(Target):
        def log_likelihood_within(self, values, rtol):
            return np.logaddexp(major.logpdf(values), minor.logpdf(values) + np.log(0.05))

        def error(self, message):
            return EpifitError(message)

    target = TwoModes()
    target.name, target.unknowns = "two modes", unknowns
    fit = SimpleNamespace(problem=target, point=minor.mean)
    posterior = sample_target(fit, SampleSettings(ensembles=2, max_steps=600), seed=1)
    assert not posterior.converged or np.mean(posterior.by_name["x0"] < 0.5) > 0.9


def test_the_growth_rate_coordinate_gives_the_same_posterior_around_the_truth(mirror):
    builders.write("params.yaml", builders.QUICK_PARAMS)
    plain, growth = (
        epifit.sample(epifit.fit(builders.study(("noise:", f"{option}noise:")))).summary()
        for option in ("", "sample: {growth_rate_for: beta}\n")
    )
    assert ((plain["mean"] - growth["mean"]).abs() < 0.15 * plain["sd"]).all()
    assert (growth["sd"] / plain["sd"]).between(0.9, 1.1).all()
    for name, truth in {"beta": TRUE_BETA, "gamma": TRUE_GAMMA}.items():
        assert abs(plain.loc[name, "mean"] - truth) < 3 * plain.loc[name, "sd"] < truth / 2


def test_draws_depend_on_the_seed_alone_and_a_short_run_admits_it(monkeypatch, caplog):
    study = builders.study()
    fit = fit_dataset(simulate_dataset(study, 1), FEW_STARTS, 1)
    short = FEW_WALKERS.model_copy(update={"max_steps": 10})
    first = sample_fit(fit, short, seed=1)
    np.random.seed(99)  # noqa: NPY002 - the state that emcee would copy
    monkeypatch.setattr(parallel, "cores", lambda: 2)
    assert sample_fit(fit, short, seed=1).sha256 == first.sha256
    assert sample_fit(fit, short, seed=2).sha256 != first.sha256
    assert (first.converged, first.steps) == (False, 10)
    assert "has NOT converged after 10 steps" in caplog.text


FLAT = """
format: 1
model: sir
set: {N: 51, I0: 1}
data: {source: file, path: flat.csv}
window: {start: 2021-01-01, end: 2021-01-31}
observe:
  well: {column: well, reading: level, output: S, error: {family: normal, dispersion: sd}}
estimate:
  beta: {start: 0.3, bounds: [0, 5], prior: uniform}
noise:
  sd: {start: 0.2, bounds: [0, 50], prior: exponential(rate=1)}
"""


def test_a_series_with_no_variation_is_given_up_at_once_with_a_remedy_that_works():
    def sampled(text):
        return sample_fit(
            epifit.fit(epifit.load_study(builders.write("flat.yaml", text))), FEW_WALKERS, 1
        )

    days = "".join(f"2021-01-{day:02},50\n" for day in range(1, 32))
    builders.write("flat.csv", f"date,well\n{days}")
    posterior = sampled(FLAT)
    assert posterior.steps <= 80 and not posterior.converged
    assert "well is the same in every period, so sd" in posterior.convergence.shortfalls[0]
    assert sampled(FLAT.partition("noise:")[0].replace("dispersion: sd", "dispersion: 1")).converged
