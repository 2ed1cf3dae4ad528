"""The compiled loop of a graph's part: a few steps of the recurrence, which can be resumed."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from pygsp_joint.engines.kernel import _compiled
from pygsp_joint.engines.simd import fma, load, negate, splat, store, swap


def sweep(
    matrix: sparse.csr_array, gains: NDArray, signal: NDArray, state: NDArray, stops: NDArray
) -> None:
    """Do what :func:`pygsp_joint.engines.rounds._sweep` states."""
    lanes = (0,) * signal.shape[1]
    _steps((matrix.indptr, matrix.indices, matrix.data), gains, signal, state, stops, lanes)


@_compiled
def _steps(
    matrix: tuple, gains: NDArray, signal: NDArray, state: NDArray, stops: NDArray, lanes: tuple
) -> None:
    indptr, indices, weights = matrix
    width, n_rows = len(lanes), len(signal)
    for step in range(len(stops)):
        newer = (step & 1) * n_rows * width
        older = n_rows * width - newer
        own = load(gains, 2 * step * width, lanes)
        partner = load(gains, (2 * step + 1) * width, lanes)
        for row in range(stops[step]):
            x = load(signal, row * width, lanes)
            new = negate(load(state, older + row * width, lanes))
            new = fma(own, x, fma(partner, swap(x), new))
            # Unsigned indices spare Numba its test for negative ones.
            begin, end = indptr[np.uint64(row)], indptr[np.uint64(row + 1)]
            for entry in range(np.uint64(begin), np.uint64(end)):
                neighbour = load(state, newer + indices[entry] * width, lanes)
                new = fma(splat(weights[entry], lanes), neighbour, new)
            store(state, older + row * width, new)
