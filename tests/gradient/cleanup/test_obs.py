import numpy as np
import pytest
from numpy.testing import assert_array_equal

from mne_gradart.cleanup import OBS


def bumps(times, onsets, width):
    return sum(np.exp(-0.5 * ((times - at) / width) ** 2) for at in onsets)


@pytest.mark.parametrize("per", ["slice", "volume"])
@pytest.mark.parametrize("kind", ["mains", "rhythm", "spikes", "heart", "muscle"])
def test_takes_nothing_that_is_not_locked_to_the_scanner(kind, per, channel):
    rng, t = np.random.default_rng(0), channel.times
    added = {
        "mains": lambda: 0.5 * np.sin(2 * np.pi * 49.97 * t),
        "rhythm": lambda: 0.3 * np.sin(2 * np.pi * 11.3 * t),
        "spikes": lambda: 2 * bumps(t, rng.uniform(0, 60, 20), 0.008),
        "heart": lambda: 10 * bumps(t, np.cumsum(rng.normal(0.9, 0.04, 66)), 0.012),
        "muscle": lambda: rng.standard_normal(t.size) * bumps(t, [11, 37], 0.5),
    }[kind]()
    x = channel.eeg + 1e-4 * added
    cleaned, chosen = OBS(per=per).apply(x, channel.context())
    assert chosen == {"n_components": [0]}
    assert_array_equal(cleaned, x)


@pytest.mark.parametrize("rank", [1, 2, 3])
def test_finds_the_rank_of_a_known_residual(rank, channel):
    t = np.arange(125) / channel.sfreq
    shapes = [np.sin(2 * np.pi * 170 * t) * bumps(t, [at], 0.003) for at in (0.015, 0.03, 0.045)]
    scores = np.sin(2 * np.pi * np.outer(np.arange(960) / 16, [0.21, 0.33, 0.08])) * [90, 30, 20]
    x = channel.eeg + 1e-6 * (scores[:, :rank] @ shapes[:rank]).ravel()
    cleaned, chosen = OBS().apply(x, channel.context())
    assert chosen == {"n_components": [rank]}
    assert channel.fidelity(x) < -10
    assert 12 < channel.fidelity(cleaned) < 30


def test_a_given_rank_spares_the_slow_eeg(channel):
    cleaned, chosen = OBS(4).apply(channel.x, channel.context())
    assert chosen == {"n_components": [4]}
    assert channel.fidelity(cleaned, (1, 70)) > 18
    assert channel.fidelity(cleaned) > channel.fidelity(channel.x) + 10


@pytest.mark.parametrize(("n_volumes", "rank"), [(2, 0), (7, 2)])
def test_a_short_scan_caps_the_rank(n_volumes, rank, channel):
    n_times = n_volumes * 2 * channel.sfreq
    _, chosen = OBS(50, "volume").apply(channel.x[:n_times], channel.context(n_times))
    assert chosen == {"n_components": [rank]}


def test_each_minute_has_its_own_basis_and_a_short_end_joins_the_last(channel):
    x = np.r_[channel.eeg, channel.x[::-1], channel.eeg[:1000]]
    cleaned, chosen = OBS().apply(x, channel.context(len(x)))
    first, second = chosen["n_components"]
    assert first == 0 < second
    assert_array_equal(cleaned[: len(channel.eeg)], channel.eeg)
