"""``deconvolve`` with the sparse prior, against dense matrices and the conditions of optimality."""

from contextlib import nullcontext

import numpy as np
import pandas as pd
import pygsp
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from reference import graph_matrix, monomial_sum, neighbours, one_sided, smooth, spectral_sum, vec
from reference import weights as random_weights
from scipy import optimize

import pygsp_joint as pj
from pygsp_joint.inverse import convolution, deconvolution, lasso

N, T = 7, 6


def holed(rng, shape=(N, T)):
    Y = np.where(rng.random(shape) < 0.2, np.nan, rng.standard_normal(shape))
    Y[2] = np.nan
    return Y


def violation(matrices, Y, C, weight, low=-np.inf, high=np.inf):
    """The largest distance of a gradient from its subdifferential, as a share of the weight."""
    seen = ~np.isnan(vec(Y))
    A, c = np.hstack(matrices)[seen], vec(C)
    pull = A.conj().T @ (vec(Y)[seen] - A @ c)
    if np.iscomplexobj(c):
        return np.where(c == 0, abs(pull) - weight, abs(pull - weight * np.sign(c))).max() / weight
    least = np.where(c <= low, -np.inf, np.where(c > 0, weight, -weight))
    most = np.where(c >= high, np.inf, np.where(c < 0, -weight, weight))
    return np.maximum(least - pull.real, pull.real - most).max() / weight


@pytest.mark.parametrize("representation", ["laplacian", "directed"])
def test_a_bank_meets_the_conditions_of_the_lasso(boundary, representation, rng):
    W = random_weights(N, directed=representation == "directed")
    J = pj.TemporalGraph(W, T, representation=representation, boundary=boundary)
    tables = rng.standard_normal((2, 3, 2)) * [[[1]], [[0.2]]]
    Y, weight = holed(rng), 0.5
    C = pj.deconvolve(pj.PolynomialFilter.from_monomial(J, tables), Y, weight=weight)
    matrices = [monomial_sum(c, graph_matrix(W, representation), T, boundary) for c in tables]
    assert C.shape == (N, T, 2) and C.any()
    assert violation(matrices, Y, C, weight) < 0.01


@pytest.mark.parametrize(
    ("h", "phase", "bounds", "kind"),
    [
        (one_sided, 1, None, "c"),
        (smooth, 1j + 1, None, "c"),
        (one_sided, 1j + 1, (None, None), "f"),
        (smooth, 1, (0, None), "f"),
        (smooth, 1, (-0.3, 0.7), "f"),
        (smooth, 1, (0.1, 2), "f"),
    ],
)
def test_complex_values_and_bounds_meet_them_too(joint, h, phase, bounds, kind, rng):
    Y = holed(rng) * phase
    C = pj.deconvolve(pj.JointFilter(joint, h), Y, weight=0.05, bounds=bounds)
    low, high = np.where(np.equal(bounds, None), [-np.inf, np.inf], bounds).astype(float)
    matrix = spectral_sum(h, graph_matrix(random_weights(N)), T)
    assert C.dtype.kind == kind and low <= C.real.min() < C.real.max() <= high
    assert violation([matrix], Y, C, 0.05, low, high) < 0.01


def test_a_tiny_weight_meets_them_too(joint, signal):
    C = pj.deconvolve(pj.JointFilter(joint, smooth), signal, weight=1e-6)
    matrix = spectral_sum(smooth, graph_matrix(random_weights(N)), T)
    assert violation([matrix], signal, C, 1e-6) < 0.01


def test_a_weight_of_0_gives_least_squares(joint, signal):
    matrix = spectral_sum(smooth, graph_matrix(random_weights(N)), T).real
    C = pj.deconvolve(pj.JointFilter(joint, smooth), signal, weight=0, bounds=(0, None))
    assert_allclose(vec(C), optimize.nnls(matrix, vec(signal))[0], atol=1e-4)


def test_a_large_graph_needs_no_eigenvectors(monkeypatch, rng):
    monkeypatch.setattr("scipy.linalg.eigh", None)
    W = neighbours(5_100)
    L = pygsp.graphs.Graph(W).L
    f = pj.JointFilter(pj.TemporalGraph(W, 2), lambda lt, lg: 1 + lg / 5)
    Y = rng.standard_normal(f.G.shape)
    C = pj.deconvolve(f, Y, weight=4)
    residual = Y - C - L @ C / 5
    assert abs(residual + L @ residual / 5).max() == pytest.approx(4, rel=0.01)


def waves(seed, count=4, noise=0.01, signs=(-1, 1)):
    rng = np.random.default_rng(seed)
    J = pj.TemporalGraph(neighbours(80, seed), 48, boundary="zero")
    bank, C = pj.filters.Wave(J, [0.8, 1.6], damping=0.05), np.zeros((80, 48, 2))
    places = rng.choice(80, count, False), rng.integers(0, 36, count), rng.integers(0, 2, count)
    C[places] = rng.uniform(1, 2, count) * rng.choice(signs, count)
    Y = bank[0].filter(C[..., 0]) + bank[1].filter(C[..., 1]) + rng.normal(0, noise, J.shape)
    Y[rng.permutation(80)[:40]] = np.nan
    return bank, C, Y


@pytest.mark.parametrize(("seed", "count", "noise"), [(0, 4, 0.01), (1, 8, 0.03), (2, 0, 0.01)])
def test_without_a_weight_the_sources_are_found_and_nothing_else(seed, count, noise):
    bank, truth, Y = waves(seed, count, noise)
    C = pj.deconvolve(bank, Y)
    assert_array_equal(C != 0, truth != 0)
    assert_allclose(C, truth, atol=6 * noise)


