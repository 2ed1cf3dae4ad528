"""The groups of holes that get weights and intervals of their own, and what each lends another."""

from typing import Annotated, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from pygsp_joint.model.data.gaps import groups_of
from pygsp_joint.model.validation.calibration import Calibration, calibrate
from pygsp_joint.model.validation.splits import OUTAGE
from pygsp_joint.model.validation.stacking import stack

EDGES = (2, 5, 30)  # Depths that part single holes, short gaps, outages and long gaps.
DRAWS = 3  # For the spread of each hole. More hardly narrow an interval.

_DEEPEST, _N_KINDS = len(EDGES), 2 * len(EDGES) + 2
# What other holes are worth beside the readings of one kind: less, if those are in blackouts.
_POOLED_READINGS, _POOLED_SCORES = (500, 50), (100, 20)  # For weights, and for an interval.
_POOLED_GAPS = 40  # What all long gaps are worth, in independent errors, for the shape of one's.
_EQUAL_WEIGHTS_PRIOR = 3  # In outages' worth. It decides when a few make most of the error.
_LONG_GAP_PRIOR = 4  # What is assumed of a long gap is worth so many independent errors in it.
_MOST_FREEDOM, _LEAST_FREEDOM = 3, 2  # Degrees, for the size of errors: of one such gap, of all.
_REGRESSION_PRIOR = 2  # Its odds in a long gap, if no candidate does better in such gaps.
_NARROWEST = 0.5  # Of the leader's own interval. Only in a long gap is the stack that much better.
_STEADY, _IN_LONG_GAPS = 0.3, 2.0  # Floors, in median errors.
_LAG = 8  # Errors are taken to be independent as far as they differ after so many steps.


class Interval(NamedTuple):
    """A hole's standard error joins its spread in so many ``draws`` with its group's floor."""

    calibration: Calibration
    floors: Annotated[NDArray, "groups", "not negative"]
    draws: Annotated[int, "positive"]

    @classmethod
    def gaussian(cls, n_groups: int) -> Self:
        """Return the interval of errors that nothing is known of."""
        return cls(calibrate([np.empty(0)] * n_groups), np.zeros(n_groups), DRAWS)

    def errors(self, spread: NDArray, groups: NDArray, deviations: NDArray | float) -> NDArray:
        """Return the errors that are as rare as so many deviations of a Gaussian."""
        return np.hypot(spread, self.floors[groups]) * self.calibration.at(deviations, groups)


