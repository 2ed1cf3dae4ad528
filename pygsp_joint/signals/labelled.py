"""The labels of pandas and xarray objects, kept to be put on a result."""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from pygsp_joint._extras import pd, require
from pygsp_joint.signals.arrays import cut_as, nearby, taken
from pygsp_joint.signals.datasets import Unstacking

BANK = "filter"
SPECTRUM = ("mode", "frequency")
_ORIGIN = "jft_of"

Labels = tuple[Hashable, ...] | None


class Domain(NamedTuple):
    """What a signal must fit. ``step`` is in seconds, if the rate came from dates."""

    shape: tuple[int, int]
    labels: Labels
    fs: float = 1.0
    step: float | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Labelling(ABC):
    """The labels of one object, in its own order, and where each vertex and time is in it.

    ``convert`` turns a result of pandas into a table of the library that the object came from.
    """

    vertices: Any
    times: Any
    attrs: dict
    vertex_order: Any = None
    time_order: Any = None
    convert: Callable[[Any], Any] | None = None

    def __deepcopy__(self, memo: dict) -> Self:  # pandas copies attrs at every operation.
        return self

    def __repr__(self) -> str:
        return f"<labels of {len(self.vertices)} vertices and {len(self.times)} times>"

    @property
    def is_spectrum(self) -> bool:
        """Whether these are the labels of a JFT."""
        return (self.vertices.name, self.times.name) == SPECTRUM

    @property
    def variables(self) -> tuple[str, ...] | None:
        """A name for each record along the further axes, if the object has them."""
        return None

    @property
    def variable_axis(self) -> Hashable:
        """The name of the one further axis, if the object gives it one."""
        return None

    def locate(self, vertex: int, time: int | None = None) -> str:
        """Name a vertex, or a place, by its labels."""
        name = str(self.vertices[self.vertex_order[vertex]])
        return name if time is None else f"{name}, {self.times[self.time_order[time]]}"

    def wrap(self, result: Any, axis: str = BANK) -> Any:
        """Label an ``(N, T, ...)`` array. A last axis that it has gained is named ``axis``."""
        ordered = taken(result, self.vertex_order.argsort(), self.time_order.argsort())
        built = self._build(ordered, axis)
        return built if self.convert is None else self.convert(built)

    def on_grid(self, times: Any, rows: NDArray) -> Self:
        """Return the labels at other times: ``times[i]`` was the row ``rows[i]``, or -1 if new."""
        return replace(self, times=times, time_order=np.arange(len(times)))

    def spectral(self, domain: Domain) -> Self:
        """Return the labels of the JFT, which remember these for the way back."""
        modes = pd.RangeIndex(domain.shape[0], name="mode")
        frequencies = pd.Index(np.fft.fftfreq(domain.shape[1], 1 / domain.fs), name="frequency")
        return self._relabelled(modes, frequencies, {**self.attrs, _ORIGIN: self})

    def origin(self, domain: Domain) -> "Labelling":
        """Return the labels of the signal whose JFT this is; the graph's, if those were lost."""
        if isinstance(self.attrs.get(_ORIGIN), type(self)):
            return self.attrs[_ORIGIN]
        labels = domain.labels or range(domain.shape[0])
        vertices = pd.Index(labels, name="vertex", tupleize_cols=False)
        return self._relabelled(vertices, pd.RangeIndex(domain.shape[1], name="time"), self.attrs)

    def _relabelled(self, vertices: Any, times: Any, attrs: dict) -> Self:
        in_order: dict = {
            "vertex_order": np.arange(len(vertices)),
            "time_order": np.arange(len(times)),
        }
        return replace(self, vertices=vertices, times=times, attrs=attrs, **in_order)

    @abstractmethod
    def _build(self, values: Any, axis: str) -> Any: ...


