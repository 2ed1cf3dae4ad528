"""A Series that is one row or one column of a table, as that table and back."""

import numbers
from collections.abc import Callable, Hashable
from functools import partial
from typing import Any

from pygsp_joint._extras import pd
from pygsp_joint.signals.labelled import SPECTRUM, Labels
from pygsp_joint.signals.stamps import is_dated, parse
from pygsp_joint.signals.vertices import find, listed, same_labels


def is_one_step(series: Any, labels: Labels) -> bool:
    """Tell whether a Series is indexed by these vertices."""
    return len(series) == len(labels or ()) and same_labels(series.index.tolist(), labels or ())


def require_in_order(rows: Any, labels: Labels) -> None:
    """Refuse a list of series that are named as the vertices are, but in another order."""
    if labels and isinstance(rows, list | tuple):
        places = find([getattr(row, "name", None) for row in rows[: len(labels)]], labels)
        if any(place not in (-1, vertex) for vertex, place in enumerate(places)):
            raise TypeError(
                "Got a list of named series, which are not in the order of the graph's labels. "
                "Join them by name, with pandas.concat(..., axis=1) or xarray.concat."
            )


def as_frame(
    series: Any, n_vertices: int | None, labels: Labels
) -> tuple[Any, Callable[[Any], Any]]:
    """Return a table of times by vertices, and the way back. A row's name may be its time."""
    is_row = len(series) == n_vertices and not is_dated(series.index)
    if is_one_step(series, labels) or (is_row and n_vertices != 1):
        row = series.to_frame(0).T.set_axis(_time_of(series.name))
        return row, partial(_row, series.name, row.index[0])
    if n_vertices == 1:
        return series.to_frame(labels[0] if labels else 0), partial(_column, series.name)
    raise ValueError(
        f"Expected a Series with one reading for each vertex, or indexed by vertex and time, but "
        f"got {len(series):,} values, at {listed(series.index, 3)}. Pass a DataFrame with a column "
        "for each vertex; or data.to_numpy(), for a flat signal."
    )


def _time_of(name: Hashable) -> Any:
    if isinstance(name, numbers.Integral):
        return pd.RangeIndex(int(name), int(name) + 1)
    try:
        parse(index := pd.Index([name]))
    except (TypeError, ValueError):
        return pd.RangeIndex(1)
    return index


def _row(name: Hashable, time: Hashable, frame: Any) -> Any:
    """A forecast stays a table, and so does a spectrum."""
    is_same = frame.index.name != SPECTRUM[1] and frame.index.tolist() == [time]
    return frame.iloc[0].rename(name) if is_same else frame


def _column(name: Hashable, frame: Any) -> Any:
    if frame.columns.nlevels > 1 or frame.index.name == SPECTRUM[1]:
        return frame
    return frame.iloc[:, 0].rename(name)
