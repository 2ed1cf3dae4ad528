"""What an absent sensor has of its own, as a correction of what its place implies.

Its covariates act through one slope each, which all sensors share. Its few readings give
``reading = (level + offset) + (1 + gain) * change + rest``, where the rest fades from step to step.
"""

from typing import Annotated, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from pygsp_joint.model.data.gaps import depths, interpolated
from pygsp_joint.model.stats.neighbours import neighbour_mean
from pygsp_joint.model.stats.ridge import solve_ridge

_SIGNIFICANCE = 2.5  # A slope within so many standard errors of 0 is dropped, and others shrunk.
_BY_GAIN = 0.3  # The share of the changes' error that a wrong gain is expected to make.
_UNLIKE = 4  # Standard errors. Less would let one odd reading set a sensor's level.
_PRIOR_READINGS = 20  # What the probes' errors are worth, beside a sensor's own.


class Slopes(NamedTuple):
    """``means`` are sensors by covariates. There are no columns if all sensors share them."""

    means: Annotated[NDArray, "N local"]
    slopes: Annotated[NDArray, "local"]

    @classmethod
    def fit(
        cls, weights: sparse.csr_array, changes: NDArray, seen: NDArray, covariates: NDArray | None
    ) -> Self:
        """Regress how sensors differ from their neighbours on how their covariates do."""
        if covariates is None or covariates.shape[1] == 1:
            return cls(np.empty((len(seen), 0)), np.empty(0))
        means, weights = covariates.mean(axis=(2, 3)), weights[seen][:, seen]

        def contrast(table: NDArray) -> NDArray:
            table = np.broadcast_to(table, changes.shape)[seen].reshape(seen.sum(), -1)
            table = table - table.mean(axis=0)
            return table - np.nan_to_num(neighbour_mean(weights, table))

        units = np.ptp(covariates, axis=(1, 2, 3)) + 1e-300
        centred = (covariates - means[..., None, None]) / units[:, None, None, None]
        inputs, outputs = np.stack([contrast(own) for own in centred], axis=2), contrast(changes)
        # The ridge gives no slope to a covariate that differs between sensors only by rounding.
        gram = np.tensordot(inputs, inputs, ((0, 1), (0, 1)))
        slopes = solve_ridge(gram, np.tensordot(outputs, inputs)[:, None], 1e-9)[:, 0]
        # Steps are not independent, so the error is told from how the sensors disagree.
        pulls = solve_ridge(gram, np.einsum("ntk,nt->kn", inputs, outputs - inputs @ slopes), 1e-9)
        kept = np.maximum(1 - _SIGNIFICANCE**2 * (pulls**2).sum(axis=1) / (slopes**2 + 1e-300), 0)
        return cls(means.T, kept * slopes / units)

    def effect(self, covariates: NDArray | None) -> NDArray:
        """Return the changes that the covariates make, in a shape that fits the records'."""
        if covariates is None or not self.slopes.any():
            return np.zeros((len(self.means), 1, 1))
        return np.tensordot(self.slopes, covariates - self.means.T[..., None, None], 1)


class Implied(NamedTuple):
    """Some sensors' levels and changes, and the standard error of each. All are ``(n, R, T)``.

    ``memory`` is the correlation of the changes' errors from one step to the next.
    """

    level: NDArray
    change: NDArray
    level_error: NDArray
    change_error: NDArray
    memory: float

    def fit(self, readings: NDArray) -> tuple[NDArray, NDArray]:
        """Return offsets and gains, by a Bayesian regression; and the offset's error."""
        known = ~np.isnan(readings)
        unit = self.change_error.mean(axis=(1, 2), keepdims=True)
        errors = np.where(known, readings - self.level - self.change, 0) / unit
        follows = np.pad(known[..., :-1], [(0, 0), (0, 0), (1, 0)])
        calm = (unit / self.change_error) ** 2
        worth = calm * known * np.where(follows, (1 - self.memory) / (1 + self.memory), 1)
        inputs = np.stack([np.ones(known.shape), self.change / unit], axis=1)
        gram = np.einsum("nirt,njrt,nrt->nij", inputs, inputs, worth)
        moments = np.einsum("nirt,nrt->ni", inputs, worth * errors)

        # A sensor that errors by far more than the probes did is believed: it is unlike them.
        squares = (errors**2 * calm).sum(axis=(1, 2)) / known.sum(axis=(1, 2)).clip(1)
        of_offset = (self.level_error / unit)[:, 0, 0] ** 2
        of_offset += np.maximum(squares - _UNLIKE**2 * (1 + of_offset), 0)
        of_gain = _BY_GAIN / ((inputs[:, 1] ** 2).mean(axis=(1, 2)) + _BY_GAIN)
        precisions = 1 / np.column_stack([of_offset + 1e-12, of_gain])
        units = np.column_stack([unit.ravel(), np.ones(len(unit))])
        covariance = solve_ridge(gram, np.eye(2), precisions)
        fits = (covariance @ moments[..., None])[..., 0]
        return fits * units, np.sqrt(covariance[:, 0, 0]) * unit.ravel()

    def corrected(self, learned: NDArray, readings: NDArray | None) -> tuple[NDArray, NDArray]:
        """Return values and standard errors. Without readings, the ``learned`` fits hold."""
        if readings is None or np.isnan(readings).all():
            return self._mean(learned), np.hypot(self.level_error, self.change_error)
        known, (fits, level_error) = ~np.isnan(readings), self.fit(readings)
        mean = self._mean(np.where(known.any(axis=(1, 2))[:, None], fits, learned))
        kept = self.memory ** depths(known) * known.any(axis=2, keepdims=True)
        rest = np.where(known, readings - mean, 0)
        squares = ((rest / self.change_error) ** 2).sum(axis=(1, 2), keepdims=True)
        counts = known.sum(axis=(1, 2), keepdims=True)
        size = (squares + _PRIOR_READINGS) / (counts + _PRIOR_READINGS)
        change_error = np.sqrt(size * (1 - kept**2)) * self.change_error
        errors = np.hypot((1 - kept) * level_error[:, None, None], change_error)
        return mean + kept * interpolated(rest, known), errors

    def _mean(self, fits: NDArray) -> NDArray:
        offset, gain = fits.T[..., None, None]
        return self.level + offset + (1 + gain) * self.change
