"""Sensors that never report: their fill from places, neighbours and traits."""

from dataclasses import replace
from importlib.resources import files

import numpy as np
import pandas as pd
import pygsp
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, spatial

import pygsp_joint as pj
from pygsp_joint.model.data.network import Network
from pygsp_joint.model.kriging import rules
from pygsp_joint.model.kriging.kriging import Kriging
from pygsp_joint.model.storage import codec


def network_of(G, points=None, traits=None):
    names = () if traits is None else tuple(map(str, range(traits.shape[1])))
    return Network(sparse.csr_array(G.L), None, None, points, traits, names)


def learned(network, X, absent):
    return Kriging.fit(network, np.where(absent[:, None], np.nan, X)[:, None], None)


def filled(kriging, X, absent):
    """Fill from a record in which the absent sensors' entries must not be read."""
    return [part[:, 0] for part in kriging.fill(np.where(absent[:, None], 1e9, X)[:, None], absent)]


def estimates(network, X, absent):
    return filled(learned(network, X, absent), X, absent)


def reopened(kriging, network):
    stored = codec.nested(codec.flattened(kriging))
    return codec.restored(Kriging, stored, "kriging", {"N": network.n_vertices, Network: network})


def rms(errors):
    return np.sqrt(np.mean(errors**2))


def held(mean, deviation, truth):
    return np.mean(abs(mean - truth) < 1.645 * deviation)


def waves(points, rng, wavenumber=5, noise=0.1, n_times=40):
    """Return a smooth random field of variance 1, which is new at every step."""
    phases = points @ rng.normal(0, wavenumber, (2, 50)) + rng.uniform(0, 7, 50)
    field = np.cos(phases) @ rng.normal(0, 0.2, (50, n_times))
    return field + rng.normal(0, noise, field.shape)


@pytest.fixture
def small():
    rng = np.random.default_rng(0)
    points = rng.random((40, 2))
    network = network_of(pj.graph_from_locations(points), points, rng.random((40, 1)))
    return network, waves(points, rng) + network.traits, np.arange(40) % 4 == 0


def test_kriging_solves_the_textbook_system():
    points = np.random.default_rng(0).random((12, 2))
    network = network_of(pj.graph_from_locations(points), points)
    survey = rules.Survey(network, np.arange(12) < 11, np.array([0]), np.array([0, 11]))
    (rule,) = survey.rules(rules.Recipes((rules.IN_SPACE,), np.array([[6, 1, 0.1]])))

    distances = spatial.distance_matrix(points, points)
    spacing = np.median(np.sort(distances)[:, 2])
    covariance = np.exp(-distances / (6 * spacing)) + 0.1 * (1 - np.exp(-1 / 6)) * np.eye(12)
    system = np.pad(covariance[:11, :11], (0, 1), constant_values=1)
    system[-1, -1] = 0
    weights = np.linalg.solve(system, np.append(covariance[:11, 11], 1))[:11]
    assert_allclose(rule.weights.toarray()[1], np.append(weights, 0), atol=1e-6)
    assert rule.weights[0, 0] == 0


@pytest.mark.parametrize(
    ("placed", "traits", "most"),
    [(True, False, 2.1), (True, True, 1.85), (False, True, 2.0), (False, False, 2.25)],
)
def test_bundled_stations_are_filled_as_by_kriging(placed, traits, most):
    """The neighbours' mean errs by 2.26 °C, and inverse distances by 2.21."""
    folder = files("pygsp_joint.datasets") / "us_weather_2025"
    stations = pd.read_csv(folder / "stations.csv", index_col=0)
    X = pd.DataFrame(pj.datasets.us_weather().readings.T).interpolate().bfill().to_numpy().T
    G = pj.graph_from_locations(stations)
    table = stations[["elevation_m", "latitude"]].to_numpy() if traits else None
    network = network_of(G, pj.graph.points_of(G) if placed else None, table)
    folds = [np.arange(144) % 5 == fold for fold in range(3)]
    mean, deviation = np.hstack([estimates(network, X, absent) for absent in folds])
    truth = np.vstack([X[absent] for absent in folds])
    assert rms(mean - truth) < most
    assert 0.85 < held(mean, deviation, truth) < 0.95


def test_coordinates_and_traits_that_mean_nothing_do_no_harm():
    rng = np.random.default_rng(0)
    points, absent = rng.random((80, 2)), np.arange(80) % 4 == 0
    G, X = pj.graph_from_locations(points), waves(points, rng)
    junk = np.column_stack([rng.random((80, 4)), np.ones(80)])
    with_junk = estimates(network_of(G, rng.random((80, 2)), junk), X, absent)[0]
    without = estimates(network_of(G), X, absent)[0]
    assert rms(with_junk - X[absent]) < 1.03 * rms(without - X[absent])


