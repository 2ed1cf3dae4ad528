"""Small, dense and long problems beside NumPy by hand, and a graph with a hub."""

from functools import partial

import numpy as np
import pygsp
from scipy import sparse
from workload import (
    ORDER,
    by_eigenvectors,
    connectome,
    extra_memory,
    nearest_neighbours,
    print_table,
    race,
    response,
    seconds,
)

import pygsp_joint as pj

SHAPES = [
    ("Dense", connectome, 360, 1_200),
    ("Dense", connectome, 1_000, 1_200),
    ("8 nearest", nearest_neighbours, 64, 300_000),
    ("8 nearest", nearest_neighbours, 325, 52_116),
]


def first_call(W, X, **options):
    """Time a call on a graph and a filter that have cached nothing."""
    f = pj.JointFilter(pj.TemporalGraph(pygsp.graphs.Graph(W), X.shape[1]), response)
    return seconds(partial(f.filter, X, **options))


def beside_numpy(scale, W, n_times):
    """Return the time by hand, and over it those of the default, "exact" and a first call."""
    J = pj.TemporalGraph(W, n_times)
    f, X = pj.JointFilter(J, response), np.random.default_rng(0).standard_normal(J.shape)
    laplacian = sparse.csr_array(J.graph.L)
    firsts = [
        (first_call(W, X), seconds(lambda: by_eigenvectors(laplacian, n_times)(X)))
        for _ in range(3)
    ]
    ours, theirs = np.min(firsts, axis=0)

    # On a graph of its own, so that the default does not find these eigenvectors at hand.
    exact = pj.JointFilter(pj.TemporalGraph(W, n_times), response)
    calls = {
        "by hand": partial(by_eigenvectors(laplacian, n_times), X),
        "default": partial(f.filter, X),
        "exact": partial(exact.filter, X, "exact"),
    }
    expected, *results = (call() for call in calls.values())
    assert all(abs(result - expected).max() < 1e-5 for result in results)
    best = race(calls, **scale.turns(3))
    by_hand = best["by hand"]
    return by_hand, best["default"] / by_hand, best["exact"] / by_hand, ours / theirs


def long_record(n_times):
    print(f"\n8 x {n_times:,}, mirrored: the first call's seconds, and its memory over the input's")
    J = pj.TemporalGraph(pygsp.graphs.Ring(8), n_times, fs=500, boundary="reflect")
    X = np.random.default_rng(0).standard_normal(J.shape)
    designs = {"Notch": (pj.filters.Notch, 50), "general": (pj.JointFilter, response)}
    for name, (kind, argument) in designs.items():
        taken = seconds(partial(kind(J, argument).filter, X))
        memory = extra_memory(partial(kind(J, argument).filter, X)) / X.nbytes
        print(f"  {name:<10}{taken:>6.1f}{memory:>6.1f}x", flush=True)


def hub(size):
    W = nearest_neighbours(size)
    others = np.arange(1, size)
    spokes = sparse.csr_array((np.ones(len(others)), (0 * others, others)), shape=W.shape)
    X = np.random.default_rng(0).standard_normal((size, 32))
    graphs = [W, W.maximum(spokes + spokes.T)]
    times = [[first_call(graph, X, order=ORDER) for graph in graphs] for _ in range(2)]
    without, with_hub = np.min(times, axis=0)
    print(f"\nA first call at {size:,} x 32, with a hub over without: {with_hub / without:.2f}")


def main(scale):
    rows = []
    for name, graph, *shape in SHAPES:
        N, T = map(scale.size, shape)
        by_hand, *ratios = beside_numpy(scale, graph(N), T)
        rows.append([f"{name}, {N:,} × {T:,}", f"{1e3 * by_hand:.0f} ms"])
        rows[-1] += [f"{ratio:.2f}" for ratio in ratios]
    header = ["Graph and N × T", "By hand", "Default", '``"exact"``', "First call"]
    print_table("Our time over that of NumPy by hand", header, rows)
    long_record(scale.size(1_800_000))
    hub(scale.size(150_000))
