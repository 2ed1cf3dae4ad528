"""Judging the candidates for a forecast, on steps of the record that they have not seen.

Tables of forecasts have the axes (N, R, origins, horizons).
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from pygsp_joint.model.expected.units import Units
from pygsp_joint.model.forecasting import blend, continuation, widths
from pygsp_joint.model.forecasting.forecaster import Forecaster
from pygsp_joint.model.forecasting.learning import Backtest, joined
from pygsp_joint.model.forecasting.past import Repeats, at
from pygsp_joint.model.judging import outlook, summary
from pygsp_joint.model.judging.blending import horizon_shares
from pygsp_joint.model.judging.member import Member, View, view
from pygsp_joint.model.records.setting import Setting

# The terms are learned anew from these shares of the record, and forecast from then on.
_CUTS = (0.4, 0.55, 0.7, 0.85)
_NEAR = (
    0.1  # Beyond this share of a cycle, holidays rule the squared errors, which then count less.
)
_DISTRUST = 10  # That departures do not last is worth so many independent forecasts.
_LOYALTY = 5.0  # The pull towards the median of recent cycles, in cycles' worth.
_EVEN = 0.1  # The pull towards equal shares, in independent forecasts' worth.
_HOPE = 0.5  # A hopeful band widens by this share, over the root of the independent forecasts.


def judge(
    member: Member,
    forecaster: Forecaster,
    test: Backtest,
    values: NDArray,
    known: NDArray,
    setting: Setting,
) -> tuple[outlook.Verdict | None, list[str]]:
    """Return the verdict on filled records of shape (N, R, T), and its lines for the summary."""
    late = test.origins >= (int(_CUTS[0] * values.shape[2]) if member.terms else 0)
    scored = joined(test.scored[:, :, late])
    if scored.any(axis=0).sum(axis=0).min() < widths.FEWEST_ORIGINS:
        return None, ["Forecasts: too few steps to hold any out, so they are untested."]
    origins, ahead = test.origins[late], test.ahead[late]
    trials = _Trials(member, forecaster, values, known, setting, origins, ahead, scored)
    whole, truth = member.view(trials.readings, setting), at(values, trials.targets)

    candidates = [test.forecasts[:, :, late], values[..., origins, None] + np.zeros(ahead.shape)]
    names, weights = ["the last value"], np.zeros((0, ahead.shape[1]))
    if member.terms:
        weights, expected = trials.continued()
        candidates += [expected, *(np.where(np.isnan(x), expected, x) for x in trials.plain(whole))]
        for length in trials.cycles:
            names += [f"the same {length:,} steps before", "  the median of four such"]

    errors = np.array([joined(candidate - truth) for candidate in candidates]) * scored
    shares = trials.shares(errors)
    error = np.einsum("cnoh,ch->noh", errors, shares)
    missed, usual = trials.relative(whole.units, truth + error.reshape(truth.shape), truth)
    # Without terms the candidates have seen the steps they are tried on, most of all far ahead.
    is_hopeful = member.terms is None
    spread, quantiles = widths.calibrate(missed, scored, widen=is_hopeful)
    spread *= 1 + is_hopeful * _HOPE / np.sqrt(trials.independent)

    shown = (error, errors[1], *errors[3:])
    means = [abs(each).sum(axis=(0, 1)) / scored.sum(axis=(0, 1)) for each in shown]
    rows = list(zip(["the model", *names], means, strict=True))
    notes = summary.of_forecasts(trials.horizons, rows, _held(missed, scored))
    return outlook.Verdict(shares, weights, spread, quantiles, usual), notes


@dataclass(frozen=True, eq=False)
class _Trials:
    """Forecasts of the steps ``origins[:, None] + ahead``, of which the ``scored`` were read."""

    member: Member
    forecaster: Forecaster
    values: NDArray
    known: NDArray
    setting: Setting
    origins: NDArray
    ahead: NDArray
    scored: NDArray

    @property
    def readings(self) -> NDArray:
        return np.where(self.known, self.values, np.nan)

    @property
    def targets(self) -> NDArray:
        return self.origins[:, None] + self.ahead

    @property
    def horizons(self) -> NDArray:
        return self.forecaster.arrays["horizons"]

    @property
    def cycles(self) -> list[int]:
        return outlook.repeats_of(self.member.cycles).lengths

    @property
    def independent(self) -> NDArray:
        """How many of the forecasts at each horizon do not overlap."""
        return np.maximum(self.values.shape[1] * (np.ptp(self.origins) + 1) / self.horizons, 1)

    def plain(self, seen: View) -> list[NDArray]:
        """Return each cycle's last turn and median."""
        origins, shape = self.origins.repeat(len(self.horizons)), self.targets.shape
        each = [
            repeats.of(record, origins, self.targets.ravel())
            for record, repeats in self._records(self.values, seen)
        ]
        tables = (np.stack(parts, axis=1) for parts in zip(*each, strict=True))
        return [table.reshape(*self.values.shape[:2], *shape) for table in tables]

    def continued(self) -> tuple[NDArray, NDArray]:
        """Return the weights that continue the departures, and the held-out forecasts by them."""
        n_times = self.values.shape[2]
        cuts = pairwise([*(int(share * n_times) for share in _CUTS), n_times])
        spans = [(first, (first <= self.origins) & (self.origins < last)) for first, last in cuts]
        parts = zip(*(self._from(*span) for span in spans if span[1].any()), strict=True)
        given, long, wanted, level, scale = (np.concatenate(part, axis=-2) for part in parts)

        wanted, weights, forecasts = joined(wanted - long), [], np.empty(self.scored.shape)
        for index, count in enumerate(self.independent):
            scored = self.scored[..., index]
            limit = continuation.limit_of(wanted[..., index], scored)
            tamed = np.clip(wanted[..., index], -limit, limit)
            inputs = given[..., index].reshape(len(given), *scored.shape)
            # Overlapping forecasts are few independent ones, which the folds do not show.
            found, left = blend.learn_weights(inputs, tamed, scored, _DISTRUST / count)
            weights.append(found)
            forecasts[..., index] = tamed - left
        units = Units(level, scale, np.zeros(1), self.member.units.rooted)
        return np.transpose(weights), units.natural(long + forecasts.reshape(level.shape))

    def shares(self, errors: NDArray) -> NDArray:
        """Return the candidates' shares at each horizon."""
        squared = 1 / (1 + (self.horizons / (_NEAR * self.member.longest_cycle or np.inf)) ** 4)
        doubts = np.tile(_EVEN / self.independent, (len(errors), 1))
        if self.cycles and not self.setting.names:
            # A few cycles cannot prove much against their median, which holidays do not move.
            # In a short record, the last cycle has as good a claim.
            n_trusted = 1 + (self.values.shape[2] <= outlook.repeats_of(self.member.cycles).reach)
            doubts[:-n_trusted] += _LOYALTY * (1 - squared) * self.cycles[-1] / self.independent[0]
        scale = self.forecaster.arrays["scale"][:, None, None]
        return horizon_shares(errors / np.where(scale > 0, scale, 1), self.scored, doubts, squared)

    def relative(self, units: Units, forecasts: NDArray, truth: NDArray) -> tuple[NDArray, NDArray]:
        """Return the errors over their scale and unrest, and the departures' usual change."""
        departures, shape = units.standard(self.values), (*self.values.shape[:2], -1)
        usual = widths.usual_change(departures, self.known)
        unrest = outlook.unrest(departures, self.known, self.origins, self.ahead, usual[:, None])
        then = units.during(np.minimum(self.targets.ravel(), self.values.shape[2] - 1))
        missed = then.standard(forecasts.reshape(shape)) - then.standard(truth.reshape(shape))
        return missed.reshape(self.scored.shape) / joined(unrest), usual

    def _from(self, first: int, chosen: NDArray) -> tuple[NDArray, ...]:
        """Learn the terms from the steps before ``first``, for the forecasts that are ``chosen``.

        Return the inputs of their continuation, and at their targets the departures and the units.
        """
        units, terms = self.member.units, self.member.terms
        assert terms is not None
        terms = terms.learned(
            units.standard(self.values[..., :first]), self.setting.during(slice(first))
        )
        past = np.where(np.arange(self.values.shape[2]) < first, self.readings, np.nan)
        seen = view(units, terms, past, self.setting)
        departures = seen.units.standard(self.values)
        when = (self.origins[chosen], self.ahead[chosen], self.forecaster.arrays["neighbours"])
        each = [
            continuation.inputs(x, *when, repeats) for x, repeats in self._records(departures, seen)
        ]
        long, given = (np.stack(parts, axis=-3) for parts in zip(*each, strict=True))
        tables = (departures, seen.units.level, seen.units.scale)
        return given, long, *(at(table, self.targets[chosen]) for table in tables)

    def _records(self, values: NDArray, seen: View) -> list[tuple[NDArray, Repeats]]:
        assert seen.course is not None
        pairs = zip(
            values.swapaxes(0, 1), np.broadcast_to(seen.course.times, values.shape[1:]), strict=True
        )
        return [(record, outlook.repeats_of(self.member.cycles, times)) for record, times in pairs]


def _held(missed: NDArray, scored: NDArray) -> float:
    """Fit a 90% band on half of the origins, and return the share that it holds of the others."""
    early, held = np.arange(scored.shape[1]) < scored.shape[1] // 2, 0
    for half in (early, ~early):
        spread, quantiles = widths.calibrate(missed[:, half], scored[:, half], widen=False)
        limit = spread[:, None] * widths.quantile(quantiles, summary.NINETY)
        held += ((abs(missed[:, ~half]) <= limit) & scored[:, ~half]).sum()
    return held / scored.sum()
