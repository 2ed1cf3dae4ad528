"""The matrix that stands for a graph, with everything that is computed once from it."""

import weakref
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pygsp.graphs import Graph
from scipy import linalg, sparse

from pygsp_joint._checks import fits_in_memory
from pygsp_joint.approximation import interval as intervals
from pygsp_joint.engines.tiled import Interval, TiledMatrix, arrange
from pygsp_joint.graph.basis import (
    Basis,
    basis_held_by,
    exact_zeros,
    general_basis,
    symmetric_basis,
)
from pygsp_joint.graph.edits import Imprint, checksum, notes_on
from pygsp_joint.graph.sources import is_nearly_symmetric

REPRESENTATIONS = ("laplacian", "normalized", "adjacency", "directed")

_LAPLACIANS = ("combinatorial", "normalized")
_SMALL = 500  # Up to this size, all eigenvalues cost about as much as an estimate of the ends.
_ROUNDING_IN_SINGLE = 1e-5
_ROUNDING = 1e-13  # Of a sum over one row, relative to the matrix's largest entry.


def represent(graph: Graph, name: str) -> "Representation":
    """Return the graph's matrix as it is now. Each call compares it with what was seen last."""
    notes, source = notes_on(graph), graph.L if name == "laplacian" else graph.W
    kind = graph.lap_type if name == "laplacian" else name
    imprint, known = notes.get(name, (None, None))
    if known is None or known.kind != kind or not imprint.matches(source):
        known = _read(graph, source, kind, is_own_laplacian=name == "laplacian")
        notes[name] = Imprint(source), known
    return known


def _read(graph: Graph, given: Any, kind: str, is_own_laplacian: bool) -> "Representation":
    if np.shape(given) != (graph.N, graph.N) or np.iscomplexobj(given):
        raise ValueError(
            f"Expected G.L and G.W to be real matrices of shape {(graph.N, graph.N)}, but got "
            f"shape {np.shape(given)} and type {given.dtype}. Build another graph instead."
        )
    matrix = source = sparse.csr_array(given, dtype=float, copy=True)
    source.sum_duplicates()
    if not is_own_laplacian:
        matrix = _build(_symmetrised(source) if is_nearly_symmetric(given) else source, kind)
    elif graph.W.dtype == np.float32:
        # An unedited Laplacian in single precision is rebuilt, or its eigenvalue 0 would be 1e-7.
        rebuilt = _build(sparse.csr_array(graph.W, dtype=float), kind)
        if abs(rebuilt - source).max() <= _ROUNDING_IN_SINGLE * abs(source).max():
            matrix = rebuilt
    if not np.isfinite(matrix.data).all():
        raise ValueError(
            f"The graph's {kind} matrix is not finite: an entry is NaN or infinite, or a vertex "
            'has a negative degree. Use positive weights, or representation="adjacency".'
        )
    return Representation(kind, matrix, source, graph, is_own_laplacian)


def undirected_weights(graph: Graph) -> sparse.csr_array:
    """Return the weights that PyGSP's Laplacians see: the mean of both directions."""
    return _symmetrised(sparse.csr_array(graph.W, dtype=float))


