"""The compiled loops: one block of columns in, through the recurrence, and out."""

import inspect
import zlib
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray

from pygsp_joint.engines import simd
from pygsp_joint.engines.simd import add, fma, load, negate, prefetch, splat, store, swap

_ROWS_AHEAD = 12
_LANES_PER_LINE = 8  # At least. A constant here halves the time that the copies take to compile.
_PIECE = 16  # Entries of a long row that are summed plainly.

# Nothing here allocates, and threads would contend for the arrays' reference counts.
_OPTIONS: dict[str, Any] = {"nogil": True, "_nrt": False, "no_cfunc_wrapper": True}

# Python never calls these, and their wrappers would take as long to compile as they do.
_INNER_OPTIONS: dict[str, Any] = {**_OPTIONS, "no_cpython_wrapper": True}
_inner: Any = numba.njit(**_INNER_OPTIONS)


def _compiled(function: Callable) -> Any:
    # Numba's cache watches only this file. Its entries are named after the function.
    function.__qualname__ += f"_{zlib.crc32(inspect.getsource(simd).encode()):08x}"
    try:
        return numba.njit(function, cache=True, **_OPTIONS)
    except RuntimeError:  # No folder for the cache is writable.
        return numba.njit(function, **_OPTIONS)


@_compiled
def advance(
    graph: tuple,
    columns: NDArray,
    spread: bool | None,
    lanes: tuple,
    fine: tuple,
    coarse: tuple | None,
    has_long_rows: bool,
    first: int,
    phase: int,
    n_steps: int,
    n_coarse: int,
    schedule: NDArray,
) -> None:
    """Run each ``(step, first row, last row + 1)`` of the schedule, on one block of columns.

    ``fine`` holds the matrix's weights, the gains, and room for the block's signals and for two
    states of the recurrence. ``coarse`` holds the same in single precision, for the first
    ``n_coarse`` of the block's ``n_steps``. Their rounding would grow with the length of a row,
    so they sum long rows with compensation.

    The block starts at column ``first`` of ``columns`` and at ``phase`` of the gains. Step -1
    fetches it, and step ``n_steps`` returns the result. ``spread=None`` compiles a faster
    loop for a single slot.
    """
    vertices = graph[2]
    _, _, signals, state = fine
    n_slots = signals.shape[1]
    forwards = False if spread is None else spread

    for task in range(len(schedule)):
        step, start, stop = schedule[task, 0], schedule[task, 1], schedule[task, 2]
        order = step if forwards else n_steps - 1 - step
        if step < 0 or step == n_steps:
            if coarse is not None and n_coarse == n_steps:
                narrow = coarse[2] if step < 0 else coarse[3][(n_steps - 1) & 1]
                _move(columns, first, vertices, start, stop, narrow, 1, step < 0, lanes)
            else:
                block = signals if step < 0 or forwards else state[(n_steps - 1) & 1]
                slots = n_slots if (step < 0) != forwards else 1
                _move(columns, first, vertices, start, stop, block, slots, step < 0, lanes)
        elif n_coarse <= step < n_steps:
            _step(graph, fine, spread, lanes, step, order, phase, start, stop, None)
        elif coarse is not None and step < n_coarse:
            if step == 0 and n_coarse < n_steps:
                _convert(signals, coarse[2], start, stop, lanes)
            if has_long_rows:  # The other loop is compiled apart, and keeps more in registers.
                _step(graph, coarse, spread, lanes, step, order, phase, start, stop, _PIECE)
            else:
                _step(graph, coarse, spread, lanes, step, order, phase, start, stop, None)
            if n_coarse - 2 <= step and n_coarse < n_steps:  # A fine step reads two states.
                _convert(coarse[3][step & 1], state[step & 1], start, stop, lanes)


