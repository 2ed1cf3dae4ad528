"""Amounts, such as rain: never negative, often exactly 0, and summed.

The field models their square roots, and ``hurdle.py`` turns a filled root into an amount.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Annotated, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from pygsp_joint.model.candidates.candidate import Prediction
from pygsp_joint.model.data.panel import UNBOUNDED, Panel, Range
from pygsp_joint.model.ensemble.field import Field
from pygsp_joint.model.ensemble.training import fit_field
from pygsp_joint.model.mean.scaling import signed_root
from pygsp_joint.model.stats.averages import is_nonnegative, shrunk_sizes
from pygsp_joint.model.stats.neighbours import neighbour_mean
from pygsp_joint.model.stats.periods import is_periodic
from pygsp_joint.model.transforms.hurdle import Hurdle, cases_of, terms_of
from pygsp_joint.model.transforms.level import Hint, Transform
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


@dataclass(frozen=True, eq=False)
class Amount(Transform):
    """``sizes`` holds each sensor's usual amount above 0."""

    kind: ClassVar = "amount"
    parts: ClassVar = ("the amounts' square roots",)
    takes_partners: ClassVar = False  # Its totals are fitted to its own fills.

    sizes: Annotated[NDArray, "N 1 1", "positive"]
    hurdle: Hurdle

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
        below = readings[readings < 0]
        if is_nonnegative(readings):
            return ""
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
            trials.append((terms[:, hidden], cases_of(given.known)[hidden], amounts[hidden]))
        if not trials:
            return self
        return replace(self, hurdle=Hurdle.fit(*map(np.hstack, zip(*trials, strict=True))))

    def forward(self, panel: Panel) -> list[Panel]:
        return [replace(panel, values=signed_root(panel.values / self.sizes), bounds=UNBOUNDED)]

    def inverse(self, parts: Sequence[Prediction], panel: Panel) -> Prediction:
        (roots,), cases = parts, cases_of(panel.known)
        means = self.hurdle.mean(self._terms(roots.mean, panel), cases)

        def amounts(deviations: NDArray | float) -> NDArray:
            return self.sizes * self.hurdle.at(means, cases, deviations)

        def quantile(deviations: NDArray | float) -> NDArray:
            # An interval holds the mean, even where an amount above 0 is too rare to reach its end.
            found, mean = amounts(deviations), self.sizes * means
            return np.where(deviations * (found - mean) > 0, found, mean)

        return Prediction(
            self.sizes * means, quantile, draw=lambda rng: amounts(roots.deviates(rng))
        )

    def limits(self, bounds: Range | None, is_nonnegative: bool) -> Range:
        low, high = bounds or UNBOUNDED
        return max(low, 0.0), high

    def _terms(self, roots: NDArray, panel: Panel) -> NDArray:
        amounts = np.maximum(panel.values, 0) / self.sizes
        return terms_of(roots, neighbour_mean(panel.network.weights, amounts))


def _sizes(readings: NDArray) -> NDArray:
    """Return each sensor's usual amount above 0."""
    wet = readings > 0
    return shrunk_sizes(readings.sum((1, 2), where=wet), wet.sum((1, 2)))[:, None, None]
