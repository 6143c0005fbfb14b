"""The ends of a scan: the first slice lacks a predecessor's tail, and the last one's runs on."""

from __future__ import annotations

import numpy as np
import scipy

from .._types import Array
from ._regression import TINY, wiener_gain
from ._stft import istft, stft

_FRAME = 0.032  # seconds
_SLOWEST = 25.0  # Hz
_STEEP = 25.0  # times the median slope
_REACH = 0.15  # seconds from an end
_BACKGROUND = 1.2  # seconds from an end in which the EEG's level is measured


def fit_end(residual: Array, artefact: Array, at: int, sfreq: float) -> tuple[slice, Array]:
    """What stands above the EEG near sample `at`, and could be part of a slice; and its span."""
    hop = max(round(_FRAME * sfreq / 2), 4)
    reach = max(round(_BACKGROUND * sfreq), 16 * hop)
    span = slice(max(at - reach, 0), min(at + reach, residual.size))
    step = _large_transient(residual[span].astype(float), at - span.start, hop)
    # Slow EEG would leak into every frequency and hide the tail.
    highpass = scipy.signal.butter(4, min(_SLOWEST, sfreq / 8), "highpass", fs=sfreq, output="sos")
    x = scipy.signal.sosfiltfilt(
        highpass, residual[span] - step, padlen=min(8 * hop, step.size - 1)
    )
    cells = stft(x, hop)
    power = np.abs(cells) ** 2
    excess = power / (np.median(power, axis=0) / np.log(2) + TINY)
    nearby = scipy.ndimage.uniform_filter1d(np.minimum(excess, 1e8), 3)
    gain = wiener_gain(nearby, 6.0)
    # A tail is no larger than the slices that it comes from; a spike at that instant may be.
    largest = np.max(np.abs(stft(artefact[span], hop)) ** 2, axis=0)
    gain *= np.minimum(1, np.sqrt(largest / (power + TINY)))
    gain[np.abs(span.start + hop * np.arange(len(gain)) - at) > _REACH * sfreq] = 0
    return span, step + istft(cells * gain, hop, x.size)


def _large_transient(x: Array, at: int, hop: int) -> Array:
    """Where the signal is far steeper than EEG, take all that departs from a straight line.

    Filters would spread so large a transient, and could not tell its slow part from the EEG.
    """
    transient = np.zeros_like(x)
    slopes = np.abs(np.diff(x))
    near = slice(max(at - 2 * hop, 0), at + 2 * hop)
    limit = max(_STEEP * np.median(slopes), 0.1 * slopes[near].max(initial=0))
    steep = np.flatnonzero(slopes[near] > limit) + near.start
    if steep.size:
        start, stop = max(steep[0] - 1 - hop // 8, 0), min(steep[-1] + 3 + hop // 8, x.size)
        transient[start:stop] = x[start:stop] - np.linspace(x[start], x[stop - 1], stop - start)
    return transient
