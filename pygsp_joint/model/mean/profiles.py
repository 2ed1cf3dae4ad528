"""A profile: seasonal means of each sensor, one in each bin of a cycle, denoised by shrinkage.

The mean of a few cycles is noisy, and a noisy profile harms a fill. So the mean is split into
patterns over the sensors, patterns over the days of a week, and harmonics. Each part is kept as far
as it exceeds its own scatter from cycle to cycle.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft, linalg, ndimage, special

from pygsp_joint.model.stats.averages import by_bin, mean_of, winsorised
from pygsp_joint.model.stats.neighbours import principal_components

_PATTERNS = 8  # Over the sensors. What they leave is tested sensor by sensor.
_HARMONICS_POOLED, _BINS_POOLED = 5, 3  # More test a part more surely, and blur strong into weak.
_FINE_BINS = 48  # With more bins than this, those beside each other have about one scale.
_CAUTION = 1.2  # A part is dropped unless its power is so many times its noise power.
_OUTLYING = 3.0  # In mean absolute deviations. A holiday counts as a value only this far off.
_ROUNDS = 5
_QUIETEST = 0.1  # The least relative scale of a bin. Less would make spikes of small events.
_UNEVEN = 0.1  # Scales whose logarithms differ by less, beyond chance, are all taken as 1.
_PRIOR_VALUES = 12  # What the network's scale in a bin is worth, beside a sensor's own values.


class Profile(NamedTuple):
    """``means`` has the shape ``(N, bins)``. The ``p_value`` is that of noise giving them."""

    means: NDArray
    p_value: float


def fit_profile(values: NDArray, bins: NDArray, turns: NDArray, shape: tuple[int, int]) -> Profile:
    """Fit to values of mean about 0. ``turns`` tell which cycle each step is in.

    The bins are ``shape[0]`` days of ``shape[1]`` bins each; a simple cycle is one such day.
    """
    size, n_bins = len(values), shape[0] * shape[1]
    values = _winsorised(values, bins, n_bins)
    means, counts = _means(values, bins, n_bins)

    # Each cycle's share in the error of the mean. A bin's only value shows none of its error.
    turns = np.unique(turns, return_inverse=True)[1].reshape(turns.shape)
    n_turns, inverse = int(turns.max()) + 1, 1 / np.maximum(counts, 1)
    shares, _ = by_bin(values - means[:, bins], turns * n_bins + bins, n_turns * n_bins)
    shown = ((counts > 0) * inverse * (1 - inverse)).sum(axis=1)
    unshown = ((counts > 0) * inverse).sum(axis=1) / np.maximum(shown, 1e-9)
    errors = shares.reshape(size, n_turns, n_bins) * (inverse * unshown[:, None] ** 0.5)[:, None]

    days = means.reshape(size, *shape)
    sensors, weekdays = principal_components(values, _PATTERNS), _weekday_patterns(days)

    def split(table: NDArray) -> NDArray:
        parts = np.tensordot(sensors.T, table, 1)
        rows = np.concatenate([parts, table - np.tensordot(sensors, parts, 1)])
        return fft.rfft(weekdays.T @ rows, norm="ortho")

    noise = (abs(split(errors.reshape(size, n_turns, *shape))) ** 2).sum(axis=1)
    p_value = _p_value(abs(split(days)) ** 2, noise, float(counts[counts > 0].mean()))
    # A weekday that a sensor has seen less often leans on its other weekdays.
    seen = counts.reshape(days.shape)
    trust = seen / np.maximum(seen.max(axis=1, keepdims=True), 1)
    smooth: NDArray = days
    count = sensors.shape[1]
    for _ in range(_ROUNDS if shape[0] > 1 and trust.min() < 0.7 else 1):
        parts = split(smooth + trust * (days - smooth))
        kept = weekdays @ fft.irfft(parts * _gains(abs(parts) ** 2, noise), shape[1], norm="ortho")
        smooth = np.tensordot(sensors, kept[:count], 1) + kept[count:]
    smooth = smooth.reshape(size, n_bins)

    # Harmonics spread the day's noise over the night. A quiet bin knows its own mean better.
    lost = (means - smooth) * (counts > 0)
    power, scatter = (_pooled(x, _BINS_POOLED) for x in (lost**2, (errors**2).sum(axis=1)))
    smooth += lost * np.maximum(1 - 2 * _CAUTION * scatter / (power + 1e-24), 0) * (counts > 1)
    smooth[shown == 0] = smooth[shown > 0].sum(axis=0) / max((shown > 0).sum(), 1)
    return Profile(smooth, p_value)


def bin_scales(left: NDArray, bins: NDArray, n_bins: int) -> NDArray:
    """Return the RMS of ``left`` in each bin over the sensor's own, shrunk to the network's."""
    squares = left**2 / (mean_of(left**2, (1, 2)) + 1e-24)
    width = _BINS_POOLED if n_bins > _FINE_BINS else 1
    sums, counts = (width * _pooled(x, width) for x in by_bin(squares, bins, n_bins))
    common = (sums.sum(axis=0) + 1) / (counts.sum(axis=0) + 1)
    scales = np.sqrt((sums + _PRIOR_VALUES * common) / (counts + _PRIOR_VALUES) + _QUIETEST**2)
    noise = (2 * counts[counts > 0].mean()) ** -0.5
    return scales if np.log(scales).std() > _UNEVEN + noise else np.ones(scales.shape)


def _winsorised(values: NDArray, bins: NDArray, n_bins: int) -> NDArray:
    """Bring values that are far from their bin's mean closer, as Huber's estimate does."""
    found = values
    for _ in range(2):
        means = _means(found, bins, n_bins)[0][:, bins]
        left = found - means
        limit = _OUTLYING * mean_of(abs(left), (1, 2)) * bin_scales(left, bins, n_bins)[:, bins]
        found = winsorised(values, means, limit)
    return found


def _means(values: NDArray, bins: NDArray, n_bins: int) -> tuple[NDArray, NDArray]:
    """Return the means and the counts. A bin that a sensor never saw gets the network's mean."""
    sums, counts = by_bin(values, bins, n_bins)
    common, seen = sums.sum(axis=0) / np.maximum(counts.sum(axis=0), 1), counts.any(axis=0)
    common = np.interp(np.arange(n_bins), np.flatnonzero(seen), common[seen], period=n_bins)
    return np.where(counts > 0, sums / np.maximum(counts, 1), common), counts


