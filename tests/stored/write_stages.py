"""Store models that together reach every stage: ``python write_stages.py FOLDER``, with a release.

``4675f2d/`` has format 2, from that commit. Keep the old folders.
"""

import gzip
import pickle
import sys
import warnings
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pygsp
from scipy import signal

import pygsp_joint as pj


def drifting(rng, shape, memory):
    return signal.lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.standard_normal(shape))


def with_holes(X, rng):
    """Hide single readings, two outages, a blackout, and the last steps of one sensor."""
    X, third = np.where(rng.random(X.shape) < 0.05, np.nan, X), X.shape[1] // 3
    X[1, third : third + 20] = X[2, 5 : 5 + third // 2] = X[:, 2 * third : 2 * third + 6] = np.nan
    X[0, -3:] = np.nan
    return X.round(2)


def perceptron(rng):
    """A law that is not linear, on a cycle without dates."""
    X = 0.6 * rng.standard_normal((12, 1500))
    for t in range(1, X.shape[1]):
        X[:, t] += 1 - 1.1 * abs(X[:, t - 1]) + np.sin(t * np.pi / 9)
    return with_holes(X[:, :1200], rng), with_holes(X[:, 1207:], rng), {}


def counts(rng):
    """Square roots, a day and a week, and a scale that follows the day."""
    hours = np.arange(168 * 5)
    day = 0.05 + np.exp(-((hours % 24 - 8) ** 2) / 6) + np.exp(-((hours % 24 - 17) ** 2) / 6)
    rate = day * np.where(hours % 168 < 120, 1, 0.4) * rng.uniform(50, 300, (5, 1))
    X = rng.poisson(rate * np.exp(0.15 * drifting(rng, (1, len(hours)), 0.9)))
    return with_holes(X[:, :600], rng), with_holes(X[:, 500:], rng), {}


def trend(rng):
    X = np.arange(260) * rng.uniform(0.1, 0.3, (4, 1)) + drifting(rng, (4, 260), 0.7) - 20
    return with_holes(X[:, :160], rng), with_holes(X[:, 160:], rng), {"kind": "level"}


def factors(rng):
    """The graph knows nothing, so the regression gets weight. The later record is at new levels."""
    X = rng.normal(size=(8, 2)) @ drifting(rng, (2, 420), 0.5) + rng.normal(0, 0.2, (8, 420))
    return with_holes(X[:, :300], rng), with_holes(X[:, 300:] + 6, rng), {}


def walks(rng):
    X = rng.standard_normal((6, 320)).cumsum(axis=1)
    return with_holes(X[:, :160], rng), with_holes(X[:, 160:], rng), {}


def common(rng):
    """Sensors that only repeat their neighbours, in a record too short for a regression."""
    X = drifting(rng, (1, 80), 0) + rng.normal(0, 0.5, (30, 80))
    return with_holes(X[:, :30], rng), with_holes(X[:, 30:], rng), {}


def kriging(rng):
    """Sensors with no readings, a few, and new ones; traits, and covariates of their own."""
    heights, sun = rng.random(16), rng.normal(size=(16, 134, 1)).round(2)
    smooth = np.linalg.solve(
        graph(16).L.toarray() + 0.3 * np.eye(16), drifting(rng, (16, 120), 0.8)
    )
    X = 3 * smooth + 4 * heights[:, None] + sun[:, :120, 0]
    learned, later = with_holes(X, rng), with_holes(X, rng)
    learned[[4, 9, 12]] = learned[7, 3:] = later[4] = later[7, 3:] = later[12, 10:] = np.nan
    return learned, later, {"traits": heights, "covariates": sun}


def faults(rng):
    """A stuck sensor, a constant one, a guessed marker and a spike."""
    X = 12 + 3 * drifting(rng, (1, 300), 0.9) + rng.normal(0, 0.3, (6, 300))
    X[3, 40:110], X[4], X[5, 77], X[0, 150] = 30, 7, -999, 40
    return with_holes(X, rng), with_holes(X, rng), {}


def pooled(rng):
    """Unnamed records that are alike and related. The later signal has only one."""
    X = drifting(rng, (1, 120), 0.8) + drifting(rng, (4, 120), 0.8)
    both = [with_holes(X, rng), with_holes(X[:, ::-1], rng)[:, ::-1] + rng.normal(0, 0.1, X.shape)]
    return np.dstack(both).round(2), with_holes(X, rng), {}


def tiny(rng):
    """Too few readings to hold any out."""
    X = drifting(rng, (4, 44), 0.8)
    return X[:, :4].round(2), with_holes(X[:, 4:], rng), {}


def shifts(rng):
    """A model without the cycle has weight, which fades in the later record's long blackout."""
    days = np.exp(0.4 * drifting(rng, (1, 24), 0.5)).repeat(24, axis=1)
    X = 3 * days * (abs(np.arange(576) % 24 - 12) < 5) * rng.uniform(1, 2, (5, 1))
    X += 0.3 * drifting(rng, X.shape, 0.9)
    later = with_holes(X[:, 384:], rng)
    later[:, 50:120] = np.nan
    return with_holes(X[:, :384], rng), later, {}


CASES = (perceptron, counts, trend, factors, walks, common, kriging, faults, pooled, tiny, shifts)
FORECASTS = ("forecast", "forecast_interval")


def graph(size):
    return pygsp.graphs.Grid2d(4) if size == 16 else pygsp.graphs.Ring(size)


def table(name, X, first=0):
    """Return the counts with their dates, and all else as it is."""
    hours = pd.date_range("2025-01-06", periods=first + X.shape[1], freq="h")[first:]
    return pd.DataFrame(X.T, hours) if name == "counts" else X


def answers(name, model, X, covariates=None):
    """Return the answers for a record, and the forecasts from its last steps without dates."""
    record, found = table(name, X, 500), {}
    past = None if covariates is None else covariates[:, : X.shape[1]]
    with warnings.catch_warnings(action="ignore"):
        for job in ("inpaint", "interval", "anomalies"):
            found[job] = np.float32(getattr(model, job)(record, covariates=past))
        for job in FORECASTS:
            found[job] = np.float32(getattr(model, job)(record, 14, covariates=covariates))
        if record is not X:
            found = {job: values.swapaxes(-1, -2) for job, values in found.items()}
        for job, steps in product(FORECASTS, (10, 40) if covariates is None else ()):
            found[f"{job} {steps}"] = np.float32(getattr(model, job)(X[:, -steps:], 14))
    return found


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    folder.mkdir(exist_ok=True)
    for case in CASES:
        name, (learned, later, options) = case.__name__, case(np.random.default_rng(0))
        given = {"X": later}
        if "covariates" in options:
            given["covariates"] = options["covariates"]
            options["covariates"] = options["covariates"][:, : learned.shape[1]]
        with warnings.catch_warnings(action="ignore"):
            model = pj.JointModel.from_data(graph(len(learned)), table(name, learned), **options)
        model.save(folder / f"{name}.npz")
        found = answers(name, model, **given)
        np.savez_compressed(folder / f"{name}_answers.npz", **given, **found)
        if name == "trend":
            (folder / f"{name}.pickle.gz").write_bytes(gzip.compress(pickle.dumps(model, 4)))
