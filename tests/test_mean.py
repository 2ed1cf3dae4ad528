"""Cycles, trends and covariates, beside the processes that made them and beside baselines."""

import pickle

import numpy as np
import pandas as pd
import pygsp
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

import pygsp_joint as pj
from pygsp_joint.model.data.panel import Context
from pygsp_joint.model.forecast.baselines import SeasonalMedian
from pygsp_joint.model.mean.cycles import Cycles
from pygsp_joint.model.mean.trend import Trend
from pygsp_joint.model.stats.averages import median_of

N = 4
G = pygsp.graphs.Ring(N)
SIZES = np.array([0.5, 1, 1.5, 2])


def mae(errors):
    return np.nanmean(abs(np.asarray(errors)))


def drifting(shape, memory=0.8, seed=0):
    """Noise of variance 1 along the first axis."""
    noise = np.random.default_rng(seed).standard_normal(shape)
    return signal.lfilter([np.sqrt(1 - memory**2)], [1, -memory], noise, axis=0)


def rush_hours(times):
    hour = np.asarray(times.hour)
    day = 20 + 80 * np.exp(-((hour - 8) ** 2) / 2) + 100 * np.exp(-((hour - 17) ** 2) / 3)
    return (day * np.where(times.day_of_week < 5, 1, 0.4))[:, None] * SIZES


def traffic(times, seed=0):
    usual = rush_hours(times)
    return pd.DataFrame(usual * (1 + 0.08 * drifting(usual.shape, 0.6, seed)), times)


def cycles_in(table):
    times, values = table.index, ((table - table.mean()) / table.std()).to_numpy().T[:, None]
    utc, wall = (t.as_unit("s").asi8[None] * 1.0 for t in (times, times.tz_localize(None)))
    return Cycles.find(values, Context(np.arange(len(times))[None], utc, wall))[0]


HOURS = pd.date_range("2025-05-05", periods=168 * 9, freq="h")
TRAFFIC = traffic(HOURS)


@pytest.fixture(scope="module")
def weekly():
    return pj.JointModel.from_data(G, TRAFFIC[: 168 * 6])


# Cycles


def test_a_week_ahead_is_as_good_as_the_median_of_four_and_its_interval_holds(weekly):
    ours, plain, held = [], [], []
    for origin in range(168 * 6, 168 * 8 + 1, 112):
        truth = TRAFFIC[origin : origin + 168]
        low, high = weekly.forecast_interval(TRAFFIC[:origin], 168)
        weeks = TRAFFIC[origin - 4 * 168 : origin].to_numpy().reshape(4, 168, N)
        ours.append(mae(weekly.forecast(TRAFFIC[:origin], 168) - truth))
        plain.append(mae(np.median(weeks, axis=0) - truth))
        held.append(((low <= truth) & (truth <= high)).to_numpy().mean())
    assert np.mean(ours) < np.mean(plain)
    assert 0.85 < np.mean(held) < 0.95
    widths = (high - low)[0].groupby(truth.index.hour).mean()
    assert widths[17] > 2 * widths[2]


@pytest.mark.parametrize("dated", [True, False])
def test_a_blackout_in_a_later_record_is_filled_nearly_as_by_the_true_profile(weekly, dated):
    later = TRAFFIC[168 * 7 + 31 :]
    given = later.copy()
    given.iloc[100:148] = np.nan
    filled = weekly.inpaint(given) if dated else weekly.inpaint(given.to_numpy().T).T
    best = mae((rush_hours(later.index) - later)[100:148])
    assert mae((filled - later)[100:148]) < 1.25 * best


def test_a_record_with_other_cycles_is_filled_without_the_learned_ones(weekly):
    other = pd.DataFrame(60 * SIZES + drifting((200, 1), 0.95) * SIZES, HOURS[:200])
    holes = np.random.default_rng(0).random(other.shape) < 0.1
    assert mae((weekly.inpaint(other.mask(holes)) - other).where(holes)) < 6
    assert mae(weekly.forecast(other, 3) - other.iloc[-1]) < 15


