"""``make benchmark-recovery``: errors and times of denoising, filling, anomalies and forecasts.

``AQI=folder`` adds AQI-36 (pm25_ground.txt, pm25_missing.txt, pm25_latlng.txt), and ``LOS=folder``
adds Los-loop (los_speed.csv, los_adj.csv). ``SECTIONS="weather long"`` runs only those.
"""

import argparse
import time
import warnings
from functools import partial
from itertools import product
from pathlib import Path

import forecasts
import numpy as np
import pandas as pd
from scipy import signal
from sklearn.exceptions import ConvergenceWarning
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.impute import IterativeImputer
from sklearn.metrics import average_precision_score
from workload import extra_memory, nearest_neighbours

import pygsp_joint as pj
from pygsp_joint._demo.filling import outages
from pygsp_joint.model.records.gaps import depths


def rms(errors):
    return np.sqrt(np.nanmean(errors**2))


def report(name, call, truth, where=..., error=rms):
    start = time.perf_counter()
    result = call()
    taken = time.perf_counter() - start
    print(f"    {name:<34}{error((result - truth)[where]):>7.3f}{taken:>8.1f} s", flush=True)
    return result


def imputed(given):
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        return IterativeImputer(random_state=0).fit_transform(given.T).T


def compare(G, given, truth, hidden, error=rms):
    """Fill by the model and by its peers, and count what the model's band holds."""
    hidden = hidden & ~np.isnan(truth)
    scored = {"truth": truth, "where": hidden, "error": error}
    lines = pd.DataFrame(given.T).interpolate
    report("Lines in time", lambda: lines(limit_direction="both").to_numpy().T, **scored)
    report("IterativeImputer", partial(imputed, given), **scored)
    for method in ("sobolev", "wiener", "auto"):
        report(f"inpaint, {method}", partial(pj.inpaint, G, given, method=method), **scored)

    start = time.perf_counter()
    model = pj.JointModel.from_data(G, given)
    print(f"    {'from_data':<41}{time.perf_counter() - start:>8.1f} s")
    report("model.inpaint", partial(model.inpaint, given), **scored)
    low, high = model.interval(given)
    held, depth = (low <= truth) & (truth <= high), depths(~np.isnan(given))
    kinds = {"all": hidden, "beside a reading": hidden & (depth == 1), "deep": hidden & (depth > 4)}
    shares = (f"{name} {held[kind].mean():.1%}" for name, kind in kinds.items() if kind.sum() > 99)
    print("    The 90% band holds:", ", ".join(shares), flush=True)


def weather():
    print("US weather, 144 x 365: RMS error in °C")
    data = pj.datasets.us_weather()
    G, X = data.graph, data.readings
    lots = np.random.default_rng(0).random(X.shape)
    masks = {"20% hidden": lots < 0.2, "70% hidden": lots < 0.7}
    for name, hidden in {**masks, "Outages": outages(X.shape, np.random.default_rng(0))}.items():
        print(f"  {name}")
        compare(G, np.where(hidden, np.nan, X), X, hidden)


def stationary():
    print("US weather, by the stationary methods: RMS error in °C")
    data, rng = pj.datasets.us_weather(), np.random.default_rng(0)
    G, X = data.graph, data.readings
    noisy = X + rng.normal(0, 2, X.shape)
    report("denoise, noise=2", partial(pj.denoise, G, noisy, 2), X)
    report("denoise, noise estimated", partial(pj.denoise, G, noisy), X)
    for share in (0.1, 0.3, 0.5):
        hidden = rng.random(X.shape) > share
        fill = partial(pj.inpaint, G, np.where(hidden, np.nan, X))
        for method in ("wiener", "tikhonov", "sobolev"):
            report(f"{share:.0%} kept, {method}", partial(fill, method=method), X, hidden)
        grid = product(np.logspace(-3, 0.5, 8), np.logspace(-3, 0, 7))
        best = min(rms((fill(method="sobolev", weights=pair) - X)[hidden]) for pair in grid)
        print(f"    {'  at its best weights':<34}{best:>7.3f}")


