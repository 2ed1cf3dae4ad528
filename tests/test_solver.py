"""The solver for the holes: its steps, its precision, and what rounding may not decide."""

from functools import partial
from pathlib import Path

import numpy as np
import pygsp
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from reference import neighbours
from scipy import linalg, signal, sparse

import pygsp_joint as pj
from pygsp_joint.model.data.network import Network
from pygsp_joint.model.residuals import gaussian, outliers, solver
from pygsp_joint.model.residuals.gaussian import Gaussian
from pygsp_joint.model.residuals.model import ResidualModel
from pygsp_joint.model.residuals.preconditioner import own_filters, preconditioner
from pygsp_joint.model.residuals.solver import FINE, Effort
from pygsp_joint.model.residuals.var import SparseVAR
from pygsp_joint.model.residuals.whitening import Whitening
from pygsp_joint.spectrum import bands

EXACT = Effort(1e-8, 1e9, 1, 5_000)


def network_of(W):
    return Network(sparse.csr_array(sparse.csgraph.laplacian(W)), None, None)


def gaussian_of(W, n_times, shift=0.05):
    """Smooth in time, with a common signal that is the stronger the smaller the shift."""
    found, omega = network_of(W).bands, np.pi * np.arange(n_times) / n_times
    power = 1 / np.outer(shift + np.maximum(found.nodes, 0), 0.05 + 2 - 2 * np.cos(omega))
    return Gaussian(Whitening(found, power), None, n_times)


def dense_precision(model, shape):
    units = np.eye(np.prod(shape)).reshape(-1, *shape)
    return np.array([model.precision(unit).ravel() for unit in units])


def holes_of(kind, shape, rng):
    holes = rng.random(shape) < 0.1
    if kind == "outages":
        holes[::5, :, 10:40] = True
    elif kind == "blackouts":
        holes[..., :2] = holes[..., 20:26] = holes[..., 30:36] = holes[:, 0, -3:] = True
    elif kind == "unseen":
        holes[rng.random(len(holes)) < 0.6] = True
    return holes


@pytest.mark.parametrize("kind", ["scattered", "outages", "blackouts", "unseen"])
def test_few_steps_come_close_to_the_exact_fill_under_a_strong_common_signal(kind, rng):
    model = gaussian_of(neighbours(30), 48, shift=1e-3)
    x = model.whitening.bands.draw(model.whitening.power, rng.standard_normal((30, 2, 48)))
    holes = holes_of(kind, x.shape, rng)
    start, few = x * ~holes, FINE._replace(fewest=25, most=25)
    found, is_solved = model.solved(start, holes, few, model.precision(start))
    exact = model.filled(start, holes, EXACT)
    assert is_solved
    assert np.linalg.norm(found - exact) < 0.1 * np.linalg.norm(x - exact)


@pytest.mark.parametrize("kind", ["outages", "blackouts", "unseen"])
def test_the_preconditioner_is_symmetric_and_positive(kind, rng):
    model, holes = gaussian_of(neighbours(12), 48), holes_of(kind, (12, 2, 48), rng)
    variance, places = rng.uniform(0.2, 5, holes.shape), np.flatnonzero(holes)
    apply = preconditioner(
        model.whitening, own_filters(model.whitening, None), variance, holes, places
    )
    matrix = np.array([apply(unit) for unit in np.eye(len(places))])
    assert_allclose(matrix, matrix.T, atol=1e-9)
    assert linalg.eigvalsh(matrix)[0] > 0


