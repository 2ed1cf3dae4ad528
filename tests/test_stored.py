"""Objects that a release stored keep opening, and give what they gave then."""

import gzip
import pickle
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pygsp_joint as pj


@pytest.fixture
def stored():
    with gzip.open(Path(__file__).parent / "stored" / "d2d4e17.pickle.gz") as file:
        return pickle.load(file)


def test_stored_graphs_have_their_matrices_and_their_transform(stored):
    X, graphs = stored["X"], stored["graphs"]
    J, outputs = graphs.pop("with a basis")
    assert_allclose(J.jft(X), outputs["jft"], atol=1e-12)
    for name, (J, outputs) in graphs.items():
        assert (f"{J.boundary} {J.representation}", J.fs, J.labels) == (name, 4, tuple("abcdef"))
        assert_allclose(J.L.toarray(), outputs["L"], atol=1e-12)
        assert_allclose(J.joint_laplacian.toarray(), outputs["joint_laplacian"], atol=1e-12)
        # The signs of eigenvectors that were not stored were those of the writer's process.
        assert_allclose(abs(J.jft(X)), abs(outputs["jft"]), atol=1e-10)


@pytest.mark.parametrize(("method", "tolerance"), [("exact", 1e-10), ("chebyshev", 1e-5)])
def test_stored_filters_give_their_outputs(stored, method, tolerance):
    assert {type(f).__name__ for f, _ in stored["filters"].values()} >= set(pj.filters.__all__)
    for name, (f, output) in stored["filters"].items():
        found = f.filter(stored["X"], method=method)
        assert_allclose(found, output, atol=tolerance * np.abs(output).max(), err_msg=name)


@pytest.mark.parametrize("name", ["periodic fit", "periodic spectrum"])
def test_a_stored_fit_or_spectrum_still_knows_its_matrix(stored, name):
    f, _ = stored["filters"][name]
    f.G.graph.compute_laplacian("normalized")
    with pytest.raises(ValueError, match="has changed"):
        f.filter(stored["X"])
