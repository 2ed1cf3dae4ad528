"""How a bank of responses is turned into coefficients and applied to signals."""

from dataclasses import replace
from functools import partial
from typing import Any

from pygsp.filters import Filter

from pygsp_joint.engines.cycle import Cycle
from pygsp_joint.engines.team import Team
from pygsp_joint.filters import responses
from pygsp_joint.filters.options import Options
from pygsp_joint.filters.route import Plan, Planner
from pygsp_joint.graph import TemporalGraph
from pygsp_joint.signals import is_lazy

_REMEMBERED = 8


class ResponseBank(Filter):
    """The machinery under :class:`JointFilter`.

    An adjoint has the conjugate responses. If it is ``_transposed``, it also acts through the
    transposed matrix of a directed graph, and folds a record's ends instead of mirroring them.
    """

    G: TemporalGraph
    _kernels: list[responses.Response]
    _transposed = False
    _is_power = False  # Pictures show a power density in other decibels than a gain.

    def __init__(self, J: TemporalGraph, h: Any) -> None:
        super().__init__(checked_graph(J), responses.as_list(h))
        self._cache: dict[tuple, Any] = {}

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_cache": {}}

    def _cached(self, key: tuple, compute: Any) -> Any:
        def state() -> tuple:  # PyGSP's kernels read lmax, which changes when it is refined.
            return (*key, self.G._representation.signature, self.G.graph._lmax)

        value = self._cache.get(state())
        if value is None:
            value = compute()
            self._cache = dict([*self._cache.items(), (state(), value)][-_REMEMBERED:])
        return value

    def _apply(self, values: Any, options: Options, summed: bool = False) -> Any:
        """Filter ``(N, T, ...)``. A bank adds a last axis, or if ``summed`` removes one."""
        is_bank = self.n_filters > 1
        if is_lazy(values):
            options = replace(options, workers=options.workers or 1)  # Dask runs many tasks.
            return self._apply_lazily(values, options, summed and is_bank)
        plan = self._plan(options, values, summed)
        kept = values.shape[:-1] if summed and is_bank else values.shape
        stacked = values.reshape(*kept[:2], -1, self.n_filters if summed else 1)
        with Team(options.workers, options.progress) as team:
            output = plan.apply(stacked, summed, options.engine, team)
        return output.reshape((*kept, self.n_filters) if is_bank and not summed else kept)

    def _apply_lazily(self, values: Any, options: Options, summed: bool) -> Any:
        from pygsp_joint.chunked import by_frequency

        plan = self._plan(options, values, summed)
        return by_frequency.apply(plan, values, summed, options.engine, options.workers)

    def _plan(self, options: Options, values: Any, summed: bool) -> Plan:
        return self._planner().plan(options, values, summed)

    def _planner(self) -> Planner:
        bank, known = partial(responses.evaluate, self._kernels), self.G._representation
        return self._cached(("plans",), partial(Planner, bank, self.n_filters, known, self._cycle))

    @property
    def _cycle(self) -> Cycle:
        J = self.G
        return Cycle(J.n_times, J._cycle_length, J.boundary, self._transposed)


def checked_graph(J: Any) -> TemporalGraph:
    """Return the graph of a filter, if it has a time axis."""
    if not isinstance(J, TemporalGraph):
        raise TypeError(
            f"Expected a TemporalGraph, but got a {type(J).__name__}. Build one with "
            "TemporalGraph(G, n_times)."
        )
    return J
