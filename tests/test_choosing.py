"""``choose_sensors``, against Schur complements of dense covariances and against random choices."""

from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd
import pygsp
import pytest
from numpy.testing import assert_allclose
from reference import neighbours
from scipy import signal, sparse

import pygsp_joint as pj
from pygsp_joint.model import selection

STORED = Path(__file__).parent / "stored"
NAMES = list("abcdefghijkl")
SILENT, CONSTANT = "h", "l"


def left(matrix, read):
    """The summed variance of all sensors, given those that are read."""
    solved = np.linalg.solve(matrix[np.ix_(read, read)], matrix[read])
    return np.trace(matrix) - np.sum(matrix[read] * solved)


def test_each_choice_leaves_the_least_variance_over_all_quantities(rng):
    rows = [rng.standard_normal((9, 9)) * 0.3 ** np.arange(9) for _ in range(2)]
    reports = [np.ones(9, bool), np.arange(9) % 3 > 0]

    def total(read):
        pairs = zip(rows, reports, strict=True)
        return sum(left(F @ F.T, [n for n in read if has[n]]) for F, has in pairs)

    expected = [4]
    while len(expected) < 7:
        expected.append(min(set(range(9)) - set(expected), key=lambda n: total([*expected, n])))
    factors = [selection.Factor(F.copy(), has) for F, has in zip(rows, reports, strict=True)]
    assert list(selection.ranking(factors, sparse.eye_array(9), [4]))[:7] == expected


def test_cells_choose_from_draws_nearly_as_well_as_the_whole_from_the_covariance(rng, monkeypatch):
    monkeypatch.setattr(selection, "_CELL", 50)
    W = sparse.csr_array(sparse.block_diag([neighbours(390), np.zeros((10, 10))]))
    root = np.linalg.inv(np.diag(W.sum(axis=1) + 0.5) - W.toarray())
    root /= np.linalg.norm(root, axis=1, keepdims=True)
    kept, everywhere = [7, 395], np.ones(400, bool)

    def ranked(rows):
        return selection.ranking([selection.Factor(rows, everywhere)], W, kept)

    order = list(ranked(root @ rng.standard_normal((400, 200))))
    assert order[:2] == kept and sorted(order) == list(range(400))
    exact = list(islice(ranked(root.copy()), 40))
    choices = exact, order[:40], rng.choice(400, 40, False)
    best, ours, random = (left(root @ root.T, read) for read in choices)
    assert ours - best < (random - best) / 3


@pytest.fixture(scope="module")
def readings():
    """Three groups of four sensors. Each follows one course, which its second reads best."""
    rng = np.random.default_rng(0)
    courses = signal.lfilter([0.6], [1, -0.8], rng.standard_normal((3, 300))) * [[2], [4], [1.2]]
    noise = rng.standard_normal((12, 300)) * np.tile([1, 0.05, 1, 1], 3)[:, None]
    frame = pd.DataFrame((courses.repeat(4, axis=0) + noise).T, columns=NAMES)
    return frame.assign(**{SILENT: np.nan, CONSTANT: 3.0})


@pytest.fixture(scope="module")
def model(readings):
    W = np.kron(np.eye(3), np.ones((4, 4))) + 0.1 * pygsp.graphs.Path(12).W.toarray()
    return pj.JointModel.from_data(W - np.diag(W.diagonal()), readings)


def groups(names):
    return [NAMES.index(name) // 4 for name in names]


def test_each_group_gets_a_sensor_and_those_that_tell_nothing_come_last(model):
    order = model.choose_sensors(12)
    assert groups(order[:3]) == [1, 0, 2] and order[:3] == model.choose_sensors(3)
    assert sorted(order) == NAMES and order[-2:] == [SILENT, CONSTANT]
    assert model.choose_sensors(0) == []


def test_kept_sensors_lead_and_are_not_made_up_for_again(model):
    chosen = model.choose_sensors(3, keep=pd.Index(["j", "f", "j"]))
    assert chosen[:2] == ["j", "f"] and groups(chosen[2:]) == [0]


@pytest.mark.parametrize("n_draws", [1_024, 11])
def test_the_factor_has_the_readings_variances(model, readings, n_draws, monkeypatch):
    monkeypatch.setattr(selection, "_DRAWS", n_draws)
    ((rows, reports),) = selection.factors_of(model._variables.each[0])
    assert rows.shape == (12, min(12, n_draws))
    ours, measured = (rows @ rows.T)[np.ix_(reports, reports)], readings.loc[:, reports].cov()
    ours *= np.trace(measured) / np.trace(ours)
    assert_allclose(ours.diagonal(), np.diag(measured), rtol=0.1)
    if n_draws > 12:
        assert np.linalg.norm(ours - measured) < 0.15 * np.linalg.norm(measured)


@pytest.mark.parametrize(
    "name", ["model_1.npz", "86c4bad/variables.npz", "86c4bad/cycles_and_roots.npz"]
)
def test_models_of_earlier_releases_can_choose(name):
    model = pj.JointModel.load(STORED / name)
    everyone = list(model.labels or range(model.n_vertices))
    assert sorted(model.choose_sensors(len(everyone))) == sorted(everyone)


def test_an_earlier_model_puts_its_unseen_sensors_last():
    model = pj.JointModel.load(STORED / "86c4bad/unseen_sensors.npz")
    assert set(model.choose_sensors(3)) == {"b", "c", "e"}


def test_variables_count_alike_whatever_their_units(rng):
    X = rng.standard_normal((4, 60, 2)) * [1, 1e6]
    X[1, :, 0] *= 30
    X[3, :, 1] *= 5
    model = pj.JointModel.from_data(pygsp.graphs.Path(4), X)
    assert model.choose_sensors(2) == [1, 3]
    for keep in ([4], [-1], [True], [1.0], ["a"]):
        with pytest.raises(ValueError, match="indices from 0 to 3"):
            model.choose_sensors(2, keep=keep)


def test_progress_is_shown_when_asked(model, capsys):
    model.choose_sensors(2, progress=True)
    assert "2/2" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("count", "keep", "error", "words"),
    [
        (13, (), ValueError, "to 12, the number of all sensors, but got 13"),
        (1, ["a", "b"], ValueError, "count from 2"),
        (-1, (), ValueError, "whole number"),
        (1.5, (), ValueError, "whole number"),
        (2, ["z"], ValueError, "labels such as 'a', but got 'z'"),
        (2, [0], ValueError, "labels such as 'a', but got 0"),
        (2, [["a"]], ValueError, "labels such as"),
        (2, "a", TypeError, r"Try \['a'\]"),
    ],
)
def test_what_cannot_be_is_named(model, count, keep, error, words):
    with pytest.raises(error, match=words):
        model.choose_sensors(count, keep=keep)
