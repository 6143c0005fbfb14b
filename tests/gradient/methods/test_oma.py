"""OMA is the published filter, and chooses J and L well."""

import numpy as np
import pytest
from edits import rebuilt, small
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from truth import HIGH, fidelity
from warned import BAND_LEFT, SPOILT, warns

from mne_gradart import (
    OMA,
    Scan,
    correct_gradient,
    correct_gradient_with_record,
    estimate_sinusoids,
)
from mne_gradart.cleanup import Context
from mne_gradart.timing import scan_grid


def apply(method, x, period, n_slices=10, sfreq=1000.0):
    tr, end = period * n_slices / sfreq, x.size / sfreq
    scan = Scan(0, end, (0, end), np.arange(0, end, tr), tr, np.arange(n_slices) * tr / n_slices)
    return method.apply(x, Context(scan_grid(scan, sfreq), x, ()))[0]


def closed_form(hz, sfreq, period, n_iterations, n_cascades, exponent=2):
    omega = 2 * np.pi * np.asarray(hz) / sfreq
    h = np.sin(omega * period / 2) ** exponent / (period * np.sin(omega / 2)) ** 2
    return (1 - (1 - h) ** n_iterations) ** n_cascades


@given(st.integers(5, 40), st.integers(1, 30), st.integers(1, 3))
def test_equals_the_time_domain_iteration(period, n_iterations, n_cascades):
    x = np.random.default_rng(period).standard_normal(9000)
    triangle = np.convolve(np.ones(period), np.ones(period)) / period**2
    literal = x
    for _ in range(n_cascades):
        high, literal = literal, 0
        for _ in range(n_iterations):  # equations 5.10 and 5.11
            component = np.convolve(high, triangle, "same")
            literal, high = literal + component, high - component
    filtered = apply(OMA(n_iterations, n_cascades, None), x, period)
    assert_allclose(filtered[3700:-3700], literal[3700:-3700], atol=1e-5)


@pytest.mark.parametrize(("exponent", "n_iterations"), [(2, 10**5), (4, 10**6), (6, 2 * 10**7)])
def test_volume_comb_equals_the_closed_form(exponent, n_iterations):
    hz = np.array([7.03, 23.4, 61.2, 140.9])
    x = np.cos(2 * np.pi * hz * np.arange(300_000)[:, None] / 1000).sum(axis=1) + 5
    filtered = apply(OMA(None, 1, n_iterations, 2, exponent), x, 71.37)[100_000:200_000]
    expected = closed_form(hz, 1000, 713.7, n_iterations, 2, exponent)
    assert expected.min() < 0.5 < expected.max()
    assert_allclose(estimate_sinusoids(filtered, 1000, hz)[0], expected, atol=2e-3)
    assert filtered.mean() == pytest.approx(5, abs=1e-3)


def test_given_j_and_l_a_recording_gets_the_published_filter():
    truth = small(gap=0, n_volumes=60, n_channels=1, breathing=0)
    hz, method = np.array([13.9, 28.15, 55.7, 98.4, 170.25]), OMA(200_000, 2)
    probe = 5e-6 * np.cos(2 * np.pi * hz * truth.raw.times[:, None]).sum(axis=1)
    both = correct_gradient(rebuilt(truth.raw, truth.raw.get_data() + probe), method).get_data()
    passed = (both - correct_gradient(truth.raw, method).get_data())[0, 44_000:84_000]
    expected = closed_form(hz, 2000, 2000 / 14, 200_000, 2)
    assert_allclose(estimate_sinusoids(passed, 2000, hz)[0] / 5e-6, expected, atol=0.03)


@pytest.mark.parametrize(
    ("motion", "of_fixed"),
    [
        (dict(breathing=0), []),
        (dict(breathing=4e-3), [BAND_LEFT]),
        (dict(n_movements=2), [BAND_LEFT, SPOILT]),
    ],
)
def test_auto_is_near_the_best_fixed_j(motion, of_fixed):
    truth = small(n_volumes=50, gap=0, **motion)

    def score(method):
        corrected = correct_gradient(truth.raw, method, prefit="still")
        return fidelity(corrected, truth.without_gradient, HIGH, truth.scan)

    with warns(*of_fixed):
        fixed = [score(OMA(j, 1, None)) for j in (3_000, 30_000, 300_000, 3_000_000, None)]
    assert score("oma") > max(fixed) - 1.5 > min(fixed)


def test_a_rhythm_beside_a_harmonic_does_not_widen_the_notches():
    truth = small(n_volumes=50, gap=0, breathing=0)
    rhythm = 2e-5 * np.sin(2 * np.pi * 42.1 * truth.raw.times)
    corrected = correct_gradient(rebuilt(truth.raw, truth.raw.get_data() + rhythm))
    kept = estimate_sinusoids(corrected.get_data()[:, 4000:104_000], 2000, 42.1)[0]
    assert_allclose(kept, 2e-5, rtol=0.05)


def test_recorded_choices_repeat_the_result():
    truth = small(n_channels=1, breathing=4e-3)
    corrected, record = correct_gradient_with_record(truth.raw, prefit="still")
    chosen = record.chosen[0]["E1"]["oma"]
    assert 1e3 < chosen["n_iterations"] < 1e7
    assert np.array_equal(
        correct_gradient(truth.raw, OMA(**chosen), prefit="still").get_data(), corrected.get_data()
    )