@dataclass(frozen=True, eq=False, repr=False)
class _FrameLabelling(Labelling):
    def _build(self, values: Any, axis: str) -> Any:
        columns = self.vertices
        if values.ndim > 3:
            raise ValueError("A DataFrame has no room for two banks. Pass one filter's columns.")
        if values.ndim == 3:
            repeated = columns.repeat(values.shape[2])
            levels = [repeated.get_level_values(level) for level in range(columns.nlevels)]
            bank = np.tile(np.arange(values.shape[2]), len(columns))
            columns = pd.MultiIndex.from_arrays([*levels, bank], names=[*columns.names, axis])
        table = values.swapaxes(0, 1).reshape(len(self.times), -1)
        frame = pd.DataFrame(table, self.times, columns, copy=False)
        frame.attrs = dict(self.attrs)
        return frame


@dataclass(frozen=True, eq=False, repr=False)
class _VariablesLabelling(_FrameLabelling):
    """The columns are pairs of a vertex and one of the ``names``, which is the ``level``.

    Column ``i`` is number ``places[i]`` of all pairs, counted vertex by vertex.
    """

    names: Any = None
    level: int = 0
    places: Any = None

    @property
    def variables(self) -> tuple[str, ...]:
        return tuple(map(str, self.names))

    @property
    def variable_axis(self) -> Hashable:
        return self.names.name

    def _build(self, values: Any, axis: str) -> Any:
        if values.ndim == 2:
            return super()._build(values, axis)
        vertex, variable = np.divmod(self.places, len(self.names))
        levels = [self.vertices[vertex]]
        levels.insert(self.level, self.names[variable])
        pairs = _FrameLabelling(pd.MultiIndex.from_arrays(levels), self.times, self.attrs)
        return pairs._build(values[vertex, :, variable], axis)


@dataclass(frozen=True, eq=False, repr=False)
class _ArrayLabelling(Labelling):
    name: Hashable = None
    axes: tuple = ()  # Vertices, times, then the others.
    dims: tuple = ()  # As the user has them.
    coords: Any = None
    unstack: Unstacking | None = None  # For a Dataset, whose first two axes were named ``were``.
    were: tuple = ()
    further_shape: tuple = ()

    @property
    def variables(self) -> tuple[str, ...] | None:
        further = self.axes[2:]
        if not any(dim in self.coords for dim in further):
            return None
        names = (
            self.coords[dim].to_numpy().tolist() if dim in self.coords else range(size)
            for dim, size in zip(further, self.further_shape, strict=False)
        )
        return tuple(", ".join(map(_text, parts)) for parts in itertools.product(*names))

    @property
    def variable_axis(self) -> Hashable:
        return self.axes[2] if len(self.axes) == 3 and self.unstack is None else None

    def on_grid(self, times: Any, rows: NDArray) -> Self:
        xr = require("xarray", "Labelled data")
        time = self.axes[1]
        coords = {name: c for name, c in self.coords.items() if time not in c.dims}
        if time in self.coords:
            old = self.coords[time]
            coords[time] = xr.IndexVariable(time, times, old.attrs, old.encoding)
        if (rows >= 0).any():
            for name in self.coords.keys() - coords.keys():
                old = self.coords[name]
                new = xr.Variable(old.dims, old.data, old.attrs).isel({time: nearby(rows)})
                new = new if (rows >= 0).all() else new.where(xr.Variable(time, rows >= 0))
                coords[name] = new.copy(data=cut_as(new.data, old.chunks))  # Zarr needs even ones.
        return replace(super().on_grid(times, rows), coords=coords)

    def _relabelled(self, vertices: Any, times: Any, attrs: dict) -> Self:
        renamed = {self.axes[0]: vertices.name, self.axes[1]: times.name}
        coords = {k: c for k, c in self.coords.items() if not renamed.keys() & set(c.dims)}
        return replace(
            super()._relabelled(vertices, times, attrs),
            axes=tuple(renamed.get(axis, axis) for axis in self.axes),
            dims=tuple(renamed.get(dim, dim) for dim in self.dims),
            coords={**coords, vertices.name: vertices, times.name: times},
        )

    def _build(self, values: Any, axis: str) -> Any:
        xr = require("xarray", "Labelled data")
        axes, dims, coords = self.axes, self.dims, self.coords
        if values.ndim > len(axes):
            bank = axis
            while bank in dims or bank in coords:
                bank += "_"
            axes, dims = (*axes, bank), (*dims, bank)
        elif values.ndim < len(axes):
            coords = {name: c for name, c in coords.items() if axes[-1] not in c.dims}
            axes, dims = axes[:-1], tuple(dim for dim in dims if dim != axes[-1])
        if self.unstack is not None:
            if self.unstack.dim in axes:
                renamed = dict(zip(self.were, axes, strict=False))
                return self.unstack(xr.Variable(axes, values), coords, self.attrs, renamed)
            coords = {name: c for name, c in coords.items() if {*c.dims} <= {*axes}}
        return xr.DataArray(values, coords, axes, self.name, dict(self.attrs)).transpose(*dims)


