"""The readings of ``recovery.py`` and ``forecasts.py``, real and simulated."""

from importlib.resources import files
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import signal

import pygsp_joint as pj

DAY = 48  # Half hours.


class Sample(NamedTuple):
    """Weights, readings as sensors by times, and what is known of the sensors and the times."""

    W: np.ndarray
    X: np.ndarray
    stations: pd.DataFrame | None = None
    times: pd.DatetimeIndex | None = None

    def cut(self, tiny, n_times=120):
        """Keep a dozen sensors and a few steps, if the run only has to show that it works."""
        if not tiny:
            return self
        stations = None if self.stations is None else self.stations[:12]
        times = None if self.times is None else self.times[:n_times]
        return Sample(self.W[:12, :12], self.X[:12, :n_times], stations, times)

    def table(self, X):
        """Return readings as the model takes them: with their dates, if those are known."""
        return X if self.times is None else pd.DataFrame(X.T, self.times[: X.shape[1]])


def array(result):
    """Undo :meth:`Sample.table`."""
    return result.to_numpy().T if isinstance(result, pd.DataFrame) else result


def weather():
    data = pj.datasets.us_weather()
    stations = pd.read_csv(files("pygsp_joint.datasets") / "us_weather_2025" / "stations.csv")
    stations = stations[["longitude", "latitude", "elevation_m"]]
    return Sample(data.graph.W.toarray(), data.readings, stations)


def aqi(folder, name):
    table = pd.read_csv(folder / f"pm25_{name}.txt", index_col=0, parse_dates=True)
    stations = pd.read_csv(folder / "pm25_latlng.txt", index_col=0)
    W = pj.graph_from_locations(stations).W.toarray()
    return Sample(W, table.to_numpy().T, stations.reset_index(drop=True), table.index)


def los_loop(folder):
    W = np.loadtxt(folder / "los_adj.csv", delimiter=",")
    np.fill_diagonal(W, 0)
    return Sample(W, pd.read_csv(folder / "los_speed.csv").to_numpy().T)


def passengers(n_days, n_stations=24):
    """Simulate the entries to a metro line, by half hours. It is closed from 0:00 to 5:00.

    Stations differ in size and in their rush hours. Days differ, and so do the hours within them.
    """
    rng = np.random.default_rng(0)
    times = pd.date_range("2025-01-06", periods=n_days * DAY, freq="30min")
    hour, is_workday = np.asarray(times.hour + times.minute / 60), times.day_of_week < 5
    W = np.eye(n_stations, k=1) + np.eye(n_stations, k=-1)

    def each(low, high):
        return rng.uniform(low, high, (n_stations, 1))

    def peak(at, width):
        return np.exp(-(((hour - at) / width) ** 2) / 2)

    rush = each(0.3, 2) * peak(each(7.5, 8.5), 0.7) + each(0.3, 2) * peak(each(17, 18.5), 1)
    shape = np.where(is_workday, rush + 0.3 * peak(14, 5), each(0.3, 0.9) * peak(14, 4))
    shocks = np.linalg.solve(np.diag(W.sum(axis=1) + 0.5) - W, rng.standard_normal(shape.shape))
    days = rng.normal(0, 0.06, n_days) + rng.normal(0, 0.04, (n_stations, n_days))
    logs = each(4.5, 6.5) + np.repeat(days, DAY, axis=1) + signal.lfilter([0.06], [1, -0.8], shocks)
    return Sample(W, 1.0 * rng.poisson(shape * np.exp(logs) * (hour >= 5)), times=times)


def outages(shape):
    """Hide 5% of the readings, and runs of 12 to 47 steps that start at 0.5% of them."""
    rng = np.random.default_rng(0)
    hidden = rng.random(shape) < 0.05
    for vertex, start in np.argwhere(rng.random(shape) < 0.005):
        hidden[vertex, start : start + rng.integers(12, 48)] = True
    return hidden
