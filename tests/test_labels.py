import io

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from reference import one_sided, smooth, weights

import pygsp_joint as pj

NAMES = list("abcde")
DAYS = pd.date_range("2025-01-01", periods=20, name="date")
NETWORK = nx.relabel_nodes(nx.Graph(weights(5, density=0.8)), dict(enumerate(NAMES)))
X = np.random.default_rng(0).standard_normal((5, 20))


@pytest.fixture
def frame():
    frame = pd.DataFrame(X.T, DAYS, pd.Index(NAMES, name="station"))
    frame.attrs["units"] = "K"
    return frame


@pytest.fixture
def J():
    return pj.TemporalGraph(NETWORK, 20)


CALLS = {
    "filter": lambda J, data: pj.JointFilter(J, one_sided).filter(data),
    "synthesize": lambda J, data: pj.JointFilter(J, smooth).synthesize(data),
    "polynomial": lambda J, data: pj.JointFilter(J, smooth).fit(5, 4).filter(data),
    "stream": lambda J, data: pj.JointFilter(J, smooth).fit(5, 4).stream().push(data),
    "variation": lambda J, data: J.local_variation(data),
    "there and back": lambda J, data: J.ijft(2 * J.jft(data)),
    "denoise": lambda J, data: pj.denoise(J, data, 0.5),
    "inpaint": lambda J, data: pj.inpaint(J, data),
}


@pytest.mark.parametrize("name", CALLS)
def test_shuffled_labels_are_matched_and_come_back(J, frame, name, rng):
    rows, columns = rng.permutation(20), rng.permutation(5)
    shuffled, expected = frame.iloc[rows, columns], CALLS[name](J, X).T[rows][:, columns]
    result = CALLS[name](J, shuffled)
    assert_frame_equal(result, pd.DataFrame(expected, shuffled.index, shuffled.columns))
    assert result.attrs == {"units": "K"}
    assert not np.shares_memory(result.to_numpy(), shuffled.to_numpy())

    array = xr.DataArray(shuffled, name="heat", attrs={"units": "K"})
    array = array.assign_coords(height=("station", np.arange(5)), source="mast")
    for dims in (array.dims, array.dims[::-1]):
        result = CALLS[name](J, array.transpose(*dims))
        xr.testing.assert_allclose(result, array.copy(data=expected).transpose(*dims))
        assert (result.name, result.attrs) == ("heat", {"units": "K"})


def test_numbers_and_spectra_do_not_depend_on_the_order(J, frame):
    shuffled = frame.iloc[::-1, ::-1]
    for data in (shuffled, xr.DataArray(shuffled)):
        assert J.dirichlet_form(data) == pytest.approx(J.dirichlet_form(X))
        assert_allclose(J.gft(data), J.gft(X))
        assert_allclose(np.asarray(J.jft(data)).T, J.jft(X))
        assert_allclose(pj.estimate_psd(NETWORK, data)(1, 1), pj.estimate_psd(J, X)(1, 1))
    spectrum = J.jft(shuffled)
    assert_array_equal(spectrum.index, J.frequencies)
    assert_frame_equal(J.ijft(spectrum.sort_index()), shuffled)
    spectrum.attrs.clear()
    assert_allclose(J.ijft(spectrum)[NAMES].T, X)
    with pytest.raises(ValueError, match="ijft first"):
        J.jft(spectrum)


def test_a_bank_adds_a_labelled_axis(J, frame):
    bank = pj.JointFilter(J, [smooth, one_sided])
    C, shuffled = bank.analyze(X), frame.iloc[:, ::-1]
    table = bank.analyze(shuffled)
    assert_allclose(table["b"], C[1])
    assert_allclose(bank.synthesize(table.iloc[:, ::-1])[NAMES].T, bank.synthesize(C))
    array = bank.analyze(xr.DataArray(shuffled))
    assert array.dims == ("date", "station", "filter")
    assert_allclose(bank.synthesize(array.T).sel(station=NAMES), bank.synthesize(C))


def test_square_data_is_not_guessed_at():
    f = pj.JointFilter(pj.TemporalGraph(weights(5), 5), smooth)
    named = xr.DataArray(X[:, :5].T, dims=("time", "sensor"))
    assert_allclose(f.filter(named).T, f.filter(X[:, :5]))
    with pytest.raises(ValueError, match="Rename"):
        f.filter(xr.DataArray(X[:, :5]))


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ("abcd", "Missing: 'e'"),
        ("abcdez", "Extra.*'z'"),
        ("abcdd", "Repeated: 'd'.*Missing: 'e'"),
        (range(5), "Missing: 'a'.*Extra.*0"),
    ],
)
def test_labels_that_do_not_match_are_listed(J, columns, message):
    data = pd.DataFrame(1.0, DAYS, list(columns))
    for call in (J.jft, lambda data: pj.TemporalGraph.from_data(NETWORK, data)):
        with pytest.raises(ValueError, match=message):
            call(data)


def test_integer_nodes_match_csv_headers():
    J = pj.TemporalGraph(nx.Graph(weights(5)), 20)
    text = pd.DataFrame(X.T, DAYS).iloc[:, ::-1].to_csv()
    result = J.local_variation(pd.read_csv(io.StringIO(text), index_col=0))
    assert_allclose(result["3"], J.local_variation(X)[3])


