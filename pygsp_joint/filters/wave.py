"""The wave equation as a filter."""

from functools import partial

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pygsp_joint.filtering.parameters import per_filter, require_laplacian
from pygsp_joint.filtering.responses import of_impulse
from pygsp_joint.filtering.sections import RECURSIONS, Section
from pygsp_joint.filters.joint import JointFilter
from pygsp_joint.graph import TemporalGraph, snapshot_of


class Wave(JointFilter):
    """Waves from sources: the impulse response ``exp(-damping * t) * cos(t * theta)``.

    Here ``cos(theta) = 1 - (alpha**2 * lambda_g / lambda_max + mass**2) / 2``. Without damping,
    that solves ``u[t+1] - 2 u[t] + u[t-1] = -(alpha**2 L / lambda_max + mass**2) u[t]`` from
    rest. ``t`` is in units of time. Lists give a bank.

    Parameters
    ----------
    J : TemporalGraph
    alpha : float
        The speed. The equation is stable for ``alpha**2 + mass**2 <= 4``.
    damping : float
        The rate at which the amplitude decays.
    mass : float
        The Klein-Gordon mass: the frequency at which a constant oscillates.

    Examples
    --------
    >>> J = pj.TemporalGraph(pygsp.graphs.Path(2), 4, boundary="zero")
    >>> pj.filters.Wave(J, 1).filter([[4, 0, 0, 0], [0, 0, 0, 0]])[0, :3].round(4)
    array([4., 3., 1.])
    """

    def __init__(
        self, J: TemporalGraph, alpha: ArrayLike = 1, *, damping: ArrayLike = 0, mass: ArrayLike = 0
    ) -> None:
        require_laplacian(J, "Wave")
        if not snapshot_of(J).representation.is_symmetric:
            raise ValueError('A wave grows without bound on a directed graph. Use "laplacian".')
        rows = per_filter(alpha=alpha, damping=damping, mass=mass)
        for speed, _, weight in rows:
            if speed**2 + weight**2 > 4 * (1 + 1e-15):
                raise ValueError(
                    f"The wave is unstable with alpha={speed:g} and mass={weight:g}. Keep "
                    "alpha**2 + mass**2 at most 4."
                )
        super().__init__(J, [partial(of_impulse, J, partial(_impulse, J, *row)) for row in rows])


def _impulse(
    J: TemporalGraph, alpha: float, damping: float, mass: float, time: NDArray, lambda_g: NDArray
) -> NDArray:
    stiffness = alpha**2 * lambda_g / snapshot_of(J).representation.lmax + mass**2
    root = np.sqrt(abs(stiffness)) / 2
    theta = 2 * np.arcsin(np.minimum(root, 1))  # arccos is inexact near 1.
    motion = np.cos(time * theta)
    if (stiffness < 0).any():  # G.L was shifted below 0, where a mode grows.
        motion = np.where(stiffness < 0, np.cosh(time * 2 * np.arcsinh(root)), motion)
    return np.exp(-damping * time) * motion


def _section(J: TemporalGraph, alpha: float, damping: float, mass: float) -> Section:
    """Leapfrog, with the height and the velocity as its state. A source starts from rest.

    The graph's term is the pull, by ``1 - cos(theta)``. Unlike the cosine, that keeps its digits
    when a step is short.
    """
    known, fade = snapshot_of(J).representation, np.exp(-damping / J.fs)

    def half_turn(lambda_g: NDArray) -> NDArray:
        stiffness = np.minimum(alpha**2 * lambda_g / known.lmax + mass**2, 4)
        return np.arcsin(np.sqrt(stiffness + 0j) / 2) / J.fs

    def gains(lambda_g: NDArray) -> NDArray:
        return np.outer(2 * (np.sin(half_turn(lambda_g)) ** 2).real, [1, 2, 0])

    update = np.array([[1, 1, 0, 0], [fade, fade, fade, -fade], [0, 0, fade, -fade]])
    # At half a turn in one step the two poles meet, and rounding would push one of them outside.
    poles_meet = half_turn(np.array(known.lmax)).real > np.pi / 2 - 1e-3
    is_delicate = poles_meet and 1 - fade < 1e-3
    return Section(gains, update, (1 - fade) ** 2 / 10, is_delicate=bool(is_delicate))


RECURSIONS[_impulse] = _section
