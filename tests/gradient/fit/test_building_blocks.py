"""Invariants of the pieces that every method stands on."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from mne_gradart._core import decimate, filter_causally, interpolate, median_row
from mne_gradart._core._grid import Epochs
from mne_gradart.gradient.fit import slow_part
from mne_gradart.gradient.fit._long_fft import LongFFT
from mne_gradart.gradient.fit._regression import Unexplained, orthonormal, row_powers
from mne_gradart.gradient.fit._slow import Curve
from mne_gradart.gradient.fit._stft import istft, stft


def noise(size):
    return np.random.default_rng(size).standard_normal(size)


@given(st.integers(1, 50_000))
def test_long_fft_is_the_fft(least):
    fft = LongFFT(least)
    x = noise(fft.size)
    assert least <= fft.size
    assert_allclose(fft.forward(x), np.fft.rfft(x), atol=1e-6 * np.sqrt(fft.size))
    assert_allclose(fft.inverse(np.fft.rfft(x)), x, atol=1e-6)


@given(st.integers(2, 40), st.integers(100, 900))
def test_frames_add_up_to_the_signal(hop, size):
    assert_allclose(istft(stft(noise(size), hop), hop, size), noise(size), atol=1e-12)


@given(st.floats(5, 60), st.floats(-4, 0))
def test_epochs_tile_the_signal(period, first):
    onsets = np.arange(first - 1, 500, period)
    epochs = Epochs(onsets, int(np.ceil(period + 0.01)), 500)
    assert_array_equal(epochs.paste(epochs.cut(noise(500))), noise(500))
    assert np.all(np.abs(epochs.lags) <= 1)


@given(st.integers(5, 60), st.floats(-1, 1))
def test_slow_part_sees_a_drift_and_nothing_periodic(period, slope):
    cycle = noise(period) - noise(period).mean()
    drift = 3 + slope * np.arange(500)
    assert_allclose(slow_part(drift + np.resize(cycle, 500), period), drift, atol=abs(slope) + 1e-9)


@given(st.integers(1, 40), st.integers(4000, 5000), st.floats(0, 0.35))
def test_a_tone_in_the_passband_survives_the_way_down_and_up(factor, size, cycles):
    tone = np.cos(2 * np.pi * cycles / factor * np.arange(size))
    low = decimate(tone, factor)
    assert low.size == tone[::factor].size
    assert_allclose(low[8:-8], tone[::factor][8:-8], atol=2e-3)
    inner = slice(16 * factor, size - 16 * factor)
    assert_allclose(interpolate(low, factor)[inner], tone[inner], atol=4e-3)


@given(st.integers(2, 40), st.floats(0.66, 1))
def test_what_would_alias_is_removed_first(factor, cycles):
    tone = np.cos(2 * np.pi * cycles / factor * np.arange(4000))
    assert np.abs(decimate(tone, factor)[8:-8]).max() < 1e-3


@given(st.integers(1, 30), st.integers(1, 5))
def test_median_row_is_the_median(n_rows, n_columns):
    rows = noise(n_rows * n_columns).reshape(n_rows, n_columns)
    assert_allclose(median_row(rows), np.median(rows, axis=0))


@given(st.integers(1, 500), st.integers(2, 20))
def test_filtering_by_a_product_is_a_convolution(size, n_taps):
    x, taps = noise(size), noise(n_taps)
    assert_allclose(filter_causally(x, taps), np.convolve(x, taps)[:size], atol=1e-12)


@given(st.integers(20, 200), st.integers(1, 5))
def test_a_column_that_earlier_ones_span_is_dropped(n_rows, place):
    columns, weights = noise(6 * n_rows).reshape(n_rows, 6), 0.1 + noise(n_rows) ** 2
    basis = orthonormal(np.insert(columns, place, columns[:, :place].sum(axis=1), 1), weights)
    assert_allclose(basis.T * weights @ basis, np.eye(6), atol=1e-5)
    assert_allclose(basis @ (basis.T * weights @ columns), columns, atol=1e-4)


@given(st.integers(10, 3000))
def test_what_is_unexplained_is_the_residual_of_least_squares(n_rows):
    rows, usable = noise(200 * n_rows).reshape(n_rows, 200), np.arange(n_rows) % 5 > 0
    columns = np.vander(np.linspace(-1, 1, n_rows), 3)
    true = rows - columns @ np.linalg.lstsq(columns[usable], rows[usable], rcond=None)[0]
    left = Unexplained.by(orthonormal(columns, 1.0 * usable), rows, usable)
    powers = [np.sum(x**2, axis=1) for x in (true, np.diff(true))]
    assert_allclose(row_powers(left), powers, rtol=1e-4)
    assert_allclose(left.mixed(np.eye(2, n_rows)), true[:2], atol=1e-4)


def test_the_curve_follows_a_slow_wave_across_an_unknown_epoch():
    epochs = Epochs(np.arange(0, 3000, 50.3), 51, 3100)
    rows = epochs.cut(np.sin(np.arange(3100) / 400))
    means, known = rows.mean(axis=1), np.arange(len(epochs)) != 25
    means[25] = 100
    Curve(epochs, means, known).subtract(rows, epochs)
    assert np.abs(rows[2:-2]).max() < 0.005
