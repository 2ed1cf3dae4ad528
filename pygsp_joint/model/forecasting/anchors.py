"""Each sensor's level and scale, and what to do when a record has left the learned levels."""

import numpy as np
from numpy.typing import NDArray

from pygsp_joint.model.forecasting.past import trailing_mean

# A record's present level is its mean over this many steps.
LEVEL_STEPS = 64


def standardise(values: NDArray) -> tuple[NDArray, NDArray, NDArray]:
    """Return each sensor's level and scale, and ``z``. A constant sensor has scale 0."""
    level = values.mean(axis=1)
    centred = values - level[:, None]
    # Squares of the readings themselves could overflow.
    peak = np.abs(centred).max(axis=1)
    scale = peak * np.sqrt(np.mean(scaled(centred, peak) ** 2, axis=1))
    scale[scale <= 1e-12 * np.abs(level)] = 0
    return level, scale, scaled(centred, scale)


def scaled(centred: NDArray, scale: NDArray) -> NDArray:
    return centred / np.where(scale > 0, scale, np.inf)[:, None]


def level_range(z: NDArray) -> NDArray:
    """Return the lowest and the highest level that each sensor had: (N, 2)."""
    length = min(LEVEL_STEPS, (z.shape[1] + 1) // 2)
    levels = trailing_mean(z, np.arange(length - 1, z.shape[1]), length)
    return np.column_stack([levels.min(axis=1), levels.max(axis=1)])


def within_range(z: NDArray, learned: NDArray) -> NDArray:
    """Shift ``z`` to the nearest learned level. A forecast would otherwise rush back to those."""
    last = z[:, -LEVEL_STEPS:]
    level = last.mean(axis=1, keepdims=True)
    # The mean of fewer steps may be a passing peak.
    slack = np.sqrt(LEVEL_STEPS / last.shape[1]) - 1
    return z - (level - np.clip(level, learned[:, :1] - slack, learned[:, 1:] + slack))
