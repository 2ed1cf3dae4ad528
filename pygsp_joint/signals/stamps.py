"""Time stamps as users spell them: reading them, and spelling new ones to match."""

import datetime
import numbers
import re
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pygsp_joint._extras import is_instance, pd
from pygsp_joint.signals.tables import without_arrow

_OFFSET = r"(?<=\d)\s*(?:Z|[+-]\d\d:?\d\d)$"
_YEAR_FIRST = r"\d{4}[-/.]\d\d?(?:$|[-/.]\d)"
_USUAL_CALENDARS = ("standard", "gregorian", "proleptic_gregorian")
_FIELDS = {
    **dict.fromkeys(["%m", "%d", "%H", "%I", "%M", "%S"], r"\d\d?"),
    "%Y": r"\d{4}",
    "%f": r"\d+",
    "%z": r"Z|[+-][\d:]+",
}
_QUARTERS, _WEEKS = "%Y%q", "%G%V%u"
_DATES_AS_NUMBERS = {  # With their digits.
    _QUARTERS: 5,
    "%Y%m": 6,
    _WEEKS: 6,
    "%Y%j": 7,
    "%Y%m%d": 8,
    "%Y%m%d%H": 10,
    "%Y%m%d%H%M": 12,
    "%Y%m%d%H%M%S": 14,
}


def _unchanged(times: Any) -> Any:
    return times


class Stamps(NamedTuple):
    """An index as numbers, durations, dates of pandas or dates of cftime, row for row.

    ``spell`` writes other such times as the index does. For dates of pandas, ``wall`` is what the
    wall clock shows, and ``from_wall`` turns its readings into times. ``has_zone`` is whether they
    name a time zone or an offset from UTC.
    """

    times: Any
    spell: Callable[[Any], Any] = _unchanged
    wall: Any = None
    from_wall: Callable[[Any], Any] = _unchanged
    has_zone: bool = False

    @property
    def kind(self) -> str:
        """What the times are, for a message. Only times of one kind can be compared."""
        if is_cftime(self.times) and self.times[0].calendar not in _USUAL_CALENDARS:
            return f"dates of the {self.times[0].calendar} calendar"
        if self.wall is not None or is_cftime(self.times):
            return "dates"
        return "durations" if self.times.dtype.kind == "m" else "numbers"

    def of(self, times: Any) -> "Stamps":
        """Return the stamps of other such times."""
        if self.wall is None:
            return self._replace(times=times)
        if times.tz is not None:
            return self._replace(times=times, wall=times.tz_localize(None))
        offsets = (self.wall - self.times)[_before(times, self.times)]
        return self._replace(times=times, wall=times + offsets)

    def as_numbers(self) -> tuple[NDArray, NDArray]:
        """Return floats, in UTC and by the wall clock: seconds, which for dates start in 1970."""
        wall = self.times if self.wall is None else self.wall
        return _as_numbers(self.times), _as_numbers(wall)


def _as_numbers(times: Any) -> NDArray:
    if is_cftime(times):
        epoch = times[0].replace(
            year=1970, month=1, day=1, hour=0, minute=0, second=0, microsecond=0
        )
        return (times.to_numpy() - epoch).astype("m8[us]") / np.timedelta64(1, "s")
    if times.dtype.kind in "mM":
        return times.asi8 / (np.timedelta64(1, "s") / np.timedelta64(1, times.unit))
    return times.to_numpy(float)


def is_cftime(index: Any) -> bool:
    """Tell whether an index holds the dates of a climate model's calendar."""
    return index.dtype == object and len(index) > 0 and is_instance(index[0], "cftime", "datetime")


def is_dated(index: Any) -> bool:
    """Tell whether an index holds dates or durations by its type, and not as text."""
    if index.dtype.kind in "mM" or is_instance(index, "pandas", "PeriodIndex") or is_cftime(index):
        return True
    return index.dtype == object and len(index) > 0 and isinstance(index[0], datetime.date)


def is_in_order(index: Any) -> bool:
    """Tell that an index rises in time, if that can be seen without reading its text."""
    index = without_arrow(index)
    ends = index[[0, -1]]
    if any(isinstance(end, str) and not re.match(r"\d{4}\D\d\d\D\d\d", end) for end in ends):
        return False
    if getattr(index, "freq", None) is not None and index.dtype.kind in "mM":
        return bool(ends[0] <= ends[1])
    return index.nlevels == 1 and index.dtype != "category" and index.is_monotonic_increasing


