"""Looking back from an origin, which is the last step that a forecast may read.

Here and throughout the folder, ``z`` is a standardised record of shape (N, T).
"""

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d


def at(z: NDArray, times: NDArray) -> NDArray:
    """Return ``z`` at ``times``. The first reading stands in for those before it."""
    return np.take(z, times, axis=-1, mode="clip")


def trailing_mean(z: NDArray, origins: NDArray, length: int) -> NDArray:
    """Return the mean of the ``length`` steps that end at each origin."""
    start = max(origins.min() - length, 0)
    means = uniform_filter1d(z[..., start:], length, mode="nearest", origin=(length - 1) // 2)
    return means[..., origins - start]
