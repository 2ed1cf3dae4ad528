"""Judging the candidates for a forecast, on steps of the record that they have not seen."""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from pygsp_joint.model.forecasting import blend, continuation, widths
from pygsp_joint.model.forecasting.forecaster import Forecaster
from pygsp_joint.model.forecasting.learning import Backtest, joined
from pygsp_joint.model.forecasting.past import at
from pygsp_joint.model.judging import outlook, summary
from pygsp_joint.model.judging.blending import least_variance
from pygsp_joint.model.judging.member import Member, view
from pygsp_joint.model.records.setting import Setting

# The terms are learned anew from these shares of the record, and forecast from then on.
_CUTS = (0.4, 0.55, 0.7, 0.85)
_NEAR = (
    0.1  # Beyond this share of a cycle, squared errors are ruled by holidays and count ever less.
)
_REWEIGHTINGS = 8
_DISTRUST = 10  # That departures do not last is worth so many independent forecasts.
_LOYALTY = 5.0  # The pull towards the median of recent cycles, in cycles' worth.
_EVEN = 0.1  # The pull towards equal shares, in independent forecasts' worth.
_HOPE = 0.5  # Such a band widens by this share over the root of the independent forecasts.
_HOPELESS = 1.5  # A candidate with so many times the best one's error gets no share.


def judge(
    member: Member,
    forecaster: Forecaster,
    test: Backtest,
    values: NDArray,
    known: NDArray,
    setting: Setting,
) -> tuple[outlook.Verdict | None, list[str]]:
    """Return the verdict on filled records of shape (N, R, T), and its lines for the summary."""
    n_times, horizons = values.shape[2], forecaster.arrays["horizons"]
    cuts = [int(share * n_times) for share in _CUTS] if member.terms else [0]
    late = test.origins >= cuts[0]
    origins, ahead, scored = test.origins[late], test.ahead[late], joined(test.scored[:, :, late])
    if scored.any(axis=0).sum(axis=0).min() < widths.FEWEST_ORIGINS:
        return None, ["Forecasts: too few steps to hold any out, so they are untested."]

    readings, targets = np.where(known, values, np.nan), origins[:, None] + ahead
    whole = member.view(readings, setting)
    truth = at(values, targets)
    candidates = [test.forecasts[:, :, late], values[..., origins, None] + np.zeros(ahead.shape)]
    names, weights = ["the last value"], np.zeros((0, len(horizons)))
    if whole.course:
        arguments = (values, readings, setting, origins, ahead, scored, [*cuts, n_times])
        weights, expected = _continued(member, forecaster, *arguments)
        earlier = []
        for record, times in zip(
            values.swapaxes(0, 1), _rows(whole.course.times, values), strict=True
        ):
            repeats = outlook.repeats_of(member.cycles, times)
            earlier.append(repeats.of(record, origins.repeat(len(horizons)), targets.ravel()))
        found = (
            np.stack(parts, axis=1).reshape(truth.shape) for parts in zip(*earlier, strict=True)
        )
        candidates += [expected, *(np.where(np.isnan(one), expected, one) for one in found)]
        for length in repeats.lengths:
            names += [f"the last cycle of {length:,}", f"the median of 4 cycles of {length:,}"]

    errors = np.array([joined(candidate - truth) for candidate in candidates]) * scored
    scale = forecaster.arrays["scale"]
    squared = 1 / (1 + (horizons / (_NEAR * member.longest_cycle or np.inf)) ** 4)
    independent = np.maximum(values.shape[1] * (np.ptp(origins) + 1) / horizons, 1)
    doubts = np.tile(_EVEN / independent, (len(errors), 1))
    if len(errors) > 3 and not setting.names:
        # A few cycles cannot prove much against their median, which holidays do not move.
        # In a short record, the last cycle has as good a claim.
        n_trusted = 1 + (n_times <= repeats.reach)
        doubts[:-n_trusted] += _LOYALTY * (1 - squared) * repeats.lengths[-1] / independent[0]
    shares = _shares(errors / np.where(scale > 0, scale, 1)[:, None, None], scored, doubts, squared)
    error = np.einsum("cnoh,ch->noh", errors, shares)

    # The band is that of the departures, so it follows their scale through the day.
    departures = whole.units.standard(values)
    usual = widths.usual_change(departures, known)
    then = whole.units.during(np.minimum(targets.ravel(), n_times - 1))
    forecast, truth = (
        x.reshape(*values.shape[:2], -1) for x in (truth + error.reshape(truth.shape), truth)
    )
    missed = (then.standard(forecast) - then.standard(truth)).reshape(scored.shape)
    missed /= joined(outlook.unrest(departures, known, origins, ahead, usual[:, None]))
    # Without terms the candidates have seen the steps they are tried on, most of all far ahead.
    is_hopeful = member.terms is None
    spread, quantiles = widths.calibrate(missed, scored, widen=is_hopeful)
    spread *= 1 + is_hopeful * _HOPE / np.sqrt(independent)
    verdict = outlook.Verdict(shares, weights, spread, quantiles, usual)

    of_plain = [errors[1], *errors[3:]]
    means = (abs(e).sum(axis=(0, 1)) / scored.sum(axis=(0, 1)) for e in (error, *of_plain))
    table = dict(zip(["the model", *names], means, strict=True))
    return verdict, summary.of_forecasts(horizons, table, _held(missed, scored))


