"""Graphs from tables of places, distances and readings, and from other libraries."""

import io
import itertools
import pickle
from importlib.resources import files

import networkx as nx
import numpy as np
import pandas as pd
import pygsp
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.spatial.distance import cdist

import pygsp_joint as pj

POINTS = np.random.default_rng(1).random((30, 2))
NAMES = [f"s{number:02}" for number in range(30)]
DISTANCES = cdist(POINTS, POINTS)


def nearest(distances, k):
    ranks = (distances + np.diag(np.full(len(distances), np.inf))).argsort(axis=1).argsort(axis=1)
    return (ranks < k) | (ranks < k).T


def weights_by_name(G, names):
    return pd.DataFrame(G.W.toarray(), G.labels, G.labels).loc[names, names].to_numpy()


def stations(text="id,lat,lon\na,10,20\nb,11,20\nc,13,20", **options):
    return pd.read_csv(io.StringIO(text), **options)


def test_the_nearest_are_joined_and_weights_fall_with_distance(capfd):
    points = np.vstack([POINTS, POINTS[:1], [1e3, 1e3]])
    G, distances = pj.graph_from_locations(points, k=4), cdist(points, points)
    W = G.W.toarray()
    assert not G.is_directed() and not G.has_loops() and G.d.min() >= 4
    assert (np.diff(W[W > 0][distances[W > 0].argsort()]) <= 1e-12).all()
    assert W[0, 30] == 1
    assert G.dw[-1] > 0.01 * np.median(G.dw)
    assert_array_equal(pj.graph_from_locations(POINTS, 4).W.toarray() > 0, nearest(DISTANCES, 4))
    assert pj.graph_from_locations(POINTS[:1]).n_edges == 0
    assert pj.graph_from_locations(np.zeros((9, 2)), k=2).d.min() >= 2
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("names", [("Latitude", "LONG"), ("lat (°N)", "stationLng")])
def test_distances_are_on_the_globe(names):
    lat, lon = 50 + 35 * POINTS[:, 0], (160 + 40 * POINTS[:, 1] + 180) % 360 - 180
    a, b = np.radians([lat, lon])[:, :, None]
    haversine = np.sin((a - a.T) / 2) ** 2 + np.cos(a) * np.cos(a.T) * np.sin((b - b.T) / 2) ** 2
    expected = pj.graph_from_distances(np.arcsin(np.sqrt(haversine))).W.toarray()
    table = pd.DataFrame({names[1]: lon, "height": 3.0, names[0]: lat}, NAMES)
    for given in (table, table.iloc[::-1, ::-1], table.reset_index(names="sensor_id")):
        assert_allclose(weights_by_name(pj.graph_from_locations(given), NAMES), expected)
    assert_array_equal(pj.graph_from_locations(table).coords, np.column_stack([lon, lat]))


def test_the_bundled_stations_give_the_bundled_edges():
    weather = pj.datasets.us_weather()
    table = pd.read_csv(files(pj.datasets) / "us_weather_2025" / "stations.csv", index_col=0)
    G = pj.graph_from_locations(table)
    assert G.labels == weather.ids
    assert_array_equal(G.W.toarray() > 0, weather.graph.W.toarray() > 0)


@pytest.mark.parametrize("row", ["b,,20", "b,91,20", "b,11,-999", "b,11N,20", "b,inf,20", "a,1,2"])
def test_a_bad_station_is_named(row):
    with pytest.raises(ValueError, match=f"'{row[0]}'"):
        pj.graph_from_locations(stations(f"id,lat,lon\na,10,20\n{row}", index_col=0))


def test_a_table_without_coordinates_gets_a_remedy_that_works():
    table = stations("id,Breite,Länge,\na,10,20,\n,,,\nb,11,20,\nc,13,20,", index_col=0)
    with pytest.raises(ValueError, match=r"'Breite'.*rename"):
        pj.graph_from_locations(table)
    G = pj.graph_from_locations(table.rename(columns={"Breite": "latitude", "Länge": "longitude"}))
    assert G.labels == ("a", "b", "c")
    assert_array_equal(G.W.toarray(), pj.graph_from_locations(stations()).W.toarray())


def test_the_columns_of_a_file_may_come_in_any_order():
    table = stations().assign(elevation=[3, 3, 5], lon="−20")
    for columns in itertools.permutations(table.columns):
        text = table[list(columns)].to_csv(index=False)
        G = pj.graph_from_locations(stations(text, index_col=0))
        assert G.labels == ("a", "b", "c")
        assert G.coords.tolist() == [[-20, 10], [-20, 11], [-20, 13]]
    with pytest.raises(ValueError, match="some stations"):
        pj.graph_from_locations(stations("id,lat,lon", index_col=0))


def test_every_form_of_distances_gives_one_graph(rng):
    expected = pj.graph_from_locations(POINTS).W.toarray()
    square = pd.DataFrame(DISTANCES, NAMES, NAMES)
    edges = square.stack().rename_axis(["from", "to"]).reset_index(name="cost")
    one_way = edges[edges["from"] < edges["to"]]
    for table in (square.iloc[rng.permutation(30)], edges, one_way.iloc[::-1, ::-1]):
        assert_allclose(weights_by_name(pj.graph_from_distances(table), NAMES), expected)
    rows = np.column_stack([*np.indices((30, 30)).reshape(2, -1), DISTANCES.ravel()])
    with pytest.raises(ValueError, match=r"numpy\.where"):
        pj.graph_from_distances(upper := np.triu(DISTANCES))
    for array in (DISTANCES, sparse.coo_array(upper), rows, np.where(upper == 0, np.inf, upper)):
        assert_allclose(pj.graph_from_distances(array).W.toarray(), expected)


