"""A model that runs live: beside its answers for the whole past, and on steps that it refuses."""

import pickle
import warnings
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

import pygsp_joint as pj

N, T, CUT = 6, 700, 500
NAMES = list("abcdef")
G = nx.cycle_graph(NAMES)
HOURS = pd.date_range("2025-03-03", periods=T, freq="h", name="time")


def drifting(rng, shape, memory):
    return signal.lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.normal(size=shape), axis=0)


def temperatures(seed=0):
    rng = np.random.default_rng(seed)
    day = 3 * np.sin(np.arange(T)[:, None] * np.pi / 12 + np.arange(N) / 5)
    weather = 2 * drifting(rng, (T, 1), 0.95) + drifting(rng, (T, N), 0.97)
    return pd.DataFrame(day + weather + rng.normal(0, 0.1, (T, N)), HOURS, NAMES)


TRUTH = temperatures()


@pytest.fixture(scope="module")
def model():
    return pj.JointModel.from_data(G, TRUTH[:CUT])


@pytest.fixture
def monitor(model):
    return model.stream(TRUTH[:CUT])


def rms(errors):
    return np.sqrt(np.nanmean(np.square(errors)))


@pytest.mark.parametrize("dated", [True, False])
def test_fills_in_outages_are_as_good_as_with_the_whole_past(model, dated):
    given = TRUTH.copy()
    for sensor, length in enumerate((90, 50, 70, 30, 60, 40)):
        given.iloc[CUT + 28 * sensor : CUT + 28 * sensor + length, sensor] = np.nan
    form = (lambda rows: rows) if dated else (lambda rows: rows.to_numpy().T)
    monitor, steps = model.stream(form(given[:CUT])), range(CUT + 5, CUT + 180, 5)
    live = [np.asarray(monitor.push(form(given[t - 5 : t]))[0]) for t in steps]
    whole = [np.asarray(model.inpaint(form(given[:t]))) for t in steps]
    live, whole = (np.array([x[-1] if dated else x[:, -1] for x in xs]) for xs in (live, whole))
    truth = TRUTH.to_numpy()[np.array(steps) - 1]
    assert 0 < rms(live - truth) < 1.05 * rms(whole - truth)


def test_a_step_comes_back_in_the_form_that_it_came_in(monitor):
    row = TRUTH.iloc[CUT].mask(np.arange(N) == 2)[::-1]
    filled, scores = monitor.push(row)
    assert (filled.name, list(filled.index)) == (row.name, list(row.index))
    assert_array_equal(filled[row.notna()], row.dropna())
    assert abs(filled["c"] - TRUTH.c.iloc[CUT]) < 1
    assert scores.isna().equals(row.isna())
    array = xr.DataArray(TRUTH, dims=("time", "station"))
    assert monitor.push(array.isel(time=CUT + 1))[0].equals(array.isel(time=CUT + 1))
    assert monitor.push(TRUTH.to_numpy()[CUT + 2])[0].shape == (N,)
    assert monitor.push(TRUTH[CUT + 3 : CUT + 9])[1].index.equals(HOURS[CUT + 3 : CUT + 9])


def test_a_step_of_xarray_gets_back_its_time_zone(model):
    table = TRUTH.tz_localize("Asia/Tokyo").copy()
    table.iloc[CUT:, 2] = np.nan
    array = xr.DataArray(table, dims=("time", "station"))
    monitor, other = model.stream(array[:CUT]), model.stream(table[:CUT])
    for t in (CUT, CUT + 1, CUT + 5):
        filled = monitor.push(array[t])[0]
        assert filled.time == array[t].time
        assert_allclose(filled, other.push(table.iloc[t])[0], atol=1e-9)


def test_absent_steps_are_holes(model, monitor):
    other, given = model.stream(TRUTH[:CUT]), TRUTH[CUT : CUT + 8].copy()
    given.iloc[:7] = given.iloc[7, 0] = np.nan
    assert np.isfinite(other.push(given[:7])[0]).all(axis=None)
    assert_allclose(monitor.push(given.iloc[7])[0], other.push(given.iloc[7])[0], atol=1e-9)


def test_it_starts_without_a_history_and_even_without_a_reading(model):
    monitor = model.stream()
    filled, scores = monitor.push(TRUTH.iloc[CUT] * np.nan)
    assert np.isfinite(filled).all() and scores.isna().all()
    with pytest.raises(ValueError, match="no reading to forecast from"):
        monitor.forecast(3)
    monitor.push(TRUTH.iloc[CUT + 1])
    assert monitor.forecast(3).index.equals(HOURS[CUT + 2 : CUT + 5])


def test_its_forecast_is_the_models(model, monitor):
    for t in range(CUT, CUT + 3):
        monitor.push(TRUTH.iloc[t])
    past = TRUTH[: CUT + 3]
    assert monitor.forecast(5).index.equals(HOURS[CUT + 3 : CUT + 8])
    assert_allclose(monitor.forecast(5), model.forecast(past, 5))
    assert_allclose(monitor.forecast_interval(5, 0.8), model.forecast_interval(past, 5, 0.8))


