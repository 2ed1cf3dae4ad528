"""Clenshaw's recurrence on a part of a graph, in rounds between which borders are exchanged.

Each step is ``b_k = gain_k x + 2 S b_(k+1) - b_(k+2)``. A part that knows these on a border ``d``
edges deep can take ``d`` steps alone, each on one ring of the border fewer than the last.

Columns come in blocks that fill the processor's registers: arrays end in ``(rows, lanes)``.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from pygsp_joint._checks import warn
from pygsp_joint.engines.recurrence import has_numba
from pygsp_joint.engines.team import Team
from pygsp_joint.engines.tiled import aligned

_BYTES_PER_ROW = 256


@dataclass(frozen=True)
class Part:
    """The scaled matrix on a part's rows: its own, then those 1, 2, ... edges away.

    The first ``within[k]`` rows are at most ``k`` edges away. ``places`` tells where the rows of
    each sender go, the nearest first.
    """

    matrix: sparse.csr_array
    within: NDArray
    places: list[NDArray]


def in_blocks(columns: NDArray) -> NDArray:
    """Turn ``(rows, ..., columns)`` into ``(..., blocks, rows, lanes)``, padded with zeros."""
    lanes = _BYTES_PER_ROW // columns.itemsize
    if missing := -columns.shape[-1] % lanes:
        columns = np.pad(columns, [(0, 0)] * (columns.ndim - 1) + [(0, missing)])
    blocks = columns.reshape(*columns.shape[:-1], -1, lanes)
    return np.moveaxis(blocks, 0, -2).copy()


def in_columns(blocks: NDArray, n_columns: int) -> NDArray:
    """Undo :func:`in_blocks`, in new memory."""
    rows = np.moveaxis(blocks, -2, 0).copy()
    return rows.reshape(*rows.shape[:-2], -1)[..., :n_columns]


def gather(part: Part, pieces: Sequence[NDArray], out: NDArray) -> NDArray:
    """Put the part's own rows, and those from each sender, in their places."""
    out[..., : part.within[0], :] = pieces[0]
    for places, piece in zip(part.places, pieces[1:], strict=True):
        out[..., places[: piece.shape[-2]], :] = piece
    return out


def run(
    part: Part,
    gains: NDArray,
    signal: NDArray,
    received: Sequence[Sequence[NDArray]],
    engine: str,
    team: Team,
) -> tuple[NDArray, NDArray]:
    """Take one round's steps, and return the last two ``b`` on the part's own rows.

    Parameters
    ----------
    gains : (filters, blocks, steps, 2, lanes)
        For each step, the factors of a column and of its partner.
    signal : (batch, blocks, rows, lanes)
    received : pairs of arrays (batch, filters, blocks, rows, lanes)
        The last round's result: the part's own, then each sender's. Empty in the first round.
    """
    n_batch, n_blocks, n_rows, n_lanes = signal.shape
    n_own, n_steps = part.within[0], gains.shape[2]
    shape = (n_batch, len(gains), n_blocks)
    result = np.empty((2, *shape, n_own, n_lanes), signal.dtype)
    stops = part.within[:n_steps][::-1].copy()
    matrix = part.matrix.astype(signal.dtype, copy=False)
    sweep = _sweep_for(engine, signal.dtype)

    def work(share: Iterator[tuple[int, ...]]) -> None:
        state = aligned((2, n_rows, n_lanes), signal.dtype)
        for index in share:
            for age in range(2):
                if received:
                    gather(part, [pair[age][index] for pair in received], state[age])
                else:
                    state[age] = 0
            sweep(matrix, gains[index[1:]], signal[index[0], index[2]], state, stops)
            for age in range(2):
                result[age][index] = state[(n_steps + age) % 2, :n_own]

    team.share(work, np.ndindex(*shape))
    return result[0], result[1]


@cache
def _sweep_for(engine: str, dtype: np.dtype) -> Callable[..., None]:
    """Return :func:`_sweep` or its compiled twin. ``"auto"`` takes that if it runs."""
    if engine == "scipy" or (engine == "auto" and not has_numba()):
        return _sweep
    from pygsp_joint.engines.sweep import sweep

    if engine == "auto":
        trial = np.zeros((2, 2, _BYTES_PER_ROW // dtype.itemsize), dtype)
        try:
            sweep(sparse.csr_array((2, 2), dtype=dtype), trial, trial[0], trial, np.zeros(0, int))
        except Exception as error:  # A damaged cache raises anything.
            warn(
                f"Numba cannot run ({type(error).__name__}: {error}), so parts of a graph use "
                "SciPy, which is slower. Set NUMBA_CACHE_DIR to an empty folder."
            )
            return _sweep
    return sweep


def _sweep(
    matrix: sparse.csr_array, gains: NDArray, signal: NDArray, state: NDArray, stops: NDArray
) -> None:
    """Write each step over the older half of the state, on the rows before that step's stop."""
    newer, older = state
    partners = signal[:, np.arange(signal.shape[1]) ^ 1]
    for (own, partner), stop in zip(gains, stops, strict=True):
        term = own * signal[:stop] + partner * partners[:stop]
        older[:stop] = term + matrix[:stop] @ newer - older[:stop]
        newer, older = older, newer
