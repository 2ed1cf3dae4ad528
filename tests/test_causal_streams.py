"""Streams of filters that are not polynomials, against convolutions on the eigenvectors."""

import pickle
from itertools import pairwise

import numpy as np
import pandas as pd
import pygsp
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from reference import graph_matrix, neighbours, one_sided, smooth, weights
from scipy import linalg, signal, sparse

import pygsp_joint as pj
from pygsp_joint import RecursiveFilter
from pygsp_joint.engines import feedback
from pygsp_joint.filtering import realisation
from pygsp_joint.filters import Diffusion, DynamicWavelets, Notch, Tikhonov, Wave

separable = pj.JointFilter.separable

CAUSAL = {
    "wave": lambda J: Wave(J, [1, 1.5], damping=[0, 0.1], mass=[0, 0.4]),
    "fastest wave": lambda J: Wave(J, 2),
    "diffusion": lambda J: Diffusion(J, [0, 2, 300], damping=[0, 0, 0.2]),
    "notch": lambda J: separable(J, lambda lg: np.exp(-lg), signal.iirnotch(0.3, 5)),
    "PyGSP": lambda J: separable(J, pygsp.filters.Heat(J.graph, [1, 9]), signal.butter(4, 0.2)),
    "taps in time": lambda J: separable(J, 2, ([1, 2j, 3], [4])),
    "jump on the graph": lambda J: separable(J, lambda lg: lg < 1.1, signal.butter(1, 0.2)),
    "wavelets": lambda J: DynamicWavelets(
        J, pygsp.filters.MexicanHat(J.graph, 2), Wave(J, [1, 0.3])
    ),
    "complex wave": lambda J: separable(J, lambda lg: np.exp(1j * lg)) * Wave(J),
    "cascade": lambda J: 3 * Diffusion(J) * RecursiveFilter(J, [[1, 1]], [[1, 0], [0.4, 0.3]]),
    "mixed bank": lambda J: Wave(J) + pj.PolynomialFilter.from_monomial(J, [[1, 2], [3, 4]]),
    "any response": lambda J: pj.JointFilter(J, [smooth, one_sided]),
    "rational": lambda J: pj.JointFilter(J, lambda lt, lg: 1 / (1 + 2 * lg + 50 * lt)),
    "long echo": lambda J: pj.JointFilter(J, lambda lt, lg: 1 + np.exp(-lg) * (1 - lt) ** 50),
    "impulse": lambda J: pj.JointFilter.from_impulse_response(J, lambda t, lg: 1 / (1 + t + lg)),
    "made up for": lambda J: (
        (Wave(J) * pj.JointFilter(J, lambda lt, lg: 1 / (1 - lt)))
        * pj.JointFilter(J, lambda lt, lg: (1 - lt) ** 2)
    ),
}


def pushed(stream, X, cuts=(1, 2, 9, 10)):
    """Push steps and blocks, through a pickle at each cut."""
    pieces = []
    for start, stop in pairwise([0, *cuts, X.shape[1]]):
        one = stop == start + 1
        pieces.append(stream.push(X[:, start])[:, None] if one else stream.push(X[:, start:stop]))
        stream = pickle.loads(pickle.dumps(stream))
    return np.concatenate(pieces, axis=1)


def assert_within(found, expected, tol):
    assert found.dtype == expected.dtype
    assert_allclose(found, expected, rtol=0, atol=tol * abs(expected).max())


@pytest.mark.parametrize("name", CAUSAL)
def test_a_stream_is_the_filter_between_zeros(name, rng):
    J = pj.TemporalGraph(weights(7), 70, 2.5, boundary="zero")
    f, X = CAUSAL[name](J), rng.standard_normal(J.shape)
    assert_within(pushed(f.stream(), X), f.filter(X, "exact"), 1e-6)


@pytest.mark.parametrize("name", ["diffusion", "notch", "any response"])
def test_a_directed_graph(name, rng):
    J = pj.TemporalGraph(weights(6, directed=True), 30, 1, "directed", "zero")
    f, X = CAUSAL[name](J), rng.standard_normal(J.shape)
    assert_within(pushed(f.stream(), X), f.filter(X, "exact"), 1e-6)


@pytest.mark.parametrize("name", ["wave", "fastest wave", "taps in time", "cascade"])
def test_without_numba(name, rng, monkeypatch):
    J, X = pj.TemporalGraph(weights(7), 20), rng.standard_normal((7, 20, 2)) @ [1, 1j]
    compiled = pushed(CAUSAL[name](J).stream(), X)
    monkeypatch.setattr(feedback, "is_compiled", lambda: False)
    assert_within(pushed(CAUSAL[name](J).stream(), X), compiled, 1e-12)


