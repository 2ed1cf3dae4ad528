"""The least squared error plus total variation, by Chambolle and Pock's primal-dual method.

``|d|`` is the largest ``sign * d`` with ``|sign| <= 1``. So the minimum is a saddle: each iteration
moves ``X`` down, and the ``signs`` of its differences up. The steps are Pock and Chambolle's
diagonal ones, balanced so that both move about equally far.
"""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import NDArray

from pygsp_joint._checks import fits_in_memory, warn
from pygsp_joint.inverse.bounds import Limits, unblocked, within
from pygsp_joint.inverse.convolution import Convolution
from pygsp_joint.inverse.differences import Differences, Weights
from pygsp_joint.inverse.progress import Tick

TOLERANCE = 1e-5  # Of the duality gap, as a share of the objective.
MAX_ITERATIONS = 50_000
_ROUGH_TOLERANCE, _ROUGH_ITERATIONS = 1e-3, 150

_RELAXATION = 1.8  # Each move goes this many times as far. It converges below 2.
_CHECK_EVERY = 10
_BALANCE_EVERY = 0.3  # Of the iterations so far, so the steps settle.
_ROUNDING = 1e-14  # Of the readings' energy. A smaller objective counts as 0.
_NO_GAIN = 1e-8  # Of the largest gain in energy. With less, a filter is taken to lose constants.


class Saddle(ABC):
    """``X`` of shape ``(N, T, k)``, kept between solves so that a nearby one starts close."""

    def __init__(self, D: Differences, Y: NDArray, X: NDArray, spread: float, tick: Tick) -> None:
        shape = (D.n_vertices + len(D.edge_weights), *X.shape[1:])
        n_bytes = 3 * np.prod(shape) * X.itemsize + 6 * X.nbytes
        fits_in_memory("Total variation", n_bytes, "Take shorter stretches, or fewer edges.")
        self._D, self._Y, self._X, self._tick = D, Y, X, tick
        self._signs = np.zeros(shape, X.dtype)
        self._spread = spread  # About how far X has to move.
        self._balance = 1 / (spread or 1)

    def solve(self, weights: Weights) -> NDArray:
        """Return the minimiser, and warn if it was not reached."""
        X, left = self._approach(weights, TOLERANCE, MAX_ITERATIONS)
        if left > TOLERANCE:
            warn(
                f"The solver did not converge in {MAX_ITERATIONS:,} iterations: the objective may "
                f"be above its minimum by {left:.2g} of its value. Try other weights."
            )
        return X

    def roughly(self, weights: Weights) -> NDArray:
        """Come near enough to the minimiser to compare these weights with others."""
        return self._approach(weights, _ROUGH_TOLERANCE, _ROUGH_ITERATIONS)[0]

    def _approach(self, weights: Weights, tolerance: float, most: int) -> tuple[NDArray, float]:
        """Iterate until the relative gap is within tolerance, or ``most`` times."""
        D, X, signs = self._D, self._X, self._signs
        row_weights, adjoint = D.row_weights(weights), D.weighted_adjoint(weights)
        degrees = (2 * weights[0] + weights[1] * D.degrees)[:, None, None]
        single = np.float32 if np.isrealobj(X) else np.complex64  # Enough to measure a distance.
        old_X, old_signs, next_balance = X.copy(), signs.astype(single), _CHECK_EVERY
        for iteration in range(1, most + 1):
            new = self._descend(adjoint(signs), self._balance * degrees)
            is_checked = iteration % _CHECK_EVERY == 0 or iteration == most
            variation = row_weights @ _sizes(D(new)) if is_checked else 0

            ahead = 2 * new - X
            self._ascend(ahead)
            ahead *= self._balance / 2
            new_signs = D(ahead)
            del ahead
            new_signs += signs
            _limit(new_signs)
            self._tick()
            if is_checked:
                left = self._relative_gap(new, variation, adjoint(new_signs))
                if left <= tolerance:
                    break
            _relax(X, new.copy())
            _relax(signs, new_signs)
            del new_signs

            if iteration >= next_balance:
                next_balance += max(_CHECK_EVERY, int(_BALANCE_EVERY * iteration))
                old_X -= X
                old_signs -= signs
                moved = _squares(old_X)
                dual = 2 * row_weights @ _squares(old_signs)
                self._balance = _balanced(self._balance, dual, degrees.ravel() @ moved)
                self._rebalance(moved.sum())
                old_X[:], old_signs[:] = X, signs
        return new, left

    def _relative_gap(self, X: NDArray, variation: float, pull: NDArray) -> float:
        """Return how far the objective can be above its minimum, as a share of it."""
        reach = max(float(abs(X - X.mean()).max()), self._spread)
        error, gap = self._error_and_gap(X, pull, reach)
        gap += variation - np.vdot(pull, X).real - _ROUNDING * _energy(self._Y)
        return float(gap / (error + variation)) if gap > 0 else 0.0

    @abstractmethod
    def _descend(self, pull: NDArray, stiffness: NDArray) -> NDArray:
        """Return the next ``X``, under the penalty's ``pull`` and that of the readings."""

    @abstractmethod
    def _error_and_gap(self, X: NDArray, pull: NDArray, reach: float) -> tuple[float, float]:
        """Return half the squared error, and what it could gain if ``X`` moved within reach."""

    def _ascend(self, ahead: NDArray) -> None:  # noqa: B027
        """Move any further dual variables."""

    def _rebalance(self, moved: float) -> None:  # noqa: B027
        """Balance their step."""


