"""Universal kriging: the rules of ``rules.py`` with a drift in the traits, and their average."""

from typing import Annotated, Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy import special

from pygsp_joint.model.kriging.rules import BASELINES, MEAN, Recipes, Rule, Survey, recipes_for
from pygsp_joint.model.stats.averages import winsorised
from pygsp_joint.model.stats.ridge import solve_ridge

_RIDGES = np.array([1e12, 100, 10, 1, 0.1, 0.01])  # On the drift: from none to a free one.
# What a probe's level and its changes are worth, in independent errors. Larger values favour the
# rule that did best, and smaller ones an average of many, which is safer with few sensors.
_EVIDENCE = (0.5, 1.5)
_SIMPLICITY = 2.5  # For levels, the log odds of the mean of all, and against a freer drift.
_LEAST_SHARE = 0.01  # Of the largest. Dropping the rules below it saves time.
_STEADY = 0.3  # The part of an error's variance that does not follow the probes' at the same step.
_USUAL = 2  # Up to this many times the probes' variance, a sensor is as well placed as they are.
_ODD = 2  # A probe is read as if it missed by at most so many times the RMS of all at that step.
ROUNDING = 1e-9  # Of the readings' extent.


class Estimator(NamedTuple):
    """Estimates one term. ``drift`` turns the rule's errors at the probes into traits' effects.

    ``contrasts`` are its errors of the traits, and ``variances`` are relative.
    """

    survey: Survey
    rule: Rule
    contrasts: NDArray
    drift: NDArray
    variances: NDArray

    @classmethod
    def of(cls, survey: Survey, rule: Rule, traits: NDArray, ridges: NDArray, mix: NDArray) -> Self:
        """Average the drifts under some ``ridges``, with the weights ``mix``."""
        contrasts, count = survey.errors(rule.weights, traits), len(survey.probes)
        weighted = contrasts[:count].T / rule.variances[:count]
        gram, identity = weighted @ contrasts[:count], np.eye(traits.shape[1])
        covariance = np.tensordot(mix, solve_ridge(gram, identity, ridges[:, None]), 1)
        variances = rule.variances + (contrasts @ covariance * contrasts).sum(axis=1)
        return cls(survey, rule, contrasts, covariance @ weighted, variances)

    def errors(self, values: NDArray) -> NDArray:
        """Return values less their estimates, at the targets."""
        return self.less_drift(self.survey.errors(self.rule.weights, values))

    def less_drift(self, errors: NDArray) -> NDArray:
        """Take the traits' effects out of the rule's errors. No probe helps with its own."""
        if not self.drift.size:
            return errors
        count = len(self.survey.probes)
        left = errors - self.contrasts @ (self.drift @ errors[:count])
        left[:count] /= 1 - (self.contrasts[:count] * self.drift.T).sum(axis=1)[:, None]
        return left

    def estimate(self, values: NDArray, ratio: float) -> tuple[NDArray, NDArray, NDArray]:
        """Return the other targets' values and relative errors, and the probes' errors.

        ``ratio`` is the probes' error over the sensors' spread. Far from all sources, where a rule
        would err by more than that spread, the mean of all takes over.
        """
        survey, count, errors = self.survey, len(self.survey.probes), self.errors(values)
        variances, mean = self.variances[count:], values.mean(axis=0, where=survey.sources[:, None])
        excess = ratio**2 * np.maximum(variances - _USUAL, 0)
        clipped = self._winsorised(values, errors[:count])
        estimates = values[survey.targets[count:]] - self.errors(clipped)[count:]
        estimates = mean + (estimates - mean) / (1 + excess[:, None] ** 2)
        unread = (1 - self.rule.weights.sum(axis=1)) ** 2
        variances = variances + np.maximum(unread[count:] - unread[:count].mean(), 0) / ratio**2
        variances = np.minimum(variances, _USUAL + ratio**-2)
        return estimates, np.sqrt(variances)[:, None], errors[:count]

    def _winsorised(self, values: NDArray, errors: NDArray) -> NDArray:
        """Winsorise the probes that miss by far, so that a summit or a fault does not spread."""
        sizes = np.sqrt(self.variances[: len(errors), None])
        most = _ODD * sizes * np.sqrt(np.mean((errors / sizes) ** 2, axis=0))
        clipped = values.copy()
        clipped[self.survey.probes] -= errors - winsorised(errors, 0, most)
        return clipped

    def volatility(self, errors: NDArray) -> NDArray:
        """Return how the errors' variance goes by step, from the probes' errors over their size."""
        now = np.mean(errors**2 / self.variances[: len(errors), None], axis=0)
        return _STEADY + (1 - _STEADY) * now


