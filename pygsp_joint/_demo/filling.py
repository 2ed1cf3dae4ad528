"""Hidden readings, filled in time, along the graph, and jointly."""

from typing import NamedTuple

import numpy as np
import pygsp
from numpy.typing import NDArray

import pygsp_joint as pj
from pygsp_joint._demo.interference import rms
from pygsp_joint.datasets import Dataset
from pygsp_joint.model.calls import Training

HIDDEN = 0.7
LEVEL = 0.9


class Trial(NamedTuple):
    """Each method's error on the hidden readings, and the share that the interval ``held``."""

    errors: dict[str, float]
    held: float


def outages(shape: tuple[int, ...], rng: np.random.Generator) -> NDArray:
    """Hide 5% of the readings, and runs of 12 to 47 steps that start at 0.5% of them."""
    hidden = rng.random(shape) < 0.05
    for vertex, start in np.argwhere(rng.random(shape) < 0.005):
        hidden[vertex, start : start + rng.integers(12, 48)] = True
    return hidden


def masks(weather: Dataset) -> dict[str, NDArray]:
    """Return the two ways to hide readings."""
    shape = weather.readings.shape
    at_random = np.random.default_rng(0).random(shape) < HIDDEN
    return {"at random": at_random, "outages": outages(shape, np.random.default_rng(0))}


def run(weather: Dataset, hidden: NDArray) -> Trial:
    """Hide these readings, and fill them by each method."""
    G, readings = weather.graph, weather.readings
    hidden = hidden & ~np.isnan(readings)
    given = np.where(hidden, np.nan, readings)
    seen, days = ~np.isnan(given), np.arange(given.shape[1])

    in_time = [np.interp(days, days[ok], row[ok]) for row, ok in zip(given, seen, strict=True)]
    on_graph = [pygsp.learning.regression_tikhonov(G, given[:, day], seen[:, day]) for day in days]
    model = _model(G, given)
    filled = {
        "interpolation in time": np.array(in_time),
        "PyGSP along the graph": np.transpose(on_graph),
        "Sobolev": pj.inpaint(G, given, method="sobolev"),
        "JointModel (the default)": model.inpaint(given),
    }
    low, high = model.interval(given, LEVEL)
    errors = {name: rms((values - readings)[hidden]) for name, values in filled.items()}
    return Trial(errors, float(((low <= readings) & (readings <= high))[hidden].mean()))


def _model(G: pygsp.graphs.Graph, X: NDArray) -> pj.JointModel:
    """Return ``JointModel.from_data(G, X)`` without its forecasts, which would double the wait."""
    given = Training.read(G, X, None, None, lazy=False, kind="auto", bounds=None, markers="auto")
    learned = given.learn(intervals=True, forecasts=False)
    return pj.JointModel(learned.network, learned.variables)
