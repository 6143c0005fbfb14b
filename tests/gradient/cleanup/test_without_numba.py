"""numba is an extra: it makes three cleanups quicker, and changes nothing else."""

import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose

SCRIPT = """
import sys

folder, numba = sys.argv[1:]
if numba == "without":
    sys.modules["numba"] = None

import mne
import numpy as np

from mne_gradart import correct_gradient, simulate_recording
from mne_gradart.pipeline import Settings, run_pipeline
from mne_gradart.provenance import build_provenance

mne.set_log_level("warning")
raw = simulate_recording(sfreq=1000, n_channels=1, n_volumes=8, tr=1.0, n_slices=10).raw
outcome = run_pipeline(raw, Settings())
print("default:", *build_provenance(outcome, command=[], inputs=[])["software"], flush=True)
assert sys.modules.get("numba") is None
results = {
    name: correct_gradient(raw, cleanup=[name], timing=outcome.gradient.timing).get_data()
    for name in ("ssd", "variability", "anc")
}
np.savez(f"{folder}/{numba}.npz", default=outcome.raw.get_data(), **results)
"""


def test_the_cleanups_give_the_same_and_name_the_remedy(tmp_path):
    pytest.importorskip("numba")
    printed = {}
    for numba in ("with", "without"):
        command = [sys.executable, "-c", SCRIPT, tmp_path, numba]
        printed[numba] = subprocess.run(
            command, stdout=subprocess.PIPE, text=True, check=True
        ).stdout
    (software,), (plain_software, advice) = (text.splitlines() for text in printed.values())
    assert "numba" in software
    assert "numba" not in plain_software
    assert "Install mne-gradart with its extra, [numba]." in advice
    with np.load(tmp_path / "with.npz") as quick, np.load(tmp_path / "without.npz") as slow:
        for name in ("ssd", "variability", "anc"):
            change = np.abs(quick[name] - quick["default"]).max()
            assert change > 1e-7
            assert_allclose(slow[name], quick[name], rtol=0, atol=1e-3 * change)
