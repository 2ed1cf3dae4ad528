"""``make benchmark-recovery``: errors and times of the model, beside those of baselines.

``AQI=folder`` adds AQI-36 (pm25_ground.txt, pm25_missing.txt, pm25_latlng.txt), ``LOS=folder`` adds
Los-loop (los_speed.csv, los_adj.csv), and ``VICTORIA=folder`` adds Victoria's demand (demand.csv).
``SECTIONS="weather long"`` runs only those.
"""

import argparse
import time
import warnings
from functools import partial
from itertools import product
from pathlib import Path

import baselines
import forecasts
import numpy as np
import samples
from samples import DAY, array
from scipy import ndimage, signal
from sklearn.exceptions import ConvergenceWarning
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.impute import IterativeImputer
from sklearn.metrics import average_precision_score
from workload import extra_memory, nearest_neighbours

import pygsp_joint as pj


def rms(errors):
    return np.sqrt(np.nanmean(errors**2))


def mae(errors):
    return np.nanmean(abs(errors))


def report(name, call, truth, where=..., error=rms):
    start = time.perf_counter()
    result = array(call())
    taken = time.perf_counter() - start
    print(f"    {name:<34}{error((result - truth)[where]):>7.3f}{taken:>8.1f} s", flush=True)


def imputed(given):
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        return IterativeImputer(random_state=0).fit_transform(given.T).T


def compare(sample, given, hidden, error=rms, periods=()):
    """Fill by the model and by its peers, and count what the model's interval holds."""
    W, truth, table = sample.W, sample.X, sample.table(given)
    hidden = hidden & ~np.isnan(truth)
    peers = {
        "Lines in time": partial(baselines.lines, given),
        "The neighbours' mean": partial(baselines.neighbours, W, given),
        "Regression on the others": partial(baselines.regression, given),
        **{f"Median of cycles of {p}": partial(baselines.cycle_median, given, p) for p in periods},
        "IterativeImputer": partial(imputed, given),
    }
    for method in ("sobolev", "wiener", "auto"):
        peers[f"inpaint, {method}"] = partial(pj.inpaint, W, table, method=method)
    for name, call in peers.items():
        report(name, call, truth, hidden, error)

    start = time.perf_counter()
    model = pj.JointModel.from_data(W, table)
    print(f"    {'from_data':<41}{time.perf_counter() - start:>8.1f} s")
    report("model.inpaint", partial(model.inpaint, table), truth, hidden, error)
    low, high = map(array, model.interval(table))
    held = (low <= truth) & (truth <= high)
    beside, near = (ndimage.maximum_filter1d(~np.isnan(given), width) for width in (3, 9))
    kinds = {"all": hidden, "beside a reading": hidden & beside, "deep": hidden & ~near}
    shares = (f"{name} {held[kind].mean():.1%}" for name, kind in kinds.items() if kind.sum() > 99)
    print("    The 90% interval holds:", ", ".join(shares), flush=True)


def compare_each(sample, masks, tiny, **options):
    for name, hidden in list(masks.items())[: 1 if tiny else None]:
        print(f"  {name}")
        compare(sample, np.where(hidden, np.nan, sample.X), hidden, **options)


def weather(tiny):
    print("US weather, 144 x 365: RMS error in °C")
    sample = samples.weather().cut(tiny)
    lots = np.random.default_rng(0).random(sample.X.shape)
    masks = {"20% hidden": lots < 0.2, "70% hidden": lots < 0.7}
    compare_each(sample, masks | {"Outages": samples.outages(lots.shape)}, tiny)


