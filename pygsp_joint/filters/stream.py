"""``Stream``: a polynomial filter on readings that arrive one after another."""

from functools import cached_property
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from pygsp_joint import signals
from pygsp_joint._types import GraphLike, LabelledT, SignalLike
from pygsp_joint.engines import changing
from pygsp_joint.engines.taps import Taps, for_one_vector, window_cycle
from pygsp_joint.engines.team import Team
from pygsp_joint.engines.tiled import TiledMatrix
from pygsp_joint.filtering.step_graphs import StepGraphs, Terms
from pygsp_joint.signals.labelled import Labels

_FORMAT = 2  # Format 1 lacks what graphs that change need: "terms", "waiting" and "steps".

Matrices = list[sparse.csr_array | None]  # None is the stream's own.


class Stream:
    """A polynomial filter that keeps only the last steps; see :meth:`PolynomialFilter.stream`.

    Its output is that of ``filter`` with ``boundary="zero"``, :attr:`delay` steps late, however
    the input is cut. It can be pickled and resumed. It keeps the matrix that it began with, also
    if the graph is edited later; :meth:`push` takes another.

    Examples
    --------
    >>> J = pj.TemporalGraph(pygsp.graphs.Path(2), 100)
    >>> difference = pj.PolynomialFilter.from_monomial(J, [[0], [1]]).stream()
    >>> difference.push([1, 10])
    array([ 1., 10.])
    >>> difference.push([[3, 6], [30, 60]]).round(6)
    array([[ 2.,  3.],
           [20., 30.]])
    """

    def __init__(self, taps: Taps, labels: Labels, terms: Terms | None) -> None:
        self._taps, self._labels = taps, labels
        self._graphs = None if terms is None else StepGraphs(terms, labels, taps.tiled.matrix)
        self._history = np.zeros((len(taps.delays) - 1, len(taps.tiled.vertices)))
        self._waiting: Matrices = [None] * self.delay  # Of the steps whose output is still due.
        self._n_steps = 0

    @property
    def delay(self) -> int:
        """By how many steps the output is late: 0, or ``K`` with ``causal=False``.

        Pushing that many zeros brings out the end of a record.
        """
        return int(-self._taps.delays[0])

    @overload
    def push(self, x: LabelledT, *, graph: GraphLike | None = None) -> LabelledT: ...
    @overload
    def push(self, x: ArrayLike, *, graph: GraphLike | None = None) -> NDArray: ...
    def push(self, x: SignalLike, *, graph: GraphLike | None = None) -> SignalLike:
        """Filter one step ``(N,)`` or a block ``(N, t)``. A bank adds a last axis.

        ``graph`` is the graph at these steps, as in :meth:`PolynomialFilter.filter`. Without it,
        they have the graph that the stream began with. Labelled steps, blocks and graphs are
        matched by label. Rejected input changes nothing.
        """
        block, restore = signals.read_steps(x, self._history.shape[1], self._labels)
        n_steps = block.shape[1]
        matrices = self._waiting + [None if graph is None else self._matrix_of(graph)] * n_steps
        window = np.concatenate([self._history, block.T])
        if n_steps == 1:
            output = self._step(window, matrices[0]).T[:, None]
        else:
            output = self._block(window.T[..., None], matrices[:n_steps])[:, :, 0]
        precision = block.real.dtype
        output = output.astype(precision if np.isrealobj(output) else np.result_type(precision, 1j))
        result = restore(output if output.shape[2] > 1 else output[..., 0])
        self._history = window[1:] if n_steps == 1 else window[n_steps:].copy()
        self._waiting, self._n_steps = matrices[n_steps:], self._n_steps + n_steps
        return result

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
        taps = self._taps
        with Team() as team:
            if all(matrix is None for matrix in matrices):
                return taps.inside(window, "auto", team)
            each = [self._in_vertex_order if matrix is None else matrix for matrix in matrices]
            cycle = window_cycle(window.shape[1])
            return changing.apply(taps, cycle, window, each, taps.delays[-1], "auto", team)

    def __getstate__(self) -> dict[str, Any]:
        # Plain arrays only, so that a stored stream depends on no other class.
        tiled = self._taps.tiled
        return {
            "format": _FORMAT,
            "matrix": _arrays(tiled.matrix),
            "order": (tiled.vertices, tiled.tiles),
            "taps": (self._taps.table, self._taps.delays),
            "labels": self._labels,
            "history": np.ascontiguousarray(self._history.T),
            "terms": self._graphs and self._graphs.terms._asdict(),
            "waiting": [None if matrix is None else _arrays(matrix) for matrix in self._waiting],
            "steps": np.int64(self._n_steps),
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state["format"] > _FORMAT:
            raise ValueError("This stream was stored by a later pygsp_joint. Upgrade to resume it.")

        def square(arrays: tuple) -> sparse.csr_array:
            return sparse.csr_array(arrays, shape=(len(state["history"]),) * 2)

        taps = Taps(TiledMatrix(square(state["matrix"]), *state["order"]), *state["taps"])
        terms = Terms(**state["terms"]) if state.get("terms") else None
        Stream.__init__(self, taps, state["labels"], terms)
        self._history = np.ascontiguousarray(state["history"].T)
        if state["format"] > 1:
            self._waiting = [arrays and square(arrays) for arrays in state["waiting"]]
            self._n_steps = int(state["steps"])


def _arrays(matrix: sparse.csr_array) -> tuple[NDArray, NDArray, NDArray]:
    return matrix.data, matrix.indices, matrix.indptr
