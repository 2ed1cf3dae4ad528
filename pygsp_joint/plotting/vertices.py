"""Pictures on the graph's own coordinates."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from pygsp_joint._checks import positive_number, whole_number
from pygsp_joint._extras import require
from pygsp_joint._types import SignalLike
from pygsp_joint.graph import TemporalGraph, checked_graph, snapshot_of
from pygsp_joint.graph.representation import undirected_weights
from pygsp_joint.plotting.panels import Drawn, Panels, panels

if TYPE_CHECKING:
    from matplotlib.animation import FuncAnimation

_MOST_EDGES = 20_000


def plot_snapshots(
    J: TemporalGraph,
    X: SignalLike,
    times: Sequence[int] | None = None,
    *,
    label: str = "value",
    ax: Panels = None,
) -> Drawn:
    """Draw a signal on the graph at some time steps, by default four, with one colour scale.

    Missing values are grey. ``label`` names the colour bar.

    Examples
    --------
    >>> weather = pj.datasets.us_weather()
    >>> J = pj.TemporalGraph(weather.graph, 365)
    >>> figure, axes = pj.plotting.plot_snapshots(J, weather.readings, [14, 195], label="°C")
    """
    values, titles = _frames(J, X)
    if times is None:
        times = np.unique(np.linspace(0, J.n_times - 1, 4).round()).tolist()
    steps = [whole_number("a time step", step, -J.n_times) for step in np.ravel(times).tolist()]
    if not steps or max(steps) >= J.n_times:
        raise ValueError(f"Expected time steps from 0 to {J.n_times - 1}, but got {steps}.")
    places = _places(J)
    figure, axes, ax = panels(ax, len(steps), _panel_size(places))
    for panel, step in zip(axes, steps, strict=True):
        dots = _draw(J, panel, places, values[:, step], values[:, steps])
        panel.set_title(titles[step])
    figure.colorbar(dots, ax=axes, label=label)
    return figure, ax


def animate(
    J: TemporalGraph, X: SignalLike, *, fps: float = 10, label: str = "value", ax: Panels = None
) -> "FuncAnimation":
    """Return a Matplotlib animation of a signal on the graph, with one colour scale.

    Show it in a notebook with ``IPython.display.HTML(animation.to_jshtml())``, or ``save`` it.

    Examples
    --------
    >>> J = pj.TemporalGraph(pygsp.graphs.Ring(12), 3)
    >>> page = pj.plotting.animate(J, np.eye(12, 3)).to_jshtml()
    """
    (values, titles), places = _frames(J, X), _places(J)
    interval = 1000 / positive_number("fps", fps)
    figure, (panel,), _ = panels(ax, 1, _panel_size(places))
    dots = _draw(J, panel, places, values[:, 0], values)
    figure.colorbar(dots, ax=panel, label=label)

    def show(step: int) -> None:
        dots.set_array(values[:, step])
        panel.set_title(titles[step])

    module = require("matplotlib.animation", "Plotting")
    return module.FuncAnimation(figure, show, J.n_times, interval=interval)


def plot_joint_graph(J: TemporalGraph, *, n_layers: int = 4, ax: Panels = None) -> Drawn:
    """Draw the first time steps as stacked copies of the graph, joined by arrows.

    If they are the whole of a periodic graph, dashed arrows lead from the last to the first.

    Examples
    --------
    >>> figure, ax = pj.plotting.plot_joint_graph(pj.TemporalGraph(pygsp.graphs.Ring(5), 3))
    """
    places = _places(J)
    count = min(whole_number("n_layers", n_layers, 1), J.n_times)
    unit = (places - places.min(axis=0)) / np.maximum(np.ptp(places, axis=0), 1e-300)
    # Each layer is seen at a slant, as a sheet.
    sheet = np.column_stack([unit[:, 0] + 0.35 * unit[:, 1], 0.5 * unit[:, 1]])
    layers = [sheet + np.array([0, step]) for step in range(count)]
    figure, (panel,), ax = panels(ax, 1, (4.6, 1.1 * count + 0.8))

    def arrows(start: NDArray, stop: NDArray, **style: Any) -> None:
        style |= {"arrowstyle": "-|>", "lw": 0.8, "alpha": 0.7, "shrinkA": 4, "shrinkB": 4}
        for tail, head in zip(start, stop, strict=True):
            panel.annotate("", head, tail, arrowprops=style, zorder=1)

    for step, layer in enumerate(layers):
        _draw_edges(J, panel, layer, "0.25")
        panel.scatter(*layer.T, s=_dot_size(J) / 2, color="C0", zorder=3)
        if step:
            arrows(layers[step - 1], layer, color="C1")
    keys = [("graph edge", "0.25", "-"), ("next step", "C1", "-")]
    if J.boundary == "periodic" and count == J.n_times > 1:
        arrows(layers[-1], layers[0], color="C2", ls="--", connectionstyle="arc3,rad=0.15")
        keys.append(("last to first", "C2", "--"))
    for name, colour, dashes in keys:
        panel.plot([], [], dashes, color=colour, label=name)
    panel.legend(loc="upper center", bbox_to_anchor=(0.5, 0), ncols=3, frameon=False, fontsize=9)
    panel.set(xticks=[], ylabel="time step")
    panel.set_yticks(np.arange(count) + 0.25, range(count))
    panel.margins(x=0.15)
    panel.spines[["top", "right", "bottom"]].set_visible(False)
    return figure, ax


def _frames(J: TemporalGraph, X: SignalLike) -> tuple[NDArray, list[str]]:
    signal = snapshot_of(J).read(X, missing=True)
    if signal.values.ndim > 2 or np.iscomplexobj(signal.values):
        raise ValueError("Expected one real signal. Pick one, or take its abs or its real part.")
    if signal.labelling is None:
        return signal.values, [f"t = {step / J.fs:g}" for step in range(J.n_times)]
    return signal.values, list(signal.labelling.times[signal.labelling.time_order].astype(str))


def _places(J: TemporalGraph) -> NDArray:
    """Return two coordinates for each vertex: the graph's, or else those of a spring layout."""
    coords = getattr(checked_graph(J).graph, "coords", None)
    if coords is None:
        import networkx

        network = networkx.from_scipy_sparse_array(abs(undirected_weights(J.graph)))
        coords = list(networkx.spring_layout(network, seed=0).values())
    places = np.asarray(coords, float).reshape(J.shape[0], -1)[:, :2]
    return np.pad(places, [(0, 0), (0, 2 - places.shape[1])])


