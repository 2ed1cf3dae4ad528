"""How a bank of responses is turned into coefficients and applied to signals."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from pygsp.filters import Filter

from pygsp_joint._types import Response, Responses
from pygsp_joint.engines.cycle import Cycle
from pygsp_joint.engines.piecewise import Piecewise
from pygsp_joint.engines.team import Team
from pygsp_joint.filtering import responses
from pygsp_joint.filtering.options import Options
from pygsp_joint.filtering.route import Plan, Planner
from pygsp_joint.graph import Snapshot, TemporalGraph, checked_graph, snapshot_of
from pygsp_joint.signals import is_lazy

_REMEMBERED = 8


class ResponseBank(Filter):
    """The machinery under :class:`JointFilter`.

    An adjoint has the conjugate responses. If it is ``_transposed``, it also acts through the
    transposed matrix of a directed graph, and folds a record's ends instead of mirroring them.
    ``now`` is the snapshot that the call took at its door.
    """

    G: TemporalGraph
    _kernels: list[Response]
    _transposed = False
    _is_power = False  # Pictures show a power density in other decibels than a gain.

    def __init__(self, J: TemporalGraph, h: Responses) -> None:
        super().__init__(checked_graph(J), responses.as_list(h))
        self._cache: dict[tuple, Any] = {}

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_cache": {}}

    def _cached(self, now: Snapshot, key: tuple, compute: Callable[[], Any]) -> Any:
        key = (*key, now.representation.signature)
        value = self._cache.get((*key, now.pygsp_lmax))
        if value is None:
            value = compute()
            # PyGSP's kernels read G.lmax, and computing them may have set it.
            entry = (*key, self.G.graph._lmax), value
            self._cache = dict([*self._cache.items(), entry][-_REMEMBERED:])
        return value

    def _check_joinable(self, other: Filter) -> None:
        """Refuse a bank that cannot be applied in one pass with this one."""
        if not isinstance(other, ResponseBank):
            raise TypeError(
                "Only joint filters join a bank or a product. Use JointFilter.separable."
            )
        now = snapshot_of(self.G)
        ours, theirs = (
            (it.shape, it.time.fs, it.time.boundary, it.labels, it.representation.signature)
            for it in (now, snapshot_of(other.G))
        )
        if ours != theirs:
            raise ValueError("The filters are on different temporal graphs. Move one with f(J).")
        matters = self.G.boundary == "reflect" or not now.representation.is_symmetric
        if matters and self._transposed != other._transposed:
            raise ValueError(
                "With mirrored ends or a directed graph, an adjoint cannot share a bank or a "
                "product with a filter. Apply them apart."
            )

    def _apply(self, now: Snapshot, values: Any, options: Options, summed: bool = False) -> Any:
        """Filter ``(N, T, ...)``. A bank adds a last axis, or if ``summed`` removes one."""
        is_bank = self.n_filters > 1
        if is_lazy(values):
            options = replace(options, workers=options.workers or 1)  # Dask runs many tasks.
            return self._apply_lazily(now, values, options, summed and is_bank)
        plan = self._plan(now, options, values, summed)
        kept = values.shape[:-1] if summed and is_bank else values.shape
        stacked = values.reshape(*kept[:2], -1, self.n_filters if summed else 1)
        with Team(options.workers, options.progress) as team:
            output = plan.apply(stacked, summed, options.engine, team)
        return output.reshape((*kept, self.n_filters) if is_bank and not summed else kept)

    def _apply_lazily(self, now: Snapshot, values: Any, options: Options, summed: bool) -> Any:
        from pygsp_joint.chunked import by_frequency

        plan = self._plan(now, options, values, summed)
        assert not isinstance(plan, Piecewise)  # Only signals in memory get that plan.
        return by_frequency.apply(plan, values, summed, options.engine, options.workers)

    def _plan(self, now: Snapshot, options: Options, values: Any, summed: bool) -> Plan:
        return self._planner(now).plan(options, values, summed)

    def _planner(self, now: Snapshot) -> Planner:
        planner = partial(Planner, self._kernels, now.representation, self._cycle(now))
        return self._cached(now, ("plans",), planner)

    def _cycle(self, now: Snapshot) -> Cycle:
        time = now.time
        return Cycle(time.n_times, time.cycle_length, time.boundary, self._transposed)
