"""The same answer in every process, and after every edit of the graph."""

import ast
import gc
import os
import pickle
import subprocess
import sys
import weakref
from pathlib import Path

import networkx as nx
import numpy as np
import pygsp
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from reference import weights
from scipy import linalg, sparse

import pygsp_joint as pj
from pygsp_joint.graph import edits, product, temporal


def bell(lambda_t, lambda_g):
    return np.exp(-(lambda_g**2) / 9)


def by_hand(h, matrix, X):
    values, U = np.linalg.eig(sparse.csr_array(matrix).toarray())
    return (U * h(0, values) @ np.linalg.solve(U, X)).real


# One basis


def almost_a_ring(noise):
    W = pygsp.graphs.Ring(24).W.toarray() * (1 + noise * weights(24, density=1))
    return (W + W.T) / 2


GRAPHS = {
    "irregular": lambda: weights(20),
    "ring": lambda: nx.cycle_graph(24),
    "grid": lambda: nx.grid_2d_graph(5, 5),
    "complete": lambda: nx.complete_graph(30),
    "star": lambda: nx.star_graph(30),
    "pieces": lambda: nx.disjoint_union_all([nx.path_graph(4)] * 3 + [nx.empty_graph(2)]),
    "almost a ring": lambda: almost_a_ring(1e-12),
    "less so": lambda: almost_a_ring(1e-5),
}


@pytest.fixture
def other_lapack(monkeypatch, rng):
    """Return a switch to solvers that round otherwise, as they do on another number of threads."""
    eigh, eig = linalg.eigh, np.linalg.eig

    def shuffled(solver):
        def solve(matrix, **options):
            order = rng.permutation(len(matrix))
            values, vectors = solver(matrix[order][:, order])
            return values, vectors[order.argsort()] * rng.choice([-1, 1], len(matrix))

        return solve

    def switch():
        monkeypatch.setattr(linalg, "eigh", shuffled(eigh))
        monkeypatch.setattr(np.linalg, "eig", shuffled(eig))

    return switch


def transform_matrix(J):
    return J.jft(np.eye(J.shape[0])[:, None])[:, 0]


@pytest.mark.parametrize("name", GRAPHS)
@pytest.mark.parametrize("representation", ["laplacian", "normalized", "adjacency"])
def test_the_basis_depends_on_the_matrix_alone(name, representation, other_lapack):
    first, second = (pj.TemporalGraph(GRAPHS[name](), 1, 1, representation) for _ in range(2))
    inverse = transform_matrix(first)
    other_lapack()
    assert_allclose(transform_matrix(second), inverse, atol=1e-7)
    diagonal = inverse @ first.joint_laplacian.toarray() @ inverse.T
    assert_allclose(diagonal, np.diag(first.lambda_g), atol=1e-9)
    assert_allclose(inverse @ inverse.T, np.eye(len(inverse)), atol=1e-12)


@pytest.mark.parametrize("representation", ["directed", "adjacency"])
def test_a_directed_torus_has_one_basis(representation, other_lapack):
    cycle = np.roll(np.eye(4), 1, axis=1)
    W = np.kron(cycle, np.eye(4)) + np.kron(np.eye(4), cycle)
    first, second = (pj.TemporalGraph(W, 1, 1, representation) for _ in range(2))
    inverse = transform_matrix(first)
    other_lapack()
    assert_allclose(transform_matrix(second), inverse, atol=1e-9)
    matrix = first.joint_laplacian.toarray()
    assert_allclose(inverse @ matrix, first.lambda_g[:, None] * inverse, atol=1e-9)


def test_the_first_mode_is_the_positive_constant_even_in_pieces():
    inverse = transform_matrix(pj.TemporalGraph(GRAPHS["pieces"](), 1))
    assert_allclose(inverse[0], 14**-0.5)


@pytest.mark.parametrize("dtype", [float, np.float32])
@pytest.mark.parametrize("before", [None, 3, 12])
@pytest.mark.parametrize("representation", ["laplacian", "directed"])
def test_the_jft_is_in_the_graphs_own_basis(before, dtype, representation, rng):
    if dtype is np.float32 and before == 3:
        dtype = float  # PyGSP would complete this basis in single precision, with other signs.
    G, X = pygsp.graphs.Graph(pygsp.graphs.Ring(12).W.astype(dtype)), rng.normal(size=(12, 5))
    if before:
        G.compute_fourier_basis(before)
        held = G.U.copy()
    J = pj.TemporalGraph(G, 5, representation=representation)
    Y = J.jft(X)
    if before:
        assert_array_equal(G.U, held)
    G.compute_fourier_basis()
    assert_allclose(Y, np.fft.fft(G.U.T @ X, norm="ortho"), atol=1e-5)
    assert_allclose(G.L @ G.U, G.U * G.e, atol=1e-5)
    assert G.lmax == G.e[-1]
    assert_allclose(J.ijft(Y), X, atol=1e-12)
    assert_allclose(pickle.loads(pickle.dumps(J)).ijft(Y), X, atol=1e-12)


