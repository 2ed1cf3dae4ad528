"""Total variation in ``denoise``, ``inpaint`` and ``deconvolve``, against a quadratic program."""

import tracemalloc

import numpy as np
import pandas as pd
import pygsp
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from reference import graph_matrix, neighbours, smooth, spectral_sum, vec, weights
from scipy import optimize, sparse

import pygsp_joint as pj
from pygsp_joint.inverse import saddle, tuning
from pygsp_joint.inverse.differences import Differences

N, T = 5, 4
W = weights(N, seed=1)


def differences(tau_t, tau_g, parts=1):
    """The matrix whose image has the total variation as its 1-norm."""
    unit = np.eye(N)
    edges = [W[m, n] * (unit[m] - unit[n]) for m in range(N) for n in range(m) if W[m, n]]
    in_time = np.kron(np.diff(np.eye(T), axis=0), unit)
    return np.kron(np.eye(parts), np.vstack([tau_t * in_time, tau_g * np.kron(np.eye(T), edges)]))


def program(A, Y, K, bounds=(None, None)):
    """Return the minimiser, with a slack above each difference's modulus; and the objective."""
    seen = ~np.isnan(vec(Y))
    A, y, (m, n) = A[seen], vec(Y)[seen], K.shape

    def cost(z):
        residual = A @ z[:n] - y
        return residual @ residual / 2 + z[n:].sum(), np.append(A.T @ residual, np.ones(m))

    above = optimize.LinearConstraint(np.block([[K, np.eye(m)], [-K, np.eye(m)]]), 0)
    limits, options = [bounds] * n + [(None, None)] * m, {"ftol": 1e-12, "maxiter": 500}
    found = optimize.minimize(
        cost, np.zeros(n + m), (), "SLSQP", True, bounds=limits, constraints=above, options=options
    )
    return found.x[:n], lambda x: np.sum((A @ x - y) ** 2) / 2 + abs(K @ x).sum()


@pytest.mark.parametrize("taus", [(0.2, 0.1), (0, 0.5), (0.4, 0), (0, 0), (30, 30)])
def test_denoising_solves_the_program_whatever_the_boundary(taus, rng):
    Y = 100 + rng.standard_normal((N, T))
    expected = program(np.eye(N * T), Y - 100, differences(*taus))[0]
    for J in (W, pj.TemporalGraph(W, T, representation="normalized", boundary="zero")):
        assert_allclose(vec(pj.denoise(J, Y, method="tv", weights=taus)) - 100, expected, atol=3e-3)


def test_holes_do_not_count_and_inpaint_keeps_the_readings(rng):
    Y = np.where(rng.random((N, T)) < 0.3, np.nan, rng.standard_normal((N, T)))
    Y[1] = np.nan
    expected, objective = program(np.eye(N * T), Y, differences(0.2, 0.3))
    X = pj.denoise(W, Y, method="tv", weights=(0.2, 0.3))
    assert objective(vec(X)) == pytest.approx(objective(expected), rel=2e-5)
    filled = pj.inpaint(W, Y, method="tv", weights=(0.2, 0.3))
    assert_array_equal(filled, np.where(np.isnan(Y), X, Y))


def test_a_complex_difference_counts_by_its_modulus(rng):
    Y, turn = rng.standard_normal((N, T)), np.exp(0.7j)
    expected = program(np.eye(N * T), Y, differences(0.2, 0.3))[0]
    X = pj.denoise(W, turn * Y, method="tv", weights=(0.2, 0.3))
    assert_allclose(vec(X), turn * expected, atol=3e-3)


def sharpening(lambda_t, lambda_g):
    return lambda_t + lambda_g / 2


@pytest.mark.parametrize(
    ("responses", "weight", "bounds"),
    [
        ([smooth], 0.02, (None, None)),
        ([smooth], (0.05, 0.01), (0, 1)),
        ([sharpening], 0.1, (-2, None)),
        ([smooth, sharpening], 0.1, (None, None)),
    ],
)
def test_deconvolution_solves_the_program(responses, weight, bounds, rng):
    Y = np.where(rng.random((N, T)) < 0.2, np.nan, rng.standard_normal((N, T)))
    A = np.hstack([spectral_sum(h, graph_matrix(W), T).real for h in responses])
    K = differences(*np.broadcast_to(weight, 2), len(responses))
    expected, objective = program(A, Y, K, bounds)
    f = pj.JointFilter(pj.TemporalGraph(W, T), responses)
    C = pj.deconvolve(f, Y, prior="tv", weight=weight, bounds=bounds)
    assert objective(vec(C)) == pytest.approx(objective(expected), rel=2e-5)


def front(side=12, n_times=40):
    x, y = np.divmod(np.arange(side**2), side)
    passed = (x + y / 2)[:, None] < np.linspace(0, 1.5 * side, n_times)
    return pygsp.graphs.Grid2d(side), 1.0 * passed


