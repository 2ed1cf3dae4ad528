"""The differences that total variation sums: from step to step, and along each edge."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from pygsp.graphs import Graph
from scipy import sparse

from pygsp_joint._checks import positive_number
from pygsp_joint.graph.representation import undirected_weights

Weights = tuple[float, float]


def checked_weights(name: str, weights: Any) -> Weights:
    """Return ``(tau_t, tau_g)`` as floats."""
    if not isinstance(weights, tuple | list | np.ndarray) or np.shape(weights) != (2,):
        raise ValueError(f"Expected {name} to be a pair (tau_t, tau_g), but got {weights!r}.")
    tau_t, tau_g = (positive_number(name, tau, or_zero=True) for tau in weights)
    return tau_t, tau_g


class Differences:
    """Takes ``(N, T, ...)`` to ``(N + edges, T, ...)``, a row for each vertex and for each edge.

    A vertex's row is its change since the step before, and 0 at the first step. An edge's row is
    the difference between its ends.
    """

    def __init__(self, W: sparse.csr_array) -> None:
        self.W, self.n_vertices = W, W.shape[0]
        edges = sparse.triu(W, k=1, format="coo")
        edges.eliminate_zeros()
        self.edge_weights = edges.data
        ends = np.column_stack([edges.row, edges.col]).ravel()
        entries = np.tile([1.0, -1.0], edges.nnz), ends, np.arange(0, len(ends) + 1, 2)
        incidence = sparse.csr_array(entries, (edges.nnz, self.n_vertices))
        self._matrix = sparse.vstack([sparse.eye_array(self.n_vertices), incidence], format="csr")
        self.degrees = abs(incidence).T @ self.edge_weights

    @classmethod
    def on(cls, graph: Graph) -> Self:
        """Read a graph. As in its Laplacian, a directed edge has the mean of both directions."""
        W = undirected_weights(graph)
        if (W.data < 0).any():
            raise ValueError(
                "Total variation needs edge weights that are not negative, but one is "
                f"{W.data.min():g}. Drop such edges, or use their absolute values."
            )
        return cls(W)

    @cached_property
    def closest(self) -> NDArray:
        """Each vertex's neighbour by the heaviest edge, or itself if it has none."""
        others = sparse.csr_array(sparse.triu(self.W, k=1) + sparse.tril(self.W, k=-1))
        return np.where(self.degrees > 0, others.argmax(axis=1), np.arange(self.n_vertices))

    def row_weights(self, weights: Weights) -> NDArray:
        """Return what the penalty pays for a difference of 1 in each row."""
        return np.append(np.full(self.n_vertices, weights[0]), weights[1] * self.edge_weights)

    def __call__(self, X: NDArray) -> NDArray:
        rows = (self._matrix @ X.reshape(len(X), -1)).reshape(-1, *X.shape[1:])
        rows[: len(X), 1:] -= X[:, :-1]
        rows[: len(X), 0] = 0
        return rows

    def weighted_adjoint(self, weights: Weights) -> Callable[[NDArray], NDArray]:
        """Return the adjoint of the weighted differences, for rows that look like them."""
        matrix = sparse.csr_array(self._matrix.T * self.row_weights(weights))

        def adjoint(rows: NDArray) -> NDArray:
            X = (matrix @ rows.reshape(len(rows), -1)).reshape(-1, *rows.shape[1:])
            X[:, :-1] -= weights[0] * rows[: len(X), 1:]
            return X

        return adjoint
