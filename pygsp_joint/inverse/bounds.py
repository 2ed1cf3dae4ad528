"""The least and the largest value that the user allows."""

import numbers
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Bounds: TypeAlias = tuple[float | None, float | None]
"""The least and the largest possible value. None leaves a side open."""

Limits: TypeAlias = tuple[float, float]
"""The same as two floats, which may be infinite."""


def limits_of(bounds: Bounds | None) -> Limits | None:
    """Check the user's bounds."""
    if bounds is None:
        return None
    message = (
        f"Expected bounds as (low, high), numbers or None, with low < high, but got {bounds!r}."
    )
    if not isinstance(bounds, tuple | list | np.ndarray) or len(bounds) != 2:
        raise TypeError(message)
    if not all(side is None or isinstance(side, numbers.Real) for side in bounds):
        raise TypeError(message)
    low = -np.inf if bounds[0] is None else float(bounds[0])
    high = np.inf if bounds[1] is None else float(bounds[1])
    if not low < high:
        raise ValueError(message)
    return low, high


def within(values: NDArray, limits: Limits | None) -> NDArray:
    """Return the nearest values that are allowed."""
    return values if limits is None else np.clip(values, *limits)


def unblocked(slopes: NDArray, values: NDArray, limits: Limits | None) -> NDArray:
    """Return an objective's slopes at these values, with 0 where a limit blocks the way down."""
    if limits is None:
        return slopes
    return np.where(slopes > 0, values > limits[0], values < limits[1]) * slopes
