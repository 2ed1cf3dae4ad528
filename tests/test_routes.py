"""Every route against one dense reference, and how ``method="auto"`` chooses among them."""

import tracemalloc

import dask.array as da
import numpy as np
import pygsp
import pytest
from numpy.polynomial.chebyshev import chebinterpolate, chebval
from numpy.testing import assert_allclose, assert_array_equal
from reference import (
    graph_matrix,
    monomial_sum,
    neighbours,
    one_sided,
    smooth,
    times,
    weights,
    zero_phase,
)
from scipy import linalg, sparse

import pygsp_joint as pj
from pygsp_joint.engines import piecewise, pipeline, tiled
from pygsp_joint.filtering import route

ROUTES = [{}, {"method": "exact"}, {"method": "chebyshev", "engine": "scipy"}, {"engine": "numba"}]


def in_time(lambda_t, lambda_g):
    return 1 / (1.5 + lambda_t)


def even_in_time(lambda_t, lambda_g):
    return 1 / (2 + abs(lambda_t) ** 2)


def analytic(lambda_t, lambda_g):
    return 1 + 2j * lambda_t


def dense(h, M, T, boundary="periodic"):
    """The filter's matrix on ``X.ravel()``: extend the record, scale its spectrum, and crop."""
    extra = {"periodic": 0, "reflect": T, "zero": 120}[boundary]
    extend = np.pad(np.eye(T), [(0, extra), (0, 0)], "symmetric" if extra == T else "constant")
    dft = linalg.dft(T + extra, scale="sqrtn")
    lambda_t = 1 - np.exp(-2j * np.pi * np.arange(T + extra) / (T + extra))
    values, right = np.linalg.eigh(M) if np.allclose(M, M.T) else np.linalg.eig(M)
    return sum(
        np.kron(np.outer(column, row), (dft.conj() * h(lambda_t, value))[:T] @ dft @ extend)
        for value, column, row in zip(values, right.T, np.linalg.inv(right), strict=True)
    )


@pytest.fixture
def recurrences(monkeypatch):
    """The engine of each run of the recurrence."""
    runs, apply_series = [], pipeline.apply_series
    monkeypatch.setattr(pipeline, "apply_series", lambda *a: runs.append(a[4]) or apply_series(*a))
    return runs


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize(
    "bank",
    [
        [smooth],
        [zero_phase],
        [one_sided, smooth],
        [in_time, even_in_time],
        [even_in_time],
        [analytic],
    ],
    ids=lambda bank: "+".join(h.__name__ for h in bank),
)
def test_every_route_is_the_dense_matrix(bank, directed, boundary, rng):
    name, W = "directed" if directed else "laplacian", weights(5, 1, directed, 0.8) / 2
    for T in (1, 4, 5):
        f = pj.JointFilter(pj.TemporalGraph(W, T, representation=name, boundary=boundary), bank)
        matrices = np.array([dense(h, graph_matrix(W, name), T, boundary) for h in bank])
        for dtype in ("f8", "c16", "f4"):
            X = rng.standard_normal((5, T, 2))
            X = (X * np.exp(1j * X) if dtype == "c16" else X).astype(dtype)
            C = np.einsum("fij,jb->ibf", matrices, X.reshape(-1, 2))
            given = np.stack([X, 2 * X][: len(bank)], axis=-1)
            back = np.einsum("fji,jbf->ib", matrices.conj(), given.reshape(C.shape))
            atol = 1e-4 if dtype == "f4" else 1e-9
            for how in ROUTES[:2] if directed else ROUTES:
                Y = f.analyze(X, tol=1e-11, **how)
                assert Y.real.dtype == X.real.dtype
                assert_allclose(Y.reshape(C.shape), C, atol=atol)
                Y = f.synthesize(given if len(bank) > 1 else X, tol=1e-11, **how)
                assert_allclose(Y.reshape(back.shape), back, atol=atol)


