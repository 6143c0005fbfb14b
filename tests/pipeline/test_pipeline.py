import argparse
import json

import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from truth import fidelity

from mne_gradart import simulate_recording
from mne_gradart._commands import add_correction_arguments, settings_from_arguments
from mne_gradart.cleanup import CLEANUPS
from mne_gradart.io import read_recording, write_recording
from mne_gradart.methods import METHODS
from mne_gradart.pipeline import methods_paragraph, references
from mne_gradart.pipeline._resample import Resampling, resample
from mne_gradart.pipeline._run import run_pipeline
from mne_gradart.pipeline._settings import Settings
from mne_gradart.pulse import PULSE_METHODS


@pytest.fixture(scope="module")
def recording():
    scan = {"n_volumes": 24, "tr": 1.0, "n_slices": 14, "lowpass": 150.0, "rest": 3.0}
    return simulate_recording(sfreq=1000.0, n_channels=4, pulse=True, **scan)


def parse(line):
    parser = argparse.ArgumentParser()
    add_correction_arguments(parser)
    return settings_from_arguments(parser.parse_args(line.split()))


def test_command_line_gives_settings_that_survive_json():
    assert parse("") == parse("--pulse") == Settings("oma", pulse="joint")
    assert parse("--no-pulse") == Settings("oma")
    settings = parse(
        "--method AAS:window=20,per=slice --cleanup ssd --cleanup lowpass --pulse cwl:loops=A,B "
        "--event 10 --tr 2 --picks eeg ecg --resample 250 --protect-transients"
    )
    assert settings.method == METHODS["aas"](window=20, per="slice")
    assert [step.name for step in settings.cleanup] == ["ssd", "lowpass"]
    assert (settings.pulse.loops, settings.picks) == ("A,B", ("eeg", "ecg"))
    assert Settings.from_dict(json.loads(json.dumps(settings.to_dict()))) == settings
    assert parse("--method none --pulse") == Settings(None, pulse=next(iter(PULSE_METHODS)))


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("--method none --no-pulse", "nothing to do"),
        ("--method aas:window", "has no value"),
        ("--method aas:size=3", "no parameter 'size'"),
        ("--method none --pulse --cleanup ssd", "cleanup has no effect"),
        ("--no-pulse --beats R", "beats has no effect"),
        ("--pulse --beats R --ecg ECG", "Give one of them"),
        ("--tr 2000", "tr, in seconds"),
        ("--resample nan", "resample must be"),
    ],
)
def test_bad_settings_name_the_cause(line, cause):
    with pytest.raises(ValueError, match=cause):
        parse(line)


def test_single_precision_halves_the_scratch_file_and_keeps_the_signal(recording, tmp_path):
    loaded = recording.raw.copy().apply_function(lambda x: x + 0.1, picks="all")  # a DC amplifier
    raw = read_recording(write_recording(loaded, tmp_path / "in.vhdr")[0])
    settings = Settings(pulse="joint")
    single = run_pipeline(raw, settings, scratch=tmp_path, single=True, evaluate=True, n_jobs=2)
    double = run_pipeline(raw, settings, evaluate=True)
    backing = single.raw._data.base
    assert (type(backing), backing.nbytes) == (np.memmap, 4 * 5 * raw.n_times)
    assert {path.stem for path in tmp_path.iterdir()} == {"in"}  # nothing is left to delete
    assert (single.single, double.single) == (True, False)
    assert not run_pipeline(loaded, settings, single=True).single
    assert 40 < fidelity(single.raw, double.raw) < 100
    assert single.verdict.grade == double.verdict.grade == "good"
    alone = run_pipeline(raw, settings, single=True, evaluate=True, n_jobs=1)
    np.testing.assert_array_equal(alone.raw.get_data(), single.raw.get_data())
    assert alone.quality == pytest.approx(single.quality, rel=1e-9, nan_ok=True)


def test_a_pause_in_the_acquisition_is_zero_in_single_precision(recording, tmp_path, monkeypatch):
    paused = recording.raw.copy()
    paused.annotations.append(1, 1, "BAD_ACQ_SKIP")
    paused.save(tmp_path / "in_raw.fif", buffer_size_sec=1.0)
    raw, empty = read_recording(tmp_path / "in_raw.fif"), np.empty

    def used_before(shape, dtype=float, **options):
        array = empty(shape, dtype, **options)
        array.fill(7)
        return array

    monkeypatch.setattr(np, "empty", used_before)
    data = run_pipeline(raw, Settings(), single=True).raw.get_data()
    assert np.flatnonzero(~data.any(axis=0)).tolist() == list(range(1000, 2000))


