"""``denoise``: the Wiener filter of the readings' own spectrum."""

from typing import overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pygsp_joint._checks import positive_number
from pygsp_joint._types import GraphLike, LabelledT, SignalLike
from pygsp_joint.graph.representation import Representation
from pygsp_joint.spectrum.bands import Bands, bands_of
from pygsp_joint.spectrum.learning import learn
from pygsp_joint.spectrum.levels import relevelled
from pygsp_joint.spectrum.noise import noise_in, noise_variances
from pygsp_joint.spectrum.records import Records
from pygsp_joint.spectrum.sizes import is_constant, levels_of
from pygsp_joint.spectrum.units import FEWEST_READINGS, groups, units_of


@overload
def denoise(
    J: GraphLike, X: LabelledT, noise: float | None = ..., *, progress: bool = ...
) -> LabelledT: ...
@overload
def denoise(
    J: GraphLike, X: ArrayLike, noise: float | None = ..., *, progress: bool = ...
) -> NDArray: ...
def denoise(
    J: GraphLike, X: SignalLike, noise: float | None = None, *, progress: bool = False
) -> SignalLike:
    """Remove white noise with the joint Wiener filter of the estimated spectrum.

    Parameters
    ----------
    J : TemporalGraph, or any graph that it takes
    X : array, DataFrame or DataArray
        Sensors may differ in level and size, and the records along further axes in their units.
        Missing values come back filled.
    noise : float, optional
        The noise's standard deviation, in the units of ``X`` and the same for all of it. By
        default each sensor's is read off the spectrum's floor, so whatever in the signal is
        itself white counts as noise.
    progress : bool
        Whether to show a progress bar while learning from records with holes.

    Examples
    --------
    >>> G = pygsp.graphs.Ring(50)
    >>> clean = np.sin(np.arange(200) / 9 + 2 * np.pi * np.arange(50)[:, None] / 50)
    >>> noisy = clean + np.random.default_rng(0).normal(0, 1, clean.shape)
    >>> bool(np.std(pj.denoise(G, noisy) - clean) < 0.2)
    True
    """
    if noise is not None:
        noise = positive_number("noise", noise, or_zero=True)
    records = Records(J, X)
    cleaned = records.values.copy()
    if records.scale:
        laplacian = records.now.representation.laplacian
        bands = bands_of(laplacian)
        if noise is not None:  # The two parts of a complex signal have half its variance each.
            noise /= records.scale * (np.sqrt(2) if records.is_complex else 1)
        for group in groups(records.values, records.known):
            values, known = records.values[:, group], records.known[:, group]
            cleaned[:, group] = _denoised(laplacian, bands, values, known, noise, progress)
    return records.signal.like(records.restore(cleaned))


def _denoised(
    laplacian: Representation,
    bands: Bands,
    values: NDArray,
    known: NDArray,
    noise: float | None,
    progress: bool,
) -> NDArray:
    """Denoise records that share a spectrum."""
    units = units_of(laplacian, bands, values, known)
    model = learn(units.remove(values, known), known, bands, progress)
    if noise is None:
        variances = noise_variances(model, known, units.sizes)
    else:
        variances = (noise / units.sizes) ** 2
    cleaned = units.restore(model.filled - noise_in(model, variances))
    is_stuck = is_constant(values, known) & (known.sum(axis=2, keepdims=True) >= FEWEST_READINGS)
    cleaned = np.where(is_stuck, levels_of(values, known), cleaned)  # It shows no noise to remove.
    return relevelled(laplacian, cleaned, known)
