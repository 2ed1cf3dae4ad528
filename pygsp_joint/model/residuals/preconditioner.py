"""A quick guess at the inverse of the holes' precision, which saves the solver most of its steps.

It solves each sensor's gaps as if the other sensors had none. That is furthest from the truth where
many holes can drift together: in a blackout, when all sensors are missing, and among sensors that
have no reading at all. Those get terms of their own.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import fft, linalg
from scipy.linalg import lapack

from pygsp_joint.model.residuals.var import SparseVAR
from pygsp_joint.model.residuals.whitening import Whitening
from pygsp_joint.spectrum.bands import Operator, cosine, from_cosine, hats

_LAGS = np.arange(5)  # Of each sensor's autoregression. More save fewer steps than they cost.
_SLOW = 1 / 32  # The share of time frequencies that stands for a drift.
_UNSEEN_WORK = 0.5  # The square of their number, per value, beyond which unseen sensors are gaps.
_RIDGE, _ROUNDING = 1e-10, 1e-14  # These keep the factors positive for a signal without noise.


def preconditioner(
    whitening: Whitening, own: NDArray, variance: NDArray | float, holes: NDArray, places: NDArray
) -> Operator:
    """Return a positive operator on the holes' values, whose flat indices are ``places``.

    ``own`` are the :func:`own_filters`.
    """
    variance = np.broadcast_to(variance, holes.shape)
    unseen = np.asarray(holes.all(axis=(1, 2)))
    if not 1 < unseen.sum() <= np.sqrt(_UNSEEN_WORK * holes.size):
        unseen[:] = False
    together = unseen[places // holes[0].size] if unseen.any() else np.False_
    in_gaps = _in_gaps(own, variance, places, together)
    terms = []
    if unseen.any():
        terms.append((np.flatnonzero(together), _among_unseen(whitening, unseen, holes.shape)))
    if holes.all(axis=0).any():
        terms.append(_in_blackouts(whitening, holes, places))
    # One variance for a whole term: a drift is cheap only as long as it is even.
    sizes = [float(variance[holes][chosen].mean()) for chosen, _ in terms]

    def apply(residual: NDArray) -> NDArray:
        found = in_gaps(residual)
        for (chosen, term), size in zip(terms, sizes, strict=True):
            found[chosen] += size * term(residual[chosen])
        return found

    return apply


def own_filters(whitening: Whitening, var: SparseVAR | None) -> NDArray:
    """Return the taps that whiten each sensor, given the others, as an autoregression."""
    spectra = whitening.bands.at_vertices(whitening.coarse_precision)
    frequencies = np.pi * (np.arange(spectra.shape[1]) + 0.5) / spectra.shape[1]
    if var:
        spectra = spectra * var.response(frequencies)
    covariances = 1 / spectra @ np.cos(np.outer(frequencies, _LAGS)) / len(frequencies)
    covariances[:, 0] *= 1 + _RIDGE
    # The equations of Yule and Walker.
    filters = np.linalg.solve(covariances[:, abs(_LAGS - _LAGS[:, None])], 1.0 * (_LAGS == 0))
    return filters / np.sqrt(filters[:, :1])


def _in_gaps(
    filters: NDArray, variance: NDArray, places: NDArray, left_out: NDArray | np.bool_
) -> Operator:
    """Solve each gap by a banded Cholesky factor, and divide the single holes.

    The local ``variance`` divides the filters' outputs. On their inputs, it would make a smooth
    drift look rough, and a smooth signal would take five times the steps.
    """
    (_, n_records, n_times), variance = variance.shape, variance.ravel()
    rows, times = np.divmod(places, n_times)
    sensors = rows // n_records if len(filters) > 1 else np.zeros_like(rows)
    variances = variance[places] / (filters**2).sum(axis=1)[sensors] * ~left_out
    goes_on = np.append(np.diff(places + rows) == 1, False) & ~left_out
    chained = np.flatnonzero(goes_on | np.append(False, goes_on[:-1]))
    if not len(chained):
        return lambda x: x * variances
    # The whitening is centred in time, and these filters are late by about a step.
    outputs = rows[chained] * n_times + np.clip(times[chained] + _LAGS[:, None] - 1, 0, n_times - 1)
    taps = filters.T[:, sensors[chained]]
    weighed = taps / variance[outputs]
    band = np.array([(weighed[lag:] * taps[: len(taps) - lag]).sum(axis=0) for lag in _LAGS])
    band[0] *= 1 + _ROUNDING
    # An entry joins a hole to the one so many steps later, if that is in the same gap.
    gaps = np.cumsum(~goes_on[chained]) + goes_on[chained]
    later = np.arange(len(chained)) + _LAGS[:, None]
    band *= (gaps.take(later, mode="clip") == gaps) & (later < len(chained))
    factor, failed = lapack.dpbtrf(band, lower=True, overwrite_ab=True)
    if failed:
        return lambda x: x * variances

    def apply(x: NDArray) -> NDArray:
        found = x * variances
        found[chained] = lapack.dpbtrs(factor, x[chained], lower=True, overwrite_b=True)[0]
        return found

    return apply


def _among_unseen(whitening: Whitening, unseen: NDArray, shape: tuple[int, ...]) -> Operator:
    """Solve for whole sensors, in patterns that are independent at slow and at all frequencies."""
    bands, precision, count = whitening.bands, 1 / whitening.power_for(shape[2]), unseen.sum()
    units = np.zeros((shape[0], count, 2))
    units[unseen] = np.eye(count)[..., None]
    slow = precision[:, : 1 + int(_SLOW * shape[2])]
    gain = bands.gain(np.column_stack([slow.mean(axis=1), precision.mean(axis=1)]))
    pair = bands.from_modes(gain(bands.to_modes(units)))[unseen]
    spread = np.zeros((shape[0], 1, count))
    spread[unseen, 0] = patterns = linalg.eigh(pair[..., 0], pair[..., 1])[1]
    variances = 1 / (bands.energy(spread).T @ precision)[:, None]

    def apply(x: NDArray) -> NDArray:
        spectra = cosine((patterns.T @ x.reshape(count, -1)).reshape(count, *shape[1:]))
        return (patterns @ from_cosine(variances * spectra).reshape(count, -1)).ravel()

    return apply


def _in_blackouts(
    whitening: Whitening, holes: NDArray, places: NDArray
) -> tuple[NDArray, Operator]:
    """Return the blackouts' places among the holes, and what smooth modes add to their variance.

    Within a blackout, the graph's modes and the sine waves in time are nearly independent.
    """
    bands, is_dark = whitening.bands, holes.all(axis=0)
    edges = np.flatnonzero(np.diff(is_dark, prepend=False, append=False))
    lengths = edges[1::2] - edges[::2]
    each_length = np.repeat(lengths, lengths)
    order = np.argsort(each_length, kind="stable")
    columns = np.flatnonzero(is_dark)[order]
    dark = np.searchsorted(places, np.arange(len(holes))[:, None] * is_dark.size + columns)
    sizes, firsts = np.unique(each_length[order], return_index=True)
    groups = list(zip(sizes, firsts, [*firsts[1:], len(columns)], strict=True))

    spectrum, tables = whitening.coarse_precision, []
    if 2 * sizes[-1] > spectrum.shape[1]:
        spectrum = 1 / whitening.power_for(2 * sizes[-1])
    for size, first, last in groups:
        tables.append(np.tile(_of_sine_waves(spectrum, size), (last - first) // size))
    precision = np.hstack(tables)
    typical = bands.counts @ precision / bands.counts.sum()
    gain = bands.gain(np.maximum(1 / precision - 1 / typical, 0))

    def sine(x: NDArray) -> NDArray:
        parts = (x[..., first:last].reshape(len(x), -1, size) for size, first, last in groups)
        return np.dstack([fft.dst(part, 1, norm="ortho").reshape(len(x), 1, -1) for part in parts])

    return dark, lambda x: sine(bands.from_modes(gain(bands.to_modes(sine(x)))))[:, 0]


def _of_sine_waves(precision: NDArray, length: int) -> NDArray:
    """Return each band's precision of the sine waves that fit a gap of this length.

    A wave meets the readings in two kinks. In a smooth signal, those cost far more than the wave.
    """
    count, knots = precision.shape[1], np.arange(1, length + 1) / (length + 1)
    frequencies = np.arange(count) / count  # Like the knots, in units of pi.
    shares = hats(frequencies, knots).T
    waves = (shares @ precision.T).T / (shares @ np.ones(count))
    # The energy of a kink of slope 1 at each frequency, and then from twice a wave's upwards.
    each = precision / count / (2 - 2 * np.cos(np.pi * (frequencies + 0.5 / count))) ** 2
    above = each[:, ::-1].cumsum(axis=1)[:, ::-1]
    kinks = above.take((2 * count * knots).astype(int), axis=1, mode="clip")
    return waves + 4 / (length + 1) * np.sin(np.pi * knots) ** 2 * kinks
