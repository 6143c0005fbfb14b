"""The worst sample of the worst channel, flagged or not, over continuous parameters."""

from dataclasses import replace

import numpy as np
import pytest
from edits import rebuilt, small
from hypothesis import Phase, example, given, settings
from hypothesis import strategies as st
from truth import HIGH, LOW, fidelity
from warned import JUMPS, SPOILT, UNTIMED, falls_short, false_alarm, warns

from mne_gradart import correct_gradient, correct_gradient_with_record, find_scanner_timing

# Shrinking a failure would take hundreds of corrections.
sweep = settings(phases=[Phase.explicit, Phase.generate])


@sweep
@given(
    parted=st.floats(-1.5, 1.5),
    on_sample=st.integers(0, 12),
    sfreq=st.sampled_from([2000.0, 2500.0, 5000.0]),
    n_volumes=st.integers(8, 30),
)
@example(parted=0.4, on_sample=0, sfreq=5000.0, n_volumes=20)
def test_clocks_that_part_by_about_a_sample(parted, on_sample, sfreq, n_volumes):
    """The first slices begin just to one side of a sample, and all others to the other side."""
    drift = 1e6 * parted / (n_volumes * sfreq)
    truth = small(sfreq=sfreq, n_volumes=n_volumes, n_slices=20, gap=0, drift_ppm=drift)
    timing = find_scanner_timing(truth.raw)
    [scan] = timing.scans
    fraction = (scan.slice_onsets[0, on_sample] + scan.artefact_delay) % (1 / sfreq)
    scan = replace(scan, artefact_delay=scan.artefact_delay - fraction)
    clean = correct_gradient(truth.raw, timing=replace(timing, scans=(scan,)))
    assert np.abs(clean.get_data() - truth.without_gradient.get_data()).max() < 100e-6


@pytest.mark.parametrize("seed", range(20))
def test_any_plain_scan(seed):
    rng = np.random.default_rng(seed)
    sfreq, drift_ppm, phase = rng.uniform([1000, -100, 0], [5000, 100, 1])
    n_volumes, n_slices = rng.integers([8, 6], [31, 23]).tolist()
    gap = seed % 2 * rng.uniform(0, 0.1)
    protocol = dict(sfreq=sfreq, n_volumes=n_volumes, n_slices=n_slices, gap=gap)
    truth = small(**protocol, drift_ppm=drift_ppm, rest=2 + phase / sfreq)
    clean = correct_gradient(truth.raw)
    assert np.abs(clean.get_data() - truth.without_gradient.get_data()).max() < 100e-6
    assert fidelity(clean, truth.without_gradient, LOW, truth.scan, over=min) > 10.2


@pytest.fixture(scope="module")
def plain():
    """Its slices come at 20 Hz and its volumes at 1 Hz."""
    truth = small(n_channels=4, n_volumes=60, n_slices=20, gap=0, seed=5)
    return truth, find_scanner_timing(truth.raw)


def without(added, truth, **options):
    """The correction of the recording with this signal, less the signal."""
    added = np.outer([1, -0.7, 0.4, 1], added)
    clean = correct_gradient(rebuilt(truth.raw, truth.raw.get_data() + added), **options)
    return rebuilt(clean, clean.get_data() - added), clean


EDGE = false_alarm("where a line of about 1 mV starts or stops, sound EEG is flagged as spoilt")


def drawn_line(seed):
    rng = np.random.default_rng(seed)
    hz = rng.uniform(*[(3, 18), (22, 38), (49.9, 50.1)][seed % 3])
    return hz, np.exp(rng.uniform(3, 7.6)), seed % 2 * rng.uniform(10, 35), rng.uniform(8, 70)


