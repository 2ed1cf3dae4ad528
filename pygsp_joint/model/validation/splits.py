"""Which readings are held out, to measure errors on."""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from pygsp_joint.model.data.gaps import gap_lengths
from pygsp_joint.spectrum.records import SEED

N_FOLDS = 5  # With more, each held-out fit is closer to the final one, and takes one more solve.

# The shares that are held out. More would leave a record unlike the one that is to be filled.
_COPIED = 0.12  # At most, in the shape of the record's own holes.
_SCATTERED = 0.03
_IN_OUTAGES = 0.05
_IN_BLACKOUTS = 0.03
OUTAGE = 24  # Steps.
_OUTAGE_FOLDS = 4
_LONG = 0.1  # A gap is long if it takes this share of the record, and two outages.
_OF_ITS_READINGS = 1 / 3  # At most this share of a sensor's readings is held out as another.


def time_folds(n_samples: int, count: int = N_FOLDS) -> list[slice]:
    """Cut samples that are in order of time into blocks. Adjacent samples are not independent."""
    return [slice(*pair) for pair in pairwise(np.arange(count + 1) * n_samples // count)]


def fold_numbers(times: NDArray, n_times: int, count: int = N_FOLDS) -> NDArray:
    """Return the block of :func:`time_folds` that each of the ``times`` lies in."""
    return ((times + 1) * count - 1) // n_times


def holdout(known: NDArray, cycle: int = 0) -> NDArray:
    """Choose readings to validate on: mostly in the shape of the record's own holes, moved.

    Some single readings and some outages are always among them, since the model will meet
    other records. With a ``cycle`` of so many steps, so is a blackout.
    """
    rng = np.random.default_rng(SEED)
    n_vertices, _, n_times = known.shape
    own = ~known & known.any(axis=(1, 2), keepdims=True) & ~_in_long_gaps(known)
    length = max(1, min(OUTAGE, n_times // 8))
    # Whole periods of the holes are left out, which keeps outages whole and simultaneous. Where
    # most values are missing, short gaps are chance, and single readings are more like them.
    period = max(3 * length, min(cycle, n_times // 10))
    lots = rng.random(n_times // period + 1)[np.arange(n_times) // period]
    by_chance = (own.mean() > 0.4) & (gap_lengths(known) < OUTAGE)
    lots = np.where(by_chance, rng.random(known.shape), lots)
    copied = own & (lots * own.mean() < _COPIED)
    moved = np.roll(copied, (min(3, n_vertices - 1), n_times // 3), axis=(0, 2))

    blocks = rng.random((*known.shape[:2], n_times // length + 2)) < _IN_OUTAGES
    times = np.arange(n_times) + rng.integers(length, size=(*known.shape[:2], 1))
    outages = np.take_along_axis(blocks, times // length, axis=2)
    hidden = moved | outages | (rng.random(known.shape) < _SCATTERED)
    if cycle:
        hidden[..., 2 * n_times // 3 :][..., : min(cycle, int(_IN_BLACKOUTS * n_times))] = True
    return known & hidden


def long_holdout(known: NDArray) -> NDArray:
    """Choose a second long gap for each sensor that has one.

    How a sensor is best filled there differs far more between sensors than in an outage.
    """
    is_long, hidden = _in_long_gaps(known), np.zeros(known.shape, bool)
    stretches = gap_lengths(is_long)
    for sensor in np.flatnonzero(is_long.any(axis=(1, 2))):
        length = int(min(is_long[sensor].sum(axis=1).max(), _OF_ITS_READINGS * known[sensor].sum()))
        record, time = np.unravel_index(stretches[sensor].argmax(), known.shape[1:])
        start = time + max(stretches[sensor, record, time] - length, 0) // 2
        hidden[sensor, record, start : start + length] = length >= OUTAGE
    return known & hidden


def outage_folds(known: NDArray) -> list[NDArray]:
    """Hide every reading once, in outages for which the sensors take turns.

    A few storms or outbreaks make most of a sum, so a sample of the readings would not do there.
    """
    steps, vertices = np.arange(known.shape[2]), np.arange(len(known))[:, None, None]
    turns = (steps // np.clip(known.shape[2] // 16, 1, OUTAGE) + vertices) % _OUTAGE_FOLDS
    return _usable([turns == fold for fold in range(_OUTAGE_FOLDS)], known)


def short_folds(known: NDArray) -> list[NDArray]:
    """Hide readings alone, and in short blackouts."""
    steps, vertices = np.arange(known.shape[2]), np.arange(len(known))[:, None, None]
    # Of each 16 steps, all sensors lose six and then one alone.
    of_all = [np.isin((steps + shift) % 16, [0, 1, 2, 3, 4, 5, 11]) for shift in (0, 8)]
    return _usable([(steps + vertices) % 5 == 0, *of_all], known)


def subsample(count: int, most: int, seed: int = 0) -> NDArray:
    """Choose at most ``most`` of ``range(count)``. Equal strides could miss phases of a cycle."""
    if count <= most:
        return np.arange(count)
    return np.sort(np.random.default_rng(seed).choice(count, most, replace=False))


def _in_long_gaps(known: NDArray) -> NDArray:
    """Mark the long gaps of the sensors that report. Blackouts are none."""
    is_long = gap_lengths(known) >= max(2 * OUTAGE, _LONG * known.shape[2])
    return is_long & known.any(axis=2, keepdims=True) & known.any(axis=0)


def _usable(masks: list[NDArray], known: NDArray) -> list[NDArray]:
    """Return the readings under each mask, if it hides some and leaves some in every record."""
    hidden = (known & mask for mask in masks)
    return [mask for mask in hidden if mask.any() and (known & ~mask).any(axis=(0, 2)).all()]
