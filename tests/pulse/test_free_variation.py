"""Beats that vary as real ones do: what the spatial filter takes, and what it keeps."""

import mne
import numpy as np
import pytest
from edits import rebuilt
from events import kept, waves, with_events
from numpy.linalg import norm
from numpy.testing import assert_allclose, assert_array_equal
from truth import band_pass, fidelity
from warned import warns

from mne_gradart import correct_pulse, correct_pulse_with_record
from mne_gradart.pulse import JointFit, PulseRecord, read_pulse_record

BAND = (1, 30)
IN_TIME = JointFit(spatial=False)


@pytest.fixture(scope="module")
def swaying(simulate):
    def swaying(**changes):
        return simulate(**{"n_channels": 32, "n_volumes": 55, "pulse_variation": 0.6, **changes})

    return swaying


@pytest.fixture(scope="module")
def made(swaying):
    return swaying()


@pytest.fixture(scope="module")
def result(made):
    return correct_pulse_with_record(made.without_gradient)


def scores(raw, truth):
    """In the median channel and in the worst."""
    return np.array([fidelity(raw, truth, BAND, picks="eeg", over=f) for f in (np.median, np.min)])


def with_eeg(raw, eeg):
    data = raw.get_data()
    data[: len(eeg)] = eeg
    return rebuilt(raw, data)


def rigid(made, turned=0.0):
    """The truth, and the artefact's three main patterns alone; `turned` from half time on."""
    brain, rng = made.brain.get_data("eeg"), np.random.default_rng(0)
    artefact = made.without_gradient.get_data("eeg") - brain
    _, sizes, courses = np.linalg.svd(artefact, full_matrices=False)
    first, change = rng.standard_normal((2, len(brain), 3)) * sizes[:3] / np.sqrt(len(brain))
    is_late = made.brain.times > made.brain.times[-1] / 2
    eeg = brain + first @ courses[:3] + turned * change @ (courses[:3] * is_late)
    return with_eeg(made.without_gradient, eeg)


@pytest.mark.parametrize("seed", range(10, 14))
@pytest.mark.parametrize(("n_channels", "least", "gain"), [(16, (2, -6), 1), (32, (12, 1), 10)])
def test_free_variation_goes(swaying, n_channels, least, gain, seed):
    made = swaying(n_channels=n_channels, seed=seed)
    clean, left = (correct_pulse(made.without_gradient, one) for one in ("joint", IN_TIME))
    assert np.all(scores(clean, made.brain) > least)
    assert np.all(scores(clean, made.brain) > scores(left, made.brain) + gain)
    worst = [
        np.abs(band_pass(x.get_data("eeg") - made.brain.get_data("eeg"), 250, BAND)).max()
        for x in (clean, left)
    ]
    assert worst[0] < 10 ** (-gain / 20) * worst[1]


def test_the_mean_beat_of_a_rigid_head_gives_the_patterns(made):
    clean, record = correct_pulse_with_record(rigid(made))
    assert record.chosen["n_patterns"] == 3
    assert np.all(scores(clean, made.brain) > (16, 8))


def test_the_patterns_may_change_when_the_head_turns(swaying):
    made = swaying(n_volumes=175)
    still, turned = (scores(correct_pulse(rigid(made, by)), made.brain) for by in (0, 0.3))
    assert turned[0] > max(still[0] - 6, 12)
    assert turned[1] > 3


@pytest.mark.parametrize("n_channels", [1, 2, 4, 8, 32])
def test_it_does_no_harm_where_the_beats_vary_little(swaying, n_channels):
    made = swaying(n_channels=n_channels, pulse_variation=0.0)
    on, off = (correct_pulse(made.without_gradient, one) for one in ("joint", IN_TIME))
    assert np.all(scores(on, made.brain) > scores(off, made.brain) - 1)


@pytest.mark.parametrize("seconds", [9, 15, 30])
@pytest.mark.parametrize("seed", range(3))
def test_it_does_no_harm_in_a_short_recording(swaying, seed, seconds):
    made = swaying(n_volumes=20, seed=seed, pulse_variation=0.0)
    raw, truth = (x.copy().crop(10, 10 + seconds) for x in (made.without_gradient, made.brain))
    on, off = (scores(correct_pulse(raw, one), truth) for one in ("joint", IN_TIME))
    assert np.all(on > off - 1)