def test_few_steps_fill_a_smooth_signal_whose_local_variance_changes_quickly(rng):
    found, omega = network_of(pygsp.graphs.Ring(6).W).bands, np.pi * np.arange(120) / 120
    power = np.ones((len(found.nodes), 1)) / (1e-3 + 2 - 2 * np.cos(omega)) ** 2
    variance = np.exp(3 * np.sin(np.arange(120) / 3 + rng.uniform(0, 6, (6, 1, 1))))
    model = Gaussian(Whitening(found, power), None, 120, variance)
    x = found.draw(power, rng.standard_normal((6, 1, 120)))
    holes = np.zeros(x.shape, bool)
    holes[..., 40:80] = np.arange(6)[:, None, None] % 2
    Q, h = dense_precision(model, x.shape), holes.ravel()
    exact = -np.linalg.solve(Q[h][:, h], Q[h][:, ~h] @ x[~holes])
    filled = model.filled(x * ~holes, holes, Effort(1e-8, 1e9, 20, 20))
    assert np.linalg.norm(filled[holes] - exact) < 0.01 * np.linalg.norm(x[holes] - exact)


def test_the_preconditioner_does_not_overshoot_in_the_blackouts_of_a_smooth_signal():
    found, omega = network_of(pygsp.graphs.Ring(6).W).bands, np.pi * np.arange(120) / 120
    power = 1 / np.outer(0.01 + abs(found.nodes), (1e-3 + 2 - 2 * np.cos(omega)) ** 3)
    model, holes = Gaussian(Whitening(found, power), None, 120), np.zeros((6, 1, 120), bool)
    holes[..., 20:50] = holes[..., 70:82] = True
    places = np.flatnonzero(holes)
    apply = preconditioner(model.whitening, own_filters(model.whitening, None), 1.0, holes, places)
    product = [apply(row) for row in dense_precision(model, holes.shape)[places][:, places]]
    assert abs(linalg.eigvals(product)).max() < 20


def test_a_few_fast_modes_do_not_end_a_solve_before_it_has_met_the_others(rng):
    eigenvalues = np.r_[[1e4] * 5, np.geomspace(0.1, 1, 200)]
    right = np.sqrt(eigenvalues) * rng.standard_normal(205)  # As that of a draw.
    found, _ = solver.solve(eigenvalues.__mul__, right, np.copy, solver.DRAW, right)
    assert np.std(found) == pytest.approx(np.std(right / eigenvalues), rel=0.1)


def test_the_answer_does_not_jump_where_another_step_is_taken(rng):
    eigenvalues, right = np.geomspace(0.05, 2, 50), rng.standard_normal(50)
    answers = [
        solver.solve(eigenvalues.__mul__, right, np.copy, Effort(goal, 1e9, 1, 99), right)[0]
        for goal in np.geomspace(0.5, 0.2, 200)
    ]
    jumps = np.linalg.norm(np.diff(answers, axis=0), axis=1)
    assert 0 < jumps.max() < 0.03 * jumps.sum()


@pytest.mark.parametrize("most_exact", [0, 2_000])
def test_single_precision_gives_the_fill_of_double(most_exact, monkeypatch, rng):
    monkeypatch.setattr(bands, "_LARGEST_EXACT", most_exact)
    model, x = gaussian_of(neighbours(60), 360), rng.standard_normal((60, 1, 360))
    holes = holes_of("outages", x.shape, rng)
    assert model.precision(model.economical(x)).dtype == np.float32
    single = model.filled(x, holes, FINE)
    monkeypatch.setattr(gaussian, "economical", lambda x, _: x)
    assert_allclose(single, model.filled(x, holes, FINE), atol=1e-4)
    assert_array_equal(single[~holes], x[~holes])


def test_single_precision_is_not_used_where_it_would_drown_the_weakest_mode(rng):
    x = rng.standard_normal((60, 1, 360))
    assert bands.economical(x, 1e-12).dtype == bands.economical(x + 1e6, 1e-2).dtype == float


def test_a_shortened_series_stays_within_its_tolerance(monkeypatch):
    monkeypatch.setattr(bands, "_LARGEST_EXACT", 0)
    whitening = gaussian_of(neighbours(40), 3).whitening
    whole, short = (
        whitening.bands.gain(whitening.power**-0.5, tolerance)(np.dstack([np.eye(40)] * 3))
        for tolerance in (0, 0.05)
    )
    ratios = np.array([linalg.eigvalsh(short[..., k], whole[..., k]) for k in range(3)])
    assert 1e-6 < abs(ratios - 1).max() < 0.05


