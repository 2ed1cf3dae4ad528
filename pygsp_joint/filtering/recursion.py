"""The running state of a stream with feedback."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from pygsp_joint.engines.feedback import Loop, advance, arrays_of, is_compiled
from pygsp_joint.engines.team import Team

Loops = list[list[Loop]]  # For each filter of a bank, the loops that follow each other.
States = list[list[NDArray]]

_STEPS_BETWEEN_CLEANINGS = 2**16


class OnGraph(NamedTuple):
    """Loops on a scaled matrix, whose row ``i`` is the vertex ``vertices[i]``."""

    matrix: sparse.csr_array
    vertices: NDArray
    loops: Loops


class OnModes(NamedTuple):
    """Loops on some eigenvectors, the columns of ``vectors``. ``inverse`` finds amplitudes."""

    vectors: Any
    inverse: Any
    loops: Loops
    keeps_real: bool


class Recursion:
    """A bank that runs on the graph, on all its eigenvectors, or on the graph but for a few."""

    def __init__(self, graph: OnGraph | None, modes: OnModes | None) -> None:
        self._graph, self._modes, self._n_steps, self._was_complex = graph, modes, 0, False
        is_compiled()  # Now, and not while the first reading waits.
        self._on_graph: States = []
        self._on_modes: States = []
        if modes is not None:
            self.n_vertices, n_modes = modes.vectors.shape
            self._on_modes = _at_rest(modes.loops, n_modes)
            self._no_edges = sparse.csr_array((n_modes, n_modes))
        if graph is not None:
            self.n_vertices = len(graph.vertices)
            self._on_graph = _at_rest(graph.loops, self.n_vertices)
            self._rank = graph.vertices.argsort()

    def run(self, block: NDArray) -> tuple[NDArray, Callable[[], None]]:
        """Return the output ``(N, t, filters)`` of a block, and what then makes it the past."""
        graph, modes, on_graph, on_modes = self._graph, self._modes, self._on_graph, self._on_modes
        is_complex, n_steps = self._was_complex or np.iscomplexobj(block), block.shape[1]
        output: Any = None
        if graph is not None:
            steps = block.T.take(graph.vertices, axis=1)
            output, on_graph = _through(graph.loops, graph.matrix, on_graph, steps)
            output = output.take(self._rank, axis=0)
        if modes is not None:
            steps = _times(modes.inverse, block).T
            amplitudes, on_modes = _through(modes.loops, self._no_edges, on_modes, steps)
            if output is None:
                output = _times(modes.vectors, amplitudes)
                output = output.real if modes.keeps_real and not is_complex else output
            else:
                output = output + _times(modes.vectors, amplitudes - _times(modes.inverse, output))

        def commit() -> None:
            self._on_graph, self._on_modes, self._was_complex = on_graph, on_modes, is_complex
            if self._n_steps % _STEPS_BETWEEN_CLEANINGS + n_steps >= _STEPS_BETWEEN_CLEANINGS:
                self._clean()
            self._n_steps += n_steps

        return output, commit

    def run_each(self, records: NDArray, team: Team) -> NDArray:
        """Filter ``(N, T, records)``, each from the present state, and add an axis of filters."""
        outputs: dict[int, NDArray] = {}

        def work(index: int) -> None:
            outputs[index] = like(self.run(records[..., index])[0], records)
            team.report(1)

        team.expect(records.shape[2])
        team.each(work, range(records.shape[2]))
        return np.stack([outputs[index] for index in range(records.shape[2])], axis=2)

    def _clean(self) -> None:
        """Take the modes that run apart out of the graph's state, where rounding lets them grow."""
        if self._graph is not None and self._modes is not None:
            vectors = self._modes.vectors[self._graph.vertices]
            self._on_graph = [
                [state - (vectors @ (vectors.T @ state.T)).T for state in chain]
                for chain in self._on_graph
            ]

    def stored(self) -> dict[str, Any]:
        """Return plain arrays, so that a stored stream depends on no other class."""
        graph, modes = self._graph, self._modes
        return {
            "graph": graph and (_packed(graph.matrix), graph.vertices, _packed_loops(graph.loops)),
            "modes": modes
            and (
                _packed(modes.vectors),
                None if _is_transpose(modes) else modes.inverse,
                _packed_loops(modes.loops),
                modes.keeps_real,
            ),
            "states": [
                [[np.ascontiguousarray(state) for state in chain] for chain in states]
                for states in (self._on_graph, self._on_modes)
            ],
            "complex": self._was_complex,
            "steps": np.int64(self._n_steps),
        }

    @staticmethod
    def restored(state: dict[str, Any]) -> "Recursion":
        """Undo :meth:`stored`."""
        graph = modes = None
        if state["graph"]:
            matrix, vertices, loops = state["graph"]
            graph = OnGraph(_unpacked(matrix), vertices, _unpacked_loops(loops))
        if state["modes"]:
            vectors, inverse, loops, keeps_real = state["modes"]
            vectors = _unpacked(vectors)
            inverse = vectors.T if inverse is None else inverse
            modes = OnModes(vectors, inverse, _unpacked_loops(loops), keeps_real)
        recursion = Recursion(graph, modes)
        recursion._on_graph, recursion._on_modes = state["states"]
        recursion._was_complex, recursion._n_steps = state["complex"], int(state["steps"])
        return recursion


def like(output: NDArray, signal: NDArray) -> NDArray:
    """Return a new array in the signal's precision."""
    precision = signal.real.dtype
    return output.astype(precision if np.isrealobj(output) else np.result_type(precision, 1j))


def _at_rest(loops: Loops, size: int) -> States:
    return [[np.zeros((loop.n_states, size)) for loop in chain] for chain in loops]


def _through(
    loops: Loops, matrix: sparse.csr_array, states: States, steps: NDArray
) -> tuple[NDArray, States]:
    """Run ``(t, n)`` through each chain, to ``(n, t, filters)``. No argument is changed."""
    outputs, after = [], []
    for chain, before in zip(loops, states, strict=True):
        signal, new = steps, []
        for loop, state in zip(chain, before, strict=True):
            signal, state = advance(loop, matrix, state, signal)
            new.append(state)
        outputs.append(signal)
        after.append(new)
    return (np.array(outputs) if len(outputs) > 1 else outputs[0][None]).T, after


def _times(matrix: Any, values: NDArray) -> NDArray:
    # dot is several times as fast as @ with a single column.
    return matrix.dot(values.reshape(len(values), -1)).reshape(-1, *values.shape[1:])


def _is_transpose(modes: OnModes) -> bool:
    return sparse.issparse(modes.vectors) or np.array_equal(modes.vectors.T, modes.inverse)


def _packed(matrix: Any) -> Any:
    return (arrays_of(matrix), matrix.shape) if sparse.issparse(matrix) else matrix


def _unpacked(stored: Any) -> Any:
    return sparse.csr_array(*stored) if isinstance(stored, tuple) else stored


def _packed_loops(loops: Loops) -> list:
    return [[(loop.mixing, _packed(loop.update)) for loop in chain] for chain in loops]


def _unpacked_loops(stored: list) -> Loops:
    return [[Loop(mixing, _unpacked(update)) for mixing, update in chain] for chain in stored]
