"""Pictures over time frequency and graph frequency."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from pygsp_joint._types import SignalLike
from pygsp_joint.engines.cycle import cycle_eigenvalues
from pygsp_joint.engines.pipeline import along_vertices
from pygsp_joint.graph import Snapshot, TemporalGraph, snapshot_of
from pygsp_joint.plotting.panels import Drawn, Panels, panels

if TYPE_CHECKING:
    from pygsp_joint.filters.joint import JointFilter

_DECIBELS_SHOWN = 80


def plot_spectrum(J: TemporalGraph, X: SignalLike, *, db: bool = False, ax: Panels = None) -> Drawn:
    """Draw ``abs(J.jft(X))``. Several signals, and equal eigenvalues, give their root mean square.

    Examples
    --------
    >>> J = pj.TemporalGraph(pygsp.graphs.Ring(20), 64, fs=100)
    >>> X = pj.stationary_signal(J, lambda lt, lg: 1 / (0.1 + abs(lt) ** 2 + lg), seed=0)
    >>> figure, ax = pj.plotting.plot_spectrum(J, X, db=True)
    """
    now = snapshot_of(J)
    modes = along_vertices(now.representation.basis.inverse, now.read(X).values)
    spectrum = np.fft.fft(modes, axis=1, norm="ortho")
    power = (abs(spectrum) ** 2).reshape(*J.shape, -1).mean(axis=2)
    heights, power = by_eigenvalue(now, power)
    figure, axes, ax = panels(ax, 1)
    _draw(now, axes, heights, np.sqrt(power)[None], "|JFT|", db)
    return figure, ax


def plot_response(f: "JointFilter", *, db: bool = False, ax: Panels = None) -> Drawn:
    """Draw the modulus of a filter's response, with one panel for each filter of a bank.

    Examples
    --------
    >>> J = pj.TemporalGraph(pygsp.graphs.Ring(20), 64)
    >>> figure, axes = pj.plotting.plot_response(pj.filters.Meyer(J, 2, 2))
    """
    now = snapshot_of(f.G)
    heights, values = _sampled(f, now)
    figure, axes, ax = panels(ax, len(f))
    if f._is_power:  # Decibels of a power are those of its root.
        _draw(now, axes, heights, abs(values) ** (0.5 if db else 1), "power density", db)
    else:
        _draw(now, axes, heights, abs(values), "gain |h|", db)
    for index, panel in enumerate(axes if len(f) > 1 else []):
        panel.set_title(f"filter {index}")
    return figure, ax


def plot_fit(
    p: "JointFilter", target: "JointFilter", *, db: bool = False, ax: Panels = None
) -> Drawn:
    """Draw a target, the filter ``p`` that was fitted to it, and the error, on three axes.

    Examples
    --------
    >>> f = pj.filters.Tikhonov(pj.TemporalGraph(pygsp.graphs.Ring(20), 64))
    >>> figure, axes = pj.plotting.plot_fit(f.fit(3, 3, causal=False), f)
    """
    if len(p) != 1 or len(target) != 1:
        raise ValueError("Expected one fit and one target. Index a bank: plot_fit(p[0], f[0]).")
    now = snapshot_of(p.G)
    (heights, fitted), (_, wanted) = _sampled(p, now), _sampled(target, now)
    figure, axes, ax = panels(ax, 3, (3.9, 3.2))
    _draw(now, axes[:2], heights, abs(np.concatenate([wanted, fitted])), "gain |h|", db)
    _draw(now, axes[2:], heights, abs(fitted - wanted), "|fit − target|", db, "magma")
    for panel, title in zip(axes, ("target", "fit", "error"), strict=True):
        panel.set_title(title)
    return figure, ax


def by_eigenvalue(now: Snapshot, power: NDArray) -> tuple[NDArray, NDArray]:
    """Return the distinct graph frequencies, and the mean of the modes that have each."""
    heights, order = _ordinate(now, now.representation.basis.values)
    starts = np.flatnonzero(np.diff(heights, prepend=-np.inf) > 1e-9 * abs(heights).max())
    counts = np.diff([*starts, len(heights)])
    return heights[starts], (np.add.reduceat(power[order], starts).T / counts).T


def edges_of(heights: NDArray) -> NDArray:
    """Return the bounds of the rows that show these graph frequencies."""
    last = heights[-1] if heights[-1] > heights[0] else heights[0] + 1
    return np.r_[heights[0], (heights[1:] + heights[:-1]) / 2, last]


def axis_labels(now: Snapshot) -> tuple[str, str]:
    """Name the time frequency and the graph frequency."""
    symbol = r"\lambda_G" if now.representation.is_symmetric else r"|\lambda_G|"
    return f"time frequency (cycles per {now.time.unit})", f"graph frequency ${symbol}$"


def coloured(moduli: NDArray, label: str, db: bool) -> tuple[NDArray, tuple[float, float], str]:
    """Return the values to show, the ends of their colour scale, and its label."""
    top = moduli.max() or 1.0
    if not db:
        return moduli, (0.0, top), label
    levels = 20 * np.log10(np.maximum(moduli, top * 10 ** (-_DECIBELS_SHOWN / 20)))
    return levels, (min(levels.min(), levels.max() - 1), levels.max()), f"{label} (dB)"


def _ordinate(now: Snapshot, lambda_g: NDArray) -> tuple[NDArray, NDArray]:
    heights = lambda_g if now.representation.is_symmetric else abs(lambda_g)
    order = np.argsort(heights, kind="stable")
    return heights[order], order


def _sampled(f: "JointFilter", now: Snapshot) -> tuple[NDArray, NDArray]:
    known = now.representation
    lambda_g = np.linspace(*known.interval, 200) if known.is_symmetric else known.basis.values
    heights, order = _ordinate(now, lambda_g)
    return heights, f.evaluate(cycle_eigenvalues(now.time.n_times)[None], lambda_g[order, None])


def _draw(
    now: Snapshot,
    axes: list[Any],
    heights: NDArray,
    moduli: NDArray,
    label: str,
    db: bool,
    colours: str = "viridis",
) -> None:
    """Draw ``(panels, graph frequencies, T)`` on one colour scale."""
    moduli, limits, label = coloured(moduli, label, db)
    time = now.time
    across = (np.arange(time.n_times + 1) - time.n_times // 2 - 0.5) * time.fs / time.n_times
    upwards, (of_time, of_graph) = edges_of(heights), axis_labels(now)
    for panel, values in zip(axes, np.fft.fftshift(moduli, axes=-1), strict=True):
        mesh = panel.pcolormesh(across, upwards, values, cmap=colours, rasterized=True)
        mesh.set_clim(*limits)
        panel.set(xlabel=of_time, ylabel=of_graph)
    axes[0].figure.colorbar(mesh, ax=axes, label=label)
