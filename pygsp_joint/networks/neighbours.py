"""From each vertex's nearest neighbours to a weighted, undirected graph."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from pygsp_joint.graph.sources import LabelledGraph
from pygsp_joint.networks.nearest import Pairs, undirected
from pygsp_joint.signals.labelled import Labels

_LEAST_WEIGHT = 0.05  # More ties a remote station closer, and blurs near and far.


def weights_of(lengths: NDArray) -> NDArray:
    """Return a Gaussian of the lengths, as wide as the median one, above a floor."""
    positive = lengths[lengths > 0]
    width = np.median(positive) if len(positive) else 1.0
    # The floor falls too, but so slowly that no station is cut off by being remote.
    floor = _LEAST_WEIGHT / (1 + np.log1p(lengths / width) / 4)
    return (1 - _LEAST_WEIGHT) * np.exp(-((lengths / width) ** 2) / 2) + floor


def joined(
    edges: Sequence[Pairs], order: NDArray, count: int, labels: Labels, **places: NDArray
) -> LabelledGraph:
    """Join two vertices if either has chosen the other. The pairs number them as in ``order``.

    The first edges are between sites, and set the width of the weights. Any others are within
    a site, and have the weight of no distance.
    """
    upper = sparse.csr_matrix((count, count))
    for is_within, pairs in enumerate(edges):
        low, high, lengths = undirected(pairs)
        weights = np.ones(len(lengths)) if is_within else weights_of(lengths)
        upper += sparse.csr_matrix((weights, (order[low], order[high])), shape=(count, count))
    return LabelledGraph(upper + upper.T, labels, **places)


def tie_order(labels: Labels, count: int) -> NDArray:
    """Return the order in which equally near vertices are chosen, whatever a table's order."""
    return np.arange(count) if labels is None else np.argsort([str(label) for label in labels])
