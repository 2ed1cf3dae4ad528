"""Stuck sensors are faults. Closed nights, coarse rounding and set points are not."""

import pickle

import numpy as np
import pygsp
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal, sparse

import pygsp_joint as pj
from pygsp_joint.model.screening.stuck import RunLengths

N, T = 5, 360
G = pygsp.graphs.Ring(N)
STEPS = np.arange(T)


def air(rng):
    common = 12 + 4 * np.sin(2 * np.pi * STEPS / 24) + rng.normal(0, 0.3, T).cumsum()
    return (common + rng.normal(0, 0.3, (N, T))).round(1)


def stuck(X):
    weights = sparse.csr_array(1 - np.eye(len(X)))
    return RunLengths.fit(X[:, None]).scores(X[:, None], weights)[:, 0] > 0


def test_a_frozen_thermometer_stands_out_and_spoils_nothing(rng):
    truth = air(rng)
    X, frozen, holes = truth.copy(), np.zeros((N, T), bool), rng.random((N, T)) < 0.1
    X[3, 100:220], frozen[3, 100:220], holes[3, [100, 219]] = 30, True, False
    X[holes] = np.nan
    with pytest.warns(UserWarning, match="Stuck sensors.*30 from vertex 3, time 100"):
        model = pickle.loads(pickle.dumps(pj.JointModel.from_data(G, X)))
        scores, filled = abs(model.anomalies(X)), model.inpaint(X)
    assert (scores[frozen & ~holes] > 4).all()
    assert (scores[~frozen & ~holes] > 4).mean() < 0.01
    assert "Stuck, and ignored" in str(model.summary())
    assert (filled[frozen] == 30).all()
    remedied = pj.inpaint(G, np.where(frozen, np.nan, X))
    assert_allclose(filled[~frozen], remedied[~frozen], atol=1e-6)
    assert abs(remedied - truth)[frozen].mean() < 0.5


def test_a_logger_that_hangs_freezes_all_its_sensors(rng):
    X = air(rng)
    X[:, 100:160] = X[:, [100]]
    assert stuck(X)[:, 100:160].all()
    assert stuck(X).sum() <= N * 62


def test_a_sensor_that_slowed_before_its_logger_hung_is_stuck_with_the_others(rng):
    X = air(rng)
    X[0, 96:100], X[:, 100:160] = X[0, 100] + 1, X[:, [100]]
    assert stuck(X)[0, 100:160].all()


def test_a_sensor_that_was_stuck_twice_needs_no_neighbours_the_third_time(rng):
    X = air(rng)
    X[0, 300:310], X[1:, 300:310] = X[0, 300], np.nan
    assert not stuck(X).any()
    X[0, 40:70], X[0, 140:170] = X[0, 40], X[0, 140]
    assert stuck(X)[0, 300:310].all()


@pytest.mark.parametrize("rests", [(0, 99), (11.05,)], ids=["both ends", "standby"])
def test_a_value_that_a_sensor_rests_at_now_and_then_is_no_fault(rests, rng):
    X = air(rng).clip(1)
    for number, start in enumerate((10, 55, 130, 165, 250, 320)):
        X[0, start : start + 20] = rests[number % len(rests)]
    assert not stuck(X).any()


def test_a_long_zero_is_no_fault_where_other_sensors_have_that_floor(rng):
    X = air(rng).clip(1)
    X[0, 100:200] = 0
    assert stuck(X)[0, 100:200].all()
    X[1:, 20] = 0
    assert not stuck(X).any()


def test_a_meter_that_stands_is_stuck_and_one_that_rises_evenly_is_not(rng):
    X = air(rng).clip(1).cumsum(axis=1).round()
    X[1, 100:150], X[2, 200:250] = X[1, 99], X[2, 199] + np.arange(1, 51)
    with pytest.warns(UserWarning, match="50 readings of 1 sensor"):
        assert (abs(pj.JointModel.from_data(G, X).anomalies(X)[1, 100:150]) > 4).all()


def test_rests_and_coarse_rounding_are_no_faults(rng):
    X, minutes = air(rng), np.arange(2_000)
    night = STEPS % 24 < 10
    parked = (rng.normal(0, 9, (N, 2_000)) * (minutes % 288 > 100)).cumsum(axis=1).round()
    storms = rng.exponential(30, 2_000) * (rng.random(2_000) < 0.01)
    river = signal.lfilter([1], [1, -0.9], storms) + 2 + np.sin(minutes / 300)
    healthy = {
        "closed": np.where(night, 0, X),
        "one shop shut for a week": np.where(
            night | np.outer(np.arange(N) == 0, STEPS < 168), 0, X
        ),
        "standby": np.where(night, 11.05, X),
        "saturated": np.minimum(X, np.quantile(X, 0.5)),
        "coarse": (X / 4).round(),
        "dry": np.maximum(X - np.quantile(X, 0.9), 0),
        "car park": parked,
        "river": (rng.uniform(0.5, 2, (N, 1)) * river).round(1),
        "tariff": np.repeat(X, 12, axis=1),
    }
    assert not [name for name, readings in healthy.items() if stuck(readings).any()]


def test_a_constant_sensor_follows_its_new_value_and_is_scored_as_dead(rng):
    X = air(rng)[:, :120]
    X[1] = 7
    model = pj.JointModel.from_data(G, X)
    assert (model.anomalies(X)[1] > 4).all()
    X[1, 60:], X[1, 20:30], X[1, 70:80], X[1, -5:] = 9, np.nan, np.nan, np.nan
    assert_array_equal(model.inpaint(X)[1], np.repeat([7, 9], 60))
    assert_array_equal(np.array(model.forecast_interval(X, 2))[:, 1], 9)
    X[1, :100], X[1, 40] = X[0, :100], np.nan
    assert abs(model.inpaint(X)[1, 40] - X[0, 40]) < 1.5


def test_a_sensor_that_is_constant_in_one_trial_varies_in_the_others(rng):
    X = np.dstack([np.sin(STEPS[:120] / 4) + rng.normal(0, 0.1, (N, 120)) for _ in range(2)])
    X[2, :, 0], X[2, -3:] = 0.25, np.nan
    with pytest.warns(UserWarning, match="Stuck"):
        filled = pj.inpaint(G, X)
    assert_array_equal(filled[2, -3:, 0], 0.25)
    assert_allclose(filled[2, -3:, 1], np.sin(STEPS[117:120] / 4), atol=0.3)
