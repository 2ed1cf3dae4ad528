"""``Stream``: a polynomial filter on readings that arrive one after another."""

from collections.abc import Hashable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from pygsp_joint import signals
from pygsp_joint.engines.tiled import TiledMatrix
from pygsp_joint.engines.taps import Taps
from pygsp_joint.engines.team import Team
from pygsp_joint.engines.transform import second_kind

_FORMAT = 1


class Stream:
    """A polynomial filter that keeps only the last steps; see :meth:`PolynomialFilter.stream`.

    Its output is that of ``filter`` with ``boundary="zero"``, :attr:`delay` steps late, however
    the input is cut. It can be pickled and resumed.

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

    def __init__(self, taps: Taps, labels: tuple[Hashable, ...] | None) -> None:
        self._taps, self._labels = taps, labels
        self._history = np.zeros((len(taps.tiled.vertices), len(taps.delays) - 1))

    @property
    def delay(self) -> int:
        """By how many steps the output is late: 0, or ``K`` with ``causal=False``.

        Pushing that many zeros brings out the end of a record.
        """
        return int(-self._taps.delays[0])

    def push(self, x: Any) -> Any:
        """Filter one step ``(N,)`` or a block ``(N, t)``. A bank adds a last axis.

        Labelled steps and blocks are matched by label. Rejected input changes nothing.
        """
        block, restore = signals.read_steps(x, len(self._history), self._labels)
        window = np.concatenate([self._history, block], axis=1)
        if block.shape[1] == 1:
            output = self._step(window)
        else:
            with Team() as team:
                output = self._taps.inside(window[..., None], "auto", team)[:, :, 0]
        precision = block.real.dtype
        output = output.astype(precision if np.isrealobj(output) else np.result_type(precision, 1j))
        result = restore(output if output.shape[2] > 1 else output[..., 0])
        self._history = window[:, block.shape[1] :].copy()
        return result

    def _step(self, window: NDArray) -> NDArray:
        """Shift in time first, which leaves one recurrence on the graph for each filter."""
        terms = np.tensordot(window, self._taps.table[:, ::-1].transpose(1, 2, 0), 1)
        current = previous = np.zeros_like(terms[:, 0])
        matrix, vertices = self._taps.tiled.matrix, self._taps.tiled.vertices
        for term in second_kind(terms[vertices]).swapaxes(0, 1)[::-1]:
            current, previous = term + matrix @ current - previous, current
        output = np.empty_like(current)
        output[vertices] = current
        return output[:, None]

    def __getstate__(self) -> dict[str, Any]:
        # Plain arrays only, so that a stored stream depends on no other class.
        tiled = self._taps.tiled
        return {
            "format": _FORMAT,
            "matrix": (tiled.matrix.data, tiled.matrix.indices, tiled.matrix.indptr),
            "order": (tiled.vertices, tiled.tiles),
            "taps": (self._taps.table, self._taps.delays),
            "labels": self._labels,
            "history": self._history,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state["format"] > _FORMAT:
            raise ValueError("This stream was stored by a later pygsp_joint. Upgrade to resume it.")
        self._labels, self._history = state["labels"], state["history"]
        matrix = sparse.csr_array(state["matrix"], shape=(len(self._history),) * 2)
        self._taps = Taps(TiledMatrix(matrix, *state["order"]), *state["taps"])
