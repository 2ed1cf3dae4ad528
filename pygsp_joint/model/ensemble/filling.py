"""The first pass over a panel's holes, and how far each other candidate is from it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pygsp_joint.model.candidates.baselines import Line
from pygsp_joint.model.candidates.candidate import Candidate, FirstPass
from pygsp_joint.model.candidates.gaussian import GaussianModel
from pygsp_joint.model.candidates.regression import Regression
from pygsp_joint.model.data.gaps import depths, interpolated
from pygsp_joint.model.data.panel import Panel
from pygsp_joint.model.mean.scaling import Scaling
from pygsp_joint.model.residuals.model import Posterior
from pygsp_joint.model.residuals.outliers import without_outliers
from pygsp_joint.model.residuals.solver import QUICK

_DEEP = 0.3  # A blackout is deep this share of a cycle from the nearest reading.
_QUIET = 0.5  # An hour is quiet if its variance is below this share of the day's.
_GROSS = 4.0  # In deviations. At twice this, no outlier is taken for a true peak.
_RECENT = 48  # A forecast fills so many last steps by the model, and earlier ones by lines.


class Start(NamedTuple):
    """The ``leader``'s fill of a panel, and the distribution of its residuals."""

    leader: GaussianModel
    first: FirstPass
    posterior: Posterior

    def change(self, candidate: Candidate, panel: Panel) -> NDArray:
        """Return a candidate's fill less the leader's. Where it declines, a line stands in."""
        found = candidate.predict(panel, self.first)
        if (np.isnan(found) & ~panel.known).any():
            found = np.where(np.isnan(found), Line().predict(panel, self.first), found)
        return np.where(np.isnan(found), 0, found - self.first.guess)

    def weight_damping(self, candidate: Candidate) -> NDArray | float:
        """Lower the weight of a candidate that does not know the cycles, in their quiet hours.

        So too for such a Gaussian model deep in a blackout, where it could only imitate them. The
        regression knows them from the other sensors.
        """
        course, cycles = self.first.path.course, self.first.mean.cycles
        if course is None or candidate.has_terms or isinstance(candidate, Regression):
            return 1.0
        variance = course.scale**2 / (course.scale**2).mean(axis=2, keepdims=True)
        damping = np.minimum(variance * self.posterior.gaussian.variance / _QUIET, 1)
        if isinstance(candidate, GaussianModel) and cycles:
            silence = np.maximum(depths(self.posterior.known.sum(axis=0) > 0) - 1, 0)
            damping *= np.maximum(1 - silence / (_DEEP * cycles.lengths[0]), 0)
        return damping


def first_pass(
    leader: GaussianModel, fallback: GaussianModel, panel: Panel, follow: bool, kept: float = 0.0
) -> Start:
    """Winsorise the outliers, and fill the holes by the leader, or else by the fallback.

    An outlier that is not gross gets back the share ``kept`` of its excess.
    """
    known, network = panel.known, panel.network
    path = leader.mean.path(panel, follow=follow)
    # In quiet hours, any event would be an outlier to the terms. So the fallback looks for those.
    own = fallback.mean.path(panel, follow=follow) if leader.has_terms else path
    if not path.fits:
        leader, path = fallback, own
    given = interpolated(own.scaling.standardise(panel.values), known)
    start = without_outliers(fallback.residuals.gaussian(panel.n_times), given, known, network)
    if kept:
        excess = (given - start) * known
        start = start + kept * excess * np.clip(2 - abs(excess) / _GROSS, 0, 1)
    if leader.has_terms:
        start = interpolated(path.scaling.standardise(own.scaling.restore(start)), known)
    posterior = leader.residuals.posterior(start, known, network)
    first = FirstPass(path.scaling.restore(posterior.values), leader.mean, path)
    return Start(leader, first, posterior)


def roughly_filled(model: GaussianModel, scaling: Scaling, panel: Panel) -> NDArray:
    """Fill quickly, and well only in the last steps, which matter most to a forecast."""
    if (known := panel.known).all():
        return panel.values
    values, last = interpolated(scaling.standardise(panel.values), known), np.s_[..., -_RECENT:]
    gaussian = model.residuals.gaussian(values[last].shape[2])
    values[last] = gaussian.filled(values[last], ~known[last], QUICK)
    return np.where(known, panel.values, np.clip(scaling.restore(values), *panel.bounds))
