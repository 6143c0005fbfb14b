"""What correct_pulse promises of any method."""

import json
import subprocess
import sys
from dataclasses import replace

import mne
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mne_gradart.pulse import (
    PULSE_METHODS,
    CarbonWireLoops,
    OptimalBasis,
    correct_pulse,
    correct_pulse_with_record,
)


def spans(raw, label):
    return [
        (note["onset"] - raw.first_time, note["duration"], note.get("ch_names", ()))
        for note in raw.annotations
        if note["description"] == label
    ]


@pytest.mark.parametrize("method", PULSE_METHODS)
def test_only_picked_eeg_changes(raw, sim, method):
    raw.set_channel_types({"ECG": "eeg", "CWL1": "eeg"}).set_annotations(mne.Annotations(3, 1, "a"))
    raw["E2"] = 1e-5
    before = raw.get_data()
    result, record = correct_pulse_with_record(raw, method, picks=["E1", "E2", "ECG", "CWL1"])
    assert np.array_equal(raw.get_data(), before)
    assert np.flatnonzero((result.get_data() != before).any(axis=1)).tolist() == [0]
    assert result.annotations == raw.annotations
    assert raw.get_channel_types(["ECG", "CWL1"]) == ["eeg", "eeg"]
    assert result.get_channel_types(["ECG", "CWL1"]) == ["ecg", "misc"]
    result.set_channel_types({"ECG": "eeg", "CWL1": "eeg"})
    assert not mne.utils.object_diff(result.info, raw.info)
    described = json.loads(json.dumps(record.to_dict(), allow_nan=False))
    assert (described["channels"], described["method"]["name"]) == (["E1"], method)


def test_a_channel_comes_out_the_same_whatever_else_is_picked(raw, sim, corrected):
    result = correct_pulse(raw, beats=sim.beats, picks="E3", copy=False, n_jobs=2)
    assert result is raw
    assert np.array_equal(result.get_data("E3"), corrected.get_data("E3"))


def test_recorded_beats_reproduce_the_result(raw):
    result, record = correct_pulse_with_record(raw.pick("eeg"))
    assert record.beats_from == "the pulse artefact in the EEG"
    again = correct_pulse(raw, beats=record.to_dict()["beats"])
    assert np.array_equal(again.get_data(), result.get_data())


def test_from_a_file_in_blocks_into_a_file(raw, sim, corrected, tmp_path, monkeypatch):
    monkeypatch.setattr("mne_gradart.pulse._working._BLOCK", 3 * raw.n_times)
    raw.save(tmp_path / "a_raw.fif", fmt="double")
    stored = mne.io.read_raw(tmp_path / "a_raw.fif")
    result = correct_pulse(stored, beats=sim.beats, memmap=tmp_path / "result.dat")
    assert not stored.preload
    assert (tmp_path / "result.dat").stat().st_size == raw.get_data().nbytes
    assert np.array_equal(result.get_data(), corrected.get_data())


@settings(max_examples=4)
@given(st.sampled_from(list(PULSE_METHODS)), st.sampled_from([-1e6, 1e-3]), st.floats(-0.1, 0.1))
def test_unit_and_offset_do_not_matter(sim, method, gain, offset):
    raw = sim.without_gradient.copy().crop(0, 20)
    other = mne.io.RawArray(gain * (raw.get_data() + offset), raw.info)
    first, second = (
        correct_pulse(x, method, beats=sim.beats[sim.beats < 20]).get_data() for x in (raw, other)
    )
    np.testing.assert_allclose(second / gain - offset, first, atol=1e-6)


@pytest.mark.parametrize("date", [None, 1e9])
def test_marked_beats_with_a_gap_in_a_cropped_recording(raw, sim, score, date):
    marked = np.delete(sim.beats, [30, 31, 32])
    raw.set_meas_date(date).set_annotations(mne.Annotations(np.r_[marked, marked[20]], 0, "R"))
    with pytest.warns(RuntimeWarning, match="were mended: 3 added"):
        _, record = correct_pulse_with_record(raw.crop(10), "mean", beats="R")
    np.testing.assert_allclose(record.beats, sim.beats[sim.beats > 10] - 10, atol=0.01)
    unmended = replace(record, beats=np.setdiff1d(record.beats, record.changed_beats.added))
    with pytest.warns(RuntimeWarning, match="no heartbeats to correct by"):
        result, record = correct_pulse_with_record(raw, "mean", beats=unmended)
    np.testing.assert_allclose(record.beats, marked[marked > 10] - 10, atol=1e-5)
    ((start, duration, _),) = spans(result, "BAD_pulse_no_beats")
    assert sim.beats[29] < start + 10 < sim.beats[30]
    assert start + duration + 10 == pytest.approx(sim.beats[33], abs=1e-5)
    assert score(result, sim.brain.copy().crop(10), 0, 15) > 7


@pytest.mark.parametrize("method", PULSE_METHODS)
def test_missing_samples_do_not_spread(raw, sim, score, method):
    whole = correct_pulse(raw, method, beats=sim.beats)
    raw["E1", 2500:5000] = np.nan
    raw[:8, 7500:7750] = np.nan
    with pytest.warns(RuntimeWarning, match="samples drop out"):
        result = correct_pulse(raw, method, beats=sim.beats)
    assert np.array_equal(np.isnan(result.get_data()), np.isnan(raw.get_data()))
    assert (10, 10, ("E1",)) in spans(result, "BAD_pulse_no_signal")
    assert score(result, sim.brain) > score(whole, sim.brain) - 1.5


