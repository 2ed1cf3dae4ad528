"""Plain ways to fill a record. The blend may take them, and the summary compares with them.

Each takes readings with NaN in the holes, and gives NaN where it has nothing to say.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from pygsp_joint.model.expected.averages import median_of
from pygsp_joint.model.expected.units import Units
from pygsp_joint.model.records.gaps import interpolated


class Given(NamedTuple):
    """The readings, each sensor's level and scale, the graph, and the longest cycle in steps."""

    readings: NDArray
    units: Units
    weights: sparse.csr_array
    cycle: int


def line(given: Given) -> NDArray:
    """Join the readings on both sides of each gap."""
    known = ~np.isnan(given.readings)
    return np.where(known.any(axis=2, keepdims=True), interpolated(given.readings, known), np.nan)


def neighbours(given: Given) -> NDArray:
    """Put each sensor as far from its level as its neighbours are from theirs."""
    values = given.units.standard(given.readings).reshape(len(given.readings), -1)
    total, weight = given.weights @ np.nan_to_num(values), given.weights @ (1.0 * ~np.isnan(values))
    mean = total / np.where(weight > 0, weight, np.nan)
    return given.units.natural(mean.reshape(given.readings.shape))


def cycles(given: Given) -> NDArray:
    """Take the median of the two cycles before and the two after."""
    length, n_times = given.cycle, given.readings.shape[2]
    wide = np.pad(
        given.readings, [(0, 0), (0, 0), (2 * length, 2 * length)], constant_values=np.nan
    )
    return median_of(np.stack([wide[..., k * length :][..., :n_times] for k in (0, 1, 3, 4)]))


METHODS: dict[str, Callable[[Given], NDArray]] = {
    "a straight line": line,
    "the neighbours' mean": neighbours,
    "the median of nearby cycles": cycles,
}


def filled(name: str, given: Given, otherwise: NDArray) -> NDArray:
    """Fill by one method. Where that has nothing to say, take a line, or else ``otherwise``."""
    found = METHODS[name](given)
    if np.isnan(found).any():
        found = np.where(np.isnan(found), line(given), found)
    return np.where(np.isnan(found), otherwise, found)
