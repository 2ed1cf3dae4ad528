"""The heat equation as a filter."""

from functools import partial

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pygsp_joint.filtering.parameters import per_filter, require_laplacian
from pygsp_joint.filtering.responses import of_impulse
from pygsp_joint.filtering.sections import RECURSIONS, Section
from pygsp_joint.filters.joint import JointFilter
from pygsp_joint.graph import TemporalGraph, snapshot_of


class Diffusion(JointFilter):
    """Heat from sources: the impulse response ``exp(-tau * t * lambda_g / lambda_max)``.

    ``t`` is in units of time, and ``lambda_max`` is the graph's largest eigenvalue. ``damping``
    multiplies the response by ``exp(-damping * t)``. Lists give a bank. With ``boundary="zero"``,
    nothing happens before a source fires.

    Examples
    --------
    >>> J = pj.TemporalGraph(pygsp.graphs.Path(2), 3, boundary="zero")
    >>> pj.filters.Diffusion(J, np.log(2)).filter([[8, 0, 0], [0, 0, 0]])[0].round(4)
    array([8., 6., 5.])
    """

    def __init__(self, J: TemporalGraph, tau: ArrayLike = 1, *, damping: ArrayLike = 0) -> None:
        require_laplacian(J, "Diffusion")
        impulses = [partial(_impulse, J, *row) for row in per_filter(tau=tau, damping=damping)]
        super().__init__(J, [partial(of_impulse, J, impulse) for impulse in impulses])


def _impulse(
    J: TemporalGraph, tau: float, damping: float, time: NDArray, lambda_g: NDArray
) -> NDArray:
    return np.exp(-time * (tau * lambda_g / snapshot_of(J).representation.lmax + damping))


def _section(J: TemporalGraph, tau: float, damping: float) -> Section:
    """The state is the heat that is left, and the graph's term is how much a step changes it."""
    lmax = snapshot_of(J).representation.lmax

    def gains(lambda_g: NDArray) -> NDArray:
        return np.outer(np.expm1(-(tau * lambda_g / lmax + damping) / J.fs), [1, 1])

    return Section(gains, np.array([[1, 1, 0], [1, 1, 1]]), slack=-np.expm1(-damping / J.fs) / 10)


RECURSIONS[_impulse] = _section
