"""The Gaussian distribution of a record's residuals, and what it implies for the holes."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from pygsp_joint.model.residuals.preconditioner import own_filters, preconditioner
from pygsp_joint.model.residuals.solver import Effort, solve
from pygsp_joint.model.residuals.var import SparseVAR
from pygsp_joint.model.residuals.whitening import Whitening
from pygsp_joint.spectrum.bands import InEachPrecision, Operator, cosine, economical, from_cosine


@dataclass(frozen=True, eq=False)
class Gaussian:
    """``innovations(x)`` is white noise: the precision is ``Q = Wᵀ Aᵀ V⁻¹ A W``.

    ``W`` is the whitening, ``A`` the vector autoregression, and ``V`` the local ``variance``. The
    operators keep the precision of their input.
    """

    whitening: Whitening
    var: SparseVAR | None
    n_times: int
    variance: NDArray | float = 1.0

    def with_variance(self, variance: NDArray | float) -> Self:
        """Return the same with another local variance."""
        other = replace(self, variance=variance)
        vars(other).update(_gain=self._gain, _filter=self._filter, _own=self._own)
        return other

    def economical(self, x: NDArray) -> NDArray:
        """Return ``x`` in single precision, if that resolves its innovations."""
        largest_tap = abs(self.var.taps).max() if self.var else 1.0
        return economical(x, self.whitening.power.min() / largest_tap**2)

    def whiten(self, x: NDArray) -> NDArray:
        """Return ``W x``."""
        return self.whitening.bands.joint(self._gain)(x)

    def innovations(self, x: NDArray) -> NDArray:
        """Return ``V^(-1/2) A W x``."""
        return self._weighed(self._filter[0](self._whitened(self.whitening.bands.to_modes(x))))

    def adjoint(self, e: NDArray) -> NDArray:
        """Apply the transpose of :meth:`innovations`. White noise comes out with covariance Q."""
        return self.whitening.bands.from_modes(self._whitened(self._filter[1](self._weighed(e))))

    def precision(self, x: NDArray) -> NDArray:
        """Return ``Q x``."""
        if self.var or self._is_weighed:
            return self.adjoint(self.innovations(x))
        return self.whitening.bands.joint(lambda modes: self._gain(self._gain(modes)))(x)

    @cached_property
    def _gain(self) -> Operator:
        return self.whitening.gain(self.n_times)

    @cached_property
    def _own(self) -> NDArray:
        return own_filters(self.whitening, self.var)

    def _whitened(self, modes: NDArray) -> NDArray:
        return from_cosine(self._gain(cosine(modes)))

    @cached_property
    def _filter(self) -> tuple[Operator, Operator]:
        """``A`` on the bands' modes, and its transpose."""
        bands = self.whitening.bands
        if self.var:
            return self.var.on_modes(bands)
        return bands.from_modes, bands.to_modes

    @property
    def _is_weighed(self) -> bool:
        return bool(np.ndim(self.variance) or self.variance != 1)

    @cached_property
    def _inverse_deviation(self) -> InEachPrecision:
        return InEachPrecision(np.asarray(1 / np.sqrt(self.variance)))

    def _weighed(self, e: NDArray) -> NDArray:
        return e * self._inverse_deviation[e.dtype] if self._is_weighed else e

    def filled(
        self, start: NDArray, holes: NDArray, effort: Effort, noise: NDArray | None = None
    ) -> NDArray:
        """Move the values in the holes to the least ``‖innovations(x) - noise‖²``.

        Without noise that is their mean, given the other values. With white noise it is a draw.
        """
        if not holes.any():
            return start
        x = self.economical(start)
        if noise is None:
            return self.solved(start, holes, effort, self.precision(x))[0]
        misfit = (self.innovations(x) if x.any() else 0) - noise.astype(x.dtype, copy=False)
        return self.solved(start, holes, effort, self.adjoint(misfit))[0]

    def solved(
        self, start: NDArray, holes: NDArray, effort: Effort, gradient: NDArray
    ) -> tuple[NDArray, bool]:
        """Go on from the misfit's ``gradient`` at the start, which is kept up to date in place.

        Also tell whether the goal was reached. If no step was needed, this is the start itself.
        """
        if not holes.any():
            return start, True
        places, change = np.flatnonzero(holes), np.zeros(start.shape, gradient.dtype)
        product = change

        def restricted(values: NDArray) -> NDArray:
            nonlocal product
            change.reshape(-1)[places] = values
            product = self.precision(change)
            return product.take(places)

        def follow(length: float) -> None:
            np.add(gradient, np.multiply(product, length, out=product), out=gradient)

        guess = preconditioner(self.whitening, self._own, self.variance, holes, places)
        found, is_solved = solve(restricted, -gradient.take(places), guess, effort, holes, follow)
        if not found.any():
            return start, is_solved
        result = np.array(start, order="C")
        result.reshape(-1)[places] += found
        return result, is_solved
