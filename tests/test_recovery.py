from functools import partial

import numpy as np
import pygsp
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from reference import delay, graph_matrix, neighbours, vec, weights
from scipy import linalg, signal

import pygsp_joint as pj
from pygsp_joint.engines import team
from pygsp_joint.engines.recurrence import has_numba
from pygsp_joint.spectrum import bands, records

stationary_fill = partial(pj.inpaint, method="wiener")
METHODS = ["wiener", "tikhonov", "sobolev"]
SPECTRA = {
    "white": lambda lt, lg: 4 + 0 * lg + 0 * lt.real,
    "smooth": lambda lt, lg: 1 / (0.2 + lg + 2 * abs(lt) ** 2) ** 2,
    "resonant": lambda lt, lg: np.exp(-lg / 3) / abs(1 - (1 - lt) + 0.8 * (1 - lt) ** 2) ** 2,
    "rough": lambda lt, lg: 0.3 + lg * abs(lt) ** 2,
    "one-sided": lambda lt, lg: np.exp(lt.imag - lg / 5),
}


def rms(errors):
    return np.sqrt(np.nanmean(abs(errors) ** 2))


def sample(W, psd, T, count, rng):
    """Draw a process by dense transforms, and cut it so that it is not periodic."""
    values, U = np.linalg.eigh(graph_matrix(W))
    power = psd(1 - np.exp(-2j * np.pi * np.fft.fftfreq(2 * T)), values[:, None])
    white = np.fft.fft(rng.standard_normal((count, len(W), 2 * T)))
    X = U @ np.fft.ifft(np.sqrt(power) * white)[..., :T]
    return np.real_if_close(np.moveaxis(X, 0, -1), 1e4)


@pytest.fixture(params=["eigenvectors", "polynomials"])
def route(request, monkeypatch):
    if request.param == "polynomials":
        monkeypatch.setattr(bands, "_LARGEST_EXACT", 0)
        monkeypatch.setattr(team, "available_cores", lambda: 1)  # Threads slow such small graphs.
        has_numba()  # Small work takes the quicker kernel only once that is loaded.


@pytest.fixture(scope="module")
def weather():
    return pj.datasets.us_weather()


@pytest.mark.parametrize("name", SPECTRA)
@pytest.mark.parametrize(("count", "bound"), [(1, 0.2), (12, 0.1)])
def test_a_known_spectrum_is_found(name, count, bound, route, rng):
    W = neighbours(100).toarray()
    J, X = pj.TemporalGraph(W, 200), sample(W, SPECTRA[name], 200, count, rng) + 50
    grid = J.lambda_t, J.lambda_g[:, None]
    assert rms(np.log(pj.estimate_psd(J, X).evaluate(*grid)[0] / SPECTRA[name](*grid))) < bound


def test_a_spectrum_from_records_with_holes_serves_the_wiener_filter(rng):
    W, psd = neighbours(100).toarray(), SPECTRA["resonant"]
    J, X = pj.TemporalGraph(W, 200, boundary="reflect"), sample(W, psd, 200, 2, rng)
    estimate = pj.estimate_psd(W, np.where(rng.random(J.shape) < 0.3, np.nan, X[..., 0]))
    noisy = X[..., 1] + rng.standard_normal(J.shape)
    ours, oracle = (rms(pj.filters.Wiener(J, s, 1) @ noisy - X[..., 1]) for s in (estimate, psd))
    assert ours < 1.03 * oracle


def test_denoising_the_weather(weather, rng):
    noisy = weather.readings + rng.normal(0, 2, weather.readings.shape)
    assert rms(pj.denoise(weather.graph, noisy, noise=2) - weather.readings) <= 1.3
    assert rms(pj.denoise(weather.graph, noisy) - weather.readings) <= 1.35


def test_denoising_nears_the_filter_that_knows_the_spectrum(route, rng):
    W, psd = neighbours(150).toarray(), SPECTRA["smooth"]
    J, X = pj.TemporalGraph(W, 128, boundary="reflect"), sample(W, psd, 128, 1, rng)[..., 0]
    noisy = X + rng.normal(0, 0.5, X.shape)
    oracle = rms(pj.filters.Wiener(J, psd, 0.25).filter(noisy, "exact") - X)
    assert rms(pj.denoise(J, noisy, 0.5) - X) < 1.03 * oracle
    assert rms(pj.denoise(J, noisy) - X) < 1.05 * oracle
    assert_allclose(pj.denoise(J, noisy, 0), noisy, atol=1e-9)


