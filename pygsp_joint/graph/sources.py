"""From the graphs that users have to a PyGSP graph and its vertex labels."""

import logging
import numbers
from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pygsp.graphs import Graph
from scipy import sparse

from pygsp_joint._extras import is_instance
from pygsp_joint.signals import tables
from pygsp_joint.signals.arrays import as_array, as_floats
from pygsp_joint.signals.labelled import Labels
from pygsp_joint.signals.polars_tables import is_polars_table, to_pandas
from pygsp_joint.signals.splitting import is_labelled
from pygsp_joint.signals.vertices import (
    UnsortedNumbers,
    checked_labels,
    find,
    listed,
    positions,
    same_labels,
)

# The two directions of an edge count as equal within this share of its ends' largest weights.
_ROUNDING = 1e-12
_SINGLE_ROUNDING = 2e-6

_FROM_EDGE_INDEX = (
    "For an edge index of shape (2, E) and its weights, pass "
    "scipy.sparse.coo_array((weights, tuple(edge_index)), shape=(N, N))."
)


class LabelledGraph(Graph):
    """A PyGSP graph with ``labels``, a name for each vertex, or None.

    ``points`` are places whose straight distances mean something, if it was built from places.
    Unlike ``coords``, they are not longitudes and latitudes, and no new layout replaces them.
    """

    points: NDArray | None = None
    theta: float | None = None  # That of learn_graph.

    def __init__(
        self,
        adjacency: Any,
        labels: Iterable[Hashable] | None,
        *,
        points: NDArray | None = None,
        **options: Any,
    ) -> None:
        super().__init__(adjacency, **options)
        self.points = points
        self.labels = checked_labels(labels, self.n_vertices)

    def subgraph(self, vertices: Any) -> "LabelledGraph":
        """Return the graph of some vertices, with their labels. A labelled mask goes by those."""
        if is_instance(vertices, "xarray", "DataArray") and vertices.indexes:
            vertices = vertices.to_pandas()
        if self.labels and is_labelled(vertices, self.labels) and vertices.dtype.kind == "b":
            vertices = vertices.iloc[positions(vertices.index.tolist(), self.labels, self.N)]
        chosen = np.arange(self.n_vertices)[np.asarray(vertices)].tolist()
        plain = super().subgraph(chosen)
        graph = LabelledGraph(
            plain.W,
            self.labels and [self.labels[vertex] for vertex in chosen],
            points=None if self.points is None else self.points[chosen],
            lap_type=plain.lap_type,
            coords=getattr(plain, "coords", None),
            plotting=plain.plotting,
        )
        graph.signals = plain.signals
        return graph


def on_unit_sphere(degrees: ArrayLike) -> NDArray:
    """Turn rows of longitude and latitude into points, whose chords rank as great circles do."""
    lon, lat = np.radians(np.transpose(degrees))
    return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


def points_of(G: Any) -> NDArray | None:
    """Return the vertices' places as ``(N, d)`` Euclidean points, if the graph has any."""
    graph = G.graph if hasattr(G, "jft") else G
    points = graph.points if isinstance(graph, LabelledGraph) else None
    points = getattr(graph, "coords", None) if points is None else points
    if points is None or np.shape(points)[:1] != (graph.N,):
        return None
    points = np.array(points, float).reshape(graph.N, -1)
    return points if np.isfinite(points).all() else None


def as_graph(source: Any, labels: Iterable[Hashable] | None = None) -> tuple[Graph, Labels]:
    """Return a PyGSP graph as it is, or build one; and its labels, if it has or is given any.

    If ``labels`` are the source's own in another order, the graph is put in that order.
    """
    if hasattr(source, "jft"):
        raise TypeError("This graph already has a time axis. Pass its vertex graph, J.graph.")
    if isinstance(source, Graph):
        graph, own = source, source.labels if isinstance(source, LabelledGraph) else None
    else:
        adjacency, own = _adjacency(source)
        graph = quiet_graph(_checked(adjacency, type(source).__name__))
    names = checked_labels(own if labels is None else labels, graph.N)
    if labels is None or own is None or names is None:
        return graph, names

    places = find(own, names)
    moved = np.flatnonzero((places >= 0) & (places != np.arange(graph.N))).tolist()
    if same_labels(own, names):
        if moved and graph is source:
            return graph.subgraph(places), names
        return (quiet_graph(graph.W[places][:, places]) if moved else graph), names
    # Nodes that are numbered by position may be renamed, also to other numbers.
    if moved and own != tuple(range(graph.N)):
        raise ValueError(
            f"The graph has the names {listed([names[i] for i in moved], 6)} at other places, but "
            f"lacks {listed([names[i] for i in np.flatnonzero(places < 0).tolist()], 6)}. Give "
            "its own names in any order, or rename its nodes with networkx.relabel_nodes."
        )
    if isinstance(own, UnsortedNumbers):
        own.warn_of_order("the new labels")
    return graph, names