@_inner
def _step(
    graph: tuple,
    arrays: tuple,
    spread: bool | None,
    lanes: tuple,
    step: int,
    order: int,
    phase: int,
    start: int,
    stop: int,
    longest: int | None,
) -> None:
    """Write ``new = 2 S current - previous`` over ``previous``, for some rows.

    Clenshaw's recurrence adds ``gain * signal`` to ``new``, for each slot. With ``spread``, the
    recurrence runs forwards from slot 0, and each slot collects ``gain * new``. A row of more
    than ``longest`` entries is summed in pieces.
    """
    indptr, indices, vertices = graph
    weights, gains, signals, state = arrays
    width, n_rows, period = len(lanes), len(vertices), gains.shape[3]
    n_slots = 1 if spread is None else signals.shape[1]
    forwards = False if spread is None else spread
    zero = splat(weights.dtype.type(0), lanes)

    previous = (step & 1) * n_rows * width
    current = n_rows * width - previous
    gain = order * n_slots * 2 * period + phase
    own, partner = load(gains, gain, lanes), load(gains, gain + period, lanes)
    for row in range(start, stop):
        here = row * n_slots * width
        new = negate(load(state, previous + row * width, lanes)) if step > 1 else zero
        if step > 0:
            # Unsigned indices spare Numba its test for negative ones.
            begin, end = indptr[np.uint64(row)], indptr[np.uint64(row + 1)]
            if longest is not None and end - begin > longest:
                lost = zero  # Kahan's summation: what one piece loses is given to the next.
                for piece in range(begin, end, longest):
                    part = lost
                    for entry in range(np.uint64(piece), np.uint64(min(piece + longest, end))):
                        neighbour = load(state, current + indices[entry] * width, lanes)
                        part = fma(splat(weights[entry], lanes), neighbour, part)
                    grown = add(new, part)
                    new, lost = grown, add(part, add(new, negate(grown)))
            else:
                for entry in range(np.uint64(begin), np.uint64(end)):
                    neighbour = load(state, current + indices[entry] * width, lanes)
                    new = fma(splat(weights[entry], lanes), neighbour, new)
        elif forwards:
            new = load(signals, here, lanes)
        if not forwards:  # The largest term comes last, so that only one sum rounds at its size.
            for slot in range(n_slots):
                if spread is not None:  # A single slot's gains stay in registers.
                    own = load(gains, gain + 2 * slot * period, lanes)
                    partner = load(gains, gain + (2 * slot + 1) * period, lanes)
                signal = load(signals, here + slot * width, lanes)
                new = fma(own, signal, fma(partner, swap(signal), new))
        store(state, previous + row * width, new)
        if forwards:
            for slot in range(n_slots):
                own = load(gains, gain + 2 * slot * period, lanes)
                partner = load(gains, gain + (2 * slot + 1) * period, lanes)
                total = load(signals, here + slot * width, lanes) if step > 0 else zero
                store(signals, here + slot * width, fma(own, new, fma(partner, swap(new), total)))


@_inner
def _convert(source: NDArray, target: NDArray, start: int, stop: int, lanes: tuple) -> None:
    """Copy some rows of a single slot to another precision."""
    for row in range(start, stop):
        store(target, row * len(lanes), load(source, row * len(lanes), lanes))


@_inner
def _move(
    columns: NDArray,
    first: int,
    vertices: NDArray,
    start: int,
    stop: int,
    block: NDArray,
    n_slots: int,
    inwards: bool,
    lanes: tuple,
) -> None:
    """Copy ``columns[vertices, :n_slots, first : first + len(lanes)]`` to the block, or back."""
    width = len(lanes)
    _, depth, n_columns = columns.shape
    for row in range(start, stop):
        vertex, ahead = vertices[row], vertices[min(row + _ROWS_AHEAD, stop - 1)]
        for slot in range(n_slots):
            # The rows are far apart, and the processor cannot guess which comes next.
            for lane in range(0, width + 1, _LANES_PER_LINE):
                prefetch(columns, (ahead * depth + slot) * n_columns + first + lane)
            outside = (vertex * depth + slot) * n_columns + first
            inside = (row * block.shape[1] + slot) * width
            if first + width <= n_columns and inwards:
                store(block, inside, load(columns, outside, lanes))
            elif first + width <= n_columns:
                store(columns, outside, load(block, inside, lanes))
            elif inwards:
                for lane in range(width):
                    present = first + lane < n_columns
                    block[row, slot, lane] = columns[vertex, slot, first + lane] if present else 0
            else:
                for lane in range(n_columns - first):
                    columns[vertex, slot, first + lane] = block[row, slot, lane]
