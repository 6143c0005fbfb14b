"""The worst sample of the worst channel, flagged or not, over continuous parameters."""

from dataclasses import replace

import numpy as np
from edits import small
from hypothesis import example, given
from hypothesis import strategies as st
from truth import harsh

from mne_gradart import correct_gradient, find_scanner_timing


@given(
    parted=st.floats(-1.5, 1.5),
    on_sample=st.integers(0, 12),
    sfreq=st.sampled_from([2000.0, 2500.0, 5000.0]),
    n_volumes=st.integers(8, 30),
)
@example(parted=0.4, on_sample=0, sfreq=5000.0, n_volumes=20)
@harsh
def test_clocks_that_part_by_about_a_sample(parted, on_sample, sfreq, n_volumes):
    """The first slices begin just to one side of a sample, and all others to the other side."""
    drift = 1e6 * parted / (n_volumes * sfreq)
    truth = small(sfreq=sfreq, n_volumes=n_volumes, n_slices=20, gap=0, drift_ppm=drift)
    timing = find_scanner_timing(truth.raw)
    [scan] = timing.scans
    fraction = (scan.slice_onsets[0, on_sample] + scan.artefact_delay) % (1 / sfreq)
    scan = replace(scan, artefact_delay=scan.artefact_delay - fraction)
    clean = correct_gradient(truth.raw, timing=replace(timing, scans=(scan,)))
    assert np.abs(clean.get_data() - truth.without_gradient.get_data()).max() < 100e-6
