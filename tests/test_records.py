"""Readings as they are recorded: absent rows, jitter, calendars, long tables and spellings."""

import datetime
import io
from decimal import Decimal

import dask.array as da
import networkx as nx
import numpy as np
import pandas as pd
import pygsp
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal, assert_series_equal

import pygsp_joint as pj
from pygsp_joint.signals import read_record

NAMES = ("a", "b", "c")
PATH = nx.path_graph(NAMES)


def table(index):
    values = 5 * np.sin(np.arange(len(index))[:, None] / 4 + [0, 0.2, 0.4])
    return pd.DataFrame(values, index, list(NAMES))


def dates(freq="h", start="2024-03-20", periods=40, **options):
    return pd.date_range(start, periods=periods, freq=freq, name="when", **options)


def record(data, **options):
    return read_record(data, 3, NAMES, **options)


def fill(G, data):
    return pj.inpaint(G, data, method="tikhonov", weights=(1, 1))


def smoothed(data, G=PATH, **options):
    J = pj.TemporalGraph.from_data(G, data, **options)
    return pj.filters.Tikhonov(J).filter(data, method="exact")


INDEXES = {
    "hours": dates(),
    "nanoseconds": dates("100ms", unit="ns"),
    "hours in a zone": dates(start="2024-10-26 12:00", tz="Europe/Berlin"),
    "days in a zone": dates("D", "2024-02-25", tz="Europe/Berlin"),
    "business days": dates("B"),
    "weeks": dates("W"),
    "month starts": dates("MS"),
    "month ends": dates("ME"),
    "quarters": dates("QE"),
    "years": dates("YS"),
    "periods": pd.period_range("2020-01", periods=40, freq="M"),
    "durations": pd.to_timedelta(np.arange(40), "min"),
    "date objects": pd.Index(dates("D").date),
    "datetime objects": pd.Index(dates().to_pydatetime(), dtype=object),
    "slashes": dates().strftime("%Y/%m/%d %H:%M:%S"),
    "day first": dates("D").strftime("%d.%m.%Y"),
    "month names": dates("D").strftime("%d %b %Y"),
    "text months": dates("MS").strftime("%Y-%m"),
    "unpadded": pd.Index([f"{t.month}/{t.day}/{t.year} {t.hour}:00" for t in dates("12h")]),
    "milliseconds": dates("250ms").strftime("%Y-%m-%dT%H:%M:%S.%f").str[:-3] + "Z",
    "offsets": dates("D", tz="Europe/Berlin").astype(str),
    "no leap days": xr.date_range("2000-02-10", periods=40, calendar="noleap", use_cftime=True),
    "model months": xr.date_range("2000", periods=40, freq="MS", calendar="noleap"),
    "360 days": xr.date_range("2000-02-10", periods=40, calendar="360_day"),
    "rows": pd.RangeIndex(40),
    "epoch": pd.Index(1_700_000_000_000_000_001 + 10**9 * np.arange(40)),
    "decimals": pd.Index(np.round(np.arange(40) * 0.1, 1)),
}


@pytest.mark.parametrize("name", INDEXES)
def test_absent_and_following_stamps_are_made_to_match(name):
    whole = table(INDEXES[name])
    kept = np.delete(np.arange(34), [3, 4, 17])
    signal = record(whole.iloc[kept, ::-1])
    expected = np.full((3, 34), np.nan)
    expected[:, kept] = whole.iloc[kept].T
    assert_array_equal(signal.values, expected)
    result = signal.like(whole.iloc[:34].to_numpy().T)
    assert_frame_equal(result, whole.iloc[:34, ::-1], check_freq=False)
    assert len(signal.times) == 34
    for known in (signal, record(whole.iloc[:34], last=5)):
        after = known.following(whole.iloc[34:].to_numpy().T)
        assert_frame_equal(after[list(NAMES)], whole.iloc[34:], check_freq=False)

    array = xr.DataArray(whole.rename_axis(index="time", columns="site"))
    signal = record(array[kept])
    xr.testing.assert_equal(signal.like(array.data[:34].T), array[:34])
    xr.testing.assert_equal(signal.following(array.data[34:].T), array[34:])


