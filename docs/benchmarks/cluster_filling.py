"""Part of ``make benchmark-cluster``: a lazy fill with 10% missing, beside release 86c4bad.

The default of 0.25 GB takes about four minutes. ``--gigabytes 4.8`` is four times the workers'
memory.
"""

import argparse
import os
import tempfile
from functools import partial
from pathlib import Path

import dask.array as da
import numpy as np
import release
import zarr
from distributed import Client, LocalCluster
from scipy import signal
from workload import nearest_neighbours

import pygsp_joint as pj

LIMIT = 600e6  # Of each worker's memory, in bytes.
LEARNED = 2**12  # Steps.
MISSING = 0.1  # Half of it in single readings, and half in outages of a day.


def weather(W, n_times, index):
    """Return one chunk of hourly readings, and which of them are hidden."""
    rng, laplacian = np.random.default_rng(index), np.diag(W.sum(axis=1)) - W.toarray()
    size, hours = len(laplacian), index * n_times + np.arange(n_times)
    fronts = np.linalg.solve(laplacian + 0.2 * np.eye(size), rng.standard_normal((size, n_times)))
    readings = signal.lfilter([1], [1, -0.9], fronts) + 3 * np.sin(2 * np.pi * hours / 24)
    share = 1 - np.sqrt(1 - MISSING)
    outages = (rng.random((size, n_times // 24 + 1)) < share)[:, np.arange(n_times) // 24]
    hidden = outages | (rng.random(fronts.shape) < share)
    return readings + rng.normal(0, 0.2, fronts.shape), hidden


def lazy_fill(source_path, chunk):
    """Learn a model and start two workers. Return the fill, and the judge that stops them."""
    source, W = zarr.open_array(source_path), nearest_neighbours(chunk[0])
    target_path = Path(source_path).with_name(f"out{os.getpid()}")
    layout = {"shape": source.shape, "chunks": chunk, "dtype": float, "compressors": None}
    target = zarr.create_array(target_path, **layout)
    model = pj.JointModel.from_data(W, source[:, : min(chunk[1], LEARNED)])
    any_port = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    workers = LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        scheduler_kwargs=any_port,
        memory_limit=LIMIT,
    )
    client = Client(workers)
    client.run(exec, "import pygsp_joint, zarr")  # Starting up is no part of the fill.
    before = client.run(os.getpid)

    def judge(_):
        with workers, client:
            killed = len(before.items() - client.run(os.getpid).items())
        (truth, hidden), first = weather(W, chunk[1], 0), np.s_[:, : chunk[1]]
        fills = (target[first], model.inpaint(source[first]))
        return killed, *(np.sqrt(np.mean((X - truth)[hidden] ** 2)) for X in fills)

    return lambda: da.store(model.inpaint(da.from_zarr(source)), target, lock=False), judge


def main(folder, chunk, n_chunks):
    W, shape = nearest_neighbours(chunk[0]), (chunk[0], n_chunks * chunk[1])
    store = partial(zarr.create_array, shape=shape, chunks=chunk, dtype=float, compressors=None)
    source, missing = store(folder / "in"), 0.0
    for index in range(n_chunks):
        readings, hidden = weather(W, chunk[1], index)
        source[:, index * chunk[1] : (index + 1) * chunk[1]] = np.where(hidden, np.nan, readings)
        missing += hidden.mean() / n_chunks
    print(
        f"A learned model fills {source.nbytes / 1e9:.2f} GB with {missing:.1%} missing, "
        f"on two workers of {LIMIT / 1e9:.1f} GB each"
    )
    ours, theirs = release.race(lazy_fill, str(folder / "in"), chunk, rounds=1, turn=0)
    for name, outcome in (("Now", ours), ("The release", theirs)):
        if outcome:
            killed, lazily, in_memory = outcome.verdict
            print(
                f"  {name:<12}{outcome.seconds:>6.1f} s, {killed} workers killed. RMS error "
                f"{lazily:.3f}, and {in_memory:.3f} in memory"
            )
    if theirs:
        print(f"  {theirs.seconds / ours.seconds:.1f} times as fast")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tiny", action="store_true", help="only check that it runs")
    parser.add_argument("--gigabytes", type=float, default=0.25)
    options = parser.parse_args()
    shape = (10, 256) if options.tiny else (64, 2**14)
    count = 2 if options.tiny else max(1, round(options.gigabytes * 1e9 / (8 * np.prod(shape))))
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch), shape, count)
