"""Sensors that never or hardly report, filled from their places, their neighbours and their traits.

A sensor's readings are two terms: its level, and the changes around that. Each is estimated by a
blend of the rules in ``kriging.py``, plus a drift: a linear effect of how the sensor's traits and
coordinates differ from those of the sensors that are read. Sensors that do report, the probes, are
left out one at a time to weigh the rules and to size the errors.
"""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy import special

from pygsp_joint.model.expected import kriging
from pygsp_joint.model.expected.kriging import Survey
from pygsp_joint.model.expected.kriging_blend import RIDGES, ROUNDING, Term, blended, weighed
from pygsp_joint.model.expected.places_covariates import Slopes
from pygsp_joint.model.expected.places_own import Implied
from pygsp_joint.model.records.gaps import interpolated
from pygsp_joint.model.records.network import Network
from pygsp_joint.model.storage.folder import Folder
from pygsp_joint.spectrum.records import SEED

_MOST_PROBES, _MOST_STEPS = 300, 256  # More would take longer, and choose the same rules.
_ENOUGH = 4  # Readings to learn a sensor from, if the others say nothing of it.
_BAND = 0.9  # Errors are sized so that this band holds what it says.


@dataclass(frozen=True, eq=False)
class Places:
    """What is learned from the sensors that report, about those that do not.

    ``levels`` are NaN for the latter. ``shares[term, recipe, ridge]`` blend the rules and drifts.
    ``sizes`` are the probes' errors in the two terms, and ``spreads`` how much the sensors differ
    in them. ``stretch`` fits the band to the probes' errors. ``held_out`` has their RMS error, and
    then those of the plain rules. ``fits`` has the offset and gain of sensors with a few readings.
    ``means`` and ``slopes`` are those of the sensors' own covariates. The means count as traits.
    """

    network: Network
    levels: NDArray
    probes: NDArray
    recipes: NDArray
    shares: NDArray
    sizes: NDArray
    spreads: NDArray
    stretch: NDArray
    held_out: NDArray
    fits: NDArray
    means: NDArray
    slopes: NDArray

    @classmethod
    def learn(
        cls, network: Network, values: NDArray, covariates: NDArray | None = None
    ) -> Self | None:
        """Learn from records with holes. None says that there is nothing to fill, or to go by."""
        known = ~np.isnan(values)
        counts = known.sum(axis=(1, 2))
        if not counts.any():
            return None
        rich = counts >= np.median(counts[counts > 0]) / 4
        if rich.all() or rich.sum() < 2 or not (extent := np.ptp(values[known])):
            return None
        centre = values[known].min()
        levels, changes = _split((values - centre) / extent, known)
        seen = rich | (counts * _unshared(network, changes, rich) >= _ENOUGH)
        if seen.all():
            return None
        local = Slopes.learn(network.weights, changes, rich, covariates)
        changes -= local.effect(covariates)
        rng = np.random.default_rng(SEED)
        probes = np.sort(rng.permutation(np.flatnonzero(rich))[:_MOST_PROBES])
        steps = np.sort(rng.permutation(np.flatnonzero(known[probes].any(axis=0)))[:_MOST_STEPS])
        terms = (levels[:, None], changes.reshape(len(seen), -1)[:, steps])
        scored = known[probes].reshape(len(probes), -1)[:, steps]

        survey, traits = Survey(network, seen, probes, probes), _traits(network, seen, local.means)
        recipes = kriging.recipes_for(network)
        shares, plain = weighed(survey, recipes, traits, terms, scored)
        kept = shares.any(axis=(0, 2))
        recipes, shares = recipes[kept], shares[:, kept]

        blends = blended(survey, recipes, shares, traits)
        misses = [blend.misses(term) for blend, term in zip(blends, terms, strict=True)]
        squares = [m**2 / b.variances[:, None] for m, b in zip(misses, blends, strict=True)]
        sizes = np.sqrt([squares[0].mean(), squares[1][scored].mean()]) + ROUNDING
        errors = abs(misses[0] + misses[1])
        of_levels, of_changes = (b.variances[:, None] for b in blends)
        of_changes = of_changes * blends[1].unrest(misses[1] / sizes[1])
        ratios = (errors / np.sqrt(sizes[0] ** 2 * of_levels + sizes[1] ** 2 * of_changes))[scored]
        # The rules were chosen on these errors, so a few probes understate those of a new sensor.
        stretch = np.quantile(ratios, min(_BAND * (1 + 0.5 / len(probes)), 1))
        stretch = np.array(stretch / special.ndtri((1 + _BAND) / 2) + ROUNDING)
        spreads = np.sqrt([term[seen].var(axis=0, ddof=1).mean() for term in terms]) + ROUNDING
        held_out = extent * np.append(np.sqrt(np.mean(errors[scored] ** 2)), plain)
        levels, fits = np.where(seen, centre + extent * levels, np.nan), np.zeros((len(seen), 2))
        local = local._replace(slopes=extent * local.slopes)
        scales = (extent * sizes, extent * spreads, stretch)
        places = cls(network, levels, probes, recipes, shares, *scales, held_out, fits, *local)
        if counts[~seen].any():
            filled = levels[:, None, None] + extent * changes + local.effect(covariates)
            fits[~seen] = places._implied(filled, ~seen, covariates).fit(values[~seen])[0]
        return places

    @property
    def unseen(self) -> NDArray:
        """Which sensors had too few readings to learn from."""
        return np.isnan(self.levels)

    def absent(self, values: NDArray, *, ahead: bool = False) -> NDArray:
        """Which of the unseen sensors lack most of these records too.

        A forecast ``ahead`` of them cannot fit a sensor anew, so it leaves out those that are new.
        """
        lacking = np.isnan(values).mean(axis=(1, 2))
        is_new = (lacking < 1) & ~self.fits.any(axis=1)
        return self.unseen & (lacking > 0.5) & ~(ahead & is_new)

    def fill(
        self,
        filled: NDArray,
        absent: NDArray,
        values: NDArray | None = None,
        covariates: NDArray | None = None,
    ) -> tuple[NDArray, NDArray]:
        """Return the values and standard errors of the ``absent`` sensors, as ``(absent, R, T)``.

        They must be among the unseen. The errors are those that remain if the others' ``filled``
        records are right. ``values``, the records with their holes, add the sensors' own readings.
        ``covariates`` are those of a ``Setting``, at the steps of ``filled``.
        """
        if not absent.any():
            return filled[absent], filled[absent]
        own = None if values is None else values[absent]
        return self._implied(filled, absent, covariates).corrected(self.fits[absent], own)

    def _implied(self, filled: NDArray, absent: NDArray, covariates: NDArray | None) -> Implied:
        effect = Slopes(self.means, self.slopes).effect(covariates)
        values, levels = (filled - effect).reshape(len(filled), -1), self.levels
        newcomers = self.unseen & ~absent
        if newcomers.any():
            means = values.mean(axis=1)
            levels = np.where(newcomers, means - (means - levels)[~self.unseen].mean(), levels)
        blends = self._blends_from(~absent) if newcomers.any() else self._blends
        levels = np.where(absent, 0, levels)[:, None]
        changes = np.where(absent[:, None], 0, values - levels)
        (level, of_level, _), (change, of_change, misses) = map(
            Term.estimate, blends, (levels, changes), self.sizes / self.spreads
        )
        of_change = of_change * np.sqrt(blends[1].unrest(misses / self.sizes[1]))
        errors = self.stretch * self.sizes[0] * of_level, self.stretch * self.sizes[1] * of_change
        misses = (misses / self.sizes[1]).reshape(-1, *filled.shape[1:])
        memory = (misses[..., 1:] * misses[..., :-1]).sum() / ((misses**2).sum() + ROUNDING)
        shape = (-1, *filled.shape[1:])
        parts = (level[..., None], change.reshape(shape) + effect[absent], errors[0][..., None])
        return Implied(*parts, errors[1].reshape(shape), float(np.clip(memory, 0, 0.99)))

    @cached_property
    def _blends(self) -> list[Term]:
        return self._blends_from(~self.unseen)

    def _blends_from(self, sources: NDArray) -> list[Term]:
        targets = np.append(self.probes, np.flatnonzero(~sources))
        survey = Survey(self.network, sources, self.probes, targets)
        traits = _traits(self.network, ~self.unseen, self.means)
        return blended(survey, self.recipes, self.shares, traits)

    def summary(self) -> list[str]:
        """Say in lines of plain words how such sensors are filled, and how well."""
        by_kind = np.bincount(self.recipes[:, 0].astype(int), self.shares.sum(axis=(0, 2)))
        error, *plain = self.held_out
        others = ", ".join(f"{kriging.NAMES[kind]} {own:.3g}" for kind, own in enumerate(plain))
        lines = [
            f"Sensors with few readings or none: {self.unseen.sum():,}, filled mostly by "
            f"{kriging.NAMES[by_kind.argmax()]}.",
            f"  RMS error on {len(self.probes)} others, each left out: {error:.3g} ({others}).",
        ]
        if self.network.traits is not None:
            blend, spans = self._blends[0], _spans(self.network.traits[~self.unseen])
            misses = blend.survey.misses(blend.rule.weights, np.nan_to_num(self.levels)[:, None])
            effects = blend.drift[: len(spans)] @ misses[: len(self.probes), 0] / spans
            pairs = zip(self.network.trait_names, effects, strict=True)
            listed = ", ".join(f"{name} {effect:+.3g}" for name, effect in pairs)
            lines.append(f"  Effect on their level of one unit of each trait: {listed}.")
        return lines

    def to_arrays(self) -> dict[str, Any]:
        """Return what is stored."""
        return {field.name: getattr(self, field.name) for field in fields(self)[1:]}

    @classmethod
    def from_folder(cls, folder: Folder, network: Network) -> Self | None:
        """Undo :meth:`to_arrays`. An empty folder gives None."""
        if not folder.arrays:
            return None
        levels = folder.take("levels", (network.n_vertices,), within=None)
        probes = folder.take("probes", (None,), "i", within=(-1, network.n_vertices))
        recipes = folder.take("recipes", (None, 4), within=(-1e-9, np.inf))
        shares = folder.take("shares", (2, len(recipes), len(RIDGES)), within=(-1e-9, 1 + 1e-9))
        is_possible = np.isin(recipes[:, 0], kriging.recipes_for(network)[:, 0]).all()
        is_seen = len(probes) and np.isfinite(levels[probes]).all()
        if not (is_possible and is_seen and np.allclose(shares.sum(axis=(1, 2)), 1)):
            raise ValueError("the rules for sensors without readings do not fit the network")
        sizes, spreads, stretch = (
            folder.take(name, shape, within=(0, np.inf))
            for name, shape in (("sizes", (2,)), ("spreads", (2,)), ("stretch", ()))
        )
        held_out, fits = folder.take("held_out", (None,)), folder.take("fits", (len(levels), 2))
        slopes = folder.take("slopes", (None,))
        local = (folder.take("means", (len(levels), len(slopes))), slopes)
        scales = (sizes, spreads, stretch)
        return cls(network, levels, probes, recipes, shares, *scales, held_out, fits, *local)


