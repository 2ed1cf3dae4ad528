"""A learned forecaster: the stages, run from the end of a record."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from pygsp_joint.model.forecasting import (
    autoregression,
    blend,
    calibration,
    cycles,
    network,
    refinement,
    units,
)
from pygsp_joint.model.forecasting.layout import checked
from pygsp_joint.model.forecasting.learning import learn


@dataclass(frozen=True, eq=False)
class Forecaster:
    """Forecasts of any record on one graph. ``layout.py`` lists the arrays that it holds.

    Records are (N, T) arrays without holes, and ``known`` marks their real readings.
    """

    arrays: Mapping[str, NDArray]

    @classmethod
    def learn(cls, values: NDArray, known: NDArray, weights: sparse.csr_array) -> Self:
        return cls(learn(values, known, weights))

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
        without_cycles = max(*blend.SPANS, units.LEVEL_STEPS, self.arrays["reflections"].shape[1])
        if not self.period:
            return without_cycles
        furthest = self.period * len(self.arrays["usual_mismatch"])
        return max(without_cycles, furthest + cycles.compared_steps(self.period) + cycles.SMOOTHED)

    def predict(self, recent: NDArray, known: NDArray, steps: int) -> NDArray:
        """Return the expected next ``steps`` values, of shape (N, steps)."""
        a = self.arrays
        z = units.within_range(self._standardised(recent), a["level_range"])
        z = autoregression.lengthened(z, a["reflections"])
        origin, horizons = np.array([z.shape[1] - 1]), np.arange(1, steps + 1)
        own = autoregression.extend(self._lags, z[:, -self._lags.shape[1] :], steps)[:, None]
        corrections = network.correction(z, a["neighbours"], a["patterns"], a["gains"])
        corrections = blend.between(corrections, a["horizons"], horizons)
        plain = blend.plain_forecasts(z, origin, a["neighbours"])
        kind, echoes = self._kind(recent), None
        if kind == "cyclic":
            echoes = cycles.echoes(z, origin, horizons[None], self.period, a["usual_mismatch"])

        given = np.stack(list(blend.inputs(own, corrections, plain, echoes)), axis=-1)[:, :, 0]
        weights = blend.between(a[f"{kind}_weights"], a["horizons"], horizons)
        blended = np.einsum("fnh,fh->nh", given, weights)
        forecast = own[:, 0] + blended
        if "refinement_sizes" in a and kind == ("cyclic" if self.period else "plain"):
            features = refinement.inputs(given, blended, self._unrest(recent, known), horizons)
            sizes = blend.between(a["refinement_sizes"], a["horizons"], horizons)
            forecast += sizes * refinement.apply(a, features)
        # Counted from the last value, so that a sensor of scale 0 stays where it is.
        return recent[:, -1:] + a["scale"][:, None] * (forecast - z[:, -1:])

    def interval(
        self, recent: NDArray, known: NDArray, steps: int, level: float
    ) -> tuple[NDArray, NDArray]:
        """Return the band that should hold the share ``level`` of the next values."""
        a, kind = self.arrays, self._kind(recent)
        # A sensor that has fallen silent is forecast from further back.
        horizons = (
            np.arange(1, steps + 1) + calibration.missing_at_end(known[:, -self.memory :])[:, None]
        )
        spread = np.take_along_axis(self._spread(kind, horizons.max()), horizons - 1, axis=1)
        quantile = calibration.quantile(a[f"{kind}_quantiles"], level)
        half_width = a["scale"][:, None] * spread * self._unrest(recent, known) * quantile
        mean = self.predict(recent, known, steps)
        return mean - half_width, mean + half_width

    @cached_property
    def _lags(self) -> NDArray:
        return autoregression.as_lags(self.arrays["reflections"])

    def _standardised(self, recent: NDArray) -> NDArray:
        centred = recent[:, -self.memory :] - self.arrays["level"][:, None]
        return units.scaled(centred, self.arrays["scale"])

    def _unrest(self, recent: NDArray, known: NDArray) -> NDArray:
        last = np.s_[:, -calibration.UNREST_STEPS - 1 :]
        z = self._standardised(recent[last])
        origin = np.array([z.shape[1] - 1])
        return calibration.unrest(z, known[last], origin, self.arrays["usual_change"])

    def _kind(self, recent: NDArray) -> str:
        return "cyclic" if 0 < self.period <= recent.shape[1] else "plain"

    def _spread(self, kind: str, steps: int) -> NDArray:
        """Return the spread at 1 to ``steps``. Past the learned horizons it grows as the AR's."""
        learned = self.arrays["horizons"]
        spread = blend.between(self.arrays[f"{kind}_spread"], learned, np.arange(1, steps + 1))
        last = learned[-1]
        if steps > last:
            growth = autoregression.error_growth(self._lags, steps)
            spread[:, last:] *= np.sqrt(growth[:, last:] / growth[:, last - 1 : last])
        return spread
