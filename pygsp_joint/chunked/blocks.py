"""What every route does with the blocks of a Dask array."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pygsp_joint.engines.recurrence import has_numba, is_large
from pygsp_joint.engines.tiled import TiledMatrix
from pygsp_joint.signals.arrays import recut, require_finite


def settled(engine: str, tiled: TiledMatrix, n_steps: int, values: Any) -> str:
    """Choose the engine by the size of the whole signal, which no single task sees.

    ``"auto"`` remains if the work is worth Numba: only a worker knows if that is :func:`usable`.
    """
    is_small = not is_large(tiled.matrix, n_steps, math.prod(values.shape[1:]))
    return "scipy" if engine == "auto" and is_small else engine


def usable(engine: str) -> str:
    """Name the engine that a task runs, given the :func:`settled` one."""
    if engine != "auto":
        return engine
    return "numba" if has_numba() else "scipy"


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
