"""Long records, in memory or lazy, taken a stretch of time at a time."""

from collections.abc import Callable
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from pygsp_joint import signals
from pygsp_joint._extras import require
from pygsp_joint.model.records.arrays import as_records
from pygsp_joint.signals.arrays import cut_as, recut
from pygsp_joint.spectrum.records import tracked

_WHOLE = 800_000  # Records of up to this many values are taken whole, if they are in memory.
_STRETCH = 500_000  # Values in a stretch. Work on one takes some 30 times their memory.
_FEWEST_STEPS = 512
_OVERLAP = 1 / 12  # On each side of a stretch, as a share of its length.
_N_LEARNED = 4  # Stretches to learn from, so that all seasons are seen.


class Stretch(NamedTuple):
    """The steps to ``read``, and those among them to ``keep``."""

    read: slice
    keep: slice


def _steps_that_fit(values: Any) -> int:
    return max(_STRETCH * values.shape[1] // values.size, _FEWEST_STEPS)


def stretches(values: Any, reach: int = 0) -> list[Stretch]:
    """Cover ``(N, T, ...)`` with stretches that overlap by at least ``reach`` steps."""
    n_times = values.shape[1]
    overlap = max(int(_OVERLAP * _steps_that_fit(values)), reach)
    length = fft.next_fast_len(max(_steps_that_fit(values), 4 * overlap), real=True)
    if n_times <= length or (values.size <= _WHOLE and not signals.is_lazy(values)):
        return [Stretch(slice(0, n_times), slice(0, n_times))]
    found, kept = [], length - 2 * overlap
    for first in range(0, n_times, kept):
        start = min(max(first - overlap, 0), n_times - length)
        keep = slice(first - start, min(first + kept, n_times) - start)
        found.append(Stretch(slice(start, start + length), keep))
    return found


def in_stretches(
    job: Callable[[NDArray], NDArray], values: Any, reach: int = 0, progress: bool = False
) -> Any:
    """Apply a job that keeps the first axes of its input, and the type. Lazy values stay lazy."""
    parts = stretches(values, reach)
    if not signals.is_lazy(values):
        shown = tracked(parts, progress and len(parts) > 1, "Filling")
        return np.concatenate([job(values[:, read])[:, keep] for read, keep in shown], axis=1)

    dask, da = require("dask", "A lazy record"), require("dask.array", "A lazy record")
    from pygsp_joint.chunked.shipping import shipped

    shared, results = shipped(job, "model"), []  # The model travels once, not in every task.
    for read, keep in parts:
        shape = (len(values), keep.stop - keep.start, *values.shape[2:])
        whole = recut(values[:, read], dict.fromkeys(range(values.ndim), -1))
        given = whole.to_delayed(optimize_graph=False).item()
        results.append(
            da.from_delayed(dask.delayed(_run)(shared, given, keep), shape, values.dtype)
        )
    return cut_as(da.concatenate(results, axis=1), values.chunks)


def _run(job: Callable[[NDArray], NDArray], values: NDArray, keep: slice) -> NDArray:
    signals.require_finite(values, missing=True)
    return job(values)[:, keep].copy()


def stretches_to_learn(values: Any) -> list[slice]:
    """Choose the best-observed stretch in each part of a long record, or else all of it."""
    n_times = values.shape[1]
    length = fft.next_fast_len(max(_steps_that_fit(values) // _N_LEARNED, _FEWEST_STEPS), real=True)
    count = min(_N_LEARNED, max(1, _WHOLE * n_times // values.size // length))
    if values.size <= _WHOLE or n_times <= count * length:
        return [slice(0, n_times)]
    present = np.asarray((~np.isnan(values)).sum(axis=(0, *range(2, values.ndim))))
    totals = np.concatenate([[0], np.cumsum(present)])
    in_stretch = totals[length:] - totals[:-length]
    edges = np.arange(count + 1) * n_times // count
    starts = [
        first + int(in_stretch[first : last - length + 1].argmax())
        for first, last in pairwise(edges)
    ]
    return [slice(start, start + length) for start in starts if in_stretch[start]] or [
        slice(length)
    ]


def loaded(values: Any, steps: slice) -> NDArray:
    """Return some steps as records in memory."""
    chosen = np.asarray(values[:, steps])
    signals.require_finite(chosen, missing=True)
    return as_records(chosen)
