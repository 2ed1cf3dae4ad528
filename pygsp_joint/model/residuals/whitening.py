"""The joint filter that makes a stationary signal white, for records of any length."""

from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Self

import numpy as np
from numpy.typing import NDArray

from pygsp_joint.spectrum.bands import Bands, Operator, cosine, hats
from pygsp_joint.spectrum.learning import smoothed
from pygsp_joint.spectrum.smoothing import without_notches

SERIES_TOLERANCE = 0.05  # Of polynomial bands. The spectrum itself is no surer than this.
_SWEEPS = 8  # Of the smoother. More change the spectrum too little to show in a fill.
_N_COARSE = 64
_SLOW = 1 / 16  # The share of time frequencies that stands for the inside of a long gap.
_SMOOTH = 8  # The fall of power in an octave. A random walk's is 4.
_LEAST_SHARE = 0.2  # Other sensors hold a reading too, which a chain in time leaves out.


@dataclass(frozen=True, eq=False)
class Whitening:
    """``power`` is the joint spectrum: graph bands by the cosine frequencies of some length."""

    bands: Bands
    power: Annotated[NDArray, "bands frequencies", "positive"]

    @classmethod
    def fit(cls, bands: Bands, complete: NDArray, sweeps: int = _SWEEPS) -> Self:
        """Estimate the spectrum of records without holes. Fewer sweeps give a coarser one."""
        return cls(bands, without_notches(smoothed(bands, cosine(complete), sweeps)[0]))

    def power_for(self, n_times: int) -> NDArray:
        """Return the spectrum at the cosine frequencies of a record of this length."""
        power = self.power.copy()
        length = power.shape[1]
        if length > 1:  # Levels were taken out of the learned record, but another has its own.
            power[:, 0] = power[:, :2].max(axis=1)
        if n_times == length:
            return power
        learned, wanted = np.arange(length) / length, np.arange(n_times) / n_times
        if n_times >= length:
            return power @ hats(wanted, learned).T
        shares = hats(learned, wanted)
        return (power @ shares) / shares.sum(axis=0)

    @cached_property
    def coarse_precision(self) -> NDArray:
        """``1 / power`` at a few evenly spaced frequencies."""
        return 1 / self.power_for(_N_COARSE)

    @cached_property
    def is_smooth(self) -> bool:
        """Whether the power falls clearly faster in time than a random walk's."""
        precision = self.bands.counts @ self.coarse_precision
        return bool(np.quantile(precision[2::2] / precision[1 : _N_COARSE // 2], 0.75) > _SMOOTH)

    def gain(self, n_times: int) -> Operator:
        """Return ``W = power ** -1/2``, for the modes' cosine frequencies."""
        return self.bands.gain(1 / np.sqrt(self.power_for(n_times)), SERIES_TOLERANCE)

    @cached_property
    def _chain(self) -> tuple[float, float]:
        """Fit ``level + link * |lambda_t|²`` to the precision in time of a typical vertex."""
        precision = self.bands.counts @ (1 / self.power) / self.bands.counts.sum()
        level = min(precision[: 2 + int(_SLOW * len(precision))].mean(), precision.mean())
        return float(level), float(precision.mean() - level) / 2

    def precision_share(self, known: NDArray) -> NDArray:
        """Return the share of each reading's precision that the holes beside it leave."""
        level, link = self._chain
        coupling = link / (level + 2 * link)
        of_long_gap = (1 - np.sqrt(max(1 - 4 * coupling**2, 0))) / 2
        # The future is a long gap too, which matters to the newest step.
        holes = np.pad(~known, [(0, 0), (0, 0), (2, 2)], constant_values=(False, True))
        # On each side, no hole counts 0, a single one 1, and a longer gap 2.
        before, after = (
            holes[..., near].view(np.uint8) + (holes[..., near] & holes[..., far])
            for near, far in ((np.s_[1:-3], np.s_[:-4]), (np.s_[3:-1], np.s_[4:]))
        )
        lost = np.array([0, coupling**2, of_long_gap])
        return np.maximum(1 - np.add.outer(lost, lost), _LEAST_SHARE).take(3 * before + after)
