"""``denoise``: the Wiener filter of the readings' own spectrum."""

from typing import overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pygsp_joint._checks import positive_number
from pygsp_joint._types import GraphLike, LabelledT, SignalLike
from pygsp_joint.recovery.bands import bands_of
from pygsp_joint.recovery.learning import learn
from pygsp_joint.recovery.records import Records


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
        Further axes are records that share a spectrum. Missing values come back filled.
    noise : float, optional
        The noise's standard deviation. By default it is read off the spectrum's floor, so
        whatever in the signal is itself white counts as noise.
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
    values = records.values
    if records.scale:
        model = learn(
            values, records.known, bands_of(records.now.representation.laplacian), progress
        )
        if noise is None:
            level = model.noise_level()
        else:
            level = (noise / records.scale) ** 2 / (2 if records.is_complex else 1)
        values = model.bands.operator(np.maximum(1 - level / model.power, 0))(model.filled)
    return records.signal.like(records.restore(values))
