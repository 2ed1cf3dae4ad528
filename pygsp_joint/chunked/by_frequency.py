"""Any filter: transform chunks of vertices, filter chunks of frequencies, and transform back."""

import copy
import math
import uuid
from itertools import pairwise
from typing import Any

import dask.array as da
import numpy as np
from numpy.typing import NDArray

from pygsp_joint.chunked.blocks import checked, empty, finished, settled, usable
from pygsp_joint.chunked.shipping import entries, shipped
from pygsp_joint.engines.diagonal import Diagonal
from pygsp_joint.engines.pipeline import Series
from pygsp_joint.engines.recurrence import apply_series
from pygsp_joint.engines.shortcuts import may_mix, signal_sizes, suits_single
from pygsp_joint.engines.team import Team
from pygsp_joint.engines.tiled import TiledMatrix
from pygsp_joint.engines.transform import Transform
from pygsp_joint.signals.arrays import recut

_CHUNK_BYTES = (2**22, 2**25)


def apply(
    plan: Series | Diagonal, values: Any, summed: bool, engine: str, workers: int | None
) -> Any:
    """Filter a Dask array ``(N, T, ...)``, whose last axis is the bank's if ``summed``."""
    signal = checked(values)
    signal = recut(signal, {signal.ndim - 1: -1}) if summed else signal[..., None]
    is_complex = values.dtype.kind == "c"
    n_slots = len(plan.gains if isinstance(plan, Diagonal) else plan.coefficients)
    batch = (*signal.chunks[2:-1], (1 if summed else n_slots,))
    (n_rows, n_times), real = signal.shape[:2], np.finfo(values.dtype).dtype

    if isinstance(plan, Diagonal):
        dtype = values.dtype if plan.keeps_real else np.result_type(real, 1j)
        records = recut(signal, {0: "auto" if plan.analysis is None else -1, 1: -1})
        output = records.map_blocks(
            _exactly,
            shipped(plan, "basis"),
            summed,
            chunks=(*records.chunks[:2], *batch),
            meta=empty(signal.ndim, dtype),
        )
        return finished(output, values)

    transform = copy.copy(plan.transform(is_complex))
    gains = transform.gains
    del transform.gains  # Each task gets only those of its own frequencies.
    engine = settled(engine, plan.tiled, len(gains), values)

    # Chunks stay about as large as the user made them. Smaller ones slow the shuffles down.
    per_entry = real.itemsize * n_slots * math.prod(signal.chunksize[2:-1])
    n_bytes = np.clip(math.prod(values.chunksize) * values.itemsize, *_CHUNK_BYTES)
    n_entries = int(n_bytes) // per_entry
    width = max(2, n_entries // n_rows)
    by_rows = {0: max(1, n_entries // transform.width), 1: -1}
    by_columns = {0: -1, 1: width - width % (32 if width > 32 else 2)}

    rows = recut(signal, by_rows)
    spectrum = rows.map_blocks(
        _forward,
        transform,
        chunks=(rows.chunks[0], (transform.width,), *rows.chunks[2:]),
        meta=empty(signal.ndim, real),
    )
    spectrum = recut(spectrum, by_columns)
    axes = tuple(range(signal.ndim))
    filtered = da.blockwise(
        *(_along_graph, axes),
        *(spectrum, axes),
        *(_in_chunks(gains, spectrum.chunks[1]), (-3, -2, -1, 1)),
        *(_in_chunks(plan.steps(values.dtype), spectrum.chunks[1]), (-4, 1)),
        *(shipped(plan.tiled, "graph"), None),
        *((summed, engine, workers), None),
        adjust_chunks={axes[-1]: batch[-1]},
        concatenate=True,
        meta=empty(signal.ndim, real),
    )
    filtered = recut(filtered, by_rows)
    output = filtered.map_blocks(
        _inverse,
        transform,
        chunks=(filtered.chunks[0], (n_times,), *batch),
        meta=empty(signal.ndim, np.result_type(real, 1j) if transform.is_complex else real),
    )
    return finished(output, values)


def _in_chunks(table: NDArray, widths: tuple[int, ...]) -> Any:
    """Cut a table along its last axis."""
    name, bounds = f"gains-{uuid.uuid4().hex}", pairwise(np.cumsum([0, *widths]))
    key = (name, *[0] * (table.ndim - 1))
    pieces = {(*key, i): table[..., start:stop] for i, (start, stop) in enumerate(bounds)}
    chunks = (*((size,) for size in table.shape[:-1]), widths)
    return da.Array(entries(pieces), name, chunks, meta=empty(table.ndim, table.dtype))


def _forward(block: NDArray, transform: Transform) -> NDArray:
    return np.ascontiguousarray(transform.forward(block.swapaxes(1, -1)).swapaxes(1, -1))


def _inverse(block: NDArray, transform: Transform) -> NDArray:
    return np.ascontiguousarray(transform.inverse(block.swapaxes(1, -1)).swapaxes(1, -1))


def _along_graph(
    block: NDArray, gains: NDArray, steps: NDArray, tiled: TiledMatrix, how: tuple[bool, str, int]
) -> NDArray:
    summed, engine, workers = how
    given, n_slots = block.swapaxes(1, -1), gains.shape[1]
    columns = np.empty((len(block), n_slots, *given.shape[2:]), block.dtype)
    columns[:, : given.shape[1]] = given
    signals = columns.reshape(len(block), n_slots, -1, block.shape[1])
    if may_mix(steps, n_slots, block.dtype) and not suits_single(signal_sizes(signals)).all():
        steps = steps[[0, 0]]
    flat = columns.reshape(len(block), n_slots, -1)
    apply_series(tiled, gains, flat, not summed, usable(engine), Team(workers), steps)
    return np.ascontiguousarray((columns[:, :1] if summed else columns).swapaxes(1, -1))


def _exactly(block: NDArray, plan: Diagonal, summed: bool) -> NDArray:
    output = plan.apply(block.reshape(*block.shape[:2], -1, block.shape[-1]), summed, "", Team(1))
    return output.reshape(*block.shape[:-1], -1)