def test_inpaint_returns_the_whole_grid_and_filters_name_it():
    whole = table(dates())
    gappy = whole.drop(whole.index[[5, 6, 20]])
    expected = fill(PATH, gappy.reindex(whole.index))
    for G in (PATH, *(pj.TemporalGraph.from_data(PATH, data) for data in (whole, gappy))):
        assert_frame_equal(fill(G, gappy), expected, check_freq=False)
    assert_frame_equal(fill(PATH, gappy[::-1]), expected[::-1], check_freq=False)
    with pytest.raises(ValueError, match=r"no row for 3 .*inpaint"):
        smoothed(gappy)
    assert smoothed(fill(PATH, gappy)).shape == whole.shape

    array = xr.DataArray(gappy, dims=("when", "site")).assign_coords(run=("when", np.arange(37)))
    for given in (array, array.chunk(when=8)):
        filled = fill(PATH, given)
        assert_allclose(filled, expected)
        assert filled.get_index("when").equals(whole.index)
        assert_array_equal(np.flatnonzero(filled.run.isnull()), [5, 6, 20])


@pytest.mark.parametrize("jitter", [0.001, 0.1, 0.24])
@pytest.mark.parametrize("absent", [0, 0.1, 0.6])
def test_jitter_within_a_quarter_step_is_regular(jitter, absent, rng):
    hours = dates(periods=300)
    for _ in range(5):
        index = hours + pd.to_timedelta(np.round(3600 * rng.uniform(-jitter, jitter, 300)), "s")
        kept = rng.random(300) >= absent
        kept[[0, -1]] = True
        signal = record(table(index)[kept])
        assert signal.step == 3600
        assert signal.like(signal.values).index.equals(index.where(kept, hours))


def test_rounded_stamps_keep_their_rate():
    for rate in (60, 256, 300, 400):
        seconds = np.round(np.arange(500) / rate, 3)
        for index in (pd.Index(seconds), pd.to_timedelta(seconds, "s")):
            J = pj.TemporalGraph.from_data(PATH, table(index), unit="second")
            assert (J.n_times, J.fs) == (500, pytest.approx(rate))


def test_calendars_count_their_own_weeks_and_years():
    holidays = pd.bdate_range("2024-12-02", periods=40, freq="C", holidays=["2024-12-25"])
    for index, unit, rate in [
        (dates("B"), "week", 5),
        (holidays, "week", 5),
        (INDEXES["360 days"], "year", 360),
    ]:
        J = pj.TemporalGraph.from_data(PATH, table(index), unit=unit)
        assert (J.n_times, J.fs) == (40, pytest.approx(rate))


def test_whole_days_that_are_nearly_regular_are_continued_as_whole_days():
    thirds = pd.DatetimeIndex([f"2020-{m}-{d}" for m in range(1, 13) for d in (1, 11, 21)])
    after = record(table(thirds)).following(np.ones((3, 1))).index[0]
    assert after == after.normalize()
    assert abs(after - pd.Timestamp("2021")).days <= 1


def test_irregular_times_are_refused_and_resampling_helps(rng):
    for count in (20, 200):
        for gaps in (rng.exponential(3600, count), rng.uniform(600, 7200, count)):
            for unit in ("s", "min"):
                index = (dates()[0] + pd.to_timedelta(gaps.cumsum() + 60, "s")).round(unit)
                data = table(index.unique())
                with pytest.raises(ValueError, match=r"irregular.*resample"):
                    fill(PATH, data)
    assert fill(PATH, data.resample("1h").mean()).notna().all(axis=None)


@pytest.mark.parametrize("year", ["2025", "2204", "1024", "0224"])
@pytest.mark.parametrize("freq", ["s", "D"])
def test_a_mistyped_year_is_named(year, freq):
    stamps = dates(freq).astype(str).tolist()
    stamps[7] = year + stamps[7][4:]
    with pytest.raises(ValueError, match=stamps[7]):
        fill(PATH, table(stamps))


@pytest.mark.parametrize(
    ("freq", "spelling"),
    [("D", "%Y%m%d"), ("MS", "%Y%m"), ("h", "%Y%m%d%H"), ("W-MON", "%G%V"), ("D", "%Y%j")],
)
def test_dates_as_numbers_get_a_remedy_that_works(freq, spelling):
    index = dates(freq, "2023-12-20")
    data = table(index.strftime(spelling).astype(int))
    with pytest.raises(ValueError, match="to_datetime") as refusal:
        fill(PATH, data)
    exec(str(refusal.value).split(" with ")[1].rstrip("."), {"pandas": pd, "data": data})
    assert list(data.index) == list(index)


