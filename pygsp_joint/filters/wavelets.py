"""Wavelets over both axes."""

from functools import partial

import numpy as np
import pygsp
from numpy.typing import NDArray

from pygsp_joint._checks import whole_number
from pygsp_joint.filtering.responses import frequency, members, products
from pygsp_joint.filters.joint import JointFilter
from pygsp_joint.graph import TemporalGraph, snapshot_of


class Meyer(JointFilter):
    """A tight frame of bound 1: PyGSP's Meyer wavelets on each axis, and all their products.

    Filter ``i * n_graph + j`` has band ``i`` in time and band ``j`` on the graph. Band 0 is the
    low-pass, and each of the others is an octave.

    Examples
    --------
    >>> J = pj.TemporalGraph(pygsp.graphs.Ring(12), 16)
    >>> bank = pj.filters.Meyer(J, 2, 3)
    >>> len(bank), np.round(bank.estimate_frame_bounds(), 9)
    (6, array([1., 1.]))
    """

    def __init__(self, J: TemporalGraph, n_time: int = 3, n_graph: int = 3) -> None:
        counts = whole_number("n_time", n_time, 1), whole_number("n_graph", n_graph, 1)
        if not snapshot_of(J).representation.is_symmetric:
            raise ValueError('Meyer wavelets need a real spectrum. Use representation="laplacian".')
        super().__init__(J, members(partial(_meyer, J, *counts), counts[0] * counts[1]))


class DynamicWavelets(JointFilter):
    """Graph wavelets that travel: each filter of a PyGSP bank, carried by a wave or a diffusion.

    Filter ``i * len(dynamics) + j`` is the product of ``wavelets[i]`` and ``dynamics[j]``.
    For a frame, damp the dynamics: a constant that never fades has only the time frequency 0.

    Examples
    --------
    >>> G = pygsp.graphs.Ring(12)
    >>> J = pj.TemporalGraph(G, 16)
    >>> heat, waves = pygsp.filters.Heat(G, [1, 5, 9]), pj.filters.Wave(J, [0.5, 1], damping=0.2)
    >>> len(pj.filters.DynamicWavelets(J, heat, waves))
    6
    """

    def __init__(
        self, J: TemporalGraph, wavelets: pygsp.filters.Filter, dynamics: JointFilter
    ) -> None:
        if not isinstance(dynamics, JointFilter):
            raise TypeError(f"Expected dynamics such as Wave(J, alpha), but got {dynamics!r}.")
        atoms = JointFilter.separable(J, wavelets)
        atoms._check_joinable(dynamics)
        bank = partial(products, atoms._kernels, dynamics._responses_for(J))
        super().__init__(J, members(bank, len(atoms) * len(dynamics)))


def _meyer(
    J: TemporalGraph, n_time: int, n_graph: int, lambda_t: NDArray, lambda_g: NDArray
) -> NDArray:
    known = snapshot_of(J).representation
    low, high = known.interval[0], known.ends[1]
    in_time = _octaves(abs(frequency(J, lambda_t)) / (J.fs / 2), n_time)
    on_graph = _octaves((lambda_g - low) / ((high - low) or 1), n_graph)
    table = in_time[:, None] * on_graph
    return table.reshape(-1, *table.shape[2:])


def _octaves(unit: NDArray, count: int) -> NDArray:
    """Cut [0, 1] into bands whose squares sum to 1."""
    if count == 1:
        return np.ones((1, *unit.shape))
    scales = 4 / 3 * 2.0 ** np.arange(count - 2, -1, -1)
    return pygsp.filters.Meyer(None, count, scales).evaluate(np.clip(unit, 0, 1))
