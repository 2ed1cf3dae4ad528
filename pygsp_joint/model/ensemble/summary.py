"""The lines of ``model.summary()`` on the mean, and on held-out errors."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pygsp_joint.model.data.network import duration
from pygsp_joint.model.data.panel import Panel
from pygsp_joint.model.forecast.backtests import ForecastReport
from pygsp_joint.model.mean.model import MeanModel
from pygsp_joint.model.stats.averages import mean_of

UNTESTED = "Fills: too few readings to hold any out, so they are untested."

_SLIGHT = 0.02  # An effect below this share of the readings' deviation is reported as none.
_SHAPES = {
    (1, 1): "rise with it",
    (-1, -1): "fall as it rises",
    (-1, 1): "are lowest when it is middling",
    (1, -1): "are highest when it is middling",
}


def of_terms(mean: MeanModel, panel: Panel) -> list[str]:
    """Say which cycles, trend and effects were found, in the readings' units."""
    terms, scaling, cycles, context = mean.terms, mean.scaling, mean.cycles, panel.context
    lines = [f"Cycles: {cycles.summary() if cycles else 'none found'}."]
    if terms is None:
        return [*lines, "Trend: none found."]
    # What one standard unit is at each sensor's level.
    size = scaling.restore(np.full(1, 0.5)) - scaling.restore(np.full(1, -0.5))
    if terms.trend:
        slope, span = np.mean(size * terms.trend.slopes), terms.trend.span
        lines.append(
            f"Trend: {slope:+.3g} a step on average; it fades over {span:,.0f} steps ahead."
        )
    else:
        lines.append("Trend: none found.")
    if terms.effects and context.covariates is not None:
        times = terms.course(scaling.standardise(panel.values), context).times
        effects = terms.of_covariates(context, times)
        for name, x, effect in zip(context.names, context.covariates, effects, strict=True):
            if cycles:  # What an effect does on every turn is the cycle's.
                effect = effect - cycles.each[-1].means_of(effect, times)
            lines.append(f"Covariate {name}: {_described(x, effect, size)}.")
    return lines


def _described(x: NDArray, effect: NDArray, size: NDArray) -> str:
    low, high = np.quantile(x, [0.15, 0.85])
    if x.min() == x.max():
        return "it never varied, so no effect is known"
    effect = effect - mean_of(effect, (1, 2))
    if effect.std() < _SLIGHT:
        return "no effect found"
    groups = np.broadcast_to((x > low).astype(int) + (x >= high) * (x > low), effect.shape)
    means = np.array([(effect * size)[groups == group].mean() for group in np.unique(groups)])
    signs = np.where(np.diff(means, append=means[-1:] if len(means) < 2 else []) >= 0, 1, -1)
    if np.ptp(means) < (effect * size).std():
        return f"it moves readings by about {(effect * size).std():.3g}, in no one direction"
    return f"readings {_SHAPES[signs[0], signs[-1]]}, by about {np.ptp(means):.3g}"


def of_fills(
    errors: NDArray, of_baselines: Mapping[str, NDArray], held: float
) -> tuple[str, tuple[str, ...]]:
    """Compare the errors of fills: in a few words, and in a table."""
    rows = {name: [abs(own).mean()] for name, own in {"the model": errors, **of_baselines}.items()}
    best = min(rows[name][0] for name in of_baselines)
    overview = f"fills err by {abs(errors).mean():.3g}, and the best baseline's by {best:.3g}"
    head = f"Fills: mean absolute error on {len(errors):,} held-out readings"
    return overview, (head, *_table(rows, held))


def of_forecasts(report: ForecastReport | None, step: float | None) -> list[str]:
    """Compare the errors of forecasts, at some horizons. A ``step`` is in seconds."""
    if report is None:
        return ["Forecasts: too few steps to hold any out, so they are untested."]
    shown = np.unique(np.linspace(0, len(report.horizons) - 1, 4).round().astype(int))
    horizons = [duration(step * count) if step else count for count in report.horizons[shown]]
    rows: dict[str, Any] = {"ahead, about" if step else "steps ahead, about": horizons}
    rows |= {name: row[shown] for name, row in report.errors.items()}
    return ["Forecasts: mean absolute error, on held-out steps", *_table(rows, report.coverage)]


def _table(rows: Mapping[str, Any], held: float) -> list[str]:
    """Set entries in columns, after their names. Say what share the interval ``held``."""
    lines = [f"  {name:<32}" + "".join(map(_cell, row)) for name, row in rows.items()]
    return [*lines, f"  The 90% interval held {held:.0%} of them."]


def _cell(entry: Any) -> str:
    return f"{entry:>12}" if isinstance(entry, str) else f"{entry:>12.4g}"
