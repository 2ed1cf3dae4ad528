"""Stacking: the weights of candidates whose weighted mean has the least held-out error."""

from collections.abc import Sequence
from itertools import compress

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, optimize

_HOPELESS = 1.7  # A candidate with so many times the best one's error would only blur the choice.
_WORST = 4.0  # One group counts a candidate as at most so many times worse, or it would veto it.
_LEAST_WEIGHT = 0.02  # A smaller weight is not worth the candidate's time.
_LARGE_ERROR = 4.0  # In RMS errors. Larger ones count less than their square.
_FEWEST_ERRORS = 30  # Some weights would fit fewer by chance, and these would then outvote all.
_REWEIGHTINGS = 6
_STEEPNESS = 4  # A penalty grows as this power of a candidate's loss over the best one's.
# The best candidate's errors have a mean size of 1. A mix's count as having at least the first
# of these, and each as larger by the second, so that an exact fit does not get all the weight.
_LEAST_MEAN, _LEAST_SIZE = 0.7, 0.01


def stack(
    errors: Sequence[NDArray],
    pooling: NDArray,
    penalties: NDArray | float = 0.0,
    squared: NDArray | float = 1.0,
) -> NDArray:
    """Return weights of groups by candidates. They are not negative, and each row sums to 1.

    ``errors`` has a table of candidates by samples for each group, such as a depth of gap or a
    horizon. A group also learns from the others, by its row of ``pooling``. The loss is the
    absolute error, plus the squared error times ``squared``. ``penalties`` are ridges on the
    weights, which grow with each one's loss over the best. So equal ones pull towards equal
    weights among equally good candidates.
    """
    counts = np.array([table.shape[1] for table in errors])
    is_seen = counts >= min(_FEWEST_ERRORS, counts.max())
    pooling = pooling[:, is_seen] + 1e-9
    pooling /= pooling.sum(axis=1, keepdims=True)
    sizes = np.array([abs(table).mean(axis=1) for table in compress(errors, is_seen)]) + 1e-12
    ratios = np.minimum(sizes / sizes.min(axis=1, keepdims=True), _WORST)
    tables = list(map(np.multiply, compress(errors, is_seen), (ratios / sizes)[..., None]))
    ratios = np.exp(pooling @ np.log(ratios))
    useful = ratios <= _HOPELESS * ratios.min(axis=1, keepdims=True)

    weights = useful / useful.sum(axis=1, keepdims=True)
    penalties, squared = penalties + 0 * weights, np.broadcast_to(squared, len(weights))
    for _ in range(_REWEIGHTINGS):
        moments = list(map(_reweighted_moments, tables, weights[is_seen], squared[is_seen]))
        for group, own in enumerate(np.tensordot(pooling, moments, 1)):
            kept = useful[group]
            own = own[np.ix_(kept, kept)] / (np.diag(own)[kept].min() + 1e-12)
            ridges = penalties[group, kept] * np.minimum(np.diag(own), _WORST) ** _STEEPNESS
            weights[group, kept] = _least_variance(own + np.diag(ridges + 1e-6))
    weights = np.maximum(weights - _LEAST_WEIGHT, 0)
    return weights / weights.sum(axis=1, keepdims=True)


def _reweighted_moments(errors: NDArray, weights: NDArray, squared: float) -> NDArray:
    """Near these weights, an absolute error is a square over its own size."""
    sizes = abs(weights @ errors)
    sizes += max(_LEAST_MEAN - sizes.mean(), _LEAST_SIZE)
    absolute = 1 / (sizes + 0.1 * sizes.mean()) / sizes.mean()
    variance = np.mean(sizes**2)
    huber = 1 / np.sqrt(1 + sizes**2 / (_LARGE_ERROR**2 * variance)) / variance
    return (errors * (squared * huber + (1 - squared / 2) * absolute)) @ errors.T / len(sizes)


def _least_variance(covariance: NDArray) -> NDArray:
    """Minimise ``wᵀ C w`` on the simplex. Pulling the sum towards 1 changes only the size of w."""
    system = np.vstack([linalg.cholesky(covariance), np.ones(len(covariance))])
    weights, _ = optimize.nnls(system, np.eye(len(system))[-1])
    return weights / weights.sum()
