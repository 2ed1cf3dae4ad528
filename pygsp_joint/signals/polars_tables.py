"""Polars tables, as pandas' and back. They go column by column, so that Arrow is not needed."""

import re
from typing import Any

import numpy as np

from pygsp_joint._extras import is_instance, require
from pygsp_joint.signals import tables
from pygsp_joint.signals.tables import TIME_NAMES

_IDENTIFIERS = {"id", "code", "station", "sensor", "site", "node", "vertex", "channel", "name"}


def is_polars(data: object) -> bool:
    """Tell whether this is a table or a column of polars."""
    return any(is_instance(data, "polars", name) for name in ("DataFrame", "LazyFrame", "Series"))


def to_pandas(data: Any) -> Any:
    """Return a polars table or column as one of pandas, and anything else as it is."""
    if not is_polars(data):
        return data
    pd = require("pandas", "A polars table")
    if is_instance(data, "polars", "Series"):
        return pd.Series(_column(pd, data), name=data.name or None)
    table = data.collect() if is_instance(data, "polars", "LazyFrame") else data
    return pd.DataFrame({column.name: _column(pd, column) for column in table}, copy=False)


def indexed(data: Any) -> Any:
    """Return a polars table as a pandas one whose index is its column of times, if it has one.

    If the times repeat, each row is one vertex at one time, and the vertices join the index.
    """
    table = to_pandas(data)
    if table.ndim == 1 or (time := _time_column(table)) is None:
        return table
    table = table[~table.isna().all(axis=1)] if table[time].hasnans else table
    if table[time].duplicated().any():
        others = [name for name in table.columns if name != time]
        clues = [
            lambda name: bool(_IDENTIFIERS & set(tables.words(name))),
            lambda name: table[name].dtype.kind == "O",
        ]
        named = [name for name in others if any(clue(name) for clue in clues)]
        named = [name for name in named if 2 * table[name].nunique() <= len(table)]
        for clue in clues:
            named = list(filter(clue, named)) or named
        if len(named) == 1:
            return table.set_index([name for name in table.columns if name in (time, *named)])
    return table.set_index(time)


def _time_column(table: Any) -> str | None:
    """Polars has no index, so the times are a column: of dates, so named, or the first text."""
    dated = [name for name, dtype in table.dtypes.items() if dtype.kind in "mM"]
    named = [name for name in table.columns if name.strip().lower() in TIME_NAMES]
    if len(found := [name for name in dated if name in named] or dated) > 1:
        raise ValueError(f"Expected one column of times, but got {found}. Drop the others.")
    # A column "t" or "T" among numbers may be a sensor or a temperature. Times would rise evenly.
    named = [name for name in named if len(name) > 1 or _is_even(table[name])]
    text = [name for name, cells in table.iloc[:, :2].items() if _reads_as_dates(cells)]
    return next(iter(found + named + text), None)


def _is_even(cells: Any) -> bool:
    if cells.dtype.kind not in "iuf":
        return True
    gaps = np.diff(np.unique(cells))
    is_sorted = cells.is_monotonic_increasing
    return bool(
        is_sorted and len(gaps) and np.allclose(gaps / gaps.min(), (gaps / gaps.min()).round())
    )


def _reads_as_dates(cells: Any) -> bool:
    first = next(iter(cells.dropna().iloc[:1]), None)
    return isinstance(first, str) and bool(re.match(r"\s*\d+([-/.]\w+[-/.]\d|-\d\d$)", first))


def _column(pd: Any, column: Any) -> Any:
    values = column.to_numpy()
    if zone := getattr(column.dtype, "time_zone", None):
        return pd.DatetimeIndex(values).tz_localize("UTC").tz_convert(zone)
    return values
