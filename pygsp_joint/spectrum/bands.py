"""Overlapping bands of graph frequencies that sum to the identity, with or without eigenvectors.

A spectrum is a table of bands by cosine frequencies. Records have shape ``(N, records, T)``.
The cosine transform mirrors them, so their two ends never meet.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.polynomial.chebyshev import chebvander
from numpy.typing import NDArray
from scipy import fft, sparse

from pygsp_joint.approximation.chebyshev import damping, gauss_nodes, through_gauss_nodes
from pygsp_joint.approximation.interval import from_unit
from pygsp_joint.engines.pipeline import along_vertices
from pygsp_joint.engines.recurrence import apply_series
from pygsp_joint.engines.team import Team, available_cores
from pygsp_joint.engines.transform import second_kind
from pygsp_joint.graph.representation import Representation

Operator = Callable[[NDArray], NDArray]

_LARGEST_EXACT = 2_000  # Vertices. Beyond, dense products cost more than polynomials.
_N_BANDS = 48  # More resolve the graph frequencies better; each is one more sparse product.
_WORTH_THREADS = 2**20  # Values in a cosine transform.

# Eigenvalues this close, relative to the largest, are treated alike. Rounding in the weights may
# be all that parts them, and then it picks their eigenvectors.
_ALIKE = 1e-5
_SOFTNESS = 0.1  # Less evens out simulated energies more, and lets rounding move them more.

# Polynomial bands count their modes with random vectors: at least so many, and more while cheap.
_FEWEST_PROBES = 32
_MOST_FURTHER_PROBES = 2_000
_PROBED_VALUES = 2**22
_COLUMNS_AT_ONCE = 32
_PARTIAL_SUMS = 64
_OVERSAMPLING = 4  # The root of a power needs a longer series than the power.

# Single precision halves the work, where there is enough of it, and where its rounding stays under
# a thousandth of the weakest mode.
_WORTH_SINGLE = 20_000
_SINGLE_RANGE = 1e4


def economical(records: NDArray, least_power: float) -> NDArray:
    """Return the records in single precision, if that resolves modes of this power."""
    if records.size < _WORTH_SINGLE:
        return records
    fits = max(records.max(), -records.min(), 1) < _SINGLE_RANGE * np.sqrt(least_power)
    return records.astype(np.float32 if fits else float, copy=False)


class InEachPrecision(dict):
    """An array or a sparse matrix, looked up by a type, to which it is converted once."""

    def __init__(self, values: NDArray | sparse.sparray) -> None:
        self._values = values

    def __missing__(self, dtype: np.dtype) -> Any:
        return self.setdefault(dtype, self._values.astype(dtype, copy=False))


def cosine(records: NDArray) -> NDArray:
    """Return the orthonormal DCT in time."""
    return fft.dct(records, norm="ortho", workers=_workers(records))


def from_cosine(spectra: NDArray) -> NDArray:
    """Undo :func:`cosine`, and overwrite the spectra."""
    return fft.idct(spectra, norm="ortho", overwrite_x=True, workers=_workers(spectra))


def _workers(records: NDArray) -> int:
    return available_cores() if records.size > _WORTH_THREADS else 1


def hats(points: NDArray, knots: NDArray) -> sparse.csr_array:
    """Return the matrix that interpolates linearly from ascending knots to points."""
    place = np.interp(points, knots, np.arange(len(knots)))
    left = np.minimum(place.astype(int), max(len(knots) - 2, 0))
    columns = np.column_stack([left, np.minimum(left + 1, len(knots) - 1)]).ravel()
    entries = np.column_stack([1 - (place - left), place - left]).ravel()
    starts = np.arange(0, len(entries) + 1, 2)
    return sparse.csr_array((entries, columns, starts), shape=(len(points), len(knots)))


class Bands(ABC):
    """``nodes`` are the bands' centres, ascending, and ``counts`` their shares of the N modes.

    Gains act on *modes*: coefficients of the eigenvectors if there are any, and else the values
    at the vertices. All methods keep the precision of their records.
    """

    nodes: NDArray
    counts: NDArray
    _smooth_first: bool

    @property
    def roughness(self) -> NDArray:
        """Each band's distance from the smoothest, from 0 to 1."""
        heights = abs(self.nodes - self.nodes[0 if self._smooth_first else -1])
        return heights / (heights.max() or 1)

    @abstractmethod
    def energy(self, spectra: NDArray) -> NDArray:
        """Split the energy of cosine spectra, summed over the records, into a table."""

    def to_modes(self, records: NDArray) -> NDArray:
        """Return the records' modes, which may be the records themselves."""
        return records

    def from_modes(self, modes: NDArray) -> NDArray:
        """Undo :meth:`to_modes`."""
        return modes

    def at_vertices(self, table: NDArray) -> NDArray:
        """Return the diagonal of the graph filter of each column, or one row of typical values."""
        return self.counts[None] @ table / self.counts.sum()

    @abstractmethod
    def gain(self, table: NDArray, tolerance: float = 0.0) -> Operator:
        """Return the graph filter of each column, which overwrites the modes that it is given.

        It may be off by the ``tolerance``, as a share of the column's least gain.
        """

    def operator(self, table: NDArray) -> Operator:
        """Return the zero-phase filter that has this gain in each band."""
        return self.joint(self.gain(table))

    def joint(self, gain: Operator) -> Operator:
        """Return the filter that applies a :meth:`gain` to each cosine frequency."""
        return lambda x: self.from_modes(from_cosine(gain(cosine(self.to_modes(x)))))

    @abstractmethod
    def white(self, shape: tuple[int, ...], rng: np.random.Generator) -> NDArray:
        """Return white records, which do not depend on the choice of eigenvectors."""

    @abstractmethod
    def draw(self, table: NDArray, white: NDArray, tolerance: float = 0.0) -> NDArray:
        """Turn white records into ones whose inverse covariance is ``operator(1 / table)``."""

    def realised(self, table: NDArray) -> NDArray:
        """Return the power that ``draw(table, ...)`` has at the nodes."""
        return table


