"""Store filters and streams with their outputs: ``python write_filters.py FILE``, with a release.

``filters_86c4bad.pickle.gz`` was written at that commit, and has a stream of format 2.
``streams_3.pickle.gz`` was written with ``--streams``, and has those of format 3.
"""

import copy
import gzip
import pickle
import sys

import numpy as np
import pygsp

import pygsp_joint as pj


def filters(W, X):
    named, J = pj.filters, pj.TemporalGraph(W, 8, 4)
    heat, bank = pygsp.filters.Heat(J.graph, [1, 5]), named.Tikhonov(J, [1, 2])
    for f in [
        named.LowPass(J, 1) * named.Notch(J, 0.5),
        named.HighPass(J, 1),
        named.Meyer(J, 2, 2),
        named.DynamicWavelets(J, heat, named.Wave(J, damping=0.2)),
        named.InterferenceCanceller(J, np.exp, np.abs),
        pj.JointFilter.separable(J, heat, ([1, 2], [1, 0.5])),
        pj.estimate_psd(J, X),
        bank.inverse(),
        bank.complement(3),
        2 * bank.fit(2, 3, causal=False),
    ]:
        yield f, f.filter(X, method="exact")


def polynomial_stream(W, X):
    stream = pj.filters.Tikhonov(pj.TemporalGraph(W, 8)).fit(2, 3, causal=False).stream()
    stream.push(X, graph=W / 2)  # Two steps of this graph are still waiting.
    yield stream, copy.deepcopy(stream).push(X)


def other_streams(W, X):
    J = pj.TemporalGraph(W, 40)
    for f in [
        pj.filters.Wave(J, [0.5, 1]) * pj.RecursiveFilter(J, [[1, 2]], [[1, 0], [0.5, 0.2]]),
        pj.filters.Wave(J, 2),
        pj.JointFilter.from_impulse_response(J, np.add),
    ]:
        stream = f.stream(tol=1e-2)
        stream.push(X)
        yield stream, copy.deepcopy(stream).push(X)


if __name__ == "__main__":
    rng = np.random.default_rng(0)
    W, X = rng.random((6, 6)) * (1 - np.eye(6)), rng.standard_normal((6, 8))
    if "--streams" in sys.argv:
        stored = {"filters": [], "streams": list(other_streams(W + W.T, X))}
    else:
        stored = {
            "filters": list(filters(W + W.T, X)),
            "streams": list(polynomial_stream(W + W.T, X)),
        }
    with gzip.open(sys.argv[1], "wb") as file:
        pickle.dump({"X": X, **stored}, file, protocol=4)