def test_three_weeks_of_days_with_a_holiday_give_a_weekend():
    week = np.tile([100, 102, 103, 102, 100, 40, 30.0], 4)
    week[7] = 30
    days = pd.date_range("2025-05-19", periods=28)
    table = pd.DataFrame((week[:, None] + 2 * drifting((28, N), 0)) * SIZES, days)
    ahead = pj.JointModel.from_data(G, table[:21]).forecast(table[:21], 7)
    assert mae(ahead - table[21:]) < 1.2 * mae(table[14:21].to_numpy() - table[21:])


@pytest.mark.parametrize("by_wall", [True, False])
def test_the_readings_say_which_clock_a_cycle_keeps(by_wall):
    times = pd.date_range("2025-03-15", periods=24 * 30, freq="h", tz="Europe/Paris")
    hour = np.asarray((times if by_wall else times.tz_convert("UTC")).hour)[:, None]
    table = pd.DataFrame(np.sin(hour * np.pi / 12) + 0.2 * drifting((len(times), N)), times)
    found = cycles_in(table)
    assert (found.lengths, found.by_wall, found.is_sure) == ([24], by_wall, True)


def test_rush_hours_are_forecast_across_a_clock_change_that_was_never_seen():
    times = pd.date_range("2025-02-24", "2025-03-31 23:00", freq="h", tz="Europe/Paris")
    past = traffic(times)[:"2025-03-28"]
    ahead = pj.JointModel.from_data(G, past).forecast(past, len(times) - len(past))
    assert ahead["2025-03-31":].sum(axis=1).idxmax().hour == 17


def test_noise_seldom_has_a_cycle_or_a_trend():
    times, false_cycles, false_trends = HOURS[:700], 0, 0
    for seed, memory in enumerate(np.repeat([0, 0.9, 0.99], 8)):
        noise = drifting((700, N), memory, seed)
        false_cycles += cycles_in(pd.DataFrame(noise, times)) is not None
        false_trends += Trend.find(noise.T[:, None], np.arange(700)[None]) is not None
    assert max(false_cycles, false_trends) <= 1


def test_a_profile_is_closer_to_the_truth_than_the_plain_mean():
    truth = np.sin(np.arange(24) * np.pi / 12)[:, None] * np.ones(12)
    table = pd.DataFrame(np.tile(truth, (5, 1)) + drifting((120, 12), 0), HOURS[:120])
    found = cycles_in(table).each[0].profile.T * table.std().to_numpy()
    assert mae(found - truth) < 0.7 * mae(table.groupby(table.index.hour).mean() - truth)


def test_earlier_cycles_are_found_by_their_time_and_never_read_ahead(rng):
    z, times = rng.standard_normal((2, 60)), np.arange(80.0)[None]
    when = np.array([40, 40, 9, 2]), np.array([[1], [15], [3], [3]])
    last, median = (
        SeasonalMedian(7.0, 7, count).table(z[:, None], times, *when)[:, 0, :, 0]
        for count in (1, 4)
    )
    assert_array_equal(last[:, :3], z[:, [34, 34, 5]])
    assert_allclose(median[:, 0], np.median(z[:, [34, 27, 20, 13]], axis=1))
    assert np.isnan(median[:, 3]).all()


def test_the_short_median_is_numpys(rng):
    values = np.where(rng.random((4, 50)) < 0.3, np.nan, rng.standard_normal((4, 50)))
    values[0] = 0.5
    assert_allclose(median_of(values), np.nanmedian(values, axis=0))


# Trends and levels


def test_a_trend_is_continued_and_then_damped():
    X = (np.arange(130.0)[:, None] * SIZES + 2 * drifting((130, N), 0.5)).T - 20
    model = pj.JointModel.from_data(G, X[:, :120], kind="level")
    ahead = model.forecast(X[:, :120], 600)
    assert mae(ahead[:, :10] - X[:, 120:]) < 0.4 * mae(X[:, 119:120] - X[:, 120:])
    assert (np.diff(ahead)[:, -1] < 0.1 * SIZES).all()
    assert "Trend: +1.2" in model.summary()


