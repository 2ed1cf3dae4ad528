"""Directions in degrees. Two fields model their cosine and sine."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from pygsp_joint.model.candidates.candidate import Prediction
from pygsp_joint.model.data.panel import UNBOUNDED, Panel, Range
from pygsp_joint.model.transforms.level import Hint, Transform

_TURN = 360.0
_FEWEST_CROSSINGS = 3  # In each direction: a counter that wraps goes only one way.
# Changes of nearly a turn leave no doubt if they are so many times as frequent as those of half a
# turn. For a level they are far rarer.
_CLEARLY = 2.0
_STRAYS = 0.002  # This share of the readings at each end says nothing of their range.


@dataclass(frozen=True, eq=False)
class Angle(Transform):
    """Answers lie in the turn that begins at ``start``, which is 0 or -180.

    The fields measure from an ``axis`` 45° before the mean direction. So it does not matter where
    north is, and neither part is squeezed against 1.
    """

    kind: ClassVar = "angle"
    parts: ClassVar = ("the angle's cosine", "the angle's sine")
    have_range: ClassVar = False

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
    def of(cls, readings: NDArray) -> Self:
        total = np.nansum(np.exp(1j * np.radians(readings)))
        # Whole degrees, and north if there is no mean direction, so that rounding cannot decide.
        axis = float(np.angle(total + 1e-3, deg=True).round()) - 45
        return cls(-_TURN / 2 if _range(readings)[0] < 0 else 0.0, axis)

    def forward(self, panel: Panel) -> list[Panel]:
        turned = np.radians(panel.values - self.axis)
        return [replace(panel, values=part(turned), bounds=UNBOUNDED) for part in (np.cos, np.sin)]

    def inverse(self, parts: Sequence[Prediction], panel: Panel) -> Prediction:
        cosine, sine = parts
        turned = np.arctan2(sine.mean, cosine.mean)
        mean = self._wrapped(self.axis + np.degrees(turned))

        def quantile(deviations: NDArray | float) -> NDArray:
            # The angle under the chord that the errors of both parts make together.
            widths = [one.quantile(deviations) - one.quantile(-deviations) for one in parts]
            chord = np.hypot(*widths) / 2
            return mean + np.sign(deviations) * 2 * np.degrees(np.arcsin(np.minimum(chord / 2, 1)))

        def draw(rng: np.random.Generator) -> NDArray:
            along = np.cos(turned) * sine.deviates(rng) - np.sin(turned) * cosine.deviates(rng)
            return self._wrapped(quantile(along))

        return Prediction(mean, quantile, draw=draw)

    def score(self, scores: Sequence[NDArray], tested: Sequence[NDArray]) -> NDArray:
        clockwise = tested[0] * scores[1] - tested[1] * scores[0]
        return np.copysign(np.hypot(*scores) / np.sqrt(2), clockwise)

    def limits(self, bounds: Range | None, lowest: float) -> Range:
        # Bounds that allow a whole turn must not cut an interval that crosses north.
        return bounds if bounds and bounds[1] - bounds[0] < _TURN - 1 else UNBOUNDED

    def _wrapped(self, degrees: NDArray) -> NDArray:
        return (degrees - self.start) % _TURN % _TURN + self.start  # -1e-20 % 360 is 360.


def _range(readings: NDArray) -> NDArray:
    """Return the least and the largest reading, without a few strays."""
    ordered = np.sort(readings[~np.isnan(readings)])
    count = int(_STRAYS * len(ordered) + 0.8)
    return ordered[[count, -1 - count]] if len(ordered) else np.zeros(2)


def _crossings(readings: NDArray, turn: float) -> tuple[int, int]:
    """Count the changes of nearly a turn and of half a turn, if the readings fill a circle."""
    low, high = _range(readings)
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
