"""A stream's step beside SciPy by hand, and Dask's routes beside the call in memory."""

from functools import partial

import numpy as np
from scipy import sparse
from workload import ORDER, nearest_neighbours, race, response

import pygsp_joint as pj

N = 10_000
K = 10


def stream_by_hand(p):
    """Return a stream's ``push`` as one would write it: one product in time, then Clenshaw."""
    low, high = p.interval
    laplacian, identity = sparse.csr_array(p.G.graph.L), sparse.eye_array(p.G.shape[0])
    twice = sparse.csr_array((2 * laplacian - (low + high) * identity) * (2 / (high - low)))
    recent, table = np.zeros((len(p.delays), p.G.shape[0])), p.coefficients.T.copy()

    def push(x):
        recent[1:] = recent[:-1]
        recent[0] = x
        terms = table @ recent
        newer, older = terms[-1], 0
        for term in terms[-2:0:-1]:
            newer, older = term + twice @ newer - older, newer
        return terms[0] + twice @ newer / 2 - older

    return push


def stream_step(scale):
    """Return the time of a stream's step over that of the same by hand."""
    J = pj.TemporalGraph(nearest_neighbours(scale.size(N)), 256)
    p = pj.JointFilter(J, response).fit(K, ORDER, causal=False)
    ours, by_hand = p.stream().push, stream_by_hand(p)
    for x in np.random.default_rng(0).standard_normal((2 * K + 2, J.shape[0])):
        np.testing.assert_allclose(ours(x), by_hand(x), atol=1e-12)
    best = race({"ours": partial(ours, x), "by hand": partial(by_hand, x)}, **scale.turns(3))
    return best["ours"] / best["by hand"]


def dask_routes(scale, n_times):
    """Return each route's filter, options and chunks."""
    size, L = scale.size(N), 2 if scale.tiny else ORDER  # Each round of exchanges adds tasks.
    W = nearest_neighbours(size)
    order = pj.vertex_order(W)
    f = pj.JointFilter(pj.TemporalGraph(W[order][:, order], n_times), response)
    p = f.fit(K, L, causal=False)
    return {
        "general, by frequency": (f, {"order": L}, (size, 256)),
        "polynomial, by time": (p, {}, (size, 256)),
        "polynomial, by vertex": (p, {}, (size // 4, 256)),
    }


def dask_overhead(scale, f, options, chunks, scheduler="threads"):
    """Return the time of a route, with the building of its tasks, over that in memory."""
    import dask.array as da

    def lazily():
        signal = da.ones(f.G.shape, chunks=chunks)
        return f.filter(signal, **options).sum().compute(scheduler=scheduler)

    X = np.random.default_rng(0).standard_normal(f.G.shape)
    best = race({"memory": partial(f.filter, X, **options), "lazy": lazily}, **scale.turns(3))
    return best["lazy"] / best["memory"]


def main(scale):
    print(f"\nAt {scale.size(N):,} vertices, with K = {K} two-sided and L = {ORDER}")
    print(f"  {'A step of a stream, over SciPy by hand':<60}{stream_step(scale):>6.2f}", flush=True)
    for name, route in dask_routes(scale, 512 if scale.tiny else 2048).items():
        row = f"Dask on threads, {name}, over in memory"
        print(f"  {row:<60}{dask_overhead(scale, *route):>6.2f}", flush=True)
