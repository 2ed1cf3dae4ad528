"""Each sensor's level and scale, so that all can share one spectrum.

Records have shape ``(N, records, T)`` throughout this folder, and ``known`` marks their readings.
"""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from pygsp_joint.model.expected.averages import mean_of, moving_mean
from pygsp_joint.model.kinds.markers import extent_of
from pygsp_joint.model.records.gaps import interpolated
from pygsp_joint.model.storage.folder import Folder

_PRIOR_READINGS = 2  # What the neighbours' level and scale are worth beside a sensor's own.
_LEAST_DOUBT = 1e-9
_WANDERING = 1.0  # In deviations. A mean that stays within this has not left the level.
_QUICK_BLOCKS = 100  # Up to so many means of blocks show more quickly that nothing has left it.
_SEASON_ROUNDS = 3
_SPREAD_CORRELATION = 0.1  # How clearly spread must grow with level for roots to be tried.


@dataclass(frozen=True, eq=False)
class Units:
    """``standard = (reading - level) / scale``, after a square root if ``rooted``.

    ``doubt`` is the error of a level that had to be borrowed, in standard units; else 0.
    """

    level: NDArray
    scale: NDArray
    doubt: NDArray
    rooted: bool

    @classmethod
    def learn(
        cls,
        readings: NDArray,
        known: NDArray,
        weights: sparse.csr_array,
        *,
        rooted: bool = False,
        one_scale: bool = False,
    ) -> Self:
        """Measure each sensor. One with few readings or none borrows from its neighbours."""
        values = np.where(known, _root(readings) if rooted else readings, 0)
        counts = known.sum(axis=(1, 2))
        level, scale = _moments(values, known)
        varies = scale > 0
        trust = varies * counts / (counts + _PRIOR_READINGS / np.maximum(counts, 1))
        logs = np.log(np.where(varies, scale, 1))
        scale = np.exp(trust * logs + (1 - trust) * borrowed(logs, varies, weights)[0])
        guess, error = borrowed(level, counts > 0, weights)
        level = np.where(counts > 0, level, guess)
        if one_scale:
            scale = np.full_like(scale, scale.max() * np.sqrt(np.mean((scale / scale.max()) ** 2)))
        doubt = np.where(counts > 0, 0, np.maximum(error / scale, _LEAST_DOUBT))
        return cls(level[:, None, None], scale[:, None, None], doubt[:, None, None], rooted)

    def with_newcomers(self, readings: NDArray, known: NDArray) -> Self:
        """Replace each borrowed level by the sensor's own, if this record shows it."""
        is_new = (self.doubt > 0) & known.any(axis=(1, 2), keepdims=True)
        if not is_new.any():
            return self
        standard, others = np.where(known, self.standard(readings), 0), known & ~is_new
        common = (standard * others).sum(axis=0) / np.maximum(others.sum(axis=0), 1)
        offsets = ((standard - common) * known).sum(axis=(1, 2), keepdims=True)
        offsets /= np.maximum(known.sum(axis=(1, 2), keepdims=True), 1)
        level = self.level + is_new * offsets * self.scale
        return replace(self, level=level, doubt=self.doubt * ~is_new)

    def following(self, readings: NDArray, span: int) -> Self:
        """Move the levels after a record that has left them for ``span`` steps or more."""
        values = self.standard(readings)
        blocks = np.array_split(values, max(1, 3 * values.shape[2] // span), axis=2)
        if len(blocks) < _QUICK_BLOCKS and all(
            abs(mean_of(x, 2)).max() < _WANDERING / 2 for x in blocks
        ):
            return self
        # What all sensors do is followed as one, or their levels would be torn apart.
        common = np.where(np.isnan(values).all(axis=0), np.nan, mean_of(values, 0))
        shifts = _excess(common, span) + _excess(values - common, span)
        if not shifts.any():
            return self
        return replace(self, level=self.level + self.scale * shifts)

    def along(self, mean: NDArray, scale: NDArray) -> Self:
        """Return the units of departures from a ``mean``, of a ``scale``. Both change in time."""
        level = self.level + self.scale * mean
        return replace(self, level=level, scale=self.scale * scale, doubt=self.doubt / scale)

    def during(self, steps: slice | NDArray) -> Self:
        """Return the units of some steps."""
        arrays = {name: getattr(self, name) for name in ("level", "scale", "doubt")}
        return replace(self, **{n: a[..., steps] for n, a in arrays.items() if a.shape[2] > 1})

    def to_arrays(self) -> dict[str, Any]:
        """Return what is stored."""
        arrays = {name: getattr(self, name).ravel() for name in ("level", "scale", "doubt")}
        return arrays | {"rooted": self.rooted}

    @classmethod
    def from_folder(cls, folder: Folder, size: int) -> Self:
        """Undo :meth:`to_arrays`."""
        level, scale, doubt = (
            folder.take(name, (size,), within=(least, np.inf))[:, None, None]
            for name, least in (("level", -np.inf), ("scale", 0), ("doubt", -1e-300))
        )
        return cls(level, scale, doubt, bool(folder.take("rooted", (), "b")))

    def standard(self, readings: NDArray) -> NDArray:
        """Return readings in standard units."""
        return ((_root(readings) if self.rooted else readings) - self.level) / self.scale

    def natural(self, standard: NDArray) -> NDArray:
        """Undo :meth:`standard`."""
        values = standard * self.scale + self.level
        return values * abs(values) if self.rooted else values


def _excess(values: NDArray, span: int) -> NDArray:
    """Return the moving mean as far as it is beyond chance, and else 0."""
    known, means = ~np.isnan(values), moving_mean(values, span | 1)
    # The mean of fewer readings may be a passing peak.
    counts = np.minimum(known.sum(axis=2, keepdims=True), span)
    limit = _WANDERING * (span / np.maximum(counts, 1)) ** 0.25
    if (abs(means) <= limit).all(where=known):
        return np.zeros(1)
    return interpolated(means * (1 - (limit / np.maximum(abs(means), limit)) ** 2), known)


def _root(readings: NDArray) -> NDArray:
    return np.sign(readings) * np.sqrt(abs(readings))


def _moments(values: NDArray, known: NDArray) -> tuple[NDArray, NDArray]:
    """Return each sensor's mean and standard deviation over the whole record.

    A sensor that ran only in winter has a winter's mean. The other sensors tell how far the
    times at which it ran are from typical.
    """
    counts = np.maximum(known.sum(axis=(1, 2), keepdims=True), 1)

    def average(table: NDArray) -> NDArray:
        return (table * known).sum(axis=(1, 2), keepdims=True) / counts

    mean = average(values)
    low, high = extent_of(np.where(known, values, np.nan))
    extent = np.nan_to_num(high - low)[:, None, None]
    # Dividing by the extent first keeps squares of very large or small units finite.
    centred = (values - mean) * known * (extent > 0) / np.where(extent > 0, extent, 1)
    spread = np.sqrt(average(centred**2))
    centred /= np.where(spread > 0, spread, 1)

    reports = known & (extent > 0)
    n_reports = np.maximum(reports.sum(axis=0), 1)
    shift, stretch = np.zeros_like(mean), np.ones_like(mean)
    for _ in range(_SEASON_ROUNDS):
        common = ((shift + stretch * centred) * reports).sum(axis=0) / n_reports
        common -= common.mean()
        shift = average(common)
        unseen_variance = common.var() - (average(common**2) - shift**2)
        stretch = np.sqrt(np.maximum(1 - unseen_variance, 0.04))
    scale = extent * spread / stretch
    return (mean - shift * scale).ravel(), scale.ravel()


def borrowed(values: NDArray, has: NDArray, weights: sparse.csr_array) -> tuple[NDArray, float]:
    """Predict each vertex's value from the neighbours that have one; and the typical error.

    Neighbours are believed as far as they predict the vertices that do have a value. So offsets
    that have nothing to do with the graph come out as their mean.
    """
    if not has.any():
        return np.zeros(len(values)), 0.0
    mean = values[has].mean()
    departures = np.where(has, values - mean, 0)
    unit = abs(departures).max() or 1.0
    departures = departures / unit
    total, support = np.zeros(len(values)), np.zeros(len(values))
    step = sparse.diags_array(1 / np.maximum(weights.sum(axis=1), 1e-300)) @ weights
    # Two hops, without the walks that return to the vertex itself.
    returns = (step * step.T).sum(axis=1)
    for target, source in ((total, departures), (support, 1.0 * has)):
        once = step @ source
        target += once + 0.25 * (step @ once - returns * source)
    nearby = total / (support + 0.05)
    # Leaving a vertex out of the mean as well keeps the slope from leaning negative.
    slope = (nearby @ departures) / ((nearby[has] ** 2).sum() + 2 * departures[has].var() + 1e-300)
    guess = np.clip(slope, 0, 1) * nearby
    return mean + unit * guess, float(unit * np.sqrt(np.mean((guess - departures)[has] ** 2)))


def spread_grows(readings: NDArray, known: NDArray) -> bool:
    """Tell whether readings are never negative and change more when they are high."""
    pairs = known[..., 1:] & known[..., :-1]
    if not pairs.any() or readings[known].min() < 0:
        return False
    values = np.where(known, readings, 0)
    size = values.sum(axis=(1, 2), keepdims=True) / (known.sum(axis=(1, 2), keepdims=True) + 1e-9)
    values /= np.where(size > 0, size, 1)
    heights, changes = (values[..., 1:] + values[..., :-1])[pairs], abs(np.diff(values))[pairs]
    if not (np.ptp(heights) and np.ptp(changes)):
        return False
    return bool(np.corrcoef(heights, changes)[0, 1] > _SPREAD_CORRELATION)
