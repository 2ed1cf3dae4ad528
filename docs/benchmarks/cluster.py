"""``make benchmark-cluster``: Dask's overhead, and a signal far larger than the workers' memory.

With the filling it takes about twenty minutes, and needs 20 GB in the temporary folder.
"""

import argparse
import os
import tempfile
from functools import partial
from pathlib import Path

import dask.array as da
import zarr
from distributed import Client, LocalCluster
from routes import N, dask_overhead, dask_routes
from workload import Scale, seconds

LIMIT = 600e6


def cluster(**options):
    any_port = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    return LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", scheduler_kwargs=any_port, **options
    )


def overhead(scale):
    size, n_times = scale.size(N), 512 if scale.tiny else 2048
    print(f"Time relative to the call in memory, at {size:,} x {n_times:,}")
    with cluster() as workers, Client(workers, set_as_default=False) as client:
        for name, route in dask_routes(scale, n_times).items():
            threads, processes = (dask_overhead(scale, *route, on) for on in ("threads", client))
            print(f"  {name:<24}  threads {threads:.1f}  2 processes {processes:.1f}", flush=True)


def larger_than_memory(scale, folder):
    size, n_times = scale.size(N), 1_024 if scale.tiny else 61_440
    gigabytes, start = 8 * size * n_times / 1e9, n_times // 2 - 512
    print(f"Zarr to Zarr: {gigabytes:.1f} GB on two workers of {LIMIT / 1e9:.1f} GB each")
    signal = da.random.default_rng(0).standard_normal((size, n_times), chunks=(size, 256))
    store = partial(zarr.create_array, shape=signal.shape, dtype=float, compressors=None)
    source = store(folder / "in", chunks=(size // 4, 256))
    da.store(signal, source, lock=False)
    routes = list(dask_routes(scale, n_times).items())
    for name, (f, options, chunks) in routes[:1] if scale.tiny else routes:  # Workers start slowly.
        target = store(folder / "out", chunks=chunks, overwrite=True)
        with cluster(memory_limit=LIMIT) as workers, Client(workers) as client:
            before = client.run(os.getpid)
            lazy = f.filter(da.from_zarr(source, chunks=chunks), **options)
            taken = seconds(partial(da.store, lazy, target, lock=False))
            killed = len(before.items() - client.run(os.getpid).items())
        # These filters forget quickly, so a window of the input gives its middle.
        short, _, _ = dask_routes(scale, 1024)[name]
        expected = short.filter(source[:, start : start + 1024], **options)[:, 400:600]
        error = abs(target[:, start + 400 : start + 600] - expected).max()
        print(
            f"  {name:<24}{taken:>5.0f} s, {killed} workers killed, error {error:.0e}", flush=True
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tiny", action="store_true", help="only show that it runs, in seconds")
    scale = Scale(parser.parse_args().tiny)
    overhead(scale)
    with tempfile.TemporaryDirectory() as scratch:
        larger_than_memory(scale, Path(scratch))
