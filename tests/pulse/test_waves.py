"""The dense blocks of a beat design do what its sparse matrix does."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from mne_gradart.pulse.methods._design import Waves, spline_design


@given(st.integers(0, 1000), st.floats(0.3, 1.6), st.integers(0, 60))
def test_overlapping_beats_that_overhang_both_ends(seed, interval, delay):
    rng, knots = np.random.default_rng(seed), np.arange(-0.2, 0.9, 0.05)
    beats = np.cumsum(interval * rng.uniform(0.7, 1.3, 8)) - 1.5 * interval
    n_times = round(50 * beats[-1])
    splines, waveforms = spline_design(beats, knots, n_times, 50), rng.normal(size=(knots.size, 3))
    design, waves = splines @ np.kron(np.eye(8), waveforms), Waves.of(splines, waveforms)
    x, sizes = rng.normal(size=(2, n_times)), rng.normal(size=(8, 3, 2))
    products = design.T @ np.roll(x, delay, axis=1).T
    assert_allclose(waves.products(x, delay).reshape(-1, 2), products, atol=1e-4)
    assert_allclose(waves.played(sizes).T, design @ sizes.reshape(-1, 2), atol=1e-4)
    assert_allclose(waves.overlaps().toarray(), design.T @ design, atol=1e-4)
