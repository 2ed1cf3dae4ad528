"""The shape of the holes: their depth and length, and straight lines across them."""

import numpy as np
from numpy.typing import NDArray

_FAR = 5  # A sensor without any reading is so many steps further from one than a record is long.


def readings_around(known: NDArray) -> tuple[NDArray, NDArray]:
    """Return the times of the last reading up to each step, and of the next one from it."""
    n_times = known.shape[-1]
    times = np.arange(n_times, dtype=np.int32)
    last = np.maximum.accumulate(np.where(known, times, -1), axis=-1)
    following = np.minimum.accumulate(np.where(known, times, n_times)[..., ::-1], axis=-1)
    return last, following[..., ::-1]


def gap_lengths(known: NDArray) -> NDArray:
    """Return the length of the gap that each hole is in, and 0 at readings."""
    last, following = readings_around(known)
    return np.maximum(following - last - 1, 0)


def depths(known: NDArray) -> NDArray:
    """Return the steps from each hole to its sensor's nearest reading, and 0 at readings."""
    n_times = known.shape[-1]
    last, following = readings_around(known)
    far = n_times + _FAR
    back = np.where(last < 0, far, np.arange(n_times) - last)
    return np.minimum(back, np.where(following == n_times, far, following - np.arange(n_times)))


def groups_of(known: NDArray, edges: tuple[int, ...], table: NDArray) -> NDArray:
    """Look up each hole's group in a ``table`` of sensors by kinds of hole.

    The kinds are the depths among the ``edges``, and then the same in blackouts.
    """
    kinds = np.digitize(depths(known), edges) + (len(edges) + 1) * ~known.any(axis=0)
    return table[np.arange(len(known))[:, None, None], kinds]


def around_gaps(readings: NDArray) -> tuple[NDArray, NDArray]:
    """Return the last reading up to each step, and the next one from it; or NaN."""
    last, following = readings_around(~np.isnan(readings))
    return _at(readings, last), _at(readings, following)


def silence(known: NDArray) -> NDArray:
    """Return how many steps have passed since the last reading in each row."""
    return np.where(known.any(axis=-1), known[..., ::-1].argmax(axis=-1), known.shape[-1])


def interpolated(values: NDArray, known: NDArray) -> NDArray:
    """Fill in straight lines in time. Sensors without readings get 0."""
    n_times, given = known.shape[-1], np.where(known, values, 0)
    last, following = readings_around(known)
    first = np.where(last < 0, following, last)
    second = np.where(following == n_times, last, following)
    before, after = _at(given, first), _at(given, second)
    return before + (after - before) * (np.arange(n_times) - first) / np.maximum(second - first, 1)


def _at(values: NDArray, times: NDArray) -> NDArray:
    return np.take_along_axis(values, times.clip(0, values.shape[-1] - 1), axis=-1)
