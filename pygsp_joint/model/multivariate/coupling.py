"""Which variables inform which. Their fields are numbered one after the other, as components."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Self

import numpy as np
from numpy.typing import NDArray

from pygsp_joint._checks import warn
from pygsp_joint.model.candidates.candidate import Prediction
from pygsp_joint.model.data.panel import Panel
from pygsp_joint.model.multivariate.fitting import HeldOutErrors
from pygsp_joint.model.multivariate.link import Component, Link
from pygsp_joint.model.screening.screen import Screened
from pygsp_joint.model.variables.variable import Variable

MOST_VARIABLES = 32  # Every pair is compared, and held-out errors of all are in memory at once.
_RELATED = 0.25  # Records whose errors correlate more than this are not independent trials.


@dataclass(frozen=True, eq=False)
class Coupling:
    """Each of the ``links`` corrects the fills of one component."""

    links: tuple[Link, ...] = ()

    @classmethod
    def fit(cls, variables: Sequence[Variable], panels: Sequence[Panel]) -> Self:
        """Learn from each variable's records."""
        if len(variables) < 2 or len({own.values.shape for own in panels}) > 1:
            return cls()
        if len(variables) > MOST_VARIABLES:
            warn(
                f"Each of these {len(variables)} variables is filled alone, since at most "
                f"{MOST_VARIABLES} can inform each other. Pass them in groups of related ones."
            )
            return cls()
        components: list[Component] = []
        for variable, panel in zip(variables, panels, strict=True):
            components += map(Component, variable.fields, variable.screened(panel).parts)
        errors, owners, links = HeldOutErrors.measure(components), owners_of(variables), []
        for target, owner in enumerate(owners):
            if variables[owner].transform.takes_partners:
                partners = errors.partners(target, np.flatnonzero(owners != owner).tolist())
                links.append(errors.link(target, partners) if partners else None)
        return cls(tuple(filter(None, links)))

    def predict(
        self, variables: Sequence[Variable], screened: Sequence[Screened | None]
    ) -> list[Prediction]:
        """Predict the holes of the variables that a signal has, with each other's help."""
        components: list[Component | None] = []
        pairs = list(zip(variables, screened, strict=True))
        for one, found in pairs:
            absent = [None] * len(one.fields)
            components += map(Component, one.fields, found.parts) if found else absent
        parts = {i: own.field.predict(own.panel) for i, own in enumerate(components) if own}
        for link in self.links:
            if own := components[link.target]:
                parts[link.target] = link.corrected(parts[link.target], own, components)
        in_turn = iter(parts.values())
        return [one.restored(list(islice(in_turn, len(x.parts))), x) for one, x in pairs if x]

    def summary(self, variables: Sequence[Variable], titles: Sequence, index: int) -> list[str]:
        """Say which other variables inform one, and how much."""
        owners = owners_of(variables)
        if not (links := [link for link in self.links if owners[link.target] == index]):
            return []
        partners = dict.fromkeys(titles[owners[i]] for link in links for i in link.partners)
        return [
            f"Its fills also use {', '.join(partners)}. Where those report, its held-out errors "
            f"are {np.mean([link.left[-1] for link in links]):.0%} of what they are alone."
        ]


def are_related(variable: Variable, panels: Sequence[Panel]) -> bool:
    """Tell whether records that share a model still tell each other's errors."""
    parts = [variable.screened(panel).parts[0] for panel in panels]
    errors = HeldOutErrors.measure([Component(variable.fields[0], part) for part in parts])
    return any(errors.partners(i, range(i), _RELATED) for i in range(1, len(panels)))


def owners_of(variables: Sequence[Variable]) -> NDArray:
    """Return the number of each component's variable."""
    return np.repeat(np.arange(len(variables)), [len(variable.fields) for variable in variables])
