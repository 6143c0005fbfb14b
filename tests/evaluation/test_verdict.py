"""The verdict and the flags agree with the true error, whichever program made the correction."""

import dataclasses
import json

import mne
import numpy as np
import pytest
from edits import rebuilt, small
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal
from truth import band_pass, fidelity
from warned import SPOILT, warns

from mne_gradart import (
    AAS,
    Verdict,
    correct_gradient,
    correct_gradient_with_record,
    correct_pulse,
    evaluate_correction,
    find_scanner_timing,
)
from mne_gradart.pipeline import Settings, methods_paragraph, run_pipeline

SFREQ = 2000


@pytest.fixture(scope="module")
def truth():
    return small(n_volumes=40, n_channels=5, rest=4)


@pytest.fixture(scope="module")
def found(truth):
    return find_scanner_timing(truth.raw)


def parts(truth):
    eeg = truth.without_gradient.get_data()
    return eeg, truth.raw.get_data() - eeg


def verdict_on(truth, data, timing):
    return evaluate_correction(truth.raw, rebuilt(truth.raw, data), timing=timing).verdict


def by_second(x):
    return x[..., : x.shape[-1] // SFREQ * SFREQ].reshape(*x.shape[:-1], -1, SFREQ)


def test_the_truth_is_good(truth, found):
    verdict = verdict_on(truth, parts(truth)[0], found)
    assert (verdict.grade, verdict.usable_percent, verdict.bad_channels) == ("good", 100, [])
    assert 250 < verdict.usable_up_to <= 500
    assert Verdict.from_dict(json.loads(json.dumps(verdict.to_dict()))) == verdict
    assert "\n" not in str(verdict)


def test_doing_nothing_is_unusable(truth, found):
    verdict = verdict_on(truth, truth.raw.get_data(), found)
    assert (verdict.grade, verdict.usable_percent) == ("unusable", 0)
    assert verdict.usable_up_to < 30


@settings(max_examples=5)
@given(st.floats(25, 200))
def test_the_band_ends_where_a_low_pass_begins(truth, found, cutoff):
    sections = signal.butter(8, cutoff, fs=SFREQ, output="sos")
    verdict = verdict_on(truth, signal.sosfiltfilt(sections, parts(truth)[0]), found)
    assert 0.85 * cutoff < verdict.usable_up_to < 1.05 * cutoff


@pytest.mark.parametrize("sfreq", [2000, 4096, 5000])
def test_a_held_value_is_not_the_eeg_with_the_scanner_off(sfreq):
    raw = small(sfreq=sfreq, rest=3).raw
    data, held = raw.get_data(), round(2.7 * sfreq)
    data[:, :held] = data[:, [held]]
    verdict = run_pipeline(rebuilt(raw, data), Settings()).verdict
    assert verdict.usable_up_to == run_pipeline(raw, Settings()).verdict.usable_up_to == 500


@pytest.mark.parametrize("has_scanner_off", [True, False])
def test_a_steady_residual_ends_the_band(truth, has_scanner_off):
    eeg, artefact = parts(truth)
    left = rebuilt(truth.raw, eeg + 0.02 * artefact)
    span = (0, None) if has_scanner_off else truth.volume_onsets[[0, -1]]
    verdict = evaluate_correction(truth.raw.copy().crop(*span), left.copy().crop(*span)).verdict
    top = verdict.usable_up_to
    below, above = (
        fidelity(left, truth.without_gradient, band, truth.scan)
        for band in ((top / 2, top), (top, 2 * top))
    )
    assert below > 5 > above


def test_seconds_that_another_program_left_are_named(truth, found):
    eeg, artefact = parts(truth)
    eeg[:, 20 * SFREQ : 23 * SFREQ] += artefact[:, 20 * SFREQ : 23 * SFREQ]
    verdict = verdict_on(truth, eeg, found)
    ((start, stop),) = verdict.spoilt
    assert 19 < start <= 20 < 23 <= stop < 24
    assert 87 < verdict.usable_percent < 93
    assert any("no annotation says so" in reason for reason in verdict.reasons)


@pytest.mark.parametrize(
    "options", [{}, {"prefit": "still"}, {"method": "aas", "prefit": None}, {"method": AAS(2)}]
)
def test_spoilt_seconds_are_flagged_and_sound_ones_are_not(options):
    truth = small(n_volumes=40, n_channels=5, n_movements=1, seed=5)
    is_ruinous = options.get("method") == AAS(2)
    with warns(*["No frequency band is usable: the correction removed EEG", SPOILT] * is_ruinous):
        corrected = correct_gradient(truth.raw, **options)
    true = truth.without_gradient.get_data()
    error, eeg = (band_pass(x, SFREQ, (1, 70)) for x in (corrected.get_data() - true, true))
    share = np.median(np.mean(by_second(error) ** 2, axis=2) / eeg.var(axis=1)[:, None], axis=0)
    marks = by_second(np.isnan(corrected.get_data(reject_by_annotation="NaN")[0]))
    assert marks.any(axis=1)[share > 0.25].all()
    assert np.sum(marks.all(axis=1)[share < 0.03]) <= 3
    assert np.any(share > 0.25) == is_ruinous


def test_a_lost_band_is_one_warning_and_no_annotation(truth):
    eeg, artefact = parts(truth)
    hum = band_pass(np.random.default_rng(0).normal(0, 8e-5, eeg.shape), SFREQ, (55, 75))
    data = eeg + artefact
    data[:, truth.scan] += hum[:, truth.scan]
    with pytest.warns(RuntimeWarning, match="artefact is left throughout") as caught:
        corrected, record = correct_gradient_with_record(rebuilt(truth.raw, data))
    assert (len(caught), len(corrected.annotations)) == (1, 0)
    assert 42 < record.findings.usable_up_to < 57


@pytest.mark.parametrize("hz", [14.2, 50.0])
def test_a_rhythm_or_the_mains_beside_a_harmonic_is_no_artefact(truth, hz):
    data = truth.raw.get_data() + 2e-5 * np.sin(2 * np.pi * (hz + 0.3) * truth.raw.times)
    assert correct_gradient_with_record(rebuilt(truth.raw, data))[1].findings.usable_up_to > 250


def test_a_clipping_lead_is_a_bad_channel_and_costs_no_epoch(truth):
    data = truth.raw.get_data()
    data[1] = np.clip(data[1], *np.quantile(data[1], [0.01, 0.99]))
    raw = rebuilt(truth.raw, data)
    outcome = run_pipeline(raw, Settings())
    assert (outcome.raw.info["bads"], raw.info["bads"]) == (["E2"], [])
    assert len(mne.make_fixed_length_epochs(outcome.raw, 1.0, preload=True)) == 48
    assert "E2 is marked as a bad channel" in outcome.warnings[0]
    assert "marked as bad: E2." in methods_paragraph(outcome)
    for verdict in (outcome.verdict, evaluate_correction(raw, outcome.raw).verdict):
        assert (verdict.grade, verdict.bad_channels, verdict.usable_percent) == (
            "check",
            ["E2"],
            100,
        )
        assert "clipped" in verdict.reasons[0]


@pytest.mark.parametrize("pulse", [None, "joint"])
def test_a_wrong_timing_is_unusable(pulse):
    raw = small(n_volumes=30, pulse=True).raw
    timing = find_scanner_timing(raw)
    onsets = timing.volume_onsets + np.random.default_rng(0).normal(0, 1e-3, 30)
    scans = (dataclasses.replace(timing.scans[0], volume_onsets=onsets),)
    wrong = dataclasses.replace(timing, scans=scans)
    assert run_pipeline(raw, Settings(pulse=pulse), timing=wrong).verdict.grade == "unusable"


def test_the_pulse_artefact_is_named_whether_it_is_in_or_out():
    raw = small(n_volumes=50, n_channels=8, pulse=True).raw
    corrected = correct_gradient(raw)
    left_in = evaluate_correction(raw, corrected).verdict
    assert left_in.grade == "check"
    assert "pulse artefact is still in" in left_in.reasons[0]
    removed = evaluate_correction(raw, correct_pulse(corrected)).verdict
    assert (removed.grade, removed.reasons[-1]) == ("good", "The pulse artefact was corrected.")
    assert removed.usable_up_to == pytest.approx(left_in.usable_up_to, rel=0.1)


def test_the_band_ends_with_the_resampled_one(truth):
    assert run_pipeline(truth.raw, Settings(resample=250)).verdict.usable_up_to == 100
