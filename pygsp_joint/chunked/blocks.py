"""What every route does with the blocks of a Dask array."""

import math
import uuid
from typing import Any

import dask
import numpy as np
from numpy.typing import NDArray

from pygsp_joint.engines.recurrence import engine_for
from pygsp_joint.engines.tiled import TiledMatrix
from pygsp_joint.signals import require_finite


def shipped(value: object, name: str) -> Any:
    """Make a value one key of the task graph, which a worker fetches once for all its tasks."""
    return dask.delayed(value, name=f"{name}-{uuid.uuid4().hex}", traverse=False)


def settled(engine: str, tiled: TiledMatrix, n_steps: int, values: Any) -> str:
    """Choose the engine by the size of the whole signal, which no single task sees."""
    return engine_for(tiled, n_steps, math.prod(values.shape[1:])) if engine == "auto" else engine


def checked(values: Any) -> Any:
    """Return the array without empty blocks. The others refuse NaN and infinity when computed."""
    filled = {axis: tuple(filter(None, sizes)) for axis, sizes in enumerate(values.chunks)}
    return recut(values, filled).map_blocks(_check, meta=empty(values.ndim, values.dtype))


def _check(block: NDArray, block_info: Any = None) -> NDArray:
    (row, _), (step, _) = block_info[0]["array-location"][:2]
    require_finite(block, locate=lambda vertex, time: f"vertex {row + vertex}, time {step + time}")
    return block


def empty(ndim: int, dtype: Any) -> NDArray:
    """Describe a result, so that Dask does not try the function on a dummy block."""
    return np.empty((0,) * ndim, dtype)


def finished(output: Any, values: Any) -> Any:
    """Drop the axis of a single filter, and cut the result as the input was cut."""
    output = output[..., 0] if output.shape[-1] == 1 else output
    return recut(output, dict(enumerate(values.chunks[: output.ndim])))


def recut(values: Any, chunks: dict[int, Any]) -> Any:
    """Rechunk without Dask's merged blocks of 128 MiB, which would end a small worker."""
    return values.rechunk(chunks, block_size_limit=math.prod(values.chunksize) * values.itemsize)
