"""Errors, intervals and times of forecasts, for ``recovery.py``."""

import time
import warnings

import numpy as np
import pandas as pd
import samples
from baselines import lines, recent_cycles
from numpy.lib.stride_tricks import sliding_window_view
from samples import DAY

import pygsp_joint as pj

STEPS, ORDERS, LEVEL = 12, (1, 2, 3, 6, 12, 24, 48), 0.9
WEEK = 7 * DAY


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


def measure(G, X, n_learned, starts, horizons, period=None):
    """Learn from the first steps, and forecast from each start on."""
    truth = np.array([X[:, start : start + STEPS] for start in starts])
    columns = np.array(horizons) - 1

    def report(name, values, form=".3f"):
        print(f"  {name:<32}" + "".join(f"{value:>8{form}}" for value in values[columns]))

    report("steps ahead", np.arange(1, STEPS + 1), "d")
    whole = lines(X)
    report("the last value", pooled_error(whole.T[starts - 1, :, None], truth))
    for name, count in (
        (("the last cycle", 1), ("median of the last 4 cycles", 4)) if period else ()
    ):
        ahead = [recent_cycles(whole[:, :start], period, count, STEPS) for start in starts]
        report(name, pooled_error(np.array(ahead), truth))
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

    ends = [model.forecast_interval(X[:, :start], STEPS, LEVEL) for start in starts]
    low, high = np.stack(ends, axis=1)
    held = np.sum((low <= truth) & (truth <= high), axis=(0, 1))
    report(f"  in its {LEVEL:.0%} interval", held / np.isfinite(truth).sum(axis=(0, 1)), ".0%")
    print(f"  {learned - began:.1f} s to learn, {1000 * each:.0f} ms a forecast", flush=True)


def bundled(tiny):
    print("US weather, learned from 292 days: RMS error in °C")
    W, X, *_ = samples.weather().cut(tiny, 292 + STEPS + 1)
    measure(W, X, 292, np.arange(292, X.shape[1] - STEPS + 1), [1, 3, 6, 12])


def los_loop(folder, tiny):
    print("Los-loop, learned from 1,612 steps of 5 minutes: RMS error in mph")
    warnings.filterwarnings("ignore", "Stuck sensors")  # It has some, and each forecast says so.
    W, X, *_ = samples.los_loop(folder).cut(tiny, None)
    measure(W, X, 1612, np.arange(1624, 1626 if tiny else 2004), [3, 6, 9, 12], period=288)


def weeks_ahead(W, table, n_days, origins, covariates=None):
    """Learn from the first days of half hours, and forecast a week from every fourth day on."""
    starts = (n_days + 4 * np.arange(origins)) * DAY
    X = table.to_numpy().T
    truth = np.array([X[:, start : start + WEEK] for start in starts])

    def report(name, forecasts, more=""):
        print(f"    {name:<34}{np.mean(abs(forecasts - truth)):>8.1f}{more}", flush=True)

    for name, period, count in (
        ("The last value", 1, 1),
        ("The last day", DAY, 1),
        ("The last week", WEEK, 1),
        ("The median of the last 4 weeks", WEEK, 4),
    ):
        report(name, np.array([recent_cycles(X[:, :s], period, count, WEEK) for s in starts]))
    for known in (None,) if covariates is None else (None, covariates):
        began = time.perf_counter()
        model = pj.JointModel.from_data(W, table[: starts[0]], covariates=known)
        taken = time.perf_counter() - began
        ahead = [model.forecast(table[:s], WEEK, covariates=known).T for s in starts]
        ends = [model.forecast_interval(table[:s], WEEK, LEVEL, covariates=known) for s in starts]
        low, high = np.transpose(ends, (1, 0, 3, 2))
        held = np.mean((low <= truth) & (truth <= high))
        name = "JointModel" if known is None else "JointModel, with covariates"
        report(name, np.array(ahead), f"   Its interval holds {held:.1%}; {taken:.1f} s to learn")


def passengers(tiny):
    print("Simulated passengers, a week ahead from 10 weeks: mean absolute error")
    n_days, origins, n_stations = (28, 1, 2) if tiny else (70, 4, 24)
    sample = samples.passengers(n_days + 4 * origins + 7, n_stations)
    weeks_ahead(sample.W, sample.table(sample.X), n_days, origins)


def victoria(folder, tiny):
    print("Victoria's demand, a week ahead from 12 weeks: mean absolute error in MW")
    table = pd.read_csv(folder / "demand.csv", index_col=0, parse_dates=True)
    table = table.tz_convert("Australia/Melbourne")
    covariates = table[["Temperature", "Holiday"]].astype(float)
    for first in ("2013-05-01", "2013-10-10")[: 1 if tiny else None]:
        print(f"  From {first}")
        demand = table.loc[first:, ["Demand"]]
        weeks_ahead(np.zeros((1, 1)), demand, *((28, 1) if tiny else (84, 7)), covariates)
