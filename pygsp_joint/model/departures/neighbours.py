"""How each sensor departs from the joint spectrum: a regression on its nearest vertices."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, sparse
from scipy.linalg import lapack

from pygsp_joint.spectrum.bands import Bands, InEachPrecision, Operator

N_LAGS = 3  # The present step and the two before. Longer pasts fitted noise.

_N_NEAREST = 30
_PAIRS = 3_600  # A small network can afford more neighbours, up to so many in all.
_N_NEAREST_OF_MANY = 8  # The cost of learning grows with the square of this.
_MANY = 2_000
_DENSE = 600  # Up to this many vertices, dense products are the faster.
_SHORT = 40  # Up to this many unknowns, equations are solved faster in batches.
_FIRST_RIDGE = 6.0  # In samples' worth, for the nearest neighbour. The evidence then moves it.
_RANK_GROUPS = (1, 4, 12)  # Each lag learns a ridge for the ranks between these.
# Ranks between these share a penalty. Far ranks are nearly tied, and rounding can swap them.
_RANK_TIERS = (1, 2, 3, 4, 7, 12, 30)
_STORM_VALUES = 30  # A storm is told from so many values, or the weights would bias the slopes.
_CALMEST = 0.2  # Bounds the weight of calm steps.
_VALUES_AT_ONCE = 2**21


@dataclass(frozen=True, eq=False)
class Neighbours:
    """The filter ``e[n, t] = sum(taps[n, lag, k] * z[nearest[n, k], t - lag])``.

    Each vertex is its own nearest, and at lag 0 only lower-numbered ones join it. So the filter
    is triangular, and ``e`` is white with variance 1 if the regression is right.
    """

    nearest: NDArray
    taps: NDArray

    @cached_property
    def _stacked(self) -> sparse.csr_array:
        """The matrices of all lags, one below the other."""
        size, count = self.nearest.shape
        places = (np.repeat(np.arange(N_LAGS * size), count), np.tile(self.nearest.ravel(), N_LAGS))
        matrix = sparse.csr_array((self.taps.swapaxes(0, 1).ravel(), places), (N_LAGS * size, size))
        matrix.eliminate_zeros()
        return matrix

    def response(self, frequencies: NDArray) -> NDArray:
        """Return the energy that a wave at one vertex leaves in the innovations of all."""
        taps, total = self.taps, np.zeros((len(self.taps), len(frequencies)))
        for lag in range(N_LAGS):
            products = (taps[:, lag:] * taps[:, : N_LAGS - lag]).sum(axis=1).ravel()
            sums = np.bincount(self.nearest.ravel(), products, len(taps))
            total += np.outer(sums, np.cos(lag * frequencies) * (2 if lag else 1))
        return total

    @property
    def sharpness(self) -> float:
        """The mean log-likelihood of a value, up to a constant. A better fit has a larger one."""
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
    total, *later = (stacked[z.dtype] @ z.reshape(len(z), -1)).reshape(N_LAGS, *z.shape)
    for lag, term in enumerate(later, 1):
        total[..., lag:] += term[..., :-lag]
    return total


def _led(stacked: InEachPrecision, e: NDArray) -> NDArray:
    shifted = np.empty((N_LAGS, *e.shape), e.dtype)
    shifted[0] = e
    for lag in range(1, N_LAGS):
        shifted[lag, ..., :-lag], shifted[lag, ..., -lag:] = e[..., lag:], 0
    return (stacked[e.dtype].T @ shifted.reshape(N_LAGS * len(e), -1)).reshape(e.shape)


def nearest_vertices(weights: sparse.csr_array, z: NDArray) -> NDArray:
    """Rank each vertex's neighbours, itself first, by the graph and by what ``z`` has in common.

    A vertex with too few neighbours repeats itself.
    """
    size = len(z)
    if size > _MANY:
        close = _strongest(weights, _N_NEAREST_OF_MANY - 1)
        close = _strongest(close + 0.5 * close @ close, _N_NEAREST_OF_MANY - 1)
        rows, columns, ranks = _ranked(close)
        nearest = np.repeat(np.arange(size)[:, None], _N_NEAREST_OF_MANY, axis=1)
        nearest[rows, ranks + 1] = columns
        return nearest

    degrees = weights.sum(axis=1)
    shift = 0.2 * degrees.mean() or 1.0
    on_graph = _correlations(np.linalg.inv(np.diag(degrees + shift) - weights.toarray()))
    ranks = np.argsort(-on_graph.round(9), kind="stable").argsort()
    columns = z.reshape(size, -1)
    standard_errors = abs(_correlations(columns @ columns.T)) * np.sqrt(columns.shape[1])
    # Four standard errors of correlation count as much as being e times nearer in rank.
    nearness = standard_errors / 4 - np.log(1 + ranks)
    np.fill_diagonal(nearness, np.inf)
    return np.argsort(-nearness, kind="stable")[:, : max(_N_NEAREST, _PAIRS // size)]


def _correlations(covariance: NDArray) -> NDArray:
    deviations = np.sqrt(np.diag(covariance)) + 1e-150
    return covariance / deviations / deviations[:, None]


def _ranked(matrix: sparse.csr_array) -> tuple[NDArray, NDArray, NDArray]:
    """Return the row, the column and the rank in its row of each entry off the diagonal."""
    entries = sparse.coo_array(matrix)
    off = entries.row != entries.col
    rows, columns, values = entries.row[off], entries.col[off], entries.data[off]
    order = np.lexsort((columns, -(values / values.max(initial=1e-300)).round(9), rows))
    rows, columns = rows[order], columns[order]
    return rows, columns, np.arange(len(rows)) - np.searchsorted(rows, rows)


def _strongest(matrix: sparse.csr_array, count: int) -> sparse.csr_array:
    """Keep each row's strongest entries, with values that fall with their rank."""
    rows, columns, ranks = _ranked(matrix)
    kept = ranks < count
    return sparse.csr_array((1 / (2 + ranks[kept]), (rows[kept], columns[kept])), matrix.shape)


