"""A smooth spectrum from noisy energies, with as much detail as the data supports."""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, sparse, special

from pygsp_joint.spectrum.bands import Bands, hats

# Knot spacings (graph, time) in the coordinates below; 0 is a knot for each frequency.
# Squares catch slopes and ridges. Strips catch what many modes share, such as a daily cycle.
# Finer knots on the graph would fit single modes, which misleads at vertices never observed.
_SPACINGS = [
    *((max(spacing, 1), spacing) for spacing in (np.inf, 8, 4, 2, 1, 0.5, 0.25)),
    *((np.inf, spacing) for spacing in (0.5, 0.1, 0)),
    (3, 0),
]
# A factor's prior is a mixture of inverse gamma laws around 1, each worth this many samples.
_STRENGTHS = np.array([1e6, 1000, 200, 40, 8, 2, 0.5])[:, None]
_MIXTURE_STEPS = 3  # Of expectation-maximisation, in each sweep.
_MIXTURE_PRIOR = 0.05  # Knots credited to each strength, so that one that fell out can return.

# Spectra tend to follow power laws, so a coordinate is the logarithm of a frequency's rank. These
# linear terms add knots at high frequencies: more follow finer detail there, and more noise.
_BY_GRAPH_RANK = 2
_BY_ROUGHNESS = 2
_BY_TIME_RANK = 4

# A notch is a dip under the median of so many time frequencies, by more than this factor. A wider
# median bridges wider notches, and also the valleys between close peaks.
_NOTCH_MEDIAN = 7
_DEEPEST_DIP = 2

LOWEST_FLOOR = 1e-12  # Of the power, for a variance of 1. It keeps 1 / power within rounding.
_NEGLIGIBLE = 1e-3  # A floor that is a smaller share of all power is ignored, which is quicker.
_LEAST_RATIO = 1e-30
_TINY = 1e-300


class _Layer:
    """The ``logs`` of a factor at its knots, and the triangles that spread them on each axis."""

    def __init__(self, on_graph: NDArray, in_time: sparse.csr_array) -> None:
        self._on_graph, self._in_time = on_graph, in_time
        pooling = in_time.T
        self._pools = {1: (on_graph.T, pooling), 2: (on_graph.T**2, pooling**2)}
        self.logs = np.zeros((on_graph.shape[1], in_time.shape[1]))
        self.mixture = np.ones(len(_STRENGTHS))

    def pool(self, table: NDArray, power: int = 1) -> NDArray:
        on_graph, in_time = self._pools[power]
        return (in_time @ (on_graph @ table).T).T

    def spread(self, logs: NDArray) -> NDArray:
        """Return a table, or the one row that all bands share."""
        rows = (self._in_time @ logs.T).T
        return self._on_graph @ rows if len(rows) > 1 else rows


class _Counted(NamedTuple):
    """What follows from a layer's counts alone. Its arrays of strengths by knots cost the most."""

    expected: NDArray
    samples: NDArray
    shapes: NDArray
    evidence: NDArray

    @classmethod
    def of(cls, layer: _Layer, counts: NDArray) -> Self:
        expected = layer.pool(counts) + _TINY
        # Overlapping triangles average more samples than their weights add up to.
        samples = (expected * (expected / (layer.pool(counts, 2) + _TINY))).ravel()
        shapes, prior = (samples + _STRENGTHS) / 2, _STRENGTHS / 2
        return cls(expected, samples, shapes, _log_scaled_gamma(shapes) - _log_scaled_gamma(prior))


def _log_scaled_gamma(shapes: NDArray) -> NDArray:
    return special.gammaln(shapes) - shapes * np.log(shapes)