@pytest.mark.parametrize(
    ("hz", "microvolts", "start", "seconds"),
    [
        (50.01, 30, 0, 70),
        (50, 30, 32, 70),
        (10, 2000, 0, 70),
        (20, 500, 20, 15),
        (3, 1555, 0, 8),
        *(pytest.param(*drawn_line(n), marks=[EDGE] * (n in (5, 7, 11, 12))) for n in range(15)),
    ],
)
def test_a_line_stays_where_it_is(plain, hz, microvolts, start, seconds):
    (truth, timing), t = plain, plain[0].raw.times
    line = 1e-6 * microvolts * np.sin(2 * np.pi * hz * t) * (t >= start) * (t < start + seconds)
    with warns():
        left, clean = without(line, truth, timing=timing)
        assert clean.info["bads"] == []
        assert np.abs(left.get_data() - truth.without_gradient.get_data()).max() < 100e-6
        assert fidelity(left, truth.without_gradient, LOW, truth.scan, over=min) > 23.9
        assert fidelity(left, truth.without_gradient, HIGH, truth.scan, over=min) > 10.8


@pytest.mark.parametrize("hz", [5, 10, 24.3, 25, 130])
def test_a_block_of_stimulation_pulses_stays_where_it_is(plain, hz):
    (truth, timing), t = plain, plain[0].raw.times
    pulses = 3e-3 * (t * hz % 1 < hz / 2000) * (t > 20) * (t < 35)
    with warns(SPOILT):
        left, clean = without(pulses, truth, timing=timing)
    outside = (t > 2) & (t < 19) | (t > 36) & (t < 62)
    assert clean.info["bads"] == []
    assert fidelity(left, truth.without_gradient, LOW, outside, over=min) > 23.9
    assert np.abs(left.get_data() - truth.without_gradient.get_data()).max() < 50e-6


def step(t, at, time_constant):
    since = np.maximum(t - at, 0)
    return np.exp(-since / time_constant) - np.exp(-since / 0.08)


@pytest.mark.parametrize("seed", range(10))
def test_an_offset_that_lasts_for_less_than_the_scan(plain, seed, request):
    if seed in (2, 8):
        request.applymarker(false_alarm("the scan's first half second is flagged as spoilt too"))
    rng = np.random.default_rng(seed)
    n_before, n_short, microvolts = seed % 2, rng.integers(2, 21), rng.uniform(1000, 5000)
    (truth, timing), t = plain, plain[0].raw.times
    start, stop = (2 + n_short, 62) if n_before else (2, 62 - n_short)
    offset = 1e-6 * microvolts * np.outer([1, -0.7, 0.4, 1], step(t, start, 10) - step(t, stop, 10))
    with warns(JUMPS):
        clean = correct_gradient(rebuilt(truth.raw, truth.raw.get_data() + offset), timing=timing)
    far = (np.abs(t - start) > 1.5) & (np.abs(t - stop) > 1.5) & (t > 2) & (t < 62)
    assert fidelity(clean, truth.without_gradient, LOW, far, over=min) > 14
    steps = clean.annotations.onset[clean.annotations.description == "BAD_gradient_offset"]
    assert steps == pytest.approx([start - 0.5, stop - 0.5], abs=0.02)


@pytest.mark.parametrize("time_constant", [0.5, 3, 10])
def test_a_step_in_an_ecg_at_the_start_is_removed_and_told(time_constant):
    truth = small(n_volumes=40, pulse=True, rest=5)
    data, row = truth.raw.get_data(), truth.raw.ch_names.index("ECG")
    data[row] += 6e-3 * step(truth.raw.times, 5, time_constant)
    with pytest.warns(RuntimeWarning, match="at 4.5–5.5 s, in ECG: the signal jumps"):
        clean = correct_gradient(rebuilt(truth.raw, data))
    assert len(clean.annotations) == 0
    assert np.abs(clean.get_data() - truth.without_gradient.get_data())[row, 11_000:].max() < 1e-3


UNMENDED = falls_short("a slip of 1 ms is flagged, and not corrected")
APART = "The channels do not keep step with each other"


