"""Taking pandas and xarray objects apart, into an ``(N, T, ...)`` array and its labels."""

import itertools
from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pygsp_joint._extras import is_instance
from pygsp_joint.signals import polars_tables, tables
from pygsp_joint.signals.datasets import stacked
from pygsp_joint.signals.labelled import (
    BANK,
    SPECTRUM,
    Labelling,
    Labels,
    _ArrayLabelling,
    _FrameLabelling,
    _VariablesLabelling,
)
from pygsp_joint.signals.long_series import split_series
from pygsp_joint.signals.polars_tables import is_polars_table
from pygsp_joint.signals.short_series import as_frame, is_one_step
from pygsp_joint.signals.stamps import is_dated
from pygsp_joint.signals.tables import STATION_NAMES, TIME_NAMES, VERTEX_NAMES, narrowed
from pygsp_joint.signals.vertices import find, same_labels


def is_labelled(data: Any, labels: Labels = None) -> bool:
    """Tell whether this is a table, an xarray object, or a Series with labels.

    Integers without a name only number a Series' rows, unless they may be the vertices' ``labels``.
    """
    if is_instance(data, "pandas", "Series"):
        index = data.index
        if index.name is not None or index.dtype.kind not in "iu":
            return True
        if labels is None or len(index) != len(labels):
            return False
        return not tables.counts_rows(index) or same_labels(index.tolist(), labels)
    return is_instance(data, "pandas", "DataFrame") or is_xarray(data) or is_polars_table(data)


def is_xarray(data: object) -> bool:
    """Tell whether this is a DataArray or a Dataset."""
    return is_instance(data, "xarray", "DataArray") or is_instance(data, "xarray", "Dataset")


def split(data: Any, n_vertices: int | None, labels: Labels) -> tuple[Any, Labelling]:
    """Return the values, vertices by times in the data's own orders, and their labels."""
    if is_polars_table(data):
        table, convert = polars_tables.as_record(data)
        try:
            values, found = split(table, n_vertices, labels)
        except (TypeError, ValueError) as error:
            error.add_note(polars_tables.IN_POLARS)
            raise
        return values, replace(found, convert=convert)
    if is_instance(data, "xarray", "Dataset"):
        return _split_dataset(data, n_vertices, labels)
    is_frame = is_instance(data, "pandas", "DataFrame")
    if is_frame and data.size:
        data = tables.without_empty_rows(data)
        if data.shape[1] != n_vertices:
            data = tables.without_empty_columns(data)
    tables.require_cells(data, "readings")
    if is_frame:
        return _split_frame(data, n_vertices, labels)
    if is_instance(data, "pandas", "Series"):
        if data.index.nlevels > 1 and not is_one_step(data, labels):
            return split_series(data, n_vertices, labels)
        frame, convert = as_frame(data, n_vertices, labels)
        values, found = _split_frame(frame, n_vertices, labels)
        return values, replace(found, convert=convert)
    pair = _vertex_and_time(data, [data], n_vertices, labels)
    return _along(pair, data, data, name=data.name, coords=data.coords.copy())


def _split_frame(frame: Any, n_vertices: int | None, labels: Labels) -> tuple[NDArray, Labelling]:
    if frame.index.nlevels > 1:
        raise TypeError(
            f"Expected one level of times down the rows, but got {list(frame.index.names)}. If "
            f"each row is one vertex at one time, pass a column: data[{frame.columns[0]!r}]; "
            "or all of them, as data.to_xarray()."
        )
    values, columns = tables.numbers_of(frame).T, frame.columns
    if columns.nlevels > 1 and columns.names[-1] == BANK:
        bank, vertices = columns.get_level_values(-1), columns.droplevel(-1)
        columns, n_filters = vertices.unique(), bank.nunique()
        if frame.columns.has_duplicates or len(vertices) != len(columns) * n_filters:
            raise ValueError("Expected one column for each pair of a vertex and a filter.")
        order = np.lexsort((bank, columns.get_indexer(vertices)))
        values = values[order].reshape(len(columns), n_filters, -1).swapaxes(1, 2)
    level = _level_of_variables(columns, n_vertices, labels)
    if level is None:
        return values, _FrameLabelling(columns, frame.index, frame.attrs)

    (variable, names), (vertex, vertices) = (
        columns.get_level_values(which).factorize() for which in (level, 1 - level)
    )
    places = vertex * len(names) + variable
    if not np.array_equal(np.sort(places), np.arange(len(vertices) * len(names))):
        raise ValueError(
            "Expected one column for each pair of a vertex and a variable. Add those that lack, "
            "with data.reindex(columns=pandas.MultiIndex.from_product(data.columns.levels))."
        )
    values = values[places.argsort()].reshape(len(vertices), len(names), *values.shape[1:])
    return values.swapaxes(1, 2), _VariablesLabelling(
        vertices.rename(columns.names[1 - level]),
        frame.index,
        frame.attrs,
        names=names.rename(columns.names[level]),
        level=level,
        places=places,
    )


