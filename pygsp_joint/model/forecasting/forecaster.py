"""A learned forecaster: the stages, run from the end of a record."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from pygsp_joint.model.forecasting import (
    anchors,
    autoregression,
    blend,
    echoes,
    others,
    refinement,
    widths,
)
from pygsp_joint.model.forecasting.layout import checked


@dataclass(frozen=True, eq=False)
class Forecaster:
    """Forecasts of any record on one graph. ``layout.py`` lists the arrays that it holds.

    Records are (N, T) arrays without holes, and ``known`` marks their real readings.
    """

    arrays: Mapping[str, NDArray]

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, NDArray], n_vertices: int) -> Self:
        """Restore a forecaster, or raise ValueError if the arrays cannot be one."""
        return cls(checked(arrays, n_vertices))

    def to_arrays(self) -> dict[str, NDArray]:
        return dict(self.arrays)

    @property
    def period(self) -> int:
        """The length of the cycle in steps, or 0 if none helps."""
        return int(self.arrays["period"])

    @property
    def memory(self) -> int:
        """How many last steps a forecast reads."""
        without_cycles = max(*blend.SPANS, anchors.LEVEL_STEPS, self.arrays["reflections"].shape[1])
        if not self.period:
            return without_cycles
        furthest = self.period * len(self.arrays["usual_mismatch"])
        return max(without_cycles, furthest + echoes.compared_steps(self.period) + echoes.SMOOTHED)

    def predict(self, recent: NDArray, known: NDArray, steps: int) -> NDArray:
        """Return the expected next ``steps`` values, of shape (N, steps)."""
        a = self.arrays
        z = anchors.within_range(self._standardised(recent), a["level_range"])
        z = autoregression.lengthened(z, a["reflections"])
        origin, horizons = np.array([z.shape[1] - 1]), np.arange(1, steps + 1)
        own = autoregression.extend(self._lags, z[:, -self._lags.shape[1] :], steps)[:, None]
        corrections = others.correction(z, a["neighbours"], a["patterns"], a["gains"])
        corrections = blend.between(corrections, a["horizons"], horizons)
        plain = blend.plain_forecasts(z, origin, a["neighbours"])
        kind, earlier = self._kind(recent), None
        if kind == "cyclic":
            earlier = echoes.echoes(z, origin, horizons[None], self.period, a["usual_mismatch"])

        given = np.stack(list(blend.inputs(own, corrections, plain, earlier)), axis=-1)[:, :, 0]
        weights = blend.between(a[f"{kind}_weights"], a["horizons"], horizons)
        blended = np.einsum("fnh,fh->nh", given, weights)
        forecast = own[:, 0] + blended
        if "refinement_sizes" in a and kind == ("cyclic" if self.period else "plain"):
            features = refinement.inputs(given, blended, self._unrest(recent, known), horizons)
            sizes = blend.between(a["refinement_sizes"], a["horizons"], horizons)
            forecast += sizes * refinement.apply(a, features)
        # Counted from the last value, so that a sensor of scale 0 stays where it is.
        return recent[:, -1:] + a["scale"][:, None] * (forecast - z[:, -1:])

    def half_width(self, recent: NDArray, known: NDArray, steps: int, deviation: float) -> NDArray:
        """Return the error that is as rare as so many deviations of a Gaussian."""
        a, kind = self.arrays, self._kind(recent)
        spread = self.spread(a[f"{kind}_spread"], known, steps) * self._unrest(recent, known)
        return a["scale"][:, None] * spread * widths.quantile(a[f"{kind}_quantiles"], deviation)

    def spread(self, table: NDArray, known: NDArray, steps: int) -> NDArray:
        """Interpolate spreads at the learned horizons. Past those they grow as the AR's does."""
        # A sensor that has fallen silent is forecast from further back.
        silent = widths.missing_at_end(known[:, -self.memory :])[:, None]
        learned, furthest = self.arrays["horizons"], steps + silent.max()
        spread, last = blend.between(table, learned, np.arange(1, furthest + 1)), learned[-1]
        if furthest > last:
            growth = autoregression.error_growth(self._lags, furthest)
            spread[:, last:] *= np.sqrt(growth[:, last:] / growth[:, last - 1 : last])
        return np.take_along_axis(spread, np.arange(steps) + silent, axis=1)

    @cached_property
    def _lags(self) -> NDArray:
        return autoregression.as_lags(self.arrays["reflections"])

    def _standardised(self, recent: NDArray) -> NDArray:
        centred = recent[:, -self.memory :] - self.arrays["level"][:, None]
        return anchors.scaled(centred, self.arrays["scale"])

    def _unrest(self, recent: NDArray, known: NDArray) -> NDArray:
        last = np.s_[:, -widths.UNREST_STEPS - 1 :]
        z = self._standardised(recent[last])
        origin = np.array([z.shape[1] - 1])
        return widths.unrest(z, known[last], origin, self.arrays["usual_change"])

    def _kind(self, recent: NDArray) -> str:
        return "cyclic" if 0 < self.period <= recent.shape[1] else "plain"
