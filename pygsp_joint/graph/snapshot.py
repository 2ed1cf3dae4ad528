"""What a call knows of its temporal graph: one immutable value, taken at the door."""

from collections.abc import Hashable
from dataclasses import dataclass

from pygsp_joint import signals
from pygsp_joint._types import SignalLike
from pygsp_joint.graph.representation import Representation


@dataclass(frozen=True)
class TimeAxis:
    """``step`` is in seconds, if the rate came from dates. ``unit`` names the unit of time."""

    n_times: int
    fs: float
    boundary: str
    step: float | None
    unit: str

    @property
    def cycle_length(self) -> int:
        """A record with ends is filtered on a cycle twice its length."""
        return self.n_times * (1 if self.boundary == "periodic" else 2)


@dataclass(frozen=True)
class Snapshot:
    """The graph's matrix as it was when the call began, the time axis and the labels.

    ``pygsp_lmax`` is what ``G.lmax`` held. PyGSP's kernels read it, so it is part of the key of
    whatever is cached from a response. It says nothing reliable about the matrix.
    """

    representation: Representation
    time: TimeAxis
    labels: tuple[Hashable, ...] | None
    pygsp_lmax: float | None

    @property
    def shape(self) -> tuple[int, int]:
        """``(N, T)``, the shape of a signal."""
        return self.representation.matrix.shape[0], self.time.n_times

    @property
    def domain(self) -> signals.Domain:
        """What a signal must fit."""
        return signals.Domain(self.shape, self.labels, self.time.fs, self.time.step)

    def read(
        self, X: SignalLike, *, missing: bool = False, lazy: bool = False, spectral: bool = False
    ) -> signals.Signal:
        """Check a signal; see :func:`pygsp_joint.signals.read`."""
        return signals.read(X, self.domain, missing=missing, lazy=lazy, spectral=spectral)
