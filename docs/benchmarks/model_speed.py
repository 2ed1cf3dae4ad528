"""The model's speed beside release 86c4bad, and how its time and memory grow with a record.

``--los FOLDER`` adds Los-loop (los_speed.csv, los_adj.csv). All of it takes about seven minutes,
of which the release needs three for the section ``wide``.
"""

import argparse
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import release
from scipy import signal
from workload import extra_memory, nearest_neighbours, seconds

import pygsp_joint as pj


def outages(shape):
    """Hide 5% of the readings, and runs of 12 to 47 steps that start at 0.5% of them."""
    rng = np.random.default_rng(0)
    hidden = rng.random(shape) < 0.05
    for vertex, start in np.argwhere(rng.random(shape) < 0.005):
        hidden[vertex, start : start + rng.integers(12, 48)] = True
    return hidden


def weather(size):
    data = pj.datasets.us_weather()
    return data.graph.subgraph(range(size)), data.readings[:size]


def los_loop(folder, size):
    W = np.loadtxt(folder / "los_adj.csv", delimiter=",")
    np.fill_diagonal(W, 0)
    X = np.loadtxt(folder / "los_speed.csv", delimiter=",", skiprows=1).T
    return W[:size, :size], X[:size]


def simulated(size, n_times):
    """A stationary process of variance 1 that is smooth on a graph of nearest neighbours."""
    W = nearest_neighbours(size)
    J = pj.TemporalGraph(W, n_times)
    X = pj.stationary_signal(J, lambda lt, lg: (0.05 + lg + 2 * abs(lt) ** 2) ** -2, seed=1)
    return W, X / X.std()


def fronts(size, n_times):
    """Fronts that fade in time, and noise. Unlike the above, it is cheap at any length."""
    W, rng = nearest_neighbours(size), np.random.default_rng(1)
    X = rng.standard_normal((size, n_times))
    for _ in range(10):
        X = (X + W @ X) / (1 + W.sum(axis=1))[:, None]
    return W, signal.lfilter([2], [1, -0.8], X) + rng.normal(0, 0.2, X.shape)


def filling(name, *arguments):
    """Return the call that is timed, and the judge of its error."""
    warnings.filterwarnings("ignore", "Stuck sensors")  # Los-loop has some.
    G, X = globals()[name](*arguments)
    hidden = outages(X.shape)
    fill = partial(pj.inpaint, G, np.where(hidden, np.nan, X))
    return fill, lambda filled: np.sqrt(np.nanmean((filled - X)[hidden] ** 2))


def beside_release(title, *workload, rounds=1):
    ours, theirs = release.race(filling, *workload, rounds=rounds, turn=0)
    line = f"  {title:<28}{ours.seconds:>6.1f} s, RMS error {ours.verdict:.3f}"
    if theirs:
        line += f". The release: {theirs.seconds:.1f} s, {theirs.verdict:.3f}"
        line += f". {theirs.seconds / ours.seconds:.1f} times as fast"
    print(line, flush=True)


def growth(shapes):
    """Print the time and the memory beyond the input, each also relative to the shape before."""
    before = None
    for shape in shapes:
        fill, _ = filling("fronts", *shape)
        now = np.array([extra_memory(fill) / 1e6, seconds(fill)])  # The first call warms up.
        line = f"  {'{:,} x {:,}'.format(*shape):<28}{now[1]:>6.1f} s,{now[0]:>6.0f} MB"
        if before is not None:
            line += ": {1:.1f} times the time, {0:.1f} times the memory".format(*now / before)
        print(line, flush=True)
        before = now


def sections(tiny, los):
    def chosen(full, small):
        return small if tiny else full

    size, wide = chosen(144, 10), chosen((20_000, 256), (30, 32))
    rounds = {"rounds": chosen(4, 1)}
    found = {
        "weather": partial(beside_release, f"US weather, {size} x 365", "weather", size, **rounds),
        "wide": partial(beside_release, "Simulated, {:,} x {}".format(*wide), "simulated", *wide),
        "steps": partial(growth, [(size, T) for T in chosen((360, 3_600, 36_000), (20, 200))]),
        "vertices": partial(
            growth, [(N, wide[1]) for N in chosen((200, 2_000, 20_000), (10, 100))]
        ),
    }
    if los:
        roads = ("los_loop", los, chosen(None, 8))
        found["los"] = partial(beside_release, "Los-loop", *roads, rounds=chosen(2, 1))
    return found


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tiny", action="store_true", help="only check that it runs")
    parser.add_argument("--los", type=Path)
    parser.add_argument("sections", nargs="*")
    options = parser.parse_args()
    available = sections(options.tiny, options.los)
    if unknown := set(options.sections) - set(available):
        parser.error(f"{', '.join(unknown)} is not among the sections {', '.join(available)}")
    print("pj.inpaint, with outages")
    for name in options.sections or available:
        available[name]()
