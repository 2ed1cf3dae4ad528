"""``graph_from_distances``: join each station to the nearest others, by given distances."""

import numbers
from collections.abc import Hashable
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from pygsp_joint._checks import warn, whole_number
from pygsp_joint._extras import is_instance, require
from pygsp_joint.graph.sources import LabelledGraph, as_matrix_table, square_table
from pygsp_joint.networks.nearest import Links, Matrix, Pairs
from pygsp_joint.networks.neighbours import edges_of, joined, tie_order
from pygsp_joint.signals import tables
from pygsp_joint.signals.arrays import as_array, as_floats
from pygsp_joint.signals.labelled import Labels
from pygsp_joint.signals.tables import words
from pygsp_joint.signals.vertices import find, listed, meaning

if TYPE_CHECKING:
    from pandas import DataFrame

_LENGTHS = {"distance", "dist", "cost", "length", "km"}
_ENDS = {"from", "to", "source", "target", "src", "dst", "origin", "destination"}
_EXPECTED = "Expected a square matrix of distances, or three columns: from, to and distance"
_NEARLY_ZERO = 1e-3  # Of a row's largest distance. A formula's rounding can leave this much.


def graph_from_distances(
    distances: "DataFrame | ArrayLike | sparse.sparray | sparse.spmatrix", k: int = 6
) -> LabelledGraph:
    """Join each station to its ``k`` nearest by given distances, with weights that fall with them.

    Parameters
    ----------
    distances : square matrix or DataFrame, or a table of three columns
        The columns are from, to and distance. Only pairs that are listed, or stored in a sparse
        matrix, can be joined. NaN and infinity are no link, and 0 is the same place. If the two
        directions differ, the shorter counts.
    k : int
        The neighbours that each station chooses. Two are joined if either chooses the other.
        Stations at one site count as one neighbour. From 6 on, groups that would be cut off are
        joined by their shortest links.

    Returns
    -------
    PyGSP graph
        Its ``labels`` are those of a square table, or the sorted names in a table of pairs.

    Examples
    --------
    >>> import pandas as pd
    >>> roads = pd.DataFrame({"from": ["b", "a"], "to": ["c", "b"], "km": [9.0, 4.0]})
    >>> G = pj.graph_from_distances(roads)
    >>> G.labels, bool(G.W[0, 1] > G.W[1, 2] > G.W[0, 2] == 0)
    (('a', 'b', 'c'), True)
    """
    k = whole_number("k", k, 1)
    given = as_matrix_table(distances)
    if sparse.issparse(given):
        if given.ndim != 2 or given.shape[0] != given.shape[1]:
            raise ValueError(f"{_EXPECTED}, but got shape {given.shape}.")
        stored = sparse.coo_array(given, dtype=float)
        return _from_pairs(Pairs(stored.row, stored.col, stored.data), given.shape[0], None, k)

    if is_instance(given, "pandas", "Series") and given.index.nlevels == 2:
        given = given.reset_index()
    if not is_instance(given, "pandas", "DataFrame"):
        values = as_array(given)
        values = as_floats(values) if np.ma.isMA(values) else values
        if values.ndim != 2 or not values.size or values.shape[1] not in (3, len(values)):
            raise ValueError(
                f"{_EXPECTED}, but got shape {values.shape}. Expand the output of pdist with "
                "scipy.spatial.distance.squareform."
            )
        if _is_matrix(values):
            return _from_matrix(values, None, k)
        rows = given if isinstance(given, list | tuple) else values
        given = require("pandas", "A table of edges").DataFrame(rows)
    elif found := square_table(given := tables.trimmed(given)):
        if given.shape != (3, 3) or _is_matrix(found[0]):
            return _from_matrix(*found, k)
    elif _is_matrix_with_header(given):
        return _from_matrix(tables.numbers_of(given), tuple(given.columns.tolist()), k)
    pairs, labels = _read_edges(given)
    return _from_pairs(pairs, len(labels), labels, k)


def _is_matrix_with_header(table: Any) -> bool:
    """Tell whether this is a matrix whose file named only the columns."""
    count = table.shape[1]
    if table.index.tolist() != list(range(count)):
        return False
    return all(dtype.kind in "iuf" for dtype in table.dtypes) and _is_matrix(table.to_numpy(float))


def _is_matrix(values: NDArray) -> bool:
    """Three edges also make a square, but one whose first two columns number vertices."""
    if values.dtype.kind not in "iuf" or values.shape[0] != values.shape[1]:
        return False
    if len(values) != 3:
        return True
    diagonal, ends = values.diagonal(), values[:, :2]
    if not (np.isfinite(diagonal).any() and diagonal.any()):
        return True
    return bool((ends[np.isfinite(ends)] % 1 != 0).any())


