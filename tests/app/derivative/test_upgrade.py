"""Runs that version 0.2 corrected are done again if they have its spike."""

import numpy as np
import pytest
from app.studies import SFREQ, add_run, app, derived, put, read_json, read_result


@pytest.mark.parametrize(
    ("version", "microvolts", "end", "is_redone"),
    [
        ("0.2.0", 500, 0, True),
        ("0.2.0", 1e6, 1, True),
        ("0.2.0", 0, 0, False),
        ("0.3.0", 500, 0, False),
    ],
)
def test_only_a_spike_of_that_version_outdates_a_run(
    root, out, capsys, version, microvolts, end, is_redone
):
    add_run(root)
    assert app(root, out) == 0
    right, provenance = read_result(out).get_data(), read_json(derived(out, "provenance.json"))
    provenance["software"]["mne-gradart"] = version
    put(derived(out, "provenance.json"), provenance)
    samples = np.memmap(derived(out, "eeg.eeg"), "<f4", "r+").reshape(-1, len(right))
    at = round(SFREQ * (provenance["gradient"]["timing"]["scans"][0]["gradients"][end] + 0.03))
    samples[at, 1] += microvolts * np.ptp(samples[:, 1]) / np.ptp(1e6 * right[1])
    del samples
    capsys.readouterr()

    assert app(root, out, "--dry-run") == 0
    assert ("spike" in capsys.readouterr().out) == is_redone
    assert app(root, out) == 0
    assert (out / "replaced").exists() == is_redone
    if is_redone:
        np.testing.assert_array_equal(read_result(out).get_data(), right)
