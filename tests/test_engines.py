import os
import shutil
import signal as signals
import threading
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from reference import neighbours, one_sided, run_python, smooth, weights, zero_phase
from scipy import sparse

import pygsp_joint as pj
from pygsp_joint.engines import compiled, kernel, recurrence, team

BANKS = [[smooth], [one_sided], [zero_phase], [smooth, zero_phase], [smooth, one_sided, smooth]]
AGREEMENT = """
    import numpy as np, pygsp, pygsp_joint as pj
    f = pj.JointFilter(pj.TemporalGraph(pygsp.graphs.Ring(300), 70), lambda t, g: 1 / (1 + t + g))
    X = np.random.default_rng(0).normal(size=(300, 70))
    print(abs(f.filter(X, engine="numba") - f.filter(X, "exact")).max() < 1e-5)
    print(abs(f.filter(X, engine="numba") - f.filter(X, engine="scipy")).max() < 1e-12)
    from pygsp_joint.engines.kernel import advance
    print(len(advance.stats.cache_hits), pj.__file__)
"""


@given(
    N=st.sampled_from([1, 5, 40]),
    T=st.sampled_from([1, 2, 3, 8, 17, 32, 67]),
    batch=st.sampled_from([(), (3,)]),
    dtype=st.sampled_from(["f8", "c16", "f4", "c8"]),
    bank=st.sampled_from(BANKS),
    boundary=st.sampled_from(["periodic", "reflect", "zero"]),
    order=st.sampled_from([0, 1, 2, 13, None]),
)
def test_the_engines_agree(N, T, batch, dtype, bank, boundary, order):
    X = np.random.default_rng(N + T).standard_normal((N, T, *batch))
    X = X * np.exp(1j * X) if dtype[0] == "c" else X
    f = pj.JointFilter(pj.TemporalGraph(weights(N, density=0.2), T, boundary=boundary), bank)
    C = f.analyze(X, order=order, engine="scipy")
    back = f.synthesize(C, order=order, engine="scipy")
    tolerance = 1e-5 if dtype in ("f4", "c8") else 1e-12
    for engine in ("numba", "scipy"):
        ours = f.analyze(X.astype(dtype), order=order, engine=engine)
        assert abs(ours - C).max() <= tolerance * abs(C).max()
        ours = f.synthesize(C.astype(ours.dtype), order=order, engine=engine)
        assert abs(ours - back).max() <= tolerance * abs(back).max()


@pytest.mark.parametrize("T", [1, 3, 8, 40])
@pytest.mark.parametrize("name", ["laplacian", "directed"])
def test_a_large_graph_gives_plain_sparse_products_with_any_workers(name, T, rng):
    W = neighbours(40_000)
    W = W if name == "laplacian" else sparse.triu(W)
    J = pj.TemporalGraph(W / 8, T, representation=name)
    M = pj.TemporalGraph(J.graph, 1, representation=name).joint_laplacian
    X, c = rng.standard_normal(J.shape), rng.standard_normal((2, 2, 12)) / 2 ** np.arange(12)
    expected, power = 0, X
    for column in np.moveaxis(c, 2, 0):
        difference = power - np.roll(power, 1, axis=1)
        expected = expected + np.dstack([power, difference]) @ column.T
        power = M @ power
    for chosen in (0, slice(None)):
        p = pj.PolynomialFilter.from_monomial(J, c[chosen])
        results = [p.filter(X, engine="numba", workers=workers) for workers in (1, 2, 20, 99)]
        assert_allclose(results[0], expected[..., chosen], atol=1e-10)
        assert_array_equal(results[1:], [results[0]] * 3)


def test_a_graph_without_locality(engine, rng):
    J = pj.TemporalGraph(nx.barabasi_albert_graph(1200, 3, seed=0), 70, 1, "normalized")
    f, X = pj.JointFilter(J, smooth), rng.standard_normal(J.shape)
    Y = f.filter(X, order=25, engine=engine, workers=3)
    assert_allclose(Y, f.filter(X, "exact"), atol=1e-12)
    assert_array_equal(Y, f.filter(X, order=25, engine=engine, workers=1))


@pytest.mark.parametrize("order", [3, 300])
def test_extra_memory_is_bounded_at_any_order(order, boundary, rng):
    J = pj.TemporalGraph(neighbours(10_000, k=2), 1024, boundary=boundary)
    f, X = pj.JointFilter(J, smooth), rng.standard_normal(J.shape)
    pj.JointFilter(pj.TemporalGraph([[0]], 64), smooth).filter(np.ones((1, 64)), engine="numba")
    tracemalloc.start()
    f.filter(X, order=order if boundary == "periodic" else order // 5, engine="numba", workers=2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak <= 2.5 * X.nbytes


def test_calls_from_several_threads_do_not_mix(engine, rng):
    J = pj.TemporalGraph(neighbours(800), 100)
    f, records = pj.JointFilter(J, smooth), rng.standard_normal((8, *J.shape))
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(lambda X: f.filter(X, engine=engine), records))
    assert_array_equal(results, [f.filter(X, engine=engine) for X in records])


@pytest.fixture
def ctrl_c():
    """A run that was started in the background ignores SIGINT."""
    before = signals.signal(signals.SIGINT, signals.default_int_handler)
    yield
    signals.signal(signals.SIGINT, before)


