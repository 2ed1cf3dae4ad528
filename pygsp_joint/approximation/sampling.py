"""Sampling a bank of responses on the frequencies of a cycle."""

from collections.abc import Callable, Iterator
from contextvars import ContextVar

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from pygsp_joint.engines.cycle import cycle_eigenvalues

Bank = Callable[[NDArray, NDArray], NDArray]
"""``bank(lambda_t, lambda_g)`` has shape ``(filters, *broadcast shape)``."""

Sampler = Callable[[NDArray], NDArray]
"""``sampler(lambda_g)`` has shape ``(filters, len(lambda_g), time frequencies)``."""

_SAMPLES_AT_ONCE = 2**19
# Each run repeats what a response computes from lambda_t alone, so long cycles get larger runs.
_SHARED_BY = 16
_MOST_SAMPLES = 2**21
_LONG_CYCLE = 2**16

_ON_PIECE = ContextVar("on_piece", default=False)


def runs(count: int, length: int) -> Iterator[slice]:
    """Cut graph frequencies into runs whose samples, and a response's temporaries, are small."""
    step = max(1, _SAMPLES_AT_ONCE // length, min(_SHARED_BY, _MOST_SAMPLES // length))
    return (slice(start, start + step) for start in range(0, count, step))


def on_cycle(bank: Bank, length: int, n_lags: int | None = None) -> Sampler:
    """Sample on a cycle. With ``n_lags``, keep only shorter lags, on a cycle of twice that."""
    lambda_t = cycle_eigenvalues(length)[None]

    def sample_run(lambda_g: NDArray) -> NDArray:
        values = bank(lambda_t, lambda_g[:, None])
        if n_lags is None or length == 2 * n_lags:
            return values
        return fft.fft(_short_lags(fft.ifft(values), n_lags))

    def sample(lambda_g: NDArray) -> NDArray:
        parts = [sample_run(lambda_g[run]) for run in runs(len(lambda_g), length)]
        return np.concatenate(parts, axis=1) if len(parts) > 1 else parts[0]

    return sample


class NeedsWholeCycle(Exception):
    """The response is an FFT of its taps, which costs as much for a few frequencies as for all."""


def insist_on_whole_cycle() -> None:
    """Refuse to be sampled by :func:`on_piece`."""
    if _ON_PIECE.get():
        raise NeedsWholeCycle


def on_piece(bank: Bank, lambda_t: NDArray) -> Sampler:
    """Sample at some of a cycle's frequencies."""

    def sample(lambda_g: NDArray) -> NDArray:
        token = _ON_PIECE.set(True)
        try:
            return bank(lambda_t[None], lambda_g[:, None])
        finally:
            _ON_PIECE.reset(token)

    return sample


def unwrapped_length(bank: Bank, n_times: int, lambda_g: NDArray) -> int | None:
    """Find a cycle on which the impulse response dies out before it comes round to the record.

    A response that jumps in time dies out slowly, and gets a looser bound. One that never does
    gets None.
    """
    lengths = [2 * n_times << power for power in range(40)]
    lengths = lengths[: max(4, sum(length <= _LONG_CYCLE for length in lengths))]
    sample = on_cycle(bank, lengths[-1])
    sizes = [
        _wrapping(sample(lambda_g[run]), n_times, lengths[:-1])
        for run in runs(len(lambda_g), lengths[-1])
    ]
    peak, scale, *errors = np.max(sizes, axis=0)
    for tolerance in (1e-13, 1e-3):
        for length, error in zip(lengths[:-1], errors, strict=True):
            if (error <= tolerance * scale + 1e-15 * peak).all():
                return length
    return None


def looks_ahead(energy: NDArray) -> bool:
    """Tell the future from a long past that has come round a cycle, by the energy at each lag.

    A past only fades as it comes round. A future grows again towards the lag 0.
    """
    quarter = max(1, len(energy) // 4)
    return bool(energy[-quarter:].sum() > 1.5 * energy[-2 * quarter : -quarter].sum())


def _wrapping(values: NDArray, n_times: int, lengths: list[int]) -> list[NDArray]:
    """Return each filter's largest gain, the norm of its short lags, and each cycle's error."""
    peak = abs(values).max(axis=(1, 2))
    impulse = fft.ifft(values, overwrite_x=True)
    true = _short_lags(impulse, n_times)
    sizes = [peak, np.linalg.norm(true, axis=2).max(axis=1)]
    for length in lengths:
        wrapped = impulse.reshape(*impulse.shape[:2], -1, length).sum(axis=2)
        sizes.append(abs(_short_lags(wrapped, n_times) - true).max(axis=(1, 2)))
    return sizes


def _short_lags(impulse: NDArray, n_lags: int) -> NDArray:
    kept = impulse[..., np.r_[:n_lags, -n_lags:0]]
    kept[..., n_lags] = 0
    return kept
