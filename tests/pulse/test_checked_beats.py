"""Every beat is held against the ECG and the artefact, and only a heart passes for one."""

import numpy as np
import pytest
from edits import rebuilt
from numpy.testing import assert_allclose, assert_array_equal
from truth import band_pass

from mne_gradart import correct_pulse, correct_pulse_with_record, find_heartbeats
from mne_gradart.pulse import PulseRecord


@pytest.fixture(params=["with an ECG", "without"])
def witnessed(request, raw):
    return raw if request.param == "with an ECG" else raw.pick("eeg")


def test_sound_marks_stay_exactly_where_they_are(witnessed, sim):
    _, record = correct_pulse_with_record(witnessed, beats=sim.beats)
    assert_array_equal(record.beats, sim.beats)
    assert not any(record.changed_beats)


def test_wrong_marks_are_mended_and_named(witnessed, sim, corrected, score):
    marks, on_t_wave = sim.beats.copy(), np.arange(5, sim.beats.size - 3, 12)
    marks[on_t_wave] += 0.28
    extra = (sim.beats[20] + sim.beats[21]) / 2
    marks = np.sort(np.r_[np.delete(marks, 35), extra])
    with pytest.warns(RuntimeWarning, match=f"{on_t_wave.size} moved, 1 added, 1 removed"):
        result, record = correct_pulse_with_record(witnessed, beats=marks)
    assert_allclose(record.beats, sim.beats, atol=0.025)
    moved, added, removed = PulseRecord.from_dict(record.to_dict()).changed_beats
    assert_allclose(moved, sim.beats[on_t_wave], atol=0.025)
    assert_allclose([*added, *removed], [sim.beats[35], extra], atol=0.025)
    assert score(result, sim.brain) > score(corrected, sim.brain) - 0.5


@pytest.mark.parametrize("error", ["jitter", "drift"])
def test_marks_that_are_all_rough_are_retimed_by_the_ecg(raw, sim, corrected, score, error):
    beats = sim.beats[1:-1]
    errors = {
        "jitter": np.random.default_rng(0).normal(0, 0.08, beats.size),
        "drift": np.linspace(-0.2, 0.2, beats.size),
    }
    with pytest.warns(RuntimeWarning, match="were mended"):
        result = correct_pulse(raw, beats=beats + errors[error])
    assert score(result, sim.brain) > score(corrected, sim.brain) - 1


def test_marks_of_another_recording_are_named(raw):
    with pytest.warns(RuntimeWarning) as caught:
        correct_pulse(raw, beats=np.arange(0.3, 59, 0.77))
    assert "do not keep step with the ECG" in str(caught[0].message)


def test_the_beats_of_a_record_are_taken_as_they_are(raw):
    result, record = correct_pulse_with_record(raw)
    again, second = correct_pulse_with_record(raw, beats=record)
    assert_array_equal(again.get_data(), result.get_data())
    assert second.to_dict() == record.to_dict()


@pytest.mark.parametrize("seed", range(3))
def test_an_ecg_with_ventricular_beats_is_no_worse_than_none(simulate, score, seed):
    made = simulate(n_volumes=50, n_ectopics=14, n_channels=16, seed=seed)
    raw = made.without_gradient
    found, inside = find_heartbeats(raw), made.beats[(made.beats > 1) & (made.beats < 109)]
    assert np.abs(inside[:, None] - found).min(axis=1).max() < 0.02
    with_ecg, without = (score(correct_pulse(x), made.brain) for x in (raw, raw.copy().pick("eeg")))
    assert with_ecg > without - 1


@pytest.mark.parametrize("interval", [0.5, 0.75])
def test_a_bout_of_quick_blinks_is_no_heart(simulate, interval):
    raw = simulate(n_channels=16).brain.copy().pick("eeg")
    onsets = np.arange(20, 29, interval)
    onsets += np.random.default_rng(0).normal(0, 0.02, onsets.size)
    wave = np.sum(np.exp(-0.5 * ((raw.times[:, None] - onsets) / 0.06) ** 2), axis=1)
    blinking = rebuilt(raw, raw.get_data() + np.outer(np.exp(-np.arange(16) / 3), 4e-4 * wave))
    with pytest.raises(ValueError, match="No heartbeat was found"):
        correct_pulse(blinking)


def test_burst_suppression_without_an_ecg_is_not_flagged(simulate, score):
    made = simulate(n_volumes=55, n_channels=16)
    raw, truth = (x.copy().pick("eeg") for x in (made.without_gradient, made.brain))
    brain = band_pass(truth.get_data(), 250, (0.5, 100))
    brain *= np.where(raw.times % 8 < 2.5, 2.5, 0.1)
    result = correct_pulse(rebuilt(raw, raw.get_data() - truth.get_data() + brain))
    assert not [name for name in result.annotations.description if name.startswith("BAD")]
    assert score(result, rebuilt(truth, brain)) > 11
