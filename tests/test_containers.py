"""Datasets, polars tables and columns of variables come back as they went in."""

import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import pygsp
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from polars.testing import assert_frame_equal
from scipy.signal import ShortTimeFFT

import pygsp_joint as pj
from pygsp_joint.signals import read_record

LABELS = ("a", "b", "c")
HOURS = pd.date_range("2025-03-29 20:00", periods=16, freq="h", name="time")
J = pj.TemporalGraph(pygsp.graphs.Path(3), 16, 24, labels=LABELS)
SMOOTH = pj.filters.Tikhonov(J)
BANK = pj.JointFilter(J, [lambda lt, lg: 1 - lt + lg, lambda lt, lg: 2 + lg + 0 * lt])
X = np.random.default_rng(0).normal(size=(3, 16, 2))
DATASET = xr.Dataset(
    {
        "heat": (("time", "station"), X[::-1, :, 0].T, {"units": "K"}),
        "height": ("station", [3, 2, 1], {"units": "m"}),
        "wind": (("station", "time"), X[::-1, :, 1].astype("f4"), {"units": "m/s"}),
        "bounds": (("time", "end"), np.arange(32).reshape(16, 2)),
        "crs": 4326,
    },
    {"time": HOURS, "station": list("cba"), "lat": ("station", [52, 51, 50])},
    {"title": "weather"},
)


def read(data, **options):
    return read_record(data, 3, LABELS, **options)


@pytest.mark.parametrize("lazy", [False, True])
def test_a_dataset_is_filtered_as_its_variables_are(lazy):
    found = SMOOTH.filter(DATASET.chunk(time=8) if lazy else DATASET)
    assert isinstance(found.heat.data, da.Array) == lazy
    assert list(found) == list(DATASET)
    assert (found.heat.dtype, found.wind.dtype) == (float, np.float32)
    smooth = SMOOTH.filter(X)[::-1]
    assert_allclose(found.heat, smooth[..., 0].T, atol=1e-5)
    assert_allclose(found.wind, smooth[..., 1], atol=1e-5)
    xr.testing.assert_identical(found.copy(data={k: DATASET[k].data for k in found}), DATASET)


def test_a_dataset_goes_through_banks_and_transforms():
    parts = BANK.analyze(DATASET)
    assert parts.heat.dims == ("time", "station", "filter")
    assert_allclose(BANK.synthesize(parts).heat, BANK.synthesize(BANK.analyze(DATASET.heat)))
    spectrum = J.jft(DATASET)
    assert spectrum.heat.dims == ("frequency", "mode")
    stft = ShortTimeFFT.from_window("hann", J.fs, nperseg=8, noverlap=4)
    windows = J.windowed_jft(DATASET, stft)
    assert_allclose(windows.heat, J.windowed_jft(X[..., 0], stft), atol=1e-12)
    for back in (J.ijft(spectrum), J.windowed_ijft(windows, stft)):
        xr.testing.assert_allclose(back.map(np.real), DATASET, atol=1e-5)
        assert back.wind.attrs == {"units": "m/s"}
    assert_allclose(J.windowed_ijft(windows.drop_attrs(), stft).heat, X[..., 0], atol=1e-12)


def test_a_dataset_gains_absent_rows_samples_and_later_steps():
    signal = read(DATASET.drop_isel(time=[5]))
    assert (signal.variables, signal.variable_axis) == (("heat", "wind"), None)
    assert_array_equal(signal.like(X).time, HOURS)
    assert signal.like(X[..., None], "sample").wind.dims == ("station", "time", "sample")
    later = signal.following(X[:, :2])
    assert_array_equal(later.time, HOURS.shift(16)[:2])
    assert_array_equal(later.heat, X[::-1, :2, 0].T)
    xr.testing.assert_identical(later.height, DATASET.height)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (DATASET.assign(flag=DATASET.heat.astype(str)), r"drop_vars\('flag'\)"),
        (DATASET.assign(soil=DATASET.heat.expand_dims(depth=2)), "one at a time"),
        (DATASET.heat.to_dataset("station"), "to_dataarray"),
    ],
)
def test_a_dataset_that_is_no_record_is_refused(data, message):
    with pytest.raises((TypeError, ValueError), match=message):
        read(data)


