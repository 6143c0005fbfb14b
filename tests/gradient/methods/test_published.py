"""With prefit=None each method equals a literal transcription of its paper, on the raw signal."""

import pickle

import numpy as np
import pytest
from edits import small
from numpy.testing import assert_allclose
from scipy import signal
from warned import BAND_REMOVED, SPOILT, warns

from mne_gradart import (
    AAS,
    FASTR,
    OMA,
    Scan,
    ScannerTiming,
    correct_gradient,
    correct_gradient_with_record,
)
from mne_gradart.pipeline import Settings

SFREQ, M, N_SLICES, N_VOLUMES = 2000, 100, 20, 40
SCAN = slice(4000, 4000 + M * N_SLICES * N_VOLUMES)
NANOVOLTS = 5e-9  # what float32 leaves of an artefact of millivolts


def recording(drift_ppm=0):
    """A recording, its true timing, and one channel's samples during the scan."""
    truth = small(n_channels=1, n_slices=N_SLICES, n_volumes=N_VOLUMES, gap=0, drift_ppm=drift_ppm)
    tr = 1 + drift_ppm * 1e-6
    span = (2.0, 2 + N_VOLUMES * tr)
    scan = Scan(*span, span, 2 + tr * np.arange(N_VOLUMES), tr, tr * np.arange(N_SLICES) / N_SLICES)
    return (
        truth.raw,
        ScannerTiming((scan,), SFREQ, truth.raw.n_times),
        truth.raw.get_data()[0, SCAN],
    )


@pytest.fixture(scope="module")
def synced():
    return recording()


def ours(made, method, *further):
    """Without the prefit, the scan's start at least is spoilt."""
    with warns(SPOILT, *further):
        return correct_gradient(made[0], method, prefit=None, timing=made[1]).get_data()[0, SCAN]


def test_oma_is_the_iteration_of_equations_5_10_and_5_11(synced):
    high, literal = synced[2], 0
    triangle = (M - np.abs(np.arange(-M + 1, M))) / M**2
    for _ in range(40):
        component = np.convolve(high, triangle, "same")
        literal, high = literal + component, high - component
    assert_allclose(
        ours(synced, OMA(40, 1, None), BAND_REMOVED)[5000:-5000],
        literal[5000:-5000],
        atol=NANOVOLTS,
    )


