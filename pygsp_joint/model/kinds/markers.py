"""Values that are no readings at all: markers such as -999, and what is far off any scale."""

import numpy as np
from numpy.typing import NDArray

_NINES = [10.0**digits - last for digits in range(2, 11) for last in (1, 0.1, 0.01)]
_INTEGER_ENDS = [2**15 - 1, 2**16 - 1, 2**31 - 1, -(2**15), 1 - 2**15, -(2**31), 1 - 2**31]
# 99 is left out, as too likely a count. Single precision matches however a marker was stored.
_USUAL = np.array([*_NINES[1:], *np.negative(_NINES), *_INTEGER_ENDS, -9], np.float32)
_HUGE = 1e19  # The fill values of netCDF and its like are above this.

# How far a value must lie from a sensor's other readings, in widths of their range:
_USUAL_GAP = 0.75  # if it is a usual marker,
_REPEATED_GAP = 2.0  # if it is repeated exactly,
_WILD_GAP = 20.0  # or whatever it is.
_FEWEST_OTHERS = 10  # Fewer distinct readings say too little of their range.
_MOST_MARKERS = 3  # At each end of the range.


def find_markers(readings: NDArray, extent: NDArray | None = None) -> NDArray:
    """Mark the suspected markers. ``extent`` holds each sensor's least and largest so far."""
    rows = readings.reshape(len(readings), -1)
    found = _usual_markers(rows, extent)
    ordered = np.sort(np.where(found, np.nan, rows) if found.any() else rows, axis=1)
    widest = np.fmax.reduce(np.diff(ordered, axis=1), axis=1, initial=0)
    # Only a row with one gap of an eighth of its range can hold any other.
    for row in np.flatnonzero(8 * widest > np.fmax.reduce(ordered, axis=1) - ordered[:, 0]):
        for value in _detached(ordered[row][~np.isnan(ordered[row])]):
            if extent is None or not _is_near(value, *extent[:, row]):
                found[row] |= rows[row] == value
    return found.reshape(readings.shape)


def extent_of(readings: NDArray) -> NDArray:
    """Return each sensor's least and largest reading, or NaN, with shape ``(2, N)``."""
    rows = readings.reshape(len(readings), -1)
    return np.array([np.fmin.reduce(rows, axis=1), np.fmax.reduce(rows, axis=1)])


def _is_near(value: float, low: float, high: float) -> bool:
    """A few calm steps make an ordinary reading look far off. The learned range knows better."""
    margin = _REPEATED_GAP * (high - low)
    return low - margin <= value <= high + margin


def _usual_markers(rows: NDArray, extent: NDArray | None) -> NDArray:
    """Look at each sensor's ends for a usual marker, far from its other readings."""
    with np.errstate(over="ignore"):
        ends = extent_of(rows).astype(np.float32)
        if not (np.isin(ends, _USUAL) | (abs(ends) > _HUGE) | (ends == -1)).any():
            return np.zeros(rows.shape, bool)
        usual = np.isin(rows.astype(np.float32), _USUAL) | (abs(rows) > _HUGE)
    usual |= _marks_with_minus_one(np.where(usual, np.nan, rows))
    low, high = extent_of(np.where(usual, np.nan, rows))
    if extent is not None:
        low, high = np.fmin(low, extent[0]), np.fmax(high, extent[1])
    # A sensor that shows no range of its own is judged by the network's.
    least, largest = float(np.fmin.reduce(low)), float(np.fmax.reduce(high))
    has_range: NDArray = low < high
    low = np.where(has_range, low, least)
    high = np.where(has_range, high, largest)
    margin = _USUAL_GAP * (high - low)
    is_far = (rows < (low - margin)[:, None]) | (rows > (high + margin)[:, None])
    return usual & (is_far | ((rows < 0) & (least >= 0)))


def _marks_with_minus_one(rows: NDArray) -> NDArray:
    """-1 is a marker where nothing else is negative, unless it is just the tail of the values."""
    is_minus_one = rows == -1
    count = is_minus_one.sum()
    if count < 3 or (rows < 0).sum() > count:
        return np.zeros(rows.shape, bool)
    _, counts = np.unique(rows[rows >= 0], return_counts=True)
    return is_minus_one & bool(len(counts) and (count > counts[0] or counts.argmax() == 0))


def _detached(ordered: NDArray) -> list[float]:
    """Return the values at either end that are cut off from the bulk."""
    distinct, counts = np.unique(ordered, return_counts=True)
    trimmed = min(_MOST_MARKERS, (len(distinct) - _FEWEST_OTHERS + 1) // 2)
    if trimmed < 1:
        return []
    width = distinct[-1 - trimmed] - distinct[trimmed]
    found = []
    for values, repeats in ((distinct, counts), (distinct[::-1], counts[::-1])):
        gap = 0.0
        for rank in reversed(range(trimmed)):
            gap = max(gap, abs(values[rank + 1] - values[rank]))
            # What most readings are, such as the 0 of a machine at rest, is no marker.
            is_repeated = 3 <= repeats[rank] < len(ordered) / 2
            if gap > width * (_REPEATED_GAP if is_repeated else _WILD_GAP):
                found += [values[rank]] * int(repeats[rank] < len(ordered) / 2)
    return found
