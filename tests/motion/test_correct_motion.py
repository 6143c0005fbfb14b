"""correct_motion's promises, on recordings as they come."""

import json

import mne
import numpy as np
import pytest
from edits import rebuilt
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal
from truth import fidelity

from mne_gradart import (
    NoGradientArtefactError,
    correct_gradient,
    correct_motion,
    correct_motion_with_record,
    correct_pulse,
    evaluate_correction,
    find_scanner_timing,
    read_motion_record,
)
from mne_gradart.pipeline import Settings, methods_paragraph, run_pipeline, software_filters

FAST = (30, 100)


@pytest.fixture(scope="module")
def made(shaken):
    return shaken(vibration=2e-5, n_volumes=30, n_channels=24)


@pytest.fixture(scope="module")
def result(made):
    return correct_motion_with_record(made.without_gradient)


def test_jobs_loading_and_first_samp_change_nothing(made, result, tmp_path):
    raw = made.without_gradient
    before = raw.get_data()
    assert_array_equal(correct_motion(raw, n_jobs=2).get_data(), result[0].get_data())
    assert_array_equal(raw.get_data(), before)
    mne.io.RawArray(before, raw.info, first_samp=777).save(tmp_path / "a_raw.fif", fmt="double")
    lazy = mne.io.read_raw_fif(tmp_path / "a_raw.fif")
    assert correct_motion(lazy, copy=False) is lazy
    assert_array_equal(lazy.get_data(), result[0].get_data())


def test_the_rank_and_an_average_reference_are_kept(made, result):
    assert np.linalg.matrix_rank(result[0].get_data()) == 24
    raw, truth = (x.copy().set_eeg_reference() for x in (made.without_gradient, made.brain))
    clean = correct_motion(raw)
    assert np.abs(clean.get_data().sum(axis=0)).max() < 1e-9
    assert np.linalg.matrix_rank(clean.get_data(), 1e-6) == 23
    assert fidelity(clean, truth, FAST) > 5


def test_bad_flat_and_unpicked_channels_stay(made):
    data = made.without_gradient.get_data()
    data[1], data[2, 5000:] = 0, np.nan
    raw = rebuilt(made.without_gradient, data)
    raw.info["bads"] = ["E1"]
    with pytest.warns(RuntimeWarning, match="left out E2, E3"):
        clean, record = correct_motion_with_record(raw, picks=range(23))
    assert record.channels == tuple(raw.ch_names[3:23])
    assert_array_equal(clean.get_data([0, 1, 2, 23]), data[[0, 1, 2, 23]])
    assert fidelity(clean, made.brain, FAST, picks=range(3, 23), over=np.min) > 0


@pytest.mark.parametrize("value", [np.nan, np.inf, 1.0, 3e-3])
def test_a_wild_sample_stays_in_its_channel(made, result, value):
    data = made.without_gradient.get_data()
    data[4, 15_000:15_003] = value
    clean = correct_motion(rebuilt(made.without_gradient, data)).get_data()
    assert_allclose(clean[4, 15_000:15_003], value, atol=3e-4)
    others = np.delete(clean - result[0].get_data(), 4, axis=0)
    assert np.abs(others).max() < (2e-4 if value == 3e-3 else 3e-5)


def test_where_a_channel_is_gone_the_rest_is_left_and_flagged(made):
    data = made.without_gradient.get_data()
    data[4, 15_000:17_000] = np.nan
    with pytest.warns(RuntimeWarning, match="motion was not corrected"):
        clean = correct_motion(rebuilt(made.without_gradient, data))
    (mark,) = clean.annotations
    assert (mark["description"], mark["onset"], mark["duration"]) == ("BAD_motion_no_signal", 29, 6)
    assert fidelity(clean, made.brain, FAST, slice(18_000, None), picks=range(4)) > 4


@pytest.mark.parametrize("edit", [{"h_freq": 70}, {"l_freq": 1, "h_freq": 100}, "notch"])
def test_filtered_recordings(made, edit):
    raw, truth = (
        x.copy().notch_filter([50, 100])
        if edit == "notch"
        else x.copy().filter(**{"l_freq": None} | edit)
        for x in (made.without_gradient, made.brain)
    )
    assert fidelity(correct_motion(raw), truth, (30, 70)) > 5


def test_bad_input_is_refused_and_nothing_changes(made, shaken):
    raw = made.without_gradient.copy()
    other = find_scanner_timing(shaken(n_channels=3, n_volumes=8, n_slices=16).raw)
    for error, text, arguments in [
        (TypeError, "timing must be", {"timing": 2.0}),
        (ValueError, "This timing is for", {"timing": other}),
        (TypeError, "pulse must be the record", {"pulse": "joint"}),
        (ValueError, "pairs of a start and an end", {"movements": [3.0, 4.0, 5.0]}),
        (ValueError, "after the recording's end", {"movements": [(3000, 3500)]}),
        (ValueError, "does not fit", {"picks": ["Cz"]}),
    ]:
        with pytest.raises(error, match=text):
            correct_motion(raw, copy=False, **arguments)
    assert_array_equal(raw.get_data(), made.without_gradient.get_data())
    with pytest.raises(ValueError, match=r"still holds the gradient artefact, from 2\d\.\d to 4"):
        correct_motion(made.raw)
    with pytest.raises(ValueError, match="ends at 20 Hz"):
        correct_motion(raw.copy().filter(None, 20))
    with pytest.warns(RuntimeWarning, match="takes 8 s of scanning"):
        assert not correct_motion_with_record(raw.crop(10, 14))[1].acted


