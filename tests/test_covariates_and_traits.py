"""What a model is told of the steps and the sensors: instants, covariates, traits and points."""

import pickle

import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import pygsp
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import pygsp_joint as pj
from pygsp_joint.graph import points_of
from pygsp_joint.signals import read_covariates, read_record, read_traits

LABELS = ("a", "b", "c")
HOURS = pd.date_range("2025-03-25", periods=300, freq="h", name="time")
WEATHER = pd.DataFrame({"heat": np.arange(300.0) ** 2, "closed": np.arange(300) % 7 == 0}, HOURS)
EACH = xr.DataArray(
    np.arange(4 * 300 * 2.0).reshape(4, 300, 2),
    {"station": list("cxab"), "time": HOURS, "name": ["u", "v"]},
)


def record(index=HOURS[20:220], columns=LABELS, **options):
    return read_record(pd.DataFrame(0.0, index, list(columns)), 3, LABELS, **options)


def seconds(times):
    return [time.timestamp() for time in times]


@pytest.mark.parametrize("freq", ["h", "D", "MS", "ME", "B", "W", "QS"])
@pytest.mark.parametrize("zone", [None, "Europe/Berlin"])
@pytest.mark.parametrize("last", [None, 10])
def test_instants_are_those_of_the_whole_calendar(freq, zone, last):
    times = pd.date_range("2025-03-26", periods=105, freq=freq, tz=zone)
    for index in (times[:95], times[:95].delete([30, 90])):
        utc, wall = record(index, last=last).instants(10)
        assert_array_equal(utc, seconds(times[95 - (last or 95) :]))
        assert_array_equal(wall, seconds(times[95 - (last or 95) :].tz_localize(None)))


def test_instants_of_text_periods_and_cftime():
    hours = pd.date_range("2025-03-29", periods=40, freq="h", tz="Europe/Berlin")
    utc, wall = record(hours[:35].delete(30).astype(str)).instants(5)
    assert_array_equal([utc, wall], [seconds(hours), seconds(hours.tz_localize(None))])
    months = pd.period_range("2024-01", periods=15, freq="M")
    assert_array_equal(record(months[:12]).instants(3)[0], seconds(months.to_timestamp()))
    days = xr.date_range("1971", periods=70, calendar="360_day", use_cftime=True)
    assert_array_equal(record(days).instants(2)[1], 86_400 * (360 + np.arange(72)))


def test_undated_records_have_no_instants():
    assert read_record(np.zeros((3, 9)), 3, None).instants(2) is None
    assert record(range(9)).instants() is None
    assert record(pd.to_timedelta(range(9), "s")).instants() is None


@pytest.mark.parametrize(
    "form",
    [
        lambda table: table,
        lambda table: table.sample(frac=1, random_state=0),
        lambda table: table.set_axis(table.index.astype(str)),
        lambda table: table.to_xarray(),
        lambda table: table.to_xarray().to_dataarray().chunk(time=70),
        lambda table: dict(table.items()),
        lambda table: pl.DataFrame(
            {"when": HOURS.to_numpy(), **{k: table[k].to_numpy() for k in table}}
        ),
        lambda table: table.iloc[20:225].reset_index(drop=True),
    ],
)
@pytest.mark.parametrize("last", [None, 30])
def test_covariates_are_matched_by_stamp_and_name(form, last):
    names, values = read_covariates(form(WEATHER), record(last=last), 5, ["closed", "heat"])
    assert names == ("closed", "heat")
    assert_array_equal(values[0], WEATHER[list(names)].to_numpy(float)[220 - (last or 200) : 225])


@pytest.mark.parametrize(
    "given",
    [
        EACH,
        EACH.T,
        EACH.to_dataset("name"),
        EACH.to_dataset("name").to_dataframe(),
        EACH.chunk(time=64),
    ],
)
def test_covariates_of_each_sensor_are_matched_by_label(given):
    names, values = read_covariates(given, record(columns="bca"), 3, lazy=True)
    assert names == ("u", "v")
    assert isinstance(values, da.Array) == bool(getattr(given, "chunks", None))
    assert_array_equal(values, EACH.to_numpy()[[2, 3, 0], 20:223])


def test_shared_covariates_go_with_those_of_each_sensor():
    mixed = EACH.to_dataset("name").assign(heat=WEATHER.heat.to_xarray())
    values = read_covariates(mixed, record(), names=["heat", "u"]).values
    assert_array_equal(values[..., 0], np.tile(WEATHER.heat.iloc[20:220], (3, 1)))
    assert_array_equal(values[..., 1], EACH.to_numpy()[[2, 3, 0], 20:220, 0])