def _weekday_patterns(days: NDArray) -> NDArray:
    """Return an orthonormal basis over the days, in which the weekend is one direction."""
    gram = np.einsum("nis,njs->ij", days, days)
    # Between equally strong directions the ramp decides, and not rounding.
    return linalg.eigh(gram + np.diag(np.arange(len(gram))) * (1e-6 * gram.trace() + 1e-18))[1]


def _pooled(table: NDArray, length: int) -> NDArray:
    # Not a running sum, whose rounding would carry a strong entry into the weak ones after it.
    return ndimage.convolve1d(table, np.full(length, 1 / length), axis=-1, mode="reflect")


def _gains(power: NDArray, noise: NDArray) -> NDArray:
    """Return the Wiener gains, from each part's power over its noise and that of those beside."""
    ratios = np.minimum(power / (_pooled(noise, _HARMONICS_POOLED) + 1e-24), 1e12)
    near = _pooled(np.minimum(ratios, 10), _HARMONICS_POOLED)
    return 1 - _CAUTION / np.maximum(np.maximum(near, ratios - 5), _CAUTION)


def _p_value(power: NDArray, noise: NDArray, n_turns: float) -> float:
    """Return the F-test's p-value, with Satterthwaite's degrees of freedom."""
    noise = noise + 1e-24
    # A harmonic has two parts, but those beside each other go together.
    freedom = noise.sum() ** 2 / (noise**2).sum()
    ratio = power.sum() / noise.sum()
    return float(special.fdtrc(freedom, freedom * max(n_turns - 1, 1e-3), ratio))
