"""Totals: meters that only grow, or are reset. The field models their rise in each step."""

from dataclasses import dataclass, replace
from functools import cache
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray
from scipy import optimize

from pygsp_joint.model.field import Field
from pygsp_joint.model.judging.outlook import Outlook
from pygsp_joint.model.kinds.folds import outages, usable
from pygsp_joint.model.kinds.joining import joined, largest_rates, resets
from pygsp_joint.model.kinds.kind import Hint, Kind, Range, Spread, Teacher
from pygsp_joint.model.records.gaps import gap_lengths, interpolated, readings_around
from pygsp_joint.model.records.network import Network
from pygsp_joint.model.records.setting import Setting
from pygsp_joint.model.storage.folder import Folder
from pygsp_joint.spectrum.records import SEED

_FEWEST_RISES, _FEWEST_STEPS = 40, 30  # Any level can rise for a while.
# The shares of falls among all changes that leave no doubt, that suggest, and that contradict.
_RARE, _FEW, _MANY = 0.02, 0.05, 0.3
_UNEVEN = 0.02  # Rises that differ by less than this share from step to step are a smooth trend.
_SPARSE = 0.25  # With fewer pairs of adjacent readings per reading, rates are taken over gaps.
_NEAR = 4  # Such rates are joined by lines, if at most so many steps lie between them.
_LEAST_EVEN = 0.02  # So that a fill rises throughout a gap in which the meter rose.
_N_DRAWS = 32  # A band's width is measured on so many draws, to about an eighth.
_N_ORIGINS, _HORIZON = 6, 24  # Of the forecasts that show how long an error in the rate lasts.


@dataclass(frozen=True, eq=False)
class Total(Kind):
    """``evenness`` is the share of a gap's rise that follows a straight line and not the rates.

    ``persistence`` is the correlation between a forecast's errors of the rate at two steps.
    """

    name: ClassVar = "total"
    has_range: ClassVar = False

    evenness: float
    persistence: float = 1.0

    @staticmethod
    def hint(readings: NDArray) -> Hint | None:
        if readings.shape[2] < _FEWEST_STEPS or (readings < 0).any():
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

    @staticmethod
    def caveat(readings: NDArray) -> str:
        count = np.isnan(readings).all(axis=2).any(axis=1).sum()
        if not count:
            return ""
        return f"{count:,} meter(s) have no reading, so their totals are counted from 0"

    @staticmethod
    def watched(readings: NDArray) -> NDArray:
        return np.diff(readings, prepend=np.nan)

    @classmethod
    def learn(cls, readings: NDArray, setting: Setting, network: Network, teach: Teacher) -> Self:
        field = teach(_rates(readings))
        return cls((field,), _evenness(field, readings, setting))

    def with_forecaster(self, readings: NDArray, setting: Setting) -> Self:
        rates = _rates(readings)
        field = self.fields[0].with_forecaster(rates, setting)
        return replace(self, fields=(field,), persistence=_persistence(field, rates, setting))

    def plain(self, readings: NDArray) -> list[NDArray]:
        return [_rates(readings)]

    def reach(self, values: Any) -> int:
        # A fill depends on both ends of its gap. One sensor at a time keeps the memory small.
        longest = 0
        for known in map(np.asarray, ~np.isnan(values)):
            known = np.moveaxis(known, 0, -1)
            longest = max(longest, int(gap_lengths(known)[known.any(axis=-1)].max(initial=0)))
        return longest + 1

    def summary(self) -> list[str]:
        return ["What follows is of the totals' rise in a step.", *super().summary()]

    def expected(self, readings: NDArray, setting: Setting) -> NDArray:
        rates = self.fields[0].expected(_rates(readings), setting)
        is_first = np.isfinite(readings).cumsum(axis=2) <= 1
        return joined(np.where(is_first | resets(readings), readings, np.nan), rates, 0)

    def fill(self, readings: NDArray, setting: Setting) -> NDArray:
        rates = _rates(readings)
        return joined(readings, _beside(rates, self.fields[0].fill(rates, setting)), self.evenness)

    def spread(self, readings: NDArray, setting: Setting, limits: Range) -> Spread:
        rates = _rates(readings)
        errors = self.fields[0].errors(rates, setting, (0, np.inf))

        def drawn(rng: np.random.Generator) -> NDArray:
            return joined(readings, _beside(rates, errors.drawn(rng)), _LEAST_EVEN)

        @cache
        def size() -> NDArray:
            rng = np.random.default_rng(SEED)
            return np.sqrt(sum((drawn(rng) - mean) ** 2 for _ in range(_N_DRAWS)) / _N_DRAWS)

        mean = joined(readings, _beside(rates, errors.mean), self.evenness)
        return Spread(lambda d: _within_ends(mean + d * size(), mean, readings), drawn)

    def scores(self, readings: NDArray, setting: Setting, scored: NDArray, window: int) -> NDArray:
        rises = np.where(resets(scored), np.nan, self.watched(scored))
        scores = self.fields[0].scores(_rates(readings), setting, rises, window)
        return np.where(np.isnan(rises), 0, scores)

    def forecast(self, readings: NDArray, setting: Setting, steps: int, limits: Range) -> Outlook:
        n_times, known = readings.shape[2], ~np.isnan(readings)
        now = readings[..., -1:]
        if not known[..., -1].all():
            now = self.fill(readings, setting.during(slice(n_times)))[..., -1:]
        rates = self.fields[0].forecast(_rates(readings), setting, steps, (0, np.inf))
        mean = now + np.maximum(rates.mean, 0).cumsum(axis=2)
        last = readings_around(known)[0][..., -1:]
        floor = np.take_along_axis(np.nan_to_num(readings, nan=-np.inf), last.clip(0), axis=2)

        def at(deviation: float) -> NDArray:
            sizes, silent = abs(rates.at(deviation) - rates.mean), n_times - 1 - last
            # Each step since a sensor's last reading is as uncertain as the first one ahead.
            together = sizes.cumsum(axis=2) + silent * sizes[..., :1]
            apart = (sizes**2).cumsum(axis=2) + silent * sizes[..., :1] ** 2
            width = np.sqrt(self.persistence * together**2 + (1 - self.persistence) * apart)
            return np.maximum.accumulate(np.maximum(mean + np.sign(deviation) * width, floor), 2)

        return Outlook(mean, at)

    def to_arrays(self) -> dict[str, Any]:
        return {"evenness": self.evenness, "persistence": self.persistence}

    @classmethod
    def from_folder(cls, folder: Folder, fields: tuple[Field, ...], network: Network) -> Self:
        names = ("evenness", "persistence")
        return cls(fields, *(float(folder.take(n, (), within=(-1e-9, 1 + 1e-9))) for n in names))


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
    rates[(rates < 0) | (rates > largest_rates(readings))] = np.nan
    if seldom.any():
        # A field cannot learn how adjacent rates go together if it never sees two.
        has_rate = ~np.isnan(rates)
        is_near = seldom & (gap_lengths(has_rate) <= _NEAR) & has_rate.any(axis=2, keepdims=True)
        rates = np.where(is_near, interpolated(rates, has_rate), rates)
    # A record in which no meter shows a rate stands still.
    rates[..., 0] = np.where(np.isnan(rates).all(axis=(0, 2)), 0, np.nan)
    return rates


