"""One account of a network: what it expects, and the law of the departures from that."""

from dataclasses import dataclass

from pygsp_joint.model.departures.law import Departures
from pygsp_joint.model.expected.units import Units


@dataclass(frozen=True, eq=False)
class Member:
    """One of the candidates that a fill blends."""

    units: Units
    departures: Departures
