"""The effects of covariates: a ridge regression whose lines bend, and change over the day."""

from dataclasses import dataclass, replace
from typing import Annotated, Self

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from pygsp_joint._checks import warn
from pygsp_joint.model.mean.cycles import DAY, Cycles
from pygsp_joint.model.stats.averages import mean_of, moving_mean
from pygsp_joint.model.stats.ridge import ridge_cv

_BENDS = np.array([0.2, 0.5, 0.8])  # The quantiles of a covariate at which its effect may bend.
_FEWEST_BINS = 8  # An effect may follow the day, if that has so many steps.
# Walls and people follow the weather of the last hours too. In days, or without those in steps.
_MEMORIES, _MEMORIES_IN_STEPS = (1 / 8, 1.0), (1.0, 4.0)
_SLOW_DAYS, _SLOW_STEPS = 21, 100  # A slower drift of the level is credited to no covariate.
_STRENGTHS = np.array([0.3, 3, 30, 300, 3_000, 1e9])  # In samples' worth.
_TRIAL_SENSORS, _TRIAL_VALUES = 24, 2e7  # The shared effect is found on at most so many.
_INTERACTION = 3.0  # How much more an effect must show to change with the time of day.
_RELEVANCE_ROUNDS = 2
_SURE = 1.002  # A stronger penalty is preferred unless it errs by more than this factor.

Samples = tuple[NDArray, NDArray]


