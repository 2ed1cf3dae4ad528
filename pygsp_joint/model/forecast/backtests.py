"""Fitting a forecaster: its candidates, and their weights and interval on held-out forecasts."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pygsp_joint.model.candidates.candidate import FirstPass
from pygsp_joint.model.data.panel import Panel
from pygsp_joint.model.forecast.autoregression import Autoregression, HeldOut
from pygsp_joint.model.forecast.baselines import LastValue, seasonal_baselines
from pygsp_joint.model.forecast.forecaster import Forecaster, ForecastStack, scaling_of
from pygsp_joint.model.forecast.horizons import Backtest, Budget
from pygsp_joint.model.forecast.recent import Volatility
from pygsp_joint.model.forecast.structural import CUTS, Structural
from pygsp_joint.model.mean.scaling import Scaling
from pygsp_joint.model.stats.averages import at
from pygsp_joint.model.validation.calibration import calibrate, coverage
from pygsp_joint.model.validation.splits import fold_numbers
from pygsp_joint.model.validation.stacking import stack

STEPS = Budget(20_000_000, 512, 10_000)  # The last steps that a forecaster is fitted to.
_ORIGINS = Budget(340_000, 192, 2_000)
_FEWEST_ORIGINS = 3  # The errors from fewer may be small only because they were fitted.
_MOST_SAMPLES = 20_000  # Of errors at one horizon. More would give the same weights.

_NEAR = 0.1  # Beyond this share of a cycle, holidays rule the squared errors, so those count less.
# In records of so many cycles, the pull towards the median of recent ones is worth so many.
_SEASONAL_MEDIAN_PRIOR = (4, 6, 12), (20, 5, 1.5)
_EQUAL_WEIGHTS_PRIOR = 0.1  # In independent forecasts' worth.
_VOLATILITY_STEPS = 96  # An interval follows so many last steps. Fewer would make it jumpy.
_OPTIMISM_CORRECTION = 2  # An interval widens by this, over the number of independent forecasts.
_PRIOR_ERRORS = 10  # A sensor's spread starts from the network's, which is worth so many errors.


class ForecastReport(NamedTuple):
    """Mean absolute ``errors`` by name at the ``horizons``, and what a 90% interval held."""

    horizons: NDArray
    errors: dict[str, NDArray]
    coverage: float


def fit_forecaster(
    panel: Panel, first: FirstPass, period: int
) -> tuple[Forecaster, ForecastReport | None]:
    """Fit to a panel whose readings repeat at this ``period``, or 0. Few steps give no report."""
    seasonal = seasonal_baselines(first.mean.cycles)
    test = Backtest.of(panel.known, seasonal[-1].length if seasonal else 0, _ORIGINS)
    autoregression, alone = Autoregression.fit(panel, first.guess, test, period)
    # Each entry is a stack: its weights, its held-out errors, and whether it uses the mean.
    stacks = [({Autoregression.kind: np.ones(len(test.horizons))}, own, False) for own in alone]

    late = alone[0].backtest.origins >= (int(CUTS[0] * panel.n_times) if first.mean.terms else 0)
    test, structural, errors = alone[0].backtest.only(late), None, {}
    if test.scored.any(axis=0).sum(axis=(0, 1)).min() >= _FEWEST_ORIGINS:
        truth = at(first.guess, test.targets)
        errors = {Autoregression.kind: alone[0].errors[:, :, late]}
        errors[LastValue.kind] = first.guess[..., test.origins, None] - truth
        if first.path.course:
            structural, forecasts = Structural.fit(panel, first, test, autoregression.means)
            errors[Structural.kind] = forecasts - truth
            for cycle in seasonal:
                table = cycle.table(first.guess, first.path.course.times, test.origins, test.ahead)
                errors[cycle.name] = np.where(np.isnan(table), forecasts, table) - truth
        weights = _weights(errors, test, scaling_of(autoregression).scale, panel, first)
        errors["the model"] = np.sum([weights[name] * errors[name] for name in weights], axis=0)
        fewest = first.mean.longest_cycle or (0 if structural else autoregression.period)
        shorter = [own for own in stacks if own[1].fewest_steps < fewest]
        stacks = [(weights, HeldOut(test, errors["the model"], fewest), True), *shorter]

    found, scores, freedom = [], [], []
    for weights, held_out, uses_mean in stacks:
        scaling = first.path.scaling if uses_mean else scaling_of(autoregression)
        # The structural model alone is tried on later steps than it was fitted to.
        is_optimistic = not (uses_mean and structural)
        volatility, spread, own = _sizes(held_out, scaling, panel, first.guess, is_optimistic)
        found.append(ForecastStack(weights, spread, volatility, held_out.fewest_steps, uses_mean))
        scores.append(own)
        freedom.append(max(held_out.backtest.scored.any(axis=(0, 3)).sum(), 1))
    calibration = calibrate(scores, freedom=np.array(freedom))
    forecaster = Forecaster(test.horizons, autoregression, structural, tuple(found), calibration)
    if not errors:
        return forecaster, None
    counts = test.scored.sum(axis=(0, 1, 2))
    shown = {"the model": "the model", LastValue.kind: LastValue.kind}
    shown |= {f"the {own.title}": own.name for own in seasonal if own.name in errors}
    means = {
        key: abs(errors[shown[key]]).sum((0, 1, 2), where=test.scored) / counts for key in shown
    }
    held = coverage(scores[0], np.zeros(len(scores[0]), int), np.nonzero(test.scored)[2])
    return forecaster, ForecastReport(test.horizons, means, held)


def _weights(
    errors: dict[str, NDArray], test: Backtest, scale: NDArray, panel: Panel, first: FirstPass
) -> dict[str, NDArray]:
    """Stack the candidates at each horizon. Those on both sides count half."""
    count, seasonal = len(test.horizons), seasonal_baselines(first.mean.cycles)
    tables = []
    for index in range(count):
        places = np.flatnonzero(test.scored[..., index])
        places = places[:: 1 + len(places) // _MOST_SAMPLES]
        tables.append(np.array([(x[..., index] / scale).take(places) for x in errors.values()]))
    pooling = np.eye(count) + 0.5 * (np.eye(count, k=1) + np.eye(count, k=-1))
    pooling[0, 1:] = 0  # One step ahead is like no other.

    squared = 1 / (1 + (test.horizons / (_NEAR * first.mean.longest_cycle or np.inf)) ** 4)
    penalties = np.tile(_EQUAL_WEIGHTS_PRIOR / test.independent, (len(errors), 1))
    if seasonal and not panel.context.names:
        # A few cycles cannot prove much against their median, which holidays do not move.
        # In a short record, the last cycle has as good a claim.
        length, n_cycles = seasonal[-1].length, seasonal[-1].count
        n_trusted = 1 + (panel.n_times <= n_cycles * length)
        prior = np.interp(panel.n_times / length, *_SEASONAL_MEDIAN_PRIOR)
        penalties[:-n_trusted] += prior * (1 - squared) * length / test.independent[0]
    return dict(zip(errors, stack(tables, pooling, penalties.T, squared).T, strict=True))


def _sizes(
    held_out: HeldOut, scaling: Scaling, panel: Panel, filled: NDArray, is_optimistic: bool
) -> tuple[Volatility, NDArray, NDArray]:
    """Return the volatility, each sensor's spread at each horizon, and the errors over both."""
    test, residuals = held_out.backtest, scaling.standardise(filled)
    volatility = Volatility.fit(residuals, panel.known)._replace(steps=_VOLATILITY_STEPS)
    shape = (*filled.shape[:2], -1)
    then = scaling.during(np.minimum(test.targets.ravel(), panel.n_times - 1))
    truth = at(filled, test.targets).reshape(shape)
    errors = then.standardise(truth + held_out.errors.reshape(shape)) - then.standardise(truth)
    errors = errors.reshape(test.scored.shape) * test.scored
    errors /= volatility.at(residuals, panel.known, test.origins, test.ahead)

    squares, counts = np.sum(errors**2, axis=(1, 2)), test.scored.sum(axis=(1, 2))
    # With hardly an error to go by, a forecast is as uncertain as the standardised readings.
    total = counts.sum(axis=0) * (test.scored.any(axis=(0, 3)).sum() >= _FEWEST_ORIGINS)
    pooled = np.divide(squares.sum(axis=0), total, out=np.ones(len(total)), where=total > 0)
    variance = (squares + _PRIOR_ERRORS * pooled) / (counts + _PRIOR_ERRORS)
    spread = np.sqrt(np.maximum.accumulate(variance, axis=1))
    scores = errors / np.maximum(spread[:, None, None], 1e-300)
    if is_optimistic:
        spread *= 1 + seasonal_variation(scores, test.scored)
        spread *= 1 + _OPTIMISM_CORRECTION / test.independent
    return volatility, spread, scores[test.scored & (total > 0)]


def seasonal_variation(scores: NDArray, scored: NDArray) -> float:
    """Return the standard deviation of the errors' RMS between blocks of time.

    An interval is widened by it, since the next season may be a harder one than the average.
    """
    blocks = fold_numbers(np.arange(scored.shape[2]), scored.shape[2])
    squares, counts = (np.bincount(blocks, x.sum(axis=(0, 1, 3))) for x in (scores**2, scored))
    sizes = np.sqrt(squares[counts > 0] / counts[counts > 0])
    return float(sizes.std(ddof=1)) if len(sizes) > 1 else 0.0
