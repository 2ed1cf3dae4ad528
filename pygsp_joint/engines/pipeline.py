"""A filter as a transform in time, then a polynomial of the graph at each frequency."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from pygsp_joint.engines.cycle import Cycle
from pygsp_joint.engines.recurrence import apply_series
from pygsp_joint.engines.shortcuts import (
    may_mix,
    signal_sizes,
    steps_needed,
    steps_that_matter,
    suits_single,
)
from pygsp_joint.engines.team import Team
from pygsp_joint.engines.tiled import TiledMatrix, aligned
from pygsp_joint.engines.transform import Transform, choose_transform

_BYTES_PER_CHUNK = 2**20  # Smaller chunks stay in a nearer cache, but Python then costs more.


@dataclass
class Series:
    """A bank of filters as ``(filters, order + 1, cycle.length)`` Chebyshev coefficients."""

    tiled: TiledMatrix
    cycle: Cycle
    coefficients: NDArray
    takes_shortcuts: bool = False  # See steps_that_matter, also for the slack.
    slack: float = 0
    _transforms: dict[bool, Transform] = field(default_factory=dict)
    _steps: dict[tuple[np.dtype, float], NDArray] = field(default_factory=dict)

    @cached_property
    def mean_steps(self) -> float:
        """The steps that a frequency takes, on average: each stops at its last term."""
        return float(steps_needed(self.coefficients.swapaxes(0, 1)[:, :, None]).mean())

    def transform(self, complex_signal: bool) -> Transform:
        """Return the time transform for real or for complex signals."""
        if complex_signal not in self._transforms:
            chosen = choose_transform(self.cycle, self.coefficients, complex_signal)
            self._transforms[complex_signal] = chosen
        return self._transforms[complex_signal]

    def steps(self, dtype: np.dtype) -> NDArray:
        """Return the ``steps`` of :func:`apply_series` for signals of this type."""
        key = (dtype, self.slack)
        if key not in self._steps:
            gains = self.transform(dtype.kind == "c").gains
            if self.takes_shortcuts:
                self._steps[key] = steps_that_matter(self.tiled, gains, dtype, self.slack)
            else:
                self._steps[key] = np.tile(steps_needed(gains), (2, 1))
        return self._steps[key]

    def apply(self, signal: NDArray, summed: bool, engine: str, team: Team) -> NDArray:
        """Filter ``(N, T, batch, 1)`` to ``(N, T, batch, filters)``, or the reverse if summed."""
        transform = self.transform(np.iscomplexobj(signal))
        n_rows, n_times, n_batch, n_in = signal.shape
        n_slots = len(self.coefficients)
        n_out = 1 if summed else n_slots
        real = signal.real.dtype
        output = aligned(
            (n_rows, n_times, n_batch, n_out),
            np.result_type(real, 1j) if transform.is_complex else real,
        )

        # As much of the spectrum as fits is kept in the output's own memory, row for row.
        room = n_times * output.itemsize // real.itemsize
        if n_out < n_slots or (room % 2 and room != transform.width):
            room = 0
        parts = []
        if room:
            parts.append((slice(room), output.view(real).reshape(n_rows, n_slots, n_batch, room)))
        if room < transform.width:
            rest = aligned((n_rows, n_slots, n_batch, transform.width - room), real)
            parts.append((slice(room, None), rest))

        steps = self.steps(signal.dtype)
        mixes, sizes = may_mix(steps, n_slots, real), []

        def forward(rows: slice) -> None:
            columns = transform.forward(signal[rows].transpose(0, 3, 2, 1))
            if mixes:
                sizes.append(signal_sizes(columns))
            for chosen, part in parts:
                part[rows, :n_in] = columns[..., chosen]

        def inverse(rows: slice) -> None:
            pieces = [part[rows, :n_out] for _, part in parts]
            columns = np.concatenate(pieces, axis=-1) if len(pieces) > 1 else pieces[0]
            transform.inverse_into(columns, output[rows].transpose(0, 3, 2, 1))

        height = max(8, _BYTES_PER_CHUNK // (n_slots * n_batch * transform.width * real.itemsize))
        chunks = [slice(start, start + height) for start in range(0, n_rows, height)]
        team.expect(n_batch * transform.width)
        team.each(forward, chunks)
        if mixes and not suits_single(np.max(sizes, axis=0)).all():
            steps = steps[[0, 0]]
        for chosen, part in parts:
            columns = part.reshape(n_rows, n_slots, -1)
            gains = transform.gains[..., chosen]
            apply_series(self.tiled, gains, columns, not summed, engine, team, steps[:, chosen])
        team.each(inverse, chunks)
        return output


def along_vertices(matrix: NDArray, signal: NDArray) -> NDArray:
    """Multiply along the first axis, without making a complex copy of a real matrix."""
    columns = signal.reshape(len(signal), -1).astype(np.result_type(matrix, signal), copy=False)
    if np.isrealobj(matrix) and np.iscomplexobj(columns):
        parts = np.ascontiguousarray(columns).view(matrix.dtype)
        return (matrix @ parts).view(columns.dtype).reshape(signal.shape)
    if not columns.flags.forc:  # BLAS takes either order, but no other strides.
        columns = np.ascontiguousarray(columns)
    return (matrix @ columns).reshape(signal.shape)
