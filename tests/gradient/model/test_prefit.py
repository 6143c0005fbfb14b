"""The fit that comes before every method."""

import numpy as np
import pytest
from edits import rebuilt, small
from numpy.testing import assert_array_equal
from truth import HIGH, LOW, band_pass, fidelity
from warned import BAND_LEFT, BAND_REMOVED, SPOILT, falls_short, marked_bad, warns

from mne_gradart import (
    OMA,
    correct_gradient,
    correct_gradient_with_record,
    find_scanner_timing,
    simulate_recording,
)
from mne_gradart.methods import METHODS


@pytest.mark.parametrize("method", ["oma", "aas", "sinusoids"])
def test_every_method_gains_from_the_heads_movement(method):
    truth = small(n_channels=6, n_volumes=60, breathing=3e-3, n_movements=2, seed=11)

    def score(prefit):
        clean = correct_gradient(truth.raw, method, prefit=prefit)
        return fidelity(clean, truth.without_gradient, HIGH)

    with warns(marked_bad("E3|E4|E6"), BAND_LEFT, SPOILT):
        still = score("still")
    assert still + 6 < score("auto")


def test_leads_that_move_on_their_own():
    truth = small(n_channels=16, n_volumes=50, loose_leads=3e-3, seed=12)
    timing = find_scanner_timing(truth.raw)
    fit, comb, adaptive = (
        fidelity(correct_gradient(truth.raw, method, timing=timing), truth.without_gradient, HIGH)
        for method in (OMA(None, 1, None), "oma", "adaptive")
    )
    assert fit == adaptive > 13
    assert comb > fit - 0.2


@pytest.mark.parametrize(
    ("breathing", "least"),
    [(0, 11), (2e-3, 9.4), pytest.param(1e-2, 9.2, marks=falls_short("it has 9.1 dB"))],
)
def test_a_lone_ecg_keeps_what_lies_above_its_beats(breathing, least):
    """One channel at a low rate, with sharp beats far above all that lies over 40 Hz."""
    settings = dict(sfreq=400, lowpass=90, tr=2.0, n_slices=26, gap=0.02, n_volumes=60)
    truth = small(**settings, pulse=True, breathing=breathing, drift_ppm=3, seed=13)
    raw, timing = truth.raw.copy().pick("ECG"), find_scanner_timing(truth.raw)
    heart = truth.without_gradient.get_data("ECG")
    beats = 2 * band_pass(heart, 400, (1, 25))
    clean = correct_gradient(rebuilt(raw, raw.get_data() + beats), timing=timing).get_data()
    assert fidelity(rebuilt(raw, clean - beats), rebuilt(raw, heart), (40, 100), truth.scan) > least


def test_a_still_head_costs_nothing():
    truth = small(n_volumes=40, breathing=0, seed=14)
    for band in (LOW, HIGH):
        still, auto = (
            fidelity(correct_gradient(truth.raw, prefit=p), truth.without_gradient, band)
            for p in ("still", "auto")
        )
        assert auto == pytest.approx(still, abs=1)


@pytest.mark.parametrize("method", [name for name in METHODS if name != "adaptive"])
def test_without_a_prefit_holes_and_the_rest_stay_as_they_are(method):
    truth = small(gap=0, drift_ppm=31)
    data = truth.raw.get_data()
    data[1, 15_000:15_020], data[2] = np.nan, 1e-3
    # Sixteen volumes are few for the papers' methods.
    cost = {"oma": [], "aas": [], "fastr": [BAND_REMOVED, SPOILT], "sinusoids": []}
    with warns("in E2: samples are NaN", *cost[method]):
        result, record = correct_gradient_with_record(rebuilt(truth.raw, data), method, prefit=None)
    assert record.to_dict()["prefit"] is None
    assert_array_equal(np.isnan(result.get_data()), np.isnan(data))
    assert_array_equal(result.get_data()[2], data[2])
    assert_array_equal(result.get_data()[:, :3700], data[:, :3700])
    inner = slice(8000, 32_000)
    assert 4 < fidelity(result, truth.without_gradient, span=inner, picks=[0]) < 22


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (dict(prefit="none"), "prefit must be 'auto' or 'still' or None"),
        (dict(prefit=False), "prefit must be"),
        (dict(method="adaptive", prefit=None), "choose a published method"),
    ],
)
def test_bad_prefit(arguments, message):
    with pytest.raises(ValueError, match=message):
        correct_gradient(small().raw, **arguments)


