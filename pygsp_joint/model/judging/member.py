"""One account of a network: what it expects, and the law of the departures from that."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from pygsp_joint.model.departures.law import Departures
from pygsp_joint.model.expected.cycles import Cycles
from pygsp_joint.model.expected.terms import Course, Terms
from pygsp_joint.model.expected.units import Units
from pygsp_joint.model.records.network import Network
from pygsp_joint.model.records.setting import Setting
from pygsp_joint.model.storage.folder import Folder, under


class View(NamedTuple):
    """How a member sees one record: the ``units`` of its departures, and whether its terms fit."""

    units: Units
    course: Course | None
    fits: bool


@dataclass(frozen=True, eq=False)
class Member:
    """Without ``terms``, it expects each sensor to stay at its level."""

    units: Units
    departures: Departures
    terms: Terms | None = None

    @property
    def cycles(self) -> Cycles | None:
        """The cycles that it expects."""
        return self.terms.cycles if self.terms else None

    @property
    def longest_cycle(self) -> int:
        """In steps, or 0."""
        return self.cycles.lengths[-1] if self.cycles else 0

    def view(self, readings: NDArray, setting: Setting) -> View:
        """Take in a record, and the sensors in it that had no readings to learn from."""
        return view(
            self.units.with_newcomers(readings, ~np.isnan(readings)), self.terms, readings, setting
        )

    def view_to_fill(self, readings: NDArray, setting: Setting) -> View:
        """Also follow a record that has left the learned levels. A score must not excuse that."""
        seen, whitening = self.view(readings, setting), self.departures.whitening
        if whitening.as_released:
            return seen
        return seen._replace(units=seen.units.following(readings, whitening.power.shape[1]))

    def to_arrays(self) -> dict[str, Any]:
        """Return what is stored."""
        terms = under("terms", self.terms.to_arrays()) if self.terms else {}
        return self.units.to_arrays() | self.departures.to_arrays() | terms

    @classmethod
    def from_folder(cls, folder: Folder, network: Network, nodes: NDArray) -> Self:
        """Undo :meth:`to_arrays`."""
        size, terms = network.n_vertices, folder / "terms"
        return cls(
            Units.from_folder(folder, size),
            Departures.from_folder(folder, network.bands, nodes, size),
            Terms.from_folder(terms, size) if terms.arrays else None,
        )


def view(units: Units, terms: Terms | None, readings: NDArray, setting: Setting) -> View:
    """Return the view of a record under these units and terms."""
    if terms is None:
        return View(units, None, True)
    values = units.standard(readings)
    course = terms.course(values, setting)
    return View(units.along(course.mean, course.scale), course, terms.fits(values, course))
