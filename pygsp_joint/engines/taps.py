"""A polynomial filter as taps in time, each of them a Chebyshev series on the graph."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import fft, sparse

from pygsp_joint.engines.cycle import Cycle, transfer
from pygsp_joint.engines.pipeline import Series
from pygsp_joint.engines.team import Team
from pygsp_joint.engines.tiled import TiledMatrix
from pygsp_joint.engines.transform import second_kind

_ROWS_SORTED_TOGETHER = 4096  # Longer runs have fewer changes of length, but leave the cache.

# What one entry and one call of a sparse product cost, in entries of a dense one.
_DENSE_PER_ENTRY = 3
_DENSE_PER_CALL = 15_000


@dataclass(frozen=True)
class Taps:
    """``table[filter, k, l]`` multiplies the delay by ``delays[k]`` and the polynomial ``T_l``."""

    tiled: TiledMatrix
    table: NDArray
    delays: NDArray

    def on(self, cycle: Cycle) -> Series:
        """Return the series at each frequency of a cycle, so that one kernel serves all filters."""
        return Series(
            self.tiled, cycle, transfer(self.table.swapaxes(1, 2), self.delays, cycle.length)
        )

    def output_type(self, dtype: np.dtype) -> np.dtype:
        """Return the type of the result for a signal of this type."""
        return np.result_type(dtype, 1j if np.iscomplexobj(self.table) else 1.0)

    def inside(self, window: NDArray, engine: str, team: Team) -> NDArray:
        """Filter ``(N, t, batch)``, and keep the times at which all taps fall in the window."""
        length = window.shape[1]
        output = self.on(window_cycle(length)).apply(window[..., None], False, engine, team)
        output = output[:, self.delays[-1] : length + self.delays[0]]
        return np.ascontiguousarray(output, self.output_type(window.dtype))

    @cached_property
    def _mixing(self) -> NDArray:
        """A row for each filter and polynomial of the second kind, with the oldest tap first."""
        by_order = second_kind(self.table.swapaxes(1, 2))
        return by_order[..., ::-1].reshape(-1, len(self.delays)).copy()

    def at(self, recent: NDArray, matrix: sparse.csr_array | NDArray) -> NDArray:
        """Filter separate steps, from ``(delays, N, ...)`` to ``(filters, N, ...)``.

        ``recent`` holds what the taps see, the oldest first, on the rows of the scaled ``matrix``.
        Shifting in time comes first, which leaves one recurrence on the graph for each filter.
        """
        terms = self._mixing @ recent.reshape(len(recent), -1)
        terms = terms.reshape(len(self.table), -1, *recent.shape[1:])
        for series in terms:
            clenshaw(matrix, series)
        return terms[:, 0]


def clenshaw(matrix: sparse.csr_array | NDArray, terms: NDArray) -> NDArray:
    """Sum each term's polynomial of the second kind, applied to it. This is done in place."""
    newer, older = terms[-1], 0
    for term in terms[-2::-1]:
        term += matrix @ newer
        term -= older
        newer, older = term, newer
    return terms[0]


def window_cycle(length: int) -> Cycle:
    """Return a cycle with a fast FFT for a window whose ends will be discarded."""
    return Cycle(length, fft.next_fast_len(length, real=True), "zero")


def for_one_vector(tiled: TiledMatrix) -> tuple[sparse.csr_array | NDArray, NDArray]:
    """Arrange a matrix for products with one vector, and return it with the vertex of each row."""
    if len(tiled.vertices) ** 2 <= _DENSE_PER_ENTRY * tiled.matrix.nnz + _DENSE_PER_CALL:
        return tiled.matrix.toarray(), tiled.vertices
    return by_row_length(tiled)


def by_row_length(tiled: TiledMatrix) -> tuple[sparse.csr_array, NDArray]:
    """Put rows of equal length together: a product loses much time on guessing where one ends."""
    lengths = np.diff(tiled.matrix.indptr)
    order = np.lexsort((lengths, np.arange(len(lengths)) // _ROWS_SORTED_TOGETHER))
    return tiled.matrix[order][:, order], tiled.vertices[order]
