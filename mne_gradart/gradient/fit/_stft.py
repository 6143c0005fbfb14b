"""Half-overlapping sine-window frames, in which white noise of unit variance has unit power.

SciPy's ShortTimeFFT loops over the frames in Python, which took a quarter of a correction's time.
"""

from __future__ import annotations

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view

from ..._core import Array


def _window(hop: int) -> Array:
    return np.sin(np.pi * (np.arange(2 * hop) + 0.5) / (2 * hop))


def stft(x: Array, hop: int) -> Array:
    """Shape (..., n_frames, n_frequencies). Frame k is centred on sample k * hop."""
    padding = [(0, 0)] * (x.ndim - 1) + [(hop, hop + -x.shape[-1] % hop)]
    frames = sliding_window_view(np.pad(x, padding, "reflect"), 2 * hop, axis=-1)[..., ::hop, :]
    return scipy.fft.rfft(frames * (_window(hop) / np.sqrt(hop)).astype(x.dtype))


def istft(cells: Array, hop: int, n_times: int) -> Array:
    frames = scipy.fft.irfft(cells) * (_window(hop) * np.sqrt(hop)).astype(cells.real.dtype)
    x = frames[..., :-1, hop:] + frames[..., 1:, :hop]
    return x.reshape(*x.shape[:-2], -1)[..., :n_times]
