"""Origins and horizons: where forecasts start, how far they reach, and a regression for each.

An origin is the last step that a forecast may read. Tables of forecasts have the axes
``(N, R, origins, horizons)``, and ``ahead[origin, horizon]`` counts their steps from the origin.
"""

from collections.abc import Mapping
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from pygsp_joint.model.stats.averages import at
from pygsp_joint.model.stats.ridge import best_ridge
from pygsp_joint.model.validation.splits import subsample

Features = dict[str, NDArray]
"""The inputs of a regression by name. They broadcast to one table of forecasts."""

# Weights are fitted at these horizons, up to a share of the record, and interpolated between.
_HORIZONS, _FURTHEST_SHARE = np.array([1, 2, 3, 4, 6, 8, 12, 16, 24, 48, 96, 192]), 1 / 4
_FAR_HORIZONS = np.array([384, 768, 1_536, 3_072])  # A longer cycle adds these, up to its length.
_PENALTIES = np.array([1e-4, 1e-3, 1e-2, 1e-1, 1, 1e3])  # Per sample. The last changes nothing.


class Budget(NamedTuple):
    """A bound on a cost: a number for all sensors together, and the least and most for one."""

    in_all: int
    least: int
    most: int

    def per_record(self, shape: tuple[int, ...]) -> int:
        """Return the number for each record, of a panel of this shape."""
        return -(-min(max(self.in_all // shape[0], self.least), self.most) // shape[1])


class Backtest(NamedTuple):
    """Forecasts within a record, of the steps ``origins[:, None] + ahead``.

    Those that are ``scored`` have a reading. Each column of ``ahead`` lies around a horizon.
    """

    horizons: NDArray
    origins: NDArray
    ahead: NDArray
    scored: NDArray

    @classmethod
    def of(cls, known: NDArray, cycle: int, budget: Budget) -> Self:
        """Spread origins over a record whose longest ``cycle`` has so many steps."""
        n_times = known.shape[2]
        horizons = np.r_[_HORIZONS, _FAR_HORIZONS[: np.searchsorted(_FAR_HORIZONS, 2 * cycle)]]
        horizons = horizons[: max(np.searchsorted(horizons, n_times * _FURTHEST_SHARE, "right"), 1)]
        origins = subsample(max(n_times - 1, 1), budget.per_record(known.shape))
        # Weights fitted on drawn steps hold between the horizons too, where a swing is at another
        # phase.
        steps, rng = np.arange(1, horizons[-1] + 1), np.random.default_rng(0)
        shares = between(np.eye(len(horizons)), horizons, steps)
        ahead = np.transpose([rng.choice(steps, len(origins), p=p / p.sum()) for p in shares])
        targets = origins[:, None] + ahead
        return cls(horizons, origins, ahead, at(known, targets) & (targets < n_times))

    @property
    def targets(self) -> NDArray:
        """The steps that are forecast."""
        return self.origins[:, None] + self.ahead

    @property
    def independent(self) -> NDArray:
        """How many of the forecasts at each horizon do not overlap."""
        return np.maximum(self.scored.shape[1] * (np.ptp(self.origins) + 1) / self.horizons, 1)

    def only(self, chosen: NDArray) -> Self:
        """Return the forecasts from some of the origins."""
        parts = self.origins[chosen], self.ahead[chosen], self.scored[:, :, chosen]
        return type(self)(self.horizons, *parts)


def between(table: NDArray, learned: NDArray, horizons: NDArray) -> NDArray:
    """Interpolate the last axis from the ``learned`` horizons. Beyond them, hold the last."""
    position = np.interp(horizons, learned, np.arange(len(learned)))
    below, above = np.floor(position).astype(int), np.ceil(position).astype(int)
    return table[..., below] + (position - below) * (table[..., above] - table[..., below])


def weighted_sum(
    weights: Mapping[str, NDArray], features: Features, learned: NDArray, steps: int
) -> NDArray:
    """Weigh the features of 1 to ``steps`` steps ahead, with weights at ``learned`` horizons."""
    table = between(np.array(list(weights.values())), learned, np.arange(1, steps + 1))
    terms = (row * features[name] for name, row in zip(weights, table, strict=True))
    return sum(terms, np.zeros(1))


def regress(
    features: Features, targets: NDArray, scored: NDArray, least_penalty: float = 0.0
) -> tuple[NDArray, NDArray]:
    """Fit weights that all sensors share, at one horizon. Also return the held-out predictions."""
    # Samples go in order of time, so that whole stretches are held out.
    inputs = np.empty((len(features), *targets.shape[1:], len(targets)))
    for row, feature in zip(inputs, features.values(), strict=True):
        np.multiply(feature, scored, out=np.moveaxis(row, -1, 0))
    wanted = np.moveaxis(targets * scored, 0, -1)
    penalties = (least_penalty + _PENALTIES) * wanted.size
    weights, held_out = best_ridge(inputs.reshape(len(inputs), -1).T, wanted.ravel(), penalties)
    return weights, np.moveaxis(held_out.reshape(wanted.shape), -1, 0)