def _beside(rates: NDArray, filled: NDArray) -> NDArray:
    return np.where(np.isnan(rates), filled, rates)


def _changes(readings: NDArray) -> tuple[NDArray, NDArray, NDArray]:
    """Count each sensor's rises, small falls and resets from one reading to the next."""
    latest = np.take_along_axis(readings, readings_around(~np.isnan(readings))[0].clip(0), axis=2)
    changes, restarts = np.diff(latest), resets(latest).sum(axis=(1, 2))
    return (changes > 0).sum(axis=(1, 2)), (changes < 0).sum(axis=(1, 2)) - restarts, restarts


def _within_ends(end: NDArray, mean: NDArray, readings: NDArray) -> NDArray:
    """Keep a band's end between the readings around its gap, wherever the fill is."""
    before, after = (
        np.take_along_axis(readings, times.clip(0, readings.shape[2] - 1), axis=2)
        for times in readings_around(~np.isnan(readings))
    )
    is_whole = ~(before > mean) & ~(mean > after)
    return np.where(is_whole, np.fmin(np.fmax(end, before), after), end)


def _evenness(field: Field, readings: NDArray, setting: Setting) -> float:
    """Find the mix of the rates' shape and a straight line that is best on held-out readings."""
    errors = [np.zeros((2, 0))]
    for hidden in usable(outages(readings.shape), ~np.isnan(readings)):
        given = np.where(hidden, np.nan, readings)
        rates = _beside(_rates(given), field.fill(_rates(given), setting))
        errors.append(np.array([(joined(given, rates, e) - readings)[hidden] for e in (0, 1)]))
    shaped, straight = np.hstack(errors)
    differ = shaped != straight
    if not differ.any():
        return _LEAST_EVEN
    shaped, change = shaped[differ], (straight - shaped)[differ]
    best = optimize.minimize_scalar(
        lambda share: abs(shaped + share * change).sum(), bounds=(_LEAST_EVEN, 1), method="bounded"
    )
    return float(best.x)


def _persistence(field: Field, rates: NDArray, setting: Setting) -> float:
    """Forecast from some earlier steps, and compare the error of a sum with those of its terms."""
    n_times = rates.shape[2]
    steps, together, apart, pairs, count = min(_HORIZON, n_times // 4), 0.0, 0.0, 0, 0
    if steps < 2:
        return 1.0
    for origin in np.linspace(n_times // 2, n_times - steps, _N_ORIGINS).astype(int):
        if np.isnan(rates[..., :origin]).all(axis=(0, 2)).any():
            continue
        ahead = field.forecast(rates[..., :origin], setting.during(slice(origin + steps)), steps)
        sizes = np.maximum(ahead.at(1.645) - ahead.mean, 1e-300) / 1.645
        errors = (rates[..., origin : origin + steps] - ahead.mean).clip(-4 * sizes, 4 * sizes)
        known = np.isfinite(errors).sum(axis=2)
        together += (np.nansum(errors / sizes, axis=2) ** 2).sum()
        apart += np.nansum((errors / sizes) ** 2)
        pairs, count = pairs + (known * (known - 1)).sum(), count + known.sum()
    if not (pairs and apart):
        return 1.0
    return float(np.clip((together - apart) / pairs / (apart / count), 0, 1))
