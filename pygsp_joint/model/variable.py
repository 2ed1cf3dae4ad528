"""What a model does with the records of one variable, on plain arrays in the readings' units.

A variable sets aside what its screen does not trust, lets its kind answer from the other
readings, and keeps the answers within bounds.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy import special

from pygsp_joint._checks import warn
from pygsp_joint.model.field import Field
from pygsp_joint.model.kinds.choice import KINDS, recognised
from pygsp_joint.model.kinds.kind import Kind, Range
from pygsp_joint.model.kinds.markers import find_markers
from pygsp_joint.model.kinds.screening import Screen, Screened
from pygsp_joint.model.records.network import Network
from pygsp_joint.model.records.setting import Setting
from pygsp_joint.model.storage.folder import Folder, under

_MARKER_SCORE = 10.0  # Where a marker's size means nothing, as among angles.


class _Given(NamedTuple):
    """Screened records, and the range of all answers."""

    found: Screened
    limits: Range

    def settled(self, values: NDArray, *, ahead: bool = False) -> NDArray:
        """Put back the values that sensors hold, and keep within the limits."""
        held = self.found.constant[..., -1:] if ahead else self.found.held
        return np.clip(np.where(np.isnan(held), values, held), *self.limits)

    def band(self, at: Callable[[float], NDArray], level: float, *, ahead: bool = False) -> NDArray:
        """Return the two ends that hold the share ``level``, along a last axis."""
        deviation = np.sqrt(2) * special.erfinv(level)
        return np.stack([self.settled(at(side * deviation), ahead=ahead) for side in (-1, 1)], -1)


@dataclass(frozen=True, eq=False)
class Variable:
    """``notes`` say what was found in the learned readings. ``is_told`` if the kind was given."""

    kind: Kind
    screen: Screen
    bounds: Range | None
    is_told: bool = False
    notes: tuple[str, ...] = ()

    @classmethod
    def learn(
        cls,
        network: Network,
        records: NDArray,
        setting: Setting,
        bounds: Range | None,
        *,
        kind: str = "auto",
        markers: tuple[float, ...] | None = None,
        name: str = "",
        **options: Any,
    ) -> Self:
        """Learn to fill records like these. The ``options`` are those of ``Field.learn``."""
        if kind == "auto":
            readings = np.where(markers is None and find_markers(records), np.nan, records)
            chosen, reason = recognised(readings, name)
        else:
            chosen, reason = KINDS[kind], "as given"
        screen = Screen.learn(network, records, chosen, markers)
        found = screen.apply(records)
        if kind != "auto":
            _refuse_contradiction(chosen, np.where(found.marked, np.nan, records), name)

        def teach(values: NDArray, **others: Any) -> Field:
            return Field.learn(network, values, setting, **options | others)

        notes = (f"Kind: {chosen.name} ({reason}).", *screen.notes(records, found, network))
        learned = chosen.learn(_to_learn_from(records, found), setting, network, teach)
        return cls(learned, screen, bounds, kind != "auto", notes)

    def with_forecaster(self, records: NDArray, setting: Setting) -> Self:
        """Learn to forecast, from the last steps of the records."""
        readings = self.screen.apply(records).readings
        return replace(self, kind=self.kind.with_forecaster(readings, setting))

    @property
    def markers(self) -> tuple[float, ...] | None:
        """The values that mean "missing", or None if they are guessed."""
        return self.screen.markers

    @property
    def fields(self) -> tuple[Field, ...]:
        """The model of each part of the plain values."""
        return self.kind.fields

    def with_fields(self, fields: Sequence[Any]) -> Self:
        """Return the same variable on other fields."""
        return replace(self, kind=replace(self.kind, fields=tuple(fields)))

    @property
    def memory(self) -> int:
        """How many last steps a forecast reads."""
        return max(field.memory for field in self.fields)

    def reach(self, values: Any) -> int:
        """Return how many steps to each side a stretch of ``(N, T, ...)`` needs to be filled."""
        return self.kind.reach(values)

    def plain(self, records: NDArray) -> list[NDArray]:
        """Return what each field is given of these records."""
        return self.kind.plain(self.screen.apply(records).readings)

    def suspects(self, records: NDArray) -> NDArray:
        """Mark the guessed markers."""
        return self.screen.suspects(records)

    def summary(self) -> list[str]:
        """Say in lines of plain words what was learned."""
        return [*self.notes, *self.kind.summary()]

    def warn_of_faults(
        self, records: NDArray, locate: Callable[[int, int], str] | None = None, name: str = ""
    ) -> None:
        """Name the readings that are ignored, and refuse those that contradict a given kind."""
        self.screen.warn(records, locate, name)
        if type(self.kind) is Kind:
            return
        readings = np.where(self.suspects(records), np.nan, records)
        if caveat := self.kind.caveat(readings):
            warn(f"Among the readings{name and f' of {name}'}, {caveat}.")
        if self.is_told:
            _refuse_contradiction(type(self.kind), readings, name)
        elif cause := self.kind.contradiction(readings):
            warn(
                f"The learned readings{name and f' of {name}'} were taken for {self.kind.name}s, "
                f'which these contradict: {cause}. Learn with kind="level".'
            )

    def _given(self, records: NDArray) -> _Given:
        found = self.screen.apply(records)
        least = np.fmin.reduce(records, None, where=~found.marked, initial=np.inf)
        least = np.fmin.reduce(self.screen.extent[0], initial=least)
        return _Given(found, self.kind.limits(self.bounds, least))

    def expected(self, records: NDArray, setting: Setting) -> NDArray:
        """Return what is expected of each step, without the departures."""
        given = self._given(records)
        return given.settled(self.kind.expected(given.found.readings, setting))

    def fill(self, records: NDArray, setting: Setting) -> NDArray:
        """Return the expected values of the holes. The other entries mean nothing."""
        if not np.isnan(records).any():
            return records
        given = self._given(records)
        return given.settled(self.kind.fill(given.found.readings, setting))

    def interval(self, records: NDArray, setting: Setting, level: float) -> NDArray:
        """Return the two ends of each hole's interval, along a last axis."""
        given = self._given(records)
        return given.band(self.kind.spread(given.found.readings, setting, given.limits).at, level)

    def sample(
        self, records: NDArray, setting: Setting, count: int, rng: np.random.Generator
    ) -> NDArray:
        """Return draws of the holes, along a last axis."""
        given = self._given(records)
        spread = self.kind.spread(given.found.readings, setting, given.limits)
        return np.stack([given.settled(spread.drawn(rng)) for _ in range(count)], axis=-1)

    def anomalies(self, records: NDArray, setting: Setting, window: int) -> NDArray:
        """Return each reading's score, and NaN in the holes."""
        found = self.screen.apply(records)
        is_constant, is_senseless = (
            ~np.isnan(found.constant),
            found.marked & (not self.kind.has_range),
        )
        scored = np.where(is_constant | is_senseless, np.nan, records)
        scores = np.nan_to_num(self.kind.scores(found.readings, setting, scored, window))
        least = np.maximum(found.stuck, _MARKER_SCORE * is_senseless)
        if is_constant.any():
            dead = self.screen.habits.of_constants(self.kind.watched(records))
            least = np.maximum(least, dead * is_constant)
        scores = np.where(abs(scores) < least, np.where(scores < 0, -least, least), scores)
        return np.where(np.isnan(records), np.nan, scores)

    def forecast(
        self, records: NDArray, setting: Setting, steps: int, level: float | None
    ) -> NDArray:
        """Return the next steps; with a level, the two ends of their interval on a last axis."""
        given = self._given(records)
        ahead = self.kind.forecast(given.found.readings, setting, steps, given.limits)
        if level is None:
            return given.settled(ahead.mean, ahead=True)
        return given.band(ahead.at, level, ahead=True)

    def to_arrays(self) -> dict[str, Any]:
        """Return what is stored. The first field stands in the variable's own folder."""
        arrays = {"bounds": self.bounds or (np.nan, np.nan), **self.screen.to_arrays()}
        own = {"name": (self.kind.name,), "is_told": self.is_told, **self.kind.to_arrays()}
        own |= {"notes": self.notes} if self.notes else {}
        arrays |= under("kind", own) | self.fields[0].to_arrays()
        for number, field in enumerate(self.fields[1:], 1):
            arrays |= under(f"field{number}", field.to_arrays())
        return arrays

    @classmethod
    def from_folder(cls, folder: Folder, network: Network, nodes: NDArray) -> Self:
        """Undo :meth:`to_arrays`. Without a stored kind, the readings are levels."""
        own = folder / "kind"
        (name,) = own.texts("name", 1) or ("level",)
        if name not in KINDS:
            raise ValueError(f"the kind {name!r} is unknown to this version")
        folders = [folder, *(folder / f"field{i}" for i in range(1, KINDS[name].n_fields))]
        fields = tuple(Field.from_folder(one, network, nodes) for one in folders)
        kind = KINDS[name].from_folder(own, fields, network)
        low, high = folder.take("bounds", (2,), within=None).tolist()
        return cls(
            kind,
            Screen.from_folder(folder, network, kind),
            (low, high) if low < high else None,
            bool(own.arrays and own.take("is_told", (), "b")),
            own.texts("notes"),
        )


def _to_learn_from(records: NDArray, found: Screened) -> NDArray:
    """Where all sensors are constant, they are all that there is to learn from."""
    if np.isnan(found.readings).all():
        return np.where(found.marked, np.nan, records)
    return found.readings


def _refuse_contradiction(kind: type[Kind], readings: NDArray, name: str) -> None:
    if cause := kind.contradiction(readings):
        raise ValueError(
            f'The readings{name and f" of {name}"} contradict kind="{kind.name}": {cause}. '
            'Correct them, name their markers with markers=[...], or pass kind="level".'
        )
