"""New stamps continue the record's own calendar, and durations have one reading."""

import datetime

import numpy as np
import pandas as pd
import pygsp
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy.signal import ShortTimeFFT

import pygsp_joint as pj
from pygsp_joint.signals import read_record


def record(index, **options):
    return read_record(pd.DataFrame(0.0, index, range(2)), 2, None, **options)


def continued(index, count, **options):
    return record(index, **options).following(np.zeros((2, count))).index


def dates(freq, start="2023-10-31", periods=130, **options):
    return pd.date_range(start, periods=periods, freq=freq, **options)


def on_days(*days):
    every = dates("D", periods=4200)
    return every[every.day.isin(days) | (every.is_month_end & (31 in days))][:130]


YEARS = dates("D", "2021", 1200)
CALENDARS = {
    **{
        freq: dates(freq)
        for freq in [
            "D",
            "B",
            "W",
            "2W",
            "4W",
            "30D",
            "MS",
            "ME",
            "BMS",
            "BME",
            "QS",
            "BQE",
            "YE",
            "BYE",
        ]
    },
    **{freq: dates(freq) for freq in ["2B", "SMS", "SME", "WOM-3FRI", "WOM-1MON"]},
    "last Thursdays": dates(pd.offsets.LastWeekOfMonth(weekday=3)),
    "the 30th": pd.DatetimeIndex([end.replace(day=min(30, end.day)) for end in dates("ME")]),
    "pay day": pd.DatetimeIndex(map(pd.offsets.BDay().rollback, on_days(25))),
    "thirds of months": on_days(1, 11, 21),
    "ends of thirds": on_days(10, 20, 31),
    "eight days from each new year": YEARS[YEARS.day_of_year % 8 == 1][10:140],
    "evenings at month ends": dates("ME") + pd.Timedelta("23:59:00"),
    "days in Berlin": dates("D", "2024-12-01", tz="Europe/Berlin"),
    "days in London": dates("D", "2024-12-01", tz="Europe/London"),
    "hours in Berlin": dates("h", "2025-10-21", tz="Europe/Berlin"),
    "days of UTC": dates("D", periods=524, tz="UTC").tz_convert("Europe/Berlin"),
    "months of UTC": dates("MS", tz="UTC").tz_convert("America/New_York"),
    "business days of UTC": dates("B", periods=360, tz="UTC").tz_convert("America/New_York"),
    "four a day by the wall": dates("6h", "2023-10-01", 740).tz_localize("Europe/Berlin"),
    "a skipped midnight": dates("D", "2025-05-10").tz_localize(
        "America/Santiago", nonexistent="shift_forward"
    ),
}


@pytest.mark.parametrize("name", CALENDARS)
def test_a_calendar_is_continued_and_its_absent_rows_are_its_own(name):
    times = CALENDARS[name]
    known, later = times[:-16], times[-16:].tolist()
    assert continued(known, 16).tolist() == later
    unruled = pd.DatetimeIndex(known, freq=None)
    assert continued(unruled, 16, last=5).tolist() == later
    assert continued(unruled[::-1], 16, step=record(known).step).tolist() == later
    holed = record(unruled.delete([40, 41, 60]))
    assert holed.like(holed.values).index.tolist() == known.tolist()


@pytest.mark.parametrize("freq", ["30D", "28D", "31D", "91D", "365D"])
def test_a_few_even_steps_are_not_taken_for_months(freq):
    times = dates(freq, "2023-01-15", 8)
    assert continued(pd.DatetimeIndex(times[:4], freq=None), 4).equals(times[4:])


@pytest.mark.parametrize(
    "freq",
    [
        "bh",
        "2bh",
        "24h",
        pd.offsets.CustomBusinessHour(start="08:00", end="20:00", weekmask="1111110"),
        pd.offsets.CustomBusinessDay(holidays=["2025-04-18", "2025-07-04"]),
    ],
)
@pytest.mark.parametrize("zone", [None, "Europe/Berlin"])
@pytest.mark.parametrize("length", [1, 60])
def test_the_rule_of_an_index_is_believed(freq, zone, length):
    times = dates(freq, "2025-03-20 09:00", length + 30, tz=zone)
    assert record(times[:length]).values.shape == (2, length)
    later = continued(times[:length], 30, last=10)
    assert later.equals(times[length:])
    assert later.dtype == times.dtype
    assert zone or later.freq == times.freq


def test_business_hours_have_forty_steps_a_week_unless_every_hour_is_expected():
    hours = dates("bh", "2025-01-06 09:00", 120)
    assert record(hours).step == 7 * 86_400 / 40
    unruled = pd.DatetimeIndex(hours, freq=None)
    assert continued(unruled, 2, step=record(hours).step).hour.tolist() == [9, 10]
    assert continued(hours, 2, step=3_600).hour.tolist() == [17, 18]


def test_a_holiday_does_not_hide_the_last_business_day():
    ends = dates("BME", "2023-01-01", 40)
    traded = ends.where(ends != "2024-03-29", pd.Timestamp("2024-03-28"))
    assert continued(traded[:24], 16).equals(ends[24:])


def test_a_ruled_index_is_continued_over_a_skipped_midnight():
    days = pd.date_range(end="2025-09-06", periods=40, freq="D", tz="America/Santiago")
    assert continued(days, 3).strftime("%d %H").tolist() == ["07 01", "08 00", "09 00"]


