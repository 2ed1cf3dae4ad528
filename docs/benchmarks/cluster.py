"""``make benchmark-cluster``: Dask's overhead, and a signal far larger than the workers' memory.

It takes about twenty minutes, and needs 20 GB of free disk in the temporary folder.
"""

import os
import tempfile
from functools import partial
from pathlib import Path

import dask.array as da
import numpy as np
import zarr
from distributed import Client, LocalCluster
from workload import ORDER, nearest_neighbours, race, response, seconds

import pygsp_joint as pj

N = 10_000
LIMIT = 600e6


def cluster(**options):
    any_port = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    return LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", scheduler_kwargs=any_port, **options
    )


def routes(n_times):
    W = nearest_neighbours(N)
    order = pj.vertex_order(W)
    f = pj.JointFilter(pj.TemporalGraph(W[order][:, order], n_times), response)
    p = f.fit(10, ORDER, causal=False)
    return {
        "general, by frequency": (f, {"order": ORDER}, (N, 256)),
        "polynomial, by time": (p, {}, (N, 256)),
        "polynomial, by vertex": (p, {}, (N // 4, 256)),
    }


def overhead():
    print(f"Time relative to the call in memory, at {N:,} x 2,048")
    X = np.random.default_rng(0).standard_normal((N, 2048))
    with cluster() as workers, Client(workers, set_as_default=False) as client:
        for name, (f, options, chunks) in routes(2048).items():

            def lazily(scheduler, f=f, options=options, chunks=chunks):
                signal = da.ones(X.shape, chunks=chunks)
                return f.filter(signal, **options).sum().compute(scheduler=scheduler)

            calls = {"threads": partial(lazily, "threads"), "2 processes": partial(lazily, client)}
            best = race({"memory": partial(f.filter, X, **options), **calls})
            ratios = (f"{key} {best[key] / best['memory']:.1f}" for key in calls)
            print(f"  {name:<24}", *ratios, sep="  ", flush=True)


def larger_than_memory(folder):
    n_times = 61_440
    size = 8 * N * n_times
    print(f"Zarr to Zarr: {size / 1e9:.1f} GB on two workers of {LIMIT / 1e9:.1f} GB each")
    signal = da.random.default_rng(0).standard_normal((N, n_times), chunks=(N, 256))
    store = partial(zarr.create_array, shape=signal.shape, dtype=float, compressors=None)
    source = store(folder / "in", chunks=(N // 4, 256))
    da.store(signal, source, lock=False)
    for name, (f, options, chunks) in routes(n_times).items():
        target = store(folder / "out", chunks=chunks, overwrite=True)
        with cluster(memory_limit=LIMIT) as workers, Client(workers) as client:
            before = client.run(os.getpid)
            lazy = f.filter(da.from_zarr(source, chunks=chunks), **options)
            taken = seconds(partial(da.store, lazy, target, lock=False))
            killed = len(before.items() - client.run(os.getpid).items())
        # These filters forget quickly, so a window of the input gives its middle.
        short, _, _ = routes(1024)[name]
        expected = short.filter(source[:, 30_000:31_024], **options)[:, 400:600]
        error = abs(target[:, 30_400:30_600] - expected).max()
        print(
            f"  {name:<24}{taken:>5.0f} s, {killed} workers killed, error {error:.0e}", flush=True
        )


if __name__ == "__main__":
    overhead()
    with tempfile.TemporaryDirectory() as scratch:
        larger_than_memory(Path(scratch))
