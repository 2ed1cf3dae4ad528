"""``method="tv"``: cleaning and filling readings without blurring their edges."""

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
                scaled = weights and (weights[0] / unit, weights[1] / unit)
                Y = _cleaned(D, Y, known, scaled, noise and noise / unit, tick)
            result[:, :, *index] = mean + unit * Y
    return result


def fill(graph: Graph, values: NDArray, weights: Weights | None, progress: bool) -> NDArray:
    """Do the same, but without weights choose those that best predict held-out readings."""
    return denoise(graph, values, weights, 0, progress)


def _cleaned(
    D: Differences,
    Y: NDArray,
    known: NDArray,
    weights: Weights | None,
    noise: float | None,
    tick: Tick,
) -> NDArray:
    """Clean one record that lies around 0, is at most 1, and is 0 in its holes."""

    def minimiser(Y: NDArray, weights: Weights) -> NDArray:
        return Direct(D, Y[..., None], known[..., None], tick).solve(weights)[..., 0]

    if weights is not None:
        return minimiser(Y, weights)
    noise = tuning.noise_in(D, Y, known) if noise is None else noise
    if noise <= _NO_NOISE:
        if known.all():
            return Y
        return np.where(known, Y, minimiser(Y, tuning.by_holding_out(D, Y, known, tick)))
    weights, refits = tuning.by_stein(D, Y, known, noise, tick)
    X = minimiser(Y, weights)
    return minimiser((2 * Y - X) * known, weights) if refits else X
