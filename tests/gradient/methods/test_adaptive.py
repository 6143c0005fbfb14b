"""The default and the adaptive method remove the modulation, and spare what people record for."""

from itertools import product

import numpy as np
import pytest
from edits import rebuilt, small
from numpy.testing import assert_allclose
from scipy import signal
from truth import HIGH, LOW, band_pass, fidelity
from warned import falls_short, marked_bad, warns

from mne_gradart import (
    correct_gradient,
    correct_gradient_with_record,
    estimate_sinusoids,
)

BOTH = pytest.mark.parametrize("method", ["oma", "adaptive"])
USUAL = dict(n_channels=8, n_volumes=80, breathing=3e-3)
# Least fidelity in dB at 1-70 and 70-250 Hz: 2 dB under what both methods reach.
SCENARIOS = {
    "breathing": ({}, 29, 16.3),
    "movements": (dict(n_movements=3), 30.5, 15),
    "spiral": (dict(readout="spiral", lowpass=1000, sfreq=5000, n_volumes=50), 29.9, 15.3),
    "slices differ": (dict(slice_variation=0.05), 26.4, 15.1),
    "uneven": (dict(slice_times=np.arange(12) * 0.07 + np.arange(12) // 3 * 0.01), 26.6, 14.8),
    "aliased": (dict(sfreq=600, drift_ppm=50), 23.1, 11.7),
    "one channel": (dict(n_channels=1), 30.5, 14.3),
    "128 channels": (dict(n_channels=128, sfreq=1000, n_volumes=60), 22.7, 13.4),
    "five volumes": (dict(n_volumes=5), 16.3, 5.5),
}


@BOTH
@pytest.mark.parametrize("name", SCENARIOS)
def test_fidelity(name, method):
    changes, low, high = SCENARIOS[name]
    truth = small(**USUAL | changes, seed=3)
    corrected = correct_gradient(truth.raw, method)
    assert low < fidelity(corrected, truth.without_gradient, LOW, truth.scan)
    assert high < fidelity(corrected, truth.without_gradient, HIGH, truth.scan)


def test_no_slice_is_left_far_worse_than_the_others():
    """A gap makes the first slice unlike the rest, and movements modulate that difference."""
    settings = dict(sfreq=5000, tr=2.0, n_slices=32, n_volumes=90, gap=0.015, n_movements=3)
    truth = small(**USUAL | settings, rest=10, seed=103)
    error = correct_gradient(truth.raw, "adaptive").get_data() - truth.without_gradient.get_data()
    assert np.abs(band_pass(error, 5000, HIGH)).max() < 3e-5


@pytest.mark.parametrize("save", [lambda r: r.filter(1, 100), lambda r: r.resample(500)])
def test_filtered_or_downsampled_before_saving(save):
    truth = small(**USUAL)
    raw, true = (save(r.notch_filter(60)) for r in (truth.raw, truth.without_gradient))
    inner = slice(*raw.time_as_index([5, 79]))
    corrected = correct_gradient(raw, "adaptive")
    assert fidelity(corrected, true, LOW, inner) > 17
    assert fidelity(corrected, true, (70, 100), inner) > 13


def test_finds_the_heads_three_angles_and_nothing_in_a_still_head():
    for breathing, expected in ((0, [0]), (5e-3, [3, 4, 5, 6])):
        truth = small(**USUAL | dict(breathing=breathing))
        record = correct_gradient_with_record(truth.raw, "adaptive")[1]
        assert record.chosen[0]["E1"]["prefit"]["n_courses"] in expected


def test_a_lead_that_moves_only_faintly_is_followed():
    truth = small(sfreq=5000, tr=2.0, n_slices=32, n_channels=8, n_volumes=90, loose_leads=1e-3)
    for method in ("oma", "adaptive"):  # the head's movement alone gives 12 dB
        clean = correct_gradient(truth.raw, method)
        assert fidelity(clean, truth.without_gradient, HIGH, truth.scan) > 16.5


def wavelet(u, hz, width):
    return np.cos(2 * np.pi * hz * u) * np.exp(-0.5 * (u / width) ** 2)


EVENTS = {
    "spike": lambda u: 1.5e-4 * (wavelet(u, 18, 0.012) - 0.4 * wavelet(u - 0.12, 0, 0.05)),
    "slow ripple": lambda u: 1.5e-5 * wavelet(u, 85, 0.025),
    "ripple": lambda u: 1e-5 * wavelet(u, 141, 0.015),
    "fast ripple": lambda u: 1e-5 * wavelet(u, 240, 0.01),
    "evoked": lambda u: 6e-6 * (wavelet(u, 5, 0.05) + wavelet(u + 0.05, 0, 0.01)),
}


@pytest.fixture(scope="module", params=list(product([8, 1], ["oma", "adaptive"])), ids=str)
def moving(request):
    n_channels, method = request.param
    truth = small(**USUAL | dict(n_channels=n_channels, n_movements=1))
    return truth, method, correct_gradient(truth.raw, method).get_data()


@pytest.mark.parametrize("name", EVENTS)
def test_events_keep_their_amplitude(moving, name):
    truth, method, plain = moving
    rng = np.random.default_rng(1)
    times = np.arange(4, 80, 2.5) + rng.uniform(0, 1, 31)
    field = rng.choice([-1, 1], (len(plain), 1)) * rng.uniform(0.5, 1, (len(plain), 1))
    events = field * EVENTS[name](truth.raw.times - times[:, None]).sum(axis=0)
    both = correct_gradient(rebuilt(truth.raw, truth.raw.get_data() + events), method)
    near = np.round(times * 2000).astype(int)[:, None] + np.arange(-200, 400)
    put_in, came_out = events[:, near], (both.get_data() - plain)[:, near]
    gains = np.sum(put_in * came_out, axis=(1, 2)) / np.sum(put_in**2, axis=(1, 2))
    assert_allclose(gains, 1, atol=0.05)


def test_no_ripple_appears(moving, request):
    truth, _, corrected = moving
    if len(corrected) == 8:
        request.applymarker(falls_short("with 8 channels, an abrupt movement leaves one of 6 ms"))
    true, found = (
        np.abs(signal.hilbert(band_pass(x, 2000, (80, 250))))
        for x in (truth.without_gradient.get_data(), corrected)
    )
    # A ripple: the envelope stays over its mean by 3 standard deviations for 6 ms.
    mean, deviation = true.mean(axis=1, keepdims=True), true.std(axis=1, keepdims=True)
    new = (found > mean + 3 * deviation) & (true < mean + 1.5 * deviation)
    assert signal.convolve(new * 1.0, np.ones((1, 12)), "valid").max() < 11.5


@BOTH
@pytest.mark.parametrize("offset", [0.22, -0.1])
def test_alpha_beside_a_slice_harmonic_survives(offset, method):
    truth = small(**USUAL | dict(n_slices=10, gap=0))
    alpha = 3e-5 * np.sin(2 * np.pi * (10 + offset) * truth.raw.times)
    both = correct_gradient(rebuilt(truth.raw, truth.raw.get_data() + alpha), method)
    passed = (both.get_data() - truth.without_gradient.get_data())[:, truth.scan]
    assert_allclose(estimate_sinusoids(passed, 2000, 10 + offset)[0], 3e-5, rtol=0.05)


@pytest.mark.parametrize("fault", ["noise", "loose", "pops"])
def test_a_bad_channel_does_not_leak(fault):
    truth, rng = small(**USUAL), np.random.default_rng(0)
    data, t = truth.raw.get_data(), truth.raw.times
    if fault == "noise":
        data[0] += rng.normal(0, 5e-4, t.size)
    elif fault == "loose":
        data[0] *= 1 + 0.05 * np.sin(t * 2.1) * np.sin(t * 0.33)
    else:
        data[0, rng.integers(0, t.size, 60)] += 2e-4
    with warns(*[marked_bad("E1")] * (fault == "noise")):
        scores = [
            fidelity(
                correct_gradient(raw, "adaptive"),
                truth.without_gradient,
                HIGH,
                picks=range(1, 8),
            )
            for raw in (truth.raw, rebuilt(truth.raw, data))
        ]
    assert scores[1] == pytest.approx(scores[0], abs=1.5)
