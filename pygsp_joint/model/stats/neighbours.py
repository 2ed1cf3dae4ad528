"""How sensors go together: their neighbours' mean and ranking, and principal components."""

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, sparse

from pygsp_joint.model.validation.splits import subsample

MOST_COMPARED = 2_000  # Sensors. Correlating all pairs costs the square of their number.
_HOPS = 4
_COMPONENT_STEPS = 600  # Principal components are found from so many steps.
_STANDARD_ERRORS = 4  # So many in a correlation count as much as being e times nearer in rank.


def transitions(weights: sparse.csr_array) -> sparse.csr_array:
    """Scale each row to a sum of 1, unless it is empty."""
    return sparse.diags_array(1 / np.maximum(weights.sum(axis=1), 1e-300)) @ weights


def sparse_rows(columns: NDArray, entries: NDArray, n_columns: int) -> sparse.csr_array:
    """Return the matrix that has each row of ``entries`` in that row's ``columns``."""
    starts, shape = np.arange(len(columns) + 1) * columns.shape[1], (len(columns), n_columns)
    return sparse.csr_array((entries.flatten(), columns.flatten(), starts), shape)


def neighbour_mean(weights: sparse.csr_array, values: NDArray) -> NDArray:
    """Return the weighted mean of the neighbours that have a value, or NaN."""
    rows = values.reshape(len(values), -1)
    known = ~np.isnan(rows)
    total, weight = weights @ np.where(known, rows, 0), weights @ (1.0 * known)
    return (total / np.where(weight > 0, weight, np.nan)).reshape(values.shape)


def nearest(weights: sparse.csr_array, count: int, values: NDArray | None = None) -> NDArray:
    """Return each vertex, and then those that a short random walk from it most likely ends at.

    Vertices whose ``values`` correlate with its own move up. One that reaches too few others is
    listed again in their place.
    """
    size = weights.shape[0]
    count = min(count, size)
    step = walk = transitions(_strongest(weights, count)) + sparse.eye_array(size, format="csr")
    for _ in range(_HOPS - 1):
        walk = _strongest(walk @ step, 2 * count)
    rows, columns, _, ranks = _ranked(walk - sparse.diags_array(walk.diagonal()))

    if values is None or size > MOST_COMPARED:
        found, kept = np.repeat(np.arange(size)[:, None], count, axis=1), ranks < count - 1
        found[rows[kept], ranks[kept] + 1] = columns[kept]
        return found
    series = values.reshape(size, -1)
    series = series / (np.linalg.norm(series, axis=1, keepdims=True) + 1e-30)
    nearness = abs(series @ series.T) * np.sqrt(series.shape[1]) / _STANDARD_ERRORS
    nearness[rows, columns] += np.log((2 + max(size / 2, 2 * count)) / (2 + ranks))
    np.fill_diagonal(nearness, np.inf)
    return np.argsort(-nearness.round(4), kind="stable")[:, :count].copy()


def principal_components(values: NDArray, count: int) -> NDArray:
    """Return at most ``count`` leading directions over the sensors, as columns. Holes count as 0.

    Those of mere rounding are left out. Nothing may depend on their signs.
    """
    columns = values.reshape(len(values), -1)
    matrix = np.nan_to_num(columns[:, subsample(columns.shape[1], _COMPONENT_STEPS)])
    is_tall = len(matrix) > matrix.shape[1]
    powers, vectors = linalg.eigh(matrix.T @ matrix if is_tall else matrix @ matrix.T)
    kept = np.flatnonzero(powers > 1e-9 * powers[-1] + 1e-18)[::-1][:count]
    return matrix @ vectors[:, kept] / np.sqrt(powers[kept]) if is_tall else vectors[:, kept]


def _ranked(matrix: sparse.csr_array) -> tuple[NDArray, NDArray, NDArray, NDArray]:
    """Return the row, column, relative size and rank within its row of each positive entry."""
    rows, columns, values = sparse.find(matrix)
    values = values / values.max(initial=0)
    # Single precision, so that rounding does not decide between equal entries.
    order = np.lexsort((columns, -values.astype(np.float32), rows))
    rows, columns, values = rows[order], columns[order], values[order]
    return rows, columns, values, np.arange(len(rows)) - np.searchsorted(rows, rows)


def _strongest(matrix: sparse.csr_array, count: int) -> sparse.csr_array:
    """Keep the ``count`` largest entries of each row, over the largest of all."""
    rows, columns, values, ranks = _ranked(matrix.astype(float))
    kept = ranks < count
    return sparse.csr_array((values[kept], (rows[kept], columns[kept])), shape=matrix.shape)
