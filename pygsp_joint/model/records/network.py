"""The graph as a model keeps it: its own copy, which no later edit reaches."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from pygsp_joint import signals
from pygsp_joint._types import GraphLike, SignalLike
from pygsp_joint.graph import TemporalGraph, points_of, snapshot_of
from pygsp_joint.graph.representation import Representation, represent
from pygsp_joint.graph.sources import as_graph
from pygsp_joint.signals.labelled import Labels
from pygsp_joint.spectrum.bands import Bands, bands_of


@dataclass(frozen=True, eq=False)
class Network:
    """A symmetric Laplacian, the names of its vertices, and the step in seconds if it is known.

    ``points``, of shape ``(N, d)``, say where the sensors are. ``traits``, of shape ``(N, k)``, say
    what else is known of them. Either may be None.
    """

    laplacian: sparse.csr_array
    labels: Labels
    step: float | None
    points: NDArray | None = None
    traits: NDArray | None = None
    trait_names: tuple[str, ...] = ()

    @property
    def n_vertices(self) -> int:
        """``N``."""
        return self.laplacian.shape[0]

    @cached_property
    def bands(self) -> Bands:
        """The bands of graph frequency on which spectra are kept."""
        matrix = self.laplacian
        return bands_of(Representation("combinatorial", matrix, matrix, None, False))

    @cached_property
    def weights(self) -> sparse.csr_array:
        """How near each vertex is to the others: the positive edge weights, up to 1."""
        beside = sparse.diags_array(self.laplacian.diagonal()) - self.laplacian
        weights = sparse.csr_array(beside.maximum(0))
        weights.eliminate_zeros()
        return weights / np.max(weights.data, initial=1e-300)

    def read(self, X: SignalLike, *, lazy: bool = False, last: int | None = None) -> signals.Signal:
        """Check a record of any length."""
        size = self.n_vertices
        return signals.read_record(X, size, self.labels, lazy=lazy, last=last, step=self.step)


def read_network(
    G: GraphLike, X: SignalLike, traits: Any = None, *, lazy: bool
) -> tuple[Network, signals.Signal]:
    """Check a graph and the record to learn from. Labels that only the record has are kept."""
    if isinstance(G, TemporalGraph):
        now = snapshot_of(G)
        matrix, labels, points = now.representation, now.labels, points_of(G)
        signal = now.read(X, missing=True, lazy=lazy)
    else:
        graph, labels = as_graph(G)
        matrix, points = represent(graph, "laplacian"), points_of(graph)
        signal = signals.read_record(X, graph.N, labels, lazy=lazy)
    names, table = signals.read_traits(traits, signal)
    known = (points, table if names else None, names)
    return Network(matrix.laplacian.matrix, labels or signal.labels, signal.step, *known), signal
