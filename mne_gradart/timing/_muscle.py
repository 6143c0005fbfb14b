"""Muscle can be as steep as weak gradients. But those repeat, or come as single lobes."""

from __future__ import annotations

import numpy as np
import scipy

from .._core import Array
from .._signal import TINY

_LAGS = (0.008, 0.2)  # seconds: beyond muscle's own memory, and up to the longest slice
_REPEATS = 0.35  # a correlation
_MOST, _BRIEF = 0.6, 0.02  # lobes have this share of the power in that share of the samples


def is_like_muscle(slopes: Array, sfreq: float) -> bool:
    """Whether the rows of `slopes` are a lasting noise."""
    size = scipy.fft.next_fast_len(2 * slopes.shape[1], real=True)
    alike = scipy.fft.irfft(np.sum(np.abs(scipy.fft.rfft(slopes, size)) ** 2, axis=0), size)
    later = alike[: slopes.shape[1]][round(_LAGS[0] * sfreq) : round(_LAGS[1] * sfreq)]
    power = np.sort(np.sum(slopes**2, axis=0))[::-1]
    peaks = power[: int(_BRIEF * power.size) + 1].sum() / (power.sum() + TINY)
    is_lasting = slopes.shape[1] > _LAGS[1] * sfreq
    return bool(later.max(initial=0) < _REPEATS * alike[0] and peaks < _MOST and is_lasting)
