"""Reading ``traits=``: what is known of each sensor."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pygsp_joint._extras import is_instance, require
from pygsp_joint.signals import columns, tables
from pygsp_joint.signals.columns import Columns
from pygsp_joint.signals.polars_tables import to_pandas
from pygsp_joint.signals.signal import Signal
from pygsp_joint.signals.splitting import is_xarray
from pygsp_joint.signals.vertices import find


def read_traits(traits: Any, signal: Signal) -> Columns:
    """Return names, and finite floats of shape ``(N, k)`` in the graph's order.

    A table is matched by its index or by a column of labels, and may hold further sensors.
    """
    n_vertices = signal.domain.shape[0]
    if traits is None:
        return Columns((), np.empty((n_vertices, 0)))
    traits = _as_pandas(traits)
    if is_instance(traits, "pandas", "DataFrame"):
        names, values = _from_table(traits, signal)
    else:
        values = np.asarray(columns.real_numbers(traits, "traits"))
        values = values[:, None] if values.ndim == 1 else values
        if values.ndim != 2 or len(values) != n_vertices:
            raise ValueError(
                f"Expected traits of shape ({n_vertices}, k) or ({n_vertices},), sensors by names, "
                f"but got {np.shape(traits)}. Give one row to each sensor."
            )
        values = values[columns.rows_of_sensors(None, n_vertices, signal, "traits")]
        names = tuple(f"trait {number}" for number in range(values.shape[1]))
    if not np.isfinite(values).all():
        vertex, trait = np.argwhere(~np.isfinite(values))[0].tolist()
        raise ValueError(
            f"The trait {names[trait]!r} is {values[vertex, trait]} for {signal.locate(vertex)}. "
            "Give every sensor a value, such as traits.fillna(traits.median()), or drop the trait."
        )
    return Columns(names, values.astype(float))


def _as_pandas(traits: Any) -> Any:
    traits = to_pandas(traits)
    if is_xarray(traits):
        is_dataset = hasattr(traits, "data_vars")
        if not 1 <= len(traits.sizes) <= (1 if is_dataset else 2):
            raise ValueError(
                f"Expected traits along the sensors alone, but got {dict(traits.sizes)}. Pass "
                "what changes in time as covariates=."
            )
        if is_dataset:
            traits = traits.reset_coords(drop=True)
        has_labels = next(iter(traits.sizes)) in traits.indexes
        traits = traits.to_pandas() if has_labels else traits.to_pandas().reset_index(drop=True)
    if isinstance(traits, Mapping):
        pd = require("pandas", "A table of traits")
        is_one = all(np.isscalar(value) for value in traits.values())
        traits = pd.Series(traits) if is_one else pd.DataFrame(traits)
    if is_instance(traits, "pandas", "Series"):
        return traits.to_frame("trait 0" if traits.name is None else traits.name)
    return traits


def _from_table(table: Any, signal: Signal) -> Columns:
    table = tables.trimmed(table)
    labels = columns.sensors_of(signal)

    def names_all(cells: Any) -> bool:
        return labels is not None and bool((find(cells.tolist(), labels) >= 0).all())

    index = table.index
    if index.name is None and index.dtype.kind == "i":
        named = [i for i, (_, cells) in enumerate(table.items()) if names_all(cells)]
        if named and table.shape[1] > 1:
            name = tables.narrowed(table.columns[named].tolist(), [tables.is_identifier])[0]
            is_count = table[name].dtype.kind in "biuf" and table[name].max() <= len(table)
            if is_count and not tables.is_identifier(name):
                raise ValueError(
                    f"The column {name!r} may be a trait, or the sensors' labels. Make the labels "
                    'the index of the traits, with a name such as "sensor".'
                )
            table = table.set_index(name)
            index = table.index
        elif tables.counts_rows(index) and not names_all(index):
            index = None
    table = table.iloc[columns.rows_of_sensors(index, len(table), signal, "traits")]
    names = columns.distinct(table.columns.tolist(), "trait")
    values = np.empty(table.shape)
    for i, name in enumerate(names):
        values[:, i] = columns.column_of_numbers(table.iloc[:, i], name, "trait", "sensors' labels")
    return Columns(names, values)
