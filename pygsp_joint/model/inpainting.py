"""``inpaint``: filling the holes in readings, in one call."""

from typing import Any, TypedDict, Unpack, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pygsp_joint._checks import one_of, positive_number
from pygsp_joint._extras import require
from pygsp_joint._types import GraphLike, LabelledT, ResponseLike, SignalLike
from pygsp_joint.inverse import variation
from pygsp_joint.inverse.differences import checked_weights
from pygsp_joint.model.calls import Training, fill, unmarked
from pygsp_joint.model.data.records import as_records, merged
from pygsp_joint.model.screening.markers import find_markers, warn_of_markers
from pygsp_joint.model.variables.options import AllBounds, AllKinds, Markers, Options
from pygsp_joint.signals import Duration
from pygsp_joint.spectrum import penalties, wiener
from pygsp_joint.spectrum.records import Records


class _Keywords(TypedDict, total=False):
    method: str
    kind: AllKinds
    markers: Markers
    bounds: AllBounds
    covariates: Any
    traits: Any
    max_gap: Duration | None
    weights: tuple[float, float] | None
    psd: ResponseLike | None
    progress: bool


@overload
def inpaint(J: GraphLike, X: LabelledT, **options: Unpack[_Keywords]) -> LabelledT: ...
@overload
def inpaint(J: GraphLike, X: ArrayLike, **options: Unpack[_Keywords]) -> NDArray: ...
def inpaint(
    J: GraphLike,
    X: SignalLike,
    *,
    method: str = "auto",
    kind: AllKinds = "auto",
    markers: Markers = "auto",
    bounds: AllBounds = None,
    covariates: Any = None,
    traits: Any = None,
    max_gap: Duration | None = None,
    weights: tuple[float, float] | None = None,
    psd: ResponseLike | None = None,
    progress: bool = False,
) -> SignalLike:
    """Fill the missing values, and leave the observed ones as they are.

    Parameters
    ----------
    J : TemporalGraph, or any graph that it takes
    X : array, DataFrame, long Series, DataArray or Dataset
        NaN, ``pd.NA``, masked values and absent rows are missing. Further axes hold trials or
        variables; see :doc:`/variables`.
    method : {"auto", "wiener", "tikhonov", "sobolev", "tv"}
        ``"auto"`` learns a :class:`JointModel` from ``X``. ``"wiener"`` is the best linear
        estimate if all sensors are alike: it learns only the joint spectrum. The others minimise
        the squared error on the observed values plus a penalty, with ``D`` the difference in
        time: ``tau_t ‖X D‖² + tau_g tr(Xᵀ L X)``, the Dirichlet form; or
        ``gamma tr((X D)ᵀ (L + epsilon I) X D)``, of Giraldo et al. ``"tv"`` keeps sharp
        edges: its penalty is the total variation of :func:`denoise`.
    kind, covariates, traits : optional
        As in :meth:`JointModel.from_data`. Only ``"auto"`` takes them.
    markers : numbers, or "auto"
        The values that mean "missing", such as ``[-999]``. They are filled. By default,
        ``"auto"`` guesses them, ignores them with a warning, and leaves them as they are.
    bounds : (low, high), or a mapping by variable, optional
        Limits of the filled values; None leaves a side open. By default, ``"auto"`` fills
        nothing below 0 if no reading is.
    max_gap : int or duration, optional
        Longer gaps stay NaN. A duration such as ``"6h"`` needs a dated index.
    weights : (tau_t, tau_g) or (gamma, epsilon), optional
        Those of a penalty. By default, those that best predict some held-out readings.
        Sobolev's ``epsilon`` may be 0, which is the method of Qiu et al.
    psd : function of ``(lambda_t, lambda_g)``, JointFilter or number, optional
        The spectrum for ``"wiener"``, which then learns nothing and takes no mean out. The fill is
        the conditional mean of ``stationary_signal(J, psd)``, so a periodic ``J`` joins the ends.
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
    one_of("method", method, ("auto", "wiener", "tikhonov", "sobolev", "tv"))
    if weights is not None and method == "tv":
        weights = checked_weights("weights", weights)
    elif weights is not None:
        if method in ("auto", "wiener") or np.shape(weights) != (2,):
            raise ValueError(
                'Expected weights as a pair, with method="tikhonov", "sobolev" or "tv".'
            )
        second = positive_number("weights", weights[1], or_zero=method == "sobolev")
        weights = positive_number("weights", weights[0]), second
    if psd is not None and method != "wiener":
        raise ValueError('Only method="wiener" takes a spectrum. Add that, or leave out psd.')
    if progress:
        require("tqdm", "progress=True")

    if method == "auto":
        given = Training.read(
            J, X, covariates, traits, lazy=False, kind=kind, bounds=bounds, markers=markers
        )
        return _model_fill(given, max_gap, progress)

    records = Records(J, X)
    options = Options.read(records.signal, kind, bounds, markers)
    signal = unmarked(records.signal, options.markers)
    longest = None if max_gap is None else signal.steps_in(max_gap)
    if set(options.kinds) - {"auto", "level"} or covariates is not None or traits is not None:
        raise ValueError(
            f"method={method!r} fills levels from the readings alone. Leave out kind, covariates "
            'and traits, or use method="auto".'
        )
    if options.markers:
        records = Records(records.joint, signal.like(signal.values))
    if psd is None:
        filled = _stationary_fill(records, method, weights, progress)
    else:
        filled = wiener.conditional_mean(records, psd, progress)
    return signal.like(merged(signal.values, options.clipped(filled), longest))


def _model_fill(given: Training, max_gap: Duration | None, progress: bool) -> SignalLike:
    signal = given.signal
    if max_gap is not None:
        signal.steps_in(max_gap)  # Refuses a wrong one before the time for learning is spent.
    if np.isnan(signal.values).any():
        return fill(signal, given.learn(forecasts=False, progress=progress), max_gap, progress)
    if given.options.markers is None:
        records = as_records(signal.values)
        found = np.stack([find_markers(one) for one in records.swapaxes(0, 1)], axis=1)
        warn_of_markers(records, found, signal.locate)
    return signal.like(signal.values.copy())


def _stationary_fill(
    records: Records, method: str, weights: tuple[float, float] | None, progress: bool
) -> NDArray:
    if method == "tv" and not records.known.all():
        return variation.fill(records.joint.graph, records.signal.values, weights, progress)
    values, laplacian = records.values, records.now.representation.laplacian
    if records.scale and not records.known.all():
        if method == "wiener":
            values = wiener.fill(laplacian, values, records.known, progress)
        elif (records.joint.graph.W.data < 0).any():
            raise ValueError('A penalty needs edge weights that are not negative. Use "wiener".')
        else:
            values = penalties.fill(method, laplacian, values, records.known, weights, progress)
    return records.restore(values)
