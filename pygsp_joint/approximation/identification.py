"""Least squares for the taps that took one signal to another, on plain arrays."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, sparse

from pygsp_joint.engines.cycle import Cycle

_ENTRIES_AT_ONCE = 2**19
_PROBED_ENTRIES = 2**12
_ROUNDING = {4: 1e-5, 8: 1e-9}  # By the bytes of a float: weaker input than this counts as none.
_UNSEEN_NOISE = 0.01  # Of the output, if there are too few samples to show any.
_SIGNIFICANT = 5  # Standard errors.
_UNCERTAIN = 0.25  # The standard error of the part that is kept, over the filter's gain, at most.


class Identified(NamedTuple):
    """Coefficients ``(delays, L + 1)``, and the residual relative to the output.

    Of the ``n_unknowns`` independent combinations that matter on this graph, ``n_left_out`` are 0.
    """

    coefficients: NDArray
    residual: float
    n_unknowns: int
    n_left_out: int


def identify(
    matrix: sparse.csr_array, cycle: Cycle, X: NDArray, Y: NDArray, delays: NDArray, order: int
) -> Identified:
    """Fit to ``(N, T, records)``, with NaN for holes in ``Y``. ``matrix`` is scaled to [-2, 2].

    The samples are folded into one triangle, a few at a time. Unlike the normal equations, that
    keeps the digits which coloured input leaves.
    """
    back = np.kron(np.eye(len(delays)), _as_seen_by(matrix, order))
    size = len(back) + 1
    triangle, n_samples = np.zeros((size, size), np.result_type(X, Y, float)), 0
    for rows in _samples(matrix, cycle, X, Y, delays, order):
        triangle = linalg.qr(np.vstack([triangle, rows]), mode="raw", check_finite=False)[1]
        n_samples += len(rows)

    # In these unknowns, white input would make all singular values equal.
    left, values, right = np.linalg.svd(triangle[:, :-1] @ back, full_matrices=False)
    output = triangle[:, -1]
    parts = left.conj().T @ output
    is_seen = values > _ROUNDING[X.real.itemsize] * values[0]
    spare = n_samples - is_seen.sum()
    unexplained = linalg.norm(output - left[:, is_seen] @ parts[is_seen])
    typical = linalg.norm(output) / np.sqrt(n_samples)
    noise = unexplained / np.sqrt(spare) if spare else _UNSEEN_NOISE * typical

    amounts = parts[is_seen] / values[is_seen]
    errors = noise / values[is_seen]
    plain_gain = typical / (linalg.norm(X) / np.sqrt(X.size) or 1)
    gain = max(plain_gain, linalg.norm(amounts[abs(amounts) > _SIGNIFICANT * errors]))
    count = int((np.sqrt(np.cumsum(errors**2)) <= _UNCERTAIN * gain).sum())

    solution = back @ right[:count].conj().T @ amounts[:count]
    residual = linalg.norm(output - left[:, :count] @ parts[:count]) / (linalg.norm(output) or 1)
    table = solution.reshape(len(delays), order + 1)
    return Identified(table, float(residual), len(values), len(values) - count)


def bytes_needed(n_vertices: int, n_delays: int, order: int) -> int:
    """Return about how much memory :func:`identify` takes."""
    n_unknowns = n_delays * (order + 1)
    return 16 * (4 * n_vertices * n_unknowns + 12 * n_unknowns**2 + 4 * _ENTRIES_AT_ONCE)


def _polynomials(matrix: sparse.csr_array, signal: NDArray, order: int) -> NDArray:
    """Return each Chebyshev polynomial applied to ``(N, t)``, along a last axis."""
    terms = np.empty((order + 1, *signal.shape), np.result_type(signal, float))
    terms[0] = signal
    for index in range(1, order + 1):
        product = matrix @ terms[index - 1]
        terms[index] = product - terms[index - 2] if index > 1 else product / 2
    return np.moveaxis(terms, 0, -1)


def _as_seen_by(matrix: sparse.csr_array, order: int) -> NDArray:
    """Return, as columns, polynomials that are orthonormal over the graph's own eigenvalues.

    A graph with few distinct eigenvalues has fewer of them. No input could tell the others apart,
    and none needs to.
    """
    size = matrix.shape[0]
    if size**2 <= _PROBED_ENTRIES:
        probes = np.eye(size)
    else:
        probes = np.random.default_rng(0).standard_normal((size, max(2, _PROBED_ENTRIES // size)))
    images = _polynomials(matrix, probes / linalg.norm(probes), order).reshape(-1, order + 1)
    _, values, right = np.linalg.svd(images, full_matrices=False)
    kept = values > 1e-7 * values[0]
    return right[kept].T / values[kept]


def _samples(
    matrix: sparse.csr_array, cycle: Cycle, X: NDArray, Y: NDArray, delays: NDArray, order: int
) -> Iterator[NDArray]:
    """Yield some rows of the design matrix at a time, each with its observed output last."""
    n_vertices, n_times, n_records = X.shape
    n_unknowns = len(delays) * (order + 1)
    n_rows = max(4 * n_unknowns, _ENTRIES_AT_ONCE // 4 // n_unknowns)
    width = max(len(delays), _ENTRIES_AT_ONCE // 4 // (n_vertices * (order + 1)))
    sources = cycle.extend(np.arange(1, n_times + 1)) - 1  # -1 stands for a zero.
    for record, first in np.ndindex(n_records, -(-n_times // width)):
        start, stop = first * width, min((first + 1) * width, n_times)
        places = sources[np.arange(start - delays[-1], stop - delays[0]) % cycle.length]
        terms = _polynomials(matrix, X[:, places, record] * (places >= 0), order)
        outputs = Y[:, start:stop, record]
        vertices, times = np.nonzero(~np.isnan(outputs))
        for row in range(0, len(times), n_rows):
            vertex, time = vertices[row : row + n_rows], times[row : row + n_rows]
            seen = terms[vertex[:, None], time[:, None] + delays[-1] - delays]
            yield np.column_stack([seen.reshape(len(time), -1), outputs[vertex, time]])
