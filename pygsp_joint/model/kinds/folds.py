"""Outages that hide every reading once. A few storms or outbreaks make most of a sum, so a kind
cannot be fitted to a sample of the readings."""

import numpy as np
from numpy.typing import NDArray

_FOLDS, _OUTAGE = 4, 24


def outages(shape: tuple[int, ...]) -> list[NDArray]:
    """Return masks in which the sensors take turns to fall silent."""
    steps, vertices = np.arange(shape[2]), np.arange(shape[0])[:, None, None]
    turns = (steps // np.clip(shape[2] // 16, 1, _OUTAGE) + vertices) % _FOLDS
    return [turns == fold for fold in range(_FOLDS)]


def usable(masks: list[NDArray], known: NDArray) -> list[NDArray]:
    """Return the readings under each mask, if it hides some and leaves some in every record."""
    hidden = (known & mask for mask in masks)
    return [mask for mask in hidden if mask.any() and (known & ~mask).any(axis=(0, 2)).all()]
