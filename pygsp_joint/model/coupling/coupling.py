"""Which variables inform which, and how they do so in a record."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from pygsp_joint._checks import warn
from pygsp_joint.model.coupling.learning import Trials
from pygsp_joint.model.coupling.link import Link
from pygsp_joint.model.coupling.part import Part
from pygsp_joint.model.records.setting import Setting
from pygsp_joint.model.storage.folder import Folder, under
from pygsp_joint.model.variable import Variable

MOST_VARIABLES = 32  # Every pair is compared, and held-out errors of all are in memory at once.
_RELATED = 0.25  # Records whose errors correlate more than this are not independent trials.


@dataclass(frozen=True, eq=False)
class Coupling:
    """``links`` are numbered by part: the fields of all variables, one after the other."""

    links: Mapping[int, Link] = field(default_factory=dict)

    @classmethod
    def learn(
        cls, variables: Sequence[Variable], records: Sequence[NDArray], setting: Setting
    ) -> Self:
        """Learn from each variable's records."""
        if len(variables) < 2 or len({own.shape for own in records}) > 1:
            return cls()
        if len(variables) > MOST_VARIABLES:
            warn(
                f"Each of these {len(variables)} variables is filled alone, since at most "
                f"{MOST_VARIABLES} can inform each other. Pass them in groups of related ones."
            )
            return cls()
        owners, links = _owners(variables), {}
        pairs = zip(variables, records, strict=True)
        trials = Trials.run([part for pair in pairs for part in _parts(*pair, setting)])
        for target, owner in enumerate(owners):
            if not variables[owner].kind.takes_advice:
                continue
            partners = trials.partners(target, np.flatnonzero(owners != owner).tolist())
            if partners and (link := trials.link(target, partners)):
                links[target] = link
        return cls(links)

    @staticmethod
    def are_related(variable: Variable, records: Sequence[NDArray], setting: Setting) -> bool:
        """Tell whether records that share a model still tell each other's errors."""
        trials = Trials.run([_parts(variable, own, setting)[0] for own in records])
        return any(trials.partners(i, range(i), _RELATED) for i in range(1, len(records)))

    def informed(
        self, variables: Sequence[Variable], records: Sequence[NDArray], setting: Setting
    ) -> list[Variable]:
        """Return variables that fill these records with each other's help. Some may have none."""
        parts: list[Part | None] = []
        for variable, own in zip(variables, records, strict=True):
            parts += _parts(variable, own, setting) if own.size else [None] * len(variable.fields)
        fields = [
            self.links[i].informed(part, parts) if part and i in self.links else part and part.field
            for i, part in enumerate(parts)
        ]
        owners = _owners(variables)
        return [
            variable.with_fields([fields[i] for i in np.flatnonzero(owners == index)])
            if records[index].size
            else variable
            for index, variable in enumerate(variables)
        ]

    def summary(self, variables: Sequence[Variable], titles: Sequence[str]) -> list[list[str]]:
        """Say of each variable which others inform it, and how much."""
        owners, lines = _owners(variables), []
        for index in range(len(variables)):
            links = [link for target, link in self.links.items() if owners[target] == index]
            partners = dict.fromkeys(titles[owners[i]] for link in links for i in link.partners)
            left = np.mean([link.left[-1] for link in links] or 1)
            said = (
                f"Its fills also use {', '.join(partners)}. Where those report, its held-out "
                f"errors are {left:.0%} of what they are alone."
            )
            lines.append([said] if links else [])
        return lines

    def to_arrays(self) -> dict[str, Any]:
        """Return what is stored."""
        folders = (under(f"link{target}", link.to_arrays()) for target, link in self.links.items())
        return {name: array for folder in folders for name, array in folder.items()}

    @classmethod
    def from_folder(cls, folder: Folder, variables: Sequence[Variable], n_vertices: int) -> Self:
        """Undo :meth:`to_arrays`."""
        count = len(_owners(variables))
        own = {target: folder / f"link{target}" for target in range(count)}
        return cls({i: Link.from_folder(f, count, n_vertices) for i, f in own.items() if f.arrays})


def _owners(variables: Sequence[Variable]) -> NDArray:
    return np.repeat(np.arange(len(variables)), [len(variable.fields) for variable in variables])


def _parts(variable: Variable, records: NDArray, setting: Setting) -> list[Part]:
    pairs = zip(variable.fields, variable.plain(records), strict=True)
    return [Part(own, values, setting) for own, values in pairs]