@pytest.mark.parametrize(
    ("sfreq", "seed", "most"),
    [(500, 13, 1.4), pytest.param(250, 5, 1.9, marks=falls_short("a cut in a burst leaves 5 µV"))],
)
def test_a_moving_head_at_a_low_sampling_rate(sfreq, seed, most):
    """A slice is then a few samples long, and a fraction of one weighs in its mean."""
    truth = simulate_recording(
        sfreq=sfreq, lowpass=sfreq / 3.1, n_channels=4, n_volumes=20, n_movements=2, seed=seed
    )
    error = correct_gradient(truth.raw).get_data() - truth.without_gradient.get_data()
    assert 1e6 * error.std(axis=1).mean() < most


@pytest.mark.parametrize("seed", range(8))
def test_no_spike_is_left_where_a_gap_begins_or_ends(seed):
    rng = np.random.default_rng(seed)
    truth = small(
        sfreq=rng.uniform(2000, 2500),
        n_volumes=int(rng.integers(12, 24)),
        tr=1.2,
        n_slices=16,
        gap=np.exp(rng.uniform(np.log(0.005), np.log(0.3))),
        drift_ppm=rng.uniform(-60, 60),
        seed=seed,
    )
    error = correct_gradient(truth.raw).get_data() - truth.without_gradient.get_data()
    assert np.abs(error).max() < 25e-6


@pytest.mark.parametrize("hz", [49.98, 60.03])
def test_the_artefact_of_the_pauses_does_not_stay_in_with_the_mains(hz):
    truth = small(sfreq=2048, n_volumes=24, tr=2.0, n_slices=32, gap=0.22, drift_ppm=45, seed=15)
    hum = 20e-6 * np.sin(2 * np.pi * hz * truth.raw.times)
    clean = correct_gradient(rebuilt(truth.raw, truth.raw.get_data() + hum)).get_data()
    error = band_pass(clean - hum - truth.without_gradient.get_data(), 2048, (hz - 2, hz + 2))
    assert error.std(axis=1).max() < 0.3e-6


@pytest.mark.parametrize("seed", range(4))
def test_a_short_scan_with_spin_labels(seed):
    rng = np.random.default_rng(seed)
    settings = dict(sequence="asl", tr=1.2, gap=rng.uniform(0.3, 0.5), n_slices=10, seed=seed)
    truth = small(**settings, n_volumes=int(rng.integers(18, 24)), drift_ppm=rng.uniform(-60, 60))
    error = correct_gradient(truth.raw).get_data() - truth.without_gradient.get_data()
    assert np.abs(error).max() < 300e-6
    assert error.std(axis=1).max() < 12e-6


def worst_channel(band, **settings):
    truth = simulate_recording(n_channels=4, **settings)
    clean = correct_gradient(truth.raw)
    return fidelity(clean, truth.without_gradient, band, truth.scan, "eeg", over=np.min)


def test_a_jolt_is_not_copied_to_volumes_of_a_like_lag():
    timing = dict(sfreq=2048, n_volumes=15, tr=1.269, n_slices=14, gap=0.0998, drift_ppm=-12.36)
    assert worst_channel((1, 10), **timing, sequence="multi-echo", n_movements=2, seed=6025) > 25


def test_the_sideband_of_a_cycle_is_no_line():
    timing = dict(sfreq=2048, n_volumes=34, tr=0.876, n_slices=8, gap=0.06535, drift_ppm=-36.2)
    with warns():
        assert worst_channel((14, 19), **timing, sequence="cycled", n_movements=2, seed=6105) > 10


def test_a_harmonic_that_a_movement_changes_is_no_line():
    timing = dict(n_volumes=25, tr=2.027, n_slices=14, drift_ppm=40.94, sequence="multi-echo")
    assert worst_channel((53, 58), **timing, n_movements=1, pulse=True, seed=6005) > 10


@pytest.mark.parametrize("hz", [962, 1021])
def test_a_readout_that_is_aliased_into_the_eeg_is_no_response(hz):
    truth = small(sfreq=1000, n_volumes=60, tr=0.93, n_slices=13, gap=0.00921)
    onsets, times = truth.slice_onsets.ravel(), truth.raw.times
    since = times - onsets[np.maximum(np.searchsorted(onsets, times) - 1, 0)]
    readout = 2e-4 * np.sin(2 * np.pi * hz * since) * np.sin(np.pi * np.clip(since / 0.07, 0, 1))
    clean = correct_gradient(rebuilt(truth.raw, truth.raw.get_data() + readout))
    assert fidelity(clean, truth.without_gradient, (1, 70), truth.scan, over=min) > 15
