"""Means and spreads of values with holes, which are NaN."""

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, sparse

_ROUNDING = 1e-6  # A reading that is negative by this share of the largest is a 0.
_STRAYS = 0.02  # So are negative readings, if there are at most so many for each 0.
_NOISE = 8.0  # The variance of the log of a sensor's mean size, times the sizes in that mean.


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


def at(values: NDArray, times: NDArray) -> NDArray:
    """Return the values at some times. The first and the last stand in for those beyond them."""
    return np.take(values, times, axis=-1, mode="clip")


def trailing_mean(values: NDArray, ends: NDArray, length: int) -> NDArray:
    """Return the mean of the ``length`` steps up to each of the ``ends``. There are no holes."""
    start, origin = max(ends.min() - length, 0), (length - 1) // 2
    means = ndimage.uniform_filter1d(values[..., start:], length, mode="nearest", origin=origin)
    return means[..., ends - start]


def median_of(values: NDArray) -> NDArray:
    """Return the median along a short first axis, or NaN. NumPy's is far slower, and warns."""
    ordered, counts = np.sort(values, axis=0), (~np.isnan(values)).sum(axis=0, keepdims=True)
    low, high = (np.take_along_axis(ordered, i, 0)[0] for i in ((counts - 1) // 2, counts // 2))
    return (low + high) / 2


def variance_of(values: NDArray) -> float:
    """Return the variance around each sensor's own mean in each record."""
    return mean_of((values - mean_of(values, 2)) ** 2).item()


def extent_of(values: NDArray) -> NDArray:
    """Return each sensor's least and largest value, or NaN, with shape ``(2, N)``."""
    axes = tuple(range(1, values.ndim))
    return np.array([np.fmin.reduce(values, axes), np.fmax.reduce(values, axes)])


def is_nonnegative(readings: NDArray) -> bool:
    """Tell whether readings have a floor of 0, apart from rounding and a few strays."""
    negative = readings[readings < 0]
    if not len(negative):
        return True
    negative = negative[negative < -_ROUNDING * np.fmax.reduce(readings, None)]
    return bool(len(negative) <= _STRAYS * (readings == 0).sum())


def level_and_scale(values: NDArray) -> tuple[NDArray, NDArray]:
    """Return each row's mean and standard deviation, and keep the axes. A constant has 0."""
    axes, (low, high) = tuple(range(1, values.ndim)), extent_of(values)
    level = mean_of(values, axes)
    # Dividing by the extent first keeps the squares of very large or small units finite.
    extent = np.nan_to_num(high - low).reshape(level.shape)
    relative = (values - level) / np.where(extent > 0, extent, np.inf)
    return level, extent * np.sqrt(mean_of(relative**2, axes))


def shrunk_sizes(sums: NDArray, counts: NDArray) -> NDArray:
    """Return each sensor's mean size, shrunk to the median one as far as chance parted them."""
    seen = sums > 0
    if not seen.any():
        return np.ones(sums.shape)
    logs = np.log(np.where(seen, sums, 1) / np.maximum(counts, 1))
    usual = np.median(logs[seen])
    evidence = seen * counts * max(logs[seen].var() - np.median(_NOISE / counts[seen]), 0)
    return np.exp(usual + (logs - usual) * evidence / (evidence + _NOISE))


def winsorised(values: NDArray, centre: NDArray | float, limit: NDArray | float) -> NDArray:
    """Return the values, brought within ``limit`` of their ``centre``."""
    return centre + np.clip(values - centre, -limit, limit)
