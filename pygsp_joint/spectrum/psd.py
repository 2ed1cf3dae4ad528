"""``estimate_psd``: the joint power spectral density of readings."""

from functools import partial

import numpy as np
from numpy.polynomial.chebyshev import chebvander
from numpy.typing import NDArray
from scipy import fft

from pygsp_joint._types import GraphLike, SignalLike
from pygsp_joint.approximation.chebyshev import damping, gauss_nodes, through_gauss_nodes
from pygsp_joint.approximation.interval import from_unit, to_unit
from pygsp_joint.filtering.parameters import require_unitary
from pygsp_joint.filtering.responses import as_response
from pygsp_joint.filters.joint import JointFilter
from pygsp_joint.graph import TemporalGraph, snapshot_of
from pygsp_joint.spectrum.bands import bands_of, cosine, hats
from pygsp_joint.spectrum.learning import learn, smoothed
from pygsp_joint.spectrum.records import Records

_TERMS = 160  # Of the series in lambda_g. More follow it closer, and slow a filter.
_NODES = 4 * _TERMS  # Enough that the corners between bands do not alias.


def estimate_psd(J: GraphLike, X: SignalLike, *, progress: bool = False) -> JointFilter:
    """Estimate the joint power spectral density: the smoothed mean of ``abs(J.jft(X)) ** 2``.

    Each record's overall mean is left out, and its ends are not joined. The amount of smoothing
    is learned from the data. White noise has its variance as its density.

    Parameters
    ----------
    J : TemporalGraph, or any graph that it takes
    X : array, DataFrame or DataArray
        One record, or several along further axes. Missing values are allowed.
    progress : bool
        Whether to show a progress bar while learning from records with holes.

    Returns
    -------
    JointFilter
        Its response is the density. Evaluate it, plot it, or pass it to ``filters.Wiener``.

    Examples
    --------
    >>> J = pj.TemporalGraph(pygsp.graphs.Ring(60), 200)
    >>> psd = pj.estimate_psd(J, np.random.default_rng(0).normal(0, 2, J.shape))
    >>> psd.evaluate(1 + 1j, 2).round()
    array([4.])
    """
    records = Records(J, X)
    joint, known = records.joint, records.now.representation
    require_unitary(records.now)
    if not records.scale:
        return JointFilter(joint, as_response(0, "psd"))

    model = learn(records.values, records.known, bands_of(known), progress, notches=True)
    tables = [model.power]
    if records.is_complex:
        # The cosine and the sine transform together tell a frequency from its opposite.
        sine = np.roll(fft.dst(model.filled, norm="ortho"), 1, axis=2)
        sine[..., 0] = 0
        real, imaginary = np.hsplit(sine, 2)
        turned = np.hstack([imaginary, -real])
        spectra = cosine(model.filled)
        sides = [smoothed(model.bands, spectra + sign * turned)[0] for sign in (1, -1)]
        complex_power = 2 * model.power  # The real and the imaginary part each have the model's.
        tables = [complex_power * side / np.mean(sides, axis=0) for side in sides]

    # As a damped series in lambda_g, the logarithm is smooth enough for the fast filter.
    nodes = from_unit(gauss_nodes(_NODES), known.interval)
    logs = np.array([hats(nodes, model.bands.nodes) @ np.log(table) for table in tables])
    series = through_gauss_nodes(logs + 2 * np.log(records.scale))[:, :_TERMS]
    series = (series * damping(_TERMS)[:, None]).swapaxes(1, 2)
    estimate = JointFilter(joint, partial(_density, joint, known.signature, series))
    estimate._is_power = True
    return estimate


def _density(
    J: TemporalGraph, signature: object, series: NDArray, lambda_t: NDArray, lambda_g: NDArray
) -> NDArray:
    """``series[side, k]`` holds the logarithm at the time frequency ``±π k / T``."""
    known = snapshot_of(J).representation
    if known.signature != signature:
        raise ValueError("The graph's Laplacian has changed since this estimate. Estimate again.")
    omega = -np.angle(1 - lambda_t).ravel()
    near = hats(abs(omega) / np.pi * J.n_times, np.arange(J.n_times))
    in_time = np.where(omega[:, None] >= 0, near @ series[0], near @ series[-1])
    unit = np.clip(to_unit(lambda_g, known.interval), -1, 1)
    on_graph = chebvander(unit, series.shape[-1] - 1)
    in_time = in_time.reshape(*lambda_t.shape, -1)
    return np.exp(np.einsum("...k,...k->...", in_time, on_graph, optimize=True))
