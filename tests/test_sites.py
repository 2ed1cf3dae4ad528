"""Graphs from places, where stations share a site, lie in groups, or are equally far apart."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.spatial.distance import cdist

import pygsp_joint as pj


def from_edges(points, k):
    sources, targets = np.triu_indices(len(points), 1)
    lengths = cdist(points, points)[sources, targets]
    return pj.graph_from_distances(
        sparse.coo_array((lengths, (sources, targets)), (len(points),) * 2), k
    )


BUILDERS = pytest.mark.parametrize(
    "build",
    [
        pj.graph_from_locations,
        lambda points, k: pj.graph_from_distances(cdist(points, points), k),
        from_edges,
    ],
    ids=["points", "matrix", "edges"],
)


def nearest_by_hand(points, k):
    chosen = cdist(points, points).argsort(axis=1).argsort(axis=1)
    chosen = (chosen >= 1) & (chosen <= k)
    return chosen | chosen.T


@BUILDERS
@pytest.mark.parametrize("k", [1, 3, 6])
def test_scattered_stations_choose_their_nearest(build, k):
    points = np.random.default_rng(k).random((200, 2))
    assert_array_equal(build(points, k).W.toarray() > 0, nearest_by_hand(points, k))


@BUILDERS
@pytest.mark.parametrize("spread", [0, 1e-13, 1e-4])
@pytest.mark.parametrize("most", [2, 4, 12])
@pytest.mark.parametrize("k", [3, 6])
def test_each_station_reaches_the_sites_nearest_to_its_own(build, spread, most, k):
    rng = np.random.default_rng(0)
    places = rng.random((25, 2))
    site = rng.permutation(np.repeat(np.arange(25), rng.integers(1, most + 1, 25)))
    W = build(places[site] + spread * rng.random((len(site), 2)), k).W.toarray()
    reached = W @ np.eye(25)[site] > 0
    shares = np.diag(np.bincount(site) > 1)
    assert_array_equal(reached, (nearest_by_hand(places, k) | shares)[site])
    between = (W > 0) & (site[:, None] != site)
    alone = pj.graph_from_locations(places, k).W.toarray()[site][:, site]
    assert_allclose(W[between], alone[between], atol=0.1)


@BUILDERS
@pytest.mark.parametrize("size", [7, 50])
@pytest.mark.parametrize("spread", [0, 0.001, 0.2])
def test_groups_of_any_size_and_spread_make_one_graph(build, size, spread):
    points = np.repeat([[0, 0], [1, 0], [5, 3]], size, axis=0)
    points = points + spread * np.random.default_rng(0).random(points.shape)
    assert build(points, 6).is_connected()


@BUILDERS
def test_two_towns_keep_their_streets_and_get_a_weak_link(build):
    points = np.random.default_rng(0).random((80, 2)) + np.repeat([0, 500], 40)[:, None]
    W = build(points, 6).W.toarray()
    assert_array_equal(W[:40, :40] > 0, nearest_by_hand(points[:40], 6))
    assert W[:40, :40][W[:40, :40] > 0].min() > W[:40, 40:].max() > 0
    assert np.count_nonzero(W[:40, 40:]) <= 12


def test_on_the_globe_a_town_is_no_site():
    rng = np.random.default_rng(0)
    for spread, is_site in ((1e-4, True), (0.1, False)):
        places = np.repeat([[0, 0], [40, 10], [80, 50]], 8, axis=0) + spread * rng.random((24, 2))
        G = pj.graph_from_locations(pd.DataFrame(places, columns=["lon", "lat"]))
        assert G.is_connected()
        assert (G.W[:8, 8:].max() > 0.5) == is_site


def test_what_has_no_link_stays_apart():
    edges = pd.DataFrame({"from": list("abx"), "to": list("bcy"), "km": [0, 2, 1]})
    assert pj.graph_from_distances(edges).W[:3, 3:].nnz == 0


@BUILDERS
@pytest.mark.parametrize("count", [1, 2, 9])
def test_all_at_one_place(build, count):
    assert build(np.ones((count, 2)), 6).is_connected()


@BUILDERS
@pytest.mark.parametrize("k", [1, 3, 6])
def test_rounding_does_not_choose_among_equals(build, k):
    grid = np.indices((7, 7)).reshape(2, -1).T * 0.1
    angles = np.arange(20) * np.pi / 10
    wheel = np.column_stack([np.cos(angles), np.sin(angles)])
    for points in (grid, np.vstack([grid, np.add(grid, [3, 0])]), np.vstack([[0, 0], wheel])):
        moved = 3 * points + 1000 + 1e-13 * np.random.default_rng(0).normal(size=points.shape)
        assert_allclose(build(moved, k).W.toarray(), build(points, k).W.toarray(), atol=1e-9)


def test_rounding_does_not_choose_among_copies_of_a_sensor():
    rng = np.random.default_rng(0)
    X = np.vstack([np.repeat(rng.normal(size=(4, 50)), 3, axis=0), np.full((1, 50), 0.3)])
    moved = X * rng.uniform(1, 9, (13, 1)) * (1 + 1e-15 * rng.normal(size=X.shape))
    for k in (1, 4):
        W = pj.graph_from_readings(X, k).W.toarray()
        assert_allclose(pj.graph_from_readings(moved, k).W.toarray(), W, atol=1e-9)
