"""Recursive filters, their fits and their stability, against ``lfilter`` and NumPy's roots."""

import pickle

import dask.array as da
import numpy as np
import pandas as pd
import pygsp
import pytest
from numpy.polynomial.chebyshev import chebval, poly2cheb
from numpy.testing import assert_allclose
from reference import graph_matrix, neighbours, smooth, spectral_sum, times, weights, zero_phase
from scipy import linalg
from scipy.signal import lfilter

import pygsp_joint as pj
from pygsp_joint import RecursiveFilter

B = np.array([[1, 0.3, -0.2], [0.5, 0, 0.1]])
A = np.array([[1, 0], [-1.2, 0.3], [0.7, 0.05]])


def leaky(lt, lg):
    return 1 / (1 + 2 * lg + 50 * lt)


def resonant(lt, lg):
    return 1 / (1 - 1.9 * np.cos(0.5 + 0.3 * lg) * (1 - lt) + 0.9025 * (1 - lt) ** 2)


def fractional(lt, lg):
    return (0.03 + lt + 0.2 * lg) ** -0.6


def ring(T=256, boundary="periodic"):
    return pj.TemporalGraph(pygsp.graphs.Ring(12), T, 1, "normalized", boundary)


def rows(r, lambda_g):
    low, high = r.interval
    unit = (2 * lambda_g - low - high) / (high - low)
    return chebval(unit, r.numerator.T), chebval(unit, r.denominator.T)


def by_lfilter(r, M, X):
    values, vectors = np.linalg.eig(M)
    modes = np.linalg.solve(vectors, X)
    return vectors @ [lfilter(*rows(r, value), x) for value, x in zip(values, modes, strict=True)]


def largest_pole(r):
    return max(abs(np.roots(rows(r, x)[1])).max(initial=0) for x in np.linspace(*r.interval, 401))


def true_errors(r, h, n_frequencies, weight=lambda lt, lg: 1):
    z, lg = np.exp(-2j * np.pi * np.fft.fftfreq(n_frequencies)), np.linspace(*r.interval, 601)
    b, a = (np.polynomial.polynomial.polyval(z, table) for table in rows(r, lg))
    target, w = h(1 - z, lg[:, None]), weight(1 - z, lg[:, None])
    missed = abs(w * (b / a - target))
    return np.linalg.norm(missed) / np.linalg.norm(w * target), missed.max()


@pytest.mark.parametrize("name", ["laplacian", "adjacency", "directed"])
@pytest.mark.parametrize("T", [1, 40])
def test_it_is_lfilter_on_each_eigenvector(name, T, rng):
    W, X = weights(7, directed=name == "directed"), rng.standard_normal((7, T))
    J = pj.TemporalGraph(W, T, 1, name, "zero")
    r = RecursiveFilter(J, B, A, interval=(-12, 12))
    expected = by_lfilter(r, graph_matrix(W, name), X)
    assert_allclose(r.filter(X), expected, atol=1e-10)
    assert_allclose(r.stream().push(X), expected, atol=1e-10)
    assert np.isrealobj(r.filter(X))


@pytest.mark.parametrize("method", ["exact", "chebyshev"])
def test_a_memory_far_longer_than_the_record_does_not_come_round(method, rng):
    W, (X, Y) = weights(5), rng.standard_normal((2, 5, 30))
    J = pj.TemporalGraph(W, 30, boundary="zero")
    r = RecursiveFilter(J, B, [[1, 0], [-0.9, 0.1 - 1e-7]])
    expected = by_lfilter(r, graph_matrix(W), X).real
    assert_allclose(r.filter(X, method, tol=1e-10), expected, atol=1e-8)
    assert np.vdot(X, r.adjoint().filter(Y, method, tol=1e-10)) == pytest.approx(
        np.vdot(expected, Y)
    )


def test_a_sharp_resonance_on_a_large_graph_needs_no_long_series(rng, monkeypatch):
    monkeypatch.setattr(linalg, "eigh", None)
    W, X = neighbours(600), rng.standard_normal((600, 400, 2)).astype(np.float32)
    J = pj.TemporalGraph(W, 400, boundary="zero")
    r = RecursiveFilter(J, [[1]], [[1, 0], [0, 1.9], [0.9999, 0]])
    low, high = r.interval
    Y = r.filter(X)
    image = (2 * J.graph.L @ Y[..., 1] - (low + high) * Y[..., 1]) / (high - low)
    assert_allclose(
        Y[:, 2:, 1] + 1.9 * image[:, 1:-1] + 0.9999 * Y[:, :-2, 1], X[:, 2:, 1], atol=1e-3
    )
    assert Y.dtype == np.float32
    assert_allclose(RecursiveFilter(J, [[[2]], [[1]]], r.denominator).filter(X)[..., 1], Y)


