"""Store models with their answers: ``python write_models.py FOLDER``, with a release installed.

The folder ``86c4bad`` was written at that commit. Add one for a later format, and keep the old.
"""

import gzip
import pickle
import sys
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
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


def store(folder, name, model, **arrays):
    model.save(folder / f"{name}.npz")
    np.savez_compressed(folder / f"{name}_answers.npz", **arrays)


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    folder.mkdir(exist_ok=True)
    for name, learned, X, options in cases(np.random.default_rng(0)):
        model = pj.JointModel.from_data(G, dated(learned), **options)
        found = {key: np.float32(value) for key, value in answers(model, dated(X)).items()}
        store(folder, name, model, X=X, **found)
        if name == "unseen_sensors":
            (folder / f"{name}.pickle.gz").write_bytes(gzip.compress(pickle.dumps(model, 4)))
    if folder.name == "86c4bad":  # Which lost the slowest frequencies at this length.
        stations = pj.datasets.us_weather()
        complete = pd.DataFrame(stations.readings[:24, :64]).interpolate(axis=1).to_numpy()
        model = pj.JointModel.from_data(stations.graph.subgraph(range(24)), complete)
        model.save(folder / "collapsed.npz")