@pytest.mark.parametrize(
    ("rows", "at", "told"),
    [
        pytest.param(slice(0, 3), 0.3, [], marks=UNMENDED),
        pytest.param(slice(0, 3), 0.5, [], marks=UNMENDED),
        pytest.param(slice(0, 3), 0.8, [], marks=UNMENDED),
        (slice(3, 6), 0.3, [APART, UNTIMED]),
        (slice(3, 6), 0.5, [APART, UNTIMED]),
        (slice(3, 6), 0.8, [UNTIMED]),
    ],
)
def test_one_of_two_amplifiers_loses_a_millisecond(rows, at, told):
    truth = small(n_channels=6, n_volumes=60, sfreq=5000)
    data, true = truth.raw.get_data(), truth.without_gradient.get_data()
    lost = round(at * data.shape[1])
    for x in (data, true):
        x[rows, lost:-5] = x[rows, lost + 5 :].copy()
    with warns(*told):
        clean = correct_gradient(rebuilt(truth.raw, data, truth.raw.annotations.onset))
        sound = np.ones(clean.n_times, bool)
        for flag in clean.annotations:
            if flag["description"].startswith("BAD"):
                sound[
                    slice(*clean.time_as_index([flag["onset"], flag["onset"] + flag["duration"]]))
                ] = False
        assert clean.info["bads"] == []
        assert sound.mean() > 0.95
        assert fidelity(clean, rebuilt(clean, true), LOW, sound, over=min) > 16.2


@pytest.mark.parametrize("n_slices", [15, 21, 25])
def test_an_unmarked_scan_whose_slices_nearly_repeat_within_a_volume(n_slices):
    truth = small(n_slices=n_slices, tr=2.0, gap=0, n_volumes=30, markers=None)
    data, true = truth.raw.get_data(), truth.without_gradient.get_data()
    numbers = np.searchsorted(truth.slice_onsets.ravel(), truth.raw.times) - 1
    data += 0.01 * np.cos(2.4 * (numbers % n_slices)) * (data - true)
    clean, record = correct_gradient_with_record(rebuilt(truth.raw, data))
    assert record.timing.scans[0].tr == pytest.approx(2, abs=1e-4)
    assert fidelity(clean, truth.without_gradient, LOW, truth.scan, over=min) > 25.5


def test_a_step_of_all_channels_at_one_end_is_flagged():
    truth = small(n_channels=4, n_volumes=30, rest=5)
    data = truth.raw.get_data() + 1e-4 * np.outer([1, -1, 0.8, 1.2], truth.raw.times > 5)
    with pytest.warns(RuntimeWarning, match="the signal jumps"):
        clean = correct_gradient(rebuilt(truth.raw, data))
    assert clean.annotations.onset == pytest.approx([4.5], abs=0.02)


def test_a_marked_volume_that_cannot_be_timed_is_named():
    truth = small(n_volumes=20)
    data, first = truth.raw.get_data(), slice(truth.scan.start, truth.scan.start + 1990)
    data[:, first] = np.random.default_rng(0).normal(0, 1e-3, data[:, first].shape)
    with pytest.warns(RuntimeWarning, match="The volume marked at 2.00 s could not be timed"):
        timing = find_scanner_timing(rebuilt(truth.raw, data, truth.raw.annotations.onset))
    assert len(timing.volume_onsets) == 19


def test_the_step_of_a_small_offset_in_a_sparse_scan_is_flagged():
    truth = small(n_volumes=24, tr=2.0, gap=0.9, n_slices=16, rest=5)
    t = truth.raw.times
    is_pulsed = (t > 5) & (t < 53) & ((t - 5) % 2 < 1.1)
    data = truth.raw.get_data()
    data[0] += 1.2e-4 * is_pulsed
    with pytest.warns(RuntimeWarning, match="in E1: the signal jumps"):
        clean = correct_gradient(rebuilt(truth.raw, data))
    assert (
        clean.annotations.onset[0] < 5 < clean.annotations.onset[0] + clean.annotations.duration[0]
    )
