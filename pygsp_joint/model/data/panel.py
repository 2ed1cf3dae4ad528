"""A panel: the values of one quantity, with their graph, their times and their covariates.

Throughout the model, records have shape ``(N, R, T)``, sensors by records by steps. NaN marks
their holes, and ``known`` their readings.
"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from pygsp_joint.model.data.network import Network

Result = TypeVar("Result")
Range = tuple[float, float]
UNBOUNDED = (-np.inf, np.inf)


@dataclass(frozen=True, eq=False)
class Context:
    """What is known of each step beside the readings. An axis of length 1 holds for all along it.

    ``steps`` count from the start of the signal, and have shape ``(R, T)``. So do ``seconds`` and
    ``wall``, the time since 1970 in UTC and by the wall clock, which are None without dates.
    ``covariates`` have shape ``(k, N, R, T)``, no holes, and ``names`` for their first axis.
    """

    steps: NDArray
    seconds: NDArray | None = None
    wall: NDArray | None = None
    covariates: NDArray | None = None
    names: tuple[str, ...] = ()

    @property
    def arrays(self) -> dict[str, Any]:
        """The fields that have steps, by name."""
        return {name: value for name, value in vars(self).items() if hasattr(value, "shape")}

    def mapped(self, change: Callable[[NDArray], Any]) -> Self:
        """Change each of the arrays."""
        return replace(self, **{name: change(array) for name, array in self.arrays.items()})

    def during(self, steps: slice | NDArray) -> Self:
        """Return the context of some steps."""
        return self.mapped(lambda array: array[..., steps])

    def of_sensors(self, chosen: NDArray) -> Self:
        """Return the context of some sensors."""
        if self.covariates is None or self.covariates.shape[1] == 1:
            return self
        return replace(self, covariates=self.covariates[:, chosen])

    def locate(self, vertex: int, time: int) -> str:
        """Name a place by its step in the whole signal, and by its date."""
        place = f"vertex {vertex}, time {self.steps[0, time]}"
        if self.wall is None:
            return place
        return f"{place} ({np.datetime64(round(self.wall[0, time]), 's')})"


@dataclass(frozen=True, eq=False)
class Panel:
    """Records on a network. Their holes lie within ``bounds``. Some ``are_roots`` of readings."""

    values: NDArray
    context: Context
    network: Network
    bounds: Range = UNBOUNDED
    are_roots: bool = False

    @cached_property
    def known(self) -> NDArray:
        """Where there is a reading."""
        return ~np.isnan(self.values)

    @property
    def reports(self) -> NDArray:
        """At which steps there is any reading."""
        return np.asarray(self.known.any(axis=(0, 1)))

    @property
    def n_times(self) -> int:
        """``T``."""
        return self.values.shape[2]

    def with_values(self, values: NDArray) -> Self:
        """Return other values at the same steps."""
        return replace(self, values=values)

    def hiding(self, hidden: NDArray) -> Self:
        """Return the panel with further holes."""
        return self.with_values(np.where(hidden, np.nan, self.values))

    def during(self, steps: slice) -> Self:
        """Return some of the steps."""
        return replace(self, values=self.values[..., steps], context=self.context.during(steps))

    def record(self, index: int) -> Self:
        """Return one of the records."""
        context = self.context.mapped(lambda x: x[..., [index], :] if x.shape[-2] > 1 else x)
        return replace(self, values=self.values[:, [index]], context=context)

    def extended(self, n_times: int) -> Self:
        """Add holes at the end. Where the context does not reach them, it repeats its last step."""
        padding = [(0, 0), (0, 0), (0, n_times - self.n_times)]
        steps = np.minimum(np.arange(n_times), self.context.steps.shape[1] - 1)
        values = np.pad(self.values, padding, constant_values=np.nan)
        return replace(self, values=values, context=self.context.during(steps))

    def padded(self, fewest: int = 0) -> Self:
        """Add the ``fewest`` holes or more, up to a length whose cosine transform is fast."""
        n_times = fft.next_fast_len(self.n_times + fewest, real=True)
        if n_times == self.n_times:
            return self
        return self.once(n_times, partial(self.extended, n_times))

    def once(self, key: Hashable, work: Callable[[], Result]) -> Result:
        """Do some work on these values, unless an earlier job has done it under the same key."""
        if key not in self._results:
            self._results[key] = work()
        return self._results[key]

    @cached_property
    def _results(self) -> dict:
        return {}
