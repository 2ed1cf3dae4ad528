"""The matrix that stands for a graph, with everything that is computed once from it."""

import weakref
import zlib
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from pygsp.graphs import Graph
from scipy import linalg, sparse

from pygsp_joint._checks import fits_in_memory
from pygsp_joint.approximation import interval as intervals
from pygsp_joint.engines.band import Band, Interval, arrange

REPRESENTATIONS = ("laplacian", "normalized", "adjacency", "directed")

_SMALL = 500  # Up to this size, all eigenvalues cost about as much as an estimate of the ends.
_WORST_CONDITION = 1e6

_SHARED: weakref.WeakKeyDictionary[Graph, dict[str, "Representation"]] = weakref.WeakKeyDictionary()


class Basis(NamedTuple):
    """The matrix is ``vectors @ diag(values) @ inverse``."""

    values: NDArray
    vectors: NDArray
    inverse: NDArray


def represent(graph: Graph, name: str) -> "Representation":
    """Return the graph's representation as it is now, shared by all that use this graph."""
    known = _SHARED.setdefault(graph, {})
    source = graph.L if name == "laplacian" else graph.W
    if name not in known or known[name].source is not source:
        known[name] = Representation(graph, name)
    return known[name]


def undirected_weights(graph: Graph) -> sparse.csr_array:
    """Return the weights that PyGSP's Laplacians see: the mean of both directions."""
    weights = sparse.csr_array(graph.W, dtype=float)
    return sparse.csr_array((weights + weights.T) / 2)


class Representation:
    """One of a graph's matrices. ``name`` is a representation, or ``"combinatorial"``."""

    def __init__(self, graph: Graph, name: str) -> None:
        self._graph = weakref.ref(graph)
        self.source = graph.L if name == "laplacian" else graph.W
        self.kind = graph.lap_type if name == "laplacian" else name
        self.is_laplacian = self.kind in ("combinatorial", "normalized")
        self.is_symmetric = self.is_laplacian or not graph.is_directed()
        self._is_semidefinite = (
            self.is_symmetric and self.kind != "adjacency" and not (graph.W.data < 0).any()
        )
        # A Laplacian kept in single precision is rebuilt, or its eigenvalue 0 would be 1e-7.
        as_given = name == "laplacian" and graph.W.dtype != np.float32
        self.matrix = sparse.csr_array(
            graph.L if as_given else _build(graph, self.kind), dtype=float, copy=True
        )
        self.matrix.sum_duplicates()
        if not np.isfinite(self.matrix.data).all():
            raise ValueError(
                f"The graph's {self.kind} matrix is not finite: a vertex has a negative degree. "
                'Use positive weights, or representation="adjacency".'
            )
        self.signature = (self.kind, _checksum(self.source))
        self._bands: dict[tuple[Interval, bool], Band] = {}

    @cached_property
    def _few_eigenvalues(self) -> NDArray:
        if self.matrix.shape[0] > _SMALL:
            return np.empty(0)
        return _exact_zeros(linalg.eigvalsh(self.matrix.toarray()))

    @cached_property
    def ends(self) -> Interval:
        """The least and the largest eigenvalue of a symmetric matrix."""
        if len(self._few_eigenvalues):
            return float(self._few_eigenvalues[0]), float(self._few_eigenvalues[-1])
        return intervals.extreme_eigenvalues(self.matrix)

    @property
    def lmax(self) -> float:
        """The largest modulus of an eigenvalue, or 1 if all are 0: it is there to divide by."""
        values = self.ends if self.is_symmetric else self.basis.values
        return float(np.abs(values).max()) or 1.0

    @cached_property
    def interval(self) -> Interval:
        """Where polynomials are expanded. It contains a real spectrum, and needs no basis."""
        if not self.is_symmetric:
            low, high = intervals.gershgorin(self.matrix)
            return intervals.foci(low, high, (high - low) / 2)
        low, high = self.ends
        if not len(self._few_eigenvalues):
            low, high = intervals.widened(self.matrix, self.ends)
        if self._is_semidefinite:
            low = 0.0
        return (low, high) if high - low > 1e-9 * abs(high) else (low, low + (abs(low) or 1.0))

    def samples(self, count: int) -> NDArray:
        """Return graph frequencies that cover the spectrum, with the eigenvalues if cheap."""
        if not self.is_symmetric:
            return self.basis.values
        return np.concatenate([np.linspace(*self.interval, count), self._few_eigenvalues])

    def band(self, interval: Interval, transposed: bool = False) -> Band:
        """Return the matrix, or its transpose, as the engines want it."""
        key = (interval, transposed and not self.is_symmetric)
        if key not in self._bands:
            self._bands[key] = arrange(self.matrix.T.tocsr() if key[1] else self.matrix, interval)
        return self._bands[key]

    @property
    def has_basis(self) -> bool:
        """Whether the eigenvectors are at hand."""
        return "basis" in vars(self) or self._given_basis() is not None

    def _given_basis(self) -> Basis | None:
        size = self.matrix.shape[0]
        graph = self._graph()
        # The graph's own basis fixes the signs that its user sees, but it may be partial.
        if graph is not None and graph.L is self.source and graph.W.dtype != np.float32:
            cached = graph._U
            if cached is not None and cached.shape == (size, size) and cached.dtype == float:
                return Basis(_exact_zeros(graph._e), cached, cached.T)
        return None

    @cached_property
    def basis(self) -> Basis:
        """All eigenvalues and eigenvectors."""
        size, given = self.matrix.shape[0], self._given_basis()
        if given is not None:
            return given
        fits_in_memory(
            f"The eigendecomposition of a graph of {size:,} vertices",
            size**2 * (24 if self.is_symmetric else 80),
            'Use method="chebyshev", which needs no eigenvectors, or a polynomial filter.'
            if self.is_symmetric
            else "Use PolynomialFilter.from_monomial, or a symmetric representation.",
        )
        if not self.is_symmetric:
            return _diagonalise(self.matrix.toarray())
        # The very call that PyGSP makes, so that a later G.U has the same signs.
        values, vectors = linalg.eigh(self.matrix.toarray(order="F"), overwrite_a=True)
        return Basis(_exact_zeros(values), vectors, vectors.T)


