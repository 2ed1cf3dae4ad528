"""``denoise`` and the stationary fill, where sensors differ or were never observed."""

import pickle

import numpy as np
import pygsp
import pytest
from numpy.testing import assert_allclose

import pygsp_joint as pj


def rms(errors):
    return np.sqrt(np.mean(errors**2))


@pytest.fixture(scope="module")
def field():
    G = pygsp.graphs.Sensor(40, seed=0)
    J = pj.TemporalGraph(G, 150, boundary="reflect")
    X = pj.stationary_signal(J, lambda lt, lg: (0.2 + lg + 4 * abs(lt) ** 2) ** -2, seed=1)
    rng = np.random.default_rng(2)
    X, noise = X / X.std(), rng.normal(0, 0.5, X.shape)
    sizes = np.exp(rng.normal(0, 0.7, (40, 1)))
    return G, X, noise, sizes, rms(pj.denoise(G, X + noise) - X)


def test_sensors_may_differ_in_gain_and_level(field, rng):
    G, X, noise, sizes, alike = field
    offsets = rng.normal(0, 1e4, (40, 1))
    cleaned = pj.denoise(G, sizes * (X + noise) + offsets)
    assert rms((cleaned - offsets) / sizes - X) < 1.06 * alike


def test_a_given_noise_is_in_the_readings_units_for_every_sensor(field):
    G, X, noise, sizes, alike = field
    errors = pj.denoise(G, sizes * X + noise, 0.5) - sizes * X
    assert rms(errors) < 1.2 * alike
    assert (errors.std(axis=1) < 0.55).all()  # No sensor is harmed.
    assert_allclose(pj.denoise(G, sizes * X + noise, 0), sizes * X + noise, atol=1e-12)


@pytest.mark.parametrize("T", [150, 60])
def test_another_variable_in_another_unit_does_no_harm(T, field, rng):
    G, X, noise, *_ = field
    noisy, other = (X + noise)[:, :T], 1e5 + 300 * rng.normal(size=(40, T))
    assert_allclose(pj.denoise(G, np.dstack([noisy, other]))[..., 0], pj.denoise(G, noisy), 1e-5)


def test_records_that_share_a_spectrum_may_differ_in_units(field):
    G, X, noise, *_ = field
    both = np.dstack(np.split(X + noise, 2, axis=1))
    assert_allclose(pj.denoise(G, both * [1, 1e6]) / [1, 1e6], pj.denoise(G, both), atol=1e-6)


def test_a_stuck_sensor_and_a_dead_one_do_little_harm(field):
    G, X, noise, sizes, alike = field
    given = sizes * (X + noise)
    given[0], given[1] = 7, np.nan
    cleaned = pj.denoise(G, given)
    assert np.isfinite(cleaned).all()
    assert_allclose(cleaned[0], 7)
    assert rms((cleaned / sizes - X)[2:]) < 1.15 * alike


def pressures(seed):
    """One curve, and an offset for each station. Only the first 15 are observed."""
    rng = np.random.default_rng(seed)
    X = rng.normal(0, 1, 200).cumsum() - rng.exponential(8, (40, 1)) + rng.normal(0, 0.1, (40, 200))
    return pygsp.graphs.Sensor(40, seed=seed), X, np.where(np.arange(40)[:, None] < 15, X, np.nan)


def test_a_vertex_never_observed_gets_no_wild_level_and_ignores_rounding():
    G, X, given = pressures(1)
    filled = pj.inpaint(G, given, method="wiener")
    assert rms((filled - X)[15:]) < 1.25 * rms(X[:15].mean(axis=0) - X[15:])
    rounded = G.W.astype(np.float32).astype(float)
    assert_allclose(pj.inpaint(rounded, given, method="wiener"), filled, atol=0.02)


def test_smooth_levels_are_carried_to_a_vertex_never_observed(rng):
    X = 10 * np.sin(np.arange(30) / 5)[:, None] + rng.normal(0, 0.1, (30, 20))
    given = np.where(np.arange(30)[:, None] == 15, np.nan, X)
    assert rms((pj.inpaint(pygsp.graphs.Path(30), given, method="wiener") - X)[15]) < 0.3


def test_recovery_does_not_depend_on_the_choice_of_eigenvectors(rng):
    X = rng.normal(size=(16, 30)).cumsum(axis=1) + rng.normal(size=30).cumsum()
    X[rng.random(X.shape) < 0.4] = np.nan
    ours, theirs = pygsp.graphs.Grid2d(4), pygsp.graphs.Grid2d(4)
    pj.TemporalGraph(ours, 1).jft(np.ones(16))
    theirs.compute_fourier_basis()
    assert abs(abs(ours.U) - abs(theirs.U)).max() > 0.1
    ours, theirs = (pickle.loads(pickle.dumps(G)) for G in (ours, theirs))  # Only G.U is left.
    for call in (
        lambda G: pj.inpaint(G, X, method="wiener"),
        lambda G: pj.denoise(G, X),
        lambda G: pj.estimate_psd(G, X).evaluate(1 + 1j, [0, 1, 5]),
    ):
        assert_allclose(call(ours), call(theirs), atol=1e-4)
