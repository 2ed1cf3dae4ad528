"""The poles of a recursion whose coefficients are polynomials of the graph frequency.

A denominator has shape ``(K + 1, L + 1)``: delays by Chebyshev polynomials on [-1, 1]. Its first
row is the constant 1. It is stable where all ``K`` poles are inside the unit circle.
"""

import numpy as np
from numpy.polynomial.chebyshev import chebvander
from numpy.typing import NDArray
from scipy import linalg

from pygsp_joint.approximation.chebyshev import lobatto_nodes

STABLE = 1 - 1e-10  # Rounding cannot tell a larger modulus from 1.


def poles(denominator: NDArray, points: NDArray) -> NDArray:
    """Return the poles at each point, with shape ``(len(points), K)``."""
    K = len(denominator) - 1
    rows = chebvander(points, denominator.shape[1] - 1) @ denominator[1:].T
    companion = np.zeros((len(points), K, K), rows.dtype) + np.eye(K, k=-1)
    companion[:, :1] = -rows[:, None]
    return np.linalg.eigvals(companion)


def radii(denominator: NDArray, points: NDArray) -> NDArray:
    """Return the largest modulus of a pole at each point."""
    return abs(poles(denominator, points)).max(axis=1, initial=0)


def shrunk(denominator: NDArray, factor: float) -> NDArray:
    """Multiply every pole, at every point, by a factor."""
    return denominator * factor ** np.arange(len(denominator))[:, None]


def decisive_points(denominator: NDArray, low: float = -1, high: float = 1) -> NDArray:
    """Return points such that a recursion that is stable at them is stable from low to high.

    Poles move continuously, so stability changes only where one crosses the circle. These are
    all places where that can happen, and one between each two. A grid is added against rounding.
    """
    crossings = _crossings(shrunk(denominator, 1 / STABLE)).real
    grid = (low + high + (high - low) * lobatto_nodes(16 * denominator.shape[1] + 1)) / 2
    marks = np.unique(np.r_[low, high, crossings[(low < crossings) & (crossings < high)]])
    return np.r_[marks, (marks[1:] + marks[:-1]) / 2, grid]


def _crossings(denominator: NDArray) -> NDArray:
    """Return complex numbers, among which are all real points with a pole on the unit circle.

    Such a pole is also a root of the reversed conjugate polynomial, so the Sylvester matrix of
    the two is singular. That matrix is a Chebyshev series in the point, and is singular at the
    eigenvalues of its colleague pencil.
    """
    used = np.nonzero(denominator)
    K, L = used[0].max(), used[1].max()
    if not K or not L:
        return np.empty(0)
    table, size = denominator[: K + 1, : L + 1].T, 2 * K
    sylvester = np.zeros((L + 1, size, size), table.dtype)
    for row in range(K):
        sylvester[:, row, row : row + K + 1] = table
        sylvester[:, K + row, row : row + K + 1] = table[:, ::-1].conj()
    sylvester /= abs(table).max()

    # Block l of an eigenvector is T_l(x) v. Then x T_0 = T_1 and x T_l = (T_(l-1) + T_(l+1)) / 2.
    times_x = (np.eye(L, L + 1, k=1) + np.eye(L, L + 1, k=-1)) / 2
    times_x[0, 1] = 1
    left = np.kron(times_x[:, :L], np.eye(size)).astype(table.dtype)
    right = np.eye(L * size, dtype=table.dtype)
    # The last block row has T_L(x) v, which the series gives in terms of the others.
    left[-size:] = sylvester[L] @ left[-size:] - times_x[-1, L] * np.hstack(list(sylvester[:L]))
    right[-size:, -size:] = sylvester[L]
    with np.errstate(all="ignore"):
        values = linalg.eigvals(left, right)
    return values[np.isfinite(values)]
