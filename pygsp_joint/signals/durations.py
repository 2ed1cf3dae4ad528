"""Durations as users write them, and the steps that they hold."""

import datetime
import math
import numbers
import re

import numpy as np

from pygsp_joint._checks import whole_number
from pygsp_joint.signals.clocks import DAY, YEAR, year_of
from pygsp_joint.signals.times import Timeline

Duration = int | str | datetime.timedelta | np.timedelta64

_SECONDS = {
    "w week": 7 * DAY,
    "d day": DAY,
    "h hr hour": 3_600.0,
    "m t min minute": 60.0,
    "s sec second": 1.0,
    "ms l milli millisecond": 1e-3,
    "us µs u micro microsecond": 1e-6,
    "ns n nano nanosecond": 1e-9,
}
_YEARS = {"y yr year": 1.0, "mo month": 1 / 12}
_NUMBER = r"(\d+\.?\d*|\.\d+)"
_PART = rf"{_NUMBER}\s*([^\W\d_]+)[\s,]*"
_ISO = "P" + "".join(f"(?:{_NUMBER}{unit})?" for unit in "YMWD") + "(?:T(.+))?"


def steps_in(duration: Duration, times: Timeline | None, step: float | None, name: str) -> int:
    """Return the whole steps in a duration. A number counts steps already.

    Data without ``times`` may have a ``step`` in seconds from its graph or its model.
    """
    if isinstance(duration, numbers.Real) and not isinstance(duration, np.timedelta64):
        return whole_number(name, duration)
    expected = f'Expected {name} to be a number of steps or a duration such as "6h"'
    if not isinstance(duration, str | datetime.timedelta | np.timedelta64):
        raise TypeError(f"{expected}, but got {duration!r}.")
    if times is not None and times.clock.seconds is not None:
        step, year = times.step, year_of(times.stamps.times)
    elif step and (step % DAY == 0 or math.isclose(DAY / step, round(DAY / step))):
        times, year = None, YEAR  # Any other step is a calendar's, which only dates can tell.
    else:
        raise ValueError(
            f"{name}={duration!r} is a duration, but the data has no dates. Give a number of steps."
        )

    parts = _parts(duration)
    for _, unit in parts:
        is_short_month = unit in ("m", "ms") and step is not None and step >= DAY
        if is_short_month or unit in ("M", "MS", "Ms"):
            short = "minutes" if len(unit) == 1 else "milliseconds"
            raise ValueError(
                f"{name}={duration!r} may mean months or {short}. Write the unit out, as in "
                f'"1 month" or "30 {short}".'
            )
    lengths = [(count, _length(unit.lower(), year)) for count, unit in parts]
    seconds = sum(count * length for count, length in lengths)
    if not (parts and seconds >= 0):
        raise ValueError(f"{expected}, but got {duration!r}.")
    if step is None:
        return 0
    if times is None:
        return math.floor(seconds / step + 1e-9)

    clock, grid = times.clock, times.grid
    if clock.worked is not None and all(length <= DAY for _, length in lengths):
        if clock.worked < DAY <= seconds:
            raise ValueError(
                f"In business hours, {name}={duration!r} may count the nights or not. Give a "
                "number of steps."
            )
        return math.floor(seconds / clock.worked / grid.step + 1e-9)
    # Months differ in length, and a step that was measured through jitter is not exact.
    slack = 0.1 / grid.step if clock.calendar else max(grid.scatter, 1e-9)
    return math.floor(seconds / step + slack)


def _parts(duration: str | datetime.timedelta | np.timedelta64) -> list[tuple[float, str]]:
    """Return counts and their units; nothing for what is no duration.

    pandas would take "P1M" for a minute, "1,5h" for 15 hours, and "3" for nanoseconds.
    """
    if isinstance(duration, datetime.timedelta):
        return [(duration / datetime.timedelta(seconds=1), "s")]
    if isinstance(duration, np.timedelta64):
        unit = np.datetime_data(duration.dtype)[0]
        spelled = {"M": "month", "m": "minute", "ms": "millisecond"}.get(unit, unit)
        return [] if unit == "generic" else [(duration / np.ones(1, f"m8[{unit}]")[0], spelled)]
    text = duration.strip().removeprefix("+")
    if iso := re.fullmatch(_ISO, text):
        dated = zip(iso.groups(), ("year", "month", "week", "day"), strict=False)
        text = "".join(count + unit for count, unit in dated if count)
        text += (iso[5] or "").replace("M", "min")
    text = re.sub(r"(?<![\d:.])(\d+):(\d\d):(\d\d(?:\.\d*)?)$", r"\1h\2min\3s", text)
    if not re.fullmatch(f"(?:{_PART})+", text):
        return []
    return [(float(count), unit) for count, unit in re.findall(_PART, text)]


def _length(unit: str, year: float) -> float:
    """Return the seconds in a unit, or NaN."""
    unit = unit.removesuffix("s") if len(unit) > 2 else unit
    lengths = _SECONDS | {names: share * year for names, share in _YEARS.items()}
    return next((length for names, length in lengths.items() if unit in names.split()), math.nan)
