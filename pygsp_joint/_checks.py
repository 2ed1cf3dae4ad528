"""Checks of arguments and of memory, and warnings that point at the caller's line."""

import inspect
import math
import numbers
import os
import warnings
from collections.abc import Sequence
from typing import Any

from pygsp_joint._memory import available_bytes

_ALWAYS_FITS = 2**24  # Bytes. Reading the limits would take longer than work of this size.


def whole_number(name: str, value: Any, minimum: int = 0) -> int:
    """Return the value as an ``int``, if it is a whole number and large enough."""
    message = f"Expected {name} to be a whole number of at least {minimum}, but got {value!r}."
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(message)
    number = float(value)
    if not (number.is_integer() and number >= minimum):
        raise ValueError(message)
    return int(number)


def positive_number(name: str, value: Any, *, or_zero: bool = False) -> float:
    """Return the value as a ``float``, if it is finite and above zero."""
    bound = "of at least 0" if or_zero else "above 0"
    message = f"Expected {name} to be a finite number {bound}, but got {value!r}."
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(message)
    number = float(value)
    if not (math.isfinite(number) and (number > 0 or (or_zero and number == 0))):
        raise ValueError(message)
    return number


def one_of(name: str, value: Any, choices: Sequence[str]) -> str:
    """Return the value, if it is one of the choices."""
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"Unknown {name} {value!r}. Use one of {', '.join(map(repr, choices))}.")
    return value


def fits_in_memory(what: str, n_bytes: float, remedy: str) -> None:
    """Refuse an allocation that would end with the process being killed."""
    if n_bytes > _ALWAYS_FITS and n_bytes > (left := available_bytes()):
        raise MemoryError(
            f"{what} needs about {n_bytes / 2**30:,.2f} GiB of memory, and this process has "
            f"{left / 2**30:,.2f} GiB left. {remedy}"
        )


def warn(message: str) -> None:
    """Warn at the first line outside this package."""
    package = os.path.dirname(__file__) + os.sep
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)
