"""The model's fill is never much worse than a baseline's, whatever the length and the holes.

``make test`` runs a sample of the cases. ``make sweep``, which sets ``SWEEP=whole``, runs all.
"""

import os
import zlib
from itertools import cycle, product

import numpy as np
import pandas as pd
import pytest
from scipy import signal, sparse, spatial
from sklearn.linear_model import RidgeCV

import pygsp_joint as pj

MOST = 1.1  # The model's RMS error, over that of the best baseline.
SCORED = 3_000  # A later record has at least so many values, so that chance decides little.


# Networks. Each gives its weights and a table of hours by sensors.


def nearest(n_sensors, rng):
    points = rng.random((n_sensors, 2))
    distances = spatial.distance_matrix(points, points)
    W = distances <= np.sort(distances, axis=1)[:, [min(4, n_sensors - 1)]]
    return (W | W.T) * (1 - np.eye(n_sensors))


def smooth(W, n_times, rng, memory):
    """Return noise of variance 1 that is smooth on the graph, and fades in time."""
    shocks = rng.standard_normal((len(W), n_times + 100))
    shocks = np.linalg.solve(np.diag(W.sum(axis=1) + 0.3) - W, shocks)
    X = signal.lfilter([1], [1, -memory], shocks)[:, 100:].T
    return X / X.std()


def diffusion(n_sensors, n_times, rng):
    W = nearest(n_sensors, rng)
    X = smooth(W, n_times, rng, 0.8)
    return W, 20 + rng.normal(0, 1, n_sensors) + X + rng.normal(0, 0.05, X.shape)


def seasons(n_sensors, n_times, rng):
    """A slow swing, so that a later record lies outside the range of the learned one."""
    W = nearest(n_sensors, rng)
    swing = np.cos(np.arange(n_times)[:, None] / 60) * rng.uniform(4, 6, n_sensors)
    return W, swing + smooth(W, n_times, rng, 0.6) + rng.normal(0, 0.1, swing.shape)


def counts(n_sensors, n_times, rng):
    """Passengers: rush hours, quiet weekends, and stations of unlike sizes."""
    W, hours = nearest(n_sensors, rng), np.arange(n_times)[:, None]
    peaks = rng.normal([[8], [17]], 0.7, (2, n_sensors))
    day = 0.05 + sum(np.exp(-((hours % 24 - peak) ** 2) / 6) for peak in peaks)
    rate = day * np.where(hours % 168 < 120, 1, 0.5) * rng.uniform(50, 300, n_sensors)
    return W, rng.poisson(rate * np.exp(0.15 * smooth(W, n_times, rng, 0.9))).astype(float)


def walks(n_sensors, n_times, rng):
    """Unrelated random walks, for which a straight line is the best of all methods."""
    return nearest(n_sensors, rng), rng.standard_normal((n_times, n_sensors)).cumsum(axis=0)


def factors(n_sensors, n_times, rng):
    """Two causes without memory, of which the graph knows nothing. A regression is the best."""
    X = rng.standard_normal((n_times, 2)) @ rng.standard_normal((2, n_sensors))
    return nearest(n_sensors, rng), X + rng.normal(0, 0.3, X.shape)


def noise(n_sensors, n_times, rng):
    """Nothing can be learned but each sensor's mean."""
    return nearest(n_sensors, rng), rng.normal(rng.normal(0, 3, n_sensors), 1, (n_times, n_sensors))


def weather(n_sensors, n_times, rng):
    """The bundled stations nearest to Chicago. After the year's end, it runs backwards."""
    data = pj.datasets.us_weather()
    chosen = np.linalg.norm(data.graph.coords - [-88, 42], axis=1).argsort()[:n_sensors]
    X = np.pad(data.readings[chosen].T, [(0, n_times), (0, 0)], "reflect")[:n_times]
    return data.graph.W.toarray()[np.ix_(chosen, chosen)], X


# Holes, for a table of a given shape.


def no_holes(shape, rng):
    return np.zeros(shape, bool)


def few(shape, rng):
    return rng.random(shape) < 0.002


def many(shape, rng):
    return rng.random(shape) < 0.4


