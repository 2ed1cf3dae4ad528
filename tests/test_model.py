"""JointModel as users meet it."""

from dataclasses import replace

import dask.array as da
import networkx as nx
import numpy as np
import pandas as pd
import pygsp
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from reference import neighbours, weights
from scipy import signal

import pygsp_joint as pj
from pygsp_joint._demo.filling import outages
from pygsp_joint.model.data import chunks, excerpts
from pygsp_joint.model.residuals import var, var_fit
from pygsp_joint.spectrum import bands

N, T = 12, 480
G = pygsp.graphs.Sensor(N, seed=1, k=4)
NAMES = [f"s{n}" for n in range(N)]


def rms(errors):
    return np.sqrt(np.nanmean(errors**2))


def simulated(seed, n_times=T):
    """Hourly weather that is correlated by distance, with a daily cycle and unequal noise."""
    rng = np.random.default_rng(seed)
    root = np.linalg.cholesky(np.exp(-np.linalg.norm(G.coords[:, None] - G.coords, axis=2)))
    weather = signal.lfilter([1], [1, -0.9], root @ rng.normal(size=(N, n_times)))
    daily = np.linspace(2, 4, N)[:, None] * np.sin(2 * np.pi * np.arange(n_times) / 24)
    noise = np.linspace(0.1, 0.6, N)[:, None] * rng.normal(size=(N, n_times))
    return np.arange(N)[:, None] + weather + daily + noise


def table(values):
    hours = pd.date_range("2025-03-01", periods=values.shape[1], freq="h")
    return pd.DataFrame(values.T, hours, NAMES, copy=True)


TRUTH = simulated(0)
HIDDEN = outages(TRUTH.shape, np.random.default_rng(1)) | (
    np.random.default_rng(2).random(TRUTH.shape) < 0.1
)
GIVEN = np.where(HIDDEN, np.nan, TRUTH)


@pytest.fixture(scope="module")
def model():
    return pj.JointModel.from_data(G, table(GIVEN))


@pytest.fixture(scope="module")
def clean_error(model):
    return rms((model.inpaint(GIVEN) - TRUTH)[HIDDEN])


def error(filled):
    return rms((filled - TRUTH)[HIDDEN])


# Filling


def test_the_default_is_the_model_and_beats_the_stationary_estimate(model, clean_error):
    filled = pj.inpaint(G, GIVEN)
    assert_array_equal(filled, model.inpaint(GIVEN))
    assert_array_equal(filled[~HIDDEN], GIVEN[~HIDDEN])
    ours, stationary = [clean_error], [error(pj.inpaint(G, GIVEN, method="wiener"))]
    for truth in map(simulated, (1, 2)):  # A few outages decide one record's error.
        for errors, method in ((ours, "auto"), (stationary, "wiener")):
            filled = pj.inpaint(G, np.where(HIDDEN, np.nan, truth), method=method)
            errors.append(rms((filled - truth)[HIDDEN]))
    assert rms(np.array(ours)) < rms(np.array(stationary))


def test_outages_in_the_weather_are_filled_and_its_faults_found():
    weather, rng = pj.datasets.us_weather(), np.random.default_rng(0)
    truth, hidden = weather.readings, outages(weather.readings.shape, rng)
    spikes = (rng.random(truth.shape) < 0.01) & ~hidden & ~np.isnan(truth)
    sizes = rng.uniform(2, 4, truth.shape) * rng.choice([-1, 1], truth.shape)
    dirty = np.where(hidden, np.nan, truth + spikes * sizes * np.nanstd(np.diff(truth)))
    model = pj.JointModel.from_data(weather.graph, dirty)
    assert rms((model.inpaint(np.where(hidden, np.nan, truth)) - truth)[hidden]) <= 1.40

    scores = model.anomalies(dirty)
    assert_array_equal(np.isnan(scores), np.isnan(dirty))
    assert (np.sign(scores) == np.sign(sizes))[spikes].all()
    hits = spikes.ravel()[np.argsort(-abs(np.nan_to_num(scores)), axis=None)]
    assert (np.cumsum(hits) / (1 + np.arange(hits.size)))[hits].mean() >= 0.93


