import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import ndimage, signal

from mne_gradart.filters import averaging_response, comb_response, notch_response, oea_response

SFREQ = 5000.0
FREQS = np.fft.rfftfreq(2000, 1 / SFREQ)
IMPULSE = signal.unit_impulse(2000)


def width(response, centre, reach):
    """Of the stop-band at -3 dB, in Hz."""
    freqs = np.linspace(centre - reach, centre + reach, 20_001)
    return np.ptp(freqs[response(freqs) < 0.5**0.5])


@pytest.mark.parametrize(("length", "n_iterations"), [(10, 1), (10, 200), (100, 7)])
def test_comb_is_the_iterated_double_average(length, n_iterations):
    triangle = np.convolve(np.ones(length), np.ones(length)) / length**2
    periodic = IMPULSE
    for _ in range(n_iterations):
        periodic = periodic - ndimage.convolve1d(periodic, triangle, mode="wrap")
    gain = comb_response(FREQS, SFREQ, length / SFREQ, n_iterations=n_iterations)
    assert_allclose(gain, np.fft.rfft(IMPULSE - periodic), atol=1e-12)


def test_comb_has_zeros_at_a_fractional_period_and_none_at_dc():
    harmonics = 14.0 * np.arange(1, 36)
    assert comb_response(harmonics, SFREQ, 1 / 14).max() < 1e-12
    assert comb_response(0, SFREQ, 1 / 14) == 1
    assert comb_response(harmonics[:8] + 7, SFREQ, 1 / 14).min() > 0.999


def test_comb_notches_widen_with_frequency_and_cascades_and_narrow_with_iterations():
    """Figures 4.13c and 4.13d: M is 20."""

    def notch(centre, **parameters):
        return width(lambda f: comb_response(f, SFREQ, 0.004, **parameters), centre, 100)

    first = notch(250, n_iterations=1e4)
    assert first == pytest.approx(2 * 1.108 * 250 / 100, rel=0.01)
    assert notch(500, n_iterations=1e4) == pytest.approx(2 * first, rel=0.02)
    assert notch(250, n_iterations=1e6) == pytest.approx(first / 10, rel=0.03)
    assert 2 * first < notch(250, n_iterations=1e4, n_cascades=100) < 2.3 * first


def test_volume_comb_keeps_slow_eeg_at_two_billion_iterations():
    gain = comb_response([0, 0.01, 0.4, 0.6, 50.2], SFREQ, 2.5, n_iterations=2e9, exponent=6)
    assert_allclose(gain, [1, 1, 0, 1, 1], atol=1e-9)


@pytest.mark.parametrize("n_iterations", [1, 3, 8])
def test_averaging_is_the_iterated_mean_of_periods(n_iterations):
    taps = np.kron(np.ones(8) / 8, signal.unit_impulse(10))
    mean = np.abs(signal.freqz(taps, worN=FREQS, fs=SFREQ)[1])
    gain = averaging_response(FREQS, SFREQ, 0.002, window=8, n_iterations=n_iterations)
    assert_allclose(gain, 1 - mean**n_iterations, atol=1e-12)


def test_iterated_averaging_narrows_every_notch_alike():
    def notch(centre, n):
        return width(
            lambda f: averaging_response(f, SFREQ, 0.004, window=8, n_iterations=n), centre, 30
        )

    assert notch(250, 1) == pytest.approx(notch(1500, 1), rel=1e-3)
    assert 0.3 < notch(250, 8) / notch(250, 1) < 0.5


def test_notch_is_the_shifted_two_point_average():
    """Figure 4.12: the notch at a quarter of the sampling frequency."""
    average = np.abs(signal.freqz([0.5, 0.5], worN=FREQS - 1250, fs=SFREQ)[1])
    gain = notch_response(FREQS, SFREQ, 1250, n_iterations=100, n_cascades=3)
    assert_allclose(gain, (1 - average**100) ** 3, atol=1e-12)


def test_notch_width_is_as_documented():
    found = width(lambda f: notch_response(f, SFREQ, 50, n_iterations=1e8), 50, 2)
    assert found == pytest.approx(SFREQ / 1e4, rel=0.01)


def test_oea_with_unit_parameters_is_the_exponential_average():
    average = np.abs(signal.freqz([0.02], [1, -0.98], worN=FREQS, fs=SFREQ)[1])
    gain = oea_response(FREQS, SFREQ, time_constant=0.01, exponent=1, n_iterations=1, n_cascades=1)
    assert_allclose(gain, average)


def test_oea_defaults_give_the_thesis_attenuation():
    """Table 6.1, last column less the one before, where HSN adds little; its dB are doubled."""
    attenuation = -40 * np.log10(oea_response([354.84, 419.35, 500], SFREQ))
    assert_allclose(attenuation, [17.59, 18.56, 19.56], atol=0.1)


@given(st.floats(0.002, 3), st.floats(1, 2e9), st.integers(1, 100))
def test_gains_lie_between_0_and_1_and_are_even(period, n_iterations, n_cascades):
    shared = {"n_iterations": n_iterations, "n_cascades": n_cascades}
    for gain in (
        comb_response([FREQS, -FREQS], SFREQ, period, **shared),
        notch_response([FREQS, -FREQS], SFREQ, 1 / period, **shared),
        oea_response([FREQS, -FREQS], SFREQ, time_constant=period, **shared),
        averaging_response([FREQS, -FREQS], SFREQ, period, window=n_cascades),
    ):
        assert np.all((gain >= 0) & (gain <= 1))
        assert np.array_equal(*gain)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: comb_response([3000], SFREQ, 0.05), "half of sfreq"),
        (lambda: comb_response([np.nan], SFREQ, 0.05), "freqs must"),
        (lambda: comb_response([1], SFREQ, 0), "period"),
        (lambda: comb_response([1], SFREQ, 0.05, exponent=3), "exponent"),
        (lambda: notch_response([1], SFREQ, 2600), "notch"),
        (lambda: oea_response([1], SFREQ, n_iterations=-1), "n_iterations"),
        (lambda: averaging_response([1], 0, 0.05), "sfreq"),
    ],
)
def test_bad_parameters_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
