"""Values that cannot be readings: markers such as -999, and what is far off any scale.

A value such as 0 or -1 may as well be a machine at rest. It is taken for a marker only if it does
not behave as a state of the sensors does.
"""

from collections.abc import Callable, Iterable
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pygsp_joint._checks import warn
from pygsp_joint.model.stats.averages import extent_of
from pygsp_joint.model.stats.periods import is_periodic
from pygsp_joint.signals import is_lazy

_NINES = [10.0**digits - last for digits in range(2, 11) for last in (1, 0.1, 0.01)]
_INTEGER_ENDS = [2**15 - 1, 2**16 - 1, 2**31 - 1, -(2**15), 1 - 2**15, -(2**31), 1 - 2**31]
# 99 is left out, as too likely a count. Single precision matches however a marker was stored.
_USUAL = np.array([*_NINES[1:], *np.negative(_NINES), *_INTEGER_ENDS, -9], np.float32)
_HUGE = 1e19  # The fill values of netCDF and its like are above this.
_POSSIBLE = (-99, 999)  # Only between these may a usual marker also be a state.

# How far a value must lie from a sensor's other readings, in widths of their range:
_USUAL_GAP = 0.75  # if it is a usual marker,
_REPEATED_GAP = 2.0  # if it is repeated exactly, and the only negative one,
_WILD_GAP = 20.0  # or whatever it is.
_FEWEST_OTHERS = 10  # Fewer distinct readings say too little of their range.
_MOST_MARKERS = 3  # At each end of the range.
_FEWEST_VISITS = 3  # A state is entered at least so often.
_NEAR = 0.25  # Readings lead up to a state if most beside it are in this share of all readings.
_FASTEST = 4.0  # A meter may rise by so many times its high rate,
_FAR = 5.0  # and a dropout takes it further than so many such steps would.


def find_markers(
    readings: NDArray, extent: NDArray | None = None, *, only_usual: bool = False
) -> NDArray:
    """Mark the suspected markers. ``extent`` holds each sensor's least and largest so far.

    ``only_usual`` is for readings whose range says little, such as a meter's.
    """
    rows = readings.reshape(len(readings), -1)
    usual = _usual_markers(rows, extent)
    found = usual.copy()
    if not only_usual:
        found |= _far_off(np.where(usual, np.nan, rows), extent)
    found = found.reshape(readings.shape)
    values, counts = np.unique(readings[found], return_counts=True)
    is_sure = np.isin(values, rows[usual]) & ((values <= _POSSIBLE[0]) | (values >= _POSSIBLE[1]))
    for value in values[~is_sure & ((counts >= _FEWEST_VISITS) | (values == 0))]:
        if _is_state(value, np.where(found & (readings != value), np.nan, readings)):
            found &= readings != value
    return found


def find_dropouts(totals: NDArray) -> NDArray:
    """Mark where a meter leaves its total by far, as for a passing 0, and then comes back to it."""
    found, rows = np.zeros(totals.shape, bool), totals.reshape(-1, totals.shape[2])
    for row in np.flatnonzero((rows < np.fmax.accumulate(rows, axis=1)).any(axis=1)):
        steps = np.flatnonzero(~np.isnan(rows[row]))
        values = rows[row, steps]
        rates = np.diff(values) / np.diff(steps)
        if not (rates > 0).any():
            continue
        most = _FASTEST * np.quantile(rates[rates > 0], 0.9, method="lower")
        is_odd = (rates > most) | (np.diff(values) < 0)
        for away, back in pairwise(np.flatnonzero(is_odd & (abs(np.diff(values)) > _FAR * most))):
            if 0 <= values[back + 1] - values[away] <= most * (steps[back + 1] - steps[away]):
                found.reshape(rows.shape)[row, steps[away + 1 : back + 1]] = True
    return found


def screened_input(values: Any, name: str, markers: tuple[float, ...] | None) -> Any:
    """Turn the markers among a covariate's or a trait's values into holes.

    These may be flags or rare events, so only a usual marker such as -999 is guessed.
    """
    if markers is not None or is_lazy(values):
        return without_markers(values, markers)
    rows = np.asarray(values, float).reshape(1, 1, -1)
    found = find_markers(rows, only_usual=True) & (abs(rows) >= -_POSSIBLE[0])
    if found.any():
        warn(
            f"Suspected markers of missing values in {name}: {listed(np.unique(rows[found]))} "
            f"({found.sum():,} in all). They are taken for holes. If they are true values, learn "
            "with markers=()."
        )
    return np.where(found.reshape(values.shape), np.nan, values)


