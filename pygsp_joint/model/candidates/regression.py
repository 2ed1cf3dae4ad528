"""A regression of each sensor on others at the same step, with autoregressive errors.

The Gaussian model is fitted to predict the next step, so quick changes rule it. Deep in a long gap
only the relation between the sensors' slow swings counts, and this regression fits that.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Annotated, ClassVar, Self

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, sparse

from pygsp_joint.model.candidates.candidate import Candidate, FirstPass
from pygsp_joint.model.data.gaps import depths
from pygsp_joint.model.data.panel import Panel
from pygsp_joint.model.mean.scaling import Scaling
from pygsp_joint.model.stats.averages import mean_of
from pygsp_joint.model.stats.neighbours import nearest, sparse_rows
from pygsp_joint.model.stats.ridge import best_ridge

# Each sensor is regressed on so many of the most alike, and all on so many. They cost their cube.
_INPUTS, _INPUTS_IN_ALL = 64, 24_000
_PENALTIES = np.array([1e-5, 1e-4, 1e-3, 1e-2, 1e-1, 1, 1e4])  # For each reading.
_RANKS = 8  # An input of this rank has four times the penalty of the first.
_MOST_READINGS = 2_000  # Of one sensor. More would change its slopes little.
_FEWEST_READINGS, _FEWEST_TO_ADAPT = 5, 100  # To fit slopes, and to move them in a later record.
_STALE = 1.5  # They move only if their errors have grown to so many times their variance.
# A hole among the inputs moves so far towards its own estimate, and wholly so deep in a gap.
_LEAST_SHARE, _DEEP = 0.4, 20
_BORNE_OUT = 0.05  # The share of what was winsorised that the other sensors must imply.
_PRIOR_ERRORS = 100  # That outliers are false is worth so many usual squared errors.
_PROOF = 1 / 3  # Slopes hold less well at peaks. So this share of what they imply proves those.
_SLOW_LAG = 8  # The errors' memory is told from their correlation at this lag, over that at 1.
_MOST_MEMORY, _LEAST_NOISE = 0.999, 1e-4


def _unfitted() -> NDArray:
    return np.empty((0, 0))


@dataclass(frozen=True, eq=False)
class Regression(Candidate):
    """``slopes[n]`` weigh the sensors ``inputs[n]``, in the units of ``scaling``.

    What they leave has the ``variances``. It is an autoregression that keeps the share ``memory``
    from step to step, plus the share ``noise`` of white noise. That carries a gap's edges into it.
    Intercepts adapt to each record. So do slopes, unless it ``is_settled``.
    """

    kind: ClassVar = "a regression on other sensors"

    scaling: Scaling
    inputs: Annotated[NDArray, "N k", "vertices"] = field(default_factory=_unfitted)
    slopes: Annotated[NDArray, "N k"] = field(default_factory=_unfitted)
    intercepts: Annotated[NDArray, "N 1 1"] = field(default_factory=_unfitted)
    variances: Annotated[NDArray, "N 1 1", "positive"] = field(default_factory=_unfitted)
    memory: Annotated[NDArray, "N 1 1", "share"] = field(default_factory=_unfitted)
    noise: Annotated[NDArray, "N 1 1", "share"] = field(default_factory=_unfitted)
    is_settled: bool = False

    def fitted(self, panel: Panel, first: FirstPass) -> Self:
        values, known, inputs = self.scaling.standardise(first.guess), panel.known, self.inputs
        if inputs.size:
            values = self._completed(panel, first)
        else:
            # A sensor without readings only repeats the others, or this very one.
            reported = values * known.any(axis=(1, 2), keepdims=True)
            count = min(_INPUTS, _INPUTS_IN_ALL // len(values))
            inputs = nearest(panel.network.weights, count + 1, reported)[:, 1:]
        own = replace(self, inputs=inputs, slopes=np.zeros(inputs.shape))
        has_some = known.sum(axis=(1, 2)) >= _FEWEST_READINGS
        own = replace(own, slopes=own._slopes(values, known, has_some, _PENALTIES[:-1]))
        errors = np.where(known, values - own._sums(values), np.nan)
        intercepts = mean_of(errors, (1, 2))
        variances, memory, noise = _error_model(errors - intercepts)
        return replace(own, intercepts=intercepts, variances=variances, memory=memory, noise=noise)

    def true_peaks(self, panel: Panel, first: FirstPass) -> float:
        """Tell how far what was winsorised shows in the other sensors too, from 0 to 1."""
        values, excess = self._split(panel, first)
        implied, missed = self._sums(excess) * panel.known, self._errors(values) + excess
        evidence = np.sum(implied**2) + _PRIOR_ERRORS * self.variances.mean()
        return float(np.clip(np.sum(implied * missed) / evidence / _PROOF, 0, 1))

    def adapted(self, panel: Panel, first: FirstPass, onward: bool) -> Self:
        own = replace(self, scaling=self.scaling.with_newcomers(panel.values))
        own = own._moved(own._completed(panel, first), panel.known, np.True_)
        return replace(own, is_settled=onward)

    def predict(self, panel: Panel, first: FirstPass) -> NDArray:
        own = replace(self, scaling=self.scaling.with_newcomers(panel.values))
        values, known = own._completed(panel, first), panel.known
        own = own._moved(values, known, (~known).any(axis=(1, 2)))
        found = own.scaling.restore(own._estimates(values, known))
        return np.where(known, first.guess, np.where(own.scaling.level_error > 0, np.nan, found))

    def _split(self, panel: Panel, first: FirstPass) -> tuple[NDArray, NDArray]:
        """Return the first pass, and the excess of the readings over it."""
        values = self.scaling.standardise(first.guess)
        return values, np.where(panel.known, self.scaling.standardise(panel.values) - values, 0)

    def _sums(self, values: NDArray) -> NDArray:
        return (self._matrix @ values.reshape(len(values), -1)).reshape(values.shape)

    @cached_property
    def _matrix(self) -> sparse.csr_array:
        return sparse_rows(self.inputs, self.slopes, len(self.slopes))

    def _estimates(self, values: NDArray, known: NDArray) -> NDArray:
        errors = self._errors(values)
        return values - errors + _smoothed(np.where(known, errors, np.nan), self.memory, self.noise)

    def _errors(self, values: NDArray) -> NDArray:
        return values - self.intercepts - self._sums(values)

    def _completed(self, panel: Panel, first: FirstPass) -> NDArray:
        """Return the inputs: the first pass, moved towards this regression's own estimates.

        An outlier is restored if the other sensors bear it out.
        """
        values, excess = self._split(panel, first)
        is_borne_out = self._sums(excess) * excess > _BORNE_OUT * excess**2
        values = values + excess * is_borne_out
        estimates = self._moved(values, panel.known, np.False_)._estimates(values, panel.known)
        share = np.minimum(_LEAST_SHARE + depths(panel.known) / _DEEP, 1) * ~panel.known
        return values + share * (estimates - values)

    def _moved(self, values: NDArray, known: NDArray, chosen: NDArray | np.bool_) -> Self:
        """Move the slopes of some sensors, and all intercepts, as far as a later record shows."""
        own, errors = self, np.where(known, self._errors(values), np.nan)
        chosen = chosen & (mean_of(errors**2, (1, 2)) > _STALE * self.variances).ravel()
        chosen &= known.sum(axis=(1, 2)) >= _FEWEST_TO_ADAPT
        if chosen.any() and not self.is_settled:
            own = replace(self, slopes=self._slopes(values, known, chosen, _PENALTIES[2::2]))
            errors = np.where(known, own._errors(values), np.nan)
        shifts = mean_of(errors, (1, 2))
        # Within the errors' usual size, the mean of a few readings may be a passing swing.
        trust = np.maximum(chosen[:, None, None], shifts**2 / (shifts**2 + self.variances))
        return replace(own, intercepts=self.intercepts + trust * shifts)

    def _slopes(
        self, values: NDArray, known: NDArray, chosen: NDArray, penalties: NDArray
    ) -> NDArray:
        """Refit the ``chosen`` sensors, with a ridge that pulls towards the present slopes."""
        rows, slopes = values.reshape(len(values), -1), self.slopes.copy()
        by_rank = (1 + np.arange(slopes.shape[1]) / _RANKS) ** 2
        for vertex in np.flatnonzero(chosen):
            steps = np.flatnonzero(known[vertex])
            steps = steps[:: 1 + len(steps) // _MOST_READINGS]
            table = rows[np.append(self.inputs[vertex], vertex)].take(steps, axis=1)
            table -= table.mean(axis=1, keepdims=True)
            left = table[-1] - slopes[vertex] @ table[:-1]
            # An input that was calm at these steps must not get a steep slope for that.
            factors = by_rank / (table[:-1].var(axis=1) + 1e-8)
            slopes[vertex] += best_ridge(table[:-1].T, left, len(steps) * penalties, factors)[0]
        return slopes


def _error_model(errors: NDArray) -> tuple[NDArray, NDArray, NDArray]:
    """Return each sensor's variance, memory and noise, from the autocorrelation of its errors."""
    variance = mean_of(errors**2, (1, 2)) + 1e-24

    def correlation(lag: int) -> NDArray:
        changes = errors[..., lag:] - errors[..., : max(errors.shape[2] - lag, 0)]
        has_pairs = (~np.isnan(changes)).any(axis=(1, 2), keepdims=True)
        return np.maximum(has_pairs * (1 - mean_of(changes**2, (1, 2)) / 2 / variance), 1e-6)

    near, far = correlation(1), correlation(_SLOW_LAG)
    memory = np.clip((far / near) ** (1 / (_SLOW_LAG - 1)), near, None).clip(0, _MOST_MEMORY)
    return variance, memory, np.clip(1 - near / memory, _LEAST_NOISE, 1 - _LEAST_NOISE)


def _smoothed(errors: NDArray, memory: NDArray, noise: NDArray) -> NDArray:
    """Return the conditional mean of the errors' autoregression, whose precision is tridiagonal."""
    known, scale = ~np.isnan(errors), noise / (1 - noise) / (1 - memory**2)
    diagonals = np.zeros((2, *errors.shape))
    diagonals[0] = known + scale
    diagonals[0, ..., 1:-1] += scale * memory**2
    diagonals[1, ..., :-1] = -scale * memory
    right = np.where(known, errors, 0).ravel()
    return linalg.solveh_banded(diagonals.reshape(2, -1), right, lower=True).reshape(errors.shape)