class Spectrum:
    """A table of power: a product of layers, from coarse to fine, each shrunk towards 1.

    How strongly a layer shrinks is learned from all its knots (empirical Bayes). So a flat
    spectrum comes out flat, and a sharp peak survives.
    """

    def __init__(self, bands: Bands, n_times: int) -> None:
        on_graph, in_time = _graph_coordinate(bands), _time_coordinate(n_times)
        self._product = np.ones((len(on_graph), n_times))
        self._layers = [
            _Layer(_basis(on_graph, across).toarray(), _basis(in_time, along))
            for across, along in _SPACINGS
        ]

    def fit(
        self, energy: NDArray, counts: NDArray, sweeps: int, floor: float = LOWEST_FLOOR
    ) -> NDArray:
        """Move towards ``energy / counts``, where each cell holds ``counts`` squared samples.

        Return the power, which is the layers' product on top of a white ``floor``.
        """
        counted: dict[_Layer, _Counted] = {}
        for layer in self._layers * sweeps:
            if self._product.min() > floor / _NEGLIGIBLE:
                found = layer.pool(energy / self._product)
                if layer not in counted:
                    counted[layer] = _Counted.of(layer, counts)
                cells = counted[layer]
            else:
                power = self._product + floor
                share = self._product / power  # What is under the floor says nothing of layers.
                found = layer.pool(share * energy / power)
                cells = _Counted.of(layer, share * counts)
            ratios = np.exp(layer.logs) * found / cells.expected
            if layer.logs.size > 1:
                logs = _shrunk_logs(ratios.ravel(), cells, layer.mixture).reshape(ratios.shape)
            else:
                logs = np.log(np.maximum(ratios, _LEAST_RATIO))
            self._product *= np.exp(layer.spread(logs - layer.logs))
            layer.logs = logs
        return self._product + floor


def without_notches(power: NDArray) -> NDArray:
    """Raise the power at time frequencies that were emptied by taking something out.

    Readings less their means, trends or daily profiles have no energy at a few frequencies. Their
    holes have some, and so has a later record. A law that forbade it would bend every fill.
    """
    half = min(_NOTCH_MEDIAN, power.shape[1]) // 2
    median = ndimage.median_filter(power, (1, 2 * half + 1), mode="mirror")
    least = median / _DEEPEST_DIP
    least[:, :half] = median[:, half : half + 1]  # Trends empty several, and power rises towards 0.
    raised = np.maximum(power, least)
    raised[:, 0] = raised[:, :2].max(axis=1)
    return raised


def _graph_coordinate(bands: Bands) -> NDArray:
    is_smoother = bands.roughness[:, None] >= bands.roughness
    ranks = is_smoother @ bands.counts - bands.counts / 2  # The modes below a band's middle.
    linear = _BY_GRAPH_RANK * ranks / bands.counts.sum() + _BY_ROUGHNESS * bands.roughness
    return _log_rank(ranks) + linear


def _time_coordinate(n_times: int) -> NDArray:
    ranks = np.arange(n_times)
    return _log_rank(ranks) + _BY_TIME_RANK * ranks / n_times


def _log_rank(ranks: NDArray) -> NDArray:
    return np.log(ranks + 0.5)  # The middle of the cell from one rank to the next.


def _basis(points: NDArray, spacing: float) -> sparse.csr_array:
    if not spacing:
        return sparse.eye_array(len(points), format="csr")
    count = 1 + int(np.ceil(np.ptp(points) / spacing))
    basis = hats(points, np.linspace(points.min(), points.max(), count))
    is_used = np.bincount(basis.indices, basis.data, count) > 0
    return basis if is_used.all() else basis[:, is_used]


def _shrunk_logs(ratios: NDArray, cells: _Counted, mixture: NDArray) -> NDArray:
    """Return the posterior mean of each ratio's logarithm, and improve the mixture in place."""
    logs = np.log((ratios * cells.samples + _STRENGTHS) / (2 * cells.shapes))
    evidence = cells.evidence - cells.shapes * logs
    likelihood = np.exp(evidence - evidence.max(axis=0))
    for _ in range(_MIXTURE_STEPS):
        prior, inverse_totals = mixture.copy(), 1 / (mixture @ likelihood)
        mixture[:] = prior * (likelihood @ inverse_totals) + _MIXTURE_PRIOR
    return prior @ (likelihood * logs) * inverse_totals
