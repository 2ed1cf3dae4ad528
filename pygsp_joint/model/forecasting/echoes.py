"""What the earlier cycles of a record did at the same phase, weighted by how alike they began.

No profile is stored, so a record may start at any phase.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from pygsp_joint.model.expected.periods import FURTHEST_BACK, MOST_CYCLES, mismatch
from pygsp_joint.model.forecasting.past import at, trailing_mean

# Cycles are compared over this share of a period before the origin.
COMPARED_SHARE = 1 / 6
# A cycle's weight falls as this power of its mismatch: 0 averages all, and infinity picks one.
SHARPNESS = 2
# Noisy cycles are also offered as means over this many steps.
SMOOTHED = 5


def usual_mismatch(z: NDArray, period: int) -> NDArray:
    """Return the mean mismatch with 1, 2, ... cycles before. Weeks show as dips at 7, 14, ..."""
    count = min(MOST_CYCLES, min(z.shape[1] - period // 2, FURTHEST_BACK) // period)
    return np.array([mismatch(z, period * (k + 1)).mean() for k in range(count)]) + 1e-9


def compared_steps(period: int) -> int:
    return max(round(period * COMPARED_SHARE), 3)


def cycle_weights(z: NDArray, origins: NDArray, period: int, usual: NDArray) -> NDArray:
    """Weigh the earlier cycles by how alike they usually are, and were just before each origin.

    The shape is (cycles, origins). Each origin needs a whole period up to it.
    """
    length = compared_steps(period)
    start = max(origins.min() - length, 0)
    weights = np.zeros((len(usual), len(origins)))
    for k, typical in enumerate(usual):
        lag = period * (k + 1)
        series = np.full(z.shape[1], typical)
        series[max(start, lag) :] = mismatch(z[:, max(start - lag, 0) :], lag)
        # The floor keeps a night, when all cycles agree, from deciding anything.
        lately = trailing_mean(series, origins, length) + 0.02 * usual.min()
        weights[k] = (origins + 1 >= lag) / (typical * lately) ** SHARPNESS
    return weights / weights.sum(axis=0)


def echo(
    z: NDArray, origins: NDArray, offset: NDArray | int, period: int, weights: NDArray
) -> NDArray:
    """Return the weighted mean of earlier cycles at the phase of ``origins + offset``."""
    # Beyond one period the echo repeats, so it never reads past the origin.
    offset = np.where(offset > 0, (offset - 1) % period + 1, offset)
    times = origins + offset - period * np.arange(1, len(weights) + 1)[:, None]
    if len(origins) == 1:
        return at(z, times[:, 0]) @ weights
    total = np.zeros((len(z), len(origins)))
    for weight, when in zip(weights, times, strict=True):
        total += weight * at(z, when)
    return total


def echoes(
    z: NDArray, origins: NDArray, ahead: NDArray, period: int, usual: NDArray
) -> Iterator[list[NDArray]]:
    """Yield for each column of ``ahead`` the echo, sharp and smooth, and both errors now."""
    weights = cycle_weights(z, origins, period, usual)
    smooth = trailing_mean(z, np.arange(z.shape[1]), SMOOTHED)
    surprises = [x[:, origins] - echo(x, origins, 0, period, weights) for x in (z, smooth)]
    for horizon in ahead.T:
        sharp = echo(z, origins, horizon, period, weights)
        centred = echo(smooth, origins, horizon + SMOOTHED // 2, period, weights)
        yield [sharp, centred, *surprises]
