"""A response that keeps time with the scanner is kept, or a warning says what may be lost."""

import re

import mne
import numpy as np
import pytest
from edits import rebuilt, small
from stimulation import STIMULUS, Stimulated, evoked
from truth import band_pass, fidelity
from warned import SPOILT, warns

from mne_gradart import (
    ArtefactModel,
    GradientRecord,
    correct_gradient,
    correct_gradient_with_record,
    find_scanner_timing,
)
from mne_gradart.timing import Stimuli, choose_stimuli, repeating_share


@pytest.fixture(scope="module")
def plain():
    return small(n_volumes=60, tr=1.6, n_slices=24, seed=3)


@pytest.fixture(scope="module")
def timing(plain):
    return find_scanner_timing(plain.raw)


@pytest.fixture(scope="module")
def locked(plain):
    return Stimulated(plain, plain.volume_onsets + 0.05, evoked(2000, 2))


def with_slow_artefact(recording, volts):
    """An offset that each volume sets off, and that decays."""
    since = recording.raw.times - recording.volume_onsets[0]
    wave = np.zeros(since.size)
    since = since[recording.scan] % 1.6
    wave[recording.scan] = np.exp(-since / 0.5) * (1 - np.exp(-since / 0.03))
    wave[recording.scan] = volts * (wave[recording.scan] - wave[recording.scan].mean())
    return rebuilt(recording.raw, recording.raw.get_data() + wave, recording.raw.annotations.onset)


def told_share(caught):
    (text,) = [str(one.message) for one in caught if "response to" in str(one.message)]
    assert repr(STIMULUS) in text
    return int(re.search(r"Up to (\d+)%", text)[1]) / 100


# Beside a long gap there is some slow artefact, which may be reason enough for doubt.
@pytest.mark.parametrize("seed", range(8))
def test_the_response_survives_at_any_phase_and_rate(seed):
    rng = np.random.default_rng(seed)
    n_slices, gap = int(rng.integers(14, 32)), rng.choice([0, 0.02, 0.7])
    tr = round(n_slices * rng.uniform(0.05, 0.07) + gap, 2)
    made = small(
        n_volumes=50, tr=tr, n_slices=n_slices, gap=gap, drift_ppm=rng.uniform(-40, 40), seed=seed
    )
    onsets = made.volume_onsets[: -1 : 1 + seed % 2] + rng.uniform(0, tr)
    case = Stimulated(
        made, onsets + rng.uniform(0, 0.01, onsets.size), evoked(2000, rng.uniform(1, 3))
    )
    corrected = correct_gradient(case.raw)
    assert case.error(corrected).max() < 0.2
    assert np.abs(corrected.get_data() - case.truth.get_data()).max() < 60e-6
    assert fidelity(corrected, case.truth, (70, 250), made.scan, over=np.min) > 12


@pytest.mark.parametrize("responses", ["auto", "S 1", [STIMULUS], None])
def test_names_or_none_override_the_search(locked, timing, responses):
    corrected, record = correct_gradient_with_record(locked.raw, timing=timing, responses=responses)
    assert [one.name for one in record.stimuli] == ([STIMULUS] if responses else [])
    assert locked.error(corrected).max() < 0.1
    assert GradientRecord.from_dict(record.to_dict()).stimuli == record.stimuli


def test_the_model_alone_keeps_it_too(locked, timing):
    for responses in ("auto", None):
        model = ArtefactModel().fit(locked.raw, timing, None, responses)
        assert locked.error(model.apply(locked.raw)).max() < 0.1


@pytest.mark.parametrize("method", ["aas", "fastr", "sinusoids", "adaptive"])
def test_every_method_keeps_it_after_the_prefit(locked, timing, method):
    assert locked.error(correct_gradient(locked.raw, method, timing=timing)).max() < 0.2


@pytest.mark.parametrize(
    ("responses", "error", "text"),
    [("S 2", ValueError, "no marker 'S 2'.*Stimulus/S  1"), (5, TypeError, "names of annotations")],
)
def test_a_wrong_name_changes_nothing(locked, timing, responses, error, text):
    raw = locked.raw.copy()
    with pytest.raises(error, match=text):
        correct_gradient(raw, timing=timing, responses=responses, copy=False)
    np.testing.assert_array_equal(raw.get_data(), locked.raw.get_data())


def test_a_stim_channel_gives_stimuli_too(plain, timing):
    case = Stimulated(plain, plain.volume_onsets[::2] + 0.3, name=None)
    codes = np.zeros((1, case.raw.n_times))
    codes[0, case.starts] = 7
    line = mne.io.RawArray(codes, mne.create_info(["STI"], 2000, "stim"))
    record = correct_gradient_with_record(case.raw.add_channels([line]), timing=timing)[1]
    assert [(one.name, len(one.onsets)) for one in record.stimuli] == [("STI=7", 30)]


