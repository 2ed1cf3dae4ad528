"""One forecast from several, with weights for each horizon that all sensors share."""

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from pygsp_joint.model.expected.ridge import ridge
from pygsp_joint.model.forecasting.past import at, trailing_mean

# The plain forecasts: means over these many steps, of the sensor, of its closest neighbours
# and of the whole network.
SPANS, CLOSEST = (1, 2, 4, 16, 64), 6
N_PLAIN, N_CYCLIC = 3 * len(SPANS) + 2, 4
# Penalties per sample. The last leaves the sensor's own forecast as it is.
STRENGTHS = np.array([1e-4, 1e-3, 1e-2, 1e-1, 1, 1e3])


def plain_forecasts(z: NDArray, origins: NDArray, neighbours: NDArray) -> list[NDArray]:
    """Return forecasts that need no learning. Each broadcasts to (N, origins)."""
    own = [at(z, origins)] + [trailing_mean(z, origins, span) for span in SPANS[1:]]
    closest = neighbours[:, : CLOSEST + 1].T
    local = [mean[closest].mean(axis=0) for mean in own]
    return [*own, *local, *(mean.mean(axis=0) for mean in own)]


def inputs(
    own: NDArray,
    corrections: NDArray,
    plain: list[NDArray],
    echoes: Iterable[list[NDArray]] | None,
) -> Iterator[NDArray]:
    """Yield for each horizon what might improve ``own``, of shape (features, N, origins)."""
    cyclic = None if echoes is None else iter(echoes)
    for index in range(own.shape[-1]):
        base = own[..., index]
        features = [base, corrections[..., index], *(other - base for other in plain)]
        if cyclic is not None:
            sharp, centred, *surprises = next(cyclic)
            features += [sharp - base, centred - base, *surprises]
        yield np.stack(features)


def learn_weights(
    given: NDArray, errors: NDArray, known: NDArray, least: float = 0.0
) -> tuple[NDArray, NDArray]:
    """Return the weights for one horizon, and the held-out errors that remain: (N, origins)."""
    # Samples go in order of time, so that whole stretches are held out.
    samples, wanted = given.T[known.T], errors.T[known.T][:, None]
    penalties = np.outer((least + STRENGTHS) * max(len(samples), 1), np.ones(len(given)))
    weights, held_out = ridge(samples, wanted, penalties)
    best = np.argmin(np.sum((wanted - held_out) ** 2, axis=(1, 2)))
    remaining = np.zeros_like(errors)
    remaining.T[known.T] = (wanted - held_out[best])[:, 0]
    return weights[best, :, 0], remaining


def between(table: NDArray, learned: NDArray, horizons: NDArray) -> NDArray:
    """Interpolate the last axis from the ``learned`` horizons. Beyond them, hold the last."""
    position = np.interp(horizons, learned, np.arange(len(learned)))
    below, above = np.floor(position).astype(int), np.ceil(position).astype(int)
    return table[..., below] + (position - below) * (table[..., above] - table[..., below])
