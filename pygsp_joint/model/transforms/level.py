"""The transform of each kind of readings, and that of the simplest kind: a level.

``forward`` takes readings to the real values that fields model, and ``inverse`` takes the fields'
predictions back.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from pygsp_joint.model.candidates.candidate import Prediction
from pygsp_joint.model.data.panel import Panel, Range
from pygsp_joint.model.ensemble.field import Field

_HORIZON = 24  # Of the forecasts that a transform is fitted to.


class Hint(NamedTuple):
    """Why readings look like a kind, and whether that leaves no doubt."""

    reason: str
    is_certain: bool


@dataclass(frozen=True, eq=False)
class Transform:
    """Leaves the readings as they are. Other kinds override what differs."""

    kind: ClassVar = "level"
    parts: ClassVar[tuple[str, ...]] = ("",)  # What each field models, for the summary.
    have_range: ClassVar = True  # These two are those of a screen.
    accumulate: ClassVar = False
    takes_partners: ClassVar = True  # Whether other variables may correct its fields' fills.

    @staticmethod
    def hint(readings: NDArray) -> Hint | None:
        """Say why the readings look like this kind, if they do."""
        return None

    @staticmethod
    def contradiction(readings: NDArray) -> str:
        """Say why the readings cannot be of this kind, or nothing."""
        return ""

    @classmethod
    def of(cls, readings: NDArray) -> Self:
        """Return the transform as far as :meth:`forward` needs it."""
        return cls()

    def validated(self, fields: Sequence[Field], panel: Panel) -> Self:
        """Fit what :meth:`inverse` needs, to the fields' errors on held-out readings."""
        return self

    def forward(self, panel: Panel) -> list[Panel]:
        """Return what each field is given."""
        return [panel]

    def inverse(self, parts: Sequence[Prediction], panel: Panel) -> Prediction:
        """Return the prediction of a panel's readings, given that of each field."""
        return parts[0]

    def tested(self, panel: Panel) -> list[NDArray]:
        """Return what each field scores of these readings."""
        return [part.values for part in self.forward(panel)]

    def score(self, scores: Sequence[NDArray], tested: Sequence[NDArray]) -> NDArray:
        """Return the readings' scores, given those of each field."""
        return scores[0]

    def anchors(self, readings: NDArray) -> NDArray:
        """Mark the readings that even the mean must pass through."""
        return np.zeros(readings.shape, bool)

    def limits(self, bounds: Range | None, lowest: float) -> Range:
        """Return the range of all answers, given the user's bounds and the screen's ``lowest``."""
        return bounds or (lowest, np.inf)

    def reach(self, values: Any) -> int:
        """Return how many steps to each side a chunk of ``(N, T, ...)`` needs."""
        return 0


def past_forecasts(
    field: Field, part: Panel, count: int
) -> Iterator[tuple[slice, int, Prediction]]:
    """Forecast from ``count`` origins. Yield the steps used, how many lay ahead, and the result."""
    n_times, ahead = part.n_times, min(_HORIZON, part.n_times // 4)
    if ahead < 2 or not field.forecaster:
        return
    for origin in np.linspace(n_times // 4, n_times - ahead, count).astype(int):
        start = max(origin - field.forecaster.memory(field.leader.mean), 0)
        own = part.during(steps := slice(start, origin + ahead))
        own = own.hiding(np.arange(start, steps.stop) >= origin)
        if own.known.any(axis=(0, 2)).all():
            yield steps, ahead, field.forecast(own)
