"""``denoise``: the Wiener filter of the readings' own spectrum, or total variation.

The variances of noise are in the units of the records. See ``docs/recovery.rst``.
"""

from typing import TypedDict, Unpack, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pygsp_joint._checks import one_of, positive_number
from pygsp_joint._types import GraphLike, LabelledT, SignalLike
from pygsp_joint.graph.representation import Representation
from pygsp_joint.inverse import variation
from pygsp_joint.inverse.differences import Weights, checked_weights
from pygsp_joint.spectrum.bands import Bands, bands_of, hats
from pygsp_joint.spectrum.learning import Model, learn
from pygsp_joint.spectrum.levels import relevelled
from pygsp_joint.spectrum.records import Records
from pygsp_joint.spectrum.units import FEWEST_READINGS, groups, is_constant, known_mean, units_of

# The filter is run for a few variances, and each sensor's result is interpolated between them.
_KNOTS_APART = 0.5  # In the logarithm. Closer ones cost more runs.
_MOST_KNOTS = 12
_SHARPNESS = 2  # Of the filter that isolates the noise. More lets in less signal, and less noise.

# A floor holds the white part of the signal too, so floors differ even where the noise does not.
# The quieter half of the sensors tells: their floors may span this much, in the logarithm, before
# the noise is taken to differ. More favours one noise for all; less, one for each.
_SAME_NOISE = 0.6
_QUIET = 0.1  # The quantile at which that half begins.
_ABOVE_FLOOR = 1.5  # The most noise that a sensor is given, over its own floor.


class _Keywords(TypedDict, total=False):
    method: str
    weights: Weights | None
    progress: bool


@overload
def denoise(
    J: GraphLike, X: LabelledT, noise: float | None = ..., **options: Unpack[_Keywords]
) -> LabelledT: ...
@overload
def denoise(
    J: GraphLike, X: ArrayLike, noise: float | None = ..., **options: Unpack[_Keywords]
) -> NDArray: ...
def denoise(
    J: GraphLike,
    X: SignalLike,
    noise: float | None = None,
    *,
    method: str = "wiener",
    weights: Weights | None = None,
    progress: bool = False,
) -> SignalLike:
    """Remove white noise, from a smooth signal or from one with sharp edges.

    Parameters
    ----------
    J : TemporalGraph, or any graph that it takes
    X : array, DataFrame or DataArray
        The records along further axes may differ in their units, and for ``"wiener"`` the sensors
        in level and size. Missing values come back filled.
    noise : float, optional
        The noise's standard deviation, in the units of ``X`` and the same for all of it. By
        default it is estimated, and whatever in the signal is itself white counts as noise.
    method : {"wiener", "tv"}
        ``"wiener"`` is the joint Wiener filter of the estimated spectrum. ``"tv"`` keeps edges. It
        minimises half the squared error on the observed values, plus the total variation:
        ``tau_t`` times the sum of ``abs(X[n, t] - X[n, t - 1])``, and ``tau_g`` times that of
        ``W[m, n] * abs(X[m, t] - X[n, t])`` over the edges. A record's ends never meet.
    weights : (tau_t, tau_g), optional
        Those of ``"tv"``. By default, those with the least error by Stein's estimate, which also
        decides whether to restore the height of the jumps.
    progress : bool
        Whether to show progress: that of ``"tv"``, or of learning from records with holes.

    Examples
    --------
    >>> G = pygsp.graphs.Ring(50)
    >>> clean = np.sin(np.arange(200) / 9 + 2 * np.pi * np.arange(50)[:, None] / 50)
    >>> noisy = clean + np.random.default_rng(0).normal(0, 1, clean.shape)
    >>> bool(np.std(pj.denoise(G, noisy) - clean) < 0.2)
    True
    >>> pj.denoise([[0]], [[0.0, 0.0, 4.0, 4.0]], method="tv", weights=(1, 0)).round(2)
    array([[0.5, 0.5, 3.5, 3.5]])
    """
    one_of("method", method, ("wiener", "tv"))
    if weights is not None:
        if method != "tv":
            raise ValueError(
                'The Wiener filter has no weights. Add method="tv", or leave them out.'
            )
        if noise is not None:
            raise ValueError("The noise only serves to choose the weights. Give one or the other.")
        weights = checked_weights("weights", weights)
    if noise is not None:
        noise = positive_number("noise", noise, or_zero=True)
    records = Records(J, X)
    if method == "tv":
        graph, signal = records.joint.graph, records.signal
        del records  # Its copy of the values.
        return signal.like(variation.denoise(graph, signal.values, weights, noise, progress))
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
        variances = _noise_variances(model, known, units.sizes)
    else:
        variances = (noise / units.sizes) ** 2
    cleaned = units.restore(model.filled - _noise_in(model, variances))
    is_stuck = is_constant(values, known) & (known.sum(axis=2, keepdims=True) >= FEWEST_READINGS)
    cleaned = np.where(is_stuck, known_mean(values, known), cleaned)  # It shows no noise to remove.
    return relevelled(laplacian, cleaned, known)


def _noise_variances(model: Model, known: NDArray, sizes: NDArray) -> NDArray:
    """Return one for each sensor in each record: one noise for all, unless floors differ."""
    floors = _floors(model, known)
    logs = np.log(floors * sizes**2)  # In the readings' units.
    seen = known.sum(axis=2, keepdims=True) > 0
    quiet, typical = np.nanquantile(np.where(seen, logs, np.nan), [_QUIET, 0.5], axis=0)
    trust = 1 - (_SAME_NOISE / np.maximum(typical - quiet, _SAME_NOISE)) ** 2
    variances = np.exp(typical + trust * (logs - typical)) / sizes**2
    return np.minimum(variances, _ABOVE_FLOOR * floors)


def _floors(model: Model, known: NDArray) -> NDArray:
    """Share the spectrum's floor out, by each sensor's energy at the weakest frequencies."""
    floor = model.noise_floor()
    gains = np.minimum(floor / model.power, 1) ** _SHARPNESS
    squares = model.bands.operator(gains)(model.filled) ** 2
    counts = known.sum(axis=2, keepdims=True)
    shares = known_mean(squares, known) / (squares.mean(where=known) or 1)

    # Only as much of the differences is believed as exceeds their chance error.
    in_time = model.bands.counts @ gains**2
    n_samples = counts * in_time.mean() ** 2 / ((in_time**2).mean() or 1)
    chance = 2 / np.maximum(n_samples, 1)
    real = max(np.mean((shares - 1) ** 2 - chance, where=counts > 0), 0)
    trust = (counts > 0) * real / (real + chance)
    return floor * (1 + trust * (shares - 1))


def _noise_in(model: Model, variances: NDArray) -> NDArray:
    """Return the expected noise: the records filtered by ``variance / power``, at most 1."""
    # Below the least power the gain is linear in the variance, and above the largest it is 1.
    clipped = np.clip(variances, model.power.min(), model.power.max())
    logs = np.log(clipped)
    count = min(1 + int(np.ceil(np.ptp(logs) / _KNOTS_APART)), _MOST_KNOTS)
    knots = np.exp(np.linspace(logs.min(), logs.max(), count))
    weights = hats(clipped.ravel(), knots).toarray().T.reshape(count, *clipped.shape)
    noise = np.zeros_like(model.filled)
    for knot, weight in zip(knots, weights, strict=True):
        noise += weight * model.bands.operator(np.minimum(knot / model.power, 1))(model.filled)
    return noise * np.minimum(variances / clipped, 1)