def test_the_record_is_saved_and_drawn(made, result, tmp_path):
    record = result[1]
    record.save(tmp_path / "motion.json")
    assert read_motion_record(tmp_path / "motion.json").to_dict() == record.to_dict()
    stored = json.loads((tmp_path / "motion.json").read_text())
    assert np.shape(stored["patterns"]) == (5, 24)
    spectra, cost = record.plot(show=False).subfigs[0].axes
    assert [bar.get_height() for bar in cost.patches] == [100 * band.lost for band in record.bands]
    density = made.without_gradient.copy().crop(5, 65).compute_psd(n_fft=1000, fmin=1, fmax=199.5)
    drawn = spectra.lines[0].get_ydata() - 10 * np.log10(1e12 * np.median(density.get_data(), 0))
    assert abs(np.median(drawn)) < 0.5
    placed = made.raw.copy()
    montage = mne.channels.make_standard_montage("biosemi32")
    placed.rename_channels(dict(zip(placed.ch_names, montage.ch_names, strict=False)))
    _, record = correct_motion_with_record(rebuilt(placed, made.without_gradient.get_data()))
    maps = record.plot(placed.set_montage(montage).info, show=False).subfigs[1].axes
    assert [len(ax.images) for ax in maps] == [1] * 5


@pytest.fixture(scope="module")
def scanned(shaken):
    return shaken(sfreq=1000, n_slices=16, n_volumes=30, vibration=2e-5, pulse=True)


@pytest.mark.filterwarnings("ignore:Above .* Hz, artefact is left")
@pytest.mark.parametrize("has_rest", [True, False])
def test_the_verdict_recommends_the_step_and_then_allows_for_it(scanned, has_rest):
    raw = scanned.raw if has_rest else scanned.raw.copy().crop(4.9, 65.1)
    without, done = (run_pipeline(raw, Settings(pulse="joint", motion=on)) for on in (False, True))
    assert without.verdict.usable_up_to < 35
    assert "Try correct_motion or --motion." in str(without.verdict)
    assert done.verdict.usable_up_to > 70
    assert "Try" not in str(done.verdict)
    assert not [text for text in done.warnings if "artefact is left" in text]
    assert "5 spatial patterns" in methods_paragraph(done)
    assert software_filters(done)["mne-gradart motion correction"]["SpatialPatterns"] == 5
    assert "Vibration was removed too" in str(evaluate_correction(raw, done.raw).verdict)


@pytest.mark.parametrize(("sfreq", "size"), [(250, 3e-5), (500, 1e-5), (500, 1e-4), (2000, 1e-4)])
@pytest.mark.parametrize("seed", range(3))
def test_a_pump_is_no_scanner(shaken, sfreq, size, seed):
    made = shaken(sfreq=sfreq, n_channels=4, n_volumes=15, pump=size, pulse=True, seed=seed)
    raw = made.without_gradient
    before, after = (
        fidelity(x, made.brain, (1, 15), picks="eeg") for x in (raw, correct_pulse(raw))
    )
    assert after > before + 3
    with pytest.raises(NoGradientArtefactError):
        find_scanner_timing(made.without_gradient)


@pytest.mark.filterwarnings("ignore:(Above|At) .* Hz, artefact is left")
def test_a_pump_in_a_long_rest_is_no_second_scan(shaken):
    made = shaken(sfreq=2000, n_channels=4, n_slices=32, n_volumes=15, pump=5e-5, rest=30)
    timing = find_scanner_timing(made.raw)
    assert ([scan.n_volumes for scan in timing.scans], timing.untimed) == ([15], ())
    assert fidelity(correct_gradient(made.raw), made.without_gradient) > 15


def test_a_strictly_periodic_discharge_is_no_scanner(shaken):
    raw = shaken(n_channels=4, n_volumes=15, pulse=True).without_gradient
    u = raw.times % (1 / 3) - 0.1
    wave = 8e-4 * (np.exp(-0.5 * (u / 0.01) ** 2) - 0.5 * np.exp(-0.5 * ((u - 0.12) / 0.04) ** 2))
    with pytest.raises(NoGradientArtefactError):
        find_scanner_timing(rebuilt(raw, raw.get_data() + np.outer([1, 0.8, 0.5, -0.4, 0], wave)))


def test_a_scan_behind_a_monitors_gentle_filter_is_still_one(shaken):
    made = shaken(sfreq=2000, n_channels=2, n_slices=26, gap=0.02, n_volumes=15, markers=None)
    data = signal.sosfilt(signal.butter(3, 35, fs=2000, output="sos"), made.raw.get_data())
    data += np.random.default_rng(0).normal(0, 2e-7, data.shape)
    assert find_scanner_timing(rebuilt(made.raw, data).resample(400), tr=None).scans[0].n_slices > 1


@pytest.mark.parametrize("corner", [40, 70, 100])
def test_a_filtered_scan_is_still_one(shaken, corner):
    raw = shaken(sfreq=1000, n_channels=4, n_slices=32, n_volumes=15, markers=None).raw
    raw.filter(None, corner).apply_function(lambda x: np.round(x * 1e7) / 1e7)
    with pytest.raises(ValueError, match="still holds the gradient artefact"):
        correct_motion(raw)
