"""``RecursiveFilter``: a local filter with feedback."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pygsp_joint._types import Response
from pygsp_joint.engines.team import Team
from pygsp_joint.engines.tiled import Interval
from pygsp_joint.filtering.options import Options
from pygsp_joint.filtering.parameters import checked_interval, checked_table, read_only
from pygsp_joint.filtering.ratio import Ratio
from pygsp_joint.filtering.realisation import realise
from pygsp_joint.filtering.recursion import Recursion
from pygsp_joint.filters.joint import JointFilter
from pygsp_joint.graph import Snapshot, TemporalGraph, snapshot_of
from pygsp_joint.signals import is_lazy

# Poles beyond this modulus make the response so steep that its series is far longer than L. Between
# zeros, the recursion itself is then run, unless the eigenvectors are cheap.
_SLOW = 0.99
_FEW_VERTICES = 500


class RecursiveFilter(JointFilter):
    """A filter whose output depends on its own past, or a bank of them. See :doc:`recursive`.

    With ``B_k`` and ``A_k`` the rows of the two tables, as polynomials of the graph's matrix::

        Y[:, t] = sum(B_k @ X[:, t - k] for k >= 0) - sum(A_k @ Y[:, t - k] for k >= 1)

    On each eigenvector, that is ``scipy.signal.lfilter``. It usually comes from
    :meth:`JointFilter.fit_recursive`.

    Parameters
    ----------
    J : TemporalGraph
    numerator, denominator : array of shape (delays, orders), or (filters, delays, orders)
        Entry ``[k, l]`` multiplies the delay by ``k`` steps and the Chebyshev polynomial ``T_l``
        on ``interval``. The denominator's first row is ``[1, 0, ...]``. It must be stable on the
        whole interval and the graph's spectrum; if that is complex, at the eigenvalues.
    interval : (low, high), optional
        By default, an interval that contains the graph's spectrum.

    Examples
    --------
    >>> J = pj.TemporalGraph(pygsp.graphs.Path(1), 4, boundary="zero")
    >>> pj.RecursiveFilter(J, [[1]], [[1], [-0.5]]).filter([[8, 0, 0, 0]]).round(6)
    array([[8., 4., 2., 1.]])
    """

    _kernels: list[Ratio]  # type: ignore[assignment]

    def __init__(
        self,
        J: TemporalGraph,
        numerator: ArrayLike,
        denominator: ArrayLike,
        *,
        interval: Interval | None = None,
    ) -> None:
        now = snapshot_of(J)
        ends = checked_interval(interval, now)
        ratios = [Ratio(B, A, ends) for B, A in _paired(numerator, denominator)]
        for ratio in ratios:
            ratio.check(now.representation)
        super().__init__(J, ratios)
        self._errors = np.zeros((len(ratios), 2))

    @staticmethod
    def _of(
        J: TemporalGraph, ratios: Sequence[Ratio], errors: NDArray, transposed: bool
    ) -> "RecursiveFilter":
        """Wrap responses that are known to be stable."""
        bank = RecursiveFilter.__new__(RecursiveFilter)
        JointFilter.__init__(bank, J, ratios)
        bank._errors, bank._transposed = errors, transposed
        return bank

    @property
    def numerator(self) -> NDArray:
        """The read-only coefficients of the input, delays by orders; a bank adds a first axis."""
        return read_only(np.array([ratio.numerator for ratio in self._kernels]))

    @property
    def denominator(self) -> NDArray:
        """The read-only coefficients of the output, delays by orders; a bank adds a first axis."""
        return read_only(np.array([ratio.denominator for ratio in self._kernels]))

    @property
    def interval(self) -> Interval:
        """The graph frequencies that the Chebyshev polynomials map to [-1, 1]."""
        return self._kernels[0].interval

    @property
    def error(self) -> float:
        """The fit's relative L2 error; in a bank the worst, and 0 if nothing was fitted."""
        return float(self._errors[:, 0].max())

    @property
    def max_error(self) -> float:
        """The fit's largest absolute error."""
        return float(self._errors[:, 1].max())

    def adjoint(self) -> JointFilter:
        """Return the adjoint: the same recursion, backwards in time, and so not causal."""
        return self._with([ratio.conjugate() for ratio in self._kernels], not self._transposed)

    def __getitem__(self, key: int | slice) -> "RecursiveFilter":
        chosen = np.atleast_1d(np.arange(self.n_filters)[key])
        ratios = [self._kernels[index] for index in chosen]
        return self._of(self.G, ratios, self._errors[chosen], self._transposed)

    def _apply(self, now: Snapshot, values: Any, options: Options, summed: bool = False) -> Any:
        known = now.representation
        may_step = now.time.boundary == "zero" and options.is_free and not is_lazy(values)
        is_large = len(values) > _FEW_VERTICES and not known.has_basis
        if not (
            may_step and is_large and max(r.slowest_pole(known) for r in self._kernels) > _SLOW
        ):
            return super()._apply(now, values, options, summed)
        at_rest = realise(now, self._kernels, self._transposed, options.tol)
        assert isinstance(at_rest, Recursion)
        with Team(options.workers, options.progress) as team:
            output = at_rest.run_each(values.reshape(*now.shape, -1), team)
        return output.reshape(*values.shape, *output.shape[3:] * (self.n_filters > 1))

    def _responses_for(self, J: TemporalGraph) -> list[Response]:
        for ratio in self._kernels:
            ratio.check(snapshot_of(J).representation)
        return list(self._kernels)

    def _get_extra_repr(self) -> dict[str, Any]:
        K, L = np.maximum(self._kernels[0].numerator.shape, self._kernels[0].denominator.shape) - 1
        return {"K": K, "L": L, "error": f"{self.error:.2g}"}


def _paired(numerator: ArrayLike, denominator: ArrayLike) -> list[tuple[NDArray, NDArray]]:
    """Return each filter's two tables. A single table serves a whole bank."""
    B, A = checked_table(numerator, "numerator"), checked_table(denominator, "denominator")
    if len({len(B), len(A)} - {1}) > 1:
        raise ValueError(
            f"Expected as many numerators as denominators, or one of either, but got {len(B)} and "
            f"{len(A)}."
        )
    one = np.eye(1, A.shape[2])[0]
    wrong = abs(A[:, 0] - one).max(axis=1)
    if wrong.max() > 1e-12:
        raise ValueError(
            "Expected the denominator's first row to be the constant 1, that is [1, 0, ...], but "
            f"got {A[wrong.argmax(), 0]}. Divide both tables by it if it is a number. Otherwise, "
            "give the ratio to JointFilter as a response, and use fit_recursive."
        )
    A[:, 0] = one
    return [(B[index % len(B)], A[index % len(A)]) for index in range(max(len(B), len(A)))]
