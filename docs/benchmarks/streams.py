"""A live step of a recursion, beside a long polynomial and the same recursion by hand in SciPy.

``python streams.py`` takes about a minute. ``--tiny`` only shows that it runs.
"""

import argparse
import time
import warnings
from functools import partial

import numpy as np
from scipy import sparse
from workload import nearest_neighbours, race

import pygsp_joint as pj

RESPONSES = {
    "leaky": lambda lt, lg: 1 / (1 + 2 * lg + 50 * lt),
    "resonant": lambda lt, lg: (
        1 / (1 - 1.9 * np.cos(0.5 + 0.3 * lg) * (1 - lt) + 0.9025 * (1 - lt) ** 2)
    ),
    "fractional": lambda lt, lg: (0.03 + lt + 0.2 * lg) ** -0.6,
}
K, L, LONG = 4, 6, 128


def recursion_by_hand(r):
    """Return a stream's ``push`` as one would write it: one product in time, then Clenshaw."""
    (low, high), laplacian = r.interval, sparse.csr_array(r.G.graph.L)
    identity = sparse.eye_array(laplacian.shape[0])
    twice = sparse.csr_array((2 * laplacian - (low + high) * identity) * (2 / (high - low)))
    table = np.vstack([r.numerator, -r.denominator[1:]]).T.copy()
    recent = np.zeros((2 * K + 1, laplacian.shape[0]))  # The inputs, and then the outputs.

    def push(x):
        recent[1 : K + 1] = recent[:K]
        recent[0] = x
        terms = table @ recent
        newer, older = terms[-1], 0
        for term in terms[-2:0:-1]:
            newer, older = term + twice @ newer - older, newer
        y = terms[0] + twice @ newer / 2 - older
        recent[K + 2 :] = recent[K + 1 : -1]
        recent[K + 1] = y
        return y

    return push


def wave_by_hand(J):
    """Return the leapfrog step of ``Wave(J, 1)``."""
    pull = sparse.csr_array(J.graph.L) / (2 * J.graph.lmax)
    height, velocity = np.zeros((2, J.graph.N))

    def push(x):
        nonlocal height, velocity
        y = height + x
        velocity = velocity - pull @ (height + y)
        height = y + velocity
        return y

    return push


def fits():
    """Print the errors of the fits, on the interval (0, 2) and 512 time frequencies."""
    J = pj.TemporalGraph(np.array([[0, 1], [1, 0]]), 512, representation="normalized")
    print(f"Relative error at L = {L}")
    print(f"  {'':<12}{f'recursive, K = {K}':>20}{f'polynomial, K = {K}':>20}{f'K = {LONG}':>10}")
    for name, h in RESPONSES.items():
        f = pj.JointFilter(J, h)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The causal fit")
            short, long = f.fit(K, L).error, f.fit(LONG, L).error
        print(f"  {name:<12}{f.fit_recursive(K, L).error:>20.1e}{short:>20.2f}{long:>10.1e}")


def steps(n_vertices, timed):
    """Print the time of one step of each stream."""
    J = pj.TemporalGraph(nearest_neighbours(n_vertices), 512)
    J.graph.compute_laplacian("normalized")
    J.graph.estimate_lmax()
    f = pj.JointFilter(J, RESPONSES["leaky"])
    r = f.fit_recursive(K, L)
    pushes = {
        "recursive": r.stream().push,
        "recursive, by hand": recursion_by_hand(r),
        f"polynomial, K = {LONG}": f.fit(LONG, L).stream().push,
        "wave": pj.filters.Wave(J, 1).stream().push,
        "wave, by hand": wave_by_hand(J),
    }
    for x in np.random.default_rng(0).standard_normal((20, n_vertices)):
        ours, by_hand, *_ = (push(x) for push in pushes.values())
        np.testing.assert_allclose(ours, by_hand, atol=1e-12)
    best = timed({name: partial(push, x) for name, push in pushes.items()})
    print(f"\nOne step on {n_vertices:,} vertices")
    for name, seconds in best.items():
        ours = best["wave" if "wave" in name else "recursive"]
        print(f"  {name:<24}{1e3 * seconds:>9.3f} ms{seconds / ours:>8.2f} times ours", flush=True)


def once(calls):
    """Time each call a single time."""
    found = {}
    for name, call in calls.items():
        start = time.perf_counter()
        call()
        found[name] = time.perf_counter() - start
    return found


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tiny", action="store_true", help="a small graph, and no repetitions")
    tiny = parser.parse_args().tiny
    fits()
    for n_vertices in [200] if tiny else [10_000, 144]:
        steps(n_vertices, once if tiny else race)


if __name__ == "__main__":
    main()
