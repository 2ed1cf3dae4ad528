"""The one home of sensors that never or hardly report: they are filled from those that do.

A sensor's readings are two terms: its level, and the changes around that. Each is estimated by an
average of the rules in ``rules.py``, plus a drift: a linear effect of how the sensor's traits
differ from those of the sensors that are read. Sensors that do report, the probes, are left out one
at a time to weigh the rules and to size the errors.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Annotated, Self

import numpy as np
from numpy.typing import NDArray

from pygsp_joint.model.candidates.candidate import Prediction
from pygsp_joint.model.data.gaps import interpolated, silence
from pygsp_joint.model.data.network import Network
from pygsp_joint.model.data.panel import Panel
from pygsp_joint.model.kriging.averaging import ROUNDING, Averaging, Estimator, fit_averaging
from pygsp_joint.model.kriging.corrections import Implied, Slopes
from pygsp_joint.model.kriging.rules import Survey, recipes_for
from pygsp_joint.model.stats.averages import level_and_scale
from pygsp_joint.model.stats.neighbours import neighbour_mean
from pygsp_joint.model.validation.calibration import NINETY, calibrate
from pygsp_joint.model.validation.splits import subsample

_MOST_PROBES, _MOST_STEPS = 300, 256  # More would take longer, and choose the same rules.
_ENOUGH = 4  # Readings to learn a sensor from, if the others say nothing of it.


@dataclass(frozen=True, eq=False)
class Kriging:
    """What is learned from the sensors that report, about those that do not.

    ``levels`` are NaN for the latter, until they have ``enough`` readings.
    ``sizes`` are the probes' errors in the two terms, and
    ``spreads`` how much the sensors differ in them. ``stretch`` fits a 90% interval to the probes'
    errors. ``error`` is their RMS, beside those of the ``baselines``. ``fits`` has the offset and
    gain of sensors with a few readings. The means of the ``local`` covariates count as traits.
    The drift ``is_flat`` in space, except in some stored models.
    """

    network: Network
    levels: Annotated[NDArray, "N", "any"]
    enough: Annotated[float, "above 0"]
    probes: Annotated[NDArray, "probes", "vertices"]
    averaging: Averaging
    sizes: Annotated[NDArray, "2", "positive"]
    spreads: Annotated[NDArray, "2", "positive"]
    stretch: Annotated[float, "positive"]
    error: float
    baselines: dict[str, float]
    fits: Annotated[NDArray, "N 2"]
    local: Slopes
    is_flat: bool | None = True

    @classmethod
    def fit(cls, network: Network, values: NDArray, covariates: NDArray | None) -> Self | None:
        """Fit to records with holes. None says that there is nothing to fill, or to go by."""
        known = ~np.isnan(values)
        counts = known.sum(axis=(1, 2))
        if not counts.any():
            return None
        rich = counts >= np.median(counts[counts > 0]) / 4
        if rich.all() or rich.sum() < 2 or not (extent := np.ptp(values[known])):
            return None
        centre = values[known].min()
        levels, changes = _split((values - centre) / extent, known)
        enough = _ENOUGH / (_unshared(network, changes, rich) + 1e-12)
        seen = rich | (counts >= enough)
        if seen.all():
            return None
        local = Slopes.fit(network.weights, changes, rich, covariates)
        changes -= local.effect(covariates)
        probes = np.flatnonzero(rich)[subsample(rich.sum(), _MOST_PROBES)]
        steps = np.flatnonzero(known[probes].any(axis=0))
        steps = steps[subsample(len(steps), _MOST_STEPS)]
        terms = (levels[:, None], changes.reshape(len(seen), -1)[:, steps])
        scored = known[probes].reshape(len(probes), -1)[:, steps]

        survey, traits = Survey(network, seen, probes, probes), _traits(network, seen, local.means)
        averaging, baselines = fit_averaging(survey, traits, terms, scored)
        sizes, stretch, error = _validated(averaging.estimators(survey, traits), terms, scored)
        spreads = np.sqrt([term[seen].var(axis=0, ddof=1).mean() for term in terms]) + ROUNDING
        levels, fits = np.where(seen, centre + extent * levels, np.nan), np.zeros((len(seen), 2))
        local = local._replace(slopes=extent * local.slopes)
        baselines = {name: extent * own for name, own in baselines.items()}
        errors = (extent * sizes, extent * spreads, stretch, extent * error, baselines)
        found = cls(network, levels, enough, probes, averaging, *errors, fits, local)
        if counts[~seen].any():
            filled = levels[:, None, None] + extent * changes + local.effect(covariates)
            fits[~seen] = found._implied(filled, ~seen, covariates).fit(values[~seen])[0]
        return found

    def check(self) -> None:
        """Refuse stored rules that this network cannot run."""
        recipes, weights = self.averaging.recipes, self.averaging.weights
        is_possible = set(recipes.kinds) <= set(recipes_for(self.network).kinds)
        is_possible &= len(recipes.kinds) == len(recipes.numbers) == weights.shape[1]
        is_seen = len(self.probes) and np.isfinite(self.levels[self.probes]).all()
        if not (is_possible and is_seen and np.allclose(weights.sum(axis=(1, 2)), 1)):
            raise ValueError("the rules for sensors without readings do not fit the network")

    def completed(self, others: Prediction, panel: Panel, *, ahead: bool = False) -> Prediction:
        """Replace what ``others`` predicts of the absent sensors, in a fill or ``ahead``.

        Their errors are those of kriging, and those that the other sensors carry over.
        """
        absent = self.absent(panel.values, ahead=ahead)
        if not absent.any():
            return others
        steps = slice(-int(silence(panel.reports)) if ahead else 0, None)
        given = (absent, None if ahead else panel.values, panel.context.during(steps).covariates)
        mean, own = others.mean.copy(), np.s_[absent, :, steps]
        mean[own], errors = self.fill(others.mean[..., steps], *given)

        def quantile(deviations: NDArray | float) -> NDArray:
            moved = others.quantile(deviations).copy()
            carried = self.fill(moved[..., steps], *given)[0] - mean[own]
            by = np.broadcast_to(deviations, mean.shape)[own]
            moved[own] = mean[own] + np.sign(by) * np.hypot(by * errors, carried)
            return moved

        return Prediction(mean, quantile, others.deviates)

    @property
    def unseen(self) -> NDArray:
        """Which sensors had too few readings to learn from."""
        return np.isnan(self.levels)

    def absent(self, values: NDArray, *, ahead: bool = False) -> NDArray:
        """Which of the unseen sensors lack most of these records too.

        A forecast ``ahead`` of them cannot fit a sensor anew, so it leaves out those that are new.
        """
        known = ~np.isnan(values)
        lacking = 1 - known.sum(axis=(1, 2)) / max(known.any(axis=0).sum(), 1)
        is_new = (lacking < 1) & ~self.fits.any(axis=1)
        has_few = known.sum(axis=(1, 2)) < self.enough
        return self.unseen & (lacking > 0.5) & has_few & ~(ahead & is_new)

    def adapted(self, filled: NDArray, panel: Panel) -> Self:
        """Keep what a later record shows of unseen sensors: a level, or an offset and a gain."""
        absent, covariates = self.absent(panel.values), panel.context.covariates
        fits = self.fits.copy()
        if (reports := absent & panel.known.any(axis=(1, 2))).any():
            implied = self._implied(filled, absent, covariates)
            fits[reports] = implied.fit(panel.values[absent])[0][reports[absent]]
        found = self._with_sources(filled - self.local.effect(covariates), absent)
        return replace(found, fits=fits)

    def _with_sources(self, filled: NDArray, absent: NDArray) -> Self:
        """Make sources of the unseen sensors that are not ``absent`` from these records."""
        if not (newcomers := self.unseen & ~absent).any():
            return self
        means = filled.mean(axis=(1, 2))
        levels = means - (means - self.levels)[~self.unseen].mean()
        return replace(self, levels=np.where(newcomers, levels, self.levels))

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
        ``covariates`` are those of a ``Context``, at the steps of ``filled``.
        """
        own = None if values is None else values[absent]
        return self._implied(filled, absent, covariates).corrected(self.fits[absent], own)

    def _implied(self, filled: NDArray, absent: NDArray, covariates: NDArray | None) -> Implied:
        effect = self.local.effect(covariates)
        values, shape = filled - effect, (-1, *filled.shape[1:])
        own, ratios = self._with_sources(values, absent), self.sizes / self.spreads
        of_levels, of_changes = own._estimators
        levels = np.where(absent, 0, own.levels)[:, None]
        changes = np.where(absent[:, None], 0, values.reshape(len(values), -1) - levels)
        level, level_error, _ = of_levels.estimate(levels, ratios[0])
        change, change_error, probed = of_changes.estimate(changes, ratios[1])

        probed, sizes = probed / self.sizes[1], self.stretch * self.sizes
        change_error = change_error * np.sqrt(of_changes.volatility(probed))
        probed = probed.reshape(shape)
        memory = (probed[..., 1:] * probed[..., :-1]).sum() / ((probed**2).sum() + ROUNDING)
        errors = sizes[0] * level_error[..., None], sizes[1] * change_error.reshape(shape)
        change = change.reshape(shape) + effect[absent]
        return Implied(level[..., None], change, *errors, float(np.clip(memory, 0, 0.99)))

    @cached_property
    def _estimators(self) -> list[Estimator]:
        targets = np.append(self.probes, np.flatnonzero(self.unseen))
        survey = Survey(self.network, ~self.unseen, self.probes, targets)
        traits = _traits(self.network, ~self.unseen, self.local.means)
        if self.network.points is not None and not self.is_flat:
            traits = np.hstack([traits, _retired_traits(self.network.points, ~self.unseen)])
        return self.averaging.estimators(survey, traits)

    def summary(self) -> list[str]:
        """Say how such sensors are filled, and how well."""
        kinds, places = np.unique(self.averaging.recipes.kinds, return_inverse=True)
        best = kinds[np.bincount(places, self.averaging.weights.sum(axis=(0, 2))).argmax()]
        others = ", ".join(f"{name} {error:.3g}" for name, error in self.baselines.items())
        lines = [
            f"Sensors with few readings or none: {self.unseen.sum():,}, filled mostly by {best}.",
            f"  RMS error on {len(self.probes)} others, each left out: "
            f"{self.error:.3g} ({others}).",
        ]
        if self.network.traits is not None:
            own, spans = self._estimators[0], _spans(self.network.traits[~self.unseen])
            errors = own.survey.errors(own.rule.weights, np.nan_to_num(self.levels)[:, None])
            effects = own.drift[: len(spans)] @ errors[: len(self.probes), 0] / spans
            pairs = zip(self.network.trait_names, effects, strict=True)
            listed = ", ".join(f"{name} {effect:+.3g}" for name, effect in pairs)
            lines.append(f"  Effect on their level of one unit of each trait: {listed}.")
        return lines