def test_holes_are_not_pulled_back_to_levels_that_a_later_record_has_left(rng):
    X = drifting((200, N)).T
    model, holes = pj.JointModel.from_data(G, X), np.zeros(X.shape, bool)
    holes[1, 80:120] = True
    near, far = (model.inpaint(np.where(holes, np.nan, X + up)) - X - up for up in (0, 30))
    assert mae(far[holes]) < 1.1 * mae(near[holes])


# Covariates


@pytest.fixture(scope="module")
def heated():
    """Demand that rises in cold and in heat, most by day, and falls on holidays."""
    hours, hour = HOURS[: 24 * 49], np.asarray(HOURS.hour[: 24 * 49])
    warmth = 18 + 7 * drifting(len(hours), 0.96)
    holiday = np.isin(np.arange(len(hours)) // 24, [3, 15, 23, 36, 44])
    known = pd.DataFrame(
        {"warmth": warmth, "holiday": holiday, "dice": drifting(len(hours), 0, 5)}, hours
    )
    usual = 100 + 20 * np.sin(hour * np.pi / 12) - 25 * holiday
    usual = usual + 3 * abs(warmth - 18) * (1 + 0.5 * np.sin(hour * np.pi / 12))
    demand = pd.DataFrame((usual[:, None] + 2 * drifting((len(hours), N), 0.5, 1)) * SIZES, hours)
    return pj.JointModel.from_data(G, demand[:-168], covariates=known), demand, known, usual


def test_bent_effects_of_covariates_are_forecast_and_filled(heated):
    model, demand, known, _ = heated
    last_week = mae(demand[-336:-168].to_numpy() - demand[-168:])
    ahead = model.forecast(demand[:-168], 168, covariates=known)
    assert mae(ahead - demand[-168:]) < last_week / 4
    given = demand.copy()
    given.iloc[-130:-80] = np.nan
    assert mae((model.inpaint(given, covariates=known) - demand)[-130:-80]) < last_week / 4


def test_the_summary_names_the_terms_and_the_baselines(heated):
    text = heated[0].summary()
    for words in (
        "Cycles: the day.",
        "warmth: readings are lowest when it is middling",
        "holiday: readings fall as it rises",
        "dice: no effect found",
        "a straight line",
        "the last value",
        "interval held",
    ):
        assert words in text


def test_a_model_with_terms_is_stored_whole(heated, tmp_path):
    model, demand, known, _ = heated
    model.save(tmp_path / "model.npz")
    given = demand[-400:-168].mask(np.random.default_rng(0).random((232, N)) < 0.1)
    for copy in (pj.JointModel.load(tmp_path / "model.npz"), pickle.loads(pickle.dumps(model))):
        assert copy.summary() == model.summary()
        for job, arguments in (("inpaint", ()), ("forecast_interval", (24,))):
            found, wanted = (
                getattr(m, job)(given, *arguments, covariates=known) for m in (copy, model)
            )
            assert_allclose(np.array(found), np.array(wanted), rtol=1e-9)


def test_the_plot_of_terms_draws_the_mean_and_the_residuals(heated):
    model, demand, known, usual = heated
    _, (whole, rest) = pj.plotting.plot_terms(model, demand, 1, covariates=known)
    readings, expected = (line.get_ydata() for line in whole.lines)
    assert mae(expected - usual) < 2
    assert_allclose(rest.lines[-1].get_ydata(), readings - expected)


def test_a_covariate_far_beyond_what_was_learned_is_named(heated):
    model, demand, known, _ = heated
    with pytest.warns(UserWarning, match="'warmth' runs from"):
        model.forecast(demand[:-24], 24, covariates=known.assign(warmth=known.warmth + 80))


def test_a_later_record_whose_rush_hours_have_moved_corrects_the_profile(weekly):
    later = TRAFFIC[168 * 5 :].shift(1, freq="h")
    given = later.copy()
    given.iloc[200:248] = np.nan
    best = mae((rush_hours(TRAFFIC.index[168 * 5 :]) - later)[200:248])
    assert mae((weekly.inpaint(given) - later)[200:248]) < 1.5 * best
