"""What correct_gradient promises, whichever the method."""

import json

import mne
import numpy as np
import pytest
from edits import joined, rebuilt, small, without_samples
from numpy.testing import assert_allclose, assert_array_equal
from truth import HIGH, fidelity
from warned import BAND_REMOVED, DROPOUT, SPOILT, UNTIMED, warns

from mne_gradart import (
    NoGradientArtefactError,
    correct_gradient,
    correct_gradient_with_record,
    find_scanner_timing,
)
from mne_gradart.faults import CAUSES
from mne_gradart.methods import METHODS

pytestmark = pytest.mark.parametrize("method", METHODS)


def least(method, default, template=8):
    """In dB: 2 under what the default reaches. A template of 16 volumes allows only 12."""
    return template if method in ("aas", "fastr") else default


@pytest.fixture(scope="module")
def truth():
    return small(n_channels=5, drift_ppm=31)


def flagged(raw, kind):
    return [a for a in raw.annotations if a["description"] == f"BAD_gradient_{kind}"]


def test_only_scans_of_picked_channels_change(truth, method):
    raw = truth.raw.copy().set_meas_date(1e9)
    raw.set_channel_types({"E2": "ecg", "E3": "misc", "E4": "stim"}, on_unit_change="ignore")
    raw.info["bads"] = ["E5"]
    before = raw.copy()
    # A sliding mean is at its worst in the first volume, and is flagged there.
    with warns(*[r"For 0.25 s in all, at 1.9.* in E2"] * (method == "aas")):
        corrected, record = correct_gradient_with_record(raw, method)
        picked = correct_gradient(raw, method, picks=["E2"]).get_data() != raw.get_data()
    corrected.annotations.delete(
        np.flatnonzero(corrected.annotations.onset < 1.95 * (method == "aas"))
    )
    assert_array_equal(raw.get_data(), before.get_data())
    changed = corrected.get_data() != raw.get_data()
    assert changed.any(axis=1).tolist() == [True, True, True, False, True]
    samples = np.flatnonzero(changed.any(axis=0))
    assert truth.scan.start - 220 <= samples[0] <= truth.scan.start + 10
    assert truth.scan.stop - 10 <= samples[-1] <= truth.scan.stop + 320
    assert corrected.annotations == raw.annotations
    assert not mne.utils.object_diff(corrected.info, raw.info)
    assert json.loads(json.dumps(record.to_dict()))["method"]["name"] == method
    assert picked.any(axis=1).tolist() == [False, True, False, False, False]


def test_same_result_however_it_is_run(truth, method, tmp_path):
    truth.raw.save(tmp_path / "a_raw.fif", fmt="double")
    on_disk = mne.io.read_raw_fif(tmp_path / "a_raw.fif")
    expected = correct_gradient(on_disk.copy().load_data(), method).get_data()
    mapped = correct_gradient(on_disk, method, memmap=tmp_path / "result", n_jobs=2)
    assert not on_disk.preload
    assert (tmp_path / "result").stat().st_size == expected.nbytes
    assert_array_equal(mapped.get_data(), expected)
    timing = find_scanner_timing(on_disk)
    assert correct_gradient(on_disk, method, timing=timing, copy=False) is on_disk
    assert_array_equal(on_disk.get_data(), expected)


def test_ends_do_not_ring(truth, method):
    error = correct_gradient(truth.raw, method).get_data() - truth.without_gradient.get_data()
    error = np.abs(error - np.median(error[:, truth.scan], axis=1, keepdims=True))
    start, stop = truth.scan.start, truth.scan.stop
    middle = error[:, start + 2000 : stop - 2000].max()
    assert 0 < error[:, start - 400 : start + 2000].max() < max(2 * middle, 3e-5)
    assert 0 < error[:, stop - 2000 : stop + 400].max() < max(2 * middle, 3e-5)


