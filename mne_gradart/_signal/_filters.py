"""Zero-phase filters."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
import scipy

from .._core import Array


def band_pass(x: Array, rate: float, low: float, high: float | None = None) -> Array:
    """Zero-phase, along the last axis. A corner near the Nyquist frequency is left out."""
    padding = min(x.shape[-1] - 1, round(2 * rate / low))
    return scipy.signal.sosfiltfilt(_sections(rate, low, high), x, padtype="even", padlen=padding)


def band_pass_rows(x: Array, rows: Array, rate: float, low: float, high: float) -> Array:
    """Those `rows` in single precision. One at a time, as the filter works in double."""
    filtered = np.empty((len(rows), x.shape[1]), np.float32)
    for channel, row in zip(filtered, rows, strict=True):
        channel[:] = band_pass(x[row], rate, low, high)
    return filtered


@lru_cache(maxsize=16)
def _sections(rate: float, low: float, high: float | None) -> Array:
    sos = scipy.signal.butter(2, low, "highpass", fs=rate, output="sos")
    if high is not None and high < 0.45 * rate:
        sos = np.vstack([sos, scipy.signal.butter(4, high, fs=rate, output="sos")])
    return sos


def smooth(x: Array, width: float) -> Array:
    """A moving average over about `width` samples, along the last axis."""
    return scipy.ndimage.uniform_filter1d(x, 2 * round(width / 2) + 1, mode="reflect")
