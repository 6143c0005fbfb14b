"""Sequences beyond plain EPI: the right volumes, and the artefact gone or flagged."""

import mne
import numpy as np
import pytest
from edits import joined, rebuilt, small, with_markers
from numpy.testing import assert_allclose
from scipy.interpolate import make_interp_spline
from truth import band_pass
from warned import UNTIMED, warns

from mne_gradart import ScannerTiming, correct_gradient, find_scanner_timing, simulate_recording

# The simulator's settings, and the number of volumes after which the artefact repeats.
PROTOCOLS = {
    "multi-echo": (dict(n_slices=8), 1),
    "3d": (dict(gap=0), 1),
    "asl": (dict(tr=1.7, gap=0.9, n_slices=12), 2),
    "cycled": ({}, 3),
    "interleaved": ({}, 5),
    "gated": (dict(tr=1.4, gap=0.6, n_slices=11), 1),
}
# In dB, 2 under what the default reaches.
LEAST = {
    "multi-echo": 23.9,
    "3d": 26.3,
    "asl": 14,
    "cycled": 21,
    "interleaved": 22.7,
    "gated": 24.9,
}


def simulated(name, **changes):
    return small(sequence=name, n_volumes=31, seed=5, **PROTOCOLS[name][0] | changes)


def fidelity(corrected, truth):
    true = truth.without_gradient.get_data()
    error, eeg = (
        band_pass(x, 2000, (1, 70))[:, truth.scan] for x in (corrected.get_data() - true, true)
    )
    return np.median(10 * np.log10(eeg.var(axis=1) / error.var(axis=1)))


def flags(raw):
    return [mark for mark in raw.annotations if mark["description"].startswith("BAD")]


@pytest.mark.parametrize("name", PROTOCOLS)
def test_marked_volumes_are_found_and_corrected(name):
    truth = simulated(name)
    timing = find_scanner_timing(truth.raw)
    (scan,) = timing.scans
    assert_allclose(scan.volume_onsets, truth.volume_onsets, atol=1e-3)
    assert (scan.n_slices, scan.cycle) == (truth.slice_onsets.shape[1], PROTOCOLS[name][1])
    assert ScannerTiming.from_json(timing.to_json()) == timing
    corrected = correct_gradient(truth.raw, timing=timing)
    assert fidelity(corrected, truth) > LEAST[name]
    assert flags(corrected) == []


@pytest.mark.parametrize(
    ("name", "is_given"),
    [("asl", True), ("asl", False), ("cycled", True), ("cycled", False), ("interleaved", True)],
)
def test_the_tr_stands_beside_a_longer_pattern(name, is_given):
    truth = simulated(name, markers=None)
    tr = np.diff(truth.volume_onsets).mean()
    (scan,) = find_scanner_timing(truth.raw, tr=tr if is_given else None).scans
    assert_allclose(scan.volume_onsets, truth.volume_onsets, atol=0.02)
    assert scan.cycle == PROTOCOLS[name][1]


@pytest.mark.parametrize("markers", ["volume", None])
@pytest.mark.parametrize("changes", [{}, dict(tr=1.8, gap=0.9)], ids=str)
@pytest.mark.parametrize("seed", range(3))
def test_reference_volumes_are_flagged_and_not_counted(markers, changes, seed):
    truth = small(seed=seed, n_references=2, n_volumes=24, markers=markers, **changes)
    timing = find_scanner_timing(truth.raw)
    assert_allclose(timing.volume_onsets, truth.volume_onsets, atol=0.02)
    assert timing.scans[0].n_slices == 14
    assert timing.untimed[0][0] == pytest.approx(1.85, abs=0.06)
    assert sum(stop - start for start, stop in timing.untimed) > 1.8


def test_a_pattern_that_may_hold_several_volumes_is_warned_of():
    with pytest.warns(RuntimeWarning, match="Check it against the protocol, and give tr"):
        (scan,) = find_scanner_timing(simulated("interleaved", markers=None).raw).scans
    assert scan.tr == pytest.approx(5, abs=1e-5)


def test_a_spoilers_cycle_without_a_gap_or_markers_is_warned_of():
    with pytest.warns(RuntimeWarning, match="[gG]ive tr"):
        find_scanner_timing(simulated("cycled", markers=None, gap=0).raw)


def test_another_sequence_without_markers_gives_only_dummies():
    other, run = small(tr=1.3, n_slices=20, n_volumes=8, markers=None, seed=1), small()
    with pytest.warns(RuntimeWarning, match="another sequence"):
        labels = find_scanner_timing(joined(other.raw, run.raw)).to_annotations().description
    assert list(labels) == 8 * ["scanner_dummy_volume"] + 16 * ["scanner_volume"]


@pytest.mark.parametrize("markers", ["volume", None])
def test_a_diffusion_scan_is_flagged_whole(markers):
    other = small(sequence="diffusion", tr=1.3, n_slices=12, n_volumes=8, markers=markers, seed=2)
    run = small()
    raw = joined(other.raw, run.raw)
    timing = find_scanner_timing(raw)
    assert_allclose(timing.volume_onsets, run.volume_onsets + other.raw.n_times / 2000, atol=1e-3)
    with warns(UNTIMED):
        (mark,) = flags(correct_gradient(raw, timing=timing))
    assert (mark["onset"], mark["duration"]) == pytest.approx((1.85, 10.7), abs=0.15)


