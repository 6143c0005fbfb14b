"""How the slices of a volume differ from each other, as the RF pulse's size or the first one do."""

from __future__ import annotations

import numpy as np
import scipy

from ..._core import Array
from ..._signal import TINY, cosine_transform
from ._term import event_weights, faded_in

_MOST_PATTERNS = 6
_LOWEST = 35.0  # Hz: below, the EEG of neighbouring slices is related, and would pass for a pattern
_N_SAMPLED = 256


def find_patterns(left: Array, numbers: Array, usable: Array, sfreq: float) -> Array:
    """The patterns in what is `left` of the epochs beside their mean; a row for each number."""
    weights = event_weights(left, usable)
    totals = np.bincount(numbers, weights)
    n_volumes = float(np.median(totals))
    if len(totals) < 2 or n_volumes < 1.5:
        return np.empty((len(totals), 0))
    shares = (weights / np.maximum(totals, TINY)[numbers]).astype(np.float32)
    means = scipy.sparse.csc_array((shares, numbers, np.arange(len(left) + 1))) @ left
    some = np.flatnonzero(usable)[:: usable.sum() // _N_SAMPLED + 1]
    scatter = left[some] - means[numbers[some]]
    noise = event_weights(scatter, usable[some]) @ cosine_transform(scatter) ** 2
    noise /= len(some) * (n_volumes - 1)
    white = cosine_transform(means) / np.sqrt(noise + 1e-12 * noise.max() + TINY)
    white = white[:, min(round(2 * _LOWEST * white.shape[1] / sfreq), white.shape[1] // 3) :]
    patterns, values, _ = np.linalg.svd(white, full_matrices=False)
    evidence = values[:_MOST_PATTERNS] / (1.2 * np.sqrt(white.shape).sum())
    real = np.flatnonzero(evidence > 1)
    return faded_in(patterns[:, real], evidence[real]) / np.sqrt(n_volumes)
