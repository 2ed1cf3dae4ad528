"""What the user allows a filled value to be: within bounds, and in a gap that is not too long."""

import numpy as np
from numpy.typing import NDArray

from pygsp_joint.inverse.bounds import Bounds, limits_of
from pygsp_joint.model.records.gaps import gap_lengths


def checked_bounds(bounds: Bounds | None, values: NDArray) -> tuple[float, float] | None:
    """Return the bounds as two floats, which may be infinite."""
    if bounds is None:
        return None
    if np.iscomplexobj(values):
        raise TypeError("Complex readings have no order, so they cannot have bounds.")
    return limits_of(bounds)


def clipped(values: NDArray, bounds: list[tuple[float, float] | None]) -> NDArray:
    """Bring each record of ``(N, T, ...)`` within its own bounds."""
    if not any(bounds):
        return values
    sides = np.array([own or (-np.inf, np.inf) for own in bounds], values.dtype)
    return np.clip(values, *sides.T.reshape(2, *values.shape[2:]))


def merged(values: NDArray, filled: NDArray, max_gap: int | None) -> NDArray:
    """Put filled values in the holes of ``(N, T, ...)``, except in gaps longer than ``max_gap``."""
    holes = np.isnan(values)
    if max_gap is not None:
        holes &= np.moveaxis(gap_lengths(np.moveaxis(~holes, 1, -1)), -1, 1) <= max_gap
    return np.where(holes, filled, values)