def test_every_boundary_is_its_response_and_has_its_adjoint(boundary, rng):
    W, (X, Y) = weights(5), rng.standard_normal((2, 5, 8))
    r = RecursiveFilter(pj.TemporalGraph(W, 8, boundary=boundary), B, A)

    def h(lt, lg):
        b, a = rows(r, lg)
        return np.polyval(b[::-1], 1 - lt) / np.polyval(a[::-1], 1 - lt)

    if boundary != "zero":
        cycle = X if boundary == "periodic" else np.hstack([X, X[:, ::-1]])
        expected = times(spectral_sum(h, graph_matrix(W), cycle.shape[1]), cycle)[:, :8]
        assert_allclose(r.filter(X), expected, atol=1e-10)
    assert np.vdot(r.filter(X), Y) == pytest.approx(np.vdot(X, r.adjoint().filter(Y)))
    assert_allclose(r.filter(da.from_array(X, (5, 3))).compute(), r.filter(X), atol=1e-4)


def test_banks_labels_pickles_and_plots(rng):
    J = pj.TemporalGraph(weights(3, density=1), 20, boundary="zero", labels="abc")
    bank, X = RecursiveFilter(J, [B, 2 * B], A), rng.standard_normal(J.shape)
    copy = pickle.loads(pickle.dumps(bank))
    assert (copy.numerator.shape, copy.denominator.shape) == ((2, 2, 3), (2, 3, 2))
    assert_allclose(copy[1].numerator, 2 * B)
    assert_allclose(copy.filter(X)[..., 1], 2 * bank[0].filter(X), atol=1e-10)
    frame = pd.DataFrame(X.T, columns=list("abc"))[list("cab")]
    assert_allclose(bank[0].filter(frame)[list("abc")].T, bank[0].filter(X), atol=1e-10)
    assert len(bank.plot()[1]) == 2
    with pytest.raises(ValueError, match="read-only"):
        bank.denominator[0] = 0


@pytest.mark.parametrize("phase", [1, np.exp(0.7j)])
@pytest.mark.parametrize("pair", [False, True])
def test_instability_on_a_sliver_between_the_eigenvalues_is_refused(pair, phase):
    """The poles' modulus peaks at 0.3127, and exceeds 1 only within 0.0002 of it."""

    def denominator(peak):
        modulus = poly2cheb(peak * np.eye(3)[0] - 0.3 * np.poly([0.3127] * 2)[::-1])
        lower = [-0.5 * phase * np.eye(3)[0], phase**2 * modulus] if pair else [-phase * modulus]
        return [np.eye(3)[0], *lower]

    RecursiveFilter(ring(), [[1]], denominator(1 - 1e-8))
    with pytest.raises(ValueError, match=r"not stable: at lambda_g=1\.31"):
        RecursiveFilter(ring(), [[1]], denominator(1 + 1e-8))


@pytest.mark.parametrize(
    ("numerator", "denominator", "message"),
    [
        ([[1]], [[1], [-1]], "stable"),
        ([[1]], [[1], [-2], [1]], "stable"),
        ([[1]], [[2], [0.5]], "constant 1"),
        ([[1]], [[1, 0.1], [0, 0]], "constant 1"),
        ([1, 2], [[1]], "numerator as a table"),
        ([[1]], [[1], [np.nan]], "finite denominator"),
        ([B, B], [A, A, A], "as many"),
    ],
)
def test_bad_coefficients_are_refused(numerator, denominator, message):
    with pytest.raises(ValueError, match=message):
        RecursiveFilter(ring(), numerator, denominator)


def test_another_matrix_is_checked_again():
    J, X = pj.TemporalGraph(pygsp.graphs.Ring(6), 8), np.ones((6, 8))
    r = RecursiveFilter(J, [[1]], [[1, 0], [0, 0.9]])
    fitted = pj.JointFilter(J, smooth).fit_recursive(1, 2)
    with pytest.raises(ValueError, match="stable"):
        r(pj.TemporalGraph(2 * J.graph.W, 8))
    J.graph.L = 2 * J.graph.L
    for call in (lambda f: f.filter(X), lambda f: f.stream(), lambda f: f.adjoint().filter(X)):
        with pytest.raises(ValueError, match="stable"):
            call(r)
        with pytest.raises(ValueError, match="has changed"):
            call(fitted)


