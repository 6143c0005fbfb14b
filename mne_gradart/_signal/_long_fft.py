"""The real FFT of a whole scan, as two passes of short transforms over a matrix.

The result is that of one long FFT. Short transforms stay in the cache and run several abreast.
"""

from __future__ import annotations

import numpy as np
import scipy

from .._core import Array

_FINE = 2048  # columns


class LongFFT:
    """Transforms of `size` samples, which is at least `least`."""

    def __init__(self, least: int) -> None:
        self._rows = 32 if least < 2**22 else 200
        self._columns = 2 * scipy.fft.next_fast_len(-(-least // (2 * self._rows)), real=True)
        self.size = int(self._rows * self._columns)
        # As the product of a coarse and a fine table, the twiddles take next to no memory.
        width = max(n for n in range(1, _FINE + 1) if self._columns % n == 0)
        turns = np.arange(self._rows // 2 + 1)[:, None, None] / self.size
        self._twiddles = [
            np.exp(-2j * np.pi * turns * columns).astype(np.complex64)
            for columns in (np.arange(0, self._columns, width)[:, None], np.arange(width))
        ]

    def _turn(self, table: Array) -> None:
        for row, coarse, fine in zip(table, *self._twiddles, strict=True):
            row *= np.ravel(coarse * fine)

    def forward(self, x: Array) -> Array:
        """As ``rfft(x)``, for `size` samples."""
        low, half = self._rows // 2, self._columns // 2
        table = scipy.fft.rfft(x.reshape(self._rows, self._columns), axis=0)
        del x  # before the spectrum takes as much
        self._turn(table)
        table = scipy.fft.fft(table, overwrite_x=True)
        # table[r, c] is bin r + rows * c. The other half of the rows mirrors the upper bins.
        spectrum = np.empty(self.size // 2 + 1, table.dtype)
        bins = spectrum[:-1].reshape(half, self._rows)
        bins[:, : low + 1] = table[:, :half].T
        np.conjugate(table[low - 1 : 0 : -1, : half - 1 : -1].T, out=bins[:, low + 1 :])
        spectrum[-1] = table[0, half]
        return spectrum

    def inverse(self, spectrum: Array) -> Array:
        """As ``irfft(spectrum, size)``."""
        low, half = self._rows // 2, self._columns // 2
        # Built conjugated, so that the same twiddles serve.
        table = np.empty((low + 1, self._columns), spectrum.dtype)
        np.conjugate(spectrum[:-1].reshape(half, self._rows)[:, : low + 1].T, out=table[:, :half])
        table[:, half:] = spectrum[:0:-1].reshape(half, self._rows)[:, : low + 1].T
        table = scipy.fft.fft(table, norm="forward", overwrite_x=True)
        self._turn(table)
        np.conjugate(table, out=table)
        return scipy.fft.irfft(table, self._rows, axis=0, overwrite_x=True).ravel()
