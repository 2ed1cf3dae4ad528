import pickle

import numpy as np
import pygsp
import pytest
from numpy.testing import assert_allclose
from reference import graph_matrix, one_sided, smooth, spectral_sum, times, weights, zero_phase

import pygsp_joint as pj


@pytest.mark.parametrize("method", ["chebyshev", "exact"])
def test_a_product_of_banks_has_every_pair(joint, signal, method):
    first, second = [smooth, one_sided], [zero_phase, smooth, one_sided]
    product = pickle.loads(
        pickle.dumps(pj.JointFilter(joint, first) * pj.JointFilter(joint, second))
    )
    result, L = product.filter(signal, method, tol=1e-11), graph_matrix(weights(7))
    for i, j in np.ndindex(2, 3):
        dense = spectral_sum(first[i], L, 6) @ spectral_sum(second[j], L, 6)
        assert_allclose(result[..., 3 * i + j], times(dense, signal), atol=1e-9)


def test_the_adjoint_of_a_product_is_the_product_of_the_adjoints(boundary):
    J = pj.TemporalGraph(weights(4, directed=True), 5, 1, "directed", boundary)
    f, g = pj.JointFilter(J, smooth), pj.JointFilter(J, one_sided)
    for a, b in [(f, g), (f.fit(1, 2, causal=False), g.fit(1, 2))]:
        expected = (a * b).compute_frame().conj().T
        assert_allclose((a * b).adjoint().compute_frame(), expected, atol=1e-10)
        assert_allclose((a.adjoint() * b.adjoint()).compute_frame(), expected, atol=1e-10)
    with pytest.raises(ValueError, match="Apply them apart"):
        f * g.adjoint()


def test_a_product_of_polynomials_is_a_polynomial(joint, signal, rng):
    f = pj.JointFilter(joint, [one_sided, lambda lt, lg: lt * np.exp(-lg)])
    monomial = pj.PolynomialFilter.from_monomial(joint, rng.standard_normal((3, 2)))
    factors = [monomial, f.fit(1, 4), f[0].fit(2, 3, causal=False), monomial.adjoint()]
    pairs = [(a, b) for a in factors for b in factors]
    for a, b in [*pairs, (monomial, f.fit(1, 4, interval=(-1, 20)))]:
        product = pickle.loads(pickle.dumps(a * b))
        assert (product.K, product.L, len(product)) == (a.K + b.K, a.L + b.L, len(a) * len(b))
        in_turn = np.stack([each.filter(b.filter(signal)) for each in a], axis=2)
        assert_allclose(product.filter(signal).ravel(), in_turn.ravel(), atol=1e-10)
    assert np.isnan((monomial * factors[1]).error) and (monomial * monomial).error == 0


def test_fits_on_different_intervals_have_a_general_product(joint, signal):
    f = pj.JointFilter(joint, one_sided)
    a, b = f.fit(1, 4), f.fit(1, 4, interval=(0, 20))
    assert_allclose((a * b).filter(signal, "exact"), a.filter(b.filter(signal)), atol=1e-10)


def test_a_product_with_a_fit_notices_an_edit(joint, signal):
    product = pj.PolynomialFilter(joint, [[1, 2]]) * pj.JointFilter(joint, one_sided).fit(1, 3)
    joint.graph.L *= 2
    with pytest.raises(ValueError, match="Fit it again"):
        product.filter(signal)


def test_where_a_cascade_differs_from_filtering_in_turn(boundary):
    J, X = pj.TemporalGraph([[0]], 4, boundary=boundary), np.array([[1.0, 2, 3, 4]])
    back, ahead = (pj.PolynomialFilter(J, c, causal=False) for c in np.eye(3)[[2, 0], :, None])
    last = {"periodic": 4, "reflect": 3, "zero": 0}[boundary]
    assert_allclose((ahead * back).filter(X), X)
    assert_allclose(ahead.filter(back.filter(X)), [[1, 2, 3, last]], atol=1e-12)


def test_numbers_scale_and_other_things_are_refused(joint, signal):
    f = pj.JointFilter(joint, one_sided)
    for each in (f, f.fit(1, 3), pj.PolynomialFilter.from_monomial(joint, [[1, 2]])):
        assert_allclose((np.float64(2) * each * 1j).filter(signal), 2j * each.filter(signal))
        with pytest.raises(TypeError):
            each * signal
        with pytest.raises(TypeError, match="separable"):
            pygsp.filters.Heat(joint.graph) * each
        with pytest.raises(ValueError, match="different temporal graphs"):
            each * pj.JointFilter(pj.TemporalGraph(weights(7, 1), 6), smooth)
