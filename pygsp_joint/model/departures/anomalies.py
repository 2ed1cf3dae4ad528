"""How surprising each reading is, given all the others."""

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage

from pygsp_joint.model.departures.gaussian import Gaussian
from pygsp_joint.model.departures.law import Posterior
from pygsp_joint.spectrum.records import SEED

_SIMULATED_VALUES = 500_000  # More measure each sensor's standard deviation more exactly.
_HUGE = 1e6


def anomaly_scores(posterior: Posterior, readings: NDArray, window: int) -> NDArray:
    """Return ``Q x``, summed over a centred window and divided by its standard deviation.

    ``x`` has its spikes drawn in, so that they do not surprise their neighbours. Each reading is
    then put back for its own score alone.
    """
    law, present = posterior.law, ~np.isnan(readings)
    of_one, of_window = _variances(law, len(readings), window)
    removed = np.where(present, readings - posterior.values, 0)
    deviation = np.sqrt(law.variance)
    firmness = law.whitening.firmness(present)
    surprise = law.precision(posterior.values) * deviation + of_one * firmness * removed / deviation
    surprise *= present

    if window == 1:
        return surprise / np.sqrt(of_one * firmness)
    # Holes thin out the sum if the surprises are independent, and hardly if they cancel.
    independence = np.minimum(of_window / (window * of_one), 1)
    readings_share = np.maximum(_sums(1.0 * present, window), 1) / window
    return _sums(surprise, window) / np.sqrt(of_window * readings_share**independence)


def _variances(law: Gaussian, n_vertices: int, window: int) -> tuple[NDArray, NDArray]:
    """Simulate each sensor's variance of ``Q x``, and of its sum over a window."""
    steps = max(int(np.clip(_SIMULATED_VALUES // n_vertices, 256, 4_096)), 8 * window)
    shape = (n_vertices, 1, fft.next_fast_len(steps, real=True))
    noise = np.random.default_rng(SEED).standard_normal(shape)
    surprise = Gaussian(law.whitening, law.neighbours, shape[2]).adjoint(noise)
    of_one, of_window = (
        (part**2).mean(axis=2, keepdims=True) for part in (surprise, _sums(surprise, window))
    )
    return of_one, of_window


def _sums(values: NDArray, window: int) -> NDArray:
    # A running sum is quicker, but keeps the rounding error of a huge value that has left it.
    if abs(values).max() > _HUGE:
        return ndimage.correlate1d(values, np.ones(window), axis=2, mode="constant")
    return window * ndimage.uniform_filter1d(values, window, axis=2, mode="constant")