@pytest.mark.parametrize("n_times", [30, 700])
def test_a_model_fills_another_record_of_another_length(model, clean_error, n_times, rng):
    truth = simulated(5, n_times)
    hidden = rng.random(truth.shape) < 0.2
    assert rms((model.inpaint(np.where(hidden, np.nan, truth)) - truth)[hidden]) < clean_error


def test_a_marker_is_named_and_spoils_nothing_and_its_remedy_works(model, clean_error, tmp_path):
    marked = table(GIVEN)
    where = np.flatnonzero(~HIDDEN[3])[50:53]
    marked.iloc[where, 3] = -999
    with pytest.warns(UserWarning, match=r"-999 \(3 in all, the first at s3.*na_values=\[-999\]"):
        filled = pj.inpaint(G, marked)
    assert (filled.iloc[where, 3] == -999).all()
    assert error(filled.to_numpy().T) < 1.02 * clean_error
    marked.to_csv(tmp_path / "readings.csv")
    filled = model.inpaint(pd.read_csv(tmp_path / "readings.csv", index_col=0, na_values=[-999]))
    assert_allclose(filled.iloc[where, 3], TRUTH[3, where], atol=3)


def test_spikes_spoil_little(clean_error, rng):
    spikes = (rng.random(TRUTH.shape) < 0.01) * rng.choice([-15, 15], TRUTH.shape)
    assert error(pj.inpaint(G, GIVEN + spikes)) < 1.05 * clean_error


def test_sensors_may_differ_in_size_and_level(rng):
    def filled(**options):
        sizes, levels = np.exp(rng.normal(0, 2, (N, 1))), rng.normal(0, 1e3, (N, 1))
        return (pj.inpaint(G, GIVEN * sizes + levels, **options) - levels) / sizes

    one = filled()
    assert_allclose(filled(), one, atol=1e-3)
    assert error(one) < 0.5 * error(filled(method="wiener"))


def test_variables_in_other_units_are_learned_apart():
    given = GIVEN[:, :60]
    both = np.dstack([given, np.random.default_rng(99).normal(1e5, 300, given.shape)])
    model = pj.JointModel.from_data(G, both)
    assert_array_equal(model.inpaint(both)[..., 0], pj.inpaint(G, given))
    assert model.forecast(both, 3).shape == (N, 3, 2)
    with pytest.raises(ValueError, match="2 different variables"):
        model.inpaint(GIVEN)


def test_trials_of_one_variable_share_a_model(clean_error):
    model = pj.JointModel.from_data(G, GIVEN.reshape(N, 4, -1).swapaxes(1, 2))
    assert repr(model).endswith("n_variables=1)")
    assert error(model.inpaint(GIVEN)) < 1.1 * clean_error


def test_a_sensor_never_observed_gets_a_plausible_level_that_rounding_does_not_move(rng):
    given, unseen = GIVEN[:, :120].copy(), np.arange(N) % 3 == 0
    given[unseen] = np.nan
    model = pj.JointModel.from_data(G, given)
    filled = model.inpaint(given)
    seen_levels = filled[~unseen].mean(axis=1)
    assert (abs(filled[unseen].mean(axis=1) - seen_levels.mean()) < np.ptp(seen_levels) / 2).all()
    nudged = (
        G.W.toarray() * (1 + 1e-14 * rng.standard_normal(N)) * (1 + 1e-14 * np.arange(N))[:, None]
    )
    nudged = pygsp.graphs.Graph((nudged + nudged.T) / 2, coords=G.coords)
    assert_allclose(pj.inpaint(nudged, given), filled, atol=1e-3)
    low, high = model.interval(given)
    assert ((low < TRUTH[:, :120]) & (TRUTH[:, :120] < high))[unseen].mean() > 0.7
    # Once it reports, it has a level of its own.
    later = TRUTH + 100 * unseen[:, None]
    assert rms((model.inpaint(np.where(HIDDEN, np.nan, later)) - later)[HIDDEN]) < 2


