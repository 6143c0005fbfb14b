"""What the methods remove, and what they keep."""

import mne
import numpy as np
import pytest

from mne_gradart.pulse import (
    PULSE_METHODS,
    CarbonWireLoops,
    JointFit,
    MeanBeat,
    OptimalBasis,
    correct_pulse,
    correct_pulse_with_record,
)
from mne_gradart.pulse.methods import _joint

BEAT_METHODS = ["joint", "obs", "mean", "median"]


def with_eeg(raw, eeg):
    data = raw.get_data()
    data[: len(eeg)] = eeg
    return mne.io.RawArray(data, raw.info)


def identical_beats(sim, delay=0.25):
    """The true EEG plus an artefact that never varies and is over before the next beat."""
    u = sim.brain.times[:, None] - sim.beats - delay
    wave = np.sum(np.exp(-0.5 * (u / 0.05) ** 2) * np.sin(2 * np.pi * 6 * u), axis=1)
    return with_eeg(sim.brain, sim.brain.get_data("eeg") + np.outer(np.arange(2, 10), 3e-5 * wave))


@pytest.mark.parametrize(
    ("method", "low", "high"),
    [("joint", 13, 19), ("obs", 2.5, 6), ("mean", 7, 11), ("median", 6.5, 10), ("cwl", 11, 17)],
)
def test_fidelity(raw, sim, score, method, low, high):
    assert low < score(correct_pulse(raw, method), sim.brain) < high


@pytest.mark.parametrize(
    ("method", "beats_in_effect"),
    [(MeanBeat(window=8), 8), (MeanBeat(), 30), (MeanBeat(weights="gaussian"), 23)],
)
def test_a_sliding_mean_adds_the_eeg_of_its_window(sim, score, method, beats_in_effect):
    result = correct_pulse(identical_beats(sim), method, beats=sim.beats)
    assert score(result, sim.brain) == pytest.approx(10 * np.log10(beats_in_effect), abs=1)


def test_the_joint_fit_invents_no_variation(sim, score):
    result, record = correct_pulse_with_record(identical_beats(sim), beats=sim.beats)
    assert record.chosen["n_sources"] == 1
    assert record.chosen["n_components"] <= 1
    assert score(result, sim.brain) > 10 * np.log10(sim.beats.size) + 2


def test_shared_variation_earns_its_place(raw, sim, corrected, score):
    rigid, record = correct_pulse_with_record(raw, JointFit(max_components=0), beats=sim.beats)
    assert record.chosen["n_components"] == 0
    assert score(corrected, sim.brain) > score(rigid, sim.brain) + 2


def test_drift_follows_a_change_of_topography(sim, score):
    artefact = identical_beats(sim).get_data("eeg") - sim.brain.get_data("eeg")
    artefact[::2, 7500:] *= 0.5
    raw = with_eeg(sim.brain, sim.brain.get_data("eeg") + artefact)
    on, off = (
        correct_pulse(raw, JointFit(drift=drift), beats=sim.beats) for drift in (True, False)
    )
    assert score(on, sim.brain) > max(15, score(off, sim.brain) + 3)


def test_overlapping_beats_are_fitted_together(simulate, score):
    sim = simulate(heart_rate=130, n_volumes=15)
    joint, mean = (correct_pulse(sim.without_gradient, method) for method in ("joint", "mean"))
    assert score(joint, sim.brain) > score(mean, sim.brain) + 3


@pytest.mark.parametrize("delay", [-0.1, 0.15, 0.5])
def test_the_delay_is_measured(sim, score, delay):
    result, record = correct_pulse_with_record(identical_beats(sim, delay), "mean", beats=sim.beats)
    assert record.chosen["delay"] == pytest.approx(delay, abs=0.025)
    assert score(result, sim.brain) > 13


def test_rough_beats_will_do(raw, sim, corrected, score):
    rough = sim.beats + 0.25 + np.random.default_rng(0).normal(0, 0.025, sim.beats.size)
    with pytest.warns(RuntimeWarning, match=r"mended: \d moved, 1 added. Look at 0.1 s"):
        result = correct_pulse(raw, beats=rough)  # the beat before the first one now lies inside
    assert score(result, sim.brain) > score(corrected, sim.brain) - 1


@pytest.mark.parametrize("method", BEAT_METHODS)
def test_beats_cut_by_the_ends_are_corrected(raw, sim, score, method):
    span = np.round([sim.beats[2] + 0.1, sim.beats[-3] + 0.35], 1)
    raw, truth = raw.crop(*span), sim.brain.copy().crop(*span)
    result = correct_pulse(raw, method)
    for part in ((0, 0.5), (raw.times[-1] - 0.3, None)):
        assert score(result, truth, *part) > score(raw, truth, *part) + 8