def test_offsets_of_a_few_sensors_are_not_credited_to_traits_by_chance():
    ratios = []
    for rng in map(np.random.default_rng, range(8)):
        points, absent = rng.random((12, 2)), np.arange(12) % 4 == 0
        X = rng.normal(0, 3, (12, 1)) + waves(points, rng)
        network = network_of(pj.graph_from_locations(points), points, rng.random((12, 2)))
        mean, _ = estimates(network, X, absent)
        ratios.append(rms(mean - X[absent]) / rms(X[~absent].mean(axis=0) - X[absent]))
    assert np.mean(ratios) < 1.05


def test_a_region_without_readings_errs_no_more_than_the_mean_of_all():
    rng = np.random.default_rng(0)
    points = rng.random((120, 2))
    X, absent = waves(points, rng, noise=0.02), points[:, 0] > 0.5
    mean, _ = estimates(network_of(pj.graph_from_locations(points), points), X, absent)
    assert rms(mean - X[absent]) < rms(X[~absent].mean(axis=0) - X[absent])


def test_a_gradient_is_continued_beyond_the_sensors():
    rng = np.random.default_rng(0)
    points = rng.random((100, 2))
    X = 10 * points[:, :1] + rng.normal(0, 0.2, (100, 1)) + 0.3 * waves(points, rng, noise=0.3)
    absent = points[:, 0] > 0.75
    mean, _ = estimates(network_of(pj.graph_from_locations(points), points), X, absent)
    nearest = spatial.distance_matrix(points[absent], points[~absent]).argmin(axis=1)
    assert rms(mean - X[absent]) < 0.4 * rms(X[~absent][nearest] - X[absent])


def test_an_interval_widens_at_stormy_steps():
    rng = np.random.default_rng(0)
    points, absent, storm = rng.random((80, 2)), np.arange(80) % 4 == 0, np.arange(200) % 10 < 2
    X = waves(points, rng, n_times=200) * np.where(storm, 4, 1)
    mean, deviation = estimates(network_of(pj.graph_from_locations(points), points), X, absent)
    assert held(mean[:, storm], deviation[:, storm], X[absent][:, storm]) > 0.7


def test_unrelated_sensors_get_the_mean_of_all():
    G, absent = pygsp.graphs.Ring(60), np.arange(60) % 3 == 0
    X = np.random.default_rng(0).normal(size=(60, 50))
    mean, deviation = estimates(network_of(G, G.coords), X, absent)
    assert rms(mean - X[absent]) < 1.03 * rms(X[~absent].mean(axis=0) - X[absent])
    assert 0.85 < held(mean, deviation, X[absent]) < 0.95


