"""From a bank of responses to a plan: the recurrence, the eigenvectors, or time alone."""

import contextlib
from collections.abc import Iterator, Sequence
from contextvars import ContextVar
from dataclasses import replace
from functools import cached_property, partial

import numpy as np
from numpy.typing import NDArray

from pygsp_joint._checks import fits_in_memory, warn
from pygsp_joint._types import Response
from pygsp_joint.approximation import chebyshev
from pygsp_joint.approximation.chebyshev import Expansion
from pygsp_joint.approximation.sampling import NeedsWholeCycle, on_piece, runs
from pygsp_joint.approximation.unwrapping import OnRecord
from pygsp_joint.engines.cycle import Cycle, agree, opposite
from pygsp_joint.engines.diagonal import Diagonal, tabulate
from pygsp_joint.engines.piecewise import Piecewise
from pygsp_joint.engines.pipeline import Series
from pygsp_joint.engines.recurrence import has_numba, is_large
from pygsp_joint.engines.shortcuts import SHORTCUT_ERROR
from pygsp_joint.engines.team import Team
from pygsp_joint.filtering.costs import Problem
from pygsp_joint.filtering.factors import on_record
from pygsp_joint.filtering.options import Options
from pygsp_joint.filtering.responses import evaluate
from pygsp_joint.filtering.span import Span, span_of
from pygsp_joint.filtering.withheld import NeedsGraph, without_graph
from pygsp_joint.graph.representation import Representation
from pygsp_joint.signals import is_lazy

Plan = Series | Diagonal | Piecewise

# Beyond these sizes the eigenvectors take more than about 20 s, so they must be asked for.
_MOST_VERTICES = 5_000
_MOST_DIRECTED_VERTICES = 2_000
_LARGEST_GATHERED = 2**25  # Bytes. The eigenvectors need a Dask array's record in one chunk.
_FEW_STEPS = 8  # If the eigenvectors beat even so short a series, none is computed.
_NEGLIGIBLE = 2e6  # Below this cost, a polynomial keeps the recurrence and its exact locality.
_REMEMBERED_SERIES = 4

# A table of coefficients is built once, and makes later calls several times as fast. Only if that
# takes more memory than both of these is the series found piece by piece.
_SMALL_TABLE = 2**28
_TABLE_OVER_SIGNAL = 16

# The share of tol that is left to rounding in single precision. The series' end takes the rest.
_ROUNDING_SHARE = 0.5

_IS_LINEAR = ContextVar("is_linear", default=False)


@contextlib.contextmanager
def linear() -> Iterator[None]:
    """Keep filters linear to rounding in double precision, whatever ``tol``, as solvers need."""
    token = _IS_LINEAR.set(True)
    try:
        yield
    finally:
        _IS_LINEAR.reset(token)


