"""The paper's distributed filter: each part of the graph talks only to the parts near it.

A part transforms its window in time, and receives its border of that. Then rounds of the
recurrence (:mod:`pygsp_joint.engines.rounds`) alternate with exchanges of its state.
"""

import uuid
from dataclasses import dataclass
from typing import Any

import dask.array as da
import numpy as np
from dask.highlevelgraph import HighLevelGraph
from numpy.typing import NDArray

from pygsp_joint.chunked.parts import Route, cut
from pygsp_joint.chunked.shipping import entries
from pygsp_joint.engines import rounds
from pygsp_joint.engines.cycle import transfer
from pygsp_joint.engines.taps import Taps, window_cycle
from pygsp_joint.engines.team import Team
from pygsp_joint.engines.transform import Transform, choose_transform

State = tuple[NDArray, NDArray]


@dataclass(frozen=True)
class _InTime:
    """A window's transform, and its ``gains`` in blocks, the highest order first."""

    transform: Transform
    gains: NDArray
    inside: slice


def apply(
    taps: Taps, windows: Any, chunks: tuple, meta: NDArray, engine: str, workers: int | None
) -> Any:
    """Filter overlapping windows, with one task for each part and round."""
    name = f"joint-filter-{uuid.uuid4().hex}"
    order = taps.table.shape[2] - 1
    parts = cut(taps.tiled, chunks[0], order)
    depth = len(parts[0][0].within) - 1
    # The first step needs no neighbours, so the first round takes one more than the others.
    ends = range(depth + 1, max(order, 1) + depth + 1, depth)
    steps = [slice(start, end) for start, end in zip([0, *ends], ends, strict=False)]

    cargo: dict[Any, object] = {f"table-{name}": taps.table}
    for index, (part, routes) in enumerate(parts):
        cargo[f"part-{name}", index] = part
        for route in routes:
            cargo[f"route-{name}", route.sender, index] = route
    tasks = entries(cargo)
    for length in set(windows.chunks[1]):
        tasks[f"time-{name}", length] = (_in_time, f"table-{name}", taps.delays, length, meta)

    def exchange(send: Any, stage: str, index: int, place: list[int]) -> list[tuple]:
        """Add the tasks that send a part its border, and list the pieces of its rows."""
        pieces = [(stage, index, *place)]
        for route in parts[index][1]:
            pieces.append((f"border-{stage}", route.sender, index, *place))
            source = (stage, route.sender, *place)
            tasks[pieces[-1]] = (send, source, (f"route-{name}", route.sender, index))
        return pieces

    for index, *place in np.ndindex(*windows.numblocks):
        part_key, in_time = (f"part-{name}", index), (f"time-{name}", windows.chunks[1][place[0]])
        stage, signal = f"spectrum-{name}", (f"signal-{name}", index, *place)
        tasks[stage, index, *place] = (_forward, in_time, (windows.name, index, *place))
        tasks[signal] = (_with_border, part_key, exchange(_send_signal, stage, index, place))
        for number, chosen in enumerate(steps):
            received = exchange(_send_state, stage, index, place) if number else []
            stage = f"round-{number}-{name}"
            how = (chosen, engine, workers)
            tasks[stage, index, *place] = (_round, part_key, in_time, signal, received, *how)
        batch = [sizes[at] for sizes, at in zip(chunks[2:-1], place[1:], strict=True)]
        tasks[name, index, *place, 0] = (_inverse, in_time, (stage, index, *place), batch)
    return da.Array(
        HighLevelGraph.from_collections(name, tasks, [windows]), name, chunks, meta=meta
    )


def _in_time(table: NDArray, delays: NDArray, length: int, result: NDArray) -> _InTime:
    K = int(delays[-1])
    cycle = window_cycle(length - (K + int(delays[0])))  # A causal filter needs no future.
    coefficients = transfer(table.swapaxes(1, 2), delays, cycle.length)
    transform = choose_transform(cycle, coefficients, np.iscomplexobj(result))
    gains = rounds.in_blocks(transform.gains[::-1].astype(result.real.dtype))
    return _InTime(transform, np.moveaxis(gains, 1, -2), slice(K, length - K))


def _forward(in_time: _InTime, window: NDArray) -> NDArray:
    records = window.reshape(*window.shape[:2], -1)[:, : in_time.transform.cycle.n_times]
    return rounds.in_blocks(in_time.transform.forward(records.swapaxes(1, 2)))


def _send(values: NDArray, rows: NDArray) -> NDArray:
    return values.take(rows, axis=-2)


def _send_signal(signal: NDArray, route: Route) -> NDArray:
    return _send(signal, route.rows)


def _send_state(state: State, route: Route) -> State:
    return _send(state[0], route.rows), _send(state[1], route.inner)


def _with_border(part: rounds.Part, pieces: list[NDArray]) -> NDArray:
    *blocks, _, n_lanes = pieces[0].shape
    return rounds.gather(
        part, pieces, np.empty((*blocks, part.within[-1], n_lanes), pieces[0].dtype)
    )


def _round(
    part: rounds.Part,
    in_time: _InTime,
    signal: NDArray,
    received: list[State],
    steps: slice,
    engine: str,
    workers: int | None,
) -> State:
    with Team(workers) as team:
        return rounds.run(part, in_time.gains[:, :, steps].copy(), signal, received, engine, team)


def _inverse(in_time: _InTime, state: State, batch: list[int]) -> NDArray:
    columns = rounds.in_columns(state[0], in_time.transform.width)
    records = np.moveaxis(in_time.transform.inverse(columns)[..., in_time.inside], -1, 1)
    return np.ascontiguousarray(records).reshape(*records.shape[:2], *batch, -1)
