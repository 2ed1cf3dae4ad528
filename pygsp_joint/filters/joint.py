"""``JointFilter``: any response of the time and the graph frequency."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from numbers import Number
from typing import TYPE_CHECKING, Any, Unpack, cast, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pygsp.filters import Filter
from pygsp.graphs import Graph
from scipy.sparse.linalg import LinearOperator

from pygsp_joint._checks import fits_in_memory, positive_number, warn
from pygsp_joint._types import (
    AxisResponse,
    LabelledOrLazyT,
    Response,
    ResponseLike,
    Responses,
    SignalLike,
)
from pygsp_joint.filtering import frames, responses
from pygsp_joint.filtering.base import ResponseBank
from pygsp_joint.filtering.design import Goal, design, design_recursive
from pygsp_joint.filtering.options import Keywords, Options, Order
from pygsp_joint.filtering.realisation import realise
from pygsp_joint.filtering.responses import PerGraph, members
from pygsp_joint.filters.stream import Stream
from pygsp_joint.graph import Snapshot, TemporalGraph, checked_graph, snapshot_of
from pygsp_joint.graph.temporal import are_joint_eigenvalues
from pygsp_joint.plotting import plot_response
from pygsp_joint.signals import Signal

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from pygsp_joint.filters.polynomial import PolynomialFilter
    from pygsp_joint.filters.recursive import RecursiveFilter


class JointFilter(ResponseBank):
    """A filter, or a bank of filters, in the joint frequency domain: a PyGSP ``Filter``.

    Parameters
    ----------
    J : TemporalGraph
    h : function, or list of functions
        ``h(lambda_t, lambda_g)``, real or complex, called with arrays that broadcast.
        ``lambda_t = 1 - exp(-iω)`` is complex. Its values are cached, so ``h`` must not change.

    Examples
    --------
    >>> J = pj.TemporalGraph(pygsp.graphs.Ring(20), 50)
    >>> f = pj.JointFilter(J, lambda lt, lg: 1 / (1 + abs(lt) ** 2 + lg))
    >>> X = np.random.default_rng(0).normal(size=J.shape)
    >>> np.allclose(f.filter(X, "chebyshev"), f.filter(X, method="exact"), atol=1e-5)
    True
    """

    __array_ufunc__ = None  # NumPy would otherwise take a bank for a sequence of banks.

    @staticmethod
    def from_frequency_response(J: TemporalGraph, h: Responses) -> "JointFilter":
        """Build a filter from ``h(frequency, lambda_g)``, in the units of ``J.frequencies``.

        Examples
        --------
        >>> J = pj.TemporalGraph(pygsp.graphs.Path(1), 4, fs=100)
        >>> mean = pj.JointFilter.from_frequency_response(J, lambda f, lg: abs(f) < 10)
        >>> mean.filter([[1, 2, 3, 6]]).round(6)
        array([[3., 3., 3., 3.]])
        """
        return JointFilter(J, [partial(responses.of_frequency, J, g) for g in responses.as_list(h)])

    @staticmethod
    def from_impulse_response(J: TemporalGraph, h: Responses) -> "JointFilter":
        """Build the filter ``Y[:, t] = sum(h(s / fs, L) @ X[:, t - s] for s in range(T))``.

        Examples
        --------
        >>> J = pj.TemporalGraph(pygsp.graphs.Path(1), 4, boundary="zero")
        >>> echo = pj.JointFilter.from_impulse_response(J, lambda t, lg: 0.5**t)
        >>> echo.filter([[8, 0, 0, 0]]).round(6)
        array([[8., 4., 2., 1.]])
        """
        return JointFilter(J, [partial(responses.of_impulse, J, g) for g in responses.as_list(h)])

    @staticmethod
    def separable(
        J: TemporalGraph,
        graph: Filter | AxisResponse = 1,
        time: Sequence[ArrayLike] | NDArray | AxisResponse = 1,
    ) -> "JointFilter":
        """Build the product of a filter on the graph and a filter in time.

        Parameters
        ----------
        graph : PyGSP filter or bank, function of ``lambda_g``, or number
        time : SciPy's ``(b, a)`` or second-order sections, function of ``lambda_t``, or number
            Sections are rows of six numbers whose fourth is 1, as ``output="sos"`` gives them.
            A narrow band needs them: rounding spoils its ``(b, a)``.

        Examples
        --------
        >>> import scipy.signal
        >>> G = pygsp.graphs.Ring(20)
        >>> heat = pygsp.filters.Heat(G, [1, 10])
        >>> pj.JointFilter.separable(pj.TemporalGraph(G, 50), heat, scipy.signal.butter(2, 0.3))
        JointFilter(in=1, out=2)
        """
        parts = [graph[i] for i in range(len(graph))] if isinstance(graph, Filter) else [graph]
        on_graph = [responses.as_response(part, "graph", responses.of_graph) for part in parts]
        if isinstance(time, tuple | list | np.ndarray):
            in_time = responses.of_design(time)
        else:
            in_time = responses.as_response(time, "time", responses.of_time)
        return JointFilter(J, members(partial(responses.products, on_graph, [in_time]), len(parts)))

    def evaluate(self, lambda_t: ArrayLike, lambda_g: ArrayLike | None = None) -> NDArray:
        """Return the responses, with shape ``(n_filters, *broadcast shape)``.

        Examples
        --------
        >>> J = pj.TemporalGraph(pygsp.graphs.Path(3), 8)
        >>> f = pj.JointFilter(J, lambda lt, lg: lt + lg)
        >>> f.evaluate(J.lambda_t, J.lambda_g[:, None]).shape
        (1, 3, 8)
        """
        if lambda_g is None:
            raise TypeError(
                "A joint response needs two frequencies: evaluate(lambda_t, lambda_g). On the "
                "whole spectrum, that is evaluate(J.lambda_t, J.lambda_g[:, None])."
            )
        return responses.evaluate(self._kernels, lambda_t, lambda_g)

    @overload
    def filter(
        self, X: LabelledOrLazyT, method: str = ..., order: Order = ..., **options: Unpack[Keywords]
    ) -> LabelledOrLazyT: ...
    @overload
    def filter(
        self, X: ArrayLike, method: str = ..., order: Order = ..., **options: Unpack[Keywords]
    ) -> NDArray: ...
    def filter(
        self,
        X: SignalLike,
        method: str = "auto",
        order: Order = None,
        *,
        tol: float = 1e-6,
        engine: str = "auto",
        workers: int | None = None,
        progress: bool = False,
    ) -> SignalLike:
        """Filter signals. The result has the input's form, and a bank adds a last axis.

        Parameters
        ----------
        X : array, DataFrame, DataArray or Dask array
            Of shape ``(N, T, ...)``, or flat. Flat signals follow PyGSP's rule: a last axis as
            long as the bank is synthesised, and the result is squeezed.
        method : {"auto", "chebyshev", "exact"}
            ``"chebyshev"`` is a polynomial of the sparse matrix at each time frequency, and
            ``"exact"`` takes the eigenvectors. ``"auto"`` is the cheaper of those that meet
            ``tol``; with an ``order`` or an ``engine``, it is ``"chebyshev"``.
        order : int or (K, L), optional
            The graph order. By default, each time frequency takes the terms that ``tol`` needs.
            A pair means ``fit(K, L).filter(X)``.
        tol : float
            The largest error of the response, relative to its largest gain. Without an ``order``,
            half of it may go to rounding in single precision; see :doc:`speed`.
        engine : {"auto", "scipy", "numba"}
            ``"auto"`` takes Numba if it is installed and the work is worth starting it.
        workers : int, optional
            The number of threads. By default, one for each core that the process may use.
        progress : bool
            Whether to show a progress bar.

        Examples
        --------
        >>> J = pj.TemporalGraph(pygsp.graphs.Path(2), 3)
        >>> delay = pj.JointFilter(J, lambda lt, lg: 1 - lt)
        >>> delay.filter([[1, 2, 3], [4, 5, 6]]).round(6)
        array([[3., 1., 2.],
               [6., 4., 5.]])
        """
        options = Options(method, order, tol, engine, workers, progress)
        now = snapshot_of(self.G)
        signal = now.read(X, lazy=True)
        features: tuple[int, ...] = signal.values.shape[2:] if signal.is_flat else ()
        if len(features) > 2 or (len(features) == 2 and features[1] not in (1, self.n_filters)):
            raise ValueError(
                f"Expected a flat signal of shape ({self.G.N}, signals, 1 or {self.n_filters}), "
                f"but its further axes are {features}. Shape {self.G.shape} may have any."
            )
        summed = self.n_filters > 1 and features[-1:] == (self.n_filters,)
        return self._run(now, signal, options, summed)

    @overload
    def analyze(
        self, X: LabelledOrLazyT, method: str = ..., order: Order = ..., **options: Unpack[Keywords]
    ) -> LabelledOrLazyT: ...
    @overload
    def analyze(
        self, X: ArrayLike, method: str = ..., order: Order = ..., **options: Unpack[Keywords]
    ) -> NDArray: ...
    def analyze(
        self,
        X: SignalLike,
        method: str = "auto",
        order: Order = None,
        *,
        tol: float = 1e-6,
        engine: str = "auto",
        workers: int | None = None,
        progress: bool = False,
    ) -> SignalLike:
        """Apply each filter, whatever the signal's shape. The options are :meth:`filter`'s."""
        options = Options(method, order, tol, engine, workers, progress)
        now = snapshot_of(self.G)
        return self._run(now, now.read(X, lazy=True), options, summed=False)

    @overload
    def synthesize(
        self, C: LabelledOrLazyT, method: str = ..., order: Order = ..., **options: Unpack[Keywords]
    ) -> LabelledOrLazyT: ...
    @overload
    def synthesize(
        self, C: ArrayLike, method: str = ..., order: Order = ..., **options: Unpack[Keywords]
    ) -> NDArray: ...
    def synthesize(
        self,
        C: SignalLike,
        method: str = "auto",
        order: Order = None,
        *,
        tol: float = 1e-6,
        engine: str = "auto",
        workers: int | None = None,
        progress: bool = False,
    ) -> SignalLike:
        """Apply the adjoint of :meth:`analyze`: the sum of each filter's adjoint on its part.

        Examples
        --------
        >>> J = pj.TemporalGraph(pygsp.graphs.Ring(6), 8)
        >>> bank = pj.JointFilter(J, [lambda lt, lg: 1 - lt, lambda lt, lg: lg])
        >>> X = np.random.default_rng(0).normal(size=J.shape)
        >>> C = bank.analyze(X)
        >>> C.shape, np.allclose(bank.inverse().synthesize(C), X, atol=1e-4)
        ((6, 8, 2), True)
        """
        options = Options(method, order, tol, engine, workers, progress)
        now = snapshot_of(self.G)
        signal = now.read(C, lazy=True)
        if self.n_filters > 1 and signal.values.shape[2:][-1:] != (self.n_filters,):
            raise ValueError(
                f"Expected a last axis of length {self.n_filters}, one for each filter, but got "
                f"shape {np.shape(cast(ArrayLike, C))}. Pass what analyze returns."
            )
        return self._run(now, signal, options, summed=True)

    def _run(self, now: Snapshot, signal: Signal, options: Options, summed: bool) -> Any:
        bank = self
        if isinstance(options.order, tuple) and options.method != "exact":
            bank = self._cached(now, ("fit", options.order), partial(self.fit, *options.order))
            options = replace(options, order=None)
        if summed:
            bank = bank._cached(now, ("adjoint",), bank.adjoint)
        result = signal.like(bank._apply(now, signal.values, options, summed))
        if signal.is_flat:
            return result.reshape(len(result), *(size for size in result.shape[1:] if size > 1))
        return result

    def fit(
        self,
        K: int,
        L: int,
        method: str = "lstsq",
        causal: bool = True,
        *,
        weights: ResponseLike | None = None,
        interval: tuple[float, float] | None = None,
    ) -> "PolynomialFilter":
        """Fit the paper's polynomial, of order ``K`` in time and ``L`` on the graph.

        A fit that is far from the response warns, and says what would help.

        Parameters
        ----------
        method : {"lstsq", "chebyshev", "minimax"}
            The least L2 error, the truncated Chebyshev series, or the least largest error.
        causal : bool
            The paper's polynomial sees only the past. False adds ``K`` steps of the future,
            which a zero-phase response needs.
        weights : function of ``(lambda_t, lambda_g)``, optional
            Multiplies the error, in the fit and as reported. 0 marks a band that does not matter.
        interval : (low, high), optional
            The graph frequencies on which to fit, by default those of the graph. Graphs that
            change need one that contains all their spectra.

        Examples
        --------
        >>> J = pj.TemporalGraph(pygsp.graphs.Ring(20), 64, representation="normalized")
        >>> f = pj.JointFilter(J, lambda lt, lg: lg / (lg + lt + 1))
        >>> f.fit(15, 15).error < 1e-6
        True
        """
        from pygsp_joint.filters.polynomial import PolynomialFilter  # A subclass of this one.

        goal = Goal(snapshot_of(self.G), self._kernels, weights, interval)
        return PolynomialFilter._designed(
            self.G, design(goal, K, L, method, causal), self._transposed
        )

    def fit_recursive(
        self,
        K: int,
        L: int,
        *,
        weights: ResponseLike | None = None,
        interval: tuple[float, float] | None = None,
    ) -> "RecursiveFilter":
        """Fit ``K`` delays of the input and ``K`` of the output, each of graph order ``L``.

        It is stable on the whole interval, and its L2 error is at most that of ``fit(K, L)``.
        ``weights`` and ``interval`` are as in :meth:`fit`. See :doc:`recursive`.

        Examples
        --------
        >>> J = pj.TemporalGraph(pygsp.graphs.Ring(20), 256, representation="normalized")
        >>> f = pj.JointFilter(J, lambda lt, lg: 1 / (1 + 2 * lg + 50 * lt))
        >>> f.fit_recursive(1, 4).error < 1e-6
        True
        """
        from pygsp_joint.filters.recursive import RecursiveFilter  # A subclass of this one.

        goal = Goal(snapshot_of(self.G), self._kernels, weights, interval)
        return RecursiveFilter._of(self.G, *design_recursive(goal, K, L), self._transposed)

    def stream(self, *, tol: float = 1e-6) -> Stream:
        """Return a :class:`Stream`, which filters readings as they arrive. See :doc:`recursive`.

        The filter must be causal. The output is within ``tol``, relative to the largest gain, of
        filtering the whole record with zeros before it, however long the record grows.

        Examples
        --------
        >>> J = pj.TemporalGraph(pygsp.graphs.Path(2), 1)
        >>> wave = pj.filters.Wave(J, 1).stream()
        >>> wave.push([[4, 0, 0, 0], [0, 0, 0, 0]])[0].round(6)
        array([4., 3., 1., 0.])
        """
        now, tol = snapshot_of(self.G), positive_number("tol", tol)
        return Stream(realise(now, self._responses_for(self.G), self._transposed, tol), now, False)

    # Banks

    def _with(self, kernels: Any, transposed: bool | None = None) -> "JointFilter":
        other = JointFilter(self.G, kernels)
        other._transposed = self._transposed if transposed is None else transposed
        return other

    def adjoint(self) -> "JointFilter":
        """Return the bank of each filter's adjoint, which has the conjugate response.

        Examples
        --------
        >>> J = pj.TemporalGraph([[0]], 3)
        >>> delay = pj.JointFilter(J, lambda lt, lg: 1 - lt)
        >>> delay.adjoint().filter([[1, 2, 3]]).round(6)
        array([[2., 3., 1.]])
        """
        kernels = members(partial(responses.conjugates, self._kernels), self.n_filters)
        return self._with(kernels, not self._transposed)

    def inverse(self) -> "JointFilter":
        """Return the canonical dual bank, whose :meth:`synthesize` undoes :meth:`analyze`.

        Its responses are ``h / sum(abs(h) ** 2)``. The filter ``1 / h`` is its :meth:`adjoint`.

        Examples
        --------
        >>> J = pj.TemporalGraph(pygsp.graphs.Path(2), 2)
        >>> pj.JointFilter(J, lambda lt, lg: 2 + lg).inverse().evaluate(0, 2)
        array([0.25])
        """
        now = snapshot_of(self.G)
        frames.check_diagonal(self._kernels, now, "The dual")
        low, high = frames.bounds(self._kernels, now)
        if low <= 1e-10 * high:
            warn(
                f"The frame bounds are {low:.2g} and {high:.2g}: the bank loses some frequencies, "
                "which its dual cannot bring back. Add its complement() to keep them."
            )
        largest = PerGraph(self.G, partial(frames.upper_bound, self._kernels))
        return self._with(members(partial(frames.duals, self._kernels, largest), self.n_filters))

    def complement(self, frame_bound: float | None = None) -> "JointFilter":
        """Return the filter that makes the bank a tight frame, by default of the least bound.

        Examples
        --------
        >>> J = pj.TemporalGraph(pygsp.graphs.Path(2), 2)
        >>> pj.JointFilter(J, lambda lt, lg: 3).complement(25).evaluate(0, 0)
        array([4.])
        """
        frames.check_diagonal(self._kernels, snapshot_of(self.G), "The complement")
        largest = PerGraph(self.G, partial(frames.upper_bound, self._kernels))
        if frame_bound is not None:
            frames.feasible(positive_number("frame_bound", frame_bound), largest())
        return self._with(partial(frames.remainder, self._kernels, largest, frame_bound))

    def estimate_frame_bounds(self, x: ArrayLike | None = None) -> tuple[float, float]:
        """Return the least and the largest ``sum(abs(h) ** 2)``.

        They are taken over all time frequencies, and over the graph frequencies ``x``: by
        default, a fine grid on the spectrum. ``x=J.lambda_g`` gives the exact bounds.

        Examples
        --------
        >>> J = pj.TemporalGraph(pygsp.graphs.Path(2), 2)
        >>> np.round(pj.JointFilter(J, lambda lt, lg: 1 + lg).estimate_frame_bounds(), 6)
        array([1., 9.])
        """
        now = snapshot_of(self.G)
        frames.check_diagonal(self._kernels, now, "The lower frame bound")
        if x is not None and are_joint_eigenvalues(self.G, x):
            x = self.G.lambda_g  # x=J.e is PyGSP's way to ask for the exact bounds.
        return frames.bounds(self._kernels, now, None if x is None else np.ravel(x))

    def __getitem__(self, key: int | slice) -> "JointFilter":
        return self._with(self._kernels[key])

    def __add__(self, other: Filter) -> "JointFilter":
        if not isinstance(other, Filter):
            return NotImplemented
        self._check_joinable(other)
        return self._with(self._responses_for(self.G) + other._responses_for(self.G))

    def __radd__(self, other: Filter) -> "JointFilter":
        return self.__add__(other)  # Reached only by what cannot be joined.

    def __mul__(self, other: "JointFilter | complex") -> "JointFilter":
        """``f * g`` has the product of the responses, and filters in one pass.

        Banks give every pair, with the index of ``g`` changing fastest. A number scales the
        response. See :doc:`changing` for the ends of a record.

        Examples
        --------
        >>> J = pj.TemporalGraph([[0]], 4)
        >>> delay = pj.JointFilter(J, lambda lt, lg: 1 - lt)
        >>> (delay * delay).filter([[1, 2, 3, 4]]).round(6)
        array([[3., 4., 1., 2.]])
        """
        if isinstance(other, Filter):
            self._check_joinable(other)
            factors = other._responses_for(self.G)
        elif isinstance(other, Number):
            factors = [responses.as_response(other, "the factor")]
        else:
            return NotImplemented
        product = partial(responses.products, self._responses_for(self.G), factors)
        return self._with(members(product, self.n_filters * len(factors)))

    def __rmul__(self, other: complex) -> "JointFilter":
        return self.__mul__(other)

    @overload
    def __call__(self, x: TemporalGraph) -> "JointFilter": ...
    @overload
    def __call__(self, x: ArrayLike, lambda_g: ArrayLike) -> NDArray: ...
    def __call__(
        self, x: Graph | ArrayLike, lambda_g: ArrayLike | None = None
    ) -> "JointFilter | NDArray":
        """``f(lambda_t, lambda_g)`` is :meth:`evaluate`, and ``f(J)`` moves ``f`` to ``J``."""
        if not isinstance(x, Graph):
            return self.evaluate(x, lambda_g)
        moved = self._with(self._responses_for(checked_graph(x)))
        moved.G = x
        return moved

    def _responses_for(self, J: TemporalGraph) -> list[Response]:
        """Return the responses, for use in another bank on ``J``."""
        return self._kernels

    # The bank as a matrix

    def localize(
        self,
        i: int | tuple[int, int],
        *,
        method: str = "auto",
        order: Order = None,
        tol: float = 1e-6,
        engine: str = "auto",
        workers: int | None = None,
        progress: bool = False,
    ) -> NDArray:
        """Return ``sqrt(N * T)`` times the response to an impulse.

        ``i`` is a joint vertex, for a flat result as in PyGSP, or a pair ``(vertex, time)``.

        Examples
        --------
        >>> J = pj.TemporalGraph(pygsp.graphs.Path(2), 2)
        >>> pj.JointFilter(J, lambda lt, lg: lg).localize((0, 1))[:, 1].round(6)
        array([ 2., -2.])
        """
        impulse = np.zeros(self.G.shape if isinstance(i, tuple) else self.G.N)
        impulse[i] = np.sqrt(self.G.N)
        return self.analyze(
            impulse, method, order, tol=tol, engine=engine, workers=workers, progress=progress
        )

    def compute_frame(
        self,
        *,
        method: str = "auto",
        order: Order = None,
        tol: float = 1e-6,
        engine: str = "auto",
        workers: int | None = None,
        progress: bool = False,
    ) -> NDArray:
        """Return the filters' dense matrices, stacked to shape ``(n_filters * N * T, N * T)``.

        Examples
        --------
        >>> J = pj.TemporalGraph(pygsp.graphs.Path(2), 2)
        >>> pj.filters.Tikhonov(J, [1, 2, 3]).compute_frame().shape
        (12, 4)
        """
        size = self.G.N
        what = f"A dense frame of {self.n_filters * size:,} by {size:,}"
        fits_in_memory(what, 32 * self.n_filters * size**2, "Use filter or aslinearoperator.")
        return self._operator(Options(method, order, tol, engine, workers, progress)) @ np.eye(size)

    def aslinearoperator(
        self,
        *,
        method: str = "auto",
        order: Order = None,
        tol: float = 1e-6,
        engine: str = "auto",
        workers: int | None = None,
        progress: bool = False,
    ) -> LinearOperator:
        """Return :meth:`compute_frame`'s matrix as an operator for SciPy's solvers.

        It is linear and adjoint to rounding in double precision, whatever ``tol``.

        Examples
        --------
        >>> from scipy.sparse.linalg import cg
        >>> J = pj.TemporalGraph(pygsp.graphs.Ring(6), 8)
        >>> f = pj.JointFilter(J, lambda lt, lg: 1 + abs(lt) ** 2 + lg)
        >>> x, info = cg(f.aslinearoperator(), np.arange(48.0), rtol=1e-10)
        >>> np.allclose(f.filter(x), np.arange(48.0), atol=1e-6)
        True
        """
        return self._operator(Options(method, order, tol, engine, workers, progress))

    def _operator(self, chosen: Options) -> LinearOperator:
        analyze, synthesize = (partial(f, **vars(chosen)) for f in (self.analyze, self.synthesize))
        return frames.as_operator(analyze, synthesize, self.G.N, self.n_filters)

    def plot(
        self, *, db: bool = False, ax: "Axes | Sequence[Axes] | NDArray | None" = None
    ) -> "tuple[Figure, Axes | NDArray]":
        """Draw the response; see :func:`pygsp_joint.plotting.plot_response`."""
        return plot_response(self, db=db, ax=ax)
