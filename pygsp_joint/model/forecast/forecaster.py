"""The forecaster: a weighted mean of its candidates at each horizon, and an interval around it."""

from dataclasses import dataclass
from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pygsp_joint.model.candidates.candidate import Candidate, FirstPass, Prediction
from pygsp_joint.model.data.gaps import silence
from pygsp_joint.model.data.panel import Panel
from pygsp_joint.model.forecast import burg
from pygsp_joint.model.forecast.autoregression import Autoregression
from pygsp_joint.model.forecast.baselines import LastValue, SeasonalMedian
from pygsp_joint.model.forecast.horizons import between, weighted_sum
from pygsp_joint.model.forecast.recent import Volatility
from pygsp_joint.model.forecast.structural import Structural
from pygsp_joint.model.mean.model import MeanModel
from pygsp_joint.model.mean.scaling import Scaling
from pygsp_joint.model.validation.calibration import Calibration

_TREND_STEPS = 2_000  # A forecast fits the trend to at most so many last steps.


class ForecastStack(NamedTuple):
    """The candidates' ``weights`` by name, for records of at least ``fewest_steps``.

    An error's size is ``spread`` times the ``volatility``. It is in the units of the residuals if
    the stack ``uses_mean``, and else in those of the autoregression.
    """

    weights: dict[str, Annotated[NDArray, "H", "share"]]
    spread: Annotated[NDArray, "N H", "not negative"]
    volatility: Volatility
    fewest_steps: int
    uses_mean: bool


@dataclass(frozen=True, eq=False)
class Forecaster:
    """A record gets the first of the ``stacks`` that it is long enough for.

    The later ones serve records too short to be placed in a cycle. Each is a group of the
    ``calibration``.
    """

    horizons: Annotated[NDArray, "H", "horizons"]
    autoregression: Autoregression
    structural: Structural | None
    stacks: tuple[ForecastStack, ...]
    calibration: Calibration

    @property
    def candidates(self) -> dict[str, Candidate]:
        """All candidates by name. One that declines a step leaves it to the first that does not."""
        seasonal: tuple[SeasonalMedian, ...] = self.structural.seasonal if self.structural else ()
        found: dict[str, Candidate] = {Structural.kind: self.structural} if self.structural else {}
        found |= {cycle.name: cycle for cycle in seasonal[-1:]}
        found |= {Autoregression.kind: self.autoregression, LastValue.kind: LastValue()}
        return found | {cycle.name: cycle for cycle in seasonal}

    def check(self) -> None:
        """Refuse stored stacks of other candidates."""
        is_whole = 0 < len(self.stacks) == len(self.calibration.quantiles)
        if not is_whole or any(set(own.weights) - set(self.candidates) for own in self.stacks):
            raise ValueError("the forecaster's stacks do not fit its candidates")

    def memory(self, mean: MeanModel) -> int:
        """Return how many last steps a forecast reads."""
        trend = min(mean.terms.trend.span, _TREND_STEPS) if mean.terms and mean.terms.trend else 0
        span = self.structural.span if self.structural else 0
        of_interval = self.stacks[0].volatility.steps + 1
        return max(self.autoregression.memory, span, int(trend), of_interval)

    def predict(self, panel: Panel, first: FirstPass, is_dated: bool) -> Prediction:
        """Continue one record. The ``panel`` ends in holes for the steps after the first pass."""
        n_past = first.guess.shape[2]
        steps, known = panel.n_times - n_past, panel.known[..., :n_past]
        suits = [n_past >= own.fewest_steps or (is_dated and own.uses_mean) for own in self.stacks]
        group = suits.index(True) if any(suits) else len(suits) - 1
        stack = self.stacks[group]

        names = [name for name in self.candidates if name in stack.weights]
        forecasts = {name: self.candidates[name].predict(panel, first) for name in names}
        if Structural.kind in forecasts and first.path.fits and n_past < self.autoregression.period:
            # It was validated with a whole cycle to go by.
            forecasts[Autoregression.kind] = forecasts[Structural.kind]
        default = np.full(steps, np.nan)
        for values in forecasts.values():
            default = np.where(np.isnan(default), values, default)
        forecasts = {name: np.where(np.isnan(x), default, x) for name, x in forecasts.items()}
        last = first.guess[..., -1:]  # Counted from it, a constant stays exactly what it is.
        changes = {name: values - last for name, values in forecasts.items()}
        mean = last + weighted_sum(stack.weights, changes, self.horizons, steps)
        whole = np.concatenate([first.guess, mean], axis=2)

        def quantile(deviations: NDArray | float) -> NDArray:
            scaling = first.path.scaling if stack.uses_mean else scaling_of(self.autoregression)
            past, future = scaling.during(slice(n_past)), scaling.during(slice(n_past, None))
            when = np.array([n_past - 1]), np.arange(1, steps + 1)
            volatility = stack.volatility.at(past.standardise(first.guess), known, *when)[:, :, 0]
            size = self._spread(stack.spread, known[:, 0], steps)[:, None] * volatility
            error = np.maximum.accumulate(size, axis=2) * self.calibration.at(deviations, group)
            shift = future.restore(future.standardise(mean) + error) - mean
            # Each step since a sensor's last reading is as uncertain as the first one ahead.
            return whole + np.pad(shift, [(0, 0), (0, 0), (n_past, 0)], "edge")

        return Prediction(whole, quantile)

    def _spread(self, table: NDArray, known: NDArray, steps: int) -> NDArray:
        """Interpolate between the horizons. Past those, grow as the autoregression's errors do."""
        # A sensor that has fallen silent is forecast from further back.
        silent = silence(known[:, -self.autoregression.memory :])[:, None]
        furthest, last = steps + silent.max(), self.horizons[-1]
        spread = between(table, self.horizons, np.arange(1, furthest + 1))
        if furthest > last:
            growth = burg.error_growth(self.autoregression.lags, furthest)
            spread[:, last:] *= np.sqrt(growth[:, last:] / growth[:, last - 1 : last])
        return np.take_along_axis(spread, np.arange(steps) + silent, axis=1)


def scaling_of(model: Autoregression) -> Scaling:
    """Return the autoregression's units. A constant sensor gets a scale of mere rounding."""
    scale = np.where(model.scale > 0, model.scale, 1e-12 * abs(model.level) + 1e-100)
    return Scaling(model.level, scale, np.zeros(scale.shape))
