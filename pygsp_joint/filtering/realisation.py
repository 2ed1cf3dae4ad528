"""``JointFilter.stream``: from responses to sections, and from sections to something that runs."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from pygsp_joint._checks import fits_in_memory
from pygsp_joint._types import Response
from pygsp_joint.approximation import chebyshev
from pygsp_joint.engines.cycle import ROUNDING, agree
from pygsp_joint.engines.feedback import Loop
from pygsp_joint.engines.taps import Taps, by_row_length
from pygsp_joint.engines.transform import second_kind
from pygsp_joint.filtering import responses, sections
from pygsp_joint.filtering.causal import section_for
from pygsp_joint.filtering.factors import factors_of, made_by
from pygsp_joint.filtering.ratio import Ratio
from pygsp_joint.filtering.recursion import OnGraph, OnModes, Recursion
from pygsp_joint.filtering.sections import Section
from pygsp_joint.filtering.span import Span, span_of
from pygsp_joint.filtering.window import Window
from pygsp_joint.graph import Snapshot
from pygsp_joint.graph.representation import Representation

Chains = list[list[Section]]  # For each filter of a bank, the sections that follow each other.

_MOST_MODES = 5_000  # More eigenvectors take longer than about 20 s, and are used only if known.
_FOR_FACTOR = 1 / 30  # Of the tolerance. A product's gain can be far less than its factors'.
_FINEST, _CONVERGED = 1e-15, 1e-13  # The tolerance asked of a series at most, and accepted.
_MANY_TAPS = 32  # From here on, blocks are faster through the FFT.
_UNDAMPED = 1e-6  # A section with less slack remembers rounding for a million steps.


def realise(
    now: Snapshot, bank: Sequence[Response], transposed: bool, tol: float
) -> Window | Recursion:
    """Return the bank, ready for its first step."""
    known = now.representation
    factors = [[factor.response for factor in factors_of(h)] for h in bank]
    span = span_of([h for each in factors for h in each], known)
    chains = [_sections(each, now, span, tol) for each in factors]
    every = [section for chain in chains for section in chain]
    n_vectors = sum(2 * section.update.shape[0] for section in every)
    what = f"A stream that keeps {n_vectors // 2:,} steps of {now.shape[0]:,} vertices"
    fits_in_memory(what, 16 * n_vectors * now.shape[0], "Raise tol, or use fit_recursive(K, L).")

    intervals = [section.interval for section in every if section.interval]
    is_exact = all(section.order is not None for section in every)
    interval = intervals[0] if is_exact and intervals else span.interval
    may_diagonalise = not known.is_symmetric or now.shape[0] <= _MOST_MODES or known.has_basis
    tables = None
    is_delicate = any(section.is_delicate for section in every)
    if is_exact or (known.is_symmetric and not (is_delicate and may_diagonalise)):
        tables = _expanded(chains, span._replace(interval=interval), tol)
    if tables is None:
        if not may_diagonalise:
            raise ValueError(
                f"The response is too steep in lambda_g for a series of order {chebyshev.MAX_ORDER}"
                f" to meet tol={tol:g}. Smooth it or raise tol; give a wave a lower alpha. Or call "
                "G.compute_fourier_basis(), and the stream will run on the eigenvectors."
            )
        values, vectors, inverse = known.basis
        if transposed and not known.is_symmetric:
            vectors, inverse = inverse.T, vectors.T
        return Recursion(None, _on_modes(chains, values, vectors, inverse))

    tiled = known.tiled(interval, transposed)
    longest = max(section.update.shape[0] for section in every)
    if longest > _MANY_TAPS and all(len(chain) == 1 and chain[0].is_taps for chain in chains):
        taps = _padded([table.T for (table,) in tables])
        return Window(Taps(tiled, taps, np.arange(longest)), now.labels, None)

    loops = [
        [
            _loop(section, second_kind(table[None])[0, ..., None])
            for section, table in zip(*pair, strict=True)
        ]
        for pair in zip(chains, tables, strict=True)
    ]
    still = None
    if any(section.slack < _UNDAMPED for section in every):
        null = _null_vectors(known)
        still = None if null is None else _on_modes(chains, np.zeros(null.shape[1]), null, null.T)
    return Recursion(OnGraph(*by_row_length(tiled), loops), still)


# Reading a response's structure


def _sections(factors: list[Response], now: Snapshot, span: Span, tol: float) -> list[Section]:
    """Return a section for each factor: exact if the package built it, and else measured."""
    share = 1 if len(factors) == 1 else _FOR_FACTOR
    stated = [_stated(factor, now) for factor in factors]
    others = [factor for factor, section in zip(factors, stated, strict=True) if section is None]
    try:
        measured = [section_for(factor, now, span, share * tol) for factor in others]
    except ValueError:  # A delay may make up for a factor that looks ahead.
        if len(others) == 1:
            raise
        measured = [section_for(partial(responses.product, others), now, span, share * tol)]
    found = measured + [section for section in stated if section is not None]
    return [replace(section, slack=share * section.slack) for section in found]


def _stated(h: Response, now: Snapshot) -> Section | None:
    if isinstance(h, Ratio):
        h.check(now.representation)
        return sections.of_ratio(h)
    if pair := made_by(h, responses._rational):
        return sections.in_time(*pair)
    if constant := made_by(h, responses._constant):
        return sections.in_time(np.array(constant), np.ones(1))
    if made_by(h, responses.of_graph, responses.of_pygsp):
        return sections.of_taps(lambda values: responses.evaluate([h], 0, values).T, 1, 1)
    if given := made_by(h, responses.of_impulse):
        for impulse, recursion in sections.RECURSIONS.items():
            if parameters := made_by(given[1], impulse):
                return recursion(*parameters)
    return None


# From gains to coefficients


def _expanded(chains: Chains, span: Span, tol: float) -> list[list[NDArray]] | None:
    """Return each section's series, as orders by gains, or None if one does not converge."""
    tables: list[list[NDArray]] = [[] for _ in chains]
    for chain, found in zip(chains, tables, strict=True):
        for section in chain:
            sample, wanted = partial(_as_bank, section), max(section.slack * tol, _FINEST)
            series, error, _ = chebyshev.expand(sample, *span, section.order, wanted)
            if error > max(wanted, _CONVERGED):
                return None
            found.append(_real_if_it_is(series[0]))
    return tables


