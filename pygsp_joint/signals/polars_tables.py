"""Polars tables, as pandas' and back. They go column by column, so that Arrow is not needed."""

import re
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from pygsp_joint._extras import is_instance, pd, require
from pygsp_joint.signals import tables
from pygsp_joint.signals.labelled import BANK
from pygsp_joint.signals.tables import TIME_NAMES

IN_POLARS = (
    "In a polars table, the times are the column of dates, or the one named time. Its read_csv "
    "takes separator=, decimal_comma=, null_values= and skip_rows=."
)


def is_polars_table(data: object) -> bool:
    """Tell whether this is a table of polars."""
    return is_instance(data, "polars", "DataFrame") or is_instance(data, "polars", "LazyFrame")


def is_polars(data: object) -> bool:
    """Tell whether this is a table or a column of polars."""
    return is_polars_table(data) or is_instance(data, "polars", "Series")


def to_pandas(data: Any) -> Any:
    """Return a polars or Arrow-backed table as a plain one of pandas, and all else as it is."""
    if is_instance(data, "pandas", "DataFrame") and any(map(tables.is_arrow, data.dtypes)):
        data = data.copy(deep=False)
        for position in range(data.shape[1]):
            data.isetitem(position, tables.without_arrow(data.iloc[:, position]).array)
    if not is_polars(data):
        return data
    require("pandas", "A polars table")
    if is_instance(data, "polars", "Series"):
        return pd.Series(_column(data), name=data.name or None)
    table = data.collect() if is_instance(data, "polars", "LazyFrame") else data
    return pd.DataFrame({column.name: _column(column) for column in table}, copy=False)


def indexed(data: Any) -> Any:
    """Return a polars table as a pandas one whose index is its column of times, if it has one.

    If the times repeat, each row is one vertex at one time, and the vertices join the index.
    """
    table = to_pandas(data)
    if table.ndim == 1:
        return table
    if (time := _time_column(table)) is None:
        if BANK not in table.columns:
            return table
        return table.set_index([table.groupby(BANK).cumcount(), BANK])
    if table[time].hasnans:
        table = table.dropna(how="all")
    keys = [time, BANK] if BANK in table.columns else [time]
    if table.duplicated(keys).mean() > 0.25:  # A few repeated times are a fault.
        clues: list[Callable[[str], bool]] = [
            tables.is_identifier,
            lambda name: table[name].dtype.kind == "O",
            lambda name: table[name].dtype.kind in "iu",
        ]
        named = [name for name in table.columns.drop(keys) if any(clue(name) for clue in clues)]
        if len(named := tables.narrowed(named, clues)) == 1:
            keys = [name for name in table.columns if name in (time, *named)] + keys[1:]
    return table.set_index(keys)


def as_record(data: Any) -> tuple[Any, Callable[[Any], Any]]:
    """Return readings as a DataFrame or a long Series of pandas, and the way back for a result."""
    table = indexed(data)
    if table.index.nlevels == 2 and table.index.names[-1] == BANK:
        table = table.unstack(BANK)
    if table.index.nlevels > 1:
        if table.shape[1] != 1:
            raise ValueError(
                f"Each row of the table is one vertex at one time, by {list(table.index.names)}. "
                f"Expected one further column, of readings, but got {list(table.columns)}. Select "
                "one, with data.select(...)."
            )
        table = table.iloc[:, 0]
    is_lazy = is_instance(data, "polars", "LazyFrame")
    return table, partial(_to_polars, dict(data.collect_schema()), is_lazy)


def _to_polars(schema: dict, is_lazy: bool, result: Any) -> Any:
    """Polars has one level of columns, so a bank or samples go down the rows."""
    import polars as pl

    if result.ndim == 2 and result.columns.nlevels > 1:
        result = result.stack(future_stack=True)
    keys = {
        name: result.index.get_level_values(name) for name in result.index.names if name is not None
    }
    cells = {result.name: result} if result.ndim == 1 else dict(result.items())
    found = {name: _key(pl, name, key, schema.get(name)) for name, key in keys.items()}
    for name, column in cells.items():
        if column.dtype.kind == "c":
            raise TypeError(
                "The result is complex, and polars has no complex numbers. Pass a pandas "
                "DataFrame or an array."
            )
        found[str(name)] = pl.Series(str(name), column.to_numpy(), nan_to_null=True)
    table = pl.DataFrame({name: found[name] for name in {**schema, **found} if name in found})
    return table.lazy() if is_lazy else table


def _key(pl: Any, name: str, index: Any, dtype: Any) -> Any:
    if index.dtype.kind not in "mM":
        column = pl.Series(name, index.tolist())
        if dtype is None or (fitted := column.cast(dtype, strict=False)).has_nulls():
            return column  # New stamps may outgrow a small type.
        return fitted
    zone = getattr(index, "tz", None)
    plain = index if zone is None else index.tz_convert(None)
    column = pl.Series(name, plain.as_unit("ns" if plain.unit == "ns" else "us").to_numpy())
    return (column if zone is None else column.dt.replace_time_zone("UTC")).cast(dtype)


def _time_column(table: Any) -> str | None:
    """Polars has no index, so the times are a column: of dates, so named, or the first text."""
    dated = [name for name, dtype in table.dtypes.items() if dtype.kind in "mM"]
    named = [name for name in table.columns if name.strip().lower() in TIME_NAMES]
    if len(found := [name for name in dated if name in named] or dated) > 1:
        raise ValueError(f"Expected one column of times, but got {found}. Drop the others.")
    # A column "t" or "T" among numbers may be a sensor or a temperature. Times would rise evenly.
    named = [name for name in named if len(name) > 1 or _is_even(table[name])]
    text = [name for name, cells in table.iloc[:, :2].items() if reads_as_dates(cells)]
    nameless = [name for name in table.columns[:1] if not name]  # As pandas writes its index.
    return next(iter(found + named + text + nameless), None)


def _is_even(cells: Any) -> bool:
    if cells.dtype.kind not in "iuf":
        return True
    gaps = np.diff(np.unique(cells))
    is_sorted = cells.is_monotonic_increasing
    return bool(
        is_sorted and len(gaps) and np.allclose(gaps / gaps.min(), (gaps / gaps.min()).round())
    )


def reads_as_dates(cells: Any) -> bool:
    """Tell whether an index or a column starts with text that spells a date."""
    first = next(iter(cells[~np.asarray(cells.isna())]), None)
    return isinstance(first, str) and bool(re.match(r"\s*\d+([-/.]\w+[-/.]\d|-\d\d$)", first))


def _column(column: Any) -> Any:
    values = column.to_numpy()
    if zone := getattr(column.dtype, "time_zone", None):
        return pd.DatetimeIndex(values).tz_localize("UTC").tz_convert(zone)
    return values