@pytest.mark.parametrize("shape", [(54,), (54, 2), (3, 54), (3, 54, 2), (1, 54, 2)])
@pytest.mark.parametrize("X", [np.zeros((3, 50)), np.zeros(150), da.zeros((3, 50))])
def test_plain_covariates_hold_the_record_and_the_forecast(shape, X):
    given = np.random.default_rng(0).normal(size=shape)
    values = read_covariates(given, read_record(X, 3, None, last=10), 4).values
    assert_array_equal(values, given.reshape(len(values), 54, -1)[:, -14:])


def test_short_holes_are_straight_lines():
    holed = WEATHER[["heat"]].copy()
    holed.iloc[[18, 19, 20, 21, 100, 219]] = np.nan
    values = read_covariates(holed.drop(HOURS[50:56]), record()).values
    holed.iloc[50:56] = np.nan
    assert_allclose(values[0], holed.interpolate().iloc[20:220])
    minutes = pd.date_range(HOURS[0], periods=100, freq="5min")
    values = read_covariates(WEATHER.heat, record(minutes)).values
    assert_allclose(values.ravel(), WEATHER.heat.resample("5min").interpolate().iloc[:100])


def test_the_edge_of_a_lazy_block_is_no_end_of_the_record():
    def lazily(start, stop):
        line = np.arange(200.0)
        line[start:stop] = np.nan
        return read_covariates(da.from_array(line, 50), record(), lazy=True).values[0, :, 0]

    assert_array_equal(lazily(47, 53), np.arange(200))
    assert_array_equal(lazily(0, 6), np.arange(200).clip(6))
    for hole in ((45, 70), (30, 55), (0, 7)):
        with pytest.raises(ValueError, match="is missing at"):
            lazily(*hole)[slice(50, 100) if hole[0] == 30 else slice(50)].compute()


def test_days_match_whatever_the_hour_and_the_zone():
    days = pd.date_range("2025-03-01", periods=60)
    evenings = (days + pd.Timedelta("21h")).tz_localize("America/Denver")
    values = read_covariates(pd.Series(np.arange(60), days), record(evenings[:50]), 3).values
    assert_array_equal(values.ravel(), np.arange(53))


def test_zones_are_matched_by_the_instant():
    local = record(HOURS[20:220].tz_localize("UTC").tz_convert("Europe/Berlin"))
    values = read_covariates(WEATHER.tz_localize("UTC"), local).values
    assert_array_equal(values[0, :, 0], WEATHER.heat.iloc[20:220])


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (None, "needs the covariates 'heat', from 2025-03-25 20:00:00 to 2025-04-03 08:00:00"),
        (WEATHER[["closed"]], "needs the covariates 'heat'.*only 'closed'"),
        (WEATHER.iloc[:222], "'heat' lack 3 .* from 2025-04-03 06:00:00 to 2025-04-03 08:00:00"),
        (WEATHER.iloc[21:], "lack 1 .* from 2025-03-25 20:00:00"),
        (WEATHER.drop(HOURS[50:57]), "lack 7 "),
        (WEATHER.heat.mask(HOURS[223] < HOURS), "'heat' is missing at 1 "),
        (WEATHER.heat.mask(WEATHER.heat.between(50**2, 56**2)), "'heat' is missing at 7 "),
        (WEATHER.heat.replace(900, np.inf), "infinite"),
        (WEATHER.iloc[[0, *range(300)]], "twice"),
        (WEATHER.tz_localize("UTC"), "tz_localize"),
        (WEATHER.resample("D").max(), "ffill"),
        (WEATHER.assign(heat="warm"), "get_dummies"),
        (WEATHER.set_axis(range(5, 305)), "same kind"),
        (np.zeros(200), "205 steps: the record's 200, then the 5 to forecast; got 200"),
        (np.zeros(5), "own covariates before"),
        (np.zeros((2, 205, 1)), r"shape \(3, 205, k\)"),
        (pd.DataFrame(0, HOURS, list(LABELS)), "stack"),
        (EACH.isel(name=0, station=[0, 1, 2]).rename("heat"), "lack the sensors 'b'"),
        (xr.Dataset({"heat": ("station", [1, 2, 3])}), "traits="),
        (object(), "Expected numbers"),
    ],
)
def test_bad_covariates_are_refused(given, message):
    with pytest.raises((ValueError, TypeError), match=message):
        read_covariates(given, record(), 5, ["heat"])


