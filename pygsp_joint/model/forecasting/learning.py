"""Learning the stages in turn, each on the held-out errors of those before it."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from pygsp_joint.model.forecasting import (
    autoregression,
    blend,
    calibration,
    cycles,
    network,
    refinement,
    units,
)
from pygsp_joint.model.forecasting.past import at

# Weights are learned at these horizons, up to a share of the record, and interpolated between.
HORIZONS, FURTHEST_SHARE = np.array([1, 2, 3, 4, 6, 8, 12, 16, 24, 48, 96, 192]), 1 / 4
# These bound the cost. Each is a number for all sensors together, then the least and the most
# for one: the last steps that are read, and the origins that forecasts are tried from.
STEPS, ORIGINS = (20_000_000, 512, 10_000), (340_000, 192, 2_000)
# The blend has few weights, which the sensors share, so it needs fewer origins.
BLEND_ORIGINS = (120_000, 48, 2_000)


def learn(values: NDArray, known: NDArray, weights: sparse.csr_array) -> dict[str, NDArray]:
    """Return the arrays that ``layout.py`` lists."""
    n_vertices = len(values)
    n_times = min(values.shape[1], per_sensor(STEPS, n_vertices))
    values, known = values[:, -n_times:], known[:, -n_times:]
    level, scale, z = units.standardise(values)
    horizons = HORIZONS[: max(np.searchsorted(HORIZONS, n_times * FURTHEST_SHARE, "right"), 1)]

    reflections = autoregression.learn_reflections(z)
    origins = spread_over(max(n_times - 1, 1), per_sensor(ORIGINS, n_vertices))
    ahead = scattered(horizons, len(origins))
    own = autoregression.backtest(autoregression.as_lags(reflections), z, origins, ahead)
    targets = origins[:, None] + ahead
    scored = at(known, targets) & (targets < n_times) & (scale > 0)[:, None, None]
    errors = (at(z, targets) - own) * scored

    neighbours, patterns = network.nearest(weights), network.leading_patterns(z)
    gains, corrections = network.learn_gains(z, origins, neighbours, patterns, errors)

    period = cycles.find_period(z)
    usual_mismatch = cycles.usual_mismatch(z, period) if period else np.zeros(0)
    usual_change = calibration.usual_change(z, known)

    arrays = {
        "level": level,
        "scale": scale,
        "level_range": units.level_range(z),
        "horizons": horizons,
        "reflections": reflections,
        "neighbours": neighbours,
        "patterns": patterns,
        "gains": gains,
        "usual_change": usual_change,
        "period": np.array(period),
    }
    if period:
        arrays["usual_mismatch"] = usual_mismatch

    # A record shorter than the period has no echo, so it needs a blend of its own.
    kinds = {"plain": 0, "cyclic": period - 1} if period else {"plain": 0}
    for kind, first in kinds.items():
        usable = np.flatnonzero(origins >= first)
        tried = usable[spread_over(len(usable), per_sensor(BLEND_ORIGINS, n_vertices))]
        when, echoes = origins[tried], None
        if kind == "cyclic":
            echoes = cycles.echoes(z, when, ahead[tried], period, usual_mismatch)
        plain = blend.plain_forecasts(z, when, neighbours)
        given = blend.inputs(own[:, tried], corrections[:, tried], plain, echoes)
        unrest = calibration.unrest(z, known, when, usual_change)
        refine = kind == "cyclic" or not period
        arrays |= learn_blend(
            kind, given, errors[:, tried], scored[:, tried], unrest, horizons, refine
        )
    return arrays


def learn_blend(
    kind: str,
    inputs: Iterable[NDArray],
    errors: NDArray,
    scored: NDArray,
    unrest: NDArray,
    horizons: NDArray,
    refine: bool,
) -> dict[str, NDArray]:
    """Return the arrays of one blend, of its refinement if it gets one, and of its band."""
    weights, samples, remaining = [], [], np.empty_like(errors)
    for index, given in enumerate(inputs):
        error, known = errors[..., index], scored[..., index]
        best, left = blend.learn_weights(given, error, known)
        weights.append(best)
        remaining[..., index] = left
        if refine and horizons[index] <= refinement.FURTHEST:
            drawn = refinement.draw(given, error - left, unrest, horizons[index], left, known)
            samples.append(drawn)

    refined, share_left = refinement.learn(samples, len(horizons))
    spread, quantiles = calibration.calibrate(remaining * share_left / unrest[..., None], scored)
    return {
        f"{kind}_weights": np.transpose(weights),
        f"{kind}_spread": spread,
        f"{kind}_quantiles": quantiles,
        **{f"refinement_{name}": array for name, array in refined.items()},
    }


def scattered(horizons: NDArray, n_origins: int) -> NDArray:
    """Draw, for each origin and horizon, one of the steps that will be interpolated from it.

    Weights learned on these hold between the horizons too, where a swing is at another phase.
    """
    steps, rng = np.arange(1, horizons[-1] + 1), np.random.default_rng(0)
    shares = blend.between(np.eye(len(horizons)), horizons, steps)
    return np.transpose([rng.choice(steps, n_origins, p=share / share.sum()) for share in shares])


def per_sensor(budget: tuple[int, int, int], n_vertices: int) -> int:
    in_all, least, most = budget
    return min(max(in_all // n_vertices, least), most)


def spread_over(count: int, most: int) -> NDArray:
    """Choose at most ``most`` of ``range(count)``. Equal strides could miss phases of a cycle."""
    if count <= most:
        return np.arange(count)
    return np.sort(np.random.default_rng(0).choice(count, most, replace=False))
