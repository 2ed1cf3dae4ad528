"""``make reproduce``: papers' experiments on their authors' data, beside the authors' results.

``GRAPHTRSS=folder`` is a clone of github.com/jhonygiraldo/GraphTRSS, and ``CITRUS=folder`` one of
github.com/ArefEinizade2/CITRUS. Give either or both. It fails if a result is not reproduced.
``MASKS=`` is the number of random masks at each share. The errors are drawn in ``docs/_build``.
"""

import argparse
import sys
from functools import partial
from pathlib import Path

import baselines
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy.io import loadmat

import pygsp_joint as pj

SEA, MOLENE = "sea_surface_temperature_experiment", "Molene/dataset/processed"
SEA_MONTHS, SEA_TOLERANCE = 600, 0.02
N_FITTED, N_KNOWN, STARTS = 260, 372, np.arange(382, 740)  # In hours of the Molène record.
HORIZONS = [1, 3, 5]
AT_MOST = {1: 0.20, 5: 0.60}  # The autoregression's error, by the hours ahead.
FIGURE = Path(__file__).parents[1] / "_build" / "reproductions.png"
QUOTED = {"GTCNN, quoted": [0.39, 0.52, 0.68], "CITRUS, quoted": [0.23, 0.47, 0.67]}


def show(name, values, form=".3f"):
    print(f"  {name:26}", *(f"{value:>7{form}}" for value in values), flush=True)


def sea_temperatures(folder, ax, n_masks):
    """Fill by Qiu's and by Giraldo's method. Return what was not reproduced."""

    def read(name):
        return loadmat(folder / SEA / f"{name}.mat", simplify_cells=True)

    X = read("sea_surface_temperature")["Data"][:, :SEA_MONTHS]
    W = read("graph_construction/full_graph")["G"]["W"]
    qiu, giraldo = read("results/error_qui_batch"), read("results/error_sobolev_batch")
    shares, rng = qiu["m"], np.random.default_rng(0)
    # A random rank for each vertex at each step. The lowest ranks are kept.
    ranks = rng.random((len(shares), n_masks, *X.shape)).argsort(axis=2)
    hidden = ranks >= np.round(shares * len(X))[:, None, None, None]

    def errors(fill):
        def rms(mask):
            return np.sqrt(np.mean((fill(np.where(mask, np.nan, X)) - X)[mask] ** 2))

        return np.array([np.mean([rms(mask) for mask in masks]) for masks in hidden])

    def chosen(stored, name):
        return stored[f"{name}_set"][stored[f"best_{name}"] - 1] if f"best_{name}" in stored else 0

    print(
        f"Sea temperatures, {X.shape[0]} x {X.shape[1]}: RMS error in °C, mean of {n_masks} masks"
    )
    show("Kept", shares, ".0%")
    show("Straight lines in time", errors(baselines.lines))
    failures = []
    for name, stored, colour, mark in (("Qiu", qiu, "C0", "o"), ("Giraldo", giraldo, "C1", "x")):
        weights = chosen(stored, "alpha"), chosen(stored, "epsilon")
        theirs = stored["RMSE"].mean(axis=0)
        ours = errors(lambda Y, pair=weights: pj.inpaint(W, Y, method="sobolev", weights=pair))
        show(f"{name}, as stored", theirs)
        show(f"  weights=({weights[0]:g}, {weights[1]:g})", ours)
        show("  difference", ours / theirs - 1, ".1%")
        ax.plot(100 * shares, theirs, color=colour, linewidth=1, label=f"{name}, as stored")
        ax.plot(100 * shares, ours, mark, color=colour, fillstyle="none", label=f"{name}, here")
        if not (abs(ours / theirs - 1) <= SEA_TOLERANCE).all():
            failures.append(f"{name}'s errors differ by more than {SEA_TOLERANCE:.0%}.")
    ax.set(title="Sea temperatures", xlabel="readings kept (%)", ylabel="RMS error (°C)", ylim=0)
    return failures