def rms(errors):
    return np.sqrt(np.mean(abs(errors) ** 2))


def test_chosen_weights_keep_a_front_better_than_the_wiener_filter(rng):
    G, X = front()
    Y = X + rng.normal(0, 0.3, X.shape)
    assert rms(pj.denoise(G, Y, method="tv") - X) < 0.7 * rms(pj.denoise(G, Y) - X)


def test_a_large_record_is_judged_on_blocks(rng, monkeypatch):
    for name, value in (("_BLOCKS", 5), ("_BLOCK_VERTICES", 25), ("_BLOCK_VALUES", 250)):
        monkeypatch.setattr(tuning, name, value)
    G, X = front(8, 30)
    assert rms(pj.denoise(G, X + rng.normal(0, 0.3, X.shape), 0.3, method="tv") - X) < 0.12


def test_a_jump_without_noise_stays_and_is_filled_sharply(rng):
    G, X = pygsp.graphs.Grid2d(6), np.zeros((36, 20))
    X[:18, 10:] = 1
    assert_allclose(pj.denoise(G, X, method="tv"), X, atol=1e-12)
    holes = rng.random(X.shape) < 0.3
    Y = np.where(holes, np.nan, X)
    sharp, blurred = (abs(pj.inpaint(G, Y, method=m) - X).sum() for m in ("tv", "tikhonov"))
    assert sharp < 0.7 * blurred


def test_chosen_weights_undo_a_blur(rng, monkeypatch):
    monkeypatch.setattr(saddle, "_ROUGH_ITERATIONS", 40)
    G, X = front(4, 12)
    f = pj.filters.Tikhonov(pj.TemporalGraph(G, 12, boundary="reflect"))
    Y = f.filter(X) + rng.normal(0, 0.01, X.shape)
    assert rms(pj.deconvolve(f, Y, prior="tv") - X) < 0.4 * rms(Y - X)


@pytest.mark.parametrize("is_complex", [False, True])
def test_the_noise_is_measured_beside_jumps(is_complex, rng):
    G, X = front()
    noise = rng.normal(0, 0.3, X.shape) + (rng.normal(0, 0.3, X.shape) * 1j if is_complex else 0)
    known = rng.random(X.shape) < 0.8
    assert tuning.noise_in(Differences.on(G), X + noise, known) == pytest.approx(rms(noise), 0.1)


@pytest.mark.parametrize("shape", [(1, 1), (1, 40), (40, 1), (3, 2)])
def test_the_smallest_records_stay_within_their_range(shape, rng):
    Y = rng.standard_normal(shape)
    Y.flat[2::7] = np.nan
    path = np.eye(shape[0], k=1) + np.eye(shape[0], k=-1)
    for X in (pj.denoise(path, Y, method="tv"), pj.inpaint(path, Y, method="tv")):
        assert np.nanmin(Y) - 1e-3 <= X.min() <= X.max() <= np.nanmax(Y) + 1e-3


def test_records_have_their_own_units_and_keep_their_labels(rng, capsys):
    G, X = front(4, 10)
    Y = X + rng.normal(0, 0.2, X.shape)
    both = pj.denoise(G, np.stack([Y, 1e200 * Y], axis=-1), method="tv")
    assert_allclose(both[..., 1] / 1e200, both[..., 0], atol=1e-6)
    frame = pd.DataFrame(Y.T, pd.date_range("2025-01-01", periods=10), list("abcdefghijklmnop"))
    cleaned = pj.denoise(G, frame, method="tv", progress=True)
    pd.testing.assert_frame_equal(cleaned, frame * 0 + both[..., 0].T)
    assert "Total variation" in capsys.readouterr().err


def test_memory_is_a_few_times_the_edges_times_the_steps(rng):
    graph, Y = neighbours(400), rng.standard_normal((400, 60))
    tracemalloc.start()
    pj.denoise(graph, Y, method="tv", weights=(0.1, 0.1))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 6 * (sparse.triu(graph).nnz + 400) * Y[0].nbytes


def test_stopping_short_warns(rng, monkeypatch):
    monkeypatch.setattr(saddle, "MAX_ITERATIONS", 3)
    with pytest.warns(UserWarning, match="did not converge in 3 iterations"):
        pj.denoise(W, rng.standard_normal((N, T)), method="tv", weights=(1, 1))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"method": "TV"}, "'wiener', 'tv'"),
        ({"weights": (1, 1)}, 'Add method="tv"'),
        ({"method": "tv", "weights": 1}, "pair"),
        ({"method": "tv", "weights": (1, -1)}, "at least 0"),
        ({"method": "tv", "weights": (1, 1), "noise": 1}, "one or the other"),
        ({"method": "tv", "J": pj.TemporalGraph(-W, T, representation="adjacency")}, "negative"),
    ],
)
def test_bad_input_is_named(options, words, rng):
    with pytest.raises(ValueError, match=words):
        pj.denoise(**{"J": W, "X": rng.standard_normal((N, T)), **options})
