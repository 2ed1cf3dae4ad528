"""What every kind of readings can do, and the plainest kind: a level.

A kind takes readings to plain real values, lets a ``Field`` model those, and takes its answers
back. Readings have shape ``(N, R, T)``, and NaN marks their holes.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from pygsp_joint.model.field import Field
from pygsp_joint.model.judging.outlook import Outlook
from pygsp_joint.model.records.network import Network
from pygsp_joint.model.records.setting import Setting
from pygsp_joint.model.storage.folder import Folder

Range = tuple[float, float]
Teacher = Callable[..., Field]
"""Learns a field from plain values. Keywords replace the options of ``Field.learn``."""


class Hint(NamedTuple):
    """Why readings look like a kind, and whether that leaves no doubt."""

    reason: str
    is_certain: bool


class Spread(NamedTuple):
    """``at(d)`` gives values as rare as ``d`` deviations of a Gaussian; ``drawn(rng)`` a draw."""

    at: Callable[[float], NDArray]
    drawn: Callable[[np.random.Generator], NDArray]


@dataclass(frozen=True, eq=False)
class Kind:
    """Readings that are plain values as they stand. Other kinds override what differs."""

    name: ClassVar = "level"
    n_fields: ClassVar = 1
    has_range: ClassVar = True  # Whether a reading far from all the others is suspect.
    takes_advice: ClassVar = True  # Whether other variables may correct its fields' fills.

    fields: tuple[Field, ...]

    @staticmethod
    def hint(readings: NDArray) -> Hint | None:
        """Say why the readings look like this kind, if they do."""
        return None

    @staticmethod
    def contradiction(readings: NDArray) -> str:
        """Say why the readings cannot be of this kind, or nothing."""
        return ""

    @staticmethod
    def caveat(readings: NDArray) -> str:
        """Say what cannot be known from these readings, or nothing."""
        return ""

    @staticmethod
    def watched(readings: NDArray) -> NDArray:
        """Return the values in which a stuck sensor shows as a run of equal ones."""
        return readings

    @classmethod
    def learn(cls, readings: NDArray, setting: Setting, network: Network, teach: Teacher) -> Self:
        """Learn to fill readings like these."""
        return cls((teach(readings),))

    def with_forecaster(self, readings: NDArray, setting: Setting) -> Self:
        """Learn to forecast."""
        pairs = zip(self.fields, self.plain(readings), strict=True)
        return replace(self, fields=tuple(one.with_forecaster(x, setting) for one, x in pairs))

    def plain(self, readings: NDArray) -> list[NDArray]:
        """Return what each field is given."""
        return [readings]

    def limits(self, bounds: Range | None, least: float) -> Range:
        """Return the range of all answers, given the user's bounds and the least reading."""
        return bounds or (0.0 if least >= 0 else -np.inf, np.inf)

    def reach(self, values: Any) -> int:
        """Return how many steps to each side a stretch of ``(N, T, ...)`` needs."""
        return 0

    def summary(self) -> list[str]:
        """Say what the fields learned."""
        return self.fields[0].summary()

    def expected(self, readings: NDArray, setting: Setting) -> NDArray:
        """Return what is expected of each step, without the departures."""
        return self.fields[0].expected(readings, setting)

    def fill(self, readings: NDArray, setting: Setting) -> NDArray:
        """Return the expected values of the holes. The other entries mean nothing."""
        return self.fields[0].fill(readings, setting)

    def spread(self, readings: NDArray, setting: Setting, limits: Range) -> Spread:
        """Return the values that the holes may have."""
        errors = self.fields[0].errors(readings, setting, limits)
        return Spread(errors.at, errors.drawn)

    def scores(self, readings: NDArray, setting: Setting, scored: NDArray, window: int) -> NDArray:
        """Score the entries of ``scored`` against what the trusted ``readings`` imply."""
        (trusted,), (tested,) = self.plain(readings), self.plain(scored)
        return self.fields[0].scores(trusted, setting, tested, window)

    def forecast(self, readings: NDArray, setting: Setting, steps: int, limits: Range) -> Outlook:
        """Continue the readings. The ``setting`` covers them and the ``steps`` after them."""
        return self.fields[0].forecast(readings, setting, steps, limits)

    def to_arrays(self) -> dict[str, Any]:
        """Return what is stored beside the fields."""
        return {}

    @classmethod
    def from_folder(cls, folder: Folder, fields: tuple[Field, ...], network: Network) -> Self:
        """Undo :meth:`to_arrays`."""
        return cls(fields)
