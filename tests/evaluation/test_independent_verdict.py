"""The verdict does not take this package's fit for the truth, and its headline holds."""

import json

import numpy as np
import pytest
from edits import rebuilt, small
from scipy import signal
from stimulation import STIMULUS, Stimulated, evoked
from truth import band_pass

from mne_gradart import Verdict, correct_pulse, evaluate_correction, find_scanner_timing
from mne_gradart.pipeline import Settings, methods_paragraph, run_pipeline

SFREQ = 2000


@pytest.fixture(scope="module")
def made():
    return small(n_volumes=60, n_channels=5, rest=4)


@pytest.fixture(scope="module")
def judged(made):
    timing = find_scanner_timing(made.raw)

    def judged(data, raw=made.raw):
        verdict = evaluate_correction(raw, rebuilt(raw, data), timing=timing).verdict
        assert Verdict.from_dict(json.loads(json.dumps(verdict.to_dict()))) == verdict
        return verdict

    return judged


def without(x, band):
    return signal.sosfiltfilt(signal.butter(4, band, "bandstop", fs=SFREQ, output="sos"), x)


def test_the_truth_keeps_its_response_and_the_loss_of_it_is_named(made, judged):
    case = Stimulated(made, made.volume_onsets + 0.1, evoked(SFREQ, 3))
    truth = judged(case.truth.get_data(), case.raw)
    assert (truth.grade, truth.lost_responses) == ("good", {})
    assert f"response to {STIMULUS!r}, which was checked for 1 s after" in str(truth)
    erased = judged(made.without_gradient.get_data(), case.raw)
    assert erased.grade != "good"
    assert erased.lost_responses[STIMULUS] > 0.8
    assert erased.headline.startswith(f"some of the response to {STIMULUS!r} may be lost")


def test_a_response_without_annotations_is_a_doubt_either_way(made, judged):
    case = Stimulated(made, made.volume_onsets + 0.1, evoked(SFREQ, 2), name=None)
    truth = judged(case.truth.get_data(), case.raw)
    assert (truth.grade, truth.usable_up_to > 250) == ("check", True)
    assert "repeats with each volume is still in" in truth.reasons[0]
    assert "annotate them" in str(run_pipeline(case.raw, Settings()).verdict)
    assert "slow wave" not in str(run_pipeline(made.raw, Settings()).verdict)


def test_removing_the_pulse_artefact_is_no_loss_of_the_response():
    made = small(n_volumes=60, n_channels=8, pulse=True)
    case = Stimulated(made, made.volume_onsets[::2] + 0.1, evoked(SFREQ, 0.5))
    verdict = evaluate_correction(case.raw, correct_pulse(case.truth)).verdict
    assert (verdict.grade, verdict.lost_responses) == ("good", {})


@pytest.mark.parametrize("band", [(36, 44), (57, 63), (96, 104), (140, 150), (30, 60)])
def test_a_band_that_is_lost_in_the_middle_is_named(made, judged, band):
    verdict = judged(without(made.without_gradient.get_data(), band))
    ((low, high),) = verdict.lost_bands
    assert (low, high) == pytest.approx(band, abs=0.3 * np.ptp(band) + 2)
    assert f"{low:g}–{high:g} Hz" in str(verdict)
    assert verdict.usable_up_to == low or f"except at {low:g}–" in verdict.headline
    assert verdict.grade == ("check" if band[0] < 70 else "good")


@pytest.mark.parametrize("fault", ["noise", "zero", "low-pass", "hole"])
def test_one_ruined_channel_is_named(made, judged, fault):
    data = made.without_gradient.get_data()
    data[3] = {
        "noise": data[3] + np.random.default_rng(0).normal(0, 2e-4, data.shape[1]),
        "zero": 0 * data[3],
        "low-pass": without(data[3], (25, 900)),
        "hole": without(data[3], (30, 40)),
    }[fault]
    verdict = judged(data)
    assert verdict.grade == "check"
    assert [reason[:5] for reason in verdict.reasons if reason[0] == "E"] == ["E4 is"]
    assert min(hz for name, hz in verdict.by_channel.items() if name != "E4") > 250


@pytest.mark.parametrize("seed", range(4))
def test_a_pump_that_never_stops_ends_the_band(made, seed):
    rng, eeg = np.random.default_rng(seed), made.without_gradient.get_data()
    lowest = rng.uniform(35, 46)
    pump = sum(
        band_pass(rng.normal(size=eeg.shape), SFREQ, (hz, hz + 2)) for hz in (lowest, 1.9 * lowest)
    )
    pump *= 1.6 * band_pass(eeg, SFREQ, (30, 100)).std() / pump.std()
    verdict = run_pipeline(rebuilt(made.raw, made.raw.get_data() + pump), Settings()).verdict
    assert verdict.grade == "check"
    assert lowest - 8 < verdict.usable_up_to < lowest + 1


@pytest.mark.parametrize(("band", "is_told"), [((35, 90), True), ((20, 300), False)])
def test_a_hump_is_told_without_scanner_off_data_and_even_muscle_is_not(made, band, is_told):
    eeg = made.without_gradient.get_data()
    noise = band_pass(np.random.default_rng(0).normal(size=eeg.shape), SFREQ, band)
    noise *= (3 if is_told else 1) * band_pass(eeg, SFREQ, (30, 100)).std() / noise.std()
    raw = rebuilt(made.raw, made.raw.get_data() + noise, made.volume_onsets).crop(4.2, 63.8)
    assert (run_pipeline(raw, Settings()).verdict.usable_up_to < 45) == is_told


def test_the_headline_begins_with_the_pulse_artefact():
    outcome = run_pipeline(small(n_volumes=50, n_channels=8, pulse=True).raw, Settings())
    assert str(outcome.verdict).startswith("check: the pulse artefact is still in; otherwise")
    assert "still held the pulse artefact. Apart from that" in methods_paragraph(outcome)


def test_a_verdict_of_version_0_2_opens():
    stored = dict(grade="good", usable_up_to=500, usable_percent=100, bad_channels=[])
    verdict = Verdict.from_dict(stored | dict(reasons=[], spoilt=[], movements=[]))
    assert str(verdict) == "good: usable up to 500 Hz in 100% of the scan."
