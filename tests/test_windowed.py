import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from reference import weights
from scipy.signal import ShortTimeFFT, get_window

import pygsp_joint as pj

MODES = ["onesided", "onesided2X", "twosided", "centered"]


def hann(length=8, hop=3, fs=1, **options):
    return ShortTimeFFT(get_window("hann", length), hop, fs, scale_to="magnitude", **options)


@pytest.mark.parametrize("fft_mode", MODES)
@pytest.mark.parametrize(("T", "length", "mfft"), [(23, 8, 8), (24, 7, 16), (5, 10, 11)])
def test_it_is_scipys_transform_of_the_extended_modes(T, length, mfft, fft_mode, boundary, rng):
    J, stft = (
        pj.TemporalGraph(weights(5, density=1), T, boundary=boundary),
        hann(length, 3, 1, fft_mode=fft_mode, mfft=mfft),
    )
    X = rng.standard_normal((5, T, 2))
    if not stft.onesided_fft and T == 24:
        X = X + 1j * rng.standard_normal(X.shape)
    J.graph.compute_fourier_basis()
    Y, n_windows = J.windowed_jft(X, stft), stft.p_num(T)
    for mode, batch in np.ndindex(5, 2):
        x = J.graph.U[:, mode] @ X[..., batch]
        pair = {"periodic": [x, x], "reflect": [x[::-1], x], "zero": [0 * x, 0 * x]}[boundary]
        extended = np.concatenate([*pair, pair[0], x, *pair, pair[0]])
        assert_allclose(Y[mode, ..., batch], stft.stft(extended)[:, T : T + n_windows], atol=1e-12)
    assert_allclose(J.windowed_ijft(Y, stft), X, atol=1e-12, strict=True)


def test_single_precision_stays_single(rng):
    J, X = pj.TemporalGraph(weights(5), 20), rng.standard_normal((5, 20), np.float32)
    Y = J.windowed_jft(X, stft := hann(fft_mode="centered"))
    assert Y.dtype == np.complex64
    assert_allclose(J.windowed_ijft(Y, stft), X, atol=1e-5, strict=True)


def test_a_directed_graph_needs_both_sides(rng):
    J, X = pj.TemporalGraph(np.roll(np.eye(5), 1, 1), 20, 1, "directed"), rng.random((5, 20))
    with pytest.raises(ValueError, match="twosided"):
        J.windowed_jft(X, hann())
    stft = hann(fft_mode="twosided")
    assert_allclose(J.windowed_ijft(J.windowed_jft(X, stft), stft), X, atol=1e-12)


@pytest.fixture
def frame(rng):
    hours = pd.date_range("2025-03-01", periods=30, freq="h", name="time")
    return pd.DataFrame(rng.standard_normal((30, 4)), hours, pd.Index(list("cadb"), name="site"))


@pytest.mark.parametrize("zone", [None, "Europe/Zurich"])
def test_labelled_data_comes_back_as_it_was(frame, zone):
    frame = frame.tz_localize(zone)
    J = pj.TemporalGraph.from_data(weights(4), frame, labels="abcd")
    stft = hann(fs=24, fft_mode="twosided")
    Y = J.windowed_jft(frame[::-1], stft)
    assert Y.dims == ("mode", "frequency", "window")
    assert_allclose(Y, J.windowed_jft(frame[list("abcd")].to_numpy().T, stft))
    assert_allclose(Y.frequency, stft.f)
    assert_allclose((Y.indexes["window"] - frame.index[0]) / pd.Timedelta("1D"), stft.t(30))
    shuffled = Y.sortby("frequency")[::-1, :, ::-1].T
    pd.testing.assert_frame_equal(J.windowed_ijft(shuffled, stft), frame[::-1])
    pd.testing.assert_series_equal(
        J.windowed_ijft(J.windowed_jft(frame.stack(), stft), stft), frame.stack()
    )
    bare = J.windowed_ijft(Y.drop_attrs(), stft)
    assert_allclose(bare.sel(vertex="c"), frame["c"])


def test_further_dimensions_keep_their_labels(frame):
    J, stft = pj.TemporalGraph.from_data(weights(4), frame), hann(fs=24)
    array = xr.DataArray([1.0, 2, 3], {"trial": list("xyz")}) * xr.DataArray(frame)
    array = array.rename("volts").assign_attrs(units="V")
    Y = J.windowed_jft(array, stft)
    for chosen in (list("xyz"), list("zx"), "y"):
        back = J.windowed_ijft(Y.sel(trial=chosen), stft)
        xr.testing.assert_allclose(back, array.sel(trial=chosen))
        assert (back.name, back.attrs) == ("volts", {"units": "V"})


def test_frequencies_are_labelled_in_the_graphs_units(frame):
    J = pj.TemporalGraph.from_data(weights(4), frame)
    with pytest.warns(UserWarning, match="fs=J.fs"):
        assert_allclose(J.windowed_jft(frame, hann()).frequency, [0, 3, 6, 9, 12])


def test_bad_input_names_its_cause():
    J, X = pj.TemporalGraph(weights(4), 20), np.ones((4, 20))
    Y = J.windowed_jft(X, hann())
    with pytest.raises(TypeError, match="from_window"):
        J.windowed_jft(X, np.hanning(8))
    with pytest.raises(ValueError, match="at most 40"):
        J.windowed_jft(X, hann(41))
    assert_allclose(J.windowed_ijft(J.windowed_jft(X, hann(40)), hann(40)), X)
    with pytest.raises(ValueError, match="same ShortTimeFFT"):
        J.windowed_ijft(Y, hann(hop=2))
    with pytest.raises(ValueError, match="NaN"):
        J.windowed_ijft(Y * np.nan, hann())
    with pytest.raises(ValueError, match="shorter hop"):
        J.windowed_ijft(J.windowed_jft(X, hann(hop=8)), hann(hop=8))


def test_the_plot_shows_a_burst_where_it_is():
    J, steps = pj.TemporalGraph(weights(8), 200, fs=10), np.arange(200)
    values, vectors = np.linalg.eigh(J.graph.L.toarray())
    X = np.outer(vectors[:, 5], np.cos(np.pi / 2 * steps) * np.exp(-(((steps - 120) / 10) ** 2)))
    figure, axes = pj.plotting.plot_spectrogram(J, X, hann(16, 4, 10))
    for panel, place in zip(axes, [(12, 2.5), (12, values[5]), (2.5, values[5])], strict=True):
        mesh = panel.collections[0]
        row, column = np.unravel_index(mesh.get_array().argmax(), mesh.get_array().shape)
        corners = mesh.get_coordinates()
        assert (corners[row, column] < place).all() and (place < corners[row + 1, column + 1]).all()
    plt.close(figure)
