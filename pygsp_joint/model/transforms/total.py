"""Totals: meters that only grow, or are reset. The field models their rise in each step."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from pygsp_joint.model.candidates.candidate import Prediction
from pygsp_joint.model.data.gaps import around_gaps, gap_lengths, interpolated, readings_around
from pygsp_joint.model.data.panel import Panel
from pygsp_joint.model.ensemble.field import Field
from pygsp_joint.model.stats.averages import winsorised
from pygsp_joint.model.transforms.level import Hint, Transform, past_forecasts
from pygsp_joint.model.validation.calibration import NINETY
from pygsp_joint.model.validation.splits import outage_folds
from pygsp_joint.model.validation.stacking import stack
from pygsp_joint.spectrum.records import SEED

_FEWEST_RISES, _FEWEST_STEPS = 40, 30  # Any level can rise for a while.
# The shares of falls among all changes that leave no doubt, that suggest, and that contradict.
_RARE, _FEW, _MANY = 0.02, 0.05, 0.3
_UNEVEN = 0.02  # Rises that differ by less than this share from step to step are a smooth trend.
_SPARSE = 0.25  # With fewer pairs of adjacent readings per reading, rates are taken over gaps.
_NEAR = 4  # Such rates are joined by lines, if at most so many steps lie between them.
_LEAST_EVEN = 0.02  # So that a fill rises throughout a gap in which the meter rose.
_RESET = 0.5  # A meter that falls below this share of its reading was reset.
# A rise of so many times a sensor's high rate, at every step of a gap, is a replaced meter.
_REPLACED = 50.0
_N_DRAWS = 32  # An interval's width is measured on so many draws, to about an eighth.
_N_ORIGINS = 6  # Of the forecasts that show how long an error in the rate lasts.


@dataclass(frozen=True, eq=False)
class Total(Transform):
    """``evenness`` is the share of a gap's rise that follows a straight line and not the rates.

    ``persistence`` is the correlation between a forecast's errors of the rate at two steps.
    """

    kind: ClassVar = "total"
    parts: ClassVar = ("the totals' rise in a step",)
    have_range: ClassVar = False
    accumulate: ClassVar = True

    evenness: Annotated[float, "share"] = _LEAST_EVEN
    persistence: Annotated[float, "share"] = 1.0

    @staticmethod
    def hint(readings: NDArray) -> Hint | None:
        if readings.shape[2] < _FEWEST_STEPS or (readings < 0).mean() > _RARE / 10:
            return None
        rises, falls, restarts = _changes(readings)
        if rises.sum() < _FEWEST_RISES or falls.sum() > _FEW * rises.sum():
            return None
        rates = _rates(readings)
        uneven = np.nansum(abs(np.diff(rates))) > _UNEVEN * np.nansum(rates)
        if not uneven or restarts.sum() > _MANY * rises.sum() or Total.contradiction(readings):
            return None
        reason = f"they rise {rises.sum():,} times, and fall {falls.sum() + restarts.sum():,} times"
        # What is reset every day has a daily cycle, which a level forecasts and a total does not.
        seldom_reset = restarts.sum() <= min(len(readings) + 1, _RARE * rises.sum())
        return Hint(reason, bool(seldom_reset and falls.sum() <= _RARE * rises.sum()))

    @staticmethod
    def contradiction(readings: NDArray) -> str:
        rises, falls, restarts = _changes(readings)
        falls = falls + restarts
        are_many = falls > _MANY * (rises + falls) + 5
        if not are_many.any() and falls.sum() <= _MANY * (rises + falls).sum() + 5:
            return ""
        worst = int(np.argmax(falls / (rises + falls + 5)))
        return (
            f"a total only grows or is reset, but sensor number {worst} falls {falls[worst]:,} "
            f"times and rises {rises[worst]:,} times"
        )

    def validated(self, fields: Sequence[Field], panel: Panel) -> Self:
        (field,), errors = fields, [np.zeros((2, 0))]
        for hidden in outage_folds(panel.known):
            given = panel.hiding(hidden)
            rates = field.predict(self.forward(given)[0]).mean
            shaped, straight = (joined(given.values, rates, evenness) for evenness in (0, 1))
            errors.append(([shaped, straight] - panel.values)[:, hidden])
        table, evenness = np.hstack(errors), _LEAST_EVEN
        if (differ := table[0] != table[1]).any():
            evenness = max(stack([table[:, differ]], np.ones((1, 1)), squared=0)[0, 1], evenness)
        persistence = _persistence(field, self.forward(panel)[0])
        return replace(self, evenness=evenness, persistence=persistence)

    def forward(self, panel: Panel) -> list[Panel]:
        return [replace(panel, values=_rates(panel.values), bounds=(0, np.inf))]

    def inverse(self, parts: Sequence[Prediction], panel: Panel) -> Prediction:
        (rates,), readings = parts, panel.values
        mean, (before, after) = joined(readings, rates.mean, self.evenness), around_gaps(readings)

        def draw(rng: np.random.Generator) -> NDArray:
            return joined(readings, rates.sample(rng), _LEAST_EVEN)

        @cache
        def size() -> NDArray:
            rng = np.random.default_rng(SEED)
            return np.sqrt(sum((draw(rng) - mean) ** 2 for _ in range(_N_DRAWS)) / _N_DRAWS)

        def in_gaps(deviations: NDArray | float) -> NDArray:
            # Wherever the fill stays between the readings around its gap, so does the interval.
            end, is_whole = mean + deviations * size(), ~(before > mean) & ~(mean > after)
            return np.where(is_whole, np.fmin(np.fmax(end, before), after), end)

        def ahead(deviations: NDArray | float) -> NDArray:
            sizes = abs(rates.quantile(deviations) - rates.mean) * np.isnan(after)
            together, apart = sizes.cumsum(axis=2) ** 2, (sizes**2).cumsum(axis=2)
            width = np.sqrt(self.persistence * together + (1 - self.persistence) * apart)
            end = np.fmax(mean + np.sign(deviations) * width, before)
            return np.maximum.accumulate(np.where(np.isnan(after), end, -np.inf), axis=2)

        return Prediction(mean, ahead if rates.is_forecast else in_gaps, draw=draw)

    def tested(self, panel: Panel) -> list[NDArray]:
        return [np.where(_resets(panel.values), np.nan, np.diff(panel.values, prepend=np.nan))]

    def score(self, scores: Sequence[NDArray], tested: Sequence[NDArray]) -> NDArray:
        return np.where(np.isnan(tested[0]), 0, scores[0])

    def anchors(self, readings: NDArray) -> NDArray:
        return (np.isfinite(readings).cumsum(axis=2) <= 1) | _resets(readings)

    def reach(self, values: Any) -> int:
        # A fill depends on both ends of its gap. One sensor at a time keeps the memory small.
        longest = 0
        for known in map(np.asarray, ~np.isnan(values)):
            known = np.moveaxis(known, 0, -1)
            longest = max(longest, int(gap_lengths(known)[known.any(axis=-1)].max(initial=0)))
        return longest + 1


def joined(readings: NDArray, rates: NDArray, evenness: float) -> NDArray:
    """Fill the holes, given the rise that is expected at each step.

    Between two readings the rates are scaled to the rise that the meter shows, but for the share
    ``evenness`` of it, which is spread evenly. Before the first reading, after the last, and on
    both sides of a reset, the rates are taken as they are.
    """
    known, n_times = ~np.isnan(readings), readings.shape[2]
    steps, climb = np.arange(n_times), np.cumsum(np.maximum(rates, 0), axis=2)

    def at(values: NDArray, times: NDArray) -> NDArray:
        return np.take_along_axis(values, times.clip(0, n_times - 1), axis=2)

    def share_since(start: NDArray) -> NDArray:
        """How much of the rise from ``start`` to the next reading is done."""
        whole, even = at(climb, end) - at(climb, start), (steps - start) / (end - start).clip(1)
        shaped = np.divide(climb - at(climb, start), whole, out=even.copy(), where=whole > 0)
        return shaped + evenness * (even - shaped)

    begin, end = readings_around(known)
    first, last = at(readings, begin), at(readings, end)  # NaN where a gap is open.
    since, until = climb - at(climb, begin), at(climb, end) - climb
    rise, expected = last - first, since + until
    filled = np.minimum(first + rise * share_since(begin), last)

    # A fall that is smaller than the expected rise is more likely a correction of a still meter.
    pace = np.minimum(abs(rise) / np.maximum(expected, 1e-300), 1)
    from_zero = (rise < 0) & (last < _RESET * first) & (last >= 0) & (last <= expected)
    is_new = np.where(from_zero, until < last, 2 * steps > begin + end)
    pace[from_zero] = 1
    apart = np.where(is_new, last - pace * until, first + pace * since)
    too_high = np.maximum((end - begin).clip(1) * _largest_rates(readings), _REPLACED * expected)
    filled = np.where((rise < 0) | (rise > too_high), apart, filled)
    filled = np.where(np.isnan(last), first + since, filled)
    filled = np.where(np.isnan(first), last - until, filled)
    filled = np.where(np.isnan(first) & np.isnan(last), climb, filled)

    shared = _shared_resets(readings)
    if shared.any():
        latest = np.broadcast_to(readings_around(shared)[0], known.shape)
        final, anew = at(latest, end), climb - at(climb, latest - 1)
        # The next reading says whether this meter was reset with the others.
        took_part = (rise < 0) | ~(abs(rise - expected) < abs(last - at(anew, end)))
        took_part &= (final > begin) & (begin >= 0) & ~(last > _REPLACED * expected + abs(rise))
        took_part &= ~np.isnan(last) | at(_resets(readings).cumsum(axis=2) > 0, begin)
        anew = np.where((latest == final) & ~np.isnan(last), last * share_since(final - 1), anew)
        filled = np.where(took_part, np.where(latest > begin, anew, first + since), filled)
    return np.where(known, readings, filled)


def _resets(readings: NDArray) -> NDArray:
    """Mark the readings that are the first after a reset."""
    before = np.concatenate([readings[..., :1], readings[..., :-1]], axis=-1)
    return (readings < _RESET * before) & (readings >= 0)


def _largest_rates(readings: NDArray) -> NDArray:
    """Return each sensor's largest possible rise in a step, or infinity if it never rises."""
    rises = np.diff(readings).reshape(len(readings), -1)
    high = [np.quantile(x[x > 0], 0.9, method="lower") if (x > 0).any() else np.inf for x in rises]
    return _REPLACED * np.array(high)[:, None, None]


