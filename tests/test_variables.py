"""Several variables: their names, their options, and what they tell each other."""

import pickle
from dataclasses import replace

import dask.array as da
import numpy as np
import pandas as pd
import pygsp
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

import pygsp_joint as pj
from pygsp_joint.model.multivariate import coupling
from pygsp_joint.model.multivariate.coupling import Coupling

N, T = 6, 240
G = pygsp.graphs.Ring(N)


def weather(seed, n_times=T):
    """Humidity follows from temperature and dew point. Pressure has nothing to do with them."""
    rng = np.random.default_rng(seed)

    def field():
        shocks = rng.normal(size=n_times) + 0.6 * rng.normal(size=(N, n_times))
        return signal.lfilter([0.4], [1, -0.9], shocks)

    temp = 15 + 3 * field()
    dew = temp - np.logaddexp(0, 4 + 2 * field())
    humidity = 100 * np.exp(17.62 * (dew / (243.12 + dew) - temp / (243.12 + temp)))
    found = {"temp": temp, "dew": dew, "humidity": humidity, "pressure": 1000 + 5 * field()}
    coords = {"station": list("abcdef"), "time": pd.date_range("2025", periods=n_times, freq="h")}
    return xr.Dataset({name: (tuple(coords), x.round(1)) for name, x in found.items()}, coords)


