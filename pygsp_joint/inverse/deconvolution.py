"""``deconvolve``: what went into a filter, from part of what came out."""

from typing import TypedDict, Unpack, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pygsp_joint._checks import fits_in_memory, one_of, positive_number
from pygsp_joint._types import LabelledT, SignalLike
from pygsp_joint.filters.joint import JointFilter
from pygsp_joint.graph import snapshot_of
from pygsp_joint.inverse import lasso, sources, tuning
from pygsp_joint.inverse.bounds import Bounds, Limits, limits_of
from pygsp_joint.inverse.convolution import Convolution
from pygsp_joint.inverse.differences import Differences, Weights, checked_weights
from pygsp_joint.inverse.progress import Tick, counter
from pygsp_joint.inverse.saddle import Filtered

_BYTES_PER_COEFFICIENT = 100


class _Keywords(TypedDict, total=False):
    prior: str
    weight: float | Weights | None
    bounds: Bounds | None
    progress: bool


@overload
def deconvolve(f: JointFilter, Y: LabelledT, **options: Unpack[_Keywords]) -> LabelledT: ...
@overload
def deconvolve(f: JointFilter, Y: ArrayLike, **options: Unpack[_Keywords]) -> NDArray: ...
def deconvolve(
    f: JointFilter,
    Y: SignalLike,
    *,
    prior: str = "sparse",
    weight: float | Weights | None = None,
    bounds: Bounds | None = None,
    progress: bool = False,
) -> SignalLike:
    """Find the input ``C`` from which a filter made ``Y``: a few sources, or flat regions.

    It minimises ``½ ‖f(C) - Y‖²`` over the observed values, plus a penalty. For a bank, ``C`` has a
    last axis with a part for each filter, and ``f(C)`` is the sum of their outputs.

    Parameters
    ----------
    f : JointFilter
        Any filter or bank.
    Y : array, DataFrame, long Series or DataArray
        It may have holes, and sensors without any reading. Further axes are more records.
    prior : {"sparse", "tv"}
        The penalty is ``weight * ‖C‖₁``, or the total variation of :func:`denoise`.
    weight : float, or (tau_t, tau_g) for "tv", optional
        With a weight, the result is the minimiser. Without one, ``"sparse"`` keeps the sources that
        stand out from the noise and refits their amplitudes, allowing for a baseline. ``"tv"``
        takes the weights that best predict some held-out readings, and warns of a baseline.
    bounds : (low, high), optional
        Limits of ``C``, such as ``(0, None)``. They make it real. Without them, it is complex if
        ``Y`` or the filter's output is.
    progress : bool
        Whether to count the iterations on the screen.

    Examples
    --------
    >>> J = pj.TemporalGraph(pygsp.graphs.Grid2d(6), 30, boundary="zero")
    >>> f = pj.filters.Wave(J, 1.5, damping=0.1)
    >>> source = np.zeros(J.shape)
    >>> source[14, 5] = 2
    >>> Y = f.filter(source) + np.random.default_rng(0).normal(0, 0.01, J.shape)
    >>> Y[::2] = np.nan  # Every other vertex has no sensor, and the source is at one of them.
    >>> C = pj.deconvolve(f, Y)
    >>> np.argwhere(C).tolist(), float(C[14, 5].round(1))
    ([[14, 5]], 2.0)
    """
    if not isinstance(f, JointFilter):
        raise TypeError(
            f"Expected a JointFilter as the first argument, but got a {type(f).__name__}. "
            "JointFilter.separable(J, g) makes one of a PyGSP filter."
        )
    if one_of("prior", prior, ("sparse", "tv")) == "tv" and np.ndim(weight):  # type: ignore[arg-type]
        weight = checked_weights("weight", weight)
    elif weight is not None:
        weight = positive_number("weight", weight, or_zero=True)
    limits = limits_of(bounds)
    if prior == "sparse" and weight is None and limits and not limits[0] <= 0 <= limits[1]:
        raise ValueError(
            f"Sparse sources are 0 nearly everywhere, which bounds={bounds!r} forbids. Let the "
            "bounds include 0, or give a weight."
        )
    D = Differences.on(f.G.graph) if prior == "tv" else None
    signal = snapshot_of(f.G).read(Y, missing=True)
    values = signal.values
    if np.isnan(values).all(axis=(0, 1)).any():
        raise ValueError("A record has no observation at all: every value is missing.")
    n_bytes = f.n_filters * (_BYTES_PER_COEFFICIENT * f.G.N + values.nbytes)
    fits_in_memory("Deconvolution", n_bytes, "Take fewer filters, or a shorter stretch of time.")

    adjoints = f.adjoint()
    keeps_real = np.isrealobj(values) and np.isrealobj(adjoints.analyze(np.zeros(f.G.shape)))
    is_real = keeps_real or limits is not None
    dtype = values.real.dtype if is_real else np.result_type(values, 1j)
    C = np.empty((*values.shape, f.n_filters), dtype)
    with counter(progress, "Deconvolving") as tick:
        for index in np.ndindex(values.shape[2:]):
            known = ~np.isnan(values[:, :, *index])
            record = np.where(known, values[:, :, *index], 0)
            record = record.astype(float if keeps_real else complex, order="C")
            A = Convolution(adjoints, known, is_real)
            C[:, :, *index] = _solved(A, D, record, weight, limits, tick)
    return signal.like(C if f.n_filters > 1 else C[..., 0])


def _solved(
    A: Convolution,
    D: Differences | None,
    Y: NDArray,
    weight: float | Weights | None,
    limits: Limits | None,
    tick: Tick,
) -> NDArray:
    # Squares must not overflow. A power of 2 as the unit rounds nothing, so the limits hold.
    unit = float(2.0 ** np.frexp(abs(Y).max())[1])
    Y, limits = Y / unit, limits and (limits[0] / unit, limits[1] / unit)
    weights = None if weight is None else tuple(np.broadcast_to(weight, 2) / unit)
    if D is not None:
        weights = weights or tuning.through_filter(D, A, Y, limits, tick)
        return unit * Filtered(D, A.exact(), Y, limits, tick).solve(weights)
    if weights is None:
        return unit * sources.find(A, Y, limits, tick)
    return unit * lasso.solve(A, Y, weights[0], limits, tick)