def _rows(times: NDArray, values: NDArray) -> NDArray:
    return np.broadcast_to(times, values.shape[1:])


def _continued(
    member: Member,
    forecaster: Forecaster,
    values: NDArray,
    readings: NDArray,
    setting: Setting,
    origins: NDArray,
    ahead: NDArray,
    scored: NDArray,
    cuts: list[int],
) -> tuple[NDArray, NDArray]:
    """Return the weights that continue the departures, and the held-out forecasts by them."""
    assert member.terms is not None
    parts, units = [], member.units
    for first, last in pairwise(cuts):
        chosen = (first <= origins) & (origins < last)
        if not chosen.any():
            continue
        past = np.where(np.arange(values.shape[2]) < first, readings, np.nan)
        terms = member.terms.learned(
            units.standard(values[..., :first]), setting.during(slice(first))
        )
        seen = view(units, terms, past, setting)
        assert seen.course is not None
        departures, targets, each = (
            seen.units.standard(values),
            origins[chosen, None] + ahead[chosen],
            [],
        )
        for record, times in zip(
            departures.swapaxes(0, 1), _rows(seen.course.times, values), strict=True
        ):
            repeats = outlook.repeats_of(terms.cycles, times)
            each.append(
                continuation.inputs(
                    record, origins[chosen], ahead[chosen], forecaster.arrays["neighbours"], repeats
                )
            )
        long, given = (np.stack(x, axis=-3) for x in zip(*each, strict=True))
        parts.append(
            (
                given,
                long,
                at(departures, targets),
                at(seen.units.level, targets),
                at(seen.units.scale, targets),
            )
        )
    given, long, wanted, level, scale = (
        np.concatenate(x, axis=-2) for x in zip(*parts, strict=True)
    )

    horizons, weights = forecaster.arrays["horizons"], []
    wanted, forecasts = joined(wanted - long), np.empty(scored.shape)
    for index, horizon in enumerate(horizons):
        # Overlapping forecasts are few independent ones, which the folds do not show.
        least = _DISTRUST * horizon / (values.shape[1] * (np.ptp(origins) + 1))
        inputs = given[..., index].reshape(len(given), *scored.shape[:2])
        limit = continuation.limit_of(wanted[..., index], scored[..., index])
        tamed = np.clip(wanted[..., index], -limit, limit)
        found, left = blend.learn_weights(inputs, tamed, scored[..., index], least)
        weights.append(found)
        forecasts[..., index] = tamed - left
    then = type(units)(level, scale, units.doubt, units.rooted)
    return np.transpose(weights), then.natural(long + forecasts.reshape(level.shape))


def _shares(errors: NDArray, scored: NDArray, doubts: NDArray, squared: NDArray) -> NDArray:
    """Return the shares at each horizon with the least sum of squared and absolute error.

    Both count relative to the best candidate's. The squared error has the weight ``squared``. The
    horizons on both sides count half.
    """
    n_candidates, n_horizons = len(errors), errors.shape[-1]
    samples = [errors[..., index][:, scored[..., index]] for index in range(n_horizons)]
    sizes = np.array([abs(sample).mean(axis=1) for sample in samples]) + 1e-12
    samples = [sample / size.min() for sample, size in zip(samples, sizes, strict=True)]
    shares = np.full((n_candidates, n_horizons), 1 / n_candidates)
    near = np.eye(n_horizons) + 0.5 * (np.eye(n_horizons, k=1) + np.eye(n_horizons, k=-1))
    near[0, 1:] = 0  # One step ahead is like no other.
    for _ in range(_REWEIGHTINGS):
        moments = []
        for sample, share, weight in zip(samples, shares.T, squared, strict=True):
            error = abs(share @ sample) + 1e-9
            emphasis = (
                weight / (error**2).mean()
                + (1 - weight / 2) / (error + 0.1 * error.mean()) / error.mean()
            )
            moments.append((sample * emphasis) @ sample.T / len(error))
        pooled = np.tensordot(near / near.sum(axis=1, keepdims=True), moments, 1)
        for index, own in enumerate(pooled):
            useful = sizes[index] <= _HOPELESS * sizes[index].min()
            own = own[np.ix_(useful, useful)]
            shares[:, index] = 0
            shares[useful, index] = least_variance(
                own / (np.diag(own).min() + 1e-12) + np.diag(doubts[useful, index] + 1e-6)
            )
    return shares


def _held(missed: NDArray, scored: NDArray) -> float:
    """Fit a 90% band on half of the origins, and return the share that it holds of the others."""
    early, held = np.arange(scored.shape[1]) < scored.shape[1] // 2, 0
    for half in (early, ~early):
        spread, quantiles = widths.calibrate(missed[:, half], scored[:, half], widen=False)
        limit = spread[:, None] * widths.quantile(quantiles, summary.NINETY)
        held += ((abs(missed[:, ~half]) <= limit) & scored[:, ~half]).sum()
    return held / scored.sum()
