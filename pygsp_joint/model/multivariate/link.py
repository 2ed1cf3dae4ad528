"""How one component's fill is corrected by its partners, whichever of them have readings."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from pygsp_joint.model.candidates.candidate import Prediction
from pygsp_joint.model.data.gaps import depths
from pygsp_joint.model.data.panel import Panel
from pygsp_joint.model.ensemble.field import Field
from pygsp_joint.model.multivariate import relations

MOST_PARTNERS = 4  # Each costs a fill, and doubles the number of their subsets.

_SPIKE = 6.0  # A reading with a larger anomaly score would pass its fault on to other variables.
_DEEP = 24  # Steps from a reading, beyond which a fill gets no worse.


@dataclass(frozen=True, eq=False)
class Component:
    """A variable, or the cosine or the sine of an angle: its panel, and the field that fills it."""

    field: Field
    panel: Panel

    @cached_property
    def trusted(self) -> NDArray:
        """Where there is a reading that other variables may rely on."""
        scores = self.field.scores(self.panel, self.panel.values, 1)
        return self.panel.known & ~(abs(scores) > _SPIKE)

    @cached_property
    def whole(self) -> NDArray:
        """The trusted readings, and fills elsewhere."""
        return self.without(~self.trusted)

    def without(self, hidden: NDArray) -> NDArray:
        """Return the values with their holes filled, and as if the ``hidden`` ones were holes."""
        return self.field.predict(self.panel.hiding(hidden)).mean

    def presence(self, hidden: NDArray) -> NDArray:
        """Tell how much of what is ``hidden`` the component knows, from 0 to 1.

        That is all at a reading, and most in a short hole of its own within a long hidden gap.
        """
        own = np.minimum(depths(self.trusted), _DEEP)
        both = np.minimum(depths(self.trusted & ~hidden), _DEEP)
        return 1 - np.sqrt(own / np.maximum(both, 1))


def members(subset: int) -> list[int]:
    """Return the partners in a subset, which has a bit for each."""
    return [partner for partner in range(MOST_PARTNERS) if subset >> partner & 1]


@dataclass(frozen=True, eq=False)
class Link:
    """The tables have a row for each subset of the ``partners``, by :func:`members`.

    ``units`` are the partners' means and deviations, and ``relations`` weigh the terms of a
    polynomial of them. ``sizes`` are the usual errors at each sensor, the partners' and last the
    ``target``'s own. In those units, ``gains`` weigh each partner's surprise and last the
    relation's disagreement, by sensor. ``left`` is the share of the held-out error that remained,
    by depth in a gap, among the ``edges``.
    """

    target: int
    partners: tuple[int, ...]
    units: Annotated[NDArray, "2 partners"]
    relations: Annotated[NDArray, "subsets terms"]
    sizes: Annotated[NDArray, "inputs N", "positive"]
    gains: Annotated[NDArray, "subsets inputs N"]
    left: Annotated[NDArray, "subsets depths", "not negative"]
    edges: tuple[int, ...]

    def check(self) -> None:
        """Refuse stored tables of other partners."""
        count = len(self.partners)
        found = (*self.relations.shape, len(self.sizes), self.left.shape[1])
        needed = (2**count, len(relations.powers_of(count)) + 1, count + 1, len(self.edges) + 1)
        if count > MOST_PARTNERS or found != needed:
            raise ValueError(f"a link's tables do not fit its {count} partners")

    def corrected(
        self, alone: Prediction, own: Component, components: Sequence[Component | None]
    ) -> Prediction:
        """Move a component's fill, and shrink its errors. Those that a signal lacks are None."""
        holes, shape = ~own.panel.known, own.panel.values.shape
        presence, standard, surprises = np.zeros((3, len(self.partners), *shape))
        trusted, is_calm = np.zeros(presence.shape, bool), holes.copy()
        for i, part in enumerate(components[number] for number in self.partners):
            if part is None or part.panel.values.shape != shape or not holes.any():
                continue
            presence[i], trusted[i] = holes * part.presence(holes), part.trusted
            # A true spike shows in all partners, and half of it would mislead more than none.
            is_calm &= part.trusted | ~part.panel.known
            standard[i] = (part.whole - self.units[0, i]) / self.units[1, i]
            if presence[i].any():
                surprises[i] = part.whole - part.without(holes | ~part.trusted)
        presence *= is_calm
        if not presence.any():
            return alone

        sizes, terms = self.sizes[:, :, None, None], relations.terms_of(standard, own.trusted)
        surprises /= sizes[:-1]
        shift, variance = np.zeros((2, *shape))
        groups = np.digitize(depths(~holes), self.edges)
        for subset, gains in enumerate(self.gains[..., None, None]):
            inside = members(subset)
            share = np.prod([p if i in inside else 1 - p for i, p in enumerate(presence)], axis=0)
            variance += share * self.left[subset][groups] ** 2
            if gains.any() and share.any():
                known = own.trusted & trusted[inside].all(axis=0)
                used = relations.terms_within(inside, len(presence))
                relation = relations.fit(terms, alone.mean, known, used, self.relations[subset])
                implied = np.tensordot(relation[:-1], terms, 1)
                shift += share * sizes[-1] * (gains[:-1] * surprises).sum(axis=0)
                shift += share * gains[-1] * relations.disagreement(implied, alone.mean, known)
        # Nothing held out has shown how well the level of a silent sensor is guessed.
        left = np.where(holes.all(axis=(1, 2), keepdims=True), 1, np.sqrt(variance))
        mean = alone.mean + shift
        centre = np.clip(mean, *own.panel.bounds)

        def quantile(deviations: NDArray | float) -> NDArray:
            return centre + left * (alone.quantile(deviations) - alone.quantile(0.0))

        return Prediction(mean, quantile, alone.deviates)
