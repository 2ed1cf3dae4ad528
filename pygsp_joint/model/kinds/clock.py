"""Whether something comes by the clock, as nights and Sundays do. No dates are needed."""

import numpy as np
from numpy.typing import NDArray
from scipy import fft

# How far the autocorrelation must rise again at a period. Nights give 1 or more, the empty hours
# of small counts about 0.3, and afternoon showers less than 0.2.
_REBOUND = 0.25
_CHANCE = 4.0  # Standard errors by which it must also exceed what chance gives.


def by_the_clock(happens: NDArray, known: NDArray, rebound: float = _REBOUND) -> bool:
    """Tell whether the steps that ``happens`` marks recur with a period, along the last axis."""
    n_times = happens.shape[-1]
    happens, known = happens.reshape(-1, n_times), known.reshape(-1, n_times)
    shares = happens.sum(axis=1) / np.maximum(known.sum(axis=1), 1)
    varies = (shares > 0) & (shares < 1)
    if n_times < 6 or not varies.any():
        return False
    pairs = np.maximum(_lagged_products(1.0 * known[varies]), 1)
    covariance = _lagged_products(((happens - shares[:, None]) * known)[varies]) / pairs
    correlation = covariance / covariance[0]
    periods = np.arange(2, n_times // 3 + 1)
    # Two storms make a peak at the lag between them, but no second one at twice that lag.
    peaks = np.minimum(correlation[periods], correlation[2 * periods])
    troughs = np.minimum.accumulate(correlation)[periods]
    needed = np.maximum(rebound, _CHANCE / np.sqrt(pairs[2 * periods]))
    return bool((peaks - troughs > needed).any())


def _lagged_products(rows: NDArray) -> NDArray:
    """Return the sum of ``x[t] * x[t + lag]`` over all rows, for each lag."""
    size = fft.next_fast_len(2 * rows.shape[1], real=True)
    return fft.irfft((abs(fft.rfft(rows, size)) ** 2).sum(axis=0), size)[: rows.shape[1]]
