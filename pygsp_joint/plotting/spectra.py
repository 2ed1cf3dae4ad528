"""Pictures over time frequency and graph frequency."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from pygsp_joint._types import SignalLike
from pygsp_joint.engines.cycle import cycle_eigenvalues
from pygsp_joint.engines.pipeline import along_vertices
from pygsp_joint.graph import Snapshot, TemporalGraph, snapshot_of, windowed
from pygsp_joint.plotting.panels import Drawn, Panels, panels
from pygsp_joint.plotting.scales import Limits, clipped_ends, percentile_limits
from pygsp_joint.signals.windows import times_at

if TYPE_CHECKING:
    from scipy.signal import ShortTimeFFT

    from pygsp_joint.filters.joint import JointFilter

_DECIBELS_SHOWN = 80
_MOST_ROWS, _MOST_COLUMNS = 100, 400  # A cell of less than a pixel may not be drawn at all.
_NOISE_MARGIN = 10  # Peaks are not clipped below this many medians, so that noise stays dark.


def plot_spectrum(J: TemporalGraph, X: SignalLike, *, db: bool = False, ax: Panels = None) -> Drawn:
    """Draw ``abs(J.jft(X))``. Several signals, and equal eigenvalues, give their root mean square.

    So do neighbouring frequencies, where there are over 100 on the graph or 400 in time. The
    colours end at a high percentile, and the colour bar is pointed if some values pass it.
    ``db=True`` shows the 80 dB below the largest value.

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
    heights, power = _by_eigenvalue(now, power)
    starts = np.arange(0, J.n_times, -(-J.n_times // _MOST_COLUMNS))
    moduli = np.sqrt(_means(np.fft.fftshift(power, axes=1).T, starts).T)
    across = _time_edges(now)[[*starts, -1]]
    figure, (panel,), ax = panels(ax, 1)
    shown, limits, label = _coloured(moduli, "|JFT|", db, clip=True)
    mesh = _draw_cells(panel, across, _edges_of(heights), shown, limits, _axis_labels(now))
    figure.colorbar(mesh, ax=panel, label=label, extend=clipped_ends(shown, limits))
    return figure, ax


def plot_spectrogram(
    J: TemporalGraph, X: SignalLike, stft: "ShortTimeFFT", *, db: bool = False, ax: Panels = None
) -> Drawn:
    """Draw when, and at which frequencies, ``J.windowed_jft(X, stft)`` has its energy.

    The three panels show time frequency against time, graph frequency against time, and the joint
    spectrum of the strongest window. What a panel does not tell apart gives its root mean square.

    Examples
    --------
    >>> from scipy.signal import ShortTimeFFT
    >>> J = pj.TemporalGraph(pygsp.graphs.Path(20), 200)
    >>> source = np.zeros(J.shape)
    >>> source[7, 80] = 1
    >>> wave = pj.filters.Wave(J, 1, damping=0.1).filter(source)
    >>> stft = ShortTimeFFT.from_window("hann", J.fs, nperseg=32, noverlap=28)
    >>> figure, axes = pj.plotting.plot_spectrogram(J, wave, stft)
    """
    now = snapshot_of(J)
    steps, signal = windowed.middles(stft, J.n_times), now.read(X)
    modes = along_vertices(now.representation.basis.inverse, signal.values)
    spectra = windowed.forward(stft, modes, J.boundary)
    frequencies = windowed.frequencies(stft, now.time)
    rising = frequencies.argsort()
    power = (abs(spectra) ** 2).reshape(*spectra.shape[:3], -1).mean(axis=3)[:, rising]
    heights, merged = _by_eigenvalue(now, power)
    strongest = power.sum(axis=(0, 1)).argmax()

    bounds = np.append(steps, steps[-1] + stft.hop) - stft.hop // 2
    is_plain = signal.labelling is None
    times, middles = (at / J.fs if is_plain else times_at(signal, at) for at in (bounds, steps))
    spacing = J.fs / stft.mfft
    across = np.append(frequencies[rising], frequencies.max() + spacing) - spacing / 2
    upwards, (of_time, of_graph) = _edges_of(heights), _axis_labels(now)
    views = [
        ("all graph frequencies", times, "time", across, of_time, power.mean(axis=0)),
        ("all time frequencies", times, "time", upwards, of_graph, merged.mean(axis=1)),
        ("the strongest window", across, of_time, upwards, of_graph, merged[..., strongest]),
    ]

    figure, axes, ax = panels(ax, 3, (4.1, 3.2))
    for panel, (title, x, x_label, y, y_label, values) in zip(axes, views, strict=True):
        shown, limits, label = _coloured(np.sqrt(values), "|windowed JFT|", db, clip=True)
        mesh = _draw_cells(panel, x, y, shown, limits, (x_label, y_label))
        panel.set_title(title)
        label = label if panel is axes[-1] else ""
        figure.colorbar(mesh, ax=panel, label=label, extend=clipped_ends(shown, limits))
    for panel in axes[:2]:
        panel.axvline(middles[strongest], color="white", linestyle=":", linewidth=1)
        if times.dtype.kind == "M":
            panel.tick_params(axis="x", labelrotation=45)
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
    _draw(now, axes[2:], heights, abs(fitted - wanted), "|fit − target|", db).set_cmap("magma")
    for panel, title in zip(axes, ("target", "fit", "error"), strict=True):
        panel.set_title(title)
    return figure, ax


def _by_eigenvalue(now: Snapshot, power: NDArray) -> tuple[NDArray, NDArray]:
    """Return the distinct graph frequencies, or bands of many, and the mean of each one's modes."""
    heights, order = _ordinate(now, now.representation.basis.values)
    starts = np.flatnonzero(np.diff(heights, prepend=-np.inf) > 1e-9 * abs(heights).max())
    if len(starts) > _MOST_ROWS:
        floors = np.linspace(heights[0], heights[-1], _MOST_ROWS, endpoint=False)
        starts = starts[np.unique(np.digitize(heights[starts], floors), return_index=True)[1]]
    return _means(heights, starts), _means(power[order], starts)


def _edges_of(heights: NDArray) -> NDArray:
    """Return the bounds of the rows that show these graph frequencies."""
    last = heights[-1] if heights[-1] > heights[0] else heights[0] + 1
    return np.r_[heights[0], (heights[1:] + heights[:-1]) / 2, last]


def _axis_labels(now: Snapshot) -> tuple[str, str]:
    """Name the time frequency and the graph frequency."""
    symbol = r"\lambda_G" if now.representation.is_symmetric else r"|\lambda_G|"
    return f"time frequency (cycles per {now.time.unit})", f"graph frequency ${symbol}$"


def _coloured(moduli: NDArray, label: str, db: bool, clip: bool) -> tuple[NDArray, Limits, str]:
    """Return the values to show, the ends of their colour scale, and its label."""
    top = moduli.max() or 1.0
    if not db:
        if clip:
            top = min(top, max(percentile_limits(moduli)[1], _NOISE_MARGIN * np.median(moduli)))
        return moduli, (0.0, top), label
    levels = 20 * np.log10(np.maximum(moduli, top * 10 ** (-_DECIBELS_SHOWN / 20)))
    return levels, (min(levels.min(), levels.max() - 1), levels.max()), f"{label} (dB)"


def _draw_cells(
    panel: Any, x: NDArray, y: NDArray, values: NDArray, limits: Limits, names: tuple[str, str]
) -> Any:
    """Draw a table between the bounds ``x`` and ``y``, and name those axes."""
    mesh = panel.pcolormesh(x, y, values, cmap="viridis", clim=limits, rasterized=True)
    panel.set(xlabel=names[0], ylabel=names[1])
    return mesh


def _means(rows: NDArray, starts: NDArray) -> NDArray:
    return (np.add.reduceat(rows, starts).T / np.diff([*starts, len(rows)])).T


def _time_edges(now: Snapshot) -> NDArray:
    count = now.time.n_times
    return (np.arange(count + 1) - count // 2 - 0.5) * now.time.fs / count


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
    now: Snapshot, axes: list[Any], heights: NDArray, moduli: NDArray, label: str, db: bool
) -> Any:
    """Draw ``(panels, graph frequencies, T)`` on one colour scale, and return the last mesh."""
    moduli, limits, label = _coloured(moduli, label, db, clip=False)
    across, upwards = _time_edges(now), _edges_of(heights)
    for panel, values in zip(axes, np.fft.fftshift(moduli, axes=-1), strict=True):
        mesh = _draw_cells(panel, across, upwards, values, limits, _axis_labels(now))
    axes[0].figure.colorbar(mesh, ax=axes, label=label)
    return mesh
