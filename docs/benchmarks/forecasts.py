"""Errors, bands and times of forecasts, for ``recovery.py``."""

import time

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

import pygsp_joint as pj

STEPS, ORDERS, LEVEL = 12, (1, 2, 3, 6, 12, 24, 48), 0.9


def pooled_error(forecasts, truth):
    """Return the RMS error over the steps up to each horizon, of (origins, N, steps) arrays."""
    squares = np.nanmean((forecasts - truth) ** 2, axis=(0, 1))
    return np.sqrt(np.cumsum(squares) / np.arange(1, STEPS + 1))


def autoregression(X, n_learned, starts, order):
    """Forecast each sensor alone, by least squares with an intercept."""
    forecasts = np.empty((len(starts), len(X), STEPS))
    for vertex, x in enumerate(X):
        windows = sliding_window_view(x[:n_learned], order + 1)
        inputs = np.column_stack([windows[:, :-1], np.ones(len(windows))])
        *weights, intercept = np.linalg.lstsq(inputs, windows[:, -1])[0]
        past = sliding_window_view(x, order)[starts - order]
        for step in range(STEPS):
            forecasts[:, vertex, step] = past @ weights + intercept
            past = np.column_stack([past[:, 1:], forecasts[:, vertex, step]])
    return forecasts


def interpolated(X):
    """Fill the holes for the peers, which cannot take any."""
    times = np.arange(X.shape[1])
    return np.array([np.interp(times, times[np.isfinite(x)], x[np.isfinite(x)]) for x in X])


def measure(G, X, n_learned, starts, horizons):
    """Learn from the first steps, and forecast from each start on."""
    truth = np.array([X[:, start : start + STEPS] for start in starts])
    columns = np.array(horizons) - 1

    def report(name, values, form=".3f"):
        print(f"  {name:<32}" + "".join(f"{value:>8{form}}" for value in values[columns]))

    report("steps ahead", np.arange(1, STEPS + 1), "d")
    whole = interpolated(X)
    report("the last value", pooled_error(whole.T[starts - 1, :, None], truth))
    peers = [pooled_error(autoregression(whole, n_learned, starts, p), truth) for p in ORDERS]
    report("AR of each sensor, best order", np.min(peers, axis=0))

    began = time.perf_counter()
    model = pj.JointModel.from_data(G, X[:, :n_learned])
    learned = time.perf_counter()
    forecasts = np.array([model.forecast(X[:, :start], STEPS) for start in starts])
    each = (time.perf_counter() - learned) / len(starts)
    report("JointModel", pooled_error(forecasts, truth))
    short = np.array([model.forecast(X[:, start - STEPS : start], STEPS) for start in starts])
    report(f"  given the last {STEPS} steps only", pooled_error(short, truth))

    bands = [model.forecast_interval(X[:, :start], STEPS, LEVEL) for start in starts]
    low, high = np.stack(bands, axis=1)
    held = np.sum((low <= truth) & (truth <= high), axis=(0, 1))
    report(f"  share in its {LEVEL:.0%} band", held / np.isfinite(truth).sum(axis=(0, 1)), ".0%")
    print(f"  {learned - began:.1f} s to learn, {1000 * each:.0f} ms a forecast", flush=True)


def bundled():
    print("US weather, learned from 292 days: RMS error in °C")
    weather = pj.datasets.us_weather()
    measure(weather.graph, weather.readings, 292, np.arange(292, 365 - STEPS + 1), [1, 3, 6, 12])


def los_loop(W, X):
    print("Los-loop, learned from 1,612 steps of 5 minutes: RMS error in mph")
    measure(W, X, 1612, np.arange(1624, 2004), [3, 6, 9, 12])