@pytest.mark.parametrize(
    ("h", "required", "T", "boundary"),
    [
        (leaky, 1e-9, 16, "periodic"),
        (leaky, 1e-9, 1100, "reflect"),
        (resonant, 1e-8, 200, "periodic"),
        (fractional, 4e-4, 20, "zero"),
    ],
)
def test_four_delays_hold_a_long_memory(h, required, T, boundary):
    r = pj.JointFilter(ring(T, boundary), h).fit_recursive(4, 6)
    error, largest = true_errors(r, h, T if boundary == "periodic" else 700)
    assert error < required
    assert (r.error, r.max_error) == pytest.approx((error, largest), rel=0.1, abs=1e-10)
    assert r.numerator.shape == r.denominator.shape == (5, 7)
    assert np.isrealobj(r.denominator) and largest_pole(r) < 1


@pytest.mark.parametrize(
    "h",
    [
        zero_phase,
        lambda lt, lg: 1 / (1 - (1.5 + lg) * (1 - lt)),  # Its own poles are outside.
        lambda lt, lg: 1.0 * ((abs(lt) < 1) & (lg < 1)),
    ],
)
def test_a_response_that_looks_ahead_gets_a_stable_fit_and_its_true_error(h):
    f = pj.JointFilter(ring(64, "zero"), h)
    with pytest.warns(UserWarning, match="causal=False"):
        r, p = f.fit_recursive(2, 3), f.fit(2, 3)
    assert largest_pole(r) < 1
    assert r.error == pytest.approx(true_errors(r, h, 2000)[0], rel=0.02)
    assert r.error <= 1.02 * p.error


def test_weights_intervals_banks_and_complex_responses():
    def spoiled(lt, lg):
        return np.where(abs(lt) < 1.5, leaky(lt, lg), 7)

    def weight(lt, lg):
        return (abs(lt) < 1.5) + 0 * lg

    def turning(lt, lg):
        return 1 / (1 - 0.8 * np.exp(0.3j * lg) * (1 - lt))

    bank = pj.JointFilter(ring(64), [spoiled, turning]).fit_recursive(
        1, 8, weights=weight, interval=(0, 3)
    )
    assert bank.interval == (0, 3)
    for r, h in zip(bank, [spoiled, turning], strict=True):
        assert true_errors(r, h, 64, weight)[0] < 1e-7
        assert largest_pole(r) < 1


def test_a_directed_graph_is_fitted_at_its_eigenvalues(rng):
    W, X = weights(9, directed=True), rng.standard_normal((9, 64))
    r = pj.JointFilter(pj.TemporalGraph(W, 64, 1, "directed"), leaky).fit_recursive(1, 5)
    assert np.isrealobj(r.denominator)
    assert_allclose(r.filter(X), pj.JointFilter(r.G, leaky).filter(X), atol=1e-7)


@pytest.mark.parametrize(("T", "K", "L"), [(1, 2, 1), (3, 4, 0), (16, 0, 2)])
@pytest.mark.parametrize("gain", [0, 1e-30, 1e30])
def test_degenerate_fits(T, K, L, gain):
    f = pj.JointFilter(pj.TemporalGraph([[0]], T), lambda lt, lg: gain / (1 + min(K, 1) * lt))
    r = f.fit_recursive(K, L)
    assert_allclose(r.filter(np.arange(T)[None]), f.filter(np.arange(T)[None]), atol=1e-9 * gain)


def test_each_remedy_for_a_poor_fit_works():
    long = pj.JointFilter(ring(), leaky)
    for causal in (True, False):
        with pytest.warns(UserWarning, match="far from.*more delays, or fit_recursive"):
            long.fit(4, 6, causal=causal)
    assert max(long.fit(128, 6).error, long.fit_recursive(4, 6).error) < 0.1

    wide = pj.JointFilter(ring(), lambda lt, lg: 1 / (1 + 100 * abs(lt) ** 2))
    with pytest.warns(UserWarning, match="only more delays"):
        wide.fit(4, 0, causal=False)
    assert wide.fit(40, 0, causal=False).error < 0.1

    steep = pj.JointFilter(ring(), lambda lt, lg: np.cos(8 * lg) / (1 + lt / 4))
    for fit in (steep.fit, steep.fit_recursive):
        with pytest.warns(UserWarning, match="raise L"):
            fit(2, 3)
        assert fit(2, 12).error < 0.1
