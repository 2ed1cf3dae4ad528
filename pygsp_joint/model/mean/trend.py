"""A trend: a straight line through a record, which levels off beyond its last reading."""

from dataclasses import dataclass
from typing import Annotated, Self

import numpy as np
from numpy.typing import NDArray
from scipy import special

from pygsp_joint.model.stats.averages import by_bin, mean_of

_BLOCKS, _FEWEST_BLOCKS = 12, 5  # A trend is told from the changes between the means of blocks,
_SIGNIFICANCE = 5e-3  # which a random walk would make as steady less often than this.
_PRIOR_SPAN = 1 / 3  # The learned slope counts as a record of this share of the learned length.


@dataclass(frozen=True, eq=False)
class Trend:
    """``slopes`` per step were fitted over ``span`` steps.

    Beyond a record, the slope falls by a factor of e in every ``span`` steps.
    """

    slopes: Annotated[NDArray, "N 1 1"]
    span: Annotated[float, "positive"]

    @classmethod
    def find(cls, values: NDArray, steps: NDArray) -> Self | None:
        """Return the trend of standardised values, if they keep rising or falling."""
        span = float(np.ptp(steps) + 1)
        n_blocks = min(_BLOCKS, int(span) // 2)
        if n_blocks < _FEWEST_BLOCKS:
            return None
        blocks = ((steps - steps.min()) * n_blocks / span).astype(int)
        sums, counts = by_bin(values, blocks, n_blocks)
        means = np.where(counts > 0, sums / np.maximum(counts, 1), np.nan)
        changes = np.diff(means[:, counts.any(axis=0)])
        changes = np.vstack([changes, mean_of(changes, 0)])  # The network's own is the last.
        count, mean = (~np.isnan(changes)).sum(axis=1), mean_of(changes, 1)
        freedom = np.maximum(count - 1, 1)
        errors = np.sqrt(mean_of((changes - mean) ** 2, 1)[:, 0] / freedom) + 1e-9
        p_values = 2 * special.stdtr(freedom, -abs(mean[:, 0]) / errors)
        p_values[count < 3] = 1
        least = min(p_values[-1], np.median(p_values[:-1]), p_values.min() * len(values))
        return None if least > _SIGNIFICANCE else cls.fit(values, steps)

    @classmethod
    def fit(cls, values: NDArray, steps: NDArray) -> Self:
        """Fit each sensor's slope. One that ran only briefly gets the network's."""
        span = float(np.ptp(steps) + 1)
        squares, products = (part.sum(axis=1, keepdims=True) for part in _moments(values, steps))
        if values.shape[1] > 1 and len(steps) > 1:  # Stretches of one record share one line.
            squares, products = _moments(values.reshape(len(values), 1, -1), steps.reshape(1, -1))
        common, worth = products.sum() / (squares.sum() + 1e-9), 0.01 * squares.max() + 1e-9
        slopes = (products + worth * common) / (squares + worth)
        prior = np.where(squares > 10 * worth, slopes, common)
        return cls((products + worth * prior) / (squares + worth), span)

    def through(self, values: NDArray, steps: NDArray) -> NDArray:
        """Return the line through any record, with a slope between its own and the learned one."""
        known = ~np.isnan(values)
        squares, products = _moments(values, steps)
        worth = (_PRIOR_SPAN * self.span) ** 3 / 12
        slopes = (products + worth * self.slopes) / (squares + worth)
        last = np.where(known.any(axis=0), steps, 0).max(axis=1, keepdims=True)
        beyond = np.maximum(steps - last, 0)
        line = slopes * (steps - last - beyond - self.span * np.expm1(-beyond / self.span))
        offsets, seen = mean_of(values - line, 2), known.any(axis=2, keepdims=True)
        return line + np.where(seen, offsets, mean_of(np.where(seen, offsets, np.nan), 0))


def _moments(values: NDArray, steps: NDArray) -> tuple[NDArray, NDArray]:
    """Return the sums of squares and of products of a least-squares line in each record."""
    times = steps + 0 * values
    times -= mean_of(times, 2)
    return np.nansum(times**2, 2, keepdims=True), np.nansum(times * values, 2, keepdims=True)