@pytest.mark.parametrize("protect", [False, True])
def test_offset_and_slow_eeg_are_kept(truth, method, protect):
    t = truth.raw.times
    slow = 0.02 + 2e-4 * t + 2e-4 * np.sin(2 * np.pi * 0.07 * t)
    plain, drifting = (
        correct_gradient(raw, method, protect_transients=protect).get_data()
        for raw in (truth.raw, rebuilt(truth.raw, truth.raw.get_data() + slow))
    )
    assert np.abs(drifting - plain - slow).mean() < 1.5e-6


def test_flat_channel_passes_through(truth, method):
    data = truth.raw.get_data()
    data[1], data[2] = 0, 3e-4
    corrected = correct_gradient(rebuilt(truth.raw, data), method)
    assert_array_equal(corrected.get_data()[1:3], data[1:3])
    assert fidelity(corrected, truth.without_gradient, span=truth.scan, picks=[0, 3, 4]) > least(
        method, 19.5
    )


@pytest.mark.parametrize(("kind", "value"), [("missing", np.nan), ("missing", np.inf), ("flat", 0)])
def test_holes_do_not_spread(truth, method, kind, value):
    data, hole = truth.raw.get_data(), slice(15_000, 15_900)
    data[1, hole] = value
    raw = rebuilt(truth.raw, data).set_meas_date(1e9).crop(0.5)
    with pytest.warns(RuntimeWarning, match=f"in E2: {CAUSES[kind]}"):
        corrected = correct_gradient(raw, method)
    (bad,) = flagged(corrected, kind)
    assert (bad["onset"], bad["duration"]) == pytest.approx((7.5, 0.45))
    assert bad["ch_names"] == ("E2",)
    result, true = corrected.get_data(), truth.without_gradient.get_data()[:, 1000:]
    assert_array_equal(result[1, 14_000:14_900], value)
    result[1, 14_000:14_900] = true[1, 14_000:14_900]
    assert np.all(np.std(result - true, axis=1) < 0.4 * true.std(axis=1))


def test_clipping_is_flagged(truth, method):
    data = truth.raw.get_data()
    limit = data[2].max() + 1e-4
    data[2] += 1.5e-3 * np.exp(-0.5 * ((truth.raw.times - 9) / 0.4) ** 2)
    over = np.flatnonzero(data[2] >= limit) / 2000
    data[2] = np.minimum(data[2], limit)
    with pytest.warns(RuntimeWarning, match="the amplifier clipped") as caught:
        corrected = correct_gradient(rebuilt(truth.raw, data), method)
    assert "E3: the amplifier clipped" in str(caught[0].message)
    (bad,) = flagged(corrected, "clipped")
    assert_allclose([bad["onset"], bad["onset"] + bad["duration"]], over[[0, -1]], atol=1e-3)
    assert bad["ch_names"] == ("E3",)


def test_changed_artefact_is_flagged(truth, method):
    data, true = truth.raw.get_data(), truth.without_gradient.get_data()
    data[0, 20_000:20_600] += np.random.default_rng(0).normal(0, np.std(data[0] - true[0]), 600)
    with pytest.warns(RuntimeWarning, match="E1: much artefact is left"):
        corrected = correct_gradient(rebuilt(truth.raw, data), method)
    (bad,) = flagged(corrected, "residual")
    assert 9.5 <= bad["onset"] <= 10.01 < 10.29 <= bad["onset"] + bad["duration"] <= 10.8


def test_muscle_is_not_taken_for_artefact(truth, method):
    data, true = truth.raw.get_data(), truth.without_gradient.get_data()
    size = 0.25 * np.diff(data[0] - true[0])[truth.scan].std() / np.sqrt(2)
    data[0, 20_000:21_000] += np.random.default_rng(0).normal(0, size, 1000)
    assert len(correct_gradient(rebuilt(truth.raw, data), method).annotations) == 0


def test_artefact_left_throughout_is_flagged(truth, method):
    data, true = truth.raw.get_data(), truth.without_gradient.get_data()
    loose = np.interp(
        truth.raw.times, np.arange(4200) / 200, np.random.default_rng(0).normal(0, 0.8, 4200)
    )
    data[0] += loose * (data[0] - true[0])
    with pytest.warns(RuntimeWarning, match="E1 is marked as a bad channel.*much artefact"):
        corrected = correct_gradient(rebuilt(truth.raw, data), method)
    assert (corrected.info["bads"], len(corrected.annotations)) == (["E1"], 0)


