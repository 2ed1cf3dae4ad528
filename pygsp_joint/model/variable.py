"""What a model does with the records of one variable, on plain arrays in the readings' units."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy import special

from pygsp_joint.model.departures.anomalies import anomaly_scores
from pygsp_joint.model.departures.gaussian import QUICK
from pygsp_joint.model.forecasting import Forecaster
from pygsp_joint.model.judging import learning
from pygsp_joint.model.judging.calibration import Calibration, departure, spread
from pygsp_joint.model.judging.ensemble import Completion, Ensemble, padded
from pygsp_joint.model.kinds.markers import extent_of, find_markers
from pygsp_joint.model.records.gaps import interpolated
from pygsp_joint.model.records.network import Network

_FEWEST_CONSTANT = 5  # So many equal readings, and no other, make a sensor constant.
_RECENT = 48  # A forecast fills so many last steps by the model, and earlier ones by lines.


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

    ensemble: Ensemble
    calibration: Calibration
    extent: NDArray
    bounds: tuple[float, float] | None
    forecaster: Forecaster | None = None

    @classmethod
    def learn(
        cls,
        network: Network,
        records: NDArray,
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
        ensemble, calibration = learning.learn(
            network.bands, network.weights, padded(readings), calibrate=calibrate, progress=progress
        )
        return cls(ensemble, calibration, extent, bounds)

    def with_forecaster(self, record: NDArray) -> Self:
        """Learn to forecast, from a single record."""
        given = self._given(record)
        known = ~np.isnan(given.readings)
        values = np.where(known, given.readings, self._fill(given, blended=False))
        known |= ~np.isnan(given.constants)
        forecaster = Forecaster.learn(values[:, 0], known[:, 0], self.ensemble.weights)
        return replace(self, forecaster=forecaster)

    def _given(self, records: NDArray) -> _Given:
        readings = np.where(find_markers(records, self.extent), np.nan, records)
        now = extent_of(readings)
        low, high = np.fmin(self.extent[0], now[0]), np.fmax(self.extent[1], now[1])
        was_hidden = self.ensemble.members[0].units.doubt.ravel() > 0
        is_constant = (low == high) & (was_hidden | ~(low < high).any())
        is_constant &= ~np.isnan(self.extent[0]) | _is_constant(readings)
        readings[is_constant] = np.nan
        floor = 0.0 if np.fmin.reduce(low) >= 0 else -np.inf
        constants = np.where(is_constant, low, np.nan)[:, None, None]
        return _Given(readings, constants, self.bounds or (floor, np.inf))

    def _complete(self, given: _Given, *, blended: bool = True) -> Completion:
        return self.ensemble.complete(padded(given.readings), blended=blended)

    def _fill(self, given: _Given, *, blended: bool) -> NDArray:
        if not (np.isnan(given.readings) & np.isnan(given.constants)).any():
            return given.settled(given.readings)
        mean = self._complete(given, blended=blended).mean
        return given.settled(mean[..., : given.readings.shape[2]])

    def fill(self, records: NDArray) -> NDArray:
        """Return the expected values of the holes. The other entries mean nothing."""
        return (
            self._fill(self._given(records), blended=True) if np.isnan(records).any() else records
        )

    def interval(self, records: NDArray, level: float) -> NDArray:
        """Return the two ends of each hole's interval, along a last axis."""
        deviation = np.sqrt(2) * special.erfinv(level)
        errors = _Errors(self, self._given(records))
        return np.stack([errors.at(-deviation), errors.at(deviation)], axis=-1)

    def sample(self, records: NDArray, count: int, rng: np.random.Generator) -> NDArray:
        """Return draws of the holes, along a last axis."""
        errors = _Errors(self, self._given(records))
        return np.stack([errors.drawn(rng) for _ in range(count)], axis=-1)

    def anomalies(self, records: NDArray, window: int) -> NDArray:
        """Return each reading's score, and NaN in the holes."""
        given = self._given(records)
        posterior = self._complete(given, blended=False).posterior
        readings = padded(np.where(np.isnan(given.constants), records, np.nan))
        scores = anomaly_scores(posterior, readings, window)[..., : records.shape[2]]
        return np.where(np.isnan(records), np.nan, scores)

    def forecast(self, records: NDArray, steps: int, level: float | None) -> NDArray:
        """Return the next steps; with a level, the two ends of their interval on a last axis."""
        assert self.forecaster is not None
        results = []
        for record in np.split(records, records.shape[1], axis=1):
            given = self._given(record)
            known = ~np.isnan(given.readings)
            # Steps at which all sensors are silent are forecast like the steps after them.
            silent = int(known.any(axis=(0, 1))[::-1].argmax())
            kept = slice(known.shape[2] - silent)
            recent = self._recent(given._replace(readings=given.readings[..., kept]))
            arguments = (recent[:, 0], known[:, 0, kept], silent + steps)
            if level is None:
                results.append(given.settled(self.forecaster.predict(*arguments)[:, None, silent:]))
            else:
                ends = self.forecaster.interval(*arguments, level)
                results.append(np.stack([given.settled(end[:, None, silent:]) for end in ends], -1))
        return np.concatenate(results, axis=1)

    def _recent(self, given: _Given) -> NDArray:
        """Fill quickly, and well only in the last steps, which matter most to a forecast."""
        readings, known = given.readings, ~np.isnan(given.readings)
        if known.all():
            return readings
        member = self.ensemble.members[0].for_record(readings, known)
        values = interpolated(member.units.standard(readings), known)
        last = np.s_[..., -_RECENT:]
        values[last] = member.law(values[last].shape[2]).filled(values[last], ~known[last], QUICK)
        return np.where(known, readings, given.settled(member.units.natural(values)))


class _Errors:
    """The values around the fill of some records."""

    def __init__(self, variable: Variable, given: _Given) -> None:
        mean, self._posterior, _ = variable._complete(given)
        self._given, self._calibration = given, variable.calibration
        self._centre = self._posterior.units.standard(np.clip(mean, *given.bounds))
        self._spread = spread(self._posterior)

    def at(self, deviations: NDArray | float) -> NDArray:
        """Return the values that are as rare as so many deviations of a Gaussian."""
        errors = self._spread * self._calibration.stretched(deviations, self._posterior.known)
        values = self._posterior.units.natural(self._centre + errors)
        return self._given.settled(values[..., : self._given.readings.shape[2]])

    def drawn(self, rng: np.random.Generator) -> NDArray:
        """Return one draw, with the model's correlations and the held-out errors' sizes."""
        return self.at(departure(self._posterior, rng) / np.maximum(self._spread, 1e-300))


def _is_constant(readings: NDArray) -> NDArray:
    low, high = extent_of(readings)
    return (low == high) & ((~np.isnan(readings)).sum(axis=(1, 2)) >= _FEWEST_CONSTANT)
