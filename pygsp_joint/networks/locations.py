"""``graph_from_locations``: join each station to the nearest others."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pygsp_joint._checks import whole_number
from pygsp_joint._extras import is_instance, require
from pygsp_joint.graph.sources import LabelledGraph, on_unit_sphere
from pygsp_joint.networks.nearest import Points
from pygsp_joint.networks.neighbours import edges_of, joined, tie_order
from pygsp_joint.signals import tables
from pygsp_joint.signals.arrays import as_array
from pygsp_joint.signals.labelled import Labels
from pygsp_joint.signals.polars_tables import to_pandas
from pygsp_joint.signals.tables import IDENTIFIERS, words
from pygsp_joint.signals.vertices import checked_labels, listed

if TYPE_CHECKING:
    from pandas import DataFrame

_LONGITUDE = {"longitude", "lon", "long", "lng", "longitud", "longitudes", "lons"}
_LATITUDE = {"latitude", "lat", "latitud", "latitudes", "lats"}
_PLANE = ({"x", "easting"}, {"y", "northing"})
_HEIGHT = {"elevation", "elev", "altitude", "alt", "height", "z"}
_WIDEST_SITE = 0.5 / 6_371  # Half a kilometre, as an arc.


def graph_from_locations(stations: "DataFrame | ArrayLike", k: int = 6) -> LabelledGraph:
    """Join each station to its ``k`` nearest, with weights that fall with distance.

    Parameters
    ----------
    stations : DataFrame or array of shape (N, d)
        A table has a row for each station, and is labelled by its index, or by a column of
        identifiers if the index only counts rows. Its latitudes and longitudes, in degrees, give
        distances on the globe. Columns ``x``, ``y`` and perhaps ``z`` give straight distances,
        and so does an array. The table may be of pandas or polars, or an xarray object with such
        coordinates.
    k : int
        The neighbours that each station chooses. Two are joined if either chooses the other.
        Stations at one site count as one neighbour. From 6 on, groups that would be cut off are
        joined by their shortest links.

    Returns
    -------
    PyGSP graph
        It has ``labels``, and ``coords`` with the longitude first.

    Examples
    --------
    >>> import pandas as pd
    >>> places = {"lat": [-18.1, -13.8, -21.1], "lon": [178.4, -171.8, -175.2]}
    >>> G = pj.graph_from_locations(pd.DataFrame(places, ["Suva", "Apia", "Nuku'alofa"]), k=1)
    >>> G.labels, int(G.n_edges)
    (('Suva', 'Apia', "Nuku'alofa"), 2)
    """
    k = whole_number("k", k, 1)
    stations = to_pandas(stations)
    if is_instance(stations, "xarray", "DataArray") and stations.ndim == 2:
        # Its coordinates hold the places of its readings, or name its own columns.
        if any(_LATITUDE & set(words(name)) for name in stations.coords):
            stations = stations.coords.to_dataset()
        elif stations.indexes:
            stations = stations.to_pandas()
    if is_instance(stations, "xarray", "Dataset"):
        stations = _table_of_dataset(stations)
    if isinstance(stations, Mapping):
        stations = require("pandas", "A table of stations").DataFrame(stations)
    if is_instance(stations, "pandas", "DataFrame"):
        coords, labels, on_globe = _read_table(stations)
    else:
        coords, labels, on_globe = _read_points(stations), None, False

    points = on_unit_sphere(coords) if on_globe else coords.copy()
    order = tie_order(labels, len(points))
    edges = edges_of(
        Points(points[order], on_globe), len(points), k, _WIDEST_SITE if on_globe else np.inf
    )
    return joined(edges, order, len(points), labels, coords=coords, points=points)


def _read_points(points: Any) -> NDArray:
    expected = "Expected a DataFrame of stations, or an (N, d) array of points"
    values = as_array(points)
    if values.dtype.kind not in "iufO" or not values.ndim:
        raise TypeError(f"{expected}, but got a {type(points).__name__} without real numbers.")
    coords: NDArray = np.ma.filled(np.ma.array(values, float, copy=True), np.nan)
    if coords.ndim != 2 or not coords.size:
        raise ValueError(f"{expected}, but got shape {coords.shape}. For a line, pass x[:, None].")
    if not (is_known := np.isfinite(coords).all(axis=1)).all():
        row = is_known.argmin()
        raise ValueError(
            f"The point in row {row} is at {coords[row].tolist()}. Give it a place, or drop it "
            "and its readings."
        )
    return coords


def _table_of_dataset(dataset: Any) -> Any:
    """Return what lies along the same one dimension as the coordinates do."""
    along = {name: one for name, one in dataset.variables.items() if one.ndim == 1}
    names = list(along)
    dims = {along[names[i]].dims for i in _coordinate_columns(names)[0]}
    if len(dims) != 1:
        raise ValueError(
            f"Expected the coordinates along one dimension of stations, but they lie along {dims}. "
            "For a grid, pass a table with a row for each point."
        )
    pd, ((dim,),) = require("pandas", "A table of stations"), dims
    columns = {name: one.to_numpy() for name, one in along.items() if one.dims == (dim,) != (name,)}
    return pd.DataFrame(columns, dataset.indexes.get(dim))


def _read_table(table: Any) -> tuple[NDArray, Labels, bool]:
    """Return the coordinates, the labels, and whether the first are longitudes and latitudes."""
    table = tables.trimmed(table)
    if _counts_rows(table.index) and table.size:
        table = table[~np.all([tables.is_blank(cells) for _, cells in table.items()], axis=0)]
    tables.require_cells(table, "stations")
    if _is_measurement(table.index):
        table = table.reset_index()
    columns, on_globe = _coordinate_columns(table.columns.tolist())
    labels = _labels(table, columns)

    coords = np.column_stack([tables.numbers_in(table.iloc[:, i])[0] for i in columns])
    is_valid = np.isfinite(coords)
    if on_globe:
        is_valid &= (coords >= [-180, -90]) & (coords <= [360, 90])
    if not is_valid.all():
        row, axis = np.argwhere(~is_valid)[0].tolist()
        limits = ["degrees from -180 to 360", "degrees from -90 to 90"][axis] if on_globe else None
        raise ValueError(
            f"The station {listed([(labels or table.index)[row]])} has "
            f"{listed([table.iloc[row, columns[axis]]])} as its {table.columns[columns[axis]]}, "
            f"where {limits or 'numbers'} are expected. Correct it, or drop the station and its "
            'readings. Decimal commas need read_csv(..., decimal=",").'
        )
    return coords.astype(float), labels, on_globe


def _coordinate_columns(names: list) -> tuple[list[int], bool]:
    def named(spellings: set[str]) -> list[int]:
        some = [i for i, name in enumerate(names) if spellings & set(words(name))]
        return [i for i in some if len(words(names[i])) == 1] or some

    for axes, on_globe in (((_LONGITUDE, _LATITUDE), True), (_PLANE, False)):
        first, second = map(named, axes)
        if len(first) == len(second) == 1 and first != second:
            return first + second + ([] if on_globe else named({"z"})[:1]), on_globe
        if first and second:
            break
    if names == list(range(len(names))):
        return names, False
    raise ValueError(
        f"Expected one column of latitudes and one of longitudes, but got {listed(names)}. Rename "
        'them with stations.rename(columns=...) to "latitude" and "longitude", or to "x" and "y" '
        "on a plane. If these are not the file's columns, give read_csv its sep= or skiprows=."
    )


def _is_measurement(index: Any) -> bool:
    """Tell whether ``index_col=0`` has taken a coordinate or a height for the labels."""
    found = {word for name in index.names for word in words(name)}
    if found & set().union(*IDENTIFIERS):
        return bool(found & (_LONGITUDE | _LATITUDE))
    return bool(found & set().union(_LONGITUDE, _LATITUDE, *_PLANE, _HEIGHT))


def _counts_rows(index: Any) -> bool:
    return index.name is None and index.dtype.kind == "i"


def _labels(table: Any, coordinates: list[int]) -> Labels:
    names = table.index
    if _counts_rows(names):
        others = [i for i in range(table.shape[1]) if i not in coordinates]
        named = [i for kind in IDENTIFIERS for i in others if kind & set(words(table.columns[i]))]
        text = [i for i in others[:1] if i == 0 and table.dtypes.iloc[0].kind == "O"]
        distinct = [i for i in named + text if table.iloc[:, i].is_unique]
        if distinct or named:
            names = table.iloc[:, (distinct or named)[0]]
        elif is_instance(names, "pandas", "RangeIndex") and names.start == 0 and names.step == 1:
            return None
    if getattr(names, "nlevels", 1) == 1 and (blank := tables.is_blank(names)).any():
        raise ValueError(f"The station in row {blank.argmax()} has no label. Name it, or drop it.")
    return checked_labels(names, len(table))
