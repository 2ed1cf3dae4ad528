"""Cycles, such as the day and the week: which a record has, and where each step is in them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Annotated, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from pygsp_joint.model.data.gaps import interpolated
from pygsp_joint.model.data.panel import Context
from pygsp_joint.model.mean.profiles import fit_profile
from pygsp_joint.model.stats.averages import by_bin, mean_of, moving_mean, variance_of
from pygsp_joint.model.stats.periods import find_period

DAY, WEEK, YEAR = 86_400.0, 604_800.0, 31_556_952.0
_NAMES = {DAY: "the day", WEEK: "the week", YEAR: "the year"}

_FEWEST_TURNS = 2.5
_MOST_BINS = {DAY: 1_440, WEEK: 7 * 288, YEAR: 366}
# A cycle is taken if its p-value is below the first number, and it is more than the second share of
# what the others leave. A strong one needs less proof: to miss it does more harm.
_EVIDENCE = ((3e-3, 0.03), (0.1, 0.4))
_LEVELS = 0.05  # What the values count for in finding a phase, beside their changes.
_IN_PHASE = 6.0  # Another phase must fit better by so many steps' worth of error.
_ROUGHER = 1.5  # Cycles may leave residuals at most so many times as rough as the values.
# A few bursts that happen to be a period apart pass an F-test. So a cycle must also help in most
# turns: its gains in them need a mean of so many standard errors. The best of many periods
# that were tried needs more than one of the calendar's.
_CONSISTENT, _CONSISTENT_IF_SOUGHT = 2.0, 4.0
_WEEKLY = 0.65  # Days a week apart differ by less than this share of what others do; not by chance.
_SMOOTH = 0.95  # A day with this share of its power in two harmonics looks like the sun's.


class Cycle(NamedTuple):
    """``profile[n, bin]`` repeats every ``period`` of the time that its :class:`Cycles` keep."""

    period: Annotated[float, "positive"]
    profile: Annotated[NDArray, "N bins"]
    days: Annotated[int, "positive"] = 1  # Into which a week is cut.

    def place(self, times: NDArray) -> tuple[NDArray, NDArray]:
        """Return which turn of the cycle each time is in, and in which bin."""
        n_bins = self.profile.shape[1]
        # Times lie near the bins' starts, and jitter to either side.
        return np.divmod(np.floor(times / self.period * n_bins + 0.3).astype(np.int64), n_bins)

    def at(self, times: NDArray) -> NDArray:
        """Return the profile at times of shape ``(R, T)``."""
        return self.profile[:, self.place(times)[1]]

    def means_of(self, values: NDArray, times: NDArray) -> NDArray:
        """Return at each step the mean of the values in its bin."""
        bins = self.place(times)[1]
        sums, counts = by_bin(values, bins, self.profile.shape[1])
        return (sums / np.maximum(counts, 1))[:, bins]

    def fitted(self, values: NDArray, times: NDArray) -> tuple[Self, float]:
        """Return the cycle with the profile of these values, and its p-value."""
        turns, bins = self.place(np.broadcast_to(times, values.shape[1:]))
        turns = turns * len(turns) + np.arange(len(turns))[:, None]
        shape = (self.days, self.profile.shape[1] // self.days)
        profile, p_value = fit_profile(values, bins, turns, shape)
        return self._replace(profile=profile), p_value


@dataclass(frozen=True, eq=False)
class Cycles:
    """Cycles on one clock, the shortest first.

    Times count from ``start``, in seconds if the cycles are ``dated``, and else in steps. One
    ``step`` is so long. The wall clock was ``offset`` ahead of UTC there. ``by_wall`` tells whether
    the cycles move with the clocks when those change, and ``is_sure`` whether readings showed that.
    A record without dates starts at the ``phase``, or if that is None where its values say.
    """

    each: tuple[Cycle, ...]
    step: Annotated[float, "positive"] = 1.0
    dated: bool = False
    start: float = 0.0
    offset: float = 0.0
    by_wall: bool = True
    is_sure: bool = False
    phase: int | None = None

    @classmethod
    def find(cls, values: NDArray, context: Context) -> tuple[Self | None, int]:
        """Return the cycles that standardised values have, if any; and a period in steps, or 0.

        Values may repeat at that period even if no fixed profile describes them.
        """
        found = cls(())
        if context.seconds is not None and context.wall is not None and values.shape[2] > 1:
            step = float(np.median(np.diff(context.seconds)))
            start = float(context.wall.flat[0])
            found = cls((), step, True, start, start - float(context.seconds.flat[0]))
            found = found._with_calendar(values, context)
        times = found.times(context)
        if found.each:
            period = found.lengths[0]
        else:
            complete = interpolated(values, ~np.isnan(values))
            period = find_period(complete.reshape(-1, values.shape[2]))
            found = found._with_period(period or 1, values, times)
        if not found.each:
            return None, period
        found = found.fitted(values, times)
        # A signal that is smoother than its own profile is served better by its neighbours in time.
        is_rough = _roughness(values - found.at(times)) > _ROUGHER * _roughness(values)
        return None if is_rough else found, period

    @property
    def lengths(self) -> list[int]:
        """The periods, in steps."""
        return [max(round(cycle.period / self.step), 1) for cycle in self.each]

    def times(self, context: Context) -> NDArray:
        """Return the times of a record that starts in phase, if it has no dates to say so."""
        if not self.dated or context.seconds is None or context.wall is None:
            return context.steps * self.step
        return (context.wall if self.by_wall else context.seconds + self.offset) - self.start

    def at(self, times: NDArray) -> NDArray:
        """Return the sum of the profiles."""
        return sum((cycle.at(times) for cycle in self.each), np.zeros((1, 1, 1)))

    def located(self, values: NDArray, context: Context) -> NDArray:
        """Return the times of any record. Its values say what the context leaves open."""
        if not self.dated or context.seconds is None:
            steps = np.broadcast_to(context.steps, values.shape[1:])
            phases = self._phases(values, steps)[:, None] if self.phase is None else self.phase
            return (steps + phases) * self.step
        times, other = self.times(context), replace(self, by_wall=not self.by_wall).times(context)
        if self.is_sure or (times == other).all():
            return times
        usual, changed = (variance_of(values - self.at(tried)) for tried in (times, other))
        return other if changed < (1 - 1e-6) * usual else times

    def in_phase(self, context: Context, times: NDArray) -> Self:
        """Return the cycles with the phase of one record that is located at these times."""
        if len(times) > 1:
            return self
        return replace(self, phase=round(times[0, -1] / self.step - context.steps[0, -1]))

    def fitted(self, values: NDArray, times: NDArray) -> Self:
        """Return the same cycles, with the profiles of these values."""
        each, longest = [], self.lengths[-1]
        left = values - _slow_level(values, self.each[-1], times, longest)
        for cycle in self.each:
            each.append(cycle.fitted(left, times)[0])
            left = left - each[-1].at(times)
        return replace(self, each=tuple(each))

    def corrected(self, left: NDArray, times: NDArray) -> Self:
        """Add what still repeats significantly in what the profiles leave of a record."""
        found = replace(self, each=())
        for cycle in self.each:
            found = found.with_cycle(cycle, left, times)
        more = {cycle.period: cycle.profile for cycle in found.each}
        each = (one._replace(profile=one.profile + more.get(one.period, 0)) for one in self.each)
        return replace(self, each=tuple(each))

    def _with_calendar(self, values: NDArray, context: Context) -> Self:
        clocks = [self, replace(self, by_wall=False)]
        is_sure = bool((clocks[0].times(context) != clocks[1].times(context)).any())
        tried = []
        for clock in clocks[: 1 + is_sure]:
            times = clock.times(context)
            for cycle in _calendar(self.step, len(values)):
                clock = clock.with_cycle(cycle, values, times)
            tried.append((variance_of(values - clock.at(times)), clock))
        best = tried[-1][1] if tried[-1][0] < (1 - 1e-6) * tried[0][0] else tried[0][1]
        if not is_sure and [cycle.period for cycle in best.each] in ([DAY], [DAY, YEAR]):
            power = (abs(fft.rfft(best.each[0].profile)) ** 2).sum(axis=0)
            best = replace(best, by_wall=bool(power[1:3].sum() < _SMOOTH * power[1:].sum()))
        return replace(best, is_sure=is_sure)

    def _with_period(self, period: int, values: NDArray, times: NDArray) -> Self:
        """Add what repeats at a period of its own. Without dates, that may be a day or a week."""
        found = self
        day = period // 7 if period % 7 == 0 and period > 21 else period
        if day > 1:
            blank = Cycle(day * self.step, np.zeros((len(values), day)))
            found = found.with_cycle(blank, values, times)
        if not self.dated or day < period:  # With dates, the calendar's week has been tried.
            week = Cycle(7 * day * self.step, np.zeros((len(values), 7 * day)), 7 if day > 1 else 1)
            found = found.with_cycle(week, values, times)
        return found

    def with_cycle(self, cycle: Cycle, values: NDArray, times: NDArray) -> Self:
        """Add a cycle, if the values show it significantly."""
        length = max(round(cycle.period / self.step), 1)
        visits = np.bincount(cycle.place(np.broadcast_to(times, values.shape[1:]))[1].ravel())
        n_turns = visits[visits > 0].mean() / max(length / cycle.profile.shape[1], 1)
        if n_turns < _FEWEST_TURNS or np.ptp(times) < cycle.period - self.step:
            return self
        left = values - self.at(times)
        left = left - _slow_level(left, cycle, times, length)
        cycle, p_value = cycle.fitted(left, times)
        share = variance_of(cycle.at(times) + 0 * left) / (variance_of(left) + 1e-6)
        is_real = any(p_value < most and share > least for most, least in _EVIDENCE)
        is_sought = not self.each and not (self.dated and cycle.period in _NAMES) and length > 7
        needed = _CONSISTENT_IF_SOUGHT if is_sought else _CONSISTENT
        is_real = is_real and _consistency(cycle, left, times) > needed
        if self.dated and cycle.period == WEEK and length == 7:
            is_real = is_real or _repeats_weekly(left)
        return replace(self, each=(*self.each, cycle)) if is_real else self

    def _phases(self, values: NDArray, steps: NDArray) -> NDArray:
        """Return for each record the steps by which the profiles must move to match it best."""
        length, phases = self.lengths[-1], []
        profile = self.at(np.arange(length)[None] * self.step)[:, 0]
        for record, when in zip(values.swapaxes(0, 1), steps % length, strict=True):
            # Slow residuals would pass for a shift. They hardly show in the changes.
            misfit = _misfit(np.diff(record), when[1:], profile - np.roll(profile, 1, axis=1))
            misfit += _LEVELS * _misfit(record, when, profile)
            # A record that may start where the learned one did is taken to.
            is_in_phase = misfit[0] <= misfit.min() * (1 + _IN_PHASE / len(when))
            best = np.argmax(misfit <= misfit.min() + 1e-9 * record.size)
            phases.append(0 if is_in_phase else best)
        return np.array(phases)

    def summary(self) -> str:
        """Name the cycles."""
        names = [
            (_NAMES.get(cycle.period) if self.dated else None) or f"one of {length:,} steps"
            for cycle, length in zip(self.each, self.lengths, strict=True)
        ]
        clock = "by the wall clock" if self.by_wall else "by the sun"
        return " and ".join(names) + (f", {clock}" if self.is_sure and self.step < DAY else "")


def _consistency(cycle: Cycle, values: NDArray, times: NDArray) -> float:
    """Return Student's t, over the turns, of how each agrees with the mean of the others."""
    turns, bins = cycle.place(np.broadcast_to(times, values.shape[1:]))
    turns = np.unique(turns * len(turns) + np.arange(len(turns))[:, None], return_inverse=True)[1]
    turns, n_turns = turns.reshape(bins.shape), int(turns.max()) + 1
    sums, counts = (part[:, bins] for part in by_bin(values, bins, cycle.profile.shape[1]))
    products = values * (sums - values) / np.maximum(counts - 1, 1)
    sums, counts = (part.sum(axis=0) for part in by_bin(products, turns, n_turns))
    # Turns count by their readings, so that a piece of one is little evidence.
    scatter = np.sqrt(((sums - counts * sums.sum() / max(counts.sum(), 1)) ** 2).sum())
    return float(sums.sum() / (scatter * np.sqrt(n_turns / max(n_turns - 1, 1)) + 1e-12))


