"""Eigendecompositions of a graph's matrix."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from pygsp.graphs import Graph
from scipy import linalg, sparse

_WORST_CONDITION = 1e6
# Eigenvalues closer than this share of the largest count as one. A smaller share lets rounding move
# the eigenvectors more (by 1e-16 over the share); a larger one mixes eigenvectors that differ.
_SAME_EIGENVALUE = 2.0**-30
_RESIDUAL = 1e-11  # Relative. LAPACK leaves less, and a basis of a slightly edited matrix more.


class Basis(NamedTuple):
    """The matrix is ``vectors @ diag(values) @ inverse``."""

    values: NDArray
    vectors: NDArray
    inverse: NDArray


def symmetric_basis(matrix: sparse.csr_array) -> Basis:
    """Diagonalise a symmetric matrix by divide and conquer, LAPACK's fastest way."""
    dense = matrix.toarray().T  # The same matrix, in the order that LAPACK overwrites.
    values, vectors = linalg.eigh(dense, overwrite_a=True, check_finite=False, driver="evd")
    return Basis(exact_zeros(values), vectors, vectors.T)


def basis_held_by(graph: Graph, matrix: sparse.csr_array) -> Basis | None:
    """Return ``G.U`` and its eigenvalues, if it is a whole, ordered eigenbasis of the matrix.

    PyGSP keeps ``G.U`` and ``G.e`` when ``G.L`` is edited. A few random vectors test them.
    """
    vectors, size = graph._U, matrix.shape[0]
    if vectors is None or vectors.shape != (size, size) or vectors.dtype != float:
        return None
    scale = abs(matrix.data).max(initial=0) * np.sqrt(size)
    last = vectors[:, -1]  # One column tells most stale bases, at the cost of a sparse product.
    image = matrix @ last
    if not abs(image - np.einsum("i,i", last, image) * last).max() <= _RESIDUAL * scale:
        return None

    probes = np.random.default_rng(0).uniform(1, 2, (size, 2))
    mixed = vectors @ probes
    first, second = (vectors.T @ (matrix @ mixed) / probes).T
    is_orthonormal = abs(vectors.T @ mixed - probes).max() <= _RESIDUAL * np.sqrt(size)
    is_diagonal = abs(first - second).max() <= _RESIDUAL * scale
    is_ascending = (np.diff(first) >= -_RESIDUAL * scale).all()
    if not (is_orthonormal and is_diagonal and is_ascending):
        return None
    values = graph._e
    if np.shape(values) != (size,) or not abs(values - first).max() <= _RESIDUAL * scale:
        values = np.sort(np.einsum("nk,nk->k", vectors, matrix @ vectors))
    return Basis(exact_zeros(values), vectors, vectors.T)


def eigenspaces(values: NDArray) -> list[slice]:
    """Return the runs of equal values among ordered eigenvalues."""
    jumps = abs(np.diff(values)) > _SAME_EIGENVALUE * abs(values).max()
    return [slice(*ends) for ends in pairwise([0, *(1 + np.flatnonzero(jumps)), len(values)])]


def _order(values: NDArray) -> NDArray:
    """Order by real part, and by imaginary part where only rounding tells the real ones apart."""
    order = np.argsort(values.real)
    jumps = np.diff(values.real[order], prepend=-np.inf) > _SAME_EIGENVALUE * abs(values).max()
    return order[np.lexsort((values.imag[order], jumps.cumsum()))]


def exact_zeros(values: NDArray) -> NDArray:
    """Round to 0 what only rounding keeps from it: responses often jump or branch there."""
    noise = 16 * np.sqrt(len(values)) * np.finfo(float).eps * abs(values).max()
    values = np.where(abs(values) <= noise, 0, values)
    values.flags.writeable = False
    return values


def general_basis(matrix: sparse.csr_array) -> Basis:
    """Diagonalise a matrix that is not symmetric, by ascending real part."""
    values, vectors = np.linalg.eig(matrix.toarray())
    order = _order(values)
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
    return Basis(exact_zeros(values), vectors, inverse)