def test_dropout_in_all_channels(truth, method):
    data = truth.raw.get_data()
    data[:, 15_000:17_400] = 0
    with pytest.warns(RuntimeWarning, match=DROPOUT):
        corrected, record = correct_gradient_with_record(rebuilt(truth.raw, data), method)
    assert len(record.timing.volume_onsets) == 16
    assert_array_equal(corrected.get_data()[:, 15_000:17_400], 0)
    assert fidelity(corrected, truth.without_gradient, span=slice(20_000, 36_000)) > least(
        method, 18.2, 6
    )


def test_long_dropout_stays_as_it_is(method):
    truth = small(n_volumes=24)
    data = truth.raw.get_data()
    data[:, 21_000:27_300] = 0
    with pytest.warns(RuntimeWarning, match=f"{DROPOUT}|{UNTIMED}"):
        corrected = correct_gradient(rebuilt(truth.raw, data), method)
    (bad,) = flagged(corrected, "flat")
    assert (bad["onset"], bad["duration"]) == pytest.approx((10.5, 3.15), abs=0.01)
    assert_array_equal(corrected.get_data()[:, 21_000:27_300], 0)


def test_trigger_line_among_the_channels_passes_through(truth, method):
    data = truth.raw.get_data()
    data[4] = 5.0 * (truth.raw.times % 1.3 < 0.01)
    raw = rebuilt(truth.raw, data).set_channel_types({"E5": "misc"}, on_unit_change="ignore")
    corrected = correct_gradient(raw, method)
    assert_array_equal(corrected.get_data()[4], data[4])
    assert not len(corrected.annotations)


@pytest.mark.parametrize("value", [1.0, 3e38, np.inf])
def test_one_wild_sample_does_not_spread(truth, method, value):
    data = truth.raw.get_data()
    data[:, 15_000] = value
    with pytest.warns(RuntimeWarning, match="far out of range"):
        result = correct_gradient(rebuilt(truth.raw, data), method).get_data()
    assert_array_equal(result[:, 15_000], value)
    error = np.delete(result - truth.without_gradient.get_data(), 15_000, axis=1)
    assert 0 < np.abs(error).max() < 1.5e-4


def test_lost_samples(method):
    truth = small(n_volumes=30)
    with pytest.warns(RuntimeWarning, match=UNTIMED):
        corrected = correct_gradient(without_samples(truth.raw, 33_333, 77), method)
    (bad,) = flagged(corrected, "untimed")
    assert bad["onset"] < 33_333 / 2000 < bad["onset"] + bad["duration"] < bad["onset"] + 0.2
    true = without_samples(truth.without_gradient, 33_333, 77)
    assert fidelity(corrected, true) > least(method, 19.8)
    assert fidelity(corrected, true, HIGH) > least(method, 8.8, 3)


def test_several_scans_and_cut_ends(truth, method):
    other = small(n_channels=5, tr=0.8, n_slices=9, n_volumes=20, seed=1)
    raw, true = (
        joined(getattr(truth, name), getattr(other, name)).crop(3.37, 35.1)
        for name in ("raw", "without_gradient")
    )
    corrected = correct_gradient(raw, method)
    assert fidelity(corrected, true) > least(method, 19.8)
    assert fidelity(corrected, true, HIGH) > least(method, 8.8, 3)


def test_three_volumes(method):
    truth = small(n_volumes=3)
    # A mean of three volumes holds a third of the EEG.
    with warns(*[BAND_REMOVED, SPOILT] * (method == "aas")):
        clean = correct_gradient(truth.raw, method)
    assert fidelity(clean, truth.without_gradient, span=truth.scan) > least(method, 15.4, 2)


def test_corrected_recording_is_refused(truth, method):
    corrected, record = correct_gradient_with_record(truth.raw, method)
    for timing in (None, record.timing):
        with pytest.raises(NoGradientArtefactError, match="corrected already"):
            correct_gradient(corrected, method, timing=timing)
