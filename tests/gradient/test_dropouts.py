"""Every scanned second is sound, or flagged under its true cause and counted."""

import dataclasses

import mne
import numpy as np
import pytest
from edits import rebuilt, small
from warned import warns

from mne_gradart import ScannerTiming, correct_gradient, evaluate_correction, find_scanner_timing
from mne_gradart.faults._slips import find_slips
from mne_gradart.pipeline import Settings, run_pipeline

SFREQ = 2000
RAIL = 16.3835e-3


@pytest.fixture(scope="module")
def made():
    """The scan lasts from 3 to 43 s."""
    return small(n_volumes=40, n_channels=6, rest=3)


def outcome_of(made, data, *, marked=True):
    raw = rebuilt(made.raw, data, made.raw.annotations.onset if marked else None)
    return raw, run_pipeline(raw, Settings())


def seconds_by_label(outcome, start, stop):
    seconds = {}
    for mark in outcome.marks:
        overlap = min(mark.onset + mark.duration, stop) - max(mark.onset, start)
        seconds[mark.description] = seconds.get(mark.description, 0) + max(overlap, 0)
    return seconds


@pytest.mark.parametrize("marked", [True, False])
@pytest.mark.parametrize("span", [(0, 14.3), (12.6, 29.2), (17.4, 46)])
@pytest.mark.parametrize(("value", "cause"), [(0, "flat"), (np.nan, "missing"), (RAIL, "clipped")])
def test_an_amplifier_that_fails(made, value, cause, span, marked):
    data = made.raw.get_data()
    data[:, round(span[0] * SFREQ) : round(span[1] * SFREQ)] = value
    raw, outcome = outcome_of(made, data, marked=marked)
    lost = np.ptp(np.clip(span, 3, 43))
    seconds = seconds_by_label(outcome, *np.clip(span, 3, 43))
    assert seconds[f"BAD_gradient_{cause}"] == pytest.approx(lost, abs=0.05)
    assert seconds.get("BAD_gradient_untimed", 0) < 0.05
    # There the samples return within a marked volume.
    with warns(*["The volume marked at 14.00 s"] * (marked and cause == "missing" and not span[0])):
        evaluation = evaluate_correction(raw, outcome.raw)
    for verdict in (outcome.verdict, evaluation.verdict):
        assert verdict.usable_percent == pytest.approx(100 - lost / 0.4, abs=2 if marked else 7)
        assert verdict.grade == ("unusable" if lost > 20 else "check")
        assert verdict.usable_up_to > 250


@pytest.mark.parametrize(("volts", "cause"), [(1e-7, "flat"), (2e-5, "absent")])
def test_a_lead_that_is_unplugged_while_the_markers_go_on(made, volts, cause):
    data = made.raw.get_data()
    data[:, 25 * SFREQ :] = np.random.default_rng(0).normal(0, volts, data[:, 25 * SFREQ :].shape)
    outcome = outcome_of(made, data)[1]
    assert seconds_by_label(outcome, 25, 43)[f"BAD_gradient_{cause}"] > 17.5
    assert outcome.verdict.usable_percent == pytest.approx(55, abs=2)
    timing = outcome.gradient.timing
    assert ScannerTiming.from_json(timing.to_json()).announced == timing.announced != ()


def test_the_scan_goes_on_in_the_channels_that_live(made):
    data = made.raw.get_data()
    data[:4, 20 * SFREQ :] = 0
    outcome = outcome_of(made, data)[1]
    assert len(outcome.gradient.timing.volume_onsets) == 40
    assert np.abs(outcome.raw.get_data() - made.without_gradient.get_data())[4:].max() < 50e-6
    assert seconds_by_label(outcome, 20, 43)["BAD_gradient_flat"] == pytest.approx(23, abs=0.1)


