"""Part of ``make benchmark-cluster``: filling a record of four times the workers' memory."""

import os
import tempfile
from functools import partial
from pathlib import Path

import dask.array as da
import numpy as np
import zarr
from cluster import LIMIT, cluster
from distributed import Client
from scipy import signal
from workload import nearest_neighbours, seconds

import pygsp_joint as pj

N, CHUNK = 64, 2**14
OUTAGE = np.s_[:8, 5_000:5_048]  # In every fourth chunk, eight sensors fail for two days.


def weather(W, index):
    """Return one chunk of hourly readings."""
    rng, laplacian = np.random.default_rng(index), np.diag(W.sum(axis=1)) - W.toarray()
    fronts = np.linalg.solve(laplacian + 0.2 * np.eye(N), rng.standard_normal((N, CHUNK)))
    days = np.sin(2 * np.pi * (index * CHUNK + np.arange(CHUNK)) / 24)
    return signal.lfilter([1], [1, -0.9], fronts) + 3 * days + rng.normal(0, 0.2, fronts.shape)


def fill(folder):
    n_chunks = int(np.ceil(4 * 2 * LIMIT / (8 * N * CHUNK)))
    shape, W = (N, n_chunks * CHUNK), nearest_neighbours(N)
    store = partial(
        zarr.create_array, shape=shape, chunks=(N, CHUNK), dtype=float, compressors=None
    )
    source, target = store(folder / "in"), store(folder / "out")
    for index in range(n_chunks):
        readings = weather(W, index)
        if index % 4 == 0:
            readings[OUTAGE] = np.nan
        source[:, index * CHUNK : (index + 1) * CHUNK] = readings

    print(f"Filling {source.nbytes / 1e9:.1f} GB on two workers of {LIMIT / 1e9:.1f} GB each")
    with cluster(memory_limit=LIMIT) as workers, Client(workers) as client:
        before, models = client.run(os.getpid), []
        lazy = da.from_zarr(source)
        learning = seconds(lambda: models.append(pj.JointModel.from_data(W, lazy)))
        filling = seconds(lambda: da.store(models[0].inpaint(lazy), target, lock=False))
        killed = len(before.items() - client.run(os.getpid).items())
    print(f"  learned in {learning:.0f} s, filled in {filling:.0f} s, {killed} workers killed")

    errors = []
    for index in range(0, 40, 4):
        steps, truth = np.s_[:, index * CHUNK : (index + 1) * CHUNK], weather(W, index)[OUTAGE]
        errors.append(
            [X[OUTAGE] - truth for X in (target[steps], models[0].inpaint(source[steps]))]
        )
    lazily, in_memory = np.sqrt(np.mean(np.square(errors), axis=(0, 2, 3)))
    print(f"  RMS error in ten outages: {lazily:.3f}, and {in_memory:.3f} in memory")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        fill(Path(scratch))
