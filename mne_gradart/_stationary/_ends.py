"""The ends of a scan: the first slice lacks a predecessor's tail, and the last one's outlives it."""

from __future__ import annotations

import numpy as np
import scipy

from .._types import Array
from ._regression import TINY, wiener_gain
from ._stft import istft, stft

_FRAME = 0.032  # seconds
_REACH = 0.15  # seconds from an end
_BACKGROUND = 1.2  # seconds from an end in which the EEG's level is measured


def fit_end(residual: Array, artefact: Array, at: int, sfreq: float) -> tuple[slice, Array]:
    """What stands above the EEG near sample `at`, and could be part of a slice; and its span."""
    hop = max(round(_FRAME * sfreq / 2), 4)
    reach = max(round(_BACKGROUND * sfreq), 16 * hop)
    span = slice(max(at - reach, 0), min(at + reach, residual.size))
    x = residual[span].astype(float)
    # Without this, slow EEG would leak into every frequency and hide the tail.
    x -= scipy.ndimage.gaussian_filter1d(x, hop, mode="nearest")
    cells = stft(x, hop)
    power = np.abs(cells) ** 2
    excess = power / (np.median(power, axis=0) / np.log(2) + TINY)
    nearby = scipy.ndimage.uniform_filter1d(np.minimum(excess, 1e8), 3)
    gain = wiener_gain(nearby, 6.0)
    # A tail is no larger than the slices that it comes from; a spike at that instant may be.
    largest = np.max(np.abs(stft(artefact[span], hop)) ** 2, axis=0)
    gain *= np.minimum(1, np.sqrt(largest / (power + TINY)))
    gain[np.abs(span.start + hop * np.arange(len(gain)) - at) > _REACH * sfreq] = 0
    return span, istft(cells * gain, hop, x.size)
