import os
import signal as signals
import time

import dask
import dask.array as da
import numpy as np
import pytest
import xarray as xr
import zarr
from dask.callbacks import Callback
from distributed import Client, LocalCluster
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from reference import (
    graph_matrix,
    monomial_sum,
    neighbours,
    one_sided,
    smooth,
    times,
    vec,
    weights,
    zero_phase,
)

import pygsp_joint as pj
from pygsp_joint.chunked import by_frequency, by_vertex, parts
from pygsp_joint.engines.taps import Taps
from pygsp_joint.engines.tiled import TiledMatrix

KINDS = {
    "general": lambda f: f,
    "causal": lambda f: f.fit(7, 3),
    "two-sided": lambda f: f.fit(3, 2, causal=False),
    "adjoint": lambda f: f.fit(2, 2, causal=False).adjoint(),
    "order 0": lambda f: f.fit(0, 0),
}


@pytest.mark.filterwarnings("ignore:The causal fit")
@given(
    kind=st.sampled_from(sorted(KINDS)),
    bank=st.sampled_from([[smooth], [one_sided], [zero_phase], [smooth, zero_phase]]),
    boundary=st.sampled_from(["periodic", "reflect", "zero"]),
    T=st.sampled_from([1, 7, 16, 23]),
    batch=st.sampled_from([(), (3,)]),
    chunks=st.tuples(st.sampled_from([3, 5, -1]), st.sampled_from([2, 9, -1]), st.just(2)),
    dtype=st.sampled_from(["f8", "f4", "c16", "i8"]),
    method=st.sampled_from(["chebyshev"] * 4 + ["exact"]),
)
def test_any_chunking_gives_the_same(kind, bank, boundary, T, batch, chunks, dtype, method):
    f = KINDS[kind](pj.JointFilter(pj.TemporalGraph(weights(8), T, boundary=boundary), bank))
    X = np.random.default_rng(T).normal(0, 3, (8, T, *batch)).astype(dtype)
    with pytest.MonkeyPatch.context() as patch, dask.config.set(scheduler="synchronous"):
        patch.setattr(by_frequency, "_CHUNK_BYTES", (400, 400))
        lazy, expected = f.filter(da.from_array(X, chunks[: X.ndim]), method), f.filter(X, method)
        assert (lazy.shape, lazy.dtype) == (expected.shape, expected.dtype)
        tolerance = 1e-4 if dtype == "f4" else 1e-11
        assert_allclose(lazy.compute(), expected, atol=tolerance, strict=True)
        if kind == "general":
            back = f.synthesize(expected, method)
            assert_allclose(f.synthesize(lazy, method).compute(), back, atol=tolerance)


def test_flat_and_labelled_arrays_stay_lazy(joint, signal):
    f = pj.JointFilter(pj.TemporalGraph(joint.graph, 6, labels="abcdefg"), smooth)
    array = xr.DataArray(signal.T, {"time": range(6), "site": list("abcdefg")})[:, ::-1]
    lazy = f.filter(array.chunk(time=2))
    assert isinstance(lazy.data, da.Array)
    xr.testing.assert_allclose(lazy.compute(), f.filter(array))
    assert_allclose(f.filter(da.from_array(vec(signal), 10)).compute(), vec(f.filter(signal)))


@pytest.mark.parametrize("chunks", [(-1, 3), (2, 3)])
@pytest.mark.parametrize("order", [None, (5, 4)])
def test_nan_in_a_chunk_is_an_error_once_computed(joint, signal, chunks, order):
    signal[5, 4] = np.nan
    lazy = pj.JointFilter(joint, smooth).filter(da.from_array(signal, chunks), order=order)
    with pytest.raises(ValueError, match="vertex 5, time 4"):
        lazy.compute()


@pytest.mark.parametrize("order", [None, (5, 4)])
def test_the_graph_is_one_key_of_the_task_graph(order, monkeypatch):
    monkeypatch.setattr(by_frequency, "_CHUNK_BYTES", (400, 400))
    f = pj.JointFilter(pj.TemporalGraph(weights(8), 60), smooth)
    tasks = f.filter(da.ones((8, 60), chunks=(-1, 6)), "chebyshev", order).dask
    holders = [
        key
        for key, task in tasks.items()
        if isinstance(getattr(task, "value", task), TiledMatrix | Taps)
    ]
    assert len(holders) == 1
    assert sum(holders[0] in needed for needed in tasks.get_all_dependencies().values()) >= 10


