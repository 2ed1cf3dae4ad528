"""Inverse problems beside PyLops and baselines: the figures of ``docs/inverse.rst``."""

import argparse
import logging
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pygsp
import pylops
from scipy import fft, sparse
from workload import ORDER, nearest_neighbours, response

import pygsp_joint as pj

SAME = 1e-4  # Objectives this close, relatively, count as the same.
PATIENCE = 120  # Seconds, after which PyLops is stopped.


def rms(errors):
    return np.sqrt(np.nanmean(errors**2))


def by_hand(laplacian, lmax, known):
    """The filter and its holes as an operator, as one would write it in SciPy."""
    size, n_times = known.shape
    angles = np.pi * (np.arange(ORDER + 1) + 0.5) / (ORDER + 1)
    lambda_t = 1 - np.exp(-2j * np.pi * np.fft.rfftfreq(n_times))
    series = fft.dct(response(lambda_t, lmax * np.cos(angles / 2)[:, None] ** 2), axis=0)
    series /= len(angles)
    unit = sparse.csr_array(2 / lmax * laplacian - sparse.eye_array(size))

    def apply(series, X):
        older = np.fft.rfft(X)
        newer = unit @ older
        total = series[0] / 2 * older + series[1] * newer
        for term in series[2:]:
            older, newer = newer, 2 * (unit @ newer) - older
            total += term * newer
        return np.fft.irfft(total, n_times)

    return pylops.FunctionOperator(
        lambda x: (known * apply(series, x.reshape(known.shape))).ravel(),
        lambda y: apply(series.conj(), known * y.reshape(known.shape)).ravel(),
        known.size,
        known.size,
    )


