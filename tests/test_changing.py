import ast
import itertools
import pickle
import re
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pygsp
import pytest
from numpy.polynomial.chebyshev import chebval
from numpy.testing import assert_allclose
from reference import delay, graph_matrix, monomial_sum, one_sided, smooth, times, weights
from scipy import sparse

import pygsp_joint as pj
from pygsp_joint.engines import changing
from pygsp_joint.filtering import step_graphs


def by_chebyshev(p, X, graphs, boundary):
    """Each step's own matrix function of each delayed signal."""
    (low, high), Y = p.interval, np.zeros(X.shape, complex)
    for t, W in enumerate(graphs):
        values, vectors = np.linalg.eigh(graph_matrix(W))
        for series, steps in zip(p.coefficients, p.delays, strict=True):
            gains = chebval((2 * values - low - high) / (high - low), series)
            Y[:, t] += vectors * gains @ vectors.T @ X @ delay(len(graphs), steps, boundary)[t]
    return Y


def thinned(W, count):
    return [W * (weights(len(W), seed, density=0.7) > 0) for seed in range(count)]


@pytest.fixture(params=["step by step", "whole records"])
def route(request, monkeypatch):
    if request.param == "whole records":
        monkeypatch.setattr(changing, "_SMALL_RECORD", 0)


@pytest.mark.parametrize("name", ["laplacian", "normalized", "adjacency", "directed"])
@pytest.mark.parametrize("K", [0, 2, 8])
def test_each_step_has_the_monomials_of_its_own_graph(name, K, boundary, route, rng):
    pool = [weights(5, seed, directed=True) for seed in range(4)]
    graphs = [pool[index] for index in (1, 1, 2, 1, 3, 0)]
    X, c = rng.standard_normal((5, 6, 2)) @ [1, 1j], rng.standard_normal((K + 1, 4))
    p = pj.PolynomialFilter.from_monomial(pj.TemporalGraph(pool[0], 6, 1, name, boundary), c)
    whole = [times(monomial_sum(c, graph_matrix(W, name), 6, boundary), X) for W in graphs]
    expected = np.column_stack([Y[:, t] for t, Y in enumerate(whole)])
    assert_allclose(p.filter(X, graphs=graphs), expected, atol=1e-11 * abs(expected).max())


@pytest.mark.parametrize("name", ["laplacian", "directed"])
@pytest.mark.parametrize("dtype", ["f8", "f4"])
def test_one_graph_throughout_is_the_plain_filter(name, dtype, boundary, route, rng):
    W = weights(6, directed=True, density=0.8)
    J, X = pj.TemporalGraph(W, 9, 1, name, boundary), rng.standard_normal((6, 9, 3)).astype(dtype)
    bank = pj.JointFilter(J, [smooth, one_sided]).fit(2, 3, causal=False)
    for p in (bank, bank[0], bank.adjoint()):
        tolerance = 1e-11 if dtype == "f8" else 1e-4
        assert_allclose(p.filter(X, graphs=[W] * 9), p.filter(X), atol=tolerance, strict=True)


@pytest.mark.parametrize("cuts", [range(13), (0, 1, 5, 6, 12)])
def test_a_late_stream_waits_with_each_graph_for_its_step(cuts, route, rng):
    W, X = weights(6, density=1), rng.standard_normal((6, 12))
    p = pj.JointFilter(pj.TemporalGraph(W, 12, boundary="zero"), smooth).fit(3, 4, causal=False)
    stream, pieces, graphs = p.stream(), [], []
    for (start, stop), G in zip(pairwise(cuts), [*thinned(W, 2), None] * 4, strict=False):
        pieces.append(stream.push(X[:, start:stop], graph=G))
        graphs += [W if G is None else G] * (stop - start)
        stream = pickle.loads(pickle.dumps(stream))
    pieces.append(stream.push(np.zeros((6, 3))))
    expected = by_chebyshev(p, X, graphs, "zero")
    assert_allclose(np.hstack(pieces)[:, 3:], expected, atol=1e-12)
    assert_allclose(p.filter(X, graphs=iter(graphs)), expected, atol=1e-12)