def test_all_steps_on_disk_equal_those_in_memory(recording, tmp_path):
    raw = read_recording(write_recording(recording.raw, tmp_path / "in.vhdr")[0])
    settings = Settings(pulse="joint", resample=250)
    on_disk = run_pipeline(raw, settings, scratch=tmp_path, evaluate=True, n_jobs=2)
    assert not raw.preload
    assert not list(tmp_path.glob("*.dat"))  # the scratch files have no name
    np.testing.assert_array_equal(
        on_disk.raw.get_data(), run_pipeline(raw, settings).raw.get_data()
    )
    truth = resample(recording.brain, on_disk.resampling, None, None)
    assert fidelity(on_disk.raw, truth) > 3
    assert on_disk.quality["attenuation_db"] > 20
    text = methods_paragraph(on_disk)
    assert "Brain activity that is locked to the heartbeat" in text
    for fact in ("24 volumes", f"{len(on_disk.beats)} heartbeats", "resampled to 250 Hz"):
        assert fact in text


def test_without_a_heartbeat_the_run_goes_on_unless_the_step_was_asked_for():
    raw = simulate_recording(sfreq=1000.0, n_channels=3, n_volumes=12, tr=1.0, n_slices=14).raw
    outcome = run_pipeline(raw, parse(""))
    assert outcome.pulse is None
    (warning,) = outcome.warnings
    assert warning.startswith("The pulse artefact was not corrected. No heartbeat was found")
    without = run_pipeline(raw, parse("--no-pulse"))
    np.testing.assert_array_equal(outcome.raw.get_data(), without.raw.get_data())
    assert methods_paragraph(outcome) == methods_paragraph(without)
    for line in "--pulse obs", "--ecg E1", "--heart-rate 300 500":
        with pytest.raises(ValueError, match="heartbeat"):
            run_pipeline(raw, parse(line))


def test_pulse_alone_with_marked_beats(recording):
    raw = recording.without_gradient.copy()
    raw.set_annotations(mne.Annotations(recording.beats, 0, "R"))
    outcome = run_pipeline(raw, Settings(None, pulse="mean", beats="R"))
    assert outcome.gradient is None
    np.testing.assert_allclose(outcome.beats, recording.beats, atol=1e-5)
    before, after, truth = (one.copy().pick("eeg") for one in (raw, outcome.raw, recording.brain))
    assert fidelity(before, truth) + 3 < fidelity(after, truth)
    np.testing.assert_array_equal(raw.get_data(), recording.without_gradient.get_data())
    with pytest.raises(ValueError, match=r"beats='Q' names no marker. The markers are: 'R'"):
        run_pipeline(raw, Settings(None, pulse="mean", beats="Q"))


def test_warnings_are_returned_and_not_shown(recording):
    (warning,) = run_pipeline(recording.raw, Settings(tr=1.3)).warnings
    assert "1.3" in warning


def test_every_citation_has_its_reference():
    for step in (*METHODS.values(), *CLEANUPS.values(), *PULSE_METHODS.values()):
        for citation in filter(None, step.citation.split(";")):
            assert len(references(citation)) == 1, citation


def lowered(data, old, new, types="eeg", annotations=None, first_samp=0):
    raw = mne.io.RawArray(np.atleast_2d(data), mne.create_info(1, old, types), first_samp)
    return resample(raw.set_annotations(annotations), Resampling.between(old, new), None, None)


@given(
    st.sampled_from([(5000, 250), (1000, 256), (1024, 200), (1000, 999)]), st.integers(4000, 9000)
)
def test_resampling_keeps_the_time_axis_and_stops_aliases(rates, n_times):
    old, new = rates

    def wanted(times):
        return 100 + np.sin(2 * np.pi * 0.39 * new * times)

    times = np.arange(n_times) / old
    result = lowered(wanted(times) + np.sin(2 * np.pi * 0.5002 * new * times), old, new)
    assert result.info["sfreq"] == new
    assert result.times[-1] < n_times / old <= result.times[-1] + 1.001 / new
    np.testing.assert_allclose(
        result.get_data()[0, 30:-30], wanted(result.times)[30:-30], atol=1e-3
    )


def test_resampling_keeps_markers_and_brief_codes():
    codes = np.zeros(5000)
    codes[[1013, 2999]] = 5, 7
    marks = mne.Annotations([1.013, 4.999], [0.5, 0], ["a", "b"])
    result = lowered(codes, 1000, 100, "stim", marks, first_samp=700)
    assert mne.find_events(result, "0").tolist() == [[171, 0, 5], [370, 0, 7]]
    np.testing.assert_allclose(result.annotations.onset - result.first_time, [1.013, 4.999])
    codes[1011] = 6
    with pytest.warns(RuntimeWarning, match="1 events on 0 merge"):
        lowered(codes, 1000, 100, "stim")


def test_resampling_does_not_filter_across_a_break():
    step = np.where(np.arange(3000) < 1503, 1.0, 5.0)
    result = lowered(step, 1000, 300, annotations=mne.Annotations(1.5025, 0, "boundary"))
    np.testing.assert_allclose(result.get_data()[0], np.where(result.times < 1.503, 1, 5))


def test_resampling_only_lowers_the_rate():
    assert Resampling.between(250, 250) is None
    with pytest.raises(ValueError, match="the recording's 250 Hz, got 500"):
        Resampling.between(250, 500)
