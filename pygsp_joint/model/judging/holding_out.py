"""Which readings to test on, and the classes of holes that are judged apart."""

import numpy as np
from numpy.typing import NDArray

from pygsp_joint.model.records.gaps import DEPTHS, depths, gap_lengths
from pygsp_joint.spectrum.records import SEED

_DEPTHS = (*DEPTHS, 30)  # A sensor that is out for long is filled otherwise than in an outage.
N_DEPTHS = len(_DEPTHS) + 1

# The shares that are held out. More would leave a record unlike the one that is to be filled.
_COPIED = 0.12  # At most, in the shape of the record's own holes.
_SCATTERED = 0.03
_IN_OUTAGES = 0.05
_IN_BLACKOUTS = 0.03
_OUTAGE = 24  # Steps.


def hole_classes(known: NDArray) -> NDArray:
    """Number the holes by their depth. Those at steps when no sensor reports come after."""
    return np.digitize(depths(known), _DEPTHS) + N_DEPTHS * ~known.any(axis=0)


def held_out(known: NDArray, cycle: int = 0) -> NDArray:
    """Choose readings to test on: mostly in the shape of the record's own holes, moved.

    Some single readings and some outages are always among them, since the model will meet
    other records. With a ``cycle`` of so many steps, so is an outage of all sensors.
    """
    rng = np.random.default_rng(SEED)
    n_vertices, _, n_times = known.shape
    own = ~known & known.any(axis=(1, 2), keepdims=True)
    length = max(1, min(_OUTAGE, n_times // 8))
    # Whole periods of the holes are left out, which keeps outages whole and simultaneous. Where
    # most values are missing, short gaps are chance, and single readings are more like them.
    period = max(3 * length, min(cycle, n_times // 10))
    lots = rng.random(n_times // period + 1)[np.arange(n_times) // period]
    by_chance = (own.mean() > 0.4) & (gap_lengths(known) < _OUTAGE)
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