def test_three_edges_are_told_from_three_stations():
    edges = np.array([[0, 1, 2], [1, 2, 3], [2, 3, 1]])
    matrix = np.array([[0, 1, 2], [1, 0, 3], [2, 3, 0]])
    for form in (np.asarray, pd.DataFrame, lambda rows: pd.DataFrame(rows, columns=list("abc"))):
        assert [pj.graph_from_distances(form(rows)).N for rows in (edges, matrix)] == [4, 3]


def test_bad_distances_are_named():
    with pytest.raises(ValueError, match="from 'a' to 'b' is -1"):
        pj.graph_from_distances([("a", "b", -1)])
    with pytest.raises(ValueError, match=r"from 0 to 0 is 1.*weights"):
        pj.graph_from_distances(np.exp(-DISTANCES))
    with pytest.warns(UserWarning, match="read as distances"):
        pj.graph_from_distances(pd.DataFrame({"source": [0], "target": [1], "weight": [1]}))


def test_edges_that_are_no_graph_get_remedies_that_work():
    edges = pd.DataFrame({"from": [1, 2, 3], "to": ["02", "03", "04"], "cost": [1, 2, 3]})
    with pytest.raises(ValueError, match="graph_from_distances"):
        pj.TemporalGraph(edges, 4)
    J, path = pj.TemporalGraph(pj.graph_from_distances(edges), 4), pygsp.graphs.Path(4).W.toarray()
    assert J.labels == (1, 2, 3, "04")
    assert_array_equal(J.graph.W.toarray() > 0, path > 0)

    edge_index, weights = np.array(path.nonzero()), np.ones(6)
    for source in ((edge_index, weights), edge_index):
        with pytest.raises(ValueError, match="coo_array"):
            pj.TemporalGraph(source, 4)
    matrix = sparse.coo_array((weights, tuple(edge_index)), shape=(4, 4))
    assert_array_equal(pj.TemporalGraph(matrix, 4).graph.W.toarray(), path)


def test_sensors_that_move_together_are_joined(rng):
    X = rng.standard_normal((3, 300)).repeat(10, axis=0) + rng.standard_normal((30, 300))
    assert_array_equal(pj.graph_from_readings(X).W.toarray() > 0, nearest(-np.corrcoef(X), 6))
    X = X * rng.uniform(1, 9, (30, 1)) + rng.uniform(0, 99, (30, 1))
    X[rng.random(X.shape) < 0.3], X[::5, 7], X[0], X[1] = np.nan, -999, np.nan, 0.1
    frame = pd.DataFrame(X.T, columns=NAMES).rename_axis(index="time")
    for data in (frame.iloc[:, ::-1], frame.unstack()):
        W = weights_by_name(pj.graph_from_readings(data, k=4), NAMES)
        sources, targets = W.nonzero()
        assert_array_equal(sources // 10, targets // 10)
        assert set(sources) == set(range(2, 30))


def test_labels_survive_pickles_and_subgraphs_and_stock_code_runs():
    G = pickle.loads(pickle.dumps(pj.graph_from_locations(pd.DataFrame(POINTS, NAMES))))
    assert pj.TemporalGraph(G, 3).labels == tuple(NAMES)
    assert G.subgraph([4, 2]).labels == ("s04", "s02")
    assert G.extract_components()[0].labels == tuple(NAMES)
    G.compute_fourier_basis()
    assert_allclose(pygsp.filters.Heat(G).filter(np.ones(30)), 1, atol=1e-6)


def test_names_that_a_graph_has_keep_their_edges():
    network = nx.Graph([("b", "c"), ("a", "b")])
    for G in (network, pj.graph_from_locations(stations().iloc[[1, 2, 0]], k=1)):
        J = pj.TemporalGraph(G, 2, labels="abc")
        assert J.labels == ("a", "b", "c")
        assert_array_equal(J.graph.W.toarray() > 0, pygsp.graphs.Path(3).W.toarray() > 0)
    with pytest.raises(ValueError, match=r"lacks 'z'.*relabel_nodes"):
        pj.TemporalGraph(network, 2, labels="abz")
    assert pj.TemporalGraph(nx.path_graph(3), 2, labels=[1, 2, 3]).graph.d.tolist() == [1, 2, 1]


def test_numbered_nodes_out_of_order_warn_only_of_plain_arrays(rng):
    G, X = nx.Graph([(2, 3), (0, 1), (1, 2)]), rng.random((4, 5))
    for call in (pj.TemporalGraph(G, 5).jft, lambda X: pj.inpaint(G, X)):
        with pytest.warns(UserWarning, match=r"order of list\(G\): 2, 3, 0, 1.*sorted"):
            call(X)
    expected = pj.TemporalGraph(nx.path_graph(4), 5).local_variation(X)
    assert_allclose(pj.TemporalGraph(G, 5, labels=sorted(G)).local_variation(X), expected)
    assert_allclose(pj.TemporalGraph(G, 5).local_variation(pd.DataFrame(X.T)).T, expected)


@pytest.mark.parametrize("dtype", [np.float32, float])
def test_rounding_does_not_make_a_matrix_directed(dtype):
    W = np.exp(-DISTANCES).astype(dtype)
    W[0, 1] = np.nextafter(W[1, 0], dtype(1))
    assert not pj.TemporalGraph(W, 2).graph.is_directed()
    W[0, 1] *= 1.001
    assert pj.TemporalGraph(W, 2).graph.is_directed()
