"""Each stage of the model, beside a dense matrix or a textbook formula."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from reference import graph_matrix, weights
from scipy import fft, optimize, signal, sparse, stats

from pygsp_joint.model.data import gaps
from pygsp_joint.model.data.network import Network
from pygsp_joint.model.mean.scaling import Scaling
from pygsp_joint.model.residuals import var, var_fit, volatility
from pygsp_joint.model.residuals.gaussian import Gaussian
from pygsp_joint.model.residuals.model import Posterior, ResidualModel
from pygsp_joint.model.residuals.solver import FINE, Effort
from pygsp_joint.model.residuals.spread import spread
from pygsp_joint.model.residuals.whitening import Whitening
from pygsp_joint.model.stats import neighbours
from pygsp_joint.model.validation.calibration import calibrate
from pygsp_joint.model.validation.stacking import stack

N, T = 5, 24
EXACT = Effort(1e-10, 1e9, 1, 1_000)


def spectrum(lambda_g, n_times):
    # Level over the two lowest frequencies, which the whitening does not tell apart.
    omega = np.pi * np.maximum(np.arange(n_times), 1) / n_times
    return 1 / (0.3 + lambda_g[:, None] + 2 - 2 * np.cos(omega))


@pytest.fixture
def dense(rng):
    """A Gaussian, and its precision from the manual's equations. Entry n * T + t is (n, t)."""
    L = graph_matrix(weights(N, density=0.8))
    values, U = np.linalg.eigh(L)
    bands = Network(sparse.csr_array(L), None, None).bands
    basis = np.kron(U.T, fft.dct(np.eye(T), axis=0, norm="ortho"))
    W = basis.T @ np.diag(spectrum(values, T).ravel() ** -0.5) @ basis

    nearest = (np.arange(N)[:, None] + np.arange(3)) % N
    taps = rng.normal(0, 0.1, (N, 3, 3))
    taps[:, 0, 0] = rng.uniform(0.7, 1.3, N)
    A = np.zeros((N * T, N * T))
    for n, lag, k in np.ndindex(taps.shape):
        A += taps[n, lag, k] * np.kron(
            np.outer(np.eye(N)[n], np.eye(N)[nearest[n, k]]), np.eye(T, k=-lag)
        )
    variance = rng.uniform(0.8, 1.2, (N, 1, 1)) * np.ones(T)
    whitening = Whitening(bands, spectrum(bands.nodes, T))
    gaussian = Gaussian(whitening, var.SparseVAR(nearest, taps), T, variance)
    return gaussian, W.T @ A.T @ np.diag(1 / variance.ravel()) @ A @ W


@pytest.mark.parametrize("most_dense", [0, 600])
def test_the_precision_is_the_product_of_its_dense_factors(dense, most_dense, monkeypatch, rng):
    monkeypatch.setattr(var, "_DENSE", most_dense)
    (gaussian, Q), x = dense, rng.standard_normal((N, 1, T))
    assert_allclose(gaussian.precision(x).ravel(), Q @ x.ravel(), atol=1e-9)


def test_holes_get_their_conditional_mean(dense, rng):
    (gaussian, Q), x = dense, rng.standard_normal((N, 1, T))
    holes = rng.random(x.shape) < 0.4
    h = holes.ravel()
    expected = -np.linalg.solve(Q[h][:, h], Q[h][:, ~h] @ x[~holes])
    filled = gaussian.filled(x, holes, EXACT)
    assert_allclose(filled[holes], expected, atol=1e-8)
    assert_array_equal(filled[~holes], x[~holes])


def test_draws_and_their_spread_have_the_conditional_covariance(dense):
    gaussian, Q = dense
    holes = np.zeros((N, 1, T), bool)
    holes[1, 0, 5:13] = holes[2, 0, 8] = holes[4, 0, 20] = True
    covariance = np.linalg.inv(Q[holes.ravel()][:, holes.ravel()])
    # One record for each entry of the noise gives the whole linear map from noise to draw.
    noise = np.eye(N * T).reshape(N * T, N, T).swapaxes(0, 1)
    draws = gaussian.filled(0 * noise, np.tile(holes, (1, N * T, 1)), EXACT, noise)
    root = draws.swapaxes(0, 1)[:, holes[:, 0]]
    assert_allclose(root.T @ root, covariance, atol=1e-8)
    found = spread(Posterior(gaussian, np.zeros(holes.shape), ~holes), 8)
    assert_allclose(found[holes], np.sqrt(np.diag(covariance)), rtol=0.3)


def test_a_solve_that_stops_far_from_its_goal_says_so(dense, rng):
    x = 100 * rng.standard_normal((N, 1, T))
    with pytest.warns(UserWarning, match="stopped after 1 steps"):
        dense[0].filled(x, rng.random(x.shape) < 0.8, FINE._replace(fewest=1, most=1))


def test_a_score_is_the_leave_one_out_error_over_its_deviation(dense, rng):
    (gaussian, Q), x = dense, rng.standard_normal((N, 1, T))
    posterior = Posterior(gaussian, x, np.ones(x.shape, bool))
    scores = ResidualModel(gaussian.whitening, gaussian.var).scores(posterior, x, 1)
    expected = (Q @ x.ravel() / np.sqrt(np.diag(Q))).reshape(x.shape)
    assert_allclose(scores[..., 3:-3], expected[..., 3:-3], rtol=0.05)


