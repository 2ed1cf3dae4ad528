"""Calm and storm: how large the innovations are near each place and time."""

import numpy as np
from numpy.typing import DTypeLike, NDArray
from scipy import ndimage, sparse

_STEPS = 2.0  # The width of the smoothing in time.
_OWN = 0.2  # A sensor's own share, beside that of the vertices within two edges.
_PRIOR = 0.15  # What the learned variance is worth, beside a full neighbourhood of readings.


def local_variance(innovations: NDArray, known: NDArray, weights: sparse.csr_array) -> NDArray:
    """Return the variance of the innovations around each value, where 1 is as learned.

    The most likely values of holes add no energy of their own, so only readings are counted.
    """
    walk = random_walk(weights, innovations.dtype)
    energy, readings = (
        _smoothed(part, walk) for part in (innovations**2, known.astype(walk.dtype))
    )
    prior = _PRIOR * float(known.mean()) + 1e-12
    return (energy + prior) / (readings + prior)


def _smoothed(values: NDArray, walk: sparse.csr_array) -> NDArray:
    values = ndimage.gaussian_filter1d(values, _STEPS, axis=2)
    around = walk @ (walk @ values.reshape(len(values), -1))
    return _OWN * values + (1 - _OWN) * around.reshape(values.shape)


def random_walk(weights: sparse.csr_array, dtype: DTypeLike) -> sparse.csr_array:
    """Return one step of a lazy random walk. An isolated vertex keeps its value."""
    degrees, moves = weights.sum(axis=1), weights.astype(float)
    moves.data *= np.repeat(0.75 / np.where(degrees > 0, degrees, 1), np.diff(moves.indptr))
    return (moves + sparse.diags_array(np.where(degrees > 0, 0.25, 1))).astype(dtype)
