"""Volatility: how large the innovations are near each place and time."""

from numpy.typing import NDArray
from scipy import ndimage, sparse

from pygsp_joint.model.data.network import Network

_STEPS = 2.0  # The width of the smoothing in time.
_OWN = 0.2  # A sensor's own share, beside that of the vertices within two edges.
_PRIOR = 0.15  # What the learned variance is worth, beside a full neighbourhood of readings.


def local_variance(innovations: NDArray, known: NDArray, network: Network) -> NDArray:
    """Return the variance of the innovations around each value, where 1 is as learned.

    The most likely values of holes add no energy of their own, so only readings are counted.
    """
    walk = network.walk[innovations.dtype]
    energy, readings = _smoothed(innovations**2, walk), _smoothed(known.astype(walk.dtype), walk)
    prior = _PRIOR * float(known.mean()) + 1e-12
    return (energy + prior) / (readings + prior)


def _smoothed(values: NDArray, walk: sparse.csr_array) -> NDArray:
    values = ndimage.gaussian_filter1d(values, _STEPS, axis=2)
    around = walk @ (walk @ values.reshape(len(values), -1))
    return _OWN * values + (1 - _OWN) * around.reshape(values.shape)
