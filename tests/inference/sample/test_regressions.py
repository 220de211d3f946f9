"""The transport map's regressions find a known rule, and leave out what has no bearing on it."""

import numpy as np
import pytest

from epifit.inference.sample.regressions import Known, Regressions


def examples(count, seed):
    """Knots that follow two of 40 terms. The first moderator changes a slope and the scale."""
    rng = np.random.default_rng(seed)
    scalars, u, state = (rng.normal(size=(count, size)) for size in (20, 3, 20))
    location = 3 + scalars[:, 0] + (0.5 + 0.2 * u[:, 0]) * state[:, 1]
    scale = 0.1 * np.exp(0.4 * u[:, 0])
    known = Known(scalars, np.column_stack([np.ones(count), u]), u)
    return rng.normal(location, scale), state, known, location, scale


def predicted(fitted, state, known):
    (level,), (slopes,), (scale,) = fitted.given(known)
    return level + (slopes * state).sum(axis=1), scale


def test_the_location_and_scale_are_found_with_under_half_the_noise_of_least_squares():
    knots, state, known, *_ = examples(600, seed=0)
    fitted = Regressions.fitted(knots[None], state[None], known, np.arange(4))
    _, state, known, location, scale = examples(5000, seed=1)
    found, found_scale = predicted(fitted, state, known)
    # Least squares would miss by a variance of its 62 terms over the 600 draws.
    assert np.mean(((found - location) / scale) ** 2) < 62 / 600 / 2
    assert np.log(found_scale / scale).std() < 0.1
    assert np.mean(found_scale / scale) == pytest.approx(1, abs=0.1)


def test_draws_that_could_not_be_solved_play_no_part():
    knots, state, known, *_ = examples(300, seed=0)
    rest = Known(*(part[10:] for part in known))
    without = Regressions.fitted(knots[None, 10:], state[None, 10:], rest, np.arange(4))
    state[:10, 5] = np.nan
    fitted = Regressions.fitted(knots[None], state[None], known, np.arange(4))
    assert all(map(np.allclose, fitted, without))


def test_with_no_moderators_the_slopes_are_constant():
    knots, state, known, *_ = examples(2000, seed=0)
    known = known._replace(moderators=known.moderators[:, :0])
    (slopes,) = Regressions.fitted(knots[None], state[None], known, np.arange(4)).given(known)[1]
    assert np.ptp(slopes, axis=0).max() == 0
    assert slopes[0, 1] == pytest.approx(0.5, abs=0.2)  # as most draws have it
