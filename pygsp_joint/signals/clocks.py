"""The ways to count time in which a record may be regular."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pygsp_joint._extras import pd
from pygsp_joint.signals.calendars import Rule, in_parts, monthly, usual_day
from pygsp_joint.signals.stamps import Stamps, is_cftime

DAY = 86_400.0
YEAR = 365.2425 * DAY
BUSINESS_DAY = 7 * DAY / 5  # On average, so that a weekly cycle has one cycle per week.
_DAYS_IN_YEAR = {"360_day": 360, "noleap": 365, "all_leap": 366, "julian": 365.25}
_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}


class Clock(NamedTuple):
    """``ticks`` count sorted times, and ``time_at`` turns other ticks into times.

    A tick lasts ``seconds``, or None if times are numbers. On a ``calendar`` that is an average,
    and in business time a tick stands for ``worked`` seconds.
    """

    ticks: NDArray
    seconds: float | None
    time_at: Callable[[NDArray], Any]
    calendar: bool = False
    worked: float | None = None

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
    calendar = times[0].calendar if is_cftime(times) else ""
    return DAY * _DAYS_IN_YEAR[calendar] if calendar in _DAYS_IN_YEAR else YEAR


def clocks(stamps: Stamps, by_hours: bool = False) -> list[Clock]:
    """Return the clocks that tell sorted, distinct times apart; the likeliest comes first.

    Dates may be known to rise ``by_hours``, whatever the wall clock does.
    """
    times, wall = stamps.times, stamps.wall
    if is_cftime(times):
        found = _cftime(times)
    elif times.dtype.kind not in "mM":
        found = [Clock(times.to_numpy(), None, pd.Index)]
    else:
        found = [_uniform(times)]
    if wall is not None:
        is_daily = (np.diff(found[0].elapsed) * found[0].seconds >= DAY / 2).all() and not by_hours
        if stamps.has_zone:  # Days keep to the wall clock when it changes; hours do not.
            found.insert(0 if is_daily else 1, _uniform(wall, stamps.from_wall))
        if is_daily:
            found = _calendars(*_kept_time(stamps)) + found
    return [clock for clock in found if (clock.ticks[1:] > clock.ticks[:-1]).all()]


def _uniform(times: Any, finish: Callable[[Any], Any] | None = None) -> Clock:
    def time_at(ticks: NDArray) -> Any:
        new = pd.Index(ticks.astype(f"{times.dtype.kind}8[{times.unit}]"))
        if getattr(times, "tz", None) is not None:
            new = new.tz_localize("UTC").tz_convert(times.tz)
        return finish(new) if finish else new

    return Clock(times.asi8, 1 / _PER_SECOND[times.unit], time_at)


def _kept_time(stamps: Stamps) -> tuple[Any, Callable[[Any], Any]]:
    """Return the dates by the clock that they keep to, UTC or the wall's; and the way back."""
    utc, wall = (np.ptp(seconds % DAY) for seconds in stamps.as_numbers())
    if utc > 0 or wall == 0:
        return stamps.wall, stamps.from_wall
    if (zone := stamps.times.tz) is None:
        return stamps.times, lambda times: times
    return stamps.times.tz_convert(None), lambda times: times.tz_localize("UTC").tz_convert(zone)


def _calendars(wall: Any, from_wall: Callable[[Any], Any]) -> list[Clock]:
    """Count months, their parts and business days, if the dates look so."""
    dates = wall.normalize()
    if np.ptp((wall - dates).total_seconds()) > DAY / 2:  # They jitter about midnight.
        dates = wall.round("D")
    time_of_day = (wall - dates).sort_values()[len(wall) // 2]
    days = dates.to_numpy().astype("M8[D]")

    def clock(ticks: NDArray, seconds: float, rule: Rule) -> Clock:
        def time_at(ticks: NDArray) -> Any:
            return from_wall(pd.DatetimeIndex(rule(ticks)).as_unit(wall.unit) + time_of_day)

        return Clock(ticks, seconds, time_at, calendar=True)

    found = []
    if parts := monthly(days) or in_parts(days, "M") or in_parts(days, "Y"):
        found.append(clock(parts[0], YEAR / parts[2], parts[1]))
    if np.is_busday(days).all():
        count = np.busday_count(days[0], days)
        working = clock(count, BUSINESS_DAY, lambda ticks: np.busday_offset(days[0], ticks))
        found.append(working._replace(worked=DAY))
    return found


def _cftime(times: Any) -> list[Clock]:
    first = times[0]
    midnight = first.replace(hour=0, minute=0, second=0, microsecond=0)

    def after_midnight(ticks: NDArray) -> Any:
        return pd.Index(midnight + ticks.astype("m8[us]").astype(object), dtype=object)

    ticks = (times.to_numpy() - midnight).astype("m8[us]").astype(np.int64)
    found = [Clock(ticks, 1e-6, after_midnight)]
    days, lengths = np.array([(time.day, time.daysinmonth) for time in times]).T
    day, gaps = usual_day(days, lengths), np.diff(ticks)
    is_even = len(gaps) > 1 and np.ptp(gaps) == 0  # As 30 days are, which only look like months.
    if day and not (is_even and (days != np.minimum(day, lengths)).any()):

        def in_month(ticks: NDArray) -> Any:
            starts = [first.replace(year=n // 12, month=n % 12 + 1, day=1) for n in ticks.tolist()]
            return pd.Index([start.replace(day=min(day, start.daysinmonth)) for start in starts])

        months = np.array([12 * time.year + time.month - 1 for time in times])
        found.insert(0, Clock(months, year_of(times) / 12, in_month, calendar=True))
    return found
