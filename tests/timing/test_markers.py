"""Markers and arguments are hints, which the signal must confirm."""

import json

import mne
import numpy as np
import pytest
from edits import rebuilt, small, with_markers
from numpy.testing import assert_allclose

from mne_gradart import ScannerTiming, find_scanner_timing
from mne_gradart.timing import choose_stimuli, recorded_events


@pytest.fixture(scope="module", params=[0.012, 0], ids=["gap", "no gap"])
def truth(request):
    return small(gap=request.param, drift_ppm=17)


@pytest.fixture(scope="module")
def featureless():
    """Identical slices without a gap: the signal cannot tell where a volume begins."""
    one = small(gap=0, n_slices=20, breathing=0, n_volumes=2)
    slice_ = (one.raw.get_data() - one.without_gradient.get_data())[:, 5000:5100]
    eeg = small(n_volumes=12).without_gradient
    data = eeg.get_data()
    data[:, 4000:28000] += np.tile(slice_, 240)
    return rebuilt(eeg, data)


def check(raw, truth, repair=None, atol=6e-4, **hints):
    timing = find_scanner_timing(raw, **hints)
    assert_allclose(timing.volume_onsets, truth.volume_onsets, atol=atol)
    assert np.ptp(timing.volume_onsets - truth.volume_onsets) < 2e-5
    assert [repair in text for text in timing.repairs] == ([] if repair is None else [True])
    return timing


def test_any_name(truth):
    timing = check(with_markers(truth.raw, banana=truth.volume_onsets), truth, atol=2e-5)
    assert "'banana'" in timing.scans[0].sources["volume_onsets"]


def test_dummy_volumes(truth):
    timing = check(
        with_markers(truth.raw, x=truth.volume_onsets[3:]), truth, "3 volumes were added before"
    )
    assert timing.scans[0].n_dummies == 3


def test_missing(truth):
    times = np.delete(truth.volume_onsets, [4, 5, 9, 15])
    check(with_markers(truth.raw, x=times), truth, "4 missing")


def test_doubled(truth):
    times = np.r_[truth.volume_onsets, truth.volume_onsets[::2] + 0.012]
    check(with_markers(truth.raw, x=times), truth, "8 doubled")


def test_stray(truth):
    times = np.r_[truth.volume_onsets, truth.volume_onsets[[3, 8]] + 0.46]
    check(with_markers(truth.raw, x=times), truth, "2 stray")


def test_jittered(truth):
    times = truth.volume_onsets + np.random.default_rng(0).uniform(-4e-3, 4e-3, 16)
    check(with_markers(truth.raw, x=times), truth, "jitter", atol=1.5e-3)


def test_every_second_volume(truth):
    check(with_markers(truth.raw, x=truth.volume_onsets[::2]), truth, "one volume in 2")


@pytest.mark.parametrize("name", ["Sync On", "47"])
@pytest.mark.parametrize("phase", [0.01, 0.4, 2 / 7])
def test_decoy_at_the_tr(truth, name, phase):
    decoy = {name: np.arange(19) + phase}
    timing = check(with_markers(truth.raw, x=truth.volume_onsets, **decoy), truth)
    assert "'x'" in timing.scans[0].sources["volume_onsets"]
    alone = check(with_markers(truth.raw, **decoy), truth, atol=0.01)
    assert alone.scans[0].sources["volume_onsets"] == "signal"


def test_stimuli_locked_to_the_tr_are_not_the_scanner(truth):
    check(with_markers(truth.raw, stimulus=truth.volume_onsets + 0.35), truth, atol=0.01)


@pytest.mark.parametrize("event", [None, 128, "128"])
def test_stim_channel(truth, event):
    stim = np.zeros((1, truth.raw.n_times))
    for onset in np.ceil(truth.volume_onsets * 2000).astype(int):
        stim[0, onset : onset + 9], stim[0, onset + 777] = 128, 3
    raw = truth.raw.copy().set_annotations(None)
    raw.add_channels([mne.io.RawArray(stim, mne.create_info(["STI"], 2000, "stim"))])
    timing = check(raw, truth, event=event)
    assert "STI=128" in timing.scans[0].sources["volume_onsets"]


def test_analogue_trigger_line(truth):
    line = np.random.default_rng(0).normal(0, 0.01, (1, truth.raw.n_times))
    for onset in np.ceil(truth.volume_onsets * 2000).astype(int):
        line[0, onset : onset + 9] += 5
    raw = truth.raw.copy().set_annotations(None)
    raw.add_channels([mne.io.RawArray(line, mne.create_info(["TTL"], 2000, "stim"))])
    assert "TTL=1" in check(raw, truth).scans[0].sources["volume_onsets"]


