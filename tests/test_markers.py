"""Markers are guessed only where they cannot be readings, and may be given instead."""

import numpy as np
import pygsp
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pygsp_joint as pj
from pygsp_joint.model.screening.markers import find_markers, without_markers
from pygsp_joint.model.variables.options import checked_markers

HOURS = np.arange(24 * 10)
G = pygsp.graphs.Path(4)


def waves(rng):
    return 10 + np.sin(HOURS[:120] / 4 + np.arange(4)[:, None] / 4) + rng.normal(0, 0.1, (4, 120))


@pytest.mark.parametrize("marker", [-999, -9999, -99.9, 9999, 999.9, -32768, 9.96921e36, -1, -200])
@pytest.mark.parametrize("dtype", [np.float32, float])
def test_markers_are_found_once_or_often_and_nothing_else(marker, dtype, rng):
    readings = rng.gamma(4, 5, (6, 1, 300)).round(1)
    marked = np.zeros(readings.shape, bool)
    marked[0, 0, 10:110] = marked[1, 0, 5:8] = True
    marked[2, 0, 7] = marked[3] = marker != -200  # Only a usual marker is known alone.
    given = np.where(marked, marker, readings).astype(dtype).astype(float)
    assert_array_equal(find_markers(given), marked)


def test_real_extremes_are_no_markers(rng):
    rain = rng.gamma(0.3, 10, (8, 1, 500)) * (rng.random((8, 1, 500)) < 0.3)
    pressure = rng.normal(1010, 3, (8, 1, 500)).round(1)
    pressure[:, 0, 0] = 999.9
    machine = rng.normal(100, 1, (8, 1, 500)) * (rng.random((8, 1, 500)) < 0.2)
    frost = rng.normal(10, 3, (8, 1, 500)).round()
    for readings in (rain, pressure, machine, frost, rng.poisson(0.2, (8, 1, 500)) * 1.0):
        assert not find_markers(readings).any()


def test_a_reading_within_the_learned_range_is_no_marker_in_a_calm_stretch(rng):
    calm = rng.normal(65, 0.1, (1, 1, 20))
    calm[..., 5], calm[..., 9] = 50, 5_000
    assert_array_equal(calm[find_markers(calm)], [50, 5_000])
    assert_array_equal(calm[find_markers(calm, np.array([[10], [70]]))], [5_000])


@pytest.mark.parametrize("rest", [0, -1, -9, 5])
@pytest.mark.parametrize("noise", [0.1, 3])
@pytest.mark.parametrize("n_sensors", [1, 5])
def test_nights_and_sundays_are_no_markers(rest, noise, n_sensors, rng):
    for closed in (HOURS % 24 < 8, HOURS % 7 == 6):
        assert not find_markers(
            np.where(closed, rest, rng.normal(100, noise, (n_sensors, 1, len(HOURS))))
        ).any()


def test_a_standby_that_readings_lead_up_to_is_no_marker(rng):
    wind = np.cumsum(rng.normal(0, 0.3, (3, 1, 2_000)), axis=2) % 8
    assert not find_markers(np.maximum(500 * (abs(wind - 4) - 1), -1).round()).any()


def test_a_barometers_zero_is_a_marker_and_a_holiday_is_not(rng):
    lost, closed = rng.normal(1010, 3, (2, 5, 1, 200))
    lost[1, 0, [20, 71, 72, 150]] = closed[..., 100] = 0
    assert_array_equal(find_markers(lost), lost == 0)
    assert not find_markers(closed).any()


def test_a_sure_marker_may_come_by_the_clock(rng):
    readings = np.where(HOURS % 24 < 8, -999, rng.normal(100, 3, (5, 1, len(HOURS))))
    assert_array_equal(find_markers(readings), readings == -999)


def test_both_remedies_of_the_warning_work(rng):
    truth = waves(rng)
    X = truth.copy()
    X[1, [30, 50, 77]], X[2, 9] = -999, np.nan
    with pytest.warns(UserWarning, match=r"markers=\[-999\].*markers=\(\)"):
        pj.inpaint(G, X)
    assert_allclose(pj.inpaint(G, X, markers=[-999]), truth, atol=0.5)
    assert_array_equal(pj.inpaint(G, X, markers=())[1], X[1])


def test_a_huge_marker_leaves_later_window_scores_alone(rng):
    marked = waves(rng)
    model, holed = pj.JointModel.from_data(G, marked), marked.copy()
    marked[2, [3, 8, 20]], holed[2, [3, 8, 20]] = 9.96921e36, np.nan
    with pytest.warns(UserWarning, match="markers"):
        scores = model.anomalies(marked, window=7)
    assert_allclose(scores[:, 60:], model.anomalies(holed, window=7)[:, 60:], atol=0.01)


@pytest.mark.parametrize("marker", [-99.9, 9.96921e36, -999])
def test_a_given_marker_matches_in_single_precision(marker):
    values = np.array([1, marker], np.float32).astype(float)
    assert_array_equal(without_markers(values, checked_markers(marker)), [1, np.nan])


@pytest.mark.parametrize("markers", ["none", None, ["-999"], [True], {-999: 1}])
def test_markers_must_be_numbers(markers):
    with pytest.raises(TypeError, match="Expected markers as numbers"):
        checked_markers(markers)


def test_what_a_machine_reads_most_of_the_time_is_no_marker(rng):
    X = 1_500 + rng.normal(size=(4, 1, 100))
    X[0, 0, :30] = 400
    assert find_markers(X)[0, 0, :30].all()
    X[0, 0, :70] = 400
    assert not find_markers(X).any()