def passengers(tiny):
    print("Simulated passengers, 24 stations x 28 days of half hours: RMS error")
    sample, rng = samples.passengers(28).cut(tiny, 5 * DAY), np.random.default_rng(0)
    n_stations, n_times = sample.X.shape
    days = np.repeat(rng.random((n_stations, n_times // DAY)) < 0.3, DAY, axis=1)
    hours = np.tile(np.repeat(rng.random(n_times // 2) < 0.3, 2), (n_stations, 1))
    masks = {"30% of each station's days hidden": days, "30% of hours hidden at all": hours}
    compare_each(sample, masks, tiny, periods=(DAY, 7 * DAY))


def aqi(folder, tiny):
    print("AQI-36, 36 x 8,759: mean absolute error in µg/m³")
    given, truth = (samples.aqi(folder, name).cut(tiny, 900) for name in ("missing", "ground"))
    hidden = np.isnan(given.X) & given.times.month.isin([3, 6, 9, 12])
    compare(truth, given.X, hidden, mae, periods=(24,))


def los_loop(folder, tiny):
    print("Los-loop, 207 x 2,016: RMS error in mph")
    sample = samples.los_loop(folder).cut(tiny)
    compare_each(sample, {"Outages": samples.outages(sample.X.shape)}, tiny, periods=(288,))


def never_reporting(sample, folds, error, traits=None):
    """Print the error in each fold of absent sensors, and then in all."""
    X, G = sample.X, pj.graph_from_locations(sample.stations)
    lon, lat = np.radians(G.coords.T)
    points = np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])

    def by_model(given, absent, traits):
        model = pj.JointModel.from_data(G, given, traits=traits)
        low, high = model.interval(given)
        held.extend(((low <= X) & (high >= X))[absent[:, None] & ~np.isnan(X)])
        return model.inpaint(given)[absent]

    methods = {
        "The neighbours' mean": partial(baselines.mean_of_neighbours, G.W.toarray()),
        "Inverse distances": partial(baselines.inverse_distances, points),
    }
    for label, table in {"": None, **({} if traits is None else {", with traits": traits})}.items():
        methods[f"Kriging{label}"] = partial(baselines.kriging, points, traits=table)
        methods[f"JointModel{label}"] = partial(by_model, traits=table)
    for name, method in methods.items():
        held = []
        errors = [method(np.where(fold[:, None], np.nan, X), fold) - X[fold] for fold in folds]
        row = "".join(f"{error(part):>7.2f}" for part in (*errors, np.vstack(errors)))
        interval = f"   Its 90% interval holds {np.mean(held):.1%}" if held else ""
        print(f"    {name:<26}{row}{interval}", flush=True)


def unseen(tiny):
    print("US weather, with each fifth of the stations absent in turn, and in all: RMS error in °C")
    sample = samples.weather().cut(tiny)
    folds = [np.arange(len(sample.X)) % 5 == fold for fold in range(1 if tiny else 5)]
    never_reporting(sample, folds, rms, sample.stations[["elevation_m", "latitude"]].to_numpy())


def aqi_unseen(folder, tiny):
    print("AQI-36, with each quarter of the stations absent in turn, and in all: MAE in µg/m³")
    sample = samples.aqi(folder, "ground").cut(tiny)
    folds = [np.arange(len(sample.X)) % 4 == fold for fold in range(1 if tiny else 4)]
    never_reporting(sample, folds, mae)


def stationary(tiny):
    print("US weather, by the stationary methods: RMS error in °C")
    (W, X, *_), rng = samples.weather().cut(tiny), np.random.default_rng(0)
    noisy = X + rng.normal(0, 2, X.shape)
    report("denoise, noise=2", partial(pj.denoise, W, noisy, 2), X)
    report("denoise, noise estimated", partial(pj.denoise, W, noisy), X)
    for share in (0.5,) if tiny else (0.1, 0.3, 0.5):
        hidden = rng.random(X.shape) > share
        fill = partial(pj.inpaint, W, np.where(hidden, np.nan, X))
        for method in ("wiener", "tikhonov", "sobolev"):
            report(f"{share:.0%} kept, {method}", partial(fill, method=method), X, hidden)
        grid = [(1, 1)] if tiny else product(np.logspace(-3, 0.5, 8), np.logspace(-3, 0, 7))
        best = min(rms((fill(method="sobolev", weights=pair) - X)[hidden]) for pair in grid)
        print(f"    {'  at its best weights':<34}{best:>7.3f}")


def anomalies(tiny):
    print("US weather with 20% hidden. The model is learned from each dirty record.")
    (W, X, *_), rng = samples.weather().cut(tiny), np.random.default_rng(0)
    given = np.where(rng.random(X.shape) < 0.2, np.nan, X)
    seen, moved = ~np.isnan(given), rng.random(given.shape) < 0.01
    sizes = rng.uniform(2, 4, given.shape) * rng.choice([-1, 1], given.shape)
    dirty = given + moved * sizes * np.nanstd(np.diff(X))
    scores = pj.JointModel.from_data(W, dirty).anomalies(dirty)
    precision = average_precision_score(moved[seen], abs(scores[seen]))
    print(f"  1% moved by 2 to 4 deviations of a day's change: average precision {precision:.3f}")

    found, trials = 0, 1 if tiny else 20
    for _ in range(trials):
        biased, sensor, start = given.copy(), rng.integers(len(X)), rng.integers(X.shape[1] - 14)
        biased[sensor, start : start + 14] += 4
        scores = pj.JointModel.from_data(W, biased).anomalies(biased, window=14)
        found += np.nanmax(abs(scores), axis=1).argmax() == sensor
    print(f"  A sensor 4 °C high for two weeks ranks first in {found} of {trials}", flush=True)


def long(tiny):
    print("A century of simulated days, 144 x 36,500, with 20% hidden")
    W, rng = samples.weather().cut(tiny).W, np.random.default_rng(0)
    days = np.arange(100 if tiny else 36_500)
    shocks = rng.standard_normal((len(W), len(days)))
    noise = np.linalg.solve(np.diag(W.sum(axis=1) + 0.2) - W, shocks)
    seasons = rng.uniform(5, 15, (len(W), 1)) * np.sin(2 * np.pi * days / 365.25)
    X = seasons + signal.lfilter([2], [1, -0.7], noise) + rng.normal(0, 0.5, noise.shape)
    hidden = rng.random(X.shape) < 0.2
    given = np.where(hidden, np.nan, X)
    report("Lines in time", partial(baselines.lines, given), X, hidden)
    peak = extra_memory(partial(report, "inpaint, auto", partial(pj.inpaint, W, given), X, hidden))
    print(f"    Its memory: {peak / 1e9:.2f} GB")


def wide(tiny):
    print("A simulated process of variance 1, 20,000 x 256, with half hidden")
    W, rng = nearest_neighbours(20 if tiny else 20_000), np.random.default_rng(0)
    J = pj.TemporalGraph(W, 256)
    X = pj.stationary_signal(J, lambda lt, lg: (0.05 + lg + 2 * abs(lt) ** 2) ** -2, seed=1)
    X /= X.std()
    hidden = rng.random(X.shape) < 0.5
    given = np.where(hidden, np.nan, X)
    report("denoise, noise=0.5", partial(pj.denoise, J, X + rng.normal(0, 0.5, X.shape), 0.5), X)
    report("Lines in time", partial(baselines.lines, given), X, hidden)
    report("The neighbours' mean", partial(baselines.neighbours, W, given), X, hidden)
    report("inpaint, auto", partial(pj.inpaint, J, given), X, hidden)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("aqi", "los", "victoria"):
        parser.add_argument(f"--{name}", type=Path)
    parser.add_argument("--tiny", action="store_true", help="only show that the sections run")
    parser.add_argument("sections", nargs="*")
    chosen = parser.parse_args()
    bundled = (weather, passengers, unseen, stationary, anomalies, long, wide)
    sections = {run.__name__: run for run in bundled}
    sections |= {"forecasts": forecasts.bundled, "passenger-forecasts": forecasts.passengers}
    for folder, more in (
        (chosen.aqi, {"aqi": aqi, "aqi-unseen": aqi_unseen}),
        (chosen.los, {"los": los_loop, "los-forecasts": forecasts.los_loop}),
        (chosen.victoria, {"victoria": forecasts.victoria}),
    ):
        sections |= {name: partial(run, folder) for name, run in more.items() if folder}
    if unknown := set(chosen.sections) - set(sections):
        parser.error(f"{', '.join(unknown)} is not among the sections {', '.join(sections)}")
    for name in chosen.sections or sections:
        sections[name](chosen.tiny)