def test_what_a_spreadsheet_leaves_empty_is_ignored():
    clean = table(dates()).to_csv()
    lines = [line + ",," for line in clean.splitlines()]
    dirty = "\n".join([*lines[:9], ",,,,,", *lines[9:], " , , , ,,", ",,,,,"])
    results = (smoothed(pd.read_csv(io.StringIO(text), index_col=0)) for text in (dirty, clean))
    assert_frame_equal(*results)


@pytest.mark.parametrize("index", [dates(), INDEXES["slashes"], pd.RangeIndex(40)])
@pytest.mark.parametrize("lengthen", [pd.DataFrame.unstack, pd.DataFrame.stack])
def test_a_long_series_is_matched_and_comes_back_long(index, lengthen, rng):
    wide = table(index).rename_axis(None)
    rows = rng.permutation(120)
    long = lengthen(wide).iloc[rows].rename("heat")
    assert_series_equal(smoothed(long), lengthen(smoothed(wide)).iloc[rows].rename("heat"))
    J = pj.TemporalGraph.from_data(PATH, long)
    assert_series_equal(J.ijft(J.jft(long)), long)
    bank = pj.filters.LowPass(J, [J.fs / 8, J.fs / 4])
    expected = lengthen(bank.synthesize(bank.analyze(wide))).iloc[rows]
    assert_allclose(bank.synthesize(bank.analyze(long)), expected)

    wide.iloc[5], wide.iloc[9, 1] = np.nan, np.nan
    assert_series_equal(fill(PATH, lengthen(wide).dropna()), lengthen(fill(PATH, wide)))
    with pytest.raises(ValueError, match="repeats"):
        fill(PATH, pd.concat([long, long[:1]]))
    with pytest.raises(TypeError, match=r"data\['heat'\]"):
        fill(PATH, long.to_frame())


def test_each_station_of_a_long_series_may_have_its_own_jitter(rng):
    long = table(dates()).unstack()
    stamps = long.index.get_level_values(1) + pd.to_timedelta(rng.integers(-99, 99, 120), "s")
    own = long.set_axis(pd.MultiIndex.from_arrays([long.index.get_level_values(0), stamps]))
    assert_series_equal(smoothed(own), smoothed(long).set_axis(own.index))


def test_a_long_series_on_a_graph_without_labels_is_not_guessed_at(rng):
    G, wide = pygsp.graphs.Path(3), table(dates())[["b", "a", "c"]]
    expected = smoothed(wide, G).unstack()
    assert_series_equal(smoothed(wide.unstack(), G), expected)
    shuffled = wide.unstack().iloc[rng.permutation(120)]
    with pytest.raises(ValueError, match="labels="):
        smoothed(shuffled, G)
    assert_series_equal(smoothed(shuffled, G, labels="bac"), expected[shuffled.index])


def test_spellings_of_a_number_match_unless_two_stations_would_be_one():
    wide = table(dates())
    expected = smoothed(wide).to_numpy()[:, ::-1]
    spellings = [[1, 20, 3], [1.0, 20.0, 3.0], ["1", "20", "3"], ["001", " 020", "3.0"]]
    for nodes, columns in [(a, b) for a in spellings for b in spellings] + [(["1", "01", 2],) * 2]:
        data = wide.set_axis(columns, axis=1).iloc[:, ::-1]
        assert_allclose(smoothed(data, nx.path_graph(nodes)), expected)
    with pytest.raises(ValueError, match="Missing: '01'"):
        smoothed(wide.set_axis(["1", "001", "2"], axis=1), nx.path_graph(["1", "01", "2"]))


def test_objects_that_are_numbers_are_read():
    wide = table(dates())
    wide.iloc[3, 1] = np.nan
    boxed = wide.map(Decimal)
    boxed.iloc[3, 1] = None
    assert_frame_equal(fill(PATH, boxed), fill(PATH, wide))
    assert_allclose(fill(PATH, boxed.to_numpy().T), fill(PATH, wide).T)


