"""The parameters of filters, checked. A list of them, or a further axis, gives a bank."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pygsp_joint._checks import positive_number, whole_number
from pygsp_joint.engines.tiled import Interval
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


def checked_table(coefficients: ArrayLike, name: str = "coefficients") -> NDArray:
    """Return a copy of shape ``(filters, delays, orders)``, real if it can be."""
    table = np.asarray(coefficients)
    if table.dtype.kind not in "biufc" or table.ndim not in (2, 3) or not table.size:
        raise ValueError(
            f"Expected {name} as a table of numbers, with time down the rows and the graph "
            f"across, but got shape {table.shape} and type {table.dtype}."
        )
    if not np.isfinite(table).all():
        raise ValueError(f"Expected finite {name}, but some entries are NaN or infinite.")
    return np.array(table if table.imag.any() else table.real, ndmin=3) + np.float64(0)


def read_only(tables: NDArray) -> NDArray:
    """Return a bank's tables as users see them: a single filter has no first axis."""
    view = (tables if len(tables) > 1 else tables[0]).view()
    view.flags.writeable = False
    return view


def checked_interval(interval: Interval | None, now: Snapshot) -> Interval:
    """Return an interval of graph frequencies, by default one that contains the spectrum."""
    ends = np.asarray(now.representation.interval if interval is None else interval)
    is_pair = ends.shape == (2,) and ends.dtype.kind in "iuf"
    if not (is_pair and -np.inf < ends[0] < ends[1] < np.inf):
        raise ValueError(f"Expected a finite interval (low, high), but got {interval}.")
    return float(ends[0]), float(ends[1])


def checked_delays(K: int, causal: bool) -> range:
    """Return the delays of a polynomial of order ``K``."""
    K = whole_number("K", K)
    if not isinstance(causal, bool | np.bool_):
        raise TypeError(f"Expected causal to be True or False, but got {causal!r}.")
    return range(0 if causal else -K, K + 1)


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
