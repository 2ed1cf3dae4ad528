"""Frequency analysis and filtering of signals that live on a graph and change in time."""

from typing import TYPE_CHECKING, Any

from pygsp_joint import _moved, datasets, filters, plotting
from pygsp_joint.filters.joint import JointFilter
from pygsp_joint.filters.polynomial import PolynomialFilter
from pygsp_joint.filters.recursive import RecursiveFilter
from pygsp_joint.filters.stream import Stream
from pygsp_joint.graph import TemporalGraph
from pygsp_joint.graph.ordering import vertex_order
from pygsp_joint.inverse.deconvolution import deconvolve
from pygsp_joint.model import JointModel, Monitor, inpaint
from pygsp_joint.networks.distances import graph_from_distances
from pygsp_joint.networks.learning import learn_graph
from pygsp_joint.networks.locations import graph_from_locations
from pygsp_joint.networks.readings import graph_from_readings
from pygsp_joint.processes import stationary_signal
from pygsp_joint.spectrum import denoise, estimate_psd, stationarity_ratio, whiteness_test

if TYPE_CHECKING:
    from pygsp_joint.model.imputer import JointImputer as JointImputer

__version__ = "0.3.0"

_moved.keep_old_paths()

__all__ = [
    "JointFilter",
    "JointModel",
    "Monitor",
    "PolynomialFilter",
    "RecursiveFilter",
    "Stream",
    "TemporalGraph",
    "datasets",
    "deconvolve",
    "denoise",
    "estimate_psd",
    "filters",
    "graph_from_distances",
    "graph_from_locations",
    "graph_from_readings",
    "inpaint",
    "learn_graph",
    "plotting",
    "stationarity_ratio",
    "stationary_signal",
    "vertex_order",
    "whiteness_test",
]


def __getattr__(name: str) -> Any:
    if name == "JointImputer":  # Loaded on use, and not in __all__, since it imports scikit-learn.
        from pygsp_joint.model.imputer import JointImputer

        return JointImputer
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