@pytest.mark.parametrize(
    ("W", "T", "how", "recurs"),
    [
        (weights(150, density=1), 300, {}, False),
        (neighbours(20), 20_000, {}, False),
        (neighbours(3000), 16, {}, True),
        (weights(20), 8, {"method": "chebyshev"}, True),
        (weights(20), 8, {"order": 5}, True),
        (weights(20), 8, {"engine": "scipy"}, True),
    ],
    ids=["dense", "long", "large", "by name", "order", "engine"],
)
def test_the_route_follows_the_problem(W, T, how, recurs, recurrences, monkeypatch, rng):
    if recurs:
        for module in (linalg, np.linalg):
            monkeypatch.setattr(module, "eigh", None)
    f, X = pj.JointFilter(pj.TemporalGraph(W, T), zero_phase), rng.standard_normal((W.shape[0], T))
    assert_array_equal(f.filter(X, **how), f.filter(X, **how))
    assert set(recurrences) == ({how.get("engine", "auto")} if recurs else set())


def test_eigenvectors_at_hand_count(recurrences, rng):
    G, X = pygsp.graphs.Graph(neighbours(900)), rng.standard_normal((900, 4))
    f = pj.JointFilter(pj.TemporalGraph(G, 4), zero_phase)
    before = f.filter(X)
    assert recurrences
    recurrences.clear()
    G.compute_fourier_basis()
    assert_allclose(f.filter(X), before, atol=1e-5)
    assert not recurrences


def test_a_polynomial_on_a_dense_graph_takes_the_eigenvectors(boundary, recurrences, rng):
    J = pj.TemporalGraph(weights(150, density=1), 200, boundary=boundary)
    p, X = pj.PolynomialFilter(J, rng.normal(size=(3, 20))), rng.standard_normal(J.shape)
    ours = [p.filter(X), p.synthesize(X)]
    assert not recurrences
    assert_allclose(ours, [p.filter(X, "chebyshev"), p.synthesize(X, "chebyshev")], atol=1e-9)


def test_a_jump_takes_the_eigenvectors_or_warns(monkeypatch, rng):
    W, X = neighbours(700), rng.standard_normal((700, 2))
    values, U = np.linalg.eigh(graph_matrix(W.toarray()))
    f = pj.JointFilter(pj.TemporalGraph(W, 2), lambda lt, lg: lg < 2)
    with monkeypatch.context() as patched:
        patched.setattr(route, "_MOST_VERTICES", 699)
        with pytest.warns(UserWarning, match='method="exact"'):
            f.filter(X)
    assert_allclose(f.filter(X), U * (values < 2) @ U.T @ X, atol=1e-10)


def test_a_filter_in_time_does_no_work_on_the_graph(boundary, monkeypatch, rng):
    J = pj.TemporalGraph(neighbours(40), 32, boundary=boundary)
    X, alone = rng.standard_normal(J.shape), pj.TemporalGraph([[0]], 32, boundary=boundary)
    designs = [
        lambda J: pj.filters.Notch(J, 0.25, transition=0.1),
        lambda J: pj.filters.LowPass(J, 0.2, transition=0.1).adjoint(),
        lambda J: pj.JointFilter.separable(J, 2, ([1, 1], [1, -0.5])),
        lambda J: pj.JointFilter.from_frequency_response(J, lambda f, lg: np.cos(np.pi * f) ** 2),
    ]
    for name in ("basis", "interval"):
        monkeypatch.setattr(route.Representation, name, None)
    for design in designs:
        f = design(J)
        for how in ROUTES:
            assert_allclose(f.filter(X, **how)[7], design(alone).filter(X[7:8])[0], atol=1e-12)
        lazy = f.filter(da.from_array(X, (8, 16)))
        assert_allclose(lazy.compute(), f.filter(X), atol=1e-12)


def shortcut(lt, lg):
    return np.where(abs(lg - 3) < 0.1, 0, 1 + lt) if (abs(lg - 3) < 0.1).any() else 1 + lt


