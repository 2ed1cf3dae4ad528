"""``make benchmark``: joint filtering beside SciPy and NumPy by hand, in about five minutes."""

import argparse
import os
import platform
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import networkx as nx
import numpy as np
import pygsp
import routes
import shapes
from matplotlib.figure import Figure
from scipy import sparse
from workload import ORDER, baseline, extra_memory, nearest_neighbours, race, response, seconds

import pygsp_joint as pj

SIZES = [(1_000, 512), (10_000, 1_024), (100_000, 256)]
FIRST_CALL = """
import sys, time, numpy as np, pygsp_joint as pj
J = pj.TemporalGraph(pj.datasets.us_weather().graph, 365)
f, X, start = pj.filters.Tikhonov(J), np.ones(J.shape), time.perf_counter()
f.filter(X, engine=sys.argv[1])
print(f"{time.perf_counter() - start:.2f}")
"""


class Case:
    """A graph, a signal, and the calls that filter it."""

    def __init__(self, W, n_times):
        self.J = pj.TemporalGraph(W, n_times)
        self.f = pj.JointFilter(self.J, response)
        self.X = np.random.default_rng(0).standard_normal(self.J.shape)
        self.laplacian = sparse.csr_array(self.J.graph.L)
        self.first = seconds(self.call())
        lmax = pj.PolynomialFilter(self.J, [[1]]).interval[1]
        self.baseline = partial(baseline, self.laplacian, lmax, self.X)

    def call(self, engine="numba", X=None, f=None, **options):
        X = self.X if X is None else X
        return partial((f or self.f).filter, X, order=ORDER, engine=engine, **options)

    def gigaflops(self, taken):
        per_step = 2 * self.laplacian.nnz + 5 * len(self.X)
        return (ORDER + 1) * per_step * self.J.n_times / taken / 1e9

    def per_edge(self, taken):
        return 1e9 * taken / (self.J.graph.n_edges * self.J.n_times * ORDER)


def main_table():
    print(f"\n{'':<22}{'seconds':>9}{'speed-up':>10}{'GFLOP/s':>9}{'memory':>8}{'error':>8}")
    curves = {}
    for N, T in SIZES:
        case = Case(nearest_neighbours(N), T)
        case.J.graph.estimate_lmax()
        single, heat = case.X.astype(np.float32), pygsp.filters.Heat(case.J.graph)
        calls = {
            "baseline": case.baseline,
            "PyGSP, graph alone": partial(heat.filter, case.X, order=ORDER),
            "scipy": case.call("scipy"),
            "numba": case.call(),
            "numba, float32": case.call(X=single),
        }
        ours = [name for name in calls if name.startswith(("scipy", "numba"))]
        memory = {name: extra_memory(calls[name]) for name in ours}  # Also the warm-up.
        best, expected = race(calls, {1_000: 3, 10_000: 2, 100_000: 1}[N]), case.baseline()
        print(f"{N:,} x {T:,}; the first call, with its set-up, took {case.first:.2f} s")
        for name, taken in best.items():
            given = single if "32" in name else case.X
            row = f"  {name:<20}{taken:>9.3f}{best['baseline'] / taken:>10.1f}"
            row += f"{case.gigaflops(taken):>9.1f}"
            if name in ours:
                row += f"{memory[name] / given.nbytes:>7.1f}x"
                row += f"{abs(calls[name]() - expected).max() / abs(expected).max():>8.0e}"
            print(row, flush=True)
            curves.setdefault(name, []).append((N, case.per_edge(taken)))

    case = Case(nearest_neighbours(1_000_000), 128)
    memory, taken = extra_memory(case.call()) / case.X.nbytes, seconds(case.call())
    print(f"1,000,000 x 128; the first call took {case.first:.2f} s")
    print(f"  {'numba':<20}{taken:>9.3f}{'':>10}{case.gigaflops(taken):>9.1f}{memory:>7.1f}x")
    curves["numba"].append((1_000_000, case.per_edge(taken)))
    print("ns per edge, step and order:", *(f"{ns:.2f}" for _, ns in curves["numba"]))
    draw(curves, Path(__file__).parents[1] / "_build" / "scaling.png")