@pytest.fixture
def fitted():
    J = pj.TemporalGraph(weights(4, density=1), 3, boundary="zero", labels="abcd")
    return pj.JointFilter(J, smooth).fit(2, 5, causal=False)


def test_graphs_are_matched_by_label(fitted, rng):
    X, graphs = rng.standard_normal((4, 3)), thinned(weights(4, density=1), 3)
    tables = [pd.DataFrame(W, list("abcd"), list("abcd")).iloc[::-1, [1, 0, 3, 2]] for W in graphs]
    tables[1] = nx.from_pandas_adjacency(tables[1][tables[1].index])
    frame = pd.DataFrame(X.T, columns=list("abcd"))[list("cabd")]
    result = fitted.filter(frame, graphs=tables)
    assert_allclose(result[list("abcd")].T, by_chebyshev(fitted, X, graphs, "zero"), atol=1e-12)


def test_numbered_nodes_are_matched_to_a_graph_without_labels():
    p = pj.PolynomialFilter.from_monomial(pj.TemporalGraph(np.zeros((3, 3)), 1), [[0, 1]])
    assert_allclose(p.stream().push([1, 2, 4], graph=nx.Graph([(2, 0), (0, 1)])), [-4, 1, 3])
    with pytest.raises(ValueError, match=r"step 0 .* labels="):
        p.stream().push([1, 2, 4], graph=nx.path_graph("abc"))


def test_every_graph_gets_the_filters_kind_of_laplacian(rng):
    G, W, x = pygsp.graphs.Ring(5, lap_type="normalized"), weights(5), rng.standard_normal(5)
    stream = pj.PolynomialFilter.from_monomial(pj.TemporalGraph(G, 1), [[0, 1]]).stream()
    for graph in (W, pygsp.graphs.Graph(W), pygsp.graphs.Graph(W, "normalized")):
        assert_allclose(stream.push(x, graph=graph), graph_matrix(W, "normalized") @ x)


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        (weights(5), "4 vertices"),
        (3 * weights(4, density=1), "interval"),
        (-weights(4, density=1), "interval"),
        (np.full((4, 4), np.nan), "NaN"),
        (nx.path_graph("abce"), "Missing: 'd'. Extra: 'e'"),
    ],
)
def test_a_bad_graph_names_its_step_and_changes_nothing(fitted, bad, cause):
    good, stream = weights(4, density=1) / 2, fitted.stream()
    with pytest.raises(ValueError, match=f"step 2 .*{cause}"):
        fitted.filter(np.ones((4, 3)), graphs=[good, good, bad])
    stream.push(np.ones((4, 7)), graph=good)
    before = pickle.dumps(stream)
    with pytest.raises(ValueError, match=f"step 7 .*{cause}"):
        stream.push(np.ones(4), graph=bad)
    assert pickle.dumps(stream) == before


def test_graphs_must_be_a_list_with_one_for_each_step(fitted):
    with pytest.raises(ValueError, match="Expected 3 graphs"):
        fitted.filter(np.ones((4, 3)), graphs=[weights(4)] * 2)
    with pytest.raises(TypeError, match=r"\[G\] \* 3"):
        fitted.filter(np.ones((4, 3)), graphs=weights(4))


def test_a_generator_is_counted_and_need_not_end(fitted):
    for graphs, count in [(iter([weights(4)] * 2), "2"), (itertools.repeat(weights(4)), "more")]:
        with pytest.raises(ValueError, match=f"Expected 3 graphs.*got {count}"):
            fitted.filter(np.ones((4, 3)), graphs=graphs)


