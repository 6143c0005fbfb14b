"""What correct_motion removes and what it keeps, against the truth."""

import numpy as np
import pytest
from edits import rebuilt
from events import kept, with_events
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from truth import band_pass, fidelity

from mne_gradart import correct_motion, correct_motion_with_record, correct_pulse_with_record

SLOW, FAST = (1, 30), (30, 100)
costly = pytest.mark.filterwarnings("ignore:With the motion artefact")


def scores(raw, made, band):
    """In the median channel and in the worst."""
    return [fidelity(raw, made.brain, band, made.scan, "eeg", f) for f in (np.median, np.min)]


def test_vibration_lines_and_movements_go_together(vibrating):
    raw = vibrating.without_gradient
    clean, record = correct_motion_with_record(raw)
    assert scores(raw, vibrating, FAST)[0] < -14
    assert np.all(np.array(scores(clean, vibrating, FAST)) > (6, 0))
    assert np.all(np.array(scores(clean, vibrating, SLOW)) > (20, 14))
    error = clean.get_data() - vibrating.brain.get_data()
    assert np.abs(error).max() < 6e-5 < 8e-4 < np.abs(raw.get_data() - clean.get_data()).max()
    assert set(record.learnt_from) == {"vibration", "lines", "movements"}
    assert 5 <= len(record.patterns) <= 7
    assert len(record.movements) == 3
    assert all(
        a < at < b < a + 7 for at, (a, b) in zip(vibrating.movements, record.movements, strict=True)
    )


@costly
@settings(max_examples=10)
@given(
    seed=st.integers(0, 99),
    vibration=st.floats(0, 4e-5),
    pump=st.floats(0, 3e-5),
    n_channels=st.integers(14, 40),
    n_volumes=st.integers(8, 40),
    sfreq=st.floats(200, 1400),
    rest=st.floats(0, 10),
)
@pytest.mark.filterwarnings("ignore:Vibration or interference is left")
def test_no_channel_gets_worse(shaken, **drawn):
    made = shaken(**drawn)
    raw, truth = made.without_gradient, made.brain.get_data()
    for band in SLOW, FAST:
        before, after, wanted = (
            band_pass(x, drawn["sfreq"], band).var(axis=1)
            for x in (raw.get_data() - truth, correct_motion(raw).get_data() - truth, truth)
        )
        assert np.median(after) <= np.median(before)
        # A lead that hardly moves pays a little for the others.
        assert np.all(after <= before + 0.1 * wanted)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("smooth", [True, False])
def test_a_quiet_recording_with_every_brain_event_comes_back_as_it_was(shaken, seed, smooth):
    made = shaken(seed=seed, pulse=True)
    raw, _ = with_events(
        made.without_gradient, made.brain, np.random.default_rng(seed), smooth=smooth
    )
    raw, pulse = correct_pulse_with_record(raw)
    clean, record = correct_motion_with_record(raw, pulse=pulse)
    assert_array_equal(clean.get_data(), raw.get_data())
    assert not record.acted


@pytest.mark.parametrize("smooth", [True, False])
def test_brain_events_survive_the_removal(vibrating, smooth):
    raw = vibrating.without_gradient
    added, events = with_events(raw, vibrating.brain, np.random.default_rng(1), smooth=smooth)
    shares = kept(correct_motion(added), correct_motion(raw), events)
    slow = [shares.pop(name) for name in ("spikes", "seizure", "K-complexes", "spindles")]
    assert slow == pytest.approx([1] * 4, abs=0.04)
    assert list(shares.values()) == pytest.approx([1] * 3, abs=0.15 if smooth else 0.25)


def test_the_flanks_of_gamma_that_comes_and_goes_are_no_faint_vibration(shaken):
    made = shaken(vibration=2e-5, n_volumes=115, seed=101)
    raw = made.without_gradient
    added, events = with_events(raw, made.brain, np.random.default_rng(101))
    assert kept(correct_motion(added), correct_motion(raw), events)["gamma"] > 0.95


