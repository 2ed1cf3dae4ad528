"""``JointFilter.fit``: from a filter to the polynomial that approximates it."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pygsp_joint._checks import fits_in_memory, one_of, warn, whole_number
from pygsp_joint._types import Response, ResponseLike
from pygsp_joint.approximation.fitting import METHODS, Fit, Problem
from pygsp_joint.approximation.interval import foci
from pygsp_joint.approximation.sampling import on_cycle
from pygsp_joint.engines.tiled import Interval
from pygsp_joint.filtering import responses
from pygsp_joint.graph import Snapshot

_POOR = 0.01


class Design(NamedTuple):
    """Each filter's coefficients and its two errors, and the matrix for which they hold."""

    coefficients: NDArray
    causal: bool
    interval: Interval
    errors: NDArray
    signature: tuple[str, int]


def design(
    now: Snapshot,
    targets: Sequence[Response],
    K: int,
    L: int,
    method: str,
    causal: bool,
    weights: ResponseLike | None,
    wider: Interval | None,
) -> Design:
    """See :meth:`pygsp_joint.JointFilter.fit`."""
    K, L = whole_number("K", K), whole_number("L", L)
    one_of("method", method, METHODS)
    if not isinstance(causal, bool | np.bool_):
        raise TypeError(f"Expected causal to be True or False, but got {causal!r}.")
    time, known = now.time, now.representation
    # A cycle has only its own frequencies. A record with ends has all those between them too.
    length = time.n_times if time.boundary == "periodic" else max(2 * time.n_times, 8 * (K + 1))
    is_coupled = weights is not None or method == "minimax"
    _require_room(K + 1 if causal else 2 * K + 1, L, length, is_coupled)

    if wider is not None:
        interval, eigenvalues = _checked_interval(wider, now), None
    elif known.is_symmetric:
        interval, eigenvalues = known.interval, None
    elif method == "chebyshev":
        raise ValueError(
            "The Chebyshev method needs a real spectrum, and this directed graph's matrix is "
            'not symmetric. Fit with method="lstsq" or "minimax".'
        )
    else:
        eigenvalues = known.basis.values
        interval = foci(eigenvalues.real.min(), eigenvalues.real.max(), eigenvalues.imag.max())

    weigh = None
    if weights is not None:
        weigh = on_cycle(partial(_weights, responses.as_response(weights, "weights")), length)
        if not weigh(known.samples(32)).any():
            raise ValueError("The weights are 0 everywhere, so there is nothing to fit.")

    fits = []
    for kernel in targets:
        sample = on_cycle(partial(responses.evaluate, [kernel]), length)
        problem = Problem(sample, weigh, length, interval, eigenvalues)
        fits.append((problem.fit(np.arange(0 if causal else -K, K + 1), L, method), problem))
    if causal:
        _warn_if_looking_ahead(*max(fits, key=lambda pair: pair[0].error), K, L, method)

    coefficients = np.array([fit.coefficients for fit, _ in fits])
    errors = np.array([[fit.error, fit.max_error] for fit, _ in fits])
    return Design(coefficients, bool(causal), interval, errors, known.signature)


def _require_room(n_delays: int, L: int, length: int, is_coupled: bool) -> None:
    """Refuse a fit that is too large. Weights couple all the unknowns in one dense system."""
    n_nodes = max(128, 8 * (L + 1))
    polynomials = 48 * n_nodes * (L + 1)
    coefficients = 192 * n_delays * (L + 1)
    samples = 48 * max(length, min(4 * n_nodes * length, 2**19))
    system = 32 * (min(n_delays, length) * (L + 1)) ** 2 + 64 * n_nodes * length
    n_bytes = polynomials + coefficients + samples + is_coupled * system
    what = f"A fit of {n_delays:,} delays and graph order {L:,} on {length:,} frequencies"
    fits_in_memory(what, n_bytes, "Use lower orders, or fit on a shorter record.")


def _checked_interval(interval: Interval, now: Snapshot) -> Interval:
    ends, known = np.asarray(interval), now.representation
    if (
        ends.shape != (2,)
        or ends.dtype.kind not in "iuf"
        or not -np.inf < ends[0] < ends[1] < np.inf
    ):
        raise ValueError(f"Expected a finite interval (low, high), but got {interval}.")
    if not known.is_symmetric:
        raise ValueError(
            "An interval needs a real spectrum, and this directed graph's matrix is not symmetric. "
            "Leave it out: the fit is then made at the eigenvalues."
        )
    (low, high), (least, largest) = ends.astype(float).tolist(), known.ends
    rounding = 1e-9 * (high - low)
    if least < low - rounding or largest > high + rounding:
        raise ValueError(
            f"Expected an interval that contains the graph's spectrum, {least:.6g} to "
            f"{largest:.6g}, but got {interval}. Widen it."
        )
    return low, high


def _weights(weights: Response, lambda_t: NDArray, lambda_g: NDArray) -> NDArray:
    values = responses.evaluate([weights], lambda_t, lambda_g)
    if values.imag.any() or (values.real < 0).any():
        raise ValueError("Expected weights that are real and not negative. Take their abs().")
    return values.real


def _warn_if_looking_ahead(fit: Fit, problem: Problem, K: int, L: int, method: str) -> None:
    if fit.error <= _POOR:
        return
    try:
        _require_room(2 * K + 1, L, problem.length, problem.weights is not None)
    except MemoryError:  # The fit stands without the advice.
        return
    one_sided = fit if method == "lstsq" else problem.fit(np.arange(K + 1), L, "lstsq")
    two_sided = problem.fit(np.arange(-K, K + 1), L, "lstsq")
    if two_sided.error < 0.75 * one_sided.error:
        warn(
            f"The causal fit has an error of {fit.error:.2g}, because the response looks ahead in "
            f"time. With causal=False, least squares reaches {two_sided.error:.2g}."
        )
