"""Each sensor's level and scale, so that all can share one spectrum."""

from dataclasses import dataclass, replace
from typing import Annotated, Self

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from pygsp_joint.model.data.gaps import interpolated
from pygsp_joint.model.stats.averages import is_nonnegative, level_and_scale, mean_of, moving_mean
from pygsp_joint.model.stats.neighbours import neighbour_mean

_PRIOR_READINGS = 2  # What the neighbours' scale is worth beside a sensor's own.
_LEAST_ERROR = 1e-9
_WANDERING = 1.0  # In deviations. A mean that stays within this has not left the level.
_QUICK_BLOCKS = 100  # Up to so many means of blocks show more quickly that nothing has left it.
_SEASON_ROUNDS = 3
# Roots are taken if changes correlate so much with the level, and by so many standard errors more.
_SPREAD_CORRELATION, _STANDARD_ERRORS = 0.1, 3


@dataclass(frozen=True, eq=False)
class Scaling:
    """``standardised = (reading - level) / scale``, after a ``square_root`` or not.

    A sensor without readings borrows its level, with a ``level_error`` in standard units. When it
    begins to report, its borrowed scale is worth ``scale_prior`` of its own readings.
    """

    level: Annotated[NDArray, "N 1 1"]
    scale: Annotated[NDArray, "N 1 1", "positive"]
    level_error: Annotated[NDArray, "N 1 1", "not negative"]
    square_root: bool = False
    scale_prior: Annotated[float, "above 0"] = 8.0

    @classmethod
    def fit(cls, readings: NDArray, weights: sparse.csr_array, square_root: bool = False) -> Self:
        """Measure each sensor. One with few readings or none borrows from the others."""
        level, scale = _over_all_seasons(signed_root(readings) if square_root else readings)
        counts, varies = (~np.isnan(readings)).sum(axis=(1, 2), keepdims=True), scale > 0
        trust = varies * counts / (counts + _PRIOR_READINGS / np.maximum(counts, 1))
        logs = np.log(np.where(varies, scale, np.nan))
        near = neighbour_mean(weights, logs)
        near = np.where(np.isnan(near), mean_of(logs), (near + mean_of(logs)) / 2)
        scale = np.exp(trust * np.nan_to_num(logs) + (1 - trust) * near)
        # Kriging replaces what follows from such a level, wherever it has sensors to go by.
        borrowed, error = level_and_scale(np.where(counts > 0, level, np.nan).reshape(1, -1))
        error = np.maximum(error * (counts == 0) / scale, _LEAST_ERROR * (counts == 0))
        return cls(np.where(counts > 0, level, borrowed), scale, error, square_root)

    @property
    def unseen(self) -> NDArray:
        """Which sensors had no readings to fit."""
        return self.level_error.ravel() > 0

    def standardise(self, readings: NDArray) -> NDArray:
        """Return readings in standard units."""
        return ((signed_root(readings) if self.square_root else readings) - self.level) / self.scale

    def restore(self, standardised: NDArray) -> NDArray:
        """Undo :meth:`standardise`."""
        values = standardised * self.scale + self.level
        return values * abs(values) if self.square_root else values

    def with_newcomers(self, readings: NDArray) -> Self:
        """Replace each borrowed level and scale by the sensor's own, if this record shows them."""
        if not self.unseen.any():
            return self
        counts = (~np.isnan(readings)).sum(axis=(1, 2), keepdims=True)
        is_new, values = (self.level_error > 0) & (counts > 0), self.standardise(readings)
        others = np.where(is_new, np.nan, values)
        common = np.where(np.isnan(values), np.nan, mean_of(others, 0))
        # The others' spread at the same steps tells how typical those steps are.
        usual = np.clip(np.sqrt(mean_of(level_and_scale(others)[1] ** 2)), 0.5, 2)
        own, trust = level_and_scale(values)[1] / usual, counts / (counts + self.scale_prior)
        ratio = np.where(is_new & (own > 0), own, 1) ** trust
        level = self.level + is_new * mean_of(values - ratio * common, (1, 2)) * self.scale
        error = self.level_error * ~is_new
        return replace(self, level=level, scale=self.scale * ratio, level_error=error)

    def following(self, readings: NDArray, span: int) -> Self:
        """Move the levels after a record that has left them for ``span`` steps or more."""
        values = self.standardise(readings)
        blocks = np.array_split(values, max(1, 3 * values.shape[2] // span), axis=2)
        largest = (abs(mean_of(block, 2)).max() for block in blocks)
        if len(blocks) < _QUICK_BLOCKS and max(largest) < _WANDERING / 2:
            return self
        # What all sensors do is followed as one, or their levels would be torn apart.
        common = np.where(np.isnan(values).all(axis=0), np.nan, mean_of(values, 0))
        shifts = _excess(common, span) + _excess(values - common, span)
        if not shifts.any():
            return self
        return replace(self, level=self.level + self.scale * shifts)

    def along(self, mean: NDArray, scale: NDArray) -> Self:
        """Return the scaling of residuals from a ``mean``, of a ``scale``. Both change in time."""
        level, error = self.level + self.scale * mean, self.level_error / scale
        return replace(self, level=level, scale=self.scale * scale, level_error=error)

    def during(self, steps: slice | NDArray) -> Self:
        """Return the scaling of some steps."""
        arrays = {name: getattr(self, name) for name in ("level", "scale", "level_error")}
        return replace(self, **{n: a[..., steps] for n, a in arrays.items() if a.shape[2] > 1})


def signed_root(readings: NDArray) -> NDArray:
    """Return square roots, which keep the sign of a stray negative reading."""
    return np.sign(readings) * np.sqrt(abs(readings))


def spread_grows(readings: NDArray) -> bool:
    """Tell whether readings are never negative and change more when they are high."""
    pairs = ~np.isnan(np.diff(readings))
    if not pairs.any() or not is_nonnegative(readings):
        return False
    size = mean_of(readings, (1, 2))
    values = readings / np.where(size > 0, size, 1)
    heights, changes = (values[..., 1:] + values[..., :-1])[pairs], abs(np.diff(values))[pairs]
    if not (np.ptp(heights) and np.ptp(changes)):
        return False
    needed = _SPREAD_CORRELATION + _STANDARD_ERRORS / np.sqrt(len(heights))
    return bool(np.corrcoef(heights, changes)[0, 1] > needed)


def _excess(values: NDArray, span: int) -> NDArray:
    """Return the moving mean as far as it is beyond chance, and else 0."""
    known, means = ~np.isnan(values), moving_mean(values, span | 1)
    # The mean of fewer readings may be a passing peak.
    counts = np.minimum(known.sum(axis=2, keepdims=True), span)
    limit = _WANDERING * (span / np.maximum(counts, 1)) ** 0.25
    if (abs(means) <= limit).all(where=known):
        return np.zeros(1)
    return interpolated(means * (1 - (limit / np.maximum(abs(means), limit)) ** 2), known)


def _over_all_seasons(values: NDArray) -> tuple[NDArray, NDArray]:
    """Return each sensor's mean and standard deviation over the whole record.

    A sensor that ran only in winter has a winter's mean. The other sensors tell how far the
    times at which it ran are from typical.
    """
    mean, spread = level_and_scale(values)
    centred = (values - mean) / np.where(spread > 0, spread, np.nan)
    shift, stretch, holes = np.zeros_like(mean), np.ones_like(mean), 0 * values
    for _ in range(_SEASON_ROUNDS):
        common = mean_of(shift + stretch * centred, 0)
        common -= common.mean()
        shift = mean_of(common + holes, (1, 2))
        unseen_variance = common.var() - (mean_of(common**2 + holes, (1, 2)) - shift**2)
        stretch = np.sqrt(np.maximum(1 - unseen_variance, 0.04))
    return mean - shift * spread / stretch, spread / stretch
