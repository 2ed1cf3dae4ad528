"""Proof that a response ignores the graph: it gives its gains without seeing ``lambda_g``.

Equal gains at a few graph frequencies would prove nothing about those in between.
"""

from collections.abc import Callable
from typing import Any, NoReturn, Self

import numpy as np
from numpy.typing import NDArray


class NeedsGraph(Exception):
    """The response has tried to use its graph frequencies, or has failed without them."""


class Withheld(np.lib.mixins.NDArrayOperatorsMixin):
    """Stands in for ``lambda_g``. It can be passed on, and every other use is noted and fails."""

    def __init__(self) -> None:
        self.was_used = False

    def copy(self) -> Self:
        return self

    def conj(self) -> Self:
        return self

    def _refuse(self, *arguments: object, **options: object) -> NoReturn:
        self.was_used = True  # The response might catch the error.
        raise NeedsGraph

    __getattr__ = __array_ufunc__ = __array_function__ = __bool__ = __getitem__ = _refuse
    __len__ = __iter__ = __float__ = __complex__ = __index__ = _refuse
    __class__ = property(_refuse)  # isinstance asks for it.


def without_graph(bank: Callable[[NDArray, Any], NDArray], lambda_t: NDArray, _: Any) -> NDArray:
    """Evaluate a bank on the time frequencies alone, or raise :class:`NeedsGraph`."""
    withheld = Withheld()
    try:
        gains = bank(lambda_t, withheld)
    except Exception as error:  # A true fault comes up again, with real graph frequencies.
        raise NeedsGraph from error
    if withheld.was_used:
        raise NeedsGraph
    return gains