@pytest.mark.parametrize("whole_sites", [False, True])
def test_sensors_that_share_sites_get_honest_intervals(whole_sites):
    rng = np.random.default_rng(0)
    points = np.repeat(rng.random((50, 2)), 3, axis=0)
    absent = (np.arange(150) // 3 if whole_sites else np.arange(150)) % 5 == 0
    X = waves(points, rng, noise=0.02) + np.repeat(rng.normal(0, 0.2, (50, 40)), 3, axis=0)
    mean, deviation = estimates(network_of(pj.graph_from_locations(points), points), X, absent)
    assert rms(mean - X[absent]) < (0.5 if whole_sites else 0.04)
    assert 0.83 < held(mean, deviation, X[absent]) < 0.97


@pytest.mark.parametrize("placed", [True, False])
@pytest.mark.parametrize("lacking", ["most", "region"])
def test_large_networks_beat_the_mean_without_a_dense_matrix(lacking, placed, monkeypatch):
    rng = np.random.default_rng(0)
    points = rng.random((1500, 2))
    G, X = pj.graph_from_locations(points), waves(points, rng, 10, n_times=20)
    absent = rng.random(1500) < 0.8 if lacking == "most" else np.hypot(*(points - 0.5).T) < 0.25
    monkeypatch.delattr(np.linalg, "eigh")
    mean, deviation = estimates(network_of(G, points if placed else None), X, absent)
    plain = rms(X[~absent].mean(axis=0) - X[absent])
    assert rms(mean - X[absent]) < (0.4 if lacking == "most" else 1) * plain
    assert 0.8 < held(mean, deviation, X[absent]) < 0.98


@pytest.mark.parametrize("placed", [True, False])
def test_rounding_breaks_no_tie_on_a_grid(placed):
    G, rng = pygsp.graphs.Grid2d(8), np.random.default_rng(0)
    X, absent = waves(G.coords, rng), np.arange(64) % 5 == 0
    noise = rng.normal(0, 1e-13, (64, 64))
    moved = pygsp.graphs.Graph(G.W.toarray() * (1 + noise + noise.T))
    one = estimates(network_of(G, G.coords if placed else None), X, absent)
    other = estimates(network_of(moved, G.coords + noise[:, :2] if placed else None), X, absent)
    assert_allclose(one, other, atol=1e-8)


@pytest.mark.parametrize(("scale", "offset"), [(1e-150, 0), (1e150, 0), (1, 1e6)])
def test_units_do_not_matter(small, scale, offset):
    network, X, absent = small
    other = replace(network, points=network.points * scale, traits=network.traits * scale + offset)
    mean, deviation = estimates(other, X * scale + offset, absent)
    expected = estimates(network, X, absent)
    assert_allclose([(mean - offset) / scale, deviation / scale], expected, atol=1e-5)


def test_sensors_that_begin_to_report_are_read(small):
    network, X, _ = small
    unseen, absent = np.arange(40) % 4 > 0, np.arange(40) % 4 == 1
    kriging = learned(network, X, unseen)
    before = filled(kriging, X, unseen)[0][absent[unseen]]
    assert rms(filled(kriging, X, absent)[0] - X[absent]) < 0.8 * rms(before - X[absent])


@pytest.mark.parametrize("n_seen", [2, 3])
@pytest.mark.parametrize("n_times", [1, 40])
def test_a_few_sensors_are_enough(small, n_seen, n_times):
    network, X, _ = small
    mean, deviation = estimates(network, X[:, :n_times], np.arange(40) >= n_seen)
    assert abs(mean).max() < 2 * abs(X).max()
    assert np.isfinite(deviation).all() and deviation.min() > 0


def test_nothing_is_learned_without_need_or_means(small):
    network, X, absent = small
    assert learned(network, X, np.zeros(40, bool)) is None
    assert learned(network, X, np.arange(40) > 0) is None
    assert learned(network, np.ones_like(X), absent) is None


def test_the_summary_gives_a_traits_effect(small):
    network, X, absent = small
    lines = learned(network, X + 4 * network.traits, absent).summary()
    assert float(lines[-1].split()[-1].rstrip(".")) == pytest.approx(5, rel=0.05)


def test_stored_kriging_answers_alike_and_needs_its_coordinates(small):
    network, X, absent = small
    kriging = learned(network, X, absent)
    assert_array_equal(filled(reopened(kriging, network), X, absent), filled(kriging, X, absent))
    with pytest.raises(ValueError, match="do not fit the network"):
        reopened(kriging, replace(network, points=None))


@pytest.mark.parametrize("learned_with_them", [True, False])
@pytest.mark.parametrize("count", [1, 9])
def test_a_few_readings_of_its_own_give_a_sensor_its_offset(small, count, learned_with_them):
    network, X, absent = small
    X = X + 30 * np.sin(np.arange(40) / 5)  # A swing that all share, and a few readings miss.
    before = rms(estimates(network, X, absent)[0] - X[absent])
    X = X + 50 * absent[:, None]
    given = np.where(absent[:, None] & (np.arange(40) >= count), np.nan, X)[:, None]
    kriging = (
        Kriging.fit(network, given, None) if learned_with_them else learned(network, X, absent)
    )
    assert_array_equal(kriging.absent(given), absent)
    mean, _ = kriging.fill(given, absent, None if learned_with_them else given)
    assert rms(mean[:, 0] - X[absent]) < (2 if count == 1 else 1.5) * before


@pytest.mark.parametrize("slope", [0, 3])
def test_a_sensors_own_covariates_count_if_they_matter(small, slope):
    network, X, absent = small
    rng = np.random.default_rng(1)
    covariates = rng.normal(size=(3, 40, 1, 40)) + rng.normal(size=(3, 40, 1, 1))
    covariates[2] = covariates[2, 0]
    truth = X[:, None] + slope * covariates[0]
    given = np.where(absent[:, None, None], np.nan, truth)
    kriging = Kriging.fit(network, given, covariates)
    restored = reopened(kriging, network)
    mean, _ = restored.fill(given, absent, covariates=covariates)
    assert rms(mean - truth[absent]) < 1.1 * rms(estimates(network, X, absent)[0] - X[absent])


def test_one_faulty_sensor_spreads_less_than_its_weight(small):
    network, X, absent = small
    kriging, fault = learned(network, X, absent), np.arange(40)[:, None] == 1
    small_fault, large_fault = (
        rms(filled(kriging, X + size * fault, absent)[0] - filled(kriging, X, absent)[0]) / size
        for size in (1e-3, 100)
    )
    assert large_fault < 0.75 * small_fault