def _panel_size(places: NDArray) -> tuple[float, float]:
    width, height = np.ptp(places, axis=0)
    return 3.2, 3.2 * float(np.clip(height / (width or 1), 0.5, 1.2))


def _dot_size(J: TemporalGraph) -> float:
    return float(np.clip(12_000 / J.shape[0], 2, 45))


def _draw_edges(J: TemporalGraph, panel: Any, places: NDArray, colour: str) -> None:
    edges = sparse.triu(undirected_weights(J.graph), k=1, format="coo")
    if edges.nnz <= _MOST_EDGES:
        lines = np.stack([places[edges.row], places[edges.col]], axis=1)
        module = require("matplotlib.collections", "Plotting")
        panel.add_collection(module.LineCollection(lines, colors=colour, linewidths=0.6, zorder=2))


def _draw(J: TemporalGraph, panel: Any, places: NDArray, values: NDArray, scale: NDArray) -> Any:
    """Draw one step, with colours that span the values in ``scale``."""
    shown = scale[np.isfinite(scale)]
    low, high = (shown.min(), shown.max()) if shown.size else (0, 1)
    colours = require("matplotlib", "Plotting").colormaps["viridis"].with_extremes(bad="0.7")
    _draw_edges(J, panel, places, "0.8")
    dots = panel.scatter(
        *places.T, _dot_size(J), values, cmap=colours, plotnonfinite=True, linewidths=0, zorder=3
    )
    dots.set_clim(low, high)
    panel.set_axis_off()
    return dots