# Edits


def scale_in_place(G):
    G.L /= 10


def rescale_to_the_unit_interval(G):
    G.L = 2 * G.L / G.lmax - sparse.identity(G.N)


def change_one_entry(G):
    G.L[3, 3] += 1


def renumber(G):
    G.L = G.L[::-1][:, ::-1].tocoo()


def make_dense(G):
    G.L = G.L.toarray() - np.eye(G.N)


def walk_at_random(G):
    G.L = sparse.diags(1 / G.dw) @ G.L


@pytest.mark.parametrize("dtype", [float, np.float32])
@pytest.mark.parametrize(
    "edit",
    [
        scale_in_place,
        rescale_to_the_unit_interval,
        change_one_entry,
        renumber,
        make_dense,
        walk_at_random,
    ],
)
def test_everything_follows_an_edit_of_the_laplacian(edit, dtype, rng):
    G, X = pygsp.graphs.Graph(weights(12).astype(dtype)), rng.normal(size=(12, 6))
    G.compute_fourier_basis()
    held, J = G.U.copy(), pj.TemporalGraph(G, 6)
    old, monomial = pj.JointFilter(J, bell), pj.PolynomialFilter.from_monomial(J, [[0, 1]])
    tied = old.fit(0, 5), pj.estimate_psd(J, X)
    for f in (old, monomial, *tied):
        f.filter(X)
    J.jft(X), J.joint_laplacian, old.filter(X, "chebyshev")

    edit(G)
    methods = ["auto", "exact"] + ["chebyshev"] * (edit is not walk_at_random)
    for f in (old, pj.JointFilter(J, bell)):
        for method in methods:
            assert_allclose(f.filter(X, method), by_hand(bell, G.L, X), atol=1e-5)
    assert_allclose(monomial.filter(X), G.L @ X, atol=1e-5)
    assert_allclose(J.jft(G.L @ X), J.lambda_g[:, None] * J.jft(X), atol=1e-5)
    assert_allclose(J.joint_laplacian[:12, :12].toarray() @ X, X + G.L @ X, atol=1e-5)
    assert_array_equal(G.U, held)
    for f in tied:
        with pytest.raises(ValueError, match="has changed"):
            f.filter(X)


@pytest.mark.parametrize("representation", ["normalized", "adjacency", "directed"])
def test_everything_follows_an_edit_of_the_weights(representation, rng):
    J, X = pj.TemporalGraph(weights(8), 3, 1, representation), rng.normal(size=(8, 3))

    def answers(J, f):
        return f.filter(X), J.jft(X), J.W.toarray(), J.L.toarray(), J.dw, J.e

    f = pj.JointFilter(J, bell)
    answers(J, f)
    J.graph.W.data[0] *= 3  # One direction of one edge.
    fresh = pj.TemporalGraph(J.graph.W.toarray(), 3, 1, representation)
    for ours, right in zip(answers(J, f), answers(fresh, pj.JointFilter(fresh, bell)), strict=True):
        assert_allclose(ours, right, atol=1e-9)


@pytest.mark.parametrize("kind", ["combinatorial", "normalized"])
def test_a_large_shifted_laplacian_lies_within_the_interval(kind):
    G = pygsp.graphs.Graph(pygsp.graphs.Sensor(520, seed=0).W, kind)
    G.L = G.L - sparse.identity(G.N)
    low, _ = pj.PolynomialFilter(pj.TemporalGraph(G, 1), [[1]]).interval
    assert -1.2 < low <= -1 + 1e-12


def test_a_wave_and_a_penalty_do_not_take_the_laplacian_for_semidefinite(rng):
    G, X = pygsp.graphs.Graph(weights(8)), rng.normal(size=(8, 5))
    J = pj.TemporalGraph(G, 5, boundary="zero")
    X[2, 2] = np.nan
    filled = pj.inpaint(J, X, method="tikhonov", weights=(1, 1))
    G.L = G.L - sparse.identity(8)
    assert_allclose(pj.inpaint(J, X, method="tikhonov", weights=(1, 1)), filled, atol=1e-6)
    u = pj.filters.Wave(J, 1).filter(np.eye(8, 1) * np.eye(1, 5), "exact")
    assert_allclose(np.diff(u, 2), -(G.L @ u)[:, 1:-1] / J.lambda_g[-1], atol=1e-9)


