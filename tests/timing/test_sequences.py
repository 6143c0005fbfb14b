"""Timing from the signal, for every kind of sequence and recording."""

import mne
import numpy as np
import pytest
from edits import joined, rebuilt, shifted, small, without_samples
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.interpolate import make_interp_spline

from mne_gradart import NoGradientArtefactError, ScannerTiming, find_scanner_timing
from mne_gradart.timing import check_no_gradient_artefact

UNEVEN = np.arange(12) * 0.07 + np.arange(12) // 3 * 0.004
SEQUENCES = {
    "gap": {},
    "no gap": dict(gap=0),
    "whole samples": dict(gap=0, n_slices=20),
    "tiny gap": dict(gap=3e-4),
    "fast clock": dict(drift_ppm=43),
    "slow clock, no gap": dict(drift_ppm=-21, gap=0),
    "multiband": dict(tr=0.45, n_slices=6, gap=0.008, n_volumes=30),
    "uneven": dict(slice_times=UNEVEN),
    "last slice short": dict(slice_times=np.arange(16) * 0.0628),
    "pause in mid-volume": dict(slice_times=np.arange(8) * 0.12 + np.arange(8) // 4 * 0.04),
    "gap of one slice": dict(n_slices=19, gap=0.055),
    "aliased, wide band": dict(sfreq=1024, lowpass=500, n_volumes=30),
    "sparse": dict(tr=2.5, gap=1.5, n_volumes=8),
    "spiral": dict(readout="spiral", lowpass=1000, sfreq=5000, n_volumes=8),
    "slices differ": dict(slice_variation=0.08),
    "aliased": dict(sfreq=500, drift_ppm=60, n_volumes=30),
    "one channel": dict(n_channels=1, drift_ppm=25),
    "movement": dict(n_movements=3),
    "three volumes": dict(n_volumes=3),
    "no rest": dict(rest=0),
}


def assert_onsets(found, true, sfreq, *, marked=True):
    """Right to a twentieth of a sample, from a zero that a marker gives to within one."""
    assert len(found) == len(true)
    errors = (found - true) * sfreq
    assert np.ptp(errors) < 0.05
    assert np.abs(errors).max() < (1.1 if marked else 0.02 * sfreq)


@pytest.mark.parametrize("markers", ["volume", "slice", None])
@pytest.mark.parametrize("name", SEQUENCES)
def test_sequence(name, markers):
    truth = small(**SEQUENCES[name], markers=markers)
    sfreq = truth.raw.info["sfreq"]
    timing = find_scanner_timing(truth.raw)
    (scan,) = timing.scans
    assert_onsets(timing.volume_onsets, truth.volume_onsets, sfreq, marked=markers is not None)
    assert scan.slice_onsets.shape == truth.slice_onsets.shape
    slack = 0.4 if name == "aliased, wide band" else 0.15  # no two slices are sampled alike there
    assert np.ptp(scan.slice_onsets - truth.slice_onsets) * sfreq < slack
    assert scan.drift_ppm == pytest.approx(SEQUENCES[name].get("drift_ppm", 0), abs=2)
    assert timing.repairs == timing.untimed == ()


@settings(max_examples=12)
@given(st.floats(0.6, 1.6), st.integers(6, 16), st.floats(0, 0.04), st.floats(-80, 80))
def test_any_sequence(tr, n_slices, gap, drift):
    truth = small(tr=tr, n_slices=n_slices, gap=gap, drift_ppm=drift, n_volumes=8, sfreq=1000)
    timing = find_scanner_timing(truth.raw)
    assert_onsets(timing.volume_onsets, truth.volume_onsets, 1000)
    assert timing.scans[0].n_slices == n_slices
    assert ScannerTiming.from_json(timing.to_json()) == timing


@pytest.mark.parametrize("changes", [{}, dict(gap=0), dict(tr=2.5, gap=1.5)], ids=str)
@pytest.mark.parametrize("dated", [False, True])
def test_cropped_in_mid_volume(changes, dated):
    truth = small(**changes)
    raw = truth.raw.copy().set_meas_date(1e9 if dated else None)
    start, stop = truth.volume_onsets[2] + 0.41, truth.volume_onsets[-2] + 0.57
    raw.crop(start, stop)
    timing = find_scanner_timing(raw)
    assert_onsets(timing.volume_onsets, truth.volume_onsets[3:-1] - raw.first_time, 2000)
    assert timing.scans[0].gradients == (0, raw.n_times / 2000)
    assert timing.scans[0].n_dummies == 0


def test_scan_stopped_in_mid_volume():
    truth = small()
    stop = round((truth.volume_onsets[10] + 0.44) * 2000)
    data = truth.raw.get_data()
    data[:, stop:] = truth.without_gradient.get_data()[:, stop:]
    timing = find_scanner_timing(rebuilt(truth.raw, data, truth.raw.annotations.onset[:11]))
    assert_onsets(timing.volume_onsets, truth.volume_onsets[:11], 2000)
    assert timing.scans[0].gradients[1] == pytest.approx(stop / 2000, abs=0.02)


@pytest.mark.parametrize("markers", ["volume", None])
def test_scans_with_different_trs(markers):
    parts = [
        small(markers=markers),
        small(markers=markers, tr=1.7, n_slices=21, gap=0.005, n_volumes=7, seed=1),
        small(markers=markers, tr=1.3, gap=0.312, n_volumes=9),
    ]
    parts[1].raw.apply_function(lambda x: x / 12)
    starts = np.cumsum([0] + [part.raw.n_times / 2000 for part in parts])
    timing = find_scanner_timing(joined(*(part.raw for part in parts)))
    assert_allclose([scan.tr for scan in timing.scans], [1.0, 1.7, 1.3], atol=1e-5)
    for scan, part, start in zip(timing.scans, parts, starts, strict=False):
        assert_onsets(scan.volume_onsets, part.volume_onsets + start, 2000, marked=bool(markers))
    assert timing.untimed == ()


@pytest.mark.parametrize("rest", [0.02, 0.5, 1.2345])
@pytest.mark.parametrize("gap", [0, 0.012])
def test_pause(rest, gap):
    part = small(rest=rest, gap=gap, n_volumes=6)
    timing = find_scanner_timing(joined(part.raw, part.raw))
    true = np.r_[part.volume_onsets, part.volume_onsets + part.raw.n_times / 2000]
    assert_onsets(timing.volume_onsets, true, 2000)
    assert len(timing.scans) == 2


@pytest.mark.parametrize("lost", [1, 37, 100, 500, 2600])
@pytest.mark.parametrize("changes", [{}, dict(gap=0, n_slices=20)], ids=str)
def test_lost_samples(lost, changes):
    truth = small(**changes)
    at = round((truth.volume_onsets[7] + 0.3) * 2000)
    timing = find_scanner_timing(without_samples(truth.raw, at, lost))
    assert_onsets(timing.volume_onsets, shifted(truth.volume_onsets, at / 2000, lost / 2000), 2000)
    ((start, stop),) = timing.untimed
    assert start < at / 2000 < stop < start + 2.01
    assert any("out of step" in repair for repair in timing.repairs)


def test_boundary_ends_a_scan():
    truth = small()
    pieces = [truth.raw.copy().crop(0, 8.3), truth.raw.copy().crop(10.3005)]
    timing = find_scanner_timing(mne.concatenate_raws(pieces))
    assert timing.scans[0].stop == timing.scans[1].start == pytest.approx(8.3005)
    assert timing.untimed == ()
    assert len(timing.volume_onsets) == 14


def test_wandering_clock_is_followed():
    truth = small(n_volumes=40, sfreq=5000, tr=0.6, n_slices=8)
    warp = 4e-5 * np.sin(truth.raw.times / 5)
    data = truth.raw.get_data()

    warped = make_interp_spline(truth.raw.times, data, k=5, axis=1)(truth.raw.times - warp)
    timing = find_scanner_timing(rebuilt(truth.raw, warped, truth.raw.annotations.onset))
    true = truth.volume_onsets + np.interp(truth.volume_onsets + 0.3, truth.raw.times, warp)
    assert_onsets(timing.volume_onsets, true, 5000)
    assert any("not constant" in repair for repair in timing.repairs)


def test_broken_channels_do_not_mislead():
    truth = small(n_channels=6)
    data = truth.raw.get_data()
    data[0], data[1] = 0, np.random.default_rng(0).normal(0, 5e-3, data.shape[1])
    data[2] = np.nan
    data[:, 15000:15300] = np.nan
    timing = find_scanner_timing(rebuilt(truth.raw, data, truth.raw.annotations.onset))
    assert len(timing.scans) == 1
    assert_onsets(timing.volume_onsets, truth.volume_onsets, 2000)


def test_long_hole_ends_a_scan_and_is_listed():
    truth = small(n_volumes=30)
    data = truth.raw.get_data()
    data[:, 17_000:47_000] = np.nan
    timing = find_scanner_timing(rebuilt(truth.raw, data, truth.raw.annotations.onset))
    assert [scan.n_slices for scan in timing.scans] == [14, 14]
    assert_onsets(timing.volume_onsets, np.delete(truth.volume_onsets, np.s_[7:22]), 2000)
    assert_allclose(timing.untimed, [(8.5, 23.5)], atol=0.25)


@pytest.mark.parametrize("stop", [12.7, None])
def test_a_guessed_first_slice_is_warned_of(stop):
    raw = small(gap=0, markers=None).raw.crop(4.4, stop)
    with pytest.warns(RuntimeWarning, match="which slice is a volume's first"):
        assert find_scanner_timing(raw).scans[0].tr == pytest.approx(1, abs=1e-5)


def test_very_short_tr_can_be_given():
    truth = small(tr=0.1, n_slices=2, gap=0, n_volumes=100, markers=None)
    found = find_scanner_timing(truth.raw, tr=0.1).volume_onsets
    assert_onsets(found, truth.volume_onsets, 2000, marked=False)


@pytest.mark.parametrize("seconds", [0.03, 0.07, 1.0, 1.3])
def test_piece_of_a_later_scan_is_untimed(seconds):
    truth = small(tr=2.0, n_slices=32, n_volumes=6)
    end = truth.raw.n_times / 2000
    timing = find_scanner_timing(joined(truth.raw, truth.raw.copy().crop(0, 2 + seconds)))
    assert len(timing.volume_onsets) == 6
    assert_allclose(timing.untimed, [(end + 1.85, end + 2 + seconds)], atol=0.06)


def test_two_volumes_are_not_mistaken_for_none():
    raw = small(n_volumes=2).raw
    with pytest.raises(ValueError, match=r"from 2\.0 to 4\.0 s.*too short"):
        find_scanner_timing(raw)
    with pytest.raises(ValueError, match="still holds the gradient artefact"):
        check_no_gradient_artefact(raw)


def test_other_sequence_is_reported_as_untimed():
    truth = small(rest=5)
    data = truth.raw.get_data()
    data[:, 2000:5000] += np.random.default_rng(0).normal(0, 5e-4, (3, 3000))
    ((start, stop),) = find_scanner_timing(rebuilt(truth.raw, data)).untimed
    assert (start, stop) == pytest.approx((0.85, 2.65), abs=0.06)


@pytest.mark.parametrize("kind", ["eeg", "mains", "buzz", "pulse", "flicker", "flat", "short"])
def test_no_artefact(kind):
    truth = small(pulse=kind == "pulse")
    data, t = truth.without_gradient.get_data(), truth.raw.times
    if kind == "mains":
        data += 3e-4 * np.sin(2 * np.pi * 50.02 * t)
    elif kind == "buzz":
        data += 2e-4 * np.sign(np.sin(2 * np.pi * 60 * t))
    elif kind == "flicker":
        data += 1e-4 * np.sin(2 * np.pi * 15 * t)
    raw = rebuilt(truth.raw, data * (kind != "flat"), truth.raw.annotations.onset)
    with pytest.raises(NoGradientArtefactError, match="corrected already"):
        find_scanner_timing(raw.crop(0, 0.1) if kind == "short" else raw)
