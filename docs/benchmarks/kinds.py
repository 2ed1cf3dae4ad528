"""The figures of ``docs/kinds.rst``: amounts, totals and angles beside baselines.

Each file is a CSV table of times by sensors. ``--rain`` takes hourly amounts, ``--counts`` counts
per step, which are added up to totals, ``--wind`` directions, and ``--frozen`` readings with stuck
runs. Without files, synthetic readings are used.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import signal

import pygsp_joint as pj

HIDDEN = 0.2
# For scoring, a run of so many equal readings counts as stuck, and one under 12 as healthy.
FROZEN = 48


def outages(truth, shortest, longest, seed):
    rng, hidden = np.random.default_rng(seed), np.zeros(truth.shape, bool)
    while hidden.mean() < HIDDEN:
        length = rng.integers(shortest, longest + 1)
        start = rng.integers(1 - length, truth.shape[1])
        hidden[rng.integers(len(truth)), max(start, 0) : start + length] = True
    hidden[:, [0, -1]] = False
    return hidden & ~np.isnan(truth)


def graph_of(readings):
    if len(readings) < 8:
        return 1 - np.eye(len(readings))
    return pj.graph_from_readings(readings)


def trials(truth, kind, lengths, n_trials):
    """Yield the hidden readings' mask, what is left, and a model of that."""
    for seed in range(n_trials):
        hidden = outages(truth, *lengths, seed)
        X = np.where(hidden, np.nan, truth)
        G = graph_of(np.diff(X) if kind == "total" else X)
        yield hidden, X, G, pj.JointModel.from_data(G, X, kind=kind)


def rain(truth, n_trials):
    longest = min(7 * 24, truth.shape[1] // 5)
    for hidden, X, G, model in trials(truth, "amount", (24, longest), n_trials):
        total, others = truth[hidden].sum(), pd.DataFrame(X).mean().fillna(np.nanmean(X)).to_numpy()
        others, (low, high) = np.broadcast_to(others, X.shape)[hidden], model.interval(X)
        filled = model.inpaint(X)[hidden]
        yield {
            "filled share": filled.sum() / total,
            "sampled share": model.sample(X, 10, seed=0)[hidden].sum() / 10 / total,
            "share as a level": pj.inpaint(G, X, kind="level")[hidden].sum() / total,
            "share by the others' mean": others.sum() / total,
            "RMS relative to the others' mean": np.linalg.norm(filled - truth[hidden])
            / np.linalg.norm(others - truth[hidden]),
            "90% interval holds": ((low <= truth) & (truth <= high))[hidden].mean(),
        }


def counts(rates, n_trials):
    truth = np.nancumsum(rates, axis=1)
    for hidden, X, _, model in trials(truth, "total", (4, 24), n_trials):
        filled, (low, high) = model.inpaint(X), model.interval(X)
        line = pd.DataFrame(X.T).interpolate().to_numpy().T
        yield {
            "MAE relative to lines": abs(filled - truth).sum() / abs(line - truth).sum(),
            "steps backwards": (np.diff(filled) < 0).sum(),
            "90% interval holds": ((low <= truth) & (truth <= high))[hidden].mean(),
        }


def wind(truth, n_trials):
    for hidden, X, G, model in trials(truth, "angle", (1, 24), n_trials):
        guesses = {
            "degrees off": model.inpaint(X),
            "as exp(i angle)": np.angle(pj.inpaint(G, np.exp(1j * np.radians(X))), deg=True),
            "the last value": pd.DataFrame(X.T).ffill().bfill().to_numpy().T,
        }
        low, high = model.interval(X)
        yield {
            **{n: abs((x - truth + 180) % 360 - 180)[hidden].mean() for n, x in guesses.items()},
            "90% interval holds": ((truth - low) % 360 <= high - low)[hidden].mean(),
        }


def frozen(X, _):
    runs = pd.DataFrame(X.T).apply(lambda x: x.groupby((x != x.shift()).cumsum()).transform("size"))
    runs, flagged = runs.to_numpy().T, abs(pj.JointModel.from_data(graph_of(X), X).anomalies(X)) > 4
    yield {"stuck over 4": flagged[runs >= FROZEN].mean(), "healthy": flagged[runs < 12].mean()}


def synthetic(n_times):
    rng, day = np.random.default_rng(0), np.sin(2 * np.pi * np.arange(n_times) / 24)
    noise = 0.9 * rng.normal(size=n_times) + 0.44 * rng.normal(size=(5, n_times))
    weather = signal.lfilter([0.8], [1, -0.6], noise)
    air = (12 + 4 * day + weather).round(1)
    air[0, 30:90] = air[0, 30]
    return {
        rain: (3 * np.maximum(weather - 0.6, 0) ** 1.6).round(1),
        counts: rng.poisson(20 * (1.1 + day) * np.exp(0.3 * weather)),
        wind: (350 + 30 * weather).round() % 360,
        frozen: air,
    }


def main():
    sections, parser = (rain, counts, wind, frozen), argparse.ArgumentParser(description=__doc__)
    for section in sections:
        parser.add_argument(f"--{section.__name__}", nargs="+", type=Path, default=[])
    parser.add_argument("--trials", type=int, default=5)
    parser.add_argument("--tiny", action="store_true", help="only check that the script runs")
    options = parser.parse_args()
    jobs = [
        (section, path.stem, pd.read_csv(path, index_col=0).to_numpy(float).T)
        for section in sections
        for path in getattr(options, section.__name__)
    ] or [(one, "synthetic", X) for one, X in synthetic(144 if options.tiny else 2_000).items()]
    warnings.filterwarnings("ignore", "Stuck sensors")
    for section, name, readings in jobs:
        means = pd.DataFrame(section(readings, 1 if options.tiny else options.trials)).mean()
        figures = "; ".join(f"{label} {value:.3f}" for label, value in means.items())
        print(f"{section.__name__}, {name}: {figures}", flush=True)


if __name__ == "__main__":
    main()
