"""The candidate that continues the recent past: an autoregression, and corrections of its errors.

Each stage is fitted to the held-out errors of those before it. ``z`` is a standardised record.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Annotated, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from pygsp_joint.model.candidates.candidate import Candidate, FirstPass
from pygsp_joint.model.data.panel import Panel
from pygsp_joint.model.forecast import burg
from pygsp_joint.model.forecast.analogues import Analogues
from pygsp_joint.model.forecast.horizons import (
    Backtest,
    Budget,
    Features,
    between,
    regress,
    weighted_sum,
)
from pygsp_joint.model.forecast.perceptron import FURTHEST, Perceptron, Samples
from pygsp_joint.model.forecast.recent import RecentMeans, Volatility
from pygsp_joint.model.forecast.spillover import Spillover
from pygsp_joint.model.stats.averages import at, level_and_scale, trailing_mean
from pygsp_joint.model.validation.splits import subsample

_FEW_STEPS = 8  # Folds of a record that is not far longer cannot tell that a fit is wild.
_CLOSEST = 7  # The sensors of a local mean.
# The origins of a correction, which has few weights that all sensors share. Where there are
# analogues, the one without them serves only records shorter than a period.
_ORIGINS, _SHORT_ORIGINS = Budget(120_000, 48, 2_000), Budget(20_000, 48, 400)


class Correction(NamedTuple):
    """A linear regression of the autoregression's errors, and perhaps a ``perceptron`` on top."""

    coefficients: dict[str, Annotated[NDArray, "H"]]
    perceptron: Perceptron | None = None


class HeldOut(NamedTuple):
    """The ``errors`` of a backtest, in the readings' units. Its records had ``fewest_steps``."""

    backtest: Backtest
    errors: NDArray
    fewest_steps: int