class Planner:
    """The plans of one bank on one matrix and one cycle, each computed when first needed."""

    def __init__(self, kernels: Sequence[Response], known: Representation, cycle: Cycle) -> None:
        self._kernels = [on_record(h, known, cycle) for h in kernels]
        self._bank, self._n_filters = partial(evaluate, self._kernels), len(kernels)
        self._known, self._cycle = known, cycle
        self._series: dict[tuple[int | None, float], tuple[Series, Expansion]] = {}
        self._diagonal: Diagonal | None = None

    def plan(self, options: Options, signal: NDArray, summed: bool) -> Plan:
        """Return the plan that the options name, or else the cheapest that meets ``tol``."""
        plan = self._chosen(options, signal, summed)
        if self._sampler.error > options.tol:
            warn(
                'The impulse response does not die out, and with boundary="zero" its taps are '
                f"known only to {self._sampler.error:.2g}, above tol={options.tol:g}. Raise tol, "
                "damp the response, or define it by separable(J, time=sections), RecursiveFilter "
                "or from_impulse_response."
            )
        return plan

    def _chosen(self, options: Options, signal: NDArray, summed: bool) -> Plan:
        assert not isinstance(options.order, tuple)  # A pair has become a fit by now.
        if self._in_time_alone is not None:
            return self._in_time_alone
        if options.method == "exact":
            return self.diagonal(options.workers)
        if options.is_free and self._may_diagonalise(signal):
            if not self._known.is_symmetric:
                return self.diagonal(options.workers)
            if self._eigenvectors_win(options.tol, signal, summed):
                with contextlib.suppress(MemoryError):  # The recurrence may still fit.
                    return self.diagonal(options.workers)

        if self.is_long(options.order, signal):
            with contextlib.suppress(NeedsWholeCycle):
                return self._piecewise(options.order, options.tol)
        series, (_, error, growth) = self.series(options.order, options.tol)
        _warn_above(options.tol, error)
        if options.order is not None or _IS_LINEAR.get():
            return series
        # Small work gains nothing from single precision, and its engine depends on what is loaded.
        if not is_large(self._known.matrix, series.mean_steps, signal.size // len(signal)):
            return series
        slack = max(0, min(_ROUNDING_SHARE * options.tol, options.tol - error))
        return replace(series, slack=slack / growth)

    def is_long(self, order: int | None, signal: NDArray) -> bool:
        """Tell whether the coefficients of all time frequencies would dwarf the signal."""
        allowed = max(_SMALL_TABLE, _TABLE_OVER_SIGNAL * self._n_filters * signal.nbytes)
        suits = self._known.is_symmetric and not is_lazy(signal)
        return suits and self._table_bytes(order) > allowed

    def beats(self, n_steps: int, signal: NDArray, summed: bool) -> bool:
        """Tell whether the eigenvectors are worth taking for a polynomial of this many terms."""
        if is_lazy(signal) or not (self._known.is_symmetric and self._may_diagonalise(signal)):
            return False
        return self._undercuts(self._problem(signal, summed), n_steps, floor=_NEGLIGIBLE)

    # The choice

    def _may_diagonalise(self, signal: NDArray) -> bool:
        known = self._known
        most = _MOST_VERTICES if known.is_symmetric else _MOST_DIRECTED_VERTICES
        if is_lazy(signal) and signal.nbytes > _LARGEST_GATHERED:
            return False
        return known.has_basis or len(signal) <= most

    def _eigenvectors_win(self, tol: float, signal: NDArray, summed: bool) -> bool:
        problem = self._problem(signal, summed)
        is_known = (None, tol) in self._series
        if not is_known and self._cost(problem) <= problem.by_recurrence(
            _FEW_STEPS, "numba", False
        ):
            return True
        try:
            series, (_, error, _) = self.series(None, tol)
        except MemoryError:
            return True
        return error > tol or self._undercuts(problem, series.mean_steps)

    def _undercuts(self, problem: Problem, n_steps: float, floor: float = 0) -> bool:
        cost = max(self._cost(problem), floor)
        if cost <= problem.by_recurrence(n_steps, "numba", True):
            return True  # Whichever the engine, so Numba need not be imported to ask.
        if cost > problem.by_recurrence(n_steps, "scipy", True):
            return False
        return not (is_large(self._known.matrix, n_steps, problem.n_columns) and has_numba())

    def _cost(self, problem: Problem) -> float:
        return problem.by_eigenvectors(self._known.has_basis, self._diagonal is not None)

    def _problem(self, signal: NDArray, summed: bool) -> Problem:
        n_columns = signal.size // len(signal) // (self._n_filters if summed else 1)
        n_columns *= 2 if np.iscomplexobj(signal) else 1
        n_entries = self._known.matrix.nnz
        return Problem(len(signal), n_entries, self._cycle.length, n_columns, self._n_filters)

    # The plans

    def series(self, order: int | None, tol: float) -> tuple[Series, Expansion]:
        """Return the series of this order, or else the shortest within ``tol``."""
        found = self._series.get((order, tol))
        if found is None:
            found = self._expand(order, tol)
            self._series = dict(
                [*self._series.items(), ((order, tol), found)][-_REMEMBERED_SERIES:]
            )
        return found

    def _expand(self, order: int | None, tol: float) -> tuple[Series, Expansion]:
        known, cycle = self._known, self._cycle
        if not known.is_symmetric:
            raise ValueError(
                "The Chebyshev method needs a real spectrum, and this directed graph's matrix is "
                'not symmetric. Use method="exact", or fit(K, L).filter(X).'
            )
        remedy = 'Use method="exact", a lower order, or fit(K, L).'
        fits_in_memory("The table of coefficients", self._table_bytes(order), remedy)
        takes_shortcuts = tol >= 100 * SHORTCUT_ERROR
        target = (1 - _ROUNDING_SHARE) * tol if takes_shortcuts else tol
        found = chebyshev.expand(self._sampler, *self._span, order, target)
        takes_shortcuts &= tol >= 10 * SHORTCUT_ERROR * found.growth
        tiled = known.tiled(self._span.interval)
        return Series(tiled, cycle, found.coefficients, takes_shortcuts), found

    def _table_bytes(self, order: int | None) -> int:
        per_frequency = 40 * 128 if order is None else 64 * (order + 1)  # With the temporaries.
        return per_frequency * self._n_filters * self._cycle.length

    def _piecewise(self, order: int | None, tol: float) -> Piecewise:
        interval = self._span.interval
        on_piece(self._bank, np.zeros(1, complex))(np.array(interval))  # It may refuse.
        if self._sampler.length is None:
            raise NeedsWholeCycle

        def expand(lambda_t: NDArray) -> tuple[NDArray, float]:
            return chebyshev.expand(on_piece(self._bank, lambda_t), *self._span, order, tol)[:2]

        cycle, report = replace(self._cycle, length=self._sampler.length), partial(_warn_above, tol)
        return Piecewise(self._known.tiled(interval), cycle, self._n_filters, expand, report)

    def diagonal(self, workers: int | None) -> Diagonal:
        """Return the gains at the matrix's own eigenvalues."""
        if self._diagonal is None:
            self._diagonal = self._diagonalise(Team(workers))
        return self._diagonal

    def _diagonalise(self, team: Team) -> Diagonal:
        known, cycle = self._known, self._cycle
        n_bytes = 16 * self._n_filters * known.matrix.shape[0] * cycle.length
        fits_in_memory("The table of gains", n_bytes, "Use fewer filters at once, or fit(K, L).")
        values, vectors, inverse = known.basis
        if cycle.transposed and not known.is_symmetric:
            vectors, inverse = inverse.T, vectors.T
        sample = self._sampler
        if np.iscomplexobj(values) or np.iscomplexobj(vectors):
            gains = sample(values)
            keeps_real = agree(gains, opposite(sample(values.conj())).conj())
            return Diagonal(inverse, vectors, cycle, gains, keeps_real)

        def in_runs() -> Iterator[NDArray]:
            return (sample(values[run]) for run in runs(len(values), cycle.length))

        return Diagonal(inverse, vectors, cycle, *tabulate(in_runs, len(values), team))

    @cached_property
    def _in_time_alone(self) -> Diagonal | None:
        bank, anywhere = partial(without_graph, self._bank), np.zeros(1)
        try:
            bank(np.zeros((1, 1), complex), anywhere)  # Most responses fail here, at no cost.
            sample = OnRecord(bank, self._cycle, anywhere)
            gains = sample(anywhere)
        except NeedsGraph:
            return None
        self._sampler = sample
        return Diagonal(None, None, self._cycle, *tabulate(lambda: [gains], 1, Team(1)))

    @cached_property
    def _span(self) -> Span:
        return span_of(self._kernels, self._known)

    @cached_property
    def _sampler(self) -> OnRecord:
        known, probes = self._known, np.empty(0)
        if self._cycle.boundary == "zero":
            probes = (
                np.linspace(*self._span.interval, 7) if known.is_symmetric else known.samples(7)
            )
        return OnRecord(self._bank, self._cycle, probes[:: 1 + len(probes) // 8])


def _warn_above(tol: float, error: float) -> None:
    if error > tol:
        warn(
            f"The graph order stopped at {chebyshev.MAX_ORDER} or at rounding, with an error of "
            f"{error:.2g}, above tol={tol:g}: the response jumps or is very steep in lambda_g. "
            'Use method="exact", smooth the response, raise tol, or give an order.'
        )