def test_oma_by_default_is_equations_5_16_and_6_6_with_the_values_of_chapter_6(synced):
    spectrum = np.fft.rfft(synced[2])
    half = np.pi * np.arange(1, spectrum.size, dtype=np.longdouble) / synced[2].size
    by_slice = np.sin(M * half) ** 2 / (M * np.sin(half)) ** 2
    by_volume = np.sin(M * N_SLICES * half) ** 6 / (M * N_SLICES * np.sin(half)) ** 2
    by_volume[: N_VOLUMES // 2 - 1] = 1  # the stated departure: slow EEG is kept
    spectrum[1:] *= (1 - (1 - by_slice) ** 2e5) * (1 - (1 - by_volume) ** 2e9)
    assert_allclose(ours(synced, "oma"), np.fft.irfft(spectrum), atol=NANOVOLTS)


def sliding_mean(rows, window, step=1):
    means = np.empty_like(rows)
    for j in range(len(rows)):
        members = np.arange(j % step, len(rows), step)
        first = np.clip(j // step - window // 2, 0, len(members) - window)
        means[j] = rows[members[first : first + window]].mean(axis=0)
    return means


@pytest.mark.parametrize(("per", "length"), [("volume", M * N_SLICES), ("slice", M)])
def test_aas_subtracts_the_mean_of_21_epochs(synced, per, length):
    epochs = synced[2].reshape(-1, length)
    literal = epochs - sliding_mean(epochs - epochs.mean(axis=1, keepdims=True), 21)
    assert_allclose(ours(synced, AAS(per=per)), literal.ravel(), atol=NANOVOLTS)


def test_aas_interpolates_where_the_clocks_differ():
    made = recording(drift_ppm=100)
    fine = signal.resample(made[0].get_data()[0], 10 * made[0].n_times)
    at = np.round(made[1].volume_onsets * 10 * SFREQ).astype(int)[:, None] + np.arange(20_002)
    fine[at] -= sliding_mean(fine[at] - fine[at].mean(axis=1, keepdims=True), 21)
    difference = (ours(made, "aas") - fine[::10][SCAN])[100:-100]
    assert 0 < difference.std() < 1e-6


def literal_fastr(y, n_components):
    """Steps 2 and 3 of Niazy et al. (2005), as Ferdousy and Aditya (2014) restate them."""
    highpass = signal.butter(2, 1, "highpass", fs=SFREQ, output="sos")
    y_h = signal.sosfiltfilt(highpass, y, padtype="even", padlen=2 * SFREQ).reshape(-1, M)
    templates = sliding_mean(y_h, 30, step=7)  # 350 ms apart
    z = np.array([a * (a @ row) / (a @ a) for a, row in zip(templates, y_h, strict=True)])
    y_r = y_h - z
    if n_components:
        picked = np.cumsum(np.r_[0, 7 + np.random.default_rng(0).integers(2, size=len(y_r))])
        s = y_r[picked[picked < len(y_r)]]
        s = s - s.mean(axis=1, keepdims=True)
        components = np.linalg.eigh(np.cov(s.T))[1][:, ::-1]
        basis = np.c_[s.mean(axis=0), components[:, : n_components - 1]]
        z += (basis @ np.linalg.lstsq(basis, y_r.T, rcond=None)[0]).T
    return y - z.ravel(), z.ravel()


@pytest.mark.parametrize(("n_components", "cost"), [(0, []), (4, [BAND_REMOVED])])
def test_fastr_template_and_basis_set(synced, n_components, cost):
    method = FASTR(n_components=n_components, lowpass=None, anc=False)
    assert_allclose(
        ours(synced, method, *cost), literal_fastr(synced[2], n_components)[0], atol=2e-8
    )


def test_fastr_ends_with_a_low_pass_at_70_hz_and_noise_cancellation(synced):
    lowpass = signal.butter(6, 70, fs=SFREQ, output="sos")
    highpass = signal.butter(2, N_SLICES / 2, "highpass", fs=SFREQ, output="sos")
    y, z = signal.sosfiltfilt(lowpass, literal_fastr(synced[2], 0), padlen=343)
    wanted, reference = signal.sosfiltfilt(highpass, [y, z], padlen=800)
    reference, weights, noise = np.pad(reference / reference.std(), M // 2), np.zeros(M), []
    for i, value in enumerate(wanted):
        taps = reference[i : i + M]
        noise.append(weights @ taps)
        weights += taps * (value - noise[-1]) / 40 / max(taps @ taps, M)
    assert np.std(noise) > 1e-7
    assert_allclose(ours(synced, FASTR(n_components=0), BAND_REMOVED), y - noise, atol=2e-8)


def test_sinusoids_subtracts_each_sinusoid_within_1_hz_of_a_harmonic(synced):
    y = synced[2]
    spectrum, t = np.fft.fft(y), np.arange(0, y.size, 97) / SFREQ
    literal, bins_a_hz = y[::97].copy(), y.size // SFREQ
    for harmonic in range(N_SLICES, SFREQ // 2 + 1, N_SLICES):
        last = min((harmonic + 1) * bins_a_hz, y.size // 2)
        for k in range((harmonic - 1) * bins_a_hz, last + 1):
            amplitude = (2 if k < y.size // 2 else 1) * np.abs(spectrum[k]) / y.size  # equation 4
            literal -= amplitude * np.cos(2 * np.pi * k / bins_a_hz * t + np.angle(spectrum[k]))
    assert_allclose(ours(synced, "sinusoids")[::97], literal, atol=NANOVOLTS)


def test_what_is_given_stays_and_the_rest_is_the_papers(synced):
    with warns(SPOILT):
        record = correct_gradient_with_record(synced[0], FASTR(20, anc=False), prefit=None)[1]
    assert record.method == FASTR(20, lowpass=70, anc=False)
    assert AAS(window=30).as_published().window == 30
    assert pickle.loads(pickle.dumps(AAS(window=30))).as_published().window == 30
    assert pickle.loads(pickle.dumps(AAS())).as_published().window == 21
    settings = Settings(FASTR(lowpass=None), prefit=None)
    assert Settings.from_dict(settings.to_dict()) == settings
    assert (settings.method.lowpass, settings.method.anc) == (None, True)