@pytest.mark.parametrize(
    ("step", "message"),
    [
        (TRUTH.iloc[CUT - 1], "late or repeated"),
        (TRUTH[CUT - 3 : CUT + 2], "late or repeated"),
        (TRUTH.iloc[CUT].rename(HOURS[CUT] + pd.Timedelta("30min")), "whole number of steps"),
        (TRUTH[CUT : CUT + 1].rename(columns={"a": "z"}), "'z'"),
        (TRUTH.iloc[CUT].rename({"a": "z"}), "'z'"),
        (np.ones(2 * N), "6 readings"),
        (np.ones((N, 3, 2)), "variables of the steps before"),
        (TRUTH.iloc[CUT] + np.inf, "infinite"),
    ],
)
def test_a_refused_step_changes_nothing(model, monitor, step, message):
    with pytest.raises(ValueError, match=message):
        monitor.push(step)
    row = TRUTH.iloc[CUT].mask(np.arange(N) == 2)
    assert_array_equal(monitor.push(row), model.stream(TRUTH[:CUT]).push(row))


def test_the_state_does_not_grow_and_is_resumed(monitor):
    monitor.push(np.tile(TRUTH.to_numpy().T, 2))
    before = len(pickle.dumps(monitor))
    copy, later = pickle.loads(pickle.dumps(monitor)), TRUTH.to_numpy().T[:, :49].copy()
    later[0, ::3] = np.nan
    assert_array_equal(copy.push(later), monitor.push(later))
    monitor.push(np.tile(TRUTH.to_numpy().T, 3))
    assert len(pickle.dumps(monitor)) < 1.05 * before
    assert "n_steps=4049" in repr(monitor)


def test_a_stored_monitor_resumes():
    folder = Path(__file__).parent / "stored" / "format_3"
    monitor, expected = (
        pickle.loads((folder / "monitor.pickle").read_bytes()),
        np.load(folder / "monitor_answers.npz"),
    )
    assert_allclose(monitor.push(expected["X"]), expected["pushed"], atol=1e-2)


def test_each_fault_is_warned_of_once(monitor):
    given = TRUTH[CUT : CUT + 60].copy()
    given.iloc[5:, 1], given.iloc[35:, 3], given.iloc[20:24, 5] = 1.5, -2.0, -999
    with warnings.catch_warnings(record=True, action="always") as caught:
        scores = [monitor.push(row)[1] for _, row in given.iterrows()]
    assert [str(one.message)[:7] for one in caught] == ["Stuck s", "Suspect", "Stuck s"]
    assert (abs(scores[-1][["b", "d"]]) > 4).all()


def test_a_fault_that_outlasts_the_kept_steps_is_one_and_the_next_is_another(monitor):
    given = np.tile(TRUTH.to_numpy().T, 3)[:, CUT:]
    given[1, 10:1500], given[1, 1505:] = 1.5, 0.5
    with warnings.catch_warnings(record=True, action="always") as caught:
        for block in np.split(given, 40, axis=1):
            monitor.push(block)
    values = [str(one.message).split("such as ")[1][:3] for one in caught]
    assert values == ["1.5", "0.5"]


def test_fills_beside_a_stuck_sensor_are_those_of_the_whole_past(model):
    given = TRUTH.copy()
    given.iloc[CUT - 400 :, 1] = 1.5
    given.iloc[CUT::10, 2] = np.nan
    steps = np.arange(CUT, T, 10)
    with pytest.warns(UserWarning, match="Stuck"):
        monitor = model.stream(given[: CUT - 9])
        whole = [model.inpaint(given[: t + 1]).c.iloc[-1] for t in steps]
    live = [monitor.push(given[t - 9 : t + 1])[0].c.iloc[-1] for t in steps]
    assert rms(live - TRUTH.c.iloc[steps]) < 1.05 * rms(whole - TRUTH.c.iloc[steps])


@pytest.mark.parametrize("blackout", [0, 3])
def test_a_spike_in_the_newest_step_does_not_hide_in_its_own_variance(blackout):
    """It is six times the error that the true process leaves. Storms give that long tails."""
    rng, graph = np.random.default_rng(0), nx.cycle_graph(24)
    storms = np.exp(0.7 * drifting(rng, (T, 1), 0.95))
    X = (3 * drifting(rng, (T, 1), 0.95) + storms * drifting(rng, (T, 24), 0.7)).T
    model, found, false = pj.JointModel.from_data(graph, X[:, :CUT]), [], []
    spike = 6 * np.exp(0.7**2) * np.sqrt(1 - 0.7 ** (2 * blackout + 2))
    for t in range(CUT, T - 3, 5):
        block = np.full((24, blackout + 1), np.nan)
        block[:, -1] = X[:, t + blackout] + spike * (np.arange(24) == t % 24)
        is_flagged = abs(model.stream(X[:, t - 60 : t]).push(block)[1][:, -1]) > 4
        found.append(is_flagged[t % 24])
        false.append(np.delete(is_flagged, t % 24))
    assert np.mean(found) > 0.85 and np.mean(false) < 0.01


