"""The SciPy engine: always there, and the readable statement of what the kernel computes."""

import numpy as np
from numpy.typing import NDArray

from pygsp_joint.engines.team import Team
from pygsp_joint.engines.tiled import TiledMatrix


def run(
    tiled: TiledMatrix, gains: NDArray, steps: NDArray, columns: NDArray, spread: bool, team: Team
) -> None:
    """Apply the series in place; see :func:`pygsp_joint.engines.recurrence.apply_series`."""
    n_rows, n_slots, n_columns = columns.shape
    matrix = tiled.matrix.astype(columns.dtype, copy=False)
    width = 64 if n_rows <= 2_000 else 32  # Wide enough to hide Python, narrow enough for cache.

    def work(first: int) -> None:
        chosen = slice(first, first + width)
        signals = [
            columns[tiled.vertices, slot, chosen] for slot in range(1 if spread else n_slots)
        ]
        phases = np.arange(first, first + signals[0].shape[1]) % gains.shape[-1]
        table = gains[: steps[0, phases].max()].take(phases, axis=-1).astype(columns.dtype)
        scratch = np.empty_like(signals[0])
        current, previous = np.zeros_like(scratch), np.zeros_like(scratch)
        if spread:
            current, totals = signals[0], np.zeros((n_slots, *scratch.shape), scratch.dtype)

        for index, step in enumerate(table if spread else table[::-1]):
            if team.stopped:
                return
            if index:
                current, previous = np.subtract(matrix @ current, previous, out=previous), current
            for slot, gain in enumerate(step):
                if spread:
                    totals[slot] += _multiply(gain, current, scratch)
                else:
                    current += _multiply(gain, signals[slot], scratch)

        for slot, result in enumerate(totals if spread else [current]):
            columns[tiled.vertices, slot, chosen] = result
        team.report(scratch.shape[1])

    team.each(work, range(0, n_columns, width))


def _multiply(gain: NDArray, signal: NDArray, out: NDArray) -> NDArray:
    """Return ``own * column + partner * (the other column of its pair)``."""
    own, partner = gain
    if not partner.any():
        return np.multiply(own, signal, out=out)
    pairs = np.result_type(signal, 1j)
    factors = (own[::2] + 1j * partner[1::2]).astype(pairs)
    np.multiply(factors, signal.view(pairs), out=out.view(pairs))
    for lane in 2 * np.flatnonzero(own[::2] != own[1::2]) + 1:  # A pair of real frequencies.
        out[:, lane] = own[lane] * signal[:, lane]
    return out
