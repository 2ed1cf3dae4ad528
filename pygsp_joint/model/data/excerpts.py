"""The steps of a long record that are read, to learn from it or to continue it.

An excerpt stands for the whole record, so none may leave out a sensor that reports elsewhere.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from pygsp_joint import signals
from pygsp_joint.model.data.chunks import steps_taken_whole, steps_that_fit
from pygsp_joint.model.data.gaps import silence
from pygsp_joint.model.data.network import Network
from pygsp_joint.model.data.panel import Context, Panel
from pygsp_joint.model.data.records import as_records
from pygsp_joint.signals.arrays import recut

_N_SEASONS = 4  # Parts of a long record, each of which gives an excerpt.
_ENOUGH = 100  # Readings that tell a sensor's level. With fewer, half of those that it has will do.
_SHORTEST = 64  # Steps of an excerpt, if very many are needed to meet every sensor.
_MOST_BLOCKS = 4096
_FORECAST_VALUES = 1_000_000  # Forecasts are learned from so many last values of a variable,
_FORECAST_STEPS = 512  # or so many steps, if that is more.
_SLIGHT_SILENCE = 1 / 4  # A forecast does without this share of its memory, rather than read more.


class Census(NamedTuple):
    """How many ``readings`` each sensor has in each ``block`` of steps, and how many ``changes``.

    A change is a reading that differs from the one before. Both counts have the shape
    ``(N, records, blocks)``.
    """

    readings: NDArray
    changes: NDArray
    block: int
    n_times: int

    @classmethod
    def of(cls, values: Any) -> Self:
        """Count in one pass over ``(N, T, ...)``, which may be lazy."""
        n_vertices, n_times = values.shape[:2]
        block = math.ceil(max(n_times / _MOST_BLOCKS, min(n_times / 64, _SHORTEST / 4)))
        if signals.is_lazy(values):
            values = recut(values, {1: block * math.ceil(values.chunksize[1] / block)})
            sizes = tuple(math.ceil(size / block) for size in values.chunks[1])
            chunks = (values.chunks[0], sizes, *values.chunks[2:], (2,))
            options = {"chunks": chunks, "new_axis": values.ndim, "dtype": np.int32}
            counts = values.map_blocks(_counted, block, **options).compute()
        else:
            counts = _counted(values, block)
        counts = counts.reshape(n_vertices, counts.shape[1], -1, 2).transpose(3, 0, 2, 1)
        readings, changes = np.tile(counts, (1, 1, 1 + np.iscomplexobj(values), 1))
        return cls(readings, changes, block, n_times)

    def of_records(self, chosen: Sequence[int]) -> Self:
        """Return the counts of some records."""
        return self._replace(readings=self.readings[:, chosen], changes=self.changes[:, chosen])

    def in_windows(self, counts: NDArray, length: int) -> NDArray:
        """Sum the counts of the blocks within ``length`` steps from the start of each."""
        width = min(max(length // self.block, 1), counts.shape[-1])
        totals = np.cumsum(np.insert(counts, 0, 0, axis=-1), axis=-1)
        return totals[..., width:] - totals[..., :-width]

    def completed(self, starts: list[int], length: int) -> list[int]:
        """Add windows to those that start at these blocks, until each sensor is seen enough."""
        changes = self.in_windows(self.changes.reshape(-1, self.changes.shape[2]), length)
        lacking = np.minimum(_ENOUGH, changes.max(axis=1) / 2) - changes[:, starts].sum(axis=1)
        starts = list(starts)
        while (rows := np.flatnonzero(lacking > 0)).size:
            gains = np.minimum(changes[rows] / lacking[rows, None], 2).sum(axis=0)
            starts.append(int(gains.argmax()))
            lacking = lacking - changes[:, starts[-1]]
        return list(dict.fromkeys(starts))

    def window(self, start: int, length: int) -> slice:
        """Return ``length`` steps from the start of a block, or else the last so many."""
        first = min(start * self.block, self.n_times - length)
        return slice(first, first + length)


def _counted(values: NDArray, block: int) -> NDArray:
    known = ~np.isnan(values)
    changes = known.copy()
    changes[:, 1:] &= values[:, 1:] != values[:, :-1]
    starts = np.arange(0, values.shape[1], block)
    counts = [np.add.reduceat(x, starts, axis=1, dtype=np.int32) for x in (known, changes)]
    return np.stack(counts, axis=-1)


def to_learn(values: Any, census: Census) -> list[slice]:
    """Choose the best-observed steps in each part of a long record, or else all of it."""
    n_times, whole = values.shape[1], steps_taken_whole(values)
    length = fft.next_fast_len(steps_that_fit(values, _N_SEASONS), real=True)
    count = min(_N_SEASONS, max(1, whole // length))
    if n_times <= max(whole, count * length):
        return [slice(0, n_times)]
    budget = 2 * max(whole, count * length)
    while True:
        present = census.in_windows(census.readings.sum(axis=(0, 1)), length)
        edges = np.arange(count + 1) * census.readings.shape[2] // count
        width = census.readings.shape[2] - len(present)
        parts = ((a, present[a : max(b - width, a + 1)]) for a, b in pairwise(edges))
        best = [int(first + part.argmax()) for first, part in parts if part.any()]
        starts = census.completed(best, length) or [0]
        if len(starts) * length <= budget or length < 2 * max(_SHORTEST, census.block):
            break
        length, count = fft.next_fast_len(length // 2, real=True), 2 * count
    if len(starts) * length >= n_times:
        return [slice(0, n_times)]
    return [census.window(start, length) for start in sorted(starts)]


def to_learn_forecasts(census: Census) -> list[slice]:
    """Choose the last well-observed steps, and after them others for the sensors they lack."""
    n_vertices, n_records, _ = census.readings.shape
    length = max(_FORECAST_VALUES // (n_vertices * n_records), _FORECAST_STEPS)
    by_block = census.readings.sum(axis=(0, 1))
    end = min((np.flatnonzero(by_block)[-1] + 1) * census.block, census.n_times)
    if end <= length:
        return [slice(0, end)]
    present = census.in_windows(by_block[: math.ceil(end / census.block)], length)
    last = int(np.flatnonzero(present >= present.max() / 2)[-1])
    starts = census.completed([last], length)[:_N_SEASONS]
    first, *others = (census.window(start, length) for start in starts)
    return [slice(end - length, end) if last == len(present) - 1 else first, *others]


class Excerpts(NamedTuple):
    """Spans of one length in memory, each as records of shape ``(N, R, T)``."""

    records: list[NDArray]
    contexts: list[Context]

    @classmethod
    def read(cls, values: Any, context: Context, spans: Sequence[slice]) -> Self:
        """Load some spans of a signal."""
        found = cls([], [context.during(steps).mapped(np.asarray) for steps in spans])
        for steps, own in zip(spans, found.contexts, strict=True):
            chosen = np.asarray(values[:, steps])
            signals.require_finite(chosen, True, own.locate)
            found.records.append(as_records(chosen))
        return found

    def panel(self, chosen: Sequence[int], network: Network) -> Panel:
        """Return some records of every span, side by side."""
        records = np.hstack([part[:, chosen] for part in self.records])
        context, rows = self.contexts[0], [own.arrays for own in self.contexts]
        if len(rows) > 1:
            joined: dict = {name: np.concatenate([x[name] for x in rows], -2) for name in rows[0]}
            context = replace(context, **joined).mapped(lambda x: x.repeat(len(chosen), axis=-2))
        return Panel(records, context, network)


def to_continue(trusted: Callable[[int], NDArray], memory: int) -> int:
    """Count the last steps of a record, back to ``memory`` before the readings of any sensor end.

    ``trusted(n)`` marks the readings in the last ``n`` steps, as records.
    """
    asked = memory
    while True:
        known = trusted(asked)
        reports, silent = known.any(axis=2), silence(known)
        outage = int(silent.min(axis=0).max())
        wanted = memory + (outage if outage > _SLIGHT_SILENCE * memory else 0)
        longest = int(silent.max(initial=0, where=reports))
        wanted = wanted if longest < wanted else longest + memory
        # One silent sensor is not sought through all of a huge record.
        gives_up = asked - outage > max(steps_taken_whole(known.swapaxes(1, 2)), memory)
        if known.shape[2] < asked or gives_up or (reports.all() and wanted <= asked):
            return min(asked, wanted) if known.shape[2] <= wanted else wanted
        asked *= 8
