"""How the slices of a volume differ from each other, as the RF pulse's size or the first one do."""

from __future__ import annotations

import numpy as np
import scipy

from ..._core import TINY, Array, Grid
from ._regression import Unexplained, cosine_transform, faded_in, outlier_weights, row_powers

_MOST_PROFILES = 6
_LOWEST = 35.0  # Hz: below, the EEG of neighbouring slices is related, and would pass for a profile
_N_SAMPLED = 256


def find_profiles(residual: Unexplained, grid: Grid, usable: Array) -> tuple[Array, Array]:
    """From the slices' residual epochs: the profiles (n_slices, n), and each epoch's weight."""
    numbers, count = grid.slice_numbers, len(usable)
    power = row_powers(residual)
    weights = outlier_weights(power, usable)
    totals = np.bincount(numbers, weights, grid.n_slices)
    shares = (weights / np.maximum(totals, 1e-9)[numbers]).astype(np.float32)
    fold = scipy.sparse.csc_array((shares, numbers, np.arange(count + 1)), (grid.n_slices, count))
    means = residual.mixed(fold)
    n_volumes = float(np.median(totals))
    if grid.n_slices < 3 or n_volumes < 1.5:
        return np.empty((grid.n_slices, 0)), weights
    # A slice that is unlike the others in every volume is no outlier.
    weights = outlier_weights(power - row_powers(means)[:, numbers], usable)

    some = np.flatnonzero(usable)
    some = some[np.linspace(0, len(some) - 1, min(_N_SAMPLED, len(some))).astype(int)]
    scatter = (residual[some] - means[numbers[some]]) * np.sqrt(
        weights[some, None], dtype=np.float32
    )
    noise = np.mean(np.square(cosine_transform(scatter), dtype=float), axis=0) / (n_volumes - 1)
    white = cosine_transform(means) / np.sqrt(noise + 1e-12 * noise.max() + TINY)
    white = white[:, min(round(2 * _LOWEST * white.shape[1] / grid.sfreq), white.shape[1] // 3) :]
    profiles, values, _ = np.linalg.svd(white, full_matrices=False)
    evidence = values[:_MOST_PROFILES] / (1.2 * (np.sqrt(white.shape[0]) + np.sqrt(white.shape[1])))
    real = np.flatnonzero(evidence > 1)
    return faded_in(profiles[:, real], evidence[real]) / np.sqrt(n_volumes), weights
