"""What a model does with the records of one variable, on plain arrays in the readings' units."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy import special

from pygsp_joint.model.field import Field
from pygsp_joint.model.kinds.markers import extent_of, find_markers
from pygsp_joint.model.records.network import Network
from pygsp_joint.model.records.setting import Setting

_FEWEST_CONSTANT = 5  # So many equal readings, and no other, make a sensor constant.


class _Given(NamedTuple):
    """Records without their markers and constant sensors, and what is known beside the model."""

    readings: NDArray
    constants: NDArray
    bounds: tuple[float, float]

    def settled(self, values: NDArray) -> NDArray:
        """Put back the constant sensors, and keep within the bounds."""
        return np.clip(np.where(np.isnan(self.constants), values, self.constants), *self.bounds)


@dataclass(frozen=True, eq=False)
class Variable:
    """``extent`` holds each sensor's least and largest learned reading, or NaN."""

    field: Field
    extent: NDArray
    bounds: tuple[float, float] | None

    @classmethod
    def learn(
        cls,
        network: Network,
        records: NDArray,
        setting: Setting,
        bounds: tuple[float, float] | None,
        *,
        calibrate: bool,
        progress: bool,
    ) -> Self:
        """Learn to fill records like these."""
        readings = np.where(find_markers(records), np.nan, records)
        extent = extent_of(readings)
        # A constant says nothing about its neighbours, and would pass for a perfect forecast.
        readings[_is_constant(readings) & (extent[0] < extent[1]).any()] = np.nan
        field = Field.learn(network, readings, setting, calibrate=calibrate, progress=progress)
        return cls(field, extent, bounds)

    def with_forecaster(self, records: NDArray, setting: Setting) -> Self:
        """Learn to forecast, from the last steps of the records."""
        field = self.field.with_forecaster(self._given(records).readings, setting)
        return replace(self, field=field)

    def _given(self, records: NDArray) -> _Given:
        readings = np.where(find_markers(records, self.extent), np.nan, records)
        now = extent_of(readings)
        low, high = np.fmin(self.extent[0], now[0]), np.fmax(self.extent[1], now[1])
        was_hidden = self.field.unseen
        is_constant = (low == high) & (was_hidden | ~(low < high).any())
        is_constant &= ~np.isnan(self.extent[0]) | _is_constant(readings)
        readings[is_constant] = np.nan
        floor = 0.0 if np.fmin.reduce(low) >= 0 else -np.inf
        constants = np.where(is_constant, low, np.nan)[:, None, None]
        return _Given(readings, constants, self.bounds or (floor, np.inf))

    def fill(self, records: NDArray, setting: Setting) -> NDArray:
        """Return the expected values of the holes. The other entries mean nothing."""
        if not np.isnan(records).any():
            return records
        given = self._given(records)
        return given.settled(self.field.fill(given.readings, setting))

    def interval(self, records: NDArray, setting: Setting, level: float) -> NDArray:
        """Return the two ends of each hole's interval, along a last axis."""
        given, deviation = self._given(records), np.sqrt(2) * special.erfinv(level)
        errors = self.field.errors(given.readings, setting, given.bounds)
        return np.stack([given.settled(errors.at(side * deviation)) for side in (-1, 1)], axis=-1)

    def sample(
        self, records: NDArray, setting: Setting, count: int, rng: np.random.Generator
    ) -> NDArray:
        """Return draws of the holes, along a last axis."""
        given = self._given(records)
        errors = self.field.errors(given.readings, setting, given.bounds)
        return np.stack([given.settled(errors.drawn(rng)) for _ in range(count)], axis=-1)

    def anomalies(self, records: NDArray, setting: Setting, window: int) -> NDArray:
        """Return each reading's score, and NaN in the holes."""
        given = self._given(records)
        scored = np.where(np.isnan(given.constants), records, np.nan)
        scores = self.field.scores(given.readings, setting, scored, window)
        return np.where(np.isnan(records), np.nan, scores)

    def forecast(
        self, records: NDArray, setting: Setting, steps: int, level: float | None
    ) -> NDArray:
        """Return the next steps; with a level, the two ends of their interval on a last axis."""
        given = self._given(records)
        ahead = self.field.forecast(given.readings, setting, steps, given.bounds)
        if level is None:
            return given.settled(ahead.mean)
        deviation = np.sqrt(2) * special.erfinv(level)
        return np.stack([given.settled(ahead.at(side * deviation)) for side in (-1, 1)], axis=-1)


def _is_constant(readings: NDArray) -> NDArray:
    low, high = extent_of(readings)
    return (low == high) & ((~np.isnan(readings)).sum(axis=(1, 2)) >= _FEWEST_CONSTANT)