def other_work():
    print("\nAt 10,000 x 256: time for each real signal and filter, relative to the plain call")
    case = Case(nearest_neighbours(10_000), 256)
    bank = pj.JointFilter(case.J, [response] * 4)
    calls = {
        "plain": (case.call(), 1),
        "fitted polynomial": (case.call(f=case.f.fit(15, ORDER, causal=False)), 1),
        "complex signal": (case.call(X=case.X * (1 + 1j)), 2),
        "batch of 4": (case.call(X=np.dstack([case.X] * 4)), 4),
        "bank of 4": (case.call(f=bank), 4),
        "its synthesis": (partial(bank.synthesize, np.dstack([case.X] * 4), order=ORDER), 4),
    }
    best = race({name: call for name, (call, _) in calls.items()}, 1)
    for name, (_, count) in calls.items():
        print(f"  {name:<20}{best[name] / count / best['plain']:>6.2f}")

    print(f"\n{'speed-up over the baseline':<36}{'scipy':>7}{'numba':>7}{'cores busy':>12}")
    large = nearest_neighbours(100_000)
    for name, graph, T in [
        *((f"100,000 x {T}", large, T) for T in (1, 2, 4, 8)),
        ("Erdős-Rényi, 50,000 x 128", nx.fast_gnp_random_graph(50_000, 2e-4, seed=0), 128),
        ("Barabási-Albert, 50,000 x 128", nx.barabasi_albert_graph(50_000, 5, seed=0), 128),
    ]:
        case = Case(graph, T)
        best = race(
            {"baseline": case.baseline, "scipy": case.call("scipy"), "numba": case.call()}, 1
        )
        start = time.process_time()
        taken = sum(seconds(case.call()) for _ in range(3))
        ratios = "".join(f"{best['baseline'] / best[key]:>7.1f}" for key in ("scipy", "numba"))
        print(f"  {name:<34}{ratios}{(time.process_time() - start) / taken:>12.1f}", flush=True)


def first_calls():
    print("\nSeconds for the first call in a new process, at 144 x 365")
    with tempfile.TemporaryDirectory() as cache:
        for name in ("auto", "numba, compiling", "numba, from its cache"):
            command = [sys.executable, "-c", FIRST_CALL, name.split(",")[0]]
            printed = subprocess.check_output(command, env=os.environ | {"NUMBA_CACHE_DIR": cache})
            print(f"  {name:<24}{printed.decode().strip()}")


def draw(curves, path):
    figure = Figure((7, 3.6), layout="constrained")
    ax = figure.subplots()
    for name, points in curves.items():
        ax.loglog(*np.transpose(points), "o-", label=name)
    ax.set(xlabel="vertices", ylabel="ns per edge, time step and order")
    figure.legend(loc="outside right upper", frameon=False)
    path.parent.mkdir(exist_ok=True)
    figure.savefig(path, dpi=110)
    print(f"\nPlot: {path}")


SECTIONS = {
    "shapes": shapes.main,
    "large": main_table,
    "other": other_work,
    "routes": routes.main,
    "start": first_calls,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"any of {', '.join(SECTIONS)}; by default all")
    chosen = parser.parse_args().sections or list(SECTIONS)
    if not set(chosen) <= set(SECTIONS):
        parser.error(f"the sections are {', '.join(SECTIONS)}")

    square = np.ones((2000, 2000))
    peak = 2 * 2000**3 / race({"": lambda: square @ square}, 1)[""] / 1e9
    print(f"{platform.machine()}, {os.cpu_count()} cores, dense float64 peak {peak:.0f} GFLOP/s")
    print("Memory is a call's peak, output included, in multiples of the input.")
    pj.JointFilter(pj.TemporalGraph([[0]], 64), response).filter(np.ones((1, 64)), engine="numba")
    for section in chosen:
        SECTIONS[section]()
