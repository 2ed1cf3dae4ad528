"""The width of a band, from held-out errors: ``spread * unrest * quantile``."""

import numpy as np
from numpy.typing import NDArray
from scipy import special

from pygsp_joint.model.forecasting.past import trailing_mean

# Quantiles of the errors are kept at the levels where a normal error has these.
NORMAL_QUANTILES = np.linspace(0, 3.5, 15)
# Unrest is measured over this many steps, and counts for this share of the variance.
UNREST_STEPS, UNREST_SHARE = 32, 0.75
# A sensor's spread starts from the network's, which is worth this many errors of its own.
PRIOR_ERRORS = 10
# The errors from fewer origins than this may be small only because they were fitted.
FEWEST_ORIGINS = 3
# More stretches show shorter seasons, and more of what is only chance.
STRETCHES = 5


def changes(z: NDArray, known: NDArray) -> tuple[NDArray, NDArray]:
    """Return the squared change into each step, 0 where it was not seen, and where it was."""
    seen = np.zeros_like(known)
    seen[..., 1:] = known[..., 1:] & known[..., :-1]
    return np.diff(z, prepend=z[..., :1]) ** 2 * seen, seen


def usual_change(z: NDArray, known: NDArray) -> NDArray:
    squares, seen = (part.reshape(len(z), -1) for part in changes(z, known))
    return squares.sum(axis=1) / np.maximum(seen.sum(axis=1), 1)


def unrest(z: NDArray, known: NDArray, origins: NDArray, usual: NDArray) -> NDArray:
    """Return how much larger than usual the errors after each origin should be."""
    squares, seen = changes(z, known)
    relative = np.divide(squares, usual[..., None], out=np.ones_like(z), where=usual[..., None] > 0)
    lately = trailing_mean(np.where(seen, relative, 1), origins, UNREST_STEPS)
    return np.sqrt(1 - UNREST_SHARE + UNREST_SHARE * lately)


def calibrate(errors: NDArray, known: NDArray, *, widen: bool = True) -> tuple[NDArray, NDArray]:
    """Return each sensor's spread at each horizon, and the quantiles of ``|error| / spread``.

    ``errors`` is (N, origins, horizons), already over its unrest, and 0 where not ``known``.
    Errors of forecasts that were fitted to later steps too are hopeful, and need to ``widen``.
    """
    squares, counts = np.sum(errors**2, axis=1), known.sum(axis=1)
    n_origins = known.any(axis=(0, 2)).sum()
    # With hardly an error to go by, a forecast is as uncertain as the standardised readings.
    total = counts.sum(axis=0)
    enough = (total > 0) & (n_origins >= FEWEST_ORIGINS)
    pooled = np.divide(squares.sum(axis=0), total, out=np.ones(len(total)), where=enough)
    variance = (squares + PRIOR_ERRORS * pooled) / (counts + PRIOR_ERRORS)
    spread = np.sqrt(np.maximum.accumulate(variance, axis=1))

    relative = np.abs(errors) / np.maximum(spread[:, None], 1e-300)
    sizes = relative[known]
    levels = special.erf(NORMAL_QUANTILES / np.sqrt(2))
    # A level is measured only if some errors lie beyond it. The others are extrapolated.
    measured = (1 - levels) * len(sizes) >= PRIOR_ERRORS
    quantiles = NORMAL_QUANTILES.copy()
    if enough.any() and measured.sum() > 1:
        found = np.quantile(sizes, levels[measured])
        quantiles *= max(found[-1] / NORMAL_QUANTILES[measured][-1], 1)
        quantiles[measured] = found
        quantiles[0] = 0

    # Few origins leave the spread itself uncertain, as in Student's t.
    student = special.stdtrit(max(n_origins, 1), (1 + levels[1:]) / 2)
    quantiles[1:] *= student / NORMAL_QUANTILES[1:]
    return spread, quantiles * (1 + widen * variation(relative, known))


def variation(relative: NDArray, known: NDArray) -> float:
    """Return the standard deviation of the errors' RMS between stretches of time.

    The band is widened by it, since the next season may be a harder one than the average.
    """
    stretch = np.arange(known.shape[1]) * STRETCHES // known.shape[1]
    squares, counts = (np.bincount(stretch, x.sum(axis=(0, 2))) for x in (relative**2, known))
    sizes = np.sqrt(squares[counts > 0] / counts[counts > 0])
    return float(sizes.std(ddof=1)) if len(sizes) > 1 else 0.0


def quantile(quantiles: NDArray, normal: float) -> float:
    """Interpolate between the kept quantiles. Beyond the last, grow as a normal one does."""
    return np.interp(normal, NORMAL_QUANTILES, quantiles) * max(normal / NORMAL_QUANTILES[-1], 1)


def missing_at_end(known: NDArray) -> NDArray:
    """Return how many steps have passed since each sensor was last read."""
    return np.where(known.any(axis=1), np.argmax(known[:, ::-1], axis=1), known.shape[1])
