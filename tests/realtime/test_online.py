import gc
import sys
import tracemalloc

import mne
import numpy as np
import pytest
from edits import joined, rebuilt, small, with_markers, without_samples
from live import blocks_of, from_volume, streamed
from numpy.testing import assert_array_equal
from truth import fidelity
from warned import falls_short

from mne_gradart.realtime import OnlineCorrector


@pytest.fixture(scope="module")
def made():
    return small(n_channels=4, n_volumes=30)


@pytest.fixture(scope="module")
def result(made):
    return streamed(made.raw)


def worst(clean, truth, span):
    """The fidelity of the worst channel at 1 to 70 Hz, and the worst sample in µV."""
    error = np.abs(clean.get_data() - truth.get_data())[:, span]
    return fidelity(clean, truth, (1, 70), span, None, np.min), 1e6 * error.max()


def assert_corrected(clean, truth, span, least=18, most=80):
    low, peak = worst(clean, truth, span)
    assert least < low < 45
    assert peak < most


def test_it_is_good_from_the_ninth_volume_and_20_ms_late(made, result):
    span = from_volume(made, 8)
    assert_corrected(result.raw, made.without_gradient, span)
    assert 6 < fidelity(result.raw, made.without_gradient, (70, 250), span) < 30
    assert result.online.delay == 0.02
    assert result.ready[span].all()


def test_the_signal_passes_unchanged_before_it_is_ready_and_after_the_scan(made, result):
    first = result.ready.argmax() - 80
    assert first > made.scan.start
    for span in (slice(first), slice(made.scan.stop + 40, None)):
        assert_array_equal(result.raw.get_data()[:, span], made.raw.get_data()[:, span])
    assert (result.online.ready, result.online.state, result.online.tr) == (False, "waiting", None)


def test_it_says_what_it_is_doing(made):
    online, states = OnlineCorrector(made.raw.info), []
    for _, block, markers in blocks_of(made.raw.copy().crop(0, 14)):
        online.process(block, markers)
        states += [online.state] * (states[-1:] != [online.state])
    assert states == ["waiting", "learning", "correcting"]
    assert online.tr == pytest.approx(1, abs=1e-4)
    assert 0 < online.residual < 0.03


@pytest.mark.parametrize("sizes", [[10**6], [0, 1, 977, 13, 20]])
def test_the_blocks_sizes_do_not_matter(made, result, sizes):
    assert np.abs(streamed(made.raw, sizes).raw.get_data() - result.raw.get_data()).max() < 1e-9


@pytest.mark.parametrize("hint", ["another name", "missed markers", "stim", "tr", "nothing"])
def test_the_timing_is_found_from_any_hint(hint):
    made = small(n_volumes=24, gap=0.012 * (hint == "nothing"))
    times = made.raw.annotations.onset
    raw = with_markers(made.raw, **({"x": times} if hint == "another name" else {}))
    if hint == "missed markers":
        raw = with_markers(raw, x=np.delete(times, [2, 9, 10, 11]))
    elif hint == "stim":
        codes = 8.0 * np.isin(np.arange(raw.n_times), np.rint(2000 * times))[None]
        raw.add_channels([mne.io.RawArray(codes, mne.create_info(["port"], 2000, "stim"))])
    found = streamed(raw, tr=1.0 if hint == "tr" else None).raw
    assert_array_equal(found.get_data()[3:], raw.get_data()[3:])
    assert_corrected(found.pick("eeg"), made.without_gradient, from_volume(made, 8), 16)


@pytest.mark.parametrize("seed", range(6))
def test_random_protocols_with_drifting_clocks(seed):
    rng = np.random.default_rng(seed)
    made = small(
        sfreq=float(rng.choice([1000, 2048, 5000])),
        n_volumes=20,
        tr=rng.uniform(0.9, 1.6),
        n_slices=int(rng.integers(10, 24)),
        gap=rng.choice([0, rng.uniform(0, 0.3)]),
        drift_ppm=rng.uniform(-40, 40),
        seed=seed,
    )
    assert_corrected(streamed(made.raw).raw, made.without_gradient, from_volume(made, 8), 12, 200)


