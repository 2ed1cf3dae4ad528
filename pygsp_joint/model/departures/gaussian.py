"""The Gaussian law of a record in standard units, and what it implies for the holes."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack
from scipy.sparse.linalg import LinearOperator, cg

from pygsp_joint._checks import warn
from pygsp_joint.model.departures.neighbours import Neighbours
from pygsp_joint.model.departures.whitening import Whitening
from pygsp_joint.spectrum.bands import Operator


class Effort(NamedTuple):
    """When a solve stops: at a residual per hole in standard deviations, or after some steps."""

    residual: float
    work: float  # Values times steps.
    fewest: int
    most: int
    alarm: float = np.inf  # The residual above which stopping is worth a warning.

    def steps(self, size: int) -> int:
        """Return the most steps for a record of this size."""
        return int(np.clip(self.work // size, self.fewest, self.most))


ROUGH = Effort(3e-2, 1e7, 12, 60)  # While learning, where the next round goes on from here.
DRAW = Effort(2e-2, 2e7, 20, 300)  # A draw need only be as exact as it is random.
QUICK = Effort(3e-2, 1e5, 8, 40)  # Before a forecast, which has milliseconds.
FINE = Effort(3e-3, 6e7, 50, 2_000, alarm=0.2)


@dataclass(frozen=True, eq=False)
class Gaussian:
    """``innovations(x)`` is white noise: the precision is ``Q = Wᵀ Aᵀ V⁻¹ A W``.

    ``W`` is the whitening, ``A`` the neighbours' filter, and ``V`` the local ``variance``.
    """

    whitening: Whitening
    neighbours: Neighbours | None
    n_times: int
    variance: NDArray | float = 1.0

    @cached_property
    def whiten(self) -> Operator:
        """``W``."""
        return self.whitening.operator(self.n_times)

    def with_variance(self, variance: NDArray | float) -> Self:
        """Return the law with another local variance."""
        return replace(self, variance=variance)

    def innovations(self, x: NDArray) -> NDArray:
        """Return ``V^(-1/2) A W x``."""
        z = self.whiten(x)
        return (self.neighbours.apply(z) if self.neighbours else z) * self._inverse_deviation

    def adjoint(self, e: NDArray) -> NDArray:
        """Apply the transpose of :meth:`innovations`. White noise comes out with covariance Q."""
        e = e * self._inverse_deviation
        return self.whiten(self.neighbours.adjoint(e) if self.neighbours else e)

    def precision(self, x: NDArray) -> NDArray:
        """Return ``Q x``."""
        return self.adjoint(self.innovations(x))

    @cached_property
    def _inverse_deviation(self) -> NDArray | float:
        return self.variance**-0.5

    def filled(
        self, start: NDArray, holes: NDArray, effort: Effort, noise: NDArray | float = 0.0
    ) -> NDArray:
        """Move the values in the holes to the least ``‖innovations(x) - noise‖²``.

        Without noise that is their mean, given the other values. With white noise it is a draw.
        """
        count = int(holes.sum())
        if not count:
            return start
        places = np.flatnonzero(holes)
        scaling, preconditioner = self._preconditioner(holes, places)
        change = np.zeros(start.shape)

        def restricted(values: NDArray) -> NDArray:
            change.reshape(-1)[places] = values * scaling
            return self.precision(change).reshape(-1)[places] * scaling

        right = self.adjoint(noise - self.innovations(start)).reshape(-1)[places] * scaling
        found, unfinished = cg(
            LinearOperator((count, count), restricted, dtype=float),
            right,
            rtol=0,
            atol=effort.residual * np.sqrt(count),
            maxiter=effort.steps(start.size),
            M=LinearOperator((count, count), preconditioner, dtype=float),
        )
        if unfinished and np.isfinite(effort.alarm):
            left = np.linalg.norm(right - restricted(found)) / np.sqrt(count)
            if left > effort.alarm:
                warn(
                    f"The solver stopped after {unfinished} steps, {left:.2g} standard deviations "
                    'from its goal. The filled values may be inexact; compare with method="wiener".'
                )
        result = np.array(start, order="C")
        result.reshape(-1)[places] += found * scaling
        return result

    def _preconditioner(
        self, holes: NDArray, places: NDArray
    ) -> tuple[NDArray, Callable[[NDArray], NDArray]]:
        """Scale Q to a diagonal of about 1, and solve each gap as a chain of springs."""
        level, link = self.whitening.stiffness()
        strength = self.neighbours.strength if self.neighbours else 1.0
        diagonal = (level + 2 * link) * strength / self.variance
        scaling = np.broadcast_to(diagonal, holes.shape)[holes] ** -0.5
        follows = (np.diff(places, prepend=-2) == 1) & (places % self.n_times > 0)
        if not follows.any():
            return scaling, lambda x: x
        springs = -link / (level + 2 * link) * follows[1:]
        *factors, _ = lapack.dpttrf(np.full(len(places), 1 + 1e-9), springs)
        return scaling, lambda x: lapack.dpttrs(*factors, x)[0]
