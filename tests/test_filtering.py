import pickle

import networkx as nx
import numpy as np
import pygsp
import pytest
import scipy.signal
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from reference import (
    delay,
    graph_matrix,
    monomial_sum,
    one_sided,
    smooth,
    spectral_sum,
    times,
    vec,
    weights,
    zero_phase,
)
from scipy import linalg

import pygsp_joint as pj

LAYOUTS = {
    "C": lambda X: X,
    "Fortran": np.asfortranarray,
    "strided": lambda X: np.repeat(X, 2, axis=1)[:, ::2],
    "reversed": lambda X: X[::-1].copy()[::-1],
    "big-endian": lambda X: X.astype(X.dtype.newbyteorder(">")),
}


@given(
    N=st.integers(1, 8),
    T=st.integers(1, 9),
    batch=st.sampled_from([(), (1,), (3,), (2, 2)]),
    dtype=st.sampled_from(["f8", "f4", "c16", "c8", "i4", "u1", "?"]),
    density=st.sampled_from([0, 0.2, 1]),
    h=st.sampled_from([smooth, one_sided, zero_phase]),
    layout=st.sampled_from(sorted(LAYOUTS)),
    method=st.sampled_from(["exact", "chebyshev", "auto"]),
    seed=st.integers(0, 99),
)
def test_any_shape_type_and_graph(N, T, batch, dtype, density, h, layout, method, seed):
    rng, W = np.random.default_rng(seed), weights(N, seed, density=density)
    X = rng.uniform(0, 5, (N, T, *batch))
    X = LAYOUTS[layout]((X * np.exp(1j * X) if dtype[0] == "c" else X).astype(dtype))
    X.flags.writeable = False
    engine = "scipy" if method == "chebyshev" else "auto"
    Y = pj.JointFilter(pj.TemporalGraph(W, T), h).filter(X, method, tol=1e-12, engine=engine)

    is_single = dtype in ("f4", "c8")
    expected = spectral_sum(h, graph_matrix(W), T) @ X.reshape(N * T, -1, order="F")
    assert_allclose(Y, expected.reshape(X.shape, order="F"), atol=1e-4 if is_single else 1e-10)
    assert Y.real.dtype == (np.float32 if is_single else np.float64)
    assert np.iscomplexobj(Y) == (dtype[0] == "c" or (h is one_sided and T > 1))


def test_lists_and_constant_responses_work():
    f = pj.JointFilter(pj.TemporalGraph([[0, 1], [1, 0]], 3), lambda lt, lg: 2)
    assert_allclose(f.filter([[1, 2, 3], [4, 5, 6]]), [[2, 4, 6], [8, 10, 12]])


def test_a_tiny_imaginary_part_is_kept(joint, signal):
    for method in ("exact", "chebyshev"):
        Y = pj.JointFilter(joint, lambda lt, lg: 1 + 1e-10j).filter(signal, method)
        assert_allclose(Y.imag, 1e-10 * signal, atol=1e-14)


@pytest.mark.parametrize("tol", [1e-2, 1e-6, 1e-13])
def test_the_order_is_about_the_lowest_that_meets_tol(tol):
    W, h = weights(20), lambda lt, lg: 1 / (1 + 3 * lg + abs(lt))
    f = pj.JointFilter(pj.TemporalGraph(W, 4), h)
    exact = spectral_sum(h, graph_matrix(W), 4)
    assert np.linalg.norm(f.compute_frame(method="chebyshev", tol=tol) - exact, 2) <= tol + 1e-14
    series, _ = f._planner(pj.graph.snapshot_of(f.G)).series(None, tol)
    lower = int(0.7 * (series.coefficients.shape[1] - 1))
    assert np.linalg.norm(f.compute_frame(order=lower) - exact, 2) > tol


def test_an_order_is_used_as_given():
    impulse = np.eye(20, 1) * np.ones(3)
    Y = pj.JointFilter(pj.TemporalGraph(pygsp.graphs.Path(20), 3), smooth).filter(impulse, order=4)
    assert Y[4].all()
    assert not Y[5:].any()


