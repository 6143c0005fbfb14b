import dataclasses

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from truth import band_pass

from mne_gradart.evaluation import measure_preservation


def test_subtracting_the_true_artefact_keeps_everything(recording, timing):
    before = recording.raw.get_data()
    artefact = before - recording.without_gradient.get_data()

    def correct(raw):
        return raw.apply_function(lambda x: x - artefact, channel_wise=False)

    kept = measure_preservation(recording.raw, correct, timing=timing)
    assert_allclose([kept.correlation, kept.mse + 1], 1, atol=1e-12)
    assert_allclose(kept.response, 1, atol=1e-5)
    assert kept.summary()["kept_low_db"] > 100
    assert_array_equal(recording.raw.get_data(), before)


def test_a_gain_of_09_has_an_error_of_20_db(recording, timing):
    kept = measure_preservation(
        recording.raw, lambda raw: raw.apply_function(lambda x: 0.9 * x), timing=timing
    )
    assert_allclose([kept.kept_low, kept.kept_high], 20, atol=0.01)
    assert_allclose(kept.response, 0.9, atol=1e-4)
    eeg_power = band_pass(recording.without_gradient.get_data(), 1200, (0.1, 500)).var(axis=1)
    assert_allclose(kept.to_data_frame()["mse_uv2"], 1e10 * eeg_power, rtol=0.35)


def test_a_lowpass_shows_in_the_high_band_though_not_in_the_correlation(recording, timing):
    kept = measure_preservation(recording.raw, lambda raw: raw.filter(None, 60), timing=timing)
    assert kept.summary()["correlation"] > 0.97
    assert_allclose(kept.kept_high, 0, atol=0.3)
    freqs, gain = kept.plot_response(show=False).axes[0].lines[0].get_data()
    assert_allclose(gain[(freqs > 1) & (freqs < 58)], 1, atol=0.01)
    assert_allclose(gain[freqs > 80], 0, atol=0.01)
    report = mne.Report()
    kept.add_to_report(report)
    assert len(report) == 2


def test_a_mean_of_20_volumes_takes_a_twentieth_even_from_a_reference_one_tr_long(
    recording, timing
):
    def subtract_mean(x):
        volumes = x[recording.scan].reshape(20, -1)
        volumes -= volumes.mean(axis=0)
        return x

    reference = recording.without_gradient.copy().crop(0, 2, include_tmax=False)
    kept = measure_preservation(
        recording.raw,
        lambda raw: raw.apply_function(subtract_mean),
        timing=timing,
        reference=reference,
    )
    assert_allclose(kept.kept_high, 10 * np.log10(20), atol=1)
    assert_allclose(kept.correlation, 0.95**0.5, atol=0.02)


def test_gaps_and_flat_channels(recording, timing):
    data = recording.raw.get_data()
    data[0], data[1, [900, 20_000]] = 1e-3, np.nan
    raw = mne.io.RawArray(data, recording.raw.info)
    kept = measure_preservation(raw, lambda raw: raw.apply_function(lambda x: x / 2), timing=timing)
    assert_allclose(kept.kept_low, [np.nan, 6.02, 6.02], atol=0.01)
    assert_allclose(kept.correlation, [np.nan, 1, 1])


def test_bad_input(recording, timing):
    no_rest = dataclasses.replace(timing, untimed=((0, 12), (52, 64)))
    with pytest.raises(ValueError, match="as reference"):
        measure_preservation(recording.raw, lambda raw: raw, timing=no_rest)
    with pytest.raises(TypeError, match="function from a Raw to a Raw"):
        measure_preservation(recording.raw, "oma")
    with pytest.raises(ValueError, match="before cropping"):
        measure_preservation(recording.raw, lambda raw: raw.crop(1), timing=timing)