def _shared_resets(readings: NDArray) -> NDArray:
    """Mark the steps at which most meters are reset, as daily sums are at midnight."""
    could = np.zeros(readings.shape, bool)
    could[..., 1:] = (readings[..., :-1] > 0) & ~np.isnan(readings[..., 1:])
    count = _resets(readings).sum(axis=0, keepdims=True)
    return (count >= 2) & (2 * count > could.sum(axis=0))


def _rates(readings: NDArray) -> NDArray:
    """Return the rise in each step. It is unknown beside a hole, a fall or a change of meter."""
    known, rates = ~np.isnan(readings), np.diff(readings, prepend=np.nan)
    counts = known.sum(axis=2, keepdims=True)
    seldom = np.isfinite(rates).sum(axis=2, keepdims=True) < _SPARSE * (counts - 1)
    if seldom.any():
        begin, end = readings_around(known)
        is_middle = ~known & (np.arange(known.shape[2]) == (begin + end + 1) // 2)
        is_middle &= seldom & (begin >= 0) & (end < known.shape[2])
        rates[is_middle] = np.diff(interpolated(readings, known), prepend=np.nan)[is_middle]
    rates[(rates < 0) | (rates > _largest_rates(readings))] = np.nan
    if seldom.any():
        # A field cannot learn how adjacent rates go together if it never sees two.
        has_rate = ~np.isnan(rates)
        is_near = seldom & (gap_lengths(has_rate) <= _NEAR) & has_rate.any(axis=2, keepdims=True)
        rates = np.where(is_near, interpolated(rates, has_rate), rates)
    # A record in which no meter shows a rate stands still.
    rates[..., 0] = np.where(np.isnan(rates).all(axis=(0, 2)), 0, np.nan)
    return rates


def _changes(readings: NDArray) -> tuple[NDArray, NDArray, NDArray]:
    """Count each sensor's rises, small falls and resets from one reading to the next."""
    latest = around_gaps(readings)[0]
    changes, restarts = np.diff(latest), _resets(latest).sum(axis=(1, 2))
    return (changes > 0).sum(axis=(1, 2)), (changes < 0).sum(axis=(1, 2)) - restarts, restarts


def _persistence(field: Field, rates: Panel) -> float:
    """Forecast from some earlier steps, and compare the error of a sum with those of its terms."""
    tables = []
    for steps, ahead, found in past_forecasts(field, rates, _N_ORIGINS):
        sizes = np.maximum(found.quantile(NINETY) - found.mean, 1e-300) / NINETY
        errors = winsorised(rates.values[..., steps] - found.mean, 0, 4 * sizes) / sizes
        tables.extend(errors[..., -ahead:])
    scores = np.vstack(tables or [[]])
    counts, squares = np.isfinite(scores).sum(axis=1), np.nansum(scores**2)
    if not (counts.max(initial=0) > 1 and squares):
        return 1.0
    covariance = (np.sum(np.nansum(scores, axis=1) ** 2) - squares) / (counts @ (counts - 1))
    return float(np.clip(covariance / (squares / counts.sum()), 0, 1))
