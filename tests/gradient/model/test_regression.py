"""The regression from sums is the one that the model's page writes down."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from mne_gradart._signal import gram_matrix, orthonormalising
from mne_gradart.gradient.model._gauge import Gauge
from mne_gradart.gradient.model._regression import Basis, Regression

LENGTH, N_SLOTS = 30, 5


@given(st.integers(0, 1000), st.integers(20, 60), st.integers(1, 6), st.booleans())
def test_it_is_weighted_ridge_regression(seed, n_volumes, n_regressors, by_slot):
    rng, table = np.random.default_rng(seed), (n_volumes, N_SLOTS)
    regressors = np.dstack([np.full(table, 1e3), rng.standard_normal((*table, n_regressors))])
    rows = 100 * rng.standard_normal(LENGTH) + rng.standard_normal((*table, LENGTH))
    rows[7, 2] += 300 * rng.standard_normal(LENGTH)
    usable, trust = rng.random(table) > 0.1, np.where(rng.random(table) > 0.8, 0.1, 1)
    usable[7, 2] = True

    left, basis = rows.astype("f4"), Basis.of(regressors, usable, by_slot=by_slot)
    regression = Regression(basis, left, Gauge.of(1000), trust)
    regression.subtract(regression.measured)

    assert regression.weights[7, 2] < 1e-3 < np.median(regression.weights) == 1
    for group in np.arange(N_SLOTS)[:, None] if by_slot else [np.arange(N_SLOTS)]:
        values, own = (x[:, group].reshape(-1, x.shape[2]) for x in (regressors, rows))
        weighted = values.T * (regression.weights * trust)[:, group].ravel()
        waveforms = np.linalg.solve(weighted @ values + np.eye(len(weighted)), weighted @ own)
        assert_allclose(left[:, group].reshape(own.shape), own - values @ waveforms, atol=0.01)


def test_the_solver_takes_fading_sums_of_several_channels_at_once():
    rng = np.random.default_rng(0)
    regressors, rows = rng.standard_normal((2, 200, 4)), rng.standard_normal((2, 200, LENGTH))
    gram, products = np.zeros((2, 4, 4)), np.zeros((2, 4, LENGTH))
    for block in np.split(np.arange(200), 10):
        gram = 0.8 * gram + gram_matrix(regressors[:, block], np.ones((2, 20)))
        products = 0.8 * products + regressors[:, block].swapaxes(1, 2) @ rows[:, block]
    mixing, roots = (
        orthonormalising(gram),
        np.repeat(0.8 ** np.arange(9, -1, -1), 20)[:, None] ** 0.5,
    )
    for found, values, own in zip(
        mixing @ mixing.swapaxes(1, 2) @ products, regressors, rows, strict=True
    ):
        assert_allclose(found, np.linalg.lstsq(roots * values, roots * own)[0])
