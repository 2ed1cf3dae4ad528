"""The shape of the holes: their depth and length, and straight lines across them."""

import numpy as np
from numpy.typing import NDArray

DEPTHS = (2, 5)  # Holes are sorted into those beside a reading, near one, and deep in a gap.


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
    far = n_times + max(DEPTHS)
    back = np.where(last < 0, far, np.arange(n_times) - last)
    return np.minimum(back, np.where(following == n_times, far, following - np.arange(n_times)))


def depth_classes(known: NDArray) -> NDArray:
    """Number the holes by their place among ``DEPTHS``."""
    return np.digitize(depths(known), DEPTHS)


def interpolated(values: NDArray, known: NDArray) -> NDArray:
    """Fill in straight lines in time, as a start for the solver. Unseen sensors get 0."""
    n_times = known.shape[-1]
    last, following = readings_around(known)
    last, following = (
        np.where(last < 0, following, last),
        np.where(following == n_times, last, following),
    )
    given = np.where(known, values, 0)
    before, after = (
        np.take_along_axis(given, t.clip(0, n_times - 1), -1) for t in (last, following)
    )
    return before + (after - before) * (np.arange(n_times) - last) / np.maximum(following - last, 1)
