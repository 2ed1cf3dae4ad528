"""The high-pass in time."""

from numpy.typing import ArrayLike

from pygsp_joint.filtering.bands import band, below_nyquist
from pygsp_joint.filtering.parameters import per_filter
from pygsp_joint.filters.joint import JointFilter
from pygsp_joint.graph import TemporalGraph


class HighPass(JointFilter):
    """Keep the time frequencies above ``cutoff``: one minus :class:`LowPass`.

    Examples
    --------
    >>> J = pj.TemporalGraph(pygsp.graphs.Path(3), 10, fs=100)
    >>> pj.filters.HighPass(J, 20).evaluate(J.lambda_t[:5], 0)
    array([[0., 0., 0., 1., 1.]])
    """

    def __init__(self, J: TemporalGraph, cutoff: ArrayLike, *, transition: ArrayLike = 0) -> None:
        rows = per_filter(cutoff=cutoff, transition=transition)
        below_nyquist(J, cutoff)
        super().__init__(J, [band(J, 0, high, width, False) for high, width in rows])
