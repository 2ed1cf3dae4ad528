"""Stuck sensors: runs of equal readings that are implausibly long.

A run is a fault if it is far longer than the sensor's usual ones, is not at a value where the
sensor rests, and either the neighbours moved meanwhile or the sensor froze all at once.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from pygsp_joint.model.stats.averages import extent_of, level_and_scale
from pygsp_joint.model.stats.periods import is_periodic

_USUAL = 0.95  # A sensor's usual run is as long as this share of its runs at most.
_FEWEST_RUNS = 20  # With fewer, a sensor has no usual run, and is never taken for stuck.
# A run of six usual ones has a chance of 1e-8 if repeats are independent. They are not, so other
# evidence is needed, and more of it for a shorter run. Each pair is a length in usual runs, and
# the neighbours' deviation meanwhile in the sensor's usual changes.
_EVIDENCE = ((4, 3.0), (6, 1.25))
_VERY_LONG = 12  # In usual runs. Such a run needs no neighbours, if it came abruptly.
_SHORTEST = 8
_ABRUPT = 25  # Times the run before it.
_AROUND = 3  # Runs on each side that show what is usual at the time.
_FEWEST_VISITS = 3
_REGULAR = 0.75  # For is_periodic. A few faults that happen to be evenly spaced reach half of this.


class _Runs(NamedTuple):
    """A sensor's runs. Holes do not end one. ``first`` and ``last`` index its flat readings."""

    values: NDArray
    lengths: NDArray
    first: NDArray
    last: NDArray


@dataclass(frozen=True, eq=False)
class RunLengths:
    """Each sensor's ``usual`` run, its usual change, its deviation, and three resting values."""

    usual: Annotated[NDArray, "N", "any"]
    step: Annotated[NDArray, "N", "not negative"]
    scale: Annotated[NDArray, "N", "not negative"]
    rests: Annotated[NDArray, "N 3", "any"]

    @classmethod
    def fit(cls, values: NDArray) -> Self:
        """Fit to records that may hold stuck runs, which are few however long they are."""
        size, scale = len(values), level_and_scale(values)[1].ravel()
        usual, step = np.full(size, np.inf), np.zeros(size)
        rests, (low, high) = np.full((size, 3), np.nan), extent_of(values)
        for vertex in np.flatnonzero(low < high):
            runs = _runs(values[vertex])
            if len(runs.values) >= _FEWEST_RUNS:
                step[vertex] = np.median(abs(np.diff(runs.values)))
                usual[vertex], rests[vertex] = _usual_run(values[vertex], runs)
        # Where most sensors have 0 as their floor, it is a dry hour or a closed door for all.
        if 2 * (low == 0).sum() > np.isfinite(low).sum():
            rests[:, 0] = 0
        return cls(usual, step, scale, rests)

    def scores(self, values: NDArray, weights: sparse.csr_array) -> NDArray:
        """Return how rare each stuck reading's run is, in Gaussian deviations; 0 for the others."""
        scores, uncertain = np.zeros(values.shape), []
        for vertex, runs, run in self._long_runs(values):
            record, first = divmod(runs.first[run], values.shape[2])
            during = record, slice(first, runs.last[run] % values.shape[2] + 1)
            near = weights.indices[weights.indptr[vertex] : weights.indptr[vertex + 1]]
            length = runs.lengths[run] / max(self.usual[vertex], _usual_around(runs, run))
            if length < _EVIDENCE[0][0]:
                continue
            needed = self.step[vertex] * min(far for long, far in _EVIDENCE if length >= long)
            if (length >= _VERY_LONG and _is_abrupt(runs, run, self.usual[vertex])) or (
                self.scale[vertex] * _movement(values[near, *during], self.scale[near]) > needed
            ):
                scores[vertex, *during] = _rarity(length)
            else:
                uncertain.append((vertex, near, during, length))
        # A sensor that was stuck twice, or whose neighbours are stuck now, needs no more evidence.
        shown = scores > 0
        for vertex, near, during, length in uncertain:
            times = np.count_nonzero(np.diff(shown[vertex], prepend=False) & shown[vertex])
            if times >= 2 or (len(near) and shown[near, *during].mean() >= 0.5):
                scores[vertex, *during] = _rarity(length)
        return scores * ~np.isnan(values)

    def of_constants(self, values: NDArray) -> NDArray:
        """Return the score of each sensor, were it constant while the others run as usual."""
        if 2 * np.isfinite(self.usual).sum() <= np.isfinite(values).any(axis=(1, 2)).sum():
            return np.zeros((len(values), 1, 1))
        lengths = np.isfinite(values).sum(axis=2, keepdims=True)
        in_usual_runs = lengths / np.median(self.usual[np.isfinite(self.usual)])
        at_rest = np.isin(values, self.rests)
        return np.where((in_usual_runs >= _VERY_LONG) & ~at_rest, _rarity(in_usual_runs), 0)

    def _long_runs(self, values: NDArray) -> Iterator[tuple[int, _Runs, int]]:
        """Yield the sensor, its runs and the number of each one that is long, and not at rest."""
        shortest, holes = np.maximum(_EVIDENCE[0][0] * self.usual, _SHORTEST), np.isnan(values)
        # All through a run, a step repeats the one before it, or is beside a hole.
        goes_on = (values[..., 1:] == values[..., :-1]) | holes[..., 1:] | holes[..., :-1]
        for _ in range(_SHORTEST - 2):
            goes_on = goes_on[..., 1:] & goes_on[..., :-1]
        for vertex in np.flatnonzero(goes_on.any(axis=(1, 2))):
            own = values[vertex][~holes[vertex]]
            if np.count_nonzero(own[1:] == own[:-1]) + 1 < shortest[vertex]:
                continue
            runs = _runs(values[vertex])
            is_long = (runs.lengths >= shortest[vertex]) & ~np.isin(runs.values, self.rests[vertex])
            yield from ((int(vertex), runs, int(run)) for run in np.flatnonzero(is_long))


