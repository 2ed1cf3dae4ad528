"""The graph times time: ``TemporalGraph``, and the ``Snapshot`` that a call takes of it."""

from pygsp_joint.graph.snapshot import Snapshot, TimeAxis
from pygsp_joint.graph.temporal import TemporalGraph, checked_graph, snapshot_of, time_axis_of

__all__ = ["Snapshot", "TemporalGraph", "TimeAxis", "checked_graph", "snapshot_of", "time_axis_of"]
