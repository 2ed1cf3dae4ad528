"""The memory guard knows the real limit, and about how much each large allocation takes."""

import subprocess
import sys
import tracemalloc

import numpy as np
import pygsp
import pytest

import pygsp_joint as pj
from pygsp_joint import _checks, _memory

GIB = 2**30


@pytest.mark.parametrize(
    ("groups", "files", "left"),
    [
        ("0::/", {}, 64),
        ("0::/", {"memory.max": 4 * GIB, "memory.current": GIB}, 3),
        (
            "0::/jobs/ours",
            {
                "jobs/ours/memory.max": "max",
                "jobs/ours/memory.current": GIB,
                "jobs/memory.max": 8 * GIB,
                "jobs/memory.current": 7 * GIB,
                "jobs/memory.stat": f"anon 5\ninactive_file {GIB}",
            },
            2,
        ),
        (
            "5:cpu:/other\n4:memory:/ours",
            {
                "memory/ours/memory.limit_in_bytes": 6 * GIB,
                "memory/ours/memory.usage_in_bytes": 2 * GIB,
                "memory/ours/memory.stat": f"total_active_file {GIB}",
            },
            5,
        ),
    ],
)
def test_the_limit_is_that_of_the_process_own_group(groups, files, left, tmp_path, monkeypatch):
    files = files | {"self/cgroup": groups, "meminfo": f"MemAvailable: {64 * 2**20} kB"}
    for name, content in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{content}\n")
    monkeypatch.setattr(_memory, "_PROC", tmp_path)
    monkeypatch.setattr(_memory, "_CGROUPS", tmp_path)
    monkeypatch.setattr(_memory, "_under_ulimit", list)
    assert _memory.available_bytes() == left * GIB


UNDER_A_CAP = """
import resource, numpy as np, pygsp, pygsp_joint as pj
from pygsp_joint._memory import _PROC, _numbers
cap = _numbers(_PROC / "self/status")["VmSize"] + 2**30
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
G = pygsp.graphs.Ring(20)
long, short = pj.TemporalGraph(G, 10**9), pj.TemporalGraph(G, 365)
calls = [lambda name=name: getattr(long, name) for name in "W L D joint_laplacian e coords".split()]
calls += [
    lambda: short.U,
    lambda: pj.filters.Tikhonov(short).fit(5000, 5000),
    lambda: pj.filters.Tikhonov(long).fit(2, 2),
    lambda: pj.filters.Tikhonov(short).compute_frame(),
    lambda: pj.stationary_signal(long, 1),
    lambda: pj.TemporalGraph(pygsp.graphs.Ring(6000), 1).jft(np.ones(6000)),
]
in_use = np.empty(2**29, np.uint8)
for call in calls:
    try:
        call()
    except MemoryError as error:
        assert "GiB left" in str(error), error
    else:
        raise SystemExit("accepted")
assert short.W.shape == (7300, 7300)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux enforces ulimit -v.")
def test_under_a_cap_what_cannot_fit_is_refused_by_name():
    done = subprocess.run([sys.executable, "-c", UNDER_A_CAP], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def on_ring(N, T, **options):
    return pj.TemporalGraph(pygsp.graphs.Ring(N), T, **options)


CALLS = {
    "W": lambda: on_ring(20, 5000).W,
    "L": lambda: on_ring(20, 5000).L,
    "D": lambda: on_ring(20, 5000).D,
    "joint_laplacian": lambda: on_ring(20, 5000).joint_laplacian,
    "e": lambda: on_ring(20, 20_000).e,
    "U": lambda: on_ring(20, 40).U,
    "real U": lambda: on_ring(20, 40, boundary="reflect").U,
    "eigenvectors": lambda: on_ring(400, 1).lambda_g,
    "fit on the graph": lambda: pj.filters.Tikhonov(on_ring(20, 8)).fit(2, 120, causal=False),
    "fit in time": lambda: pj.filters.Tikhonov(on_ring(20, 2000)).fit(3, 3, causal=False),
    "weights": lambda: pj.filters.Tikhonov(on_ring(20, 64)).fit(20, 20, causal=False, weights=1),
    "signal": lambda: pj.stationary_signal(on_ring(100, 3000), lambda lt, lg: 1 + lg),
    "penalty": lambda: pj.inpaint(
        on_ring(50, 500), np.diag([np.nan] + [1] * 499)[:50], method="sobolev", weights=(1, 1)
    ),
}


@pytest.mark.parametrize("name", CALLS)
def test_an_estimate_is_within_twice_the_peak(name, monkeypatch):
    estimates, guard = [], _checks.fits_in_memory
    for module in [m for key, m in sys.modules.items() if key.startswith("pygsp_joint.")]:
        if getattr(module, "fits_in_memory", None) is guard:
            monkeypatch.setattr(module, "fits_in_memory", lambda _, n, __: estimates.append(n))
    tracemalloc.start()
    try:
        CALLS[name]()
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak / 2 <= max(estimates) <= 2 * peak