def test_ctrl_c_stops_the_kernel_before_its_work_is_done(ctrl_c, monkeypatch, rng):
    J = pj.TemporalGraph(neighbours(5000), 128)
    f, X = pj.JointFilter(J, smooth), rng.standard_normal(J.shape)
    monkeypatch.setattr(compiled, "_ENTRIES_PER_CALL", 2**18)
    calls, advance, pressed, over = [], kernel.advance, threading.Event(), threading.Event()

    def counted(*arguments):
        calls.append(advance(*arguments))
        if threading.current_thread() is not threading.main_thread():
            pressed.wait(60)  # On a busy machine, this thread could else do all the work first.
            over.wait(0.05)
        elif not pressed.is_set():
            pressed.set()
            signals.raise_signal(signals.SIGINT)

    monkeypatch.setattr(kernel, "advance", counted)
    with pytest.raises(KeyboardInterrupt):
        f.filter(X, order=901, engine="numba", workers=2)
    interrupted = len(calls)
    over.set()
    Y = f.filter(X, order=901, engine="numba", workers=2)
    assert interrupted < (len(calls) - interrupted) / 4
    assert_allclose(Y, f.filter(X, engine="scipy"), atol=1e-5)


def test_the_progress_bar_reaches_its_end(joint, signal, engine, capsys):
    pj.JointFilter(joint, smooth).filter(signal, engine=engine, progress=True)
    assert "100%" in capsys.readouterr().err


def test_the_kernel_is_portable_and_its_cache_cannot_go_stale(tmp_path):
    env = os.environ | {"NUMBA_CPU_NAME": "generic", "NUMBA_CACHE_DIR": str(tmp_path)}
    assert run_python(AGREEMENT, env=env).split()[:3] == ["True", "True", "0"]
    assert run_python(AGREEMENT, env=env).split()[:3] == ["True", "True", "1"]

    changed = "import inspect; read = inspect.getsource\n"
    changed += "inspect.getsource = lambda x: read(x) + '#' * x.__name__.endswith('simd')\n"
    name = (
        "from pygsp_joint.engines.kernel import advance as a; print(a._cache._impl.filename_base)"
    )
    stored = "".join(path.name for path in tmp_path.rglob("*.nbi"))
    assert run_python(changed + name, env=env).strip() not in stored
    assert kernel.advance._cache._impl.filename_base in stored

    for path in tmp_path.rglob("*.nbc"):
        path.write_bytes(path.read_bytes()[:100])
    assert run_python(LARGE_CALL, env=env) == "True 1\n"


def test_an_installation_where_nothing_can_be_written_works(tmp_path):
    copy = tmp_path / "pygsp_joint"
    shutil.copytree(Path(pj.__file__).parent, copy, ignore=shutil.ignore_patterns("__pycache__"))
    blocked = copy / "engines" / "__pycache__"
    blocked.touch()  # A file in a folder's place stops root too, which permissions would not.
    env = os.environ | dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(blocked))
    printed = run_python(AGREEMENT, env=env, cwd=tmp_path).split()
    assert printed == ["True", "True", "0", str(copy / "__init__.py")]


def test_small_work_imports_no_optional_package():
    printed = run_python("""
        import pygsp_joint as pj
        weather = pj.datasets.us_weather()
        J = pj.TemporalGraph(weather.graph, 365)
        pj.filters.Tikhonov(J).filter(weather.readings > 0)
        extras = {"numba", "matplotlib", "pandas", "xarray", "dask", "zarr", "tqdm"}
        print(extras & set(sys.modules))
    """)
    assert printed.strip() == "set()"


LARGE_CALL = """
    import warnings, numpy as np, pygsp, pygsp_joint as pj
    f = pj.filters.Tikhonov(pj.TemporalGraph(pygsp.graphs.Ring(5100), 64))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        right = [np.allclose(f.filter(np.ones((5100, 64))), 1, atol=1e-5) for _ in range(2)]
    print(all(right), sum("Numba cannot run" in str(w.message) for w in caught))
"""


def test_auto_does_without_a_numba_that_cannot_run(tmp_path):
    assert run_python(LARGE_CALL, env=os.environ | {"NUMBA_DISABLE_JIT": "1"}) == "True 1\n"
    (tmp_path / "numba.py").write_text("raise OSError('no llvmlite.so')")
    assert run_python(LARGE_CALL, cwd=tmp_path) == "True 1\n"


def test_a_cache_that_cannot_be_saved_gives_scipy_and_one_warning(monkeypatch, rng):
    def full_disk(columns):
        raise OSError("No space left on device")

    monkeypatch.setattr(compiled, "load", full_disk)
    monkeypatch.setattr(recurrence, "_failure", {})
    f = pj.filters.Tikhonov(pj.TemporalGraph(neighbours(5100), 64))
    X = rng.standard_normal(f.G.shape)
    with pytest.warns(UserWarning, match="No space left") as caught:
        assert_array_equal([f.filter(X), f.filter(X)], [f.filter(X, engine="scipy")] * 2)
    assert [warning.filename for warning in caught] == [__file__]


def test_filtering_works_after_the_script_has_ended():
    printed = run_python("""
        import atexit, threading, numpy as np, pygsp, pygsp_joint as pj
        f = pj.filters.Tikhonov(pj.TemporalGraph(pygsp.graphs.Ring(600), 300))
        def call():
            print(f.filter(np.ones((600, 300)), engine="scipy", workers=3).mean().round(3))
        atexit.register(call)
        threading.Thread(target=lambda: (threading.main_thread().join(), call())).start()
    """)
    assert printed.split() == ["1.0", "1.0"]


def test_the_caller_works_alone_if_no_thread_can_start(monkeypatch):
    def refuse(thread):
        raise RuntimeError("can't start new thread")

    monkeypatch.setattr(threading.Thread, "start", refuse)
    monkeypatch.setattr(team, "_pool", lambda process: team._Pool())
    done = []
    team.Team(4).each(done.append, range(9))
    assert done == list(range(9))
