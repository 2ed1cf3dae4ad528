"""Which readings of a variable are set aside: markers, stuck runs and constant sensors.

A constant sensor holds one value, as a set point or an unused counter does.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Annotated, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from pygsp_joint._checks import warn
from pygsp_joint.model.data.gaps import around_gaps, readings_around
from pygsp_joint.model.data.panel import Panel
from pygsp_joint.model.screening.markers import find_dropouts, find_markers, listed, warn_of_markers
from pygsp_joint.model.screening.stuck import RunLengths
from pygsp_joint.model.stats.averages import extent_of, is_nonnegative

_FEWEST_CONSTANT = 5  # So many equal readings, and no other, make a sensor constant.
_MARKER_SCORE = 10.0  # Where a marker's size means nothing, as among angles.
_SCATTER = 0.1  # Around a floor of 0, as a share of the largest reading.
_AT_FLOOR = 0.1  # The least share of the readings that lie there.


class Screened(NamedTuple):
    """The ``records`` as given, a ``panel`` of the trusted readings, and what became of the rest.

    ``stuck`` holds the scores of stuck readings, and else 0. ``constant`` holds what a constant
    sensor reads at each step, and else NaN; ``held`` adds the holes within stuck runs. ``parts``
    are the transforms of the panel.
    """

    records: NDArray
    panel: Panel
    marked: NDArray
    stuck: NDArray
    constant: NDArray
    held: NDArray
    parts: Sequence[Panel] = ()

    @property
    def unmarked(self) -> NDArray:
        """The records without their markers."""
        return np.where(self.marked, np.nan, self.records)

    @property
    def trusted(self) -> NDArray:
        """The records without their markers and their stuck readings."""
        return np.where(self.marked | (self.stuck > 0), np.nan, self.records)

    def during(self, steps: slice) -> "Screened":
        """Return some of the steps."""
        cut = {name: x[..., steps] for name, x in self._asdict().items() if hasattr(x, "shape")}
        parts = [part.during(steps) for part in self.parts]
        return self._replace(**cut, panel=self.panel.during(steps), parts=parts)

    def warn(self, locate: Callable[[int, int], str], name: str) -> None:
        """Name the markers and the stuck runs."""
        warn_of_markers(self.records, self.marked, locate, name)
        if (is_stuck := self.stuck > 0).any():
            place = vertex, _, time = np.unravel_index(self.stuck.argmax(), is_stuck.shape)
            warn(
                f"Stuck sensors{name and f' in {name}'}: {is_stuck.sum():,} readings of "
                f"{is_stuck.any(axis=(1, 2)).sum():,} sensor(s) repeat one value for implausibly "
                f"long, such as {self.records[place]:.10g} from {locate(int(vertex), int(time))}. "
                "They are ignored, and left as they are. JointModel.anomalies scores them over 4. "
                "To have them filled, replace them with NaN, as JointModel.mask_faults does."
            )


@dataclass(frozen=True, eq=False)
class Screen:
    """``extent`` holds each sensor's least and largest learned reading, or NaN.

    ``constants`` holds the value of each sensor that was constant, or NaN. Markers are guessed
    only if ``markers`` is None; given ones have become holes before they arrive here. Only among
    readings that ``have_range`` is one far from all others suspect. Where they ``accumulate``, as
    a meter's do, a stuck sensor shows in their rises. A ``floor`` lies below readings that pile up
    around 0, as those of an instrument with nothing to measure do.
    """

    markers: tuple[float, ...] | None
    have_range: bool
    accumulate: bool
    extent: Annotated[NDArray, "2 N", "any"]
    is_nonnegative: bool
    constants: Annotated[NDArray, "N", "any"]
    runs: RunLengths
    floor: float | None = None

    @classmethod
    def fit(
        cls, records: NDArray, markers: tuple[float, ...] | None, have_range: bool, accumulate: bool
    ) -> Self:
        """Learn what is usual for each sensor."""
        marked = markers is None and find_markers(records, only_usual=not have_range)
        readings = np.where(marked, np.nan, records)
        usual = (extent_of(readings), is_nonnegative(readings), _learned_constants(readings))
        runs = RunLengths.fit(np.diff(readings, prepend=np.nan) if accumulate else readings)
        return cls(markers, have_range, accumulate, *usual, runs, _floor(readings))

    def lowest(self, readings: NDArray) -> float:
        """Return the least value that an answer may have, unless these readings go below it."""
        if self.is_nonnegative and is_nonnegative(readings):
            return 0.0
        return -np.inf if self.floor is None or (readings < self.floor).any() else self.floor

    def suspects(self, records: NDArray) -> NDArray:
        """Mark the guessed markers."""
        if self.markers is not None:
            return np.zeros(records.shape, bool)
        found = find_markers(records, self.extent, only_usual=not self.have_range)
        return found | (self.accumulate and find_dropouts(np.where(found, np.nan, records)))

    def apply(self, panel: Panel) -> Screened:
        """Sort the readings of a panel."""
        marked = self.suspects(panel.values)
        readings = np.where(marked, np.nan, panel.values)
        stuck = self.runs.scores(self._watched(readings), panel.network.weights)
        held = _within_runs(readings, stuck)
        # A constant says nothing about its neighbours, and would pass for a perfect forecast.
        is_new = np.isnan(self.extent[0])[:, None]
        constant = _held_values(readings, self.constants, is_new | stuck.any(axis=2))
        readings[(stuck > 0) | ~np.isnan(constant)] = np.nan
        held = np.where(np.isnan(constant), held, constant)
        return Screened(panel.values, panel.with_values(readings), marked, stuck, constant, held)

    def least_scores(self, found: Screened) -> tuple[NDArray, NDArray]:
        """Return the least anomaly score of each reading, and the readings that may get more."""
        is_constant, is_senseless = ~np.isnan(found.constant), found.marked & (not self.have_range)
        least = np.maximum(found.stuck, _MARKER_SCORE * is_senseless)
        if is_constant.any():
            dead = self.runs.of_constants(self._watched(found.records))
            least = np.maximum(least, dead * is_constant)
        return least, np.where(is_constant | is_senseless, np.nan, found.records)

    def notes(self, found: Screened) -> list[str]:
        """Say what was set aside in the learned records."""
        labels, lines = found.panel.network.labels or range(len(self.constants)), []
        if self.markers:
            lines += [f"Markers, as given: {listed(self.markers)}."]
        if count := found.marked.sum():
            names = listed(np.unique(found.records[found.marked]))
            lines += [f"Suspected markers, ignored: {names} ({count:,} in all)."]
        if count := np.count_nonzero(found.stuck):
            names = listed([labels[n] for n in np.flatnonzero(found.stuck.any(axis=(1, 2)))])
            lines += [f"Stuck, and ignored: {count:,} readings, of sensors {names}."]
        if len(constant := np.flatnonzero(~np.isnan(self.constants))):
            lines += [f"Constant sensors: {listed([labels[n] for n in constant])}."]
        return lines

    def _watched(self, readings: NDArray) -> NDArray:
        return np.diff(readings, prepend=np.nan) if self.accumulate else readings


def _floor(readings: NDArray) -> float | None:
    """Return twice the least reading, if that is only the scatter of many around 0."""
    least, largest = np.fmin.reduce(readings, None), np.fmax.reduce(readings, None)
    if not -_SCATTER * largest < least < 0:
        return None
    at_zero, above = ((abs(readings + width * least) <= -least).sum() for width in (0, 2))
    is_piled = at_zero > max(above, _AT_FLOOR * np.isfinite(readings).sum())
    return float(2 * least) if is_piled else None


def _within_runs(readings: NDArray, scores: NDArray) -> NDArray:
    """Return the values of the holes within stuck runs. Clear the scores of readings that move."""
    held, steps = np.full(readings.shape, np.nan), np.arange(readings.shape[2])
    for row in zip(*np.nonzero(scores.any(axis=2)), strict=True):
        own, score = readings[row], scores[row]
        before, after = (t.clip(0, steps[-1]) for t in readings_around(~np.isnan(own)))
        inside = (own[before] == own[after]) & (score[before] + score[after] > 0)
        held[row] = np.where(inside & np.isnan(own), own[before], np.nan)
        # A meter that rises evenly repeats its rate, but is not stuck.
        score[~((own == own[before[steps - 1]]) | (own == own[np.roll(after, -1)]))] = 0
    return held


def _is_constant(readings: NDArray) -> NDArray:
    """Mark the records in which a sensor is constant, with shape ``(N, R)``."""
    low, high = np.fmin.reduce(readings, axis=2), np.fmax.reduce(readings, axis=2)
    return (low == high) & (np.isfinite(readings).sum(axis=2) >= _FEWEST_CONSTANT)


def _learned_constants(readings: NDArray) -> NDArray:
    """Return the last value of each sensor that is constant in all its records; else NaN."""
    seen = np.isfinite(readings).any(axis=2)
    is_held = (_is_constant(readings) | ~seen).all(axis=1)
    if not (np.fmin.reduce(readings, axis=2) < np.fmax.reduce(readings, axis=2)).any():
        is_held[:] = True
    return np.where(is_held, _nearest(readings.reshape(len(readings), -1))[:, -1], np.nan)


def _held_values(readings: NDArray, learned: NDArray, may_hold: NDArray) -> NDArray:
    """Return what constant sensors read at every step, and NaN for the other sensors.

    A sensor that was constant stays so, at its latest value, until it shows that it varies.
    ``may_hold`` marks further records that are held if they are constant.
    """
    held = np.full(readings.shape, np.nan)
    now = may_hold & _is_constant(readings)
    held[now] = _nearest(readings[now])
    for vertex in np.flatnonzero(~np.isnan(learned)):
        for record, own in enumerate(readings[vertex]):
            values = own[~np.isnan(own)]
            # A set point that is moved stays a while. A gauge that was only dry does not.
            changes = np.flatnonzero(np.diff(values, prepend=values[:1]))
            are_few = 4 * _FEWEST_CONSTANT * len(changes) <= len(values)
            if are_few and (np.diff(changes) >= _FEWEST_CONSTANT).all():
                held[vertex, record] = _nearest(own) if len(values) else learned[vertex]
    return held


def _nearest(readings: NDArray) -> NDArray:
    """Return the latest reading at each step, and before the first reading that one."""
    last, following = around_gaps(readings)
    return np.where(np.isnan(last), following, last)
