"""A filter as a gain for each joint frequency: eigenvectors on the graph, an FFT in time."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from pygsp_joint.engines.cycle import ROUNDING, Cycle
from pygsp_joint.engines.pipeline import along_vertices
from pygsp_joint.engines.team import Team

_BYTES_PER_CHUNK = 2**20  # Records are transformed, scaled and transformed back within the cache.
_BYTES_AT_ONCE = 2**22  # So little stays in the cache whole, and chunks would only add a copy.
_ROWS_PER_FFT = 2  # SciPy's FFT gives each lane of a vector register its own record.


@dataclass(frozen=True)
class Diagonal:
    """A bank of filters as its ``(filters, N, frequencies)`` gains in the joint eigenbasis.

    A filter that ignores the graph has one row of gains, and no ``analysis`` or ``synthesis``.
    The gains cover the cycle, or its first half if the other has their conjugates: see
    :func:`tabulate`.
    """

    analysis: NDArray | None
    synthesis: NDArray | None
    cycle: Cycle
    gains: NDArray
    keeps_real: bool

    def apply(self, signal: NDArray, summed: bool, engine: str, team: Team) -> NDArray:
        """Filter as :meth:`Series.apply` does, in double precision."""
        is_real = self.keeps_real and np.isrealobj(signal)
        dtype = signal.dtype if is_real else np.result_type(signal, 1j)
        team.expect(len(signal))
        if self.analysis is None or self.synthesis is None:
            return self._along_time(signal, dtype, summed, team, overwrite=False)

        modes = along_vertices(self.analysis, signal)
        working = modes.dtype if is_real else np.dtype(complex)
        modes = self._along_time(modes, working, summed, team, overwrite=True)
        output = along_vertices(self.synthesis, modes)
        return (output.real if is_real else output).astype(dtype, copy=False)

    def _along_time(
        self, modes: NDArray, dtype: np.dtype, summed: bool, team: Team, overwrite: bool
    ) -> NDArray:
        n_filters, precision = len(self.gains), np.result_type(modes, float)
        gains = np.broadcast_to(self.gains, (n_filters, len(modes), self.gains.shape[2]))
        gains = gains.swapaxes(0, 1)[:, :, None]

        def filtered(rows: slice) -> NDArray:
            records = modes[rows].transpose(0, 3, 2, 1).astype(precision, copy=False)
            result = _convolve(records, gains[rows], self.cycle, dtype.kind == "f", summed)
            team.report(len(records))
            return result.transpose(0, 3, 2, 1)

        row_bytes = n_filters * modes.shape[2] * self.cycle.length * precision.itemsize
        if len(modes) * row_bytes <= _BYTES_AT_ONCE:
            with fft.set_workers(team.size):
                return np.ascontiguousarray(filtered(slice(None)), dtype)

        shape = (*modes.shape[:3], 1 if summed else n_filters)
        in_place = overwrite and (modes.shape, modes.dtype) == (shape, dtype)
        output = modes if in_place else np.empty(shape, dtype)

        def work(rows: slice) -> None:
            output[rows] = filtered(rows)

        height = max(_ROWS_PER_FFT, _BYTES_PER_CHUNK // row_bytes)
        team.each(work, [slice(start, start + height) for start in range(0, len(modes), height)])
        return output


def _convolve(
    records: NDArray, gains: NDArray, cycle: Cycle, is_real: bool, summed: bool
) -> NDArray:
    """Filter ``(rows, filters or 1, batch, T)`` by the cheapest transform that the gains allow."""

    def scaled(spectrum: NDArray, factors: NDArray) -> NDArray:
        fits = spectrum.shape[1] == factors.shape[1]
        spectrum = np.multiply(spectrum, factors, out=spectrum if fits else None)
        return spectrum.sum(axis=1, keepdims=True) if summed else spectrum

    is_halved = gains.shape[-1] < cycle.length
    if is_halved and np.isrealobj(gains) and cycle.boundary == "reflect":
        return fft.idct(scaled(fft.dct(records), gains[..., : cycle.n_times]), overwrite_x=True)
    extended = cycle.extend(records)
    if is_real:
        spectrum = scaled(fft.rfft(extended), gains[..., : cycle.length // 2 + 1])
        return cycle.crop(fft.irfft(spectrum, cycle.length, overwrite_x=True))
    if is_halved:
        negative = gains[..., (cycle.length - 1) // 2 : 0 : -1].conj()
        gains = np.concatenate([gains, negative], axis=-1)
    return cycle.crop(fft.ifft(scaled(fft.fft(extended), gains), overwrite_x=True))


def tabulate(
    runs: Callable[[], Iterable[NDArray]], n_modes: int, team: Team
) -> tuple[NDArray, bool]:
    """Join runs ``(filters, some modes, length)`` of gains, and tell if they keep signals real.

    If they do, only the first half of the cycle is kept, and as real numbers if it has no phase.
    Responses are called in this thread alone, since they need not be safe in several.
    """
    table, start = np.empty(0), 0
    sizes = []

    def enter(run: NDArray, target: NDArray, rows: slice) -> None:
        target[:, rows] = run[:, rows, : target.shape[2]]
        sizes.append(_sizes(run[:, rows]))

    for run in runs():
        if not start:
            table = np.empty((len(run), n_modes, run.shape[2] // 2 + 1), run.dtype)
        table = table.astype(np.result_type(table, run), copy=False)
        team.each(partial(enter, run, table[:, start : start + run.shape[1]]), _cache_sized(run))
        start += run.shape[1]

    peak, asymmetry, phase = np.max(sizes, axis=0)
    if (asymmetry > ROUNDING * peak).any():
        return np.concatenate(list(runs()), axis=1), False
    if (phase <= ROUNDING / 100 * peak).all():
        return np.ascontiguousarray(table.real), True
    return table, True


def _cache_sized(run: NDArray) -> list[slice]:
    height = max(1, _BYTES_PER_CHUNK // run[:, 0].nbytes)
    return [slice(start, start + height) for start in range(0, run.shape[1], height)]


def _sizes(gains: NDArray) -> list[NDArray]:
    """Return each filter's largest gain, departure from ``h(-ω) = h(ω)*``, and imaginary part."""
    half = gains[..., : gains.shape[2] // 2 + 1]
    departure = np.concatenate([gains[..., :1], gains[..., : -half.shape[2] : -1]], axis=2)
    np.conjugate(departure, out=departure)
    departure -= half
    return [abs(part).max(axis=(1, 2)) for part in (half, departure, half.imag)]
