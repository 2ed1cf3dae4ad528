"""Readings and inputs that could mislead the model: one odd value, chance, long gaps, floors."""

import numpy as np
import pandas as pd
import pygsp
import pytest
from numpy.testing import assert_allclose
from scipy import signal

import pygsp_joint as pj
from pygsp_joint.model.data.panel import Context
from pygsp_joint.model.mean.cycles import Cycles
from pygsp_joint.model.screening.markers import find_dropouts
from pygsp_joint.model.transforms.recognition import recognised

G = pygsp.graphs.Ring(4)
HOURS = pd.date_range("2025-06-02", periods=24 * 24, freq="h")
DAY = np.sin(HOURS.hour.to_numpy() * np.pi / 12)


def drifting(rng, shape, memory):
    return signal.lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.normal(size=shape))


def rms(errors):
    return np.sqrt(np.mean(np.square(np.asarray(errors))))


def rain(rng):
    wet = drifting(rng, (1, 700), 0.8) + 0.5 * drifting(rng, (4, 700), 0.5)
    return (3 * np.maximum(wet - 1, 0) ** 1.8).round(1)


# One odd reading


@pytest.mark.parametrize("odd", [0, 3, 99_000])
@pytest.mark.parametrize("count", [1, 3])
def test_a_meter_that_comes_back_to_its_total_was_not_reset(odd, count, rng):
    truth = 8_000 + rng.gamma(4, 0.5, (4, 200)).cumsum(axis=1)
    given = truth.copy()
    given[2, 90 - count : 90], given[2, 90:100] = odd, np.nan
    with pytest.warns(UserWarning, match="Suspected markers"):
        filled = pj.inpaint(G, given, kind="total")
    assert abs(filled - truth)[2, 90:100].max() < 6


def test_a_true_reset_and_daily_sums_are_no_dropouts(rng):
    meter = 8_000 + rng.gamma(4, 0.5, (1, 1, 200)).cumsum(axis=2)
    meter[..., 80:] -= meter[..., 79]
    assert not find_dropouts(meter).any()
    assert not find_dropouts(
        rain(rng)[:, :696].reshape(4, -1, 24).cumsum(axis=2).reshape(4, 1, -1)
    ).any()


@pytest.mark.parametrize("odd", [-1e-9, -0.1])
def test_one_reading_below_zero_leaves_rain_an_amount(odd, rng):
    given = rain(rng)
    given[0, np.argmin(given[0])], given[1, 200:260] = odd, np.nan
    assert pj.inpaint(G, given)[1].min() >= 0
    assert pj.inpaint(G, given, kind="level")[1].min() >= 0


@pytest.mark.parametrize("odd", [-0.01, 361])
def test_one_reading_beyond_the_turn_leaves_directions_angles(odd, rng):
    readings = (60 * drifting(rng, (4, 1, 400), 0.9)) % 360
    readings[0, 0, 0] = odd
    transform, _ = recognised(readings, "")
    assert (transform.kind, transform.of(readings).start) == ("angle", 0)


# Markers in what else is handed in


@pytest.fixture(scope="module")
def heated():
    rng = np.random.default_rng(3)
    heat = 12 + 4 * drifting(rng, len(HOURS), 0.98)
    load = 40 + 8 * DAY + 1.5 * heat + drifting(rng, (4, len(HOURS)), 0.7)
    return pd.DataFrame(load.T, HOURS), pd.DataFrame({"heat": heat}, HOURS)


def test_a_marker_in_a_covariate_is_a_hole(heated):
    load, known = heated
    marked = known.copy()
    marked.iloc[-26:-24] = -9999
    with pytest.warns(UserWarning, match="the covariate 'heat': -9999"):
        model = pj.JointModel.from_data(G, load[:-24], covariates=marked)
    told = pj.JointModel.from_data(G, load[:-24], covariates=marked, markers=[-9999])
    expected = model.forecast(load[:-24], 24, covariates=marked.replace(-9999, np.nan))
    assert_allclose(told.forecast(load[:-24], 24, covariates=marked), expected)
    assert rms(expected - load[-24:]) < 1.5


def test_a_marker_in_a_trait_gets_the_median(rng):
    ring, heights = pygsp.graphs.Ring(16), rng.uniform(100, 900, 16)
    X = drifting(rng, (1, 60), 0.8) - heights[:, None] / 150
    given, marked = np.where(np.arange(16)[:, None] == 5, np.nan, X), heights.copy()
    marked[5], heights[5] = -999, np.median(np.delete(heights, 5))
    with pytest.warns(UserWarning, match="the trait 'trait 0': -999"):
        filled = pj.inpaint(ring, given, traits=marked)
    assert_allclose(filled, pj.inpaint(ring, given, traits=heights))


# Chance


