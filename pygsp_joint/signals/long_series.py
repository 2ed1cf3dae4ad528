"""A long Series, with a row for each vertex and time, as an array and its labels."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pygsp_joint._extras import pd
from pygsp_joint.signals import tables
from pygsp_joint.signals.labelled import BANK, SPECTRUM, Labelling, Labels, _SeriesLabelling
from pygsp_joint.signals.stamps import is_dated, parse
from pygsp_joint.signals.tables import STATION_NAMES, TIME_NAMES, VERTEX_NAMES, narrowed
from pygsp_joint.signals.times import timeline
from pygsp_joint.signals.vertices import find, listed, same_labels


def split_series(series: Any, n_vertices: int | None, labels: Labels) -> tuple[NDArray, Labelling]:
    series = _without_empty_rows(series)
    readings, index = tables.numbers_of(series.to_frame())[:, 0], series.index
    has_bank = index.nlevels > 2 and index.names[-1] == BANK
    slot = pd.factorize(index.get_level_values(-1), sort=True)[0] if has_bank else 0
    index = index.droplevel(-1) if has_bank else index

    level = _time_level(index, n_vertices, labels)
    stamps, names = index.get_level_values(level), index.droplevel(level)
    times, vertices = stamps.unique(), names.unique()
    time, vertex = times.get_indexer(stamps), vertices.get_indexer(names)
    if (vertices.name, times.name) != SPECTRUM:
        if len(times) > np.bincount(vertex).max() // (np.max(slot) + 1):
            times, time = _shared_times(times, time, vertex)
        if labels is None:
            order = _order_without_labels(index, level, vertices, vertex, time)
            vertices, vertex = vertices[order], order.argsort()[vertex]

    shape = (len(vertices), len(times), np.max(slot) + 1)
    repeated = pd.Index(np.ravel_multi_index((vertex, time, slot), shape)).duplicated()
    if repeated.any():
        raise ValueError(
            f"The row {index[repeated.argmax()]} repeats a vertex and a time. Merge such rows, "
            "with data.groupby(level=[0, 1]).mean()."
        )
    values = np.full(shape, np.nan, readings.dtype)
    values[vertex, time, slot] = readings

    first = np.broadcast_to(slot == 0, len(index))
    cells = np.stack([vertex, time])[:, first]
    changes = np.count_nonzero(np.diff(cells), axis=1)
    found = _SeriesLabelling(
        vertices,
        times,
        series.attrs,
        name=series.name,
        index=index[first],
        cells=cells,
        time_level=level,
        by_vertex=changes[0] < changes[1] if min(changes) < max(changes) / 2 else level > 0,
    )
    return values if has_bank else values[..., 0], found


def _without_empty_rows(series: Any) -> Any:
    unlabelled = np.array(series.index.codes) < 0
    empty = unlabelled.all(axis=0) & series.isna().to_numpy()
    if (odd := unlabelled.any(axis=0) & ~empty).any():
        raise ValueError(
            f"Row {odd.argmax()} lacks a vertex or a time: {series.index[odd.argmax()]}. Drop such "
            "rows before set_index, with data.dropna(subset=[station, time])."
        )
    return series[~empty] if empty.any() else series


def _time_level(index: Any, n_vertices: int | None, labels: Labels) -> int:
    """Tell the level of the times. The others name the vertices."""

    def reads_as_dates(level: int) -> bool:
        try:
            return is_dated(parse(index.unique(level)).times)
        except (ValueError, TypeError):
            return False

    others = [index.droplevel(level).unique() for level in range(index.nlevels)]
    levels = narrowed(
        list(range(index.nlevels)),
        [
            lambda level: (others[level].name, index.names[level]) == SPECTRUM,
            lambda level: str(index.names[level]).lower() in TIME_NAMES,
            lambda level: is_dated(index.unique(level)),
            lambda level: str(others[level].name).lower() in VERTEX_NAMES,
            lambda level: same_labels(others[level].tolist(), labels or ()),
            lambda level: bool((find(others[level].tolist(), labels or ()) >= 0).any()),
            lambda level: str(others[level].name).lower().startswith(STATION_NAMES),
            lambda level: len(others[level]) == n_vertices,
            reads_as_dates,
            lambda level: index.unique(level).dtype.kind in "iuf",
        ],
    )
    if len(levels) > 1:
        raise ValueError(
            f"Cannot tell which of the levels {list(index.names)} holds the vertices and which "
            'the times. Name them "vertex" and "time", with data.rename_axis([...]).'
        )
    return levels[0]


def _shared_times(times: Any, time: NDArray, vertex: NDArray) -> tuple[Any, NDArray]:
    """Where each vertex has its own logger, let one stamp stand for all those of a step."""
    fullest = np.unique(time[vertex == np.bincount(vertex).argmax()])
    try:
        own = timeline(times[fullest])
    except ValueError:
        own = None
    if own is not None and own.n_steps > 1:
        parsed = parse(times).times
        order = np.asarray(parsed.argsort())
        plain = (parsed.tz_convert(None) if getattr(parsed, "tz", None) else parsed).to_numpy()
        elapsed = plain[order] - plain[order[0]]
        if own.step is not None:
            elapsed = elapsed.astype("m8[us]") / np.timedelta64(1, "s")
        steps = elapsed / (own.step or own.grid.step)
        starts = np.flatnonzero(np.diff(steps, prepend=-np.inf) >= 0.5)
        stops = np.append(starts[1:], len(steps))
        if len(starts) < len(steps) and (steps[stops - 1] - steps[starts]).max() <= 0.5:
            group = np.repeat(np.arange(len(starts)), stops - starts)
            times, time = times[order[(starts + stops) // 2]], group[order.argsort()][time]
    timeline(times)  # Irregular times are refused before they get a table to themselves.
    return times, time


def _order_without_labels(
    index: Any, level: int, vertices: Any, vertex: NDArray, time: NDArray
) -> NDArray:
    """Order the vertices by number, or as the index and its rows both do; the graph cannot."""
    numbers = range(len(vertices))
    if same_labels(vertices.tolist(), numbers):
        return find(vertices.tolist(), numbers)
    codes = [codes for other, codes in enumerate(index.codes) if other != level]
    order = np.lexsort(np.array(codes)[::-1, np.unique(vertex, return_index=True)[1]])
    rows = np.argsort(time, kind="stable")
    goes_back = np.diff(order.argsort()[vertex[rows]]) < 0
    if (goes_back & (np.diff(time[rows]) == 0)).any():
        raise ValueError(
            f"The graph has no labels, and the order of the vertices {listed(vertices, 6)} in this "
            "Series is in doubt. Name the graph's vertices, with "
            "TemporalGraph.from_data(G, data, labels=[...])."
        )
    return order
