"""Smoothing by a penalty on differences."""

from functools import partial

from numpy.typing import ArrayLike, NDArray

from pygsp_joint.filtering.parameters import per_filter, require_laplacian
from pygsp_joint.filters.joint import JointFilter
from pygsp_joint.graph import TemporalGraph


class Tikhonov(JointFilter):
    """The response ``1 / (1 + tau_t * abs(lambda_t) ** 2 + tau_g * lambda_g)``.

    Its output ``Y`` minimises ``‖Y - X‖² + tau_t ‖Y D‖² + tau_g tr(Yᵀ L Y)``, where ``D`` is the
    difference in time. Lists give a bank.

    Examples
    --------
    >>> J = pj.TemporalGraph(pygsp.graphs.Path(2), 1)
    >>> pj.filters.Tikhonov(J, tau_g=1).filter([[0], [3]]).round(4)
    array([[1.],
           [2.]])
    """

    def __init__(self, J: TemporalGraph, tau_t: ArrayLike = 1, tau_g: ArrayLike = 1) -> None:
        require_laplacian(J, "Tikhonov")
        super().__init__(J, [partial(_gain, *row) for row in per_filter(tau_t=tau_t, tau_g=tau_g)])


def _gain(tau_t: float, tau_g: float, lambda_t: NDArray, lambda_g: NDArray) -> NDArray:
    return 1 / (1 + tau_t * abs(lambda_t) ** 2 + tau_g * lambda_g)
