"""The graph times time: ``TemporalGraph``, and the ``Snapshot`` that a call takes of it."""

from pygsp_joint.graph.snapshot import Snapshot
from pygsp_joint.graph.sources import points_of
from pygsp_joint.graph.temporal import TemporalGraph, checked_graph, snapshot_of, time_axis_of

__all__ = ["Snapshot", "TemporalGraph", "checked_graph", "points_of", "snapshot_of", "time_axis_of"]
