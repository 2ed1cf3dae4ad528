"""Pictures of one sensor through time."""

import math
from collections.abc import Callable, Hashable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from pygsp_joint import signals
from pygsp_joint._checks import whole_number
from pygsp_joint._extras import require
from pygsp_joint._types import SignalLike
from pygsp_joint.plotting.panels import Drawn, Panels, panels
from pygsp_joint.signals.vertices import find, listed

if TYPE_CHECKING:
    from pygsp_joint.model import JointModel


def plot_sensor(
    model: "JointModel",
    X: SignalLike,
    vertex: Hashable,
    *,
    variable: Hashable = None,
    level: float = 0.9,
    covariates: Any = None,
    label: str = "value",
    ax: Panels = None,
) -> Drawn:
    """Draw a sensor's readings, the model's values in its holes, and the interval of those.

    ``vertex`` is a label of labelled data, or a row of an array. If ``X`` has several variables,
    ``variable`` is the name of one, or its place along an array's last axis. ``covariates`` are
    those that the model needs. ``label`` names the y-axis.

    Examples
    --------
    >>> X = np.sin(np.arange(60) / 5 + np.arange(4)[:, None] / 4)
    >>> X[2, 20:30] = np.nan
    >>> model = pj.JointModel.from_data(pygsp.graphs.Path(4), X)
    >>> figure, ax = pj.plotting.plot_sensor(model, X, 2)
    """
    read = partial(signals.read_record, n_vertices=model.n_vertices, labels=model.labels)
    record: Any = X  # Whichever form it has, the results have the same.
    whole = read(model.inpaint(record, covariates=covariates))
    signal = read(X, step=whole.step)
    course, title = _choice(signal, vertex, variable)
    ends = model.interval(record, level, covariates=covariates)
    low, high = (course(read(end).values) for end in ends)
    filled, readings, times = course(whole.values), course(signal.values), whole.times
    # The line runs on to the reading at each end of a gap.
    in_gaps = np.convolve(np.isnan(readings), [1, 1, 1])[1:-1] > 0

    figure, (panel,), ax = panels(ax, 1, (8, 2.8))
    panel.fill_between(
        times, low, high, color="C1", alpha=0.25, lw=0, label=f"{level:.0%} interval"
    )
    panel.plot(times, np.where(in_gaps, filled, np.nan), "C1", lw=1.2, label="filled")
    panel.plot(times, readings, "k.-", lw=0.8, ms=3, label="readings")
    panel.set(title=title, ylabel=label, xlabel="time")
    _finish(panel)
    return figure, ax


def plot_terms(
    model: "JointModel",
    X: SignalLike,
    vertex: Hashable,
    *,
    variable: Hashable = None,
    covariates: Any = None,
    label: str = "value",
    ax: Panels = None,
) -> Drawn:
    """Draw a sensor's readings with the model's mean, and beside them their difference.

    The mean is the sum of level, trend, cycles and the covariates' effects. The
    residuals around it are what neighbours and nearby steps must explain. The arguments are those
    of :func:`plot_sensor`, but ``ax`` takes two axes.

    Examples
    --------
    >>> X = np.sin(np.arange(96) * np.pi / 6) + np.random.default_rng(0).normal(0, 0.3, (4, 96))
    >>> model = pj.JointModel.from_data(pygsp.graphs.Path(4), X)
    >>> figure, axes = pj.plotting.plot_terms(model, X, 2)
    """
    signal, expected = model._terms(X, covariates)
    course, title = _choice(signal, vertex, variable)
    readings, expected, times = course(signal.values), course(expected), signal.times

    figure, (whole, rest), ax = panels(ax, 2, (6, 2.8))
    whole.plot(times, readings, "k.-", lw=0.8, ms=3, label="readings")
    whole.plot(times, expected, "C0", lw=1.4, label="mean")
    whole.set(title=title, ylabel=label, xlabel="time")
    rest.axhline(0, color="C0", lw=1)
    rest.plot(times, readings - expected, "C1.-", lw=0.8, ms=3, label="residuals")
    rest.set(title="readings less their mean", xlabel="time")
    for panel in (whole, rest):
        _finish(panel)
    return figure, ax


def _finish(panel: Any) -> None:
    dates, locator = require("matplotlib.dates", "Plotting"), panel.xaxis.get_major_locator()
    if isinstance(locator, dates.DateLocator):
        panel.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
    panel.legend(frameon=False, ncols=3)


def _choice(
    signal: signals.Signal, vertex: Hashable, variable: Hashable
) -> tuple[Callable[[NDArray], NDArray], str]:
    """Return what takes one vertex's series in one record from ``(N, T, ...)``, and its title."""
    count, labels = len(signal.values), signal.labels
    names = signal.variables or range(math.prod(signal.values.shape[2:]))
    record = 0 if variable is None and len(names) == 1 else int(find(names, [variable])[0])
    if record < 0:
        raise ValueError(
            f"Expected one record to draw. Select it with variable=, from {listed(names)}."
        )
    row = find(labels, [vertex])[0] if labels else whole_number("the vertex of an array", vertex)
    if not 0 <= row < count:
        example = labels[0] if labels else 0
        raise ValueError(f"None of the {count} sensors is {vertex!r}. The first is {example!r}.")
    title = signal.locate(row) + f", {names[record]}" * bool(signal.variables)
    return lambda values: np.asarray(values[row]).reshape(values.shape[1], -1)[:, record], title
