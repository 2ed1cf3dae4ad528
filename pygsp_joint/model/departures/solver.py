"""Conjugate gradients for the holes, and how much effort each purpose deserves."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pygsp_joint._checks import warn
from pygsp_joint.spectrum.bands import Operator

_FADE = 0.25  # Steps fade out as the residual falls from so much above its goal to the goal.


class Effort(NamedTuple):
    """When a solve stops: at a residual per hole in standard deviations, or after some steps."""

    residual: float
    work: float  # Values times steps.
    fewest: int
    most: int
    alarm: float = np.inf  # The residual above which stopping is worth a warning.
    sure: int = 1  # Steps taken whatever the residual, whose mean can hide a few large entries.
    drifts: bool = True  # Whether it matters that a blackout's values drift together.

    def steps(self, size: int) -> int:
        """Return the most steps for a record of this size."""
        return int(np.clip(self.work // size, self.fewest, self.most))

    def warn_if_far(self, n_steps: int, residual: float) -> None:
        """Warn of a solve that ran out of steps far from its goal."""
        if residual > self.alarm:
            warn(
                f"The solver stopped after {n_steps} steps, {residual:.2g} standard deviations "
                'from its goal. The filled values may be inexact; compare with method="wiener".'
            )


ROUGH = Effort(0.1, 1e7, 12, 60, drifts=False)  # Where only innovations matter, as in learning.
DRAW = Effort(3e-2, 2e7, 20, 300)  # A draw need only be as exact as it is random.
QUICK = Effort(3e-2, 1e5, 8, 40)  # Before a forecast, which has milliseconds.
FINE = Effort(1.5e-2, 6e7, 50, 2_000, alarm=0.2)


def solve(
    operator: Operator, right: NDArray, preconditioner: Operator, effort: Effort, size: int
) -> tuple[NDArray, bool]:
    """Solve for the holes of a record of this ``size``, and tell whether the goal was reached.

    Unlike SciPy's solver, this one measures the residual through the preconditioner, which gives
    it the unit of a standard deviation. And its answer does not jump where one more step is taken.
    """
    residual, n_steps = right.astype(float), effort.steps(size)
    found, direction = np.zeros(len(right)), np.zeros(len(right))
    previous, weight = 1.0, 1.0
    for step in range(n_steps + 1):
        guess = preconditioner(residual)
        energy = _dot(residual, guess)
        left = np.sqrt(max(energy, 0) / len(right))
        if step >= effort.sure or left < 1e-12:
            weight = min(weight, (left / effort.residual - 1) / _FADE)
        if weight <= 0 or step == n_steps:
            break
        direction *= energy / previous
        direction += guess
        moved = operator(direction).astype(float, copy=False)
        length, previous = energy / _dot(direction, moved), energy
        found += weight * length * direction
        residual -= length * moved
    if weight > 0:
        effort.warn_if_far(n_steps, left)
    return found, weight <= 0


def _dot(a: NDArray, b: NDArray) -> float:
    return float(np.einsum("i,i->", a, b))  # BLAS would sum in an order set by its threads.
