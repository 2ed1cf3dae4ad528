"""``PolynomialFilter``: the paper's local filter."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Any, Unpack, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pygsp.filters import Filter
from scipy import fft

from pygsp_joint._checks import positive_number, warn
from pygsp_joint._types import GraphLike, LabelledOrLazyT, SignalLike
from pygsp_joint.approximation import bivariate
from pygsp_joint.engines import changing
from pygsp_joint.engines.cycle import Cycle
from pygsp_joint.engines.taps import Taps
from pygsp_joint.engines.team import Team
from pygsp_joint.engines.tiled import Interval
from pygsp_joint.filtering.design import Design
from pygsp_joint.filtering.identification import identify
from pygsp_joint.filtering.options import Keywords, Options, Order
from pygsp_joint.filtering.parameters import checked_interval, checked_table, read_only
from pygsp_joint.filtering.route import Plan
from pygsp_joint.filtering.step_graphs import StepGraphs, Terms, one_for_each_step
from pygsp_joint.filtering.window import Window
from pygsp_joint.filters.joint import JointFilter
from pygsp_joint.filters.stream import Stream
from pygsp_joint.graph import Snapshot, TemporalGraph, snapshot_of
from pygsp_joint.signals import is_lazy


class _Keywords(Keywords, total=False):
    graphs: Iterable[GraphLike] | None


class PolynomialFilter(JointFilter):
    """A polynomial of order ``K`` in time and ``L`` on the graph, or a bank of them.

    It reaches ``K`` steps and ``L`` edges away, so it streams and distributes. It usually comes
    from :meth:`JointFilter.fit` or :meth:`from_monomial`.

    Parameters
    ----------
    J : TemporalGraph
    coefficients : array of shape (delays, L + 1), or (filters, delays, L + 1)
        ``coefficients[k, l]`` multiplies the delay by ``delays[k]`` steps and the Chebyshev
        polynomial ``T_l`` on ``interval``, as in ``numpy.polynomial.chebyshev``.
    causal : bool
        Whether the delays run from 0 to ``K``, or from ``-K`` to ``K``.
    interval : (low, high), optional
        By default, an interval that contains the graph's spectrum.

    Examples
    --------
    >>> J = pj.TemporalGraph(pygsp.graphs.Path(1), 4, boundary="zero")
    >>> pj.PolynomialFilter(J, [[0.5], [0.5]]).filter([[2, 4, 6, 8]]).round(6)
    array([[1., 3., 5., 7.]])
    """

    _fitted_on: tuple[str, int] | None = None
    _monomials: NDArray | None = None

    def __init__(
        self,
        J: TemporalGraph,
        coefficients: ArrayLike,
        *,
        causal: bool = True,
        interval: Interval | None = None,
    ) -> None:
        table = checked_table(coefficients)
        if not causal and table.shape[1] % 2 == 0:
            raise ValueError(f"Expected 2K + 1 delays with causal=False, not {table.shape[1]}.")
        self._table, self._causal = table, causal
        self._interval = checked_interval(interval, snapshot_of(J))
        self._errors = np.zeros((len(table), 2))
        kernels = [partial(bivariate.evaluate, c, self.delays, self._interval) for c in table]
        super().__init__(J, kernels)

    @staticmethod
    def from_monomial(J: TemporalGraph, c: ArrayLike) -> "PolynomialFilter":
        """Build the paper's ``sum(c[k, l] * kron(L_T ** k, L_G ** l))``.

        Examples
        --------
        >>> J = pj.TemporalGraph(pygsp.graphs.Ring(5), 6)
        >>> x = np.arange(30.0)
        >>> p = pj.PolynomialFilter.from_monomial(J, [[0, 1], [1, 0]])
        >>> np.allclose(p.filter(x), J.joint_laplacian @ x)
        True
        """
        monomials, known = checked_table(c), snapshot_of(J).representation
        polynomial = PolynomialFilter(J, bivariate.from_monomial(monomials, known.interval))
        polynomial._monomials, polynomial._fitted_on = monomials, known.signature
        return polynomial

    @staticmethod
    def from_data(
        J: TemporalGraph, X: SignalLike, Y: SignalLike, K: int, L: int, *, causal: bool = True
    ) -> "PolynomialFilter":
        """Find the polynomial that took ``X`` to ``Y``, by least squares.

        It needs no eigenvectors. What ``X`` does not excite is left at 0, with a warning.
        :attr:`error` is the residual relative to ``Y``, and so includes the noise. An offset of
        ``Y`` is fitted apart, and left out of both.

        Parameters
        ----------
        X, Y : array, DataFrame or DataArray
            Of one shape, ``(N, T)`` or ``(N, T, records)``. ``Y`` may have holes, marked by NaN.
            Beyond its ends, ``X`` is taken to be what ``J.boundary`` says.
        K, L, causal
            As in :meth:`JointFilter.fit`.

        Examples
        --------
        >>> J = pj.TemporalGraph(pygsp.graphs.Ring(10), 50)
        >>> X = np.random.default_rng(0).normal(size=J.shape)
        >>> Y = np.roll(X, 1, axis=1) + 2 * J.graph.L @ X
        >>> p = pj.PolynomialFilter.from_data(J, X, Y, 1, 1)
        >>> np.allclose(p.to_monomial(), [[1, 2], [-1, 0]])
        True
        """
        return PolynomialFilter._designed(J, identify(snapshot_of(J), X, Y, K, L, causal), False)

    @staticmethod
    def _designed(J: TemporalGraph, design: Design, transposed: bool) -> "PolynomialFilter":
        fitted = PolynomialFilter(
            J, design.coefficients, causal=design.causal, interval=design.interval
        )
        fitted._errors, fitted._fitted_on = design.errors, design.signature
        fitted._transposed = transposed
        return fitted

    def to_monomial(self) -> NDArray:
        """Return the paper's ``c[k, l]``. Monomials lose digits at high orders: a warning tells.

        Examples
        --------
        >>> J = pj.TemporalGraph(pygsp.graphs.Path(2), 8)
        >>> f = pj.JointFilter(J, lambda lt, lg: (1 + 2 * lt) * (1 + 3 * lg))
        >>> f.fit(1, 1).to_monomial().round(6)
        array([[1., 3.],
               [2., 6.]])
        """
        if self.delays[0] < 0:
            raise ValueError(
                "The paper's monomials see only the past. Fit with causal=True, or use "
                "coefficients and delays."
            )
        monomials = self._monomials
        if monomials is None:
            monomials = bivariate.to_monomial(self._table, self._interval)
            lost = abs(bivariate.from_monomial(monomials, self._interval) - self._table).sum()
            if not lost <= 1e-6 * abs(self._table).sum():
                warn(
                    f"Monomials of these orders hold the response only to about {lost:.1g}. Use "
                    "coefficients, or lower orders."
                )
        return (monomials if self.n_filters > 1 else monomials[0]).copy()

    @property
    def coefficients(self) -> NDArray:
        """The read-only coefficients, of shape ``(delays, L + 1)``; a bank adds a first axis."""
        return read_only(self._table)

    @property
    def interval(self) -> Interval:
        """The graph frequencies that the Chebyshev polynomials map to [-1, 1]."""
        return self._interval

    @property
    def K(self) -> int:
        """The order in time."""
        return self._table.shape[1] - 1 if self._causal else self._table.shape[1] // 2

    @property
    def L(self) -> int:
        """The order on the graph."""
        return self._table.shape[2] - 1

    @property
    def delays(self) -> NDArray:
        """The delay of each row of :attr:`coefficients`, in steps."""
        return np.arange(0 if self._causal else -self.K, self.K + 1)

    @property
    def error(self) -> float:
        """The fit's relative L2 error; in a bank the worst, and 0 if nothing was fitted.

        It is NaN for a product with a fit, whose error does not follow from those of its factors.
        """
        return float(self._errors[:, 0].max())

    @property
    def max_error(self) -> float:
        """The fit's largest absolute error. It is NaN after :meth:`from_data`."""
        return float(self._errors[:, 1].max())

    @property
    def message_count(self) -> int:
        """The ``2MTL + NTK`` values exchanged when every joint vertex is its own party.

        Each filter of a bank has its own graph term. ``causal=False`` doubles the time term.

        Examples
        --------
        >>> J = pj.TemporalGraph(pygsp.graphs.Ring(10), 100)
        >>> pj.PolynomialFilter.from_monomial(J, np.ones((2, 4))).message_count
        7000
        """
        matrix = snapshot_of(self.G).representation.matrix
        links = np.count_nonzero(matrix.data) - np.count_nonzero(matrix.diagonal())
        per_step = self.n_filters * links * self.L + matrix.shape[0] * (len(self.delays) - 1)
        return int(per_step) * self.G.n_times

    @overload
    def filter(
        self, X: LabelledOrLazyT, method: str = ..., order: Order = ..., **given: Unpack[_Keywords]
    ) -> LabelledOrLazyT: ...
    @overload
    def filter(
        self, X: ArrayLike, method: str = ..., order: Order = ..., **given: Unpack[_Keywords]
    ) -> NDArray: ...
    def filter(
        self,
        X: Any,
        method: str = "auto",
        order: Order = None,
        *,
        graphs: Iterable[GraphLike] | None = None,
        tol: float = 1e-6,
        engine: str = "auto",
        workers: int | None = None,
        progress: bool = False,
    ) -> SignalLike:
        """Filter as :meth:`JointFilter.filter` does, or with one graph for each step.

        Parameters
        ----------
        graphs : list of graphs, optional
            The earliest first. The output at ``t`` is the sum of ``c[k, l] * L_t ** l`` applied to
            the k-th term in time. Graphs with labels are matched by label. A fit must contain
            their spectra in its :attr:`interval`; see :doc:`changing`.

        Examples
        --------
        >>> linked, apart = [[0, 1], [1, 0]], [[0, 0], [0, 0]]
        >>> mean = pj.PolynomialFilter.from_monomial(pj.TemporalGraph(linked, 2), [[1, -0.5]])
        >>> mean.filter([[1, 1], [3, 3]], graphs=[linked, apart])
        array([[2., 1.],
               [2., 3.]])
        """
        options = Options(method, order, tol, engine, workers, progress)
        if graphs is None:
            return super().filter(X, **vars(options))
        if order is not None:
            raise ValueError("With graphs, the polynomial is applied as it is. Leave order out.")
        now = snapshot_of(self.G)
        signal = now.read(X, lazy=True)
        values = signal.values
        if is_lazy(values):
            raise TypeError(
                "With graphs, the signal must be in memory. Compute it, or push its blocks to "
                "stream() with graph=."
            )
        if signal.is_flat and values.ndim > 2:
            raise ValueError(f"With graphs, give several signals the shape {(*now.shape, -1)}.")
        taps = self._taps(now)
        steps = StepGraphs(self._terms(now), now.labels, taps.tiled.matrix)
        matrices = steps.matrices(one_for_each_step(graphs, now.time.n_times))
        stacked = values.reshape(*now.shape, -1)
        with Team(options.workers, progress) as team:
            output = changing.apply(
                taps, self._short_cycle(now), stacked, matrices, 0, engine, team
            )
        bank = (self.n_filters,) if self.n_filters > 1 else ()
        return signal.like(output.reshape(*values.shape, *bank))

    def stream(self, *, tol: float = 1e-6) -> Stream:
        """Return a :class:`Stream`. It is exact, and with ``causal=False`` answers late."""
        positive_number("tol", tol)
        now = snapshot_of(self.G)
        return Stream(Window(self._taps(now), now.labels, self._terms(now)), now, True)

    def _terms(self, now: Snapshot) -> Terms:
        known, interval = now.representation, self._current(now).interval
        return Terms(
            self.G.representation,
            known.kind,
            interval,
            self._transposed,
            known.is_symmetric,
            is_exact=self._monomials is not None,
        )

    def _get_extra_repr(self) -> dict[str, Any]:
        return {"K": self.K, "L": self.L, "causal": self._causal, "error": f"{self.error:.2g}"}

    def _current(self, now: Snapshot) -> "PolynomialFilter":
        """Return the polynomial for the graph as it is now."""
        if self._fitted_on in (None, now.representation.signature):
            return self
        if self._monomials is None:
            raise ValueError(
                "The graph's Laplacian has changed since this polynomial was fitted, and the fit "
                "holds only on the old spectrum. Fit it again."
            )
        return PolynomialFilter.from_monomial(self.G, self._monomials)

    def _taps(self, now: Snapshot) -> Taps:
        current = self._current(now)
        tiled = now.representation.tiled(current.interval, self._transposed)
        return Taps(tiled, current._table, self.delays)

    def _plan(self, now: Snapshot, options: Options, values: Any, summed: bool) -> Plan:
        current = self._current(now)
        if current is not self:
            return current._plan(now, options, values, summed)
        if options.method == "exact" or (isinstance(options.order, int) and options.order < self.L):
            return super()._plan(now, options, values, summed)
        if options.is_free and self._planner(now).beats(self.L + 1, values, summed):
            return self._planner(now).diagonal(options.workers)
        if self._planner(now).is_long(self.L, values):  # Its own order gives it back exactly.
            return super()._plan(now, replace(options, order=self.L), values, summed)
        return self._cached(now, ("taps",), lambda: self._taps(now).on(self._short_cycle(now)))

    def _short_cycle(self, now: Snapshot) -> Cycle:
        """Between zeros, ``K`` further steps keep the ends of the record apart."""
        cycle = self._cycle(now)
        if cycle.boundary != "zero":
            return cycle
        return Cycle(cycle.n_times, fft.next_fast_len(cycle.n_times + self.K, real=True), "zero")

    def _apply_lazily(self, now: Snapshot, values: Any, options: Options, summed: bool) -> Any:
        folds = self._transposed and self.G.boundary == "reflect"
        is_local = options.method != "exact" and options.order is None
        if summed or folds or not is_local or self.G.n_times < self.K:
            return super()._apply_lazily(now, values, options, summed)
        from pygsp_joint.chunked import local

        return local.apply(
            self._taps(now), self.G.boundary, values, options.engine, options.workers
        )

    def _derived(self, table: NDArray, errors: NDArray, causal: bool) -> "PolynomialFilter":
        design = Design(table, causal, self._interval, errors, self._fitted_on)
        return self._designed(self.G, design, self._transposed)

    def _padded(self, K: int, L: int, causal: bool) -> NDArray:
        before = self.delays[0] + (0 if causal else K)
        return np.pad(self._table, [(0, 0), (before, K - self.K), (0, L - self.L)])

    def adjoint(self) -> "PolynomialFilter":
        """Return the adjoint, a polynomial that looks as far ahead as this one looks back."""
        current = self._current(snapshot_of(self.G))
        table = current._padded(self.K, self.L, causal=False)[:, ::-1].conj()
        other = current._derived(table, self._errors, causal=False)
        other._transposed = not self._transposed
        return other

    def __getitem__(self, key: int | slice) -> "PolynomialFilter":
        current = self._current(snapshot_of(self.G))
        return current._derived(current._table[key], self._errors[key].reshape(-1, 2), self._causal)

    def __add__(self, other: Filter) -> JointFilter:
        bank = super().__add__(other)
        if not isinstance(other, PolynomialFilter):
            return bank
        now = snapshot_of(self.G)  # The other's is the same, or the two would not have joined.
        ours, theirs = self._current(now), other._current(now)
        if ours.interval != theirs.interval:
            return bank
        shape = (max(self.K, other.K), max(self.L, other.L), self._causal and other._causal)
        table = np.concatenate([ours._padded(*shape), theirs._padded(*shape)])
        return ours._derived(table, np.concatenate([self._errors, other._errors]), shape[2])

    def __mul__(self, other: JointFilter | complex) -> JointFilter:
        """Polynomials on one interval have a polynomial for their product, whose orders add."""
        general = super().__mul__(other)
        if general is NotImplemented:
            return general
        now = snapshot_of(self.G)
        if not isinstance(other, Filter):
            return self._current(now)._scaled(complex(other))
        if not isinstance(other, PolynomialFilter):
            return general
        ours, theirs = self._current(now), other._current(now)
        if ours._monomials is not None and theirs._monomials is not None:
            monomials = bivariate.product(ours._monomials, theirs._monomials, chebyshev=False)
            return PolynomialFilter.from_monomial(self.G, monomials)

        fit = theirs if ours._monomials is not None else ours
        first, second = ours._table_on(fit.interval), theirs._table_on(fit.interval)
        if first is None or second is None:
            return general
        table, causal = bivariate.product(first, second), self._causal and other._causal
        unseen = 0 if causal else self.K + other.K + self.delays[0] + other.delays[0]
        table = np.pad(table, [(0, 0), (unseen, 0), (0, 0)])
        error = np.nan if ours._errors.any() or theirs._errors.any() else 0.0
        product = fit._derived(table, np.full((len(table), 2), error), causal)
        product._fitted_on = ours._fitted_on or theirs._fitted_on
        return product

    def _scaled(self, factor: complex) -> "PolynomialFilter":
        if self._monomials is not None:
            return PolynomialFilter.from_monomial(self.G, factor * self._monomials)
        return self._derived(factor * self._table, self._errors * [1, abs(factor)], self._causal)

    def _table_on(self, interval: Interval) -> NDArray | None:
        """Return the coefficients for an interval, unless they were fitted on another."""
        if self._monomials is not None:
            return bivariate.from_monomial(self._monomials, interval)
        return self._table if interval == self._interval else None

    def _responses_for(self, J: TemporalGraph) -> list:
        current = self._current(snapshot_of(self.G))
        signature = snapshot_of(J).representation.signature
        if self._monomials is None and self._fitted_on not in (None, signature):
            raise ValueError("A fit holds only on its own graph's spectrum. Fit on the other too.")
        return current._kernels
