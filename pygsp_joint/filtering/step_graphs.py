"""The graphs of single steps: read, matched to a polynomial's vertices, checked and scaled."""

import hashlib
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence, Sized
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pygsp.graphs import Graph
from scipy import sparse

from pygsp_joint._checks import fits_in_memory
from pygsp_joint._extras import is_instance
from pygsp_joint._types import GraphLike
from pygsp_joint.approximation.interval import gershgorin, to_unit
from pygsp_joint.engines.tiled import Interval, doubled
from pygsp_joint.graph.edits import as_stored
from pygsp_joint.graph.representation import Representation, represent
from pygsp_joint.graph.sources import as_graph
from pygsp_joint.signals.labelled import Labels
from pygsp_joint.signals.vertices import find, listed, same_labels

_SLACK = 1e-6  # Of the interval's width. Weights in single precision move a spectrum by less.
_BYTES_REMEMBERED = 2**26  # A longer schedule of graphs is prepared again each time round.
_BYTES_PER_GRAPH = 2**12  # What even the smallest graph's objects take.


class Terms(NamedTuple):
    """What a polynomial asks of a graph.

    ``representation`` is the temporal graph's, and ``kind`` that of its matrix. A polynomial that
    ``is_exact`` approximates nothing, and so holds outside its ``interval`` too.
    """

    representation: str
    kind: str
    interval: Interval
    transposed: bool
    is_symmetric: bool
    is_exact: bool


class _Prepared(NamedTuple):
    """``outside`` holds the eigenvalues, or the ends of a real spectrum, if the fit lacks any."""

    matrix: sparse.csr_array
    outside: NDArray | None


class StepGraphs:
    """Prepares graphs for a polynomial whose own scaled matrix is ``own``, each only once."""

    def __init__(self, terms: Terms, labels: Labels, own: sparse.csr_array) -> None:
        self.terms, self._labels, self._own = terms, labels, own
        self._known: dict[Hashable, _Prepared] = {}
        self._n_bytes = 0

    def matrices(self, graphs: Iterable[GraphLike], first_step: int = 0) -> list[sparse.csr_array]:
        """Return each step's scaled matrix. Equal graphs give the same object.

        Each graph is read before the next is asked for, which may be the same object, edited. Only
        within a plain list does one object stand for one graph.
        """
        by_identity: dict[int, _Prepared] = {}
        prepared = []
        for step, graph in enumerate(graphs, first_step):
            if type(graphs) not in (list, tuple):
                by_identity.clear()
            if id(graph) not in by_identity:
                try:
                    by_identity[id(graph)] = self._recall(graph)
                except (TypeError, ValueError) as error:
                    kind = TypeError if isinstance(error, TypeError) else ValueError
                    raise kind(f"The graph of step {step} cannot be used. {error}") from error
            prepared.append(by_identity[id(graph)])
        outside = {
            step: each.outside
            for step, each in enumerate(prepared, first_step)
            if each.outside is not None
        }
        if outside:
            raise ValueError(self._complaint(outside))
        return [each.matrix for each in prepared]

    def _recall(self, source: Any) -> _Prepared:
        """Look a graph up by its entries, so that an edit in place gives another."""
        is_matrix = sparse.issparse(source) or type(source) is np.ndarray
        if is_matrix and source.ndim == 2 and source.dtype.kind in "biuf":
            graph, labels, key = source, None, _digest(source)
        else:
            graph, labels = as_graph(source)
            name = self._name_for(graph)
            key = (_digest(graph.L if name == "laplacian" else graph.W), name, labels)
        if key in self._known:
            self._known[key] = prepared = self._known.pop(key)
            return prepared

        self._known[key] = prepared = self._prepare(as_graph(graph)[0], labels)
        self._n_bytes += _size(prepared)
        while self._n_bytes > _BYTES_REMEMBERED and len(self._known) > 2:
            self._n_bytes -= _size(self._known.pop(next(iter(self._known))))
        return prepared

    def _name_for(self, graph: Graph) -> str:
        """``G.L`` serves if it is of the polynomial's kind. Otherwise that kind is built."""
        terms = self.terms
        is_alike = terms.representation == "laplacian" and graph.lap_type == terms.kind
        return "laplacian" if is_alike else terms.kind

    def _prepare(self, graph: Graph, labels: Labels) -> _Prepared:
        size = self._own.shape[0]
        if size != graph.N:
            raise ValueError(
                f"Expected {size} vertices, but it has {graph.N}. Keep every vertex at every step; "
                "one that is absent can be there without edges."
            )
        order = None if labels is None else self._order_of(labels)
        known = represent(graph, self._name_for(graph))
        matrix = known.matrix.T.tocsr() if self.terms.transposed else known.matrix
        if order is not None:
            matrix = matrix[order][:, order]
        return _Prepared(doubled(matrix, self.terms.interval), self._outside(known))

    def _order_of(self, labels: Sequence[Hashable]) -> NDArray:
        ours = self._labels or range(len(labels))
        order = find(labels, ours)
        if same_labels(labels, ours):
            return order
        if self._labels is None:
            raise ValueError(
                f"It has labels, such as {listed(labels, 3)}, and the filter's graph has none to "
                "match them with. Build the TemporalGraph with labels=, or pass plain matrices."
            )
        missing = [ours[vertex] for vertex in np.flatnonzero(order < 0)]
        extra = [labels[vertex] for vertex in np.setdiff1d(np.arange(len(labels)), order)]
        raise ValueError(
            f"Its labels are not the filter's. Missing: {listed(missing)}. Extra: {listed(extra)}. "
            "Give every graph the same vertices."
        )

    # Whether the fit holds

    def _outside(self, known: Representation) -> NDArray | None:
        if self.terms.is_exact:
            return None
        if known.is_symmetric and self._holds_at(np.array(gershgorin(known.matrix))):
            return None
        values = np.array(known.ends) if known.is_symmetric else _eigenvalues(known.matrix)
        return None if self._holds_at(values) else values

    def _holds_at(self, eigenvalues: NDArray) -> bool:
        scaled = 2 * to_unit(eigenvalues, self.terms.interval)
        return _ellipse(scaled) <= self._own_ellipse + 2 * _SLACK

    @cached_property
    def _own_ellipse(self) -> float:
        return 1.0 if self.terms.is_symmetric else _ellipse(_eigenvalues(self._own))

    def _complaint(self, outside: Mapping[int, NDArray]) -> str:
        (step, values), (low, high) = next(iter(outside.items())), self.terms.interval
        everywhere = np.concatenate(list(outside.values()))
        if not self.terms.is_symmetric or everywhere.imag.any():
            return (
                f"The spectrum of the graph of step {step} leaves the part of the complex plane "
                "on which the polynomial was fitted. For directed graphs that change, use "
                "PolynomialFilter.from_monomial, which holds on any spectrum."
            )
        least, largest = everywhere.real.min(), everywhere.real.max()
        margin = 0.02 * (max(largest, high) - min(least, low))  # More than rounding and Lanczos.
        slack = _SLACK * (high - low)
        wider = (
            _shown(least - margin, np.floor) if least < low - slack else _shown(low, np.floor),
            _shown(max(largest, high) + margin, np.ceil),
        )
        return (
            f"The spectrum of the graph of step {step} runs from {values.real.min():.6g} to "
            f"{values.real.max():.6g}, and leaves the interval of the fit, {low:.6g} to "
            f"{high:.6g}. Fit for a wider one, with fit(K, L, interval={wider})."
        )