def _as_bank(section: Section, lambda_g: NDArray) -> NDArray:
    return np.array(section.gains(lambda_g)[None])


def _on_modes(chains: Chains, values: NDArray, vectors: Any, inverse: Any) -> OnModes:
    loops: list[list[Loop]] = []
    keeps_real = True
    for chain in chains:
        loops.append([])
        for section in chain:
            gains = _real_if_it_is(section.gains(values))
            mirrored = (
                section.gains(values.conj()).conj() if np.iscomplexobj(values) else gains.conj()
            )
            loops[-1].append(_loop(section, gains.T[None]))
            keeps_real &= agree(gains[None], mirrored[None]) and np.isrealobj(loops[-1][-1].update)
    return OnModes(vectors, inverse, loops, keeps_real)


def _loop(section: Section, mixing: NDArray) -> Loop:
    """Give all loops the same types of array, so that the kernel is compiled once."""
    update = sparse.csr_array(section.update)
    arrays = update.data + 0.0, update.indices.astype(np.int32), update.indptr.astype(np.int32)
    return Loop(np.array(mixing, order="C"), sparse.csr_array(arrays, shape=update.shape))


def _real_if_it_is(values: NDArray) -> NDArray:
    return values.real if agree(values[None], values[None].conj()) else values


def _padded(tables: list[NDArray]) -> NDArray:
    shape = np.max([table.shape for table in tables], axis=0)
    return np.array([np.pad(t, [(0, more) for more in shape - t.shape]) for t in tables])


def _null_vectors(known: Representation) -> Any:
    """Return a Laplacian's orthonormal eigenvectors of the eigenvalue 0, which need no solver.

    Undamped, they only accumulate. A wave has a double pole there, which rounding would split.
    """
    matrix, heights = known.matrix, known.null_heights
    count, piece = connected_components(matrix != 0, directed=False)
    is_moved = abs(matrix @ heights) > ROUNDING * (abs(matrix) @ heights)  # G.L may be edited.
    kept = np.bincount(piece, is_moved, count) == 0
    heights = heights / np.sqrt(np.bincount(piece, heights**2))[piece]
    null = sparse.csr_array((heights, (np.arange(len(piece)), piece)))[:, kept]
    return None if not kept.any() else null.toarray() if kept.sum() <= 4 else null