def autoregression(W, X, order=2):
    """Return the forecasts from each start, as stations by hours ahead by starts."""
    J = pj.TemporalGraph(W, N_FITTED, representation="adjacency", boundary="zero")
    p = pj.PolynomialFilter.from_data(J, X[:, :N_FITTED], X[:, 1 : N_FITTED + 1], order, order)
    window = pj.TemporalGraph(W, order + 1, representation="adjacency", boundary="zero")
    step = pj.PolynomialFilter(window, p.coefficients, interval=p.interval)
    hours = X[:, STARTS + np.arange(-order - 1, 0)[:, None]]
    for _ in range(max(HORIZONS)):
        hours = np.hstack([hours, step.filter(hours[:, -order - 1 :])[:, -1:]])
    return hours[:, order + 1 :]


def molene(folder, ax):
    """Forecast Brittany's temperatures. Return what was not reproduced."""
    W = np.load(folder / MOLENE / "weighted_adjacency.npy")
    X = pd.read_csv(folder / MOLENE / "filtered_data_Molene.csv", index_col=0).to_numpy().T
    X = X - X[:, :N_KNOWN].mean(axis=1, keepdims=True)
    truth = X[:, STARTS + np.arange(max(HORIZONS))[:, None]]

    def errors(forecasts):
        misses, size = (np.linalg.norm(Y, axis=(0, 2)) for Y in (forecasts - truth, truth))
        return {hours: misses[hours - 1] / size[hours - 1] for hours in HORIZONS}

    print(f"Molène, {X.shape[0]} x {X.shape[1]}: relative error of {len(STARTS)} forecasts")
    show("Hours ahead", HORIZONS, "d")
    for name, quoted in QUOTED.items():
        show(name, quoted, ".2f")
        ax.plot(HORIZONS, quoted, "s:", label=name)
    model = pj.JointModel.from_data(W, X[:, :N_KNOWN])
    by_model = [model.forecast(X[:, :start], max(HORIZONS)) for start in STARTS]
    measured = {
        "The last value": errors(X[:, None, STARTS - 1]),
        "Autoregression": errors(autoregression(W, X)),
        "JointModel": errors(np.stack(by_model, axis=2)),
    }
    for name, error in measured.items():
        show(name, error.values())
        ax.plot(HORIZONS, list(error.values()), "o-", label=name)
    ax.set(title="Molène", xlabel="hours ahead", ylabel="relative error", xticks=HORIZONS, ylim=0)
    return [
        f"The autoregression's error at {hours} h is over {bound}."
        for hours, bound in AT_MOST.items()
        if not measured["Autoregression"][hours] <= bound
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--graphtrss", type=Path)
    parser.add_argument("--citrus", type=Path)
    parser.add_argument("--masks", type=int, default=10, help="the authors take 100")
    given = parser.parse_args()
    if given.masks < 1:
        parser.error("--masks must be at least 1")

    experiments = []
    for folder, inside, experiment in [
        (given.graphtrss, SEA, partial(sea_temperatures, n_masks=given.masks)),
        (given.citrus, MOLENE, molene),
    ]:
        if folder is None:
            continue
        if not (folder / inside).is_dir():
            parser.error(f"{folder} has no {inside}/. Name the top folder of the repository.")
        experiments.append(partial(experiment, folder))
    if not experiments:
        sys.exit(__doc__)

    figure, failures = plt.figure(figsize=(4.5 * len(experiments), 3.4), layout="constrained"), []
    for place, experiment in enumerate(experiments, 1):
        ax = figure.add_subplot(1, len(experiments), place)
        failures += experiment(ax)
        ax.legend(frameon=False)
    FIGURE.parent.mkdir(exist_ok=True)
    figure.savefig(FIGURE)
    print(f"Drawn in {FIGURE}")
    if failures:
        sys.exit("\n".join(failures))


if __name__ == "__main__":
    main()
