"""Conjugate gradients for the holes, and how much effort each purpose deserves."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from pygsp_joint._checks import warn
from pygsp_joint.spectrum.bands import Operator

_BY_GAP = 0.4  # The power of a typical hole's gap length, by which a goal may shrink.
_PATIENCE = 25  # Steps. Without noise the goal may be out of reach, long after more steps help.
_NOTHING = 1e-30
_FADE = 0.25  # Steps fade out as the error falls from so much above its goal to the goal.


class Effort(NamedTuple):
    """When a solve stops: at an error per hole in standard deviations, or after some steps."""

    error: float
    work: float  # Values times steps.
    fewest: int
    most: int
    alarm: float = np.inf  # The residual above which stopping is worth a warning.
    least: int = 1  # Steps taken whatever the error, whose mean can hide a few large entries.
    by_gap: bool = False  # Whether to shrink the goal as gaps grow, since their drift then rules.
    stall: float = 0.0  # Stop too if a run of steps moves the answer by less than this share.
    slowest: float = np.inf  # Assume a mode this slow: the first steps may meet only fast ones.

    def steps(self, size: int) -> int:
        """Return the most steps for a record of this size."""
        return int(np.clip(self.work // size, self.fewest, self.most))

    def goal(self, holes: NDArray) -> float:
        """Return the error per hole at which to stop."""
        if not self.by_gap:
            return self.error
        edges = np.flatnonzero(np.diff(holes, prepend=False, append=False))
        lengths = edges[1::2] - edges[::2]
        return self.error / float(np.average(lengths, weights=lengths)) ** _BY_GAP

    def warn_if_far(self, n_steps: int, residual: float) -> None:
        """Warn of a solve that ran out of steps far from its goal."""
        if residual > self.alarm:
            warn(
                f"The solver stopped after {n_steps} steps, {residual:.2g} standard deviations "
                'from its goal. The filled values may be inexact; compare with method="wiener".'
            )


ROUGH = Effort(0.16, 1e7, 12, 60)  # Where only innovations matter, as in learning.
# A draw need only be as exact as it is random.
DRAW = Effort(5e-2, 2e7, 20, 300, stall=0.35, slowest=1)
QUICK = Effort(5e-2, 1e5, 8, 40)  # Before a forecast, which has milliseconds.
FINE = Effort(4e-2, 6e7, 50, 2_000, alarm=0.2, by_gap=True, stall=0.05, slowest=1)


def solve(
    operator: Operator,
    right: NDArray,
    preconditioner: Operator,
    effort: Effort,
    holes: NDArray,
    on_step: Callable[[float], object] = float,
) -> tuple[NDArray, bool]:
    """Solve for the values in the ``holes``, and tell whether the goal was reached.

    SciPy's solver stops at a small residual, behind which a slow mode can hide a large error. This
    one bounds the error by the slowest mode that it has met (a Gauss-Radau bound). And its
    answer does not jump where one more step is taken. ``on_step`` is told how far each step went
    along the operator's last argument.
    """
    residual, n_steps = right.astype(float), effort.steps(holes.size)
    found, direction = np.zeros(len(right)), np.zeros(len(right))
    (energies, lengths), earlier = np.zeros((2, n_steps + 1)), found.copy()
    goal, weight, reciprocals, slowest = effort.goal(holes), 1.0, 0.0, 1.0
    for step in range(n_steps + 1):
        guess = preconditioner(residual)
        energies[step] = _dot(residual, guess)
        if energies[step] <= _NOTHING:
            return found, True
        reciprocals += 1 / energies[step]
        if step >= effort.least:
            # The eigenvalue only falls, so it need not be renewed while the goal is far anyway.
            if step == max(effort.least, 1) or (
                step and reciprocals * slowest * len(right) > (goal * (1 + _FADE)) ** -2
            ):
                slowest = min(_least_eigenvalue(energies[:step], lengths[:step]), effort.slowest)
            error = (reciprocals * slowest * len(right)) ** -0.5
            weight = min(weight, (error / goal - 1) / _FADE)
        if weight <= 0:
            return found, True
        if step and not step % _PATIENCE:
            moved, earlier = found - earlier, found.copy()
            if _dot(moved, moved) < effort.stall**2 * _dot(found, found):
                return found, True
        if step < n_steps:
            direction *= energies[step] / energies[max(step - 1, 0)]
            direction += guess
            moved = operator(direction).astype(float, copy=False)
            lengths[step] = energies[step] / _dot(direction, moved)
            found += weight * lengths[step] * direction
            on_step(float(weight * lengths[step]))
            residual -= lengths[step] * moved
    effort.warn_if_far(n_steps, (reciprocals * len(right)) ** -0.5)
    return found, False


def _least_eigenvalue(energies: NDArray, lengths: NDArray) -> float:
    """Return that of the operator on the directions so far, from Lanczos' tridiagonal matrix."""
    diagonal, ratios = 1 / lengths, energies[1:] / energies[:-1]
    diagonal[1:] += ratios / lengths[:-1]
    beside = np.sqrt(ratios) / lengths[:-1]
    (least,) = linalg.eigvalsh_tridiagonal(diagonal, beside, "i", (0, 0), check_finite=False)
    return max(float(least), _NOTHING)


def _dot(a: NDArray, b: NDArray) -> float:
    return float(np.einsum("i,i->", a, b))  # BLAS would sum in an order set by its threads.
