"""A blend of the rules in ``kriging.py`` with a drift in the traits, and how it is weighed."""

from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy import special

from pygsp_joint.model.expected import kriging
from pygsp_joint.model.expected.kriging import Rule, Survey

RIDGES = np.array([1e12, 100, 10, 1, 0.1, 0.01])  # On the drift: from none to a free one.
# What a probe's level and its changes are worth, in independent errors. Larger values favour the
# rule that did best, and smaller ones an average of many, which is safer with few sensors.
_EVIDENCE = (0.5, 1.5)
_LEAST_SHARE = 0.01  # Of the largest. Dropping the rules below it saves time.
_STEADY = 0.3  # The part of an error's variance that does not follow the probes' at the same step.
_USUAL = 2  # Up to this many times the probes' variance, a sensor is as well placed as they are.
_ODD = 2  # A probe is read as if it missed by at most so many times the RMS of all at that step.
ROUNDING = 1e-9  # Of the readings' extent.


class Term(NamedTuple):
    """Estimates one term. ``drift`` turns the rule's misses at the probes into traits' effects.

    ``contrasts`` are its misses of the traits, and ``variances`` are relative.
    """

    survey: Survey
    rule: Rule
    contrasts: NDArray
    drift: NDArray
    variances: NDArray

    @classmethod
    def of(cls, survey: Survey, rule: Rule, traits: NDArray, shares: NDArray) -> Self:
        """``shares`` blend the drifts of ``RIDGES``."""
        contrasts, count = survey.misses(rule.weights, traits), len(survey.probes)
        weighted = contrasts[:count].T / rule.variances[:count]
        gram = weighted @ contrasts[:count] + RIDGES[:, None, None] * np.eye(traits.shape[1])
        doubt = np.tensordot(shares, np.linalg.inv(gram), 1)
        variances = rule.variances + (contrasts @ doubt * contrasts).sum(axis=1)
        return cls(survey, rule, contrasts, doubt @ weighted, variances)

    def misses(self, values: NDArray) -> NDArray:
        """Return values less their estimates, at the targets."""
        return self.less_drift(self.survey.misses(self.rule.weights, values))

    def less_drift(self, misses: NDArray) -> NDArray:
        """Take the traits' effects out of the rule's misses. No probe helps with its own."""
        if not self.drift.size:
            return misses
        count = len(self.survey.probes)
        left = misses - self.contrasts @ (self.drift @ misses[:count])
        left[:count] /= 1 - (self.contrasts[:count] * self.drift.T).sum(axis=1)[:, None]
        return left

    def estimate(self, values: NDArray, ratio: float) -> tuple[NDArray, NDArray, NDArray]:
        """Return the other targets' values and relative errors, and the probes' misses.

        ``ratio`` is the probes' error over the sensors' spread. Far from all sources, where a rule
        would err by more than that spread, the mean of all takes over.
        """
        survey, count, misses = self.survey, len(self.survey.probes), self.misses(values)
        variances, mean = self.variances[count:], values.mean(axis=0, where=survey.sources[:, None])
        excess = ratio**2 * np.maximum(variances - _USUAL, 0)
        tamed = self._tamed(values, misses[:count])
        estimates = values[survey.targets[count:]] - self.misses(tamed)[count:]
        estimates = mean + (estimates - mean) / (1 + excess[:, None] ** 2)
        unread = (1 - self.rule.weights.sum(axis=1)) ** 2
        variances = variances + np.maximum(unread[count:] - unread[:count].mean(), 0) / ratio**2
        variances = np.minimum(variances, _USUAL + ratio**-2)
        return estimates, np.sqrt(variances)[:, None], misses[:count]

    def _tamed(self, values: NDArray, misses: NDArray) -> NDArray:
        """Draw in the probes that miss by far, so that a summit or a fault does not spread."""
        sizes = np.sqrt(self.variances[: len(misses), None])
        most = _ODD * sizes * np.sqrt(np.mean((misses / sizes) ** 2, axis=0))
        tamed = values.copy()
        tamed[self.survey.probes] -= misses - np.clip(misses, -most, most)
        return tamed

    def unrest(self, misses: NDArray) -> NDArray:
        """Return how the errors' variance goes by step, from the probes' misses over their size."""
        now = np.mean(misses**2 / self.variances[: len(misses), None], axis=0)
        return _STEADY + (1 - _STEADY) * now


def weighed(
    survey: Survey, recipes: NDArray, traits: NDArray, terms: tuple[NDArray, ...], scored: NDArray
) -> tuple[NDArray, list[float]]:
    """Return the shares, and the plain rules' RMS errors.

    A share is the likelihood of a rule's misses. Unlike a choice of the best rule, it moves
    little when the readings do. Misses are not squared across probes, so that no odd one decides.
    """
    losses, plain = np.full((2, len(recipes), len(RIDGES)), np.inf), []
    both, counts = np.hstack(terms), np.maximum(scored.sum(axis=1), 1)
    ridges = np.eye(len(RIDGES))[: None if traits.size else 1]
    if len(survey.probes) < traits.shape[1] + 4:  # A free drift would fit so few by chance.
        ridges = ridges[:3]
    for i, rule in enumerate(survey.rules(recipes)):
        misses = survey.misses(rule.weights, both)
        if recipes[i, 0] <= kriging.INVERSE_DISTANCES:
            plain.append(np.sqrt(np.mean((misses[:, :1] + misses[:, 1:])[scored] ** 2)))
        for j, ridge in enumerate(ridges):
            left = Term.of(survey, rule, traits, ridge).less_drift(misses)
            of_changes = np.sqrt((left[:, 1:] ** 2 * scored).sum(axis=1) / counts)
            losses[:, i, j] = abs(left[:, 0]).mean(), of_changes.mean()
    evidence = len(survey.probes) * np.array(_EVIDENCE)[:, None, None]
    kinds = recipes[:, 0].astype(int)
    prior = -np.log(np.bincount(kinds)[kinds, None])  # Each kind of rule starts equal.
    shares = special.softmax(prior - evidence * np.log(losses + ROUNDING), axis=(1, 2))
    totals = shares.sum(axis=2, keepdims=True)
    shares *= np.maximum(totals - _LEAST_SHARE * totals.max(axis=1, keepdims=True), 0)
    shares /= totals + 1e-300
    return shares / shares.sum(axis=(1, 2), keepdims=True), plain


def blended(survey: Survey, recipes: NDArray, shares: NDArray, traits: NDArray) -> list[Term]:
    """Return the estimators of the levels and of the changes."""
    sums: list[Any] = [(0, 0), (0, 0)]
    for rule, own in zip(survey.rules(recipes), shares.sum(axis=2).T, strict=True):
        sums = [
            (weights + share * rule.weights, variances + share * rule.variances)
            for (weights, variances), share in zip(sums, own, strict=True)
        ]
    ridges = shares.sum(axis=1)
    return [Term.of(survey, Rule(*sums[term]), traits, ridges[term]) for term in range(2)]