class Averaging(NamedTuple):
    """``weights[term, rule, ridge]`` average the ``recipes``, and drifts under these ``ridges``."""

    recipes: Recipes
    ridges: Annotated[NDArray, "ridges", "positive"]
    weights: Annotated[NDArray, "2 rules ridges", "share"]

    def estimators(self, survey: Survey, traits: NDArray) -> list[Estimator]:
        """Return the estimators of the levels and of the changes."""
        sums: list[Any] = [(0, 0), (0, 0)]
        for rule, own in zip(survey.rules(self.recipes), self.weights.sum(axis=2).T, strict=True):
            sums = [
                (matrix + weight * rule.weights, variances + weight * rule.variances)
                for (matrix, variances), weight in zip(sums, own, strict=True)
            ]
        pairs = zip(sums, self.weights.sum(axis=1), strict=True)
        return [Estimator.of(survey, Rule(*own), traits, self.ridges, mix) for own, mix in pairs]


def fit_averaging(
    survey: Survey, traits: NDArray, terms: tuple[NDArray, ...], scored: NDArray
) -> tuple[Averaging, dict[str, float]]:
    """Average over the rules' parameters by their likelihood. Also return the baselines' errors.

    Unlike a choice of the best rule, that moves little when the readings do. Errors are not
    squared across probes, so that no odd one decides.
    """
    recipes, baselines = recipes_for(survey.network), {}
    losses = np.full((2, len(recipes.kinds), len(_RIDGES)), np.inf)
    both, counts = np.hstack(terms), np.maximum(scored.sum(axis=1), 1)
    ridges = _RIDGES[: None if traits.size else 1, None]
    if len(survey.probes) < traits.shape[1] + 4:  # A free drift would fit so few by chance.
        ridges = ridges[:3]
    for i, (kind, rule) in enumerate(zip(recipes.kinds, survey.rules(recipes), strict=True)):
        errors = survey.errors(rule.weights, both)
        if kind in BASELINES:
            baselines[kind] = float(np.sqrt(np.mean((errors[:, :1] + errors[:, 1:])[scored] ** 2)))
        for j, ridge in enumerate(ridges):
            left = Estimator.of(survey, rule, traits, ridge, np.ones(1)).less_drift(errors)
            of_changes = np.sqrt((left[:, 1:] ** 2 * scored).sum(axis=1) / counts)
            losses[:, i, j] = abs(left[:, 0]).mean(), of_changes.mean()
    weights = _posterior(losses, recipes.kinds, len(survey.probes))
    kept = np.flatnonzero(weights.any(axis=(0, 2)))
    recipes = Recipes(tuple(recipes.kinds[i] for i in kept), recipes.numbers[kept])
    return Averaging(recipes, _RIDGES, weights[:, kept]), baselines


def _posterior(losses: NDArray, kinds: tuple[str, ...], n_probes: int) -> NDArray:
    """Return the weights of rules and ridges for each term. Slight rules get none."""
    logs = -n_probes * np.array(_EVIDENCE)[:, None, None] * np.log(losses + ROUNDING)
    # Each kind of rule starts equal.
    logs -= np.log([[kinds.count(kind)] for kind in kinds])
    # Offsets that no rule explains favour some rule by chance, so the simplest have a start.
    logs[0] += _SIMPLICITY * ((np.array(kinds) == MEAN)[:, None] - np.arange(len(_RIDGES)) / 3)
    weights = special.softmax(logs, axis=(1, 2))
    totals = weights.sum(axis=2, keepdims=True)
    weights *= np.maximum(totals - _LEAST_SHARE * totals.max(axis=1, keepdims=True), 0)
    weights /= totals + 1e-300
    return weights / weights.sum(axis=(1, 2), keepdims=True)