@pytest.mark.parametrize("seconds", [20, 40, 70])
@pytest.mark.parametrize(("variation", "gain"), [(0.0, -1), (0.6, 5)])
def test_a_long_pause_misleads_nothing(swaying, variation, gain, seconds):
    made = swaying(seed=2, pulse_variation=variation)
    raw, times = made.without_gradient.copy(), made.brain.times
    raw.annotations.append(20, seconds, "BAD_ACQ_SKIP")
    raw[:, 20 * 250 : (20 + seconds) * 250] = 0
    with warns("samples drop out", "a dropout has cut a heartbeat"):
        results = [correct_pulse(raw, one) for one in ("joint", IN_TIME)]
    span = (times < 18) | (times > 22 + seconds)
    on, off = (fidelity(x, made.brain, BAND, span, "eeg") for x in results)
    assert on > off + gain


def test_it_fades_out_where_channels_share_nothing(swaying):
    heads = [swaying(n_channels=1, seed=seed) for seed in range(12)]
    beats, times = heads[0].beats, heads[0].brain.times
    noise = np.array([head.brain.get_data("eeg")[0] for head in heads])
    u = times[:, None] - beats - 0.25
    wave = np.sum(np.exp(-0.5 * (u / 0.05) ** 2) * np.sin(2 * np.pi * 6 * u), axis=1)
    info = mne.create_info(12, 250, "eeg")
    raw = mne.io.RawArray(noise + np.outer(np.arange(-6, 6), 3e-5 * wave), info)
    clean, record = correct_pulse_with_record(raw, beats=beats)
    assert record.chosen["n_patterns"] == 0
    assert_array_equal(clean.get_data(), correct_pulse(raw, IN_TIME, beats=beats).get_data())
    assert_array_equal(record.operator(raw.ch_names, 10), np.eye(12))


@pytest.mark.parametrize(("n_channels", "least"), [(1, 5), (4, 9), (16, 9)])
def test_beats_whose_shape_follows_the_breath(swaying, n_channels, least):
    made, rng = swaying(n_channels=n_channels), np.random.default_rng(n_channels)
    eeg, breath = made.brain.get_data("eeg"), 1.4 * np.arange(made.beats.size)
    noise = band_pass(rng.standard_normal((3, 3, 600)), 250, (2, 12))[..., 200:375]
    shapes = rng.standard_normal((n_channels, 3)) @ (noise * np.hanning(175))
    shapes *= np.array([6e-5, 2e-5, 2e-5])[:, None, None] / shapes.std(axis=(1, 2), keepdims=True)
    for at, phase in zip(np.round(made.beats * 250).astype(int), breath, strict=True):
        if 0 <= at < eeg.shape[1]:
            beat = np.tensordot([1, np.cos(phase), np.sin(phase)], shapes, 1)
            eeg[:, at : at + 175] += beat[:, : eeg.shape[1] - at]
    raw = with_eeg(made.without_gradient, eeg)
    followed, mean = (
        scores(correct_pulse(raw, one), made.brain) for one in (IN_TIME, JointFit(0, spatial=False))
    )
    assert np.all(followed > mean + 4)
    assert followed[0] > least


def test_brain_events_keep_their_size_and_topography(made, result):
    added, events = with_events(made.without_gradient, made.brain, np.random.default_rng(1))
    clean = correct_pulse(added, beats=result[1])
    shares = kept(clean, result[0], events)
    passed = clean.get_data("eeg") - result[0].get_data("eeg")
    fields = np.linalg.lstsq(np.array([wave for _, wave in events.values()]).T, passed.T)[0]
    for (name, (topography, _)), field in zip(events.items(), fields, strict=True):
        if name != "ripples":  # they lie at this recording's Nyquist frequency
            assert shares[name] == pytest.approx(1, abs=0.07), name
            assert np.corrcoef(field, topography)[0, 1] > 0.97, name


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("variation", [0.0, 0.6])
def test_a_seizure_that_keeps_time_with_the_heart_is_mostly_kept(swaying, variation, seed):
    made = swaying(seed=seed, pulse_variation=variation)
    raw, eeg = made.without_gradient, made.brain.get_data("eeg")
    hz = 3 / np.diff(made.beats[np.abs(made.beats - 60) < 6]).mean()
    wave = 2e-4 * (np.sin(np.pi * hz * raw.times) ** 16 - 0.2) * (np.abs(raw.times - 60) < 6)
    field = (eeg[:, 900] - eeg.mean(axis=1)) / np.std(eeg[:, 900] - eeg.mean(axis=1))
    seizing = with_eeg(raw, raw.get_data("eeg") + np.outer(field, wave))
    with_it, without = (correct_pulse(x, beats=made.beats) for x in (seizing, raw))
    assert kept(with_it, without, {"": (field, wave)})[""] > 0.75


