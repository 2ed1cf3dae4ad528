"""The shares of the candidates in a fill or a forecast, chosen on held-out readings."""

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, optimize

from pygsp_joint.model.judging.holding_out import N_DEPTHS

# What other holes are worth beside the readings of one class: less, if those are in blackouts.
_POOLED_READINGS = (500, 50)
_EVEN_READINGS = 2  # The pull towards equal shares. It decides when few readings were held out.
_LARGE_ERROR = 4.0  # In standard deviations. Larger errors count less than their square.
_LEAST_SHARE = 0.03  # A smaller share is not worth its solve.
# Plain methods begin to count, and fully do, when they gain so many standard errors.
_CONVINCING = (1.0, 2.5)
_AS_GOOD = 1.1  # One within this factor of the best member's error needs no such proof.
_HOPELESS = 2.0  # A member with so many times the best one's error would only blur the choice.
_HOPELESS_AHEAD = 1.5  # The same among forecasts, which are judged on fewer independent errors.
_REWEIGHTINGS = 8


def judged_shares(errors: NDArray, classes: NDArray, blocks: NDArray, n_members: int) -> NDArray:
    """Return the shares of members and then of plain methods, which must show that they help.

    Errors in one outage go together, so the evidence is counted in ``blocks`` of readings.
    """
    with_plain = blend_shares(errors, classes)
    sizes, without = abs(errors).mean(axis=1), np.zeros(with_plain.shape)
    trusted = (np.arange(len(errors)) < n_members) | (sizes <= _AS_GOOD * sizes[:n_members].min())
    without[:, trusted] = blend_shares(errors[trusted], classes)
    before, after = (
        abs((shares[classes].T * errors).sum(axis=0)) for shares in (without, with_plain)
    )
    gains = np.bincount(blocks, before**1.5 - after**1.5)
    evidence = gains.sum() / (np.sqrt((gains**2).sum()) + 1e-12)
    return without + np.interp(evidence, _CONVINCING, [0, 1]) * (with_plain - without)


def blend_shares(errors: NDArray, classes: NDArray) -> NDArray:
    """Return, for each class of hole, the shares whose blend has the least squared error.

    ``errors`` is candidates by readings. The shares are not negative, and sum to 1.
    """
    usual = abs(errors).mean(axis=1)
    useful = usual <= _HOPELESS * usual.min()
    shares = np.zeros((2 * N_DEPTHS, len(errors)))
    shares[:, useful] = _shares(errors[useful], classes)
    return shares


def _shares(errors: NDArray, classes: NDArray) -> NDArray:
    sizes = np.sqrt((errors**2).mean(axis=0))
    typical = np.sqrt((sizes**2).mean()) or 1.0
    errors = errors / typical / (1 + (sizes / typical / _LARGE_ERROR) ** 2) ** 0.25
    pooled = errors @ errors.T / len(classes)
    found: list[NDArray] = []
    shares = []
    for number in range(2 * N_DEPTHS):
        # A class with few readings leans on the class that is most like it, or on all readings.
        depth, is_blackout = number % N_DEPTHS, number >= N_DEPTHS
        prior = found[-1] if depth == N_DEPTHS - 1 else found[depth] if is_blackout else pooled
        own, worth = errors[:, classes == number], _POOLED_READINGS[is_blackout]
        found.append((own @ own.T + worth * prior) / (own.shape[1] + worth))
        moments = found[-1] / (np.diag(found[-1]).min() or 1.0)
        shares.append(
            _least_variance(moments + _EVEN_READINGS / len(classes) * np.eye(len(errors)))
        )
    kept = np.maximum(np.array(shares) - _LEAST_SHARE, 0)
    return kept / kept.sum(axis=1, keepdims=True)


def horizon_shares(errors: NDArray, scored: NDArray, doubts: NDArray, squared: NDArray) -> NDArray:
    """Return the shares at each horizon with the least sum of squared and absolute error.

    ``errors`` is (candidates, N, origins, horizons). At each horizon, the squares have the weight
    ``squared``, and each candidate is held down by its ``doubts``. Those on both sides count half.
    """
    n_horizons = errors.shape[-1]
    samples = [errors[..., index][:, scored[..., index]] for index in range(n_horizons)]
    sizes = np.array([abs(sample).mean(axis=1) for sample in samples]) + 1e-12
    samples = [sample / size.min() for sample, size in zip(samples, sizes, strict=True)]
    near = np.eye(n_horizons) + 0.5 * (np.eye(n_horizons, k=1) + np.eye(n_horizons, k=-1))
    near[0, 1:] = 0  # One step ahead is like no other.
    shares = np.full(doubts.shape, 1 / len(errors))
    for _ in range(_REWEIGHTINGS):
        moments = list(map(_reweighted_moments, samples, shares.T, squared))
        for index, own in enumerate(np.tensordot(near / near.sum(axis=1)[:, None], moments, 1)):
            useful = sizes[index] <= _HOPELESS_AHEAD * sizes[index].min()
            own = own[np.ix_(useful, useful)]
            own /= np.diag(own).min() + 1e-12
            shares[:, index] = 0
            shares[useful, index] = _least_variance(own + np.diag(doubts[useful, index] + 1e-6))
    return shares


def _reweighted_moments(errors: NDArray, shares: NDArray, squared: float) -> NDArray:
    """An absolute error is a square over its own size, near these shares."""
    sizes = abs(shares @ errors) + 1e-9
    absolute = 1 / (sizes + 0.1 * sizes.mean()) / sizes.mean()
    emphasis = squared / (sizes**2).mean() + (1 - squared / 2) * absolute
    return (errors * emphasis) @ errors.T / len(sizes)


def _least_variance(covariance: NDArray) -> NDArray:
    """Minimise ``wᵀ C w`` on the simplex. Pulling the sum towards 1 changes only the size of w."""
    system = np.vstack([linalg.cholesky(covariance), np.ones(len(covariance))])
    shares, _ = optimize.nnls(system, np.eye(len(system))[-1])
    return shares / shares.sum()
