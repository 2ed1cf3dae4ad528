"""The level of a vertex that was never observed, from the levels of the others.

A record has one level for each vertex. On a small graph that is too few to learn a free spectrum
from, and the Wiener estimate can run far beyond all that were seen. So levels get a model of their
own, with three parameters, which are averaged over. See ``docs/recovery.rst``.
"""

from itertools import product

import numpy as np
from numpy.typing import NDArray
from scipy import special

from pygsp_joint.graph.representation import Representation

_MOST_VERTICES = 1_000  # Each candidate costs an eigendecomposition. Larger graphs have the data.

# The candidates. Finer grids cost time, and change the average little.
_CORNERS = (1e-3, 1e-2, 1e-1, 1)  # Where the spectrum starts to fall, over the mean eigenvalue.
_SLOPES = (1, 2)
_NUGGETS = np.logspace(-3, 2, 11)  # The variance of a vertex's own offset, over the shared one.
_ROUNDING = 1e-9
_TINY = 1e-300


def unseen_levels(laplacian: Representation, levels: NDArray, seen: NDArray) -> NDArray:
    """Return ``levels``, of shape ``(N, records)``, with better ones where they were not ``seen``.

    They stay within the range of those that were.
    """
    if seen.all():
        return levels
    found = levels.copy()
    if len(levels) <= _MOST_VERTICES:
        for pattern in np.unique(seen[:, ~seen.all(axis=0)], axis=1).T:
            records = (pattern == seen.T).all(axis=1)
            given = levels[np.ix_(pattern, records)]
            found[np.ix_(~pattern, records)] = _kriged(laplacian, given, pattern)
    lowest = levels.min(axis=0, where=seen, initial=np.inf)
    highest = levels.max(axis=0, where=seen, initial=-np.inf)
    return np.clip(found, lowest, highest)


def relevelled(laplacian: Representation, records: NDArray, known: NDArray) -> NDArray:
    """Shift each vertex that was never observed, in filled records, to its level."""
    levels = records.mean(axis=2)
    seen = known.sum(axis=2) > 0
    return records + (unseen_levels(laplacian, levels, seen) - levels)[..., None]


def _kriged(laplacian: Representation, given: NDArray, seen: NDArray) -> NDArray:
    """Average each candidate's best linear estimate, weighted by the candidate's likelihood."""
    values, vectors, _ = laplacian.basis
    heights = values - values[0]
    heights /= heights.mean() or 1
    estimates, evidences = [], []
    for corner, slope in product(_CORNERS, _SLOPES):
        covariance = vectors * (corner + heights) ** -slope @ vectors[seen].T
        among_seen = covariance[seen]
        spread = among_seen.diagonal().mean() - among_seen.mean()  # Around their common mean.
        spread = max(spread, _ROUNDING * among_seen.mean())
        variances, axes = np.linalg.eigh(among_seen)
        to_unseen = covariance[~seen] @ axes
        ones, data = axes.sum(axis=0)[:, None], axes.T @ given
        for nugget in _NUGGETS:
            precisions = 1 / (variances[:, None] + nugget * spread)
            weight = (precisions * ones**2).sum()
            mean = (precisions * ones * data).sum(axis=0) / weight
            residuals = data - ones * mean
            estimates.append(mean + to_unseen @ (precisions * residuals))
            # The likelihood, with the unknown mean and size integrated out.
            misfit = (precisions * residuals**2).sum(axis=0) + _TINY
            volume = np.log(weight) - np.log(precisions).sum()
            evidences.append(-(volume + (len(given) - 1) * np.log(misfit)) / 2)
    return np.einsum("cr,cnr->nr", special.softmax(evidences, axis=0), estimates)