def forgiving(lt, lg):
    try:
        return 1 + lt + lg
    except Exception:
        return 1 + lt


def suspicious(lt, lg):
    return 1 + lt + (lg if isinstance(lg, np.ndarray | float) else 0)


@pytest.mark.parametrize("h", [shortcut, forgiving, suspicious])
def test_a_response_that_only_seems_to_ignore_the_graph(h, rng):
    G, X = pygsp.graphs.Ring(6), rng.standard_normal((6, 4))
    expected = dense(h, G.L.toarray(), 4) @ X.ravel()
    assert_allclose(
        pj.JointFilter(pj.TemporalGraph(G, 4), h).filter(X).ravel(), expected, atol=1e-9
    )


def test_one_mode_with_a_one_sided_gain_makes_the_output_complex(rng):
    X, T = rng.standard_normal((40, 2**16)), 2**16
    J = pj.TemporalGraph(pygsp.graphs.Path(40), T)
    top = np.linalg.eigh(J.graph.L.toarray())[1][:, -1]
    Y = pj.JointFilter(J, lambda lt, lg: 1 + 1j * (lg > 3.99) + 0 * lt).filter(X)
    assert_allclose(Y, X + 1j * np.outer(top, top @ X), atol=1e-10)


@pytest.fixture
def in_pieces(monkeypatch):
    """Every record counts as long."""
    monkeypatch.setattr(route, "_SMALL_TABLE", 0)
    monkeypatch.setattr(route, "_TABLE_OVER_SIGNAL", 0)
    monkeypatch.setattr(piecewise, "_FREQUENCIES_AT_ONCE", 8)


@pytest.mark.parametrize("T", [1, 18, 19])
@pytest.mark.parametrize("bank", [[smooth], [one_sided, smooth]])
def test_a_series_in_pieces_is_the_dense_matrix(bank, T, boundary, in_pieces, recurrences, rng):
    W, X = weights(4), rng.standard_normal((4, T, 2))
    f = pj.JointFilter(pj.TemporalGraph(W, T, boundary=boundary), bank)
    matrices = np.array([dense(h, graph_matrix(W), T, boundary) for h in bank])
    C = f.analyze(X, "chebyshev", tol=1e-11)
    expected = np.einsum("fij,jb->ibf", matrices, X.reshape(-1, 2))
    assert_allclose(C.reshape(expected.shape), expected, atol=1e-9)
    assert C.dtype == f.analyze(X, "exact").dtype
    back = np.einsum("fji,jbf->ib", matrices.conj(), expected)
    assert_allclose(f.synthesize(C, order=20).reshape(back.shape), back, atol=1e-9)
    assert not recurrences


def test_a_polynomial_in_pieces_is_the_papers_sum(boundary, in_pieces, recurrences, rng):
    W, X, c = weights(4), rng.standard_normal((4, 30)), rng.standard_normal((3, 4))
    p = pj.PolynomialFilter.from_monomial(pj.TemporalGraph(W, 30, boundary=boundary), c)
    matrix = monomial_sum(c, graph_matrix(W), 30, boundary)
    assert_allclose(p.filter(X), times(matrix, X), atol=1e-10)
    assert_allclose(p.synthesize(X), times(matrix.T, X), atol=1e-10)
    assert not recurrences


def test_pieces_warn_once_and_leave_an_impulse_response_whole(
    joint, signal, in_pieces, recurrences
):
    with pytest.warns(UserWarning, match="jumps") as caught:
        pj.JointFilter(joint, lambda lt, lg: lg < 2).filter(signal, "chebyshev")
    assert [warning.filename for warning in caught] == [__file__]
    f = pj.JointFilter.from_impulse_response(joint, lambda t, lg: np.exp(-t * lg))
    assert_allclose(f.filter(signal, "chebyshev"), f.filter(signal, "exact"), atol=1e-4)
    assert recurrences