@dataclass(frozen=True, eq=False)
class Autoregression(Candidate):
    """``z = (reading - level) / scale``. A sensor of scale 0 stays where it is.

    A record's mean over its last ``level_steps`` is brought within the learned ``level_range``. A
    record with a whole period of the ``analogues`` gets the ``cyclic`` correction, and any other
    the ``short`` one.
    """

    kind: ClassVar = "the autoregression"

    horizons: Annotated[NDArray, "H", "horizons"]
    level: Annotated[NDArray, "N 1 1"]
    scale: Annotated[NDArray, "N 1 1", "not negative"]
    level_range: Annotated[NDArray, "2 N 1 1"]
    reflections: Annotated[NDArray, "N lags", "correlation"]
    spillover: Spillover
    means: RecentMeans
    volatility: Volatility
    analogues: Analogues | None
    short: Correction
    cyclic: Correction | None = None
    level_steps: Annotated[int, "positive"] = 64

    @classmethod
    def fit(
        cls, panel: Panel, filled: NDArray, test: Backtest, period: int
    ) -> tuple[Self, list[HeldOut]]:
        """Fit to a panel's ``filled`` values. Also return each correction's errors, best first."""
        level, scale = level_and_scale(filled)
        scale[scale <= 1e-12 * abs(level)] = 0
        z = (filled - level) / np.where(scale > 0, scale, np.inf)
        test = test._replace(scored=test.scored & (scale > 0)[..., None])
        length = min(cls.level_steps, (z.shape[2] + 1) // 2)
        levels = trailing_mean(z, np.arange(length - 1, z.shape[2]), length)
        ends = np.array([end(levels, axis=(1, 2), keepdims=True) for end in (np.min, np.max)])

        reflections = burg.fit_reflections(z)
        lags, records = burg.as_lags(reflections), z.swapaxes(0, 1)
        own = np.stack([burg.backtest(lags, x, test.origins, test.ahead) for x in records], axis=1)
        errors = (at(z, test.targets) - own) * test.scored
        spillover, spilled = Spillover.fit(z, test.origins, errors, panel.network.weights)
        means, analogues = RecentMeans(spillover.neighbours[:, :_CLOSEST]), Analogues.fit(z, period)
        parts = (spillover, means, Volatility.fit(z, panel.known), analogues, Correction({}))
        model = cls(test.horizons, level, scale, ends, reflections, *parts)

        corrections: list[Correction] = []
        found: list[HeldOut] = []
        for fewest in (period, 1) if analogues else (1,):
            usable = np.flatnonzero(test.origins + 1 >= fewest)
            budget = _SHORT_ORIGINS if found else _ORIGINS
            chosen = usable[subsample(len(usable), budget.per_record(z.shape))]
            tables = (table[:, :, chosen] for table in (own, spilled, errors))
            correction, left = model._fit_correction(z, panel, test.only(chosen), fewest, *tables)
            corrections.append(correction)
            found.append(HeldOut(test.only(chosen), -scale[..., None] * left, fewest))
        cyclic = corrections[0] if analogues else None
        return replace(model, short=corrections[-1], cyclic=cyclic), found

    @property
    def period(self) -> int:
        """The period of the analogues, or 0."""
        return self.analogues.period if self.analogues else 0

    @property
    def memory(self) -> int:
        """How many last steps a forecast reads."""
        of_analogues = self.analogues.memory if self.analogues else 0
        return max(*self.means.spans, self.level_steps, self.reflections.shape[1], of_analogues)

    @cached_property
    def lags(self) -> NDArray:
        """The weights of each sensor's last values in its next one."""
        return burg.as_lags(self.reflections)

    def predict(self, panel: Panel, first: FirstPass) -> NDArray:
        n_past = first.guess.shape[2]
        steps, is_cyclic = panel.n_times - n_past, 0 < self.period <= n_past
        ahead, known = np.arange(1, steps + 1), panel.known[..., :n_past][..., -self.memory :]
        recent = first.guess[..., -self.memory :] - self.level
        recent = recent / np.where(self.scale > 0, self.scale, np.inf)
        z = burg.lengthened(self._within_range(recent)[:, 0], self.reflections)[:, None]

        own = burg.extend(self.lags, z[:, 0, -self.lags.shape[1] :], steps)[:, None, None]
        spilled = between(self.spillover.predict(z), self.horizons, ahead)
        features_of = self._features(z, np.array([z.shape[2] - 1]), is_cyclic)
        features = features_of(own, spilled, ahead[None])
        coefficients, perceptron = self.cyclic if is_cyclic and self.cyclic else self.short
        change = weighted_sum(coefficients, features, self.horizons, steps)
        if perceptron:
            volatility = self.volatility.at(recent, known, np.array([recent.shape[2] - 1]))
            features |= _nonlinear(change, volatility, np.minimum(ahead, perceptron.furthest))
            sizes = between(perceptron.sizes, self.horizons, ahead)
            change = change + sizes * perceptron.predict(features)
        return first.guess[..., -1:] + self.scale * ((own + change)[:, :, 0] - z[..., -1:])

    def _within_range(self, z: NDArray) -> NDArray:
        """Shift ``z`` to the nearest learned level. A forecast would otherwise rush back there."""
        last = z[..., -self.level_steps :]
        level, (low, high) = last.mean(axis=2, keepdims=True), self.level_range
        slack = np.sqrt(self.level_steps / last.shape[2]) - 1  # Fewer steps may be a passing peak.
        return z - (level - np.clip(level, low - slack, high + slack))

    def _features(self, z: NDArray, origins: NDArray, is_cyclic: bool) -> Callable[..., Features]:
        """Return what gives the inputs of a correction, from the first forecasts of some steps."""
        means = self.means.features(z, origins)
        earlier = self.analogues.features(z, origins) if self.analogues and is_cyclic else None

        def features(own: NDArray, spilled: NDArray, ahead: NDArray) -> Features:
            others = means | (earlier(ahead) if earlier else {})
            found = {name: x if name.endswith("error") else x - own for name, x in others.items()}
            return {"autoregression": own, "spillover": spilled} | found

        return features

    def _fit_correction(
        self, z: NDArray, panel: Panel, test: Backtest, fewest_steps: int, *tables: NDArray
    ) -> tuple[Correction, NDArray]:
        """The ``tables`` are first forecasts, spillover and errors. Also return the errors left."""
        features_of = self._features(z, test.origins, fewest_steps > 1)
        volatility = self.volatility.at(z, panel.known, test.origins)
        weights, samples, left = [], [], np.empty(test.scored.shape)
        for index, horizon in enumerate(test.horizons):
            column = np.s_[..., index : index + 1]
            own, spilled, errors, scored = (table[column] for table in (*tables, test.scored))
            features = features_of(own, spilled, test.ahead[column])
            found, change = regress(features, errors, scored, (_FEW_STEPS / z[0].size) ** 2)
            weights.append(found)
            left[column] = errors - change
            both = features | _nonlinear(change, volatility, horizon)
            if fewest_steps >= self.period and horizon <= FURTHEST:
                samples.append(Samples.draw(both, left[column], scored, horizon))
        perceptron, share_left = Perceptron.fit(tuple(both), samples, len(test.horizons))
        coefficients = dict(zip(features, np.transpose(weights), strict=True))
        return Correction(coefficients, perceptron), left * share_left


def _nonlinear(change: NDArray, volatility: NDArray, horizon: NDArray) -> Features:
    """Return what the perceptron sees beside the inputs of the linear correction."""
    return {"correction": change, "volatility": np.log(volatility), "horizon": np.log(horizon)}