@dataclass(frozen=True, eq=False)
class Effects:
    """``weights[n, covariate, form, wave]`` multiply each form of a covariate by each wave.

    The forms are the covariate and its exponential means over ``memories`` steps, scaled to the
    learned ``ranges``; and their bends at ``knots``, which open to the given ``sides``. An effect
    grows on for the share ``reach`` of a range beyond it, and no further.

    The waves are 1, the sensor's cycles as first estimated, its ``rhythm``, and some ``harmonics``
    of a ``day`` of so many steps: rain keeps more people away at a busy hour.
    """

    ranges: Annotated[NDArray, "k 2"]
    knots: Annotated[NDArray, "k means bends"]
    sides: Annotated[NDArray, "bends"]
    memories: tuple[float, ...]
    rhythm: Cycles | None
    day: int
    weights: Annotated[NDArray, "N k forms waves"]
    harmonics: int = 2
    reach: float = 0.5

    @classmethod
    def fit(
        cls, values: NDArray, covariates: NDArray, rhythm: Cycles | None, times: NDArray
    ) -> Self:
        """Fit to standardised values, and covariates of shape ``(k, N, R, T)``."""
        rows, day, empty = covariates.reshape(len(covariates), -1), 0, np.empty(0)
        if rhythm and rhythm.lengths[0] >= _FEWEST_BINS and rhythm.each[0].period <= DAY:
            day = rhythm.lengths[0]
        memories = tuple(day * share for share in _MEMORIES) if day else _MEMORIES_IN_STEPS
        # Each bend opens away from the middle, so that the extremes have slopes of their own.
        ranges, sides = np.c_[rows.min(axis=1), rows.max(axis=1)], np.where(_BENDS < 0.5, -1.0, 1)
        blank = cls(ranges, empty, sides, memories, rhythm, day, empty)
        knots = np.quantile(blank._recent(covariates), _BENDS, axis=(2, 3, 4))
        blank = replace(blank, knots=np.moveaxis(knots, 0, -1))
        shape = (len(rows), blank.knots[0].size + blank.knots.shape[1], len(blank._waves(times, 0)))

        seen = np.flatnonzero((~np.isnan(values)).any(axis=(1, 2)))
        count = int(np.clip(_TRIAL_VALUES / values[0].size / np.prod(shape), 1, _TRIAL_SENSORS))
        chosen = seen[:: -(-len(seen) // count)]
        trial = [blank._samples(values, covariates, times, vertex) for vertex in chosen]
        penalty = np.broadcast_to(np.where(np.arange(shape[2]), _INTERACTION, 1.0), shape).ravel()
        penalty = penalty * _irrelevance(trial, penalty, len(rows))

        common, strength, found = _fitted(trial, penalty)
        weights = np.tile(common, (len(values), 1))
        weights[chosen] = found
        for vertex in np.setdiff1d(seen, chosen):
            x, y = blank._samples(values, covariates, times, vertex)
            own = ridge_cv(x, y - x @ common[:, None], strength * penalty[None])
            weights[vertex] += own.weights[0, :, 0]
        return replace(blank, weights=weights.reshape(len(values), *shape))

    def each(self, covariates: NDArray, times: NDArray) -> NDArray:
        """Return the effect of each covariate, with shape ``(k, N, R, T)``."""
        is_shared, found = covariates.shape[1] == 1, []
        for vertex, weights in enumerate(self.weights):
            if not (is_shared and vertex):
                forms = self._forms(covariates[:, [vertex]])
            by_wave = np.moveaxis(weights.swapaxes(1, 2)[:, None] @ forms.swapaxes(1, 2), 1, 2)
            found.append((by_wave * self._waves(times, vertex)).sum(axis=1))
        return np.stack(found, axis=1)

    def warn_if_unknown(self, covariates: NDArray, names: tuple[str, ...]) -> None:
        """Name the covariates that lie so far beyond their learned range that effects stop."""
        for name, x, (low, high) in zip(names, covariates, self.ranges, strict=True):
            reach = self.reach * (high - low)
            if x.size and (x.min() < low - reach or x.max() > high + reach):
                warn(
                    f"The covariate {name!r} runs from {x.min():.4g} to {x.max():.4g}, but was "
                    f"learned from {low:.4g} to {high:.4g}. Its effect that far out is not known, "
                    "and is held constant. Learn from a record that has such values."
                )

    def _samples(
        self, values: NDArray, covariates: NDArray, times: NDArray, vertex: int
    ) -> Samples:
        """Return a sensor's inputs and values, less what cycles and a slow level would explain."""
        forms = self._forms(covariates[:, [vertex % covariates.shape[1]]])
        inputs = forms[:, :, None] * self._waves(times, vertex) + 0 * values[vertex]
        table = np.vstack([values[[vertex]], inputs.reshape(-1, *values.shape[1:])])
        cycle = self.rhythm.each[-1] if self.rhythm else None
        table -= cycle.means_of(table, times) if cycle else mean_of(table, (1, 2))
        slow = max(_SLOW_DAYS * self.day, _SLOW_STEPS)
        table = (table - moving_mean(table, slow | 1))[:, ~np.isnan(values[vertex])].T
        return table[:, 1:], table[:, :1]

    def _recent(self, covariates: NDArray) -> NDArray:
        """Return each scaled covariate and its recent means, along a new second axis."""
        low, high = self.ranges.T[..., None, None, None]
        x = (covariates - low) / np.where(high > low, high - low, np.inf)
        x, rates = x.clip(-self.reach, 1 + self.reach), -np.expm1(-1 / np.array(self.memories))
        start = x[..., : self.day or 1].mean(axis=-1, keepdims=True)
        means = (start + signal.lfilter([rate], [1, rate - 1], x - start) for rate in rates)
        return np.stack([x, *means], axis=1)

    def _forms(self, covariates: NDArray) -> NDArray:
        """Return the forms of one sensor's covariates, with shape ``(k, forms, R, T)``."""
        recent = self._recent(covariates)
        bends = np.maximum(self.sides[:, None, None] * (recent - self.knots[..., None, None]), 0)
        return np.concatenate([recent, bends], axis=2).reshape(len(recent), -1, *recent.shape[3:])

    def _waves(self, times: NDArray, vertex: int) -> NDArray:
        waves = [np.ones(times.shape)]
        if self.rhythm:
            own = (cycle.profile[vertex, cycle.place(times)[1]] for cycle in self.rhythm.each)
            waves.append(sum(own, 0 * waves[0]))
        if self.rhythm and self.day:
            orders = 1 + np.arange(self.harmonics)
            turns = np.multiply.outer(orders, times / self.rhythm.each[0].period)
            waves += [*np.cos(2 * np.pi * turns), *np.sin(2 * np.pi * turns)]
        return np.stack(waves)


def _irrelevance(trial: list[Samples], penalty: NDArray, n_covariates: int) -> NDArray:
    """Return factors on the penalty that hold down the covariates that do little."""
    factors = np.ones(len(penalty))
    for _ in range(_RELEVANCE_ROUNDS * (n_covariates > 1)):
        sizes = np.full(n_covariates, 1e-12)
        for (x, _), own in zip(trial, _fitted(trial, penalty * factors)[2], strict=True):
            sizes += ((x * own).reshape(len(x), n_covariates, -1).sum(axis=2) ** 2).sum(axis=0)
        factors = np.repeat(1 / (sizes / sizes.max() + 1e-6), len(penalty) // n_covariates)
    return factors


def _fitted(trial: list[Samples], penalty: NDArray) -> tuple[NDArray, float, NDArray]:
    """Return the weights that all sensors share, how strongly each is held to them, and its own."""
    order = np.argsort(np.concatenate([np.linspace(0, 1, len(y)) for _, y in trial]), kind="stable")
    x, y = (np.concatenate(parts)[order] for parts in zip(*trial, strict=True))
    _, (common,) = _best([(x, y)], len(trial) * penalty)
    strength, own = _best([(x, y - x @ common[:, None]) for x, y in trial], penalty)
    return common, strength, common + own


def _best(problems: list[Samples], penalty: NDArray) -> tuple[float, NDArray]:
    """Return the strength with the least held-out error over all problems, and their weights."""
    losses, found = np.zeros(len(_STRENGTHS)), []
    for x, y in problems:
        weights, held_out = ridge_cv(x, y, np.outer(_STRENGTHS, penalty))
        losses += ((held_out - y) ** 2).sum(axis=(1, 2))
        found.append(weights[..., 0])
    best = np.flatnonzero(losses <= _SURE * losses.min() + 1e-12)[-1]
    return float(_STRENGTHS[best]), np.array(found)[:, best]
