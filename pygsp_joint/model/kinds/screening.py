"""Which readings of a variable are set aside: markers, stuck runs and constant sensors."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from pygsp_joint._checks import warn
from pygsp_joint.model.kinds.constants import held_values, learned_constants
from pygsp_joint.model.kinds.kind import Kind
from pygsp_joint.model.kinds.markers import extent_of, find_markers, listed, warn_of_markers
from pygsp_joint.model.kinds.stuck import Habits
from pygsp_joint.model.records.gaps import readings_around
from pygsp_joint.model.records.network import Network
from pygsp_joint.model.storage.folder import Folder, under


class Screened(NamedTuple):
    """Records with only their trusted ``readings``, and what became of the others.

    ``stuck`` holds the scores of stuck readings, and else 0. ``constant`` holds what a constant
    sensor reads at each step, and else NaN; ``held`` adds the holes within stuck runs.
    """

    readings: NDArray
    marked: NDArray
    stuck: NDArray
    constant: NDArray
    held: NDArray


@dataclass(frozen=True, eq=False)
class Screen:
    """``extent`` holds each sensor's least and largest learned reading, or NaN.

    ``constants`` holds the value of each sensor that was constant, or NaN. Markers are guessed
    only if ``markers`` is None; given ones have become holes before they arrive here.
    """

    kind: type[Kind]
    weights: sparse.csr_array
    markers: tuple[float, ...] | None
    extent: NDArray
    constants: NDArray
    habits: Habits

    @classmethod
    def learn(
        cls, network: Network, records: NDArray, kind: type[Kind], markers: tuple[float, ...] | None
    ) -> Self:
        """Learn what is usual for each sensor."""
        marked = markers is None and find_markers(records, only_usual=not kind.has_range)
        readings = np.where(marked, np.nan, records)
        learned = (extent_of(readings), learned_constants(readings))
        return cls(kind, network.weights, markers, *learned, Habits.learn(kind.watched(readings)))

    def suspects(self, records: NDArray) -> NDArray:
        """Mark the guessed markers."""
        if self.markers is not None:
            return np.zeros(records.shape, bool)
        return find_markers(records, self.extent, only_usual=not self.kind.has_range)

    def apply(self, records: NDArray) -> Screened:
        """Sort the readings of some records."""
        marked = self.suspects(records)
        readings = np.where(marked, np.nan, records)
        stuck, held = self._stuck(readings)
        # A constant says nothing about its neighbours, and would pass for a perfect forecast.
        is_new = np.isnan(self.extent[0])[:, None]
        constant = held_values(readings, self.constants, is_new | stuck.any(axis=2))
        readings[(stuck > 0) | ~np.isnan(constant)] = np.nan
        held = np.where(np.isnan(constant), held, constant)
        return Screened(readings, marked, stuck, constant, held)

    def _stuck(self, readings: NDArray) -> tuple[NDArray, NDArray]:
        """Return the scores of stuck readings, and the values of the holes between them."""
        scores = self.habits.scores(self.kind.watched(readings), self.weights)
        held, steps = np.full(readings.shape, np.nan), np.arange(readings.shape[2])
        for row in zip(*np.nonzero(scores.any(axis=2)), strict=True):
            own, score = readings[row], scores[row]
            before, after = (t.clip(0, steps[-1]) for t in readings_around(~np.isnan(own)))
            inside = (own[before] == own[after]) & (score[before] + score[after] > 0)
            held[row] = np.where(inside & np.isnan(own), own[before], np.nan)
            # A meter that rises evenly repeats its rate, but is not stuck.
            repeats = (own == own[before[steps - 1]]) | (own == own[np.roll(after, -1)])
            score[~repeats] = 0
        return scores, held

    def warn(self, records: NDArray, locate: Callable[[int, int], str] | None, name: str) -> None:
        """Name the markers and the stuck runs."""
        found = self.apply(records)
        warn_of_markers(records, found.marked, locate, name)
        is_stuck = found.stuck > 0
        if is_stuck.any():
            vertex, record, time = np.unravel_index(found.stuck.argmax(), is_stuck.shape)
            where = f" from {locate(int(vertex), int(time))}" if locate else ""
            warn(
                f"Stuck sensors{name and f' in {name}'}: {is_stuck.sum():,} readings of "
                f"{is_stuck.any(axis=(1, 2)).sum():,} sensor(s) repeat one value for implausibly "
                f"long, such as {records[vertex, record, time]:.10g}{where}. They are ignored, and "
                "left as they are. JointModel.anomalies scores them over 4. To have them filled, "
                "replace them with NaN."
            )

    def notes(self, records: NDArray, found: Screened, network: Network) -> list[str]:
        """Say what was set aside in the learned records."""

        def sensors(chosen: NDArray) -> str:
            return listed([str(network.labels[n] if network.labels else n) for n in chosen])

        lines = []
        if self.markers:
            lines += [f"Markers, as given: {listed([f'{one:.10g}' for one in self.markers])}."]
        if found.marked.any():
            names = listed([f"{one:.10g}" for one in np.unique(records[found.marked])])
            lines += [f"Suspected markers, ignored: {names} ({found.marked.sum():,} in all)."]
        if count := np.count_nonzero(found.stuck):
            names = sensors(np.flatnonzero(found.stuck.any(axis=(1, 2))))
            lines += [f"Stuck, and ignored: {count:,} readings, of sensors {names}."]
        if len(constant := np.flatnonzero(~np.isnan(self.constants))):
            lines += [f"Constant sensors: {sensors(constant)}."]
        return lines

    def to_arrays(self) -> dict[str, Any]:
        """Return what is stored."""
        arrays = {"extent": self.extent, "constants": self.constants}
        if self.markers is not None:
            arrays["markers"] = np.array(self.markers, float)
        return arrays | under("habits", self.habits.to_arrays())

    @classmethod
    def from_folder(cls, folder: Folder, network: Network, kind: Kind) -> Self:
        """Undo :meth:`to_arrays`."""
        size, markers = network.n_vertices, None
        low, high = extent = folder.take("extent", (2, size), within=None)
        if "markers" in folder.arrays:
            markers = tuple(folder.take("markers", (None,), within=None).tolist())
        if "constants" in folder.arrays:
            constants = folder.take("constants", (size,), within=None)
        else:
            was_set_aside = kind.fields[0].unseen | ~(low < high).any()
            constants = np.where((low == high) & was_set_aside, low, np.nan)
        habits = Habits.from_folder(folder / "habits", size)
        return cls(type(kind), network.weights, markers, extent, constants, habits)
