"""How far the holes may be from their mean: draws, and their standard deviation."""

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from pygsp_joint.model.departures.gaussian import DRAW
from pygsp_joint.model.departures.law import Posterior
from pygsp_joint.model.records.gaps import depths
from pygsp_joint.spectrum.records import SEED

_DRAWN_VALUES = 3e6  # More draws give a steadier spread, and cost one solve each.
_FEWEST_DRAWS, _MOST_DRAWS = 3, 24
_POOLS_WELL, _ENOUGH_DRAWS = 20_000, 8  # Beyond so many values, more draws hardly narrow a band.
_STEPS = 3.0  # The width in time over which draws are pooled.
_PRIOR_DRAWS = 4  # What a sensor's usual spread is worth, beside the draws near a hole.


def departure(
    posterior: Posterior, rng: np.random.Generator, doubt: NDArray | float = 0.0
) -> NDArray:
    """Draw how far the holes are from their mean. ``doubt`` is the error of each sensor's level."""
    known = posterior.known
    noise = rng.standard_normal(known.shape)
    offsets = doubt * rng.standard_normal((*known.shape[:2], 1))
    return posterior.law.filled(np.zeros(known.shape), ~known, DRAW, noise) + offsets * ~known


def spread(posterior: Posterior) -> NDArray:
    """Return the standard deviation of each hole, from a few draws.

    Few are enough, since most of it follows from the local variance and the depth of the hole.
    """
    holes, rng = ~posterior.known, np.random.default_rng(SEED)
    count = int(np.clip(_DRAWN_VALUES // holes.size, _FEWEST_DRAWS, _MOST_DRAWS))
    if holes.size > _POOLS_WELL and not posterior.law.whitening.as_released:
        count = min(count, _ENOUGH_DRAWS)
    squares = sum(departure(posterior, rng) ** 2 for _ in range(count)) / count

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
    return np.sqrt(expected * ratios)
