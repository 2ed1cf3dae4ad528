"""Error bars: the model's own spread in each hole, stretched to fit held-out errors."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, special

from pygsp_joint.model.departures.gaussian import DRAW
from pygsp_joint.model.judging.member import Posterior
from pygsp_joint.model.records.gaps import DEPTHS, depth_classes, depths
from pygsp_joint.spectrum.records import SEED

KNOTS = np.linspace(0, 3, 13)  # Gaussian deviations at which the errors' quantiles are kept.

_POOLED_READINGS = 100  # What all depths together are worth, beside the readings at one depth.
_GAUSSIAN_READINGS = 5  # What a Gaussian is worth beside both. It decides in tiny records.
_DRAWN_VALUES = 3e6  # More draws give a steadier spread, and cost one solve each.
_FEWEST_DRAWS, _MOST_DRAWS = 3, 24
_STEPS = 3.0  # The width in time over which draws are pooled.
_PRIOR_DRAWS = 4  # What a sensor's usual spread is worth, beside the draws near a hole.


def departure(posterior: Posterior, rng: np.random.Generator) -> NDArray:
    """Draw how far the holes are from their mean, in standard units."""
    known = posterior.known
    noise = rng.standard_normal(known.shape)
    offsets = posterior.units.doubt * rng.standard_normal((*known.shape[:2], 1))
    return posterior.law.filled(np.zeros(known.shape), ~known, DRAW, noise) + offsets * ~known


def spread(posterior: Posterior) -> NDArray:
    """Return the standard deviation of each hole, in standard units, from a few draws.

    Few are enough, since most of it follows from the local variance and the depth of the hole.
    """
    holes, rng = ~posterior.known, np.random.default_rng(SEED)
    count = int(np.clip(_DRAWN_VALUES // holes.size, _FEWEST_DRAWS, _MOST_DRAWS))
    certain = posterior._replace(units=posterior.units.without_doubt())
    squares = sum(departure(certain, rng) ** 2 for _ in range(count)) / count

    octaves = np.round(2 * np.log2(depths(posterior.known)[holes])).astype(int)
    expected = np.broadcast_to(posterior.law.variance, holes.shape).copy()
    totals = np.bincount(octaves, (squares / expected)[holes])
    expected[holes] *= (totals / np.maximum(np.bincount(octaves), 1))[octaves] + 1e-300
    ratios = squares / expected

    prior = _PRIOR_DRAWS / count
    of_sensor = (ratios.sum(axis=(1, 2)) + prior) / (holes.sum(axis=(1, 2)) + prior)
    window = np.exp(-0.5 * (np.arange(-9, 10) / _STEPS) ** 2)
    near, n_near = (ndimage.convolve1d(part, window, axis=2) for part in (ratios, 1.0 * holes))
    ratios = (near + prior * of_sensor[:, None, None]) / (n_near + prior)
    return np.sqrt(expected * ratios + posterior.units.doubt**2)


@dataclass(frozen=True, eq=False)
class Calibration:
    """``quantiles[depth, k]`` spreads hold as many errors as ``KNOTS[k]`` hold of a Gaussian."""

    quantiles: NDArray

    @classmethod
    def learn(cls, scores: NDArray, classes: NDArray) -> Self:
        """Learn from held-out errors, in units of their spread, and their classes of depth."""
        levels = special.erf(KNOTS / np.sqrt(2))

        def shrunk(sample: NDArray, prior: NDArray, worth: float) -> NDArray:
            if not len(sample):
                return prior
            own = np.quantile(abs(sample), levels, method="weibull") * (KNOTS > 0)
            return (len(sample) * own + worth * prior) / (len(sample) + worth)

        pooled = shrunk(scores, KNOTS, _GAUSSIAN_READINGS)
        by_depth = [scores[classes == depth] for depth in range(len(DEPTHS) + 1)]
        return cls(np.array([shrunk(sample, pooled, _POOLED_READINGS) for sample in by_depth]))

    def stretched(self, deviations: NDArray | float, known: NDArray) -> NDArray:
        """Turn Gaussian deviations into errors that are as rare, in units of the spread."""
        sizes, classes = np.broadcast_to(np.abs(deviations), known.shape), depth_classes(known)
        errors = np.empty(known.shape)
        for depth, quantiles in enumerate(self.quantiles):
            chosen = sizes[classes == depth]
            beyond = np.maximum(chosen / KNOTS[-1], 1)
            errors[classes == depth] = np.interp(chosen, KNOTS, quantiles) * beyond
        return np.sign(deviations) * errors