def rows_sent(p, X, chunks, monkeypatch):
    sent = []

    def send(values, rows):
        sent.append(len(rows))
        return values.take(rows, axis=-2)

    monkeypatch.setattr(by_vertex, "_send", send)
    assert_allclose(p.filter(da.from_array(X, chunks)).compute(), p.filter(X), atol=1e-11)
    return sum(sent)


def test_the_values_that_cross_are_the_formulas_graph_term(monkeypatch, rng):
    monkeypatch.setattr(parts, "_LARGEST_BORDER", 0)
    W, (N, T, K, L) = weights(6), (6, 10, 2, 3)
    M = np.count_nonzero(W) // 2
    p = pj.PolynomialFilter.from_monomial(pj.TemporalGraph(W, T), rng.random((K + 1, L + 1)))
    assert rows_sent(p, rng.standard_normal((N, T)), (1, -1), monkeypatch) == 2 * M * L
    assert p.message_count == 2 * M * T * L + N * T * K
    assert p.adjoint().message_count == 2 * M * T * L + 2 * N * T * K


def test_ordering_the_vertices_shrinks_the_borders(monkeypatch, rng):
    W, X = neighbours(2000), rng.standard_normal((2000, 4))
    order, sent = pj.vertex_order(W), []
    assert sorted(order) == list(range(2000))
    for matrix in (W, W[order][:, order]):
        p = pj.PolynomialFilter.from_monomial(pj.TemporalGraph(matrix, 4), [[1, 0.1]])
        sent.append(rows_sent(p, X, (500, -1), monkeypatch))
    assert sent[1] < sent[0] / 5


@pytest.mark.parametrize(("L", "room"), [(13, 0), (13, 0.3), (12, 0.3), (13, 1), (13, 9), (1, 1)])
@pytest.mark.parametrize("name", ["laplacian", "directed"])
def test_borders_of_any_depth_give_the_dense_filter(L, room, name, engine, rng, monkeypatch):
    monkeypatch.setattr(parts, "_LARGEST_BORDER", room)
    W = np.roll(np.diag(rng.uniform(0.2, 0.5, 60)), 1, axis=1)
    X, c = rng.standard_normal((60, 7)), rng.standard_normal((2, 2, L + 1))
    p = pj.PolynomialFilter.from_monomial(pj.TemporalGraph(W, 7, 1, name), c)
    result = p.filter(da.from_array(X, (20, -1)), engine=engine).compute(scheduler="sync")
    for index in range(2):
        expected = times(monomial_sum(c[index], graph_matrix(W, name), 7, "periodic"), X)
        assert_allclose(result[..., index], expected, atol=1e-10 * abs(expected).max())


