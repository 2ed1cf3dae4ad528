"""Directions in degrees. Two fields model their cosine and sine."""

from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from pygsp_joint.model.field import Field
from pygsp_joint.model.judging.outlook import Outlook
from pygsp_joint.model.kinds.kind import Hint, Kind, Range, Spread, Teacher
from pygsp_joint.model.records.network import Network
from pygsp_joint.model.records.setting import Setting
from pygsp_joint.model.storage.folder import Folder

_TURN = 360.0
_FEWEST_CROSSINGS = 3  # In each direction: a counter that wraps goes only one way.
# Changes of nearly a turn leave no doubt if they are so many times as frequent as those of half a
# turn. For a level they are far rarer.
_CLEARLY = 2.0


@dataclass(frozen=True, eq=False)
class Angle(Kind):
    """Answers lie in the turn that begins at ``start``, which is 0 or -180.

    The fields measure from an ``axis`` 45° before the mean direction. So it does not matter where
    north is, and neither part is squeezed against 1.
    """

    name: ClassVar = "angle"
    n_fields: ClassVar = 2
    has_range: ClassVar = False

    start: float
    axis: float

    @staticmethod
    def hint(readings: NDArray) -> Hint | None:
        crossings, half_turns = _crossings(readings, _TURN)
        if crossings < max(2 * _FEWEST_CROSSINGS, half_turns / 8):
            return None
        reason = f"they span 360, and jump {crossings:,} times from one end to the other"
        return Hint(reason, crossings >= max(_CLEARLY * half_turns, 4 * _FEWEST_CROSSINGS))

    @staticmethod
    def contradiction(readings: NDArray) -> str:
        low, high = np.fmin.reduce(readings, None), np.fmax.reduce(readings, None)
        if low < -_TURN or high > _TURN or high - low > _TURN:
            return f"angles in degrees lie within one turn, but these are {low:g} to {high:g}"
        crossings, half_turns = _crossings(readings, 2 * np.pi)
        if crossings > max(half_turns / 8, 2 * _FEWEST_CROSSINGS):
            return "angles are in degrees, but these wrap around at 2π, as radians do"
        return ""

    @classmethod
    def learn(cls, readings: NDArray, setting: Setting, network: Network, teach: Teacher) -> Self:
        total = np.nansum(np.exp(1j * np.radians(readings)))
        # Whole degrees, and north if there is no mean direction, so that rounding cannot decide.
        axis = float(np.angle(total + 1e-3, deg=True).round()) - 45
        start = -_TURN / 2 if (readings < 0).any() else 0.0
        return cls(tuple(map(teach, _parts(readings, axis))), start, axis)

    def plain(self, readings: NDArray) -> list[NDArray]:
        return _parts(readings, self.axis)

    def limits(self, bounds: Range | None, least: float) -> Range:
        # Bounds that allow a whole turn must not cut a band that crosses north.
        return bounds if bounds and bounds[1] - bounds[0] < _TURN - 1 else (-np.inf, np.inf)

    def summary(self) -> list[str]:
        lines = []
        for part, field in zip(("cosine", "sine"), self.fields, strict=True):
            lines += [f"The {part} of the angle from {self.axis % _TURN:g}°:"]
            lines += [f"  {line}" for line in field.summary()]
        return lines

    def expected(self, readings: NDArray, setting: Setting) -> NDArray:
        return self._angle(*(field.expected(x, setting) for field, x in self._pairs(readings)))

    def fill(self, readings: NDArray, setting: Setting) -> NDArray:
        return self._angle(*(field.fill(x, setting) for field, x in self._pairs(readings)))

    def spread(self, readings: NDArray, setting: Setting, limits: Range) -> Spread:
        cosine, sine = (field.errors(x, setting) for field, x in self._pairs(readings))
        mean, turned = self._angle(cosine.mean, sine.mean), np.arctan2(sine.mean, cosine.mean)

        def drawn(rng: np.random.Generator) -> NDArray:
            along = np.cos(turned) * sine.deviations(rng) - np.sin(turned) * cosine.deviations(rng)
            return self._wrapped(mean + _offset(cosine, sine, along))

        return Spread(lambda deviation: mean + _offset(cosine, sine, deviation), drawn)

    def scores(self, readings: NDArray, setting: Setting, scored: NDArray, window: int) -> NDArray:
        pairs = zip(self._pairs(readings), self.plain(scored), strict=True)
        cosine, sine = (field.scores(x, setting, y, window) for (field, x), y in pairs)
        turned = np.radians(scored - self.axis)
        clockwise = np.cos(turned) * sine - np.sin(turned) * cosine
        return np.copysign(np.hypot(cosine, sine) / np.sqrt(2), clockwise)

    def forecast(self, readings: NDArray, setting: Setting, steps: int, limits: Range) -> Outlook:
        cosine, sine = (field.forecast(x, setting, steps) for field, x in self._pairs(readings))
        mean = self._angle(cosine.mean, sine.mean)
        return Outlook(mean, lambda deviation: mean + _offset(cosine, sine, deviation))

    def _pairs(self, readings: NDArray) -> list[tuple[Field, NDArray]]:
        return list(zip(self.fields, self.plain(readings), strict=True))

    def _angle(self, cosine: NDArray, sine: NDArray) -> NDArray:
        return self._wrapped(self.axis + np.degrees(np.arctan2(sine, cosine)))

    def _wrapped(self, degrees: NDArray) -> NDArray:
        return (degrees - self.start) % _TURN % _TURN + self.start  # -1e-20 % 360 is 360.

    def to_arrays(self) -> dict[str, Any]:
        return {"start": self.start, "axis": self.axis}

    @classmethod
    def from_folder(cls, folder: Folder, fields: tuple[Field, ...], network: Network) -> Self:
        return cls(fields, float(folder.take("start", ())), float(folder.take("axis", ())))


def _parts(readings: NDArray, axis: float) -> list[NDArray]:
    turned = np.radians(readings - axis)
    return [np.cos(turned), np.sin(turned)]


def _offset(cosine: Any, sine: Any, deviations: NDArray | float) -> NDArray:
    """Return the angle under the chord that the errors of both parts make together."""
    chord = np.hypot(*((part.at(deviations) - part.at(-deviations)) / 2 for part in (cosine, sine)))
    return np.sign(deviations) * 2 * np.degrees(np.arcsin(np.minimum(chord / 2, 1)))


def _crossings(readings: NDArray, turn: float) -> tuple[int, int]:
    """Count the changes of nearly a turn and of half a turn, if the readings fill a circle."""
    low, high = np.fmin.reduce(readings, None), np.fmax.reduce(readings, None)
    start, margin = -turn / 2 if low < 0 else 0, 1e-3 * turn
    if not (start - margin <= low and high <= start + turn + margin and high - low >= turn * 7 / 8):
        return 0, 0
    # A machine that is either off or on also jumps, but is never a little above off.
    shares = (readings - start) / turn
    if not all((abs(shares - middle) < 0.09).any() for middle in (0.14, 0.86)):
        return 0, 0
    changes = np.diff(shares)
    up, down = (changes > 5 / 6).sum(), (changes < -5 / 6).sum()
    if min(up, down) < max(_FEWEST_CROSSINGS, (up + down) / 10):
        return 0, 0
    return int(up + down), int((abs(abs(changes) - 0.5) < 1 / 12).sum())
