"""What MNE's other readers put into a Raw: pauses, HED tags, and leads that clip."""

import mne
import numpy as np
import pytest
from edits import small
from numpy.testing import assert_allclose

from mne_gradart import (
    annotate_movements,
    correct_gradient,
    correct_pulse_with_record,
    simulate_recording,
)
from mne_gradart.pipeline import Settings, run_pipeline


def paused(raw, start, stop):
    """With the offsets of a DC amplifier, and zeros in the pause, as MNE reads it."""
    raw = raw.copy().apply_function(lambda x: x + 0.02, "all")
    raw[:, round(start * raw.info["sfreq"]) : round(stop * raw.info["sfreq"])] = 0
    raw.annotations.append(start, stop - start, "BAD_ACQ_SKIP")
    return raw


@pytest.mark.parametrize("pause", [(1.0, 3.0), (20.3, 20.5), (20.3, 25.1)])
@pytest.mark.parametrize("settings", [{"resample": 250}, {"pulse": "joint"}], ids=str)
def test_a_pause_in_the_acquisition_is_a_break(pause, settings):
    made = small(sfreq=1000, n_channels=8, n_volumes=40, rest=5, pulse=True, lowpass=150)
    with_pause, whole = (
        run_pipeline(raw, Settings(**settings))
        for raw in (paused(made.raw, *pause), paused(made.raw, 0, 0).set_annotations(None))
    )
    times = whole.raw.times
    is_signal = (times < pause[0]) | (times >= pause[1])
    for start, seconds, label, _ in with_pause.marks:
        is_signal &= ~((times >= start) & (times <= start + seconds) & label.startswith("BAD"))
    assert is_signal.mean() > 0.8
    difference = with_pause.raw.get_data("eeg") - whole.raw.get_data("eeg")
    assert np.abs(difference[:, is_signal]).max() < 1e-4
    assert np.all(with_pause.raw.get_data(tmin=pause[0] + 0.01, tmax=pause[1] - 0.01) == 0)
    assert not with_pause.verdict.movements


def test_a_pause_is_no_movement_in_a_corrected_recording():
    raw = paused(small(n_channels=8, n_volumes=40).without_gradient, 20, 22)
    assert not len(annotate_movements(raw))


@pytest.mark.parametrize("resample", [None, 250])
def test_hed_annotations_keep_their_tags_and_take_our_flags(resample):
    pytest.importorskip("hed")
    raw = small().raw.copy()
    raw[0, 12_000:12_400] = np.nan
    raw.set_annotations(mne.HEDAnnotations([3.0], [0], ["tone"], hed_string=["Sensory-event"]))
    notes = run_pipeline(raw, Settings(resample=resample)).raw.annotations
    tags = dict(zip(notes.description, notes.hed_string, strict=True))
    assert (tags["tone"], tags["BAD_gradient_missing"]) == ("Sensory-event", "Event")


def test_an_ecg_that_clips_still_gives_the_beats():
    made = small(sfreq=1000, n_channels=4, n_volumes=40, pulse=True, lowpass=150)
    rail = 0.8 * np.abs(made.raw.get_data("ecg")).max()
    raw = made.raw.copy().apply_function(lambda x: np.clip(x, -rail, rail), "ecg")
    with pytest.warns(RuntimeWarning, match="ECG is marked as a bad channel: .*clipped"):
        clean = correct_gradient(raw)
    assert clean.info["bads"] == ["ECG"]
    with pytest.warns(RuntimeWarning, match="ECG is marked bad, but shows the heartbeats"):
        record = correct_pulse_with_record(clean)[1]
    assert "ECG channel" in record.beats_from
    assert_allclose(record.beats, made.beats, atol=0.03)


@pytest.mark.parametrize("n_channels", [80])
def test_many_channels_overflow_nothing(n_channels):
    made = simulate_recording(
        sfreq=250, n_channels=n_channels, n_volumes=20, pulse=True, n_slices=4
    )
    assert (
        run_pipeline(made.without_gradient, Settings(None, pulse="joint"), evaluate=True).warnings
        == ()
    )
