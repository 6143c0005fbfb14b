"""The error budget agrees with the true error, and all that a user reads agrees with it."""

import logging

import mne
import numpy as np
import pytest
from edits import rebuilt, small
from numpy.testing import assert_array_equal
from truth import band_pass, fidelity

from mne_gradart import (
    annotate_movements,
    correct_gradient,
    find_scanner_timing,
    fmri,
    read_error_budget,
    simulate_recording,
)
from mne_gradart.pipeline import Settings, methods_paragraph, run_pipeline

SFREQ = 2000


@pytest.fixture(scope="module")
def made():
    return small(n_volumes=40, n_channels=6, rest=6, pulse=True)


@pytest.fixture(scope="module")
def outcome(made):
    return run_pipeline(made.raw, Settings(pulse="joint"))


def changed(made, change):
    raw = made.raw.copy()
    data = raw.get_data()
    change(data, raw.times)
    raw[:] = data
    return raw


def test_it_is_saved_and_read(outcome, tmp_path):
    outcome.budget.save(path := tmp_path / "budget.npz")
    with pytest.raises(FileExistsError):
        outcome.budget.save(path)
    read = read_error_budget(path)
    assert (read.ch_names, read.causes) == (outcome.budget.ch_names, outcome.budget.causes)
    assert read.get_data().shape == (7, len(read.bands), read.times.size)
    for cause in ("eeg", None, *read.causes):
        assert_array_equal(read.get_data(cause), outcome.budget.get_data(cause))
    assert read.to_data_frame().equals(outcome.budget.to_data_frame())
    with pytest.raises(ValueError, match="cause must be None, 'eeg' or one of"):
        read.get_data("noise")


def test_it_is_plotted(outcome):
    labels = [text.get_text() for text in outcome.budget.plot(show=False).legends[0].get_texts()]
    assert "EEG that the pulse step took" in labels


def test_the_eegs_power_is_that_of_the_brain(made, outcome):
    bands, cells = outcome.budget.bands, outcome.budget.get_data("eeg")[:6]
    for band, power in list(zip(bands, cells.mean(axis=2).T, strict=True))[1:-1]:
        true = band_pass(1e6 * made.brain.get_data("eeg"), SFREQ, band)[:, made.scan].var(axis=1)
        assert np.abs(10 * np.log10(power / true)).max() < 3


@pytest.mark.parametrize(
    ("n_channels", "variation", "method"),
    [(4, 0.6, "joint"), (4, 0, "joint"), (16, 0.6, "joint"), (16, 0.6, "mean"), (8, 0.6, None)],
)
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_pulse_artefact_that_varies_counts(n_channels, variation, method, seed):
    settings = dict(sfreq=500, n_slices=8, n_volumes=70, pulse=True, pulse_variation=variation)
    made = simulate_recording(**settings, n_channels=n_channels, seed=seed)
    outcome = run_pipeline(made.raw, Settings(pulse=method))
    true, verdict = fidelity(outcome.raw, made.brain, (1, 30), made.scan, "eeg"), outcome.verdict
    is_told = bool(verdict.still_in) and any(low < 8 for low, _ in verdict.lost_bands)
    assert is_told or true > 4.5
    assert verdict.grade == "good" or true < 9
    share = max(1 / (1 + 10 ** (true / 10)), 0.1)
    assert abs(10 * np.log10(max(verdict.pulse_share, 0.1) / share)) < 3.5


def test_a_movement_that_is_left_is_flagged_and_timed():
    made = small(n_volumes=40, n_channels=6, n_movements=1, seed=5)
    (at,) = made.movements

    def swing(x, t):
        x += 7e-4 * np.outer(np.linspace(-1, 1.5, 6), np.sin(25 * t) * (np.abs(t - at) < 0.4))

    outcome = run_pipeline(changed(made, swing), Settings(), evaluate=True)
    ((start, stop),) = outcome.verdict.spoilt
    assert at - 2 < start < at - 0.3 < at + 0.3 < stop < at + 2
    assert outcome.verdict.usable_percent < 98
    assert "BAD_motion_movement" in outcome.raw.annotations.description
    assert f"moved abruptly once, at {outcome.verdict.movements[0][0]:.1f}–" in str(outcome.verdict)
    assert outcome._views.moments[1].title.startswith("The head movement at")


