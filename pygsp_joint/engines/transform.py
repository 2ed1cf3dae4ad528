"""Transforms that turn time into real columns, on which a filter acts pair by pair."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from pygsp_joint.engines.cycle import ROUNDING, Cycle, agree, opposite

_SHORT_CYCLE = 4096  # NumPy's FFT can write in place, but unlike SciPy's it plans in every call.


class Transform(ABC):
    """A transform along the last axis, and a Chebyshev series for each of its columns."""

    is_complex = False

    def __init__(self, cycle: Cycle, coefficients: NDArray) -> None:
        self.cycle = cycle
        self.gains = np.stack(self._factors(second_kind(coefficients).swapaxes(0, 1)), axis=2)
        self.width = self.gains.shape[-1]

    @abstractmethod
    def _factors(self, values: NDArray) -> tuple[NDArray, NDArray]:
        """Turn a value for each frequency into factors for each column and its partner."""

    @abstractmethod
    def forward(self, records: NDArray) -> NDArray:
        """Return ``width`` real columns for each record."""

    @abstractmethod
    def inverse(self, columns: NDArray) -> NDArray:
        """Return the records. The columns may be overwritten."""

    def inverse_into(self, columns: NDArray, records: NDArray) -> None:
        """Write the records, which may share their memory with the columns."""
        records[...] = self.inverse(columns)


class Fourier(Transform):
    """The FFT, as real and imaginary parts."""

    is_complex = True

    def _factors(self, values: NDArray) -> tuple[NDArray, NDArray]:
        return _complex_product(values)

    def forward(self, records: NDArray) -> NDArray:
        return _as_real(fft.fft(self.cycle.extend(records)))

    def inverse(self, columns: NDArray) -> NDArray:
        return self.cycle.crop(fft.ifft(_as_complex(columns)))


class RealFourier(Transform):
    """The FFT of real records. The two real frequencies of an even cycle share a pair."""

    def _factors(self, values: NDArray) -> tuple[NDArray, NDArray]:
        length = self.cycle.length
        own, partner = _complex_product(values[..., : (length + 1) // 2])
        partner[..., :2] = 0
        if length % 2 == 0:
            own[..., 1] = values[..., length // 2].real
        return own, partner

    def forward(self, records: NDArray) -> NDArray:
        columns = _as_real(fft.rfft(self.cycle.extend(records)))
        if self.cycle.length % 2 == 0:
            columns[..., 1] = columns[..., -2]
        return columns[..., : self.width]

    def inverse(self, columns: NDArray) -> NDArray:
        return self.cycle.crop(fft.irfft(self._unpacked(columns), self.cycle.length))

    def inverse_into(self, columns: NDArray, records: NDArray) -> None:
        if records.flags.c_contiguous and self.cycle.n_times == self.cycle.length <= _SHORT_CYCLE:
            np.fft.irfft(self._unpacked(columns), self.cycle.length, out=records)
        else:
            super().inverse_into(columns, records)

    def _unpacked(self, columns: NDArray) -> NDArray:
        length = self.cycle.length
        halves = np.empty((*columns.shape[:-1], length // 2 * 2 + 2), columns.dtype)
        halves[..., : self.width] = columns
        if length % 2 == 0:
            halves[..., -2], halves[..., -1] = columns[..., 1], 0
        halves[..., 1] = 0
        return _as_complex(halves)


class Cosine(Transform):
    """The DCT, which diagonalises a zero-phase filter on mirrored records at half the cost."""

    def _factors(self, values: NDArray) -> tuple[NDArray, NDArray]:
        own = values[..., : self.cycle.n_times].real
        return own, np.zeros_like(own)

    def forward(self, records: NDArray) -> NDArray:
        return fft.dct(records) if self.width > 1 else records

    def inverse(self, columns: NDArray) -> NDArray:
        return fft.idct(columns) if self.width > 1 else columns


def choose_transform(cycle: Cycle, coefficients: NDArray, complex_signal: bool) -> Transform:
    """Pick the cheapest transform for coefficients of shape ``(filters, order + 1, length)``."""
    if complex_signal or not agree(coefficients, opposite(coefficients).conj()):
        return Fourier(cycle, coefficients)
    zero_phase = all(abs(c.imag).max() <= ROUNDING / 100 * abs(c).max() for c in coefficients)
    if cycle.length == 1 or (cycle.boundary == "reflect" and zero_phase):
        return Cosine(cycle, coefficients)
    return RealFourier(cycle, coefficients)


def second_kind(coefficients: NDArray) -> NDArray:
    """Convert along axis 1, by ``T_0 = U_0`` and ``2 T_k = U_k - U_(k-2)``."""
    converted = coefficients / 2
    converted[:, 0] *= 2
    converted[:, :-2] -= coefficients[:, 2:] / 2
    return converted


def _complex_product(values: NDArray) -> tuple[NDArray, NDArray]:
    partner = np.repeat(values.imag, 2, axis=-1)
    partner[..., ::2] *= -1
    return np.repeat(values.real, 2, axis=-1), partner


def _as_real(values: NDArray) -> NDArray:
    return np.ascontiguousarray(values).view(values.real.dtype)


def _as_complex(columns: NDArray) -> NDArray:
    return np.ascontiguousarray(columns).view(np.result_type(columns, 1j))