def test_clocks_that_lose_their_sync_for_a_while():
    truth = small(n_volumes=40, sfreq=5000, tr=0.8, n_slices=10)
    times = truth.raw.times
    late = 6e-5 * np.clip(times - 12, 0, 12)
    data = make_interp_spline(times, truth.raw.get_data(), k=5, axis=1)(times - late)
    (scan,) = find_scanner_timing(rebuilt(truth.raw, data, truth.raw.annotations.onset)).scans
    true = truth.slice_onsets + np.interp(truth.slice_onsets, times, late)
    assert scan.stretches
    assert np.ptp(scan.slice_onsets - true) < 3.5e-5  # unstretched volumes would be 4.8e-5 off


def test_a_true_tr_stands_where_the_halves_of_a_volume_are_alike():
    truth = small(tr=0.5, n_slices=7, n_volumes=32, markers=None)
    slice_times = np.r_[truth.slice_onsets[0], truth.slice_onsets[1]] - truth.volume_onsets[0]
    (scan,) = find_scanner_timing(truth.raw, tr=1, slice_times=slice_times).scans
    assert (scan.n_volumes, scan.n_slices) == (16, 14)


@pytest.mark.parametrize("seed", range(4))
def test_markers_stand_in_a_short_aliased_scan(seed):
    tr = np.random.default_rng(seed).uniform(0.8, 1.6)
    truth = small(tr=tr, n_slices=11, gap=0, n_volumes=8, sfreq=1000, seed=seed)
    assert_allclose(find_scanner_timing(truth.raw).volume_onsets, truth.volume_onsets, atol=2e-3)


def test_qrs_complexes_are_no_untimed_artefact():
    truth = small(pulse=True, sfreq=500, lowpass=100, rest=10)
    ecg = truth.without_gradient.get_data("ecg")
    weak = ecg + 0.15 * (truth.raw.get_data("ecg") - ecg)
    timing = find_scanner_timing(mne.io.RawArray(weak, mne.create_info(["ECG"], 500, "ecg")))
    assert len(timing.volume_onsets) == 16
    assert timing.untimed == ()


def test_a_found_timing_is_not_refused_by_the_quick_checks(monkeypatch):
    monkeypatch.setattr("mne_gradart.timing._confirm._ends_agree", lambda *_: False)
    truth = small()
    timing = find_scanner_timing(truth.raw)
    assert fidelity(correct_gradient(with_markers(truth.raw), timing=timing), truth) > 21.9


@pytest.mark.parametrize(("plateau", "hz"), [(0, 0), (1.5e-4, 0), (1.5e-5, 950)])
def test_a_slow_label_before_the_first_slices_is_not_left_unflagged(plateau, hz):
    truth = small(tr=2.5, gap=1.6, n_slices=12, rest=4, markers=None)
    ahead = truth.volume_onsets[:, None] - truth.raw.times
    label = np.convolve(((ahead > 0.5) & (ahead < 1.4)).any(axis=0), np.hanning(41) / 20, "same")
    label *= np.cos(2 * np.pi * hz * truth.raw.times)
    timing = find_scanner_timing(rebuilt(truth.raw, truth.raw.get_data() + plateau * label))
    first = min([timing.scans[0].start, *(start for start, _ in timing.untimed)])
    assert truth.volume_onsets[0] - first == pytest.approx(1.55 if plateau else 0.1, abs=0.2)


@pytest.mark.parametrize("n_dummies", [0, 2])
@pytest.mark.parametrize("lead", [-0.6, -0.2, 0.1, 0.4, 0.9, 1.3, 1.5])
def test_a_trigger_far_from_the_first_slice_belongs_to_its_own_volume(lead, n_dummies):
    truth = small(tr=2.5, gap=1.6, n_slices=12, rest=4, markers=None)
    triggers = truth.volume_onsets - lead
    (scan,) = find_scanner_timing(with_markers(truth.raw, R128=triggers[n_dummies:])).scans
    assert_allclose(scan.volume_onsets, triggers, atol=1e-3)
    assert scan.n_dummies == n_dummies


@pytest.mark.parametrize("markers", ["volume", None])
@pytest.mark.parametrize("seed", range(3))
def test_a_large_offset_hides_neither_the_first_slice_nor_the_last(markers, seed):
    truth = small(sfreq=1000, n_volumes=20, offset=7e-3, markers=markers, seed=seed)
    (scan,) = find_scanner_timing(truth.raw).scans
    assert_allclose(scan.gradients, (2, 22), atol=0.01)
    assert_allclose(scan.volume_onsets, truth.volume_onsets, atol=0.01)


def test_the_next_volumes_first_slice_is_not_counted():
    truth = simulate_recording(readout="spiral", slice_variation=0.02, n_volumes=20, seed=104)
    assert_allclose(
        find_scanner_timing(truth.raw).scans[0].slice_times, np.arange(32) / 16, atol=1e-5
    )