def _repeats_weekly(days: NDArray) -> bool:
    """Tell so by roots of differences. Among a few weeks, one holiday would rule the squares."""
    changes = (days[..., lag:] - days[..., :-lag] for lag in range(4, 11))
    sizes = [mean_of(np.sqrt(abs(own) + 0.02)).item() ** 2 for own in changes]
    return 0 < sizes.pop(3) < _WEEKLY * float(np.mean(sizes))


def _roughness(values: NDArray) -> float:
    return mean_of(abs(np.diff(values, 2))).item()


def _misfit(record: NDArray, bins: NDArray, profile: NDArray) -> NDArray:
    """Return the squared error of the profile at each shift, whatever the sensors' levels."""
    length = profile.shape[1]
    record = record - mean_of(record, 1)
    sums, counts = by_bin(record[:, None], bins[None], length)
    totals = np.maximum(counts.sum(axis=1, keepdims=True), 1)
    sums, counts, first = fft.rfft(sums).conj(), fft.rfft(counts).conj(), fft.rfft(profile)
    squares = fft.irfft((counts * fft.rfft(profile**2) - 2 * sums * first).sum(axis=0), length)
    of_levels = (fft.irfft(counts * first, length) ** 2 / totals).sum(axis=0)
    return np.nansum(record**2) + squares - of_levels


def _calendar(step: float, size: int) -> Iterator[Cycle]:
    """Yield those of the calendar's cycles that steps of this length resolve."""
    for period, most in _MOST_BINS.items():
        n_bins = min(round(period / step), most)
        days = 7 if period == WEEK and n_bins >= 14 and n_bins % 7 == 0 else 1
        if n_bins >= 2:
            yield Cycle(period, np.zeros((size, n_bins)), days)


def _slow_level(values: NDArray, cycle: Cycle, times: NDArray, length: int) -> NDArray:
    """Return the moving mean over a cycle, which would else be taken for part of its shape."""
    bins, level = cycle.place(times)[1], np.zeros(1)
    for _ in range(2):
        sums, counts = by_bin(values - level, bins, cycle.profile.shape[1])
        means = np.where(counts > 0, sums / np.maximum(counts, 1), np.nan)
        level = moving_mean(values - (means - mean_of(means, 1))[:, bins], 2 * length + 1)
    return level