def bands_of(known: Representation) -> Bands:
    """Use the eigenvectors of a small graph, and polynomials of a large one."""
    return (ExactBands if known.matrix.shape[0] <= _LARGEST_EXACT else PolynomialBands)(known)


class ExactBands(Bands):
    """Triangles on the eigenvalues. The smoothest modes, which differ most, get one each."""

    def __init__(self, known: Representation) -> None:
        values, vectors, inverse = known.basis
        self._vectors, self._inverse = InEachPrecision(vectors), InEachPrecision(inverse)
        self._smooth_first = known.kind != "adjacency"
        count, half = len(values), _N_BANDS // 2
        ranks = np.concatenate([np.geomspace(1, count, half), np.linspace(1, count, half)])
        ranks = ranks.round().astype(int) - 1
        nodes = np.unique(values[ranks if self._smooth_first else -1 - ranks])
        self.nodes = nodes[np.diff(nodes, prepend=-np.inf) > _ALIKE * known.lmax]
        self._firsts = np.flatnonzero(np.diff(values, prepend=-np.inf) > _ALIKE * known.lmax)
        self._shares = hats(values, self.nodes)
        self.counts = self._shares.sum(axis=0)
        self._vertex_shares = vectors**2 @ self._shares

    def to_modes(self, records: NDArray) -> NDArray:
        return along_vertices(self._inverse[records.dtype], records)

    def from_modes(self, modes: NDArray) -> NDArray:
        return along_vertices(self._vectors[modes.dtype], modes)

    def at_vertices(self, table: NDArray) -> NDArray:
        return self._vertex_shares @ table

    def energy(self, spectra: NDArray) -> NDArray:
        return self._shares.T @ (self.to_modes(spectra) ** 2).sum(axis=1)

    def gain(self, table: NDArray, tolerance: float = 0.0) -> Operator:
        return _times(self._shares @ table)

    def white(self, shape: tuple[int, ...], rng: np.random.Generator) -> NDArray:
        # Drawn on the vertices, then given nearly the same energy in each eigenspace and frequency.
        # Chance in those energies would be taken for a feature of the spectrum.
        modes = self.to_modes(rng.standard_normal(shape))
        modes /= np.sqrt(self._eigenspace_means(modes**2) + _SOFTNESS**2)
        modes /= np.sqrt(np.mean(modes**2))
        return from_cosine(self.from_modes(modes))

    def _eigenspace_means(self, squares: NDArray) -> NDArray:
        if len(self._firsts) == len(squares):
            return squares
        sizes = np.diff(self._firsts, append=len(squares))
        means = np.add.reduceat(squares, self._firsts) / sizes[:, None, None]
        return np.repeat(means, sizes, axis=0)

    def draw(self, table: NDArray, white: NDArray, tolerance: float = 0.0) -> NDArray:
        return self.joint(_times(np.sqrt(self._shares @ table)))(white)


def _times(gains: NDArray) -> Operator:
    each = InEachPrecision(gains[:, None])  # The same for each record.
    return lambda modes: np.multiply(modes, each[modes.dtype], out=modes)