def test_counts_stay_above_zero_and_bounds_hold(rng):
    counts = np.where(HIDDEN, np.nan, rng.poisson(np.exp((TRUTH - 8) / 4)))[:, :200]
    holes = np.isnan(counts)
    for bounds, (least, most) in [(None, (0, np.inf)), ((0.5, 2), (0.5, 2))]:
        model = pj.JointModel.from_data(G, counts, bounds=bounds)
        fills = [model.inpaint(counts), *model.interval(counts), model.sample(counts, 2)[..., 1]]
        ahead = [model.forecast(counts, 9), *model.forecast_interval(counts, 9)]
        for values in [fill[holes] for fill in fills] + ahead:
            assert least <= values.min() <= values.max() <= most
        for fill in fills:
            assert_array_equal(fill[~holes], counts[~holes])
    assert pj.inpaint(G, counts, method="sobolev", bounds=(None, 1))[holes].max() == 1


@pytest.mark.parametrize("max_gap", [3, "3h", pd.Timedelta(minutes=200)])
def test_longer_gaps_stay_missing(model, max_gap):
    data = table(TRUTH[:, :48].copy())
    data.iloc[5:8, 0] = data.iloc[20:24, 1] = np.nan
    for filled in (
        model.inpaint(data, max_gap=max_gap),
        table(model.inpaint(data.to_numpy().T, max_gap=max_gap)),  # By the model's step.
        pj.inpaint(G, data, method="sobolev", max_gap=max_gap),
    ):
        assert filled.isna().sum().tolist() == [0, 4] + [0] * (N - 2)


def test_constant_sensors_and_isolated_vertices(rng):
    W, given = G.W.toarray(), GIVEN[:, :150].copy()
    W[:2], W[:, :2] = 0, 0
    given[[1, 5]] = np.where(HIDDEN[[1, 5], :150], np.nan, [[7.5], [0]])
    model = pj.JointModel.from_data(W, given)
    for result in (model.inpaint(given), *model.interval(given), model.forecast(given, 4)):
        assert np.isfinite(result).all()
        assert (result[[1, 5]] == [[7.5], [0]]).all()
    assert rms(model.inpaint(given)[0] - TRUTH[0, :150]) < 0.5 * TRUTH[0].std()


@pytest.mark.parametrize("shape", [(1, 1), (1, 2), (1, 300), (3, 1), (2, 3), (4, 9)])
def test_every_method_takes_tiny_records(shape, rng):
    X = rng.uniform(1, 2, shape).astype(np.float32)
    X.flat[1::4] = np.nan
    model = pj.JointModel.from_data(weights(shape[0], density=0.7), X)
    (low, high), filled = model.interval(X), model.inpaint(X)
    assert (filled.shape, filled.dtype) == (shape, np.float32)
    assert ((low <= filled) & (filled <= high) & (abs(filled - 1.5) < 1)).all()
    assert (abs(model.forecast(X, 3) - 1.5) < 1.5).all()
    assert np.isfinite([*model.forecast_interval(X, 2)]).all()
    assert np.isfinite(model.sample(X, 2)).all()
    assert_array_equal(np.isnan(model.anomalies(X)), np.isnan(X))


def test_a_large_graph_is_learned_without_eigenvectors(monkeypatch, rng):
    J = pj.TemporalGraph(neighbours(150), 32)
    X = pj.stationary_signal(J, lambda lt, lg: (0.2 + lg + 2 * abs(lt) ** 2) ** -2, seed=0)
    hidden = rng.random(X.shape) < 0.5
    for module, name in (
        (bands, "_LARGEST_EXACT"),
        (var_fit, "_MANY"),
        (var_fit, "_ALL_PAIRS"),
        (var, "_DENSE"),
    ):
        monkeypatch.setattr(module, name, 0)
    monkeypatch.setattr(np.linalg, "eigh", None)
    assert rms((pj.inpaint(J, np.where(hidden, np.nan, X)) - X)[hidden]) < 0.6 * X.std()


# Error bars


@pytest.mark.parametrize("level", [0.5, 0.9])
def test_intervals_hold_their_share_of_another_record(model, level, rng):
    truth = simulated(7, 1500)
    hidden = outages(truth.shape, rng)
    low, high = model.interval(np.where(hidden, np.nan, truth), level)
    assert ((low <= truth) & (truth <= high))[hidden].mean() == pytest.approx(level, abs=0.05)
    assert_array_equal([low[~hidden], high[~hidden]], [truth[~hidden]] * 2)


