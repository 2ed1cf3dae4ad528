"""Choosing each component's partners, and their weights, on held-out readings."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy import special

from pygsp_joint.model.data.gaps import depths
from pygsp_joint.model.multivariate import relations
from pygsp_joint.model.multivariate.link import MOST_PARTNERS, Component, Link, members
from pygsp_joint.model.stats.averages import level_and_scale, shrunk_sizes
from pygsp_joint.model.stats.ridge import solve_ridge
from pygsp_joint.model.validation.calibration import NINETY, calibrate
from pygsp_joint.model.validation.splits import N_FOLDS, fold_numbers, holdout

_TESTED_VALUES, _ROUNDS = 500_000, (2, 6)  # Readings are held out more often in a small record.
_RUN = 48  # Errors at one sensor within so many steps count as one piece of evidence.
_SIGNIFICANCE = (5e-4, 0.01)  # The p-values that a first partner needs, and a further one.
_WEAK = 0.1  # A partner with a smaller correlation is not worth its fill.
_ROUNDING = 1e-2  # A smaller share of an error, left by a copy in other units, is the solver's.
_RIDGE = 1e-3  # For each error.
_POOLINGS = (1000, 200, 40, 8)  # The errors that the network's weights are worth at one sensor.
_LEAST_GAIN = 0.01  # The share of the loss that weights must remove, and then each sensor's own.
_POOLED_ERRORS = 200  # What all depths are worth beside the errors at one.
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
            sums = np.bincount(places[1], abs(np.nan_to_num(own)), n_vertices)
            sizes.append(shrunk_sizes(sums, np.bincount(places[1], ~np.isnan(own), n_vertices)))
            errors.append(own / sizes[-1][places[1]])
        return cls(components, hidden, places, np.array(errors), np.array(sizes))

    def partners(self, target: int, candidates: Sequence[int], weak: float = _WEAK) -> list[int]:
        """Choose in turn the candidate whose errors best tell what those before it do not.

        Then start again among the rest, who stand in where the first choices have holes too.
        """
        holes = ~self.components[target].trusted
        # One that fails with the target, as on one logger, is seldom there when needed.
        at_hand = [(one.trusted[holes].sum() + 1) / (holes.sum() + 1) for one in self.components]
        chosen: list[int] = []
        given: list[int] = []
        while len(chosen) < MOST_PARTNERS:
            found = {i: self._correlation(target, i, given) for i in candidates if i not in chosen}
            # Of equals, such as one variable in two units, the first wins and not rounding.
            worths = {i: round(x * (_WEAK + at_hand[i]), 6) for i, x in found.items() if x > weak}
            if worths:
                chosen.append(max(worths, key=worths.__getitem__))
                given.append(chosen[-1])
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
        pair, known = np.split(errors[rows], [2], axis=1)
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
        folds = fold_numbers(times, times.max() + 1, 2 * N_FOLDS) % N_FOLDS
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
            table = np.array([*self.errors[partners][inside], above / size, errors])[:, rows]
            weights, remaining = _regression(table.T, folds[rows], sensors[rows], len(known))
            gains[subset, [*inside, -1]] = weights.T
            left[subset] = _shares_left(errors[rows], remaining, groups[rows])
        sizes = self.sizes[[*partners, target]]
        link = Link(target, tuple(partners), units, fits, sizes, gains, left, _EDGES)
        return link if gains.any() else None


def _regression(
    table: NDArray, folds: NDArray, sensors: NDArray, n_vertices: int
) -> tuple[NDArray, NDArray]:
    """Regress the last column on the others. Return each sensor's weights, and held-out errors.

    The weights are 0, or the network's, or each sensor's own, which are shrunk to the network's.
    """
    moments = np.zeros((N_FOLDS + 1, n_vertices, table.shape[1], table.shape[1]))
    np.add.at(moments, (folds, sensors), table[:, :, None] * table[:, None])
    moments = moments.sum(axis=0) - moments  # Each leaves out a fold, and the last one none.
    gram, products = moments[..., :-1, :-1], moments[..., :-1, -1:]
    none = np.zeros(products.shape)
    shared = none + solve_ridge(gram.sum(1), products.sum(1), _RIDGE * len(table))[:, None]
    trials = [none, shared, *(solve_ridge(gram, products, worth, shared) for worth in _POOLINGS)]
    errors = [table[:, -1] - (table[:, :-1] * one[folds, sensors, :, 0]).sum(1) for one in trials]
    handicaps = 1 + _LEAST_GAIN * np.minimum(np.arange(len(trials)), 2)
    best = np.argmin(handicaps * np.square(errors).sum(axis=1))
    return trials[best][-1, ..., 0], errors[best]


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


def _shares_left(before: NDArray, after: NDArray, groups: NDArray) -> NDArray:
    """Return by how much a 90% interval shrinks, at each depth."""
    numbers = np.arange(len(_EDGES) + 1)
    counts = np.bincount(groups, minlength=len(numbers))
    pooling = np.diag(counts) + _POOLED_ERRORS * counts / len(groups)
    old = calibrate([before[groups == number] for number in numbers], pooling, prior=0)
    new = calibrate([after[groups == number] for number in numbers], pooling, prior=0)
    return np.minimum((new.at(NINETY, numbers) + 1e-300) / (old.at(NINETY, numbers) + 1e-300), 1)
