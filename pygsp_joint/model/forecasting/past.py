"""Looking back from an origin, which is the last step that a forecast may read.

Here and throughout the folder, ``z`` is a standardised record of shape (N, T).
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d

from pygsp_joint.model.expected.averages import median_of

RECENT_CYCLES = 4


def at(z: NDArray, times: NDArray) -> NDArray:
    """Return ``z`` at ``times``. The first reading stands in for those before it."""
    return np.take(z, times, axis=-1, mode="clip")


def trailing_mean(z: NDArray, origins: NDArray, length: int) -> NDArray:
    """Return the mean of the ``length`` steps that end at each origin."""
    start = max(origins.min() - length, 0)
    means = uniform_filter1d(z[..., start:], length, mode="nearest", origin=(length - 1) // 2)
    return means[..., origins - start]


class Repeats(NamedTuple):
    """Finds the steps of earlier cycles. ``times`` belong to a record and the steps after it."""

    times: NDArray
    periods: list[float]
    lengths: list[int]

    @property
    def reach(self) -> int:
        """How many steps back it looks."""
        return RECENT_CYCLES * max(self.lengths, default=0)

    def of(self, z: NDArray, origins: NDArray, targets: NDArray) -> list[NDArray]:
        """Return for each period the last cycle's value at the targets, and the recent median.

        Only steps up to each origin are read. Where none is at the target's phase, it gives NaN.
        """
        found, times = [], np.maximum.accumulate(self.times)  # The wall clock can step back.
        for period, length in zip(self.periods, self.lengths, strict=True):
            slack, then = period / length / 2, at(times, targets)
            turns = np.ceil((then - times[origins] - slack) / period)
            wanted = then - period * (np.maximum(turns, 1) + np.arange(RECENT_CYCLES)[:, None])
            steps = np.minimum(np.searchsorted(times, wanted - slack), origins)
            is_there = abs(times[steps] - wanted) <= slack
            values = np.where(is_there, z[:, steps], np.nan)
            last = values[:, is_there.argmax(axis=0), np.arange(len(targets))]
            found += [last, median_of(values.swapaxes(0, 1))]
        return found