def test_samples_have_the_spread_of_the_interval_and_follow_their_seed(model):
    given, holes = GIVEN[:, :120], HIDDEN[:, :120]
    draws, (low, high) = model.sample(given, 60, seed=3), model.interval(given)
    inside = (low[..., None] <= draws) & (draws <= high[..., None])
    assert inside[holes].mean() == pytest.approx(0.9, abs=0.03)
    assert_array_equal(model.sample(given, 2, seed=3), draws[..., :2])


def test_the_plot_shows_readings_fills_and_interval(model):
    data = table(GIVEN[:, :100])
    _, ax = pj.plotting.plot_sensor(model, data[NAMES[::-1]], "s2")
    filled, readings = (line.get_ydata() for line in ax.lines)
    holes = HIDDEN[2, :100]
    assert_array_equal(readings, data["s2"])
    assert_array_equal(filled[holes], model.inpaint(data)["s2"][holes])
    assert (
        ax.collections[0].get_paths()[0].vertices[:, 1].max() == model.interval(data)[1]["s2"].max()
    )
    with pytest.raises(ValueError, match="'s0'"):
        pj.plotting.plot_sensor(model, data, "nowhere")


# Forecasts and anomalies


def test_a_forecast_continues_the_dates_and_beats_yesterday(model):
    truth = simulated(9, 900)
    errors, held = [], []
    for origin in range(500, 880, 20):
        ahead = truth[:, origin : origin + 6]
        low, high = model.forecast_interval(truth[:, :origin], 6)
        errors.append(
            [
                model.forecast(truth[:, :origin], 6) - ahead,
                truth[:, origin - 24 : origin - 18] - ahead,
            ]
        )
        held.append((low <= ahead) & (ahead <= high))
        assert (np.diff(high - low) >= -1e-9).all()
    ours, yesterday = np.sqrt(np.mean(np.square(errors), axis=(0, 2, 3)))
    assert ours < 0.75 * yesterday
    assert 0.82 <= np.mean(held) <= 0.98
    data = table(truth)
    assert model.forecast(data[:-6], 6).index.equals(data.index[-6:])


def test_silent_last_steps_are_forecast_through(model):
    silent = GIVEN.copy()
    silent[:, -3:] = np.nan
    assert_allclose(model.forecast(silent, 4), model.forecast(GIVEN[:, :-3], 7)[:, 3:], atol=0.05)


def test_scores_are_standard_and_a_spike_does_not_spread(model):
    clean = model.anomalies(TRUTH)
    assert clean.std() == pytest.approx(1, abs=0.15)
    dirty = TRUTH.copy()
    dirty[4, 100] += 30
    scores = model.anomalies(dirty)
    assert scores[4, 100] > 20
    scores[4, 100] = clean[4, 100]
    assert abs(scores - clean).max() < 2


def test_a_window_finds_a_biased_sensor(model):
    biased = GIVEN.copy()
    biased[6, 200:214] -= 5
    scores = model.anomalies(biased, window=14)
    vertex, time = np.unravel_index(np.nanargmax(abs(scores)), scores.shape)
    assert (vertex, 200 <= time < 214, scores[vertex, time] < 0) == (6, True, True)


# Labels, laziness and bad input


def test_labelled_data_comes_back_as_it_came(model):
    data, plain = table(GIVEN[:, :60]), model.inpaint(GIVEN[:, :60])
    shuffled = data[NAMES[::-1]]
    pd.testing.assert_frame_equal(model.inpaint(shuffled), table(plain)[NAMES[::-1]])
    pd.testing.assert_series_equal(model.inpaint(data.unstack()), table(plain).unstack())
    assert model.inpaint(data.drop(data.index[7])).index.equals(data.index)
    array = xr.DataArray(shuffled, dims=("time", "site"))
    assert model.sample(array, 2).dims == ("time", "site", "sample")
    assert model.sample(data, 2).columns.names[-1] == "sample"
    assert_allclose(model.anomalies(array).sel(site=NAMES).T, model.anomalies(GIVEN[:, :60]))
    with pytest.raises(ValueError, match="step"):
        model.inpaint(data[::2])