@pytest.mark.parametrize(("seed", "kept"), [(0, 1), (1, 0.7), (2, 1), (3, 0.7)])
def test_a_flat_floor_under_a_sharp_peak_is_not_underestimated(seed, kept):
    rng, G = np.random.default_rng(seed), pygsp.graphs.Ring(50)
    X = np.sin(np.arange(200) / 9 + 2 * np.pi * np.arange(50)[:, None] / 50)
    noisy = np.where(rng.random(X.shape) < kept, X + rng.standard_normal(X.shape), np.nan)
    assert rms(pj.denoise(G, noisy) - X) < 1.15 * rms(pj.denoise(G, noisy, 1) - X)


def test_a_steep_spectrum_is_learned_through_holes(route, rng):
    def psd(lt, lg):
        return 1 / ((0.01 + lg) ** 2 * (0.01 + abs(lt) ** 2))

    W = neighbours(600).toarray()
    J, X = pj.TemporalGraph(W, 48), sample(W, psd, 48, 1, rng)[..., 0]
    given = np.where(rng.random(X.shape) < 0.5, np.nan, X)
    assert rms(stationary_fill(J, given) - X) < rms(pj.inpaint(J, given, method="sobolev") - X)
    grid = J.lambda_t, J.lambda_g[:, None]
    assert rms(np.log(pj.estimate_psd(J, given).evaluate(*grid)[0] / psd(*grid))) < 0.5


@pytest.mark.parametrize("share", [0, 0.01])
def test_a_gap_at_the_end_of_steep_trends_leaves_the_spectrum_alone(share):
    W, rng = neighbours(40).toarray(), np.random.default_rng(0)
    X = sample(W, SPECTRA["smooth"], 108, 1, rng)[..., 0]
    X += rng.normal(0, 10, (40, 1)) * np.linspace(-1, 1, 108)
    given = np.where(rng.random(X.shape) < share, np.nan, X)
    given[:, -7:] = np.nan
    J = pj.TemporalGraph(W, 108, boundary="reflect")
    grid = J.lambda_t, J.lambda_g[:, None]
    whole, holed = (pj.estimate_psd(J, x).evaluate(*grid) for x in (X, given))
    assert rms(np.log(whole / holed)) < 0.5


@pytest.mark.parametrize("kept", [0.1, 0.3, 0.5])
def test_the_wiener_estimate_beats_sobolev_at_its_best(weather, kept, rng):
    hidden = rng.random(weather.readings.shape) > kept
    given = np.where(hidden, np.nan, weather.readings)

    def error(**options):
        return rms((stationary_fill(weather.graph, given, **options) - weather.readings)[hidden])

    grid = [(gamma, epsilon) for gamma in (0.01, 0.1, 0.4) for epsilon in (0.003, 0.03, 0.2)]
    best = min(error(method="sobolev", weights=pair) for pair in grid)
    assert error() <= 0.92 * best
    assert error(method="sobolev") <= 1.03 * best


def hourly(rng, N=40, T=600):
    """Fronts, local weather and a daily cycle, correlated by distance and not by the graph."""
    G = pygsp.graphs.Sensor(N, seed=1)
    distances = np.linalg.norm(G.coords[:, None] - G.coords, axis=2)

    def field(reach, memory, length=T):
        values = np.linalg.cholesky(np.exp(-distances / reach)) @ rng.normal(size=(N, length))
        return signal.lfilter([np.sqrt(1 - memory**2)], [1, -memory], values)

    daily = (4 + field(0.3, 0, 1)) * np.sin(2 * np.pi * np.arange(T) / 24)
    return G, 1000 + 4 * field(2, 0.98) + field(0.2, 0.8) + daily + 2 * field(0.3, 0, 1)


@pytest.mark.parametrize("method", METHODS)
def test_outages_a_dead_vertex_and_a_lost_step_are_filled(method, route, rng):
    G, X = hourly(rng)
    holes = {"outage": np.s_[3, 100:268], "vertex": np.s_[7], "step": np.s_[:, 300]}
    given = X.copy()
    for hole in holes.values():
        given[hole] = np.nan
    filled = pj.inpaint(G, given, method=method)
    assert_array_equal(filled[~np.isnan(given)], X[~np.isnan(given)])
    assert np.isfinite(filled).all()
    for hole in holes.values():
        assert rms((filled - X)[hole]) < 0.6 * X.std()


def test_a_daily_cycle_is_learned_from_few_readings(route, rng):
    G, X = hourly(rng)
    given = np.where(rng.random(X.shape) < 0.85, np.nan, X)
    errors = [rms(pj.inpaint(G, given, method=method) - X) for method in METHODS]
    assert errors[0] < 0.92 * min(errors[1:])