@pytest.mark.parametrize(
    ("name", "fs", "alpha", "pieces"),
    [
        ("normalized", 1, 1.5, 5),
        ("laplacian", 1, 2, 1),
        ("laplacian", 500, 1, 2),
    ],
)
def test_an_undamped_wave_after_a_million_steps(name, fs, alpha, pieces, rng):
    W = linalg.block_diag(*(weights(2 + 2 // pieces, seed, density=1) for seed in range(pieces)))
    values, U = np.linalg.eigh(graph_matrix(W, name))
    values[:pieces] = 0
    theta = 2 * np.arcsin(alpha / 2 * np.sqrt(values / values[-1])) / fs
    stream = Wave(pj.TemporalGraph(W, 4, fs, name), alpha).stream()
    x, silence = rng.standard_normal(len(W)), np.zeros((len(W), 50_000))
    stream.push(x)
    size = len(pickle.dumps(stream))
    for _ in range(20):
        last = stream.push(silence)[:, -1]
    assert_within(last, U @ (np.cos(1e6 * theta) * (U.T @ x)), 1e-6)
    assert len(pickle.dumps(stream)) == size


def test_a_large_graph_needs_no_eigenvectors(rng, monkeypatch):
    monkeypatch.setattr(linalg, "eigh", None)
    J, X = pj.TemporalGraph(neighbours(700), 12, boundary="zero"), rng.standard_normal((700, 12))
    f = Wave(J, 1.5) + pj.JointFilter(J, smooth).fit_recursive(2, 8)
    assert_within(pushed(f.stream(), X), f.filter(X, "chebyshev", tol=1e-10), 1e-8)


def test_a_jump_on_a_large_graph_is_refused_until_it_has_a_basis(rng, monkeypatch):
    monkeypatch.setattr(realisation, "_MOST_MODES", 5)
    J, X = pj.TemporalGraph(weights(7), 30, boundary="zero"), rng.standard_normal((7, 30))
    f = CAUSAL["jump on the graph"](J)
    with pytest.raises(ValueError, match="compute_fourier_basis"):
        f.stream()
    J.graph.compute_fourier_basis()
    assert_within(f.stream().push(X), f.filter(X, "exact"), 1e-10)


@pytest.mark.parametrize("tol", [1e-2, 1e-10])
def test_the_tolerance_is_met(tol, rng):
    J = pj.TemporalGraph(weights(5), 100, boundary="zero")
    f, X = pj.JointFilter(J, lambda lt, lg: (0.8 + lt + 0.2 * lg) ** -0.6), rng.normal(size=J.shape)
    assert_within(f.stream(tol=tol).push(X), f.filter(X, "exact"), tol)


def test_a_memory_longer_than_any_cycle_is_found_as_a_recursion(rng):
    f = pj.JointFilter(pj.TemporalGraph([[0]], 4), lambda lt, lg: 1 / (1 - 0.99999 * (1 - lt)))
    X = rng.standard_normal((1, 300_000))
    assert_within(f.stream().push(X), signal.lfilter([1], [1, -0.99999], X), 1e-6)


@pytest.mark.parametrize(
    "build",
    [
        Tikhonov,
        lambda J: Notch(J, 0.25),
        lambda J: Wave(J).adjoint(),
        lambda J: Wave(J) * Tikhonov(J),
        lambda J: RecursiveFilter(J, [[1]], [[1], [0.5]]).adjoint(),
        lambda J: pj.JointFilter(J, lambda lt, lg: 1 + (abs(lg - 1) < 0.03) / (1 - lt)),
    ],
)
def test_a_filter_that_looks_ahead_is_refused(build):
    with pytest.raises(ValueError, match=r"needs a causal.*fit\(K, L, causal=False\)\.stream"):
        build(pj.TemporalGraph(weights(5), 16)).stream()


def test_a_memory_that_never_fades_is_refused_and_its_fit_streams():
    f = pj.JointFilter(pj.TemporalGraph([[0]], 64), lambda lt, lg: 1 + np.sqrt(lt))
    with pytest.raises(ValueError, match=r"does not fade.*causal.*fit_recursive"):
        f.stream()
    assert f.fit_recursive(3, 0).stream().push([1]) == pytest.approx(2, rel=0.02)


def test_labels_precision_and_rejected_input():
    J = pj.TemporalGraph(weights(3, density=1), 4, labels="abc")
    stream, twin = Wave(J).stream(), Wave(J).stream()
    assert stream.push(np.ones(3, np.float32)).dtype == np.float32
    twin.push(np.ones(3))
    J.graph.L = 3 * J.graph.L
    before = pickle.dumps(stream)
    with pytest.raises(ValueError, match="NaN"):
        stream.push([1, np.nan, 2])
    with pytest.raises(ValueError, match="Only a polynomial's stream"):
        stream.push([1, 2, 3], graph=sparse.eye_array(3, k=1))
    assert pickle.dumps(stream) == before
    result = stream.push(pd.Series({"c": 3.0, "a": 1.0, "b": 2.0}))
    assert_array_equal(result.sort_index(), twin.push([1, 2, 3]))
    assert stream.delay == 0
    with pytest.raises(ValueError, match="tol"):
        Wave(J).stream(tol=0)


def test_a_bank_takes_a_table(rng):
    J = pj.TemporalGraph(weights(3, density=1), 6, boundary="zero", labels="abc")
    bank, table = Wave(J, [0.5, 1]), pd.DataFrame(rng.normal(size=(6, 3)), columns=list("cab"))
    stream, expected = bank.stream(), bank.filter(table)
    pd.testing.assert_frame_equal(stream.push(table[:5]), expected[:5], atol=1e-9)
    pd.testing.assert_series_equal(stream.push(table.iloc[5]), expected.iloc[5], atol=1e-9)