def _level_of_variables(columns: Any, n_vertices: int | None, labels: Labels) -> int | None:
    """Tell which of two column levels names variables; None if both name the vertices."""
    if columns.nlevels != 2 or n_vertices is None:
        return None
    if isinstance(labels[0], tuple) if labels else len(columns) == n_vertices:
        return None
    others = [columns.unique(1 - level) for level in range(2)]
    levels = narrowed(
        [0, 1],
        [
            lambda level: others[level].name == SPECTRUM[0],
            lambda level: bool((find(others[level].tolist(), labels or ()) >= 0).any()),
            lambda level: len(others[level]) == n_vertices,
            lambda level: str(others[level].name).lower().startswith(VERTEX_NAMES + STATION_NAMES),
        ],
    )
    if len(levels) == 2 and len(others[0]) == n_vertices:
        raise ValueError(
            'Cannot tell which level of the columns holds the vertices. Name it "vertex", with '
            "data.rename_axis(columns=[...])."
        )
    return levels[0] if len(levels) == 1 else None


def _split_dataset(dataset: Any, n_vertices: int | None, labels: Labels) -> tuple[Any, Labelling]:
    if all(one.ndim < 2 for one in dataset.values()) or 0 in dataset.sizes.values():
        raise ValueError(
            "Expected a Dataset with readings along vertices and times, but its dimensions are "
            f"{dict(dataset.sizes)}. If each variable is one sensor, pass "
            'data.to_dataarray("vertex").'
        )
    were = _vertex_and_time(dataset, dataset.values(), n_vertices, labels)
    stack, coords, unstack = stacked(dataset, *were)
    return _along(were, stack, dataset, coords=coords, unstack=unstack, were=were)


def _along(pair: tuple, array: Any, source: Any, **fields: Any) -> tuple[Any, Labelling]:
    """Bring the dimensions of vertices and times to the front. ``source`` has their labels."""
    others = [dim for dim in array.dims if dim not in pair]
    axes = (*pair, *sorted(others, key=lambda dim: str(dim).startswith(BANK)))
    values, (vertices, times) = array.transpose(*axes).data, map(source.get_index, pair)
    fields |= {"axes": axes, "dims": array.dims, "further_shape": values.shape[2:]}
    return values, _ArrayLabelling(vertices, times, source.attrs, **fields)


def _vertex_and_time(array: Any, parts: Any, n_vertices: int | None, labels: Labels) -> tuple:
    """Tell which two dimensions, along which one of the ``parts`` lies, hold vertices and times."""

    def is_named(dim: Hashable) -> bool:
        return dim in array.coords and same_labels(array.get_index(dim).tolist(), labels or ())

    pairs = narrowed(
        list(dict.fromkeys(pair for one in parts for pair in itertools.permutations(one.dims, 2))),
        [
            lambda pair: pair == SPECTRUM,
            lambda pair: str(pair[1]).lower() in TIME_NAMES,
            lambda pair: is_dated(array.get_index(pair[1])),
            lambda pair: not any(str(dim).startswith(BANK) for dim in pair),
            lambda pair: is_named(pair[0]),
            lambda pair: str(pair[0]).lower() in VERTEX_NAMES,
            lambda pair: array.sizes[pair[0]] == n_vertices,
            lambda pair: str(pair[0]).lower().startswith(STATION_NAMES),
        ],
    )
    if len(pairs) != 1:
        raise ValueError(
            f"Cannot tell which of the dimensions {dict(array.sizes)} hold the vertices and the "
            'times. Rename them to "vertex" and "time"; one step needs expand_dims("time").'
        )
    return pairs[0]