def parse(index: Any) -> Stamps:
    """Read a pandas index of times."""
    if isinstance(index, pd.MultiIndex):
        raise TypeError("Expected one level of times. Unstack the other levels.")
    if isinstance(index := without_arrow(index), pd.CategoricalIndex):
        index = pd.Index(np.asarray(index))
    if index.hasnans:
        row = int(np.flatnonzero(index.isna())[0])
        raise ValueError(f"Row {row} has no time. Drop such rows: data[data.index.notna()].")

    if isinstance(index, pd.PeriodIndex):
        starts = index.to_timestamp()
        return Stamps(starts, lambda times: times.to_period(index.freq), starts)
    if index.dtype.kind == "M":
        return _dates(pd.DatetimeIndex(index))
    if index.dtype.kind == "m":
        return Stamps(pd.TimedeltaIndex(index))
    if index.dtype.kind in "iuf":
        return _numbers(index)
    if is_cftime(index):
        return Stamps(index)
    if all(isinstance(time, numbers.Number) for time in index):
        return _numbers(pd.to_numeric(index))
    if all(isinstance(time, datetime.timedelta) for time in index):
        return Stamps(pd.to_timedelta(index))

    stamps = _text(pd.Index([str(time).strip() for time in index], dtype=object))
    if not isinstance(index[0], datetime.date):
        return stamps
    read_back = type(index[0]).fromisoformat
    return stamps._replace(
        spell=lambda times: pd.Index(map(read_back, stamps.spell(times)), dtype=object)
    )


def refuse_dates_as_numbers(times: Any, later: Any = None) -> None:
    """Refuse numbers such as 20200131, whose jumps at each month's end are no absent rows.

    With the ``later`` numbers of a forecast, refuse only if those would be no such dates.
    """
    if times.dtype.kind not in "iuf" or abs(times).max() >= 1e14:
        return
    readings = [(1, spelling) for spelling in _DATES_AS_NUMBERS] + [(100, "%Y%m")]
    for factor, spelling in readings:
        if (factor == 1 or np.any(times.to_numpy() % 1)) and _are_dates(times * factor, spelling):
            if later is not None and _are_dates(later * factor, spelling):
                return
            digits = "data.index" if factor == 1 else "(data.index * 100).round()"
            digits += '.astype("int64").astype(str)' + ' + "1"' * (spelling == _WEEKS)
            remedy = f'pandas.to_datetime({digits}, format="{spelling}")'
            if spelling == _QUARTERS:
                remedy = f'pandas.PeriodIndex([n[:4] + "Q" + n[4] for n in {digits}], freq="Q")'
            raise ValueError(
                f"The times are numbers such as {times[0]}, which look like dates. Convert them "
                f"with data.index = {remedy}."
            )


def _are_dates(numbers: Any, spelling: str) -> bool:
    whole = np.round(numbers.to_numpy(float))
    centuries = whole // 10 ** (_DATES_AS_NUMBERS[spelling] - 2)
    if not ((centuries >= 18) & (centuries <= 21) & (abs(numbers - whole) < 1e-6)).all():
        return False
    if spelling == _QUARTERS:
        return bool(np.isin(whole % 10, [1, 2, 3, 4]).all())
    text = pd.Index(whole.astype(np.int64)).astype(str) + "1" * (spelling == _WEEKS)
    dates = pd.to_datetime(text, format=spelling, errors="coerce")
    return not dates.hasnans and bool((dates.strftime(spelling) == text).all())


def _numbers(index: Any) -> Stamps:
    values = index.to_numpy(float if index.dtype.kind in "fO" else np.int64)
    if not np.isfinite(values).all():
        raise ValueError(f"Row {np.isfinite(values).argmin()} has an infinite time. Drop it.")
    if index.dtype.kind != "f":
        return Stamps(pd.Index(values))
    return Stamps(pd.Index(values), lambda times: times.astype(index.dtype))


def _dates(index: Any) -> Stamps:
    if index.tz is None:
        return Stamps(index, wall=index)

    def from_wall(wall: Any) -> Any:
        summer = np.ones(len(wall), bool)
        return wall.tz_localize(index.tz, ambiguous=summer, nonexistent="shift_forward")

    return Stamps(index, wall=index.tz_localize(None), from_wall=from_wall, has_zone=True)


