"""Under stress a stream writes nothing that was never there, and marks what it leaves."""

import mne
import numpy as np
import pytest
from edits import rebuilt, small
from live import from_volume, streamed
from truth import band_pass, fidelity

RAIL = 0.0163835  # volts


def pop(x, rng):
    x += rng.choice([-1, 1], (len(x), 1)) * 3e-3 * np.exp(-np.arange(x.shape[1]) / 300)


def step(x, rng):
    x += rng.uniform(-5e-3, 5e-3, (len(x), 1))


def held(value):
    def hold(x, rng):
        x[:, : rng.integers(200, 8000)] = value

    return hold


FAULTS = {"pop": pop, "step": step, "rail": held(RAIL), "flat": held(0.0), "lost": held(np.nan)}


def with_faults(made, faults):
    """The recording and its truth, after each (name, channels, sample, seed)."""
    signals = made.raw.get_data(), made.without_gradient.get_data()
    for name, rows, start, seed in faults:
        for x in signals:
            FAULTS[name](x[rows, start:], np.random.default_rng(seed))
    return rebuilt(made.raw, signals[0], made.raw.annotations.onset), signals[1]


@pytest.mark.parametrize("seed", range(12))
def test_no_fault_makes_the_output_worse_than_the_input(seed):
    rng, made = np.random.default_rng(seed), small(n_channels=6, n_volumes=40, seed=seed)
    # One while the scan is learnt, and three once it is corrected.
    starts = np.rint(2000 * np.r_[rng.uniform(2, 6), rng.uniform(6, 22, 3)]).astype(int)
    channels = [slice(None), slice(None), *(slice(row, row + 1) for row in range(6))]
    faults = [(rng.choice(list(FAULTS)), rng.choice(channels), at, at) for at in starts]
    raw, truth = with_faults(made, faults)
    found, x = streamed(raw), raw.get_data()
    assert np.array_equal(np.isnan(found.raw.get_data()), np.isnan(x))
    before, after = (np.abs(np.nan_to_num(y - truth)) for y in (x, found.raw.get_data()))
    # In each tenth of a second, so that a flat channel must stay so.
    stop = raw.n_times // 200 * 200
    worst = [error[:, :stop].reshape(6, -1, 200).max(axis=2) for error in (before, after)]
    assert np.max(worst[1] - worst[0]) < 100e-6
    assert after[~found.marked()].max() < 150e-6
    late = slice(32 * 2000, made.scan.stop)
    assert after[:, late].max() < 50e-6
    assert not found.marked()[:, late].any()


@pytest.fixture(scope="module")
def made():
    return small(n_channels=6, n_volumes=36, seed=30)


@pytest.mark.parametrize("name", ["rail", "flat", "lost"])
def test_a_dead_channel_passes_unchanged_and_is_marked_from_its_sample(made, name):
    raw, _ = with_faults(made, [(name, slice(2, 3), 30_007, 1)])
    found, x = streamed(raw), raw.get_data()
    dead = np.flatnonzero(x[2] != made.raw.get_data()[2])
    np.testing.assert_array_equal(found.raw.get_data()[2, dead], x[2, dead])
    marks = [one for one in found.notices if not one[1].startswith(":")]
    channel = raw.ch_names[2]
    assert [words for _, words in marks] == [f"bad: {channel}", f"good: {channel}"]
    assert [at for at, _ in marks] == pytest.approx([dead[0], dead[-1] + 1000], abs=25)
    assert dead[0] - 3 <= marks[0][0] <= dead[0]


@pytest.mark.parametrize("change", ["a lead moves", "a lead comes off", "a lead is plugged in"])
def test_what_has_changed_is_learnt_within_a_few_volumes(made, change):
    truth, at = made.without_gradient.get_data(), 18 * 2000 + 77
    artefact = made.raw.get_data() - truth
    if change == "a lead is plugged in":
        truth[2, :at] = artefact[2, :at] = 0
    else:
        artefact[2, at:] = artefact[4, at:] * (change == "a lead moves")
    found = streamed(rebuilt(made.raw, truth + artefact, made.volume_onsets))
    error = np.abs(found.raw.get_data() - truth)
    assert error[:, at + 6 * 2000 : made.scan.stop].max() < 50e-6
    assert np.delete(error, 2, axis=0)[:, at : made.scan.stop].max() < 50e-6
    assert error[~found.marked()].max() < 150e-6
    assert np.mean(error[2, at:] > np.abs(artefact[2, at:]).max() + 100e-6) < 1e-3