@pytest.mark.parametrize(("share", "size", "pump"), [(0.6, 5, 0), (0.9, 5, 0), (0.75, 20, 1e-5)])
def test_gamma_that_lies_partly_in_the_patterns_is_kept(shaken, share, size, pump):
    made = shaken(turning=5e-4, n_movements=4, pump=pump)
    raw, brain, rng = made.without_gradient, made.brain.get_data(), np.random.default_rng(0)
    sfreq, moved = raw.info["sfreq"], raw.get_data() - brain
    colour = np.linalg.cholesky(np.cov(band_pass(brain, sfreq, (50, 65))))
    axes, sizes, _ = np.linalg.svd(np.linalg.solve(colour, moved), full_matrices=False)
    wave = band_pass(rng.standard_normal(raw.n_times), sfreq, (52, 63)) * (raw.times % 8 < 3)
    # Rounding decides the single axes outside the artefact, but not the space that they span.
    empty = axes[:, sizes < 1e-6 * sizes[0]]
    outside = empty @ empty.T @ rng.standard_normal(32)
    inside = axes[:, 0] * np.sign(axes[0, 0])
    topography = colour @ (
        share**0.5 * inside + (1 - share) ** 0.5 * outside / np.linalg.norm(outside)
    )
    gamma = np.outer(topography, size * wave / wave.std())
    clean, record = correct_motion_with_record(rebuilt(raw, raw.get_data() + gamma))
    assert ("lines" in record.learnt_from) == (pump > 0)
    gamma *= np.abs(raw.times[:, None] - made.movements).min(axis=1) > 4  # while the head is still
    assert np.sum((clean.get_data() - brain) * gamma) / np.sum(gamma**2) > 0.97


def test_a_seizure_that_outlasts_its_movement_is_kept(shaken):
    made = shaken(turning=5e-4, n_movements=1, seed=3)
    raw, (at,) = made.without_gradient, made.movements
    wave = 2e-4 * np.sin(6 * np.pi * raw.times) * (np.abs(raw.times - at - 3) < 8)
    event = np.random.default_rng(0).standard_normal(32), wave
    added = rebuilt(raw, raw.get_data() + np.outer(*event))
    known = {"movements": [(at - 0.3, at + 0.3)]}
    clean, record = correct_motion_with_record(added, **known)
    assert len(record.movements) == 1
    assert kept(clean, correct_motion(raw, **known), {"": event})[""] == pytest.approx(1, abs=0.04)


def test_a_flicker_that_never_stops_is_no_line_of_a_pump(shaken):
    raw = shaken().without_gradient
    eeg = raw.get_data()
    wave = sum(np.sin(2 * np.pi * 15 * k * raw.times) / k for k in range(1, 8))
    flicker = rebuilt(raw, eeg + 0.3 * np.outer(eeg[:, 900] - eeg.mean(axis=1), wave))
    assert_array_equal(correct_motion(flicker).get_data(), flicker.get_data())


def test_a_tense_muscle_is_no_pattern(shaken):
    raw = shaken().without_gradient
    data = raw.get_data()
    muscle = band_pass(np.random.default_rng(0).normal(0, 3e-5, raw.n_times), 500, (20, 220))
    data[:3] += np.outer([1, 0.6, 0.3], muscle)
    assert_array_equal(correct_motion(rebuilt(raw, data)).get_data(), data)


@pytest.mark.parametrize("hz", [23.7, 61.2, 147.4])
def test_a_line_goes_narrowly(shaken, hz):
    raw = shaken().without_gradient
    phases = np.random.default_rng(0).random((32, 1))
    line = 1e-5 * np.sin(2 * np.pi * (hz * raw.times + phases))
    clean, record = correct_motion_with_record(rebuilt(raw, raw.get_data() + line))
    ((found, size),) = record.lines
    assert (found, size) == pytest.approx((hz, 10 / np.sqrt(2)), abs=0.25)
    assert np.std((clean.get_data() - raw.get_data())[:, 1000:-1000]) < 0.03 * line.std()
    inner = slice(1000, -1000)
    for band in (hz - 12, hz - 4), (hz + 4, hz + 12):
        assert fidelity(clean, raw, band, inner) > 20
        assert fidelity(clean, raw, band, inner, over=np.min) > 15


def test_leads_that_shake_on_their_own_are_left_with_a_word(shaken):
    raw = shaken(vibration=1e-5, rigid=False).without_gradient
    with pytest.warns(RuntimeWarning, match="The leads shake each on their own"):
        clean = correct_motion(raw)
    assert_array_equal(clean.get_data(), raw.get_data())


def test_too_few_channels_are_left_with_a_word(shaken):
    raw = shaken(vibration=2e-5, n_channels=8).without_gradient
    with pytest.warns(RuntimeWarning, match="takes 12 .* there are 8. Nothing was removed"):
        clean = correct_motion(raw)
    assert_array_equal(clean.get_data(), raw.get_data())


