"""The compiled steps of a recursion; see :class:`pygsp_joint.engines.feedback.Loop`."""

import numpy as np
from numpy.typing import NDArray

from pygsp_joint.engines.kernel import _compiled, _inner

_ROWS_AT_ONCE = 256  # So many rows of the whole state stay in the nearest cache.


@_compiled
def advance(
    matrix: tuple, mixing: NDArray, update: tuple, work: NDArray, terms: NDArray, steps: NDArray
) -> None:
    """Replace each step by its output. The two halves of ``work`` take turns at the state."""
    n_rows = steps.shape[1]
    for step in range(len(steps)):
        now, following = work[step & 1], work[1 - (step & 1)]
        _copy(steps[step], now[0])
        for start in range(0, n_rows, _ROWS_AT_ONCE):
            _mix(mixing, now, terms, start, min(start + _ROWS_AT_ONCE, n_rows))
        for order in range(len(terms) - 2, -1, -1):  # Clenshaw's recurrence, in place.
            if order + 2 < len(terms):
                _add(-1.0, terms[order + 2], terms[order])
            _add_product(matrix, terms[order + 1], terms[order])
        _copy(terms[0], now[-1])
        for start in range(0, n_rows, _ROWS_AT_ONCE):
            _update(update, now, following, start, min(start + _ROWS_AT_ONCE, n_rows))
        _copy(following[0], steps[step])


@_inner
def _mix(mixing: NDArray, vectors: NDArray, terms: NDArray, start: int, stop: int) -> None:
    for order in range(len(mixing)):
        term = terms[order, start:stop]
        _clear(term)
        for index in range(mixing.shape[1]):
            vector = vectors[index, start:stop]
            if mixing.shape[2] > 1:
                factors = mixing[order, index, start:stop]
                for row in range(len(term)):
                    term[row] += factors[row] * vector[row]
            elif mixing[order, index, 0] != 0:
                _add(mixing[order, index, 0], vector, term)


@_inner
def _update(update: tuple, now: NDArray, following: NDArray, start: int, stop: int) -> None:
    factors, sources, bounds = update
    for index in range(len(bounds) - 1):
        target = following[index, start:stop]
        _clear(target)
        for entry in range(bounds[index], bounds[index + 1]):
            _add(factors[entry], now[sources[entry], start:stop], target)


@_inner
def _add_product(matrix: tuple, vector: NDArray, target: NDArray) -> None:
    weights, indices, indptr = matrix
    for row in range(np.uint64(len(target))):  # Unsigned indices spare the test for negative ones.
        total = target[row]
        for entry in range(np.uint64(indptr[row]), np.uint64(indptr[row + np.uint64(1)])):
            total += weights[entry] * vector[np.uint64(indices[entry])]
        target[row] = total


@_inner
def _add(factor: complex, source: NDArray, target: NDArray) -> None:
    for row in range(len(target)):
        target[row] += factor * source[row]


@_inner
def _copy(source: NDArray, target: NDArray) -> None:
    for row in range(len(target)):
        target[row] = source[row]


@_inner
def _clear(target: NDArray) -> None:
    for row in range(len(target)):
        target[row] = 0