class PolynomialBands(Bands):
    """Bumps on Chebyshev nodes: polynomials that are nowhere negative, run by the fast filter."""

    def __init__(self, known: Representation) -> None:
        self._tiled, self._smooth_first = known.tiled(known.interval), known.kind != "adjacency"
        self._matrix, self._damping = InEachPrecision(self._tiled.matrix), damping(_N_BANDS)
        self.nodes = from_unit(gauss_nodes(_N_BANDS), known.interval)[::-1]
        size = known.matrix.shape[0]
        n_probes = _FEWEST_PROBES + min(_PROBED_VALUES // size, _MOST_FURTHER_PROBES)
        probes = self.white((size, 1, n_probes), np.random.default_rng(0))
        self.counts = self.energy(probes.astype(np.float32)).mean(axis=1)

    def white(self, shape: tuple[int, ...], rng: np.random.Generator) -> NDArray:
        return rng.choice([-1.0, 1.0], shape)

    def energy(self, spectra: NDArray) -> NDArray:
        columns = spectra.reshape(len(spectra), -1)
        moments, matrix = np.empty((_N_BANDS, columns.shape[1])), self._matrix[columns.dtype]

        def measure(first: int) -> None:
            # T_2k = 2 T_k T_k - T_0 and T_(2k+1) = 2 T_k T_(k+1) - T_1: two moments a product.
            chosen = slice(first, first + _COLUMNS_AT_ONCE)
            found = moments[:, chosen]
            previous = np.ascontiguousarray(columns[self._tiled.vertices, chosen])
            current = matrix @ previous / 2
            for order in range(0, _N_BANDS, 2):
                found[order] = _column_dots(previous, previous)
                found[order + 1] = _column_dots(previous, current)
                following = matrix @ current
                following -= previous
                previous, current = current, following
            found[2::2] = 2 * found[2::2] - found[0]
            found[3::2] = 2 * found[3::2] - found[1]

        Team().each(measure, range(0, columns.shape[1], _COLUMNS_AT_ONCE))
        total = moments.reshape(_N_BANDS, -1, spectra.shape[-1]).sum(axis=1)
        at_nodes = 2 * fft.idct(self._damping[:, None] * total, axis=0)
        return np.maximum(at_nodes[::-1], 0)

    def _series(self, table: NDArray) -> NDArray:
        return through_gauss_nodes(table[None, ::-1])[0] * self._damping[:, None]

    def gain(self, table: NDArray, tolerance: float = 0.0) -> Operator:
        return self._filter(self._series(table), tolerance)

    def draw(self, table: NDArray, white: NDArray, tolerance: float = 0.0) -> NDArray:
        roots = np.sqrt(self._inverted(table, _OVERSAMPLING * _N_BANDS))
        return self.joint(self._filter(through_gauss_nodes(roots[None])[0], tolerance))(white)

    def realised(self, table: NDArray) -> NDArray:
        return self._inverted(table, _N_BANDS)[::-1]

    def _inverted(self, table: NDArray, count: int) -> NDArray:
        precision = chebvander(gauss_nodes(count), _N_BANDS - 1) @ self._series(1 / table)
        return 1 / np.maximum(precision, 1 / table.max(axis=0))

    def _filter(self, series: NDArray, tolerance: float) -> Operator:
        if tolerance:
            least = (chebvander(gauss_nodes(len(series)), len(series) - 1) @ series).min(axis=0)
            rest = np.cumsum(abs(series[::-1]), axis=0)[::-1]
            # Fading out, a term cannot come and go with rounding.
            series = series * np.clip(2 * rest / (tolerance * abs(least)) - 1, 0, 1)
            series = series[: series.any(axis=1).sum()]
        own = second_kind(series[None])[0, :, None]
        gains = np.stack([own, np.zeros_like(own)], axis=2)

        def apply(spectra: NDArray) -> NDArray:
            spectra = np.ascontiguousarray(spectra)
            columns = spectra.reshape(len(spectra), 1, -1)
            apply_series(self._tiled, gains, columns, False, "auto", Team())
            return spectra

        return apply


def _column_dots(a: NDArray, b: NDArray) -> NDArray:
    """Sum many rows side by side, which is quicker, and rounds far less than one running sum."""
    whole, width = len(a) - len(a) % _PARTIAL_SUMS, _PARTIAL_SUMS * a.shape[1]
    sums = np.einsum("nc,nc->c", a[:whole].reshape(-1, width), b[:whole].reshape(-1, width))
    return np.vstack([sums.reshape(_PARTIAL_SUMS, -1), a[whole:] * b[whole:]]).sum(0, dtype=float)
