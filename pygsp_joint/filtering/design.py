"""``fit`` and ``fit_recursive``: from a filter to the coefficients that approximate it."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pygsp_joint._checks import fits_in_memory, one_of, whole_number
from pygsp_joint._types import Response, ResponseLike
from pygsp_joint.approximation import prony, rational
from pygsp_joint.approximation.fitting import METHODS, Fit, Problem
from pygsp_joint.approximation.interval import foci
from pygsp_joint.approximation.sampling import Sampler, on_cycle
from pygsp_joint.approximation.unwrapping import OnRecord
from pygsp_joint.engines.cycle import Cycle
from pygsp_joint.engines.tiled import Interval
from pygsp_joint.filtering import advice, responses
from pygsp_joint.filtering.factors import factors_of, made_by, on_record
from pygsp_joint.filtering.parameters import checked_delays, checked_interval
from pygsp_joint.filtering.ratio import Ratio
from pygsp_joint.filtering.span import span_of
from pygsp_joint.graph import Snapshot

# A recursion can resonate between frequencies that would do for a polynomial of its order.
_FEWEST_FOR_RECURSION = 512


class Design(NamedTuple):
    """Each filter's coefficients and its two errors, and the matrix for which they hold."""

    coefficients: NDArray
    causal: bool
    interval: Interval
    errors: NDArray
    signature: tuple[str, int] | None


class Goal(NamedTuple):
    """The responses to fit, the ``weights`` of their error, and any ``wider`` interval."""

    now: Snapshot
    targets: Sequence[Response]
    weights: ResponseLike | None
    wider: Interval | None


def design(goal: Goal, K: int, L: int, method: str, causal: bool) -> Design:
    """See :meth:`pygsp_joint.JointFilter.fit`."""
    now, _, weights, wider = goal
    lags, L = checked_delays(K, causal), whole_number("L", L)
    one_of("method", method, METHODS)
    K, length = lags[-1], _length(now, 8 * (lags[-1] + 1))
    _require_room(len(lags), L, length, weights is not None or method == "minimax")
    if method == "chebyshev" and wider is None and not now.representation.is_symmetric:
        raise ValueError(
            "The Chebyshev method needs a real spectrum, and this directed graph's matrix is "
            'not symmetric. Fit with method="lstsq" or "minimax".'
        )
    delays, problems = np.array(lags), _problems(goal, length)
    fits = [problem.fit(delays, L, method) for problem in problems]

    worst, problem = max(zip(fits, problems, strict=True), key=lambda pair: pair[0].error)
    gains = partial(problem.gains, worst.coefficients, delays)
    two_sided = partial(_from_both_sides, worst, problem, K, L, method)
    advice.on_polynomial(problem, gains, worst.error, delays, two_sided)

    coefficients = np.array([fit.coefficients for fit in fits])
    errors = np.array([[fit.error, fit.max_error] for fit in fits])
    signature = now.representation.signature
    return Design(coefficients, bool(causal), problem.interval, errors, signature)


def design_recursive(goal: Goal, K: int, L: int) -> tuple[list[Ratio], NDArray]:
    """Return each filter's response and two errors; see :meth:`JointFilter.fit_recursive`."""
    now, targets, weights, _ = goal
    K, L = whole_number("K", K), whole_number("L", L)
    length = _length(now, max(8 * (K + 1), _FEWEST_FOR_RECURSION))
    _require_room(K + 1, L, length, weights is not None)
    what = f"A recursive fit of {K:,} delays and graph order {L:,}"
    n_nodes = rational.n_nodes(L) if now.representation.is_symmetric else now.shape[0]
    fits_in_memory(what, rational.bytes_needed(K, L, n_nodes, length), "Use lower orders.")
    problems = _problems(goal, length)
    fits = [_recursion(goal, *pair, K, L) for pair in zip(targets, problems, strict=True)]

    worst, problem = max(zip(fits, problems, strict=True), key=lambda pair: pair[0].error)
    gains = partial(rational.gains, problem, worst.numerator, worst.denominator)
    advice.on_recursion(problem, gains, worst.error)

    signature = now.representation.signature
    ratios = [Ratio(fit.numerator, fit.denominator, problem.interval, signature) for fit in fits]
    return ratios, np.array([[fit.error, fit.max_error] for fit in fits])


def _recursion(goal: Goal, h: Response, problem: Problem, K: int, L: int) -> rational.RationalFit:
    """Fit the response. If its taps end with a record between zeros, also try to go on past it."""
    time = goal.now.time
    cycle = Cycle(time.n_times, time.cycle_length, time.boundary)
    is_cut = any(made_by(factor.h, responses.of_impulse) for factor in factors_of(h))
    if not (is_cut and cycle.boundary == "zero" and 0 < 2 * K < cycle.n_times - 1):
        return rational.fit(problem, K, L)
    bank = partial(responses.evaluate, [on_record(h, goal.now.representation, cycle)])
    taps = OnRecord(bank, cycle, problem.grid("minimax", 6)[0][:7])
    seen = replace(problem, target=taps, weights=_weigh(goal, cycle.length), length=cycle.length)
    return prony.fit(seen, K, L, partial(rational.fit, problem, K, L))


def _length(now: Snapshot, fewest: int) -> int:
    """A cycle has only its own frequencies. A record with ends has all those between them too."""
    time = now.time
    return time.n_times if time.boundary == "periodic" else max(2 * time.n_times, fewest)


def _problems(goal: Goal, length: int) -> list[Problem]:
    now, targets, _, wider = goal
    known = now.representation
    if wider is not None:
        interval, eigenvalues = _around_spectrum(wider, now), None
    elif known.is_symmetric:
        interval, eigenvalues = span_of(targets, known).interval, None
    else:
        eigenvalues = known.basis.values
        interval = foci(eigenvalues.real.min(), eigenvalues.real.max(), eigenvalues.imag.max())

    weigh = _weigh(goal, length)
    samplers = [on_cycle(partial(responses.evaluate, [kernel]), length) for kernel in targets]
    return [Problem(sample, weigh, length, interval, eigenvalues) for sample in samplers]


def _weigh(goal: Goal, length: int) -> Sampler | None:
    if goal.weights is None:
        return None
    weigh = on_cycle(partial(_weights, responses.as_response(goal.weights, "weights")), length)
    if not weigh(goal.now.representation.samples(32)).any():
        raise ValueError("The weights are 0 everywhere, so there is nothing to fit.")
    return weigh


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


def _around_spectrum(interval: Interval, now: Snapshot) -> Interval:
    (low, high), known = checked_interval(interval, now), now.representation
    if not known.is_symmetric:
        raise ValueError(
            "An interval needs a real spectrum, and this directed graph's matrix is not symmetric. "
            "Leave it out: the fit is then made at the eigenvalues."
        )
    least, largest = known.ends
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


def _from_both_sides(fit: Fit, problem: Problem, K: int, L: int, method: str) -> float | None:
    """Return the error with ``causal=False``, if that is clearly less."""
    try:
        _require_room(2 * K + 1, L, problem.length, problem.weights is not None)
    except MemoryError:  # The fit stands without the advice.
        return None
    one_sided = fit if method == "lstsq" else problem.fit(np.arange(K + 1), L, "lstsq")
    two_sided = problem.fit(np.arange(-K, K + 1), L, "lstsq")
    return two_sided.error if two_sided.error < 0.75 * one_sided.error else None
