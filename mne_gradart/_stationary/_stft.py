"""Half-overlapping sine-window frames, in which white noise of unit variance has unit power."""

from __future__ import annotations

import numpy as np
import scipy

from .._types import Array


def _transform(hop: int) -> scipy.signal.ShortTimeFFT:
    window = scipy.signal.windows.cosine(2 * hop) / np.sqrt(hop)
    return scipy.signal.ShortTimeFFT(window, hop, fs=1.0)


def stft(x: Array, hop: int) -> Array:
    """Shape (..., n_frames, n_frequencies). Frame k is centred on sample k * hop."""
    return np.swapaxes(_transform(hop).stft(x, padding="even"), -1, -2)


def istft(cells: Array, hop: int, n_times: int) -> Array:
    return _transform(hop).istft(np.swapaxes(cells, -1, -2), k1=n_times)
