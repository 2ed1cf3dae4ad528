"""A relation: the polynomial that gives a variable from its partners at one sensor and step."""

from itertools import combinations_with_replacement

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, signal

from pygsp_joint.model.stats.ridge import solve_ridge

_DEGREE = 3  # Enough for humidity from temperature and dew point, to within their rounding.
_SAFE = 3.0  # Within so many standard deviations, a relation is believed unseen.
_RIDGE = 1e-5
_PRIOR_ROWS = 1000  # What a learned relation is worth in a later record, if it explained nothing.
_MOST_ROWS = 50_000
_ANCHOR = 48  # A relation's offset is that of the readings within about so many steps.


def powers_of(n_partners: int) -> list[tuple[int, ...]]:
    """List the terms of a polynomial, each as the partners that it multiplies."""
    degrees = range(1, _DEGREE + 1)
    return [term for k in degrees for term in combinations_with_replacement(range(n_partners), k)]


def terms_within(partners: list[int], n_partners: int) -> list[int]:
    """Return the numbers of the terms that multiply only these partners."""
    return [i for i, term in enumerate(powers_of(n_partners)) if set(term) <= set(partners)]


def terms_of(standard: NDArray, known: NDArray) -> NDArray:
    """Return a polynomial's terms, for values of shape ``(partners, ...)``.

    Beyond the values at which it is ``known``, the polynomial goes on in a straight line.
    """
    axes = tuple(range(1, standard.ndim))
    low = standard.min(axes, initial=-_SAFE, where=known, keepdims=True)
    high = standard.max(axes, initial=_SAFE, where=known, keepdims=True)
    clipped, powers = standard.clip(low, high), powers_of(len(standard))
    products = [clipped[list(term)].prod(axis=0) for term in powers if len(term) > 1]
    return np.array([*standard, *products])


def fit(terms: NDArray, values: NDArray, known: NDArray, used: list, before: NDArray) -> NDArray:
    """Return the weights of the ``used`` terms that best give the ``known`` values.

    Each sensor has an offset of its own. The last entry is the share of the variance that is left.
    The less was left ``before``, the sooner new readings overrule the weights of then.
    """
    rows = np.flatnonzero(known)[:: known.sum() // _MOST_ROWS + 1]
    table = np.array([one.ravel()[rows] for one in (*(terms[i] for i in used), values)])
    sensors = rows // known[0].size
    means = np.array([np.bincount(sensors, row) for row in table])
    table -= (means / np.maximum(np.bincount(sensors), 1))[:, sensors]
    given, wanted, found = table[:-1], table[-1], before.copy()
    ridge = _RIDGE * (len(rows) + 1) + _PRIOR_ROWS * before[-1]
    weights = solve_ridge(given @ given.T, given @ wanted[:, None], ridge, before[used, None])
    found[used] = weights[:, 0]
    left, whole = linalg.norm(wanted - found[used] @ given), linalg.norm(wanted)
    found[-1] = (left / whole) ** 2 if whole else 1
    return found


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
