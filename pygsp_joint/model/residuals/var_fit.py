"""Fitting the VAR: a ridge regression for each sensor, with penalties by empirical Bayes."""

from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, sparse
from scipy.linalg import lapack

from pygsp_joint.model.residuals.var import SparseVAR
from pygsp_joint.model.stats import neighbours
from pygsp_joint.networks.nearest import blocks

N_LAGS = 3  # The present step and the two before. Longer pasts fitted noise.

# A regression costs the square of its neighbours. A small network can afford more, up to so many
# pairs in all. A large one gets fewer, to stay within the most pairs.
_N_NEAREST, _PAIRS, _MOST_PAIRS = 30, 3_600, 20_000
_N_NEAREST_OF_MANY, _MANY = 8, 2_000
_ALL_PAIRS = 600  # Up to so many sensors, the moments of all pairs are quicker than each one's own.
_FIRST_RIDGE = 6.0  # In samples' worth, for the nearest neighbour. The evidence then moves it.
_RANK_GROUPS = (1, 4, 12)  # Each lag learns a ridge for the ranks between these.
# Ranks between these share a penalty. Far ranks are nearly tied, and rounding can swap them.
_RANK_TIERS = (1, 2, 3, 4, 7, 12, 30)
_STORM_VALUES = 30  # A storm is told from so many values, or the weights would bias the slopes.
_CALMEST = 0.2  # Bounds the weight of calm steps.


def regressors(weights: sparse.csr_array, z: NDArray) -> NDArray:
    """Return the sensors on which each is regressed, given whitened records."""
    count = min(max(_N_NEAREST, _PAIRS // len(z)), _MOST_PAIRS // len(z))
    return neighbours.nearest(weights, _N_NEAREST_OF_MANY if len(z) > _MANY else count, z)


class VARMoments:
    """Ridge regressions of all vertices, on moments averaged over several completed records."""

    def __init__(self, nearest: NDArray) -> None:
        size, count = nearest.shape
        self._nearest = nearest
        width, pairs = N_LAGS * count, (N_LAGS * size, N_LAGS * size)
        self._moments = np.zeros(pairs if size <= _ALL_PAIRS else (size, width, width))
        self._rows = np.hstack([nearest + lag * size for lag in range(N_LAGS)])
        self._n_samples = 0

        lags, ranks = np.divmod(np.arange(N_LAGS * count), count)
        vertices, sources = np.arange(size)[:, None], np.tile(nearest, N_LAGS)
        is_repeat = (sources == vertices) & (ranks > 0)
        self._used = np.where(lags == 0, sources < vertices, ~is_repeat)
        tiers = np.digitize(ranks, _RANK_TIERS)
        typical_ranks = (np.bincount(tiers, ranks) / np.bincount(tiers))[tiers]
        self._penalties = (1 + typical_ranks) * np.maximum(2 * lags, 1)
        self._groups = lags * (len(_RANK_GROUPS) + 1) + np.digitize(ranks, _RANK_GROUPS)
        self._ridges = np.full(self._groups.max() + 1, _FIRST_RIDGE)

    def add(self, z: NDArray, share: float) -> None:
        """Give a whitened record this share of the moments."""
        self._n_samples = z[0].size
        # A storm would otherwise outvote all calm days.
        energy = (z**2).mean(axis=0)
        volatility = ndimage.gaussian_filter1d(energy, 1 + _STORM_VALUES / len(z))
        emphasis = (_CALMEST + volatility / (energy.mean() or 1)) ** -0.5
        emphasis *= np.sqrt(energy.sum() / ((emphasis**2 * energy).sum() or 1))
        lagged = np.zeros((N_LAGS, *z.shape), z.dtype)
        for lag in range(N_LAGS):
            lagged[lag, ..., lag:] = z[..., : max(z.shape[2] - lag, 0)]
        lagged *= (np.sqrt(share) * emphasis).astype(z.dtype)
        lagged = lagged.reshape(N_LAGS * len(z), -1)

        self._moments *= 1 - share
        if self._moments.ndim == 2:
            self._moments += lagged @ lagged.T
            return
        for block in blocks(np.arange(len(z)), self._rows.shape[1] * self._n_samples):
            features = lagged[self._rows[block]]
            self._moments[block] += features @ features.swapaxes(1, 2)

    def fit(self, observed: float = 1.0) -> SparseVAR:
        """Solve the regressions, and move the ridges towards the greatest evidence.

        Only the share ``observed`` of the moments comes from readings. The rest repeats the model,
        and would confirm any ridge if it counted as evidence.
        """
        ridge = self._ridges[self._groups] * self._penalties
        deviations = np.sqrt(np.einsum("...ii->...i", self._moments) / self._n_samples) + 1e-12
        deviations = deviations[self._rows] if self._moments.ndim == 2 else deviations
        # A ridge that grows with each feature's variance does what standardising them would.
        slopes, variances = self._solved(ridge * deviations**2)
        explained = (slopes * self._targets()).sum(axis=1) / deviations[:, 0] ** 2
        slopes, variances = slopes * deviations / deviations[:, :1], variances * deviations**2
        # With the ridge's own term, this stays positive however few the samples are.
        variance = np.maximum(1 - explained / self._n_samples, 1e-6)[:, None]
        determined = self._used * (1 - ridge * variances)
        by_readings = observed * determined
        freedom = (by_readings / (by_readings + 1 - determined)).sum(axis=0)
        energy = (self._penalties * slopes**2 / variance).sum(axis=0)
        slopes[:, 0] = -1
        taps = -slopes / deviations / np.sqrt(variance)

        # MacKay's rule, with the first ridge as one more observation.
        pooled = partial(np.bincount, self._groups)
        self._ridges = (pooled(freedom) + 1) / (pooled(energy) + 1 / _FIRST_RIDGE)
        return SparseVAR(self._nearest, taps.reshape(len(taps), N_LAGS, -1))

    def _targets(self) -> NDArray:
        if self._moments.ndim == 2:
            return np.take_along_axis(self._moments[: len(self._rows)], self._rows, axis=1)
        return self._moments[:, 0]

    def _solved(self, ridges: NDArray) -> NDArray:
        """Return the slopes, and the diagonal of the inverse equations."""
        slopes, variances = solved = np.zeros((2, *ridges.shape))
        for vertex, (used, target) in enumerate(zip(self._used, self._targets(), strict=True)):
            own = np.flatnonzero(used)
            if self._moments.ndim == 2:
                rows = self._rows[vertex, own]
                gram = self._moments.take(rows[:, None] * len(self._moments) + rows)
            else:
                gram = self._moments[vertex][own][:, own]
            gram.flat[:: len(own) + 1] += ridges[vertex, own]
            root, _ = lapack.dpotrf(gram.T, lower=True, overwrite_a=True)
            inverse, _ = lapack.dtrtri(root, lower=True, overwrite_c=True)
            slopes[vertex, own] = inverse @ target[own] @ inverse
            variances[vertex, own] = np.einsum("ki,ki->i", inverse, inverse)
        return solved