@pytest.mark.parametrize("method", PULSE_METHODS)
def test_no_steps_and_no_hidden_filtering(simulate, method):
    sim = simulate(sfreq=2000, n_channels=2, n_volumes=6, n_loops=2)
    raw = sim.without_gradient
    removed = raw.get_data("eeg") - correct_pulse(raw, method).get_data("eeg")
    true = raw.get_data("eeg") - sim.brain.get_data("eeg")
    assert np.abs(np.diff(removed)).max() < 2 * np.abs(np.diff(true)).max()
    assert np.abs(removed.mean(axis=1)).max() < 2e-6
    fast = [
        np.abs(np.fft.rfft(x * np.hanning(x.shape[1]))[:, x.shape[1] // 10 :]).mean()
        for x in (removed, raw.get_data("eeg"))
    ]
    assert fast[0] < 0.02 * fast[1]


@pytest.mark.parametrize(
    ("volts", "width", "every", "least"), [(1e-4, 0.012, 4.1, 0.85), (8e-6, 0.05, 1.37, 0.75)]
)
def test_spikes_and_evoked_responses_survive(raw, sim, corrected, volts, width, every, least):
    u = raw.times - np.arange(2, 58, every)[:, None]
    events = volts * np.exp(-0.5 * (u / width) ** 2)
    field = np.random.default_rng(0).standard_normal(8)
    raw = with_eeg(raw, raw.get_data("eeg") + np.outer(field, events.sum(axis=0)))
    added = correct_pulse(raw, beats=sim.beats).get_data("eeg") - corrected.get_data("eeg")
    kept = events @ (field @ added) / (field @ field) / np.sum(events**2, axis=1)
    assert 0.96 < kept.mean() < 1.02
    assert kept.min() > least


def test_a_spike_with_the_topography_of_the_artefact_mostly_survives(raw, sim, corrected):
    field = np.linalg.eigh(np.cov(raw.get_data("eeg") - sim.brain.get_data("eeg")))[1][:, -1]
    spikes = 2e-4 * np.exp(-0.5 * ((raw.times - np.arange(2, 58, 4.1)[:, None]) / 0.012) ** 2)
    raw = with_eeg(raw, raw.get_data("eeg") + np.outer(field, spikes.sum(axis=0)))
    added = correct_pulse(raw, beats=sim.beats).get_data("eeg") - corrected.get_data("eeg")
    kept = spikes @ (field @ added) / np.sum(spikes**2, axis=1)
    assert 0.9 < kept.mean() < 1.02
    assert kept.min() > 0.7


def test_a_movement_stays_out_of_the_templates(raw, sim, score):
    jolt = 3e-3 * np.exp(-0.5 * ((raw.times - 30) / 0.1) ** 2) * np.sin(30 * raw.times)
    jolted = with_eeg(raw, raw.get_data("eeg") + np.outer(np.linspace(-1, 1, 8), jolt))
    for method in ("joint", "mean", "median", "cwl"):
        calm, result = (correct_pulse(x, method, beats=sim.beats) for x in (raw, jolted))
        assert score(result, sim.brain, 34, 45) > score(calm, sim.brain, 34, 45) - 1.5


def test_long_recordings_are_fitted_in_pieces(raw, sim, corrected, score, monkeypatch):
    monkeypatch.setattr(_joint, "_PIECE", 31.0)
    result = correct_pulse(raw, beats=sim.beats)
    assert -2.5 < score(result, sim.brain, 20, 40) - score(corrected, sim.brain, 20, 40) < 1
    assert not np.array_equal(result.get_data(), corrected.get_data())


def test_obs_removes_exactly_what_its_basis_spans(sim):
    gains = np.random.default_rng(0).normal(1, 0.3, (2, sim.beats.size))
    u = sim.brain.times[:, None] - sim.beats - 0.25
    waves = np.exp(-0.5 * (u / 0.05) ** 2) * np.sin(np.multiply.outer([40, 70], u))
    raw = with_eeg(sim.brain, 1e-4 * np.einsum("wtb,wb->t", waves, gains)[None]).pick("E1")
    raw[0] = raw.get_data() + np.random.default_rng(0).normal(0, 1e-8, raw.n_times)
    left = [
        correct_pulse(raw, OptimalBasis(n), beats=sim.beats).get_data()[:, 250:-250].std()
        for n in (0, 2)
    ]
    assert left[0] > 0.05 * raw.get_data().std() > 5 * left[1]


def test_loops_need_no_heart_and_may_lag(sim, score):
    motion = np.random.default_rng(0).normal(0, 1e-4, sim.brain.n_times)
    raw = with_eeg(sim.brain, sim.brain.get_data("eeg") + np.roll(motion, 4)).pick("eeg")
    raw.add_channels([mne.io.RawArray(motion[None], mne.create_info(["wire"], 250, "eeg"))])
    picks = raw.ch_names[:8]
    lagged, record = correct_pulse_with_record(raw, CarbonWireLoops(loops="wire"))
    assert record.beats.size == 0
    assert np.array_equal(lagged.get_data("wire")[0], motion)
    assert score(lagged, sim.brain, 1, 59, picks) > 20
    instant = correct_pulse(raw, CarbonWireLoops(loops="wire", max_lag=0))
    assert score(instant, sim.brain, 1, 59, picks) < 0


def test_dead_loops_are_reported(raw, sim, score):
    raw["CWL1"] = 0
    raw["CWL2", 2500:3000] = np.nan
    with pytest.warns(RuntimeWarning) as caught:
        result = correct_pulse(raw, "cwl")
    assert "loop CWL1 carries no signal" in str(caught[0].message)
    assert list(result.annotations.description) == ["BAD_pulse_no_loops"]
    assert score(result, sim.brain) > 5
