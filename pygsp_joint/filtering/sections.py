"""Sections: causal filters as recursions in time, stated for one graph frequency at a time."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from pygsp_joint.engines.tiled import Interval
from pygsp_joint.filtering.ratio import Ratio

Gains = Callable[[NDArray], NDArray]


@dataclass(frozen=True)
class Section:
    """A recursion with ``m`` numbers of state. With ``v = [input, *state]``, a step computes::

        [output, *state] = update @ [*v, gains(lambda_g) @ v]

    ``gains`` has a row of ``m + 1`` for each graph frequency. On a graph it becomes a Chebyshev
    series, whose relative error may be ``slack`` times the stream's tolerance: feedback repeats
    that error for as long as it remembers. Gains that are polynomials give their ``order`` instead,
    and the ``interval`` of their coefficients. A section that ``is_taps`` has no feedback, and its
    gains are its impulse response. One that ``is_delicate`` can be upset by rounding in the series.
    """

    gains: Gains
    update: NDArray | sparse.csr_array
    slack: float = 1.0
    order: int | None = None
    interval: Interval | None = None
    is_taps: bool = False
    is_delicate: bool = False


RECURSIONS: dict[Callable, Callable[..., Section]] = {}
"""For ``impulse(*parameters, time, lambda_g)``, what builds its section from the parameters."""


def of_taps(taps: Gains, count: int, slack: float) -> Section:
    """Return a finite impulse response. Its state is the last inputs."""
    return Section(taps, _delay_lines(count - 1, 0), slack, is_taps=True)


def of_ratio(ratio: Ratio) -> Section:
    """Return ``B / A``. Its state is the last inputs and the last outputs."""

    def gains(lambda_g: NDArray) -> NDArray:
        b, a = ratio.rows(lambda_g)
        return np.hstack([b, -a[:, 1:]])

    (n_inputs, L), (n_outputs, M) = ratio.numerator.shape, ratio.denominator.shape
    update = _delay_lines(n_inputs - 1, n_outputs - 1)
    return Section(gains, update, order=max(L, M) - 1, interval=ratio.interval)


def in_time(b: NDArray, a: NDArray) -> Section:
    """Return SciPy's ``(b, a)``, in the transposed form that ``lfilter`` has."""
    size = max(len(b), len(a))
    b, a = (np.pad(part, (0, size - len(part))) / a[0] for part in (b, a))
    # With w the output: w = b[0] x + s[0], and then s[k] = b[k + 1] x + s[k + 1] - a[k + 1] w.
    update = sparse.lil_array((size, size + 1), dtype=np.result_type(b, a))
    update[1:, [0]], update[:, [size]] = b[1:, None], np.r_[1, -a[1:]][:, None]
    update[range(1, size - 1), range(2, size)] = 1
    gains = np.r_[b[0], np.arange(size - 1) == 0]
    return Section(lambda values: np.tile(gains, (len(values), 1)), update.tocsr(), order=0)


def _delay_lines(n_inputs: int, n_outputs: int) -> sparse.csr_array:
    """Return the update whose output is the graph's term, and which shifts both histories."""
    size = 1 + n_inputs + n_outputs
    sources = np.r_[size, : size - 1]
    sources[1 + n_inputs :][:1] = size
    return sparse.csr_array((np.ones(size), sources, np.arange(size + 1)), shape=(size, size + 1))
