"""The shape of the holes: their depth and length, and others like them to hold out."""

import numpy as np
from numpy.typing import NDArray

from pygsp_joint.spectrum.records import SEED

DEPTHS = (2, 5)  # Holes are sorted into those beside a reading, near one, and deep in a gap.

# The shares that are held out. More would leave a record unlike the one that is to be filled.
_COPIED = 0.12  # At most, in the shape of the record's own holes.
_SCATTERED = 0.03
_IN_OUTAGES = 0.05
_OUTAGE = 24  # Steps.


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


def held_out(known: NDArray) -> NDArray:
    """Choose readings to test on: mostly in the shape of the record's own holes, moved.

    Some single readings and some outages are always among them, since the model will meet
    other records.
    """
    rng = np.random.default_rng(SEED)
    n_vertices, _, n_times = known.shape
    own = ~known & known.any(axis=(1, 2), keepdims=True)
    length = max(1, min(_OUTAGE, n_times // 8))
    # Whole periods of the holes are left out, which keeps outages whole and simultaneous. Where
    # most values are missing, short gaps are chance, and single readings are more like them.
    lots = rng.random(n_times // (3 * length) + 1)[np.arange(n_times) // (3 * length)]
    by_chance = (own.mean() > 0.4) & (gap_lengths(known) < _OUTAGE)
    lots = np.where(by_chance, rng.random(known.shape), lots)
    copied = own & (lots * own.mean() < _COPIED)
    moved = np.roll(copied, (min(3, n_vertices - 1), n_times // 3), axis=(0, 2))

    blocks = rng.random((*known.shape[:2], n_times // length + 2)) < _IN_OUTAGES
    times = np.arange(n_times) + rng.integers(length, size=(*known.shape[:2], 1))
    outages = np.take_along_axis(blocks, times // length, axis=2)
    return known & (moved | outages | (rng.random(known.shape) < _SCATTERED))