def test_event_insists(truth):
    raw = with_markers(truth.raw, a=truth.volume_onsets, b=truth.volume_onsets - 0.02)
    raw.annotations.append(np.random.default_rng(0).uniform(2, 18, 20), 0, "button")
    found = find_scanner_timing(raw, event="b").volume_onsets
    assert_allclose(found, truth.volume_onsets - 0.02, atol=2e-5)
    with pytest.raises(ValueError, match=r"no marker 'c'.*'a', 'b', 'button'"):
        find_scanner_timing(raw, event="c")
    with pytest.raises(ValueError, match="'button' do not keep step"):
        find_scanner_timing(raw, event="button")


def test_scanner_markers_out_of_step_are_not_ignored_in_silence(truth):
    raw = with_markers(truth.raw, R128=2 + 1.0371 * np.arange(15))
    with pytest.warns(RuntimeWarning, match="'R128' do not keep step"):
        check(raw, truth, "do not keep step", atol=0.01)


def test_event_without_its_type(truth):
    check(truth.raw, truth, event="R128")


@pytest.mark.parametrize("tr", [0.5, 1.3, 2.0])
def test_wrong_tr_loses_to_the_signal(truth, tr):
    with pytest.warns(RuntimeWarning, match=rf"TR is {tr:g} s.*every 1.00002 s"):
        check(truth.raw, truth, "given TR", tr=tr)


def test_slice_times(truth):
    multiband = np.tile(np.round(np.arange(14) / 14 / 0.0025) * 0.0025, 3)
    assert check(truth.raw, truth, tr=1, slice_times=multiband).scans[0].n_slices == 14
    with pytest.warns(RuntimeWarning, match="hold 10 excitations.*shows 14"):
        check(truth.raw, truth, "slice times", slice_times=np.arange(10) / 10)


def test_hints_decide_where_the_signal_cannot(featureless):
    true = 2 + 1.5 * np.arange(8)
    for timing in (
        find_scanner_timing(featureless, tr=1.5),
        find_scanner_timing(featureless, slice_times=np.arange(30) * 0.05),
        find_scanner_timing(with_markers(featureless, x=true)),
    ):
        assert_allclose(timing.volume_onsets, true, atol=0.006)
    with pytest.warns(RuntimeWarning, match="Give tr"):
        assert find_scanner_timing(featureless).scans[0].sources["tr"] == "assumed"


@pytest.mark.parametrize(
    ("hints", "message"),
    [
        (dict(tr=-2), "tr.*got -2"),
        (dict(tr=2000), "seconds.*got 2000"),
        (dict(tr="2"), "got '2'"),
        (dict(slice_times=0.5), "slice_times.*got 0.5"),
        (dict(slice_times=[0, np.nan]), "slice_times"),
        (dict(event=[1.5]), r"event.*got \[1.5\]"),
    ],
)
def test_bad_hints(featureless, hints, message):
    with pytest.raises((ValueError, TypeError), match=message):
        find_scanner_timing(featureless, **hints)


def test_repr_and_json(truth):
    timing = find_scanner_timing(truth.raw)
    for fact in ("16 volumes", "TR 1.000017 s", "14 slices", "drift +17.0 ppm", "R128"):
        assert fact in repr(timing)
    values = json.loads(timing.to_json())
    assert ScannerTiming.from_dict(values) == timing
    with pytest.raises(ValueError, match="Upgrade"):
        ScannerTiming.from_dict(values | {"format_version": 3})
    with pytest.raises(ValueError, match="no scanner timing"):
        ScannerTiming.from_json("{}")


@pytest.mark.parametrize("line", ["annotations", "stim"])
def test_a_trigger_that_toggles_marks_with_both_edges(line):
    truth = small(gap=0)
    onsets = truth.raw.annotations.onset
    raw = with_markers(
        truth.raw, **{"Toggle/T  1_on": onsets[::2], "Toggle/T  1_off": onsets[1::2]}
    )
    if line == "stim":
        level = np.searchsorted(onsets, raw.times + 1e-6) % 2
        stim = mne.io.RawArray([5.0 * level], mne.create_info(["STI"], raw.info["sfreq"], "stim"))
        raw = with_markers(truth.raw).add_channels([stim])
    timing = find_scanner_timing(raw)
    np.testing.assert_allclose(timing.volume_onsets, onsets, atol=1e-3)
    assert choose_stimuli(recorded_events(raw), timing, "auto") == ()


@pytest.mark.parametrize("gap", [0, 0.012])
def test_a_file_that_begins_on_its_first_marker_keeps_that_volume(gap):
    raw = small(gap=gap).raw
    timing = find_scanner_timing(raw.copy().crop(raw.annotations.onset[0]))
    np.testing.assert_allclose(timing.volume_onsets, np.arange(16), atol=1e-3)


def test_a_lone_trigger_marks_the_first_image():
    truth = small()
    (scan,) = find_scanner_timing(with_markers(truth.raw, R128=truth.volume_onsets[[3]])).scans
    assert (scan.n_dummies, scan.markers) == (3, ("R128",))
    np.testing.assert_allclose(scan.volume_onsets, truth.volume_onsets, atol=1e-3)
