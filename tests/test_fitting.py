import numpy as np
import pygsp
import pytest
from numpy.polynomial import Chebyshev
from numpy.testing import assert_allclose
from reference import graph_matrix, monomial_sum, one_sided, smooth, times, weights, zero_phase
from scipy import optimize

import pygsp_joint as pj


@pytest.fixture
def ring():
    return pj.TemporalGraph(pygsp.graphs.Ring(20), 96, representation="normalized")


def residual(p, h, count=4001):
    grid = p.G.lambda_t, np.linspace(*p.interval, count)[:, None]
    return p.evaluate(*grid)[0] - h(*grid), h(*grid) + 0 * grid[0]


@pytest.mark.parametrize("method", ["lstsq", "chebyshev", "minimax"])
def test_a_polynomial_is_recovered(ring, method, rng):
    c = rng.standard_normal((4, 3)) + 1j * rng.standard_normal((4, 3))
    f = pj.JointFilter(
        ring, lambda lt, lg: sum(v * lt**k * lg**m for (k, m), v in np.ndenumerate(c))
    )
    assert_allclose(f.fit(3, 2, method).to_monomial(), c, atol=1e-10)


def test_monomials_are_the_papers(rng):
    W, X = weights(6), rng.standard_normal((6, 12))
    p = pj.JointFilter(pj.TemporalGraph(W, 12), smooth).fit(6, 5)
    expected = times(monomial_sum(p.to_monomial(), graph_matrix(W), 12), X)
    assert_allclose(p.filter(X), expected, atol=1e-11)


def test_monomials_say_when_they_cannot_hold_the_filter(ring):
    with pytest.warns(UserWarning, match="Monomials"):
        pj.JointFilter(ring, lambda lt, lg: (1 - lt) ** 30 * np.cos(20 * lg)).fit(
            30, 30
        ).to_monomial()
    with pytest.raises(ValueError, match="causal=True"):
        pj.JointFilter(ring, zero_phase).fit(2, 2, causal=False).to_monomial()


@pytest.mark.parametrize("method", ["lstsq", "chebyshev"])
def test_order_40_is_stable(ring, method, rng):
    f, X = pj.JointFilter(ring, smooth), rng.standard_normal(ring.shape)
    p = f.fit(40, 40, method)
    assert p.max_error < 1e-13
    assert p.coefficients.shape == (41, 41)
    assert_allclose(p.filter(X), f.filter(X, method="exact"), atol=1e-12)


@pytest.mark.parametrize("method", ["lstsq", "chebyshev", "minimax"])
def test_the_reported_errors_are_the_true_ones(ring, method):
    p = pj.JointFilter(ring, zero_phase).fit(3, 2, method, causal=False)
    error, target = residual(p, zero_phase)
    assert p.error == pytest.approx(np.linalg.norm(error) / np.linalg.norm(target), rel=0.01)
    assert p.max_error == pytest.approx(abs(error).max(), rel=0.01)


@pytest.mark.parametrize("weight", [None, lambda lt, lg: 1 + 5 * lg + lt.imag])
def test_least_squares_is_that_of_a_dense_design_matrix(ring, weight):
    lt, lg = np.meshgrid(ring.lambda_t, (np.arange(400) + 0.5) / 200)
    w = np.ones(lt.shape) if weight is None else weight(lt, lg)
    design = np.array([(w * lt**k * lg**m).ravel() for k in range(4) for m in range(3)]).T
    expected = np.linalg.lstsq(design, (w * smooth(lt, lg)).ravel())[0].reshape(4, 3)
    p = pj.JointFilter(ring, smooth).fit(3, 2, weights=weight)
    assert_allclose(p.to_monomial(), expected, atol=1e-5)


