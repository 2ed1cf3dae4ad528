"""What ``tol`` promises on work that is large enough for single precision."""

import tracemalloc
from functools import cache

import dask.array as da
import networkx as nx
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from reference import neighbours

import pygsp_joint as pj
from pygsp_joint.engines import compiled

N, T = 500, 512
LAMBDA_T = 1 - np.exp(-2j * np.pi * np.fft.rfftfreq(T))

# Equal weights make all rows, and all terms of a row's sum, round the same way.
GRAPHS = {
    "neighbours": lambda: neighbours(N).toarray(),
    "bipartite": lambda: nx.to_numpy_array(nx.circulant_graph(N, range(1, 30, 2))),
    "cliques": lambda: np.kron(np.eye(5), 1 - np.eye(N // 5)),
    "hubs": lambda: nx.to_numpy_array(nx.barabasi_albert_graph(N, 5, seed=0)),
}


def gentle(lambda_t, lambda_g):
    return 1 / (1 + 2 * abs(lambda_t) ** 2 + 0.3j * lambda_t.imag + 2 * lambda_g)


def steep(lambda_t, lambda_g):
    return 1 / (1 + 0.1 * lambda_t + 40 * lambda_g)


def fading(lambda_t, lambda_g):
    """Its gain falls to 1e-5 at the highest time frequency."""
    return np.exp(-3 * abs(lambda_t) ** 2 - 4 * (1 - lambda_g))


@cache
def spectrum_of(name):
    """Return weights whose Laplacian's largest eigenvalue is 1, its eigenvalues and vectors."""
    W = GRAPHS[name]()
    values, U = np.linalg.eigh(np.diag(W.sum(axis=1)) - W)
    return W / values[-1], values / values[-1], U


def exactly(h, name, X):
    _, values, U = spectrum_of(name)
    return U @ np.fft.irfft(h(LAMBDA_T, values[:, None]) * np.fft.rfft(U.T @ X), T)


def designed(h, name="neighbours"):
    return pj.JointFilter(pj.TemporalGraph(spectrum_of(name)[0], T), h)


def by_frequency(X):
    return np.linalg.norm(np.fft.rfft(X), axis=0)


@pytest.mark.parametrize("name", GRAPHS)
@pytest.mark.parametrize("h", [gentle, steep, fading])
def test_each_frequency_of_smooth_and_rough_input_is_within_tol_of_its_own_gain(h, name, rng):
    f, U = designed(h, name), spectrum_of(name)[2]
    peaks = abs(h(LAMBDA_T, np.linspace(0, 1.01, 102)[:, None])).max(axis=0)
    smooth, roughest = (np.outer(x, rng.standard_normal(T)) for x in (np.ones(N), U[:, -1]))
    for X in (smooth, roughest, rng.standard_normal((N, T))):
        expected, sizes = exactly(h, name, X), by_frequency(X)
        rounding = 1e-15 * sizes.max()  # Of the transforms, and of the reference.
        for tol in (1e-3, 1e-6, 2e-7, 1e-9):
            errors = by_frequency(f.filter(X, tol=tol, engine="numba") - expected)
            assert (errors <= tol * peaks * sizes + rounding).all()


@pytest.mark.parametrize("cycles", [0, 3, 200, T // 2])
def test_a_narrow_band_is_within_tol_of_the_output_where_the_gain_is_small(cycles):
    X = np.ones((N, 1)) * np.cos(2 * np.pi * cycles * np.arange(T) / T)

    def h(lambda_t, lambda_g):
        return fading(lambda_t, 1 - lambda_g)

    expected = exactly(h, "neighbours", X)
    assert abs(designed(h).filter(X, engine="numba") - expected).max() <= 1e-6 * expected.max()


def test_a_huge_offset_does_not_drown_the_rest(rng):
    f, X = designed(gentle), rng.standard_normal((N, T))
    errors = by_frequency(f.filter(X + 1e7, engine="numba") - exactly(gentle, "neighbours", X))
    assert (errors <= 1e-6 * by_frequency(X))[1:].all()


@pytest.mark.parametrize("gain", [1e-200, 1e-30, 1, 1e30, 1e200])
def test_sizes_beyond_single_precision_keep_their_accuracy(gain, rng):
    f, X = designed(lambda lt, lg: gain * gentle(lt, lg)), rng.standard_normal((N, T))
    expected = exactly(gentle, "neighbours", X)
    for scale in (1e-60, 1e60):
        Y = f.filter(np.dstack([X, scale * X]), engine="numba") / gain / [1, scale]
        assert_allclose(Y, np.dstack([expected] * 2), rtol=0, atol=1e-6 * abs(expected).max())


@pytest.mark.parametrize("scale", [1e-60, 1, 1e60])
def test_a_dask_array_takes_the_same_shortcuts(scale, rng):
    f, X = designed(gentle), scale * rng.standard_normal((N, T))
    lazy = f.filter(da.from_array(X, (100, 128)), engine="numba").compute(scheduler="sync")
    assert_allclose(lazy, f.filter(X, engine="numba"), rtol=0, atol=1e-10 * scale)


@pytest.fixture
def double_share(monkeypatch):
    """Return a function that gives the share of a call's steps that need double precision."""
    given, run = [], compiled.run
    monkeypatch.setattr(compiled, "run", lambda *a: given.append(a[2]) or run(*a))

    def share(f, X, **options):
        f.filter(X, engine="numba", **options)
        return given[-1][1].sum() / given[-1][0].sum()

    return share


def test_tol_sets_the_share_of_single_precision(double_share, rng):
    f, X = designed(gentle), rng.standard_normal((N, T))
    loose, default, tight = (double_share(f, X, tol=tol) for tol in (1e-4, 1e-6, 1e-9))
    assert 0 == loose <= default < 0.1 < tight < double_share(f, X, tol=1e-12) == 1


def test_an_order_and_small_work_stay_in_double_precision(rng):
    small = pj.JointFilter(pj.TemporalGraph(neighbours(N), T - 20), gentle)
    for f, options in [(designed(gentle), {"order": 12}), (small, {})]:
        X = rng.standard_normal(f.G.shape)
        Y = f.filter(X, engine="numba", **options)
        assert_allclose(Y, f.filter(X, engine="scipy", **options), rtol=0, atol=1e-12)


@pytest.mark.parametrize("options", [{}, {"tol": 1e-3}])
def test_the_operator_is_linear_and_adjoint_to_rounding(options, double_share, boundary, rng):
    f = pj.JointFilter(pj.TemporalGraph(spectrum_of("hubs")[0], T, boundary=boundary), gentle)
    A, (x, y) = f.aslinearoperator(engine="numba", **options), rng.standard_normal((2, N * T))
    Ax = A @ x
    assert_allclose(A @ (x + 0.3 * y), Ax + 0.3 * (A @ y), rtol=0, atol=1e-12)
    assert y @ Ax == pytest.approx(x @ A.rmatvec(y), rel=1e-12)
    assert double_share(f, x, **options) < 0.1  # The filter itself still takes single precision.


@pytest.mark.parametrize("kind", [float, complex])
def test_every_boundary_and_ragged_batches_meet_tol(kind, boundary, rng):
    f = pj.JointFilter(pj.TemporalGraph(spectrum_of("hubs")[0], 171, boundary=boundary), gentle)
    X = rng.standard_normal((N, 171, 6)).view(kind)[..., :3]
    expected = f.filter(X, "exact")
    assert np.linalg.norm(f.filter(X, engine="numba") - expected) <= 1e-6 * np.linalg.norm(expected)


def test_a_short_signal_on_a_large_graph_needs_about_twice_its_memory(monkeypatch, rng):
    monkeypatch.setattr(compiled, "_ENTRIES_WORTH_SPLITTING", 2**13)
    f = pj.JointFilter(pj.TemporalGraph(neighbours(30_000), 128), gentle)
    X = rng.standard_normal(f.G.shape)
    f.filter(X, workers=2)
    tracemalloc.start()
    f.filter(X, workers=2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak <= 2.2 * X.nbytes


@pytest.mark.parametrize("name", ["neighbours", "hubs"])
def test_threads_that_share_rows_give_the_same_bits(name, monkeypatch, rng):
    W = neighbours(4000) if name == "neighbours" else nx.barabasi_albert_graph(4000, 5, seed=0)
    f = pj.JointFilter(pj.TemporalGraph(W, 100, representation="normalized"), gentle)
    X = rng.standard_normal(f.G.shape)
    alone = f.filter(X, engine="numba", workers=1)
    assert_allclose(alone, f.filter(X, engine="scipy"), rtol=0, atol=1e-6)
    monkeypatch.setattr(compiled, "_ENTRIES_WORTH_SPLITTING", 0)
    for workers in (2, 3):
        assert_array_equal(f.filter(X, engine="numba", workers=workers), alone)
