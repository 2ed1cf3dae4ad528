"""Filters and streams that were stored earlier keep opening, and go on as they would have."""

import gzip
import pickle
from pathlib import Path

import pytest
from numpy.testing import assert_allclose


@pytest.mark.parametrize(("name", "count"), [("filters_86c4bad", 11), ("streams_3", 3)])
def test_they_give_their_outputs(name, count):
    with gzip.open(Path(__file__).parent / "stored" / f"{name}.pickle.gz") as file:
        stored = pickle.load(file)
    assert len(stored["filters"]) + len(stored["streams"]) == count
    for f, output in stored["filters"]:
        assert_allclose(f.filter(stored["X"], method="exact"), output, atol=1e-10)
    for stream, output in stored["streams"]:
        assert_allclose(stream.push(stored["X"]), output, atol=1e-10)
