"""A graph's matrix, scaled for the Chebyshev recurrence and ordered for the cache."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import DTypeLike, NDArray
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

Interval = tuple[float, float]

_SMALLEST_TILE = 256

# A hub makes all vertices seem close, and SciPy sorts its neighbours in quadratic time.
_HUB_DEGREE = 1000
_HUB_OVER_MEAN = 10


@dataclass(frozen=True)
class TiledMatrix:
    """The matrix ``doubled(M, interval)``, with its entries gathered near the diagonal.

    Row ``i`` is vertex ``vertices[i]``. ``tiles`` holds the bounds of runs of rows, each of
    which has neighbours only in itself and in the two runs beside it.
    """

    matrix: sparse.csr_array
    vertices: NDArray
    tiles: NDArray

    def weights(self, dtype: DTypeLike) -> NDArray:
        """Return the matrix's entries in this precision."""
        return self._single_weights if dtype == np.float32 else self.matrix.data

    @cached_property
    def longest_row(self) -> int:
        """The most entries in a row."""
        return int(np.diff(self.matrix.indptr).max())

    @cached_property
    def _single_weights(self) -> NDArray:
        return self.matrix.data.astype(np.float32)


def aligned(shape: tuple[int, ...], dtype: DTypeLike) -> NDArray:
    """Return an empty array that starts on a cache line."""
    n_bytes = math.prod(shape) * np.dtype(dtype).itemsize
    memory = np.empty(n_bytes + 64, np.uint8)
    start = -memory.ctypes.data % 64
    return memory[start : start + n_bytes].view(dtype).reshape(shape)


def doubled(matrix: sparse.csr_array, interval: Interval) -> sparse.csr_array:
    """Map the interval to [-2, 2]: the matrix ``2 S`` of the recurrence."""
    low, high = interval
    identity = sparse.eye_array(matrix.shape[0], format="csr")
    return sparse.csr_array((matrix - (low + high) / 2 * identity) * (4 / (high - low)))


def neighbourly_order(matrix: sparse.csr_array) -> NDArray:
    """Order the vertices so that the two ends of every edge are close. Hubs come last."""
    links = sparse.csr_array(abs(matrix) + abs(matrix.T))
    degrees = np.diff(links.indptr)
    is_hub = degrees > max(_HUB_DEGREE, _HUB_OVER_MEAN * degrees.mean())
    if not is_hub.any():
        return reverse_cuthill_mckee(links, True)
    others = np.flatnonzero(~is_hub)
    order = reverse_cuthill_mckee(links[others][:, others], True)
    return np.concatenate([others[order], np.flatnonzero(is_hub)])


def arrange(matrix: sparse.csr_array, interval: Interval) -> TiledMatrix:
    """Prepare a matrix for the engines."""
    matrix = doubled(matrix, interval)
    vertices = neighbourly_order(matrix)
    matrix = matrix[vertices][:, vertices]
    matrix.sort_indices()
    if matrix.nnz < 2**31:  # Short indices leave more of the cache to the signal.
        indices, indptr = matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)
        matrix = sparse.csr_array((matrix.data, indices, indptr), shape=matrix.shape)
    return TiledMatrix(matrix, vertices.astype(np.intp), _tiles(matrix))


def _tiles(matrix: sparse.csr_array) -> NDArray:
    n_rows = matrix.shape[0]
    entries = matrix.tocoo()
    farthest = np.arange(n_rows, dtype=entries.row.dtype)
    np.maximum.at(farthest, entries.row, entries.col)
    np.maximum.at(farthest, entries.col, entries.row)
    reach = np.maximum.accumulate(farthest) + 1
    bounds = [0, min(_SMALLEST_TILE, n_rows)]
    while bounds[-1] < n_rows:
        bounds.append(min(max(int(reach[bounds[-1] - 1]), bounds[-1] + _SMALLEST_TILE), n_rows))
    return np.array(bounds)
