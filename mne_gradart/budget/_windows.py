"""The budget's cells: windows of a second, bins of a hertz, and the usual bands.

Window k is centred k * HOP seconds into the samples, and bin k lies at k Hz. Powers are in µV².
"""

from __future__ import annotations

import numpy as np

from .._core import Array
from .._signal import decimate, segment_spectra

HOP = 0.5  # seconds from one window to the next
HIGHEST = 500.0  # Hz up to which a correction is judged
FULL_RATE = 2.5 * HIGHEST  # Hz: a rate that holds all of that band
EDGES = (1, 4, 8, 13, 30, 45, 70, 150, 500)  # Hz, of the bands
N_USUAL_BANDS = EDGES.index(70)  # those that most studies use
_FIRST_BIN = 2  # the windows' own width makes it reach down to 1 Hz


def spectra_by_window(x: Array, sfreq: float) -> Array:
    """Shape (n_windows, n_bins). In microvolts, the squares stay within the range of float32."""
    hop = round(HOP * sfreq)
    factor = max(k for k in range(1, max(int(sfreq / FULL_RATE), 1) + 1) if hop % k == 0)
    x, hop = decimate(x, factor), hop // factor
    padded = np.pad(x, (hop, hop + -x.size % hop), "reflect")
    spectra = segment_spectra(padded, hop, count_bins(sfreq))
    spectra *= 1e6 / hop
    return spectra


def power_by_window(x: Array, sfreq: float) -> Array:
    return np.abs(spectra_by_window(x, sfreq)) ** 2


def count_bins(sfreq: float) -> int:
    return int(min(HIGHEST, 0.45 * sfreq)) + 1


def count_windows(n_times: int, sfreq: float) -> int:
    return -(-n_times // round(HOP * sfreq)) + 1


def in_bands(power: Array) -> Array:
    """The sums of the bins, which lie along the last axis."""
    bins = np.arange(power.shape[-1])[:, None]
    is_in = (bins >= np.maximum(EDGES[:-1], _FIRST_BIN)) & (bins < np.array(EDGES[1:]))
    return power @ is_in.astype(power.dtype)


def windows_over(stretches: Array, n_times: int, sfreq: float) -> Array:
    """Which windows hold some of these stretches of samples, shape (n, 2)."""
    hop, touched = round(HOP * sfreq), np.zeros(count_windows(n_times, sfreq), bool)
    for start, stop in np.reshape(stretches, (-1, 2)).astype(int):
        if stop > 0 and start < n_times:
            touched[max(start // hop, 0) : -(-stop // hop) + 1] = True
    return touched
