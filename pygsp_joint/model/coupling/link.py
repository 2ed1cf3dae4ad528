"""How one part's fill is corrected by its partners, whichever of them have readings."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from pygsp_joint.model.coupling.clues import (
    disagreement,
    fit_relation,
    powers_of,
    terms_of,
    terms_within,
)
from pygsp_joint.model.coupling.part import Part
from pygsp_joint.model.field import Errors, Field
from pygsp_joint.model.records.gaps import DEPTHS, depth_classes
from pygsp_joint.model.records.setting import Setting
from pygsp_joint.model.storage.folder import Folder

MOST_PARTNERS = 4  # Each costs a fill, and doubles the number of their subsets.


def members(subset: int) -> list[int]:
    """Return the partners in a subset, which has a bit for each."""
    return [partner for partner in range(MOST_PARTNERS) if subset >> partner & 1]


@dataclass(frozen=True, eq=False)
class Link:
    """The tables have a row for each subset of the ``partners``, by :func:`members`.

    ``units`` are the partners' means and deviations, and ``relations`` weigh the terms of a
    polynomial of them. ``sizes`` are the usual errors at each sensor, the partners' and last the
    part's own. In those units, ``gains`` weigh each partner's surprise and last the relation's
    disagreement, by sensor. ``left`` is the share of the held-out error that remained, by depth
    in a gap.
    """

    partners: NDArray
    units: NDArray
    relations: NDArray
    sizes: NDArray
    gains: NDArray
    left: NDArray

    def informed(self, own: Part, parts: Sequence[Part | None]) -> "Field | Informed":
        """Return a part's field, corrected for this record. The parts that it lacks are None."""
        holes, shape = np.isnan(own.values), own.values.shape
        presence, standard, surprises = np.zeros((3, len(self.partners), *shape))
        trusted, is_calm = np.zeros(presence.shape, bool), holes.copy()
        for i, part in enumerate(parts[number] for number in self.partners):
            if part is None or part.values.shape != shape or not holes.any():
                continue
            presence[i], trusted[i] = holes * part.presence(holes), part.trusted
            # A true spike shows in all partners, and half of it would mislead more than none.
            is_calm &= part.trusted | np.isnan(part.values)
            standard[i] = (part.whole - self.units[0, i]) / self.units[1, i]
            if presence[i].any():
                surprises[i] = part.whole - part.without(holes | ~part.trusted)
        presence *= is_calm
        if not presence.any():
            return own.field

        filled, sizes = own.without(holes), self.sizes[:, :, None, None]
        terms, surprises = terms_of(standard, own.trusted), surprises / sizes[:-1]
        shift, variance, classes = np.zeros(shape), np.zeros(shape), depth_classes(~holes)
        for subset, gains in enumerate(self.gains[..., None, None]):
            inside = members(subset)
            share = np.prod([p if i in inside else 1 - p for i, p in enumerate(presence)], axis=0)
            variance += share * self.left[subset][classes] ** 2
            if gains.any() and share.any():
                known = own.trusted & trusted[inside].all(axis=0)
                used = terms_within(inside, len(presence))
                relation = fit_relation(terms, filled, known, used, self.relations[subset])
                implied = np.tensordot(relation[:-1], terms, 1)
                shift += share * sizes[-1] * (gains[:-1] * surprises).sum(axis=0)
                shift += share * gains[-1] * disagreement(implied, filled, known)
        # Nothing held out has shown how well the level of a silent sensor is guessed.
        left = np.where(holes.all(axis=(1, 2), keepdims=True), 1, np.sqrt(variance))
        return Informed(own.field, filled, shift, left)

    def to_arrays(self) -> dict[str, Any]:
        """Return what is stored."""
        return dict(vars(self))

    @classmethod
    def from_folder(cls, folder: Folder, n_parts: int, n_vertices: int) -> Self:
        """Undo :meth:`to_arrays`."""
        partners = folder.take("partners", (None,), "i", within=(-1, n_parts))
        if not 0 < (count := len(partners)) <= MOST_PARTNERS:
            raise ValueError(f"a variable has {count} partners")
        return cls(
            partners,
            folder.take("units", (2, count)),
            folder.take("relations", (2**count, len(powers_of(count)) + 1)),
            folder.take("sizes", (count + 1, n_vertices), within=(0, np.inf)),
            folder.take("gains", (2**count, count + 1, n_vertices)),
            folder.take("left", (2**count, len(DEPTHS) + 1), within=(-1e-9, np.inf)),
        )


class Informed(NamedTuple):
    """Stands in for a field in one record: its fill has moved, and its errors have shrunk."""

    field: Field
    filled: NDArray
    shift: NDArray
    left: NDArray

    def __getattr__(self, name: str) -> Any:
        return getattr(self.field, name)

    def fill(self, values: NDArray, setting: Setting) -> NDArray:
        """Return the expected values of the holes."""
        return self.filled + self.shift

    def errors(self, values: NDArray, setting: Setting, *bounds: tuple[float, float]) -> Errors:
        """Return the values around that fill."""
        alone = self.field.errors(values, setting, *bounds)
        mean, old = alone.mean + self.shift, alone.at(0.0)
        centre = np.clip(mean, *bounds[0]) if bounds else mean

        def moved(near: NDArray) -> NDArray:
            return centre + self.left * (near - old)

        return alone._replace(
            mean=mean, at=lambda d: moved(alone.at(d)), drawn=lambda rng: moved(alone.drawn(rng))
        )