def test_a_pair_of_orders_is_a_fit(joint, signal):
    f = pj.JointFilter(joint, smooth)
    assert_array_equal(f.filter(signal, order=(5, 4)), f.fit(5, 4).filter(signal))


@pytest.mark.parametrize(
    "h",
    [lambda lt, lg: lg < 2, lambda lt, lg: lg > 0, lambda lt, lg: abs(lg - 2) < 0.01],
    ids=["step", "jump at 0", "narrow band"],
)
def test_a_jump_gives_one_warning_at_the_callers_line(joint, signal, h):
    with pytest.warns(UserWarning, match=r'error of .* method="exact"') as caught:
        pj.JointFilter(joint, [h, h]).filter(signal, "chebyshev")
    assert [warning.filename for warning in caught] == [__file__]


def test_no_eigenvectors_and_no_joint_matrix_are_needed(monkeypatch, rng):
    for module, name in [(linalg, "eigh"), (np.linalg, "eigh"), (scipy.sparse, "kronsum")]:
        monkeypatch.setattr(module, name, None)
    J = pj.TemporalGraph(pygsp.graphs.Ring(600), 8)
    f, X = pj.JointFilter(J, smooth), rng.standard_normal(J.shape)
    assert_allclose(f.fit(7, 20).filter(X), f.filter(X, "chebyshev"), atol=1e-5)


def test_coefficients_are_computed_once(joint, signal):
    calls = []
    f = pj.JointFilter(joint, lambda lt, lg: calls.append(1) or smooth(lt, lg))
    f.filter(signal)
    calls.clear()
    f.filter(2 * signal)
    assert not calls


@pytest.mark.parametrize("method", ["exact", "chebyshev"])
@pytest.mark.parametrize("h", [smooth, one_sided, zero_phase])
@pytest.mark.parametrize("boundary", ["reflect", "zero"])
def test_a_boundary_is_an_endless_extension(boundary, h, method, rng):
    W, X = weights(3), rng.standard_normal((3, 5))
    long = np.pad(X, [(0, 0), (0, 95)], "symmetric" if boundary == "reflect" else "constant")
    expected = times(spectral_sum(h, graph_matrix(W), 100), long)[:, :5]
    f = pj.JointFilter(pj.TemporalGraph(W, 5, boundary=boundary), h)
    assert_allclose(f.filter(X, method, tol=1e-12), expected, atol=1e-10)


@pytest.mark.parametrize("boundary", ["reflect", "zero"])
@pytest.mark.parametrize("how", [{"method": "exact"}, {"method": "chebyshev"}, {"order": (12, 8)}])
def test_a_step_at_the_end_does_not_leak_into_the_start(boundary, how):
    X = np.ones((5, 1)) * (np.arange(60) >= 55)
    Y = pj.JointFilter(pj.TemporalGraph(weights(5), 60, boundary=boundary), smooth).filter(X, **how)
    assert abs(Y[:, :10]).max() < 1e-6 < abs(Y[:, -1]).min()


def test_a_slow_recursive_filter_is_lfilter(rng):
    G, X = pygsp.graphs.Sensor(12, seed=0), rng.standard_normal((12, 30))
    heat, (b, a) = pygsp.filters.Heat(G, [2, 5]), scipy.signal.butter(2, 0.01)
    f = pj.JointFilter.separable(pj.TemporalGraph(G, 30, boundary="zero"), heat, (b, a))
    f.filter(X)
    G.compute_fourier_basis()  # This refines G.lmax, which the heat kernel reads.
    expected = heat.filter(scipy.signal.lfilter(b, a, X), method="exact")
    assert_allclose(f.filter(X, tol=1e-10), expected, atol=1e-9)
    assert_allclose(f.filter(X), expected, atol=1e-5)


def test_an_impulse_response_that_never_dies_warns():
    J = pj.TemporalGraph([[0]], 8, boundary="zero")
    with pytest.warns(UserWarning, match="does not die out"):
        pj.JointFilter(J, lambda lt, lg: 1 / (lt + 1e-9)).filter(np.ones((1, 8)))


