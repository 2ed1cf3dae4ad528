"""The one function behind which both engines stand."""

import importlib
import sys
from typing import Any

from numpy.typing import NDArray

from pygsp_joint.engines.team import Team
from pygsp_joint.engines.tiled import TiledMatrix

ENGINES = ("auto", "scipy", "numba")

# Below both sizes, SciPy finishes before Numba has been imported and its cache read.
_LARGE_SIGNAL = 250_000
_LARGE_WORK = 2e9


def apply_series(
    tiled: TiledMatrix, gains: NDArray, columns: NDArray, spread: bool, engine: str, team: Team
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
    """
    if engine == "auto":
        compiled: Any = sys.modules.get("pygsp_joint.engines.compiled")
        loaded = hasattr(compiled, "is_loaded") and compiled.is_loaded(columns)
        engine = "numba" if loaded else engine_for(tiled, len(gains), columns.shape[2])
    module = "compiled" if engine == "numba" else "plain"
    spread = spread and columns.shape[1] > 1
    importlib.import_module(f"pygsp_joint.engines.{module}").run(
        tiled, gains, columns, spread, team
    )


def engine_for(tiled: TiledMatrix, n_steps: int, n_columns: int) -> str:
    """Name the engine that is worth starting for work of this size."""
    size = len(tiled.vertices) * max(n_columns, 8)
    large = size >= _LARGE_SIGNAL or n_steps * tiled.matrix.nnz * n_columns >= _LARGE_WORK
    return "numba" if large and has_numba() else "scipy"


def has_numba() -> bool:
    """Tell whether Numba can be imported."""
    try:
        importlib.import_module("numba")
    except ImportError:
        return False
    return True
