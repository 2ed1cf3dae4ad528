"""The cells of a DataFrame: leaving out what a spreadsheet left empty, and reading numbers."""

import re
import unicodedata
from collections.abc import Callable, Hashable, Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from pygsp_joint._extras import is_instance, pd
from pygsp_joint.signals.arrays import is_number

TIME_NAMES = ("time", "times", "date", "t", "datetime", "timestamp")
VERTEX_NAMES = ("vertex", "node")
STATION_NAMES = ("station", "sensor", "site", "channel")
IDENTIFIERS = ({"id", "code"}, {"station", "sensor", "site", "node", "vertex"}, {"name", "label"})

Choice = TypeVar("Choice")


def narrowed(choices: list[Choice], clues: Sequence[Callable[[Choice], bool]]) -> list[Choice]:
    """Keep the choices that fit each clue in turn, unless none does."""
    for clue in clues:
        if len(choices) > 1:
            choices = list(filter(clue, choices)) or choices
    return choices


def words(name: Hashable) -> list[str]:
    """Split the name of a column, such as ``"stationID"`` or ``"Lat (deg)"``."""
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(name)).lower())


def is_identifier(name: Hashable) -> bool:
    """Tell whether a column's name says that it holds the sensors' labels."""
    return any(kind & set(words(name)) for kind in IDENTIFIERS)


def is_arrow(dtype: object) -> bool:
    """Tell whether this is a type of Arrow's, as ``dtype_backend="pyarrow"`` gives."""
    return is_instance(dtype, "pandas", "ArrowDtype")


def without_arrow(cells: Any) -> Any:
    """Return an index or a column in the type that pandas gives it by default."""
    if not is_arrow(cells.dtype):
        return cells
    array = cells.array.__arrow_array__()
    values = array.cast("double") if array.type == "null" else array
    values = values.to_pandas(date_as_object=False).array
    if isinstance(cells, pd.Index):
        return pd.Index(values, name=cells.name)
    return pd.Series(values, cells.index, name=cells.name)


def counts_rows(index: Any) -> bool:
    """Tell whether an index is only pandas' own count, from 0."""
    is_plain = index.name is None and index.dtype.kind == "i" and not index.hasnans
    return is_plain and np.array_equal(index, np.arange(len(index)))


def is_blank(cells: Any) -> NDArray:
    """Tell which entries of an index or a column are missing, or only spaces."""
    cells = without_arrow(cells)
    blank = np.asarray(cells.isna())
    if cells.dtype.kind != "O":
        return blank
    spaces = [isinstance(cell, str) and not cell.strip() for cell in cells.tolist()]
    return blank | np.array(spaces, bool)


def trimmed(table: Any) -> Any:
    """Drop the rows and columns that a spreadsheet left empty."""
    return without_empty_columns(without_empty_rows(table))


def require_cells(data: Any, what: str) -> None:
    """Refuse a table without rows or columns."""
    if not data.size:
        raise ValueError(
            f"Expected some {what}, but the data has shape {data.shape}. If it came from a file, "
            'check that it has rows under its header, and name its separator: read_csv(sep=";").'
        )


def without_empty_rows(table: Any) -> Any:
    """Drop the rows that have neither a label nor a value."""
    if table.index.nlevels > 1:
        return table
    rows = np.flatnonzero(is_blank(table.index))
    empty = [row for row in rows if is_blank(table.iloc[row]).all()]
    return table.iloc[np.delete(np.arange(len(table)), empty)] if empty else table


def without_empty_columns(table: Any) -> Any:
    """Drop the columns that have neither a name nor a value."""
    kept = [
        not (_is_unnamed(name) and is_blank(table.iloc[:, position]).all())
        for position, name in enumerate(table.columns.tolist())
    ]
    return table if all(kept) else table.iloc[:, kept]


def _is_unnamed(name: Hashable) -> bool:
    if isinstance(name, str):
        return bool(re.fullmatch(r"Unnamed: \d+|\s*(\s\.\d+)?", name))  # As pandas names them.
    return name is None or (isinstance(name, float) and np.isnan(name))


def numbers_of(table: Any) -> NDArray:
    """Return the cells as floats, with NaN where they are missing; or name a column of text."""
    dtypes = table.dtypes.tolist()
    if any(dtype.kind not in "biufc" for dtype in dtypes):
        columns = [_column(table.iloc[:, position]) for position in range(len(dtypes))]
        return np.column_stack(columns)
    return table.to_numpy(np.result_type(*map(_float_type, set(dtypes))), na_value=np.nan)


def numbers_in(column: Any) -> tuple[NDArray, NDArray]:
    """Return a column as floats, and tell which cells hold something else. Those are NaN."""
    if column.dtype.kind in "biufc":
        values = column.to_numpy(_float_type(column.dtype), na_value=np.nan)
        return values, np.zeros(len(column), bool)
    cells, blank = column.to_numpy(object), is_blank(column)
    numeric = np.array([is_number(cell) for cell in cells], bool) & ~blank
    text = np.array([isinstance(cell, str) for cell in cells], bool) & ~blank
    is_complex = any(isinstance(cell, complex | np.complexfloating) for cell in cells[numeric])
    values = np.full(len(cells), np.nan, complex if is_complex else float)
    values[numeric] = cells[numeric]
    # One cell of spaces is enough for pandas to leave a whole column as text.
    plain = [unicodedata.normalize("NFKC", cell).replace("−", "-").strip() for cell in cells[text]]
    values[text] = pd.to_numeric(plain, errors="coerce")
    return values, np.isnan(values) & ~blank & ~numeric


def _column(column: Any) -> NDArray:
    values, unreadable = numbers_in(column)
    if unreadable.any():
        row = int(unreadable.argmax())
        raise TypeError(
            f"The column {column.name!r} holds text or dates, such as {column.iloc[row]!r} in the "
            f'row {column.index[row]}, not numbers. Read the file with decimal="," for decimal '
            'commas, thousands="," for grouped digits, na_values=[...] for marks of missing '
            "values, skiprows=... for titles, and index_col=... for the times. Drop a column of "
            "remarks. If each row is one reading, pass data.set_index([station, time])[value]."
        )
    return values


def _float_type(dtype: Any) -> np.dtype:
    plain = getattr(dtype, "numpy_dtype", getattr(dtype, "subtype", dtype))
    return plain if plain.kind in "fc" else np.dtype(float)