class Representation:
    """One of a graph's matrices as it once was. It never changes: an edit gives another.

    ``kind`` is ``"combinatorial"``, ``"normalized"``, ``"adjacency"`` or ``"directed"``. It says
    how the matrix was made. ``G.L`` may have been edited since, so all else is read off its
    entries. ``source`` is a copy of ``G.L`` or ``G.W``.
    """

    def __init__(
        self,
        kind: str,
        matrix: sparse.csr_array,
        source: sparse.csr_array,
        graph: Graph | None,
        is_own_laplacian: bool,
    ) -> None:
        self.kind, self.matrix, self._source = kind, sparse.csr_array(matrix), source
        self.matrix.sum_duplicates()
        self.is_own_laplacian = is_own_laplacian
        # PyGSP's basis is of G.L alone. It is checked against the matrix before any use.
        self._graph = weakref.ref(graph) if is_own_laplacian and graph is not None else None
        self.null_heights = np.ones(matrix.shape[0])  # A Laplacian as built takes these to 0.
        if kind == "normalized" and graph is not None:
            degrees = abs(undirected_weights(graph)).sum(axis=1)
            self.null_heights = np.sqrt(np.where(degrees > 0, degrees, 1))
        self._tiled: dict[tuple[Interval, bool], TiledMatrix] = {}

    @cached_property
    def signature(self) -> tuple[str, int]:
        """Equal for equal matrices in any process: it sums up the source, which no one rounds."""
        return self.kind, checksum(self._source)

    @cached_property
    def _largest_entry(self) -> float:
        return float(abs(self.matrix.data).max(initial=0))

    @cached_property
    def is_symmetric(self) -> bool:
        """Whether the matrix is symmetric to rounding."""
        if self.kind in _LAPLACIANS and not self.is_own_laplacian:
            return True
        difference = (self.matrix - self.matrix.T).data
        return bool(abs(difference).max(initial=0) <= _ROUNDING * self._largest_entry)

    @property
    def laplacian(self) -> "Representation":
        """The symmetric Laplacian that stands in where the matrix is not one."""
        return self if self.kind in _LAPLACIANS and self.is_symmetric else self._stand_in

    @cached_property
    def _stand_in(self) -> "Representation":
        if self.is_own_laplacian:
            return Representation(self.kind, _symmetrised(self.matrix), self._source, None, False)
        matrix = _build(self._source, "combinatorial")
        return Representation("combinatorial", matrix, self._source, None, False)

    @cached_property
    def lower_bound(self) -> float:
        """No eigenvalue's real part is below this. It is 0 for a Laplacian as PyGSP builds it.

        Gershgorin's discs hold under any positive scaling of the vertices. They touch the least
        eigenvalue when the scaling is its eigenvector, also after ``G.L`` is scaled and shifted.
        """
        scalings = np.ones(self.matrix.shape[0]), self.null_heights
        centres, moduli = self.matrix.diagonal(), abs(self.matrix)
        bound = max((centres + abs(centres) - moduli @ v / v).min() for v in scalings)
        return 0.0 if abs(bound) <= _ROUNDING * self._largest_entry else float(bound)

    @cached_property
    def _few_eigenvalues(self) -> NDArray:
        if self.matrix.shape[0] > _SMALL:
            return np.empty(0)
        return exact_zeros(linalg.eigvalsh(self.matrix.toarray()))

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
        # Responses such as a root are not defined below 0, where rounding or the margin may reach.
        if self.kind != "adjacency" and self.lower_bound == 0:
            low = 0.0
        return (low, high) if high - low > 1e-9 * abs(high) else (low, low + (abs(low) or 1.0))

    def samples(self, count: int) -> NDArray:
        """Return graph frequencies that cover the spectrum, with the eigenvalues if cheap."""
        if not self.is_symmetric:
            return self.basis.values
        return np.concatenate([np.linspace(*self.interval, count), self._few_eigenvalues])

    def tiled(self, interval: Interval, transposed: bool = False) -> TiledMatrix:
        """Return the matrix, or its transpose, as the engines want it."""
        key = (interval, transposed and not self.is_symmetric)
        if key not in self._tiled:
            self._tiled[key] = arrange(self.matrix.T.tocsr() if key[1] else self.matrix, interval)
        return self._tiled[key]

    @property
    def has_basis(self) -> bool:
        """Whether :attr:`basis` costs no eigendecomposition."""
        return "basis" in vars(self) or self._borrowed() is not None

    def _borrowed(self) -> Basis | None:
        graph = None if self._graph is None else self._graph()
        return None if graph is None else basis_held_by(graph, self.matrix)

    @cached_property
    def basis(self) -> Basis:
        """All eigenvalues, and some choice of eigenvectors. Only the JFT depends on which."""
        borrowed = self._borrowed()
        if borrowed is not None:
            vectors = borrowed.vectors.copy()  # The user may edit G.U.
            return Basis(borrowed.values, vectors, vectors.T)
        size = self.matrix.shape[0]
        fits_in_memory(
            f"The eigendecomposition of a graph of {size:,} vertices",
            size**2 * (24 if self.is_symmetric else 80),
            'Use method="chebyshev", which needs no eigenvectors, or a polynomial filter.'
            if self.is_symmetric
            else "Use PolynomialFilter.from_monomial, or a symmetric representation.",
        )
        return (symmetric_basis if self.is_symmetric else general_basis)(self.matrix)


def _symmetrised(matrix: sparse.csr_array) -> sparse.csr_array:
    return sparse.csr_array((matrix + matrix.T) / 2)


def _build(weights: sparse.csr_array, kind: str) -> sparse.csr_array:
    if kind in _LAPLACIANS:
        weights = _symmetrised(weights)
    if kind == "adjacency":
        return weights
    degrees = weights.sum(axis=1)
    laplacian = sparse.diags_array(degrees) - weights
    if kind != "normalized":
        return laplacian
    with np.errstate(invalid="ignore"):
        scale = sparse.diags_array(np.where(degrees == 0, 1, degrees) ** -0.5)
    return scale @ laplacian @ scale
