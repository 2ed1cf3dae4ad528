"""The graph as a model keeps it: its own copy, which no later edit reaches."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from pygsp_joint import signals
from pygsp_joint._types import GraphLike, SignalLike
from pygsp_joint.graph import TemporalGraph, snapshot_of
from pygsp_joint.graph.representation import Representation, represent
from pygsp_joint.graph.sources import as_graph
from pygsp_joint.signals.labelled import Labels
from pygsp_joint.spectrum.bands import Bands, bands_of


@dataclass(frozen=True, eq=False)
class Network:
    """A symmetric Laplacian, the names of its vertices, and the step in seconds if it is known."""

    laplacian: sparse.csr_array
    labels: Labels
    step: float | None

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


def read_network(G: GraphLike, X: SignalLike, *, lazy: bool) -> tuple[Network, signals.Signal]:
    """Check a graph and the record to learn from. Labels that only the record has are kept."""
    if isinstance(G, TemporalGraph):
        now = snapshot_of(G)
        matrix, labels = now.representation, now.labels
        signal = now.read(X, missing=True, lazy=lazy)
    else:
        graph, labels = as_graph(G)
        matrix = represent(graph, "laplacian")
        signal = signals.read_record(X, graph.N, labels, lazy=lazy)
    return Network(matrix.laplacian.matrix, labels or signal.labels, signal.step), signal
