"""What each route costs, in nanoseconds on two cores. Only the ratios matter.

The rates are fixed, so the route depends on the problem and never on a clock. Both routes take
the same transforms in time, which are left out.
"""

from dataclasses import dataclass

_DENSE_PRODUCT = 0.035  # For each entry of the eigenvectors and column of the signal.
_EIGENVECTORS = 0.15  # Times N³.
_GAIN = 20.0  # To evaluate a response at one joint frequency.
_SPARSE_PRODUCT = {"numba": 0.055, "scipy": 0.35}  # For each entry, column and step.
_STEP = 20_000.0  # Python's share of a step of the recurrence.
_NODE = 60.0  # To evaluate a response at one Chebyshev node, and expand it.
_PREPARATION = 200.0  # For each entry: the spectral interval and the order of the vertices.

_NODES = 129  # The fewest at which a series is sampled.
_ROW_WORK = 4  # Beside its neighbours, a row of a step costs as much as this many more.
_NARROWEST = 8  # Fewer columns than this take as long: the matrix must still be read.

# Work that is cached counts as if this many calls shared it. More would favour long loops over
# single calls.
_CALLS = 10


@dataclass(frozen=True)
class Problem:
    """The sizes of one call. ``n_columns`` counts the real numbers that a vertex holds."""

    n_vertices: int
    n_entries: int
    n_frequencies: int
    n_columns: int
    n_filters: int

    def by_eigenvectors(self, has_basis: bool, has_gains: bool) -> float:
        """Return the cost of two dense products, and of what they still lack."""
        columns = max(self.n_columns * (1 + self.n_filters), 2 * _NARROWEST)
        products = _DENSE_PRODUCT * self.n_vertices**2 * columns
        basis = 0 if has_basis else _EIGENVECTORS * self.n_vertices**3
        gains = 0 if has_gains else _GAIN * self.n_filters * self.n_vertices * self.n_frequencies
        return products + (basis + gains) / _CALLS

    def by_recurrence(self, n_steps: float, engine: str, has_series: bool) -> float:
        """Return the cost of this many sparse products, and of finding their coefficients."""
        entries = self.n_entries + _ROW_WORK * self.n_vertices * self.n_filters
        step = _STEP + _SPARSE_PRODUCT[engine] * entries * max(self.n_columns, _NARROWEST)
        series = _NODE * _NODES * self.n_filters * self.n_frequencies
        preparation = 0 if has_series else series + _PREPARATION * self.n_entries
        return n_steps * step + preparation / _CALLS
