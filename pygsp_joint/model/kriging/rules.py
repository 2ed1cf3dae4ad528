"""Rules that estimate a sensor from other sensors at the same step: kriging, and simple means.

Kriging is the best linear estimate, given how the covariance of two sensors falls with the
distance between them: in space, or on the graph. It is done here on a few near sensors, so that
its cost is linear in their number.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby, product
from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.spatial import KDTree

from pygsp_joint.model.data.network import Network
from pygsp_joint.model.stats.neighbours import sparse_rows, transitions

# A recipe is a kind, two numbers that shape it, and a nugget: the variance that is a sensor's
# own, over half the variance of its difference from a near one.
MEAN, NEIGHBOURS, INVERSE_DISTANCES = "the mean of all", "the neighbours' mean", "inverse distances"
IN_SPACE, ON_GRAPH, WALKS = "kriging in space", "kriging on the graph", "the nearest on the graph"
BASELINES = (MEAN, NEIGHBOURS, INVERSE_DISTANCES)
_RANGES, _POWERS = (1.5, 6, 40), (1, 1.5, 2)  # exp(-(distance / range) ** power), in spacings.
_CORNERS, _SLOPES = (1e-2, 1e-1, 1), (1, 2)  # (corner + eigenvalue / their mean) ** -slope.
_NUGGETS = (0.003, 0.1, 0.5, 2)
_INVERSE = (8, 2)  # Of so many sensors, to this power.

_PATCH = 24  # The sensors that one estimate reads. More cost time, and gain under 1%.
_SEARCHED = 3 * _PATCH
_MOST_VERTICES = 1_000  # Kriging on the graph needs its eigenvectors.
_LONGEST_WALK, _LEAST_CHANCE = 24, 5e-4  # Walks on larger graphs end here, to stay sparse.
_BLOCK = 2_000  # Estimates made at once, which bounds the memory.
_IGNORED = 1e12  # The nugget of a sensor that must not be read.
# Coordinates are rounded to so many parts of their extent, so that rounding errors break no ties.
_PARTS = np.pi * 1e7


class Rule(NamedTuple):
    """``weights`` are targets by sensors. What a row lacks of 1 goes to the mean of all sensors.

    ``variances`` are those of the targets' errors, up to a common factor.
    """

    weights: sparse.csr_array
    variances: NDArray


class Recipes(NamedTuple):
    """The kinds of some rules, and the three numbers of each."""

    kinds: tuple[str, ...]
    numbers: Annotated[NDArray, "rules 3", "not negative"]


def recipes_for(network: Network) -> Recipes:
    """List the rules that this network allows."""
    found: list[tuple] = [(MEAN, 0, 0, 0), (NEIGHBOURS, 0, 0, 0)]
    if _has_places(network):
        found += [(INVERSE_DISTANCES, *_INVERSE, 0)]
        found += product([IN_SPACE], _RANGES, _POWERS, _NUGGETS)
    if network.n_vertices <= _MOST_VERTICES and network.weights.nnz:
        found += product([ON_GRAPH], _CORNERS, _SLOPES, _NUGGETS)
    else:
        found += [(WALKS, 0, 0, 0)]
    return Recipes(tuple(row[0] for row in found), np.array([row[1:] for row in found], float))


@dataclass(frozen=True, eq=False)
class Survey:
    """The ``sources`` have readings. Rules estimate the ``targets``, which begin with the probes.

    ``probes`` are sources that are estimated without their own readings, to validate the rules.
    """

    network: Network
    sources: NDArray
    probes: NDArray
    targets: NDArray

    def rules(self, recipes: Recipes) -> Iterator[Rule]:
        """Yield the rule of each recipe."""
        size = len(self.targets)
        rows = zip(recipes.kinds, *recipes.numbers.T.tolist(), strict=True)
        for (kind, first, second), group in groupby(rows, lambda row: row[:3]):
            if kind == MEAN:
                yield Rule(sparse.csr_array((size, len(self.sources))), np.ones(size))
            elif kind == NEIGHBOURS:
                yield Rule(self._neighbours(), np.ones(size))
            elif kind == WALKS:
                yield self._walks()
            elif kind == INVERSE_DISTANCES:
                yield Rule(self._inverse_distances(int(first), second), np.ones(size))
            else:
                yield from self._kriged(kind, first, second, [row[3] for row in group])

    def errors(self, weights: sparse.csr_array, values: NDArray) -> NDArray:
        """Return ``values``, sensors by columns, less their estimates, at the targets."""
        own, count = values[self.targets], self.sources.sum()
        mean = values.mean(axis=0, where=self.sources[:, None])
        others = mean + self.sources[self.targets, None] * (mean - own) / (count - 1)
        return own - weights @ values - (1 - weights.sum(axis=1))[:, None] * others

    def _neighbours(self) -> sparse.csr_array:
        weights = sparse.csr_array(self.network.weights[self.targets] * self.sources)
        return transitions(weights - weights * self._barred)

    def _walks(self) -> Rule:
        """Weigh each source by the chance that a random walk from the target meets it first."""
        step = _pruned(transitions(self.network.weights))
        blocks, variances = [], np.ones(len(self.targets))
        for start in range(0, len(self.targets), _BLOCK):
            rows = slice(start, start + _BLOCK)
            walks, barred = step[self.targets[rows]], self._barred[rows]
            met = sparse.csr_array(walks.shape)
            for length in range(1, _LONGEST_WALK):
                ends = sparse.csr_array(walks * self.sources)
                ends = ends - ends * barred
                met, walks = met + ends, _pruned(walks - ends) @ step
                # In a plane, a variogram grows like the logarithm of the walk's length.
                variances[rows] += (1 - met.sum(axis=1)) / length
            # Where few walks arrive, the mean of all takes over.
            blocks.append(sparse.diags_array(1 / np.maximum(met.sum(axis=1), 0.5)) @ met)
        return Rule(sparse.vstack(blocks, "csr"), variances / variances[: len(self.probes)].mean())

    def _inverse_distances(self, count: int, power: float) -> sparse.csr_array:
        patch, usable = (part[:, :count] for part in self._patch_in_space)
        lengths = np.linalg.norm(self._points[patch] - self._points[self.targets, None], axis=2)
        weights = usable * (lengths + 0.5) ** -power
        return self._matrix(patch, weights / weights.sum(axis=1, keepdims=True))

    def _kriged(self, kind: str, first: float, second: float, nuggets: list) -> Iterator[Rule]:
        patch, usable = self._patch_in_space if kind == IN_SPACE else self._patch_on_graph
        members = np.column_stack([self.targets, patch])
        if kind == ON_GRAPH:
            table = self._graph_variogram(first, second)
        weights = np.empty((len(nuggets), *patch.shape))
        variances = np.empty(weights.shape[:2])
        for start in range(0, len(patch), _BLOCK):
            rows = slice(start, start + _BLOCK)
            if kind == ON_GRAPH:
                variogram = table[members[rows, :, None], members[rows, None]]
            else:
                axes = self._points.T[:, members[rows]] / (first * self._spacing)
                squares = sum((axis[:, :, None] - axis[:, None]) ** 2 for axis in axes)
                variogram = np.expm1(-(squares ** (second / 2))) / np.expm1(-(first**-second))
            for i, nugget in enumerate(nuggets):
                weights[i, rows], variances[i, rows] = _ordinary(variogram, usable[rows], nugget)
        for own, variance in zip(weights, variances, strict=True):
            yield Rule(self._matrix(patch, own), variance / variance[: len(self.probes)].mean())

    def _matrix(self, patch: NDArray, entries: NDArray) -> sparse.csr_array:
        return sparse_rows(patch, entries, len(self.sources))

    def _patch(self, ranked: NDArray) -> tuple[NDArray, NDArray]:
        """Return the first sensors that each target may read, and which of them are not padding."""
        barred = self._barred[np.arange(len(ranked))[:, None], ranked].toarray() > 0
        order = np.argsort(barred, axis=1, kind="stable")[:, :_PATCH]
        return np.take_along_axis(ranked, order, 1), ~np.take_along_axis(barred, order, 1)

    @cached_property
    def _barred(self) -> sparse.csr_array:
        """Mark what each probe may not read: itself, and sensors that would flatter the rule.

        If whole sites or regions lack readings, a probe must do without its own site or region.
        So the probes' distances to their nearest sources are matched with the others', by rank.
        """
        count = len(self.probes)
        itself = self._matrix(self.targets[:, None], np.ones((len(self.targets), 1)))
        if not _has_places(self.network):
            return itself
        lengths, ranked = self._nearest
        ranks = lengths[:count, 1].argsort(kind="stable").argsort()
        isolation = self._tree.query(self._points[~self.sources])[0]
        radii = np.quantile(isolation, (ranks + 0.5) / count) / 2
        close = np.zeros(lengths.shape)
        close[:count] = lengths[:count] < np.minimum(radii, lengths[:count, -1] * 0.8)[:, None]
        return itself.maximum(self._matrix(ranked, close))

    @cached_property
    def _points(self) -> NDArray:
        assert self.network.points is not None
        points = self.network.points - self.network.points.min(axis=0)
        return np.round(points / points.max() * _PARTS)

    @cached_property
    def _nearest(self) -> tuple[NDArray, NDArray]:
        """The distances and numbers of the sources that are nearest to each target."""
        numbers = np.flatnonzero(self.sources)
        ranks = range(1, min(_SEARCHED, len(numbers)) + 1)
        lengths, found = self._tree.query(self._points[self.targets], ranks)
        return lengths, numbers[found]

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self._points[self.sources])

    @cached_property
    def _spacing(self) -> float:
        """The typical distance from a site to the second nearest."""
        sites = np.unique(self._points, axis=0)
        return float(np.median(KDTree(sites).query(sites, [min(3, len(sites))])[0]))

    @cached_property
    def _patch_in_space(self) -> tuple[NDArray, NDArray]:
        return self._patch(self._nearest[1])

    @cached_property
    def _basis(self) -> tuple[NDArray, NDArray]:
        values, vectors = np.linalg.eigh(self.network.laplacian.toarray())
        return (values - values[0]) / (values - values[0]).mean(), vectors

    def _graph_covariance(self, corner: float, slope: float) -> NDArray:
        heights, vectors = self._basis
        return vectors * (corner + heights) ** -slope @ vectors.T

    def _graph_variogram(self, corner: float, slope: float) -> NDArray:
        covariance = self._graph_covariance(corner, slope)
        variogram = np.add.outer(covariance.diagonal(), covariance.diagonal()) / 2 - covariance
        weights = self.network.weights
        return variogram * weights.sum() / (weights * variogram).sum()

    @cached_property
    def _patch_on_graph(self) -> tuple[NDArray, NDArray]:
        covariance, numbers = self._graph_covariance(0.1, 1), np.flatnonzero(self.sources)
        sizes = np.sqrt(covariance.diagonal())
        likeness = (covariance / sizes / sizes[:, None])[np.ix_(self.targets, numbers)]
        order = np.argsort(-np.round(likeness * _PARTS), axis=1, kind="stable")
        return self._patch(numbers[order[:, : _SEARCHED + _PATCH]])


def _has_places(network: Network) -> bool:
    return network.points is not None and bool(np.ptp(network.points, axis=0).any())


def _pruned(chances: sparse.csr_array) -> sparse.csr_array:
    """Let the smallest chances fade to 0, without a jump that rounding could decide."""
    chances.data *= np.clip(chances.data / _LEAST_CHANCE - 1, 0, 1)
    chances.eliminate_zeros()
    return chances


def _ordinary(variogram: NDArray, usable: NDArray, nugget: float) -> tuple[NDArray, NDArray]:
    """Return the weights, which sum to 1, and the error's variance, for each patch's first member.

    The ``variogram`` is half the variance of the difference of two members, without the nugget.
    """
    to_target = variogram[:, 0, 1:]
    # The covariances of the others' differences from the target.
    matrix = to_target[:, :, None] + to_target[:, None] - variogram[:, 1:, 1:]
    matrix[:, *np.diag_indices(usable.shape[1])] += np.where(usable, nugget, _IGNORED)
    weights = np.linalg.solve(matrix, np.ones((*usable.shape, 1)))[..., 0] * usable
    total = weights.sum(axis=1)
    return weights / total[:, None], nugget + 1 / total
