import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from mne_gradart.cleanup import SSD, Variability


@pytest.mark.parametrize("factor", [0.3, 0.5, 0.9])
def test_ssd_is_the_loop_of_the_thesis(factor, channel):
    x = np.random.default_rng(0).standard_normal(600)
    expected = x.copy()
    while np.abs(slopes := np.diff(expected)).max() > 0.7:
        n = np.abs(slopes).argmax()
        expected[n : n + 2] += factor * slopes[n] * np.array([1, -1])
    assert_allclose(SSD(0.7, factor=factor).apply(x, channel.context(600))[0], expected, atol=1e-12)


@given(st.integers(2, 5000), st.floats(0.05, 0.95), st.floats(0.2, 3), st.integers(0, 99))
def test_ssd_keeps_the_mean_and_ends_under_its_threshold(channel, n, factor, threshold, seed):
    x = np.random.default_rng(seed).standard_t(3, n)
    adapted, _ = SSD(threshold, factor=factor).apply(x, channel.context(n))
    assert adapted.mean() == pytest.approx(x.mean(), abs=1e-12)
    assert np.abs(np.diff(adapted)).max() <= threshold


@pytest.mark.parametrize("at", [511, 512, 1023, 1024, 1025, 2999])
def test_ssd_spreads_a_spike_across_its_blocks(at, channel):
    x = np.zeros(3000)
    x[at] = 1000
    adapted, _ = SSD(1.0).apply(x, channel.context(3000))
    assert 0.5 < np.abs(np.diff(adapted)).max() <= 1
    assert adapted.sum() == pytest.approx(1000)
    assert 30 < np.count_nonzero(adapted) < 120


def test_ssd_threshold_is_three_deviations_within_each_stretch(channel):
    stretch = 1e-6 * (np.arange(1001) % 2)
    context = channel.context(2000, reference=(stretch, stretch + 1))
    assert SSD().apply(channel.x[:2000], context)[1] == {"threshold": pytest.approx(3e-6)}


def test_ssd_tames_an_uncorrected_artefact(channel):
    x = (channel.x + channel.artefact)[:8000]
    adapted, chosen = SSD().apply(x, channel.context(8000))
    assert np.abs(np.diff(adapted)).max() <= chosen["threshold"]
    assert 0.002 < np.ptp(adapted) / np.ptp(x) < 0.1


def test_ssd_gives_up_on_a_threshold_it_cannot_reach(channel):
    with pytest.raises(ValueError, match="higher threshold"):
        SSD(1e-20).apply(channel.x[:1000], channel.context(1000))


def test_variability_moves_a_sample_by_its_spread_towards_its_neighbours(channel):
    x = np.zeros(4000)
    x[[300, 1300]] = 1, -1
    moved, _ = Variability(0.1, max_sweeps=1).apply(x, channel.context(4000))
    assert_allclose(moved, x * (1 - np.std([1, 0, 0, 0, 0, 0, 0, 0])))


def test_variability_leaves_what_every_slice_shares(channel):
    x = np.tile(np.random.default_rng(0).integers(0, 9, 125), 32).astype(float)
    assert_array_equal(Variability(0.1).apply(x, channel.context(4000))[0], x)


@given(st.integers(0, 99))
def test_variability_never_overshoots(channel, seed):
    x = np.random.default_rng(seed).standard_t(2, 3000)
    moved, _ = Variability(0.01).apply(x, channel.context(3000))
    assert x.min() <= moved.min() < moved.max() <= x.max()
    assert np.diff(moved).std() < 0.7 * np.diff(x).std()
