"""Plain ways to fill a record. The blend may take them, and the summary compares with them.

Each gives NaN where it has nothing to say.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from pygsp_joint.model.expected.averages import median_of
from pygsp_joint.model.expected.units import Units
from pygsp_joint.model.records.gaps import interpolated

_INPUTS = 24  # The most alike sensors, on which each is regressed.
_MOST_SENSORS = 2_000  # Finding those costs the square of the sensors.
_RIDGES = np.logspace(-2, 3, 6)  # In samples' worth.


class Given(NamedTuple):
    """The readings and a first fill, each sensor's units, the graph, and the longest cycle."""

    readings: NDArray
    guess: NDArray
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


def regression(given: Given) -> NDArray:
    """Regress each sensor on others at the same step, with the ridge of least validation error."""
    values = given.units.standard(given.guess).reshape(len(given.guess), -1)
    known, found = ~np.isnan(given.readings).reshape(values.shape), np.full(values.shape, np.nan)
    centred = values - values.mean(axis=1, keepdims=True)
    centred /= np.linalg.norm(centred, axis=1, keepdims=True) + 1e-12
    likeness = abs(centred @ centred.T).round(6) + known.any(axis=1) - 3 * np.eye(len(values))
    others = np.argsort(-likeness, kind="stable")[:, : min(_INPUTS, len(values) - 1)]
    for vertex in np.flatnonzero(~known.all(axis=1) & (known.sum(axis=1) > 2)):
        rows, inputs = known[vertex], values[others[vertex]]
        inputs -= inputs[:, rows].mean(axis=1, keepdims=True)
        x, y = inputs[:, rows], values[vertex, rows]
        gram, moments = x @ x.T, x @ y
        inverses = np.linalg.inv(gram + np.multiply.outer(_RIDGES, np.eye(len(x))))
        slopes = inverses @ moments
        left = len(y) * y.var() - (slopes * (2 * moments - slopes @ gram)).sum(axis=1)
        freedom = np.maximum(len(y) - 1 - (inverses * gram).sum(axis=(1, 2)), 1e-3)
        found[vertex] = y.mean() + slopes[np.argmin((left + 1e-9) / freedom**2)] @ inputs
    return given.units.natural(found.reshape(given.guess.shape))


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
    "a regression on other sensors": regression,
    "the median of nearby cycles": cycles,
}


def that_apply(weights: sparse.csr_array, cycle: int) -> list[str]:
    """Name the methods that have something to go by."""
    applies = (True, weights.nnz, 1 < weights.shape[0] <= _MOST_SENSORS, cycle)
    return [name for name, does in zip(METHODS, applies, strict=True) if does]


def filled(name: str, given: Given) -> NDArray:
    """Fill by one method. Where that has nothing to say, take a line, or else the first fill."""
    found = METHODS[name](given)
    if (np.isnan(found) & np.isnan(given.readings)).any():
        found = np.where(np.isnan(found), line(given), found)
    return np.where(np.isnan(found), given.guess, found)
