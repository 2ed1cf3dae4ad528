"""The whole mean and scale: ``reading = mean[n, t] + scale[n, t] * residual[n, t]``."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from pygsp_joint.model.data.panel import Context, Panel
from pygsp_joint.model.mean.cycles import Cycles
from pygsp_joint.model.mean.scaling import Scaling
from pygsp_joint.model.mean.terms import Course, Terms
from pygsp_joint.model.stats.averages import mean_of


class MeanPath(NamedTuple):
    """The ``scaling`` that turns one record into residuals, and whether the terms fit it."""

    scaling: Scaling
    course: Course | None
    fits: bool


@dataclass(frozen=True, eq=False)
class MeanModel:
    """Without ``terms``, each sensor stays at its level.

    A fill follows a record that has left the learned levels for ``level_span`` steps; 0 is never.
    """

    scaling: Scaling
    terms: Terms | None = None
    level_span: int = 0

    @property
    def cycles(self) -> Cycles | None:
        """The cycles among the terms."""
        return self.terms.cycles if self.terms else None

    @property
    def longest_cycle(self) -> int:
        """In steps, or 0."""
        return self.cycles.lengths[-1] if self.cycles else 0

    def path(self, panel: Panel, *, follow: bool = False) -> MeanPath:
        """Return the mean of a record. A score must not ``follow`` it, or it would excuse it."""
        scaling, course, fits = self.scaling.with_newcomers(panel.values), None, True
        if self.terms:
            values = scaling.standardise(panel.values)
            course = self.terms.course(values, panel.context)
            scaling = scaling.along(course.mean, course.scale)
            fits = self.terms.fits(values, course)
        if follow and self.level_span:
            scaling = scaling.following(panel.values, self.level_span)
        return MeanPath(scaling, course, fits)

    def fitted(self, panel: Panel) -> Self:
        """Return the same terms, fitted to this panel."""
        if self.terms is None:
            return self
        values = self.scaling.standardise(panel.values)
        return replace(self, terms=self.terms.fitted(values, panel.context))

    def adapted(self, panel: Panel, onward: bool) -> Self:
        """Return the model with the sensors that are new in this panel; see ``Field.adapted``."""
        scaling, terms = self.scaling.with_newcomers(panel.values), self.terms
        if not onward:
            return replace(self, scaling=scaling)
        learned, followed = self.path(panel), self.path(panel, follow=True)
        shift = mean_of((followed.scaling.level - learned.scaling.level)[..., -1:], 1)
        if terms and learned.course:
            terms = terms.settled(panel.context, learned.course, learned.fits)
        return type(self)(replace(scaling, level=scaling.level + shift), terms, 0)

    def warn_if_unknown(self, context: Context) -> None:
        """Name the covariates that lie far beyond their learned range."""
        if self.terms and self.terms.effects and context.covariates is not None:
            self.terms.effects.warn_if_unknown(context.covariates, context.names)

    def residual_sizes(self) -> NDArray:
        """Return how far each sensor typically is from its mean, in the readings' units."""
        scales = self.terms.scales if self.terms else np.ones((1, 1))
        typical = np.sqrt(np.mean(scales**2, axis=1))[:, None, None]
        return (self.scaling.restore(typical) - self.scaling.restore(-typical)) / 2
