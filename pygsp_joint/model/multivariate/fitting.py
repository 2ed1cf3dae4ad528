"""Choosing each component's partners, and their weights, on held-out readings."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy import special

from pygsp_joint.model.data.gaps import depths
from pygsp_joint.model.multivariate import relations
from pygsp_joint.model.multivariate.link import MOST_PARTNERS, Component, Link, members
from pygsp_joint.model.multivariate.regression import regression
from pygsp_joint.model.stats.averages import level_and_scale
from pygsp_joint.model.validation.calibration import NINETY, calibrate
from pygsp_joint.model.validation.splits import holdout

_TESTED_VALUES, _ROUNDS = 500_000, (2, 6)  # Readings are held out more often in a small record.
_RUN = 48  # Errors at one sensor within so many steps count as one piece of evidence.
_SIGNIFICANCE = (5e-4, 0.01)  # The p-values that a first partner needs, and a further one.
_WEAK = 0.1  # A partner with a smaller correlation is not worth its fill.
_ROUNDING = 1e-2  # A smaller share of an error, left by a copy in other units, is the solver's.
_PRIOR_ERRORS = 100  # What the network's usual error is worth beside a sensor's own,
_POOLED_ERRORS = 200  # and what all depths are worth beside the errors at one.
_FEWEST_ERRORS = 50
_EDGES = (2, 5)  # Depths that part the holes whose intervals shrink alike.


class HeldOutErrors(NamedTuple):
    """The same steps were ``hidden`` in all components, in some rounds.

    ``errors`` have shape ``(components, hidden steps)``, in units of ``sizes``, and NaN without a
    trusted reading. ``places`` are those steps' rounds, sensors, records and times.
    """

    components: Sequence[Component]
    hidden: NDArray
    places: tuple[NDArray, ...]
    errors: NDArray
    sizes: NDArray

    @classmethod
    def measure(cls, components: Sequence[Component]) -> Self:
        """Hold out readings in the shape of each component's holes in turn, and fill them."""
        n_vertices, _, n_times = shape = components[0].panel.values.shape
        n_rounds = int(np.clip(_TESTED_VALUES // components[0].panel.values.size, *_ROUNDS))
        hidden = np.empty((n_rounds, *shape), bool)
        for turn in range(n_rounds):
            like = components[turn % len(components)].panel.known
            hidden[turn] = np.roll(holdout(like), (turn, turn * n_times // 7), axis=(0, 2))
        places, errors, sizes = np.nonzero(hidden), [], []
        for component in components:
            truth = np.where(component.trusted, component.panel.values, np.nan)
            fills = [component.without(h | ~component.trusted)[h] for h in hidden]
            own = truth[places[1:]] - np.concatenate(fills)
            sizes.append(_usual_errors(own, places[1], n_vertices))
            errors.append(own / sizes[-1][places[1]])
        return cls(components, hidden, places, np.array(errors), np.array(sizes))

    def partners(self, target: int, candidates: Sequence[int], weak: float = _WEAK) -> list[int]:
        """Choose in turn the candidate whose errors best tell what those before it do not.

        Then start again among the rest, who stand in where the first choices have holes too.
        """
        holes = ~self.components[target].trusted
        chosen: list[int] = []
        given: list[int] = []
        while len(chosen) < MOST_PARTNERS:
            best, found = 0.0, None
            for other in (number for number in candidates if number not in chosen):
                strength = self._correlation(target, other, given)
                # One that fails with the target, as on one logger, is seldom there when needed.
                at_hand = (self.components[other].trusted[holes].sum() + 1) / (holes.sum() + 1)
                if strength > weak and (worth := strength * (_WEAK + at_hand)) > best:
                    best, found = worth * (1 + 1e-6), other
            if found is not None:
                chosen, given = [*chosen, found], [*given, found]
            elif given:
                given = []
            else:
                break
        return chosen

    def _correlation(self, target: int, other: int, given: list[int]) -> float:
        """Return the size of the errors' partial correlation, or 0 if it may be chance."""
        errors = self.errors[[target, other, *given]].T
        rows = ~np.isnan(errors).any(axis=1)
        if rows.sum() < _FEWEST_ERRORS:
            return 0.0
        pair, known = np.split(_damped(errors[rows]), [2], axis=1)
        if given:
            whole, pair = pair, pair - known @ np.linalg.lstsq(known, pair)[0]
            if (np.linalg.norm(pair, axis=0) < _ROUNDING * np.linalg.norm(whole, axis=0)).any():
                return 0.0
        _, sensors, records, times = (axis[rows] for axis in self.places)
        shape = self.hidden.shape[1:]
        spans = times // max(min(_RUN, shape[2] // 8), 1)
        runs = np.ravel_multi_index((sensors, records, spans), shape)
        is_sure = _p_value(pair, runs) < _SIGNIFICANCE[bool(given)]
        return abs(pair.prod(axis=1).sum()) / np.linalg.norm(pair, axis=0).prod() if is_sure else 0

    def link(self, target: int, partners: list[int]) -> Link | None:
        """Learn a correction for each subset of the partners. None, if none of them helps."""
        own, count = self.components[target], len(partners)
        others = [self.components[number] for number in partners]
        wholes = np.array([component.whole for component in others])
        units = np.reshape(level_and_scale(wholes), (2, count))
        units[1, units[1] == 0] = 1
        terms = relations.terms_of(((wholes.T - units[0]) / units[1]).T, own.trusted)
        _, sensors, _, times = self.places
        errors, size = self.errors[target], self.sizes[target][sensors]
        fills = np.array([own.whole] * len(self.hidden))
        fills[self.hidden] -= np.nan_to_num(errors * size)
        groups = np.digitize(depths(own.trusted & ~self.hidden)[self.hidden], _EDGES)

        fits = np.zeros((2**count, len(terms) + 1))
        gains = np.zeros((2**count, count + 1, len(own.trusted)))
        left = np.ones((2**count, len(_EDGES) + 1))
        for subset in range(1, 2**count):
            inside = members(subset)
            known = np.all([own.trusted, *(others[i].trusted for i in inside)], axis=0)
            rows = known[self.places[1:]]
            if rows.sum() < _FEWEST_ERRORS:
                continue
            used = relations.terms_within(inside, count)
            fits[subset] = relations.fit(terms, own.whole, known, used, fits[0])
            implied = np.tensordot(fits[subset, :-1], terms, 1)
            rounds = zip(fills, self.hidden, strict=True)
            above = np.hstack(
                [relations.disagreement(implied, x, known & ~h)[h] for x, h in rounds]
            )
            inputs = np.array([*self.errors[[partners[i] for i in inside]], above / size])[:, rows]
            weights, remaining = regression(
                inputs.T, errors[rows], times[rows], sensors[rows], len(own.trusted)
            )
            gains[subset, [*inside, -1]] = weights.T
            left[subset] = _shares_left(errors[rows], remaining, groups[rows])
        sizes = self.sizes[[*partners, target]]
        link = Link(target, tuple(partners), units, fits, sizes, gains, left, _EDGES)
        return link if gains.any() else None


def _damped(table: NDArray) -> NDArray:
    """Shrink whole rows of large errors, which keeps their relation but not their weight."""
    return table / np.sqrt(1 + (table**2).mean(axis=1, keepdims=True))


def _p_value(pair: NDArray, runs: NDArray) -> float:
    """Return the p-value of Student's test that the runs' correlations have a mean of 0."""
    runs = np.unique(runs, return_inverse=True)[1]
    both, first, second = (np.bincount(runs, x) for x in (pair.prod(axis=1), *pair.T**2))
    varies = first * second > 0
    each = both[varies] / np.sqrt(first * second)[varies]
    if len(each) < 3:
        return 1.0
    student = abs(each.mean()) / max(each.std(), _ROUNDING) * np.sqrt(len(each) - 1)
    return float(2 * special.stdtr(len(each) - 1, -student))


def _usual_errors(errors: NDArray, sensors: NDArray, n_vertices: int) -> NDArray:
    """Return the mean size of each sensor's errors. One with few borrows the others'."""
    known = ~np.isnan(errors)
    counts = np.bincount(sensors[known], minlength=n_vertices)
    sums = np.bincount(sensors[known], abs(errors[known]), n_vertices)
    has_some = sums > 0
    if not has_some.any():
        return np.ones(n_vertices)
    logs = np.log(np.where(has_some, sums, 1) / np.maximum(counts, 1))
    usual, spread = np.median(logs[has_some]), logs[has_some].var()
    # Sensors that differ by far more than chance keep their own.
    trust = has_some * counts / (counts + _PRIOR_ERRORS / (1 + 20 * spread))
    return np.exp(usual + trust * (logs - usual))


def _shares_left(before: NDArray, after: NDArray, groups: NDArray) -> NDArray:
    """Return by how much a 90% interval shrinks, at each depth."""
    numbers = np.arange(len(_EDGES) + 1)
    counts = np.bincount(groups, minlength=len(numbers))
    pooling = np.diag(counts) + _POOLED_ERRORS * counts / len(groups)
    old = calibrate([before[groups == number] for number in numbers], pooling, prior=0)
    new = calibrate([after[groups == number] for number in numbers], pooling, prior=0)
    return np.minimum((new.at(NINETY, numbers) + 1e-300) / (old.at(NINETY, numbers) + 1e-300), 1)
