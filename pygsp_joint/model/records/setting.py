"""What is known of each step beside the readings: its time, and the covariates."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray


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

    def during(self, steps: slice | NDArray) -> Self:
        """Return the setting of some steps."""
        return replace(self, **{name: array[..., steps] for name, array in self._arrays().items()})

    def of_records(self, chosen: slice | list[int]) -> Self:
        """Return the setting of some records."""
        arrays = {name: array for name, array in self._arrays().items() if array.shape[-2] > 1}
        return replace(self, **{name: array[..., chosen, :] for name, array in arrays.items()})

    def _arrays(self) -> dict:
        return {name: value for name, value in vars(self).items() if isinstance(value, np.ndarray)}