def test_variables_are_named_by_a_coordinate():
    array = DATASET[["wind", "heat"]].to_dataarray("name")
    assert (read(array).variables, read(array).variable_axis) == (("wind", "heat"), "name")
    trials = DATASET[["heat", "wind"]].expand_dims(trial=2)
    assert read(trials).variables == ("0, heat", "0, wind", "1, heat", "1, wind")
    assert read(array.drop_vars("name")).variables is None
    assert read(DATASET.heat).variables is read(X).variables is None


@pytest.mark.parametrize("order", [[0, 1], [1, 0]])
def test_a_level_of_columns_holds_variables(order):
    wide = DATASET[["heat", "wind"]].to_dataframe()[["heat", "wind"]].unstack("station")
    wide = wide.reorder_levels(order, axis=1).iloc[:, [3, 0, 5, 1, 2, 4]].astype(float)
    signal = read(wide)
    assert signal.variables == ("wind", "heat")
    assert_allclose(signal.values, X[..., ::-1], atol=1e-6)
    pd.testing.assert_frame_equal(signal.like(signal.values), wide)
    assert_allclose(
        BANK.synthesize(BANK.analyze(wide)).xs("heat", axis=1, level=order[0])["a"],
        BANK.synthesize(BANK.analyze(X))[0, :, 0],
    )
    with pytest.raises(ValueError, match="from_product"):
        read(wide.iloc[:, 1:])


def wide_table(times, values=X[..., 0]):
    return pl.DataFrame({"c": values[2], **times, "a": values[0], "b": values[1]})


STAMPS = pl.Series(HOURS.to_numpy())
TIMES = [
    {"when": STAMPS},
    {"when": STAMPS.dt.cast_time_unit("ms")},
    {"when": STAMPS.dt.replace_time_zone("UTC").dt.convert_time_zone("Europe/Berlin")},
    {"when": STAMPS - STAMPS[0]},
    {"when": STAMPS.dt.to_string("%Y-%m-%d %H:%M")},
    {"day": pl.Series(np.arange(16).astype("M8[D]"))},
    {"Time": pl.Series(range(16), dtype=pl.Int16)},
    {"t": np.arange(16) / 4},
    {},
]


@pytest.mark.parametrize("times", TIMES)
def test_a_polars_table_comes_back_as_one(times):
    table = wide_table(times)
    assert_frame_equal(SMOOTH.filter(table), wide_table(times, SMOOTH.filter(X[..., 0])))
    assert_frame_equal(SMOOTH.filter(table.lazy()), SMOOTH.filter(table).lazy())
    assert_frame_equal(read(table[:12]).following(X[:, 12:, 0]), table[12:])
    parts = BANK.analyze(table)
    assert_allclose(parts.filter(pl.col("filter") == 1)["a"], BANK.analyze(X[..., 0])[0, :, 1])
    expected = BANK.synthesize(BANK.analyze(X[..., 0]))
    assert_frame_equal(BANK.synthesize(parts), wide_table(times, expected))


@pytest.mark.parametrize("ids", [pl.String, pl.Categorical, pl.Enum(LABELS)])
def test_a_long_polars_table_gains_its_absent_rows(ids):
    long = wide_table(TIMES[2]).unpivot(index="when", variable_name="station")
    long = long.cast({"station": ids})
    signal = read(long.filter(pl.int_range(48) != 20))
    assert np.argwhere(np.isnan(signal.values)).tolist() == [[0, 4]]
    assert_frame_equal(signal.like(X[..., 0]), long)
    assert signal.like(signal.values)["value"].null_count() == 1
    with pytest.raises(ValueError, match="select"):
        read(long.with_columns(other=1.0))


