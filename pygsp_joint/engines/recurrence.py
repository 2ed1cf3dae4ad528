"""The one function behind which both engines stand."""

import importlib
import sys
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from pygsp_joint._checks import warn
from pygsp_joint.engines.shortcuts import steps_needed
from pygsp_joint.engines.team import Team
from pygsp_joint.engines.tiled import TiledMatrix

ENGINES = ("auto", "scipy", "numba")

# Below both sizes, SciPy finishes before Numba has been imported and its cache read.
_LARGE_SIGNAL = 250_000
_LARGE_WORK = 2e9

_failure: dict[str, Exception] = {}


def apply_series(
    tiled: TiledMatrix,
    gains: NDArray,
    columns: NDArray,
    spread: bool,
    engine: str,
    team: Team,
    steps: NDArray | None = None,
) -> None:
    """Apply to every column, in place, its own polynomial of the matrix.

    Parameters
    ----------
    gains : (order + 1, slots, 2, period)
        Coefficients of Chebyshev polynomials of the second kind, in which all steps of the
        recurrence are alike. Column ``c`` uses ``gains[..., c % period]``: a factor for itself,
        and one for its partner ``c ^ 1``. A pair of columns thus acts as a complex number.
    columns : (N, slots, n_columns)
        Real and C-contiguous, with one slot for each filter of a bank.
    spread : bool
        Whether slot 0 is the input and every slot receives an output (analysis), or every slot
        is an input and slot 0 receives the sum of the outputs (synthesis).
    steps : (2, period), optional
        How many terms each column needs, and how many of them in the columns' own precision.
        The kernel may take the others in single precision. By default, all that are not 0.
    """
    if steps is None:
        steps = np.tile(steps_needed(gains), (2, 1))
    if engine == "auto":
        compiled: Any = sys.modules.get("pygsp_joint.engines.compiled")
        loaded = hasattr(compiled, "is_loaded") and compiled.is_loaded(columns)
        wanted = loaded or is_large(tiled.matrix, len(gains), columns.shape[2])
        engine = "numba" if wanted and has_numba(columns) else "scipy"
    name = "compiled" if engine == "numba" else "plain"
    module = importlib.import_module(f"pygsp_joint.engines.{name}")
    module.run(tiled, gains, steps, columns, spread and columns.shape[1] > 1, team)


def is_large(matrix: sparse.csr_array, n_steps: float, n_columns: int) -> bool:
    """Tell whether work of this size is worth starting Numba."""
    size = matrix.shape[0] * max(n_columns, 8)
    return size >= _LARGE_SIGNAL or n_steps * matrix.nnz * n_columns >= _LARGE_WORK


def has_numba(columns: NDArray | None = None) -> bool:
    """Tell whether the kernel runs, by loading it."""
    return numba_runs(lambda: importlib.import_module("pygsp_joint.engines.compiled").load(columns))


def numba_runs(load: Callable[[], object]) -> bool:
    """Tell whether ``load`` can compile its loops. If Numba is there but cannot, warn once."""
    if _failure:
        return False
    try:
        if importlib.import_module("numba").config.DISABLE_JIT:
            raise RuntimeError("NUMBA_DISABLE_JIT is set")
        load()
    except Exception as error:  # A damaged cache or a mismatched library raises anything.
        if isinstance(error, ModuleNotFoundError) and error.name == "numba":
            return False
        if _failure.setdefault("first", error) is error:  # Threads may fail together.
            warn(
                f"Numba cannot run ({type(error).__name__}: {error}), so filters use SciPy, which "
                "is slower. If its cache is damaged or cannot be written, set NUMBA_CACHE_DIR to "
                'an empty folder. engine="scipy" avoids this warning.'
            )
        return False
    return True