@pytest.mark.parametrize("options", [{"order": 4}, {"method": "exact"}, {"order": (2, 3)}])
@pytest.mark.parametrize("rows", [(0, 7, 0), (3, 0, 4)])
def test_empty_chunks_are_harmless(options, rows, boundary, rng):
    f = pj.JointFilter(pj.TemporalGraph(weights(7), 9, boundary=boundary), [smooth, one_sided])
    if options.get("order") == (2, 3):
        f, options = f.fit(2, 3, causal=False), {}
    X, chunks = rng.standard_normal((7, 9, 2)), (rows, (0, 4, 0, 5, 0), (1, 0, 1))
    for call in (f.analyze, f.synthesize):
        lazy = call(da.from_array(X, chunks), **options)
        assert lazy.chunks[:3] == chunks[: lazy.ndim]
        assert_allclose(lazy.compute(scheduler="sync"), call(X, **options), atol=1e-11)


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    options = {
        "host": "127.0.0.1",
        "threads_per_worker": 1,
        "local_directory": str(tmp_path_factory.mktemp("workers")),
        # Even without a dashboard, the scheduler would serve HTTP on the fixed port 8787.
        "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    }
    with LocalCluster(n_workers=2, **options) as cluster, Client(cluster.scheduler_address) as it:
        yield it


ROUTES = pytest.mark.parametrize(
    ("order", "chunks"),
    [(None, (-1, 40)), ((6, 8), (-1, 40)), ((6, 8), (250, 100))],
    ids=["by frequency", "by time", "by vertex"],
)


@pytest.fixture
def large(rng, monkeypatch):
    monkeypatch.setattr(by_frequency, "_CHUNK_BYTES", (2**18, 2**18))
    J = pj.TemporalGraph(neighbours(1000) / 4, 400)
    return pj.JointFilter(J, smooth), rng.standard_normal(J.shape)


@ROUTES
def test_zarr_to_zarr_on_a_cluster(client, large, order, chunks, tmp_path):
    f, X = large
    zarr.create_array(tmp_path / "in", data=X, chunks=da.from_array(X, chunks).chunksize)
    f.filter(zarr.open(tmp_path / "in"), order=order).to_zarr(tmp_path / "out")
    assert_allclose(zarr.open(tmp_path / "out")[:], f.filter(X, order=order), atol=1e-10)


@ROUTES
def test_losing_a_worker_mid_run_loses_nothing(client, large, order, chunks, tmp_path):
    f, X = large

    def end_worker_once(block, block_id=None):
        if block_id == (0, 2):
            try:
                (tmp_path / "ended").mkdir()
            except FileExistsError:
                return block
            time.sleep(0.2)
            os.kill(os.getpid(), signals.SIGTERM)
            time.sleep(5)
        return block

    client.wait_for_workers(2)
    before = set(client.run(os.getpid).values())
    with dask.config.set({"distributed.admin.large-graph-warning-threshold": "200 kB"}):
        lazy = f.filter(da.from_array(X, chunks), order=order)  # So the graph is sent ahead.
    lazy = lazy.map_blocks(end_worker_once, meta=X[:0])
    assert_allclose(lazy.compute(), f.filter(X, order=order), atol=1e-10)
    client.wait_for_workers(2)
    assert len(before - set(client.run(os.getpid).values())) == 1


@pytest.mark.parametrize(
    ("options", "chunks"),
    [
        ({"order": 40}, (-1, 1000)),
        ({"method": "exact"}, (-1, 1000)),
        ({"order": (5, 4)}, (-1, 1000)),
        ({"order": (5, 4)}, (50, 1000)),
    ],
)
def test_neither_coefficients_nor_matrices_make_a_large_task_graph(client, options, chunks):
    J = pj.TemporalGraph(weights(150, density=1) / 100, 2000)
    f = pj.JointFilter(J, smooth)
    with dask.config.set({"distributed.admin.large-graph-warning-threshold": "200 kB"}):
        lazy = f.filter(da.ones(J.shape, chunks=chunks).cumsum(axis=0), **options)
        result = lazy.compute()  # Dask's warning would be an error here.
    assert_allclose(result, f.filter(np.ones(J.shape).cumsum(axis=0), **options), atol=1e-9)


@pytest.mark.filterwarnings("ignore:Running on a single-machine scheduler")
def test_a_result_for_threads_does_without_the_client(client, large):
    f, X = large
    with dask.config.set(
        {"distributed.admin.large-graph-warning-threshold": "200 kB"}, scheduler="threads"
    ):
        lazy = f.filter(da.from_array(X), order=3)
    assert_allclose(lazy.compute(scheduler="threads"), f.filter(X, order=3), atol=1e-10)


@pytest.mark.filterwarnings("ignore:Running on a single-machine scheduler")
def test_no_task_merges_chunks_into_a_large_block():
    f = pj.JointFilter(pj.TemporalGraph(neighbours(4000), 2048), smooth)
    X, sizes = da.ones(f.G.shape, chunks=(-1, 64)), []
    watch = Callback(posttask=lambda key, result, *_: sizes.append(np.asarray(result).nbytes))
    with watch, dask.config.set({"array.rechunk.method": "tasks"}):  # A client may be up.
        f.filter(X, order=1).sum().compute(scheduler="sync", optimize_graph=False)
    assert 2**20 < max(sizes) <= 2**23