def test_a_channel_at_the_rail_throughout_is_bad_and_a_reference_of_zeros_is_not(made):
    data = made.raw.get_data()
    data[0], data[1] = RAIL, 0
    outcome = outcome_of(made, data)[1]
    assert outcome.raw.info["bads"] == ["E1"]
    assert "the amplifier clipped" in outcome.verdict.reasons[0]


def test_images_that_were_taken_after_the_recording_count(made):
    raw = made.raw.copy().crop(0, 33)
    timing = dataclasses.replace(find_scanner_timing(raw), announced=((3.0, 43.0),))
    verdict = run_pipeline(raw, Settings(), timing=timing).verdict
    assert (verdict.grade, round(verdict.usable_percent)) == ("check", 75)


@pytest.mark.parametrize("seed", range(8))
def test_channels_that_lose_samples_are_named(seed):
    rng = np.random.default_rng(seed)
    made = small(
        n_volumes=40, n_channels=8, n_slices=20, gap=[0, 0.012][seed % 2], rest=3, seed=seed
    )
    rows = rng.permutation(8)[: rng.integers(1, 5)]
    lost, at = 100 if seed < 2 else int(rng.integers(12, 400)), round(rng.uniform(10, 30) * SFREQ)
    data = made.raw.get_data()
    data[rows, at:-lost] = data[rows, at + lost :]
    outcome = outcome_of(made, data)[1]
    reasons = outcome.gradient.findings.bad_channels
    assert {name for name, why in reasons.items() if "out of step" in why} == {
        f"E{row + 1}" for row in rows
    }
    assert len(reasons) == len(rows)
    assert outcome.verdict.grade != "good"


def test_a_label_whose_alias_beats_is_not_out_of_step():
    made = small(tr=2.50013, gap=1.6, n_slices=6, n_channels=4, rest=3)
    timing, data = find_scanner_timing(made.raw), made.raw.get_data()
    since = (made.raw.times - made.volume_onsets[0]) % timing.scans[0].tr
    label = np.sin(2 * np.pi * (SFREQ / 2 - 15) * since) * (since > 1) * (since < 2.4)
    for size in np.geomspace(0.02, 0.3, 12) * np.ptp(data[1]):
        for n_volumes in range(12, 16):
            scan = dataclasses.replace(
                timing.scans[0], volume_onsets=timing.scans[0].volume_onsets[:n_volumes]
            )
            rows = {"E1": data[0], "E2": data[1] + size * label, "E3": data[2]}
            assert not find_slips(rows, dataclasses.replace(timing, scans=(scan,)))


@pytest.mark.parametrize("belt", ["resp", "misc"])
def test_an_ecg_and_a_belt_alone_raise_no_alarm(belt):
    raw = small(n_volumes=30, pulse=True, rest=5).raw
    breath = np.sin(1.7 * raw.times) + np.random.default_rng(0).normal(0, 0.01, raw.n_times)
    info = mne.create_info(["ECG", "Belt"], SFREQ, ["ecg", belt])
    pair = mne.io.RawArray(np.vstack([raw.get_data("ECG"), breath]), info)
    outcome = run_pipeline(pair.set_annotations(raw.annotations), Settings())
    assert (outcome.marks, outcome.warnings, outcome.verdict.grade) == ((), (), "good")


@pytest.mark.parametrize("seed", range(3))
def test_spikes_with_ripples_are_not_flagged(made, seed):
    rng, course = np.random.default_rng(seed), np.zeros(made.raw.n_times)
    for since in made.raw.times - rng.uniform(4, 42, (30, 1)):
        ripple = np.sin(2 * np.pi * rng.uniform(90, 200) * since) * np.exp(-((since / 0.02) ** 2))
        course += np.exp(-((since / 0.012) ** 2)) + 0.05 * ripple
    spikes = np.outer([2e-3, 1e-3, 5e-4, 0, 0, 0], course)
    corrected = correct_gradient(rebuilt(made.raw, made.raw.get_data() + spikes))
    assert (len(corrected.annotations), corrected.info["bads"]) == (0, [])
