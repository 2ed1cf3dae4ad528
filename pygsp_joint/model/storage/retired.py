"""The predicting half of a stage that only stored models of format 2 have."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from pygsp_joint.model.candidates.baselines import levels_of
from pygsp_joint.model.candidates.candidate import Candidate, FirstPass
from pygsp_joint.model.data.panel import Panel
from pygsp_joint.model.stats.ridge import solve_ridge

_INPUTS, _RIDGES = 24, np.logspace(-2, 3, 6)


@dataclass(frozen=True, eq=False)
class RecordRegression(Candidate):
    """Regresses each sensor on the most alike, with a ridge by generalised cross-validation."""

    kind: ClassVar = "a regression within the record"

    def predict(self, panel: Panel, first: FirstPass) -> NDArray:
        scaling = levels_of(panel, first)
        known = panel.known.reshape(len(panel.known), -1)
        values = scaling.standardise(first.guess).reshape(known.shape)
        found = np.full(known.shape, np.nan)
        centred = values - values.mean(axis=1, keepdims=True)
        centred /= np.linalg.norm(centred, axis=1, keepdims=True) + 1e-12
        likeness = abs(centred @ centred.T).round(6) + known.any(axis=1) - 3 * np.eye(len(values))
        others = np.argsort(-likeness, kind="stable")[:, : min(_INPUTS, len(values) - 1)]
        for vertex in np.flatnonzero(~known.all(axis=1) & (known.sum(axis=1) > 2)):
            rows, inputs = known[vertex], values[others[vertex]]
            inputs -= inputs[:, rows].mean(axis=1, keepdims=True)
            x, y = inputs[:, rows], values[vertex, rows]
            gram, moments = x @ x.T, x @ y
            inverses = solve_ridge(gram, np.eye(len(x)), _RIDGES[:, None])
            slopes = inverses @ moments
            left = len(y) * y.var() - (slopes * (2 * moments - slopes @ gram)).sum(axis=1)
            freedom = np.maximum(len(y) - 1 - (inverses * gram).sum(axis=(1, 2)), 1e-3)
            found[vertex] = y.mean() + slopes[np.argmin((left + 1e-9) / freedom**2)] @ inputs
        return scaling.restore(found.reshape(panel.values.shape))
