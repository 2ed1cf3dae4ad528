"""The former names of :mod:`pygsp_joint.engines.tiled`, until their last caller has moved."""

from pygsp_joint.engines.tiled import Interval, arrange, neighbourly_order
from pygsp_joint.engines.tiled import TiledMatrix as Band

__all__ = ["Band", "Interval", "arrange", "neighbourly_order"]
