"""``JointImputer``: the model as a scikit-learn transformer. This module imports scikit-learn."""

from collections.abc import Hashable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import NDArray

from pygsp_joint import signals
from pygsp_joint._extras import is_instance, require
from pygsp_joint._types import GraphLike
from pygsp_joint.inverse.bounds import Bounds
from pygsp_joint.model.joint_model import JointModel
from pygsp_joint.model.screening.markers import without_markers
from pygsp_joint.model.variables.options import Markers, checked_markers
from pygsp_joint.networks.readings import graph_from_readings
from pygsp_joint.signals import Duration, rows
from pygsp_joint.signals.arrays import as_floats

if not TYPE_CHECKING:
    require("sklearn", "JointImputer")

from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.utils.validation import check_is_fitted, validate_data

_FEWEST_ROWS = 3  # Fewer show no correlation.


class JointImputer(OneToOneFeatureMixin, TransformerMixin, BaseEstimator):
    """Fill the holes in a table of times by sensors, as a step of a scikit-learn pipeline.

    An array's rows are consecutive steps. A table's rows are placed by their times, as the model
    places them: by a DataFrame's index of dates or numbers, or by a polars table's column of times.
    Once fitted, any rows on that grid will do, in any order. An index that holds no times, such as
    names or repeated numbers, is ignored. The result has the rows that came, and the sensors.

    Parameters
    ----------
    graph : any graph that TemporalGraph takes, optional
        If it has labels, a table's columns are matched to them. By default, it is
        :func:`graph_from_readings` of the table that is fitted.
    kind, markers, bounds, traits : optional
        As in :meth:`JointModel.from_data`.
    max_gap : int or duration, optional
        Longer gaps stay NaN.

    Attributes
    ----------
    model_ : JointModel
        What was learned. It also gives intervals, forecasts and a summary.

    Examples
    --------
    >>> truth = np.sin(np.arange(100)[:, None] / 9 + np.arange(6) / 7)
    >>> X = np.where(np.random.default_rng(0).random(truth.shape) < 0.2, np.nan, truth)
    >>> bool(np.std(pj.JointImputer().fit_transform(X) - truth) < 0.01)
    True
    """

    _steps: Mapping[str, float] = {}  # Older pickles have neither of these.
    _time_column: Hashable = None

    def __init__(
        self,
        graph: GraphLike | None = None,
        *,
        kind: str = "auto",
        markers: Markers = "auto",
        bounds: Bounds | None = None,
        traits: Any = None,
        max_gap: Duration | None = None,
    ) -> None:
        self.graph, self.kind, self.markers = graph, kind, markers
        self.bounds, self.traits, self.max_gap = bounds, traits, max_gap

    def fit(self, X: Any, y: Any = None) -> Self:
        """Learn a model from ``X``. ``y`` is ignored."""
        record, self._steps = self._record(X, reset=True), {}
        if signals.is_labelled(record):
            record, times = rows.timed(record, {})
            self._steps = rows.step_of(times)
        graph = _graph_of(record, self.markers) if self.graph is None else self.graph
        options = {name: getattr(self, name) for name in ("kind", "markers", "bounds", "traits")}
        self.model_ = JointModel.from_data(graph, record, **options)
        return self

    def transform(self, X: Any) -> Any:
        """Return ``X`` with its holes filled: as an array, unless ``set_output`` says otherwise."""
        check_is_fitted(self, "model_")
        record = self._record(X, reset=False)
        fill = partial(self.model_._impute, max_gap=self.max_gap)
        if not signals.is_labelled(record):
            return fill(record).T
        return rows.apply(fill, *rows.timed(record, self._steps)).to_numpy(copy=True)

    def get_feature_names_out(self, input_features: Any = None) -> NDArray:
        """Return the names of the sensors' columns."""
        names = super().get_feature_names_out(input_features)
        return names[names != self._time_column]

    def _record(self, X: Any, reset: bool) -> Any:
        """Return a table of numbers if the columns have names, and else an array, sensors first."""
        X = X.collect() if is_instance(X, "polars", "LazyFrame") else X
        table = rows.as_table(X)
        if table is not None:
            has_time_column = table.shape[1] < X.shape[1]
            validate_data(self, X if has_time_column else table, reset=reset, skip_check_array=True)
            if reset:
                self._time_column = table.index.name if has_time_column else None
            return table
        checks = {"dtype": (np.float64, np.float32), "ensure_all_finite": "allow-nan"}
        values = validate_data(self, as_floats(X) if np.ma.isMA(X) else X, reset=reset, **checks)
        if not hasattr(self, "feature_names_in_") or self._time_column is not None:
            return values.T
        pd = require("pandas", "A table with named columns")
        return pd.DataFrame(values, columns=self.feature_names_in_)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags


def _graph_of(record: Any, markers: Markers) -> GraphLike:
    """Join the sensors that move together. Where none can be seen to, the graph has no edges."""
    signal = signals.read_record(record, None, None)
    values = without_markers(signal.values, checked_markers(markers))
    varies = np.fmin.reduce(values, axis=1) < np.fmax.reduce(values, axis=1)
    if values.shape[1] < _FEWEST_ROWS or varies.sum() < 2:
        return np.zeros((len(values), len(values)))
    return graph_from_readings(signal.like(values))
