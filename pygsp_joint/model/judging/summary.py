"""The lines of ``model.summary()`` on what is expected, and on held-out errors."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from pygsp_joint.model.expected.averages import mean_of
from pygsp_joint.model.judging.calibration import Calibration
from pygsp_joint.model.judging.member import Member
from pygsp_joint.model.records.setting import Setting

NINETY = 1.6449  # The deviations of a Gaussian that hold 90% of it.
UNTESTED = "Fills: too few readings to hold any out, so they are untested."

_SLIGHT = 0.02  # An effect below this share of the readings' deviation is reported as none.
_SHAPES = {
    (1, 1): "rise with it",
    (-1, -1): "fall as it rises",
    (-1, 1): "are lowest when it is middling",
    (1, -1): "are highest when it is middling",
}


def of_terms(member: Member, readings: NDArray, setting: Setting) -> list[str]:
    """Say which cycles, trend and effects were found, in the readings' units."""
    terms, units = member.terms, member.units
    cycles = terms and terms.cycles
    lines = [f"Cycles: {cycles.summary() if cycles else 'none found'}."]
    if terms is None:
        return [*lines, "Trend: none found."]
    # What one standard unit is at each sensor's level.
    size = units.natural(np.full(1, 0.5)) - units.natural(np.full(1, -0.5))
    if terms.trend:
        slope, span = np.mean(size * terms.trend.slopes), terms.trend.span
        lines.append(
            f"Trend: {slope:+.3g} a step on average; it fades over {span:,.0f} steps ahead."
        )
    else:
        lines.append("Trend: none found.")
    if terms.effects and setting.covariates is not None:
        times = terms.course(units.standard(readings), setting).times
        effects = terms.effects.each(setting.covariates, times)
        for name, x, effect in zip(setting.names, setting.covariates, effects, strict=True):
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
    errors: NDArray,
    of_plain: Mapping[str, NDArray],
    scores: NDArray,
    depths: NDArray,
    steps: NDArray,
) -> list[str]:
    """Compare the errors of fills. A band is fitted on half of them, and tried on the others."""
    early = steps <= np.median(steps)
    held = np.concatenate(
        [
            Calibration.learn(scores[half], depths[half]).holds(
                scores[~half], depths[~half], NINETY
            )
            for half in (early, ~early)
        ]
    )
    named = {"the model": errors, **of_plain}
    rows = [(name, abs(error).mean(keepdims=True)) for name, error in named.items()]
    head = f"Fills: mean absolute error on {len(errors):,} held-out readings"
    return [head, *_table(rows), f"  The 90% band held {held.mean():.0%} of them."]


def of_forecasts(horizons: NDArray, errors: list[tuple[str, NDArray]], held: float) -> list[str]:
    """Compare the errors of forecasts. Each has one for each horizon."""
    shown = np.unique(np.linspace(0, len(horizons) - 1, 4).round().astype(int))
    rows = [(name, row[shown]) for name, row in [("steps ahead, about", horizons), *errors]]
    head = "Forecasts: mean absolute error, on held-out steps"
    return [head, *_table(rows), f"  The 90% band held {held:.0%} of them."]


def _table(rows: list[tuple[str, NDArray]]) -> list[str]:
    """Set numbers in columns, after their names."""
    return [f"  {name:<32}" + "".join(f"{x:>10.4g}" for x in row) for name, row in rows]