def anomalies():
    print("US weather with 20% hidden. The model is learned from each dirty record.")
    data, rng = pj.datasets.us_weather(), np.random.default_rng(0)
    given = np.where(rng.random(data.readings.shape) < 0.2, np.nan, data.readings)
    seen, moved = ~np.isnan(given), rng.random(given.shape) < 0.01
    sizes = rng.uniform(2, 4, given.shape) * rng.choice([-1, 1], given.shape)
    dirty = given + moved * sizes * np.nanstd(np.diff(data.readings))
    scores = pj.JointModel.from_data(data.graph, dirty).anomalies(dirty)
    precision = average_precision_score(moved[seen], abs(scores[seen]))
    print(f"  1% moved by 2 to 4 deviations of a day's change: average precision {precision:.3f}")

    found = 0
    for _ in range(20):
        biased, sensor, start = given.copy(), rng.integers(len(given)), rng.integers(365 - 14)
        biased[sensor, start : start + 14] += 4
        scores = pj.JointModel.from_data(data.graph, biased).anomalies(biased, window=14)
        found += np.nanmax(abs(scores), axis=1).argmax() == sensor
    print(f"  A sensor 4 °C high for two weeks ranks first in {found} of 20 trials", flush=True)


def aqi(folder):
    print("AQI-36, 36 x 8,759: mean absolute error in µg/m³")
    read = partial(pd.read_csv, index_col=0)
    given, truth = (read(folder / f"pm25_{name}.txt") for name in ("missing", "ground"))
    G = pj.graph_from_locations(read(folder / "pm25_latlng.txt"))
    hidden = given.isna().to_numpy().T & pd.to_datetime(given.index).month.isin([3, 6, 9, 12])
    compare(G, given.to_numpy().T, truth.to_numpy().T, hidden, lambda errors: abs(errors).mean())


def read_los_loop(folder):
    W = np.loadtxt(folder / "los_adj.csv", delimiter=",")
    np.fill_diagonal(W, 0)
    return W, pd.read_csv(folder / "los_speed.csv").to_numpy().T


def los_loop(W, X):
    print("Los-loop with outages, 207 x 2,016: RMS error in mph")
    hidden = outages(X.shape, np.random.default_rng(0))
    compare(W, np.where(hidden, np.nan, X), X, hidden)


def long():
    print("A century of simulated days, 144 x 36,500, with 20% hidden")
    G, rng = pj.datasets.us_weather().graph, np.random.default_rng(0)
    noise = np.linalg.solve(G.L.toarray() + 0.2 * np.eye(G.N), rng.standard_normal((G.N, 36_500)))
    seasons = rng.uniform(5, 15, (G.N, 1)) * np.sin(2 * np.pi * np.arange(36_500) / 365.25)
    X = seasons + signal.lfilter([2], [1, -0.7], noise) + rng.normal(0, 0.5, noise.shape)
    hidden = rng.random(X.shape) < 0.2
    fill = partial(pj.inpaint, G, np.where(hidden, np.nan, X))
    peak = extra_memory(partial(report, "inpaint, auto", fill, X, hidden))
    print(f"    Its memory: {peak / 1e9:.2f} GB")


def wide():
    print("A simulated process of variance 1, 20,000 x 256, with half hidden")
    J, rng = pj.TemporalGraph(nearest_neighbours(20_000), 256), np.random.default_rng(0)
    X = pj.stationary_signal(J, lambda lt, lg: (0.05 + lg + 2 * abs(lt) ** 2) ** -2, seed=1)
    X /= X.std()
    hidden = rng.random(X.shape) < 0.5
    report("denoise, noise=0.5", partial(pj.denoise, J, X + rng.normal(0, 0.5, X.shape), 0.5), X)
    report("inpaint, auto", partial(pj.inpaint, J, np.where(hidden, np.nan, X)), X, hidden)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--aqi", type=Path)
    parser.add_argument("--los", type=Path)
    parser.add_argument("sections", nargs="*")
    chosen = parser.parse_args()
    sections = {run.__name__: run for run in (weather, stationary, anomalies, long, wide)}
    sections["forecasts"] = forecasts.bundled
    if chosen.aqi:
        sections["aqi"] = partial(aqi, chosen.aqi)
    if chosen.los:
        roads = read_los_loop(chosen.los)
        sections["los"] = partial(los_loop, *roads)
        sections["los-forecasts"] = partial(forecasts.los_loop, *roads)
    if unknown := set(chosen.sections) - set(sections):
        parser.error(f"{', '.join(unknown)} is not among the sections {', '.join(sections)}")
    for name in chosen.sections or sections:
        sections[name]()
