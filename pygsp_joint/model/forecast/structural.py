"""The structural candidate: the mean, which is known ahead, plus a forecast of the residuals.

The coming residual is a regression on recent means, and on the same time in earlier cycles.
"""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Annotated, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from pygsp_joint.model.candidates.candidate import Candidate, FirstPass
from pygsp_joint.model.data.panel import Panel
from pygsp_joint.model.forecast.baselines import SeasonalMedian, seasonal_baselines
from pygsp_joint.model.forecast.horizons import Backtest, Features, regress, weighted_sum
from pygsp_joint.model.forecast.recent import RecentMeans
from pygsp_joint.model.mean.model import MeanModel
from pygsp_joint.model.stats.averages import at, mean_of, trailing_mean, winsorised

# In a backtest, the terms are fitted anew to these shares of the record, and tried from then on.
CUTS = (0.4, 0.55, 0.7, 0.85)
_RIDGE_PRIOR = 10  # That residuals do not last is worth so many independent forecasts.
_LONG_STEPS, _FEWEST_STEPS = 256, 64  # Of the long mean without a cycle, and at least with one.


@dataclass(frozen=True, eq=False)
class Structural(Candidate):
    """Far ahead, the residuals return to their mean over ``span`` steps.

    In a shorter record, that they have mean 0 counts as ``prior_steps``. Residuals are winsorised
    at ``outlying`` mean absolute deviations, so that a holiday counts as no larger one.
    """

    kind: ClassVar = "the structural model"

    horizons: Annotated[NDArray, "H", "horizons"]
    means: RecentMeans
    seasonal: tuple[SeasonalMedian, ...]
    span: Annotated[int, "positive"]
    coefficients: dict[str, Annotated[NDArray, "H"]]
    prior_steps: float = 8.0
    outlying: Annotated[float, "positive"] = 2.5

    @classmethod
    def fit(
        cls, panel: Panel, first: FirstPass, test: Backtest, means: RecentMeans
    ) -> tuple[Self, NDArray]:
        """Also return the table of its held-out forecasts."""
        seasonal = seasonal_baselines(first.mean.cycles)
        span = max(seasonal[-1].count * seasonal[-1].length, _FEWEST_STEPS) if seasonal else 0
        blank = cls(test.horizons, means, seasonal, span or _LONG_STEPS, {})
        cuts = pairwise([*(int(share * panel.n_times) for share in CUTS), panel.n_times])
        spans = [(cut, (cut <= test.origins) & (test.origins < end)) for cut, end in cuts]
        parts = [blank._after(cut, panel, first, test.only(own)) for cut, own in spans if own.any()]
        tables = {name: np.concatenate([part[name] for part in parts], 2) for name in parts[0]}
        long, wanted, level, scale = map(tables.pop, ("long", "wanted", "level", "scale"))

        wanted = np.where(test.scored, wanted - long, np.nan)
        wanted = winsorised(np.nan_to_num(wanted), 0, blank.outlying * mean_of(abs(wanted), (1, 2)))
        weights, forecasts = [], np.empty(wanted.shape)
        for index, count in enumerate(test.independent):
            features = {name: x[..., index % x.shape[3]] for name, x in tables.items()}
            # Overlapping forecasts are few independent ones, which the folds do not show.
            given = (features, wanted[..., index], test.scored[..., index], _RIDGE_PRIOR / count)
            found, forecasts[..., index] = regress(*given)
            weights.append(found)
        coefficients = dict(zip(tables, np.transpose(weights), strict=True))
        scaling = replace(first.mean.scaling, level=level, scale=scale)
        return replace(blank, coefficients=coefficients), scaling.restore(long + forecasts)

    def predict(self, panel: Panel, first: FirstPass) -> NDArray:
        (scaling, course, fits), n_past = first.path, first.guess.shape[2]
        assert course is not None and first.mean.terms is not None
        steps = panel.n_times - n_past
        if not (fits or first.mean.terms.effects):  # The record has other cycles than the learned.
            return np.full((*panel.values.shape[:2], steps), np.nan)
        residuals = scaling.during(slice(n_past)).standardise(first.guess)
        when = np.array([n_past - 1]), np.arange(1, steps + 1)[None]
        long, features = self._features(residuals, course.times, *when)
        continued = long + weighted_sum(self.coefficients, features, self.horizons, steps)
        return scaling.during(slice(n_past, None)).restore(continued[:, :, 0])

    def _after(self, cut: int, panel: Panel, first: FirstPass, test: Backtest) -> Features:
        """Fit the terms to the steps before a ``cut``, for forecasts from after it.

        Return their features, their long mean, and at their targets the residuals and the scaling.
        """
        mean: MeanModel = first.mean.fitted(panel.with_values(first.guess).during(slice(cut)))
        scaling, course, _ = mean.path(panel.hiding(np.arange(panel.n_times) >= cut))
        assert course is not None
        residuals = scaling.standardise(first.guess)
        long, features = self._features(residuals, course.times, test.origins, test.ahead)
        then = {"wanted": residuals, "level": scaling.level, "scale": scaling.scale}
        return features | {"long": long} | {name: at(x, test.targets) for name, x in then.items()}

    def _features(
        self, residuals: NDArray, times: NDArray, origins: NDArray, ahead: NDArray
    ) -> tuple[NDArray, Features]:
        """Return the long mean, and the other means less that one.

        A lasting change of level moves the first alone, so it is continued whatever the weights.
        """
        values = residuals
        for _ in range(2):  # Outliers are told by what came before them alone.
            centre = self._long_means(values)
            limit = self.outlying * self._long_means(abs(values - centre))
            values = winsorised(residuals, centre, limit)
        long = self._long_means(values)[..., origins, None]
        features = self.means.features(values, origins, long)
        for cycle in self.seasonal:
            latest = trailing_mean(values, origins, cycle.length)[..., None]
            features[f"mean of a cycle of {cycle.length}"] = latest - long
            earlier = cycle.table(values, times, origins, ahead) - long
            features[cycle.name] = np.where(np.isnan(earlier), 0, earlier)
        return long, features

    def _long_means(self, values: NDArray) -> NDArray:
        """Return the mean of the ``span`` steps up to each."""
        totals = np.cumsum(values, axis=2)
        counts = np.arange(values.shape[2]).clip(0, self.span - 1)
        totals[..., self.span :] -= totals[..., : max(values.shape[2] - self.span, 0)].copy()
        return totals / (counts + 1 + self.prior_steps * (1 - (counts + 1) / self.span))
