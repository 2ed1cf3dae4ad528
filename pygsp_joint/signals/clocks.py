"""The ways to count time in which a record may be regular."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pygsp_joint._extras import require
from pygsp_joint.signals.stamps import Stamps, is_cftime

DAY = 86_400.0
BUSINESS_DAY = 7 * DAY / 5  # On average, so that a weekly cycle has one cycle per week.
_DAYS_IN_YEAR = {"360_day": 360, "noleap": 365, "all_leap": 366, "julian": 365.25}
_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}


class Clock(NamedTuple):
    """``ticks`` count sorted times, and ``time_at`` turns other ticks into times.

    A tick lasts ``seconds``, or None if times are numbers. On a ``calendar`` that is an average.
    """

    ticks: NDArray
    seconds: float | None
    time_at: Callable[[NDArray], Any]
    calendar: bool = False

    @property
    def elapsed(self) -> NDArray:
        """The ticks since the first, subtracted before large integers can lose their digits."""
        ticks = self.ticks if self.ticks.dtype.kind == "f" else self.ticks.astype(np.uint64)
        return (ticks - ticks[0]).astype(float)

    @property
    def units(self) -> list[float]:
        """The numbers of ticks that people count in, the longest first."""
        if self.seconds is None or self.calendar:
            return [1.0]
        return [round(1 / self.seconds) * unit for unit in (DAY, 3600.0, 60.0, 1.0)]


def year_of(times: Any) -> float:
    """Return the seconds in a mean year of these times' calendar."""
    return DAY * _DAYS_IN_YEAR.get(times[0].calendar if is_cftime(times) else "", 365.2425)


def clocks(stamps: Stamps) -> list[Clock]:
    """Return the clocks that tell sorted, distinct times apart; the likeliest comes first."""
    pd = require("pandas", "Labelled data")
    times, wall = stamps.times, stamps.wall
    if is_cftime(times):
        found = _cftime(pd, times)
    elif times.dtype.kind not in "mM":
        found = [Clock(times.to_numpy(), None, pd.Index)]
    elif wall is None:
        found = [_uniform(pd, times)]
    else:
        found = [_uniform(pd, times)]
        is_daily = (np.diff(found[0].elapsed) * found[0].seconds >= DAY / 2).all()
        if not wall.equals(times):  # Days keep to the wall clock when it changes; hours do not.
            found.insert(0 if is_daily else 1, _uniform(pd, wall, stamps.from_wall))
        if is_daily:
            found = _calendars(pd, wall, stamps.from_wall) + found
    return [clock for clock in found if (clock.ticks[1:] > clock.ticks[:-1]).all()]


def _uniform(pd: Any, times: Any, finish: Callable[[Any], Any] | None = None) -> Clock:
    def time_at(ticks: NDArray) -> Any:
        new = pd.Index(ticks.astype(f"{times.dtype.kind}8[{times.unit}]"))
        if getattr(times, "tz", None) is not None:
            new = new.tz_localize("UTC").tz_convert(times.tz)
        return finish(new) if finish else new

    return Clock(times.asi8, 1 / _PER_SECOND[times.unit], time_at)


def _calendars(pd: Any, wall: Any, from_wall: Callable[[Any], Any]) -> list[Clock]:
    """Count months and business days, if the dates look so."""
    dates = wall.normalize()
    if np.ptp((wall - dates).total_seconds()) > DAY / 2:  # They jitter about midnight.
        dates = wall.round("D")
    time_of_day = (wall - dates).sort_values()[len(wall) // 2]
    days = dates.to_numpy().astype("M8[D]")

    def on(days: NDArray) -> Any:
        return from_wall(pd.DatetimeIndex(days).as_unit(wall.unit) + time_of_day)

    found = []
    if day := _day_of_month(dates.day.to_numpy(), dates.days_in_month.to_numpy()):

        def in_month(ticks: NDArray) -> Any:
            first, following = ((ticks + later).astype("M8[M]").astype("M8[D]") for later in (0, 1))
            return on(np.minimum(first + day, following) - 1)

        months = days.astype("M8[M]").astype(np.int64)
        found.append(Clock(months, year_of(wall) / 12, in_month, calendar=True))
    if np.is_busday(days).all():
        count = np.busday_count(days[0], days)
        found.append(
            Clock(count, BUSINESS_DAY, lambda ticks: on(np.busday_offset(days[0], ticks)), True)
        )
    return found


def _cftime(pd: Any, times: Any) -> list[Clock]:
    first = times[0]
    midnight = first.replace(hour=0, minute=0, second=0, microsecond=0)

    def after_midnight(ticks: NDArray) -> Any:
        return pd.Index(midnight + ticks.astype("m8[us]").astype(object), dtype=object)

    ticks = (times.to_numpy() - midnight).astype("m8[us]").astype(np.int64)
    found = [Clock(ticks, 1e-6, after_midnight)]
    days, lengths = np.array([(time.day, time.daysinmonth) for time in times]).T
    if day := _day_of_month(days, lengths):

        def in_month(ticks: NDArray) -> Any:
            starts = [first.replace(year=n // 12, month=n % 12 + 1, day=1) for n in ticks.tolist()]
            return pd.Index([start.replace(day=min(day, start.daysinmonth)) for start in starts])

        months = np.array([12 * time.year + time.month - 1 for time in times])
        found.insert(0, Clock(months, year_of(times) / 12, in_month, calendar=True))
    return found


def _day_of_month(days: NDArray, lengths: NDArray) -> int | None:
    """Return the day on which dates fall, 31 for the last; up to a weekend's shift."""
    if (days == lengths).all():
        return 31
    if np.ptp(days) <= 3 or (lengths - days).max() <= 3:
        return int(np.sort(days)[len(days) // 2])
    return None
