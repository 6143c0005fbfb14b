import numpy as np
import pytest

from mne_gradart import simulate_recording

SMALL = {"sfreq": 500, "n_channels": 3, "n_volumes": 3, "n_movements": 1, "seed": 4}


def test_the_heart_changes_neither_the_eeg_nor_the_gradient_artefact():
    plain, beating = simulate_recording(**SMALL), simulate_recording(**SMALL, pulse=True, n_loops=2)
    assert plain.beats.size == 0
    assert np.array_equal(plain.brain.get_data(), plain.without_gradient.get_data())
    assert np.array_equal(beating.brain.get_data("eeg"), plain.brain.get_data())
    gradients = [s.raw.get_data() - s.without_gradient.get_data() for s in (plain, beating)]
    np.testing.assert_allclose(gradients[1][:3], gradients[0], atol=1e-15)
    assert gradients[1][3:].std(axis=1).min() > 1e-4
    assert beating.raw.ch_names[3:] == ["ECG", "CWL1", "CWL2"]


def test_the_artefact_buries_the_eeg(sim, score):
    assert -8 < score(sim.without_gradient, sim.brain) < 0


def test_the_t_wave_is_taller_than_the_r_wave(sim):
    at = np.round(sim.beats[1:-1] * 250).astype(int)
    beat = sim.brain.get_data("ECG")[0][at[:, None] + np.arange(-25, 100)].mean(axis=0)
    assert np.argmax(beat[:50]) == 25
    assert 1.1 < beat[50:].max() / beat[25] < 2


def test_ectopic_beats_come_early(simulate):
    intervals = np.diff(simulate(n_channels=1, heart_rate=80, n_ectopics=5).beats)
    assert 60 / np.median(intervals) == pytest.approx(80, abs=3)
    assert np.sum(intervals < 0.8 * np.median(intervals)) == 5


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"n_loops": 2}, "pulse=True"),
        ({"pulse": True, "heart_rate": 1.1}, "heart_rate must be"),
        ({"pulse": True, "n_ectopics": 99}, "n_ectopics=99"),
    ],
)
def test_impossible_hearts_are_refused(settings, message):
    with pytest.raises(ValueError, match=message):
        simulate_recording(**SMALL, **settings)


def test_random_state_is_the_seed():
    def data(**seeding):
        return simulate_recording(sfreq=500, n_channels=1, n_volumes=1, **seeding).raw.get_data()

    assert np.array_equal(data(random_state=4), data(seed=4))
    assert np.array_equal(data(random_state=np.random.default_rng(4)), data(seed=4))
    assert not np.array_equal(*(data(random_state=np.random.RandomState(n)) for n in (1, 2)))
    with pytest.raises(ValueError, match="Give one of them"):
        data(seed=1, random_state=2)


def test_free_variation_has_its_size_and_stays_in_three_patterns(simulate):
    steady, swaying = (simulate(n_channels=24, pulse_variation=size) for size in (0.0, 0.6))
    assert np.array_equal(steady.brain.get_data(), swaying.brain.get_data())
    beats = steady.without_gradient.get_data("eeg") - steady.brain.get_data("eeg")
    free = swaying.without_gradient.get_data("eeg") - steady.without_gradient.get_data("eeg")
    assert free.std() / beats.std() == pytest.approx(0.6, abs=0.15)
    powers = np.linalg.svd(free, compute_uv=False) ** 2
    assert powers[:3].sum() / powers.sum() > 0.99 > powers[:2].sum() / powers.sum()
    with pytest.raises(ValueError, match="Add pulse=True"):
        simulate_recording(**SMALL, pulse_variation=0.5)
