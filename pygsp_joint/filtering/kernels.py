"""The kernels of PyGSP's filters, made fit to pickle.

They are functions defined inside others, which ``pickle`` refuses. Each is stored as its place in
PyGSP's source and the values that it closes over. No code is stored.
"""

import importlib
import inspect
import io
import pickle
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from types import CellType as Cell
from types import CodeType, FunctionType
from typing import Any

import pygsp
from numpy.typing import NDArray
from pygsp.graphs import Graph


@dataclass(frozen=True)
class Kernel:
    """A function of ``lambda_g`` from a PyGSP filter."""

    function: Callable[[NDArray], NDArray]

    def __call__(self, lambda_g: NDArray) -> NDArray:
        return self.function(lambda_g)

    def __reduce__(self) -> tuple:
        file = io.BytesIO()
        writer = _Writer(file)
        writer.dump(self.function)
        return _load, (file.getvalue(), writer.graphs)


class _Writer(pickle.Pickler):
    """Leaves graphs to the outer pickle, so that a kernel still shares its graph with ``J``."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.graphs: list[Graph] = []

    def persistent_id(self, value: object) -> int | None:
        if not isinstance(value, Graph):
            return None
        self.graphs.append(value)
        return len(self.graphs) - 1

    def reducer_override(self, value: Any) -> Any:
        is_inner = isinstance(value, FunctionType) and "<locals>" in value.__qualname__
        if not (is_inner and value.__module__.startswith("pygsp.")):
            return NotImplemented
        code = value.__code__
        index = _namesakes(value.__module__, code.co_qualname).index(code)
        place = value.__module__, code.co_qualname, index, _variables(code), pygsp.__version__
        # The values come second, because they may lead back to the function itself.
        state = value.__defaults__, [cell.cell_contents for cell in value.__closure__ or ()]
        return _empty_function, place, state, None, None, _fill_function


class _Reader(pickle.Unpickler):
    def __init__(self, stored: bytes, graphs: list[Graph]) -> None:
        super().__init__(io.BytesIO(stored))
        self._graphs = graphs

    def persistent_load(self, index: int) -> Graph:
        return self._graphs[index]


def _load(stored: bytes, graphs: list[Graph]) -> Kernel:
    return Kernel(_Reader(stored, graphs).load())


def _namesakes(module: str, name: str) -> list[CodeType]:
    """Return the inner functions of this qualified name, in the order of the source."""
    outer: Any = importlib.import_module(module)
    for part in name.partition(".<locals>")[0].split("."):
        outer = getattr(outer, part)
    return [code for code in _inner(inspect.unwrap(outer).__code__) if code.co_qualname == name]


def _inner(code: CodeType) -> Iterator[CodeType]:
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield constant
            yield from _inner(constant)


def _variables(code: CodeType) -> tuple[tuple[str, ...], tuple[str, ...]]:
    return code.co_varnames[: code.co_argcount], code.co_freevars


def _empty_function(
    module: str, name: str, index: int, variables: tuple, version: str
) -> FunctionType:
    found = _namesakes(module, name)[index : index + 1]
    if not found or _variables(found[0]) != variables:
        raise pickle.UnpicklingError(
            f"This filter holds {name} of PyGSP {version}, which PyGSP {pygsp.__version__} defines "
            f"otherwise. Install pygsp=={version}, or build the filter again."
        )
    cells = tuple(Cell() for _ in found[0].co_freevars)
    return FunctionType(found[0], vars(importlib.import_module(module)), closure=cells)


def _fill_function(function: FunctionType, state: tuple) -> None:
    function.__defaults__, values = state
    for cell, value in zip(function.__closure__ or (), values, strict=True):
        cell.cell_contents = value
