"""Whether a graph suits some readings, and whether it has left anything in the residuals."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from pygsp_joint._checks import fits_in_memory
from pygsp_joint._types import GraphLike, SignalLike
from pygsp_joint.graph import snapshot_of
from pygsp_joint.graph.basis import eigenspaces
from pygsp_joint.graph.representation import undirected_weights
from pygsp_joint.networks.nearest import blocks
from pygsp_joint.spectrum.records import Records, with_time
from pygsp_joint.spectrum.units import anomalies, is_constant


def stationarity_ratio(G: GraphLike, X: SignalLike) -> float:
    """Return how far the graph's Fourier basis diagonalises the readings' covariance, from 0 to 1.

    It is ``‖diag(Uᵀ C U)‖ / ‖Uᵀ C U‖``, with ``C`` the vertices' covariance over time. Where an
    eigenvalue repeats, its entries of the diagonal are averaged. See :doc:`/graph_learning`.

    Parameters
    ----------
    G : TemporalGraph, or any graph that it takes
    X : array, DataFrame or DataArray
        With missing values, a covariance is over the steps that both vertices have. Records along
        further axes are pooled.

    Examples
    --------
    >>> J = pj.TemporalGraph(pygsp.graphs.Ring(30), 2000)
    >>> X = pj.stationary_signal(J, lambda lt, lg: np.exp(-3 * lg), seed=0)
    >>> shuffled = np.random.default_rng(0).permutation(X)
    >>> round(pj.stationarity_ratio(J, X), 1), round(pj.stationarity_ratio(J, shuffled), 1)
    (1.0, 0.7)
    """
    records = Records(G, X)
    records.signal.require_every_vertex()
    values, known, matrix = records.values, records.known, records.now.representation
    if is_constant(values, known).all():
        raise ValueError("No vertex's readings vary in time, so they have no covariance.")
    count = len(values)
    fits_in_memory("The covariance of all vertices", 48 * count**2, "Test a subgraph.")
    centred = anomalies(values, known).reshape(count, -1)
    centred = [1, 1j] @ centred.reshape(count, 2, -1) if records.is_complex else centred
    shared = 1.0 * known.reshape(count, -1)
    covariance = centred @ centred.conj().T / (known.all() or np.maximum(shared @ shared.T, 1))
    eigenvalues, U, _ = (matrix if matrix.is_symmetric else matrix.laplacian).basis
    diagonal = np.einsum("nk,nk->k", U, covariance.real @ U)
    norms = [diagonal[own].sum() / len(diagonal[own]) ** 0.5 for own in eigenspaces(eigenvalues)]
    return min(float(np.linalg.norm(norms) / np.linalg.norm(covariance)), 1.0)


@dataclass(frozen=True)
class WhitenessResult:
    """What :func:`whiteness_test` returns. It unpacks as ``statistic, pvalue``."""

    statistic: float
    pvalue: float
    graph: float
    time: float

    def __iter__(self) -> Iterator[float]:
        return iter((self.statistic, self.pvalue))


def whiteness_test(G: GraphLike, R: SignalLike) -> WhitenessResult:
    """Test whether residuals are correlated along edges or in time: Zambon and Alippi's AZ test.

    It reads only their signs, so heavy tails and unlike scales do not matter. The residuals must
    have median 0: a bias counts as correlation. See :doc:`/graph_learning`.

    Parameters
    ----------
    G : TemporalGraph, or any graph that it takes
    R : array, DataFrame or DataArray
        Missing values and zeros are left out. Records along further axes are pooled.

    Returns
    -------
    WhitenessResult
        ``graph`` and ``time`` are the scores along edges and from step to step; NaN if there is no
        such pair of residuals. ``statistic`` is their sum over √2, or else the one that there is.
        Each is standard normal for independent residuals. ``pvalue`` is two-sided.

    Examples
    --------
    >>> G, R = pygsp.graphs.Ring(30), np.random.default_rng(0).standard_cauchy((30, 200))
    >>> pj.whiteness_test(G, R).pvalue > 0.05, pj.whiteness_test(G, R.cumsum(axis=1)).time > 10
    (True, True)
    """
    J = with_time(G, R)
    values = snapshot_of(J).read(R, missing=True).real_records()
    if len(values) < 2:
        raise ValueError("Expected at least two vertices. An array is vertices by times.")
    signs = (values > 0).astype(np.int8) - (values < 0)
    edges = sparse.triu(undirected_weights(J.graph), k=1, format="coo")
    weights = edges.data / abs(edges.data).max(initial=np.finfo(float).tiny)

    along = np.zeros(2)
    for part in blocks(np.arange(edges.nnz), signs[0].size):
        sums, squares = _agreement(signs[edges.row[part]], signs[edges.col[part]])
        along += weights[part] @ sums, weights[part] ** 2 @ squares
    in_time = np.sum(_agreement(signs[:, 1:], signs[:, :-1]), axis=1)
    graph, time = (
        float(total / norm**0.5) if norm else math.nan for total, norm in (along, in_time)
    )
    if not (scores := [score for score in (graph, time) if not math.isnan(score)]):
        raise ValueError("No two residuals other than 0 are neighbours, on the graph or in time.")
    statistic = sum(scores) / len(scores) ** 0.5
    return WhitenessResult(statistic, math.erfc(abs(statistic) / 2**0.5), graph, time)


def _agreement(first: NDArray, second: NDArray) -> tuple[NDArray, NDArray]:
    """Sum each row's terms, and their squares. A term pools the records, which may be related."""
    terms = (first * second).sum(axis=2, dtype=float)
    return terms.sum(axis=1), np.einsum("et,et->e", terms, terms)