def test_sources_without_noise_are_exact_within_bounds():
    bank, truth, Y = waves(3, noise=0, signs=[1])
    assert_allclose(pj.deconvolve(bank, Y, bounds=(0, None)), truth, atol=1e-4)


def test_a_complex_source_is_found(rng):
    f = pj.JointFilter(pj.TemporalGraph(random_weights(N), 20), one_sided)
    truth = np.zeros(f.G.shape, complex)
    truth[3, 4], truth[5, 11] = 1 + 2j, -1j
    assert_allclose(pj.deconvolve(f, f.filter(truth) + rng.normal(0, 1e-3, (N, 20))), truth, 0.01)


def test_the_atoms_norms_are_near_the_exact_ones(joint, rng):
    known = ~np.isnan(holed(rng))
    A = convolution.Convolution(pj.JointFilter(joint, smooth).adjoint(), known, True)
    matrix = spectral_sum(smooth, graph_matrix(random_weights(N)), T)[vec(known)]
    assert_allclose(np.sqrt(vec(A.energies())), np.linalg.norm(matrix, axis=0), atol=0.06)


@pytest.mark.parametrize("prior", ["sparse", "tv"])
@pytest.mark.parametrize("weight", [None, 0.1])
@pytest.mark.parametrize(
    ("shape", "gain", "value"), [((1, 1), 1, 2), ((2, 3), 0, 1), ((2, 3), 1, 0)]
)
def test_the_smallest_problems_have_finite_answers(prior, weight, shape, gain, value):
    f = pj.JointFilter(pj.TemporalGraph(1 - np.eye(shape[0]), shape[1]), lambda lt, lg: gain)
    C = pj.deconvolve(f, np.full(shape, value), prior=prior, weight=weight)
    assert C.shape == shape and (abs(C) <= gain * value * 1.001).all()


@pytest.mark.parametrize("unit", [1e-170, 1e170])
def test_the_unit_does_not_matter(joint, signal, unit):
    f = pj.JointFilter(joint, smooth)
    C = pj.deconvolve(f, signal * unit, weight=0.1 * unit)
    assert_allclose(C / unit, pj.deconvolve(f, signal, weight=0.1), atol=1e-6)


def test_results_have_the_form_of_the_readings(rng):
    names, days = list("abcdefg"), pd.date_range("2025-01-01", periods=T)
    Y = holed(rng)
    frame = pd.DataFrame(Y.T, days, names)
    bank = pj.filters.Wave(pj.TemporalGraph.from_data(random_weights(N), frame), [1, 2])
    C = pj.deconvolve(bank, Y, weight=0.5)

    table = pj.deconvolve(bank, frame[names[::-1]], weight=0.5)
    assert_allclose(table["b", 1], C[1, :, 1])
    records = xr.DataArray(
        np.stack([Y, -Y]), {"vertex": names, "time": days}, ("run", "vertex", "time")
    )
    array = pj.deconvolve(bank, records, weight=0.5)
    assert array.dims == ("run", "vertex", "time", "filter")
    assert_allclose(array, [C, -C], atol=1e-12)
    flat = pj.deconvolve(bank, vec(Y).astype(np.float32), weight=0.5)
    assert flat.dtype == np.float32
    assert_allclose(flat, C.reshape(-1, 2, order="F"), atol=0.01)


def test_stopping_short_warns(joint, signal, monkeypatch):
    monkeypatch.setattr(lasso, "MAX_ITERATIONS", 2)
    with pytest.warns(UserWarning, match="did not converge in 2 iterations"):
        pj.deconvolve(pj.JointFilter(joint, smooth), signal, weight=1e-3)


@pytest.mark.parametrize("prior", ["sparse", "tv"])
def test_progress_is_shown_when_asked_and_ctrl_c_stops(joint, signal, prior, capsys, monkeypatch):
    f = pj.JointFilter(joint, smooth)
    quiet = pj.deconvolve(f, signal, prior=prior, weight=0.1)
    assert not capsys.readouterr().err
    pj.deconvolve(f, signal, prior=prior, weight=0.1, progress=True)
    assert "Deconvolving" in capsys.readouterr().err

    def interrupt():
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(deconvolution, "counter", lambda *_: nullcontext(interrupt))
        pj.deconvolve(f, signal, prior=prior, weight=0.1)
    assert_array_equal(pj.deconvolve(f, signal, prior=prior, weight=0.1), quiet)


@pytest.mark.parametrize(
    ("changes", "error", "words"),
    [
        ({"f": pygsp.filters.Heat(pygsp.graphs.Path(N))}, TypeError, "separable"),
        ({"prior": "l1"}, ValueError, "'sparse', 'tv'"),
        ({"weight": -1}, ValueError, "at least 0"),
        ({"weight": (1, 2)}, TypeError, "finite number"),
        ({"prior": "tv", "weight": (1, 2, 3)}, ValueError, "pair"),
        ({"bounds": (1, 2)}, ValueError, "include 0, or give a weight"),
        ({"bounds": (1, 0)}, ValueError, "low < high"),
        ({"Y": np.full((N, T), np.nan)}, ValueError, "no observation"),
        ({"Y": np.full((N, T), np.inf)}, ValueError, "infinite"),
        ({"Y": np.ones((T, N))}, ValueError, "transpose"),
    ],
)
def test_bad_input_is_named(joint, signal, changes, error, words):
    with pytest.raises(error, match=words):
        pj.deconvolve(**{"f": pj.JointFilter(joint, smooth), "Y": signal, **changes})