def test_an_array_with_its_axes_in_another_order_gets_a_remedy_that_works(rng):
    X = rng.random((3, 9, 2))
    J = pj.TemporalGraph(PATH, 9)
    for axes in [(1, 0, 2), (2, 1, 0), (2, 0, 1)]:
        for read in (lambda X: record(X).values, lambda X: fill(J, X)):
            with pytest.raises(ValueError, match=r"swapaxes|moveaxis") as refusal:
                read(X.transpose(axes))
            remedy = str(refusal.value).split("Pass ")[1].rstrip(".")
            assert_array_equal(read(eval(remedy, {"numpy": np, "X": X.transpose(axes)})), X)


def test_durations_become_steps():
    hourly = record(table(dates()))
    for duration in (3, "3h", "200min", datetime.timedelta(hours=3), np.timedelta64(3, "h")):
        assert hourly.steps_in(duration) == 3
    assert hourly.steps_in("2d") == 48
    assert record(table(dates("MS"))).steps_in("90D") == 3
    for bad in ("3", "soon", "-1h", -1, 2.5, None):
        with pytest.raises((ValueError, TypeError), match="max_gap"):
            hourly.steps_in(bad)
    with pytest.raises(ValueError, match="no dates"):
        record(np.ones((3, 5))).steps_in("3h")


def test_a_known_step_continues_a_single_row_and_refuses_another():
    for freq in ("h", "MS", "B"):
        whole = table(pd.DatetimeIndex(dates(freq), freq=None))
        signal = record(whole[:1], step=record(whole).step)
        assert signal.following(np.ones((3, 9))).index.equals(whole.index[1:10])
    weekdays = table(pd.DatetimeIndex(dates("B", periods=6), freq=None))
    assert record(weekdays, step=86400).values.shape == (3, 8)
    with pytest.raises(ValueError, match="step is 86400 s"):
        record(table(dates("D")), step=3600)


def test_the_last_steps_are_read_from_any_form(rng):
    wide = table(dates(periods=200))
    X = wide.to_numpy().T
    forms = [wide, wide.iloc[rng.permutation(200)], wide.stack(), xr.DataArray(wide), X]
    for data in [*forms, X.ravel(order="F"), wide.set_axis(wide.index.astype(str))]:
        assert_array_equal(record(data, last=7).values, X[:, -7:])
    samples = record(xr.DataArray(wide), last=7).following(np.ones((3, 2, 5)), "sample")
    assert samples.sizes == {"when": 2, "dim_1": 3, "sample": 5}
    assert samples.when[0] == wide.index[-1] + pd.Timedelta("1h")


def test_a_lazy_signal_of_the_wrong_shape_is_not_computed():
    lazy = da.ones((40, 3), chunks=10).map_blocks(lambda block: 1 / 0, meta=np.empty((0, 0)))
    for read in (pj.TemporalGraph(PATH, 40).jft, record, lambda X: fill(PATH, X)):
        with pytest.raises(ValueError, match="transpose"):
            read(lazy)


def test_a_lazy_result_has_the_chunks_of_its_input(rng):
    f = pj.filters.Tikhonov(pj.TemporalGraph(pygsp.graphs.Ring(30), 40, labels=range(30)))
    coords = {"time": rng.permutation(40), "site": rng.permutation(30)}
    given = xr.DataArray(rng.random((40, 30)), coords)
    lazy = given.chunk(site=8, time=15)
    assert f.filter(lazy).chunks == lazy.chunks
    assert_allclose(f.filter(lazy), f.filter(given), atol=1e-5)
    flat = da.ones(1200, chunks=500)
    assert f.filter(flat).chunks == flat.chunks


@pytest.mark.parametrize("boundary", ["reflect", "zero"])
def test_the_default_notch_removes_a_drifting_hum(boundary):
    notch = pj.filters.Notch(pj.TemporalGraph([[0]], 15000, fs=250, boundary=boundary), 50)
    for hertz, gain, error in [(49.95, 0, 0.1), (50, 0, 0.1), (50.05, 0, 0.1), (45, 1, 0.02)]:
        tone = np.sin(2 * np.pi * hertz * np.arange(15000) / 250 + 0.9)[None]
        assert notch.filter(tone).std() / tone.std() == pytest.approx(gain, abs=error)