def warn_of_markers(records: NDArray, found: NDArray, locate: Callable, name: str = "") -> None:
    """Name the suspected markers. ``locate`` puts a vertex and a step into words."""
    if not found.any():
        return
    values = np.unique(records[found])
    first = listed(values[:1])
    vertex, _, time = np.unravel_index(found.argmax(), found.shape)
    warn(
        f"Suspected markers of missing values{name and f' in {name}'}: {listed(values)} "
        f"({found.sum():,} in all, the first at {locate(int(vertex), int(time))}). They are "
        f"ignored, and left as they are. To have them filled, learn with markers=[{first}], or use "
        f"read_csv(..., na_values=[{first}]). If they are readings, learn with markers=()."
    )


def listed(given: Iterable) -> str:
    """Join the first few values or names."""
    names = [f"{one:.10g}" if isinstance(one, float) else str(one) for one in given]
    return ", ".join(names[:5]) + (f" and {len(names) - 5} more" if len(names) > 5 else "")


def without_markers(values: Any, markers: tuple[float, ...] | None) -> Any:
    """Turn the given markers into holes, in an array of any shape. A lazy one stays lazy."""
    for marker in markers or ():
        is_marker = values == marker
        with np.errstate(over="ignore"):
            single = np.float32(marker)
        # A file in single precision holds -99.9 as -99.90000153, and 9.96921e36 is an abbreviation.
        if np.isfinite(single) and not (marker.is_integer() and abs(marker) < 2**53):
            is_marker = is_marker | (values == single)
        values = np.where(is_marker, np.nan, values)
    return values


def _is_state(value: float, readings: NDArray) -> bool:
    """Tell whether sensors take the value together, by the clock, or step by step."""
    at, known = readings == value, ~np.isnan(readings)
    recurs = (at[..., 1:] & ~at[..., :-1]).any(axis=0).sum() >= _FEWEST_VISITS
    others_too, others = ((mask.sum(axis=0) - 1)[at.any(axis=0)] for mask in (at, known))
    if (recurs or value == 0) and 2 * others_too.sum() > others.sum():
        return True
    return bool(recurs) and (is_periodic(at, known) or _is_approached(value, readings))


def _is_approached(value: float, readings: NDArray) -> bool:
    """Tell whether the readings next to the value are a sensor's nearest to it, as at dusk."""
    ranks = []
    for own in readings.reshape(len(readings), -1):
        at = own == value
        others = ~at & ~np.isnan(own)
        beside = others & (np.roll(at, 1) | np.roll(at, -1))
        if beside.any():
            ordered, distances = np.sort(abs(own[others] - value)), abs(own[beside] - value)
            # Readings that tie, as the zeros of rain do, count as the furthest of them.
            ranks += list(np.searchsorted(ordered, distances, "right") / len(ordered))
    return len(ranks) >= 2 * _FEWEST_VISITS and bool(np.quantile(ranks, 0.7) < _NEAR)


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
    low, high = np.where(low < high, [low, high], [[least], [largest]])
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


def _far_off(rows: NDArray, extent: NDArray | None) -> NDArray:
    """Mark the values that are cut off from their sensor's readings, now and as learned."""
    found, ordered = np.zeros(rows.shape, bool), np.sort(rows, axis=1)
    widest = np.fmax.reduce(np.diff(ordered, axis=1), axis=1, initial=0)
    least, largest = extent_of(rows)
    # A few calm steps make an ordinary reading look far off. The learned range knows better.
    low, high = np.full((2, len(rows)), np.nan) if extent is None else extent
    low, high = low - _REPEATED_GAP * (high - low), high + _REPEATED_GAP * (high - low)
    # Only a row with one gap of an eighth of its range can hold any.
    may_hold = (8 * widest > largest - least) & ~((low <= least) & (largest <= high))
    for row in np.flatnonzero(may_hold):
        for value in _detached(ordered[row][~np.isnan(ordered[row])]):
            if not low[row] <= value <= high[row]:
                found[row] |= rows[row] == value
    return found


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
            stands_out = repeats[rank] >= 3 and values[rank] < 0 <= values[trimmed]
            is_far = gap > width * (_REPEATED_GAP if stands_out else _WILD_GAP)
            # What most readings are, such as the 0 of a machine at rest, is no marker.
            if is_far and repeats[rank] < len(ordered) / 2:
                found.append(values[rank])
    return found
