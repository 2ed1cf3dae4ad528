"""What a model does with the records of one variable, on plain arrays in the readings' units."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy import special

from pygsp_joint._checks import warn
from pygsp_joint.model.field import Field
from pygsp_joint.model.kinds.markers import extent_of, find_markers
from pygsp_joint.model.records.network import Network
from pygsp_joint.model.records.setting import Setting
from pygsp_joint.model.storage.folder import Folder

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
    markers: tuple[float, ...] | None = None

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
        kind: str = "auto",
        markers: tuple[float, ...] | None = None,
        name: str = "",
        **options: Any,
    ) -> Self:
        """Learn to fill records like these."""
        readings = np.where(markers is None and find_markers(records), np.nan, records)
        extent = extent_of(readings)
        # A constant says nothing about its neighbours, and would pass for a perfect forecast.
        readings[_is_constant(readings) & (extent[0] < extent[1]).any()] = np.nan
        field = Field.learn(
            network, readings, setting, calibrate=calibrate, progress=progress, **options
        )
        return cls(field, extent, bounds, markers)

    def with_forecaster(self, records: NDArray, setting: Setting) -> Self:
        """Learn to forecast, from the last steps of the records."""
        field = self.field.with_forecaster(self._given(records).readings, setting)
        return replace(self, field=field)

    @property
    def fields(self) -> tuple[Field, ...]:
        """The model of each part of the plain values."""
        return (self.field,)

    def with_fields(self, fields: Sequence[Any]) -> Self:
        """Return the same variable on other fields."""
        return replace(self, field=fields[0])

    @property
    def memory(self) -> int:
        """How many last steps a forecast reads."""
        return self.field.memory

    def reach(self, values: Any) -> int:
        """How many steps to each side a stretch of ``(N, T, ...)`` needs to be filled."""
        return 0

    def plain(self, records: NDArray) -> list[NDArray]:
        """Return what each field is given of these records."""
        return [self._given(records).readings]

    def summary(self) -> list[str]:
        """Say in lines of plain words what was learned."""
        return self.field.summary()

    def expected(self, records: NDArray, setting: Setting) -> NDArray:
        """Return what is expected of each step, without the departures."""
        given = self._given(records)
        return given.settled(self.field.expected(given.readings, setting))

    def warn_of_faults(
        self, records: NDArray, locate: Callable[[int, int], str] | None = None, name: str = ""
    ) -> None:
        """Name the readings that are ignored. ``locate`` puts a vertex and a step into words."""
        found = self._marked(records)
        if not found.any():
            return
        names = [f"{value:.10g}" for value in np.unique(records[found])]
        listed = ", ".join(names[:5]) + (f" and {len(names) - 5} more" if len(names) > 5 else "")
        vertex, _, time = np.unravel_index(found.argmax(), found.shape)
        where = f", the first at {locate(int(vertex), int(time))}" if locate else ""
        warn(
            f"Suspected markers of missing values: {listed} ({found.sum():,} in all{where}). They "
            "are ignored, and left as they are. To have them filled, learn with "
            f"markers=[{names[0]}], or use read_csv(..., na_values=[{names[0]}])."
        )

    def to_arrays(self) -> dict[str, Any]:
        """Return what is stored."""
        own = {"extent": self.extent, "bounds": self.bounds or (np.nan, np.nan)}
        if self.markers is not None:
            own["markers"] = np.array(self.markers, float)
        return own | self.field.to_arrays()

    @classmethod
    def from_folder(cls, folder: Folder, network: Network, nodes: NDArray) -> Self:
        """Undo :meth:`to_arrays`."""
        low, high = folder.take("bounds", (2,), within=None).tolist()
        markers = None
        if "markers" in folder.arrays:
            markers = tuple(folder.take("markers", (None,), within=None).tolist())
        return cls(
            Field.from_folder(folder, network, nodes),
            folder.take("extent", (2, network.n_vertices), within=None),
            (low, high) if low < high else None,
            markers,
        )

    def _marked(self, records: NDArray) -> NDArray:
        if self.markers is not None:
            return np.zeros(records.shape, bool)
        return find_markers(records, self.extent)

    def _given(self, records: NDArray) -> _Given:
        readings = np.where(self._marked(records), np.nan, records)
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
