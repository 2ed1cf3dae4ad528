"""The response of a band of time frequencies, which the low-pass and its relatives share."""

from functools import partial

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pygsp_joint._types import Response
from pygsp_joint.engines.cycle import cycle_eigenvalues
from pygsp_joint.filtering.responses import frequency
from pygsp_joint.graph import TemporalGraph, checked_graph, time_axis_of


def below_nyquist(J: TemporalGraph, given: ArrayLike) -> None:
    """Refuse frequencies that the sampling rate cannot hold."""
    if np.max(given) > checked_graph(J).fs / 2 * (1 + 1e-12):
        raise ValueError(
            f"The frequency {np.max(given):g} is above the highest there is, fs / 2 = "
            f"{J.fs / 2:g}. Give it in cycles per unit of time, or give TemporalGraph the right fs."
        )


def band(J: TemporalGraph, low: float, high: float, transition: float, passes: bool) -> Response:
    """Return the response that passes a band, or all but it."""
    if low > high:
        raise ValueError(f"Expected low to be at most high, but got {low:g} and {high:g}.")
    lambda_t = cycle_eigenvalues(time_axis_of(J).cycle_length)
    if not _gain(J, low, high, transition, True, lambda_t, lambda_t).any():
        raise ValueError(
            f"The band from {low:g} to {high:g} holds none of the record's frequencies, which "
            f"are {J.fs / J.n_times:g} apart. Widen it."
        )
    return partial(_gain, J, low, high, transition, passes)


def _gain(
    J: TemporalGraph,
    low: float,
    high: float,
    transition: float,
    passes: bool,
    lambda_t: NDArray,
    lambda_g: NDArray,
) -> NDArray:
    def edge(inside: NDArray) -> NDArray:
        if not transition:  # A frequency on the edge is in the band, however it was rounded.
            return 1.0 * (inside >= -1e-14 * J.fs)
        return (1 + np.sin(np.pi * np.clip(inside / transition, -0.5, 0.5))) / 2

    f = abs(frequency(J, lambda_t))
    gain = edge(high - f) * (edge(f - low) if low > 0 else 1)
    return gain if passes else 1 - gain
