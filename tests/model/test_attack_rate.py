"""The share ever infected, against the chance that one person escapes every infection."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import epifit
import outbreaks
from epifit.inference.derived import attack_rate_table
from epifit.target.synthetic import with_nominal_dates

ENTRIES = """
model: sir
set: {N: 1e6, I0: 1000}
estimate:
  beta: {bounds: [0.05, 2], prior: uniform}
"""
WANING = "flows: [{from: R, to: S, rate: R / 30}]\n"
WEEKS = 30


def shares(entries):
    study = epifit.load_study(outbreaks.write_study([1] * WEEKS, ENTRIES + entries))
    return attack_rate_table(with_nominal_dates(study), np.full((8, 1), 0.4))["q50"].to_numpy()


def escaping(waning, recovered=0.0):
    """The chance that the force of infection of an SIRS epidemic misses someone."""

    def rates(_, state):
        s, i, _ = state
        return [waning * (1 - s - i) - 0.4 * s * i, (0.4 * s - 0.2) * i, 0.4 * i]

    start, times = [0.999 - recovered, 0.001, 0], 7.0 * np.arange(WEEKS + 1)
    return np.exp(
        -solve_ivp(rates, times[[0, -1]], start, t_eval=times, rtol=1e-9, atol=1e-12).y[2]
    )


def test_with_lasting_immunity_it_ends_at_the_final_size():
    last = shares("")[-1]
    assert 1 - last == pytest.approx(0.999 * np.exp(-2 * last), rel=1e-3)


def test_the_reinfected_count_once():
    assert shares(WANING) == pytest.approx(1 - 0.999 * escaping(1 / 30), abs=1e-3)


def test_it_may_start_above_the_share_who_are_immune():
    found = shares(WANING + "initial: {R: 1e5, attack_rate: 0.3}")
    assert found == pytest.approx(1 - 0.7 * escaping(1 / 30, recovered=0.1), abs=1e-3)


@pytest.mark.parametrize(
    ("entries", "message"),
    [
        ("initial: {attack_rate: 30}", r"initial.attack_rate.*Give a share from 0 to 1"),
        ("flows: [{from: R, to: X, rate: R / 30}]", r"flows.*'X'"),
    ],
)
def test_a_mistake_names_its_line(entries, message):
    with pytest.raises(epifit.EpifitError, match=f"own.yaml, line 11 .*{message}"):
        shares(entries)