def _movement(values: NDArray, scales: NDArray) -> float:
    """Return the median deviation of the sensors that report, in units of their scales."""
    reports = (np.isfinite(values).sum(axis=1) >= 2) & (scales > 0)
    if not reports.any():
        return 0.0
    return float(np.median(np.nanstd(values[reports] / scales[reports, None], axis=1)))


def _rarity(in_usual_runs: NDArray) -> NDArray:
    """Return the Gaussian deviation whose density is as low as the chance of so long a run."""
    return np.sqrt(-2 * np.log(1 - _USUAL) * in_usual_runs)


def _runs(records: NDArray) -> _Runs:
    places = np.flatnonzero(~np.isnan(records))
    values, begins = records.ravel()[places], np.ones(len(places), bool)
    begins[1:] = (values[1:] != values[:-1]) | (np.diff(places // records.shape[1]) > 0)
    starts = np.flatnonzero(begins)
    ends = np.append(starts[1:], len(places))[: len(starts)]
    return _Runs(values[starts], ends - starts, places[starts], places[ends - 1])


def _usual_run(records: NDArray, runs: _Runs) -> tuple[float, list[float]]:
    """Return a sensor's usual run; and its floor, ceiling and standby, if it rests at them."""
    ends = (runs.values.min(), runs.values.max())
    rests = [end if (runs.values == end).sum() >= _FEWEST_VISITS else np.nan for end in ends]
    is_free = ~np.isin(runs.values, rests)
    if is_free.sum() < _FEWEST_RUNS:
        return np.inf, [*rests, np.nan]
    if runs.lengths.max() == 1:  # It never repeats a value, as most do not.
        return 1.0, [*rests, np.nan]
    # The lower quantile holds if even a tenth of the runs are stuck.
    most, nearly_all = np.quantile(runs.lengths[is_free], [0.9, _USUAL], method="lower")
    usual = min(nearly_all, 1.5 * most + 0.5)

    is_long = is_free & (runs.lengths >= max(usual, _SHORTEST / 2))
    values, visits = np.unique(runs.values[is_long], return_counts=True)
    # Coarse rounding has long runs at many values, and a standby has most of them.
    recurs = len(values) and visits.max() >= max(_FEWEST_VISITS, visits.sum() / 2)
    rests.append(values[visits.argmax()] if recurs else np.nan)

    # A car park keeps its count through every night, each time at another value.
    is_long = ~np.isin(runs.values, rests) & (runs.lengths >= max(2 * usual, _SHORTEST))
    if is_long.sum() >= _FEWEST_VISITS:
        known, still = ~np.isnan(records), np.zeros(records.shape, bool)
        still[known] = np.repeat(is_long, runs.lengths)
        if is_periodic(still, known, _REGULAR):
            usual = np.quantile(runs.lengths[is_long], 0.75)
    return usual, rests


def _usual_around(runs: _Runs, run: int) -> float:
    """In a calm spell the runs beside a long one are long too. One of them may be stuck itself."""
    beside = np.r_[runs.lengths[max(run - _AROUND, 0) : run], runs.lengths[run + 1 :][:_AROUND]]
    return float(np.sort(beside)[-2]) if len(beside) >= 2 else 1.0


def _is_abrupt(runs: _Runs, run: int, usual: float) -> bool:
    """A river that falls to its base flow slows down first. A logger that hangs does not."""
    return bool(run and runs.lengths[run - 1] <= min(usual, runs.lengths[run] / _ABRUPT))
