"""``make benchmark``: joint filtering beside SciPy, NumPy, PyTorch and an earlier release."""

import argparse
import os
import platform
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import pygsp
import routes
import shapes
import versions
from matplotlib.figure import Figure
from scipy import sparse
from workload import (
    ORDER,
    Scale,
    at_random,
    baseline,
    extra_memory,
    nearest_neighbours,
    print_table,
    race,
    response,
    seconds,
    with_hubs,
)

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


def main_table(scale):
    rows, notes, curves = [], [], {}
    for (N, T), rounds in zip(SIZES, (3, 2, 1), strict=True):
        N, T = scale.size(N), scale.size(T)
        case = Case(nearest_neighbours(N), T)
        case.J.graph.estimate_lmax()
        single, heat = case.X.astype(np.float32), pygsp.filters.Heat(case.J.graph)
        results = {}
        slow = {
            "Baseline": partial(keep, results, case.baseline),
            "PyGSP, the graph alone": partial(heat.filter, case.X, order=ORDER),
        }
        ours = {
            "SciPy engine": case.call("scipy"),
            "Numba": case.call(),
            "Numba, float32": case.call(X=single),
        }
        memory = {name: extra_memory(call) for name, call in ours.items()}  # Also the warm-up.
        best = race(slow | ours, **scale.turns(rounds))
        for name, taken in best.items():
            rows.append(
                [f"{N:,} × {T:,}", f"Baseline, {taken:.2g} s"] if name == "Baseline" else ["", name]
            )
            rows[-1] += [f"{best['Baseline'] / taken:.1f}", f"{case.gigaflops(taken):.1f}"]
            given = single if "32" in name else case.X
            rows[-1].append(f"{memory[name] / given.nbytes:.1f}" if name in ours else "")
            curves.setdefault(name, []).append((N, case.per_edge(taken)))
        expected = results["last"]
        errors = (abs(ours[name]() - expected).max() / abs(expected).max() for name in ours)
        notes.append(
            f"{N:,} x {T:,}: first call {case.first:.2f} s, later {best['Numba']:.3f} s; errors "
            + ", ".join(f"{error:.0e}" for error in errors)
        )

    N, T = scale.size(1_000_000), scale.size(128)
    case = Case(nearest_neighbours(N), T)
    for name, call in {"Numba": case.call(), "The default": partial(case.f.filter, case.X)}.items():
        call()
        memory, taken = extra_memory(call) / case.X.nbytes, seconds(call)
        if name == "Numba":
            curves[name].append((N, case.per_edge(taken)))
        size, rate = (
            (f"{N:,} × {T}", f"{case.gigaflops(taken):.1f}") if name == "Numba" else ("", "")
        )
        rows.append([size, f"{name}, {taken:.1f} s", "", rate, f"{memory:.2f}"])
    header = ["N × T", "Call", "Speed-up", "GFLOP/s", "Memory"]
    print_table(f"With order={ORDER}, over SciPy by hand", header, rows)
    print("", *notes, f"{N:,} x {T}: first call {case.first:.1f} s", sep="\n")
    print("ns per edge, step and order:", *(f"{ns:.2f}" for _, ns in curves["Numba"]))
    with tempfile.TemporaryDirectory() as scratch:
        draw(
            curves,
            Path(scratch if scale.tiny else Path(__file__).parents[1] / "_build") / "scaling.png",
        )


def keep(results, call):
    """Keep a timed call's result, which would take long to compute again."""
    results["last"] = call()


def other_work(scale):
    case = Case(nearest_neighbours(scale.size(10_000)), scale.size(256))
    print(
        "\nAt {:,} x {}: time for each real signal and filter, over the plain call's".format(
            *case.J.shape
        )
    )
    bank = pj.JointFilter(case.J, [response] * 4)
    calls = {
        "plain": (case.call(), 1),
        "fitted polynomial": (case.call(f=case.f.fit(15, ORDER, causal=False)), 1),
        "complex signal": (case.call(X=case.X * (1 + 1j)), 2),
        "batch of 4": (case.call(X=np.dstack([case.X] * 4)), 4),
        "bank of 4": (case.call(f=bank), 4),
        "its synthesis": (partial(bank.synthesize, np.dstack([case.X] * 4), order=ORDER), 4),
    }
    best = race({name: call for name, (call, _) in calls.items()}, **scale.turns(2))
    for name, (_, count) in calls.items():
        print(f"  {name:<20}{best[name] / count / best['plain']:>6.2f}")

    rows, large, medium = [], scale.size(100_000), scale.size(50_000)
    near = nearest_neighbours(large)
    for name, graph, T in [
        *((f"8 nearest, {large:,}", near, T) for T in (1, 2, 4, 8)),
        (f"Erdős-Rényi, {medium:,}", at_random(medium), 128),
        (f"Barabási-Albert, {medium:,}", with_hubs(medium), 128),
    ]:
        case = Case(graph, T)
        calls = {"baseline": case.baseline, "scipy": case.call("scipy"), "numba": case.call()}
        best = race(calls, **scale.turns(1))
        start = time.process_time()
        taken = sum(seconds(case.call()) for _ in range(3))
        busy = (time.process_time() - start) / taken
        ratios = [best["baseline"] / best["scipy"], best["baseline"] / best["numba"], busy]
        rows.append([f"{name} × {T}", *(f"{ratio:.1f}" for ratio in ratios)])
    header = ["Graph and N × T", "SciPy engine", "Numba", "Cores busy"]
    print_table(f"With order={ORDER}, speed-up over SciPy by hand", header, rows)


def first_calls(scale):
    print("\nSeconds for the first call in a new process, at 144 x 365")
    with tempfile.TemporaryDirectory() as cache:
        env = os.environ | ({} if scale.tiny else {"NUMBA_CACHE_DIR": cache})
        for name in ("auto", "numba, compiling", "numba, from its cache"):
            command = [sys.executable, "-c", FIRST_CALL, name.split(",")[0]]
            print(f"  {name:<24}{subprocess.check_output(command, env=env).decode().strip()}")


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
    "default": versions.default_call,
    "torch": versions.beside_torch,
    "order": versions.with_an_order,
    "shapes": shapes.main,
    "large": main_table,
    "other": other_work,
    "routes": routes.main,
    "start": first_calls,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"any of {', '.join(SECTIONS)}; by default all")
    parser.add_argument("--tiny", action="store_true", help="only show that it runs, in seconds")
    arguments = parser.parse_args()
    chosen, scale = arguments.sections or list(SECTIONS), Scale(arguments.tiny)
    if not set(chosen) <= set(SECTIONS):
        parser.error(f"the sections are {', '.join(SECTIONS)}")

    square = np.ones((scale.size(2000),) * 2)
    peak = 2 * len(square) ** 3 / race({"": lambda: square @ square}, **scale.turns(1))[""] / 1e9
    print(f"{platform.machine()}, {os.cpu_count()} cores, dense float64 peak {peak:.0f} GFLOP/s")
    print("Memory is a call's peak, output included, in multiples of the input.")
    pj.JointFilter(pj.TemporalGraph([[0]], 64), response).filter(np.ones((1, 64)), engine="numba")
    for section in chosen:
        taken = seconds(partial(SECTIONS[section], scale))
        print(f"\nThe section {section!r} took {taken:.0f} s.", flush=True)