def test_loops_serve_where_channels_are_too_few(shaken):
    made = shaken(vibration=2e-5, n_channels=4, pulse=True, n_loops=8)
    raw, _ = correct_pulse_with_record(made.without_gradient)
    with pytest.warns(RuntimeWarning, match="Only what the loops record was removed"):
        clean, record = correct_motion_with_record(raw)
    assert len(record.loops) == 8
    assert scores(raw, made, FAST)[0] < -10 < 3 < scores(clean, made, FAST)[0]
    assert scores(clean, made, SLOW)[1] >= scores(raw, made, SLOW)[1]
    assert_array_equal(clean.get_data()[4:], raw.get_data()[4:])


def test_the_pulse_shows_the_pattern_of_a_lone_resonance(shaken):
    made = shaken(pulse=True)
    raw, pulse = correct_pulse_with_record(made.without_gradient)
    hump = band_pass(np.random.default_rng(0).standard_normal(raw.n_times), 500, (52, 62))
    data = raw.get_data()
    data[:32] += 2e-4 * np.outer(pulse.patterns[0], hump)
    shaking = rebuilt(raw, data)
    with pytest.warns(RuntimeWarning, match="patterns that the brain could give too"):
        assert_array_equal(correct_motion(shaking).get_data(), data)
    assert fidelity(correct_motion(shaking, pulse=pulse), raw, FAST, picks="eeg") > 15


@costly
@pytest.mark.parametrize("n_channels", [16, 32])
def test_the_stated_cost_is_what_added_eeg_loses(shaken, n_channels):
    raw = shaken(vibration=2e-5, n_channels=n_channels, rest=0).without_gradient
    eeg = shaken(n_channels=n_channels, rest=0).brain.get_data()
    probe = 0.1 * np.roll(eeg - eeg.mean(axis=1, keepdims=True), 20_000, axis=1)
    clean, record = correct_motion_with_record(raw)
    passed = correct_motion(rebuilt(raw, raw.get_data() + probe)).get_data() - clean.get_data()
    for low, high, _, lost in record.bands[5:9]:
        error, wanted = (
            band_pass(x, 500, (low, high)).var(axis=1) for x in (passed - probe, probe)
        )
        # What the leads shake on their own passes for their noise, so the cost is overstated.
        assert 1 < lost / np.median(error / wanted) < 3


def test_a_long_recording_has_no_seams_and_its_one_movement_is_found(shaken):
    made = shaken(sfreq=250, n_channels=20, n_volumes=400, pump=1e-5, turning=4e-4, n_movements=1)
    clean, record = correct_motion_with_record(made.without_gradient)
    assert len(record.movements) == 1
    error = np.abs(band_pass(clean.get_data() - made.brain.get_data(), 250, FAST)).max(axis=0)
    by_second = error[: error.size // 250 * 250].reshape(-1, 250).max(axis=1)
    assert by_second[119::120].max() < 2 * np.median(by_second)
    assert by_second[2:-2].max() < 5e-6


def test_the_mains_are_no_pattern_of_motion(shaken):
    raw, rng = shaken().without_gradient, np.random.default_rng(0)
    muscle = band_pass(rng.normal(0, 2e-5, (4, raw.n_times)), 500, (20, 220))
    data = raw.get_data() + np.exp(-np.abs(np.arange(32)[:, None] - [0, 9, 20, 31])) @ muscle
    for hz in 50, 100, 150:
        data += np.outer(rng.normal(0, 1e-5, 32), np.sin(2 * np.pi * hz * raw.times))
    _, record = correct_motion_with_record(rebuilt(raw, data))
    assert not len(record.patterns)


@costly
def test_vibration_goes_while_the_jaw_works(shaken):
    made, rng = shaken(vibration=2e-5), np.random.default_rng(0)
    raw, is_biting = made.without_gradient, made.brain.times % 12 > 9
    muscle = band_pass(rng.normal(0, 1e-4, (8, raw.n_times)), 500, (20, 220)) * is_biting
    muscle = np.exp(-np.abs(np.arange(32)[:, None] - np.r_[0:4, 28:32])) @ muscle
    result = correct_motion(rebuilt(raw, raw.get_data() + muscle)).get_data()
    vibration, left = (
        band_pass(x - made.brain.get_data(), 500, FAST)[:, is_biting]
        for x in (raw.get_data(), result - muscle)
    )
    assert abs(np.sum(left * vibration) / np.sum(vibration**2)) < 0.1