def test_random_showers_seldom_have_a_cycle():
    found = 0
    for seed in range(16):
        rng, wet = np.random.default_rng(seed), np.zeros(800)
        for start in rng.integers(770, size=5):
            wet[start : start + rng.integers(4, 25)] = 1
        roots = np.sqrt(wet * rng.gamma(0.7, 1, (4, 1, 800)))
        found += (
            Cycles.find((roots - roots.mean()) / roots.std(), Context(np.arange(800)[None]))[0]
            is not None
        )
    assert found <= 1


def test_a_slow_covariate_is_followed_and_is_no_week(heated):
    load, known = heated
    model = pj.JointModel.from_data(G, load[:-24], covariates=known)
    assert "Cycles: the day." in model.summary()
    warmer = known + 2.0 * (np.arange(len(known)) >= len(known) - 24)[:, None]
    usual, warm = (model.forecast(load[:-24], 24, covariates=own) for own in (known, warmer))
    assert (warm - usual).to_numpy().mean() == pytest.approx(3, rel=0.25)


@pytest.mark.parametrize("dull", [0.1, 0.3])
def test_power_in_proportion_to_light_is_so_on_a_dull_day(dull, rng):
    light = 700 * np.maximum(-DAY, 0).round(6) * np.repeat([*rng.uniform(0.5, 1, 23), dull], 24)
    power = pd.DataFrame(light[:, None] * rng.normal([2, 3, 5, 4], 0.1, (len(HOURS), 4)), HOURS)
    known = pd.DataFrame({"light": light}, HOURS)
    model = pj.JointModel.from_data(G, power[:-24], covariates=known)
    ahead = model.forecast(power[:-24], 24, covariates=known)
    assert ahead.sum().sum() == pytest.approx(power[-24:].sum().sum(), rel=0.1)


# Long gaps, and stations that never report


def test_a_sensor_that_follows_others_is_filled_as_by_a_regression(rng):
    causes = drifting(rng, (3, 1500), 0.995) + 0.05 * rng.normal(size=(3, 1500))
    truth = np.vstack([causes, [2, -1, 0.3] @ causes + 0.02 * rng.normal(size=1500)])
    given, gap = truth.copy(), np.arange(1500) // 500 == 2
    given[3, gap] = np.nan
    inputs = np.c_[causes.T, np.ones(1500)]
    plain = inputs @ np.linalg.lstsq(inputs[~gap], truth[3, ~gap])[0]
    model = pj.JointModel.from_data(G, given)
    assert rms((model.inpaint(given) - truth)[3, gap]) < 1.15 * rms((plain - truth[3])[gap])
    low, high = model.interval(given)
    assert ((low < truth) & (truth < high))[3, gap].mean() > 0.8
    needed = 2 * np.quantile(abs(plain - truth[3])[gap], 0.9)
    assert np.median((high - low)[3, gap]) < 1.5 * needed


@pytest.mark.parametrize("seed", [7, 10, 11, 12, 13, 35])
def test_stations_with_offsets_of_their_own_get_no_wild_level(seed):
    rng, graph = np.random.default_rng(seed), pygsp.graphs.Sensor(36, seed=seed)
    X = rng.normal(size=80).cumsum() - rng.exponential(10, (36, 1)) + rng.normal(0, 0.1, (36, 80))
    filled = pj.inpaint(graph, np.where(np.arange(36)[:, None] < 14, X, np.nan))
    assert rms((filled - X)[14:]) < 1.25 * rms(X[:14].mean(axis=0) - X[14:])


def test_a_sensor_that_begins_late_in_a_later_record_is_filled_from_its_readings(rng):
    sizes = np.array([[1], [1], [30], [1]])
    truth = sizes * (5 + drifting(rng, (1, 700), 0.9) + 0.2 * drifting(rng, (4, 700), 0.9))
    given = truth.copy()
    given[2, :560] = given[2, 620:640] = np.nan
    model = pj.JointModel.from_data(G, given[:, :300])
    assert rms((model.inpaint(given[:, 300:]) - truth[:, 300:])[2, 320:340]) < 0.3 * 30
    assert rms(model.forecast(given[:, :690], 1)[2] - truth[2, 690]) < 30


@pytest.mark.parametrize("are_shared", [True, False])
def test_peaks_pass_into_a_fill_only_if_other_sensors_show_them(are_shared, rng):
    peaks = 2 * (rng.random((8, 1000)) < 0.01)
    clean = np.tile(drifting(rng, (4, 1000), 0.99), (2, 1)) + 0.05 * rng.normal(size=(8, 1000))
    X = clean + (np.tile(peaks[:4], (2, 1)) if are_shared else peaks)
    holes = np.zeros(X.shape, bool)
    holes[0, 600:900] = holes[1, 100:400] = True
    truth = X if are_shared else clean
    filled = pj.inpaint(pygsp.graphs.Ring(8), np.where(holes, np.nan, X))
    assert rms((filled - truth)[holes]) < 2 * rms((np.roll(truth, 4, axis=0) - truth)[holes])


