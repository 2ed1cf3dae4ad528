"""The least ``½ ‖A(C) - Y‖² + sum(weights * |C|)``, by accelerated proximal gradients.

This is Beck and Teboulle's FISTA, with three changes that each save iterations. Each coefficient's
step is divided by its atom's energy. The step grows while it can, since a few atoms have far less
curvature than all together. And the momentum starts anew whenever it points uphill.
"""

import numpy as np
from numpy.typing import NDArray

from pygsp_joint._checks import warn
from pygsp_joint.inverse.bounds import Limits, unblocked, within
from pygsp_joint.inverse.convolution import Convolution
from pygsp_joint.inverse.progress import Tick

MAX_ITERATIONS = 20_000
TOLERANCE = 0.005  # Of the optimality conditions, as a share of the weight.

_GROWTH = 1.15  # Of the step. More finds a long step sooner, and has more steps taken back.
_FAINT = 1e-3  # Of its filter's mean energy. No atom counts as weaker, which bounds its step.
# Larger weights are solved first, roughly, so that few coefficients are ever in play.
_STAGES_APART, _ROUGHLY = 4, 0.5

# Shares of the weight that leaves nothing. Below the first, the filter's usual error would show. A
# weight of 0 is solved as exactly as the second.
_SMALL_SHARE, _LEAST_SHARE = 3e-3, 1e-6


def solve(A: Convolution, Y: NDArray, weight: float, limits: Limits | None, tick: Tick) -> NDArray:
    """Return the minimiser for one weight, and warn if it was not reached."""
    lasso = Lasso(A, Y, A.energies(most_probes=16), limits, tick)
    stage = float(abs(lasso.gradient).max())
    unit = weight or _LEAST_SHARE * stage
    if unit < _SMALL_SHARE * stage:
        lasso.sharpen()
    while (stage := stage / _STAGES_APART) > 2 * unit:
        lasso.descend(stage, _ROUGHLY * stage, MAX_ITERATIONS // 100)
    warn_if_short(lasso.descend(weight, TOLERANCE * unit, MAX_ITERATIONS))
    return lasso.C


def warn_if_short(left: float) -> None:
    """Warn if a descent of the most iterations ended this many times its tolerance from 0."""
    if left > 1:
        warn(
            f"The solver did not converge in {MAX_ITERATIONS:,} iterations: the optimality "
            f"conditions are missed by {left:.3g} times their tolerance. Give a larger weight."
        )


class Lasso:
    """Coefficients ``C`` on their way down, with their ``residual`` and its ``gradient``."""

    def __init__(
        self, A: Convolution, Y: NDArray, energies: NDArray, limits: Limits | None, tick: Tick
    ) -> None:
        self._A, self._Y, self._limits, self._tick = A, Y, limits, tick
        least = _FAINT * energies.mean(axis=(0, 1))
        self._energies = np.maximum(energies, np.where(least > 0, least, 1)).ravel()
        self._step = 0.5
        self.move_to(within(A.zeros(), limits))

    def move_to(self, C: NDArray) -> None:
        """Start from these coefficients."""
        self.C = C.copy()
        self.residual = self._A(C) - self._Y if C.any() else -self._Y
        self.gradient = self._A.adjoint(self.residual)

    def sharpen(self) -> None:
        """Filter more exactly from now on."""
        self._A = self._A.exact()
        self.move_to(self.C)

    def refit(self, support: NDArray, tolerances: NDArray, most: int) -> float:
        """Descend without a penalty on the support, and with all other coefficients at 0."""
        if self.C[~support].any():
            self.move_to(self.C * support)
        return self.descend(np.where(support, 0, np.inf), tolerances, most)

    def descend(self, weights: NDArray | float, tolerances: NDArray | float, most: int) -> float:
        """Iterate until no coefficient has a slope above its tolerance, or ``most`` times.

        Return the largest ratio of the two. Slopes of 0 are the conditions of optimality.
        """
        A, C = self._A, self.C.reshape(-1)
        weights, tolerances = np.ravel(weights), np.ravel(tolerances)
        gradient = old_gradient = self.gradient.ravel()
        move, effect = np.zeros_like(C), np.zeros_like(self.residual)  # The last, and A of it.
        in_play, pace = C != 0, 1.0
        while True:
            # All others are 0 and would stay so. Leaving them out saves most of the arithmetic.
            live = np.flatnonzero(in_play | (abs(gradient) > weights))
            c, g, w, energy = C[live], gradient[live], _at(weights, live), self._energies[live]
            slopes = abs(_slopes(c, g, w, self._limits))
            left = float((slopes / _at(tolerances, live)).max(initial=0)) if slopes.any() else 0
            if left <= 1 or not most:
                return left

            next_pace = (1 + np.sqrt(1 + 4 * pace**2)) / 2
            momentum = (pace - 1) / next_pace
            ahead = c + momentum * move[live]
            g = g + momentum * (g - old_gradient[live])
            self._step *= _GROWTH
            while True:
                steps = self._step / energy
                new = within(_shrunk(ahead - steps * g, steps * w), self._limits)
                # The filter's error is relative to its input, so it is given the small move.
                move[live] = new - c
                new_effect = A(move.reshape(A.shape))
                length = np.sum(energy * abs(new - ahead) ** 2)
                curvature = np.linalg.norm(new_effect - momentum * effect) ** 2
                if self._step * curvature <= length or not length:
                    break
                self._step = max(self._step / 8, 0.8 * length / curvature)

            is_uphill = np.vdot(energy * (ahead - new), new - c).real > 0
            pace = 1.0 if is_uphill else next_pace
            C[live], in_play[live], effect = new, (new != 0) | (c != 0), new_effect
            self.residual = self.residual + effect
            self.gradient = A.adjoint(self.residual)
            gradient, old_gradient, most = self.gradient.ravel(), gradient, most - 1
            self._tick()


def _at(values: NDArray, places: NDArray) -> NDArray:
    """Index what may be one value for all."""
    return values if len(values) == 1 else values[places]


def _shrunk(values: NDArray, by: NDArray) -> NDArray:
    return np.sign(values) * np.maximum(abs(values) - by, 0)


def _slopes(C: NDArray, gradient: NDArray, weights: NDArray, limits: Limits | None) -> NDArray:
    """Return the objective's smallest subgradient."""
    slopes = _shrunk(gradient, weights)
    nonzero = C != 0
    slopes[nonzero] = (gradient + np.where(nonzero, weights, 0) * np.sign(C))[nonzero]
    return unblocked(slopes, C, limits)