def test_polars_files_as_pandas_and_people_write_them():
    frame = pd.DataFrame(X[..., 0].T, columns=list(LABELS))
    table = pl.read_csv(frame.to_csv().encode())
    assert_frame_equal(read(table).like(X[..., 0]), table)
    meters = pl.DataFrame({"time": [0, 0, 1, 1], "kWh": [0.5, 1, 2, 3], "meter": [7, 9, 9, 7]})
    assert read_record(meters, 2, (7, 9)).values.tolist() == [[0.5, 3], [1, 2]]
    stations = pl.read_csv(b"id,lat,lon\na,50,4\n  \nb,51,5\n")
    assert pj.graph_from_locations(stations).labels == ("a", "b")
    with pytest.raises(TypeError, match="null_values="):
        read(table.with_columns(a=pl.lit("n/a")))


def test_polars_has_no_spectrum():
    with pytest.raises(TypeError, match="no complex numbers"):
        J.jft(wide_table({}))


def test_graphs_from_polars_and_xarray_are_those_from_pandas():
    rng = np.random.default_rng(0)
    places = {"id": rng.permutation(9) + 1, "lat": 50 + rng.random(9), "lon": 4 + rng.random(9)}
    square = rng.random((4, 4)) * (1 - np.eye(4))
    frame = pd.DataFrame(square, list("wxyz"), list("wxyz"))
    edges = {"from": [1, 2, 3], "to": [2, 3, 4], "km": [1, 5, 2]}
    stations = pd.DataFrame(places).set_index("id")
    dataset = stations.to_xarray().set_coords(["lat", "lon"]).assign(x=(("t", "id"), np.eye(9)))
    named = pl.DataFrame(frame.reset_index().to_dict("list"))
    squares = [named, named.drop("index"), xr.DataArray(frame).isel(dim_1=[1, 0, 3, 2])]
    for build, table, others in [
        (pj.graph_from_locations, stations, [pl.DataFrame(places), dataset, dataset.x]),
        (pj.graph_from_locations, stations, [xr.DataArray(stations)]),
        (pj.graph_from_distances, pd.DataFrame(edges), [pl.LazyFrame(edges)]),
        (pj.graph_from_distances, frame, squares),
        (lambda weights: pj.TemporalGraph(weights, 2), frame, squares),
        (
            pj.graph_from_readings,
            pd.DataFrame(X[[2, 0, 1], :, 0].T, HOURS, list("cab")),
            [wide_table(TIMES[0])],
        ),
    ]:
        for other in others:
            assert build(other).labels == build(table).labels
            assert_array_equal(build(other).W.toarray(), build(table).W.toarray())


class Variable:
    """As netCDF4's, whose mask comes through ``__array__``."""

    def __init__(self, values, dimensions=()):
        self.values, self.dimensions = values, dimensions

    def __array__(self, dtype=None, copy=None):
        return np.ma.masked_equal(self.values, -9999)


def test_masks_come_through_the_array_protocol():
    marked = X.copy()
    marked[1, 7, 0] = -9999
    nested = [list(np.ma.masked_equal(rows, -9999)) for rows in marked]
    for given in (Variable(marked), list(map(Variable, marked)), nested):
        assert np.argwhere(np.isnan(read(given).values)).tolist() == [[1, 7, 0]]
    square = Variable(np.array([[0, 1, -9999], [1, 0, 2], [-9999, 2, 0]]))
    assert pj.graph_from_distances(square).n_edges == 2
    with pytest.raises(ValueError, match="Give it a place"):
        pj.graph_from_locations(square)
    with pytest.raises(ValueError, match="NaN"):
        pj.TemporalGraph(square, 3)


def test_what_would_lose_its_labels_is_refused():
    class Table(Variable):
        columns = LABELS

    for call in (
        read,
        pj.graph_from_locations,
        pj.graph_from_distances,
        lambda W: pj.TemporalGraph(W, 3),
    ):
        with pytest.raises(TypeError, match="to_pandas"):
            call(Table(1 - np.eye(3)))
    with pytest.raises(TypeError, match="vertices first"):
        read(Variable(np.eye(3), ("time", "station")))
