"""The paper's interference canceller."""

from pygsp.filters import Filter

from pygsp_joint._types import AxisResponse
from pygsp_joint.filtering.responses import as_response, of_graph, of_time
from pygsp_joint.filters.wiener import Wiener
from pygsp_joint.graph import TemporalGraph


class InterferenceCanceller(Wiener):
    """The paper's filter ``g / (g + f)``, and 0 where ``g + f`` is 0.

    It recovers a signal that has structure only on the graph from interference that has
    structure only in time.

    Parameters
    ----------
    J : TemporalGraph
    g : function of ``lambda_g``, PyGSP filter or number
        The signal's spectrum.
    f : function of ``lambda_t``, or number
        The interference's spectrum.

    Examples
    --------
    >>> J = pj.TemporalGraph(pygsp.graphs.Ring(10), 16)
    >>> f = pj.filters.InterferenceCanceller(J, lambda lg: lg, lambda lt: abs(lt) ** 2)
    >>> f.evaluate([0, 0, 2], [0, 1, 1])
    array([[0. , 1. , 0.2]])
    """

    def __init__(self, J: TemporalGraph, g: Filter | AxisResponse, f: AxisResponse) -> None:
        super().__init__(J, as_response(g, "g", of_graph), as_response(f, "f", of_time))
