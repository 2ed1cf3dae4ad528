"""The options of a filtering call, checked before any work is done."""

from dataclasses import dataclass
from typing import TypedDict

from pygsp_joint._checks import one_of, positive_number, whole_number
from pygsp_joint._extras import require
from pygsp_joint.engines.recurrence import ENGINES

Order = int | tuple[int, int] | None


class Keywords(TypedDict, total=False):
    """The options that go by keyword alone, for the overloads that type checkers read."""

    tol: float
    engine: str
    workers: int | None
    progress: bool


@dataclass
class Options:
    """See :meth:`pygsp_joint.JointFilter.filter`."""

    method: str = "auto"
    order: Order = None
    tol: float = 1e-6
    engine: str = "auto"
    workers: int | None = None
    progress: bool = False

    def __post_init__(self) -> None:
        one_of("method", self.method, ("auto", "chebyshev", "exact"))
        self.tol = positive_number("tol", self.tol)
        if isinstance(self.order, tuple | list) and len(self.order) == 2:
            self.order = (
                whole_number("order K", self.order[0]),
                whole_number("order L", self.order[1]),
            )
        elif self.order is not None:
            self.order = whole_number("order", self.order)
        if self.workers is not None:
            self.workers = whole_number("workers", self.workers, 1)
        if one_of("engine", self.engine, ENGINES) == "numba":
            require("numba", 'engine="numba"')
        if self.progress:
            require("tqdm", "progress=True")

    @property
    def is_free(self) -> bool:
        """Whether any route will do. An order or an engine names the recurrence."""
        return self.method == "auto" and self.order is None and self.engine == "auto"
