"""Learning the stages in turn, each on the held-out errors of those before it."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from pygsp_joint.model.expected.periods import find_period
from pygsp_joint.model.forecasting import (
    anchors,
    autoregression,
    blend,
    echoes,
    others,
    refinement,
    widths,
)
from pygsp_joint.model.forecasting.past import at

# Weights are learned at these horizons, up to a share of the record, and interpolated between.
HORIZONS, FURTHEST_SHARE = np.array([1, 2, 3, 4, 6, 8, 12, 16, 24, 48, 96, 192]), 1 / 4
# A longer cycle adds these, up to its own length.
FAR_HORIZONS = np.array([384, 768, 1_536, 3_072])
# These bound the cost. Each is a number for all sensors together, then the least and the most
# for one: the last steps that are read, and the origins that forecasts are tried from.
STEPS, ORIGINS = (20_000_000, 512, 10_000), (340_000, 192, 2_000)
# The blend has few weights, which the sensors share, so it needs fewer origins.
BLEND_ORIGINS = (120_000, 48, 2_000)


class Backtest(NamedTuple):
    """Held-out forecasts of the steps ``origins[:, None] + ahead``, in the readings' units.

    ``forecasts`` and ``scored`` have the shape (N, R, origins, horizons).
    """

    origins: NDArray
    ahead: NDArray
    forecasts: NDArray
    scored: NDArray


def learn(
    values: NDArray, known: NDArray, weights: sparse.csr_array, cycle: int = 0
) -> tuple[dict[str, NDArray], Backtest]:
    """Return the arrays that ``layout.py`` lists, for records of shape (N, R, T)."""
    n_vertices, n_records, n_times = values.shape
    level, scale, z = anchors.standardise(values.reshape(n_vertices, -1))
    z, n_rows = z.reshape(values.shape), n_vertices * n_records
    trials, rows = list(z.swapaxes(0, 1)), z.reshape(n_rows, n_times)
    horizons = np.r_[HORIZONS, FAR_HORIZONS[: np.searchsorted(FAR_HORIZONS, 2 * cycle)]]
    horizons = horizons[: max(np.searchsorted(horizons, n_times * FURTHEST_SHARE, "right"), 1)]

    reflections = autoregression.learn_reflections(z)
    lags = autoregression.as_lags(reflections)
    origins = spread_over(max(n_times - 1, 1), per_record(ORIGINS, n_vertices, n_records))
    ahead = scattered(horizons, len(origins))
    own = np.stack([autoregression.backtest(lags, x, origins, ahead) for x in trials], axis=1)
    targets = origins[:, None] + ahead
    scored = at(known, targets) & (targets < n_times) & (scale > 0)[:, None, None, None]
    errors = (at(z, targets) - own) * scored

    neighbours, patterns = others.nearest(weights), others.leading_patterns(np.hstack(trials))
    gains, corrections = others.learn_gains(trials, origins, neighbours, patterns, joined(errors))
    corrections = corrections.reshape(errors.shape)

    period = find_period(rows)
    usual_mismatch = echoes.usual_mismatch(rows, period) if period else np.zeros(0)
    usual_change = widths.usual_change(z, known)
    ranges = np.array([anchors.level_range(x) for x in trials])

    arrays = {
        "level": level,
        "scale": scale,
        "level_range": np.column_stack([ranges[..., 0].min(axis=0), ranges[..., 1].max(axis=0)]),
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
        tried = usable[spread_over(len(usable), per_record(BLEND_ORIGINS, n_vertices, n_records))]
        when, each = origins[tried], []
        for index, x in enumerate(trials):
            earlier = None
            if kind == "cyclic":
                earlier = echoes.echoes(x, when, ahead[tried], period, usual_mismatch)
            plain = blend.plain_forecasts(x, when, neighbours)
            each.append(
                blend.inputs(own[:, index, tried], corrections[:, index, tried], plain, earlier)
            )
        given = (np.concatenate(parts, axis=2) for parts in zip(*each, strict=True))
        unrest = joined(widths.unrest(z, known, when, usual_change[:, None]))
        wanted, counted = joined(errors[:, :, tried]), joined(scored[:, :, tried])
        refine = kind == "cyclic" or not period
        found, left = learn_blend(kind, given, wanted, counted, unrest, horizons, refine)
        arrays |= found

    truth = at(values, targets[tried])
    forecasts = truth - scale[:, None, None, None] * left.reshape(truth.shape)
    return arrays, Backtest(when, ahead[tried], forecasts, scored[:, :, tried])


def joined(table: NDArray) -> NDArray:
    """Put the origins of all records in one row: (N, R, origins, ...) to (N, origins, ...)."""
    return table.reshape(len(table), -1, *table.shape[3:])


def learn_blend(
    kind: str,
    inputs: Iterable[NDArray],
    errors: NDArray,
    scored: NDArray,
    unrest: NDArray,
    horizons: NDArray,
    refine: bool,
) -> tuple[dict[str, NDArray], NDArray]:
    """Return the arrays of one blend, its refinement and its band; and its held-out errors."""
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
    remaining *= share_left
    spread, quantiles = widths.calibrate(remaining / unrest[..., None], scored)
    arrays = {
        f"{kind}_weights": np.transpose(weights),
        f"{kind}_spread": spread,
        f"{kind}_quantiles": quantiles,
        **{f"refinement_{name}": array for name, array in refined.items()},
    }
    return arrays, remaining


def scattered(horizons: NDArray, n_origins: int) -> NDArray:
    """Draw, for each origin and horizon, one of the steps that will be interpolated from it.

    Weights learned on these hold between the horizons too, where a swing is at another phase.
    """
    steps, rng = np.arange(1, horizons[-1] + 1), np.random.default_rng(0)
    shares = blend.between(np.eye(len(horizons)), horizons, steps)
    return np.transpose([rng.choice(steps, n_origins, p=share / share.sum()) for share in shares])


def per_record(budget: tuple[int, int, int], n_vertices: int, n_records: int) -> int:
    in_all, least, most = budget
    return -(-min(max(in_all // n_vertices, least), most) // n_records)


def spread_over(count: int, most: int) -> NDArray:
    """Choose at most ``most`` of ``range(count)``. Equal strides could miss phases of a cycle."""
    if count <= most:
        return np.arange(count)
    return np.sort(np.random.default_rng(0).choice(count, most, replace=False))
