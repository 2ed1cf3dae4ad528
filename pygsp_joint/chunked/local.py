"""A polynomial filter on chunks of time, which overlap by its order."""

from typing import Any

from dask.array.overlap import overlap
from numpy.typing import NDArray

from pygsp_joint.chunked import by_vertex
from pygsp_joint.chunked.blocks import checked, empty, finished, settled, usable
from pygsp_joint.chunked.shipping import shipped
from pygsp_joint.engines.taps import Taps
from pygsp_joint.engines.team import Team


def apply(taps: Taps, boundary: str, values: Any, engine: str, workers: int | None) -> Any:
    """Filter a Dask array ``(N, T, ...)`` with at least ``K`` times."""
    K = int(taps.delays[-1])
    windows = checked(values)
    if K:
        windows = overlap(windows, {1: K}, {1: 0 if boundary == "zero" else boundary})
    times = tuple(length - 2 * K for length in windows.chunks[1])
    chunks = (windows.chunks[0], times, *windows.chunks[2:], (len(taps.table),))
    meta = empty(len(chunks), taps.output_type(values.dtype))
    engine = settled(engine, taps.tiled, taps.table.shape[2], values)
    if len(windows.chunks[0]) > 1:
        return finished(by_vertex.apply(taps, windows, chunks, meta, engine, workers), values)

    arguments = (shipped(taps, "graph"), engine, workers)
    output = windows.map_blocks(_filter, *arguments, chunks=chunks, new_axis=values.ndim, meta=meta)
    return finished(output, values)


def _filter(window: NDArray, taps: Taps, engine: str, workers: int) -> NDArray:
    stop = window.shape[1] - (taps.delays[-1] + taps.delays[0])  # A causal filter needs no future.
    with Team(workers) as team:
        output = taps.inside(window[:, :stop].reshape(len(window), stop, -1), usable(engine), team)
    return output.reshape(*output.shape[:2], *window.shape[2:], -1)