def test_which_events_keep_time(timing):
    volumes, rng = timing.volume_onsets, np.random.default_rng(0)
    wanted = {
        "every volume": volumes + 0.2,
        "on the trigger": volumes[::3],
        "button": volumes[::2] + rng.normal(0.5, 0.08, 30),
        "block": volumes[::12] + 0.1,
        "voluntary": volumes[::2] + 0.6,
        "flash": timing.scans[0].slice_onsets.ravel()[::5] + 0.02,
        **{f"picture {k}": volumes[[k]] + 0.4 for k in range(20)},
    }
    others = dict.fromkeys(
        ("Response/R128", "Toggle/T  1_off", "SyncStatus/Sync On", "BAD_blink", "scanner_volume"),
        volumes,
    )
    others |= {f"spike {k}": rng.uniform(2, 98, rng.integers(8, 200)) for k in range(200)}
    events = [Stimuli.of(name, times, 0 * times) for name, times in (wanted | others).items()]
    found = {one.name for one in choose_stimuli(events, timing, "auto")}
    assert found >= set(wanted)
    assert len(found - set(wanted)) <= 3
    assert all(name.startswith("spike") for name in found - set(wanted))
    shares = [repeating_share(events[k], timing, per) for k, per in ((0, "volume"), (5, "slice"))]
    assert shares == pytest.approx([1, 0.2], abs=0.02)


@pytest.mark.parametrize("order", [9, 13, 20, 31, 32, 33, 40, 41, 56, 57, 62])
def test_a_steady_response_needs_no_annotation(plain, timing, order):
    wave = 6e-6 * np.sin(2 * np.pi * order / 1.6 * np.arange(0, 92, 1 / 2000))
    case = Stimulated(plain, plain.volume_onsets[1:2], wave, name=None)
    wrong = correct_gradient(case.raw, timing=timing).get_data() - case.truth.get_data()
    assert np.abs(wrong[:, case.starts[0] :][:, : wave.size] @ wave / (wave @ wave)).max() < 0.1


@pytest.mark.parametrize("hz", [6, 40, 70])
def test_a_burst_in_every_volume_needs_no_annotation(plain, timing, hz):
    t = np.arange(0, 0.8, 1 / 2000)
    burst = 8e-6 * np.sin(2 * np.pi * hz * t) * np.exp(-0.5 * ((t - 0.4) / 0.08) ** 2)
    case = Stimulated(plain, plain.volume_onsets + 0.1, burst, name=None)
    wrong = correct_gradient(case.raw, timing=timing).get_data() - case.truth.get_data()
    mean = np.mean([wrong[:, start : start + t.size] for start in case.starts], axis=0)
    assert np.abs(mean @ burst / (burst @ burst)).max() < 0.15


def test_a_fast_response_is_kept_where_other_volumes_show_the_artefact(plain, timing):
    t = np.arange(0, 0.5, 1 / 2000)
    burst = 8e-6 * np.sin(2 * np.pi * 80 * t) * np.exp(-0.5 * ((t - 0.2) / 0.04) ** 2)
    case = Stimulated(plain, plain.volume_onsets[::2] + 0.1, burst)
    wrong = correct_gradient(case.raw, timing=timing).get_data() - case.truth.get_data()
    mean = np.mean([wrong[:, start : start + t.size] for start in case.starts], axis=0)
    assert np.abs(mean @ burst / (burst @ burst)).max() < 0.1


def test_a_slow_artefact_goes_and_the_response_stays_if_some_volumes_have_no_stimulus(
    plain, timing
):
    case = Stimulated(plain, plain.volume_onsets[::2] + 0.05, evoked(2000, 4))
    slow = with_slow_artefact(plain, 200e-6).get_data() - plain.raw.get_data()
    case.raw[:] = case.raw.get_data() + slow
    corrected = correct_gradient(case.raw, timing=timing)
    assert case.error(corrected).max() < 0.35
    assert fidelity(corrected, case.truth, span=plain.scan, over=np.min) > 12


def test_a_slow_artefact_under_a_stimulus_in_every_volume_is_told(plain, locked, timing):
    slow = with_slow_artefact(plain, 200e-6).get_data() - plain.raw.get_data()
    raw = locked.raw.copy()
    raw[:] = raw.get_data() + slow
    with pytest.warns(RuntimeWarning, match="from a slow artefact") as caught:
        corrected = correct_gradient(raw, timing=timing)
    assert told_share(caught) > 0.5
    left = band_pass(corrected.get_data() - locked.truth.get_data(), 2000, (1, 70))
    assert left[:, plain.scan].std() < slow[:, plain.scan].std() * 0.7


@pytest.mark.parametrize("every", [1, 2])
def test_stimuli_at_the_slice_frequency_are_told(plain, timing, every):
    case = Stimulated(plain, plain.slice_onsets.ravel()[::every] + 0.01, evoked(2000, 0.1))
    with pytest.warns(RuntimeWarning, match="slice frequency") as caught:
        correct_gradient(case.raw, timing=timing)
    assert told_share(caught) == pytest.approx(1 / every, abs=0.1)


@pytest.mark.parametrize("every", [1, 2])
def test_a_published_method_says_what_it_took(plain, timing, every):
    case = Stimulated(plain, plain.volume_onsets[::every] + 0.05, evoked(2000, 3))
    with warns("removed it with the artefact", SPOILT) as caught:
        corrected = correct_gradient(case.raw, "aas", prefit=None, timing=timing)
    assert told_share(caught) == pytest.approx(np.median(case.error(corrected)), abs=0.15)
    assert told_share(caught) == pytest.approx(1 / every, abs=0.15)