@pytest.mark.parametrize("method", ["tikhonov", "sobolev"])
def test_a_penalty_is_its_dense_least_squares(method, rng):
    W, X = weights(6, density=0.8), rng.normal(5, 2, (6, 9))
    known = rng.random(X.shape) < 0.6
    L, D = graph_matrix(W), np.eye(9) - delay(9, boundary="reflect")
    penalty = {
        "tikhonov": 0.3 * np.kron(D.T @ D, np.eye(6)) + 0.7 * np.kron(np.eye(9), L),
        "sobolev": 0.3 * np.kron(D.T @ D, L + 0.7 * np.eye(6)),
    }[method]
    expected = np.linalg.solve(np.diag(vec(known)) + penalty, vec(X * known))
    filled = pj.inpaint(W, np.where(known, X, np.nan), method=method, weights=(0.3, 0.7))
    assert_allclose(vec(filled), np.where(vec(known), vec(X), expected), atol=1e-6)


@pytest.mark.parametrize("method", METHODS)
def test_units_and_offsets_do_not_matter(method, rng):
    G, X = hourly(rng, 12, 60)
    X[rng.random(X.shape) < 0.3] = np.nan
    plain, other = pj.inpaint(G, X, method=method), pj.inpaint(G, 1e-9 * X - 1e-6, method=method)
    assert_allclose(1e9 * (other + 1e-6), plain, atol=1e-2)


@pytest.mark.parametrize("shape", [(1, 9), (5, 1), (2, 2), (6, 8, 2)])
@pytest.mark.parametrize("dtype", [np.float32, np.complex128])
@pytest.mark.parametrize("density", [0, 0.5])
def test_small_and_odd_records_keep_their_form(shape, dtype, density, rng):
    X = (rng.uniform(1, 2, shape) * (1j if dtype is np.complex128 else 1)).astype(dtype)
    X[-1, -1] = np.nan
    W = weights(shape[0], density=density)
    for Y in [pj.denoise(W, X), *(pj.inpaint(W, X, method=method) for method in METHODS)]:
        assert (Y.shape, Y.dtype) == (shape, dtype)
        assert ((abs(Y) > 0.5) & (abs(Y) < 2.5)).all()


def test_a_constant_stays_constant():
    X = np.where(np.eye(4, 5), np.nan, 3.0)
    assert_array_equal([pj.inpaint(weights(4), X), pj.denoise(weights(4), X)], 3)
    assert pj.estimate_psd(weights(4), X).evaluate(0, 0) == 0


def test_bad_input_is_named(joint, signal):
    for call in (pj.inpaint, pj.denoise, pj.estimate_psd):
        with pytest.raises(ValueError, match="no observation"):
            call(joint, np.nan * signal)
        with pytest.raises(ValueError, match="infinite"):
            call(joint, np.inf * signal)
        for graph in (joint, joint.graph):
            with pytest.raises(ValueError, match="transpose"):
                call(graph, signal.T)
    with pytest.raises(ValueError, match="noise"):
        pj.denoise(joint, signal, -1)
    with pytest.raises(ValueError, match="'sobolev'"):
        pj.inpaint(joint, signal, method="spline")
    with pytest.raises(ValueError, match="weights"):
        pj.inpaint(joint, signal, weights=(1, 1))


@pytest.mark.parametrize("method", METHODS)
def test_a_solver_that_stops_early_gives_its_residual(method, monkeypatch, rng, capsys):
    monkeypatch.setattr(records, "MAX_ITERATIONS", 1)
    G, X = hourly(rng, 12, 60)
    X[:, 20:40] = np.nan
    with pytest.warns(UserWarning, match=r"residual is \d"):
        pj.inpaint(G, X, method=method, progress=True)
    assert "100%" in capsys.readouterr().err


def test_a_large_graph_needs_no_eigenvectors(monkeypatch, rng):
    J = pj.TemporalGraph(neighbours(4000), 16)
    monkeypatch.setattr(linalg, "eigh", None)
    X = pj.stationary_signal(J, SPECTRA["smooth"], seed=0)
    hidden = rng.random(X.shape) < 0.5
    assert rms((stationary_fill(J, np.where(hidden, np.nan, X)) - X)[hidden]) < 0.7 * X.std()
    assert rms(pj.denoise(J, X + rng.normal(0, X.std(), X.shape)) - X) < 0.6 * X.std()
    assert pj.estimate_psd(J, X).evaluate(1 + 1j, 5)[0] == pytest.approx(1 / 9.2**2, rel=0.15)
