"""The time part of the windowed joint transform: SciPy's short-time FFT, with a record's ends."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from pygsp_joint._checks import fits_in_memory, warn
from pygsp_joint._extras import is_instance
from pygsp_joint.graph.snapshot import TimeAxis

if TYPE_CHECKING:
    from scipy.signal import ShortTimeFFT

_PADDING = {"periodic": "wrap", "reflect": "symmetric", "zero": "constant"}
_ROUNDING = 64  # In units of the last place: an imaginary part below this is not the signal's.


def middles(stft: "ShortTimeFFT", n_times: int) -> NDArray:
    """Return the step at the middle of each window, if ``stft`` suits a record of this length."""
    if not is_instance(stft, "scipy.signal", "ShortTimeFFT"):
        raise TypeError(
            f"Expected a scipy.signal.ShortTimeFFT, but got a {type(stft).__name__}. Build one "
            'with ShortTimeFFT.from_window("hann", J.fs, nperseg=32, noverlap=24).'
        )
    if n_times < stft.m_num - stft.m_num_mid:
        raise ValueError(
            f"A window of {stft.m_num} steps is too long for a record of {n_times}. Use one of at "
            f"most {2 * n_times} steps."
        )
    return stft.hop * np.arange(stft.p_min, stft.p_max(n_times))


def in_units(stft: "ShortTimeFFT", time: TimeAxis) -> NDArray:
    """Return the windows' frequencies in the units of ``J.frequencies``."""
    return stft.f * (time.fs / stft.fs)


def frequencies(stft: "ShortTimeFFT", time: TimeAxis) -> NDArray:
    """Return :func:`in_units` for the user to see, with a warning if they are not ``stft.f``."""
    if not np.isclose(stft.fs, time.fs, rtol=1e-6, atol=0):
        warn(
            f"The ShortTimeFFT has fs={stft.fs:g}, and the graph fs={time.fs:g}. Frequencies are "
            f"labelled as the graph's, in cycles per {time.unit}. Build it with fs=J.fs."
        )
    return in_units(stft, time)


def forward(stft: "ShortTimeFFT", modes: NDArray, boundary: str) -> NDArray:
    """Turn ``(N, T, ...)`` into ``(N, frequencies, windows, ...)``."""
    n_modes, n_times, *batch = modes.shape
    n_windows = len(middles(stft, n_times))
    if stft.onesided_fft and np.iscomplexobj(modes):
        raise ValueError(
            f"fft_mode={stft.fft_mode!r} needs real values, and the signal or the directed graph's "
            'basis is complex. Use fft_mode="twosided" or "centered".'
        )
    n_bytes = 16 * modes[:, 0].size * stft.f_pts * n_windows
    fits_in_memory("The windowed transform", n_bytes, "Use a longer hop, or a shorter record.")
    # SciPy's zero padding to mfft points works only on one or two axes.
    records = np.moveaxis(modes, 1, -1).reshape(-1, n_times)
    reach = stft.m_num
    extended = np.pad(records, [(0, 0), (reach, reach)], _PADDING[boundary])  # type: ignore[call-overload]
    spectra = stft.stft(extended, stft.p_min, stft.p_min + n_windows, k_offset=reach)
    return np.moveaxis(spectra.reshape(n_modes, *batch, -1, n_windows), (-2, -1), (1, 2))


def inverse(stft: "ShortTimeFFT", spectra: NDArray, n_times: int) -> NDArray:
    """Undo :func:`forward`. What the windows saw beyond the ends is dropped."""
    if not stft.invertible:
        raise ValueError(
            f"With hop={stft.hop}, these windows leave some steps unseen, so the transform has no "
            "inverse. Use a shorter hop."
        )
    n_modes, n_frequencies, n_windows, *batch = spectra.shape
    stacked = np.moveaxis(spectra, (1, 2), (-2, -1)).reshape(-1, n_frequencies, n_windows)
    records = stft.istft(stacked, k1=n_times).reshape(n_modes, *batch, n_times)
    noise = _ROUNDING * np.finfo(spectra.dtype).eps * abs(records).max(axis=(0, -1))
    is_real = (abs(records.imag).max(axis=(0, -1)) <= noise).all()
    return np.moveaxis(records.real if is_real else records, -1, 1)
