"""``inpaint``: filling the holes in readings."""

from typing import overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pygsp_joint._checks import one_of, positive_number
from pygsp_joint._types import GraphLike, LabelledT, SignalLike
from pygsp_joint.recovery import penalties, wiener
from pygsp_joint.recovery.records import Records


@overload
def inpaint(
    J: GraphLike,
    X: LabelledT,
    *,
    method: str = ...,
    weights: tuple[float, float] | None = ...,
    progress: bool = ...,
) -> LabelledT: ...
@overload
def inpaint(
    J: GraphLike,
    X: ArrayLike,
    *,
    method: str = ...,
    weights: tuple[float, float] | None = ...,
    progress: bool = ...,
) -> NDArray: ...
def inpaint(
    J: GraphLike,
    X: SignalLike,
    *,
    method: str = "wiener",
    weights: tuple[float, float] | None = None,
    progress: bool = False,
) -> SignalLike:
    """Fill the missing values, and leave the observed ones as they are.

    Parameters
    ----------
    J : TemporalGraph, or any graph that it takes
    X : array, DataFrame or DataArray
        NaN, ``pd.NA`` and masked values are missing. Further axes are records that share a
        spectrum.
    method : {"wiener", "tikhonov", "sobolev"}
        ``"wiener"`` is the best linear estimate, with the joint spectrum learned from what is
        observed. The others minimise the squared error on the observed values plus a penalty,
        with ``D`` the difference in time: ``tau_t ‖X D‖² + tau_g tr(Xᵀ L X)``, the Dirichlet
        form; or ``gamma tr((X D)ᵀ (L + epsilon I) X D)``, of Giraldo et al.
    weights : (tau_t, tau_g) or (gamma, epsilon), optional
        By default, those that best predict some held-out readings.
    progress : bool
        Whether to show a progress bar.

    Examples
    --------
    >>> X = np.sin(np.arange(100) / 9 + np.arange(20)[:, None] / 7)
    >>> holes = np.random.default_rng(0).random(X.shape) < 0.5
    >>> filled = pj.inpaint(pygsp.graphs.Path(20), np.where(holes, np.nan, X))
    >>> bool(np.std(filled - X) < 0.01)
    True
    """
    one_of("method", method, ("wiener", "tikhonov", "sobolev"))
    if weights is not None:
        if method == "wiener" or np.shape(weights) != (2,):
            raise ValueError('Expected weights as a pair, with method="tikhonov" or "sobolev".')
        weights = positive_number("weights", weights[0]), positive_number("weights", weights[1])

    records = Records(J, X)
    values, laplacian = records.values, records.now.representation.laplacian
    if records.scale and not records.known.all():
        if method == "wiener":
            values = wiener.fill(laplacian, values, records.known, progress)
        elif (records.joint.graph.W.data < 0).any():
            raise ValueError('A penalty needs edge weights that are not negative. Use "wiener".')
        else:
            values = penalties.fill(method, laplacian, values, records.known, weights, progress)
    given = records.signal.values
    return records.signal.like(np.where(np.isnan(given), records.restore(values), given))