def test_the_remedies_for_covariates_work():
    daily = WEATHER.resample("D").max().reindex(HOURS, method="ffill")
    assert read_covariates(daily, record(), 5).values.shape == (1, 205, 2)
    wide = pd.DataFrame([[3, 1, 2]], HOURS, list("cab"))
    assert read_covariates(wide.stack(), record()).values[:, 0, 0].tolist() == [1, 2, 3]
    sky = pd.get_dummies(WEATHER.assign(heat="warm"))
    assert read_covariates(sky, record()).names == ("closed", "heat_warm")


def test_covariates_are_never_guessed():
    with pytest.raises(ValueError, match="learned without"):
        read_covariates(WEATHER, record(), names=())
    with pytest.raises(ValueError, match="not in the order of time"):
        read_covariates(np.zeros(200), record(HOURS[:200][::-1]))
    with pytest.raises(ValueError, match="may be times by names"):
        read_covariates(np.eye(3), record(HOURS[:3]))
    starts = pd.Series(0, pd.date_range("2020", periods=40, freq="MS"))
    with pytest.raises(ValueError, match="lack 30 "):
        read_covariates(starts, record(pd.date_range("2020", periods=30, freq="ME")))
    with pytest.warns(UserWarning, match="graph's order"):
        read_covariates(np.zeros((3, 200, 1)), record(columns="cab"))
    with pytest.warns(UserWarning, match="resample"):
        read_covariates(WEATHER, record(HOURS[::24]))


HEIGHTS = pd.DataFrame({"height": [3, 9, 1, 2], "urban": [True, True, False, True]}, list("cxab"))


@pytest.mark.parametrize(
    "given",
    [
        HEIGHTS,
        HEIGHTS.reset_index(),
        HEIGHTS.to_xarray(),
        HEIGHTS.to_dict(),
        pl.DataFrame(HEIGHTS.reset_index().to_dict("list")),
        HEIGHTS.loc[list(LABELS)].reset_index(drop=True),
    ],
)
def test_traits_are_matched_by_label(given):
    names, values = read_traits(given, record())
    assert (names, values.tolist()) == (("height", "urban"), [[1, 0], [2, 1], [3, 1]])


@pytest.mark.parametrize("given", [HEIGHTS.height, [1, 2, 3], np.array([[1], [2], [3]])])
def test_one_trait(given):
    assert read_traits(given, record()).values.tolist() == [[1], [2], [3]]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (HEIGHTS.drop("a"), "lack the sensors 'a'"),
        (HEIGHTS.rename({"x": "a"}), "'a' twice"),
        (HEIGHTS.replace(2, np.nan), "'height' is nan for b"),
        (HEIGHTS.assign(soil="clay"), "get_dummies"),
        (np.zeros((2, 3)), r"shape \(3, k\)"),
    ],
)
def test_bad_traits_are_refused(given, message):
    with pytest.raises((ValueError, TypeError), match=message):
        read_traits(given, record())


def test_a_column_of_small_numbers_is_not_guessed_to_be_labels():
    signal = read_record(pd.DataFrame(np.eye(3)), 3, None)
    traits = pd.DataFrame({"floor": [2, 0, 1], "area": [10, 20, 30]})
    with pytest.raises(ValueError, match="may be a trait"):
        read_traits(traits, signal)
    assert read_traits(traits.rename_axis("sensor"), signal).names == ("floor", "area")
    by_id = read_traits(traits.rename(columns={"floor": "id"}), signal)
    assert by_id.values.tolist() == [[20], [30], [10]]


def test_points_on_the_globe_survive():
    G = pj.graph_from_locations(pd.DataFrame({"lat": [0, 0, 90], "lon": [0, 90, 7]}, list("abc")))
    G.set_coordinates("ring2D")
    assert_allclose(points_of(pickle.loads(pickle.dumps(G))), np.eye(3), atol=1e-15)
    assert_allclose(points_of(G.subgraph([2, 0])), np.eye(3)[[2, 0]], atol=1e-15)
    J = pj.TemporalGraph(G, 5, labels=list("cab"))
    assert_allclose(points_of(J), np.eye(3)[[2, 0, 1]], atol=1e-15)
    bundled = pj.datasets.us_weather().graph.subgraph(range(9))
    assert_allclose(np.degrees(np.arcsin(points_of(bundled)[:, 2])), bundled.coords[:, 1])


def test_points_of_other_graphs():
    assert_array_equal(points_of(pygsp.graphs.Ring(5)), pygsp.graphs.Ring(5).coords)
    assert points_of(pj.TemporalGraph(1 - np.eye(3), 4)) is None