def test_pulses_that_came_with_each_volume_are_not_replayed_once_they_stop(made):
    pulses = np.zeros((6, made.raw.n_times))
    for onset in made.volume_onsets[:12]:
        pop(pulses[1:2, round(2000 * onset) + 700 :], np.random.default_rng(0))
    found = streamed(rebuilt(made.raw, made.raw.get_data() + pulses, made.volume_onsets))
    error = found.raw.get_data() - made.without_gradient.get_data() - pulses
    assert np.abs(error[:, from_volume(made, 18)]).max() < 50e-6


def test_strong_contractions_neither_stop_the_correction_nor_are_marked():
    made, rng = small(n_channels=2, n_volumes=30, seed=31), np.random.default_rng(0)
    muscle = band_pass(rng.standard_normal((2, made.raw.n_times)), 2000, (20, 200))
    muscle *= 4e-4 / muscle.std() * (made.raw.times % 4 > 2.4) * (made.raw.times > 10)
    raw, truth = (
        mne.io.RawArray(x.get_data() + muscle, mne.create_info(2, 2000, "emg"))
        for x in (made.raw, made.without_gradient)
    )
    found, span = streamed(raw.set_annotations(made.raw.annotations)), from_volume(made, 8)
    assert found.ready[span].all()
    assert not found.marked()[:, span.start : span.stop - 40].any()  # the end is a tick ahead
    assert fidelity(found.raw, truth, (20, 95), span, over=np.min) > 25


@pytest.mark.parametrize(
    ("options", "most_marked"),
    [
        (dict(sequence="asl", tr=2, gap=1.2, n_slices=12, n_volumes=22), 0.01),
        (dict(sequence="diffusion", n_volumes=20), 1),
        (dict(n_movements=3, n_volumes=30), 0.2),
    ],
    ids=["spin labelling", "diffusion", "movements"],
)
def test_what_is_left_is_marked(options, most_marked):
    made = small(n_channels=6, seed=32, **options)
    found = streamed(made.raw)
    error = np.abs(found.raw.get_data() - made.without_gradient.get_data())
    assert error[~found.marked()].max() < 150e-6
    assert found.marked()[:, from_volume(made, 12)].mean() <= most_marked


def error_with(made, added=0.0, is_live=True):
    """With a signal `added` to the truth, and the artefact only where the lead `is_live`."""
    truth = made.without_gradient.get_data()
    artefact = (made.raw.get_data() - truth) * is_live
    found = streamed(rebuilt(made.raw, truth + added + artefact, made.volume_onsets))
    return np.abs(np.nan_to_num(found.raw.get_data() - truth - added))


@pytest.mark.parametrize("volts", [2e-4, 2e-3])
def test_a_lead_that_was_noisy_while_the_scan_was_learnt_recovers(volts):
    made = small(n_channels=4, n_volumes=36, sfreq=1000, seed=33)
    noise = np.zeros((4, made.raw.n_times))
    noise[0, :10_000] = np.random.default_rng(0).normal(0, volts, 10_000)
    assert error_with(made, noise)[:, from_volume(made, 24)].max() < 50e-6


def test_drift_and_a_late_leads_offset_are_not_learnt(made):
    drift = np.tile(2e-4 * made.raw.times, (6, 1))
    drift[2] = np.where(made.raw.times < 15, np.nan, 0.1)
    error = error_with(made, drift)
    assert error[2].max() < np.abs(made.raw.get_data([2])).max() + 100e-6
    assert error[:, from_volume(made, 20)].max() < 50e-6


def test_a_channel_without_artefact_does_not_stop_the_correction_of_the_other():
    made = small(n_channels=2, n_volumes=20, seed=34)
    assert error_with(made, is_live=np.c_[[False, True]])[:, from_volume(made, 8)].max() < 50e-6


def test_artefact_in_too_few_channels_to_count_as_a_scan_is_marked(made):
    x = made.without_gradient.get_data()
    x[0] = made.raw.get_data()[0]
    marked = streamed(rebuilt(made.raw, x, made.volume_onsets)).marked()[:, from_volume(made, 0)]
    assert marked[0, 100:].all()
    assert not marked[1:].any()
