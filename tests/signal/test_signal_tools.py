"""Invariants of the pieces that every method stands on."""

from itertools import combinations, pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import firwin, lfilter

from mne_gradart._signal import (
    Epochs,
    SlowCurve,
    aligned_epochs,
    best_chain,
    clipped_samples,
    decimate,
    filter_causally,
    held_runs,
    interpolate,
    istft,
    median_row,
    slow_part,
    stft,
    whitening_filter,
)


def noise(size):
    return np.random.default_rng(size).standard_normal(size)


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


@given(st.integers(1, 12), st.integers(200, 3000), st.floats(-1e4, 1e4))
def test_decimating_is_a_convolution_whatever_the_offset(factor, size, offset):
    x, taps = noise(size), firwin(16 * factor + 1, 1 / max(factor, 1.01), window=("kaiser", 7))
    padded = np.pad(x, 8 * factor, "reflect", reflect_type="odd")
    expected = np.convolve(padded, taps, "valid")[::factor] if factor > 1 else x
    assert_allclose(decimate(x, factor), expected, atol=1e-9)
    assert_allclose(decimate(x + offset, factor, less=offset), expected, atol=1e-5)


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


def test_the_curve_follows_a_slow_wave_across_an_unknown_epoch():
    epochs = Epochs(np.arange(0, 3000, 50.3), 51, 3100)
    rows = epochs.cut(np.sin(np.arange(3100) / 400))
    means, known = rows.mean(axis=1), np.arange(len(epochs)) != 25
    means[25] = 100
    rows -= SlowCurve(epochs.starts[known] + 25, means[known]).rows(epochs.starts, 51, rows.dtype)
    assert np.abs(rows[2:-2]).max() < 0.005


@given(st.floats(0, 1), st.floats(-0.9, 0.9))
def test_lags_of_a_slight_drift_lie_together(first, parted):
    lags = Epochs(first + (100 + parted / 200) * np.arange(200), 101, 20_200).lags
    assert np.ptp(lags) == pytest.approx(abs(parted), abs=0.005)


@given(st.floats(20, 60), st.floats(0, 0.25))
def test_aligned_epochs_begin_between_samples(onset, cycles):
    x = np.cos(2 * np.pi * cycles * np.arange(200.0))[None]
    wanted = np.cos(2 * np.pi * cycles * (onset + np.arange(50)))
    assert_allclose(aligned_epochs(x, np.array([onset]), 50)[0, 0], wanted, atol=5e-3)


@given(st.floats(-0.95, 0.95))
def test_whitening_undoes_a_recursion(weight):
    x = lfilter([1], [1, -weight], noise(20_000))[None]
    assert_allclose(whitening_filter(x, 1, 0, memory=3), [1, -weight, 0, 0], atol=0.03)


@given(st.integers(2, 300), st.integers(2, 300), st.integers(0, 600))
def test_held_runs_are_those_long_enough(shortest, length, start):
    x = noise(1000)
    x[start : start + length] = 7
    assert held_runs(x, shortest).tolist() == [[start, start + length]] * (length >= shortest)


def test_only_a_rail_is_clipping():
    x = np.round(100 * noise(5000))
    assert not clipped_samples(x, (x.min(), x.max())).any()
    assert_array_equal(clipped_samples(x.clip(max=150), (x.min(), 150)), x >= 150)


@given(st.integers(1, 8))
def test_the_best_chain_is_the_best_of_all(count):
    merits, costs = noise(count) + 0.5, np.abs(noise(count**2)).reshape(count, count)

    def total(chain):
        steps = sum(min(costs[pair], 0.7) for pair in pairwise(chain))
        return merits[list(chain)].sum() - steps - 0.7 * (len(chain) > 0)

    found = best_chain(merits, np.arange(count), 0.7, lambda k: enumerate(costs[:k, k]))
    every = [chain for n in range(count + 1) for chain in combinations(range(count), n)]
    assert total(found) == pytest.approx(max(map(total, every)))
