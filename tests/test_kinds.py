"""Amounts, totals and angles are filled, forecast, sampled and scored as what they are."""

import pickle

import dask.array as da
import numpy as np
import pandas as pd
import pygsp
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal, stats

import pygsp_joint as pj
from pygsp_joint.model.data import chunks
from pygsp_joint.model.transforms.amount import Hurdle, terms_of
from pygsp_joint.model.transforms.recognition import recognised
from pygsp_joint.model.transforms.total import joined

N, T = 5, 480
G = pygsp.graphs.Ring(N)
STEPS = np.arange(T)
RNG = np.random.default_rng(0)
HOLES = np.repeat(RNG.random((N, T // 12)) < 0.2, 12, axis=1)
HOLES[:, [0, -1]] = False
WEATHER = signal.lfilter(
    [0.8], [1, -0.6], 0.9 * RNG.normal(size=T) + 0.44 * RNG.normal(size=(N, T))
)
RAIN = (3 * np.maximum(WEATHER - 0.6, 0) ** 1.6).round(1)
USE = (1.1 + np.sin(2 * np.pi * STEPS / 24)) * np.exp(0.3 * WEATHER)
METER = 5_000 + USE.cumsum(axis=1)
WIND = (350 + 30 * WEATHER).round() % 360
TRUTHS = {"amount": RAIN, "total": METER, "angle": WIND}


def given(truth):
    return np.where(HOLES, np.nan, truth)


def line(X):
    return pd.DataFrame(X.T).interpolate().to_numpy().T


def off(angles, others):
    return abs((angles - others + 180) % 360 - 180)


@pytest.fixture(scope="module")
def models():
    return {kind: pj.JointModel.from_data(G, given(truth)) for kind, truth in TRUTHS.items()}


@pytest.mark.parametrize("kind", TRUTHS)
def test_a_kind_is_recognised_stored_and_scores_its_faults(models, kind):
    X, model = given(TRUTHS[kind]), models[kind]
    restored = pickle.loads(pickle.dumps(model))
    assert f"Kind: {kind}" in str(restored.summary())
    assert_allclose(restored.inpaint(X), model.inpaint(X))
    assert_allclose(restored.forecast_interval(X, 3), model.forecast_interval(X, 3))
    assert np.isfinite(model._terms(X)[1]).all()
    step = np.flatnonzero(~HOLES[:, :-1].any(axis=0) & ~HOLES[:, 1:].any(axis=0))[20] + 1
    X[2, step] = {"amount": 30, "total": X[2, step] + 20, "angle": (X[2, step] + 150) % 360}[kind]
    scores = abs(model.anomalies(X))
    assert_array_equal(np.isnan(scores), HOLES)
    assert scores[2, step] > 4
    assert (scores > 4).mean() < 0.01


def test_filled_and_sampled_rain_holds_the_hidden_total(models):
    model, X, total = models["amount"], given(RAIN), RAIN[HOLES].sum()
    filled, draws = model.inpaint(X)[HOLES], model.sample(X, 20, seed=0)[HOLES]
    assert filled.sum() == pytest.approx(total, rel=0.15)
    assert draws.sum(axis=0).mean() == pytest.approx(total, rel=0.15)
    assert (draws == 0).mean() == pytest.approx((RAIN[HOLES] == 0).mean(), abs=0.05)
    low, high = (end[HOLES] for end in model.interval(X))
    assert ((low >= 0) & (low <= filled) & (filled <= high)).all()
    assert np.mean((low <= RAIN[HOLES]) & (RAIN[HOLES] <= high)) > 0.87
    assert model.forecast(X, 48)[:, 12:].mean() == pytest.approx(RAIN.mean(), rel=0.3)


@pytest.mark.parametrize("seed", [1, 2])
def test_far_forecasts_of_rain_average_to_its_mean(seed):
    rng = np.random.default_rng(seed)
    noise = 0.9 * rng.normal(size=T) + 0.44 * rng.normal(size=(N, T))
    rain = (3 * np.maximum(signal.lfilter([0.8], [1, -0.6], noise) - 0.6, 0) ** 1.6).round(1)
    model = pj.JointModel.from_data(G, rain, kind="amount")
    far = [model.forecast(rain[:, :end], 48)[:, 24:] for end in range(105, T, 25)]
    assert np.mean(far) == pytest.approx(rain.mean(), rel=0.15)


def test_the_quantiles_of_an_amount_average_to_its_mean(rng):
    roots, cases = rng.exponential(0.4, 3_000), rng.integers(6, size=3_000)
    amounts = np.maximum(roots + rng.normal(-0.2, 0.3, 3_000), 0) ** 2
    showers = Hurdle.fit(terms_of(roots, np.nan), cases, amounts)
    assert showers.mean(terms_of(roots, np.nan), cases).sum() == pytest.approx(
        amounts.sum(), rel=0.02
    )
    deviations = stats.norm.ppf((np.arange(20_000) + 0.5) / 20_000)
    for mean in (0.01, 0.5, 40):
        assert showers.at(np.array(mean), 3, deviations).mean() == pytest.approx(mean, rel=0.02)


def test_a_meter_joins_its_readings_also_in_a_later_month(models):
    model, truth = models["total"], METER + 9_000
    X = given(truth)
    filled, draws, (low, high) = model.inpaint(X), model.sample(X, 3, seed=0), model.interval(X)
    assert abs(filled - truth)[HOLES].mean() < 0.3 * abs(line(X) - truth)[HOLES].mean()
    assert (np.diff(filled) >= 0).all() and (np.diff(draws, axis=1) >= 0).all()
    assert 0.8 < ((low <= truth) & (truth <= high))[HOLES].mean() < 0.97
    ahead, (low, high) = model.forecast(X[:, :-24], 24), model.forecast_interval(X[:, :-24], 24)
    assert (np.diff(np.hstack([filled[:, -25:-24] - 3, ahead])) >= 0).all()
    assert ((low <= truth[:, -24:]) & (truth[:, -24:] <= high)).mean() > 0.7


@pytest.mark.parametrize("new", [0, 77, 90_000])
def test_a_replaced_meter_harms_nothing_around_it(models, new):
    truth, step = METER.copy(), np.flatnonzero(~HOLES[3, 200:])[3] + 200
    truth[3, step:] += new - truth[3, step]
    errors = [models["total"].inpaint(given(one)) - one for one in (METER, truth)]
    assert_allclose(*errors, atol=0.2)


@pytest.mark.parametrize(
    ("readings", "filled"),
    [
        ([10, None, None, 16], [10, 12, 14, 16]),
        ([None, 10, None], [9, 10, 11]),
        ([50, None, None, None, 1.5], [50, 51, 52, 0.5, 1.5]),  # Reset, when the new reading says.
        ([50, None, None, 30], [50, 51, 29, 30]),  # Replaced, at an unknown time.
        ([50, None, None, 50], [50, 50, 50, 50]),
    ],
)
def test_a_gap_is_joined_by_the_rates(readings, filled):
    readings = np.array([[readings]], float)
    assert_allclose(joined(readings, np.ones(readings.shape), 0)[0, 0], filled)


def test_a_gap_takes_part_in_the_others_reset_at_midnight():
    truth = np.tile(1.0 + np.arange(30) % 10, (4, 1, 1))
    X = truth.copy()
    X[0, 0, 2:16] = X[1, 0, 25:] = X[2, 0, 18:23] = np.nan
    assert_allclose(joined(X, np.ones(X.shape), 0), truth)


def test_a_meter_that_is_read_every_third_step_is_filled():
    X = np.where((STEPS + np.arange(N)[:, None]) % 3 == 0, METER, np.nan)[:, :200]
    errors = (abs(one - METER[:, :200])[:, 3:-3] for one in (pj.inpaint(G, X), line(X)))
    assert next(errors).mean() < next(errors).mean()


def test_a_meters_gap_may_cross_the_edge_of_a_stretch(models, monkeypatch):
    X = given(METER)
    X[1, 200:260] = np.nan
    whole = models["total"].inpaint(X)
    monkeypatch.setattr(chunks, "_CHUNK", 500)
    monkeypatch.setattr(chunks, "_FEWEST_STEPS", 100)
    lazy = models["total"].inpaint(da.from_array(X, chunks=(N, 100))).compute(scheduler="sync")
    assert (np.diff(lazy) >= 0).all()
    assert_allclose(lazy, whole, atol=0.3)


def test_winds_around_north_and_their_intervals(models):
    model, X = models["angle"], given(WIND)
    filled, (low, high) = model.inpaint(X), model.interval(X)
    as_complex = np.angle(pj.inpaint(G, np.exp(1j * np.radians(X))), deg=True)
    assert off(filled, WIND)[HOLES].mean() < 1.02 * off(as_complex, WIND)[HOLES].mean()
    for angles in (filled, model.sample(X, 2, seed=0), model.forecast(X, 5)):
        assert ((angles >= 0) & (angles < 360)).all()
    assert ((low <= filled) & (filled <= high)).all() and low.min() < 0 and high.max() > 360
    assert 0.84 < ((WIND - low) % 360 <= high - low)[HOLES].mean() < 0.96


def test_it_does_not_matter_where_north_is(models):
    turned = pj.inpaint(G, (given(WIND) + 100 + 180) % 360 - 180, kind="angle")
    assert ((turned >= -180) & (turned < 180)).all()
    assert off(turned - 100, models["angle"].inpaint(given(WIND))).max() < 0.01


def test_temperatures_speeds_prices_and_counts_stay_levels(rng):
    sun = np.maximum(np.sin(2 * np.pi * STEPS / 24) - 0.3, 0)
    levels = {
        "temperature": 10 + 5 * WEATHER,
        "speed": np.maximum(2 + 3 * WEATHER, 0).round(1),
        "price": 100 * np.exp(rng.normal(0.002, 0.004, (N, T)).cumsum(axis=1)),
        "solar power": sun * np.exp(WEATHER),
        "hires": rng.poisson(20 * sun * np.exp(WEATHER)),
        "rare events": rng.poisson(0.2, (N, T)),
        "machine": (WEATHER > 0.5) * rng.normal(345, 4, (N, T)),
        "day of the year": np.tile(np.arange(2_000) % 360, (N, 1)),
        "ramp": STEPS + np.arange(N)[:, None],
    }
    kinds = {name: recognised(1.0 * X[:, None], "")[0].kind for name, X in levels.items()}
    assert set(kinds.values()) == {"level"}, kinds


@pytest.mark.parametrize(
    ("kind", "readings"),
    [
        ("amount", (10 * RAIN).round()),
        ("total", USE.reshape(N, -1, 24).cumsum(axis=2).reshape(N, T)),
        ("angle", (100 * WEATHER).round() % 360),
    ],
)
def test_a_suggested_kind_is_named_and_can_be_taken(kind, readings):
    with pytest.warns(UserWarning, match=f'of rain may be {kind}s.*Pass kind="{kind}"'):
        assert recognised(readings[:, None], "rain")[0].kind == "level"
    assert np.isfinite(pj.inpaint(G, given(readings)[:, :100], kind=kind)).all()


@pytest.mark.parametrize(
    ("kind", "readings", "cause"),
    [
        ("amount", WEATHER, "never negative"),
        ("total", 10 + WEATHER, "only grows"),
        ("angle", METER, "within one turn"),
        ("angle", np.radians(WIND), "radians"),
    ],
)
def test_a_contradicted_kind_is_refused(kind, readings, cause):
    with pytest.raises(ValueError, match=f'contradict kind="{kind}".*{cause}'):
        pj.inpaint(G, given(readings), kind=kind)


def test_later_readings_that_contradict_a_recognised_kind_are_warned_of(models):
    with pytest.warns(UserWarning, match='taken for totals.*kind="level"'):
        models["total"].inpaint(given(5_000 + WEATHER))


@pytest.mark.parametrize("kind", TRUTHS)
@pytest.mark.parametrize("shape", [(1, 1), (3, 2), (2, 9)])
def test_every_method_takes_tiny_records(kind, shape, rng):
    X = rng.uniform(1, 2, shape).cumsum(axis=1)
    X.flat[1::4] = np.nan
    model = pj.JointModel.from_data(1 - np.eye(shape[0]), X, kind=kind)
    filled, (low, high) = model.inpaint(X), model.interval(X)
    assert ((low <= filled) & (filled <= high)).all()
    assert np.isfinite([*model.forecast_interval(X, 2), model.forecast(X, 2)]).all()
    assert np.isfinite(model.sample(X, 2)).all()
    assert_array_equal(np.isnan(model.anomalies(X)), np.isnan(X))


def test_a_meter_without_readings_is_warned_of(models):
    X = given(METER)
    X[2] = np.nan
    with pytest.warns(UserWarning, match="1 meter.* counted from 0"):
        assert models["total"].inpaint(X)[2, -1] == pytest.approx(USE[2].sum(), rel=0.1)
