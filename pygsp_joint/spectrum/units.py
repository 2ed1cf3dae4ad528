"""From sensors of any level and size, and variables in any unit, to records that are alike.

Records have shape ``(N, records, T)``, and the sensors' sizes ``(N, 1, 1)``.
See ``docs/recovery.rst``.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import optimize

from pygsp_joint.graph.representation import Representation
from pygsp_joint.spectrum.bands import Bands, cosine
from pygsp_joint.spectrum.learning import learn_power, smoothed
from pygsp_joint.spectrum.levels import unseen_levels

FEWEST_READINGS = 16  # For each sensor. With fewer, its own level and size are mostly chance.

# Levels stay in the records, where the graph can clean them, up to this many times the anomalies.
# Larger ones would swamp the spectrum of everything else.
_LARGEST_LEVELS = 2

# Records that are large and few each get a spectrum: sharing one would save little, and they may be
# different variables. Others share it with those about as smooth in time, within this factor.
_LARGE_RECORD = 5_000
_FEW_RECORDS = 8
_AS_SMOOTH = 1.5

# More rounds or steps trade time for sizes that are closer to the most likely.
_ROUNDS = 3
_STEPS = 15
_EFFORT = 20_000_000  # Values times steps, in all. A large record gets fewer rounds, or none.
_FARTHEST = 1.0  # That one round may move the logarithm of a size.


class Units(NamedTuple):
    """Readings are ``offsets + sizes * records``, with one of each for a sensor in a record."""

    offsets: NDArray
    sizes: NDArray

    def remove(self, values: NDArray, known: NDArray) -> NDArray:
        """Return records of mean 0 and variance 1, with 0 in the holes."""
        return (values - self.offsets) / self.sizes * known

    def restore(self, records: NDArray) -> NDArray:
        """Return to the readings' units."""
        return self.offsets + self.sizes * records


def groups(values: NDArray, known: NDArray) -> list[NDArray]:
    """Return the records that share a spectrum, whatever their units, without constant ones."""
    varying = np.flatnonzero(values.any(axis=(0, 2)))
    if len(varying) <= _FEW_RECORDS and known.sum(axis=(0, 2)).min() >= _LARGE_RECORD:
        return list(varying[:, None])
    scales = _scales(values, known)
    smoothness = (_rms(anomalies(values, known), known) / scales).ravel()
    found, left = [], varying
    while len(left):
        is_near = smoothness[left] <= _AS_SMOOTH * smoothness[left].min()
        found.append(left[is_near])
        left = left[~is_near]
    return found


def units_of(laplacian: Representation, bands: Bands, values: NDArray, known: NDArray) -> Units:
    """Return the units of records that have mean 0 and share a spectrum."""
    scales = np.broadcast_to(_scales(values, known), (*values.shape[:2], 1))
    seen = known.sum(axis=2) > 0
    if known.sum() < FEWEST_READINGS * seen.sum() or is_constant(values, known).all():
        return _standard(values, known, Units(np.zeros(scales.shape), scales))

    levels = unseen_levels(laplacian, known_mean(values, known)[..., 0], seen)[..., None]
    filled = values
    if not known.all():
        first = _with_levels(values, known, levels, scales * _spreads(values / scales, known))
        _, rough = learn_power(first.remove(values, known), known, bands, progress=False)
        filled = np.where(known, values, first.restore(rough))
    sizes = scales * _likeliest_sizes(bands, filled / scales, known)
    return _with_levels(values, known, levels, sizes)


def _with_levels(values: NDArray, known: NDArray, levels: NDArray, sizes: NDArray) -> Units:
    """Return units that take out as much of the levels as is too large."""
    allowed = _LARGEST_LEVELS * _rms(anomalies(values, known) / sizes, known)
    largest = np.maximum(_rms(levels / sizes, known.sum(axis=2, keepdims=True) > 0), allowed)
    kept = np.divide(allowed, largest, out=np.zeros_like(allowed), where=largest > 0)
    return _standard(values, known, Units((1 - kept) * levels, sizes))


def _standard(values: NDArray, known: NDArray, units: Units) -> Units:
    """Shift and stretch the units, so that each record has mean 0 and together variance 1."""
    means = units.remove(values, known).mean(axis=(0, 2), keepdims=True, where=known)
    centred = Units(units.offsets + units.sizes * means, units.sizes)
    deviation = np.sqrt(np.mean(centred.remove(values, known) ** 2, where=known))
    return Units(centred.offsets, centred.sizes * (deviation or 1))