class Regression:
    """Ridge regressions of all vertices, on moments averaged over several completed records."""

    def __init__(self, nearest: NDArray) -> None:
        size, count = nearest.shape
        self._nearest = nearest
        # Among few vertices, the moments of all pairs are quicker than those of each one's own.
        width, pairs = N_LAGS * count, (N_LAGS * size, N_LAGS * size)
        self._moments = np.zeros(pairs if size <= _DENSE else (size, width, width))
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
        storminess = ndimage.gaussian_filter1d(energy, 1 + _STORM_VALUES / len(z))
        emphasis = (_CALMEST + storminess / (energy.mean() or 1)) ** -0.5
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
        for block in _blocks(len(z), self._rows.shape[1] * self._n_samples):
            features = lagged[self._rows[block]]
            self._moments[block] += features @ features.swapaxes(1, 2)

    def fit(self, observed: float = 1.0) -> Neighbours:
        """Solve the regressions, and move the ridges towards the greatest evidence.

        Only the share ``observed`` of the moments comes from readings. The rest repeats the model,
        and would confirm any ridge if it counted as evidence.
        """
        ridge = self._ridges[self._groups] * self._penalties
        deviations = np.sqrt(np.einsum("...ii->...i", self._moments) / self._n_samples) + 1e-12
        deviations = deviations[self._rows] if self._moments.ndim == 2 else deviations
        # A ridge that grows with each feature's variance does what standardising them would.
        solve = (
            self._each_solved
            if self._moments.ndim == 2 or len(ridge) > _SHORT
            else self._all_solved
        )
        slopes, doubts = solve(ridge * deviations**2)
        explained = (slopes * self._targets()).sum(axis=1) / deviations[:, 0] ** 2
        slopes, doubts = slopes * deviations / deviations[:, :1], doubts * deviations**2
        # With the ridge's own term, this stays positive however few the samples are.
        variance = np.maximum(1 - explained / self._n_samples, 1e-6)[:, None]
        determined = self._used * (1 - ridge * doubts)
        by_readings = observed * determined
        freedom = (by_readings / (by_readings + 1 - determined)).sum(axis=0)
        energy = (self._penalties * slopes**2 / variance).sum(axis=0)
        slopes[:, 0] = -1
        taps = -slopes / deviations / np.sqrt(variance)

        # MacKay's rule, with the first ridge as one more observation.
        pooled = partial(np.bincount, self._groups)
        self._ridges = (pooled(freedom) + 1) / (pooled(energy) + 1 / _FIRST_RIDGE)
        return Neighbours(self._nearest, taps.reshape(len(taps), N_LAGS, -1))

    def _targets(self) -> NDArray:
        if self._moments.ndim == 2:
            return np.take_along_axis(self._moments[: len(self._rows)], self._rows, axis=1)
        return self._moments[:, 0]

    def _each_solved(self, ridges: NDArray) -> NDArray:
        """Return the slopes, and the diagonal of the inverse equations. This suits long ones."""
        slopes, doubts = solved = np.zeros((2, *ridges.shape))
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
            doubts[vertex, own] = np.einsum("ki,ki->i", inverse, inverse)
        return solved

    def _all_solved(self, ridges: NDArray) -> NDArray:
        """Do the same for many vertices at once, which suits short equations."""
        slopes, doubts = solved = np.zeros((2, *ridges.shape))
        for block in _blocks(len(ridges), ridges.shape[1] ** 2):
            used, moments = self._used[block], self._moments[block]
            gram = moments * (used[:, :, None] & used[:, None])
            np.einsum("nii->ni", gram)[:] += ridges[block]
            inverse = np.linalg.inv(gram)
            slopes[block] = np.einsum("nij,nj->ni", inverse, moments[:, 0] * used)
            doubts[block] = np.einsum("nii->ni", inverse)
        return solved


def _blocks(count: int, values_each: int) -> list[slice]:
    height = max(1, _VALUES_AT_ONCE // values_each)
    return [slice(first, first + height) for first in range(0, count, height)]
