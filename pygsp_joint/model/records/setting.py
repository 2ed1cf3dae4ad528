"""What is known of each step beside the readings: its time, and the covariates."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from pygsp_joint import signals


@dataclass(frozen=True, eq=False)
class Setting:
    """The steps of records of shape ``(N, R, T)``. An axis of length 1 holds for all along it.

    ``steps`` count from the start of the signal, and have shape ``(R, T)``. So do ``seconds`` and
    ``wall``, the time since 1970 in UTC and by the wall clock, which are None without dates.
    ``covariates`` have shape ``(k, N, R, T)``, no holes, and ``names`` for their first axis.
    """

    steps: NDArray
    seconds: NDArray | None = None
    wall: NDArray | None = None
    covariates: NDArray | None = None
    names: tuple[str, ...] = ()

    @classmethod
    def of_length(cls, n_times: int) -> Self:
        """Return the setting of undated records without covariates."""
        return cls(np.arange(n_times)[None])

    @classmethod
    def of_signal(
        cls,
        signal: signals.Signal,
        covariates: Any,
        names: Sequence[str] | None = None,
        ahead: int = 0,
    ) -> Self:
        """Return the setting of a signal and of the steps ``ahead``, with the named covariates.

        Those of a lazy signal may stay lazy, until :meth:`loaded`.
        """
        lazy = signals.is_lazy(signal.values)
        names, values = signals.read_covariates(covariates, signal, ahead, names, lazy)
        steps = signal.n_unread + np.arange(signal.values.shape[1] + ahead)
        instants = signal.instants(ahead)
        seconds, wall = (None, None) if instants is None else (row[None] for row in instants)
        by_name = values.transpose(2, 0, 1)[:, :, None] if names else None
        return cls(steps[None], seconds, wall, by_name, tuple(names))

    @classmethod
    def joined(cls, parts: Sequence[Self], n_records: int) -> Self:
        """Return the setting of stretches side by side, each of which has ``n_records``."""
        if len(parts) == 1:
            return parts[0]
        arrays: dict[str, Any] = {
            name: np.concatenate([getattr(part, name) for part in parts], -2).repeat(n_records, -2)
            for name in parts[0]._arrays()
        }
        return replace(parts[0], **arrays)

    def loaded(self) -> Self:
        """Return the setting in memory."""
        arrays: dict[str, Any] = {name: np.asarray(x) for name, x in self._arrays().items()}
        return replace(self, **arrays)

    def during(self, steps: slice | NDArray) -> Self:
        """Return the setting of some steps."""
        return replace(self, **{name: array[..., steps] for name, array in self._arrays().items()})

    def of_records(self, chosen: slice | list[int]) -> Self:
        """Return the setting of some records."""
        arrays = {name: array for name, array in self._arrays().items() if array.shape[-2] > 1}
        return replace(self, **{name: array[..., chosen, :] for name, array in arrays.items()})

    def _arrays(self) -> dict:
        return {name: value for name, value in vars(self).items() if hasattr(value, "shape")}