def _text(name: Hashable) -> str:
    return name.decode(errors="replace") if isinstance(name, bytes) else str(name)


@dataclass(frozen=True, eq=False, repr=False)
class _SeriesLabelling(Labelling):
    """Row ``i`` of a long Series has the label ``index[i]``, and lies at ``cells[:, i]``."""

    name: Hashable = None
    index: Any = None
    cells: Any = None
    time_level: int = 0
    by_vertex: bool = False  # Whether the rows hold one vertex after the other.

    def on_grid(self, times: Any, rows: NDArray) -> Self:
        moved = np.full(len(self.times), -1)
        moved[rows[rows >= 0]] = np.flatnonzero(rows >= 0)
        cells = np.stack([self.cells[0], moved[self.cells[1]]])
        kept = cells[1] >= 0
        return replace(super().on_grid(times, rows), index=self.index[kept], cells=cells[:, kept])

    def _relabelled(self, vertices: Any, times: Any, attrs: dict) -> Self:
        rows = {"index": self.index[:0], "cells": self.cells[:, :0]}
        level = min(self.time_level, 1)
        return replace(super()._relabelled(vertices, times, attrs), time_level=level, **rows)

    def _build(self, values: Any, axis: str) -> Any:
        if values.ndim > 3:
            raise ValueError("A Series has no room for two banks. Pass one filter's rows.")
        is_whole = len(self.index) == len(self.vertices) * len(self.times)
        index, cells = (self.index, self.cells) if is_whole else self._all_rows()
        if values.ndim == 3:
            repeated = index.repeat(values.shape[2])
            index = pd.MultiIndex(
                [*repeated.levels, range(values.shape[2])],
                [*repeated.codes, np.tile(np.arange(values.shape[2]), len(index))],
                names=[*index.names, axis],
            )
        series = pd.Series(values[cells[0], cells[1]].ravel(), index, name=self.name)
        series.attrs = dict(self.attrs)
        return series

    def _all_rows(self) -> tuple[Any, NDArray]:
        """Return a row for each vertex and time. Those that the user gave keep their stamps."""
        shape = len(self.vertices), len(self.times)
        stamp = np.tile(np.arange(shape[1]), (shape[0], 1))
        stamps = self.times
        if len(self.index):
            stamp[tuple(self.cells)] = shape[1] + np.arange(len(self.index))
            stamps = stamps.append(self.index.get_level_values(self.time_level))

        cells: NDArray = np.indices(shape)
        cells = cells if self.by_vertex else cells.swapaxes(1, 2)
        cells = cells.reshape(2, -1)
        vertices = self.vertices[cells[0]]
        levels = [vertices.get_level_values(level) for level in range(vertices.nlevels)]
        levels.insert(self.time_level, stamps[stamp[tuple(cells)]].rename(self.times.name))
        return pd.MultiIndex.from_arrays(levels), cells
