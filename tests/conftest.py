import matplotlib
import mne
import numpy as np
import pytest
from edits import simulated
from hypothesis import settings
from truth import band_pass

from mne_gradart import correct_pulse
from mne_gradart._core import one_blas_thread

matplotlib.use("Agg")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True, scope="session")
def _quiet_mne():
    with mne.use_log_level("warning"):
        yield


@pytest.fixture(autouse=True, scope="session")
def _one_blas_thread():
    """Each core has a worker already, and BLAS threads would wait for each other."""
    with one_blas_thread(), pytest.MonkeyPatch.context() as patch:
        patch.setenv("OPENBLAS_NUM_THREADS", "1")
        yield


@pytest.fixture(scope="session")
def simulate():
    def simulate(**changes):
        """A recording with a heartbeat, for the tests of the pulse artefact."""
        settings = {"sfreq": 250, "n_channels": 8, "n_volumes": 25, "n_slices": 4, **changes}
        return simulated(pulse=True, **settings)

    return simulate


@pytest.fixture(scope="session")
def sim(simulate):
    """A minute of 8 EEG channels, an ECG and 4 loops."""
    return simulate(n_loops=4)


@pytest.fixture
def raw(sim):
    return sim.without_gradient.copy()


@pytest.fixture(scope="session")
def corrected(sim):
    return correct_pulse(sim.without_gradient, beats=sim.beats)


@pytest.fixture(scope="session")
def score():
    def score(result, truth, start=0, stop=None, picks="eeg"):
        """Truth over error at 1-30 Hz in dB, the median over channels, between two times."""
        sfreq, true = truth.info["sfreq"], truth.get_data(picks)
        span = slice(round(start * sfreq), stop and round(stop * sfreq))
        error = band_pass(np.nan_to_num(result.get_data(picks) - true), sfreq, (1, 30))[:, span]
        wanted = band_pass(true, sfreq, (1, 30))
        return np.median(10 * np.log10(wanted.var(axis=1) / np.mean(error**2, axis=1)))

    return score