def _text(text: Any) -> Stamps:
    """Read text as dates if that can be done in one way only, or else as numbers."""

    def read(text: Any, spelling: str) -> Any:
        return pd.to_datetime(text, format=spelling, utc=True, errors="coerce").tz_localize(None)

    unread = ~np.asarray(text.str.match(_YEAR_FIRST))
    if not unread.all():
        times = read(text, "ISO8601")
        unread |= times.isna()
        if not unread.any():
            local = text.str.replace(_OFFSET, "", regex=True)
            wall = times if local.equals(text) else read(local, "ISO8601")
            return _spelled(text, _guess(max(text, key=len), False), times, wall)

    examples = (text[0], text[len(text) // 2])  # Either may be a title or a slip.
    spellings = {_guess(one, dayfirst) for one in examples for dayfirst in (False, True)}
    readings = {spelling: read(text, spelling) for spelling in sorted(spellings - {""})}
    whole = [(spelling, times) for spelling, times in readings.items() if not times.hasnans]
    if whole and all(times.equals(whole[0][1]) for _, times in whole):
        spelling, wall = _, times = whole[0]
        if spelling.endswith("%z"):
            wall = read(text.str.replace(_OFFSET, "", regex=True), spelling[:-2].strip())
        return _spelled(text, spelling, times, wall)

    as_numbers = pd.to_numeric(text, errors="coerce")
    if not whole and not as_numbers.hasnans:
        return _numbers(as_numbers)._replace(spell=lambda times: times.astype(str))
    failures = [unread, as_numbers.isna(), *(times.isna() for times in readings.values())]
    fewest = min(failures, key=np.count_nonzero)
    if not whole and fewest.mean() < 0.5:
        raise ValueError(
            f"The row {text[fewest.argmax()]!r} is not a time like the others. Correct or drop it."
        )
    raise ValueError(
        f"The index holds text such as {text[0]!r}, whose order in time is in doubt. Convert it "
        "with data.index = pandas.to_datetime(data.index, format=...), or pandas.to_timedelta for "
        "durations, then resample if needed. Times go down the rows, and vertices across."
    )


def _guess(example: str, dayfirst: bool) -> str:
    """Return the format of a date with a full year, or nothing."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # pandas warns of the very doubt that the caller settles.
        spelling = pd.tseries.api.guess_datetime_format(example, dayfirst=dayfirst) or ""
    return spelling if "%Y" in spelling and not re.match(r"%Y\W?%d", spelling) else ""


def _before(new: Any, known: Any) -> NDArray:
    """Return the position of the known time before each new one, or of the first."""
    order = known.argsort()
    return order[np.maximum(known[order].searchsorted(new, "right") - 1, 0)]


def _spelled(text: Any, spelling: str, times: Any, wall: Any) -> Stamps:
    """Text gives no time zone, so a new stamp takes the offset from UTC of the one before it."""

    def from_wall(new: Any) -> Any:
        return new - (wall - times)[_before(new, wall)]

    def spell(new: Any) -> Any:
        rows = _before(new, times)
        shown = new + (wall - times)[rows]
        written = _write(shown, spelling, text, rows) if spelling else None
        # A few rows may all be at midnight, and so spelled too coarsely for the steps between.
        is_fine = written is not None and not (written.isin(text) & ~new.isin(times)).any()
        return written if is_fine else shown.astype(str)

    has_zone = "%z" in spelling.lower() or not wall.equals(times)
    return Stamps(times, spell, wall, from_wall, has_zone)


def _write(wall: Any, spelling: str, text: Any, rows: Any) -> Any:
    """Do as ``strftime``, but with the zeros, decimals and time zones of the ``text``."""
    parts = re.split("(%.)", spelling)
    fields = parts[1::2]
    pattern = "".join(
        "({})".format(_FIELDS.get(part, r"\w+")) if part in fields else re.escape(part)
        for part in parts
    )
    found = text.str.extract(f"^{pattern}$").set_axis(fields, axis=1)
    seen = {field: found[field].dropna() for field in fields}
    widths = {field: seen[field].map(len) for field in fields}
    unpadded = {field for field in fields if (widths[field] == 1).any()} - {"%f", "%z"}
    if unpadded & {"%m", "%d"}:  # One of them may never have been under 10.
        unpadded |= {field for field in {"%m", "%d"} & {*fields} if seen[field].min() >= "1"}

    def written(part: str) -> Any:
        if part in ("%z", "%Z"):
            return found[part].ffill().bfill().fillna("").to_numpy(object)[rows]
        if part not in fields:
            return part
        digits = wall.strftime(part)
        if part == "%f":
            digits = (digits + wall.nanosecond.map("{:03}".format)).str[: widths[part].max()]
        elif part in unpadded:
            digits = digits.str.removeprefix("0")
        return digits.to_numpy(object)

    return pd.Index(sum(map(written, parts), start=np.full(len(wall), "", object)))
