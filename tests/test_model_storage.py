"""Saved models: they come back whole, and other files are refused."""

import contextlib
import datetime
import gzip
import io
import itertools
import pickle
import zipfile
from dataclasses import replace
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from stored import write_models, write_stages

import pygsp_joint as pj
from pygsp_joint.model.storage import archive

STORED = Path(__file__).parent / "stored"
LEADER = "model/each/0/fields/0/candidates/the Gaussian model"


def answers(model, X):
    return {
        "inpaint": model.inpaint(X),
        "interval": model.interval(X),
        "forecast": model.forecast(X, 5),
        "forecast_interval": model.forecast_interval(X, 5),
        "anomalies": model.anomalies(X),
    }


@pytest.fixture(scope="module")
def X():
    return np.load(STORED / "model_1_outputs.npz")["X"]


@pytest.fixture(scope="module")
def model(X):
    G = nx.path_graph(["a", 2, 3.5, ("b", 1), "é"])
    return pj.JointModel.from_data(G, X, bounds=(0, None))


@pytest.fixture
def path(model, tmp_path):
    model.save(tmp_path / "model.npz")
    return tmp_path / "model.npz"


def rewritten(path, **changes):
    with np.load(path) as file:
        arrays = {**file, **changes}
    np.savez(path, **{name: array for name, array in arrays.items() if array is not None})
    return path


def assert_near(found, expected, X, job):
    """The promise for an earlier format: 0.05 of a sensor's deviation, in RMS where it differs."""
    found, X = np.asarray(found, float), np.asarray(X)
    assert_array_equal(np.isnan(found), np.isnan(expected), job)
    sensors = found.shape.index(len(X), "interval" in job)
    sizes = np.ma.masked_invalid(X).std(axis=1).filled(0) ** (job != "anomalies")
    sizes = np.where(sizes > 0, sizes, np.median(sizes, axis=0)).reshape(len(X), 1, -1)
    errors = np.moveaxis(found - expected, sensors, 0).reshape(len(X), -1, sizes.shape[2]) / sizes
    differ = abs(errors) > 0 if job != "anomalies" else ~np.isnan(errors)
    assert np.sqrt(np.sum(errors[differ] ** 2) / max(differ.sum(), 1)) < 0.05, job


def stored(folder, name):
    """Return a stored model, and the answers that it gave."""
    path = STORED / folder / name
    return pj.JointModel.load(f"{path}.npz"), np.load(f"{path}_answers.npz")


def copies(model, folder, name, tmp_path):
    """Yield the model as it is saved today, and its old pickle if there is one."""
    model.save(tmp_path / "again.npz")
    yield pj.JointModel.load(tmp_path / "again.npz")
    if (path := STORED / folder / f"{name}.pickle.gz").exists():
        yield pickle.loads(gzip.decompress(path.read_bytes()))


def test_format_1_keeps_opening(X):
    model = pj.JointModel.load(STORED / "model_1.npz")
    expected = np.load(STORED / "model_1_outputs.npz")
    assert model.labels == tuple("abcde")
    for name, found in answers(model, X).items():
        assert_near(found, expected[name], X, name)
    with pytest.raises(ValueError, match="step"):
        model.inpaint(pd.DataFrame(X.T, pd.date_range("2025", periods=X.shape[1]), list("abcde")))


@pytest.mark.parametrize("name", ["variables", "cycles_and_roots", "unseen_sensors"])
def test_models_of_the_last_release_answer_as_they_did(name, tmp_path):
    model, expected = stored("86c4bad", name)
    for copy in (model, *copies(model, "86c4bad", name, tmp_path)):
        for job, found in write_models.answers(copy, write_models.dated(expected["X"])).items():
            assert_near(found, expected[job], expected["X"], job)


def test_format_2_keeps_opening():
    model, expected = stored("format_2", "station")
    data, covariates = write_models.station(expected["X"], expected["sun"])
    for job, found in write_models.answers(model, data, covariates=covariates).items():
        assert_near(found, expected[job], expected["X"], job)


@pytest.mark.parametrize("name", [case.__name__ for case in write_stages.CASES])
def test_each_stage_of_format_2_answers_as_it_did(name, tmp_path):
    model, expected = stored("4675f2d", name)
    for copy in copies(model, "4675f2d", name, tmp_path):
        found = write_stages.answers(name, copy, expected["X"], expected.get("covariates"))
        for job in found:
            assert_near(found[job], expected[job], expected["X"], job)


@pytest.mark.parametrize("name", ["counts", "factors", "kriging"])
def test_format_3_keeps_opening(name):
    model, expected = stored("format_3", name)
    found = write_stages.answers(name, model, expected["X"], expected.get("covariates"))
    for job in found:
        assert_near(found[job], expected[job], expected["X"], job)


def test_a_saved_or_pickled_model_gives_the_same_answers(model, path, X):
    expected = answers(model, X)
    for copy in (pj.JointModel.load(str(path)), pickle.loads(pickle.dumps(model))):
        assert copy.labels == model.labels
        for name, found in answers(copy, X).items():
            assert_array_equal(found, expected[name])
    with np.load(path, allow_pickle=False) as file:
        assert {array.dtype.kind for array in file.values()} <= set("bifU")


