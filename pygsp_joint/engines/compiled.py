"""The Numba engine: what the kernel does in which order, and in which thread."""

from collections.abc import Iterator, Sequence
from functools import lru_cache, partial
from itertools import pairwise

import numpy as np
from numpy.typing import DTypeLike, NDArray
from scipy import sparse

from pygsp_joint.engines import kernel
from pygsp_joint.engines.shortcuts import LONG_ROW
from pygsp_joint.engines.team import Team
from pygsp_joint.engines.tiled import TiledMatrix, aligned, arrange

Stages = list[Sequence[NDArray]]  # The schedules of one stage may run at the same time.

_STEPS_PER_WAVE = 9
_FEWEST_COARSE = 4  # Fewer steps in single precision do not repay the conversions.
_ENTRIES_PER_CALL = 2**24  # Python sees Ctrl-C only between calls of the kernel.
_ENTRIES_WORTH_SPLITTING = 2**18
_ROW_WORK = 4  # Beside its entries, a row costs as much as this many more.
_FEW_BLOCKS = 3  # For each thread. With more, waiting at the seams costs more than it saves.
_HUGE = 16  # Below so many times those entries, the memory that this saves is not worth the wait.

_loaded: set[tuple[np.dtype, int, bool]] = set()


def run(
    tiled: TiledMatrix, gains: NDArray, steps: NDArray, columns: NDArray, spread: bool, team: Team
) -> None:
    """Apply the series in place; see :func:`pygsp_joint.engines.recurrence.apply_series`."""
    n_rows, n_slots, n_columns = columns.shape
    lanes = _lanes(columns)
    width, period, matrix = len(lanes), gains.shape[-1], tiled.matrix
    graph = (matrix.indptr, matrix.indices, tiled.vertices)
    mode = spread if n_slots > 1 else None

    # The gains repeat far enough for a block to start at any of them.
    repeated = np.arange((period // width + 2) * width) % period
    table = gains.take(repeated, axis=-1)
    firsts = range(0, n_columns, width)
    in_blocks = (np.array(firsts)[:, None] + np.arange(width)) % period
    needed, precise = steps[:, in_blocks].max(axis=2)
    mixes = n_slots == 1 and columns.dtype == np.float64  # One kernel, even if no step is coarse.
    repays = (needed - precise >= _FEWEST_COARSE) | (precise == 0)
    n_coarse = np.where(mixes & repays, needed - precise, 0)

    split = _shares_rows(len(firsts), matrix.nnz, team.size)
    stages = _stages(tiled, len(gains), team.size if split else 1)
    earliest = [min(tasks[:, 0].min(initial=len(gains)) for tasks in stage) for stage in stages]

    def constants(dtype: DTypeLike) -> tuple[NDArray, NDArray]:
        converted = aligned(table.shape, dtype)
        with np.errstate(over="ignore", under="ignore"):  # Such columns take no coarse steps.
            converted[:] = table
        return tiled.weights(dtype), converted

    def room(height: int, dtype: DTypeLike) -> tuple[NDArray, NDArray]:
        return aligned((height, n_slots, width), dtype), aligned((2, height, 1, width), dtype)

    shared = constants(columns.dtype)
    shared_coarse = constants(np.float32) if mixes else ()
    has_long_rows = tiled.longest_row > LONG_ROW

    def work(share: Iterator[int]) -> None:
        fine = (*shared, *room(n_rows * (n_coarse < needed).any(), columns.dtype))
        coarse = (*shared_coarse, *room(n_rows * n_coarse.any(), np.float32)) if mixes else None
        advance = partial(kernel.advance, graph, columns, mode, lanes, fine, coarse, has_long_rows)
        for first in share:
            block = first // width
            on_block = partial(advance, first, first % period, needed[block], n_coarse[block])
            for stage, step in zip(stages, earliest, strict=True):
                if step <= needed[block]:
                    team.each(on_block, stage)
            team.report(min(width, n_columns - first))

    if split:
        work(iter(firsts))
    else:
        team.share(work, firsts)
    _loaded.add(_kind(columns))


def load(columns: NDArray | None) -> None:
    """Compile the kernel for such columns, by default the usual ones, or read it from its cache."""
    if _loaded if columns is None else is_loaded(columns):
        return
    like = np.empty((1, 1, 32)) if columns is None else columns
    n_slots, n_columns = min(like.shape[1], 2), min(like.shape[2], 64)
    tiled = arrange(sparse.csr_array([[1.0]]), (0, 1))
    trial = np.zeros((1, n_slots, n_columns), like.dtype)
    run(tiled, np.ones((1, n_slots, 2, 2)), np.ones((2, 2), int), trial, False, Team(1))


def is_loaded(columns: NDArray) -> bool:
    """Tell whether this process has already compiled the kernel for such columns."""
    return _kind(columns) in _loaded


def _kind(columns: NDArray) -> tuple[np.dtype, int, bool]:
    return columns.dtype, len(_lanes(columns)), columns.shape[1] == 1


def _lanes(columns: NDArray) -> tuple[int, ...]:
    """Pick a block's width. Each width is compiled apart, so there are only three."""
    n_bytes = columns.shape[2] * columns.itemsize
    return (0,) * ((16 if n_bytes <= 16 else 64 if n_bytes <= 128 else 256) // columns.itemsize)


def _shares_rows(n_blocks: int, n_entries: int, n_threads: int) -> bool:
    """Tell whether the threads share the rows of each block, instead of taking whole blocks.

    They must if there are too few blocks to go round. With a few more, it spares each thread its
    own room, which is several blocks large, and none is left with the longest series.
    """
    if n_blocks < n_threads:
        return n_entries >= _ENTRIES_WORTH_SPLITTING
    is_few = n_blocks <= _FEW_BLOCKS * n_threads
    return is_few and n_entries >= _HUGE * _ENTRIES_WORTH_SPLITTING


def _stages(tiled: TiledMatrix, n_steps: int, n_parts: int) -> Stages:
    """Schedule a block on this many threads."""
    cuts = np.searchsorted(tiled.tiles, np.linspace(0, len(tiled.vertices), n_parts + 1))
    depth = _STEPS_PER_WAVE if n_parts == 1 else min(_STEPS_PER_WAVE, np.diff(cuts).min() // 2)
    if depth < 2:
        return _side_by_side(tiled, n_steps, n_parts)
    n_calls = 1 + (n_steps if n_parts == 1 else depth) * tiled.matrix.nnz // _ENTRIES_PER_CALL
    return _in_waves(tuple(tiled.tiles.tolist()), tuple(cuts[1:-1]), n_steps, depth, n_calls)


@lru_cache(maxsize=4)
def _in_waves(
    bounds: tuple[int, ...], cuts: tuple[int, ...], n_steps: int, depth: int, n_calls: int
) -> Stages:
    """Reuse rows while they are in cache, and let threads wait for each other seldom.

    A step on a tile needs the step before on that tile and the two beside it. So ``depth`` steps
    can cross the graph together, each one tile behind the last. Threads share the tiles at the
    ``cuts``. Each step stays one tile farther from a cut, and the next stage closes these seams.
    """
    tiles = np.array(bounds, np.intp)
    step, tile = np.indices((n_steps + 2, len(tiles) - 1), np.intp).reshape(2, -1)
    n_waves = -(-(n_steps + 2) // depth)
    wave = step * n_waves // (n_steps + 2)
    lag = step - step[np.searchsorted(wave, wave)]
    part = np.searchsorted(cuts, tile + lag, "right")
    is_seam = part != np.searchsorted(cuts, tile - lag, "right")
    stage = 2 * wave + is_seam if cuts else 0 * wave  # A thread on its own never waits.

    order = np.lexsort((step, step + tile, wave, part, stage))
    tasks = np.column_stack([step - 1, tiles[tile], tiles[tile + 1]])
    stages: Stages = []
    for chosen in _runs(order, stage):
        calls = [np.array_split(tasks[own], n_calls) for own in _runs(chosen, part)]
        stages += zip(*calls, strict=True)
    return stages


def _runs(indices: NDArray, keys: NDArray) -> list[NDArray]:
    """Split the indices wherever their key changes."""
    return np.split(indices, 1 + np.flatnonzero(np.diff(keys[indices])))


def _side_by_side(tiled: TiledMatrix, n_steps: int, n_parts: int) -> Stages:
    """Without enough tiles, threads take equal parts of each step and then wait for all."""
    work = tiled.matrix.indptr + _ROW_WORK * np.arange(len(tiled.vertices) + 1)
    parts = list(pairwise(np.searchsorted(work, np.linspace(0, work[-1], n_parts + 1))))
    return [
        [np.array([[step, *part]], np.intp) for part in parts] for step in range(-1, n_steps + 1)
    ]
