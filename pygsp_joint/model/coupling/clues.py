"""What partners say about the error of a fill: their surprises, and a relation between values."""

from collections.abc import Sequence
from itertools import combinations_with_replacement

import numpy as np
from numpy.typing import NDArray
from scipy import signal

_DEGREE = 3  # Enough for humidity from temperature and dew point, to within their rounding.
_TAME = 3.0  # Beyond so many standard deviations, a relation goes on in a straight line.
_RIDGE = 1e-5
_MOST_ROWS = 50_000
_ANCHOR = 48  # A relation's offset is that of the readings within about so many steps.


def powers_of(n_partners: int) -> list[tuple[int, ...]]:
    """List the terms of a polynomial, each as the partners that it multiplies."""
    degrees = range(1, _DEGREE + 1)
    return [term for k in degrees for term in combinations_with_replacement(range(n_partners), k)]


def terms_of(standard: NDArray) -> NDArray:
    """Return a polynomial's terms, for values of shape ``(partners, ...)``."""
    tame = standard.clip(-_TAME, _TAME)
    products = [tame[list(term)].prod(axis=0) for term in powers_of(len(tame)) if len(term) > 1]
    return np.array([*standard, *products])


def learn_relation(terms: NDArray, values: NDArray, known: NDArray, used: Sequence[int]) -> NDArray:
    """Return the weights of the ``used`` terms that best give the values, up to sensors' offsets."""
    rows = np.flatnonzero(known)[:: known.sum() // _MOST_ROWS + 1]
    table = np.array([one.ravel()[rows] for one in (*(terms[i] for i in used), values)])
    sensors = rows // known[0].size
    means = np.array([np.bincount(sensors, row) for row in table])
    table -= (means / np.maximum(np.bincount(sensors), 1))[:, sensors]
    moments, weights = table @ table.T / len(rows), np.zeros(len(terms))
    ridge = _RIDGE * np.eye(len(used))
    weights[list(used)] = np.linalg.solve(moments[:-1, :-1] + ridge, moments[:-1, -1])
    return weights


def disagreement(implied: NDArray, filled: NDArray, known: NDArray) -> NDArray:
    """Return how far the values that a relation implies lie above a fill.

    They are first moved to meet the ``known`` readings nearby. So a relation that drifts, or that
    was learned in another season, does no harm.
    """
    offsets, counts = filled - implied, known.sum(axis=(1, 2), keepdims=True)
    is_seen = counts > 0
    own = (offsets * known).sum(axis=(1, 2), keepdims=True) / np.maximum(counts, 1)
    borrowed = offsets.mean(axis=(1, 2), keepdims=True)
    if is_seen.sum() > 2:
        # A silent sensor takes the others' offset, as far as that varies less than their levels.
        spread, levels = own[is_seen].var(), filled.mean(axis=(1, 2), keepdims=True)[is_seen].var()
        trust = max(1 - 2 * spread / levels, 0) if levels else 0
        borrowed += trust * (own[is_seen].mean() - borrowed)
    usual = np.where(is_seen, own, borrowed)
    return (_around(offsets * known) + usual) / (_around(1.0 * known) + 1) - offsets


def _around(values: NDArray) -> NDArray:
    """Sum along time, with weights that fall off to both sides."""
    decay = [1, -np.exp(-1 / _ANCHOR)]
    backwards = signal.lfilter([1], decay, values[..., ::-1])[..., ::-1]
    return signal.lfilter([1], decay, values) + backwards - values
