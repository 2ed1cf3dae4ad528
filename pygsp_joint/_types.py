"""The names that public signatures give to graphs, signals and responses.

Optional packages are described by what their objects have, so that none is imported here.
"""

from collections.abc import Callable, Iterable
from typing import Any, Protocol, TypeAlias, TypeVar

from numpy.typing import ArrayLike, NDArray
from pygsp.filters import Filter
from pygsp.graphs import Graph
from scipy import sparse


class Network(Protocol):
    """A NetworkX graph."""

    def number_of_nodes(self) -> int: ...


class Labelled(Protocol):
    """A pandas or polars DataFrame, a pandas Series, or an xarray DataArray or Dataset."""

    @property
    def pipe(self) -> Callable[..., Any]: ...


class Lazy(Protocol):
    """A Dask array."""

    @property
    def rechunk(self) -> Callable[..., Any]: ...


GraphLike: TypeAlias = Graph | Network | sparse.sparray | sparse.spmatrix | Labelled | ArrayLike
"""A PyGSP graph, a NetworkX graph, or a matrix or table of edge weights."""

SignalLike: TypeAlias = ArrayLike | Labelled | Lazy
"""Values of shape ``(N, T, ...)``, flat values, or labelled data."""

LabelledT = TypeVar("LabelledT", bound=Labelled)
"""Labelled data, which comes back as the type that it had."""

LabelledOrLazyT = TypeVar("LabelledOrLazyT", bound=Labelled | Lazy)
"""The same, for calls that also keep a Dask array lazy."""

Response: TypeAlias = Callable[[NDArray, NDArray], Any]
"""``h(lambda_t, lambda_g)``, called with arrays that broadcast."""

Responses: TypeAlias = Response | Iterable[Response]
"""One response, or those of a bank."""

ResponseLike: TypeAlias = Response | Filter | complex
"""A response, a single joint filter, or a constant."""

AxisResponse: TypeAlias = Callable[[NDArray], Any] | complex
"""A function of one of the two eigenvalues, or a constant."""