def test_it_follows_an_abrupt_movement():
    made = small(n_channels=8, n_volumes=40, n_movements=1, seed=1)
    after = slice(round(2000 * max(made.movements[0] + 2, made.volume_onsets[8])), made.scan.stop)
    assert_corrected(streamed(made.raw).raw, made.without_gradient, after, 15, 150)


def test_another_protocol_is_learnt_anew(made):
    other = small(n_channels=4, n_volumes=16, tr=1.3, n_slices=20, seed=1)
    found = streamed(joined(made.raw, other.raw)).raw.crop(made.raw.n_times / 2000)
    assert_corrected(found, other.without_gradient, from_volume(other, 8), 16)


def test_samples_that_are_left_out_cost_a_few_volumes_and_add_no_artefact(made):
    raw, truth = (without_samples(x, 24_000, 333) for x in (made.raw, made.without_gradient))
    found = streamed(raw).raw
    assert np.abs(found.get_data()).max() < 1.2 * np.abs(raw.get_data()).max()
    assert_corrected(found, truth, slice(24_000 + 8 * 2000, made.scan.stop - 333), 16)


@pytest.mark.parametrize("value", [np.nan, np.inf, 1e30, 0.016])
@pytest.mark.parametrize("rows", [slice(None), slice(1)], ids=["all", "one"])
def test_it_goes_on_after_missing_or_clipped_samples(made, value, rows):
    data = made.raw.get_data()
    data[rows, 26_000:26_500] = value
    found = streamed(rebuilt(made.raw, data, made.raw.annotations.onset)).raw
    assert np.isfinite(np.delete(found.get_data(), np.s_[26_000:26_500], 1)).all()
    found[:, 26_000:26_500] = made.without_gradient.get_data()[:, 26_000:26_500]
    assert_corrected(found, made.without_gradient, slice(27_000, made.scan.stop), 16)


def test_flat_missing_and_clipping_channels_spoil_no_other(made):
    data = made.raw.get_data()
    rail = 0.7 * np.abs(data[0]).max()
    broken = [np.clip(data[0], -rail, rail), 0 * data[0], np.nan * data[0]]
    raw = mne.io.RawArray(np.vstack([data, broken]), mne.create_info(7, 2000, "eeg"))
    found = streamed(raw.set_annotations(made.raw.annotations)).raw.get_data()
    assert not found[5].any()
    assert_corrected(rebuilt(made.raw, found[:4]), made.without_gradient, from_volume(made, 8))


def test_each_state_is_told_at_its_own_sample(made, result):
    changed = np.flatnonzero((result.raw.get_data() != made.raw.get_data()).any(axis=0))
    (heard, _), (began, _), (ended, _) = result.notices
    assert [words for _, words in result.notices] == [": learning", ": correcting", ": waiting"]
    assert (began, ended) == (changed[0], changed[-1] + 1)
    artefact = np.abs(made.raw.get_data() - made.without_gradient.get_data()).max(axis=0)
    assert made.scan.start - 4 <= heard <= np.argmax(artefact > 50e-6)
    assert streamed(made.raw, [977, 13]).notices == result.notices


@pytest.mark.parametrize("seed", range(2))
def test_a_response_that_keeps_time_with_the_scanner_stays(seed):
    made = small(n_channels=4, n_volumes=40, seed=seed)
    since = (made.raw.times - made.volume_onsets[0] - 0.1) % 1
    response = 1e-5 * np.exp(-0.5 * ((since - 0.3) / 0.08) ** 2) * np.sin(16 * np.pi * since)
    added = rebuilt(made.raw, made.raw.get_data() + response, made.volume_onsets)
    span = from_volume(made, 8)
    passed = (streamed(added).raw.get_data() - streamed(made.raw).raw.get_data())[:, span]
    assert passed @ response[span] / np.sum(response[span] ** 2) == pytest.approx([1] * 4, abs=0.1)


