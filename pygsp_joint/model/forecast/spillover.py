"""Spillover: what the latest changes at other sensors say about a sensor's coming error."""

from collections.abc import Iterator
from typing import Annotated, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from pygsp_joint.model.stats.averages import at, trailing_mean
from pygsp_joint.model.stats.neighbours import nearest, principal_components
from pygsp_joint.model.stats.ridge import ridge_cv

# More neighbours see a front from further away. Their cost is cubic, so large graphs get fewer.
_MOST_NEIGHBOURS, _FEWEST_NEIGHBOURS, _NEIGHBOURS_IN_ALL = 24, 8, 50_000
# The network as a whole enters through its leading principal components.
_MOST_COMPONENTS, _SENSORS_PER_COMPONENT = 8, 3
# The penalty, in samples' worth per rank of a neighbour, is tried on this many sensors.
_STRENGTHS, _TRIAL_SENSORS = np.array([4.0, 16, 64, 256]), 8


class Spillover(NamedTuple):
    """``gains`` weigh each sensor's inputs at each horizon.

    The first input is the sensor's reading less its mean over ``long`` steps. Each of its
    ``neighbours`` and then of the ``components`` gives three more: its value, its last change, and
    its distance from its mean over ``short`` steps.
    """

    neighbours: Annotated[NDArray, "N k", "vertices"]
    components: Annotated[NDArray, "components N"]
    gains: Annotated[NDArray, "N inputs H"]
    short: Annotated[int, "positive"] = 6
    long: Annotated[int, "positive"] = 32

    @classmethod
    def fit(
        cls, z: NDArray, origins: NDArray, errors: NDArray, weights: sparse.csr_array
    ) -> tuple[Self, NDArray]:
        """Regress a table of ``errors`` on each sensor's inputs. Also return held-out estimates."""
        size = len(z)
        count = np.clip(_NEIGHBOURS_IN_ALL // size, _FEWEST_NEIGHBOURS, _MOST_NEIGHBOURS)
        components = principal_components(z, min(_MOST_COMPONENTS, size // _SENSORS_PER_COMPONENT))
        blank = cls(nearest(weights, count), components.T.copy(), np.empty(0))
        ranks = [1 + np.arange(table.shape[1]) for table in (blank.neighbours, components)]
        penalty = np.r_[1, np.repeat(ranks[0], 3), _SENSORS_PER_COMPONENT * np.repeat(ranks[1], 3)]

        rows = errors.reshape(size, -1, errors.shape[3])
        trial = np.s_[:: -(-size // _TRIAL_SENSORS)]
        loss = np.full((len(_STRENGTHS), rows.shape[2]), 1e-12)
        for given, wanted in zip(blank._inputs(z, origins, trial), rows[trial], strict=True):
            held_out = ridge_cv(given, wanted, np.outer(_STRENGTHS, penalty)).held_out
            loss += np.sum((held_out - wanted) ** 2, axis=1)
        # Near horizons count most. The regression after this one turns down what fails at far ones.
        strength = _STRENGTHS[np.argmin(np.log(loss) @ 0.5 ** np.arange(loss.shape[1]))]

        gains, found = np.empty((size, len(penalty), rows.shape[2])), np.empty_like(rows)
        for vertex, given in enumerate(blank._inputs(z, origins)):
            gains[vertex], found[vertex] = ridge_cv(given, rows[vertex], strength * penalty[None])
        return blank._replace(gains=gains), found.reshape(errors.shape)

    def check(self) -> None:
        """Refuse stored gains of other inputs."""
        if self.gains.shape[1] != 3 * (self.neighbours.shape[1] + len(self.components)) + 1:
            raise ValueError(f"gains has shape {self.gains.shape}")

    def predict(self, z: NDArray) -> NDArray:
        """Return the table of errors that are expected after the last step of ``z``."""
        inputs = np.stack(list(self._inputs(z, np.array([z.shape[2] - 1]))))
        return (inputs @ self.gains)[:, :, None]

    def _inputs(self, z: NDArray, origins: NDArray, chosen: slice = np.s_[:]) -> Iterator[NDArray]:
        """Yield, for each ``chosen`` sensor, a table of the origins of all records by inputs."""
        now, before = z[..., origins], at(z, origins - 1)
        views = np.stack([now, now - before, now - trailing_mean(z, origins, self.short)], axis=1)
        views, count = views.reshape(len(z), 3, -1), now[0].size
        drift = (now - trailing_mean(z, origins, self.long)).reshape(len(z), count)
        shared = np.tensordot(self.components, views, 1).reshape(-1, count)
        for near in self.neighbours[chosen]:
            local = views[near]
            local[1:, 0] -= local[0, 0]
            yield np.vstack([drift[near[0]], local.reshape(-1, count), shared]).T