def speed(size, n_times, clock=time.perf_counter):
    print(f"The lasso on {size:,} x {n_times}, with half of the sensors missing")
    rng, J = np.random.default_rng(0), pj.TemporalGraph(nearest_neighbours(size), n_times)
    sources = np.zeros(J.shape)
    sources.flat[rng.choice(J.N, J.N // 10_000 + 1)] = 1
    known = np.broadcast_to(rng.random((size, 1)) < 0.5, J.shape)
    readings = pj.JointFilter(J, response).filter(sources) + rng.normal(0, 0.001, J.shape)
    y, weight = (readings * known).ravel(), 0.001

    start = clock()
    C = pj.deconvolve(pj.JointFilter(J, response), np.where(known, readings, np.nan), weight=weight)
    ours = clock() - start

    A = by_hand(J.graph.L, pj.PolynomialFilter(J, [[1]]).interval[1], known)
    fast = pj.JointFilter(J, response)

    def objective(x):
        residual = (fast.filter(x.reshape(J.shape)) * known).ravel() - y
        return residual @ residual / 2 + weight * abs(x).sum()

    # PyLops is told its step, the inverse of the largest gain, and is not timed while it is judged.
    goal, fista, theirs = objective(C.ravel()), pylops.optimization.cls_sparsity.FISTA(A), 0.0
    x = z = fista.setup(y, niter=10_000, eps=2 * weight, alpha=1.0)
    while objective(x) > (1 + SAME) * goal and theirs < PATIENCE:
        start = clock()
        x, z, _ = fista.step(x, z)
        theirs += clock() - start
    print(f"    deconvolve: {ours:.2f} s, objective {goal:.6g}")
    print(f"    PyLops: {theirs:.2f} s, objective {objective(x):.6g}, {fista.iiter} iterations")
    print(f"    Speed-up: {'over ' if theirs >= PATIENCE else ''}{theirs / ours:.1f}")


def waves(seed, count=4, noise=0.01, missing=0.5, graph=None):
    rng = np.random.default_rng(seed)
    G = graph or pygsp.graphs.Sensor(80, seed=seed)
    J = pj.TemporalGraph(G, 48, boundary="zero")
    bank, C = pj.filters.Wave(J, [0.8, 1.6], damping=0.05), np.zeros((*J.shape, 2))
    places = rng.choice(G.N, count, False), rng.integers(0, 36, count), rng.integers(0, 2, count)
    C[places] = rng.uniform(1, 2, count) * rng.choice([-1, 1], count)
    Y = bank.adjoint().synthesize(C) + rng.normal(0, noise, J.shape)
    Y[rng.permutation(G.N)[: round(missing * G.N)]] = np.nan
    return bank, C, Y


def sources(n_seeds):
    print(f"Of k sources, the share among the k largest, and false ones; over {n_seeds} seeds")
    cases = {
        "4 sources": {},
        "noise of 0.1": {"noise": 0.1},
        "80% missing": {"missing": 0.8},
        "a grid": {"graph": pygsp.graphs.Grid2d(9)},
        "20 sources": {"count": 20},
        "60 sources": {"count": 60},
    }
    for name, options in cases.items():
        scores = []
        for seed in range(n_seeds):
            bank, truth, Y = waves(seed, **options)
            C, matched = pj.deconvolve(bank, Y), bank.adjoint().analyze(np.nan_to_num(Y))
            tops = (np.argsort(-abs(X), None)[: np.count_nonzero(truth)] for X in (C, matched))
            scores.append(
                [*(np.mean(truth.flat[top] != 0) for top in tops), np.sum(C[truth == 0] != 0)]
            )
        found, baseline, false = np.mean(scores, axis=0)
        print(f"    {name:<14} deconvolve {found:.1%}, {false:.2f} false; adjoint {baseline:.1%}")


def edges(side, n_times):
    print(f"RMS error on a front that crosses a {side} x {side} grid in {n_times} steps")
    rng, G = np.random.default_rng(0), pygsp.graphs.Grid2d(side)
    x, y = np.divmod(np.arange(G.N), side)
    behind = np.linspace(0, 1.5 * side, n_times) - (x + y / 2)[:, None]
    blur = pj.filters.Tikhonov(pj.TemporalGraph(G, n_times, boundary="reflect"))
    for name, X in {"sharp": 1.0 * (behind > 0), "soft": (1 + np.tanh(behind)) / 2}.items():
        noise, holes = rng.standard_normal(X.shape), rng.random(X.shape) < 0.5
        for method in ("tv", "wiener"):
            cleaned = pj.denoise(G, X + 0.3 * noise, method=method)
            filled = pj.inpaint(G, np.where(holes, np.nan, X), method=method)
            print(
                f"    {name:<6}{method:<8}noise of 0.3: {rms(cleaned - X):.3f}; half missing: "
                f"{rms((filled - X)[holes]):.3f}, mean absolute {abs(filled - X)[holes].mean():.3f}"
            )
        Y = blur.filter(X) + 0.02 * noise
        error = rms(pj.deconvolve(blur, Y, prior="tv") - X)
        print(f"    {name:<6}blurred: {rms(Y - X):.3f}; deconvolved: {error:.3f}")


def sensors(name, G, X, n_draws):
    """Learn on the first two thirds, and fill the rest from a tenth of the sensors."""
    earlier, later = np.split(X, [2 * X.shape[1] // 3], axis=1)
    model, count = pj.JointModel.from_data(G, earlier), max(round(len(X) / 10), 1)

    def error(chosen):
        others = ~np.isin(np.arange(len(X)), chosen)
        return rms((model.inpaint(np.where(others[:, None], np.nan, later)) - later)[others])

    rng = np.random.default_rng(0)
    random = np.mean([error(rng.choice(len(X), count, False)) for _ in range(n_draws)])
    ours = error(model.choose_sensors(count))
    print(f"{name}, {count} of {len(X)}: {ours:.2f}, at random {random:.2f}: {ours / random:.2f}")


def networks(tiny, aqi, los):
    weather = pj.datasets.us_weather()
    W, X = weather.graph.W, np.asarray(weather.readings)
    yield ("Temperatures", W[:20, :20], X[:20, :60]) if tiny else ("Temperatures", W, X)
    if aqi:
        places, table = (
            pd.read_csv(aqi / f"pm25_{n}.txt", index_col=0) for n in ("latlng", "ground")
        )
        yield "AQI-36", pj.graph_from_locations(places).W, table.to_numpy().T
    if los:
        W = np.loadtxt(los / "los_adj.csv", delimiter=",")
        yield "Los-loop", W - np.diag(W.diagonal()), pd.read_csv(los / "los_speed.csv").to_numpy().T


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help="speed, sources, edges, sensors; or all")
    parser.add_argument("--tiny", action="store_true", help="only see that it runs")
    parser.add_argument("--aqi", type=Path, help="the folder of AQI-36")
    parser.add_argument("--los", type=Path, help="the folder of Los-loop")
    given = parser.parse_args()
    tiny, networks_given = given.tiny, networks(given.tiny, given.aqi, given.los)
    sections = {
        "speed": lambda: speed(200, 16) if tiny else speed(10_000, 256),
        "sources": lambda: sources(1 if tiny else 25),
        "edges": lambda: edges(3, 8) if tiny else edges(12, 40),
        "sensors": lambda: [sensors(*network, 2 if tiny else 10) for network in networks_given],
    }
    if unknown := set(given.sections) - set(sections):
        parser.error(f"Unknown sections {sorted(unknown)}. Use some of {list(sections)}.")
    logging.disable(logging.INFO)  # PyGSP announces each graph.
    warnings.filterwarnings("ignore", "Stuck sensors")  # The public records have some.
    for name in given.sections or sections:
        sections[name]()


if __name__ == "__main__":
    main()