def test_minimax_is_near_the_optimum_of_a_linear_programme(ring):
    omega, lg = np.meshgrid(np.arange(49) * np.pi / 48, np.linspace(0, 2, 41))
    design = np.array([(np.cos(k * omega) * lg**m).ravel() for k in range(3) for m in range(3)]).T
    target, ones = zero_phase(1 - np.exp(-1j * omega), lg).ravel(), np.ones((omega.size, 1))
    rows, limits = np.block([[design, -ones], [-design, -ones]]), np.r_[target, -target]
    best = optimize.linprog(np.eye(10)[9], rows, limits, bounds=(None, None)).fun
    p = pj.JointFilter(ring, zero_phase).fit(2, 2, "minimax", causal=False)
    assert best <= p.max_error < 1.03 * best
    assert np.isrealobj(p.coefficients)


@pytest.mark.filterwarnings("ignore:The two-sided fit")
@pytest.mark.parametrize(
    "h", [smooth, one_sided, lambda lt, lg: (lt.imag >= 0) & (lg <= 1), lambda lt, lg: 0]
)
def test_minimax_is_never_worse_than_least_squares(ring, h):
    f = pj.JointFilter(ring, h)
    assert f.fit(4, 4, "minimax", False).max_error <= f.fit(4, 4, causal=False).max_error


@pytest.mark.parametrize("method", ["lstsq", "chebyshev", "minimax"])
def test_a_band_that_does_not_matter_buys_accuracy(ring, method):
    f = pj.JointFilter(ring, lambda lt, lg: (abs(lt) < 1) & (lg < 1))

    def weight(lt, lg):
        return 3.0 * ((abs(abs(lt) - 1) > 0.3) & (abs(lg - 1) > 0.3))

    p = f.fit(10, 14, method, causal=False, weights=weight)
    error, _ = residual(p, lambda lt, lg: f.evaluate(lt, lg)[0])
    counted = abs(error)[weight(ring.lambda_t, np.linspace(0, 2, 4001)[:, None]) > 0]
    assert counted.max() < 0.03 < 0.3 < f.fit(10, 14, causal=False).max_error
    assert p.max_error == pytest.approx(counted.max(), rel=0.2)


def test_only_a_target_that_looks_ahead_warns(ring):
    with pytest.warns(UserWarning, match="causal=False"):
        pj.JointFilter(ring, zero_phase).fit(8, 8)
    assert pj.JointFilter(ring, lambda lt, lg: (lg < 1) * (1 - lt)).fit(8, 8).error > 0.1


@pytest.mark.parametrize("name", ["directed", "adjacency"])
@pytest.mark.parametrize("method", ["lstsq", "minimax"])
@pytest.mark.parametrize("W", [weights(30, directed=True, density=0.1), np.roll(np.eye(30), 1, 1)])
def test_a_directed_graph_is_fitted_at_its_eigenvalues(W, name, method, rng):
    J = pj.TemporalGraph(W + np.roll(np.eye(30), 1, 1), 8, representation=name)
    f, X = pj.JointFilter(J, smooth), rng.standard_normal(J.shape)
    Y = f.fit(7, 16, method).filter(X)
    assert np.isrealobj(Y)
    assert_allclose(Y, f.filter(X, method="exact"), atol=1e-8)


def test_coefficients_follow_numpy(ring):
    p = pj.JointFilter(ring, lambda lt, lg: np.exp(lg)).fit(0, 15, "chebyshev")
    assert_allclose(p.coefficients[0], Chebyshev.interpolate(np.exp, 15, (0, 2)).coef, atol=1e-13)


def test_a_bank_of_polynomials_indexes_and_joins(ring, rng):
    X = rng.standard_normal(ring.shape)
    bank = pj.JointFilter(ring, [smooth, one_sided]).fit(5, 4)
    ahead = pj.JointFilter(ring, zero_phase).fit(3, 7, causal=False)
    expected = [pj.JointFilter(ring, h).fit(5, 4).filter(X) for h in (smooth, one_sided)]
    assert_allclose(bank[0].filter(X), expected[0], atol=1e-13)
    assert isinstance(bank + ahead, pj.PolynomialFilter)
    assert_allclose((bank + ahead).filter(X), np.dstack([*expected, ahead.filter(X)]), atol=1e-13)
