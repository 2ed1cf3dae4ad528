"""Choosing sensors: each next one most reduces the summed variance of all that are not read.

The covariance of the model's residuals within one step is kept as a factor. Reading a sensor takes
its row's direction out of all rows of that factor.
"""

import heapq
import numbers
from collections.abc import Hashable, Iterable, Iterator, Sequence
from itertools import islice, pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import spsolve_triangular

from pygsp_joint._checks import fits_in_memory, whole_number
from pygsp_joint.model.data.network import Network
from pygsp_joint.model.residuals.model import ResidualModel
from pygsp_joint.model.residuals.var import SparseVAR
from pygsp_joint.model.stats.neighbours import sparse_rows
from pygsp_joint.model.variables.variable import Variable
from pygsp_joint.spectrum.records import SEED, tracked

_RANGES = 8  # Of time frequency. Within each, the sensors are taken to relate in one way.
_DRAWS = 1_024  # For more vertices than this. More draws trade memory for truer correlations.

# Draws correlate a little by chance. Over a large network that adds up to more than a sensor tells
# of its surroundings, so once a gain is within this many times chance, each cell chooses alone.
_CHANCE = 3
_CELL = 200  # Vertices. Larger cells have fewer borders, and more chance.
_MOST_OVERALL = 200  # Choices before that. Each takes a share of the draws.

_EQUAL = 1e-9  # Of gains this close the first wins, so that rounding does not decide.
_SPENT = 1e-12  # A smaller share of a sensor's variance is rounding.
_REFRESH = 1e-3  # Running sums lose their digits as they fall. Below this share, they start anew.


class Factor(NamedTuple):
    """The covariance is ``rows @ rows.T``: exactly if that is square, else from random draws.

    ``reports`` marks the sensors that had readings of this quantity.
    """

    rows: NDArray
    reports: NDArray


def choose_sensors(
    network: Network, variables: Sequence[Variable], count: int, keep: Any, progress: bool
) -> list[Any]:
    """Return ``count`` labels or indices: the kept ones, then the most informative first."""
    size, count = network.n_vertices, whole_number("count", count)
    kept = _indices(keep, network.labels, size)
    if not len(kept) <= count <= size:
        raise ValueError(
            f"Expected a count from {len(kept)}, the number of kept sensors, to {size}, the number "
            f"of all sensors, but got {count}. The kept ones count too."
        )
    n_bytes = 8 * size * min(size, _DRAWS) * (2 + 2 * sum(len(one.fields) for one in variables))
    fits_in_memory("Choosing sensors", n_bytes, "Learn a model of fewer sensors or variables.")
    factors = [factor for variable in variables for factor in factors_of(variable)]
    order = ranking(factors, network.weights, kept)
    chosen = [next(order) for _ in tracked(range(count), progress, "Choosing sensors")]
    return [network.labels[index] for index in chosen] if network.labels else chosen


def _indices(keep: Any, labels: tuple[Hashable, ...] | None, size: int) -> list[int]:
    if isinstance(keep, str | bytes) or not isinstance(keep, Iterable):
        raise TypeError(f"Expected keep to be a list of sensors, but got {keep!r}. Try [{keep!r}].")
    places: dict[Any, int] = {name: index for index, name in enumerate(labels or range(size))}
    found: dict[int, None] = {}
    for name in keep:
        is_name = isinstance(name, Hashable if labels else numbers.Integral)
        if not is_name or isinstance(name, bool | np.bool_) or name not in places:
            known = f"labels such as {labels[0]!r}" if labels else f"indices from 0 to {size - 1}"
            raise ValueError(f"Expected keep to hold the model's {known}, but got {name!r}.")
        found[places[name]] = None
    return list(found)


