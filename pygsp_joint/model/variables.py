"""The variables of a signal: learned together or apart, and each given its own records."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from pygsp_joint import signals
from pygsp_joint._checks import warn
from pygsp_joint.model.kinds.markers import find_markers
from pygsp_joint.model.records.arrays import are_alike, as_records, as_signal, require_readings
from pygsp_joint.model.records.limits import merged
from pygsp_joint.model.records.network import Network
from pygsp_joint.model.records.setting import Setting
from pygsp_joint.model.records.stretches import loaded, stretches_to_learn
from pygsp_joint.model.variable import Variable

_FORECAST_VALUES = 1_000_000  # A long record's forecasts are learned from so many last values,
_FORECAST_STEPS = 512  # or so many steps, if that is more.


@dataclass(frozen=True, eq=False)
class Variables:
    """One variable that all records share, or one for each record. Signals are ``(N, T, ...)``."""

    each: tuple[Variable, ...]

    @classmethod
    def learn(
        cls,
        network: Network,
        values: Any,
        bounds: tuple[float, float] | None,
        *,
        only_to_fill: bool,
        progress: bool,
    ) -> Self:
        """Learn from a signal, which may be lazy. To fill needs no error bars and no forecasts."""
        parts = [loaded(values, steps) for steps in stretches_to_learn(values)]
        joined = np.concatenate(parts, axis=2)
        require_readings(joined)
        n_variables = 1 if are_alike(joined) else joined.shape[1]
        found = []
        for index in range(n_variables):
            records = np.hstack([part[:, index::n_variables] for part in parts])
            options = {"calibrate": not only_to_fill, "progress": progress}
            found.append(
                Variable.learn(
                    network, records, Setting.of_length(records.shape[2]), bounds, **options
                )
            )
        if not only_to_fill:
            steps = max(_FORECAST_VALUES // len(values), _FORECAST_STEPS)
            last = loaded(values, slice(-steps, None))
            found = [
                variable.with_forecaster(last[:, [i]], Setting.of_length(last.shape[2]))
                for i, variable in enumerate(found)
            ]
        return cls(tuple(found))

    @property
    def memory(self) -> int:
        """How many last steps a forecast reads."""
        return max(variable.field.memory for variable in self.each)

    def check(self, values: Any) -> None:
        """Refuse a signal that has other variables."""
        n_records = np.prod(values.shape[2:], dtype=int) * (2 if np.iscomplexobj(values) else 1)
        if len(self.each) not in (1, n_records):
            raise ValueError(
                f"The model was learned from {len(self.each)} different variables along a further "
                f"axis, but this record has {n_records}. Pass them all, in the same order, or "
                "learn a model for each."
            )

    def apply(self, job: Callable[[Variable, NDArray], NDArray], values: NDArray) -> NDArray:
        """Run a job on each variable's records."""
        pairs = zip(self.each, np.split(as_records(values), len(self.each), axis=1), strict=True)
        return as_signal(np.concatenate([job(*pair) for pair in pairs], axis=1), values)

    def fill(self, values: NDArray, max_gap: int | None) -> NDArray:
        """Fill the holes, and leave all else as it is."""
        return merged(
            values,
            self.apply(lambda one, x: one.fill(x, Setting.of_length(x.shape[2])), values),
            max_gap,
        )

    def anomalies(self, values: NDArray, window: int) -> NDArray:
        """Score each reading."""
        return self.apply(
            lambda variable, records: variable.anomalies(
                records, Setting.of_length(records.shape[2]), window
            ),
            values,
        )


def warn_of_markers(
    values: NDArray, variables: Variables | None, signal: signals.Signal | None = None
) -> None:
    """Name the suspected markers, and if the ``signal`` is given, where the first one is."""
    records = as_records(values).swapaxes(0, 1)
    extents = [variable.extent for variable in variables.each] if variables else [None]
    found = np.array([find_markers(x, extents[i % len(extents)]) for i, x in enumerate(records)])
    if not found.any():
        return
    names = [f"{value:.10g}" for value in np.unique(records[found])]
    listed = ", ".join(names[:5]) + (f" and {len(names) - 5} more" if len(names) > 5 else "")
    _, vertex, time = np.unravel_index(found.argmax(), found.shape)
    where = f", the first at {signal.locate(int(vertex), int(time))}" if signal else ""
    warn(
        f"Suspected markers of missing values: {listed} ({found.sum():,} in all{where}). They are "
        "ignored, and left as they are. To have them filled, replace them with NaN, for instance "
        f"by read_csv(..., na_values=[{names[0]}])."
    )
