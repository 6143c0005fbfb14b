import numpy as np
import pytest
from edits import rebuilt, small
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from truth import HIGH, fidelity
from warned import BAND_LEFT, BAND_REMOVED, SPOILT, warns

from mne_gradart import OMA, Sinusoids, correct_gradient, estimate_sinusoids


@given(st.floats(0.1, 100), st.floats(-3.1, 3.1), st.integers(1, 127))
def test_estimator_is_exact_in_every_quadrant(amplitude, phase, cycles):
    x = amplitude * np.cos(2 * np.pi * cycles * np.arange(256) / 256 + phase)
    assert_allclose(estimate_sinusoids(x, 256, cycles), (amplitude, phase), atol=1e-9)


@pytest.mark.parametrize("sigma", [0.01, 2.0])
def test_estimator_reaches_the_cramer_rao_bound(sigma):
    n = 2048
    noise = np.random.default_rng(0).normal(0, sigma, (1500, n))
    amplitudes, phases = estimate_sinusoids(
        3 * np.cos(np.arange(n) * np.pi / 8 + 1) + noise, n, 128
    )
    assert np.mean((amplitudes - 3) ** 2) == pytest.approx(2 * sigma**2 / n, rel=0.1)
    assert np.mean((phases - 1) ** 2) == pytest.approx(2 * sigma**2 / n / 9, rel=0.1)


def test_estimator_refuses_what_it_cannot_measure():
    with pytest.raises(ValueError, match="0 to 50 Hz, got 60"):
        estimate_sinusoids(np.ones(9), 100, 60)
    with pytest.raises(ValueError, match="finite"):
        estimate_sinusoids([1, np.nan], 100, 10)


def test_the_band_goes_and_the_rest_stays():
    truth = small(gap=0, n_volumes=40)
    hz = np.array([27.3, 28.7, 29.6, 35.3])
    probe = 1e-5 * np.cos(2 * np.pi * hz * truth.raw.times[:, None]).sum(axis=1)
    with warns(BAND_REMOVED, SPOILT):
        corrected = correct_gradient(
            rebuilt(truth.raw, truth.raw.get_data() + probe), Sinusoids(1.0)
        )
    kept = estimate_sinusoids(corrected.get_data()[0, 14_000:74_000], 2000, hz)[0]
    assert_allclose(kept / 1e-5, [0, 0, 1, 1], atol=0.06)


@pytest.mark.parametrize("gap", [0, 0.03])
def test_auto_removes_the_modulation(gap):
    truth = small(gap=gap, n_volumes=50, breathing=5e-3)

    def score(method):
        corrected = correct_gradient(truth.raw, method, prefit="still")
        return fidelity(corrected, truth.without_gradient, HIGH, truth.scan)

    with warns(BAND_LEFT):
        assert score(OMA(None, 1, None)) + 2 < score("sinusoids")
