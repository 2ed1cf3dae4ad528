"""An xarray Dataset as one array with a dimension of variables, and back."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pygsp_joint._extras import require
from pygsp_joint.signals.arrays import as_floats


class _Variable(NamedTuple):
    dims: tuple
    attrs: dict
    is_single: bool


@dataclass(frozen=True, eq=False)
class Unstacking:
    """Makes a Dataset of an array along ``dim``. The Dataset's ``others`` travel as coordinates."""

    dim: Hashable
    variables: dict[Hashable, _Variable]
    others: tuple[Hashable, ...]
    order: tuple[Hashable, ...]

    def __call__(self, stack: Any, coords: Any, attrs: dict, renamed: dict) -> Any:
        """Split an ``xarray.Variable``, whose dimensions may have been ``renamed`` or added to."""
        xr = require("xarray", "Labelled data")
        parts = {}
        for position, name in enumerate(coords[self.dim].to_numpy().tolist()):
            dims, own, is_single = self.variables[name]
            part = stack.isel({self.dim: position})
            dims = tuple(dim for old in dims if (dim := renamed.get(old, old)) in part.dims)
            part = part.transpose(*dims, ...)
            if is_single:
                part = part.astype(np.complex64 if part.dtype.kind == "c" else np.float32)
            parts[name] = xr.Variable(part.dims, part.data, dict(own))
        dataset = xr.Dataset(parts, coords).drop_vars(self.dim)
        dataset = dataset.reset_coords([name for name in self.others if name in dataset.coords])
        ordered = {name: dataset.variables[name] for name in self.order if name in dataset}
        return xr.Dataset(ordered, dataset.coords, dict(attrs))


def stacked(dataset: Any, vertex: Hashable, time: Hashable) -> tuple[Any, Any, Unstacking]:
    """Stack the variables that lie along vertices and times. Lazy ones stay lazy.

    Return them as an ``xarray.Variable``, all else as coordinates, and the way back.
    """
    xr = require("xarray", "Labelled data")
    names = [name for name, array in dataset.items() if {vertex, time} <= {*array.dims}]
    first, dim = dataset[names[0]], "variable"
    while dim in dataset.variables or dim in dataset.dims:
        dim += "_"
    parts, variables = [], {}
    for name in names:
        array = dataset[name]
        if array.dtype.kind not in "biufc":
            raise TypeError(
                f"The variable {name!r} holds {array.dtype}, not numbers. Leave it out, with "
                f"data.drop_vars({name!r})."
            )
        if {*array.dims} != {*first.dims} or (array.dtype.kind == "c") != (first.dtype.kind == "c"):
            raise ValueError(
                f"Expected variables of one shape, all real or all complex, but {names[0]!r} is "
                f"{first.dtype} along {first.dims} and {name!r} is {array.dtype} along "
                f"{array.dims}. Pass them one at a time."
            )
        values = as_floats(array.transpose(*first.dims).data)
        parts.append(values)
        variables[name] = _Variable(array.dims, array.attrs, values.real.dtype == np.float32)
    others = tuple(name for name in dataset.data_vars if name not in variables)
    labels = np.fromiter(names, object, len(names))
    coords = dataset.set_coords(others).assign_coords({dim: labels}).coords.to_dataset().coords
    stack = xr.Variable((*first.dims, dim), np.stack(parts, axis=-1))
    return stack, coords, Unstacking(dim, variables, others, tuple(dataset.data_vars))
