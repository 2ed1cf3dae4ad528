"""Means of values with holes. A hole is NaN, and records have shape ``(N, R, T)``."""

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, sparse


def mean_of(values: NDArray, axis: int | tuple[int, ...] | None = None) -> NDArray:
    """Return the mean of what is there, or 0, and keep the axes."""
    known = ~np.isnan(values)
    counts = np.maximum(known.sum(axis, keepdims=True), 1)
    return values.sum(axis, keepdims=True, where=known) / counts


def by_bin(values: NDArray, bins: NDArray, n_bins: int) -> tuple[NDArray, NDArray]:
    """Return each sensor's sum and count in each bin. ``bins`` has the shape ``(R, T)``."""
    known, columns = ~np.isnan(values), np.broadcast_to(bins, values.shape[1:]).ravel()
    places = (columns, np.arange(len(columns)))
    pool = sparse.csr_array((np.ones(len(columns)), places), shape=(n_bins, len(columns)))
    sums, counts = (
        (pool @ part.reshape(len(part), len(columns)).T).T
        for part in (np.where(known, values, 0), known)
    )
    return sums, counts


def moving_mean(values: NDArray, length: int) -> NDArray:
    """Return the mean over ``length`` steps around each, shrunk to 0 where few are known."""
    known = ~np.isnan(values)
    sums, counts = (
        ndimage.uniform_filter1d(part, length, axis=-1, mode="constant")
        for part in (np.where(known, values, 0), 1.0 * known)
    )
    return sums / (counts + 0.1 / length)


def median_of(values: NDArray) -> NDArray:
    """Return the median along a short first axis, or NaN. NumPy's is far slower, and warns."""
    ordered, counts = np.sort(values, axis=0), (~np.isnan(values)).sum(axis=0, keepdims=True)
    low, high = (np.take_along_axis(ordered, i, 0)[0] for i in ((counts - 1) // 2, counts // 2))
    return (low + high) / 2


def variance_of(values: NDArray) -> float:
    """Return the variance around each sensor's own mean in each record."""
    return mean_of((values - mean_of(values, 2)) ** 2).item()
