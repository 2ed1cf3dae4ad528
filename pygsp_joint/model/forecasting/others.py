"""What the other sensors say about the error of a sensor's own forecast."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, sparse

from pygsp_joint.model.expected.ridge import ridge
from pygsp_joint.model.forecasting.past import at, trailing_mean

# More neighbours see a front from further away. Their cost is cubic, so large graphs get fewer.
MOST_NEIGHBOURS, FEWEST_NEIGHBOURS, NEIGHBOURS_IN_ALL = 24, 8, 50_000
HOPS = 4
# The network as a whole enters through its leading principal components.
MOST_PATTERNS, SENSORS_PER_PATTERN, STEPS_FOR_PATTERNS = 8, 3, 512
# A reading is compared with its mean over these many steps. Stored weights depend on them.
SHORT, LONG = 6, 32
# The penalty, in samples' worth per rank of a neighbour, is tried on this many sensors.
STRENGTHS, TRIAL_SENSORS = np.array([4.0, 16, 64, 256]), 24


def nearest(weights: sparse.csr_array) -> NDArray:
    """Return each vertex, then those that a short random walk from it most likely ends at.

    A vertex that reaches too few others is listed again in their place.
    """
    n_vertices = weights.shape[0]
    count = np.clip(NEIGHBOURS_IN_ALL // n_vertices, FEWEST_NEIGHBOURS, MOST_NEIGHBOURS)
    count = min(count, n_vertices)
    step = strongest(weights, count)
    degrees = step.sum(axis=1)
    step.data /= np.repeat(degrees, np.diff(step.indptr))
    step = step + sparse.eye_array(n_vertices, format="csr")
    walk = step
    for _ in range(HOPS - 1):
        walk = strongest(walk @ step, 2 * count)

    rows, columns, _, ranks = ranked(walk - sparse.diags_array(walk.diagonal()))
    kept = ranks < count - 1
    neighbours = np.repeat(np.arange(n_vertices)[:, None], count, axis=1)
    neighbours[rows[kept], ranks[kept] + 1] = columns[kept]
    return neighbours


def ranked(matrix: sparse.csr_array) -> tuple[NDArray, NDArray, NDArray, NDArray]:
    """Return the row, column, relative size and rank within its row of each positive entry."""
    rows, columns, values = sparse.find(matrix)
    values = values / values.max(initial=0)
    # Single precision, so that rounding does not decide between equal entries.
    order = np.lexsort((columns, -values.astype(np.float32), rows))
    rows, columns, values = rows[order], columns[order], values[order]
    return rows, columns, values, np.arange(len(rows)) - np.searchsorted(rows, rows)


def strongest(matrix: sparse.csr_array, count: int) -> sparse.csr_array:
    """Keep the ``count`` largest entries of each row, over the largest of all."""
    rows, columns, values, ranks = ranked(matrix.astype(float))
    kept = ranks < count
    return sparse.csr_array((values[kept], (rows[kept], columns[kept])), shape=matrix.shape)


def leading_patterns(z: NDArray) -> NDArray:
    """Return the principal directions, as rows. No forecast depends on their signs."""
    n_vertices, n_times = z.shape
    times = np.linspace(0, n_times - 1, min(n_times, STEPS_FOR_PATTERNS)).astype(int)
    directions, sizes, _ = linalg.svd(z[:, times], full_matrices=False)
    rank = np.count_nonzero(sizes > 1e-6 * sizes[0])
    count = min(rank, MOST_PATTERNS, n_vertices // SENSORS_PER_PATTERN)
    return directions[:, :count].T.copy()


def n_inputs(n_neighbours: int, n_patterns: int) -> int:
    return 3 * (n_neighbours + n_patterns) + 1


def inputs(
    z: NDArray, origins: NDArray, neighbours: NDArray, patterns: NDArray
) -> Iterator[NDArray]:
    """Yield, for each row of ``neighbours``, the regression's inputs: (origins, n_inputs)."""
    now = z[:, origins]
    views = np.stack([now, now - at(z, origins - 1), now - trailing_mean(z, origins, SHORT)], 1)
    drift = now - trailing_mean(z, origins, LONG)
    shared = np.tensordot(patterns, views, 1).reshape(-1, len(origins))
    for near in neighbours:
        local = views[near]
        local[1:, 0] -= local[0, 0]
        yield np.vstack([drift[near[0]], local.reshape(-1, len(origins)), shared]).T


def learn_gains(
    trials: list[NDArray], origins: NDArray, neighbours: NDArray, patterns: NDArray, errors: NDArray
) -> tuple[NDArray, NDArray]:
    """Regress ``errors``, of shape (N, origins of all trials, horizons), on each sensor's inputs.

    Return the gains, (N, n_inputs, horizons), and the held-out predictions of the errors.
    """
    neighbour_ranks = 1 + np.arange(neighbours.shape[1])
    pattern_ranks = SENSORS_PER_PATTERN * (1 + np.arange(len(patterns)))
    penalty = np.r_[1, np.repeat(neighbour_ranks, 3), np.repeat(pattern_ranks, 3)]

    def of_all(rows: NDArray) -> Iterator[NDArray]:
        return map(
            np.vstack, zip(*(inputs(z, origins, rows, patterns) for z in trials), strict=True)
        )

    trial = slice(None, None, -(-len(errors) // TRIAL_SENSORS))
    loss = np.full((len(STRENGTHS), errors.shape[-1]), 1e-12)
    tried = of_all(neighbours[trial])
    for given, wanted in zip(tried, errors[trial], strict=True):
        _, held_out = ridge(given, wanted, np.outer(STRENGTHS, penalty))
        loss += np.sum((held_out - wanted) ** 2, axis=1)
    # Near horizons count most. The blend turns down what does not help at far ones.
    strength = STRENGTHS[np.argmin(np.log(loss) @ 0.5 ** np.arange(loss.shape[1]))]

    gains = np.empty((len(errors), len(penalty), errors.shape[-1]))
    predicted = np.empty_like(errors)
    for vertex, given in enumerate(of_all(neighbours)):
        gains[vertex], predicted[vertex] = ridge(given, errors[vertex], strength * penalty[None])
    return gains, predicted


def correction(z: NDArray, neighbours: NDArray, patterns: NDArray, gains: NDArray) -> NDArray:
    """Return the predicted errors after the last step of ``z``: (N, 1, horizons)."""
    return np.stack(list(inputs(z, np.array([z.shape[1] - 1]), neighbours, patterns))) @ gains
