"""Reading any signal: a whole one, a record of any length, or the next steps of a stream."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pygsp_joint._extras import is_instance
from pygsp_joint.signals.arrays import as_floats, is_lazy, require_finite, unflatten
from pygsp_joint.signals.labelled import Domain, Labels
from pygsp_joint.signals.matching import unlabel, unlabel_record
from pygsp_joint.signals.polars_tables import reads_as_dates
from pygsp_joint.signals.short_series import is_one_step, require_in_order
from pygsp_joint.signals.signal import Signal
from pygsp_joint.signals.splitting import is_labelled, is_xarray
from pygsp_joint.signals.stamps import is_dated
from pygsp_joint.signals.times import Timeline
from pygsp_joint.signals.vertices import UnsortedNumbers


def read(
    X: Any, domain: Domain, *, missing: bool = False, lazy: bool = False, spectral: bool = False
) -> Signal:
    """Check a signal against its domain.

    NaN and absent rows are allowed if values may be ``missing``. A Dask array stays one if
    ``lazy``, and is computed otherwise. A ``spectral`` signal may carry the labels of a JFT.
    """
    if is_labelled(X, domain.labels):
        return _checked(unlabel(X, domain, missing=missing, spectral=spectral), missing, lazy)
    require_in_order(X, domain.labels)
    signal = _shaped(_array(X, lazy), domain)
    if not spectral:
        _warn_of_order(domain.labels)
    return _checked(signal, missing, lazy)


def read_record(
    X: Any,
    n_vertices: int | None,
    labels: Labels,
    *,
    lazy: bool = False,
    last: int | None = None,
    step: float | None = None,
) -> Signal:
    """Read a record of any length, in which NaN and absent rows are holes.

    With ``last``, only so many steps at its end are read. Dates must be ``step`` seconds apart,
    if that is given. Without ``n_vertices``, the data says how many there are.
    """
    if is_labelled(X, labels):
        return _checked(unlabel_record(X, n_vertices, labels, step, last), True, lazy)

    require_in_order(X, labels)
    n_unread = 0
    if last is not None and isinstance(X, np.ndarray) and X.ndim > 1 and len(X) == n_vertices:
        n_unread, X = max(X.shape[1] - last, 0), X[:, -last:]  # Before all is converted to floats.
    values = _array(X, lazy)
    signal = _shaped(values, Domain(_shape_of_record(values.shape, n_vertices), labels, step=step))
    if last is not None:
        values = signal.values[:, -last:]
        n_unread += signal.values.shape[1] - values.shape[1]
        domain = signal.domain._replace(shape=values.shape[:2])
        signal = replace(signal, values=values, domain=domain, n_unread=n_unread)
    _warn_of_order(labels)
    return _checked(signal, True, lazy)


def read_steps(
    x: Any, n_vertices: int, labels: Labels
) -> tuple[NDArray, Callable[[NDArray], Any], Timeline | None]:
    """Read one step or a block of any length: ``(N, t)``, the way back, and any times."""
    is_plain_step = type(x) is np.ndarray and x.shape == (n_vertices,) and x.dtype == float
    if is_plain_step and np.isfinite(x).all():  # The checks below cost more than its filtering.
        _warn_of_order(labels)
        return x[:, None], lambda result: result[:, 0], None
    if is_instance(x, "pandas", "Series") and _is_one_step(x, n_vertices, labels):
        row = x.to_frame(0 if isinstance(x.name, tuple) else x.name).T  # Named by its time.
        if not (row.index.dtype.kind in "iuf" or is_dated(row.index) or reads_as_dates(row.index)):
            row = x.to_frame(0).T
        block, back, times = read_steps(row, n_vertices, labels)
        return block, lambda result: back(result).iloc[0].rename(x.name), times
    if is_xarray(x) and len(x.dims) == 1:
        step, time = with_time_axis(x)
        block, back, times = read_steps(step, n_vertices, labels)
        return block, lambda result: back(result).isel({time: 0}), times

    if is_labelled(x):
        signal = unlabel_record(x, n_vertices, labels, None, None)
        shape, times = signal.values.shape, signal.timeline
        assert times is not None
        times.refuse_absent()
        if len(shape) > 2 and len(signal.variables or ()) != 1:
            raise ValueError(
                "Expected one column for each vertex, but got the output of a bank, or several "
                "variables. Give each a stream of its own."
            )
        block = _checked(signal, False, False).values.reshape(shape[:2])
        return block, lambda result: signal.like(result.reshape(*shape, *result.shape[2:])), times

    x = _array(x, lazy=False)
    if not (x.shape[:1] == (n_vertices,) and x.size and x.ndim <= 2):
        raise ValueError(
            f"Expected one step of shape ({n_vertices},) or a block of shape ({n_vertices}, t) "
            f"with t at least 1, but got {x.shape}."
        )
    is_single = x.ndim == 1
    block = x[:, None] if is_single else x
    signal = read(block, Domain(block.shape, labels))
    return signal.values, lambda result: result[:, 0] if is_single else result, None


def with_time_axis(step: Any) -> tuple[Any, Any]:
    """Return one step of xarray data as a block, and the name of its new dimension."""
    dates = [name for name, c in step.coords.items() if not c.ndim and c.dtype.kind == "M"]
    time = dates[0] if len(dates) == 1 else "time"
    return step.expand_dims(time, -1), time


def _is_one_step(series: Any, n_vertices: int, labels: Labels) -> bool:
    """Several levels are those of a long Series, unless the vertices are named by tuples."""
    if series.index.nlevels == 1:
        return True
    if labels is None:
        return len(series) == n_vertices
    return is_one_step(series, labels)


def _array(X: Any, lazy: bool) -> Any:
    """Return floats of a known shape. A Dask array is computed only to learn that."""
    values = as_floats(X)
    if not (is_lazy(values) and np.isnan(values.shape).any()):
        return values
    if lazy:
        raise ValueError("The Dask array's shape is unknown. Call its compute_chunk_sizes().")
    return values.compute()


def _shaped(values: Any, domain: Domain) -> Signal:
    n_vertices, n_times = shape = domain.shape
    if values.shape[:2] == shape:
        return Signal(values, domain)
    if values.shape[:1] == (n_vertices * n_times,) and values.size:
        chunks = values.chunks if is_lazy(values) else None
        return Signal(unflatten(values, shape), domain, is_flat=True, flat_chunks=chunks)
    if not values.size:
        raise ValueError(f"Expected at least one signal, but got shape {values.shape}.")
    remedy = _reordering(values.shape, shape) or (
        f"A flat signal would have length {n_vertices * n_times}. For a record of another length, "
        "build another TemporalGraph."
    )
    raise ValueError(
        f"Expected a signal of shape {shape}, vertices by times, but got {values.shape}. {remedy}"
    )


def _reordering(given: tuple[int, ...], shape: tuple[int, int]) -> str | None:
    """Say how to bring vertices and times to the front, if the array has such axes."""
    if given[:2] == shape[::-1]:
        return "Pass its transpose." if len(given) == 2 else "Pass X.swapaxes(0, 1)."
    for vertex, time in np.ndindex(len(given), len(given)):
        if vertex != time and (given[vertex], given[time]) == shape:
            return f"Pass numpy.moveaxis(X, {(vertex, time)}, (0, 1))."
    return None


def _shape_of_record(given: tuple[int, ...], n_vertices: int | None) -> tuple[int, int]:
    if len(given) > 1 and n_vertices in (None, given[0]):
        return given[0], given[1]
    if n_vertices is not None and len(given) == 1 and given[0] % n_vertices == 0:
        return n_vertices, given[0] // n_vertices
    if len(given) > 1 and n_vertices in given:  # So that the error names the axes to swap.
        others = list(given)
        others.remove(n_vertices)
        return n_vertices, max(others)
    raise ValueError(
        f"Expected a record of shape ({n_vertices or 'N'}, T), vertices by times, but got {given}. "
        "Give a row to each vertex of the graph; one without readings can be a row of NaN."
    )


def _warn_of_order(labels: Labels) -> None:
    if isinstance(labels, UnsortedNumbers):
        labels.warn_of_order("the rows of a plain array")


def _checked(signal: Signal, missing: bool, lazy: bool) -> Signal:
    if not signal.values.size:
        raise ValueError(f"Expected at least one signal, but got shape {signal.values.shape}.")
    if is_lazy(signal.values) and not lazy:
        signal = replace(signal, values=signal.values.compute())
    if not is_lazy(signal.values):
        require_finite(signal.values, missing, signal.locate)
    return signal
