"""The solver of models that were saved in format 1, which must keep their answers.

A solve stops short of the exact answer, so another solver gives another third digit. Such a model
also keeps double precision, the whole series of its polynomial bands, and more draws for a spread.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack
from scipy.sparse.linalg import LinearOperator, cg

from pygsp_joint.model.departures.neighbours import Neighbours
from pygsp_joint.model.departures.solver import DRAW, FINE, QUICK, Effort
from pygsp_joint.model.departures.whitening import Whitening
from pygsp_joint.spectrum.bands import Operator

_RESIDUALS = {DRAW: 2e-2, QUICK: 3e-2, FINE: 3e-3}
_ROUGH_RESIDUAL = 3e-2


def solve(
    operator: Operator,
    right: NDArray,
    whitening: Whitening,
    neighbours: Neighbours | None,
    variance: NDArray | float,
    holes: NDArray,
    effort: Effort,
) -> NDArray:
    """Scale Q to a diagonal of about 1, and precondition each gap as a chain of springs."""
    level, link = whitening.stiffness()
    strength = neighbours.response(np.pi * np.array([0.25, 0.75])).mean(axis=1) if neighbours else 1
    diagonal = (level + 2 * link) * np.reshape(strength, (-1, 1, 1)) / variance
    scaling = np.broadcast_to(diagonal, holes.shape)[holes] ** -0.5
    places, shape = np.flatnonzero(holes), (len(right), len(right))
    follows = (np.diff(places, prepend=-2) == 1) & (places % holes.shape[2] > 0)
    chains = None
    if follows.any():
        springs = -link / (level + 2 * link) * follows[1:]
        *factors, _ = lapack.dpttrf(np.full(len(places), 1 + 1e-9), springs)
        chains = LinearOperator(shape, lambda x: lapack.dpttrs(*factors, x)[0], dtype=float)

    scaled = LinearOperator(shape, lambda x: operator(x * scaling) * scaling, dtype=float)
    goal, right = _RESIDUALS.get(effort, _ROUGH_RESIDUAL) * np.sqrt(len(right)), right * scaling
    found, n_steps = cg(
        scaled, right, rtol=0, atol=goal, maxiter=effort.steps(holes.size), M=chains
    )
    if n_steps and np.isfinite(effort.alarm):
        effort.warn_if_far(n_steps, np.sqrt(np.mean((right - scaled @ found) ** 2)))
    return found * scaling