@pytest.mark.parametrize("blackout", [0, 3, 12])
def test_a_gross_reading_in_the_newest_step_is_found_at_once(model, blackout):
    for start in range(CUT, CUT + 150, 30):
        monitor, row = model.stream(TRUTH[:start]), TRUTH.iloc[start + blackout].copy()
        row["d"] += 12
        scores = monitor.push(row)[1]
        assert scores["d"] > 4
        assert abs(scores.drop("d")).max() < 4


def test_variables_and_covariates_are_matched_by_name():
    heat = pd.DataFrame({"heat": drifting(np.random.default_rng(1), T, 0.5)}, HOURS)
    load = 3 * heat.to_numpy() + 0.1 * temperatures(2)
    both = pd.concat({"load": load, "cold": -TRUTH}, axis=1, names=["variable", "station"])
    data = both.stack("station", future_stack=True).to_xarray()
    model = pj.JointModel.from_data(G, data.isel(time=slice(300)), covariates=heat)
    monitor = model.stream(data.isel(time=slice(300)), covariates=heat)
    step = data[["cold", "load"]].isel(time=302)
    filled, _ = monitor.push(step.assign(load=step["load"] * np.nan), covariates=heat)
    assert abs(filled - step).max().to_array().max() < 1
    ahead = monitor.forecast(4, covariates=heat)
    assert abs(ahead["load"] - data["load"]).max() < 1.5
    with pytest.raises(ValueError, match="needs the covariates"):
        monitor.push(data.isel(time=303))
    with pytest.raises(ValueError, match="absent as NaN"):
        monitor.push(data[["cold"]].isel(time=303), covariates=heat)


def test_masked_faults_can_be_filled(model):
    given = TRUTH[CUT:].copy()
    given.iloc[50:90, 1], given.iloc[120, 3], given.iloc[150, 5] = 1.5, -999, 20
    masked = model.mask_faults(given)
    assert masked.isna().sum().tolist() == [0, 40, 0, 1, 0, 0]
    masked = model.mask_faults(given, threshold=6)
    assert masked.isna().sum().tolist() == [0, 40, 0, 1, 0, 1]
    assert_array_equal(masked.fillna(given), given)
    assert abs(model.inpaint(masked) - TRUTH[CUT:]).max(axis=None) < 3
    with pytest.raises(ValueError, match="threshold"):
        model.mask_faults(given, threshold=0)


def test_a_repr_says_what_it_is(model, monitor):
    stream = pj.PolynomialFilter.from_monomial(pj.TemporalGraph(G, 9), [[0], [1]]).stream()
    assert repr(stream) == "Stream(n_vertices=6, kind='polynomial', delay=0)"
    words = "n_vertices=6, step='1 hour', kinds=['level'], n_variables=1"
    assert (repr(model), repr(monitor)) == (
        f"JointModel({words})",
        f"Monitor({words}, n_steps=500)",
    )


def test_a_smooth_signal_is_filled_live_as_well_as_from_its_whole_past(rng):
    causes = signal.sosfilt(signal.butter(8, 0.2, output="sos"), rng.normal(size=(6, 900)))
    truth = rng.normal(size=(16, 6)) @ causes + 1e-3 * rng.normal(size=(16, 900))
    truth += 0.2 * signal.sosfilt(signal.butter(8, 0.2, output="sos"), rng.normal(size=(16, 900)))
    X, steps = truth.copy(), np.arange(650, 670)
    X[steps % 16, steps] = np.nan
    model = pj.JointModel.from_data(np.ones((16, 16)) - np.eye(16), X[:, :640])
    monitor = model.stream(X[:, :650])
    live = np.array([monitor.push(X[:, step])[0] for step in steps]).T
    whole = np.array([model.inpaint(X[:, : step + 1])[:, -1] for step in steps]).T
    last = truth[steps % 16, steps - 1] - truth[steps % 16, steps]
    errors = [np.linalg.norm(fills - truth[:, steps]) for fills in (live, whole)]
    assert errors[0] < errors[1] + 0.1 * np.linalg.norm(last)


def test_a_false_reading_of_some_steps_ago_still_spoils_no_fill(model):
    given = TRUTH[: CUT + 12].copy()
    given.iloc[CUT + 3 :, 2] = np.nan
    false, fills = given.copy(), []
    false.iloc[CUT + 2, 2] += 25
    for rows in (given, false):
        monitor = model.stream(rows[:CUT])
        fills.append([monitor.push(row)[0]["c"] for _, row in rows[CUT:].iterrows()][3:])
    assert_allclose(*fills, atol=1)


def test_steps_that_go_on_from_each_other_are_filled_as_by_a_new_monitor(model, monitor):
    given = TRUTH.copy()
    given.iloc[CUT + 2 :, 1] = given.iloc[CUT + 9 :: 2, 4] = np.nan
    for t in range(CUT, CUT + 25):
        monitor.push(given.iloc[t])
    copy, row = pickle.loads(pickle.dumps(monitor)), given.iloc[CUT + 25]
    found = monitor.push(row)
    assert_array_equal(copy.push(row), found)
    assert_allclose(found, model.stream(given[: CUT + 25]).push(row), atol=0.15)