def test_rounding_does_not_choose_between_two_equal_spikes():
    scores, weights = np.zeros((2, 1, 9)), sparse.csr_array(1 - np.eye(2))
    scores[0, 0, 4], scores[0, 0, 5], scores[1, 0, 4] = 10, 10 + 1e-12, 10 - 1e-12
    assert_array_equal(outliers._peaks(scores, weights), scores > 0)


@pytest.mark.parametrize("G", [pygsp.graphs.Grid2d(6), pygsp.graphs.Ring(60)], ids=["grid", "ring"])
def test_rounding_in_the_weights_does_not_move_unseen_barometers(G, rng):
    def slow(count):
        return signal.lfilter([0.04], np.poly([0.97, 0.85]), rng.normal(size=(count, 360)))

    fronts = np.linalg.solve(G.L.toarray() + 0.1 * np.eye(G.N), slow(G.N))
    X = 1000 + rng.normal(0, 5, (G.N, 1)) + 8 * slow(1) + 0.3 * fronts
    X = (X + rng.normal(0, 0.05, X.shape)).round(2)
    unseen = rng.random(G.N) < 0.6
    given = np.where(unseen[:, None] | (rng.random(X.shape) < 0.05), np.nan, X)
    W, nudge = G.W.toarray().astype(float), rng.normal(0, 1e-13, (G.N, G.N))
    filled = pj.inpaint(W, given)
    assert_allclose(pj.inpaint(W * (1 + nudge + nudge.T), given), filled, rtol=0, atol=2e-3)
    # An unseen station's height cannot be known, but its course in time can.
    network_mean = X[~unseen].mean(axis=0)
    assert (filled - X)[unseen].std(axis=1).mean() < (network_mean - X)[unseen].std(axis=1).mean()


def test_a_file_that_was_saved_collapsed_is_mended():
    with pytest.warns(UserWarning, match="Learn it again"):
        model = pj.JointModel.load(Path(__file__).parent / "stored" / "86c4bad" / "collapsed.npz")
    truth = pj.datasets.us_weather().readings[:24, 64:128]
    given = truth.copy()
    given[7, 10:40] = np.nan
    line = np.linspace(truth[7, 9], truth[7, 40], 32)[1:-1]
    errors = [np.linalg.norm(x - truth[7, 10:40]) for x in (model.inpaint(given)[7, 10:40], line)]
    assert errors[0] < 0.5 * errors[1]
    low, high = model.interval(given)
    assert 0.5 < np.mean((high - low)[7, 10:40]) < 10


def test_a_solve_keeps_the_gradient_up_to_date(rng):
    model, x = gaussian_of(neighbours(12), 48), rng.standard_normal((12, 2, 48))
    gradient = model.precision(x)
    found, _ = model.solved(x, holes_of("outages", x.shape, rng), FINE, gradient)
    assert_allclose(gradient, model.precision(found), atol=1e-9)


def test_the_local_variance_does_not_depend_on_the_first_guess(rng):
    W, known = neighbours(20), rng.random((20, 1, 100)) < 0.2
    whitening = gaussian_of(W, 100).whitening
    x = whitening.bands.draw(whitening.power, rng.standard_normal(known.shape))
    identity = SparseVAR(np.arange(20)[:, None], np.tile([[1.0], [0], [0]], (20, 1, 1)))
    posterior = partial(
        ResidualModel(whitening, identity).posterior, known=known, network=network_of(W)
    )
    from_nothing = posterior(x * known)
    from_fill = posterior(from_nothing.values)
    assert_allclose(
        from_nothing.gaussian.variance.mean(), from_fill.gaussian.variance.mean(), rtol=0.04
    )
