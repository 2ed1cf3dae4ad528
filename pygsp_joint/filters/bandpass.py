"""The band-pass in time."""

from numpy.typing import ArrayLike

from pygsp_joint.filtering.bands import band, below_nyquist
from pygsp_joint.filtering.parameters import per_filter
from pygsp_joint.filters.joint import JointFilter
from pygsp_joint.graph import TemporalGraph


class BandPass(JointFilter):
    """Keep the time frequencies from ``low`` to ``high``, with edges as in :class:`LowPass`.

    Examples
    --------
    >>> J = pj.TemporalGraph(pygsp.graphs.Path(3), 10, fs=100)
    >>> pj.filters.BandPass(J, 20, 30).evaluate(J.lambda_t[:5], 0)
    array([[0., 0., 1., 1., 0.]])
    """

    def __init__(
        self, J: TemporalGraph, low: ArrayLike, high: ArrayLike, *, transition: ArrayLike = 0
    ) -> None:
        rows = per_filter(low=low, high=high, transition=transition)
        below_nyquist(J, high)
        super().__init__(J, [band(J, start, stop, width, True) for start, stop, width in rows])
