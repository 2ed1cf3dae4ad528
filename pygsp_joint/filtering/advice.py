"""The warning for a fit that is far from its response, with what would bring it closer."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from pygsp_joint._checks import warn
from pygsp_joint.approximation.fitting import Gains, Problem
from pygsp_joint.approximation.sampling import looks_ahead, runs

# Relative errors. A jump leaves about 0.2 at the usual orders, and higher ones hardly help. So a
# polynomial is far off only above the second, unless its delays alone leave the first.
_FAR, _FAR_ANYWAY = 0.2, 0.3
_POOR = 0.01  # Worth a warning only if the cause is that the response looks ahead.
_MAIN_CAUSE = 0.25  # The share of the squared error from which a cause is named.

_FOR_GRAPH = (
    "It is too steep in lambda_g for this order: raise L, or use weights to give the band around "
    "a jump the weight 0."
)


def on_polynomial(
    problem: Problem,
    gains: Gains,
    error: float,
    delays: NDArray,
    from_both_sides: Callable[[], float | None],
) -> None:
    """Warn of a poor polynomial. ``from_both_sides`` gives its error if that would be far less."""
    is_causal = delays[0] == 0
    if error <= (_POOR if is_causal else _FAR):
        return
    needs_future = looks_ahead(_missed_by_lag(problem, lambda nodes: np.zeros(1)))
    if is_causal and needs_future and (better := from_both_sides()) is not None:
        warn(
            f"The causal fit has an error of {error:.2g}, because the response looks ahead in "
            f"time. With causal=False, least squares reaches {better:.2g}."
        )
        return
    on_graph = _missed_by_lag(problem, gains)[np.unique(delays % problem.length)].sum()
    if error > _FAR_ANYWAY or error**2 * (1 - on_graph) > _FAR**2:
        advice = [_for_time(delays, needs_future)] if 1 - on_graph >= _MAIN_CAUSE else []
        advice += [_FOR_GRAPH] if on_graph >= _MAIN_CAUSE else []
        fit = "The causal fit" if is_causal else "The two-sided fit"
        warn(f"{fit} is far from its response, with an error of {error:.2g}. {' '.join(advice)}")


def _for_time(delays: NDArray, needs_future: bool) -> str:
    start = f"The response reaches beyond K = {delays[-1]} steps"
    if not needs_future:
        return f"{start}: use more delays, or fit_recursive(K, L), which remembers with few."
    if delays[0] < 0:
        return f"{start}, and looks ahead, so only more delays help: raise K."
    return f"{start}, and looks ahead: use more delays, with causal=False."


def on_recursion(problem: Problem, gains: Gains, error: float) -> None:
    """Warn of a poor recursion."""
    if error <= _POOR:
        return
    missed = _missed_by_lag(problem, gains)
    if looks_ahead(missed) and missed[-(len(missed) // 4) :].sum() >= 2 * _MAIN_CAUSE:
        warn(
            f"The recursive fit has an error of {error:.2g}, because the response looks ahead in "
            "time, and a recursion sees only the past. Use fit(K, L, causal=False)."
        )
    elif error > _FAR:
        warn(
            f"The recursive fit is far from its response, with an error of {error:.2g}. Use more "
            "delays, or raise L. If the response jumps or looks ahead in time, use "
            "fit(K, L, causal=False)."
        )


def _missed_by_lag(problem: Problem, gains: Gains) -> NDArray:
    """Return the share of a fit's squared error that lies at each lag of the impulse response."""
    nodes, measure = problem.grid("error", 128)
    missed = np.zeros(problem.length)
    for run in runs(len(nodes), problem.length):
        residual = problem.target(nodes[run])[0] - gains(nodes[run])
        if problem.weights is not None:
            residual *= problem.weights(nodes[run])[0]
        missed += measure[run] @ abs(fft.ifft(residual, overwrite_x=True)) ** 2
    return missed / (missed.sum() or 1)