def is_nearly_symmetric(weights: Any) -> bool:
    """Tell whether a sparse matrix is symmetric up to the rounding of its type."""
    tolerance = _SINGLE_ROUNDING if weights.dtype == np.float32 else _ROUNDING
    matrix = sparse.csr_array(weights, dtype=float)
    errors = sparse.coo_array(matrix - matrix.T)
    largest = abs(matrix).max(axis=1).toarray().ravel()
    scale = np.minimum(largest[errors.row], largest[errors.col])
    return bool((abs(errors.data) <= tolerance * scale).all())


def as_matrix_table(source: Any) -> Any:
    """Return a polars table or a labelled DataArray as a pandas DataFrame; all else as it is.

    Polars has no index. A square's rows are named by a first column, or else as its columns are.
    """
    if is_instance(source, "xarray", "DataArray") and source.ndim == 2 and source.indexes:
        table = to_pandas(source.to_pandas())
        if len(table) != table.shape[1]:
            return table if source.dims[1] in source.indexes else source
        named = [axis for axis in table.axes if axis.tolist() != list(range(len(table)))]
        return table.set_axis(named[0]).set_axis(named[0], axis=1) if len(named) == 1 else table
    if not is_polars_table(source):
        return to_pandas(source)
    table = to_pandas(source)
    if table.shape[1] > 1 and same_labels(table.columns[1:].tolist(), table.iloc[:, 0].tolist()):
        return table.set_index(table.columns[0])
    if len(table) == table.shape[1] and all(dtype.kind in "biuf" for dtype in table.dtypes):
        if table.columns.tolist() == [f"column_{number}" for number in range(len(table))]:
            return table.to_numpy()
        if len(table) != 3 or not np.nan_to_num(table.to_numpy(float).diagonal()).any():
            return table.set_axis(table.columns)  # Unless it is three edges.
    return table


def square_table(table: Any) -> tuple[NDArray, tuple[Hashable, ...]] | None:
    """Return the numbers and the labels of a DataFrame with the same labels on both axes."""
    labels, columns = table.index.tolist(), table.columns.tolist()
    if list(map(str, labels)) != list(map(str, columns)):
        if not same_labels(columns, labels):
            return None
        table = table.iloc[:, find(columns, labels)]
    return tables.numbers_of(table), tuple(labels)


def _adjacency(source: Any) -> tuple[Any, Labels]:
    if is_instance(source, "networkx", "Graph"):
        import networkx

        if not len(source):
            return np.empty((0, 0)), None
        return networkx.to_scipy_sparse_array(source, dtype=float), _nodes(tuple(source))
    if is_instance(source := as_matrix_table(source), "pandas", "DataFrame"):
        found = square_table(tables.trimmed(source))
        if found is None:
            raise ValueError(
                "An adjacency DataFrame needs the same labels down its rows and across its "
                "columns. For a table of edges (from, to, distance), use "
                "pygsp_joint.graph_from_distances, or networkx.from_pandas_edgelist if it holds "
                "weights. For a table of places, use pygsp_joint.graph_from_locations."
            )
        return found
    if sparse.issparse(source):
        return source, None
    try:
        values = as_array(source)
    except ValueError as error:
        raise ValueError(
            f"Expected a square adjacency matrix, but got rows of unequal shape. {_FROM_EDGE_INDEX}"
        ) from error
    if (values.dtype == object or np.ma.isMA(values)) and values.ndim == 2:
        values = as_floats(values)
    return values, None


def _nodes(nodes: Sequence[Any]) -> tuple[Hashable, ...]:
    is_numbered = all(isinstance(node, numbers.Real) for node in nodes)
    return UnsortedNumbers(nodes) if is_numbered and list(nodes) != sorted(nodes) else tuple(nodes)


def _checked(adjacency: Any, kind: str) -> sparse.csr_matrix:
    if adjacency.dtype.kind not in "biuf":
        raise TypeError(
            "Expected a PyGSP graph, a NetworkX graph or a matrix of real edge weights, but got "
            f"a {kind} of type {adjacency.dtype}. For a list of edges, pass networkx.Graph(edges)."
        )
    if adjacency.ndim != 2 or adjacency.shape[0] != adjacency.shape[1] or not adjacency.shape[0]:
        raise ValueError(
            "Expected a square adjacency matrix with at least one vertex, but got shape "
            f"{adjacency.shape}. {_FROM_EDGE_INDEX} For points, use "
            "pygsp_joint.graph_from_locations; for rows of (from, to, distance), "
            "pygsp_joint.graph_from_distances."
        )
    # PyGSP edits the matrix that it is given, so it gets a copy.
    weights = sparse.csr_matrix(adjacency, dtype=float, copy=True)
    weights.sum_duplicates()
    if not np.isfinite(weights.data).all():
        raise ValueError("An edge weight is NaN or infinite. Use 0 where there is no edge.")
    is_single = adjacency.dtype == np.float32
    if (weights != weights.T).nnz and is_nearly_symmetric(
        weights.astype(np.float32) if is_single else weights
    ):
        weights = sparse.csr_matrix((weights + weights.T) / 2)
    return weights


def quiet_graph(adjacency: sparse.csr_matrix) -> Graph:
    """Build a PyGSP graph without its log lines about self-loops and negative weights."""
    logger = logging.getLogger(Graph.__module__)
    logger.addFilter(silence := lambda record: False)
    try:
        return Graph(adjacency)
    finally:
        logger.removeFilter(silence)
