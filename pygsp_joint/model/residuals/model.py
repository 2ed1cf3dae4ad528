"""What is learned about the residuals, for records of any length.

Throughout this folder, values are residuals: they have mean 0 and variance about 1.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pygsp_joint.model.data.network import Network
from pygsp_joint.model.residuals.gaussian import Gaussian
from pygsp_joint.model.residuals.scores import anomaly_scores, score_variances
from pygsp_joint.model.residuals.solver import FINE, ROUGH
from pygsp_joint.model.residuals.var import SparseVAR
from pygsp_joint.model.residuals.volatility import local_variance
from pygsp_joint.model.residuals.whitening import Whitening

# The errors of a rough fill pass for local variance. They may add this share of the readings'.
_FALSE_VARIANCE = 0.01
_KEPT_LENGTHS, _KEPT_LENGTH = 3, 512  # So many short records' operators are kept for later calls.


class Posterior(NamedTuple):
    """Residuals with their holes at their conditional mean, and the Gaussian that filled them."""

    gaussian: Gaussian
    values: NDArray
    known: NDArray


@dataclass(frozen=True, eq=False)
class ResidualModel:
    """Without a ``var``, the residuals are jointly stationary."""

    whitening: Whitening
    var: SparseVAR | None = None

    def gaussian(self, n_times: int) -> Gaussian:
        """Return the distribution of a record of this length."""
        if n_times > _KEPT_LENGTH:
            return Gaussian(self.whitening, self.var, n_times)
        return self._short(n_times)

    def posterior(
        self, start: NDArray, known: NDArray, network: Network, error: float = np.inf
    ) -> Posterior:
        """Fill a record, whose holes hold a guess. Its ``error``, if known, may save a solve."""
        gaussian, holes, rough = self.gaussian(known.shape[2]), ~known, start
        if not self.var:
            return Posterior(gaussian, gaussian.filled(start, holes, FINE), known)
        innovations = gaussian.innovations(gaussian.economical(start))
        if error > (goal := np.sqrt(_FALSE_VARIANCE * (known.sum() + 1) / (holes.sum() + 1))):
            effort = ROUGH._replace(error=goal, least=0)  # The start may be near enough.
            rough, _ = gaussian.solved(start, holes, effort, gaussian.adjoint(innovations))
        if rough is not start:
            innovations = gaussian.innovations(gaussian.economical(rough))
        gaussian = gaussian.with_variance(local_variance(innovations, known, network))
        gradient = gaussian.adjoint(innovations / np.sqrt(gaussian.variance))
        return Posterior(gaussian, gaussian.solved(rough, holes, FINE, gradient)[0], known)

    def scores(self, posterior: Posterior, scored: NDArray, window: int) -> NDArray:
        """Score the residuals of ``scored`` against what the posterior's readings imply."""
        if window not in self._cache:
            self._cache[window] = score_variances(posterior.gaussian, len(scored), window)
        return anomaly_scores(posterior.gaussian, posterior.values, scored, *self._cache[window])

    @cached_property
    def _short(self) -> Callable[[int], Gaussian]:
        return lru_cache(_KEPT_LENGTHS)(partial(Gaussian, self.whitening, self.var))

    @cached_property
    def _cache(self) -> dict:
        return {}
