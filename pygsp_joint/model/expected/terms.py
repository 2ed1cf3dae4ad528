"""The sum of all terms: ``expected = level + trend + cycles + effects``."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from pygsp_joint.model.expected.averages import mean_of, variance_of
from pygsp_joint.model.expected.covariates import Effects
from pygsp_joint.model.expected.cycles import Cycles
from pygsp_joint.model.expected.profiles import bin_scales
from pygsp_joint.model.expected.trend import Trend
from pygsp_joint.model.records.setting import Setting
from pygsp_joint.model.storage.folder import Folder, under

_MOST_SENSORS = 500  # More would take longer to show the same terms.
_LEAST_SCALE = 1e-3  # Of the departures, beside the sensor's whole spread.
# Over the learned variance of the departures: a record with more gets profiles of its own on top,
_STALE = 1.5
_MISFIT = 4.0  # and one that still has more, and most of its own, does without terms.


class Course(NamedTuple):
    """What is expected at each step of a record, the scale of its departures, and its times."""

    mean: NDArray
    scale: NDArray
    times: NDArray


@dataclass(frozen=True, eq=False)
class Terms:
    """What is expected beyond a constant level. It is all in a sensor's standard units.

    ``scales[n, bin]`` is the size of the departures at each time of the shortest cycle, and
    ``offsets`` bring the departures' mean to 0.
    """

    cycles: Cycles | None = None
    trend: Trend | None = None
    effects: Effects | None = None
    offsets: NDArray = field(default_factory=lambda: np.zeros((1, 1, 1)))
    scales: NDArray = field(default_factory=lambda: np.ones((1, 1)))

    @classmethod
    def find(cls, values: NDArray, setting: Setting) -> Self | None:
        """Choose the terms that standardised values have. :meth:`learned` then fits them."""
        seen = np.flatnonzero((~np.isnan(values)).any(axis=(1, 2)))
        if len(seen) > _MOST_SENSORS:
            values = values[np.random.default_rng(0).choice(seen, _MOST_SENSORS, replace=False)]
        cycles = Cycles.find(values, setting)
        left = values - cycles.at(cycles.times(setting)) if cycles else values
        trend = Trend.find(left, setting.steps)
        return cls(cycles, trend) if cycles or trend or setting.names else None

    def learned(self, values: NDArray, setting: Setting) -> Self:
        """Return the same terms, fitted to these values."""
        cycles, trend, effects = self.cycles, self.trend, None
        times = cycles.times(setting) if cycles else setting.steps
        if cycles:
            cycles = cycles.learned(values, times)
        if setting.names:
            assert setting.covariates is not None
            line = Trend.learn(values, setting.steps).through(values, setting.steps) if trend else 0
            effects = Effects.learn(values - line, setting.covariates, cycles, times)
            values = values - effects.each(setting.covariates, times).sum(axis=0)
            cycles = cycles and cycles.learned(values, times)
        left = values - cycles.at(times) if cycles else values
        offsets = mean_of(left, (1, 2))
        left = left - offsets
        if trend:
            trend = Trend.learn(left, setting.steps)
            left = left - trend.through(left, setting.steps)
        found = replace(self, cycles=cycles, trend=trend, effects=effects, offsets=offsets)
        return found._with_scales(left, times)

    def course(self, values: NDArray, setting: Setting) -> Course:
        """Return the course of any record. Steps to be forecast are holes at its end."""
        times, mean = setting.steps, self.offsets
        if self.cycles:
            times = self.cycles.located(values, setting)
            mean = mean + self.cycles.at(times)
        if self.effects:
            assert setting.covariates is not None
            mean = mean + self.effects.each(setting.covariates, times).sum(axis=0)
        if self.trend:
            mean = mean + self.trend.through(values - mean, setting.steps)
        if self.cycles and variance_of(values - mean) > _STALE * self._variance:
            mean = mean + self.cycles.corrections(values - mean, times)
        scale = self._scale(times)
        return Course(mean + np.zeros(values.shape), scale + np.zeros(values.shape), times)

    def fits(self, values: NDArray, course: Course) -> bool:
        """Tell whether a record is served by the terms. One with other cycles is not."""
        whole, left = variance_of(values), variance_of(values - course.mean)
        is_useless = left > whole + self._variance / np.sqrt(values.shape[2])
        return not (is_useless or left > max(_MISFIT * self._variance, whole / 2))

    @property
    def _variance(self) -> float:
        return float(np.mean(self.scales**2))

    def _scale(self, times: NDArray) -> NDArray:
        bins = self.cycles.each[0].place(times)[1] if self.cycles else np.zeros((1, 1), int)
        return self.scales[:, bins]

    def _with_scales(self, left: NDArray, times: NDArray) -> Self:
        counts = (~np.isnan(left)).sum(axis=(1, 2))
        variances = mean_of(left**2, (1, 2)).ravel()
        common = np.average(variances, weights=counts)
        # Few values are fitted too well to show their own scale.
        trust = counts**2 / (counts**2 + 400)
        scales = np.sqrt(trust * variances + (1 - trust) * common + _LEAST_SCALE**2)[:, None]
        if self.cycles:
            day = self.cycles.each[0]
            scales = scales * bin_scales(left, day.place(times)[1], day.profile.shape[1])
        return replace(self, scales=scales)

    def to_arrays(self) -> dict[str, Any]:
        """Return what is stored."""
        arrays = {"offsets": self.offsets.ravel(), "scales": self.scales}
        for name in ("cycles", "trend", "effects"):
            if term := getattr(self, name):
                arrays |= under(name, term.to_arrays())
        return arrays

    @classmethod
    def from_folder(cls, folder: Folder, size: int) -> Self:
        """Undo :meth:`to_arrays`."""
        cycles, trend, effects = (folder / name for name in ("cycles", "trend", "effects"))
        found = Cycles.from_folder(cycles, size) if cycles.arrays else None
        n_bins = found.each[0].profile.shape[1] if found else 1
        return cls(
            found,
            Trend.from_folder(trend, size) if trend.arrays else None,
            Effects.from_folder(effects, size) if effects.arrays else None,
            folder.take("offsets", (size,))[:, None, None],
            folder.take("scales", (size, n_bins), within=(0, np.inf)),
        )
