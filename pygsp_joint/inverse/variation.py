"""``method="tv"``: cleaning and filling readings without blurring their edges."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from pygsp.graphs import Graph

from pygsp_joint.inverse import tuning
from pygsp_joint.inverse.differences import Differences, Weights
from pygsp_joint.inverse.progress import Tick, counter
from pygsp_joint.inverse.saddle import Direct

_NO_NOISE = 1e-9  # Of the largest departure from the mean. Less is rounding.


def denoise(
    graph: Graph, values: NDArray, weights: Weights | None, noise: float | None, progress: bool
) -> NDArray:
    """Return the minimiser for each record of ``(N, T, ...)``, in which NaN is a hole."""

    def clean(D: Differences, Y: NDArray, known: NDArray, unit: float, tick: Tick) -> NDArray:
        if weights is not None:
            return _minimiser(D, Y, known, (weights[0] / unit, weights[1] / unit), tick)
        deviation = tuning.noise_in(D, Y, known) if noise is None else noise / unit
        if deviation <= _NO_NOISE:
            return Y if known.all() else np.where(known, Y, _predicted(D, Y, known, tick))
        chosen, refits = tuning.by_stein(D, Y, known, deviation, tick)
        X = _minimiser(D, Y, known, chosen, tick)
        return _minimiser(D, (2 * Y - X) * known, known, chosen, tick) if refits else X

    return _each_record(clean, graph, values, progress)


def fill(graph: Graph, values: NDArray, weights: Weights | None, progress: bool) -> NDArray:
    """Do the same, but without weights choose those that best predict held-out readings."""
    if weights is not None:
        return denoise(graph, values, weights, None, progress)

    def filled(D: Differences, Y: NDArray, known: NDArray, unit: float, tick: Tick) -> NDArray:
        return Y if known.all() else _predicted(D, Y, known, tick)

    return _each_record(filled, graph, values, progress)


def _minimiser(D: Differences, Y: NDArray, known: NDArray, weights: Weights, tick: Tick) -> NDArray:
    return Direct(D, Y[..., None], known[..., None], tick).solve(weights)[..., 0]


def _predicted(D: Differences, Y: NDArray, known: NDArray, tick: Tick) -> NDArray:
    return _minimiser(D, Y, known, tuning.by_holding_out(D, Y, known, tick), tick)


def _each_record(
    job: Callable[[Differences, NDArray, NDArray, float, Tick], NDArray],
    graph: Graph,
    values: NDArray,
    progress: bool,
) -> NDArray:
    """Give the job each record around 0, in a ``unit`` that makes it at most 1, and 0 in holes."""
    D, result = Differences.on(graph), np.empty(values.shape, values.dtype)
    with counter(progress, "Total variation") as tick:
        for index in np.ndindex(values.shape[2:]):
            Y = values[:, :, *index].astype(np.result_type(values, float), order="C")
            known = ~np.isnan(Y)
            mean = Y.mean(where=known)
            Y -= mean
            Y[~known] = 0
            if unit := float(abs(Y).max()):
                Y /= unit
                Y = job(D, Y, known, unit, tick)
            result[:, :, *index] = mean + unit * Y
    return result