@pytest.mark.parametrize("n_times", [7, 96])
def test_a_spectrum_keeps_its_variance_at_another_length(dense, n_times):
    whitening = dense[0].whitening
    assert_allclose(
        whitening.power_for(n_times).mean(axis=1), whitening.power.mean(axis=1), rtol=0.2
    )
    assert_allclose(whitening.power_for(T), whitening.power)


@pytest.mark.parametrize("most_dense", [0, 600])
def test_the_regression_finds_a_known_autoregression(most_dense, monkeypatch, rng):
    monkeypatch.setattr(var_fit, "_ALL_PAIRS", most_dense)
    e = rng.standard_normal((3, 1, 20_000))
    z = e.copy()
    z[0] = signal.lfilter([1], [1, -0.6], e[0])
    z[1] = 0.8 * z[0] + 0.5 * e[1]
    z[2] = 2 * e[2] - 0.7 * np.roll(z[1], 2)
    regression = var_fit.VARMoments(np.array([[0, 1, 2], [1, 0, 2], [2, 1, 0]]))
    regression.add(z, 1)
    bands = Network(sparse.csr_array(graph_matrix(weights(3))), None, None).bands
    innovations, _ = regression.fit().on_modes(bands)
    for found, true in zip(innovations(bands.to_modes(z))[:, 0], e[:, 0], strict=True):
        assert np.corrcoef(found, true)[0, 1] > 0.99
        assert found.std() == pytest.approx(1, abs=0.1)


def test_the_nearest_of_many_vertices_are_a_few_edges_away():
    path = sparse.diags_array([np.ones(8), np.ones(8)], offsets=[1, -1]).tocsr()
    nearest = neighbours.nearest(path, 5)
    assert nearest[4].tolist() == [4, 3, 5, 2, 6]


def test_the_local_variance_follows_a_storm_through_holes(rng):
    true = np.where(np.arange(400) < 200, 0.5, 4.0)
    known = rng.random((30, 1, 400)) < 0.7
    innovations = rng.standard_normal(known.shape) * np.sqrt(true) * known
    network = Network(sparse.csr_array(graph_matrix(weights(30))), None, None)
    found = volatility.local_variance(innovations, known, network)
    assert_allclose([found[..., :190].mean(), found[..., 210:].mean()], [0.5, 4], rtol=0.2)


def test_a_sensor_that_ran_in_one_season_gets_the_whole_years_level(rng):
    year = np.sin(np.linspace(0, 2 * np.pi, 400)) + rng.normal(0, 0.05, (12, 1, 400))
    known = np.ones(year.shape, bool)
    known[0, 0, 220:] = False
    found = Scaling.fit(np.where(known, 5 + 3 * year, np.nan), sparse.csr_array(weights(12)))
    assert found.level[0].item() == pytest.approx(5, abs=0.3)
    assert_allclose(found.scale[0], 3 * year[0].std(), rtol=0.15)


def test_weights_are_the_least_squares_on_the_simplex(rng):
    errors = np.array([[1, 0, 0], [0.3, 1.2, 0], [2, 2, 0.5]]) @ rng.standard_normal((3, 20_000))
    sums_to_one = optimize.LinearConstraint(np.ones(3), 1, 1)
    best = optimize.minimize(
        lambda w: np.mean((w @ errors) ** 2),
        np.ones(3) / 3,
        bounds=[(0, 1)] * 3,
        constraints=sums_to_one,
    )
    found = stack([errors], np.ones((1, 1)))
    assert_allclose(found, [best.x] * len(found), atol=0.03)


def test_calibration_finds_the_quantiles_of_heavy_tails(rng):
    found = calibrate([rng.standard_t(4, 40_000)])
    for share in (0.75, 0.95, 0.99):
        stretched = found.at(stats.norm.ppf(share))
        assert stretched == pytest.approx(stats.t.ppf(share, 4), rel=0.04)


def test_gaps_are_measured_and_bridged(rng):
    known = np.array([[[0, 0, 1, 0, 0, 0, 1, 1, 0]]], bool)
    assert gaps.gap_lengths(known).ravel().tolist() == [2, 2, 0, 3, 3, 3, 0, 0, 1]
    assert gaps.depths(known).ravel().tolist() == [2, 1, 0, 1, 2, 1, 0, 0, 1]
    values = rng.standard_normal(known.shape)
    expected = np.interp(np.arange(9), np.flatnonzero(known), values[known])
    assert_allclose(gaps.interpolated(values, known).ravel(), expected)


def test_a_hopeless_candidate_does_not_move_the_weights_of_the_others(rng):
    errors, classes = rng.normal(size=(3, 3_000)) * [[1], [1.5], [300]], rng.integers(3, size=3_000)
    groups, pooling = [errors[:, classes == k] for k in range(3)], np.eye(3) + 0.5
    found = stack(groups, pooling)
    assert_allclose(found[:, :2], stack([own[:2] for own in groups], pooling), atol=1e-12)
    assert_allclose(found, [[2.25 / 3.25, 1 / 3.25, 0]] * len(found), atol=0.05)


def test_a_candidate_that_is_exact_in_one_group_does_not_veto_the_others(rng):
    usual = rng.normal(size=(2, 1000)) * [[1], [2]]
    lucky = rng.normal(size=(2, 100)) * [[1], [0]]
    weights = stack([usual, lucky], np.array([[10.0, 1], [1, 10]]))
    assert weights[0, 0] > 0.2 and weights[1, 1] > 0.9