@pytest.mark.parametrize(
    ("step", "words"),
    [(3600, "1 hour"), (5400, "90 minutes"), (7_889_238, "3 months"), (0.25, "0.25 seconds")],
)
def test_the_summary_gives_the_step_in_words(model, step, words):
    other = pj.JointModel(replace(model._network, step=step), model._variables)
    assert other.summary().startswith(f"A model of 12 sensors, at steps of {words}.")


def test_the_model_keeps_its_own_graph():
    graph, given = pygsp.graphs.Ring(N), GIVEN[:, :40]
    model = pj.JointModel.from_data(graph, given)
    before = model.inpaint(given)
    graph.L /= 10
    assert_array_equal(model.inpaint(given), before)


def test_a_lazy_record_is_filled_and_scored_in_chunks(model, monkeypatch, rng):
    truth = simulated(3, 1400)
    hidden = outages(truth.shape, rng)
    given = np.where(hidden, np.nan, truth)
    whole, scores = model.inpaint(given), model.anomalies(given)
    monkeypatch.setattr(chunks, "_CHUNK", 1)
    read = []
    source = da.from_array(given, (5, 100))
    lazy = source.map_blocks(lambda block: read.append(1) or block, meta=np.empty((0, 0)))
    filled, lazy_scores = model.inpaint(lazy), model.anomalies(lazy)
    assert (read, filled.chunks) == ([], lazy.chunks)
    assert len(chunks.chunks(lazy)) > 2
    assert rms(filled.compute() - truth) == pytest.approx(rms(whole - truth), rel=0.02)
    assert rms(lazy_scores.compute() - scores) < 0.2
    short = model.inpaint(lazy, max_gap=20).compute()
    assert_array_equal(np.isnan(short), np.isnan(model.inpaint(given, max_gap=20)))


def test_a_long_lazy_record_is_learned_from_excerpts(clean_error, monkeypatch):
    for name, value in (("_WHOLE", 6_000), ("_CHUNK", 6_000), ("_FEWEST_STEPS", 120)):
        monkeypatch.setattr(chunks, name, value)
    long = simulated(4, 3000)
    long[:, :600] = np.nan
    lazy = xr.DataArray(da.from_array(long, (N, 250)), dims=("vertex", "time"))
    chosen = excerpts.to_learn(lazy.data, excerpts.Census.of(lazy.data))
    assert sum(part.stop - part.start for part in chosen) <= 500
    assert not any(np.isnan(long[:, part]).any() for part in chosen)
    assert error(pj.JointModel.from_data(G, lazy).inpaint(GIVEN)) < 1.1 * clean_error


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda model: model.inpaint(GIVEN.T), "transpose"),
        (lambda model: model.inpaint(np.nan * GIVEN), "no observation"),
        (lambda model: pj.inpaint(G, GIVEN, max_gap="3h"), "max_gap"),
        (lambda model: model.inpaint(np.dstack([GIVEN]) + np.inf), "infinite"),
        (lambda model: model.interval(GIVEN, 90), "such as 0.9"),
        (lambda model: model.interval(1j * GIVEN), "complex"),
        (lambda model: model.sample(GIVEN, 0), "n_samples"),
        (lambda model: model.sample(GIVEN, 10**9), "memory"),
        (lambda model: model.forecast(GIVEN, 0), "steps"),
        (lambda model: model.forecast(GIVEN, 10**11), "memory"),
        (lambda model: model.anomalies(GIVEN, window=T + 1), "longer than the record"),
        (lambda model: model.inpaint(table(GIVEN).rename(columns={"s1": "x"})), "s1"),
        (lambda model: pj.inpaint(G, GIVEN, bounds=(1, 0)), "low < high"),
        (lambda model: pj.inpaint(G, GIVEN, bounds=0), "low, high"),
        (lambda model: pj.JointModel(nx.path_graph(N), GIVEN), "from_data"),
    ],
)
def test_bad_input_is_named(model, call, message):
    with pytest.raises((ValueError, TypeError, MemoryError), match=message):
        call(model)
