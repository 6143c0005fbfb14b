import matplotlib.pyplot as plt
import pytest

from mne_gradart import simulate_recording
from mne_gradart.timing import Scan, ScannerTiming


@pytest.fixture(scope="package")
def recording():
    return simulate_recording(sfreq=1200, n_channels=3, n_volumes=20, n_slices=30, rest=12)


@pytest.fixture(scope="package")
def timing(recording):
    span = (recording.scan.start / 1200, recording.scan.stop / 1200)
    onsets = recording.volume_onsets
    scan = Scan(*span, span, onsets, 2.0, recording.slice_onsets[0] - onsets[0])
    return ScannerTiming((scan,), 1200.0, recording.raw.n_times)


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")
