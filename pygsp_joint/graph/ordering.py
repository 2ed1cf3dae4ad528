"""An order of the vertices in which consecutive chunks have small borders."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from pygsp_joint._types import GraphLike
from pygsp_joint.engines.tiled import neighbourly_order
from pygsp_joint.graph.sources import as_graph
from pygsp_joint.graph.temporal import TemporalGraph


def vertex_order(G: GraphLike) -> NDArray:
    """Return an order of the vertices that keeps neighbours close: reverse Cuthill-McKee.

    Store the graph as ``G.subgraph(order)`` and the signal as ``X[order]``. Chunks of vertices
    then exchange few rows.

    Examples
    --------
    >>> G = pygsp.graphs.Path(6).subgraph([3, 0, 5, 1, 4, 2])
    >>> sources, targets, _ = G.subgraph(pj.vertex_order(G)).get_edge_list()
    >>> int(abs(sources - targets).max())
    1
    """
    graph = G.graph if isinstance(G, TemporalGraph) else as_graph(G)[0]
    return neighbourly_order(sparse.csr_array(graph.W, dtype=float)).astype(np.intp)
