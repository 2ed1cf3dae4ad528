"""Fitting the residuals' model through holes: their spectrum first, and then their VAR."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from pygsp_joint.model.data.gaps import interpolated
from pygsp_joint.model.data.network import Network
from pygsp_joint.model.residuals.model import ResidualModel
from pygsp_joint.model.residuals.outliers import without_outliers
from pygsp_joint.model.residuals.solver import DRAW, FINE, ROUGH
from pygsp_joint.model.residuals.var_fit import VARMoments
from pygsp_joint.model.residuals.whitening import SERIES_TOLERANCE, Whitening
from pygsp_joint.spectrum.learning import Schedule, learn_power
from pygsp_joint.spectrum.records import tracked

# A round draws the holes and refits the VAR. Rounds go on while they gain enough.
_FEWEST_ROUNDS, _MOST_ROUNDS = 5, 16
_LEAST_GAIN = 0.007  # In log-likelihood per value and round.
_ROUNDS_WORK = 6_000_000  # Values times rounds, at most.
_LAST_ROUNDS = 2  # With the held-out readings put back.
_LEAST_SHARE = 1 / 3  # Of a new draw in the moments. Less averages more, but forgets more slowly.

_CRUDE_SWEEPS = 3  # Of the smoother, for a spectrum that only looks for outliers.
_SWEEPS_PER_ROUND = 3
# A rough fill leaks energy between cells, and the fewer the readings, the less of it they outweigh.
_ERROR_PER_READING = 0.12
_FEWEST_STEPS, _MOST_STEPS = 30, 200
_SETTLED = 0.06  # A spectrum is learned once a round changes it by less, on average.
_LEAST_POWER = 1e-8  # Through holes. A lower one doubles the solver's work, and fills no better.


def crudely_cleaned(network: Network, values: NDArray) -> NDArray:
    """Winsorise the outliers, which would pass for noise in a spectrum, and fill roughly."""
    known = ~np.isnan(values)
    start = interpolated(values, known)
    model = ResidualModel(Whitening.fit(network.bands, start, _CRUDE_SWEEPS))
    return without_outliers(model.gaussian(known.shape[2]), start, known, network)


def fit_stationary(
    network: Network, values: NDArray, cleaned: NDArray, progress: bool
) -> tuple[ResidualModel, NDArray]:
    """Fit the spectrum of ``cleaned``. Return it, and ``values`` cleaned and filled by it."""
    known, bands = ~np.isnan(values), network.bands
    error = _ERROR_PER_READING * known.mean()
    effort = ROUGH._replace(error=error, fewest=_FEWEST_STEPS, most=_MOST_STEPS, stall=FINE.stall)

    def fill(power: NDArray, start: NDArray, holes: NDArray) -> tuple[NDArray, bool]:
        gaussian = ResidualModel(Whitening(bands, power)).gaussian(known.shape[2])
        return gaussian.solved(start, holes, effort, gaussian.precision(start))

    schedule = Schedule(fill, _SWEEPS_PER_ROUND, _SETTLED, SERIES_TOLERANCE, _LEAST_POWER)
    power, start = learn_power(np.where(known, cleaned, 0), known, bands, progress, schedule)
    found, start = ResidualModel(Whitening(bands, power)), np.where(known, values, start)
    return found, without_outliers(found.gaussian(known.shape[2]), start, known, network)


class StochasticEM:
    """Fits the VAR of a residual model, by stochastic expectation-maximisation."""

    def __init__(self, start: ResidualModel, nearest: NDArray, rng: np.random.Generator) -> None:
        self._model, self._rng, self._moments = start, rng, VARMoments(nearest)
        self._likelihoods: list[float] = []
        self._drawn = np.empty(0)

    def fit(self, values: NDArray, known: NDArray, progress: bool) -> ResidualModel:
        """Fit to the ``known`` values alone, until two rounds gain too little."""
        # What the first solve left undone would be learned as real, and then never be done.
        gaussian, history = self._model.gaussian(known.shape[2]), self._likelihoods
        self._drawn = gaussian.filled(interpolated(values, known), ~known, DRAW)
        most_rounds = int(np.clip(_ROUNDS_WORK // known.size, _FEWEST_ROUNDS - 2, _MOST_ROUNDS))
        for _ in tracked(range(most_rounds), progress, "Learning each sensor"):
            if len(history) < _FEWEST_ROUNDS or history[-1] - history[-3] >= 2 * _LEAST_GAIN:
                self._round(values, known)
        return self._model

    def refit(self, values: NDArray, known: NDArray) -> ResidualModel:
        """Go on with more of the values."""
        for _ in range(_LAST_ROUNDS):
            self._round(values, known)
        return self._model

    def _round(self, values: NDArray, known: NDArray) -> None:
        """Draw the holes from the model as it is, and refit it to the completed record."""
        gaussian = self._model.gaussian(known.shape[2])
        noise = self._rng.standard_normal(known.shape)
        self._drawn = gaussian.filled(np.where(known, values, self._drawn), ~known, ROUGH, noise)
        # The first draws come from a poor model, and are soon forgotten.
        share = max(_LEAST_SHARE, min(1, 2 / (1 + len(self._likelihoods))))
        self._moments.add(gaussian.whiten(gaussian.economical(self._drawn)), share)
        var = self._moments.fit(known.mean())
        self._likelihoods.append(var.log_likelihood)
        self._model = replace(self._model, var=var)
