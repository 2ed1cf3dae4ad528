"""The notch in time."""

from numpy.typing import ArrayLike

from pygsp_joint.filtering.bands import band, below_nyquist
from pygsp_joint.filtering.parameters import per_filter
from pygsp_joint.filters.joint import JointFilter
from pygsp_joint.graph import TemporalGraph, checked_graph

# A notch's default width, as a share of its frequency. A wider one leaves less at a record's ends,
# and takes more of the neighbouring frequencies.
_NOTCH_WIDTH = 0.04


class Notch(JointFilter):
    """Remove a band around one time frequency: one minus :class:`BandPass`.

    With periodic time, the band's ``width`` is by default ``fs / T``, the spacing of
    ``J.frequencies``. Otherwise it is 4% of the frequency if that is more, which is 49 to 51 Hz
    for mains hum: a tone that drifts, or is cut off by the record's ends, is no single line. The
    width is at least ``transition``, so that the gain reaches 0.

    Examples
    --------
    >>> J = pj.TemporalGraph(pygsp.graphs.Path(3), 10, fs=100)
    >>> pj.filters.Notch(J, 30).evaluate(J.lambda_t[:5], 0)
    array([[1., 1., 1., 0., 1.]])
    """

    def __init__(
        self,
        J: TemporalGraph,
        frequency: ArrayLike,
        width: ArrayLike | None = None,
        *,
        transition: ArrayLike = 0,
    ) -> None:
        spacing = checked_graph(J).fs / J.n_times
        share = _NOTCH_WIDTH if width is None and J.boundary != "periodic" else 0
        kernels = []
        for centre, span, edge in per_filter(
            frequency=frequency, width=spacing if width is None else width, transition=transition
        ):
            below_nyquist(J, centre)
            span = max(span, edge, share * centre)
            kernels.append(band(J, centre - span / 2, centre + span / 2, edge, False))
        super().__init__(J, kernels)
