"""The Gaussian candidate: a mean, and the conditional mean of the residuals around it."""

from dataclasses import dataclass, replace
from typing import ClassVar, Self

from numpy.typing import NDArray

from pygsp_joint.model.candidates.candidate import Candidate, FirstPass
from pygsp_joint.model.data.panel import Panel
from pygsp_joint.model.mean.model import MeanModel
from pygsp_joint.model.residuals.model import ResidualModel


@dataclass(frozen=True, eq=False)
class GaussianModel(Candidate):
    """``reading = mean + scale * residual``. The leader among these gives intervals and scores."""

    kind: ClassVar = "Gaussian model"

    mean: MeanModel
    residuals: ResidualModel

    @property
    def has_terms(self) -> bool:
        return self.mean.terms is not None

    def adapted(self, panel: Panel, first: FirstPass, onward: bool) -> Self:
        return replace(self, mean=self.mean.adapted(panel, onward))

    def predict(self, panel: Panel, first: FirstPass) -> NDArray:
        path = first.path if self.mean is first.mean else self.mean.path(panel, follow=True)
        start = path.scaling.standardise(first.guess)
        found = self.residuals.posterior(start, panel.known, panel.network)
        return path.scaling.restore(found.values)
