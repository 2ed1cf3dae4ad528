"""Recursions in time, step by step, with one recurrence on the graph in each step."""

import importlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property, partial

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from pygsp_joint.engines.recurrence import numba_runs
from pygsp_joint.engines.taps import clenshaw

_WORK_PER_CALL = 2**25  # Python sees Ctrl-C only between calls of the kernel.


@dataclass(frozen=True)
class Loop:
    """A recursion with ``m`` vectors of state. With ``v = [input, *state]``, a step computes::

        w = sum(U_l(matrix) @ (mixing[l] * v).sum(axis=0) for each order l)
        [output, *state] = update @ [*v, w]

    ``U_l`` are Chebyshev polynomials of the second kind. ``mixing`` has shape ``(orders, m + 1,
    1)``. On eigenvectors it has one order, and a column for each. ``update`` ignores the graph.
    """

    mixing: NDArray
    update: sparse.csr_array

    @property
    def n_states(self) -> int:
        """The number of vectors that pass from one step to the next."""
        return self.update.shape[0] - 1

    @cached_property
    def dtype(self) -> np.dtype:
        """The type of the output for real input."""
        return np.result_type(self.mixing, self.update.dtype)


def advance(
    loop: Loop, matrix: sparse.csr_array, state: NDArray, steps: NDArray
) -> tuple[NDArray, NDArray]:
    """Return the outputs of ``steps``, which is ``(t, N)``, and the state after them."""
    dtype = np.result_type(loop.dtype, state, steps)
    steps = np.array(steps, dtype, order="C")
    run = _by_kernel if is_compiled() else _by_scipy
    return steps, run(loop, matrix, state, steps)


@cache
def is_compiled() -> bool:
    """Load the kernel if Numba runs. A stream lasts, so that is worth it whatever its size."""
    loop = Loop(np.ones((1, 1, 1)), sparse.csr_array([[0.0, 1.0]]))
    at_rest = sparse.csr_array((1, 1)), np.zeros((0, 1)), np.zeros((1, 1))
    return numba_runs(partial(_by_kernel, loop, *at_rest))


@cache
def _kernel() -> Callable[..., None]:
    return importlib.import_module("pygsp_joint.engines.feedback_kernel").advance


def _by_kernel(loop: Loop, matrix: sparse.csr_array, state: NDArray, steps: NDArray) -> NDArray:
    (n_orders, n_vectors, _), size = loop.mixing.shape, steps.shape[1]
    work = np.empty((2, n_vectors + 1, size), steps.dtype)
    work[0, 1:-1], terms = state, np.empty((n_orders, size), steps.dtype)
    # Real or complex throughout, so that only two kernels are compiled.
    mixing = loop.mixing.astype(steps.dtype, copy=False)
    update = loop.update.data.astype(steps.dtype, copy=False), *arrays_of(loop.update)[1:]
    per_step = n_orders * (len(matrix.data) + n_vectors * (size + 16))
    count = 2 * (1 + _WORK_PER_CALL // (2 * per_step))  # After an even number, work[0] is current.
    for first in range(0, len(steps), count):
        _kernel()(arrays_of(matrix), mixing, update, work, terms, steps[first : first + count])
    return work[len(steps) % 2, 1:-1]


def _by_scipy(loop: Loop, matrix: sparse.csr_array, state: NDArray, steps: NDArray) -> NDArray:
    """Replace the steps by their outputs, and return the state: what the kernel computes."""
    work = np.empty((loop.n_states + 2, steps.shape[1]), steps.dtype)
    work[1:-1], mixing = state, loop.mixing
    for step in steps:
        work[0] = step
        if mixing.shape[2] == 1:
            work[-1] = clenshaw(matrix, mixing[..., 0] @ work[:-1])
        else:
            work[-1] = (mixing[0] * work[:-1]).sum(axis=0)
        work[:-1] = loop.update @ work
        step[:] = work[0]
    return work[1:-1]


def arrays_of(matrix: sparse.csr_array) -> tuple[NDArray, NDArray, NDArray]:
    """Return the three arrays of a matrix, as its constructor takes them."""
    return matrix.data, matrix.indices, matrix.indptr
