"""Analogues: what earlier cycles of a record did at the same phase, if they began alike.

No profile is stored, so a record may start at any phase.
"""

from collections.abc import Callable
from typing import Annotated, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from pygsp_joint.model.forecast.horizons import Features
from pygsp_joint.model.stats.averages import trailing_mean
from pygsp_joint.model.stats.neighbours import sparse_rows
from pygsp_joint.model.stats.periods import (
    FEWEST_CYCLES,
    FURTHEST_BACK,
    MOST_CYCLES,
    mismatch,
    turns_back,
)

_COMPARED_SHARE = 1 / 6  # Of a period.


class Analogues(NamedTuple):
    """``usual_mismatch`` is with 1, 2, ... cycles before. Weeks show as dips at 7, 14, ...

    Cycles are ``compared`` over so many steps before the origin. A cycle's weight falls as the
    power ``sharpness`` of its mismatch: 0 averages all, and infinity picks one. Noisy cycles are
    also offered as means over ``smoothing`` steps.
    """

    period: Annotated[int, "positive"]
    usual_mismatch: Annotated[NDArray, "cycles", "positive"]
    compared: Annotated[int, "positive"]
    sharpness: float = 2.0
    smoothing: Annotated[int, "positive"] = 5

    @classmethod
    def fit(cls, z: NDArray, period: int) -> Self | None:
        """Return None if the records show too few cycles of this period."""
        reach = min(z.shape[2], FURTHEST_BACK)
        if not 1 < period <= reach / FEWEST_CYCLES:
            return None
        count = min(MOST_CYCLES, min(z.shape[2] - period // 2, FURTHEST_BACK) // period)
        usual = [mismatch(z.reshape(-1, z.shape[2]), period * (k + 1)).mean() for k in range(count)]
        return cls(period, np.array(usual) + 1e-9, max(round(period * _COMPARED_SHARE), 3))

    @property
    def memory(self) -> int:
        """How many last steps they read."""
        return self.period * len(self.usual_mismatch) + self.compared + self.smoothing

    def features(self, z: NDArray, origins: NDArray) -> Callable[[NDArray], Features]:
        """Return what gives, for steps ahead, the analogue sharp and smooth, and their errors now.

        Each origin needs a whole period up to it.
        """
        weights = [self._weights(record, origins) for record in z.swapaxes(0, 1)]
        smooth = trailing_mean(z, np.arange(z.shape[2]), self.smoothing)
        columns = {"analogue": z.T.copy(), "smoothed analogue": smooth.T.copy()}

        def mean(name: str, ahead: NDArray) -> NDArray:
            pairs = zip(columns[name].swapaxes(0, 1), weights, strict=True)
            return np.stack([self.mean(x, origins, ahead, own) for x, own in pairs], axis=1)

        now = np.zeros((len(origins), 1), int)
        errors = {f"{n} error": x[origins].T[..., None] - mean(n, now) for n, x in columns.items()}
        leads = {"analogue": 0, "smoothed analogue": self.smoothing // 2}
        return lambda ahead: errors | {name: mean(name, ahead + leads[name]) for name in leads}

    def mean(self, columns: NDArray, origins: NDArray, ahead: NDArray, weights: NDArray) -> NDArray:
        """Average the cycles of ``(T, N)`` at the phase of ``origins[:, None] + ahead``."""
        count = weights.shape[1]
        turns = turns_back(ahead, self.period)[..., None] + np.arange(count)
        steps = np.maximum((origins[:, None] + ahead)[..., None] - self.period * turns, 0)
        entries = np.broadcast_to(weights[:, None], steps.shape)
        matrix = sparse_rows(steps.reshape(-1, count), entries, len(columns))
        return (matrix @ columns).T.reshape(-1, *ahead.shape)

    def _weights(self, z: NDArray, origins: NDArray) -> NDArray:
        """Weigh the cycles by how alike they usually are, and were just before each origin."""
        usual, start = self.usual_mismatch, max(origins.min() - self.compared, 0)
        lags = self.period * np.arange(1, len(usual) + 1)
        series = np.repeat(usual[:, None], z.shape[1], axis=1)
        for row, lag in zip(series, lags.tolist(), strict=True):
            row[max(start, lag) :] = mismatch(z[:, max(start - lag, 0) :], lag)
        # The floor keeps a night, when all cycles agree, from deciding anything.
        lately = trailing_mean(series, origins, self.compared).T + 0.02 * usual.min()
        weights = (origins[:, None] + 1 >= lags) / (usual * lately) ** self.sharpness
        return weights / weights.sum(axis=1, keepdims=True)
