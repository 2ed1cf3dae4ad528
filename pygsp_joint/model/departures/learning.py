"""Learning the law of departures with holes: their spectrum first, and then their neighbours."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from pygsp_joint.model.departures.gaussian import DRAW, ROUGH
from pygsp_joint.model.departures.law import Departures
from pygsp_joint.model.departures.neighbours import Regression, nearest_vertices
from pygsp_joint.model.departures.spikes import screened
from pygsp_joint.model.departures.whitening import SERIES_TOLERANCE, Whitening
from pygsp_joint.model.records.gaps import interpolated
from pygsp_joint.spectrum.bands import Bands
from pygsp_joint.spectrum.learning import Schedule, learn_power
from pygsp_joint.spectrum.records import tracked

# A round draws the holes and refits the neighbours. Rounds go on while they gain enough.
_FEWEST_ROUNDS, _MOST_ROUNDS = 5, 30
_LEAST_GAIN = 0.004  # In log-likelihood per value and round.
_ROUNDS_WORK = 6_000_000  # Values times rounds, at most.
_LAST_ROUNDS = 2  # With the held-out readings put back.
_LEAST_SHARE = 1 / 3  # Of a new draw in the moments. Less averages more, but forgets more slowly.

_CRUDE_SWEEPS = 3  # Of the smoother, for a spectrum that only looks for spikes.
_SWEEPS_PER_ROUND = 3
# A rough fill leaks energy between cells, and the fewer the readings, the less of it they outweigh.
_ERROR_PER_READING = 0.12
_FEWEST_STEPS, _MOST_STEPS = 30, 200
_SETTLED = 0.06  # A spectrum is learned once a round changes it by less, on average.


def crudely_screened(
    bands: Bands, weights: sparse.csr_array, values: NDArray, known: NDArray
) -> NDArray:
    """Draw in the spikes, which would pass for noise in a spectrum, and fill roughly."""
    start = interpolated(values, known)
    law = Departures(Whitening.of(bands, start, _CRUDE_SWEEPS)).law(known.shape[2])
    return screened(law, start, known, weights).values


def learn_stationary(
    bands: Bands,
    weights: sparse.csr_array,
    values: NDArray,
    cleaned: NDArray,
    known: NDArray,
    progress: bool,
) -> tuple[Departures, NDArray]:
    """Learn the spectrum of ``cleaned``. Return it, and ``values`` screened and filled by it."""
    error = _ERROR_PER_READING * known.mean()
    effort = ROUGH._replace(error=error, fewest=_FEWEST_STEPS, most=_MOST_STEPS)

    def fill(power: NDArray, start: NDArray, holes: NDArray) -> tuple[NDArray, bool]:
        law = Departures(Whitening(bands, power)).law(known.shape[2])
        return law.solved(start, holes, effort, law.precision(start))

    schedule = Schedule(fill, _SWEEPS_PER_ROUND, _SETTLED, SERIES_TOLERANCE)
    power, start = learn_power(cleaned * known, known, bands, progress, schedule)
    found = Departures(Whitening(bands, power))
    law = found.law(known.shape[2])
    return found, screened(law, np.where(known, values, start), known, weights).values


def completed(
    stationary: Departures,
    weights: sparse.csr_array,
    values: NDArray,
    known: NDArray,
    rng: np.random.Generator,
) -> tuple[NDArray, NDArray]:
    """Return the record with its holes drawn, and each vertex's nearest vertices."""
    law = stationary.law(known.shape[2])
    drawn = law.filled(values, ~known, ROUGH, rng.standard_normal(known.shape))
    return drawn, nearest_vertices(weights, law.whiten(law.economical(drawn)))


class Pupil:
    """Learns the neighbours' filter of a law, by stochastic expectation-maximisation."""

    def __init__(
        self, start: Departures, nearest: NDArray, values: NDArray, rng: np.random.Generator
    ) -> None:
        self.departures, self._rng = start, rng
        self._regression = Regression(nearest)
        self._sharpness: list[float] = []
        self._given = self._drawn = values

    def study(self, known: NDArray, progress: bool) -> Departures:
        """Learn from the ``known`` values alone, until two rounds gain too little."""
        # What the first solve left undone would be learned as real, and then never be done.
        law, history = self.departures.law(known.shape[2]), self._sharpness
        self._drawn = law.filled(interpolated(self._given, known), ~known, DRAW)
        most_rounds = int(np.clip(_ROUNDS_WORK // known.size, _FEWEST_ROUNDS - 2, _MOST_ROUNDS))
        for _ in tracked(range(most_rounds), progress, "Learning each sensor"):
            if len(history) < _FEWEST_ROUNDS or history[-1] - history[-3] >= 2 * _LEAST_GAIN:
                self._round(known)
        return self.departures

    def revise(self, known: NDArray, values: NDArray | None = None) -> Departures:
        """Take in more of the values, which are given anew if what is expected has changed."""
        self._given = self._given if values is None else values
        for _ in range(_LAST_ROUNDS):
            self._round(known)
        return self.departures

    def _round(self, known: NDArray) -> None:
        """Draw the holes from the law as it is, and refit it to the completed record."""
        law, noise = self.departures.law(known.shape[2]), self._rng.standard_normal(known.shape)
        self._drawn = law.filled(np.where(known, self._given, self._drawn), ~known, ROUGH, noise)
        # The first draws come from a poor law, and are soon forgotten.
        share = max(_LEAST_SHARE, min(1, 2 / (1 + len(self._sharpness))))
        self._regression.add(law.whiten(law.economical(self._drawn)), share)
        neighbours = self._regression.fit(known.mean())
        self._sharpness.append(neighbours.sharpness)
        self.departures = replace(self.departures, neighbours=neighbours)
