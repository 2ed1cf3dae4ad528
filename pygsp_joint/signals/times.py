"""The regular grid of times behind a pandas index, and stamps for its other steps."""

import contextlib
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pygsp_joint._extras import is_instance, pd
from pygsp_joint.signals import grid as grids
from pygsp_joint.signals.clocks import BUSINESS_DAY, DAY, Clock, clocks, year_of
from pygsp_joint.signals.grid import Grid
from pygsp_joint.signals.stamps import Stamps, is_cftime, parse, refuse_dates_as_numbers
from pygsp_joint.signals.tables import is_arrow, without_arrow

_SECONDS = {"second": 1.0, "minute": 60.0, "hour": 3_600.0, "day": DAY, "week": 7 * DAY}
_BUSINESS_HOUR = 7 * DAY / 40
UNITS = (*_SECONDS, "month", "year")

# A long gap is an outage or a slip of the pen. Larger values fill more of both.
_MOST_STEPS_PER_ROW = 10
_LONGEST_GAP_PER_ROW_BEYOND = 50
_ROWS_TO_CHECK_A_RULE = 400  # A year of days, with its clock changes.
_FEW_ROWS = 3  # So few may all be several steps apart.


@dataclass(frozen=True, eq=False)
class Timeline:
    """``index[order]`` rises in time, and lies at ``grid.slots``. ``stamps`` are in that order.

    If only the end of a long record was read, ``unread`` is the index of the rows before it.
    """

    index: Any
    order: NDArray
    stamps: Stamps
    clock: Clock
    grid: Grid
    unread: Any = None

    @property
    def n_steps(self) -> int:
        """The length of the whole grid."""
        return self.grid.n_steps

    @property
    def n_absent(self) -> int:
        """The number of steps that have no row."""
        return self.n_steps - len(self.order)

    @property
    def step(self) -> float | None:
        """The step in seconds, if the times are dates or durations that tell it."""
        if self.clock.seconds is None or math.isnan(self.grid.step):
            return None
        if self.clock.calendar:
            return float(self.grid.step * self.clock.seconds)
        return float(self.grid.step / round(1 / self.clock.seconds))

    def rate(self, unit: str) -> float:
        """Return the steps per ``unit``, or per 1 if the times are numbers."""
        if self.step is None:
            return 1.0 if math.isnan(self.grid.step) else 1 / self.grid.step
        year = year_of(self.stamps.times)
        return {**_SECONDS, "month": year / 12, "year": year}[unit] / self.step

    def of_rows(self, chosen: NDArray) -> "Timeline":
        """Return the timeline of some consecutive rows, counted in the order of time."""
        slots, first = self.grid.slots[chosen], chosen[0]
        origin = self.grid.origin + slots[0] * self.grid.step - self.clock.elapsed[first]
        wall = None if self.stamps.wall is None else self.stamps.wall[chosen]
        return replace(
            self,
            order=self.order[chosen],
            stamps=self.stamps._replace(times=self.stamps.times[chosen], wall=wall),
            clock=self.clock._replace(ticks=self.clock.ticks[chosen]),
            grid=self.grid._replace(slots=slots - slots[0], origin=origin),
        )

    def whole(self) -> Any:
        """Return a stamp for each step in order: the user's own, and new ones to match."""
        index = self.index[self.order]
        if not self.n_absent:
            return index
        return _retyped(self._filled(without_arrow(index), self.stamps.spell), self.index)

    def for_plots(self) -> Any:
        """Return the time of each step as a date or a number, which Matplotlib can draw."""
        times = self._filled(self.stamps.times)
        if is_cftime(times):
            first = times[0]
            new_year = first.replace(month=1, day=1, hour=0, minute=0, second=0, microsecond=0)
            elapsed = (times.to_numpy() - new_year).astype("m8[us]") / np.timedelta64(1, "s")
            return first.year + elapsed / year_of(times)
        if times.dtype.kind == "m":
            return times.total_seconds().to_numpy()
        return times if times.dtype.kind == "M" else times.to_numpy()

    def as_numbers(self, ahead: int) -> tuple[NDArray, NDArray]:
        """Return ``Stamps.as_numbers`` of each step, and of so many steps after the last."""
        times = self._filled(self.stamps.times)
        times = times.append(self._next(ahead)) if ahead else times
        return (self.stamps if times is self.stamps.times else self.stamps.of(times)).as_numbers()

    def following(self, count: int) -> Any:
        """Return stamps for the steps after the last."""
        times = self._next(count)
        if isinstance(self.index, pd.RangeIndex):
            step = abs(self.index.step)
            return pd.RangeIndex(times[0], times[-1] + step, step, name=self.index.name)
        if (offset := _offset(self.index)) is not None:
            with contextlib.suppress(ValueError):  # pandas has no rule for a skipped midnight.
                times = pd.DatetimeIndex(times, freq=offset)
        return _retyped(self.stamps.spell(times), self.index)

    def _next(self, count: int) -> Any:
        offset = _offset(self.index)
        later = 1 + np.arange(count)
        if isinstance(self.index, pd.RangeIndex):
            times = pd.Index(self.index.max() + abs(self.index.step) * later)
        elif _by_hours(offset):
            times = pd.date_range(self.index[-1], periods=count + 1, freq=offset)[1:]
            times = times.as_unit(self.index.unit)
        elif offset is not None and not self.n_absent:
            wall = pd.date_range(self.stamps.wall[-1], periods=count + 1, freq=offset)[1:]
            times = self.stamps.from_wall(wall.as_unit(self.index.unit))
        elif math.isnan(self.grid.step):
            raise ValueError(
                f"The single time {self.index[0]} does not tell the step to the next. Give at "
                "least two rows."
            )
        else:
            times = self._times_at(self.n_steps + np.arange(count))
        refuse_dates_as_numbers(self.stamps.times, times)
        if times.has_duplicates:
            raise ValueError(
                f"The clocks skip the step before {times[times.duplicated()][0]}. Give the times "
                'in UTC, with data.tz_convert("UTC").'
            )
        return times

    def refuse_absent(self) -> None:
        """Raise if a step has no row."""
        if self.n_absent:
            gap = np.argmax(np.diff(self.grid.slots) > 1)
            before, after = self.index[self.order[gap : gap + 2]]
            raise ValueError(
                f"The data has no row for {self.n_absent:,} of its {self.n_steps:,} times, first "
                f"in the gap from {before} to {after}. Fill them with pygsp_joint.inpaint, which "
                "returns the whole grid, or resample to a longer step."
            )

    def _filled(self, present: Any, spell: Callable[[Any], Any] = lambda times: times) -> Any:
        if not self.n_absent:
            return present
        absent = np.setdiff1d(np.arange(self.n_steps), self.grid.slots)
        new = spell(self._times_at(absent))
        return present.append(new)[np.concatenate([self.grid.slots, absent]).argsort()]

    def _times_at(self, slots: NDArray) -> Any:
        """Return times on the grid, no finer than the user's own."""
        ticks, (_, step, origin, scatter) = self.clock.ticks, self.grid
        first = ticks[0].item()
        if ticks.dtype.kind == "f":
            new = first + origin + slots * step
            decimals = next((n for n in range(10) if (ticks.round(n) == ticks).all()), None)
            enough = math.ceil(math.log10(2 / step))  # A few rows may be rounder than their step.
            return self.clock.time_at(new if decimals is None else new.round(max(decimals, enough)))
        finest = int(np.gcd.reduce(np.diff(ticks)))
        finest = finest if 0 < finest <= step else 1
        are_whole_days = finest == self.clock.units[0]  # As thirds of a month are.
        if (are_whole_days and step % finest) or abs(step - round(step)) > 1e-12 * step:
            counts = np.round((origin + slots * step) / finest).astype(np.int64)
            return self.clock.time_at(first + finest * counts)
        whole_step, start = round(step), first + round(origin)
        past = (start + whole_step // 2) % whole_step - whole_step // 2
        if abs(past) <= scatter * step / 2:  # The logger aims at the full hour, say.
            start -= past
        return self.clock.time_at(start + slots * whole_step)


def timeline(
    index: Any, step: float | None = None, n_steps: int | None = None, *, scattered: bool = False
) -> Timeline:
    """Find the grid of an index, or say where it is not regular.

    An expected ``step`` in seconds and an expected length settle what the index leaves open.
    ``scattered`` rows may be any on the grid of that step, which for numbers is in their unit.
    """
    if step == _BUSINESS_HOUR and getattr(dates := without_arrow(index), "freq", False) is None:
        with contextlib.suppress(ValueError):  # A file does not keep the rule of its dates.
            index = type(dates)(dates, freq="bh")
    stamps = parse(index)
    order = np.asarray(stamps.times.argsort())
    wall = None if stamps.wall is None else stamps.wall[order]
    stamps, shown = stamps._replace(times=stamps.times[order], wall=wall), index[order]
    if stamps.times.has_duplicates:
        raise ValueError(
            f"The time {shown[stamps.times.duplicated()][0]} is repeated. Merge such rows, with "
            "data.groupby(level=0).mean() or data.resample(step).mean(); if the clocks went "
            "back, give the index its time zone."
        )
    candidates = clocks(
        stamps, _by_hours(_offset(index)) or (len(index) == 1 and (step or DAY) < DAY / 2)
    )
    uniform = next(clock for clock in candidates if not clock.calendar)
    fitting = _with_step(candidates, step, scattered)
    declared = _declared(index, uniform, step)
    if scattered and fitting and declared and index.freq.n > 1:
        declared = []  # pandas gives a rule to any two rows that it takes.
    found = declared or [
        (clock, grid)
        for clock, grid in fitting
        if scattered or grid.shows_its_step or grid.n_steps == n_steps or len(index) <= _FEW_ROWS
    ]
    may_stray = scattered and bool(found)
    if not found and len(index) == 1:
        found = [(uniform, Grid(np.zeros(1, int), math.nan, 0, 0))]
    found = found or _measured(candidates) or [pair for pair in fitting if pair[1].is_exact]

    # Of equals, the first and so the likeliest wins.
    best = min(found, key=lambda pair: (not pair[1].is_exact, pair[1].n_steps), default=None)
    if best is None or not (may_stray or best[1].n_steps in (len(index), n_steps)):
        refuse_dates_as_numbers(stamps.times)
        _refuse_strays(uniform.elapsed, shown)
    if best is None:
        gap = grids.first_odd_gap(np.diff(uniform.elapsed))
        raise ValueError(
            f"The times are irregular: the step from {shown[gap]} to {shown[gap + 1]} is out of "
            "line with the others. Put them on a regular grid, for instance with "
            'data.resample("1h").mean() or data.reindex(...), and fill the gaps with inpaint.'
        )
    return Timeline(index, order, stamps, *best)


def _offset(index: Any) -> Any:
    """Return the rule by which pandas knows these dates to rise, if it knows one."""
    offset = getattr(index, "freq", None) if index.dtype.kind == "M" else None
    if offset is None or offset.n <= 0:
        return None
    if index.tz is None or _by_hours(offset):
        return offset
    # Before version 3, pandas keeps a rule that was made in another time zone.
    wall = index[-_ROWS_TO_CHECK_A_RULE:].tz_localize(None)
    holds = np.array_equal(pd.date_range(wall[0], periods=len(wall), freq=offset), wall)
    return offset if holds else None


def _by_hours(offset: Any) -> bool:
    """Tell whether a rule is a fixed length of time, as "24h" is and "D" is not."""
    return is_instance(offset, "pandas.tseries.offsets", "Tick") and offset.rule_code != "D"


def _declared(index: Any, uniform: Clock, step: float | None) -> list[tuple[Clock, Grid]]:
    """Believe an index of business days or hours about its own nights, weekends and holidays."""
    offset = _offset(index)
    if not isinstance(offset, pd.offsets.BusinessDay | pd.offsets.BusinessHour):
        return []
    in_a_week, worked = 5 if offset.calendar is None else offset.calendar.weekmask.sum(), DAY
    if isinstance(offset, pd.offsets.BusinessHour):
        if step == 3_600 * offset.n:  # A graph or a model has every hour, the nights' too.
            return []
        opens, closes = ([60 * t.hour + t.minute for t in ts] for ts in (offset.start, offset.end))
        in_a_week, worked = in_a_week * (np.subtract(closes, opens) % 1440).sum() / 60, 3_600.0
    slots = np.arange(len(index))
    clock = Clock(offset.n * slots, 7 * DAY / in_a_week, uniform.time_at, True, worked)
    return [(clock, Grid(slots, offset.n, 0, 0))]


def _with_step(
    candidates: list[Clock], step: float | None, numbers_too: bool
) -> list[tuple[Clock, Grid]]:
    found = []
    for clock in candidates:
        if step is None or (clock.seconds is None and not numbers_too):
            continue
        ticks = step / (clock.seconds or 1)
        if abs(ticks - round(ticks)) < 1e-12 * ticks:
            ticks = round(ticks)
        grid = grids.with_step(clock.elapsed, ticks)
        if grid is not None and _suits(clock, grid):
            found.append((clock, grid))
    return found


def _measured(candidates: list[Clock]) -> list[tuple[Clock, Grid]]:
    found = []
    for clock in candidates:
        if clock.seconds == BUSINESS_DAY and not _spans_a_weekend(clock):
            continue
        grid = grids.fit(clock.elapsed, clock.units)
        if grid is not None and _suits(clock, grid):
            found.append((clock, grid))
            if grid.is_exact and grid.n_steps == len(clock.ticks):
                break
    return found


def _suits(clock: Clock, grid: Grid) -> bool:
    """Calendars have no jitter, and five business days are just a week."""
    if not clock.calendar:
        return True
    is_weekly = clock.seconds == BUSINESS_DAY and grid.step >= 5
    return grid.is_exact and grid.step % 1 == 0 and not is_weekly


def _spans_a_weekend(clock: Clock) -> bool:
    first, last = clock.time_at(clock.ticks[[0, -1]])
    return (last - first).days > clock.ticks[-1] - clock.ticks[0]


def _refuse_strays(elapsed: NDArray, shown: Any) -> None:
    """Refuse a stamp so far from the rest that the grid would be mostly its gap."""
    gaps = np.diff(elapsed)
    gaps /= grids.usual_gap(gaps)
    n_rows, widest = len(elapsed), int(gaps.argmax())
    n_beyond = min(widest + 1, n_rows - widest - 1)
    is_lonely = gaps[widest] > max(_LONGEST_GAP_PER_ROW_BEYOND * n_beyond, n_rows / 4)
    if is_lonely or gaps.sum() > _MOST_STEPS_PER_ROW * (n_rows + 10):
        stray, other = (widest, widest + 1) if n_beyond == widest + 1 else (widest + 1, widest)
        raise ValueError(
            f"The times are irregular: {shown[stray]} lies {gaps[widest]:,.0f} steps from "
            f"{shown[other]}, in a record of {n_rows:,} rows. Correct or drop it if it is "
            "mistyped. If the gap is real, give it empty rows, for instance with "
            'data.resample("1h").mean() or data.reindex(...), and fill them with inpaint.'
        )


def _retyped(new: Any, given: Any) -> Any:
    """Give an index of new stamps the name and the class of the user's."""
    if is_cftime(given):
        new = type(given)(new.to_numpy())
    elif is_arrow(given.dtype):
        with contextlib.suppress(ValueError, NotImplementedError):  # They may outgrow its type.
            new = new.astype(given.dtype)
    elif given.dtype.kind == "O" and given.dtype != "category":
        new = new.astype(given.dtype)
    return new.rename(given.name)