def test_tuple_nodes_work():
    grid = nx.grid_2d_graph(2, 2)
    data = pd.DataFrame(X[:4].T, columns=pd.MultiIndex.from_tuples(grid)).iloc[:, ::-1]
    bank = pj.JointFilter(pj.TemporalGraph.from_data(grid, data), [smooth] * 2)
    assert_allclose(bank.synthesize(bank.analyze(data))[0, 1], bank.synthesize(bank @ X[:4])[1])


def test_from_data_names_the_vertices_of_a_plain_graph(frame):
    J = pj.TemporalGraph.from_data(weights(5), frame)
    assert_allclose(J.local_variation(frame.iloc[:, ::-1])[NAMES].T, J.local_variation(X))
    with pytest.raises(ValueError, match="step is 3600 s"):
        J.jft(frame.set_axis(pd.date_range("2025", periods=20, freq="h")))


def dates(start="2025-03-29", freq="D", **options):
    return pd.date_range(start, periods=20, freq=freq, **options)


@pytest.mark.parametrize(
    ("index", "unit", "fs"),
    [
        (dates(), "day", 1),
        (dates(freq="10ms"), "second", 100),
        (dates(freq="3h", tz="Europe/Berlin"), "day", 8),
        (dates("2025-10-25 20:00", "h", tz="Europe/Berlin"), "hour", 1),
        (dates(tz="Europe/Berlin"), "week", 7),
        (dates(tz="Europe/Berlin").astype(str), "day", 1),
        (dates(freq="3h", tz="Europe/Berlin").astype(str), "day", 8),
        (dates(freq="MS"), "year", 12),
        (dates(freq="ME"), "month", 1),
        (dates(freq="QS"), "year", 4),
        (dates(freq="YE"), "year", 1),
        (dates(freq="28D"), "week", 1 / 4),
        (pd.period_range("2024-01", periods=20, freq="M"), "year", 12),
        (pd.to_timedelta(np.arange(20), "min"), "hour", 60),
        (pd.Index(dates().date), "day", 1),
        (dates().strftime("%d/%m/%Y"), "day", 1),
        (dates().strftime("%m/%d/%Y"), "day", 1),
        (dates().strftime("%d %b %Y"), "day", 1),
        (pd.Index(np.arange(20) * 0.1), "day", 10),
        (pd.RangeIndex(20), "day", 1),
    ],
)
def test_the_rate_and_the_order_come_from_the_index(frame, index, unit, fs, rng):
    rows = rng.permutation(20)
    data = frame.set_axis(index).iloc[rows]
    J = pj.TemporalGraph.from_data(NETWORK, data, unit=unit)
    assert (J.n_times, J.fs) == (20, pytest.approx(fs))
    assert_allclose(J.local_variation(data).T, J.local_variation(X)[:, rows])


@pytest.mark.parametrize(
    ("index", "message"),
    [
        (DAYS.delete(4), "from 2025-01-04.* to 2025-01-06.*resample"),
        (DAYS.delete(1), "from 2025-01-01.* to 2025-01-03"),
        (DAYS.insert(9, DAYS[2]), "2025-01-03.* is repeated.*resample"),
        (dates(freq="MS").delete(2), "from 2025-05-01.* to 2025-07-01"),
        (DAYS.insert(5, DAYS[4] + pd.Timedelta("9h")), "irregular"),
        (DAYS.insert(3, pd.NaT), "Row 3 has no time"),
        (DAYS[:12].strftime("%d/%m/%Y"), "'01/01/2025'.*in doubt.*to_datetime"),
        (pd.Index(["t1", "t2", "t10"]), "in doubt"),
        (pd.Index(["2025-01-01", "2025-01-02", "Total"]), "'Total' is not a time"),
        (pd.Index([0, 1, 2, 4]), "from 2 to 4"),
    ],
)
def test_bad_times_are_named(index, message):
    data = pd.DataFrame(1.0, index, NAMES)
    with pytest.raises(ValueError, match=message):
        pj.TemporalGraph.from_data(NETWORK, data).jft(data)


@pytest.mark.parametrize("dtype", ["Float64", "Int64", "Float32", object])
def test_pandas_missing_values_count_as_missing(J, frame, dtype):
    data = (10 * frame).round().astype(dtype)
    data.iloc[3, 1] = pd.NA
    plain = np.round(10 * X)
    mask = np.arange(100).reshape(5, 20) == 23
    expected = pj.inpaint(J, np.where(mask, np.nan, plain))
    assert_allclose(pj.inpaint(J, data).T, expected, rtol=1e-5)
    assert_allclose(pj.inpaint(J, np.ma.array(plain.astype(int), mask=mask)), expected)
    with pytest.raises(ValueError, match="at b, 2025-01-04"):
        J.jft(data)
    assert data.iloc[3, 1] is pd.NA


def test_a_text_column_is_named(J, frame):
    text = frame.to_csv(sep=";", decimal=",")
    with pytest.raises(TypeError, match=r"column 'a'.*'0,12.*decimal"):
        J.jft(pd.read_csv(io.StringIO(text), sep=";", index_col=0))
    with pytest.raises(TypeError, match=r"column 'date'.*index_col"):
        J.jft(frame.reset_index())
