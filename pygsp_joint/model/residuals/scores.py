"""How surprising each reading is, given all the others."""

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage

from pygsp_joint.model.residuals.gaussian import Gaussian
from pygsp_joint.spectrum.records import SEED

_SIMULATED_VALUES = 500_000  # More measure each sensor's standard deviation more exactly.
_HUGE = 1e6


def anomaly_scores(
    gaussian: Gaussian,
    x: NDArray,
    readings: NDArray,
    window: int,
    of_one: NDArray,
    of_window: NDArray,
) -> NDArray:
    """Return ``Q x``, summed over a centred window and divided by its standard deviation.

    ``x`` has its outliers winsorised, so that they do not surprise their neighbours. Each reading
    is then put back for its own score alone. The last arguments are :func:`score_variances`.
    """
    present = ~np.isnan(readings)
    removed = np.where(present, readings - x, 0)
    deviation = np.sqrt(gaussian.variance)
    share = gaussian.whitening.precision_share(present)
    surprise = gaussian.precision(x) * deviation + of_one * share * removed / deviation
    surprise *= present
    # No later step tells a spike from a storm in the newest one, where it would raise its own
    # variance and so hide. There, only what most of the network shows counts as a storm.
    if np.ndim(deviation) and (steps := np.flatnonzero(present.any(axis=(0, 1)))).size:
        own = deviation[..., steps[-1]]
        shared = np.maximum(np.quantile(own, 0.25, axis=0), 1)
        surprise[..., steps[-1]] *= np.maximum(own / shared, 1)

    if window == 1:
        return surprise / np.sqrt(of_one * share)
    # Holes thin out the sum if the surprises are independent, and hardly if they cancel.
    independence = np.minimum(of_window / (window * of_one), 1)
    readings_share = np.maximum(_sums(1.0 * present, window), 1) / window
    return _sums(surprise, window) / np.sqrt(of_window * readings_share**independence)


def score_variances(
    gaussian: Gaussian, n_vertices: int, window: int
) -> tuple[int, NDArray, NDArray]:
    """Return the window, and each sensor's simulated variance of ``Q x`` and of its sums."""
    steps = max(int(np.clip(_SIMULATED_VALUES // n_vertices, 256, 4_096)), 8 * window)
    shape = (n_vertices, 1, fft.next_fast_len(steps, real=True))
    noise = np.random.default_rng(SEED).standard_normal(shape)
    surprise = Gaussian(gaussian.whitening, gaussian.var, shape[2]).adjoint(noise)
    of_window = (_sums(surprise, window) ** 2).mean(axis=2, keepdims=True)
    return window, (surprise**2).mean(axis=2, keepdims=True), of_window


def _sums(values: NDArray, window: int) -> NDArray:
    # A running sum is quicker, but keeps the rounding error of a huge value that has left it.
    if abs(values).max() > _HUGE:
        return ndimage.correlate1d(values, np.ones(window), axis=2, mode="constant")
    return window * ndimage.uniform_filter1d(values, window, axis=2, mode="constant")
