import pickle
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from reference import (
    delay,
    graph_matrix,
    monomial_sum,
    neighbours,
    one_sided,
    smooth,
    times,
    weights,
)
from scipy import sparse

import pygsp_joint as pj


@given(
    cuts=st.sets(st.integers(1, 29)),
    K=st.integers(0, 5),
    L=st.integers(0, 5),
    name=st.sampled_from(["laplacian", "directed"]),
    imaginary=st.sampled_from([0, 1j]),
)
def test_any_cut_gives_the_zero_boundary_filter(cuts, K, L, name, imaginary):
    rng, W = np.random.default_rng(K), weights(5, directed=True) / 3
    X, c = rng.standard_normal((5, 30)), rng.standard_normal((K + 1, L + 1)) + imaginary
    stream = pj.PolynomialFilter.from_monomial(pj.TemporalGraph(W, 2, 1, name), c).stream()
    pieces = []
    for start, stop in pairwise([0, *sorted(cuts), 30]):
        pieces.append(stream.push(X[:, start] if stop == start + 1 else X[:, start:stop]))
        stream = pickle.loads(pickle.dumps(stream))
    expected = times(monomial_sum(c, graph_matrix(W, name), 30, "zero"), X)
    assert_allclose(np.column_stack(pieces), expected, atol=1e-12 * abs(expected).max())
    assert all(np.iscomplexobj(piece) == bool(imaginary) for piece in pieces)


def test_single_steps_on_a_large_sparse_graph(rng):
    W, X = neighbours(5000), rng.standard_normal((5000, 2))
    L = sparse.csgraph.laplacian(W)
    stream = pj.PolynomialFilter.from_monomial(
        pj.TemporalGraph(W, 2), [[0, 0, 1], [0, 2, 0]]
    ).stream()
    stream.push(X[:, 0])
    assert_allclose(stream.push(X[:, 1]), L @ (L @ X[:, 1] + 2 * np.diff(X)[:, 0]), atol=1e-11)


def test_a_two_sided_bank_is_late_by_its_order(rng):
    J, X = pj.TemporalGraph(weights(5), 12, boundary="zero"), rng.standard_normal((5, 12))
    p = pj.JointFilter(J, [smooth, one_sided]).fit(3, 4, causal=False)
    stream = p.stream()
    output = np.stack([stream.push(x) for x in np.pad(X, [(0, 0), (0, 3)]).T], axis=1)
    assert stream.delay == 3
    assert_allclose(output[:, 3:], p.filter(X), atol=1e-12)


@pytest.fixture
def stream():
    J = pj.TemporalGraph(weights(3, density=1), 4, labels="abc")
    return pj.PolynomialFilter.from_monomial(J, [[1, 2], [3, 4], [5, 6]]).stream()


def test_memory_is_constant(stream):
    before = len(pickle.dumps(stream))
    assert stream.push(np.ones((3, 5000), np.float32)).dtype == np.float32
    assert len(pickle.dumps(stream)) == before


@pytest.mark.parametrize(
    "bad", [[1, np.nan, 2], [1, 2], np.ones((2, 3)), np.ones((3, 2, 2)), 1, np.ones((3, 0))]
)
def test_a_rejected_sample_changes_nothing(stream, bad):
    stream.push([1, 2, 3])
    before = pickle.dumps(stream)
    with pytest.raises(ValueError, match=r"shape|NaN"):
        stream.push(bad)
    assert pickle.dumps(stream) == before


def test_the_callers_buffer_may_be_reused(stream):
    twin, buffer = pickle.loads(pickle.dumps(stream)), np.ones((3, 4))
    stream.push(buffer), twin.push(np.ones((3, 4)))
    buffer[:] = 7
    assert_array_equal(stream.push(buffer), twin.push(buffer))


def test_a_labelled_step_is_matched(stream):
    twin = pickle.loads(pickle.dumps(stream))
    step = pd.Series({"c": 3.0, "a": 1.0, "b": 2.0}, name="noon")
    result = stream.push(step)
    assert (list(result.index), result.name) == (["c", "a", "b"], "noon")
    assert_allclose(result.sort_index(), twin.push([1, 2, 3]))
    assert_allclose(stream.push(step.to_xarray()).sortby("index"), twin.push([1, 2, 3]))


def test_format_1_keeps_opening():
    """The file holds the filter L_T ⊗ L_G on a path of 3, and its stream after [1, 2, 4]."""
    with (Path(__file__).parent / "stored" / "format_1.pickle").open("rb") as file:
        polynomial, stream = pickle.load(file)
    L, X = graph_matrix(np.eye(3, k=1) + np.eye(3, k=-1)), np.array([[1, 0], [2, 5], [4, 1]])
    expected = L @ X @ (np.eye(2) - delay(2, boundary="zero")).T
    assert_allclose(polynomial.filter(X), expected, atol=1e-12)
    assert_allclose(stream.push(X[:, 1]), expected[:, 1], atol=1e-12)
