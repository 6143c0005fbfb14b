"""The mains repeat too, and so favour any period that holds whole cycles of them."""

from __future__ import annotations

import numpy as np
import scipy

from .._signal import TINY
from ._band import Band

_FREQUENCIES = (50.0, 60.0)  # Hz
_WIDTH, _WANDER = 0.8, 0.002  # Hz, and relative to a harmonic's frequency
_MOST = 0.6  # of the power


class Mains:
    """The harmonics of either frequency in a band."""

    def __init__(self, band: Band) -> None:
        self.band = band
        power = np.sum(np.abs(band.spectrum) ** 2, axis=0)
        freqs = scipy.fft.rfftfreq(2 * power.size - 2, 1 / band.rate)
        self.gain, self.shares = np.ones(power.size, np.float32), []
        for hz in _FREQUENCIES:
            orders = np.maximum(np.round(freqs / hz), 1).astype(int)
            near = np.exp(-(((freqs - orders * hz) / (_WIDTH + _WANDER * freqs)) ** 4))
            self.gain *= 1 - near
            self.shares.append(near @ power / (power.sum() + TINY))

    def are_most(self) -> bool:
        return bool(max(self.shares) > _MOST)

    def without(self) -> Band:
        x = scipy.fft.irfft(self.band.spectrum * self.gain)[:, : self.band.n_times]
        return Band(x, self.band.step, self.band.rate)
