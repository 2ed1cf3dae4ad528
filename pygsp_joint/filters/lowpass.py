"""The low-pass in time."""

from numpy.typing import ArrayLike

from pygsp_joint.filtering.bands import band, below_nyquist
from pygsp_joint.filtering.parameters import per_filter
from pygsp_joint.filters.joint import JointFilter
from pygsp_joint.graph import TemporalGraph


class LowPass(JointFilter):
    """Keep the time frequencies up to ``cutoff``, which is in the units of ``J.fs``.

    ``transition`` is the width of a raised cosine centred on the cut-off; 0 is the ideal filter.
    Lists give a bank.

    Examples
    --------
    >>> J = pj.TemporalGraph(pygsp.graphs.Path(3), 10, fs=100)
    >>> pj.filters.LowPass(J, 20, transition=20).evaluate(J.lambda_t[:5], 0).round(6)
    array([[1. , 1. , 0.5, 0. , 0. ]])
    """

    def __init__(self, J: TemporalGraph, cutoff: ArrayLike, *, transition: ArrayLike = 0) -> None:
        rows = per_filter(cutoff=cutoff, transition=transition)
        below_nyquist(J, cutoff)
        super().__init__(J, [band(J, 0, high, width, True) for high, width in rows])
