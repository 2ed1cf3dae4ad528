"""The running state of a stream without feedback: the last steps, which its taps still see."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from pygsp_joint._types import GraphLike
from pygsp_joint.engines import changing
from pygsp_joint.engines.feedback import arrays_of
from pygsp_joint.engines.taps import Taps, for_one_vector, window_cycle
from pygsp_joint.engines.team import Team
from pygsp_joint.engines.tiled import TiledMatrix
from pygsp_joint.filtering.step_graphs import StepGraphs, Terms
from pygsp_joint.signals.labelled import Labels

Matrices = list[sparse.csr_array | None]  # None is the stream's own.


class Window:
    """Taps and their history. With ``terms``, each step may have its own graph."""

    def __init__(self, taps: Taps, labels: Labels, terms: Terms | None) -> None:
        self._taps = taps
        self._graphs = None if terms is None else StepGraphs(terms, labels, taps.tiled.matrix)
        self.n_vertices, self.delay = len(taps.tiled.vertices), int(-taps.delays[0])
        self._history = np.zeros((len(taps.delays) - 1, self.n_vertices))
        self._waiting: Matrices = [None] * self.delay  # Of the steps whose output is still due.
        self._n_steps = 0

    def run(
        self, block: NDArray, graph: GraphLike | None = None
    ) -> tuple[NDArray, Callable[[], None]]:
        """Return the output ``(N, t, filters)`` of a block, and what then makes it the past."""
        n_steps = block.shape[1]
        matrices = self._waiting + [None if graph is None else self._matrix_of(graph)] * n_steps
        window = np.concatenate([self._history, block.T])
        if n_steps == 1:
            output = self._step(window, matrices[0]).T[:, None]
        else:
            output = self._block(window.T[..., None], matrices[:n_steps])[:, :, 0]

        def commit() -> None:
            self._history = window[1:] if n_steps == 1 else window[n_steps:].copy()
            self._waiting, self._n_steps = matrices[n_steps:], self._n_steps + n_steps

        return output, commit

    def _matrix_of(self, graph: GraphLike) -> sparse.csr_array:
        if self._graphs is None:
            raise ValueError(
                "This stream was stored by pygsp_joint 0.1, without the interval and the kind of "
                "matrix that another graph needs. It goes on without graph=. To change graphs, "
                "make a new one with p.stream(), and first push to it the last "
                f"{len(self._history)} readings, discarding what they return."
            )
        return self._graphs.matrices([graph], self._n_steps)[0]

    @cached_property
    def _for_one_vector(self) -> tuple[sparse.csr_array | NDArray, NDArray]:
        return for_one_vector(self._taps.tiled)

    @cached_property
    def _in_vertex_order(self) -> sparse.csr_array:
        rank = self._taps.tiled.vertices.argsort()
        return self._taps.tiled.matrix[rank][:, rank]

    def _step(self, window: NDArray, matrix: sparse.csr_array | None) -> NDArray:
        if matrix is not None:
            return self._taps.at(window, matrix)
        own, vertices = self._for_one_vector
        filtered = self._taps.at(window.take(vertices, axis=1), own)
        output = np.empty_like(filtered)
        output[:, vertices] = filtered
        return output

    def _block(self, window: NDArray, matrices: Matrices) -> NDArray:
        taps, cycle = self._taps, window_cycle(window.shape[1])
        if all(matrix is None for matrix in matrices):
            return taps.inside(window, "auto", Team())
        each = [self._in_vertex_order if matrix is None else matrix for matrix in matrices]
        return changing.apply(taps, cycle, window, each, taps.delays[-1], "auto", Team())

    def stored(self) -> dict[str, Any]:
        """Return plain arrays, so that a stored stream depends on no other class."""
        tiled = self._taps.tiled
        return {
            "matrix": arrays_of(tiled.matrix),
            "order": (tiled.vertices, tiled.tiles),
            "taps": (self._taps.table, self._taps.delays),
            "history": np.ascontiguousarray(self._history.T),
            "terms": self._graphs and self._graphs.terms._asdict(),
            "waiting": [None if matrix is None else arrays_of(matrix) for matrix in self._waiting],
            "steps": np.int64(self._n_steps),
        }

    @staticmethod
    def restored(state: dict[str, Any], labels: Labels) -> "Window":
        """Undo :meth:`stored`. Format 1 lacks what graphs that change need."""

        def square(arrays: tuple) -> sparse.csr_array:
            return sparse.csr_array(arrays, shape=(len(state["history"]),) * 2)

        taps = Taps(TiledMatrix(square(state["matrix"]), *state["order"]), *state["taps"])
        window = Window(taps, labels, Terms(**state["terms"]) if state.get("terms") else None)
        window._history = np.ascontiguousarray(state["history"].T)
        if "waiting" in state:
            window._waiting = [arrays and square(arrays) for arrays in state["waiting"]]
            window._n_steps = int(state["steps"])
        return window
