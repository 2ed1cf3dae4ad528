"""Amounts, such as rain: never negative, often exactly 0, and summed.

The field models their square roots, and ``showers.py`` turns a filled root into an amount.
"""

from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from pygsp_joint.model.field import Field
from pygsp_joint.model.judging.outlook import Outlook
from pygsp_joint.model.kinds.clock import by_the_clock
from pygsp_joint.model.kinds.folds import outages, usable
from pygsp_joint.model.kinds.kind import Hint, Kind, Range, Spread, Teacher
from pygsp_joint.model.kinds.showers import Showers, cases_of, terms_of
from pygsp_joint.model.records.network import Network
from pygsp_joint.model.records.setting import Setting
from pygsp_joint.model.storage.folder import Folder

_FEWEST_WET = 30  # Fewer readings above 0 say too little of their kind.
_DRY, _OFTEN_DRY = 0.55, 0.4  # The shares of zeros that leave no doubt, and that suggest.
# The deviation over the mean of the readings above 0. It is 1 to 2 for rain, and less for the wind
# or a machine.
_SKEWED, _VERY_SKEWED = 0.85, 1.2
_FEW = 3  # Whole numbers whose mean above 0 is less than this are rare events.
# A field that learned from few storms fills those too well, and the totals of others then come out
# a tenth too low. Below so many readings above 0 per sensor, and up to so many values, the outages
# are filled by fields that have not seen them. That makes learning about four times as slow.
_MANY_WET, _AFFORDABLE = 150, 200_000
_NOISE = 8.0  # The variance of the log of a sensor's mean above 0, times its readings above 0.


@dataclass(frozen=True, eq=False)
class Amount(Kind):
    """``sizes`` holds each sensor's usual amount above 0."""

    name: ClassVar = "amount"
    takes_advice: ClassVar = False  # Its totals are fitted to its own fills.

    weights: sparse.csr_array
    sizes: NDArray
    showers: Showers

    @staticmethod
    def hint(readings: NDArray) -> Hint | None:
        known, wet = ~np.isnan(readings), readings > 0
        active = wet.any(axis=(1, 2))
        if wet.sum() < _FEWEST_WET or (readings < 0).any():
            return None
        dry = 1 - wet.sum() / known[active].sum()
        if dry < _OFTEN_DRY:
            return None
        skew, amounts = (readings / _sizes(readings))[wet].std(), readings[wet]
        if skew < (_SKEWED if dry >= _DRY else _VERY_SKEWED) or by_the_clock(wet, known):
            return None
        # Counts are best guessed by their median, as levels are. But rain may be in whole tenths.
        are_counts = bool((amounts == amounts.round()).all())
        if are_counts and (dry < _DRY or amounts.mean() < _FEW):
            return None
        reason = f"none is negative, {dry:.0%} are 0, and the others come in bursts"
        return Hint(reason, dry >= _DRY and not are_counts)

    @staticmethod
    def contradiction(readings: NDArray) -> str:
        below = readings[readings < 0]
        if not len(below):
            return ""
        return f"an amount is never negative, but {len(below):,} are, down to {below.min():.10g}"

    @classmethod
    def learn(cls, readings: NDArray, setting: Setting, network: Network, teach: Teacher) -> Self:
        sizes = _sizes(readings)
        amounts, roots = readings / sizes, _root(readings / sizes)
        field, known = teach(roots), ~np.isnan(readings)
        trials = [(np.empty((4, 0)), np.empty(0, int), np.empty(0))]
        is_short = (readings > 0).sum() < _MANY_WET * len(readings) and known.size <= _AFFORDABLE
        in_turn = usable(outages(known.shape), known)
        for number, hidden in enumerate([*in_turn, *_other_folds(known)]):
            given, judged = np.where(hidden, np.nan, roots), field
            if is_short and number < len(in_turn):
                judged = teach(given, calibrate=False, progress=False)
            filled = judged.fill(given, setting)
            nearby = _nearby(np.where(hidden, np.nan, amounts), network.weights)
            terms = terms_of(filled[hidden], nearby[hidden])
            trials.append((terms, cases_of(known & ~hidden)[hidden], amounts[hidden]))
        showers = Showers.learn(*map(np.hstack, zip(*trials, strict=True)))
        return cls((field,), network.weights, sizes, showers)

    def plain(self, readings: NDArray) -> list[NDArray]:
        return [_root(readings / self.sizes)]

    def limits(self, bounds: Range | None, least: float) -> Range:
        low, high = bounds or (0.0, np.inf)
        return max(low, 0.0), high

    def summary(self) -> list[str]:
        return ["What follows is of the amounts' square roots.", *super().summary()]

    def expected(self, readings: NDArray, setting: Setting) -> NDArray:
        roots = self.fields[0].expected(self.plain(readings)[0], setting)
        return self.sizes * self.showers.mean(terms_of(roots), np.zeros(roots.shape, int))

    def fill(self, readings: NDArray, setting: Setting) -> NDArray:
        roots = self.fields[0].fill(self.plain(readings)[0], setting)
        return self.sizes * self._means(roots, readings)

    def spread(self, readings: NDArray, setting: Setting, limits: Range) -> Spread:
        errors = self.fields[0].errors(self.plain(readings)[0], setting)
        means, cases = self._means(errors.mean, readings), cases_of(~np.isnan(readings))
        return Spread(
            lambda deviation: self._end(means, cases, deviation),
            lambda rng: self.sizes * self.showers.at(means, cases, errors.deviations(rng)),
        )

    def forecast(self, readings: NDArray, setting: Setting, steps: int, limits: Range) -> Outlook:
        roots = self.fields[0].forecast(self.plain(readings)[0], setting, steps).mean
        # The coming steps are holes at which no sensor reports.
        known = np.pad(~np.isnan(readings[..., -1:]), [(0, 0), (0, 0), (0, steps)])
        cases = cases_of(known)[..., 1:]
        means = self.showers.mean(terms_of(roots), cases)
        return Outlook(self.sizes * means, lambda deviation: self._end(means, cases, deviation))

    def _means(self, roots: NDArray, readings: NDArray) -> NDArray:
        terms = terms_of(roots, _nearby(readings / self.sizes, self.weights))
        return self.showers.mean(terms, cases_of(~np.isnan(readings)))

    def _end(self, means: NDArray, cases: NDArray, deviation: float) -> NDArray:
        """A band holds the mean, even where an amount above 0 is too rare to reach its end."""
        outer = np.maximum if deviation > 0 else np.minimum
        return self.sizes * outer(self.showers.at(means, cases, deviation), means)

    def to_arrays(self) -> dict[str, Any]:
        return {"sizes": self.sizes.ravel(), **self.showers.to_arrays()}

    @classmethod
    def from_folder(cls, folder: Folder, fields: tuple[Field, ...], network: Network) -> Self:
        sizes = folder.take("sizes", (network.n_vertices,), within=(0, np.inf))
        return cls(fields, network.weights, sizes[:, None, None], Showers.from_folder(folder))


