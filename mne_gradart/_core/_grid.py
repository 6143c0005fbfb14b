"""A scan's timing in samples, as the methods see it."""

from __future__ import annotations

import threading
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ._types import Array

EPOCHS_PER_TERM = 8  # with fewer, a regressor would take a noticeable share of the EEG


Value = TypeVar("Value")
_BUILDING = threading.RLock()


class _Remembering:
    def remember(self, key: Hashable, build: Callable[[], Value]) -> Value:
        """Build once what is the same for every channel. It lives as long as this object."""
        with _BUILDING:
            memory = self.__dict__.setdefault("_memory", {})
            if key not in memory:
                memory[key] = build()
            return memory[key]


@dataclass(frozen=True, eq=False)
class Epochs(_Remembering):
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

        def build() -> Array:
            angles = (-2 * np.pi * self.lags[:, None] * np.fft.rfftfreq(size)).astype(np.float32)
            return np.cos(angles) + 1j * np.sin(angles)

        return self.remember(("alignment", size), build)

    def cut(self, x: Array) -> Array:
        """The epochs of `x`, shape (n_epochs, length), with zeros beyond its ends."""
        if self.length > self.n_times:
            rows = np.empty((len(self), self.length), x.dtype)
        else:
            inside = np.clip(self.starts, 0, self.n_times - self.length)
            rows = sliding_window_view(x, self.length)[inside]
        for index in np.flatnonzero(~self.whole).tolist():
            in_row, in_signal = self._overlap(index)
            rows[index] = 0
            rows[index, in_row] = x[in_signal]
        return rows

    def paste(self, rows: Array, out: Array | None = None) -> Array:
        """The signal that the epochs make: the later of two that overlap, zero between them.

        Given `out`, they are written into that, and what lies between them stays.
        """
        x = np.zeros(self.n_times, rows.dtype) if out is None else out
        whole = np.flatnonzero(self.whole)
        first, last = (whole[0], whole[-1] + 1) if whole.size else (0, 0)
        for index in range(first):
            in_row, in_signal = self._overlap(index)
            x[in_signal] = rows[index, in_row]
        if whole.size:
            windows = sliding_window_view(x, self.length, writeable=True)
            windows[self.starts[first:last]] = rows[first:last]
        for index in range(last, len(self)):
            in_row, in_signal = self._overlap(index)
            x[in_signal] = rows[index, in_row]
        return x

    def _overlap(self, index: int) -> tuple[slice, slice]:
        start = int(self.starts[index])
        low, high = np.clip([start, start + self.length], 0, self.n_times)
        return slice(max(low - start, 0), max(high - start, 0)), slice(low, high)


@dataclass(frozen=True, eq=False)
class Grid(_Remembering):
    """Where the slices and volumes lie among the `n_times` samples during which gradients ran.

    Attributes
    ----------
    sfreq, n_times : float, int
        The sampling frequency, and the number of samples.
    slices, volumes : Epochs
        The windows that cut the samples into slices or volumes.
    n_slices : int
        The number of slices in a volume.
    slice_period, volume_period : float
        In samples.
    """

    sfreq: float
    n_times: int
    slices: Epochs
    volumes: Epochs
    slice_numbers: Array  # each slice epoch's place in its volume
    slice_offsets: Array  # samples from a volume's first slice to each of its slices
    n_slices: int
    slice_period: float
    volume_period: float

    @cached_property
    def lag_terms(self) -> Array:
        """Polynomials of each slice's lag, shape (n_slice_epochs, n_terms)."""
        return lag_polynomials(self.slices.lags, len(self.slices) // EPOCHS_PER_TERM)

    @property
    def first_terms(self) -> Array:
        """The lag terms that hold most of the artefact: more, the further apart the samples."""
        return self.lag_terms[:, : 4 if self.sfreq >= 2000 else 6]

    @property
    def slice_frequency(self) -> float:
        """Excitations a second."""
        return self.sfreq / self.slice_period

    @property
    def has_gap(self) -> bool:
        """Whether the slices fail to repeat evenly across volumes."""
        return abs(self.volume_period - self.n_slices * self.slice_period) > 0.05

    def epochs(self, per: str) -> Epochs:
        """The epochs for ``"slice"`` or ``"volume"``."""
        return self.slices if per == "slice" else self.volumes

    def period(self, per: str) -> float:
        """The period, in samples, for ``"slice"`` or ``"volume"``."""
        return self.slice_period if per == "slice" else self.volume_period


def to_samples(span: tuple[float, float], sfreq: float) -> slice:
    """The samples of a span given in seconds."""
    return slice(round(span[0] * sfreq), round(span[1] * sfreq))


def lag_polynomials(lags: Array, most: int) -> Array:
    """Shape (n_epochs, n_terms): the constant first, and no more terms than the lags can use."""
    spread = float(np.ptp(lags))
    n_terms = 1 if spread < 1e-4 else min(1 + int(np.ceil(11 * spread**0.4)), max(most, 1))
    n_terms = min(n_terms, 1 + int(np.sum(np.diff(np.sort(lags)) > 1e-4 * spread + 1e-9)))
    scaled = 2 * (lags - lags.min()) / max(spread, 1e-4) - 1
    return np.polynomial.chebyshev.chebvander(scaled, n_terms - 1)
