"""How many terms of its series each column needs, and how many of them in double precision.

``gains`` are those of :func:`pygsp_joint.engines.recurrence.apply_series`.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from pygsp_joint.engines.tiled import TiledMatrix

# Bounds on the error of two shortcuts, relative to a column's gain: taking its smallest terms in
# single precision, and leaving them out. Each tenfold rise saves about 4% of the kernel's time.
SHORTCUT_ERROR = 2.0**-40
_OMITTED_ERROR = 2.0**-44

_SINGLE = 2.0**-24  # The largest relative error of one rounding.
_SINGLE_RANGE = 1e10
_DOT_LENGTHS = range(32, 10_000)  # BLAS is slow on shorter rows, and starts threads on longer ones.

# A step's error, in roundings: of its own result, and of a row's sum for each of its
# entries. They cover the worst cases measured, which are constant signals on regular graphs, where
# every row and every neighbour rounds the same way.
_OWN_ROUNDINGS = 2.5
_ROUNDINGS_PER_ENTRY = 0.16
LONG_ROW = 32  # Entries. If a row has more, the kernel sums in pieces, and errs no further.


def steps_needed(gains: NDArray) -> NDArray:
    """Count the steps of each column, up to its last gain that is not 0."""
    used = np.asarray(gains.any(axis=(1, 2)))
    used[0] = True
    return len(used) - used[::-1].argmax(axis=0)


def steps_that_matter(tiled: TiledMatrix, gains: NDArray, dtype: np.dtype, slack: float) -> NDArray:
    """Count the terms that each column needs, and those of them that need double precision.

    Single precision may add an error of ``slack`` times the column's own largest gain on the
    graph. The bounds rest on ``|U_k| <= k + 1``, so the interval must contain the spectrum.
    """
    sizes = abs(gains).max(axis=2, keepdims=True)
    largest = sizes.max(axis=0)
    sizes[sizes <= 2 * np.finfo(float).eps * largest] = 0  # The noise of the expansion.
    growth = np.arange(1, len(gains) + 1).reshape(-1, 1, 1, 1)

    omitted = _tails(growth * sizes)
    needed = steps_needed(omitted > max(np.finfo(dtype).eps, _OMITTED_ERROR) * largest)
    states = _tails(_tails(sizes))  # How large Clenshaw's state can be at each order.
    too_rough = _SINGLE * _tails(growth * states) > SHORTCUT_ERROR * largest
    if slack:
        with np.errstate(over="ignore", under="ignore"):  # Such columns are out of range anyway.
            too_rough &= _rounding(tiled, states, growth) > slack * _peaks(gains)
    precise = too_rough.any(axis=(1, 2)).sum(axis=0)
    in_range = (suits_single(largest) | (largest == 0)).all(axis=(0, 1))
    return np.array([needed, np.where(in_range, np.minimum(precise, needed), needed)])


def may_mix(steps: NDArray, n_slots: int, dtype: np.dtype) -> bool:
    """Tell whether the kernel would take some of these steps in a lower precision."""
    return n_slots == 1 and dtype == np.float64 and bool((steps[1] < steps[0]).any())


def signal_sizes(columns: NDArray) -> NDArray:
    """Return each signal's largest value in ``(rows, 1, signals, width)``, within 100 times."""
    if columns.shape[-1] not in _DOT_LENGTHS:
        return np.maximum(columns.max(axis=(0, 1, 3)), -columns.min(axis=(0, 1, 3)))
    with np.errstate(all="ignore"):  # Sizes whose squares are out of range suit single no better.
        return np.sqrt(np.vecdot(columns, columns).max(axis=(0, 1)))


def suits_single(size: NDArray) -> NDArray:
    """Tell whether products of such gains and signals are far from single precision's limits."""
    return (size > 1 / _SINGLE_RANGE) & (size < _SINGLE_RANGE)


def _rounding(tiled: TiledMatrix, states: NDArray, growth: NDArray) -> NDArray:
    """Estimate the error of taking each order and all above it in single precision.

    The steps round independently of each other, but all see the same rounded matrix.
    """
    before = np.concatenate([states[1:], np.zeros_like(states[:1])])
    matrix = tiled.matrix
    largest_sums = 2 + abs(matrix.diagonal())
    per_row = (np.minimum(np.diff(matrix.indptr), LONG_ROW) * largest_sums).max()
    each = _OWN_ROUNDINGS * states + _ROUNDINGS_PER_ENTRY * per_row * before
    of_steps = _SINGLE * np.sqrt(_tails((growth * each) ** 2))

    moduli = abs(matrix.data - tiled.weights(np.float32))
    errors = sparse.csr_array((moduli, matrix.indices, matrix.indptr), matrix.shape)
    moved = np.sqrt((errors @ errors.sum(axis=1)).max())  # No eigenvalue moves farther.
    return of_steps + moved * _tails(growth * before)


def _peaks(gains: NDArray) -> NDArray:
    """Bound each column's largest gain from below: by those at both ends, and the mean square."""
    orders = np.arange(len(gains))
    ends = np.einsum("ek,k...->e...", (orders + 1.0) * np.array([[1], [-1]]) ** orders, gains)
    squares = np.array([*ends**2, np.einsum("k...,k...->...", gains, gains)])
    return np.sqrt(squares.sum(axis=2, keepdims=True).max(axis=0))


def _tails(terms: NDArray) -> NDArray:
    return np.cumsum(terms[::-1], axis=0)[::-1]
