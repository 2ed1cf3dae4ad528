"""The parameters of named filters, where a list gives a bank."""

from typing import Any

import numpy as np

from pygsp_joint._checks import positive_number
from pygsp_joint.graph import Snapshot, TemporalGraph, checked_graph


def per_filter(**given: Any) -> list[tuple[Any, ...]]:
    """Return each filter's parameters, none negative. A single number serves all filters."""
    columns = [
        [positive_number(name, item, or_zero=True) for item in np.atleast_1d(value).tolist()]
        for name, value in given.items()
    ]
    lengths = {len(column) for column in columns}
    if 0 in lengths or len(lengths - {1}) > 1:
        found = {name: len(column) for name, column in zip(given, columns, strict=True)}
        raise ValueError(f"Expected numbers, or lists of one length, but got lengths {found}.")
    return [tuple(row) for row in np.transpose(np.broadcast_arrays(*columns)).tolist()]


def require_unitary(now: Snapshot) -> None:
    """Refuse a graph on which a power spectrum has no meaning."""
    if not now.representation.is_symmetric:
        raise ValueError('A power spectrum needs a unitary JFT. Use representation="laplacian".')


def require_laplacian(J: TemporalGraph, name: str) -> None:
    """Refuse a matrix with negative eigenvalues, for which these equations blow up."""
    if checked_graph(J).representation == "adjacency" or (J.graph.W.data < 0).any():
        raise ValueError(
            f"{name} needs a Laplacian without negative eigenvalues. Use positive edge weights "
            'and representation="laplacian".'
        )
