"""Graph wavelets that move in time."""

from functools import partial

import pygsp

from pygsp_joint.filtering.responses import members, products
from pygsp_joint.filters.joint import JointFilter
from pygsp_joint.graph import TemporalGraph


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