class Groups:
    """Each kind of hole is a group. So are the depths of each sensor with a long held-out gap.

    ``table`` is that of a field, ``kinds`` has each group's kind, and ``held`` the group of each
    ``hidden`` reading.
    """

    def __init__(self, known: NDArray, hidden: NDArray, long_gaps: NDArray) -> None:
        sensors = np.flatnonzero((long_gaps & hidden).any(axis=(1, 2)))
        self.table = np.tile(np.arange(_N_KINDS), (len(known), 1))
        self.table[sensors, _DEEPEST - 1 : _DEEPEST + 1] = _N_KINDS + np.c_[: len(sensors)]
        self.kinds = np.r_[:_N_KINDS, [_DEEPEST] * len(sensors)].astype(int)
        self.held = groups_of(known, EDGES, self.table)[hidden]
        self._outages = np.flatnonzero(hidden) // OUTAGE

    def stacked(self, errors: NDArray, is_regression: NDArray) -> NDArray:
        """Return each group's weights, from the candidates' errors.

        A slow swing can favour any candidate in one long gap. So there, the weight is assumed to
        be partly the regression's, and else to go as in an outage.
        """
        tables, best = self._split(errors), errors[abs(errors).sum(axis=1).argmin()]
        squares = np.bincount(self._outages, (best / (abs(best).max() + 1e-300)) ** 2) + 1e-100
        penalty = _EQUAL_WEIGHTS_PRIOR * (squares**2).sum() / squares.sum() ** 2
        weights = stack(tables, self._pooling(_POOLED_READINGS, 1), penalty, squared=2)

        sizes = abs(errors).sum(axis=1, where=self.held >= _N_KINDS) + 1e-300
        odds = _REGRESSION_PRIOR * is_regression * sizes.min() / sizes
        assumed = (weights[_DEEPEST - 1] + odds) / (1 + odds.sum())
        for own, table in zip(weights[_N_KINDS:], tables[_N_KINDS:], strict=True):
            count = _independent(table[(table**2).sum(axis=1).argmin()])
            own += _prior_share(count) * (assumed - own)
        return weights

    def calibrated(self, errors: NDArray, spread: NDArray) -> tuple[Interval, NDArray]:
        """Fit each group's interval. Also return the errors over their standard errors.

        Long gaps share the shape of their errors, and the size as far as their own errors are few.
        Each shows only one season, so a few of them leave that size uncertain.
        """
        is_long, own, medians = self.kinds == _DEEPEST, np.s_[_N_KINDS:], self._medians(errors)
        floors, sizes = self._floors(medians, self._medians(spread))
        scores = errors / np.hypot(spread, floors[self.held]) / sizes[self.held]

        counts = np.array([_independent(x) for x in self._split(errors)[own]])
        sizes[own] *= (floors[_DEEPEST] / _IN_LONG_GAPS / medians[own]) ** _prior_share(counts)
        freedom = max(np.minimum(counts, _MOST_FREEDOM).sum() or np.inf, _LEAST_FREEDOM)
        pooling = self._pooling(_POOLED_SCORES, counts / _POOLED_GAPS)
        found = calibrate(self._split(scores), pooling, np.where(is_long, freedom, np.inf))
        quantiles = np.maximum(found.quantiles, _NARROWEST * found.knots * ~is_long[:, None])
        return Interval(Calibration(found.knots, quantiles * sizes[:, None]), floors, DRAWS), scores

    def _floors(self, errors: NDArray, spreads: NDArray) -> tuple[NDArray, NDArray]:
        """From each group's median error and spread, return its floor, and its errors over that.

        In a long gap, the spread may be far off. There, a high floor leaves it little say.
        """
        own, sizes = np.s_[_N_KINDS:], np.ones(len(errors))
        floors = errors * np.where(self.kinds == _DEEPEST, 1, _STEADY)
        if len(errors[own]):
            floors[own] = _IN_LONG_GAPS * np.maximum(errors, spreads)[own]
            floors[_DEEPEST] = _IN_LONG_GAPS * np.sqrt(np.mean(errors[own] ** 2))
            sizes[own] = _IN_LONG_GAPS * errors[own] / floors[own]
        return floors, sizes

    def _split(self, values: NDArray) -> list[NDArray]:
        return [values[..., self.held == group] for group in range(len(self.kinds))]

    def _medians(self, values: NDArray) -> NDArray:
        return np.array([np.median(abs(x)) + 1e-100 if x.size else 0 for x in self._split(values)])

    def _pooling(self, worths: tuple[float, float], own: NDArray | float) -> NDArray:
        """Let a kind with few readings lean on the kind that is most like it, or on all readings.

        A sensor's ``own`` long gap counts as so many times all of them together.
        """
        counts = np.bincount(self.held, minlength=len(self.kinds))
        rows: list[NDArray] = []
        for kind in range(_N_KINDS):
            is_blackout, depth = divmod(kind, _DEEPEST + 1)
            prior = rows[-1] if depth == _DEEPEST else rows[depth] if is_blackout else counts
            rows.append(counts * (self.kinds == kind) + worths[is_blackout] * prior / prior.sum())
        sensors = np.eye(len(counts))[_N_KINDS:] * np.c_[own]
        return np.vstack([rows, sensors + rows[_DEEPEST] / rows[_DEEPEST].sum()])


def _prior_share(independent: NDArray | float) -> NDArray | float:
    """Return the share of what is assumed, beside so many independent errors in a long gap."""
    return 1 / (1 + (independent / _LONG_GAP_PRIOR) ** 2)


def _independent(errors: NDArray) -> float:
    """Count the independent ones among consecutive errors, as in an autoregression of order 1."""
    if len(errors) <= _LAG:
        return 1.0
    change = np.mean((errors[_LAG:] - errors[:-_LAG]) ** 2) / (2 * np.mean(errors**2) + 1e-300)
    return max(len(errors) / _LAG * min(change / (2 - min(change, 1)), 1), 1.0)