@pytest.mark.parametrize("used", [False, True])
def test_pygsps_kernels_get_the_lmax_of_the_matrix_as_it_is(used, rng):
    G, X = pygsp.graphs.Graph(weights(8)), rng.normal(size=(8, 3))
    G.compute_fourier_basis()
    f = pj.JointFilter.separable(pj.TemporalGraph(G, 3), pygsp.filters.Heat(G, 5))
    expected = by_hand(lambda lt, lg: np.exp(-5 * lg / G.e[-1]), G.L, X)
    if used:
        f.filter(X)
    G.L *= 1.01 if used else 0.1
    assert_allclose(f.filter(X), expected, atol=1e-5)


def test_a_repeated_call_reads_the_matrix_once(joint, signal, monkeypatch):
    f, calls, matches = pj.filters.Diffusion(joint), [], edits.Imprint.matches
    f.filter(signal)
    monkeypatch.setattr(edits.Imprint, "matches", lambda *both: calls.append(1) or matches(*both))
    f.filter(signal)
    assert len(calls) == 1


def test_what_is_known_of_a_graph_goes_with_it_and_not_into_its_pickle(signal):
    G = pygsp.graphs.Graph(weights(7))
    pj.TemporalGraph(G, 6).jft(signal)
    assert b"pygsp_joint" not in pickle.dumps(G)
    known = weakref.ref(temporal.snapshot_of(pj.TemporalGraph(G, 6)).representation)
    del G
    gc.collect()
    assert known() is None


# Pickles

BANKS = "Abspline Expwin HalfCosine Heat Held Itersine MexicanHat Meyer Papadakis Rectangular"


@pytest.mark.parametrize("name", [*BANKS.split(), "Regular", "Simoncelli", "SimpleTight", "Wave"])
def test_filters_built_from_pygsps_can_be_pickled(name, joint, signal):
    joint.graph.compute_fourier_basis()
    bank = getattr(pygsp.filters, name)(joint.graph)
    for f in (
        pj.filters.DynamicWavelets(joint, bank + bank[0].inverse(), pj.filters.Wave(joint)),
        pj.filters.InterferenceCanceller(joint, bank[-1], 2),
    ):
        again = pickle.loads(pickle.dumps(f))
        assert_allclose(again.filter(signal, "exact"), f.filter(signal, "exact"), atol=1e-12)


def test_a_pickled_kernel_still_follows_its_graph(joint, signal):
    f = pj.JointFilter.separable(joint, pygsp.filters.Heat(joint.graph))
    again = pickle.loads(pickle.dumps(f))
    for each in (f, again):
        each.G.graph.compute_laplacian("normalized")
    assert_allclose(again.filter(signal), f.filter(signal), atol=1e-12)


# The structure


def private_names(module):
    nodes = list(ast.walk(ast.parse(Path(module.__file__).read_text())))
    names = {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
    names |= {node.attr for node in nodes if isinstance(node, ast.Attribute)}
    return {name for name in names if name.startswith("_") and not name.startswith("__")}


def test_only_the_graph_folder_knows_a_temporal_graphs_private_names():
    private, package = private_names(product) | private_names(temporal), Path(pj.__file__).parent
    private -= {"_cached", "_lmax"}  # Filters have the one, and PyGSP's graphs the other.
    assert {"_representation", "_laplacian", "_step"} <= private
    found = [
        f"{path.name}: {ast.unparse(node)}"
        for path in package.rglob("*.py")
        if path.parent.name != "graph"
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.Attribute) and node.attr in private
        if ast.unparse(node.value).rpartition(".")[2] in ("J", "G", "joint")
        or ast.unparse(node.value).startswith(("checked_graph", "TemporalGraph"))
    ]
    assert not found


def test_plotting_imports_no_filter():
    for path in Path(pj.plotting.__file__).parent.glob("*.py"):
        imports = [n for n in ast.parse(path.read_text()).body if isinstance(n, ast.ImportFrom)]
        assert not [node.module for node in imports if "filters" in node.module]


def test_in_another_process_on_other_threads_the_transform_is_the_same():
    code = "J = pj.TemporalGraph(pj.datasets.us_weather().graph, 1)"
    code += "; sys.stdout.buffer.write(J.jft(np.arange(144.0)).tobytes())"
    J = pj.TemporalGraph(pj.datasets.us_weather().graph, 1)
    threads = "2" if os.environ.get("OPENBLAS_NUM_THREADS") == "1" else "1"
    printed = subprocess.check_output(
        [sys.executable, "-c", f"import sys, numpy as np, pygsp_joint as pj; {code}"],
        env=os.environ | {"OPENBLAS_NUM_THREADS": threads},
    )
    assert_allclose(np.frombuffer(printed, complex), J.jft(np.arange(144.0)), atol=1e-7)
