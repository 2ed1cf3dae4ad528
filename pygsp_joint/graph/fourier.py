"""The JFT's eigenvectors: the same in every process, and the same as ``G.U``.

LAPACK's signs, and its vectors for a repeated eigenvalue, vary with the number of threads. Each
eigenspace does not, so it is turned to meet fixed probe vectors.
"""

import numpy as np
from numpy.typing import NDArray
from pygsp.graphs import Graph
from scipy import linalg

from pygsp_joint._checks import fits_in_memory
from pygsp_joint.graph.basis import Basis, basis_held_by, eigenspaces
from pygsp_joint.graph.edits import notes_on
from pygsp_joint.graph.representation import Representation, represent

_ROUNDING = 1e-12
_SAME_IN_SINGLE = 0.1  # A basis in single precision is this close to ours, or else it is stale.
_LMAX_SLACK = 0.025  # PyGSP's estimate adds 1%, and it and ours may each be 1% low.


def fourier_basis(graph: Graph, known: Representation) -> Basis:
    """Return the basis of the transforms. That of ``G.L`` is taken from ``G``, or left there."""
    notes, is_own = notes_on(graph), known.is_own_laplacian and known.is_symmetric
    if not is_own and _equals_own_laplacian(graph, known):
        known, is_own = represent(graph, "laplacian"), True
    key = "basis of G.L" if is_own else f"basis of {known.kind}"
    made_for, ours = notes.get(key, (None, None))
    if not is_own:
        if made_for is not known:
            notes[key] = known, (ours := canonical(known))
        return ours

    is_ours = ours is not None and graph._U is ours.vectors
    if is_ours and made_for is known:
        return ours
    held = basis_held_by(graph, known.matrix)
    if held is not None:
        return held
    if graph._U is None or is_ours:
        notes[key] = known, (ours := canonical(known))
        _leave_on(graph, ours)
    elif made_for is not known:
        notes[key] = known, (ours := _beside(graph._U, known))
    return ours


def _equals_own_laplacian(graph: Graph, known: Representation) -> bool:
    """Tell whether this is ``G.L`` under another name, such as ``"normalized"``."""
    if known.kind == "adjacency" or not known.is_symmetric:
        return False
    noise = _ROUNDING * abs(known.matrix.data).max(initial=0)
    if not np.allclose(graph.L.diagonal(), known.matrix.diagonal(), rtol=0, atol=noise):
        return False
    own = represent(graph, "laplacian")
    return own.is_symmetric and abs(own.matrix - known.matrix).max() <= noise


def _leave_on(graph: Graph, basis: Basis) -> None:
    """Do what ``G.compute_fourier_basis()`` does, after which that call changes nothing."""
    graph._e, graph._U = basis.values.copy(), basis.vectors
    graph._coherence = max(basis.vectors.max(), -basis.vectors.min())
    if graph._lmax is None and basis.values[-1] > 0:  # The user's filters may hang on an estimate.
        graph._lmax, graph._lmax_method = basis.values[-1], "fourier"


def _beside(theirs: NDArray, known: Representation) -> Basis:
    """Return a basis for a graph whose ``G.U`` is partial, in single precision, or stale."""
    values = known.basis.values
    if theirs.shape[1] < len(values):
        # PyGSP will complete it by this very call, so a later G.U has the same signs.
        _require_room(known)
        vectors = linalg.eigh(known.matrix.toarray(order="F"), overwrite_a=True)[1]
        return Basis(values, vectors, vectors.T)
    if theirs.dtype == np.float32:
        _require_room(known)
        vectors = known.basis.vectors.copy()
        for space in eigenspaces(values):
            vectors[:, space] = _turned(vectors[:, space], theirs[:, space])
        if abs(vectors - theirs).max() < _SAME_IN_SINGLE:
            return Basis(values, vectors, vectors.T)
    return canonical(known)


def canonical(known: Representation) -> Basis:
    """Return the eigenvectors that depend on the matrix alone."""
    values, vectors, _ = known.basis
    spaces = eigenspaces(values)
    repeated = [space for space in spaces if space.stop - space.start > 1]
    if not known.is_symmetric and not repeated:
        return known.basis
    widest = max(space.stop - space.start for space in spaces)
    _require_room(known, widest)
    # Unlike default_rng, RandomState promises the same numbers in every version of NumPy.
    probes = np.random.RandomState(0).standard_normal((widest, len(values))).T

    if known.is_symmetric:
        # A probe with no negative entry makes a Laplacian's constant eigenvector positive.
        vectors = vectors * np.where(abs(probes[:, 0]) @ vectors < 0, -1.0, 1.0)
    else:
        vectors = vectors.copy()
    for space in repeated:
        span, chosen = vectors[:, space], probes[:, : space.stop - space.start]
        if not known.is_symmetric:
            span = np.linalg.qr(span)[0]
        if np.linalg.norm(span.sum(axis=0)) ** 2 > (1 - 1e-6) * len(span):
            chosen = np.column_stack([np.ones(len(span)), chosen[:, 1:]])  # Keep the constant.
        vectors[:, space] = _turned(span, chosen)
    if known.is_symmetric:
        return Basis(values, vectors, vectors.T)
    if abs(vectors.imag).max() < _ROUNDING:  # Rounding can split a real eigenvalue into a pair.
        vectors = vectors.real.copy()
    return Basis(values, vectors, np.linalg.inv(vectors))


def _turned(span: NDArray, probes: NDArray) -> NDArray:
    """Project the probes on the span of orthonormal columns, and orthonormalise them in turn."""
    turn, triangle = np.linalg.qr(span.conj().T @ probes)
    return span @ (turn * np.where(triangle.diagonal().real < 0, -1, 1))


def _require_room(known: Representation, widest: int = 0) -> None:
    size = known.matrix.shape[0]
    n_values = size**2 * (1 if known.is_symmetric else 6) + 5 * size * widest
    remedy = "Filters need none; only the transforms do."
    fits_in_memory(f"The Fourier basis of {size:,} vertices", 8 * n_values, remedy)


def refresh_lmax(graph: Graph) -> None:
    """Set ``G.lmax``, which PyGSP's kernels read, if it is missing or belongs to another ``G.L``.

    PyGSP's own estimate would log a warning, or crash, and an edit does not reset it.
    """
    known, notes, held = represent(graph, "laplacian"), notes_on(graph), graph._lmax
    signature, accepted = notes.get("lmax", (None, None))
    if held is None:
        belongs = False
    elif held == accepted:
        belongs = signature == known.signature
    elif graph._lmax_method == "bounds":
        belongs = held >= (1 - _LMAX_SLACK) * known.lmax
    else:
        belongs = abs(held / known.lmax - 1) <= _LMAX_SLACK
    if not belongs:
        graph._lmax, graph._lmax_method = known.lmax, None
    notes["lmax"] = known.signature, graph._lmax
