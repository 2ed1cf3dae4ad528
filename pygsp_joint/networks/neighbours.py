"""From stations' nearest neighbours to a weighted, undirected graph. Several may share a site."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import csgraph

from pygsp_joint.graph.sources import LabelledGraph
from pygsp_joint.networks.nearest import Pairs, Space, shortest, together, undirected
from pygsp_joint.signals.labelled import Labels

_LEAST_WEIGHT = 0.05  # More ties a remote station closer, and blurs near and far.

# Stations are at one site if they are so many times nearer than sites usually are. A lower ratio
# finds looser sites, and takes more towns for one.
_SITE_RATIO = 10**1.5
_LARGEST_LOOSE_SITE = 32
_ROUNDING = 1e-9  # Of the longest link. Nearer stations are at the same place.
_LEAST_K_TO_JOIN_PIECES = 6  # The default. With fewer neighbours, pieces are what was asked for.


def edges_of(space: Space, count: int, k: int, widest: float = np.inf) -> list[Pairs]:
    """Return the edges between sites, then any within them. A site's links are under ``widest``.

    Each station chooses ``k`` others. Where sites are shared, it chooses ``k`` other sites, and
    keeps those of its own site besides.
    """
    stations, enough = np.arange(count), max(k, _LEAST_K_TO_JOIN_PIECES)
    whole = _in_one_piece(space, space.nearest(stations, enough), count, enough)
    sites = _sites(whole, count, k, widest)
    if sites.max() + 1 == count:
        return [whole if k == enough else space.nearest(stations, k)]

    inner = whole.where(sites[whole.sources] == sites[whole.targets])
    outer = _for_each_station(space.nearest(sites, k), sites)
    if k == enough:
        edges = _in_one_piece(space, together(inner, outer), count, k)
        outer = edges.where(sites[edges.sources] != sites[edges.targets])
    return [outer, inner]


def _pieces(pairs: Pairs, count: int) -> NDArray:
    links = sparse.csr_matrix((np.ones(len(pairs.sources)), pairs[:2]), (count, count))
    return csgraph.connected_components(links, directed=False)[1]


def _in_one_piece(space: Space, pairs: Pairs, count: int, k: int) -> Pairs:
    """Add each piece's ``k`` shortest ways out, until no piece has one."""
    while (pieces := _pieces(pairs, count)).any():
        ways = space.outward(pieces)
        if not len(ways.sources):
            break
        chosen = shortest(Pairs(pieces[ways.sources], ways.sources, ways.lengths), k)
        pairs = together(pairs, ways.where(chosen))
    return pairs


def _sites(pairs: Pairs, count: int, k: int, widest: float) -> NDArray:
    """Number the sites: the pieces that the very short links of a spanning tree make."""
    pairs = undirected(pairs)
    pairs = pairs.where(pairs.lengths.argsort(kind="stable"))
    ranks = sparse.csr_matrix((1.0 + np.arange(len(pairs.lengths)), pairs[:2]), (count, count))
    tree = pairs.where(np.sort(csgraph.minimum_spanning_tree(ranks).data).astype(int) - 1)
    lengths, positions = tree.lengths, np.arange(len(tree.lengths))

    usual = lengths[(positions + len(lengths)) // 2]  # The median of the longer ones.
    is_short = (_SITE_RATIO * lengths <= usual) & (lengths < widest)
    for last in np.flatnonzero(is_short[:-1] & ~is_short[1:])[::-1].tolist():
        sites = _pieces(tree.where(positions <= last), count)
        largest = np.bincount(sites).max()
        # A few close pairs take little from their neighbours, and any network has some.
        is_crowded = largest > max(2, k / 2) or last + 1 >= max(2, count / 10)
        if is_crowded and largest <= min(_LARGEST_LOOSE_SITE, count / 2):
            return sites
    return _pieces(tree.where(lengths <= _ROUNDING * lengths.max(initial=0)), count)


def _for_each_station(pairs: Pairs, sites: NDArray) -> Pairs:
    """Join the stations of two sites in turn, the first to the first, so that none is a hub."""
    first, second, lengths = undirected(pairs)
    members, sizes = sites.argsort(kind="stable"), np.bincount(sites)
    starts, counts = sizes.cumsum() - sizes, np.maximum(sizes[first], sizes[second])
    turn = np.arange(counts.sum()) - (counts.cumsum() - counts).repeat(counts)

    def stations(ends: NDArray) -> NDArray:
        return members[starts[ends].repeat(counts) + turn % sizes[ends].repeat(counts)]

    return Pairs(stations(first), stations(second), lengths.repeat(counts))


def _weights_of(lengths: NDArray) -> NDArray:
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
        weights = np.ones(len(lengths)) if is_within else _weights_of(lengths)
        upper += sparse.csr_matrix((weights, (order[low], order[high])), shape=(count, count))
    return LabelledGraph(upper + upper.T, labels, **places)


def tie_order(labels: Labels, count: int) -> NDArray:
    """Return the order in which equally near vertices are chosen, whatever a table's order."""
    return np.arange(count) if labels is None else np.argsort([str(label) for label in labels])
