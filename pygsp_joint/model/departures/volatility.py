"""Calm and storm: how large the innovations are near each place and time."""

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, sparse

_STEPS = 2.0  # The width of the smoothing in time.
_OWN = 0.2  # A sensor's own share, beside that of the vertices within two edges.
_PRIOR = 0.15  # What the learned variance is worth, beside a full neighbourhood of readings.


def local_variance(innovations: NDArray, known: NDArray, weights: sparse.csr_array) -> NDArray:
    """Return the variance of the innovations around each value, where 1 is as learned.

    The most likely values of holes add no energy of their own, so only readings are counted.
    """
    energy, readings = (
        _smoothed(part, weights) for part in (innovations**2, known.astype(innovations.dtype))
    )
    prior = _PRIOR * float(known.mean()) + 1e-12
    return (energy + prior) / (readings + prior)


def _smoothed(values: NDArray, weights: sparse.csr_array) -> NDArray:
    values = ndimage.gaussian_filter1d(values, _STEPS, axis=2)
    around = values.reshape(len(values), -1)
    for _ in range(2):
        around = neighbourhood_mean(around, weights)
    return _OWN * values + (1 - _OWN) * around.reshape(values.shape)


def neighbourhood_mean(columns: NDArray, weights: sparse.csr_array) -> NDArray:
    """Take one step of a lazy random walk. An isolated vertex keeps its value."""
    degrees = weights.sum(axis=1)
    moves = sparse.diags_array(0.75 / np.where(degrees > 0, degrees, 1)) @ weights
    step = moves + sparse.diags_array(np.where(degrees > 0, 0.25, 1))
    return step.astype(columns.dtype) @ columns
