"""Calls beside those of an earlier release, and the default call beside PyTorch."""

import importlib.util
from functools import partial

import numpy as np
import release
from scipy import sparse
from workload import ORDER, nearest_neighbours, print_table, race, response, with_hubs

import pygsp_joint as pj

GRAPHS = {
    "8 nearest": (nearest_neighbours, "laplacian"),
    "Barabási-Albert": (with_hubs, "normalized"),
}
WORKLOADS = [
    ("8 nearest", 1_000, 512),
    ("8 nearest", 10_000, 1_024),
    ("8 nearest", 100_000, 256),
    ("Barabási-Albert", 50_000, 128),
]
WITH_AN_ORDER = [
    *((*workload, "float64") for workload in WORKLOADS),
    ("8 nearest", 100_000, 8, "float64"),
    ("8 nearest", 100_000, 256, "float32"),
]


def problem(kind, N, T):
    """Return a filter and a white signal."""
    graph, representation = GRAPHS[kind]
    J = pj.TemporalGraph(graph(N), T, representation=representation)
    return pj.JointFilter(J, response), np.random.default_rng(0).standard_normal(J.shape)


def error_of(f, X):
    """Return a function that gives a result's relative error, against a far longer series."""
    exact = f.filter(X, order=45)
    return lambda Y: np.linalg.norm(Y - exact) / np.linalg.norm(exact)


def prepare(kind, N, T, dtype="float64", order=None):
    """Return a call that has run once, and its judge, for ``release.race``."""
    f, X = problem(kind, N, T)
    call = partial(f.filter, X.astype(dtype), order=order)
    call()
    return call, lambda Y: None if order else error_of(f, X)(Y)


def sized(scale, workloads):
    """Yield each workload's name, and its arguments at this scale."""
    for kind, N, T, *rest in workloads[-1:] if scale.tiny else workloads:  # Processes start slowly.
        N, T = scale.size(N), scale.size(T)
        yield ", ".join([kind, f"{N:,} × {T:,}", *rest]), (kind, N, T, *rest)


def default_call(scale):
    rows = []
    for name, arguments in sized(scale, WORKLOADS):
        ours, theirs = release.race(prepare, *arguments, **scale.turns(5))
        rows.append([name, f"{1e3 * ours.seconds:.1f} ms", f"{ours.verdict:.0e}"])
        gain = theirs and [f"{theirs.seconds / ours.seconds:.2f}", f"{theirs.verdict:.0e}"]
        rows[-1] += gain or ["", ""]
    header = ["Graph and N × T", "Time", "Error", "Speed-up", "Its error"]
    print_table(f"The default call, over release {release.COMMIT}", header, rows)


def with_an_order(scale):
    rows = []
    for name, arguments in sized(scale, WITH_AN_ORDER):
        ours, theirs = release.race(prepare, *arguments, ORDER, **scale.turns(3))
        rows.append([name, f"{theirs.seconds / ours.seconds:.2f}" if theirs else ""])
    header = ["Graph and N × T", "Speed-up"]
    print_table(f"With order={ORDER}, over release {release.COMMIT}", header, rows)


def beside_torch(scale):
    if not importlib.util.find_spec("torch"):
        print("\nSkipped the peer in PyTorch, which is not installed: pip install torch")
        return
    from torch_peer import WIDTHS, TorchPeer

    rows = []
    for name, arguments in sized(scale, WORKLOADS):
        f, X = problem(*arguments)
        ours, error = partial(f.filter, X, "chebyshev"), error_of(f, X)
        J = pj.TemporalGraph(f.G.graph, 1, representation=f.G.representation)
        lmax = pj.PolynomialFilter(J, [[1]]).interval[1]
        peer, own_error = TorchPeer(sparse.csr_array(J.joint_laplacian), lmax), error(ours())
        order = peer.lowest_order(own_error)
        calls = {
            width: partial(peer.filter, X, peer.series(X.shape[1], order), width)
            for width in WIDTHS
        }
        its_error = error(calls[WIDTHS[0]]())
        best = race({"ours": ours, **calls}, **scale.turns(2))
        speed_up = min(map(best.get, WIDTHS)) / best["ours"]
        rows.append([name, f"{own_error:.0e}", f"{speed_up:.1f}", f"{its_error:.0e}", str(order)])
    header = ["Graph and N × T", "Error", "Speed-up", "Its error", "Its order"]
    print_table("The default call, over PyTorch", header, rows)
