"""Filters that pass or stop a band of time frequencies."""

from functools import partial

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pygsp_joint._types import Response
from pygsp_joint.engines.cycle import cycle_eigenvalues
from pygsp_joint.filtering.parameters import per_filter
from pygsp_joint.filtering.responses import frequency
from pygsp_joint.filters.joint import JointFilter
from pygsp_joint.graph import TemporalGraph, checked_graph, time_axis_of

# A notch's default width, as a share of its frequency. A wider one leaves less at a record's ends,
# and takes more of the neighbouring frequencies.
_NOTCH_WIDTH = 0.04


class LowPass(JointFilter):
    """Keep the time frequencies up to ``cutoff``, which is in the units of ``J.fs``.

    ``transition`` is the width of a raised cosine centred on the cut-off; 0 is the ideal filter.
    Lists give a bank.

    Examples
    --------
    >>> J = pj.TemporalGraph(pygsp.graphs.Path(3), 10, fs=100)
    >>> pj.filters.LowPass(J, 20, transition=20).evaluate(J.lambda_t[:5], 0).round(6)
    array([[1. , 1. , 0.5, 0. , 0. ]])
    """

    def __init__(self, J: TemporalGraph, cutoff: ArrayLike, *, transition: ArrayLike = 0) -> None:
        rows = per_filter(cutoff=cutoff, transition=transition)
        _below_nyquist(J, cutoff)
        super().__init__(J, [_band(J, 0, high, width, True) for high, width in rows])


class HighPass(JointFilter):
    """Keep the time frequencies above ``cutoff``: one minus :class:`LowPass`.

    Examples
    --------
    >>> J = pj.TemporalGraph(pygsp.graphs.Path(3), 10, fs=100)
    >>> pj.filters.HighPass(J, 20).evaluate(J.lambda_t[:5], 0)
    array([[0., 0., 0., 1., 1.]])
    """

    def __init__(self, J: TemporalGraph, cutoff: ArrayLike, *, transition: ArrayLike = 0) -> None:
        rows = per_filter(cutoff=cutoff, transition=transition)
        _below_nyquist(J, cutoff)
        super().__init__(J, [_band(J, 0, high, width, False) for high, width in rows])


class BandPass(JointFilter):
    """Keep the time frequencies from ``low`` to ``high``, with edges as in :class:`LowPass`.

    Examples
    --------
    >>> J = pj.TemporalGraph(pygsp.graphs.Path(3), 10, fs=100)
    >>> pj.filters.BandPass(J, 20, 30).evaluate(J.lambda_t[:5], 0)
    array([[0., 0., 1., 1., 0.]])
    """

    def __init__(
        self, J: TemporalGraph, low: ArrayLike, high: ArrayLike, *, transition: ArrayLike = 0
    ) -> None:
        rows = per_filter(low=low, high=high, transition=transition)
        _below_nyquist(J, high)
        super().__init__(J, [_band(J, start, stop, width, True) for start, stop, width in rows])


class Notch(JointFilter):
    """Remove a band around one time frequency: one minus :class:`BandPass`.

    With periodic time, the band's ``width`` is by default ``fs / T``, the spacing of
    ``J.frequencies``. Otherwise it is 4% of the frequency if that is more, which is 49 to 51 Hz
    for mains hum: a tone that drifts, or is cut off by the record's ends, is no single line. The
    width is at least ``transition``, so that the gain reaches 0.

    Examples
    --------
    >>> J = pj.TemporalGraph(pygsp.graphs.Path(3), 10, fs=100)
    >>> pj.filters.Notch(J, 30).evaluate(J.lambda_t[:5], 0)
    array([[1., 1., 1., 0., 1.]])
    """

    def __init__(
        self,
        J: TemporalGraph,
        frequency: ArrayLike,
        width: ArrayLike | None = None,
        *,
        transition: ArrayLike = 0,
    ) -> None:
        spacing = checked_graph(J).fs / J.n_times
        share = _NOTCH_WIDTH if width is None and J.boundary != "periodic" else 0
        kernels = []
        for centre, span, edge in per_filter(
            frequency=frequency, width=spacing if width is None else width, transition=transition
        ):
            _below_nyquist(J, centre)
            span = max(span, edge, share * centre)
            kernels.append(_band(J, centre - span / 2, centre + span / 2, edge, False))
        super().__init__(J, kernels)


def _below_nyquist(J: TemporalGraph, given: ArrayLike) -> None:
    if np.max(given) > checked_graph(J).fs / 2 * (1 + 1e-12):
        raise ValueError(
            f"The frequency {np.max(given):g} is above the highest there is, fs / 2 = "
            f"{J.fs / 2:g}. Give it in cycles per unit of time, or give TemporalGraph the right fs."
        )


def _band(J: TemporalGraph, low: float, high: float, transition: float, passes: bool) -> Response:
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
