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
    laplacian, identity = sparse.csr_array(p.G.graph.L), sparse.eye_array(N)
    twice = sparse.csr_array((2 * laplacian - (low + high) * identity) * (2 / (high - low)))
    recent, table = np.zeros((len(p.delays), N)), p.coefficients.T.copy()

    def push(x):
        recent[1:] = recent[:-1]
        recent[0] = x
        terms = table @ recent
        newer, older = terms[-1], 0
        for term in terms[-2:0:-1]:
            newer, older = term + twice @ newer - older, newer
        return terms[0] + twice @ newer / 2 - older

    return push


def stream_step():
    """Return the time of a stream's step over that of the same by hand."""
    J = pj.TemporalGraph(nearest_neighbours(N), 256)
    p = pj.JointFilter(J, response).fit(K, ORDER, causal=False)
    ours, by_hand = p.stream().push, stream_by_hand(p)
    for x in np.random.default_rng(0).standard_normal((2 * K + 2, N)):
        np.testing.assert_allclose(ours(x), by_hand(x), atol=1e-12)
    best = race({"ours": partial(ours, x), "by hand": partial(by_hand, x)})
    return best["ours"] / best["by hand"]


def dask_routes(n_times):
    """Return each route's filter, options and chunks."""
    W = nearest_neighbours(N)
    order = pj.vertex_order(W)
    f = pj.JointFilter(pj.TemporalGraph(W[order][:, order], n_times), response)
    p = f.fit(K, ORDER, causal=False)
    return {
        "general, by frequency": (f, {"order": ORDER}, (N, 256)),
        "polynomial, by time": (p, {}, (N, 256)),
        "polynomial, by vertex": (p, {}, (N // 4, 256)),
    }


def dask_overhead(f, options, chunks, scheduler="threads"):
    """Return the time of a route, with the building of its tasks, over that in memory."""
    import dask.array as da

    def lazily():
        signal = da.ones(f.G.shape, chunks=chunks)
        return f.filter(signal, **options).sum().compute(scheduler=scheduler)

    X = np.random.default_rng(0).standard_normal(f.G.shape)
    best = race({"memory": partial(f.filter, X, **options), "lazy": lazily})
    return best["lazy"] / best["memory"]


def main():
    print(f"\nAt {N:,} vertices, with K = {K} two-sided and L = {ORDER}")
    print(f"  {'A step of a stream, over SciPy by hand':<60}{stream_step():>6.2f}", flush=True)
    for name, route in dask_routes(2048).items():
        row = f"Dask on threads, {name}, over in memory"
        print(f"  {row:<60}{dask_overhead(*route):>6.2f}", flush=True)


if __name__ == "__main__":
    main()
