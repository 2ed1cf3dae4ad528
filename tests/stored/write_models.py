"""Store models with their answers: ``python write_models.py FORMAT FOLDER``, with its release.

``86c4bad/`` has format 1, from that commit, and ``format_2/`` the next. Keep the old folders.
"""

import gzip
import pickle
import sys
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pygsp
import xarray as xr
from scipy import signal

import pygsp_joint as pj

G = nx.path_graph("abcde")


def weather(rng, n_times):
    shocks = rng.normal(size=n_times) + 0.5 * rng.normal(size=(5, n_times))
    return signal.lfilter([1], [1, -0.8], shocks)


def with_holes(X, rng):
    X = np.where(rng.random(X.shape) < 0.1, np.nan, X)
    X[1, 40:70] = np.nan
    return X.round(2)


def cases(rng):
    """Yield a name, the record to learn from, the record to answer for, and options."""
    X = with_holes(np.dstack([10 + weather(rng, 90), 1000 + 20 * weather(rng, 90)]), rng)
    yield "variables", X, X, {}
    day = 4 * np.sin(2 * np.pi * np.arange(250) / 12)
    X = with_holes(rng.poisson(np.exp(3 + 0.3 * day + 0.1 * weather(rng, 250))), rng)
    yield "cycles_and_roots", X, X[:, 50:], {}
    X = with_holes(np.arange(5)[:, None] + weather(rng, 110), rng)
    learned = X.copy()
    learned[[0, 3]], X[3] = np.nan, np.nan
    yield "unseen_sensors", learned, X, {"bounds": (-4, None)}


def dated(X):
    """Return a single variable as a table of hours, and several as they are."""
    hours = pd.date_range("2025-03-01", periods=X.shape[1], freq="h")
    return X if X.ndim > 2 else pd.DataFrame(X.T, hours, list(G))


def answers(model, X, **options):
    return {
        "inpaint": model.inpaint(X, **options),
        "interval": model.interval(X, **options),
        "anomalies": model.anomalies(X, **options),
        "forecast": model.forecast(X, 14, **options),
        "forecast_interval": model.forecast_interval(X, 14, **options),
    }


def write_format_1(folder):
    for name, learned, X, options in cases(np.random.default_rng(0)):
        model = pj.JointModel.from_data(G, dated(learned), **options)
        store(folder, name, model, answers(model, dated(X)), X=X)
        if name == "unseen_sensors":
            (folder / f"{name}.pickle.gz").write_bytes(gzip.compress(pickle.dumps(model, 4)))
    # At this length, 86c4bad lost the slowest frequencies.
    stations = pj.datasets.us_weather()
    complete = pd.DataFrame(stations.readings[:24, :64]).interpolate(axis=1).to_numpy()
    model = pj.JointModel.from_data(stations.graph.subgraph(range(24)), complete)
    model.save(folder / "collapsed.npz")


def station(X, sun):
    """Return five variables as a DataArray, and a covariate that goes on after them."""
    hours = pd.date_range("2025-03-01", periods=len(sun), freq="h")
    names = ["air", "soil", "rain", "meter", "vane"]
    coords = {"station": list(G), "time": hours[: X.shape[1]], "name": names}
    return xr.DataArray(X, coords, tuple(coords)), pd.DataFrame({"sun": sun}, hours)


def write_format_2(folder):
    rng, n_times = np.random.default_rng(0), 144
    sun, day = rng.normal(size=n_times + 14).round(2), np.sin(np.arange(n_times) * np.pi / 12)
    own = weather(rng, n_times)
    air = np.arange(5)[:, None] + own + 6 * day + 2 * sun[:n_times]
    soil = 0.5 * own + rng.normal(0, 0.1, own.shape)
    rain = np.maximum(weather(rng, n_times) - 1, 0) ** 2
    meter = rng.gamma(2, 1, own.shape).cumsum(axis=1)
    X = with_holes(np.dstack([air, soil, rain, meter, 20 * weather(rng, n_times) % 360]), rng)
    X[1, 40:70, 1], X[4, :, 0], X[0, 5, 0] = soil[1, 40:70].round(2), np.nan, -999
    data, covariates = station(X, sun)
    graph = pygsp.graphs.Path(5)
    kind = {"rain": "amount", "meter": "total", "vane": "angle"}
    options = {"markers": [-999], "covariates": covariates, "traits": np.arange(5)}
    model = pj.JointModel.from_data(graph, data, kind=kind, **options)
    store(folder, "station", model, answers(model, data, covariates=covariates), X=X, sun=sun)


def store(folder, name, model, found, **given):
    model.save(folder / f"{name}.npz")
    found = {job: np.float32(values) for job, values in found.items()}
    np.savez_compressed(folder / f"{name}_answers.npz", **given, **found)


if __name__ == "__main__":
    folder = Path(sys.argv[2])
    folder.mkdir(exist_ok=True)
    {"1": write_format_1, "2": write_format_2}[sys.argv[1]](folder)
