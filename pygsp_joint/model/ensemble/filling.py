"""The first pass over a panel's holes, and how far each other candidate is from it."""

from typing import Annotated, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from pygsp_joint.model.candidates.baselines import Line
from pygsp_joint.model.candidates.candidate import Candidate, FirstPass
from pygsp_joint.model.candidates.gaussian import GaussianModel
from pygsp_joint.model.candidates.regression import Regression
from pygsp_joint.model.data.gaps import depths, interpolated
from pygsp_joint.model.data.history import WINDOWS
from pygsp_joint.model.data.panel import Panel
from pygsp_joint.model.mean.model import MeanPath
from pygsp_joint.model.mean.scaling import Scaling
from pygsp_joint.model.residuals.model import Posterior
from pygsp_joint.model.residuals.outliers import without_outliers
from pygsp_joint.model.residuals.solver import QUICK, ROUGH

_DEEP = 0.3  # A blackout is deep this share of a cycle from the nearest reading.
_QUIET = 0.5  # An hour is quiet if its variance is below this share of the day's.
_GROSS = 4.0  # In deviations. At twice this, no outlier is taken for a true peak.
_RECENT = 48  # A forecast fills so many last steps by the model, and earlier ones by lines.
_IN_DOUBT = 3  # So many last live steps are searched for outliers again: later ones tell more.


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


class Earlier(NamedTuple):
    """What the last pass over a live record made of its steps, up to the one numbered ``last``.

    The ``table`` has its guess, and the excess of the readings over it. It starts with NaN.
    """

    table: Annotated[NDArray, "2 N records steps", "any"]
    last: int

    @classmethod
    def of(cls, panel: Panel, guess: NDArray) -> Self:
        """Keep the steps of a monitor's longest window."""
        guess, length = guess[..., : panel.n_times], WINDOWS[-1]
        table = np.full((2, *guess.shape[:2], length), np.nan)
        both = np.array([guess, np.where(panel.known, panel.values - guess, 0)])
        table[..., -panel.n_times :] = both[..., -length:]
        return cls(table, int(panel.context.steps[0, -1]))

    def resumed(self, panel: Panel) -> tuple[NDArray, NDArray]:
        """Return the panel's values with what is known of them, and which are still in doubt."""
        back = self.last - panel.context.steps[0]
        is_kept = (back >= 0) & (back < self.table.shape[3])
        guess, excess = np.where(is_kept, self.table[..., ::-1].take(back, 3, mode="clip"), np.nan)
        is_open = np.isnan(guess) | (back < _IN_DOUBT)
        return np.where(panel.known, panel.values - np.where(is_open, 0, excess), guess), is_open


class _Cleaned(NamedTuple):
    """Rough residuals from the ``leader``'s ``path``, and the ``excess`` that outliers lost.

    Both are in the units of ``scaling``, that of the model which looked for the outliers.
    """

    leader: GaussianModel
    path: MeanPath
    scaling: Scaling
    residuals: NDArray
    excess: NDArray


def first_pass(
    leader: GaussianModel,
    fallback: GaussianModel,
    panel: Panel,
    follow: bool,
    kept: float = 0.0,
    earlier: Earlier | None = None,
) -> Start:
    """Winsorise the outliers, and fill the holes by the leader, or else by the fallback.

    An outlier that is not gross gets back the share ``kept`` of its excess. A fill and the scores
    of one panel share all the work that they can.
    """
    follow = follow and leader.mean.level_span > 0
    found = panel.once((leader, follow), lambda: _cleaned(leader, fallback, panel, follow, earlier))
    kept *= found.excess.any()
    return panel.once((leader, follow, kept), lambda: _filled(found, panel, kept, bool(earlier)))


def _cleaned(
    leader: GaussianModel,
    fallback: GaussianModel,
    panel: Panel,
    follow: bool,
    earlier: Earlier | None,
) -> _Cleaned:
    path = leader.mean.path(panel, follow=follow)
    # In quiet hours, any event would be an outlier to the terms. So the fallback looks for those.
    own = fallback.mean.path(panel, follow=follow) if leader.has_terms else path
    if not path.fits:
        leader, path = fallback, own
    values, is_open = earlier.resumed(panel) if earlier else (panel.values, np.True_)
    given = interpolated(own.scaling.standardise(values), ~np.isnan(values))
    gaussian = fallback.residuals.gaussian(panel.n_times)
    residuals = without_outliers(gaussian, given, panel.known, panel.network, is_open)
    return _Cleaned(leader, path, own.scaling, residuals, (given - residuals) * panel.known)


def _filled(found: _Cleaned, panel: Panel, kept: float, is_live: bool) -> Start:
    """A live record's holes already hold the last pass, so they are a close start."""
    leader, path, scaling, values, excess = found
    if kept:
        values = values + kept * excess * np.clip(2 - abs(excess) / _GROSS, 0, 1)
    if leader.has_terms:
        values = path.scaling.standardise(scaling.restore(values))
        values = values if is_live else interpolated(values, panel.known)
    error = ROUGH.error if is_live and not (kept or leader.has_terms) else np.inf
    posterior = leader.residuals.posterior(values, panel.known, panel.network, error)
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