def _root(amounts: NDArray) -> NDArray:
    return np.sign(amounts) * np.sqrt(abs(amounts))


def _nearby(amounts: NDArray, weights: sparse.csr_array) -> NDArray:
    """Return the mean of the neighbours that report, or NaN."""
    rows = amounts.reshape(len(amounts), -1)
    total, weight = weights @ np.fmax(rows, 0), weights @ (1.0 * ~np.isnan(rows))
    return (total / np.where(weight > 0, weight, np.nan)).reshape(amounts.shape)


def _sizes(readings: NDArray) -> NDArray:
    """Return each sensor's mean above 0, drawn together as far as chance parted them."""
    wet = readings > 0
    counts = wet.sum(axis=(1, 2), keepdims=True)
    totals = np.where(wet, readings, 0).sum(axis=(1, 2), keepdims=True)
    logs = np.log(np.where(counts > 0, totals, 1) / np.maximum(counts, 1))
    if not wet.any():
        return np.ones(logs.shape)
    seen = counts > 0
    usual, variance = (
        np.median(logs[seen]),
        max(logs[seen].var() - np.median(_NOISE / counts[seen]), 0),
    )
    return np.exp(usual + (logs - usual) * variance * counts / (variance * counts + _NOISE))


def _other_folds(known: NDArray) -> list[NDArray]:
    """Hide readings alone, and in outages of all sensors."""
    steps, vertices = np.arange(known.shape[2]), np.arange(len(known))[:, None, None]
    # Of each 16 steps, all sensors lose six and then one alone.
    of_all = [np.isin((steps + shift) % 16, [0, 1, 2, 3, 4, 5, 11]) for shift in (0, 8)]
    return usable([(steps + vertices) % 5 == 0, *of_all], known)