def with_outages(data, seed=0):
    rng = np.random.default_rng(seed)
    shape = (N, data.sizes["time"] // 12)
    return data.map(lambda x: x.where(np.repeat(rng.random(shape) > 0.1, 12, axis=1)))


def errors(filled, truth, given):
    return np.sqrt(((filled - truth) ** 2).where(given.isnull()).mean()).to_pandas()


TRUTH = weather(0)
GIVEN = with_outages(TRUTH)
RELATED = ["temp", "dew", "humidity"]


@pytest.fixture(scope="module")
def model():
    return pj.JointModel.from_data(G, GIVEN, bounds={"humidity": (0, 95)}, markers=[-999])


@pytest.fixture(scope="module")
def alone(model):
    return pj.JointModel(model._network, replace(model._variables, coupling=Coupling()))


def test_related_variables_inform_each_other_and_the_unrelated_one_is_left(model, alone):
    truth = weather(1) + xr.Dataset({"temp": 8, "dew": 8, "humidity": 0, "pressure": 0})
    given = with_outages(truth, 1)
    together, apart = model.inpaint(given), alone.inpaint(given)
    assert (errors(together, truth, given) < 0.6 * errors(apart, truth, given))[RELATED].all()
    assert together.pressure.equals(apart.pressure)
    assert together.where(given.notnull()).equals(given)
    assert together.humidity.where(given.humidity.isnull()).max() <= 95 < together.pressure.min()
    assert "Its fills also use" in model.summary().split("\npressure")[0]
    assert "Its fills also use" not in model.summary().split("\npressure")[1]


def test_intervals_and_samples_shrink_with_the_errors(model, alone):
    truth = weather(2, 360)[RELATED]
    given = with_outages(truth, 2)
    (low, high), wide = model.interval(given), alone.interval(given)

    def in_holes(x):
        return x.where(given.isnull()).to_dataarray().mean()

    assert 0.82 < in_holes((low <= truth) & (truth <= high)) < 0.97
    assert in_holes(high - low) < 0.6 * in_holes(wide[1] - wide[0])
    draws = model.sample(given, 4, seed=0)
    assert in_holes((low <= draws) & (draws <= high)) == pytest.approx(0.9, abs=0.04)


def test_a_fault_in_one_variable_does_not_pass_to_another(model, alone):
    faulty = GIVEN.copy(deep=True)
    holes = GIVEN.temp.isnull().to_numpy() & (np.arange(T) % 12 == 5)
    faulty.dew.values[holes] += 40
    together, apart = (errors(one.inpaint(faulty), TRUTH, GIVEN).temp for one in (model, alone))
    assert together < 0.7 * apart


def test_a_station_without_one_instrument_is_filled_from_its_others(model, alone):
    given = TRUTH.assign(dew=TRUTH.dew.where(TRUTH.station != "c"))
    together, apart = (errors(one.inpaint(given), TRUTH, given).dew for one in (model, alone))
    assert together < 0.6 * apart


def test_a_twin_with_the_same_holes_does_not_hide_a_partner(rng):
    truth = TRUTH[["temp"]].isel(time=slice(120))
    given = with_outages(truth)
    given["fahrenheit"] = 1.8 * given.temp + 32
    given["other"] = 2 * truth.temp + rng.normal(0, 0.2, truth.temp.shape)
    assert errors(pj.inpaint(G, given), truth, given).temp < 0.2


def test_variables_on_one_logger_leave_room_for_a_partner_on_another(rng):
    truth = TRUTH[["temp"]].isel(time=slice(120))
    given = with_outages(truth)
    for copy in range(4):
        given[f"copy {copy}"] = given.temp + rng.normal(0, 0.1, truth.temp.shape)
    given["other"] = truth.temp + rng.normal(0, 0.3, truth.temp.shape)
    assert errors(pj.inpaint(G, given), truth, given).temp < 0.35


def test_a_weaker_partner_stands_in_where_an_exact_one_has_holes_too(rng):
    truth = weather(0, 480)[["temp"]]
    given = with_outages(truth)
    is_shared = given.temp.isnull() & (np.arange(480) // 12 % 8 == 0)
    given["twin"] = truth.temp.where(~is_shared)
    given["other"] = truth.temp + rng.normal(0, 0.6, truth.temp.shape)
    assert errors(pj.inpaint(G, given).where(is_shared), truth, given).temp < 0.7


def test_unrelated_variables_of_a_short_record_are_filled_as_alone():
    truth = xr.Dataset({name: weather(605 + i, 120).temp for i, name in enumerate("uvw")})
    given = with_outages(truth, 6)
    assert_allclose(pj.inpaint(G, given).u, pj.inpaint(G, given.u))


def test_a_partner_counts_only_at_the_stations_where_it_is_related(rng):
    """With the same weights at all stations, the error is 0.98."""
    other = TRUTH.temp + rng.normal(0, 0.1, (N, T))
    given = GIVEN[["temp"]].assign(other=other.where(other.station < "e", other.data[:, ::-1]))
    assert errors(pj.inpaint(G, given), TRUTH, given).temp < 0.9


def test_a_variable_that_drifts_from_its_relation_is_filled_at_its_own_offset(model, alone):
    truth = weather(1, 960)
    truth["dew"] = truth.dew + 3 * np.cos(np.arange(960) / 150)
    given = with_outages(truth, 1)
    together, apart = (errors(one.inpaint(given), truth, given) for one in (model, alone))
    assert together.dew < 0.6 * apart.dew


def test_variables_are_matched_by_name(model, alone):
    given = GIVEN.isel(time=slice(60))
    filled, backwards = model.inpaint(given), given[list(given)[::-1]]
    assert model.inpaint(backwards).equals(filled)
    assert model.forecast(backwards, 2).equals(model.forecast(given, 2))
    assert model.inpaint(backwards.to_dataarray("name")).to_dataset("name").equals(filled)
    assert model.inpaint(given[["dew"]]).equals(alone.inpaint(given)[["dew"]])
    lazy = model.inpaint(backwards.chunk(time=25))
    assert isinstance(lazy.dew.data, da.Array)
    xr.testing.assert_allclose(lazy.compute(), filled)
    with pytest.raises(ValueError, match=r"has 'rain'\. Select or rename"):
        model.inpaint(given.rename(dew="rain"))
    with pytest.raises(ValueError, match="'dew' has no observation"):
        model.inpaint(given.assign(dew=np.nan * given.dew))


def test_declared_markers_are_holes_with_every_method(model):
    given = GIVEN.isel(time=slice(48))
    assert model.inpaint(given.fillna(-999)).equals(model.inpaint(given))
    options = {"method": "tikhonov", "weights": (1, 1), "bounds": {"dew": (None, 5)}}
    filled = pj.inpaint(G, given.fillna(-999), markers=[-999], **options)
    assert filled.equals(pj.inpaint(G, given, **options))
    assert filled.dew.where(given.dew.isnull()).max() == 5 < filled.pressure.min()


def test_a_coupled_model_is_saved_and_pickled(model, tmp_path):
    given = GIVEN[["pressure", *RELATED]].isel(time=slice(48)).fillna(-999)
    model.save(tmp_path / "model.npz")
    copy = pickle.loads(pickle.dumps(pj.JointModel.load(tmp_path / "model.npz")))
    assert copy.interval(given)[0].equals(model.interval(given)[0])
    assert copy.summary() == model.summary()


def test_unnamed_records_that_are_alike_are_variables_if_related(rng):
    first = TRUTH.temp.to_numpy()[:, :120]
    holes = np.dstack([GIVEN[name].isnull()[:, :120] for name in ("temp", "dew")])
    truth = np.dstack([first, first - 1 + rng.normal(0, 0.1, first.shape)])
    model = pj.JointModel.from_data(G, np.where(holes, np.nan, truth))
    together = model.inpaint(np.where(holes, np.nan, truth))[..., 0]
    apart = model.inpaint(np.where(holes, np.nan, truth)[..., 0])  # They may also be trials.
    assert abs(together - first).mean() < 0.5 * abs(apart - first).mean()


@pytest.mark.parametrize(("axis", "count"), [("component", 2), ("trial", 1)])
def test_names_make_variables_unless_they_name_trials(axis, count, rng):
    data = xr.DataArray(rng.normal(size=(N, 3, 2)), {axis: ["u", "v"]}, ("station", "time", axis))
    assert repr(pj.JointModel.from_data(G, data)).endswith(f"n_variables={count})")


def test_too_many_variables_are_filled_alone_with_a_warning(monkeypatch):
    monkeypatch.setattr(coupling, "MOST_VARIABLES", 1)
    given = GIVEN[["temp", "dew"]].isel(time=slice(9, 15))
    with pytest.warns(UserWarning, match="2 variables is filled alone, since at most 1"):
        filled = pj.inpaint(G, given)
    assert_allclose(filled.dew, pj.inpaint(G, given.dew))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kind": {"rain": "amount"}}, "names 'rain', but the variables are 'temp'"),
        ({"bounds": {"dew": 3}}, "low, high"),
        ({"kind": "angle", "method": "wiener"}, "Leave out kind"),
        ({"traits": np.ones(N), "method": "tv"}, "Leave out kind"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        pj.inpaint(G, GIVEN, **options)


def test_covariates_are_needed_as_they_were_learned(model):
    times = pd.date_range("2025", periods=12, freq="h")
    known = pd.DataFrame({"sun": np.arange(12.0) % 5, "wind": np.arange(12.0) % 3}, times)
    given = GIVEN.temp.isel(time=slice(9))
    needy = pickle.loads(pickle.dumps(pj.JointModel.from_data(G, given, covariates=known)))
    ahead = needy.forecast(given, 3, covariates=known)
    assert_array_equal(needy.forecast(given, 3, covariates=known[["wind", "sun"]]), ahead)
    with pytest.raises(ValueError, match="'sun', 'wind'"):
        needy.inpaint(given)
    with pytest.raises(ValueError, match="2025-01-01 12:00"):
        needy.forecast(given, 4, covariates=known)
    with pytest.raises(ValueError, match="learned without covariates"):
        model.inpaint(GIVEN, covariates=known)
