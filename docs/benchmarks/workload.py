"""The benchmarks' graphs and response, and the code by hand that ratios refer to."""

import time
import tracemalloc
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import networkx as nx
import numpy as np
from numpy.typing import NDArray
from scipy import fft, sparse
from scipy.spatial import KDTree

ORDER = 30


def nearest_neighbours(size: int) -> sparse.csr_array:
    """Join random points, in random order, to their 8 nearest, with Gaussian weights."""
    places = np.random.default_rng(0).random((size, 2))
    lengths, others = KDTree(places).query(places, range(2, 10))
    weights = np.exp(-((lengths / lengths.mean()) ** 2))
    starts = np.arange(0, weights.size + 1, 8)
    one_way = sparse.csr_array((weights.ravel(), others.ravel(), starts), shape=(size, size))
    return one_way.maximum(one_way.T)


def with_hubs(size: int) -> nx.Graph:
    """Grow a Barabási-Albert graph, in which no order of the vertices keeps neighbours close."""
    return nx.barabasi_albert_graph(size, 5, seed=0)


def at_random(size: int) -> nx.Graph:
    """Draw an Erdős-Rényi graph with a mean degree of 10."""
    return nx.fast_gnp_random_graph(size, 10 / size, seed=0)


def connectome(size: int) -> NDArray:
    """Join all pairs, most of them weakly, as tractography or correlation does."""
    strengths = np.triu(np.random.default_rng(0).random((size, size)) ** 8, 1)
    return strengths + strengths.T


def response(lambda_t: NDArray, lambda_g: NDArray) -> NDArray:
    """Smooth, complex and not separable. It keeps real signals real."""
    return 1 / (1 + 2 * abs(lambda_t) ** 2 + 0.3j * lambda_t.imag + lambda_g)


def baseline(laplacian: sparse.csr_array, lmax: float, X: NDArray) -> NDArray:
    """An FFT in time and the three-term recurrence on the graph, as one would write it in SciPy."""
    angles = np.pi * (np.arange(ORDER + 1) + 0.5) / (ORDER + 1)
    lambda_t = 1 - np.exp(-2j * np.pi * np.fft.rfftfreq(X.shape[1]))
    samples = response(lambda_t, lmax * np.cos(angles / 2)[:, None] ** 2)
    series = fft.dct(samples, axis=0) / len(angles)

    unit = sparse.csr_array(2 / lmax * laplacian - sparse.eye_array(len(X)))
    older = np.fft.rfft(X)
    newer = unit @ older
    total = series[0] / 2 * older + series[1] * newer
    for term in series[2:]:
        older, newer = newer, 2 * (unit @ newer) - older
        total += term * newer
    return np.fft.irfft(total, X.shape[1])


def by_eigenvectors(laplacian: sparse.csr_array, n_times: int) -> Callable[[NDArray], NDArray]:
    """Return the filter as one would write it in NumPy for a small graph."""
    lambda_g, U = np.linalg.eigh(laplacian.toarray())
    gains = response(1 - np.exp(-2j * np.pi * np.fft.rfftfreq(n_times)), lambda_g[:, None])
    return lambda X: U @ fft.irfft(gains * fft.rfft(U.T @ X, workers=-1), n_times, workers=-1)


def extra_memory(call: Callable[[], object]) -> int:
    """Return the most bytes that a call holds at once."""
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def seconds(call: Callable[[], object]) -> float:
    """Time one call."""
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


def race(
    calls: dict[str, Callable[[], object]], rounds: int = 3, turn: float = 0.5
) -> dict[str, float]:
    """Return each call's best time. They take turns, so that all meet the same drift."""
    best = dict.fromkeys(calls, np.inf)
    for _ in range(rounds):
        for name, call in calls.items():
            spent = 0.0
            while not spent or spent < turn:
                taken = seconds(call)
                best[name], spent = min(best[name], taken), spent + taken
    return best


@dataclass(frozen=True)
class Scale:
    """The full benchmark, or a tiny one, whose times mean nothing, to show that it still runs."""

    tiny: bool = False

    def size(self, full: int) -> int:
        """Return a number of vertices or of time steps."""
        return min(full, 64 + full // 5_000) if self.tiny else full

    def turns(self, rounds: int) -> dict:
        """Return the options of a race."""
        return {"rounds": 1, "turn": 0} if self.tiny else {"rounds": rounds}


def print_table(title: str, header: list[str], rows: Iterable[list[str]]) -> None:
    """Print a table that can be pasted into the manual."""
    cells = [header, *([cell or "\\" for cell in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    rule = ["=" * width for width in widths]
    print(f"\n{title}\n")
    for row in (rule, cells[0], rule, *cells[1:], rule):
        print("  ".join(map(str.ljust, row, widths)).rstrip(), flush=True)