def test_what_the_user_marked_counts(made):
    raw = made.raw.copy()
    raw.info["bads"] = ["E3"]
    raw.annotations.append(10, 4, "BAD_talking")
    outcome = run_pipeline(raw, Settings(pulse="joint"))
    assert (outcome.verdict.bad_channels, outcome.verdict.spoilt) == (["E3"], [(10, 14)])
    assert outcome.verdict.headline.endswith("in 90% of the scan, without E3.")
    assert "at 10.0–14.0 s, the EEG was annotated as bad beforehand" in str(outcome.verdict)


def test_nothing_is_said_of_a_band_that_is_not_saved(made):
    def hum(x, t):
        x += band_pass(np.random.default_rng(0).normal(0, 8e-5, x.shape), SFREQ, (55, 75))

    outcome = run_pipeline(changed(made, hum), Settings(pulse="joint", resample=200))
    assert max(outcome.verdict.by_channel.values()) <= 80
    assert all(high <= 80 for _, high in outcome.verdict.lost_bands)
    assert not any("above it" in text for text in (*outcome.warnings, str(outcome.verdict)))


def test_a_seizure_and_contractions_are_no_artefact_and_no_movement():
    made = small(n_volumes=60, n_channels=4, rest=6)

    def activity(x, t):
        noise = band_pass(np.random.default_rng(0).normal(size=x.shape), SFREQ, (20, 150))
        x += 1e-4 * noise / noise.std() * (t > 8) * (t < 64) * (t % 4 > 1.6)

    raw = changed(made, activity)
    verdict = run_pipeline(raw, Settings()).verdict
    assert (verdict.usable_up_to > 250, verdict.usable_percent) == (True, 100)
    assert len(annotate_movements(raw)) <= 1


def test_muscle_with_the_scanner_off_is_no_untimed_artefact():
    made = small(n_volumes=20, n_channels=4, rest=6)
    steep = np.diff(made.raw.get_data()[:, made.scan]).std()

    def muscle(x, t):
        noise = band_pass(np.random.default_rng(0).normal(size=x.shape), SFREQ, (20, 250))
        x += 0.2 * steep * noise / np.diff(noise).std() * ((t > 2) & (t < 3.5) | (t > 29))

    assert find_scanner_timing(changed(made, muscle)).untimed == ()


def test_a_dead_ecg_costs_no_eeg(made):
    def die(x, t):
        x[-1, (t > 15) & (t < 22)] = 0

    outcome = run_pipeline(changed(made, die), Settings(pulse="joint"))
    assert (outcome.verdict.usable_percent, outcome.marks) == (100, ())
    assert any("in ECG: the signal drops out" in text for text in outcome.warnings)


def test_an_ecg_without_artefact_is_left_alone(made):
    def clean(x, _):
        x[-1] = made.without_gradient.get_data("ecg")

    raw = changed(made, clean)
    corrected = correct_gradient(raw)
    assert corrected.info["bads"] == []
    assert_array_equal(corrected.get_data("ecg"), raw.get_data("ecg"))


def test_a_dropout_is_called_a_dropout(made):
    def drop(x, t):
        x[:, (t > 20) & (t < 28)] = 0

    outcome = run_pipeline(changed(made, drop), Settings(pulse="joint"))
    assert not any("no heartbeats" in text or "BAD_" in text for text in outcome.warnings)
    assert "The scan had 40 volumes" in methods_paragraph(outcome)
    assert "The EEG dropped out for 8 volumes" in methods_paragraph(outcome)


