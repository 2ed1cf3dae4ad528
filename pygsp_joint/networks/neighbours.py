"""From each vertex's nearest neighbours to a weighted, undirected graph."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from pygsp_joint.graph.sources import LabelledGraph
from pygsp_joint.signals.labelled import Labels

_BLOCK_ENTRIES = 2**21  # Larger blocks of distances are a little faster, and take more memory.
_LEAST_WEIGHT = 0.05  # More ties a remote station closer, and blurs near and far.


class Pairs(NamedTuple):
    """Vertex ``targets[i]`` is ``lengths[i]`` away from ``sources[i]``."""

    sources: NDArray
    targets: NDArray
    lengths: NDArray


def weights_of(lengths: NDArray) -> NDArray:
    """Return a Gaussian of the lengths, as wide as the median one, above a floor."""
    positive = lengths[lengths > 0]
    width = np.median(positive) if len(positive) else 1.0
    # The floor falls too, but so slowly that no station is cut off by being remote.
    floor = _LEAST_WEIGHT / (1 + np.log1p(lengths / width) / 4)
    return (1 - _LEAST_WEIGHT) * np.exp(-((lengths / width) ** 2) / 2) + floor


def joined(pairs: Pairs, count: int, labels: Labels, **places: NDArray) -> LabelledGraph:
    """Join two vertices if either has chosen the other."""
    low, high, lengths = undirected(pairs, count)
    upper = sparse.csr_matrix((weights_of(lengths), (low, high)), shape=(count, count))
    return LabelledGraph(upper + upper.T, labels, **places)


def undirected(pairs: Pairs, count: int) -> Pairs:
    """Keep each pair of different vertices once, with its least length."""
    low, high = np.sort([pairs.sources, pairs.targets], axis=0).astype(np.int64)
    order = np.flatnonzero((low != high) & np.isfinite(pairs.lengths))
    order = order[pairs.lengths[order].argsort()]
    kept = order[np.unique((low * count + high)[order], return_index=True)[1]]
    return Pairs(low[kept], high[kept], pairs.lengths[kept])


def tie_order(labels: Labels, count: int) -> NDArray:
    """Return the order in which equally near vertices are chosen, whatever a table's order."""
    return np.arange(count) if labels is None else np.argsort([str(label) for label in labels])


def nearest_in_blocks(between: Callable[[slice], NDArray], count: int, k: int) -> Pairs:
    """Find ``k`` neighbours for each row of a matrix that ``between`` gives, some rows at a time.

    The blocks are overwritten. Infinity is no link.
    """
    k = min(k, count - 1)
    height = max(_BLOCK_ENTRIES // count, 1)
    targets, lengths = np.empty((count, k), np.intp), np.empty((count, k))
    for start in range(0, count, height):
        rows = slice(start, min(start + height, count))
        block = between(rows)
        own = np.arange(len(block))
        block[own, start + own] = np.inf
        for rank in range(k):  # For a few neighbours, this beats a partition several times over.
            nearest = block.argmin(axis=1)
            targets[rows, rank], lengths[rows, rank] = nearest, block[own, nearest]
            block[own, nearest] = np.inf
    return Pairs(np.repeat(np.arange(count), k), targets.ravel(), lengths.ravel())
