"""The options ``kind=`` and ``markers=``."""

import numbers
from collections.abc import Iterable
from typing import Any, Literal, TypeAlias

import numpy as np

from pygsp_joint._checks import one_of
from pygsp_joint.model.kinds.choice import KINDS

Markers: TypeAlias = Literal["auto"] | float | Iterable[float]
"""The values that mean "missing", or ``"auto"`` to have them guessed."""


def checked_kind(kind: Any) -> str:
    """Return the name of one variable's kind, or ``"auto"``."""
    one_of("kind", kind, ("auto", *KINDS))
    return str(kind)


def checked_markers(markers: Any) -> tuple[float, ...] | None:
    """Return the markers as floats, or None if they are to be guessed."""
    if isinstance(markers, str) and markers == "auto":
        return None
    is_many = np.iterable(markers) and not isinstance(markers, str | bytes | dict)
    given = list(markers) if is_many else [markers]
    if not all(isinstance(one, numbers.Real) and not isinstance(one, bool) for one in given):
        raise TypeError(
            f'Expected markers as numbers such as [-999], () for none, or "auto", but got '
            f"{markers!r}."
        )
    return tuple(sorted({float(one) for one in given if not np.isnan(float(one))}))


def without_markers(values: Any, markers: tuple[float, ...] | None) -> Any:
    """Turn the given markers into holes, in an array of any shape. A lazy one stays lazy."""
    for marker in markers or ():
        is_marker = values == marker
        with np.errstate(over="ignore"):
            single = np.float32(marker)
        # A file in single precision holds -99.9 as -99.90000153, and 9.96921e36 is an abbreviation.
        if np.isfinite(single) and not (marker.is_integer() and abs(marker) < 2**53):
            is_marker = is_marker | (values == single)
        values = np.where(is_marker, np.nan, values)
    return values