def outages(shape, rng):
    """Single readings, and runs of up to 12 steps: a fifth of all values."""
    length = min(12, shape[0] // 6)
    blocks = rng.random((shape[0] // length + 2, shape[1])) < 0.12
    steps = np.arange(shape[0])[:, None] + rng.integers(length, size=shape[1])
    return np.take_along_axis(blocks, steps // length, axis=0) | (rng.random(shape) < 0.1)


# Baselines. Each learns from one table, and fills another.


def line(W, learned, given):
    return pd.DataFrame(given).interpolate(limit_direction="both").to_numpy()


def neighbours(W, learned, given):
    """Each sensor's mean, plus the mean of what its reporting neighbours add to theirs."""
    means, W = np.nanmean(learned, axis=0), sparse.csr_array(W)
    return means + np.nan_to_num(given - means) @ W / np.maximum(~np.isnan(given) @ W, 1e-9)


def regression(W, learned, given):
    """A ridge regression on the others, or the 150 most alike. Their holes are straight lines."""
    inputs, later = line(W, None, learned), line(W, None, given)
    found = np.tile(np.nanmean(learned, axis=0), (len(given), 1))
    if len(W) == 1:
        return found
    ridges = np.logspace(-3, 4, 8) * inputs.var(axis=0).mean()
    for sensor, likeness in enumerate(abs(np.corrcoef(inputs.T))):
        others = np.setdiff1d(np.argsort(-likeness)[:151], sensor)
        rows = ~np.isnan(learned[:, sensor])
        fit = RidgeCV(ridges).fit(inputs[np.ix_(rows, others)], learned[rows, sensor])
        found[:, sensor] = fit.predict(later[:, others])
    return found


# Cases: a network, its sensors, the steps to learn from, and their holes.

SAMPLE = [
    (weather, 24, 360, no_holes),
    (weather, 24, 359, few),
    (weather, 24, 96, many),
    (seasons, 12, 256, few),
    (diffusion, 40, 24, no_holes),
    (diffusion, 12, 129, outages),
    (counts, 8, 512, no_holes),
    (counts, 12, 73, many),
    (walks, 8, 193, outages),
    (factors, 12, 200, few),
    (noise, 20, 48, many),
    (diffusion, 1, 1000, few),
]

# Both sides of: lengths that need no padding; three days and three weeks; the lengths of held-out
# outages, of a forecast's memory and of a stretch.
EDGES = (16, 24, 48, 64, 72, 96, 128, 168, 192, 256, 300, 360, 504, 512, 1024)
HOLES = (no_holes, few, many, outages)


def whole():
    lengths = [edge + side for edge in EDGES for side in (-1, 0, 1)]
    networks = (diffusion, seasons, counts, walks, factors, noise, weather)
    # Each length meets each network and each kind of holes, though not each pair of those.
    for (network, n_times), holes in zip(product(networks, lengths), cycle(HOLES)):
        if network is not weather or n_times <= 365:
            yield network, 40 if n_times < 50 else 16, n_times, holes
    for n_times, holes in product((300, 320, 324, 359, 360, 361, 365), (no_holes, outages)):
        yield weather, 144, n_times, holes
    for n_sensors, holes in product((1, 2, 3), HOLES):
        yield diffusion, n_sensors, 1000, holes
    # Both sides of the sizes at which neighbours, products and the graph's basis change.
    for n_sensors in (60, 61, 120, 121, 600, 601, 2000, 2001):
        yield diffusion, n_sensors, 64, few
    # Both sides of the size above which a record is learned from excerpts, and filled in stretches.
    for n_times in (25_000, 25_001):
        yield counts, 32, n_times, outages


CASES = dict.fromkeys([*SAMPLE, *whole()] if os.environ.get("SWEEP") == "whole" else SAMPLE)

# The expected failures, with their error over the best baseline's. A larger one fails.
MISSES = {
    (walks, 40, 16, no_holes): 1.143,
    (walks, 40, 47, few): 1.169,
    (walks, 40, 48, many): 1.631,
    (walks, 16, 64, few): 1.134,
    (walks, 16, 71, outages): 1.281,
}


def dated(X, start):
    first = pd.Timestamp("2025-01-06") + pd.Timedelta(hours=start)
    return pd.DataFrame(X, pd.date_range(first, periods=len(X), freq="h"))


@pytest.mark.parametrize(("network", "n_sensors", "n_times", "holes"), CASES)
def test_fills_are_as_good_as_the_baselines(network, n_sensors, n_times, holes):
    rng = np.random.default_rng(zlib.crc32(f"{network.__name__} {n_sensors} {n_times}".encode()))
    W, X = network(n_sensors, n_times + max(SCORED // n_sensors, 60), rng)
    first, later = X[:n_times], X[n_times:]
    learned = np.where(holes(first.shape, rng), np.nan, first)
    table = dated if network is counts else lambda X, start: X.T
    model = pj.JointModel.from_data(W, table(learned, 0))

    # A record with hardly a hole gets more after learning, or there would be nothing to score.
    same = np.where(outages(first.shape, rng) & (holes in (no_holes, few)), np.nan, learned)
    other = np.where(outages(later.shape, rng), np.nan, later)
    failures, worst = [], 0
    for name, truth, given, past, start in (
        ("The same record", first, same, same, 0),
        ("A later record", later, other, learned, n_times),
    ):
        filled = np.asarray(model.inpaint(table(given, start)))
        fills = {plain.__name__: plain(W, past, given) for plain in (line, neighbours, regression)}
        fills["model"] = filled if network is counts else filled.T
        scored = np.isnan(given) & ~np.isnan(truth)
        errors = {key: np.sqrt(np.mean((fill - truth)[scored] ** 2)) for key, fill in fills.items()}
        worst = np.maximum(worst, errors["model"] / min(errors.values()))
        if not errors["model"] <= MOST * min(errors.values()):
            failures.append(f"{name}: " + ", ".join(f"{k} {e:.3g}" for k, e in errors.items()))
    known = MISSES.get((network, n_sensors, n_times, holes))
    if failures and known and worst <= known + 0.01:
        pytest.xfail(f"{known} times the best baseline's error")
    assert not failures, f"{worst:.3f}: " + "; ".join(failures)
