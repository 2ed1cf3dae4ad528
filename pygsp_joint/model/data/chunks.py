"""Long records, in memory or lazy, taken a chunk of time at a time."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

from numpy.typing import NDArray
from scipy import fft

from pygsp_joint import signals
from pygsp_joint._extras import require
from pygsp_joint.model.data.panel import Context
from pygsp_joint.signals.arrays import cut_as, recut

Job = Callable[[NDArray, Context], NDArray]

_WHOLE = 800_000  # Records of up to this many values are taken whole, if they are in memory.
_CHUNK = 500_000  # Values in a chunk. Work on one takes some 30 times their memory.
_FEWEST_STEPS = 512
_OVERLAP = 1 / 12  # On each side of a chunk, as a share of its length.


class Chunk(NamedTuple):
    """The steps to ``read``, and those among them to ``keep``."""

    read: slice
    keep: slice


def steps_that_fit(values: Any, n_parts: int = 1) -> int:
    """Return the length of a chunk, or of each of so many parts of one."""
    return max(_CHUNK * values.shape[1] // values.size // n_parts, _FEWEST_STEPS)


def steps_taken_whole(values: Any) -> int:
    """Return the greatest length at which such a record is not cut."""
    return _WHOLE * values.shape[1] // values.size


def chunks(values: Any, reach: int = 0) -> list[Chunk]:
    """Cover ``(N, T, ...)`` with chunks that overlap by at least ``reach`` steps."""
    n_times = values.shape[1]
    overlap = max(int(_OVERLAP * steps_that_fit(values)), reach)
    length = fft.next_fast_len(max(steps_that_fit(values), 4 * overlap), real=True)
    if n_times <= length or (values.size <= _WHOLE and not signals.is_lazy(values)):
        return [Chunk(slice(0, n_times), slice(0, n_times))]
    found, kept = [], length - 2 * overlap
    for first in range(0, n_times, kept):
        start = min(max(first - overlap, 0), n_times - length)
        keep = slice(first - start, min(first + kept, n_times) - start)
        found.append(Chunk(slice(start, start + length), keep))
    return found


def lazily(job: Job, values: Any, context: Context, parts: list[Chunk]) -> Any:
    """Apply a job that keeps the first axes of its input, and the type, to a lazy record."""
    dask, da = require("dask", "A lazy record"), require("dask.array", "A lazy record")
    from pygsp_joint.chunked.shipping import shipped

    shared, results = shipped(job, "model"), []  # The model travels once, not in every task.
    for read, keep in parts:
        own = context.during(read)
        arrays = map(_in_one_piece, (values[:, read], own.covariates))
        task = dask.delayed(_run)(shared, *arrays, replace(own, covariates=None), keep)
        shape = (len(values), keep.stop - keep.start, *values.shape[2:])
        results.append(da.from_delayed(task, shape, values.dtype))
    return cut_as(da.concatenate(results, axis=1), values.chunks)


def _in_one_piece(array: Any) -> Any:
    if not signals.is_lazy(array):
        return array
    return recut(array, dict.fromkeys(range(array.ndim), -1)).to_delayed(False).item()


def _run(job: Job, values: NDArray, covariates: Any, context: Context, keep: slice) -> NDArray:
    signals.require_finite(values, True, context.locate)
    return job(values, replace(context, covariates=covariates))[:, keep].copy()