def _spans(table: NDArray) -> NDArray:
    """Return each column's standard deviation, or infinity if it varies only by rounding."""
    largest = abs(table).max(axis=0) + 1e-300
    spans = (table / largest).std(axis=0)
    return np.where(spans > 1e-12, spans * largest, np.inf)


def _traits(network: Network, seen: NDArray, means: NDArray) -> NDArray:
    """Return the traits, the covariates' means and the coordinates, in units of their spread."""
    tables = [table for table in (network.traits, means) if table is not None]
    columns = [(table - table[seen].mean(axis=0)) / _spans(table[seen]) for table in tables]
    if (points := network.points) is not None:
        # A slope across the network says nothing of what lies far outside it.
        low, high = points[seen].min(axis=0), points[seen].max(axis=0)
        points = np.clip(points - low, (low - high) / 8, (high - low) * 9 / 8)
        spans = _spans(points[seen])
        columns.append(points / (spans.max(where=spans < np.inf, initial=0) or np.inf))
    return np.hstack(columns)


def _split(values: NDArray, known: NDArray) -> tuple[NDArray, NDArray]:
    """Return the levels and the changes. A hole follows what all sensors do, from its edges."""
    given, common = np.where(known, values, 0), np.zeros(values.shape[1:])
    counts, n_reports = np.maximum(known.sum(axis=(1, 2)), 1), np.maximum(known.sum(axis=0), 1)
    for _ in range(4):
        levels = (given - common).sum(axis=(1, 2), where=known) / counts
        common = (given - levels[:, None, None]).sum(axis=0, where=known) / n_reports
    return levels, common + interpolated(given - levels[:, None, None] - common, known)


def _unshared(network: Network, changes: NDArray, rich: NDArray) -> float:
    """Return the share of the changes' variance that neither the neighbours nor all sensors have.

    The smaller it is, the more readings a sensor needs before they say more than its place does.
    """
    changes, weights = changes[rich].reshape(rich.sum(), -1), network.weights[rich][:, rich]
    near = weights @ changes / np.maximum(weights.sum(axis=1), 1e-300)[:, None]
    left = min(np.var(changes - near), changes.var(axis=0, ddof=1).mean())
    return float(left / (changes.var() + ROUNDING**2))
