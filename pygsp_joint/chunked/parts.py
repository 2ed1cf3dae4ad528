"""Cutting a graph into runs of rows, each with the border that it needs from the others."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from pygsp_joint.engines.rounds import Part
from pygsp_joint.engines.tiled import TiledMatrix

# A border may hold this many rows for each row of the largest part. A deeper border saves
# exchanges, but its rows take memory and are filtered twice.
_LARGEST_BORDER = 1.0


@dataclass(frozen=True)
class Route:
    """The ``rows`` that a part needs of a ``sender``; ``inner`` lacks the outermost ring."""

    sender: int
    rows: NDArray
    inner: NDArray


def cut(tiled: TiledMatrix, sizes: tuple[int, ...], order: int) -> list[tuple[Part, list[Route]]]:
    """Return the parts, with borders of one depth, and where each gets its border from."""
    rank = tiled.vertices.argsort()
    matrix = tiled.matrix[rank][:, rank]
    bounds = np.cumsum([0, *sizes])
    room = _LARGEST_BORDER * max(sizes)
    depth, rings = max(order, 1), []
    for start, stop in pairwise(bounds):
        rings.append(_rings(matrix, np.arange(start, stop), depth, room))
        depth = len(rings[-1])
    n_rounds = -(-max(order, 1) // depth)
    depth = -(-max(order, 1) // n_rounds)  # The least depth that needs no more rounds.

    parts = []
    for (start, stop), around in zip(pairwise(bounds), rings, strict=True):
        layers = [np.arange(start, stop), *around[:depth]]
        rows, within = np.concatenate(layers), np.cumsum([len(layer) for layer in layers])
        owners = np.searchsorted(bounds, rows, side="right") - 1
        places, routes = [], []
        for sender in np.unique(owners[within[0] :]).tolist():
            places.append(np.flatnonzero(owners == sender))
            wanted = rows[places[-1]] - bounds[sender]
            routes.append(Route(sender, wanted, wanted[places[-1] < within[-2]]))
        parts.append((Part(matrix[rows][:, rows], within, places), routes))
    return parts


def _rings(matrix: sparse.csr_array, own: NDArray, depth: int, room: float) -> list[NDArray]:
    """List the rows 1, 2, ... edges away: the first ring, and then as many as have room."""
    is_known = np.zeros(matrix.shape[0], bool)
    ring = own
    rings: list[NDArray] = []
    while len(rings) < depth:
        is_known[ring] = True
        neighbours = matrix[ring].indices
        ring = np.unique(neighbours[~is_known[neighbours]])
        room -= len(ring)
        if rings and room < 0:
            break
        rings.append(ring)
    return rings
