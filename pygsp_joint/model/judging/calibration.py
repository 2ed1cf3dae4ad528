"""Error bars: the model's own spread in each hole, stretched to fit held-out errors."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy import special

from pygsp_joint.model.records.gaps import DEPTHS, depth_classes
from pygsp_joint.model.storage.folder import Folder

KNOTS = np.linspace(0, 3, 13)  # Gaussian deviations at which the errors' quantiles are kept.

_POOLED_READINGS = 100  # What all depths together are worth, beside the readings at one depth.
_ABSURD = 1e6
_GAUSSIAN_READINGS = 5  # What a Gaussian is worth beside both. It decides in tiny records.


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

    @classmethod
    def gaussian(cls) -> Self:
        """Return the quantiles for errors that nothing is known of."""
        return cls(np.tile(KNOTS, (len(DEPTHS) + 1, 1)))

    def holds(self, scores: NDArray, classes: NDArray, deviation: float) -> NDArray:
        """Tell which errors lie within the band that is so many Gaussian deviations wide."""
        limits = np.array([np.interp(deviation, KNOTS, quantiles) for quantiles in self.quantiles])
        return abs(scores) <= limits[classes]

    @classmethod
    def from_folder(cls, folder: Folder) -> Self:
        """Read the quantiles. A model that filled in straight lines stored absurd ones."""
        quantiles = folder.take("quantiles", (len(DEPTHS) + 1, len(KNOTS)), within=(-1e-9, np.inf))
        return cls(np.where(quantiles.max() > _ABSURD, KNOTS, quantiles))

    def stretched(self, deviations: NDArray | float, known: NDArray) -> NDArray:
        """Turn Gaussian deviations into errors that are as rare, in units of the spread."""
        sizes, classes = np.broadcast_to(np.abs(deviations), known.shape), depth_classes(known)
        errors = np.empty(known.shape)
        for depth, quantiles in enumerate(self.quantiles):
            chosen = sizes[classes == depth]
            beyond = np.maximum(chosen / KNOTS[-1], 1)
            errors[classes == depth] = np.interp(chosen, KNOTS, quantiles) * beyond
        return np.sign(deviations) * errors