class Direct(Saddle):
    """``X`` itself was read where ``known``. ``Y`` has its shape, and is 0 elsewhere."""

    def __init__(self, D: Differences, Y: NDArray, known: NDArray, tick: Tick) -> None:
        self._known = np.broadcast_to(known, Y.shape)
        start = np.where(known, Y, Y.mean(where=self._known))
        super().__init__(D, Y, start, float(Y.std(where=self._known)), tick)

    def _descend(self, pull: NDArray, stiffness: NDArray) -> NDArray:
        stiffness = np.where(stiffness > 0, stiffness, 1)
        pull -= self._Y
        pull -= stiffness * self._X
        return np.divide(pull, -stiffness - self._known, out=pull)

    def _error_and_gap(self, X: NDArray, pull: NDArray, reach: float) -> tuple[float, float]:
        errors = X * self._known - self._Y
        error = _energy(errors) / 2
        errors += pull
        slopes = np.abs(errors, out=errors).real
        in_holes = reach * slopes.sum(where=~self._known)
        slopes *= self._known
        return error, _energy(slopes) / 2 + in_holes


class Filtered(Saddle):
    """``A(X)`` was read. Its ``errors`` are dual variables too, so ``A`` is never inverted."""

    def __init__(
        self, D: Differences, A: Convolution, Y: NDArray, limits: Limits | None, tick: Tick
    ) -> None:
        self._A, self._limits = A, limits
        self._gain = 1.1 * A.squared_norm() or 1  # The estimate is from below.
        self._pace = 0.3  # The step of the errors.

        # A constant costs nothing, and starting from the best one keeps an offset from mattering.
        start = A.zeros() + 1
        flat = A(start)
        keeps_constants = _energy(flat) > _NO_GAIN * self._gain * start.size
        level = np.vdot(flat, Y) / _energy(flat) if keeps_constants else 0
        start *= level.real if A.is_real else level
        start = within(start, limits)
        self._errors = A(start) - Y
        self._old_errors = self._errors.copy()
        spread = np.sqrt(_energy(self._errors) / A.known.sum() / self._gain)
        super().__init__(D, Y, start, float(spread), tick)

    def _descend(self, pull: NDArray, stiffness: NDArray) -> NDArray:
        pull += self._A.adjoint(self._errors)
        return within(self._X - pull / (stiffness + self._pace * self._gain), self._limits)

    def _ascend(self, ahead: NDArray) -> None:
        errors = self._A(ahead) - self._Y
        _relax(self._errors, (self._errors + self._pace * errors) / (1 + self._pace))

    def _rebalance(self, moved: float) -> None:
        dual = _energy(self._errors - self._old_errors)
        self._pace = _balanced(self._pace, dual, self._gain * moved)
        self._old_errors = self._errors.copy()

    def _error_and_gap(self, X: NDArray, pull: NDArray, reach: float) -> tuple[float, float]:
        errors = self._A(X) - self._Y
        slopes = unblocked(pull + self._A.adjoint(self._errors), X, self._limits)
        return _energy(errors) / 2, _energy(errors - self._errors) / 2 + reach * abs(slopes).sum()


def _relax(old: NDArray, new: NDArray) -> None:
    """Move ``old`` to ``new`` and beyond, in place. ``new`` is used up."""
    new -= old
    new *= _RELAXATION
    old += new


def _balanced(step: float, dual: float, primal: float) -> float:
    """Move a dual step halfway to the ratio of two distances, which are given squared."""
    return float(np.sqrt(step * np.sqrt(dual / primal))) if dual > 0 and primal > 0 else step


def _limit(signs: NDArray) -> None:
    if np.isrealobj(signs):
        np.clip(signs, -1, 1, out=signs)
    else:
        signs /= np.maximum(abs(signs), 1)


def _sizes(rows: NDArray) -> NDArray:
    """Sum the moduli in each row, which are used up."""
    return np.abs(rows, out=rows).real.sum(axis=(1, 2))


def _squares(rows: NDArray) -> NDArray:
    parts = rows.reshape(len(rows), -1).view(rows.real.dtype)
    return np.einsum("ij,ij->i", parts, parts)


def _energy(values: NDArray) -> float:
    return float(np.vdot(values, values).real)
