"""Amounts, such as rain: never negative, often exactly 0, and summed.

The field models their square roots, and a hurdle model turns a filled root into an amount. The
square of a mean root is too small, and by more the less is known. So the expected amount is
``a + b * root + c * root² + d * nearby``, where ``nearby`` is the neighbours' mean amount. The
coefficients make held-out totals come out right. Around that mean, an amount is 0 with some chance,
and otherwise follows a Weibull distribution.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Annotated, ClassVar, Self

import numpy as np
from numpy.typing import NDArray
from scipy import special

from pygsp_joint.model.candidates.candidate import Prediction
from pygsp_joint.model.data.panel import UNBOUNDED, Panel, Range
from pygsp_joint.model.ensemble.field import Field
from pygsp_joint.model.ensemble.training import fit_field
from pygsp_joint.model.mean.scaling import signed_root
from pygsp_joint.model.stats.averages import is_nonnegative, shrunk_sizes
from pygsp_joint.model.stats.neighbours import neighbour_mean
from pygsp_joint.model.stats.periods import is_periodic
from pygsp_joint.model.transforms.level import Hint, Transform, past_forecasts
from pygsp_joint.model.validation.splits import outage_folds, short_folds

_FEWEST_WET = 30  # Fewer readings above 0 say too little of their kind.
_DRY, _OFTEN_DRY = 0.55, 0.4  # The shares of zeros that leave no doubt, and that suggest.
# The deviation over the mean of the readings above 0. It is 1 to 2 for rain, and less for the wind
# or a machine.
_SKEWED, _VERY_SKEWED = 0.85, 1.2
_FEW = 3  # Whole numbers whose mean above 0 is less than this are rare events.
_NEARLY_ALL = 0.97  # So that one odd reading does not decide whether they are whole numbers.
# A field that learned from few storms fills those too well, and the totals of others then come out
# a tenth too low. Below so many readings above 0 per sensor, and up to so many values, the outages
# are filled by fields that have not seen them. That makes learning about four times as slow.
_MANY_WET, _AFFORDABLE = 150, 200_000
_N_ORIGINS, _MOST_GAIN = 32, 2.0  # Of the forecasts that show their bias, and of its correction.

_N_CASES = 6  # No, one or two readings beside a hole; and other sensors that report, or none.

_POOLED = 20  # What all cases together are worth, in amounts above 0, beside those of one case.
_ROUNDS = 100
_LOG_MEANS = np.linspace(-8, 2, 11)  # The chance and the shape are kept at these log means.
_WIDTH = 0.7  # Readings count at a log mean by a Gaussian of this width.
_PRIOR = 3  # What a broad guess is worth there, in amounts above 0.
_SHAPES = np.geomspace(30, 0.4, 200)
# By how much the log of a Weibull distribution's mean exceeds the mean of its log.
# It rises along _SHAPES.
_LOG_EXCESS = special.gammaln(1 + 1 / _SHAPES) + np.euler_gamma / _SHAPES


@dataclass(frozen=True, eq=False)
class Hurdle:
    """Each table has a row for each case. Amounts are in units of a usual amount above 0."""

    coefficients: Annotated[NDArray, "6 4", "not negative"]
    log_means: Annotated[NDArray, "knots"]  # At these, the other two tables are kept.
    log_wet: Annotated[NDArray, "6 knots"]  # The log of the mean amount above 0.
    shapes: Annotated[NDArray, "6 knots", "positive"]

    @classmethod
    def fit(cls, terms: NDArray, cases: NDArray, amounts: NDArray) -> Self:
        """Fit to held-out amounts, and the ``terms_of`` their holes."""
        lent = min(_POOLED / max((amounts > 0).sum(), 1), 1)
        weights = [np.where(cases == case, 1, lent) for case in range(_N_CASES)]
        coefficients = np.array([_poisson_fit(terms, amounts, own) for own in weights])
        means = (coefficients[cases].T * terms).sum(axis=0)
        log_wet, shapes = zip(*(_margins(means, amounts, own) for own in weights), strict=True)
        return cls(coefficients, _LOG_MEANS, np.array(log_wet), np.array(shapes))

    def mean(self, terms: NDArray, cases: NDArray) -> NDArray:
        """Return the expected amounts."""
        return (self.coefficients.T[:, cases] * terms).sum(axis=0)

    def at(self, means: NDArray, cases: NDArray, deviations: NDArray | float) -> NDArray:
        """Return the amounts that are as rare as so many deviations of a Gaussian."""
        logs, size = np.log(np.maximum(means, 1e-300)), len(self.log_means)
        places = size * cases + np.interp(logs, self.log_means, np.arange(size))
        entries = np.arange(self.shapes.size)
        log_wet = np.maximum(np.interp(places, entries, self.log_wet.ravel()), logs)
        shape = np.interp(places, entries, self.shapes.ravel())
        # The chance of an amount above 0 is the mean over the mean of such amounts.
        exponential = np.maximum(logs - log_wet - special.log_ndtr(-deviations), 0)
        return np.exp(log_wet) / special.gamma(1 + 1 / shape) * exponential ** (1 / shape)


@dataclass(frozen=True, eq=False)
class Amount(Transform):
    """``sizes`` holds each sensor's usual amount above 0.

    Beyond its first step, a forecast is multiplied by the ``gain`` that makes its sum right.
    """

    kind: ClassVar = "amount"
    parts: ClassVar = ("the amounts' square roots",)
    takes_partners: ClassVar = False  # Its totals are fitted to its own fills.

    sizes: Annotated[NDArray, "N 1 1", "positive"]
    hurdle: Hurdle
    gain: Annotated[float, "positive"] | None = None

    @staticmethod
    def hint(readings: NDArray) -> Hint | None:
        known, wet = ~np.isnan(readings), readings > 0
        active = wet.any(axis=(1, 2))
        if wet.sum() < _FEWEST_WET or not is_nonnegative(readings):
            return None
        dry = 1 - wet.sum() / known[active].sum()
        if dry < _OFTEN_DRY:
            return None
        skew, amounts = (readings / _sizes(readings))[wet].std(), readings[wet]
        if skew < (_SKEWED if dry >= _DRY else _VERY_SKEWED) or is_periodic(wet, known):
            return None
        # Counts are best guessed by their median, as levels are. But rain may be in whole tenths.
        are_counts = bool(np.mean(amounts == amounts.round()) > _NEARLY_ALL)
        if are_counts and (dry < _DRY or amounts.mean() < _FEW):
            return None
        reason = f"none is negative, {dry:.0%} are 0, and the others come in bursts"
        return Hint(reason, dry >= _DRY and not are_counts)

    @staticmethod
    def contradiction(readings: NDArray) -> str:
        if is_nonnegative(readings):
            return ""
        below = readings[readings < 0]
        return f"an amount is never negative, but {len(below):,} are, down to {below.min():.10g}"

    @classmethod
    def of(cls, readings: NDArray) -> Self:
        return cls(_sizes(readings), Hurdle.fit(np.empty((4, 0)), np.empty(0, int), np.empty(0)))

    def validated(self, fields: Sequence[Field], panel: Panel) -> Self:
        known, trials, amounts = panel.known, [], np.maximum(panel.values, 0) / self.sizes
        is_short = (amounts > 0).sum() < _MANY_WET * len(known) and known.size <= _AFFORDABLE
        outages = outage_folds(known)
        for number, hidden in enumerate([*outages, *short_folds(known)]):
            (roots,) = self.forward(given := panel.hiding(hidden))
            field = fit_field(roots) if is_short and number < len(outages) else fields[0]
            terms = self._terms(field.predict(roots).mean, given)
            trials.append((terms[:, hidden], _cases(given.known)[hidden], amounts[hidden]))
        if not trials:
            return self
        own = replace(self, hurdle=Hurdle.fit(*map(np.hstack, zip(*trials, strict=True))))
        return replace(own, gain=own._gain(fields[0], panel))

    def _gain(self, field: Field, panel: Panel) -> float:
        """Far ahead, forecasts have forgotten their start, and should average to the mean."""
        found = past_forecasts(field, self.forward(panel)[0], _N_ORIGINS)
        if not (roots := [own.mean[..., -ahead // 2 :] for _, ahead, own in found]):
            return 1.0
        far = np.mean(self.hurdle.coefficients[0] @ terms_of(np.ravel(roots), np.nan))
        gain = np.nanmean(panel.values / self.sizes) / (far + 1e-300)
        return float(np.clip(gain, 1 / _MOST_GAIN, _MOST_GAIN))

    def forward(self, panel: Panel) -> list[Panel]:
        roots = signed_root(panel.values / self.sizes)
        return [replace(panel, values=roots, bounds=UNBOUNDED, are_roots=True)]

    def inverse(self, parts: Sequence[Prediction], panel: Panel) -> Prediction:
        (roots,), cases = parts, _cases(panel.known)
        relative = self.hurdle.mean(self._terms(roots.mean, panel), cases)
        if self.gain and roots.is_forecast:
            relative = relative * np.where(cases == 0, self.gain, 1)
        mean = self.sizes * relative

        def amounts(deviations: NDArray | float) -> NDArray:
            return self.sizes * self.hurdle.at(relative, cases, deviations)

        def quantile(deviations: NDArray | float) -> NDArray:
            # An interval holds the mean, even where an amount above 0 is too rare to reach its end.
            found = amounts(deviations)
            return np.where(deviations * (found - mean) > 0, found, mean)

        return Prediction(mean, quantile, draw=lambda rng: amounts(roots.deviates(rng)))

    def limits(self, bounds: Range | None, lowest: float) -> Range:
        low, high = bounds or UNBOUNDED
        return max(low, 0.0), high

    def _terms(self, roots: NDArray, panel: Panel) -> NDArray:
        amounts = np.maximum(panel.values, 0) / self.sizes
        return terms_of(roots, neighbour_mean(panel.network.weights, amounts))


def _sizes(readings: NDArray) -> NDArray:
    """Return each sensor's usual amount above 0."""
    wet = readings > 0
    return shrunk_sizes(readings.sum((1, 2), where=wet), wet.sum((1, 2)))[:, None, None]