def test_memory_stays_the_same():
    made = small(sfreq=500, lowpass=125, n_channels=2, n_volumes=90, n_slices=8)
    online, sizes = OnlineCorrector(made.raw.info), []
    try:
        for start, block, markers in blocks_of(made.raw, [500]):
            online.process(block, [*markers, (0, "noise")])
            if start == 20_000:
                tracemalloc.start()
            elif start in (25_000, 45_000):
                gc.collect()
                # Python's cache of attribute names holds up to 20 kB more, or less, by chance.
                (getattr(sys, "_clear_internal_caches", None) or sys._clear_type_cache)()
                sizes.append(tracemalloc.get_traced_memory()[0])
    finally:
        tracemalloc.stop()
    assert abs(sizes[1] - sizes[0]) < 30_000


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda info: OnlineCorrector({}), "mne.Info"),
        (lambda info: OnlineCorrector(info, tr=2000), "in seconds"),
        (lambda info: OnlineCorrector(mne.create_info(1, 500, "ecg"), pulse=True), "only ECG"),
        (lambda info: OnlineCorrector(mne.create_info(1, 100, "eeg")), "at least 200 Hz"),
        (lambda info: OnlineCorrector(info).process(np.zeros((9, 4))), "a row for each channel"),
        (lambda info: OnlineCorrector(info).process(np.zeros((4, 9)), [(9, "x")]), "from 0 to 8"),
    ],
)
def test_bad_input_is_named(made, call, words):
    with pytest.raises((TypeError, ValueError), match=words):
        call(made.raw.info)


@pytest.mark.parametrize(
    ("lines", "gap"),
    [
        ([50.02], 0.0),
        ([59.97, 179.91], 0.012),
        pytest.param([49.96, 149.88], 0.2, marks=falls_short("with a long gap, 5 dB are lost")),
    ],
)
def test_the_mains_stay_lines_that_a_notch_removes(lines, gap):
    made = small(n_channels=4, n_volumes=30, n_slices=17, gap=gap, drift_ppm=30, seed=21)
    phases, span = np.arange(4)[:, None], from_volume(made, 8)
    hum = sum(1.5e-3 / hz * np.sin(2 * np.pi * hz * made.raw.times + phases) for hz in lines)
    clean = streamed(rebuilt(made.raw, made.raw.get_data() + hum, made.volume_onsets)).raw
    clean, plain = rebuilt(clean, clean.get_data() - hum), streamed(made.raw).raw
    for band in ((1, 45), (lines[0] + 3, 140)):
        with_hum, without = (
            fidelity(one, made.without_gradient, band, span, None, np.min) for one in (clean, plain)
        )
        assert with_hum > without - 4


@pytest.mark.parametrize(
    ("hz", "most", "timing"),
    [
        (
            49.998,
            25e-6,
            dict(
                tr=0.9,
                n_slices=11,
                slice_times=0.063 * np.arange(11) + np.arange(11) // 3 / 400,
                gap=0,
            ),
        ),
        (59.968, 50e-6, dict(tr=1.2, n_slices=24, gap=0)),
    ],
)
def test_mains_in_step_with_the_slices_do_not_grow(hz, most, timing):
    made = small(n_channels=4, n_volumes=60, drift_ppm=5, seed=26, **timing)
    hum = 20e-6 * np.sin(2 * np.pi * hz * made.raw.times)
    clean = streamed(rebuilt(made.raw, made.raw.get_data() + hum, made.volume_onsets)).raw
    error = clean.get_data() - hum - made.without_gradient.get_data()
    assert np.abs(error[:, from_volume(made, 30)]).max() < most
