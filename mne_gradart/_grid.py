"""A scan's timing in samples, as the methods see it."""

from __future__ import annotations

import threading
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, TypeVar

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ._types import Array

if TYPE_CHECKING:
    from .timing import Scan

# An onset this close to a sample is on it, so that rounding noise does not split equal epochs.
_ON_SAMPLE = 1e-6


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
        # Where all onsets have nearly the same fraction, it must not wrap around among them.
        turn = np.mean(np.exp(2j * np.pi * self.onsets))
        threshold = 0.5 if turn.real > 0.7 else 0
        return np.ceil(self.onsets - threshold - _ON_SAMPLE).astype(np.int64)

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

    def paste(self, rows: Array) -> Array:
        """The signal that the epochs make: the later of two that overlap, zero between them."""
        x = np.zeros(self.n_times, rows.dtype)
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
    """Where the slices and volumes lie among the `n_times` samples during which gradients ran."""

    sfreq: float
    n_times: int
    slices: Epochs
    volumes: Epochs
    slice_numbers: Array  # each slice epoch's place in its volume
    slice_offsets: Array  # samples from a volume's first slice to each of its slices
    n_slices: int  # in a volume
    slice_period: float  # in samples
    volume_period: float  # in samples

    @classmethod
    def from_scan(cls, scan: Scan, sfreq: float) -> Grid:
        """The grid for the samples ``to_samples(scan.gradients, sfreq)`` of a recording."""
        span = to_samples(scan.gradients, sfreq)
        n_times = span.stop - span.start
        listed = scan.volume_onsets
        # A volume that began before the recording, or before lost samples, has no listed onset.
        onsets = np.r_[listed[0] - scan.tr, listed, listed[-1] + scan.tr]
        volumes = (onsets + scan.slice_times[0] + scan.artefact_delay) * sfreq - span.start
        offsets = (scan.slice_times - scan.slice_times[0]) * sfreq
        slices = (volumes[:, None] + offsets).ravel()
        numbers = np.tile(np.arange(scan.n_slices), len(volumes))
        slice_length = int(np.ceil(scan.slice_period * sfreq + 0.01))
        volume_length = int(np.ceil(np.diff(volumes).max() + 0.01))
        in_scan = (slices + slice_length > 0) & (slices < n_times)
        volumes = volumes[(volumes + volume_length > 0) & (volumes < n_times)]
        return cls(
            sfreq=sfreq,
            n_times=n_times,
            slices=Epochs(slices[in_scan], slice_length, n_times),
            volumes=Epochs(volumes, volume_length, n_times),
            slice_numbers=numbers[in_scan],
            slice_offsets=offsets,
            n_slices=scan.n_slices,
            slice_period=scan.slice_period * sfreq,
            volume_period=scan.tr * sfreq,
        )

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