@pytest.mark.parametrize(
    ("design", "order", "most"), [("Notch", None, 6), ("Tikhonov", None, 12), ("Tikhonov", 15, 9)]
)
def test_a_long_record_needs_a_few_times_its_own_memory(design, order, most, rng):
    J = pj.TemporalGraph(weights(8), 180_000, boundary="reflect")
    f, X = getattr(pj.filters, design)(J, 0.1), rng.standard_normal(J.shape)
    tracemalloc.start()
    f.filter(X, order=order, workers=2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak <= most * X.nbytes


@pytest.mark.parametrize("gain", [1e-45, 1, 1e45])
@pytest.mark.parametrize("scale", [1e-60, 1e-9, 1, 1e60])
def test_small_terms_in_single_precision_cost_no_accuracy(scale, gain, rng):
    W, X = neighbours(300), scale * rng.standard_normal((300, 110))
    J = pj.TemporalGraph(W, 110)
    high = pj.PolynomialFilter(J, [[1]]).interval[1]
    values, U = np.linalg.eigh(graph_matrix(W.toarray()))
    series = chebinterpolate(lambda x: gain / (5 + high * (x + 1) / 2), 30)
    expected = U * chebval(2 * values / high - 1, series) @ U.T @ X
    Y = pj.JointFilter(J, lambda lt, lg: gain / (5 + lg)).filter(X, order=30, engine="numba")
    assert_allclose(Y, expected, rtol=0, atol=2e-13 * abs(expected).max())


@pytest.mark.parametrize(("tau", "order"), [(1, 60), (20, 300), (300, 1000)])
def test_a_long_series_keeps_its_accuracy_at_the_end_of_the_spectrum(tau, order):
    J, level = pj.TemporalGraph(neighbours(200) / 3, 64), np.ones((200, 1)) * np.arange(64)
    f = pj.JointFilter(J, lambda lt, lg: 1 / (1 + tau * lg))
    Y = f.filter(level, order=order, engine="numba")
    assert_allclose(Y, f.filter(level, order=order, tol=1e-14, engine="scipy"), 0, 64 * 1e-12)
    assert_allclose(Y, level, atol=1e-8)


def test_tiny_terms_of_a_polynomial_count_outside_its_interval(engine, rng):
    W, X, c = weights(6), rng.standard_normal((6, 40)), np.r_[1, np.zeros(11), 1e-18]
    values, U = np.linalg.eigh(graph_matrix(W))
    p = pj.PolynomialFilter(pj.TemporalGraph(W, 40), [c], interval=(0, 0.2))
    assert_allclose(p.filter(X, engine=engine), U * chebval(10 * values - 1, c) @ U.T @ X, 1e-9)


def test_a_hub_leaves_the_other_vertices_in_order(engine, rng):
    spokes = sparse.csr_array(np.full((1, 3000), 1e-3))
    W = sparse.block_array([[None, spokes], [spokes.T, neighbours(3000)]], format="csr")
    order = tiled.neighbourly_order(W)
    assert_array_equal(order, np.r_[1 + tiled.neighbourly_order(neighbours(3000)), 0])
    J, X = pj.TemporalGraph(W, 40), rng.standard_normal((3001, 40))
    Y = pj.JointFilter(J, lambda lt, lg: lg**2).filter(X, engine=engine)
    assert_allclose(Y, J.graph.L @ (J.graph.L @ X), atol=1e-9)


def test_threads_may_share_the_rows_of_mixed_precision(rng):
    J = pj.TemporalGraph(neighbours(35_000), 33)
    f, X = pj.JointFilter(J, smooth), rng.standard_normal((35_000, 33, 2))
    Y = f.filter(X, order=22, engine="numba", workers=1)
    assert_array_equal(Y, f.filter(X, order=22, engine="numba", workers=5))
    assert_allclose(Y, f.filter(X, order=22, engine="scipy"), rtol=0, atol=1e-12)
