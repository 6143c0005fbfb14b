import numpy as np
import pytest
from truth import band_pass

from mne_gradart import correct_pulse, simulate_recording


@pytest.fixture(scope="package")
def simulate():
    def simulate(**changes):
        settings = {"sfreq": 250, "n_channels": 8, "n_volumes": 25, "n_slices": 4, **changes}
        return simulate_recording(pulse=True, **settings)

    return simulate


@pytest.fixture(scope="package")
def sim(simulate):
    """A minute of 8 EEG channels, an ECG and 4 loops."""
    return simulate(n_loops=4)


@pytest.fixture
def raw(sim):
    return sim.without_gradient.copy()


@pytest.fixture(scope="package")
def corrected(sim):
    return correct_pulse(sim.without_gradient, beats=sim.beats)


@pytest.fixture(scope="package")
def score():
    def score(result, truth, start=0, stop=None, picks="eeg"):
        """Truth over error at 1-30 Hz in dB, the median over channels, between two times."""
        sfreq, true = truth.info["sfreq"], truth.get_data(picks)
        span = slice(round(start * sfreq), stop and round(stop * sfreq))
        error = band_pass(np.nan_to_num(result.get_data(picks) - true), sfreq, (1, 30))[:, span]
        wanted = band_pass(true, sfreq, (1, 30))
        return np.median(10 * np.log10(wanted.var(axis=1) / np.mean(error**2, axis=1)))

    return score
