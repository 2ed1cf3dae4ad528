"""The departures from what is expected, continued by a regression on their recent means."""

import numpy as np
from numpy.typing import NDArray

from pygsp_joint.model.forecasting import blend
from pygsp_joint.model.forecasting.past import Repeats, trailing_mean

_LONG_STEPS = 256  # Without a cycle, departures return to their mean over so many steps.
_PRIOR_STEPS = 8  # In a shorter record, that they have mean 0 counts as so many.


def long_span(repeats: Repeats) -> int:
    """Return how many steps back the inputs reach."""
    return max(repeats.reach, 64) if repeats.lengths else _LONG_STEPS


def inputs(
    departures: NDArray, origins: NDArray, ahead: NDArray, neighbours: NDArray, repeats: Repeats
) -> tuple[NDArray, NDArray]:
    """Return the long mean, and the other means less that one, for ``origins[:, None] + ahead``.

    Their shapes are (N, origins, 1) and (inputs, N, origins, horizons). A lasting change of level
    moves the first alone, so it is continued whatever the weights.
    """
    span = long_span(repeats)
    totals = np.cumsum(np.pad(departures, [(0, 0), (1, 0)]), axis=1)
    counts = np.minimum(origins + 1, span)
    long = (totals[:, origins + 1] - totals[:, origins + 1 - counts]) / (
        counts + _PRIOR_STEPS * (counts < span)
    )
    own = blend.plain_forecasts(departures, origins, neighbours)
    # The means of other sensors are compared with their own long means.
    around = blend.plain_forecasts(long, np.arange(len(origins)), neighbours)[:: len(blend.SPANS)]
    means = [mean - around[i // len(blend.SPANS)] + 0 * long for i, mean in enumerate(own)]
    means += [trailing_mean(departures, origins, length) - long for length in repeats.lengths]
    shape = (len(departures), *ahead.shape)
    earlier = repeats.of(departures, origins.repeat(shape[2]), (origins[:, None] + ahead).ravel())
    given = [np.broadcast_to(mean[..., None], shape) for mean in means]
    given += [np.nan_to_num(mean.reshape(shape) - long[..., None]) for mean in earlier]
    return long[..., None], np.stack(given)