def _cases(known: NDArray) -> NDArray:
    """Number the holes by how much is known around them."""
    beside = np.zeros(known.shape, int)
    beside[..., 1:] += known[..., :-1]
    beside[..., :-1] += known[..., 1:]
    return beside + 3 * known.any(axis=0)


def terms_of(roots: NDArray, nearby: NDArray | float) -> NDArray:
    """Return the terms of the expected amount, along a first axis."""
    roots = np.maximum(roots, 0)
    nearby = np.where(np.isnan(nearby), roots**2, nearby)
    return np.array([np.ones_like(roots), roots, roots**2, nearby])


def _poisson_fit(terms: NDArray, amounts: NDArray, weights: NDArray) -> NDArray:
    """Fit by Poisson's likelihood, whose every EM round keeps the total and the signs."""
    wet = amounts > 0
    # One more amount, equal to its root's square, decides when there are no others.
    totals = terms @ weights + [1e3 * (not wet.any()), 1, 1, 1]
    terms = np.column_stack([terms[:, wet], np.ones(4)])
    counted, coefficients = np.append((weights * amounts)[wet], 1), np.array([0.01, 0.3, 0.5, 0.5])
    for _ in range(_ROUNDS):
        coefficients *= terms @ (counted / (coefficients @ terms)) / np.maximum(totals, 1)
    return coefficients


def _margins(means: NDArray, amounts: NDArray, weights: NDArray) -> tuple[NDArray, NDArray]:
    """Return the log of the mean amount above 0, and the shape, at each of ``_LOG_MEANS``."""
    logs = np.log(np.maximum(means, 1e-300)).clip(*_LOG_MEANS[[0, -1]])
    near = weights * np.exp(-(((logs - _LOG_MEANS[:, None]) / _WIDTH) ** 2) / 2)
    wet, grid = amounts > 0, np.exp(_LOG_MEANS)
    counts = near[:, wet].sum(axis=1) + _PRIOR
    # The broad guess: an amount above 0 is half a usual one more than the mean.
    ratios = (near[:, wet] @ (amounts[wet] / (means[wet] + 0.5)) + _PRIOR) / counts
    log_wet = np.log(ratios * (grid + 0.5))
    relative = amounts[wet] / (means[wet] + 0.5) / ratios[:, None]
    excess = (near[:, wet] * (relative - 1 - np.log(relative))).sum(axis=1)
    return log_wet, np.interp((excess + _PRIOR * np.euler_gamma) / counts, _LOG_EXCESS, _SHAPES)
