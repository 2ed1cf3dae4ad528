"""Readings that all the others contradict, and how much weight they keep."""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import ndimage, sparse

from pygsp_joint.model.data.network import Network
from pygsp_joint.model.residuals.gaussian import Gaussian
from pygsp_joint.model.residuals.solver import ROUGH

# In local standard deviations. If these are lower, the real peaks of storms are taken for outliers.
_EXAMINED = 3.75
_OUTLYING = 4.5
_ROUNDS = 3  # One spike can hide another beside it.
_STEPS = 6.0  # The width in time of the local standard deviation.
_LARGE_SURPRISE = 2.5  # Beyond this, a surprise does not raise the standard deviation further.


def without_outliers(
    gaussian: Gaussian, start: NDArray, known: NDArray, network: Network, searched: ArrayLike = True
) -> NDArray:
    """Fill roughly, and replace each outlier by a mix of itself and of what the others imply.

    Only the readings that ``searched`` marks can be outliers.
    """
    gradient, trusted = gaussian.precision(gaussian.economical(start)), known
    values, _ = gaussian.solved(start, ~known, ROUGH, gradient)
    first_surprise = np.zeros(values.shape)
    for rounds_left in reversed(range(_ROUNDS + 1)):
        share = gaussian.whitening.precision_share(trusted).astype(gradient.dtype)
        surprise = abs(gradient) * trusted / np.sqrt(share)
        deviation = _deviation(surprise, trusted, network)
        found = _peaks(surprise / deviation * searched, network.weights)
        if not (rounds_left and found.any()):
            break
        first_surprise[found], trusted = surprise[found], trusted & ~found
        values, _ = gaussian.solved(values, ~trusted, ROUGH._replace(least=2), gradient)
    if not (aside := known & ~trusted).any():
        return values
    # Only with the suspects set aside does the deviation around them show.
    kept = np.maximum(first_surprise[aside] / deviation[aside] / _OUTLYING, 1) ** -4.0
    # In a very smooth signal, even an error smaller than one step's change is a surprise.
    change = np.sqrt(np.sum(np.diff(values) ** 2, axis=(1, 2)) / values[0].size)
    excess, values = start[aside] - values[aside], values.copy()
    kept[abs(excess) < change[np.flatnonzero(aside) // values[0].size]] = 1
    values[aside] += kept * excess
    return values


def _deviation(surprise: NDArray, known: NDArray, network: Network) -> NDArray:
    """Return the surprises' standard deviation, which a storm raises and a spike does not."""
    # Nine tenths of a Gaussian lie within 1.645 standard deviations.
    ordered = np.sort(surprise.reshape(len(surprise), -1), axis=1)
    counts = known.sum(axis=(1, 2))
    usual = ordered[np.arange(len(ordered)), -1 - counts // 10] / 1.645
    few = counts < 30
    if few.any() and known.any():
        usual[few] = np.quantile(surprise[known], 0.9) / 1.645
    usual = np.maximum(usual, 1e-6 * usual.max() + 1e-9)[:, None, None]
    squares = (surprise / usual) ** 2

    walk = network.walk[surprise.dtype]
    readings, variance = _around(known.astype(surprise.dtype), walk) + 1e-9, 1.0
    for _ in range(3):
        energy = np.minimum(squares, _LARGE_SURPRISE**2 * variance)
        variance = np.maximum(_around(energy, walk) / readings, 1)
    # Between a blackout and the record's end, a spike would be all that the variance is told from.
    reports = known.any(axis=0).astype(surprise.dtype)
    cover = ndimage.uniform_filter1d(reports, int(3 * _STEPS) + 1, mode="constant")
    return usual * variance ** np.minimum(cover, 0.5)


def _around(values: NDArray, walk: sparse.csr_array) -> NDArray:
    """Average over the sensor's nearby steps, and over its neighbours at that step."""
    beside = (walk @ values.reshape(len(values), -1)).reshape(values.shape)
    return ndimage.uniform_filter1d(values + beside, int(3 * _STEPS) + 1, axis=2) + 0.5 * beside


def _peaks(scores: NDArray, weights: sparse.csr_array) -> NDArray:
    """Mark the high scores that are highest among their neighbours, which a spike surprises too."""
    generous = scores * (1 + np.finfo(scores.dtype).eps ** 0.5)  # Rounding must not break a tie.
    peaks = (scores > _EXAMINED) & (generous >= ndimage.maximum_filter1d(scores, 5, axis=2))
    if not peaks.any():
        return peaks
    vertices, records, times = np.nonzero(peaks)
    links = sparse.coo_array(weights[vertices])
    rivals = scores[links.col, records[links.row], times[links.row]]
    beaten = links.row[rivals > generous[vertices, records, times][links.row]]
    peaks[vertices[beaten], records[beaten], times[beaten]] = False
    return peaks
