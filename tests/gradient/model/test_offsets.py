"""The steady offset while scanning is removed where there is one, and only there."""

from functools import cache

import numpy as np
import pytest
from edits import rebuilt, small
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal
from truth import LOW, band_pass, fidelity
from warned import JUMPS, warns

from mne_gradart import correct_gradient, correct_gradient_with_record, simulate_recording
from mne_gradart.pipeline import Settings, methods_paragraph, run_pipeline

# No fit can tell the edge of a step from the EEG under it, so even one that is removed is flagged.
AT_BOTH_ENDS = f"at 5.5–6.5 s, 45.5–46.5 s, in E1, E2, E3, E4: {JUMPS}"


def recording(**changes):
    return small(**dict(sfreq=1000, n_volumes=40, rest=6, n_channels=4) | changes)


def spoilt_seconds(corrected, truth):
    """Those whose error passes a quarter of the EEG's power, in the median channel."""
    true = truth.without_gradient.get_data()
    error, eeg = (band_pass(x, 1000, (1, 70)) for x in (corrected.get_data() - true, true))
    power = np.mean(error[:, :52_000].reshape(4, 52, 1000) ** 2, axis=2)
    return np.flatnonzero(np.median(power / eeg.var(axis=1, keepdims=True), axis=0) > 0.25).tolist()


@pytest.mark.parametrize("time_constant", [None, 10, 1.6])
def test_the_offset_is_measured_and_removed(time_constant):
    truth, plain = recording(offset=1e-3, time_constant=time_constant), recording()
    added = truth.raw.get_data() - plain.raw.get_data()
    with warns(AT_BOTH_ENDS):
        corrected, record = correct_gradient_with_record(truth.raw)
    found = [steps["prefit"]["offset_uv"] for steps in record.chosen[0].values()]
    true = 1e6 * added[:, 6500] * np.exp(0.5 / (time_constant or np.inf))
    assert_allclose(found, true, rtol=0.1, atol=40)
    assert spoilt_seconds(corrected, truth) == []
    with warns(AT_BOTH_ENDS):
        still = correct_gradient(truth.raw, prefit="still")
    assert {6, 46} <= set(spoilt_seconds(still, truth))
    marks = still.annotations[still.annotations.description == "BAD_gradient_offset"]
    assert_allclose(marks.onset, [5.5, 45.5], atol=0.05)
    left = corrected.get_data() - truth.without_gradient.get_data()
    assert np.abs(left[:, 6500:45_500]).max() < 0.15 * np.abs(added).max()


@pytest.mark.parametrize("seed", range(3))
def test_an_offset_in_one_channel_changes_no_other_outside_the_scan(seed):
    truth = recording(offset=7e-3, time_constant=10, seed=seed)
    data = recording(seed=seed).raw.get_data()
    data[0] = truth.raw.get_data()[0]
    with warns(f"at 5.5–6.5 s, 45.5–46.5 s, in E1: {JUMPS}"):
        corrected = correct_gradient(rebuilt(truth.raw, data)).get_data()
    assert_array_equal(corrected[1:, 47_000:], data[1:, 47_000:])
    assert np.abs(corrected - truth.without_gradient.get_data())[0, 47_000:].max() < 0.1 * np.ptp(
        data[0, 45_000:47_000]
    )


@pytest.mark.parametrize("seed", range(4))
def test_a_jolt_at_the_start_is_no_offset(seed):
    truth = recording(seed=seed)
    data, times = truth.raw.get_data(), truth.raw.times
    data += 3e-4 * (times > 6) * np.exp(-np.abs(times - 6) / 3)
    with warns(f"at 5.5–6.5 s, in E1, E2, E3, E4: {JUMPS}"):
        _, record = correct_gradient_with_record(rebuilt(truth.raw, data))
    assert not any("offset_uv" in steps["prefit"] for steps in record.chosen[0].values())


