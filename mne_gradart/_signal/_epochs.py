"""Epochs that begin between samples: their lags, and how to undo or to fit these."""

from __future__ import annotations

import threading
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import TypeVar

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view

from .._core import Array

EPOCHS_PER_TERM = 8  # with fewer, a regressor would take a noticeable share of the EEG
_MARGIN = 12  # samples beside an epoch that take the ringing of its shift

Value = TypeVar("Value")
_BUILDING = threading.RLock()


class Remembering:
    def remember(self, key: Hashable, build: Callable[[], Value]) -> Value:
        """Build once what is the same for every channel. It lives as long as this object."""
        with _BUILDING:
            memory = self.__dict__.setdefault("_memory", {})
            if key not in memory:
                memory[key] = build()
            return memory[key]


@dataclass(frozen=True, eq=False)
class Epochs(Remembering):
    """Equal windows on a signal of `n_times` samples, which begin between samples.

    The first and last may reach beyond the signal.
    """

    onsets: Array  # in samples, fractional
    length: int
    n_times: int

    def __len__(self) -> int:
        return len(self.onsets)

    @cached_property
    def starts(self) -> Array:
        """The first sample of each epoch."""
        # The lags wrap around where no onset lies. Anywhere else, a few epochs could land a whole
        # sample from the rest, where a fit to the rest says nothing about them.
        fractions = np.sort(self.onsets % 1)
        gaps = np.diff(fractions, append=fractions[:1] + 1).round(6)
        wrap = (fractions + gaps / 2)[gaps.argmax()] % 1 if gaps.size else 0
        return np.ceil(self.onsets - wrap).astype(np.int64)

    @cached_property
    def lags(self) -> Array:
        """How long after its onset each epoch's first sample was taken, in samples."""
        return self.starts - self.onsets

    @cached_property
    def whole(self) -> Array:
        """Which epochs lie entirely within the signal."""
        return (self.starts >= 0) & (self.starts + self.length <= self.n_times)

    def alignment(self, size: int) -> Array:
        """Factors that move each epoch's real FFT of `size` points to where it has no lag."""
        return self.remember(("alignment", size), lambda: _delays(self.lags, size))

    def cut(self, x: Array) -> Array:
        """The epochs of `x`, shape (n_epochs, length), with zeros beyond its ends."""
        if self.length > self.n_times:
            rows = np.empty((len(self), self.length), x.dtype)
        else:
            inside = np.clip(self.starts, 0, self.n_times - self.length)
            rows = sliding_window_view(x, self.length)[inside]
        for index in np.flatnonzero(~self.whole).tolist():
            in_row, in_signal = _overlap(self.starts[index], self.length, self.n_times)
            rows[index] = 0
            rows[index, in_row] = x[in_signal]
        return rows

    def paste(self, rows: Array, out: Array | None = None) -> Array:
        """The signal that the epochs make: the later of two that overlap, zero between them.

        Given `out`, they are written into that, and what lies between them stays.
        """
        x = np.zeros(self.n_times, rows.dtype) if out is None else out
        paste_rows(rows, self.starts, x)
        return x


def paste_rows(rows: Array, starts: Array, x: Array) -> None:
    """Write the rows into `x`, in order. The `starts` rise, and may lie beyond its ends."""
    length = rows.shape[1]
    first, last = np.searchsorted(starts, [0, max(x.size - length + 1, 0)]).tolist()
    for index in range(first):
        in_row, in_signal = _overlap(starts[index], length, x.size)
        x[in_signal] = rows[index, in_row]
    if first < last:
        sliding_window_view(x, length, writeable=True)[starts[first:last]] = rows[first:last]
    for index in range(last, len(starts)):
        in_row, in_signal = _overlap(starts[index], length, x.size)
        x[in_signal] = rows[index, in_row]


def _overlap(start: int, length: int, n_times: int) -> tuple[slice, slice]:
    low, high = (min(max(at, 0), n_times) for at in (start, start + length))
    return slice(max(low - start, 0), max(high - start, 0)), slice(low, high)


def lag_polynomials(lags: Array, most: int) -> Array:
    """Shape (n_epochs, n_terms): the constant first, and no more terms than the lags can use."""
    spread = float(np.ptp(lags))
    n_terms = 1 if spread < 1e-4 else min(1 + int(np.ceil(11 * spread**0.4)), max(most, 1))
    n_terms = min(n_terms, 1 + int(np.sum(np.diff(np.sort(lags)) > 1e-4 * spread + 1e-9)))
    scaled = 2 * (lags - lags.min()) / max(spread, 1e-4) - 1
    return np.polynomial.chebyshev.chebvander(scaled, n_terms - 1)


def aligned_epochs(x: Array, onsets: Array, length: int) -> Array:
    """Shape (n_onsets, n_channels, length): `x` from each fractional onset on."""
    size = scipy.fft.next_fast_len(length + 2 * _MARGIN, real=True)
    starts = np.floor(onsets)
    epochs = Epochs(starts - _MARGIN, size, x.shape[1])
    rows = np.stack([epochs.cut(channel) for channel in x], axis=1)
    rows *= _taper(size)
    shifted = scipy.fft.rfft(rows) * _delays(starts - onsets, size)[:, None]
    return scipy.fft.irfft(shifted, size)[..., _MARGIN : _MARGIN + length]


@lru_cache(64)
def _taper(size: int) -> Array:
    return scipy.signal.windows.tukey(size, _MARGIN / size).astype(np.float32)


def _delays(samples: Array, size: int) -> Array:
    angles = (-2 * np.pi * samples[:, None] * np.fft.rfftfreq(size)).astype(np.float32)
    return np.cos(angles) + 1j * np.sin(angles)


def without_aliases(rows: Array, onsets: Array) -> Array:
    """What lay above the Nyquist frequency turns with where an epoch begins between two samples."""
    flat = rows.reshape(len(rows), -1)
    flat = flat - flat.mean(axis=0)
    angles = 2 * np.pi * onsets[:, None] * np.arange(1, min(len(rows) // EPOCHS_PER_TERM, 3) + 1)
    terms = np.c_[np.cos(angles), np.sin(angles)]
    if terms.size:
        basis, sizes, _ = np.linalg.svd(terms - terms.mean(axis=0), full_matrices=False)
        basis = basis[:, sizes > 0.02 * np.sqrt(len(rows))].astype(np.float32)
        flat -= basis @ (basis.T @ flat)
        flat /= np.sqrt(1 - basis.shape[1] / len(rows))  # what the terms took by chance
    return flat.reshape(rows.shape)
