"""A small multilayer perceptron, shared by all sensors, for what no linear regression can say.

A full car park cannot fill further, and a jam clears otherwise than it forms.
"""

from collections.abc import Iterator
from itertools import islice, pairwise
from typing import Annotated, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from pygsp_joint.model.forecast.horizons import Features
from pygsp_joint.model.validation.splits import fold_numbers, subsample

FURTHEST = 24  # The last horizon that it is fitted to.

# Wider layers and more updates fit finer shapes, and take longer in proportion.
_WIDTH, _BATCH, _MOST_UPDATES, _FEWEST_UPDATES, _RATE = 40, 256, 4000, 400, 0.005
_MOST_SAMPLES = 24_000  # At each horizon.
_BLOCKS, _HELD_OUT = 15, (4, 9, 14)  # It must help in each of these blocks of time.
_LEAST_GAIN = 0.01  # Training stops early, unless its first updates remove this share of the loss.
_GRID = 1_024  # Training sees values to one part in so many, so that rounding cannot steer it.


class Samples(NamedTuple):
    """Some of the forecasts at one horizon: features, errors, their blocks, and out of how many."""

    inputs: NDArray
    errors: NDArray
    blocks: NDArray
    available: int

    @classmethod
    def draw(cls, features: Features, errors: NDArray, scored: NDArray, seed: int) -> Self:
        """Draw from the ``scored`` entries of a table."""
        places = np.flatnonzero(scored)
        chosen = places[subsample(len(places), _MOST_SAMPLES, seed)]
        inputs = np.empty((len(chosen), len(features)), np.float32)
        for column, feature in zip(inputs.T, features.values(), strict=True):
            column[:] = np.broadcast_to(feature, scored.shape).take(chosen)
        blocks = fold_numbers(chosen % scored[0].size, scored[0].size, _BLOCKS)
        return cls(inputs, errors.take(chosen), blocks, len(places))


class Perceptron(NamedTuple):
    """Predicts errors, in units of ``sizes`` at each horizon. A layer's last row is its bias.

    Its ``features`` are standardised by ``centre`` and ``width``. They level off at ``saturation``
    deviations, so a reading never seen gets no wild answer.
    """

    features: tuple[str, ...]
    centre: Annotated[NDArray, "features"]
    width: Annotated[NDArray, "features", "positive"]
    first: Annotated[NDArray, "inputs units"]
    second: Annotated[NDArray, "hidden units"]
    last: Annotated[NDArray, "hidden 1"]
    sizes: Annotated[NDArray, "H"]
    saturation: Annotated[float, "positive"] = 4.0
    furthest: int = FURTHEST

    @classmethod
    def fit(
        cls, names: tuple[str, ...], samples: list[Samples], n_horizons: int
    ) -> tuple[Self | None, NDArray]:
        """Return it if it helps, and the share of each horizon's held-out error that it leaves."""
        useless, counts = (None, np.ones(n_horizons)), [len(part.errors) for part in samples]
        updates = min(sum(part.available for part in samples) // _BATCH, _MOST_UPDATES)
        if updates < _FEWEST_UPDATES or not all(counts):
            return useless
        x, errors, blocks = (np.concatenate([part[i] for part in samples]) for i in range(3))
        samples.clear()  # They are the largest thing held, and now have a copy.
        horizon, held = np.repeat(np.arange(len(counts)), counts), np.isin(blocks, _HELD_OUT)
        if held.all() or not held.any():
            return useless
        sizes = np.sqrt(np.bincount(horizon, errors**2 / np.take(counts, horizon), n_horizons))
        some = x[:: 1 + len(x) // _MOST_SAMPLES].astype(float)
        centre, width = some.mean(axis=0), some.std(axis=0) + 1e-6
        empty = np.empty(0)
        blank = cls(names, centre, width, empty, empty, empty, sizes)
        x, wanted = _coarse(blank._saturated(x)), _coarse(errors / (sizes[horizon] + 1e-12))

        training = train(x[~held], wanted[~held], updates)
        x, wanted, horizon, blocks = x[held], wanted[held], horizon[held], blocks[held]
        for count in (_FEWEST_UPDATES, updates):
            *_, layers = islice(training, count)
            output = np.concatenate([forward(layers, part)[0] for part in np.array_split(x, 16)])
            trust = np.clip(output @ wanted / (output @ output + 1e-12), 0, 1)
            before, after = wanted**2, (wanted - trust * output) ** 2
            if after.sum() > (1 - _LEAST_GAIN) * before.sum():
                return useless
        if not np.all(np.bincount(blocks, before - after, _BLOCKS)[list(_HELD_OUT)] > 0):
            return useless
        after, before = (np.bincount(horizon, part, n_horizons) + 1e-12 for part in (after, before))
        first, second, last = (layer.astype(float) for layer in layers)
        found = cls(names, centre, width, first, second, last, trust * sizes)
        return found, np.sqrt(after / before)

    def check(self) -> None:
        """Refuse stored layers that do not fit together."""
        count, units = len(self.features), self.first.shape[1]
        if (len(self.centre), len(self.first), len(self.last)) != (count, count + 1, units + 1):
            raise ValueError("the perceptron's layers do not fit its features")

    def predict(self, features: Features) -> NDArray:
        """Return the predicted errors, in units of ``sizes``."""
        x = np.stack(np.broadcast_arrays(*(features[name] for name in self.features)), axis=-1)
        return forward([self.first, self.second, self.last], self._saturated(x))[0]

    def _saturated(self, x: NDArray) -> NDArray:
        """Standardise ``x``, in place, and level it off."""
        x -= self.centre.astype(x.dtype)
        x /= (self.saturation * self.width).astype(x.dtype)
        np.tanh(x, out=x)
        x *= self.saturation
        return x


def forward(layers: list[NDArray], x: NDArray) -> tuple[NDArray, list[NDArray], list[NDArray]]:
    """Return the output, and each layer's input and slope."""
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
    gradient, found = (output - wanted)[:, None] / len(x), []
    for layer in reversed(layers):
        found.append(np.vstack([seen.pop().T @ gradient, gradient.sum(axis=0)]))
        if slopes:
            gradient = gradient @ layer[:-1].T * slopes.pop()
    return found[::-1]


def train(x: NDArray, wanted: NDArray, updates: int) -> Iterator[list[NDArray]]:
    """Yield the layers after each update by Adam (Kingma and Ba, 2015), and once before the first.

    They start from an output of 0 and a fixed seed.
    """
    rng = np.random.default_rng(0)
    sizes = pairwise([x.shape[1], _WIDTH, _WIDTH])
    layers = [rng.standard_normal((rows + 1, columns)) / np.sqrt(rows) for rows, columns in sizes]
    layers = [layer.astype(x.dtype) for layer in [*layers, np.zeros((_WIDTH + 1, 1))]]
    moments = [np.zeros((2, *layer.shape), x.dtype) for layer in layers]
    yield layers
    for update, batch in enumerate(rng.integers(len(x), size=(updates, _BATCH))):
        rate = _RATE * min((update + 1) / 50, 1) * (1 - update / updates)
        found = gradients(layers, x.take(batch, axis=0), wanted[batch])
        for layer, gradient, (mean, power) in zip(layers, found, moments, strict=True):
            mean += 0.1 * (gradient - mean)
            power += 0.01 * (gradient**2 - power)
            layer -= rate * mean / (np.sqrt(power) + 1e-5)
        yield layers


def _coarse(values: NDArray) -> NDArray:
    return np.rint(values * _GRID).astype(np.float32, copy=False) / _GRID