def _refuse(source: int, target: int, length: float, labels: Labels, remedy: str) -> NoReturn:
    ends = [listed([end if labels is None else labels[end]]) for end in (source, target)]
    raise ValueError(f"The distance from {ends[0]} to {ends[1]} is {length:g}. {remedy}")


def _from_matrix(matrix: NDArray, labels: Labels, k: int) -> LabelledGraph:
    count = len(matrix)
    order = tie_order(labels, count)
    place = np.arange(count)  # The first vertex at distance 0 from each.
    zeros = np.zeros(count, int)

    def between(rows: NDArray) -> NDArray:
        vertices, own = order[rows], np.arange(len(rows))
        block = np.fmin(matrix[vertices], matrix[:, vertices].T, dtype=float)
        block[np.isnan(block)] = np.inf
        to_self, block[own, vertices] = block[own, vertices], 0
        largest = block.max(axis=1, where=np.isfinite(block), initial=0)
        if (odd := np.isfinite(to_self) & (abs(to_self) > _NEARLY_ZERO * largest)).any():
            vertex = vertices[odd.argmax()]
            remedy = "It should be 0. A matrix of weights can be passed as the graph itself."
            _refuse(vertex, vertex, to_self[odd.argmax()], labels, remedy)
        if block.min() < 0:
            row, target = np.unravel_index(block.argmin(), block.shape)
            _refuse(vertices[row], int(target), block.min(), labels, "Use NaN for no link.")
        place[vertices], zeros[vertices] = (block == 0).argmax(axis=1), (block == 0).sum(axis=1)
        return block[:, order]

    edges = edges_of(Matrix(between), count, k)
    # Stations at one place are all 0 apart. Zeros that stand for no link make no such groups.
    is_odd = zeros != np.bincount(place, minlength=count)[place]
    if is_odd.any() or (count > 2 and (zeros == count).all() and np.nanmax(matrix) > 0):
        raise ValueError(
            "The matrix has zeros between stations that cannot be at one place. If 0 stands for "
            "no link, or fills one triangle, pass numpy.where(distances == 0, numpy.inf, "
            "distances), or distances.mask(distances == 0) for a DataFrame."
        )
    return joined(edges, order, count, labels)


def _from_pairs(pairs: Pairs, count: int, labels: Labels, k: int) -> LabelledGraph:
    if (negative := pairs.lengths < 0).any():
        source, target, length = (part[negative.argmax()] for part in pairs)
        _refuse(source, target, length, labels, "Leave out the pairs that have no link.")
    return joined(edges_of(Links(pairs), count, k), np.arange(count), count, labels)


def _read_edges(table: Any) -> tuple[Pairs, tuple[Hashable, ...]]:
    if table.shape[1] < 3 and any(table.index.names):
        table = table.reset_index()
    table = table.dropna(how="all")
    names = [set(words(name)) for name in table.columns]
    ends = [i for i, name in enumerate(names) if name & _ENDS and not name & _LENGTHS]
    last = [i for i, name in enumerate(names) if name & _LENGTHS]
    if len(names) == 3:
        last = last if len(last) == 1 else [3 - sum(ends)] if len(ends) == 2 else [2]
        ends = [i for i in range(3) if i not in last]
    if (len(ends), len(last)) != (2, 1) or not len(table):
        raise ValueError(
            f"{_EXPECTED}, but got {len(table)} rows of {listed(table.columns)}. Select those "
            "three; or give a square table the same labels on both axes, as "
            "read_csv(..., index_col=0) does."
        )
    if names[last[0]] & {"weight", "similarity", "correlation"}:
        warn(
            f"The column {table.columns[last[0]]!r} is read as distances, so that larger values "
            'join more weakly. If that is right, name it "distance". If it holds weights, pass '
            "networkx.from_pandas_edgelist(edges, edge_attr=True) as the graph."
        )
    sources, targets = (table.iloc[:, i] for i in ends)
    if (blank := tables.is_blank(sources) | tables.is_blank(targets)).any():
        raise ValueError(f"The edge in row {table.index[blank.argmax()]} lacks an end. Drop it.")

    # One column may have been read as numbers, and the other as text.
    (source, firsts), (target, seconds) = (end.factorize() for end in (sources, targets))
    labels, seconds = firsts.tolist(), seconds.tolist()
    known = find(labels, seconds)
    labels += [label for label, place in zip(seconds, known, strict=True) if place < 0]
    known[known < 0] = np.arange(len(firsts), len(labels))

    meanings: list = list(map(meaning, labels))
    is_numbered = all(isinstance(label, numbers.Number) for label in meanings)
    order = np.argsort(meanings) if is_numbered else tie_order(tuple(labels), len(labels))
    rank = order.argsort()
    lengths = tables.numbers_of(table.iloc[:, last])[:, 0].astype(float)
    return Pairs(rank[source], rank[known[target]], lengths), tuple(labels[i] for i in order)
