"""Half-overlapping frames, in which white noise of unit variance has unit power.

SciPy's ShortTimeFFT loops over the frames in Python, which took a quarter of a correction's time.
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view

from .._core import Array
from ._linalg import cached_blocks


@lru_cache(maxsize=8)
def _window(hop: int, beta: float) -> Array:
    """A larger `beta` leaks less to distant frequencies, and more to near ones."""
    return scipy.signal.windows.kaiser_bessel_derived(2 * hop, beta)


def stft(x: Array, hop: int, beta: float = 5.0) -> Array:
    """Shape (..., n_frames, n_frequencies). Frame k is centred on sample k * hop."""
    padding = [(0, 0)] * (x.ndim - 1) + [(hop, hop + -x.shape[-1] % hop)]
    frames = sliding_window_view(np.pad(x, padding, "reflect"), 2 * hop, axis=-1)[..., ::hop, :]
    window = (_window(hop, beta) / np.sqrt(hop)).astype(x.dtype)
    cells = np.empty((*frames.shape[:-1], hop + 1), np.result_type(x, np.complex64))
    for block in cached_blocks(frames.shape):
        cells[block] = scipy.fft.rfft(frames[block] * window)
    return cells


def istft(cells: Array, hop: int, n_times: int, beta: float = 5.0) -> Array:
    frames = scipy.fft.irfft(cells) * (_window(hop, beta) * np.sqrt(hop)).astype(cells.real.dtype)
    x = frames[..., :-1, hop:] + frames[..., 1:, :hop]
    return x.reshape(*x.shape[:-2], -1)[..., :n_times]


def courses(cells: Array, hop: int) -> Array:
    """The lowest bins, shape (n_bins, n, n_frames), in time: from a hop before the first frame's
    middle to a hop after the last one's."""
    whole = np.pad(cells.transpose(1, 2, 0), ((0, 0), (1, 1), (0, hop + 1 - len(cells))))
    return istft(whole, hop, (cells.shape[2] + 1) * hop).astype(np.float32)


def wiener_gain(excess: Array, threshold: float) -> Array:
    """What to keep where the power is `excess` times the noise: nothing up to `threshold`."""
    ratio = threshold / np.maximum(excess, threshold)
    return (1 - ratio**2) * (1 - ratio / threshold)