def factors_of(variable: Variable) -> list[Factor]:
    """Return one for each field. Together they have a variance of 1, whatever the unit."""
    sizes = np.array([field.leader.mean.residual_sizes().ravel() for field in variable.fields])
    sizes = np.where(np.isnan(variable.screen.constants), sizes / sizes.max(), 0)
    sizes /= np.linalg.norm(sizes) or 1
    return [
        Factor(size[:, None] * _correlation_factor(one.leader.residuals, len(size)), ~one.unseen)
        for one, size in zip(variable.fields, sizes, strict=True)
    ]


def _correlation_factor(residuals: ResidualModel, size: int) -> NDArray:
    """Return a factor of the correlations within one step.

    At each time frequency, residuals are white noise through the inverses of the VAR
    and of the whitening. Their covariance is the sum over the frequencies.
    """
    whitening, var = residuals.whitening, residuals.var
    n_times = whitening.power.shape[1]
    power = whitening.power_for(n_times)
    edges = np.unique(np.geomspace(1, n_times + 1, _RANGES + 1).round().astype(int)) - 1
    tables = np.stack([power[:, low:high].sum(axis=1) for low, high in pairwise(edges)], axis=1)

    def coloured(table: NDArray, columns: NDArray) -> NDArray:
        return whitening.bands.operator(np.sqrt(table)[:, None])(columns[..., None])[..., 0]

    if size <= _DRAWS:
        covariance = np.zeros((size, size))
        for table, middle in zip(tables.T, (edges[:-1] + edges[1:] - 1) / 2, strict=True):
            part = coloured(table, _undone(var, size, np.pi * middle / n_times))
            covariance += part @ part.T
        deviations = np.sqrt(covariance.diagonal())
        values, vectors = linalg.eigh(covariance / deviations / deviations[:, None], driver="evd")
        return np.ascontiguousarray(vectors * np.sqrt(np.maximum(values, 0)))

    # Each range gets draws by its variance. Of the VAR, only the part within a step
    # is undone, which is triangular.
    variances, rng = whitening.bands.counts @ tables, np.random.default_rng(SEED)
    counts = 1 + rng.multinomial(_DRAWS - len(variances), variances / variances.sum())
    factor = rng.standard_normal((size, _DRAWS))
    if var:
        triangle = sparse_rows(var.nearest, var.taps[:, 0], size)
        triangle.eliminate_zeros()
        for columns in np.array_split(factor, _RANGES, axis=1):  # The solver copies what it gets.
            columns[:] = spsolve_triangular(triangle, columns)
    for table, columns in zip(tables.T, np.split(factor, counts.cumsum()[:-1], 1), strict=True):
        columns[:] = coloured(table / columns.shape[1], columns)
    factor /= np.linalg.norm(factor, axis=1, keepdims=True)
    return factor


def _undone(var: SparseVAR | None, size: int, frequency: float) -> NDArray:
    """Return the inverse of the VAR at a frequency: real parts, then imaginary."""
    if not var:
        return np.eye(size)
    delays = np.exp(-1j * frequency * np.arange(var.taps.shape[1]))
    inverse = np.linalg.inv(sparse_rows(var.nearest, delays @ var.taps, size).toarray())
    return np.hstack([inverse.real, inverse.imag])


