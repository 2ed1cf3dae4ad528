"""Noticing edits of ``G.W`` and ``G.L``, and keeping what was computed from them until then."""

import zlib
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pygsp.graphs import Graph
from scipy import sparse


class Imprint:
    """The bytes of a matrix. Telling whether it still has them is one comparison of memory."""

    def __init__(self, matrix: Any) -> None:
        self._layout, parts = as_stored(matrix)
        self._parts = [bytearray(part.data) for part in parts]

    def matches(self, matrix: Any) -> bool:
        """Tell whether the matrix is as it was, be it the same object or another."""
        layout, parts = as_stored(matrix)
        # A bytearray compares with a buffer by memcmp, and makes no temporary.
        return layout == self._layout and self._parts == [part.data for part in parts]


def as_stored(matrix: Any) -> tuple[tuple, list[NDArray]]:
    """Return a matrix's format, shape and types, and its arrays."""
    if not sparse.issparse(matrix):
        kind, parts = "dense", [matrix]
    else:
        if matrix.format not in ("csr", "csc"):
            matrix = matrix.tocsr()
        kind, parts = matrix.format, [matrix.data, matrix.indices, matrix.indptr]
    parts = [np.ascontiguousarray(part) for part in parts]
    return (kind, np.shape(matrix), *(part.dtype for part in parts)), parts


def checksum(matrix: sparse.csr_array) -> int:
    """Sum up a matrix of floats in canonical form. Stored filters hold this number."""
    total = zlib.crc32(matrix.data)
    for part in (matrix.indices, matrix.indptr):
        total = zlib.crc32(part.astype(np.int64), total)
    return total


class _Notes(dict[str, Any]):
    def __reduce__(self) -> tuple:
        """Leave a pickled or copied graph an empty ``dict``, which opens without this package."""
        return dict, ()


def notes_on(graph: Graph) -> dict[str, Any]:
    """Return what is known of a graph. It lives on the graph, for all that use that graph."""
    notes = vars(graph).get("_joint_notes")
    if not isinstance(notes, _Notes):
        notes = graph._joint_notes = _Notes()
    return notes
