"""The compiled loop of a graph's part: a few steps of the recurrence, which can be resumed."""

import numpy as np
from numpy.typing import NDArray

from pygsp_joint.engines.kernel import _compiled
from pygsp_joint.engines.simd import fma, load, negate, splat, store, swap


@_compiled
def sweep(
    matrix: tuple, gains: NDArray, signal: NDArray, state: NDArray, stops: NDArray, lanes: tuple
) -> None:
    """Do what :func:`pygsp_joint.engines.rounds._sweep` states, on ``len(lanes)`` columns."""
    indptr, indices, weights = matrix
    width, n_rows = len(lanes), len(signal)
    for step in range(len(stops)):
        newer = (step & 1) * n_rows * width
        older = n_rows * width - newer
        own, partner = (
            load(gains, 2 * step * width, lanes),
            load(gains, (2 * step + 1) * width, lanes),
        )
        for row in range(stops[step]):
            new = negate(load(state, older + row * width, lanes))
            # Unsigned indices spare Numba its test for negative ones.
            for entry in range(indptr[np.uint64(row)], indptr[np.uint64(row + 1)]):
                neighbour = load(state, newer + indices[np.uint64(entry)] * width, lanes)
                new = fma(splat(weights[np.uint64(entry)], lanes), neighbour, new)
            x = load(signal, row * width, lanes)
            store(state, older + row * width, fma(own, x, fma(partner, swap(x), new)))