def _scales(values: NDArray, known: NDArray) -> NDArray:
    """Return each record's typical step in time, which varies less by chance than its spread."""
    steps = _rms(np.diff(values), known[..., 1:] & known[..., :-1])
    spread = _rms(values, known)
    return np.where(steps > 0, steps, np.where(spread > 0, spread, 1))


def _rms(values: NDArray, known: NDArray) -> NDArray:
    """Return the root mean square of what is known in each record, and 0 if nothing is."""
    return np.sqrt(known_mean(values**2, known, (0, 2)))


class _Candidate(NamedTuple):
    score: float
    sizes: NDArray
    power: NDArray


def _spreads(values: NDArray, known: NDArray) -> NDArray:
    """Return each sensor's standard deviation in time, or a typical one where it has none."""
    found = np.sqrt(known_mean(anomalies(values, known) ** 2, known, (1, 2)))
    varies = ~is_constant(values, known).all(axis=1, keepdims=True)
    return np.where(varies, found, np.median(found[varies]) if varies.any() else 1)


def known_mean(values: NDArray, known: NDArray, axis: int | tuple[int, ...] = 2) -> NDArray:
    """Return the mean of what is known, or 0. By default it is a sensor's level in a record."""
    counts = known.sum(axis, keepdims=True)
    return values.sum(axis, keepdims=True, where=known) / np.maximum(counts, 1)


def anomalies(values: NDArray, known: NDArray) -> NDArray:
    """Return the readings without their levels, and 0 in the holes."""
    return (values - known_mean(values, known)) * known


def is_constant(values: NDArray, known: NDArray) -> NDArray:
    """Tell, for each sensor in each record, whether no two of its readings differ."""
    lowest = values.min(axis=2, keepdims=True, where=known, initial=np.inf)
    return values.max(axis=2, keepdims=True, where=known, initial=-np.inf) <= lowest


def _likeliest_sizes(bands: Bands, filled: NDArray, known: NDArray) -> NDArray:
    """Return the sizes by which the records are most nearly stationary; equal ones if in doubt.

    A sensor's standard deviation is only a start. It is ruled by a few slow components, where the
    likelihood counts every frequency alike.
    """
    centred = filled - filled.mean(axis=2, keepdims=True)
    counts = (known & ~is_constant(filled, known)).sum(axis=(1, 2))
    is_free = counts > 0
    # Filled values are smooth and add no misfit, so a sensor weighs as much as it was observed.
    weights = counts / counts[is_free].mean()

    def candidate(sizes: NDArray, price: float) -> _Candidate:
        sizes = sizes * (centred / sizes).std()
        power, energy, cells = smoothed(bands, cosine(centred / sizes))
        misfit = (cells * np.log(power) + energy / power).sum() / 2
        stretch = centred[0].size * weights @ np.log(sizes.ravel())
        stretch += centred[0].size * (~is_free).sum() * np.log(sizes[is_free]).mean()
        return _Candidate(-misfit - stretch - price, sizes, power)

    price = np.log(counts[is_free]).sum() / 2  # What free sizes must earn: Schwarz's criterion.
    alike = candidate(np.ones((len(filled), 1, 1)), 0)
    best = max(alike, candidate(_spreads(filled, known), price), key=lambda it: it.score)
    latest = best
    for _ in range(min(_ROUNDS, _EFFORT // (_STEPS * filled.size))):
        factors = _best_factors(bands, latest.power, centred / latest.sizes, weights)
        latest = candidate(latest.sizes * factors, price)
        best = max(best, latest, key=lambda it: it.score)
    return best.sizes


def _best_factors(bands: Bands, power: NDArray, records: NDArray, weights: NDArray) -> NDArray:
    """Return the factors on the sizes that make the records most likely under this power."""
    precision = bands.operator(1 / power)

    def cost(logs: NDArray) -> tuple[float, NDArray]:
        scaled = records * np.exp(-logs)[:, None, None]
        misfits = (scaled * precision(scaled)).mean(axis=(1, 2))
        return misfits.sum() / 2 + weights @ logs, weights - misfits

    reach = _FARTHEST * (weights > 0)
    bounds, options = optimize.Bounds(-reach, reach), {"maxfun": _STEPS, "maxiter": _STEPS}
    start = np.zeros(len(records))
    found = optimize.minimize(cost, start, (), "L-BFGS-B", True, bounds=bounds, options=options)
    return np.exp(found.x)[:, None, None]
