"""A Chebyshev series in the graph frequency, for each time frequency."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from pygsp_joint.approximation.interval import from_unit
from pygsp_joint.approximation.sampling import Sampler
from pygsp_joint.engines.cycle import opposite
from pygsp_joint.engines.tiled import Interval

MAX_ORDER = 1000

_FINEST = 2048
_FIRST_SAMPLES = 2**19


def gauss_nodes(count: int) -> NDArray:
    """Return the roots of a Chebyshev polynomial, descending."""
    return np.cos(np.pi * (np.arange(count) + 0.5) / count)


def lobatto_nodes(count: int) -> NDArray:
    """Return the extrema of a Chebyshev polynomial, from 1 down to -1."""
    return np.cos(np.linspace(0, np.pi, count))


def through_gauss_nodes(values: NDArray) -> NDArray:
    """Return the coefficients of the polynomial through values, which run along axis 1."""
    coefficients = fft.dct(values, axis=1) / values.shape[1]
    coefficients[:, 0] /= 2
    return coefficients


class Expansion(NamedTuple):
    """A series, its ``error``, and the largest gain on its interval over that on the spectrum."""

    coefficients: NDArray
    error: float = 0.0
    growth: float = 1.0


def expand(
    sample: Sampler, interval: Interval, ends: Interval, order: int | None, tol: float
) -> Expansion:
    """Return the series of this order; or the shortest that meets ``tol``, or the longest allowed.

    The error is the largest on the interval, relative to the filter's largest gain between the
    ``ends`` of the spectrum.
    """
    if order is not None:  # Interpolate, as PyGSP does.
        sample(np.array(interval))  # The nodes avoid the ends, where a pole must not go unnoticed.
        return Expansion(through_gauss_nodes(sample(from_unit(gauss_nodes(order + 1), interval))))

    # A narrow peak can hide between nodes, so the first grid is as fine as is cheap.
    n_nodes, per_node = _FINEST, sample(np.array(interval[:1])).size
    while n_nodes > 128 and n_nodes * per_node > _FIRST_SAMPLES:
        n_nodes //= 2
    while True:
        # The nodes include the ends, because 0 is an eigenvalue of every Laplacian.
        nodes = from_unit(lobatto_nodes(n_nodes + 1), interval)
        values = sample(nodes)
        sizes, is_inside = abs(values), (ends[0] <= nodes) & (nodes <= ends[1])
        peaks = sizes.max(axis=1, keepdims=True, where=is_inside[:, None], initial=0)
        largest, scale = sizes.max(axis=(1, 2), keepdims=True), peaks.max(axis=2, keepdims=True)
        del sizes
        series = fft.dct(values, 1, axis=1, overwrite_x=True)
        series /= n_nodes
        series[:, [0, -1]] /= 2

        # What follows a term bounds the error of stopping there, rounding noise aside.
        tails = abs(series[:, :0:-1])
        tails[tails <= 2 * np.finfo(float).eps * largest] = 0
        tails = np.cumsum(tails, axis=1, out=tails)[:, ::-1]
        order = int((tails > tol * scale).any(axis=(0, 2)).sum())
        if n_nodes == _FINEST or (2 * order <= n_nodes and scale.all()):
            break
        n_nodes *= 2

    order = min(order, MAX_ORDER)
    kept = series[:, : order + 1].copy()
    scale = np.where(scale > 0, scale, np.where(largest > 0, largest, 1))
    error = float((tails[:, order : order + 1] / scale).max())
    if error > tol:  # The bound is loose at a jump, so measure.
        series[:, : order + 1] = 0
        series[:, 1:-1] /= 2
        residual = abs(fft.dct(series, 1, axis=1, overwrite_x=True))
        error = float((residual / scale).max())
    growth = max(1, float((largest / scale).max()))
    error += (growth - 1) * (order + 1) * float(np.finfo(float).eps)  # Large terms must cancel.

    # A frequency that meets the tolerance sooner, at its own scale, stops there.
    needed = tails[:, :order] > tol * peaks
    kept[:, 1:] *= needed | opposite(needed)
    return Expansion(kept, error, growth)


def damping(count: int) -> NDArray:
    """Return factors for a series' terms that smooth it, and keep a positive function positive.

    They are a window's autocorrelation, as in Jackson's kernel; a Hann window leaks less.
    """
    window = np.hanning(count + 2)[1:-1]
    return np.correlate(window, window, "full")[count - 1 :] / (window @ window)
