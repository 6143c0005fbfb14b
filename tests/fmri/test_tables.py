"""Events, regressors and physio hold the truth, in the clock of the first image."""

import mne
import numpy as np
import pytest
from edits import small
from numpy.testing import assert_allclose

from mne_gradart import correct_gradient_with_record, find_scanner_timing, fmri

N = 57


@pytest.fixture(scope="module")
def made():
    return small(n_volumes=60, n_dummies=3, n_channels=6, pulse=True, n_movements=2, rest=4)


@pytest.fixture(scope="module")
def record(made):
    return correct_gradient_with_record(made.raw)[1]


@pytest.fixture
def brain(made):
    return made.brain.copy().set_annotations(made.raw.annotations)


@pytest.mark.parametrize(("date", "cut"), [(None, 0), (None, 1.5), (1e9, 1.5)])
def test_the_events_are_the_eegs_own(made, date, cut):
    raw, first = made.raw.copy(), made.volume_onsets[3]
    raw.annotations.append(
        [2, 20.25, 30, 66, 40, 2.5, 9],
        [0, 0, 12, 0, 1.5, 0.5, 0],
        ["spike", "spike", "N2", "spike", "BAD_blink", "BAD_blink", "SyncStatus/Sync On"],
    )
    raw.set_meas_date(date).crop(cut)
    found = fmri.events(raw, find_scanner_timing(raw), n_images=N)
    assert list(found.trial_type) == ["spike", "spike", "N2", "BAD_blink"]
    assert_allclose(found.onset, np.array([2, 20.25, 30, 40]) - first, atol=1e-3)
    assert_allclose(found.duration, [0, 0, 12, 1.5], atol=1e-4)


def test_annotations_are_not_ours_by_their_name(made, record, brain):
    usual = fmri.regressors(brain, record, n_images=N)
    names = ["heartbeat", "head_movement", "badminton", "New Segment cue"]
    brain.annotations.append(10 + 2.3 * np.arange(20), 1, names * 5)
    assert fmri.regressors(brain, record, n_images=N).equals(usual)
    counts = fmri.events(brain, record, n_images=N).trial_type.value_counts()
    assert counts.to_dict() == dict.fromkeys(names, 5) | {"gradart_head_movement": 2}


def test_annotations_that_we_wrote_are_known(made, record, brain):
    usual = fmri.events(brain, record, n_images=N)
    starts, stops = np.transpose(record.findings.movements)
    brain.annotations.append(starts, stops - starts, "head_movement")
    brain.annotations.append(made.beats, 0, "heartbeat")
    assert fmri.events(brain, record, n_images=N).equals(usual)


def test_movements_come_from_the_record(made, record, brain):
    found, true = fmri.events(brain, record, n_images=N), made.movements - made.volume_onsets[3]
    assert_allclose(found.onset + found.duration / 2, true, atol=0.25)
    table = fmri.regressors(brain, record, n_images=N)
    assert table.abrupt_movement[true.astype(int)].all()
    assert table.abrupt_movement.sum() <= 6
    assert np.abs(table.movement.idxmax() + 0.5 - true).min() < 1


def test_the_heart(made, record, brain):
    table, beats = fmri.regressors(brain, record, n_images=N), made.beats
    middles = made.volume_onsets[3:] + 0.5
    last = np.searchsorted(beats, middles) - 1
    phases = 2 * np.pi * (middles - beats[last]) / np.diff(beats)[last]
    assert_allclose(table.heart_rate, 60 / np.diff(beats)[last], atol=4)
    assert_allclose(
        table[["cardiac_cos_1", "cardiac_sin_2"]],
        np.c_[np.cos(phases), np.sin(2 * phases)],
        atol=0.25,
    )
    near = np.abs((beats[1:] + beats[:-1]) / 2 - middles[:, None]) < 3
    spread = [np.diff(beats)[own].std(ddof=1) for own in near]
    assert_allclose(table.heart_rate_variability, spread, atol=0.01)
    holed = fmri.regressors(brain, record, n_images=N, beats=beats[(beats < 30) | (beats > 40)])
    assert list(holed.heart_rate.isna()[(middles > 30) & (middles < 40)]) == [True] * 10
    assert holed.heart_rate.isna().sum() <= 12


def test_the_power_is_that_of_the_chosen_channels_outside_bad_stretches(made, record, brain):
    t, first = brain.times, made.volume_onsets[3]
    size = 20 + 15 * np.sin(2 * np.pi * (t - first) / 19)
    data = 1e-6 * np.outer([1, 0, 0, 0, 0, 0, 0], size * np.sin(2 * np.pi * 10.3 * t))
    data[:, (t > first + 20.1) & (t < first + 23.2)] *= 50
    brain[:] = data
    brain.annotations.append(first + 20, 3.25, "BAD_chewing")
    table = fmri.regressors(brain.resample(250), record, n_images=N, picks=["E1"], beats=[])
    true = np.interp(first + np.arange(N) + 0.5, t, size**2 / 2)
    assert list(np.flatnonzero(table.alpha_power.isna())) == [20, 21, 22]
    assert np.nanmax(np.abs(table.alpha_power / true - 1)) < 0.15
    assert_allclose(table.bad_eeg[19:25], [0, 1, 1, 1, 0.25, 0], atol=0.02)


def test_images_without_eeg_have_no_values_and_no_column_is_idle(made):
    raw = made.raw.copy().crop(0, made.volume_onsets[43])
    clean, record = correct_gradient_with_record(raw)
    with pytest.warns(RuntimeWarning, match="Nothing confirms"):
        table = fmri.regressors(clean, record, n_images=N)
    assert list(table.isna().all(axis=1)) == [False] * 40 + [True] * 17
    design = table[:40].fillna(table.mean()).assign(constant=1, clock=np.arange(40))
    assert np.linalg.matrix_rank(design / design.abs().max(), 1e-4) == design.shape[1]


def test_a_column_that_repeats_another_is_left_out(made, record, brain):
    brain.annotations.append(made.volume_onsets[[10, 10]] + 0.2, 0.5, ["BAD_x", "head_movement"])
    table = fmri.regressors(brain, record.timing, n_images=N)
    assert ("abrupt_movement" in table, "bad_eeg" in table) == (True, False)


def test_physio(made, record, brain):
    belt = mne.io.RawArray([np.sin(1.5 * brain.times)], mne.create_info(["Resp"], 2000, "misc"))
    table, sidecar = fmri.physio(brain.add_channels([belt]), record, n_images=N)
    first = made.volume_onsets[3]
    times = sidecar["StartTime"] + np.arange(len(table)) / sidecar["SamplingFrequency"]
    assert sidecar["Columns"] == list(table) == ["cardiac", "respiratory", "heartbeat", "trigger"]
    assert sidecar["StartTime"] == pytest.approx(-first, abs=0.006)
    assert_allclose(times[table.trigger == 1], np.arange(N), atol=1e-6)
    assert_allclose(times[table.heartbeat == 1], made.beats - first, atol=0.02)
    assert_allclose(table.respiratory, np.sin(1.5 * (times + first)), atol=5e-3)
    assert table.cardiac.max() == pytest.approx(1e3 * brain.get_data("ECG").max(), rel=0.1)


def test_a_recording_that_was_cropped_since_is_refused(record, brain):
    with pytest.raises(ValueError, match="Give the recording uncropped"):
        fmri.events(brain.crop(2), record, n_images=N)
