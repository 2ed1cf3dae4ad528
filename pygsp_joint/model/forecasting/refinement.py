"""A small perceptron, shared by all sensors, for what no linear blend can say.

A full car park cannot fill further, and a jam clears otherwise than it forms.
"""

from collections.abc import Mapping
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

# Wider layers and more updates fit finer shapes, and take longer in proportion.
WIDTH, BATCH, MOST_UPDATES, FEWEST_UPDATES, RATE = 40, 256, 4000, 400, 0.005
# It learns the horizons up to this one, from at most so many samples of each.
FURTHEST, MOST_SAMPLES = 24, 32_000
# Inputs level off at this many deviations, so a reading never seen gets no wild answer.
SATURATION = 4
# Time is cut into stretches, of which every fifth is held out. It must help in all of those.
STRETCHES, HELD_OUT = 15, (4, 9, 14)
LAYERS = ("first", "second", "last")
N_EXTRA_INPUTS = 3


class Samples(NamedTuple):
    """Forecasts at one horizon: what the blend saw, its error, when, and out of how many."""

    inputs: NDArray
    errors: NDArray
    stretches: NDArray
    available: int


def inputs(given: NDArray, blended: NDArray, unrest: NDArray, horizon: NDArray) -> NDArray:
    """Add to the blend's inputs its answer, the unrest and the horizon. Features come last."""
    extra = np.broadcast_arrays(blended, np.log(unrest), np.log(np.minimum(horizon, FURTHEST)))
    return np.stack([*given, *extra], axis=-1)


def draw(
    given: NDArray, blended: NDArray, unrest: NDArray, horizon: int, errors: NDArray, known: NDArray
) -> Samples:
    """Take samples from the ``known`` entries of arrays whose last axes are (N, origins)."""
    vertices, origins = np.nonzero(known)
    chosen = np.random.default_rng(horizon).permutation(len(origins))[:MOST_SAMPLES]
    n, t = vertices[chosen], origins[chosen]
    features = inputs(given[:, n, t], blended[n, t], unrest[n, t], np.array(horizon))
    return Samples(features, errors[n, t], t * STRETCHES // known.shape[1], len(origins))


def forward(layers: list[NDArray], x: NDArray) -> tuple[NDArray, list[NDArray], list[NDArray]]:
    """Return the output, and each layer's input and slope. A layer's last row is its bias."""
    seen, slopes = [x], []
    for layer in layers[:-1]:
        # A rounded ramp. At a sharp corner, rounding errors would steer the training.
        total = seen[-1] @ layer[:-1] + layer[-1]
        root = np.sqrt(total**2 + 0.25)
        seen.append((total + root - 0.5) / 2)
        slopes.append((1 + total / root) / 2)
    return (seen[-1] @ layers[-1][:-1] + layers[-1][-1])[..., 0], seen, slopes


def gradients(layers: list[NDArray], x: NDArray, wanted: NDArray) -> list[NDArray]:
    """Return the gradient of half the mean squared error, for each layer."""
    output, seen, slopes = forward(layers, x)
    blame, found = (output - wanted)[:, None] / len(x), []
    for layer in reversed(layers):
        found.append(np.vstack([seen.pop().T @ blame, blame.sum(axis=0)]))
        if slopes:
            blame = blame @ layer[:-1].T * slopes.pop()
    return found[::-1]


def train(x: NDArray, wanted: NDArray, updates: int) -> list[NDArray]:
    """Fit the layers by Adam (Kingma and Ba, 2015), from an output of 0 and a fixed seed."""
    rng = np.random.default_rng(0)
    sizes = pairwise([x.shape[1], WIDTH, WIDTH])
    layers = [rng.standard_normal((rows + 1, columns)) / np.sqrt(rows) for rows, columns in sizes]
    layers.append(np.zeros((WIDTH + 1, 1)))
    moments = [np.zeros((2, *layer.shape)) for layer in layers]
    for update in range(updates):
        batch = rng.integers(len(x), size=BATCH)
        rate = RATE * min((update + 1) / 50, 1) * (1 - update / updates)
        found = gradients(layers, x[batch], wanted[batch])
        for layer, gradient, (mean, power) in zip(layers, found, moments, strict=True):
            mean += 0.1 * (gradient - mean)
            power += 0.01 * (gradient**2 - power)
            layer -= rate * mean / (np.sqrt(power) + 1e-5)
    return layers


def saturate(x: NDArray, centre: NDArray, width: NDArray) -> NDArray:
    """Standardise ``x``, in place, and level it off."""
    x -= centre
    x /= SATURATION * width
    np.tanh(x, out=x)
    x *= SATURATION
    return x


def learn(samples: list[Samples], n_horizons: int) -> tuple[dict[str, NDArray], NDArray]:
    """Return the arrays, none if it does not help, and the share of each horizon's error left."""
    left = np.ones(n_horizons)
    counts = [len(part.errors) for part in samples]
    updates = min(sum(part.available for part in samples) // BATCH, MOST_UPDATES)
    if updates < FEWEST_UPDATES or not all(counts):
        return {}, left
    x = np.concatenate([part.inputs for part in samples])
    errors = np.concatenate([part.errors for part in samples])
    stretches = np.concatenate([part.stretches for part in samples])
    samples.clear()  # They are the largest thing held, and now have a copy.
    horizon = np.repeat(np.arange(len(counts)), counts)
    sizes = np.sqrt(np.bincount(horizon, errors**2 / np.take(counts, horizon), n_horizons))
    wanted = errors / (sizes[horizon] + 1e-12)
    centre, width = x.mean(axis=0), np.array([column.std() for column in x.T]) + 1e-6
    saturate(x, centre, width)

    held = np.isin(stretches, HELD_OUT)
    if held.all():
        return {}, left
    layers = train(x[~held], wanted[~held], updates)
    wanted, horizon, stretches = wanted[held], horizon[held], stretches[held]
    output = np.concatenate([forward(layers, part)[0] for part in np.array_split(x[held], 16)])
    trust = np.clip(output @ wanted / (output @ output + 1e-12), 0, 1)
    before, after = wanted**2, (wanted - trust * output) ** 2
    if not np.all(np.bincount(stretches, before - after, STRETCHES)[list(HELD_OUT)] > 0):
        return {}, left
    after, before = (np.bincount(horizon, part, n_horizons) + 1e-12 for part in (after, before))
    arrays = {"centre": centre, "width": width, "sizes": trust * sizes}
    return arrays | dict(zip(LAYERS, layers, strict=True)), np.sqrt(after / before)


def apply(arrays: Mapping[str, NDArray], features: NDArray) -> NDArray:
    """Return the predicted errors, in units of ``sizes``."""
    x = saturate(features, arrays["refinement_centre"], arrays["refinement_width"])
    return forward([arrays[f"refinement_{name}"] for name in LAYERS], x)[0]