@pytest.mark.parametrize("form", ["dense", "sparse", "NetworkX", "PyGSP", "sequence", "stack"])
def test_one_graph_that_is_edited_between_the_steps(form, rng):
    W, X = weights(5), rng.standard_normal((5, 4))
    p = pj.PolynomialFilter.from_monomial(pj.TemporalGraph(W, 4), [[1, -0.5]])
    stack = np.array([W / 2**step for step in range(4)])
    dense, rows, network, graph = W.copy(), sparse.csr_array(W), nx.Graph(W), pygsp.graphs.Graph(W)

    def edited(step):
        dense[:], rows.data[:] = stack[step], stack[step][W > 0]
        network.add_weighted_edges_from((m, n, stack[step, m, n]) for m, n in network.edges)
        graph.L = sparse.csr_matrix(graph_matrix(stack[step]))
        return {"sparse": rows, "NetworkX": network, "PyGSP": graph}.get(form, dense)

    class Schedule(Sequence):
        def __len__(self):
            return 4

        def __getitem__(self, step):
            return edited(step)

    graphs = {"sequence": Schedule(), "stack": stack}.get(form, map(edited, range(4)))
    expected = [x - 0.5 * graph_matrix(each) @ x for each, x in zip(stack, X.T, strict=True)]
    assert_allclose(p.filter(X, graphs=graphs).T, expected, atol=1e-12)


@pytest.mark.parametrize("name", ["laplacian", "adjacency"])
def test_the_interval_that_the_error_offers_holds_for_all_steps(name, rng):
    W, X = weights(6), rng.standard_normal((6, 3))
    graphs = [W, 2 * W, 3 * W]
    f = pj.JointFilter(pj.TemporalGraph(W, 3, 1, name), lambda lt, lg: np.cos(lg))
    with pytest.raises(ValueError, match="step 1") as caught:
        f.fit(0, 30).filter(X, graphs=graphs)
    interval = ast.literal_eval(re.search(r"interval=(\(.*?\))", str(caught.value))[1])
    result = f.fit(0, 30, interval=interval).filter(X, graphs=graphs)
    for t, graph in enumerate(graphs):
        values, vectors = np.linalg.eigh(graph_matrix(graph, name))
        assert_allclose(result[:, t], vectors * np.cos(values) @ vectors.T @ X[:, t], atol=1e-9)
    for wrong in [(0, 0.1), (3, 1), (0, np.inf), 5]:
        with pytest.raises(ValueError, match="interval"):
            f.fit(0, 3, interval=wrong)


def test_a_directed_fit_refuses_a_larger_spectrum():
    W = weights(6, directed=True)
    p = pj.JointFilter(pj.TemporalGraph(W, 1, 1, "directed"), smooth).fit(0, 3)
    with pytest.raises(ValueError, match=r"step 0 .*from_monomial"):
        p.filter(np.ones((6, 1)), graphs=[2 * W])


@pytest.mark.parametrize("form", [np.array, sparse.csr_array, pygsp.graphs.Graph, nx.Graph])
def test_a_graph_that_repeats_is_prepared_once(form, monkeypatch):
    calls, original, pool = [], step_graphs.doubled, thinned(weights(6), 2)
    monkeypatch.setattr(step_graphs, "doubled", lambda *args: calls.append(1) or original(*args))
    p = pj.PolynomialFilter.from_monomial(pj.TemporalGraph(weights(6), 6), [[1, 1]])
    graphs, stream = [form(W) for W in pool * 3], p.stream()
    p.filter(np.ones((6, 6)), graphs=graphs)
    for graph in graphs:
        stream.push(np.ones(6), graph=graph)
    assert len(calls) == 2 + 2


def test_a_stream_keeps_its_matrix_and_follows_edits_of_a_pushed_graph(rng):
    G, x = pygsp.graphs.Graph(weights(5)), rng.standard_normal(5)
    stream = pj.PolynomialFilter.from_monomial(pj.TemporalGraph(G, 1), [[0, 1]]).stream()
    first = stream.push(x, graph=G)
    G.L /= 10
    assert_allclose(stream.push(x, graph=G), first / 10)
    assert_allclose(stream.push(x), first)


def test_a_stream_of_format_1_says_how_to_change_graphs():
    with (Path(__file__).parent / "stored" / "format_1.pickle").open("rb") as file:
        polynomial, old = pickle.load(file)
    W = weights(3, density=1)
    with pytest.raises(ValueError, match=r"p.stream\(\).* last 1 readings"):
        pickle.loads(pickle.dumps(old)).push([0, 5, 1], graph=W)
    new = polynomial.stream()
    new.push([1, 2, 4])
    assert_allclose(new.push([0, 5, 1], graph=W), graph_matrix(W) @ [-1, 3, -3])