def daily_trips(holiday, rng):
    """Four weeks with quiet weekends, and three days off."""
    week = np.array([1, 1, 1, 1, 1, 0.6, 0.45])
    trips = np.tile(week, 4)[:, None] * [9, 5, 3, 2] * rng.normal(1, 0.02, (28, 4))
    trips[holiday : holiday + 3] *= 0.4
    return pd.DataFrame(trips, pd.date_range("2024-03-04", periods=28))


@pytest.mark.parametrize("holiday", [0, 3, 12])
def test_three_weeks_of_days_show_their_week_despite_a_holiday(holiday, rng):
    trips = daily_trips(holiday, rng)
    ahead = pj.JointModel.from_data(G, trips[:21]).forecast(trips[:21], 7)
    assert abs(ahead / trips[21:] - 1).to_numpy().mean() < 0.1  # Each column's mean errs by 0.3.


@pytest.mark.parametrize("holiday", [7, 9, 10, 14])
def test_a_holiday_that_hides_the_week_makes_no_wild_forecast(holiday, rng):
    trips = daily_trips(holiday, rng)
    ahead = pj.JointModel.from_data(G, trips[:21]).forecast(trips[:21], 7)
    assert rms((ahead - trips[21:]).to_numpy()) < 1.5 * rms((trips[21:] - trips.mean()).to_numpy())


# Readings near their floor, and without noise


def pulses(rng):
    """A concentration that is mostly absent, which the instruments read as about 0."""
    waves = signal.sosfilt(signal.butter(6, 0.08, output="sos"), rng.normal(size=(4, 900)))
    return 10 * np.maximum(waves[:, 200:], 0) + 0.01 * rng.normal(size=(4, 700))


def test_readings_that_scatter_around_zero_get_no_fill_far_below_it(rng):
    truth = pulses(rng)
    given = np.where(np.arange(700) % 50 < 35, truth, np.nan)
    model = pj.JointModel.from_data(G, given)
    floor = 2 * np.nanmin(given)
    assert model.inpaint(given).min() >= floor and model.interval(given)[0].min() >= floor
    assert pj.inpaint(G, given, bounds=(None, None)).min() < 5 * floor
    assert model.inpaint(given - 3)[np.isnan(given)].mean() < -1  # A record may leave the floor.


def test_a_tail_that_just_reaches_below_zero_is_no_floor(rng):
    truth = drifting(rng, (1, 700), 0.9) + 0.1 * rng.normal(size=(4, 700))
    truth -= truth.min() + 0.3
    model = pj.JointModel.from_data(G, truth)
    assert model.forecast_interval(truth, 48, 0.99999)[0].min() < -0.7


def test_the_interval_of_a_signal_without_noise_holds_at_another_length():
    rng = np.random.default_rng(0)
    mix, low_pass = rng.normal(size=(8, 3)), signal.butter(10, 0.08, output="sos")
    shared, own = (signal.sosfilt(low_pass, rng.normal(size=(n, 900)))[:, 300:] for n in (3, 8))
    truth = mix @ shared + 0.2 * own
    holes = rng.random(truth.shape) < 0.2
    given = np.where(holes, np.nan, truth)
    low, high = pj.JointModel.from_data(pygsp.graphs.Ring(8), given).interval(given[:, :587])
    assert np.mean(((low <= truth[:, :587]) & (truth[:, :587] <= high))[holes[:, :587]]) > 0.85


@pytest.mark.parametrize("lost", [np.s_[3, 300:400], np.s_[:, 306:318]], ids=["outage", "blackout"])
def test_solar_power_is_filled_with_none_at_night(lost):
    rng, hours = np.random.default_rng(1), np.arange(720) % 24
    sun = np.maximum(np.sin((hours - 6) * np.pi / 12), 0)
    truth = sun * np.exp(0.3 * drifting(rng, (1, 720), 0.97) + 0.15 * drifting(rng, (12, 720), 0.8))
    given = truth.copy()
    given[lost] = given[:, 492:504] = given[:, 600:612] = np.nan
    filled = pj.inpaint(pygsp.graphs.Ring(12), given)
    assert filled[:, sun < 1e-9].max() < 1e-3


def test_the_interval_of_counts_grows_with_them(rng):
    rates = np.exp(2 + drifting(rng, (1, 900), 0.97) + 0.3 * drifting(rng, (4, 900), 0.9))
    truth, holes = 1.0 * rng.poisson(rates), np.arange(900) % 40 == np.c_[0:40:10]
    holes = np.any([np.roll(holes, shift, axis=1) for shift in range(8)], axis=0)
    given = np.where(holes, np.nan, truth)
    low, high = pj.JointModel.from_data(G, given).interval(given)
    is_high = rates > np.quantile(rates, 0.8)
    assert np.mean(((low <= truth) & (truth <= high))[holes & is_high]) > 0.8
