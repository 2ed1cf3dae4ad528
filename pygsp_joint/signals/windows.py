"""Windowed spectra ``(modes, frequencies, windows, ...)``: labelling them, and reading them."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pygsp_joint._extras import is_instance, pd, require
from pygsp_joint.signals.arrays import as_floats
from pygsp_joint.signals.labelled import BANK, Domain, _ArrayLabelling
from pygsp_joint.signals.matching import frequency_order
from pygsp_joint.signals.signal import Signal

_DIMS = ("mode", "frequency", "window")
_ORIGIN = "windowed_jft_of"


def times_at(signal: Signal, steps: NDArray) -> Any:
    """Return the times of some steps. Beyond the record, they go on at its mean pace."""
    times = signal.times
    if len(times) == 1:
        return steps / signal.domain.fs
    inside, pace = steps.clip(0, len(times) - 1), (times[-1] - times[0]) / (len(times) - 1)
    return times[inside] + (steps - inside) * pace


def labelled(spectra: NDArray, signal: Signal, frequencies: NDArray, steps: NDArray) -> Any:
    """Return the spectra of a labelled signal as xarray data, which remembers its labels."""
    xr = require("xarray", "The windowed transform of labelled data")
    origin = signal.labelling
    assert origin is not None
    others, coords = (BANK,) * (spectra.ndim - 3), {}
    if isinstance(origin, _ArrayLabelling):
        others, coords = origin.axes[2:], _apart_from(origin.coords, origin.axes[:2])
    if taken := sorted({*others, *coords} & set(_DIMS)):
        raise ValueError(f"The result needs the names {taken}. Rename those of the signal.")
    along = (np.arange(len(spectra)), frequencies, times_at(signal, steps))
    coords |= {dim: (dim, values) for dim, values in zip(_DIMS, along, strict=True)}
    attrs = {**origin.attrs, _ORIGIN: origin}
    if isinstance(origin, _ArrayLabelling) and origin.unstack is not None:
        stack = xr.Variable((*_DIMS, *others), spectra)
        variables = {k: v._replace(dims=_DIMS) for k, v in origin.unstack.variables.items()}
        return replace(origin.unstack, variables=variables)(
            stack, xr.Coordinates(coords), attrs, {}
        )
    return xr.DataArray(spectra, coords, (*_DIMS, *others), getattr(origin, "name", None), attrs)


def read(
    Y: Any, domain: Domain, shape: tuple[int, int, int], frequencies: NDArray
) -> tuple[NDArray, Callable[[NDArray], Any]]:
    """Check windowed spectra, and return them with the way to label the signal that they give."""
    if is_instance(Y, "xarray", "Dataset"):
        return _read_dataset(Y, domain, shape, frequencies)
    is_labelled = is_instance(Y, "xarray", "DataArray")
    if is_labelled:
        if not set(_DIMS) <= set(Y.dims):
            raise ValueError(
                f"Expected the dimensions {_DIMS}, but got {Y.dims}. Pass what windowed_jft "
                "returns."
            )
        Y = Y.transpose(*_DIMS, ...)
    found = np.shape(Y)
    if found[:3] != shape or 0 in found:
        raise ValueError(
            f"Expected spectra of shape {shape}, modes by frequencies by windows, but got {found}. "
            "Pass all of what windowed_jft returns, with the same ShortTimeFFT. To leave a part "
            "out, set it to 0."
        )
    if is_labelled:
        Y = _in_order(Y, frequencies)
    values = np.asarray(as_floats(Y.data if is_labelled else Y))
    if not np.isfinite(values).all():
        raise ValueError("The spectra hold NaN or infinity. To leave a part out, set it to 0.")
    return values, lambda result: _as_signal(result, Y, domain) if is_labelled else result


def _read_dataset(Y: Any, domain: Domain, *layout: Any) -> tuple[NDArray, Callable[[NDArray], Any]]:
    unstack = getattr(Y.attrs.get(_ORIGIN), "unstack", None)
    spectra = Y[[name for name, one in Y.items() if set(_DIMS) <= set(one.dims)] or list(Y)]
    if unstack is not None and set(spectra) <= set(unstack.variables):
        return read(spectra.to_dataarray(unstack.dim), domain, *layout)
    values, label = read(spectra.to_dataarray().drop_attrs(deep=False), domain, *layout)
    return values, lambda result: label(result).to_dataset("variable")


def _in_order(Y: Any, frequencies: NDArray) -> Any:
    Y = Y.isel({dim: Y.get_index(dim).argsort() for dim in ("mode", "window")})
    if "frequency" not in Y.coords:
        return Y
    problem = (
        "The spectra are not at the frequencies of this ShortTimeFFT. Pass the one that "
        "windowed_jft was given."
    )
    return Y.isel(frequency=frequency_order(Y["frequency"], frequencies, problem))


def _as_signal(values: NDArray, Y: Any, domain: Domain) -> Any:
    """Label by the origin of the spectra; by the graph, if they have lost that."""
    origin, others, coords = Y.attrs.get(_ORIGIN), Y.dims[3:], _apart_from(Y.coords, _DIMS)
    if isinstance(origin, _ArrayLabelling):
        axes = (*origin.axes[:2], *others)
        dims = (
            *(dim for dim in origin.dims if dim in axes),
            *(d for d in others if d not in origin.dims),
        )
        kept = {name: c for name, c in origin.coords.items() if not {*c.dims} & {*origin.axes[2:]}}
        return replace(origin, axes=axes, dims=dims, coords=kept | coords).wrap(values)
    if origin is not None:
        return origin.wrap(values, *others[:1])
    vertices = pd.Index(domain.labels or range(len(values)), name="vertex", tupleize_cols=False)
    coords |= {"vertex": vertices, "time": np.arange(values.shape[1])}
    return type(Y)(values, coords, ("vertex", "time", *others), Y.name, Y.attrs)


def _apart_from(coords: Any, dims: tuple) -> dict:
    return {name: c.variable for name, c in coords.items() if not set(c.dims) & set(dims)}
