"""How each sensor departs from the joint spectrum: a regression on its nearest vertices."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, sparse

N_LAGS = 3  # The present step and the two before. Longer pasts fitted noise.

_N_NEAREST = 30
_PAIRS = 3_600  # A small network can afford more neighbours, up to so many in all.
_N_NEAREST_OF_MANY = 8  # The cost of learning grows with the square of this.
_MANY = 2_000
_DENSE = 600  # Up to this many vertices, dense products are the faster.
_FIRST_RIDGE = 6.0  # In samples' worth, for the nearest neighbour. The evidence then moves it.
_RANK_GROUPS = (1, 4, 12)  # Each lag learns a ridge for the ranks between these.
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
    def _matrices(self) -> list[NDArray | sparse.csr_array]:
        size, count = self.nearest.shape
        places = (np.repeat(np.arange(size), count), self.nearest.ravel())
        matrices = [
            sparse.csr_array((taps.ravel(), places), shape=(size, size))
            for taps in self.taps.swapaxes(0, 1)
        ]
        return [matrix.toarray() if size <= _DENSE else matrix for matrix in matrices]

    @cached_property
    def strength(self) -> NDArray:
        """The sum of each vertex's squared taps, in its own row and in all others."""
        squares = (self.taps**2).sum(axis=1).ravel()
        return np.bincount(self.nearest.ravel(), squares, len(self.nearest))[:, None, None]

    @property
    def sharpness(self) -> float:
        """The mean log-likelihood of a value, up to a constant. A better fit has a larger one."""
        return float(np.log(self.taps[:, 0, 0]).mean())

    def apply(self, z: NDArray) -> NDArray:
        """Return the innovations ``e``."""
        total = _product(self._matrices[0], z)
        for lag, matrix in enumerate(self._matrices[1:], 1):
            total[..., lag:] += _product(matrix, z)[..., :-lag]
        return total

    def adjoint(self, e: NDArray) -> NDArray:
        """Apply the transposed filter."""
        total = _product(self._matrices[0].T, e)
        for lag, matrix in enumerate(self._matrices[1:], 1):
            total[..., :-lag] += _product(matrix.T, e)[..., lag:]
        return total


def _product(matrix: NDArray | sparse.csr_array, records: NDArray) -> NDArray:
    return (matrix @ records.reshape(len(records), -1)).reshape(records.shape)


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
        self._moments = np.zeros((size, N_LAGS * count, N_LAGS * count))
        self._n_samples = 0

        lags, ranks = np.divmod(np.arange(N_LAGS * count), count)
        vertices, sources = np.arange(size)[:, None], np.tile(nearest, N_LAGS)
        is_repeat = (sources == vertices) & (ranks > 0)
        self._used = np.where(lags == 0, sources < vertices, ~is_repeat)
        self._penalties = (1.0 + ranks) * np.maximum(2 * lags, 1)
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
        lagged = np.zeros((N_LAGS, *z.shape))
        for lag in range(N_LAGS):
            lagged[lag, ..., lag:] = z[..., : max(z.shape[2] - lag, 0)]
        lagged = (lagged * emphasis).reshape(N_LAGS * len(z), -1)
        rows = np.hstack([self._nearest + lag * len(z) for lag in range(N_LAGS)])

        self._moments *= 1 - share
        if len(z) <= _DENSE:
            self._moments += share * (lagged @ lagged.T)[rows[:, :, None], rows[:, None]]
            return
        for block in _blocks(len(z), rows.shape[1] * self._n_samples):
            features = lagged[rows[block]]
            self._moments[block] += share * (features @ features.swapaxes(1, 2))

    def fit(self, observed: float = 1.0) -> Neighbours:
        """Solve the regressions, and move the ridges towards the greatest evidence.

        Only the share ``observed`` of the moments comes from readings. The rest repeats the model,
        and would confirm any ridge if it counted as evidence.
        """
        size, width = self._used.shape
        taps = np.empty((size, width))
        freedom, energy = np.zeros(width), np.zeros(width)
        ridge = self._ridges[self._groups] * self._penalties
        for block in _blocks(size, width**2):
            moments, used = self._moments[block], self._used[block]
            deviations = np.sqrt(np.einsum("nii->ni", moments) / self._n_samples) + 1e-12
            moments = moments / deviations[:, :, None] / deviations[:, None]
            gram, target = moments * used[:, :, None] * used[:, None], moments[:, 0] * used
            covariance = np.linalg.inv(gram + np.diag(ridge))
            slopes = np.einsum("nij,nj->ni", covariance, target)
            determined = 1 - ridge * np.einsum("nii->ni", covariance)
            # With the ridge's own term, this stays positive however few the samples are.
            left = self._n_samples - np.einsum("ni,ni->n", slopes, target)
            variance = np.maximum(left / self._n_samples, 1e-6)[:, None]
            by_readings = observed * determined
            freedom += (by_readings / (by_readings + 1 - determined)).sum(axis=0)
            energy += (self._penalties * slopes**2 / variance).sum(axis=0)
            slopes[:, 0] = -1
            taps[block] = -slopes / deviations / np.sqrt(variance)

        # MacKay's rule, with the first ridge as one more observation.
        pooled = partial(np.bincount, self._groups)
        self._ridges = (pooled(freedom) + 1) / (pooled(energy) + 1 / _FIRST_RIDGE)
        return Neighbours(self._nearest, taps.reshape(size, N_LAGS, -1))


def _blocks(count: int, values_each: int) -> list[slice]:
    height = max(1, _VALUES_AT_ONCE // values_each)
    return [slice(first, first + height) for first in range(0, count, height)]