def _validated(
    estimators: list[Estimator], terms: tuple[NDArray, ...], scored: NDArray
) -> tuple[NDArray, float, float]:
    """Return the size of the probes' errors in each term, an interval's stretch, and their RMS."""
    errors = [own.errors(term) for own, term in zip(estimators, terms, strict=True)]
    of_levels, of_changes = (own.variances[:, None] for own in estimators)
    squares = (errors[0] ** 2 / of_levels).mean(), (errors[1] ** 2 / of_changes)[scored].mean()
    sizes, total = np.sqrt(squares) + ROUNDING, errors[0] + errors[1]
    of_changes = of_changes * estimators[1].volatility(errors[1] / sizes[1])
    scores = (total / np.sqrt(sizes[0] ** 2 * of_levels + sizes[1] ** 2 * of_changes))[scored]
    stretch = calibrate([scores], freedom=len(scored)).at(NINETY).item() / NINETY + ROUNDING
    return sizes, stretch, float(np.sqrt(np.mean(total[scored] ** 2)))


def _spans(table: NDArray) -> NDArray:
    """Return each column's standard deviation, or infinity if it varies only by rounding."""
    level, spans = (part.ravel() for part in level_and_scale(table.T))
    return np.where(spans > 1e-12 * abs(level), spans, np.inf)


def _traits(network: Network, seen: NDArray, means: NDArray) -> NDArray:
    """Return the traits and the covariates' means, in units of their spread."""
    tables = [table for table in (network.traits, means) if table is not None]
    return np.hstack([(table - table[seen].mean(axis=0)) / _spans(table[seen]) for table in tables])


def _retired_traits(points: NDArray, seen: NDArray) -> NDArray:
    """Return the coordinates, which are traits in some stored models, and in no new one."""
    low, high = points[seen].min(axis=0), points[seen].max(axis=0)
    points = np.clip(points - low, (low - high) / 8, (high - low) * 9 / 8)
    spans = _spans(points[seen])
    return points / (spans.max(where=spans < np.inf, initial=0) or np.inf)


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
    near = np.nan_to_num(neighbour_mean(weights, changes))
    left = min(np.var(changes - near), changes.var(axis=0, ddof=1).mean())
    return float(left / (changes.var() + ROUNDING**2))