def test_an_impulse_response_is_a_sum_of_delays(boundary, rng):
    W, X = weights(5), rng.standard_normal((5, 7))
    J = pj.TemporalGraph(W, 7, fs=4, boundary=boundary)
    f = pj.JointFilter.from_impulse_response(J, lambda t, lg: np.exp(-t * lg))
    terms = [
        np.kron(delay(7, s, boundary), linalg.expm(-s / 4 * graph_matrix(W))) for s in range(7)
    ]
    assert_allclose(f.filter(X, tol=1e-12), times(sum(terms), X), atol=1e-10)
    assert f.evaluate(0.5, 0.0)[0] == pytest.approx(2 - 0.5**6)


@pytest.mark.parametrize(("T", "fs"), [(10, 1), (365, 24), (1000, 0.3)])
def test_a_frequency_response_sees_exactly_the_graphs_frequencies(T, fs):
    J = pj.TemporalGraph([[0]], T, fs)
    f = pj.JointFilter.from_frequency_response(J, lambda frequency, lg: frequency)
    assert_array_equal(f.evaluate(J.lambda_t, 0)[0], np.fft.fftfreq(T, 1 / fs))


def test_a_polynomial_may_be_longer_than_the_record(boundary, rng):
    W, X, c = weights(4), rng.standard_normal((4, 3)), rng.standard_normal((8, 2))
    p = pj.PolynomialFilter.from_monomial(pj.TemporalGraph(W, 3, boundary=boundary), c)
    assert_allclose(
        p.filter(X), times(monomial_sum(c, graph_matrix(W), 3, boundary), X), atol=1e-10
    )


def test_a_matrix_without_a_basis_still_takes_polynomials(rng):
    W, X, c = np.eye(6, k=1), rng.standard_normal((6, 4)), rng.standard_normal((2, 4))
    J = pj.TemporalGraph(W, 4, representation="directed")
    for call in (lambda: J.jft(X), lambda: pj.JointFilter(J, smooth).fit(2, 2)):
        with pytest.raises(ValueError, match=r"diagonalised reliably.*from_monomial"):
            call()
    expected = times(monomial_sum(c, graph_matrix(W, "directed"), 4), X)
    assert_allclose(pj.PolynomialFilter.from_monomial(J, c).filter(X), expected, atol=1e-11)


def test_chebyshev_on_a_complex_spectrum_says_what_to_use(signal):
    J = pj.TemporalGraph(weights(7, directed=True), 6, representation="directed")
    with pytest.raises(ValueError, match='method="exact"'):
        pj.JointFilter(J, smooth).filter(signal, "chebyshev")
    with pytest.raises(ValueError, match="lstsq"):
        pj.JointFilter(J, smooth).fit(3, 3, "chebyshev")


def test_all_kinds_of_graph_agree(rng):
    W, X = weights(6), rng.standard_normal((6, 4))
    expected = times(spectral_sum(smooth, graph_matrix(W), 4), X)
    for G in (W, W.tolist(), scipy.sparse.coo_array(W), nx.Graph(W), pygsp.graphs.Graph(W)):
        f = pj.JointFilter(pj.TemporalGraph(G, 4), smooth)
        assert_allclose(f.filter(vec(X)), vec(expected), atol=1e-5)


def test_named_and_fitted_filters_can_be_pickled(joint, signal):
    filters = pj.filters
    heat = pj.JointFilter(joint, lambda lt, lg: np.exp(-lg))
    for f in [
        heat.fit(2, 9),
        heat.fit(2, 9).adjoint(),
        filters.Wiener(joint, zero_phase, 1),
        filters.InterferenceCanceller(joint, np.exp, np.abs),
        filters.Meyer(joint, 2, 2).inverse(),
        filters.Tikhonov(joint).complement(2),
        filters.LowPass(joint, 0.2) + filters.Notch(joint, 1 / 6),
        filters.Wave(joint) + filters.Diffusion(joint),
    ]:
        expected = f.filter(signal)
        assert_array_equal(pickle.loads(pickle.dumps(f)).filter(signal), expected)
