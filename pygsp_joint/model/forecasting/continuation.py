"""The departures from what is expected, continued by a regression on their recent means."""

import numpy as np
from numpy.typing import NDArray

from pygsp_joint.model.forecasting import blend
from pygsp_joint.model.forecasting.past import Repeats, trailing_mean

_LONG_STEPS = 256  # Without a cycle, departures return to their mean over so many steps.
_OUTLYING = 2.5  # In mean absolute deviations. A holiday counts as a departure only this large.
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
    departures = _tamed(departures, span)
    long = _long_means(departures, span)[:, origins]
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


def limit_of(errors: NDArray, known: NDArray) -> NDArray:
    """Return the size beyond which each sensor's errors, of shape (N, origins), are outliers."""
    counts = np.maximum(known.sum(axis=1, keepdims=True), 1)
    return _OUTLYING * abs(errors).sum(axis=1, keepdims=True, where=known) / counts


def _long_means(values: NDArray, span: int) -> NDArray:
    """Return the mean of the ``span`` steps up to each."""
    totals, ends = (
        np.cumsum(np.pad(values, [(0, 0), (1, 0)]), axis=1),
        1 + np.arange(values.shape[1]),
    )
    counts = np.minimum(ends, span)
    return (totals[:, ends] - totals[:, ends - counts]) / (
        counts + _PRIOR_STEPS * (1 - counts / span)
    )


def _tamed(departures: NDArray, span: int) -> NDArray:
    """Draw in the outliers, by what came before them alone."""
    tamed = departures
    for _ in range(2):
        centre = _long_means(tamed, span)
        limit = _OUTLYING * _long_means(abs(tamed - centre), span)
        tamed = centre + np.clip(departures - centre, -limit, limit)
    return tamed