@pytest.mark.parametrize(
    ("numbers", "following"),
    [
        (202401 + np.arange(12), "2025-01-01"),
        (pd.RangeIndex(202401, 202413), "2025-01-01"),
        (2024 + np.arange(1, 13) / 100, "2025-01-01"),
        (202420 + np.arange(33), "2024-12-30"),
        (20241 + np.arange(4), "2025Q1"),
        (2023300 + np.arange(66), "2024-01-01"),
        (20240101 + 100 * np.arange(12), "2025-01-01"),
        (20240201 + np.arange(29), "2024-03-01"),
        (2024020100 + np.arange(24), "2024-02-02"),
    ],
)
def test_dates_as_numbers_are_not_counted_past_their_end(numbers, following):
    assert_allclose(continued(numbers[:-1], 1), numbers[-1:])
    with pytest.raises(ValueError, match="look like dates") as caught:
        continued(numbers, 1)
    data = pd.DataFrame(index=numbers)
    exec(str(caught.value).partition(" with ")[2][:-1], {"pandas": pd, "data": data})
    assert str(continued(data.index, 1)[0]).startswith(following)


@pytest.mark.parametrize(
    "numbers", [1990 + np.arange(40), 2e5 + np.arange(90), 2000 + np.arange(40) / 4]
)
def test_other_numbers_are_counted_on(numbers):
    assert_allclose(continued(numbers[:-9], 9), numbers[-9:])


@pytest.mark.parametrize(
    ("freq", "duration", "steps"),
    [
        ("D", "P1M", 30),
        ("D", "1mo", 30),
        ("D", "P1Y2W", 379),
        ("D", "1.5 weeks", 10),
        ("D", np.timedelta64(2, "M"), 60),
        ("min", "PT1.5H", 90),
        ("min", "P1DT1M", 1441),
        ("min", "1h 30m", 90),
        ("min", str(datetime.timedelta(days=1, minutes=5)), 1445),
        ("min", str(pd.Timedelta("25h")), 1500),
        ("ms", "20ms", 20),
        ("MS", "1 year", 12),
        ("B", "3D", 3),
        ("B", "2 weeks", 10),
        ("bh", "3h", 3),
        ("bh", "1W", 40),
    ],
)
def test_durations_with_one_reading(freq, duration, steps):
    assert record(dates(freq, periods=20)).steps_in(duration) == steps


@pytest.mark.parametrize(
    ("freq", "duration"),
    [*(("D", text) for text in ["1MS", "1M", "3m", "1ms", "1ME"]), ("bh", "1D")]
    + [("h", text) for text in ["1MS", "1,5h", "1 5h", "1h30", "1:30", "-1h", "P", "1e3s"]],
)
def test_durations_with_two_readings_or_none_are_refused(freq, duration):
    with pytest.raises(ValueError, match="max_gap"):
        record(dates(freq, periods=20)).steps_in(duration)


def test_an_array_has_the_step_of_its_graph():
    frame = pd.DataFrame(np.nan, dates("h", periods=12), range(2))
    frame.iloc[[0, 3, 11]] = 1.0
    J = pj.TemporalGraph.from_data(pygsp.graphs.Path(2), frame)
    filled = pj.inpaint(J, frame.to_numpy().T, method="tikhonov", weights=(1, 1), max_gap="2h")
    assert np.flatnonzero(np.isnan(filled[0])).tolist() == list(range(4, 11))


@pytest.mark.parametrize(
    ("freq", "calendar"), [("10min", "noleap"), ("s", "360_day"), ("h", "standard")]
)
def test_windows_of_cftime_rise_and_invert(freq, calendar):
    times = xr.date_range("2000-12-30", periods=90, freq=freq, calendar=calendar, use_cftime=True)
    values = np.random.default_rng(0).normal(size=(2, 90))
    data = xr.DataArray(values, {"time": times}, ("station", "time"))
    J = pj.TemporalGraph.from_data(pygsp.graphs.Path(2), data)
    stft = ShortTimeFFT.from_window("hann", J.fs, nperseg=8, noverlap=6)
    Y = J.windowed_jft(data, stft)
    assert (np.diff(Y["window"]) > 0).all()
    assert_allclose(J.windowed_ijft(Y, stft), data, atol=1e-12)


@pytest.mark.parametrize(
    "times",
    [
        dates("h", "2025-10-25", 50, tz="Europe/Berlin"),
        dates("D", "2025-10-01", 50, tz="Europe/Berlin"),
        dates("h", periods=50, tz="UTC").astype(str),
        pd.period_range("2020", periods=50, freq="M"),
        xr.date_range("2000", periods=50, calendar="noleap", use_cftime=True),
    ],
)
def test_a_long_series_in_which_every_station_lacks_a_row(times):
    whole = pd.DataFrame(np.arange(100.0).reshape(50, 2), times.rename("time")).stack()
    signal = read_record(whole.iloc[np.delete(np.arange(100), [20, 41])], 2, None)
    found = signal.like(signal.values)
    assert found.index.tolist() == whole.index.tolist()
    assert_allclose(found, whole.mask(whole.isin([20, 41])))