def test_a_loose_lead_is_named_and_stays_out_of_the_regressors():
    made = small(n_volumes=40, n_channels=6, n_dummies=0)
    timing, data = find_scanner_timing(made.raw), made.without_gradient.get_data()
    noise = np.random.default_rng(0).normal(0, 2e-4, made.raw.n_times)
    data[2] += noise
    loose = rebuilt(made.raw, data, made.volume_onsets)
    with pytest.warns(RuntimeWarning, match="The regressors leave out E3"):
        found = fmri.regressors(loose, timing, n_images=40)
    assert found.equals(fmri.regressors(loose.drop_channels("E3"), timing, n_images=40))
    outcome = run_pipeline(changed(made, lambda x, _: np.add(x[2], noise, out=x[2])), Settings())
    assert outcome.verdict.bad_channels == outcome.raw.info["bads"] == ["E3"]
    assert "far louder than the other channels" in outcome.verdict.reasons[0]


def test_a_recording_without_the_gradient_step_gets_a_verdict(made):
    rest = made.without_gradient
    left_in, removed = (
        run_pipeline(rest, Settings(method=None, **steps, resample=250)).verdict
        for steps in ({"motion": True}, {"pulse": "joint"})
    )
    assert (left_in.grade, left_in.still_in) == ("check", ["the pulse artefact"])
    assert str(removed).startswith("good: usable up to 100 Hz in 100% of the recording.")


@pytest.mark.parametrize("method", ["oma", None])
def test_flat_channels_are_named(made, method):
    raw = (made.raw if method else made.without_gradient).copy()
    raw[1:4] = 0
    raw.info["bads"] = ["E2"]
    verdict = run_pipeline(raw, Settings(method=method, pulse="joint")).verdict
    assert (verdict.grade, verdict.bad_channels) == ("check", ["E2"])
    assert any("flat: E3, E4." in reason for reason in verdict.reasons)
    assert list(verdict.by_channel) == ["E1", "E5", "E6", "ECG"]


@pytest.mark.parametrize(("picks", "grade"), [(("E1", "E2"), "check"), (("ECG",), "unusable")])
def test_channels_that_were_not_corrected_are_named(made, picks, grade):
    verdict = run_pipeline(made.raw, Settings(picks=picks)).verdict
    assert verdict.grade == grade
    assert any("not picked" in one and "E3, E4, E5, E6" in one for one in verdict.reasons)


def test_the_ecg_does_not_speak_for_eeg_that_is_all_bad(made):
    raw = made.raw.copy()
    raw.info["bads"] = raw.ch_names[:6]
    verdict = run_pipeline(raw, Settings()).verdict
    assert (verdict.grade, verdict.usable_percent) == ("unusable", 0)
    assert verdict.reasons[0].startswith("No good EEG channel is left")


def test_a_channel_that_is_missing_throughout_costs_no_epoch(made):
    raw = made.without_gradient.copy()
    raw[1] = np.nan
    outcome = run_pipeline(raw, Settings(method=None, pulse="joint"))
    assert (outcome.verdict.bad_channels, outcome.verdict.usable_percent) == (["E2"], 100)
    assert outcome.marks == ()


def test_the_log_level_changes_no_warning(made):
    found = []
    for level in (logging.ERROR, logging.INFO):
        with mne.use_log_level(level):
            found.append(run_pipeline(made.raw, Settings(tr=1.3)).warnings)
    assert found[0] == found[1]
    assert any("The given TR is 1.3 s" in text for text in found[0])


def test_a_log_has_no_progress_bar_and_no_dictionary(made, capfd):
    with mne.use_log_level("info"):
        run_pipeline(made.raw, Settings(pulse="joint"))
    logged = "".join(capfd.readouterr())
    assert "Removed the gradient artefact from 7 channels." in logged
    assert not set(logged) & set("{%")