@pytest.mark.parametrize("wild", [1.0, -1e16, 1e30, np.inf])
def test_a_wild_sample_stays_and_does_not_spread(raw, sim, wild):
    whole = correct_pulse(raw, beats=sim.beats).get_data()
    raw["E1", 5000] = wild
    with pytest.warns(RuntimeWarning, match="far out of range"):
        result = correct_pulse(raw, beats=sim.beats)
    assert spans(result, "BAD_pulse_no_signal") == [(20, pytest.approx(0.004), ("E1",))]
    assert result.get_data("E1")[0, 5000] == wild
    assert 0 < np.std(np.delete(result.get_data() - whole, 5000, axis=1)) < 1e-6


def test_clipped_and_dead_stretches_stay_and_are_marked(raw, sim):
    raw["E1", 1000:1050] = 3e-3
    raw["E2", 5000:5500] = raw.get_data("E2").mean()
    raw["E3"] = np.nan
    raw.info["bads"] = ["E3"]
    with pytest.warns(RuntimeWarning, match="samples drop out") as caught:
        result = correct_pulse(raw, beats=sim.beats)
    (warning,) = caught
    assert "in E1, E2, E3: " in str(warning.message)
    marked = spans(result, "BAD_pulse_no_signal")
    assert marked == [(4, pytest.approx(0.2), ("E1",)), (20, 2, ("E2",))]
    assert np.all(result.get_data("E1", 1000, 1050) == 3e-3)
    assert np.ptp(result.get_data("E2", 5000, 5500)) == 0


@pytest.mark.parametrize("method", ["joint", "mean"])
def test_no_artefact_reaches_across_a_break(sim, score, method):
    cut, resume = np.round([sim.beats[25] + 0.14, sim.beats[35] + 0.16], 1)

    def joined(raw):
        later = raw.copy().crop(resume).apply_function(lambda x: x + 2e-3, picks="all")
        return mne.concatenate_raws([raw.copy().crop(0, cut), later])

    raw, truth = joined(sim.without_gradient), joined(sim.brain)
    result = correct_pulse(raw, method)
    errors = [(x.get_data("eeg") - truth.get_data("eeg")) for x in (raw, result)]
    before, after = (x[:, round(cut * 250) :][:, :125].std() for x in errors)
    assert after < 0.35 * before


@pytest.mark.parametrize("method", ["obs", "mean", "median"])
def test_templates_say_when_they_take_only_eeg(sim, method):
    with pytest.warns(RuntimeWarning, match="what was removed is EEG"):
        correct_pulse(sim.brain, method)


def test_the_default_leaves_clean_eeg_alone_and_says_so(sim):
    with pytest.warns(RuntimeWarning, match="No pulse artefact is locked"):
        result = correct_pulse(sim.brain)
    assert np.array_equal(result.get_data(), sim.brain.get_data())


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"method": "ica"}, ValueError, "'ica'. Choose one of: joint, obs"),
        ({"method": OptimalBasis}, TypeError, "JointFit"),
        ({"beats": "QRS"}, ValueError, "no annotation has that name"),
        ({"beats": np.arange(60) * 250}, ValueError, "not samples"),
        ({"beats": np.zeros((9, 3))}, ValueError, "MNE events"),
        ({"beats": [1, 2, np.nan]}, ValueError, "NaN"),
        ({"beats": {1: 2}}, TypeError, "got dict"),
        ({"beats": []}, ValueError, "from 0 beats"),
        ({"beats": np.arange(0, 60, 0.06)}, ValueError, "0.06 s apart"),
        ({"beats": np.arange(0, 60, 5)}, ValueError, "5 s apart"),
        ({"beats": np.arange(30), "method": OptimalBasis(20)}, ValueError, "fewer components"),
        ({"picks": ["ECG", "CWL1"]}, ValueError, "Pick EEG"),
        ({"n_jobs": 0}, ValueError, "n_jobs"),
        ({"method": CarbonWireLoops(loops="CWL1,nope")}, ValueError, "'nope'"),
        ({"method": CarbonWireLoops(window=1)}, ValueError, "would take the EEG"),
    ],
)
def test_bad_arguments_change_nothing(raw, sim, arguments, error, message):
    with pytest.raises(error, match=message):
        correct_pulse(raw, copy=False, **arguments)
    assert np.array_equal(raw.get_data(), sim.without_gradient.get_data())


@pytest.mark.parametrize(
    ("spoil", "method", "error", "message"),
    [
        (lambda raw: mne.make_fixed_length_epochs(raw), "joint", TypeError, "Raw first"),
        (lambda raw: raw.crop(0, 2), "joint", ValueError, "too short"),
        (lambda raw: raw.resample(40), "joint", ValueError, "before resampling"),
        (lambda raw: raw.apply_function(lambda x: 0 * x, "eeg"), "mean", ValueError, "flat"),
        (lambda raw: raw.pick("eeg"), "cwl", ValueError, "needs carbon-wire loops"),
    ],
)
def test_unsuitable_recordings(raw, spoil, method, error, message):
    with pytest.raises(error, match=message):
        correct_pulse(spoil(raw), method)


def test_the_table_of_methods_is_light():
    code = (
        "import sys; from mne_gradart.pulse import PULSE_METHODS; "
        "print({'mne', 'scipy.signal', 'scipy.sparse'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