def ranking(factors: list[Factor], weights: sparse.csr_array, kept: list[int]) -> Iterator[int]:
    """Yield all sensors: the kept ones, then the most informative first. It uses up the factors."""
    size, n_columns = factors[0].rows.shape
    # A sensor that never reported comes last, since all that is known of it is a guess.
    is_silent = ~np.any([factor.reports for factor in factors], axis=0)
    parts = []
    for rows, reports in factors:
        floor = np.where(reports | is_silent, _SPENT * _row_products(rows, rows), np.inf)
        parts.append(_Unexplained(rows, floor))
    whole = _Sensors(np.arange(size), parts, is_silent)
    if n_columns == size:
        yield from map(whole.take, kept)
        yield from (vertex for _, vertex in whole.picks())
        return

    yield from kept
    for vertex in kept[:: 1 + len(kept) // _MOST_OVERALL]:  # The cells will read the others.
        whole.take(vertex)
    whole.is_free[kept] = False
    for (_, change), vertex in islice(whole.picks(), _MOST_OVERALL):
        yield vertex
        if -change < _CHANCE * sum(part.variances.sum() for part in parts) / n_columns:
            break
    cells = [whole.cell(vertices).picks() for vertices in _cells(weights)]
    yield from (vertex for _, vertex in heapq.merge(*cells))


class _Unexplained:
    """What the sensors read so far leave of one quantity. One below its ``floor`` tells nothing."""

    def __init__(self, rows: NDArray, floor: NDArray) -> None:
        self.rows, self.floor = np.ascontiguousarray(rows), floor
        self._measure()

    def _measure(self) -> None:
        rows = self.rows
        self.variances = _row_products(rows, rows)
        # Each sensor's sum of squared covariances.
        self._squares = _row_products(np.linalg.multi_dot([rows, rows.T, rows]), rows)
        self._refresh_below = _REFRESH * self.variances.sum()

    def gains(self) -> NDArray:
        """Return the variance that reading each sensor would remove, its own included."""
        tells = self.variances > self.floor
        gains = np.divide(self._squares, self.variances, out=np.zeros(len(tells)), where=tells)
        return np.maximum(gains, 0)

    def read(self, index: int) -> None:
        if self.variances[index] <= self.floor[index]:
            return
        direction = self.rows[index] / np.sqrt(self.variances[index])
        along = self.rows @ direction
        across = self.rows @ (along @ self.rows)
        self._squares += along * (along * (along @ along) - 2 * across)
        self.rows = linalg.blas.dger(-1, direction, along, a=self.rows.T, overwrite_a=True).T
        self.variances = _row_products(self.rows, self.rows)
        if self.variances.sum() < self._refresh_below:
            self._measure()


class _Sensors:
    """Some ``vertices`` to choose from. Those that ``wait`` are taken when no other is free."""

    def __init__(self, vertices: NDArray, parts: list[_Unexplained], wait: NDArray) -> None:
        self._vertices, self._parts, self._wait = vertices, parts, wait
        self.is_free = np.ones(len(vertices), bool)

    def take(self, index: int) -> int:
        """Read a sensor, and return its vertex."""
        self.is_free[index] = False
        for part in self._parts:
            part.read(index)
        return int(self._vertices[index])

    def cell(self, indices: NDArray) -> "_Sensors":
        """Return some of the sensors, which from now on learn nothing from the others."""
        parts = [_Unexplained(part.rows[indices], part.floor[indices]) for part in self._parts]
        cell = _Sensors(self._vertices[indices], parts, self._wait[indices])
        for index in np.flatnonzero(~self.is_free[indices]).tolist():
            cell.take(index)
        return cell

    def picks(self) -> Iterator[tuple[tuple[bool, float], int]]:
        """Take the best again and again. Yield a key that sorts the best first, and the vertex."""
        while self.is_free.any():
            ready = self.is_free & ~self._wait
            gains = np.sum([part.gains() for part in self._parts], axis=0)
            gains[~(ready if ready.any() else self.is_free)] = -1
            best = int(np.argmax(gains >= gains.max() * (1 - _EQUAL)))
            yield (not ready.any(), -gains[best]), self.take(best)


def _cells(weights: sparse.csr_array) -> list[NDArray]:
    """Group the vertices by the nearest of some random ones."""
    size = weights.shape[0]
    centres = np.random.default_rng(SEED).choice(size, size // _CELL + 1, replace=False)
    nearest = csgraph.dijkstra(weights, False, centres, True, unweighted=True, min_only=True)[2]
    # The vertices that no centre reaches stay with their own components.
    order = np.lexsort((csgraph.connected_components(weights)[1], nearest))
    groups = np.split(order, np.flatnonzero(np.diff(nearest[order])) + 1)
    return [cell for g in groups for cell in np.array_split(g, 1 + len(g) // (3 * _CELL))]


def _row_products(a: NDArray, b: NDArray) -> NDArray:
    return np.einsum("ij,ij->i", a, b)