def _checksum(source: sparse.spmatrix) -> int:
    """Sum up what the graph stores, since what is derived may round otherwise elsewhere."""
    matrix = sparse.csr_array(source, dtype=float, copy=True)
    matrix.sum_duplicates()
    total = zlib.crc32(matrix.data)
    for part in (matrix.indices, matrix.indptr):
        total = zlib.crc32(part.astype(np.int64), total)
    return total


def _build(graph: Graph, kind: str) -> sparse.csr_array:
    symmetrised = kind in ("combinatorial", "normalized")
    weights = undirected_weights(graph) if symmetrised else sparse.csr_array(graph.W, dtype=float)
    if kind == "adjacency":
        return weights
    degrees = weights.sum(axis=1)
    laplacian = sparse.diags_array(degrees) - weights
    if kind != "normalized":
        return laplacian
    with np.errstate(invalid="ignore"):
        scale = sparse.diags_array(np.where(degrees == 0, 1, degrees) ** -0.5)
    return scale @ laplacian @ scale


def _exact_zeros(values: NDArray) -> NDArray:
    """Round to 0 what only rounding keeps from it: responses often jump or branch there."""
    noise = 16 * np.sqrt(len(values)) * np.finfo(float).eps * abs(values).max()
    values = np.where(abs(values) <= noise, 0, values)
    values.flags.writeable = False
    return values


def _diagonalise(matrix: NDArray) -> Basis:
    values, vectors = np.linalg.eig(matrix)
    order = np.lexsort((values.imag, values.real))
    values, vectors = values[order], vectors[:, order]
    # With its first sizeable entry positive, an eigenvector of a cycle is a column of the DFT.
    sizeable = abs(vectors) > 1e-3 * abs(vectors).max(axis=0)
    first = vectors[sizeable.argmax(axis=0), np.arange(len(values))]
    vectors = vectors * (abs(first) / first)
    try:
        inverse = np.linalg.inv(vectors)
        with np.errstate(over="ignore", invalid="ignore"):
            condition = np.linalg.norm(inverse, axis=1).max()
    except np.linalg.LinAlgError:
        condition = np.inf
    if not condition <= _WORST_CONDITION:
        raise ValueError(
            "This directed graph's matrix cannot be diagonalised reliably (its eigenvalues have "
            f"a condition number of {condition:.0e}), so it has no Fourier basis. Use "
            "PolynomialFilter.from_monomial, which needs only sparse products, or "
            'representation="laplacian", which symmetrises the graph.'
        )
    return Basis(_exact_zeros(values), vectors, inverse)
