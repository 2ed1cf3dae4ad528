"""Sparse coefficients without a given weight: which atoms the readings need, and how much of each.

The weight falls by halves, from the one that leaves nothing. At each, a lasso on atoms of norm 1
proposes sources, least squares refits them, and those that the others can stand in for are dropped.
The extended Bayesian information criterion of Chen and Chen says which of these fits to keep.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, special

from pygsp_joint.inverse.bounds import Limits
from pygsp_joint.inverse.convolution import Convolution
from pygsp_joint.inverse.lasso import MAX_ITERATIONS, Lasso, warn_if_short
from pygsp_joint.inverse.progress import Tick

_MOST_HALVINGS = 16  # Without noise, sources this much weaker than the strongest are still found.
_NOISE = 5  # Below this many times the residual's RMS, a weight begins to propose noise.
_DENSEST = 1 / 3  # Sources for each reading. More would fit anything.
_REWEIGHTINGS = 2  # Each lets the coefficients that stand out pay less, so they shrink less.
_FAINT = 0.1  # Of its filter's typical norm. An atom that sensors barely see needs more evidence.
_MOST_COMPARED = 200  # Comparing sources with each other takes two filterings for each.
_RIDGE = 1e-9  # Of an atom's energy. It lets two atoms be the same.

# The tolerances of the search and of the last fit, as shares of the weight.
_ROUGHLY, _FINELY = 0.05, 0.001
_ROUGH_ITERATIONS = 200


class _Fit(NamedTuple):
    score: float
    weight: float
    C: NDArray


def find(A: Convolution, Y: NDArray, limits: Limits | None, tick: Tick) -> NDArray:
    """Return the sources, with the amplitudes that fit the readings best."""
    energies = A.energies()
    norms = np.sqrt(energies + _FAINT**2 * energies.mean(axis=(0, 1)))
    norms[norms == 0] = 1  # A filter that gives nothing.
    lasso, n_readings = Lasso(A, Y, energies, limits, tick), A.known.sum()
    weight = float((abs(lasso.gradient) / norms).max())
    if not weight:
        return lasso.C

    best = _Fit(_criterion(A, lasso.C != 0, _squares(lasso)), weight, lasso.C.copy())
    for _ in range(_MOST_HALVINGS):
        weight /= 2
        rough = _ROUGHLY * weight * norms, _ROUGH_ITERATIONS
        for _ in range(_REWEIGHTINGS):
            lasso.descend(weight * norms / (1 + abs(lasso.C) * norms / weight), *rough)
        lasso.refit(abs(lasso.C) * norms > weight / 2, *rough)
        count = np.count_nonzero(lasso.C)
        if count > _DENSEST * n_readings:
            break
        is_noise = weight**2 < _NOISE**2 * _squares(lasso) / (n_readings - count)
        if count <= _MOST_COMPARED and not np.array_equal(lasso.C != 0, best.C != 0):
            lasso.refit(_needed(A, lasso), *rough)
        score = _criterion(A, lasso.C != 0, _squares(lasso))
        if score < best.score - 1:  # Less is the same fit, a little more exact.
            best = _Fit(score, weight, lasso.C.copy())
        elif is_noise:
            break

    lasso.move_to(best.C)
    warn_if_short(lasso.refit(best.C != 0, _FINELY * best.weight * norms, MAX_ITERATIONS))
    return lasso.C


def _squares(lasso: Lasso) -> float:
    return float(np.linalg.norm(lasso.residual) ** 2)


def _criterion(A: Convolution, support: NDArray, squares: float) -> float:
    """Return -2 log likelihood, plus the price of the amplitudes and of naming their places."""
    n, k = A.known.sum(), np.count_nonzero(support)
    places = -special.betaln(np.prod(A.shape) - k + 1, k + 1)
    return n * np.log(max(squares, np.finfo(float).tiny)) + k * np.log(n) + 2 * places


def _needed(A: Convolution, lasso: Lasso) -> NDArray:
    """Drop the source whose loss the others best make up for, while the criterion improves."""
    places = np.flatnonzero(lasso.C)
    gram = np.zeros((len(places),) * 2, lasso.C.dtype)
    for column, place in enumerate(places):
        impulse = A.zeros()
        impulse.flat[place] = 1
        gram[:, column] = A.adjoint(A(impulse)).flat[places]
    inverse = linalg.pinvh(gram + _RIDGE * np.diag(gram.diagonal()))
    amplitudes, squares = lasso.C.flat[places], _squares(lasso)

    kept = np.ones(len(places), bool)
    while kept.any():
        losses = np.full(len(places), np.inf)
        losses[kept] = abs(amplitudes[kept]) ** 2 / inverse.diagonal()[kept].real
        weakest = losses.argmin()
        before = _criterion(A, kept, squares)
        kept[weakest], squares = False, squares + losses[weakest]
        if _criterion(A, kept, squares) >= before:
            kept[weakest] = True
            break
        shares = inverse[:, weakest] / inverse[weakest, weakest]
        amplitudes = amplitudes - shares * amplitudes[weakest]
        inverse = inverse - np.outer(shares, inverse[weakest])
    support = np.zeros(A.shape, bool)
    support.flat[places[kept]] = True
    return support
