"""Sliding averages of epochs, aligned to a fraction of a sample."""

from __future__ import annotations

import numpy as np
import scipy

from ..._core import Array
from ..._signal import Epochs
from ..published import averaging_matrix

_OUTLIER = 4.0  # an epoch with more than this times the usual power stays out of the template
_EDGE = 8  # samples on each side of an epoch that take the ringing of the shift


def sliding_template(
    x: Array, epochs: Epochs, window: int, *, stride: int = 1, n_iterations: int = 1
) -> Array:
    """For each epoch, the mean of `window` epochs around it, taken `stride` apart.

    Near the ends the window keeps its length and no longer has the epoch at its centre.
    """
    shifted = np.ptp(epochs.lags) > 0.02
    if shifted:
        size = scipy.fft.next_fast_len(epochs.length + 2 * _EDGE, real=True)
        rows = Epochs((epochs.starts - _EDGE).astype(float), size, epochs.n_times).cut(x)
    else:
        rows = epochs.cut(x)
    average = averaging_matrix(_ordinary(rows, epochs.whole), window, stride)
    if shifted:
        rows = scipy.fft.rfft(rows, overwrite_x=True)
        rows *= epochs.alignment(size)
        rows = rows.view(np.float32)
    for _ in range(n_iterations):
        rows = average @ rows
    if shifted:
        rows = rows.view(np.complex64)
        rows *= epochs.alignment(size).conj()
        rows = scipy.fft.irfft(rows, size, overwrite_x=True)[:, _EDGE : _EDGE + epochs.length]
    return rows


def _ordinary(rows: Array, whole: Array) -> Array:
    power = np.einsum("st,st->s", rows, rows)
    return whole & (power <= _OUTLIER * np.median(power[whole]))
