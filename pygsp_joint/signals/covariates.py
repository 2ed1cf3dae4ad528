"""Reading ``covariates=``: what is known at every time, for all sensors or for each."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from pygsp_joint._extras import is_instance, pd, require
from pygsp_joint.signals import columns, tables
from pygsp_joint.signals.aligning import Alignment, align, length_of, span_of
from pygsp_joint.signals.arrays import is_lazy
from pygsp_joint.signals.columns import Columns
from pygsp_joint.signals.polars_tables import indexed, is_polars
from pygsp_joint.signals.signal import Signal
from pygsp_joint.signals.splitting import split
from pygsp_joint.signals.stamps import is_dated
from pygsp_joint.signals.tables import STATION_NAMES, TIME_NAMES, VERTEX_NAMES, narrowed
from pygsp_joint.signals.vertices import find, listed, same_labels


class _Given(NamedTuple):
    """One covariate: ``values`` are ``(times,)`` or ``(sensors, times)``, along these indexes."""

    values: Any
    times: Any = None
    sensors: Any = None


# A covariate is read only when it is needed, so a table may have other columns of any kind.
_Offer = list[tuple[Hashable, Callable[[str], _Given]]]


def read_covariates(
    covariates: Any,
    signal: Signal,
    ahead: int = 0,
    names: Sequence[str] | None = None,
    lazy: bool = False,
    screen: Callable[[Any, str], Any] = lambda values, name: values,
) -> Columns:
    """Return names, and finite floats of shape ``(N or 1, T + ahead, k)``.

    They are for the steps that the signal holds, and for ``ahead`` more. Only those with these
    ``names`` are read, in this order. Dask arrays stay so if ``lazy``. A ``screen`` may turn some
    of each one's values into holes.
    """
    count = signal.domain.shape[1] + ahead
    offer = [] if covariates is None else _offer(covariates, signal, ahead)
    if not offer:
        if names:
            raise ValueError(
                f"The model needs the covariates {listed(names)}, {span_of(signal, ahead)}. Pass "
                "them as covariates=."
            )
        return Columns((), np.empty((1, count, 0)))
    readers = _chosen(offer, names, partial(span_of, signal, ahead))

    found = []
    last: tuple[Any, Alignment] | None = None
    for name, read in readers.items():
        values, times, sensors = read(name)
        if values.ndim == 1:
            values = values[None]
        else:
            values = values[columns.rows_of_sensors(sensors, len(values), signal, "covariates")]
        if last is None or times is None or last[0] is not times:
            last = times, align(times, values.shape[1], signal, ahead)
        values = screen(values, f"the covariate {name!r}")
        found.append(last[1].apply(values, name, list(readers), lazy and is_lazy(values)))
    shape = (max(map(len, found)), count)
    stack = require("dask.array", "Lazy covariates").stack if any(map(is_lazy, found)) else np.stack
    return Columns(tuple(readers), stack([np.broadcast_to(one, shape) for one in found], axis=-1))


def _chosen(
    offer: _Offer, needed: Sequence[str] | None, span: Callable[[], str]
) -> dict[str, Callable[[str], _Given]]:
    """Match by name, or by position where either side has no names."""
    unnamed = tuple(f"covariate {number}" for number in range(len(offer)))
    labels = [label for label, _ in offer]
    is_unnamed = labels in (list(range(len(offer))), [None])
    given = unnamed if is_unnamed else columns.distinct(labels, "covariate")
    readers = dict(zip(given, (read for _, read in offer), strict=True))
    if needed is None:
        return readers
    if not needed:
        raise ValueError(
            f"The model was learned without covariates, but got {listed(given)}. Leave them out, "
            "or give them to from_data too."
        )
    if len(needed) == len(given) and (is_unnamed or tuple(needed) == unnamed):
        return dict(zip(needed, readers.values(), strict=True))
    if lacking := [name for name in needed if name not in readers]:
        raise ValueError(
            f"The model needs the covariates {listed(lacking)}, {span()}, but got only "
            f"{listed(given)}. Pass all that it was learned with, under the same names."
        )
    return {name: readers[name] for name in needed}


def _offer(source: Any, signal: Signal, ahead: int) -> _Offer:
    if is_polars(source):
        source = indexed(source)
    if is_instance(source, "pandas", "Series"):
        source = source.to_frame()
    if is_instance(source, "pandas", "DataFrame"):
        return _of_table(source, signal)
    if is_instance(source, "xarray", "DataArray"):
        return _of_data_array(source, signal)
    if not isinstance(source, Mapping):  # As a Dataset is.
        return _of_array(source, signal, ahead)

    def read(key: Hashable, name: str) -> _Given:
        offer = _offer(source[key], signal, ahead)
        if len(offer) != 1:
            raise ValueError(
                f"Expected the covariate {name!r} to have one value at each time, or at each "
                f"sensor and time, but it has {len(offer)}. Give each a name of its own."
            )
        return offer[0][1](name)

    return [(key, partial(read, key)) for key in source]


def _of_table(table: Any, signal: Signal) -> _Offer:
    table = tables.trimmed(table)
    labels, index = columns.sensors_of(signal) or (), table.index
    are_sensors = same_labels(table.columns.tolist(), labels) and len(labels) > 1
    if table.columns.nlevels > 1 or (are_sensors and not tables.counts_rows(table.columns)):
        raise ValueError(
            "Expected a table of times by covariates, but its columns are sensors: "
            f"{listed(table.columns, 3)}. For covariates that differ by sensor, move the sensors "
            "to the rows, with covariates.stack()."
        )

    def read(position: int, name: str) -> _Given:
        values = columns.column_of_numbers(table.iloc[:, position], name, "covariate", "times")
        if index.nlevels == 1:
            return _Given(values, index)
        values, found = split(pd.Series(values, index), signal.domain.shape[0], labels or None)
        return _Given(values, found.times, found.vertices)

    return [(label, partial(read, i)) for i, label in enumerate(table.columns.tolist())]


def _of_data_array(array: Any, signal: Signal) -> _Offer:
    time, sensor = _dimensions(array, signal)
    others = [dim for dim in array.dims if dim not in (time, sensor)]
    if len(others) > 1:
        raise ValueError(
            f"Cannot tell the times, the sensors and the names among the covariates' dimensions "
            f'{dict(array.sizes)}. Name the first two "time" and "vertex", and keep one other.'
        )
    ordered = array.transpose(*others, *([] if sensor is None else [sensor]), time).data
    times, sensors = array.indexes.get(time), array.indexes.get(sensor)

    def read(values: Any, name: str) -> _Given:
        return _Given(columns.real_numbers(values, f"the covariate {name!r}"), times, sensors)

    if not others:
        return [(array.name, partial(read, ordered))]
    labels = array.get_index(others[0]).tolist()
    return [(label, partial(read, ordered[i])) for i, label in enumerate(labels)]


def _dimensions(array: Any, signal: Signal) -> tuple[Hashable, Hashable | None]:
    """Tell the dimension of the times, and that of the sensors if there is one."""
    own, labels = getattr(signal.labelling, "axes", (None, None)), columns.sensors_of(signal) or ()

    def holds_sensors(dim: Hashable) -> bool:
        word = str(dim).lower()
        if dim == own[0] or word in VERTEX_NAMES or word.startswith(STATION_NAMES):
            return True
        return dim in array.indexes and bool((find(array.indexes[dim].tolist(), labels) >= 0).any())

    clues: list[Callable[[Hashable], bool]] = [
        lambda dim: dim == own[1] or str(dim).lower() in TIME_NAMES,
        lambda dim: is_dated(array.get_index(dim)),
    ]
    times = narrowed(list(array.dims), clues)
    if len(times) != 1 or (holds_sensors(times[0]) and not any(clue(times[0]) for clue in clues)):
        raise ValueError(
            f"Cannot tell which of the covariates' dimensions {dict(array.sizes)} holds the times. "
            'Name it "time". What does not change in time goes in traits=.'
        )
    others = [dim for dim in array.dims if dim != times[0]]
    sensors = list(filter(holds_sensors, others))
    as_many = [dim for dim in others if array.sizes[dim] == signal.domain.shape[0]]
    if not sensors and len(others) > 1:
        sensors = as_many
    if len(sensors) > 1 or (not sensors and as_many and as_many[0] not in array.indexes):
        raise ValueError(
            f"Cannot tell whether {(sensors or as_many)[0]!r}, among the covariates' dimensions, "
            'holds sensors or names. Call the sensors\' "vertex", and give names as a coordinate.'
        )
    return times[0], sensors[0] if sensors else None


def _of_array(source: Any, signal: Signal, ahead: int) -> _Offer:
    values = columns.real_numbers(source, "covariates")
    n_vertices, length, shape = signal.domain.shape[0], length_of(signal) + ahead, values.shape
    if values.ndim == 2:
        are_sensors = shape[0] == n_vertices and (shape[1] == length or shape[0] != length)
        if shape == (length, length) and are_sensors and length > 1:
            raise ValueError(
                f"Covariates of shape {shape} may be times by names, or sensors by times. Pass "
                "covariates[None] for the first, or covariates[..., None] for the second."
            )
        values = values[..., None] if are_sensors else values[None]
    elif values.ndim == 1:
        values = values[None, :, None]
    if values.ndim != 3 or len(values) not in (1, n_vertices):
        raise ValueError(
            f"Expected covariates of shape ({n_vertices}, {length}, k), sensors by times by names, "
            f"or ({length}, k) for all sensors, but got {shape}."
        )

    def read(number: int, name: str) -> _Given:
        return _Given(values[0 if len(values) == 1 else slice(None), :, number])

    return [(number, partial(read, number)) for number in range(values.shape[2])]