def one_for_each_step(graphs: Iterable[GraphLike], n_times: int) -> Iterable[GraphLike]:
    """Return the graphs of a record. A generator is not read yet, and is counted as it goes."""
    is_single = (
        isinstance(graphs, Graph)
        or sparse.issparse(graphs)
        or is_instance(graphs, "networkx", "Graph")
        or getattr(graphs, "ndim", None) == 2
    )
    if is_single or isinstance(graphs, Mapping | set | str) or not np.iterable(graphs):
        raise TypeError(
            f"Expected graphs to be a list, in the order of time, but got a "
            f"{type(graphs).__name__}. For one graph throughout, pass [G] * {n_times}."
        )
    if not isinstance(graphs, Sized):
        return _counted(graphs, n_times)
    _require_count(len(graphs), n_times)
    return graphs


def _counted(graphs: Iterable[GraphLike], n_times: int) -> Iterator[GraphLike]:
    count = 0
    for count, graph in enumerate(graphs, 1):
        if count > n_times:  # It may never end.
            _require_count("more", n_times)
        yield graph
    _require_count(count, n_times)


def _require_count(count: int | str, n_times: int) -> None:
    if count != n_times:
        raise ValueError(
            f"Expected {n_times} graphs, one for each step, but got {count}. A graph may be "
            "repeated."
        )


def _digest(matrix: Any) -> Hashable:
    layout, parts = as_stored(matrix.tocsr() if sparse.issparse(matrix) else matrix)
    return layout, *(hashlib.sha256(part.data).digest() for part in parts)


def _size(prepared: _Prepared) -> int:
    return _BYTES_PER_GRAPH + prepared.matrix.data.nbytes + prepared.matrix.indices.nbytes


def _eigenvalues(matrix: sparse.csr_array) -> NDArray:
    size = matrix.shape[0]
    what = f"The spectrum of a directed graph of {size:,} vertices"
    fits_in_memory(what, 16 * size**2, "Use PolynomialFilter.from_monomial, which needs none.")
    return np.linalg.eigvals(matrix.toarray())


def _ellipse(scaled: NDArray) -> float:
    """Measure the least ellipse with foci ±2 that holds the values; 1 is the interval itself.

    Chebyshev polynomials are level on such ellipses, and grow quickly from one to the next.
    """
    return float((abs(scaled - 2) + abs(scaled + 2)).max() / 4)


def _shown(value: float, outwards: np.ufunc) -> float:
    """Round to four digits, away from the interval."""
    unit = 10.0 ** (np.floor(np.log10(abs(value) or 1)) - 3)
    return float(f"{outwards(value / unit) * unit:.4g}")
