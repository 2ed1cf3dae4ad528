"""What is special to each sensor: a sparse vector autoregression (VAR) on its nearest ones."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Annotated

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from pygsp_joint.model.stats.neighbours import sparse_rows
from pygsp_joint.spectrum.bands import Bands, InEachPrecision, Operator

_DENSE = 600  # Up to this many vertices, dense products are the faster.


@dataclass(frozen=True, eq=False)
class SparseVAR:
    """The filter ``e[n, t] = sum(taps[n, lag, k] * z[nearest[n, k], t - lag])``.

    Each vertex is its own nearest, and at lag 0 only lower-numbered ones join it. So the filter
    is triangular, and ``e`` is white with variance 1 if the regression is right.
    """

    nearest: Annotated[NDArray, "N k", "vertices"]
    taps: Annotated[NDArray, "N lags k"]

    @cached_property
    def _stacked(self) -> sparse.csr_array:
        """The matrices of all lags, one below the other."""
        size, n_lags, count = self.taps.shape
        taps = self.taps.swapaxes(0, 1).reshape(-1, count)
        matrix = sparse_rows(np.tile(self.nearest, (n_lags, 1)), taps, size)
        matrix.eliminate_zeros()
        return matrix

    def response(self, frequencies: NDArray) -> NDArray:
        """Return the energy that a wave at one vertex leaves in the innovations of all."""
        taps, total = self.taps, np.zeros((len(self.taps), len(frequencies)))
        for lag in range(n_lags := taps.shape[1]):
            products = (taps[:, lag:] * taps[:, : n_lags - lag]).sum(axis=1).ravel()
            sums = np.bincount(self.nearest.ravel(), products, len(taps))
            total += np.outer(sums, np.cos(lag * frequencies) * (2 if lag else 1))
        return total

    @property
    def log_likelihood(self) -> float:
        """The mean log-likelihood of a value, up to a constant."""
        return float(np.log(self.taps[:, 0, 0]).mean())

    def on_modes(self, bands: Bands) -> tuple[Operator, Operator]:
        """Return the filter from the modes of ``z`` to ``e``, and its transpose."""
        if len(self.taps) <= _DENSE:  # The product with the eigenvectors then comes for free.
            merged = InEachPrecision(bands.to_modes(self._stacked.T.toarray()).T)
            return partial(_lagged, merged), partial(_led, merged)
        matrix = InEachPrecision(self._stacked)
        return (
            lambda modes: _lagged(matrix, bands.from_modes(modes)),
            lambda e: bands.to_modes(_led(matrix, e)),
        )


def _lagged(stacked: InEachPrecision, z: NDArray) -> NDArray:
    total, *later = (stacked[z.dtype] @ z.reshape(len(z), -1)).reshape(-1, *z.shape)
    for lag, term in enumerate(later, 1):
        total[..., lag:] += term[..., :-lag]
    return total


def _led(stacked: InEachPrecision, e: NDArray) -> NDArray:
    n_lags = stacked[e.dtype].shape[0] // len(e)
    shifted = np.empty((n_lags, *e.shape), e.dtype)
    shifted[0] = e
    for lag in range(1, n_lags):
        shifted[lag, ..., :-lag], shifted[lag, ..., -lag:] = e[..., lag:], 0
    return (stacked[e.dtype].T @ shifted.reshape(n_lags * len(e), -1)).reshape(e.shape)