@pytest.mark.parametrize("seed", [14, 15])
def test_the_blips_that_a_filter_leaves_at_both_ends_are_no_offset(seed):
    options = dict(sfreq=250, lowpass=83, n_channels=4, n_volumes=20, n_movements=2, seed=seed)
    truth = simulate_recording(**options)
    corrected, record = correct_gradient_with_record(truth.raw)
    assert not any("offset_uv" in steps["prefit"] for steps in record.chosen[0].values())
    error = corrected.get_data() - truth.without_gradient.get_data()
    assert np.sqrt(np.mean(error**2)) < 5e-6
    added = np.zeros(error.shape)
    added[0, slice(*np.round(250 * np.array(record.timing.scans[0].gradients)).astype(int))] = 1e-3
    stepped = rebuilt(truth.raw, truth.raw.get_data() + added)
    with warns(f"in E1: {JUMPS}"):
        _, record = correct_gradient_with_record(stepped, timing=record.timing)
    assert record.chosen[0]["E1"]["prefit"]["offset_uv"] == pytest.approx(1000, rel=0.3)


def test_a_jump_of_another_shape_is_flagged():
    truth = recording()
    times = truth.raw.times
    since = np.maximum(times - np.array([[6], [46]]), 0)
    on, off = 1 - np.exp(-since / 0.2) * np.cos(2 * np.pi * 6 * since)
    with warns(AT_BOTH_ENDS):
        corrected = correct_gradient(rebuilt(truth.raw, truth.raw.get_data() + 2e-3 * (on - off)))
    marks = corrected.annotations[corrected.annotations.description == "BAD_gradient_offset"]
    assert_allclose(marks.onset, [5.5, 45.5], atol=0.05)


def test_the_methods_paragraph_names_it():
    for offset in (0, 1e-3):
        text = methods_paragraph(run_pipeline(recording(offset=offset).raw, Settings()))
        assert ("An offset that set in with the scan" in text) == bool(offset)


@cache
def sparse_scan(seed):
    """The time since the scan's start, the error, and which samples are flagged."""
    truth = small(n_volumes=30, tr=2.0, gap=1.0, n_channels=4, rest=5, seed=seed)
    since = truth.raw.times - truth.volume_onsets[0]
    pulses = 1.0 * ((since > 0) & (since < 60) & (since % 2 < 1))
    rise = np.exp(-1 / (0.12 * 2000))
    sizes = np.random.default_rng(seed).uniform(200e-6, 900e-6, 4) * [1, -1, 1, -1]
    offset = np.outer(sizes, signal.lfilter([1 - rise], [1, -rise], pulses))
    raw = rebuilt(truth.raw, truth.raw.get_data() + offset, truth.raw.annotations.onset)
    with warns(f"at 4.5–5.5 s, 64.5–65.5 s, .*{JUMPS}"):
        clean = correct_gradient(raw)
    error = clean.get_data() - truth.without_gradient.get_data()
    return since, error, np.isnan(clean.get_data(reject_by_annotation="NaN")).any(axis=0)


@pytest.mark.parametrize("seed", range(6))
def test_the_last_gap_of_a_sparse_scan_is_corrected_like_the_others(seed):
    since, error, _ = sparse_scan(seed)
    assert np.abs(error[:, (since > 59.05) & (np.abs(since - 60) > 0.1)]).max() < 60e-6


def test_the_offset_of_a_sparse_scan_whose_gradients_cycle():
    truth = small(n_volumes=30, tr=2.0, gap=1.0, n_channels=4, rest=5, sequence="cycled")
    since = truth.raw.times - truth.volume_onsets[0]
    pulses = 1.0 * ((since > 0) & (since < 60) & (since % 2 < 1))
    rise = np.exp(-1 / (0.12 * 2000))
    offset = np.outer([3e-4, -2e-4, 4e-4, -3e-4], signal.lfilter([1 - rise], [1, -rise], pulses))
    with warns(JUMPS):
        clean, record = correct_gradient_with_record(
            rebuilt(truth.raw, truth.raw.get_data() + offset, truth.raw.annotations.onset)
        )
    assert record.timing.scans[0].cycle == 3
    assert fidelity(clean, truth.without_gradient, LOW, (since > 2) & (since < 57), over=min) > 9


@pytest.mark.parametrize("seed", range(6))
def test_what_is_not_flagged_in_a_sparse_scan_is_right(seed):
    _, error, is_flagged = sparse_scan(seed)
    assert is_flagged.mean() < 0.05
    assert np.abs(error[:, ~is_flagged]).max() < 60e-6


@pytest.mark.parametrize("seed", range(6))
def test_the_last_volume_of_a_sparse_scan_has_no_step_and_no_tail(seed):
    since, error, _ = sparse_scan(seed)
    assert np.ptp(error[:, (since > 58) & (since < 59.5)], axis=1).max() < 50e-6
    assert np.abs(error[:, since > 60.5]).max() < 60e-6
