"""``inpaint``: filling the holes in readings, in one call."""

from functools import partial
from typing import overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pygsp_joint._checks import one_of, positive_number
from pygsp_joint._extras import require
from pygsp_joint._types import GraphLike, LabelledT, SignalLike
from pygsp_joint.model.records.limits import Bounds, checked_bounds, merged
from pygsp_joint.model.records.network import read_network
from pygsp_joint.model.records.stretches import in_stretches
from pygsp_joint.model.variables import Variables, warn_of_markers
from pygsp_joint.signals import Duration
from pygsp_joint.spectrum import penalties, wiener
from pygsp_joint.spectrum.records import Records


@overload
def inpaint(
    J: GraphLike,
    X: LabelledT,
    *,
    method: str = ...,
    bounds: Bounds | None = ...,
    max_gap: Duration | None = ...,
    weights: tuple[float, float] | None = ...,
    progress: bool = ...,
) -> LabelledT: ...
@overload
def inpaint(
    J: GraphLike,
    X: ArrayLike,
    *,
    method: str = ...,
    bounds: Bounds | None = ...,
    max_gap: Duration | None = ...,
    weights: tuple[float, float] | None = ...,
    progress: bool = ...,
) -> NDArray: ...
def inpaint(
    J: GraphLike,
    X: SignalLike,
    *,
    method: str = "auto",
    bounds: Bounds | None = None,
    max_gap: Duration | None = None,
    weights: tuple[float, float] | None = None,
    progress: bool = False,
) -> SignalLike:
    """Fill the missing values, and leave the observed ones as they are.

    Parameters
    ----------
    J : TemporalGraph, or any graph that it takes
    X : array, DataFrame, long Series or DataArray
        NaN, ``pd.NA``, masked values and absent rows are missing. Further axes are more records.
    method : {"auto", "wiener", "tikhonov", "sobolev"}
        ``"auto"`` learns a :class:`JointModel` from ``X``. ``"wiener"`` is the best linear
        estimate if all sensors are alike: it learns only the joint spectrum. The others minimise
        the squared error on the observed values plus a penalty, with ``D`` the difference in
        time: ``tau_t ‖X D‖² + tau_g tr(Xᵀ L X)``, the Dirichlet form; or
        ``gamma tr((X D)ᵀ (L + epsilon I) X D)``, of Giraldo et al.
    bounds : (low, high), optional
        Limits of the filled values; None leaves a side open. By default, ``"auto"`` fills
        nothing below 0 if no reading is.
    max_gap : int or duration, optional
        Longer gaps stay NaN. A duration such as ``"6h"`` needs a dated index.
    weights : (tau_t, tau_g) or (gamma, epsilon), optional
        Those of a penalty. By default, those that best predict some held-out readings.
    progress : bool
        Whether to show progress bars.

    Examples
    --------
    >>> X = np.sin(np.arange(100) / 9 + np.arange(20)[:, None] / 7)
    >>> holes = np.random.default_rng(0).random(X.shape) < 0.5
    >>> filled = pj.inpaint(pygsp.graphs.Path(20), np.where(holes, np.nan, X))
    >>> bool(np.std(filled - X) < 0.01)
    True
    """
    one_of("method", method, ("auto", "wiener", "tikhonov", "sobolev"))
    if weights is not None:
        if method in ("auto", "wiener") or np.shape(weights) != (2,):
            raise ValueError('Expected weights as a pair, with method="tikhonov" or "sobolev".')
        weights = positive_number("weights", weights[0]), positive_number("weights", weights[1])
    if progress:
        require("tqdm", "progress=True")

    if method == "auto":
        network, signal = read_network(J, X, lazy=False)
    else:
        records = Records(J, X)
        signal = records.signal
    given, limits = signal.values, checked_bounds(bounds, signal.values)
    longest = None if max_gap is None else signal.steps_in(max_gap)

    if method != "auto":
        filled = _stationary_fill(records, method, weights, progress)
        filled = filled if limits is None else np.clip(filled, *limits)
        return signal.like(merged(given, filled, longest))
    warn_of_markers(given, None, signal)
    if not np.isnan(given).any():
        return signal.like(given.copy())
    variables = Variables.learn(network, given, limits, only_to_fill=True, progress=progress)
    job = partial(variables.fill, max_gap=longest)
    return signal.like(in_stretches(job, given, 1 + (longest or 0), progress))


def _stationary_fill(
    records: Records, method: str, weights: tuple[float, float] | None, progress: bool
) -> NDArray:
    values, laplacian = records.values, records.now.representation.laplacian
    if records.scale and not records.known.all():
        if method == "wiener":
            values = wiener.fill(laplacian, values, records.known, progress)
        elif (records.joint.graph.W.data < 0).any():
            raise ValueError('A penalty needs edge weights that are not negative. Use "wiener".')
        else:
            values = penalties.fill(method, laplacian, values, records.known, weights, progress)
    return records.restore(values)
