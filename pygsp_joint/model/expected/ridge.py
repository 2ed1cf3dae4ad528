"""Ridge regression that also predicts each stretch of time from the other stretches."""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

# With more folds, each held-out fit is closer to the final one, and takes one more solve.
FOLDS = 5


def ridge(inputs: NDArray, targets: NDArray, penalties: NDArray) -> tuple[NDArray, NDArray]:
    """Minimise ``|inputs @ w - targets|² + Σ penalty[i] mean(inputs[:, i]²) w[i]²``.

    ``inputs`` is (samples, features), in order of time, and ``targets`` (samples, outputs).
    Each row of ``penalties`` is a fit of its own, and gets its weights and held-out predictions.
    """
    edges = np.arange(FOLDS + 1) * len(inputs) // FOLDS
    folds = [slice(*pair) for pair in pairwise(edges)]
    # The last entry leaves nothing out.
    grams = np.stack([inputs[fold].T @ inputs[fold] for fold in [*folds, slice(0)]])
    moments = np.stack([inputs[fold].T @ targets[fold] for fold in [*folds, slice(0)]])
    grams, moments = grams.sum(axis=0) - grams, moments.sum(axis=0) - moments

    # Inputs are of order 1. The floor gives no weight to one that is only rounding.
    power = np.diag(grams[-1]) / max(len(inputs), 1) + 1e-8
    diagonals = (penalties * power)[:, None, :, None] * np.eye(len(power))
    weights = np.linalg.solve(grams + diagonals, moments[None])
    held_out = [inputs[fold] @ weights[:, index] for index, fold in enumerate(folds)]
    return weights[:, -1], np.concatenate(held_out, axis=1)