def test_a_failed_write_leaves_the_old_file_whole(model, path, monkeypatch):
    def fail(file, **arrays):
        file.write(b"half")
        raise OSError("No space left on device")

    before = path.read_bytes()
    monkeypatch.setattr(np, "savez_compressed", fail)
    with pytest.raises(OSError, match="space"):
        model.save(path)
    assert path.read_bytes() == before
    assert list(path.parent.iterdir()) == [path]
    with pytest.raises(FileNotFoundError, match="Create it"):
        model.save(path.parent / "absent" / "model.npz")


def relabelled(model, labels):
    return pj.JointModel(replace(model._network, labels=labels), model._variables)


def test_any_label_is_pickled_and_bytes_are_saved(model, tmp_path):
    days = relabelled(model, tuple(datetime.date(2025, 1, day) for day in range(1, 6)))
    with pytest.raises(TypeError, match="Pickle the model"):
        days.save(tmp_path / "model.npz")
    assert not list(tmp_path.iterdir())
    assert pickle.loads(pickle.dumps(days)).labels == days.labels
    labels = (b"a", "a", b"\xff", (b"b", 1), b"")
    relabelled(model, labels).save(tmp_path / "model.npz")
    assert pj.JointModel.load(tmp_path / "model.npz").labels == labels


def test_a_restored_model_warns_of_unordered_nodes(X, tmp_path):
    with pytest.warns(UserWarning, match="out of order"):
        model = pj.JointModel.from_data(nx.path_graph([2, 0, 1, 3, 4]), X[:, :3])
    model.save(tmp_path / "model.npz")
    for copy in (pj.JointModel.load(tmp_path / "model.npz"), pickle.loads(pickle.dumps(model))):
        with pytest.warns(UserWarning, match="out of order"):
            copy.inpaint(X[:, :3])


def test_no_flipped_bit_in_the_list_of_arrays_changes_what_is_read(path):
    """Each array has zip's own checksum. The last entries of the list are tried byte by byte."""
    with np.load(STORED / "model_1.npz") as file:
        kept = ["kind", "format", "variable0/member0/taps", "variable0/member1/level"]
        np.savez_compressed(path.with_name("few.npz"), **{name: file[name] for name in kept})
    whole, expected = (
        path.with_name("few.npz").read_bytes(),
        archive.read(path.with_name("few.npz")),
    )
    start = [i for i in range(len(whole)) if whole.startswith(b"PK\1\2", i)][-2]
    for place, bit in itertools.product(range(start, len(whole)), (0, 6)):
        damaged = bytearray(whole)
        damaged[place] ^= 1 << bit
        path.write_bytes(damaged)
        with contextlib.suppress(ValueError, MemoryError):
            np.testing.assert_equal(archive.read(path), expected)


def test_a_truncated_or_damaged_file_is_refused_or_unharmed(model, path, X, rng):
    whole, expected = path.read_bytes(), model.__getstate__()
    for share in (0.001, 0.5, 0.999):
        path.write_bytes(whole[: int(share * len(whole))])
        with pytest.raises(ValueError, match="truncated"):
            pj.JointModel.load(path)
    refused = 0
    for place in rng.integers(len(whole), size=20):
        path.write_bytes(whole[:place] + bytes([whole[place] ^ 0x55]) + whole[place + 1 :])
        try:
            found = pj.JointModel.load(path).__getstate__()
        except (ValueError, MemoryError):
            refused += 1
        else:
            np.testing.assert_equal(found, expected)
    assert refused > 10


def test_foreign_files_are_refused(path):
    for write in (
        lambda: path.write_bytes(b""),
        lambda: path.write_text("time,a,b\n"),
        lambda: path.write_bytes(pickle.dumps({})),
        lambda: np.savez(path, format=1, x=np.ones(3)),
    ):
        write()
        with pytest.raises(ValueError, match=r"no \.npz file|not written by JointModel\.save"):
            pj.JointModel.load(path)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"format": np.array(4)}, "newer.*Upgrade"),
        ({"labels": np.array([{}], object)}, "pickle"),
        ({"labels": np.array('["a"]')}, "labels"),
        ({"laplacian/indices": np.full(13, 99)}, "ind"),
        ({f"{LEADER}/residuals/var/taps": None}, "taps is missing"),
        ({f"{LEADER}/mean/scaling/scale": np.zeros((5, 1, 1))}, "scale has impossible values"),
        ({f"{LEADER}/mean/scaling/level": np.zeros((4, 1, 1))}, "level has shape"),
        ({"model/names": np.array(["a", "b"])}, "names"),
        ({"step": np.array(60.0)}, "checksum"),
        ({"checksum": None}, "checksum"),
        ({"format": np.array(1)}, "checksum"),
    ],
)
def test_arrays_that_cannot_be_a_model_are_refused(path, changes, message):
    with pytest.raises(ValueError, match=message):
        pj.JointModel.load(rewritten(path, **changes))


def test_an_array_beyond_memory_is_refused_unread(path):
    header = io.BytesIO()
    declared = {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)}
    np.lib.format.write_array_header_1_0(header, declared)
    with zipfile.ZipFile(rewritten(path, nodes=None), "a") as archive:
        archive.writestr("nodes.npy", header.getvalue())
    with pytest.raises(ValueError, match="declares 8,000,000,000,000 bytes"):
        pj.JointModel.load(path)
