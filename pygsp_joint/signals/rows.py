"""Tables as scikit-learn passes them: any rows of a record, which must come back as they came."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from pygsp_joint._extras import is_instance, pd
from pygsp_joint.signals import polars_tables, tables
from pygsp_joint.signals.stamps import is_dated, parse
from pygsp_joint.signals.times import Timeline, timeline

# Rows so many steps apart are taken apart, if the grid is sparser than any record that is learned.
_LONG_GAP = 256
_MOST_STEPS_PER_ROW = 10


def as_table(data: Any) -> Any:
    """Return a labelled table as a DataFrame of floats, times by vertices; None for an array."""
    if is_instance(data, "xarray", "DataArray") and data.ndim == 2 and data.indexes:
        table = data.to_pandas()
    elif is_instance(data, "polars", "DataFrame") or is_instance(data, "pyarrow", "Table"):
        table = polars_tables.indexed(data if hasattr(data, "lazy") else data.to_pandas())
        if table.index.nlevels > 1 or len(table) < len(data):
            raise ValueError(
                "Expected one row for each time, and a time in each row. Pivot a long table to a "
                "column for each sensor, and drop rows without a time."
            )
    elif is_instance(data, "pandas", "DataFrame"):
        table = data
    else:
        return None
    if not table.size or is_dated(table.columns):
        raise ValueError(
            f"Expected some times down the rows, and sensors across, but got shape {table.shape}. "
            "If the times go across, pass the transpose."
        )
    return pd.DataFrame(tables.numbers_of(table), table.index, table.columns)


def timed(table: Any, steps: Mapping[str, float]) -> tuple[Any, Timeline]:
    """Return a table and its times. If its index holds none, its rows are consecutive steps.

    ``steps`` has the step that is known for a kind of stamps; see :func:`step_of`.
    """
    index = table.index
    try:
        return table, timeline(index, steps.get(parse(index).kind), scattered=True)
    except (TypeError, ValueError):
        if index.nlevels == 1 and (is_dated(index) or polars_tables.reads_as_dates(index)):
            raise
    table = table.reset_index(drop=True)
    return table, timeline(table.index)


def step_of(times: Timeline) -> dict[str, float]:
    """Return the step under the kind of its stamps: in seconds, or in the unit of numbers."""
    return {times.stamps.kind: times.step or times.grid.step} if times.n_steps > 1 else {}


def apply(job: Callable[[Any], Any], table: Any, times: Timeline) -> Any:
    """Run a job on the rows with empty ones between them, and return its result at the rows."""
    if not times.n_absent:
        return job(table).reindex(table.index)
    slots = times.grid.slots
    is_sparse = times.n_steps > _MOST_STEPS_PER_ROW * (len(slots) + _LONG_GAP)
    cuts = 1 + np.flatnonzero(is_sparse & (np.diff(slots) > _LONG_GAP))
    runs = (times.of_rows(chosen).whole() for chosen in np.split(np.arange(len(slots)), cuts))
    results = [job(table.reindex(run)) for run in runs]
    return pd.concat(results).reindex(table.index)
