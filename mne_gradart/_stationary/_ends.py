"""The ends of a scan: the first slice lacks a predecessor's tail, and the last one's outlives it."""

from __future__ import annotations

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view

from .._types import Array
from ._regression import TINY, wiener_gain
from ._stft import istft, stft

_FRAME = 0.032  # seconds
_SLOWEST = 25.0  # Hz
_REACH = 0.15  # seconds from an end
_BACKGROUND = 1.2  # seconds from an end in which the EEG's level is measured


def fit_end(residual: Array, artefact: Array, at: int, sfreq: float) -> tuple[slice, Array]:
    """What stands above the EEG near sample `at`, and could be part of a slice; and its span."""
    hop = max(round(_FRAME * sfreq / 2), 4)
    reach = max(round(_BACKGROUND * sfreq), 16 * hop)
    span = slice(max(at - reach, 0), min(at + reach, residual.size))
    # Slow EEG would leak into every frequency and hide the tail.
    highpass = scipy.signal.butter(4, min(_SLOWEST, sfreq / 8), "highpass", fs=sfreq, output="sos")
    x = scipy.signal.sosfiltfilt(
        highpass, residual[span], padlen=min(8 * hop, span.stop - span.start - 1)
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
    transient = istft(cells * gain, hop, x.size)
    return span, transient + _slow_bump(residual[span] - x, transient, np.median(np.abs(x)), hop)


def _slow_bump(slow: Array, transient: Array, background: float, hop: int) -> Array:
    """The slow part of a large transient: how far it departs from a line, if EEG would not."""
    bump = np.zeros_like(slow)
    large = np.flatnonzero(np.abs(transient) > max(10 * background, 0.05 * np.abs(transient).max()))
    if large.size:
        start, stop = max(large[0] - hop, 0), min(large[-1] + hop, slow.size)
        windows = sliding_window_view(slow, stop - start)
        ramp = np.linspace(0, 1, stop - start)
        some = np.r_[start, 0 : len(windows) : hop]
        departures = windows[some] - windows[some][:, [0, -1]] @ np.array([1 - ramp, ramp])
        power = np.mean(departures**2, axis=1)
        bump[start:stop] = departures[0] * wiener_gain(power[0] / (np.median(power) + TINY), 4.0)
    return bump