def test_spikes_that_lie_partly_in_the_patterns_are_mostly_kept(swaying):
    shares = []
    for seed in range(6):
        made = swaying(n_channels=10, seed=seed)
        raw, eeg = rigid(made), made.brain.get_data("eeg")
        clean, record = correct_pulse_with_record(raw)
        field = record.patterns[0] + 0.6 * (own := eeg[:, 900] - eeg.mean(axis=1)) / norm(own)
        wave = 2.5 * waves(raw.times, np.random.default_rng(seed))["spikes"]
        spiking = with_eeg(raw, raw.get_data("eeg") + np.outer(field, wave))
        shares.append(kept(correct_pulse(spiking, beats=record), clean, {"": (field, wave)})[""])
    assert np.median(shares) > 0.85
    assert min(shares) > 0.8


def test_blinks_are_neither_taken_nor_spread(made, result):
    raw = made.without_gradient
    onsets = np.cumsum(np.random.default_rng(0).uniform(1, 6, 32))
    wave = 3e-4 * np.sum(np.exp(-0.5 * ((raw.times[:, None] - onsets) / 0.07) ** 2), axis=1)
    field = np.exp(-np.arange(32) / 2.5)
    blinking = with_eeg(raw, raw.get_data("eeg") + np.outer(field, wave))
    passed = correct_pulse(blinking, beats=result[1]).get_data("eeg") - result[0].get_data("eeg")
    assert_allclose(passed @ wave / (wave @ wave), field, atol=0.04)


def test_the_rank_is_kept_for_ica(made, result):
    sizes = [
        np.linalg.svd(band_pass(x.get_data("eeg"), 250, BAND), compute_uv=False)
        for x in (result[0], made.brain)
    ]
    assert sizes[0][-1] > 0.3 * sizes[1][-1]
    assert mne.compute_rank(result[0].copy().pick("eeg")) == {"eeg": 32}


def test_an_average_reference_stays_one(made):
    raw, truth = (x.copy().set_eeg_reference() for x in (made.without_gradient, made.brain))
    clean = correct_pulse(raw)
    assert np.abs(clean.get_data("eeg").mean(axis=0)).max() < 1e-9
    assert np.all(scores(clean, truth) > (12, 4))


def test_the_operator_tells_what_became_of_a_source(made, result):
    clean, record = result
    raw, names = made.without_gradient, list(record.channels)
    field = record.patterns[0] + made.brain.get_data("eeg")[:, 900] / 4e-4
    wave = 2e-6 * np.sin(2 * np.pi * 7.3 * raw.times)
    probed = with_eeg(raw, raw.get_data("eeg") + np.outer(field, wave))
    passed = (correct_pulse(probed, beats=record).get_data("eeg") - clean.get_data("eeg")) @ wave
    passed, told = passed / (wave @ wave), record.operator(names, 7.3) @ field
    assert np.linalg.norm(passed - told) < 0.3 * np.linalg.norm(passed - field)
    assert_array_equal(record.operator(names, 45), np.eye(32))
    backwards = record.operator(["ECG", *names[::-1]], 7.3)
    assert_array_equal(backwards[:0:-1, :0:-1], record.operator(names, 7.3))
    with pytest.raises(ValueError, match=r"read E1 too\. Add them to ch_names"):
        record.operator(names[1:], 10)
    with pytest.raises(ValueError, match="tmin must lie before tmax"):
        record.operator(names, 10, 20, 10)
    with pytest.raises(ValueError, match="with heartbeats between them"):
        record.operator(names, 10, 200, 300)
    assert_array_equal(record.operator(names, 10, 0, 900), record.operator(names, 10))


def test_the_operator_is_saved_and_older_records_have_none(result, tmp_path):
    record = result[1]
    record.save(tmp_path / "pulse.json")
    matrices = [
        one.operator(record.channels, 6, 10, 50)
        for one in (read_pulse_record(tmp_path / "pulse.json"), record)
    ]
    assert_allclose(*matrices, atol=1e-3)
    assert np.abs(matrices[0] - np.eye(32)).max() > 0.1
    new = "operators", "changed_beats", "beats_origin"
    old = PulseRecord.from_dict({k: v for k, v in record.to_dict().items() if k not in new})
    assert old.beats_origin == record.beats_origin == "ecg"
    assert_array_equal(old.operator(record.channels, 6), np.eye(32))
