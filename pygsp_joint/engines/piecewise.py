"""The recurrence on a long record, whose coefficients would dwarf it if all were held at once."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from pygsp_joint.engines.cycle import ROUNDING, Cycle, cycle_eigenvalues, opposite
from pygsp_joint.engines.recurrence import apply_series
from pygsp_joint.engines.team import Team
from pygsp_joint.engines.tiled import TiledMatrix
from pygsp_joint.engines.transform import Fourier

_FREQUENCIES_AT_ONCE = 1024  # With their opposites. More would save calls, and cost memory.


@dataclass(frozen=True)
class Piecewise:
    """A bank whose series are found for a few time frequencies at a time, in every call.

    ``expand(lambda_t)`` returns their ``(filters, order + 1, len(lambda_t))`` coefficients and
    the error. ``report`` receives the largest error of a call.
    """

    tiled: TiledMatrix
    cycle: Cycle
    n_filters: int
    expand: Callable[[NDArray], tuple[NDArray, float]]
    report: Callable[[float], None]

    def apply(self, signal: NDArray, summed: bool, engine: str, team: Team) -> NDArray:
        """Filter as :meth:`Series.apply` does."""
        cycle, (n_rows, n_times, n_batch, n_in) = self.cycle, signal.shape
        n_out, dtype = 1 if summed else self.n_filters, np.result_type(signal, 1j)
        spectrum = np.empty((n_rows, self.n_filters, n_batch, cycle.length), dtype)

        def forward(row: int) -> None:
            spectrum[row, :n_in] = fft.fft(cycle.extend(signal[row].T))

        team.each(forward, range(n_rows))
        keeps_real = self._filter(spectrum, summed, engine, team) and np.isrealobj(signal)
        output = np.empty((n_rows, n_times, n_batch, n_out), signal.dtype if keeps_real else dtype)

        def inverse(row: int) -> None:
            records = cycle.crop(fft.ifft(spectrum[row, :n_out], overwrite_x=True)).T
            output[row] = records.real if keeps_real else records

        team.each(inverse, range(n_rows))
        return output

    def _filter(self, spectrum: NDArray, summed: bool, engine: str, team: Team) -> bool:
        """Filter the spectrum in place, and tell whether the bank keeps signals real."""
        lambda_t, pieces = cycle_eigenvalues(self.cycle.length), list(_pieces(self.cycle.length))
        team.expect(2 * spectrum.shape[2] * sum(map(len, pieces)))
        errors, sizes = [], []
        for piece in pieces:
            coefficients, error = self.expand(lambda_t[piece])
            departure = coefficients - opposite(coefficients).conj()
            errors.append(error)
            sizes.append([abs(part).max(axis=(1, 2)) for part in (coefficients, departure)])

            chosen = spectrum.take(piece, axis=-1)
            columns = chosen.view(chosen.real.dtype).reshape(*chosen.shape[:2], -1)
            gains = Fourier(self.cycle, coefficients).gains
            apply_series(self.tiled, gains, columns, not summed, engine, team)
            new = slice(0 if piece is pieces[0] else 1, None)
            spectrum[..., piece[new]] = chosen[..., new]
        self.report(max(errors))
        peak, asymmetry = np.max(sizes, axis=0)
        return bool((asymmetry <= ROUNDING * peak).all())


def _pieces(length: int) -> Iterator[NDArray]:
    """Cut a cycle into pieces laid out as cycles: frequency 0, some others, their opposites."""
    for first in range(1, max(2, length // 2 + 1), _FREQUENCIES_AT_ONCE):
        positive = np.arange(first, min(first + _FREQUENCIES_AT_ONCE, length // 2 + 1))
        yield np.r_[0, positive, length - positive[::-1]]
