"""The pulse step of a stream."""

import numpy as np
import pytest
from edits import rebuilt, small
from events import kept, with_events
from live import from_volume, streamed
from truth import fidelity

from mne_gradart import simulate_recording

LATE = slice(45 * 500, -500)


def beating(**changes):
    """Beats that vary as real ones do, for 70 s."""
    options = dict(sfreq=500, n_slices=8, n_channels=24, pulse=True, pulse_variation=0.6, seed=40)
    return simulate_recording(**options | changes)


def decibels(raw, made, span=LATE, band=(1, 30), over=np.median):
    return fidelity(raw, made.brain, band, span, "eeg", over)


def told(found):
    return [(at / 500, words[7:]) for at, words in found.notices if words.startswith("pulse")]


@pytest.fixture(scope="module")
def made():
    return beating()


@pytest.fixture(scope="module")
def result(made):
    return streamed(made.without_gradient, pulse=True)


def test_the_pulse_artefact_goes_and_the_brains_events_stay():
    made = small(sfreq=1000, n_channels=16, n_volumes=70, pulse=True, rest=8)
    span = from_volume(made, 16)
    added, events = with_events(made.raw, made.brain, np.random.default_rng(0))
    clean, both = (streamed(raw, pulse=True) for raw in (made.raw, added))
    assert decibels(made.without_gradient, made, span) + 9 < decibels(clean.raw, made, span) < 30
    assert clean.online.heart_rate == pytest.approx(60 / np.diff(made.beats)[-9:].mean(), rel=0.06)
    assert list(kept(both.raw, clean.raw, events).values()) == pytest.approx([1] * 7, abs=0.12)


def test_free_variation_goes_and_the_fast_eeg_is_spared(made, result):
    assert decibels(result.raw, made) > decibels(made.without_gradient, made) + 10
    assert (
        decibels(result.raw, made, over=np.min)
        > decibels(made.without_gradient, made, over=np.min) + 10
    )
    assert decibels(result.raw, made, band=(40, 200)) > 20
    assert [words for _, words in told(result)] == [
        "left in",
        "correcting without beats",
        "correcting",
    ]


@pytest.mark.parametrize("how", ["flat", "noise", "never there"])
def test_it_goes_on_without_the_ecg_and_says_so(made, result, how):
    data = made.without_gradient.get_data()
    data[-1, 40 * 500 :] = np.random.default_rng(0).normal(
        0, 1e-3 * (how == "noise"), data.shape[1] - 40 * 500
    )
    raw = rebuilt(made.raw, data)
    found = streamed(raw.pick("eeg") if how == "never there" else raw, pulse=True)
    assert decibels(found.raw, made) > decibels(result.raw, made) - 3
    at, words = told(found)[-1]
    assert words == "correcting without beats"
    assert how == "never there" or 40 < at < 45


def test_loops_remove_what_too_few_channels_cannot():
    made = beating(n_channels=4, n_loops=5)
    raw = made.without_gradient
    with_loops, without = (
        streamed(one, pulse=True).raw for one in (raw, raw.copy().pick(["eeg", "ecg"]))
    )
    assert decibels(with_loops, made) > decibels(without, made) + 3
    np.testing.assert_array_equal(with_loops.get_data()[4:], raw.get_data()[4:])


@pytest.mark.parametrize("fault", ["pop", "step", "flat", "lost"])
def test_one_channels_fault_does_not_spread(made, result, fault):
    data, at = made.without_gradient.get_data(), 50 * 500
    if fault in ("pop", "step"):
        data[3, at:] += 3e-3 * np.exp(-np.arange(data.shape[1] - at) / 75 * (fault == "pop"))
    else:
        data[3, at:] = 0 if fault == "flat" else np.nan
    found = streamed(rebuilt(made.raw, data), pulse=True).raw.get_data()
    before, after = (
        np.abs(np.delete(x - made.brain.get_data(), 3, axis=0)[:-1, at:-500]).max(axis=1)
        for x in (data, found)
    )
    assert np.all(after < before + 10e-6)
    if fault in ("flat", "lost"):
        np.testing.assert_array_equal(found[3, at + 20 :], data[3, at + 20 :])
        others = np.delete(found - result.raw.get_data(), 3, axis=0)[:, at:]
        assert others.std(axis=1).max() < 10e-6


def test_eeg_without_a_pulse_artefact_is_left_alone(made):
    raw = made.brain.copy().crop(0, 40)
    found = streamed(raw, pulse=True)
    np.testing.assert_array_equal(found.raw.get_data(), raw.get_data())
    assert (told(found), found.online.ready) == ([(-0.01, "left in")], False)


def streamed_with(made, x, bads=()):
    raw = rebuilt(made.without_gradient, x, [])
    raw.info["bads"] = list(bads)
    return streamed(raw, pulse=True)


@pytest.mark.parametrize("fault", ["noise", "pop"])
def test_a_broken_loop_does_not_spread_to_the_eeg(fault):
    made = beating(n_channels=12, n_loops=4)
    x, late = made.without_gradient.get_data(), slice(45 * 500, None)
    noise = np.random.default_rng(0).normal(0, 5e-4, x[0, late].size)
    x[made.raw.ch_names.index("CWL2"), late] += noise if fault == "noise" else 2e-3
    before = decibels(made.without_gradient, made, over=np.min)
    assert decibels(streamed_with(made, x).raw, made, over=np.min) > before + 10


def test_no_artefact_is_added_to_a_channel_that_has_lost_its_own(made):
    x, brain = made.without_gradient.get_data(), made.brain.get_data()
    x[0, 35 * 500 :] = brain[0, 35 * 500 :]
    assert np.abs(streamed_with(made, x).raw.get_data() - brain)[0, LATE].max() < 1e-6


def test_a_lead_that_comes_after_the_learning_is_marked_while_it_keeps_its_artefact(made):
    x = made.without_gradient.get_data()
    x[0, : 35 * 500] = np.nan
    found = streamed_with(made, x)
    assert found.marked()[0, 35 * 500 : 60 * 500].all()
    assert not found.marked()[1:, 20 * 500 :].any()


def test_unused_channels_do_not_count_against_the_rest(made):
    x, unused = made.without_gradient.get_data(), made.raw.ch_names[8:24]
    x[8:24] = 0
    online = streamed_with(made, x, unused).online
    assert (online.pulse_state, online.bads) == ("correcting", unused)
