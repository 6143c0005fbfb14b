"""The guide channels as the search sees them: flattened in spectrum, and at a lower rate.

Flattened, neither the readout's tone nor slow EEG nor a heartbeat can dominate a comparison. The
lower rate keeps the edges of the gradients' lobes, which carry the timing.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy

from .._core import Array
from .._signal import TINY
from ._guide import Guide

SMEAR = 0.004  # seconds by which flattening spreads the artefact's start
_LOWEST_RATE = 1000.0  # Hz: the rate is divided by a whole number, down to no less than this
_PASSBAND = (0.3, 0.42)  # cycles a sample over which the band ends, below where aliases gather
_RESOLUTION = 20.0  # Hz over which levels are averaged: about one slice harmonic
_ABOVE_FLOOR = 30.0  # in power: lines that are weaker than this against the EEG count for less
_DYNAMIC_RANGE = 1e4  # in power: an emptied band is not raised by more
_LEAST_IN_LINES = 0.6  # of the power; with less, what repeats is a residue or a heartbeat
_FEWEST_BANDS = 3  # that hold lines: the mains or a steady-state response fills one or two
_ENVELOPE = 0.0015  # seconds: about the length of a gradient lobe
_CLEAR = 2.0  # times the floor, which a band without lines may have by chance
_MOST_OF_THE_LINES = 0.95  # of their power
_FASTEST_MACHINE = 170.0  # Hz
_LARGEST_MACHINE = 5e-4  # volts from one sample to the next
_UPPER_HALF = 0.1  # of the power
_PADDING = 64  # samples
_FLOOR_QUANTILE = 0.3  # of a band's bins, which still lies between the lines


@dataclass(frozen=True, eq=False)
class Band:
    """A signal of shape (n_channels, n_times), whose sample k is the recording's `step` * k."""

    x: Array
    step: int
    rate: float  # Hz

    def __getitem__(self, span: slice) -> Band:
        return Band(self.x[:, span], self.step, self.rate)

    @property
    def n_times(self) -> int:
        return int(self.x.shape[1])

    @cached_property
    def power(self) -> Array:
        return np.einsum("ct,ct->t", self.x, self.x)

    @cached_property
    def spectrum(self) -> Array:
        """Of the signal and some zeros after it, at an even length."""
        half = scipy.fft.next_fast_len(self.n_times // 2 + _PADDING, real=True)
        return scipy.fft.rfft(self.x, 2 * half)

    @cached_property
    def may_be_aliased(self) -> bool:
        """Whether it reaches the recording's Nyquist frequency, and no filter has emptied it."""
        power = np.sum(np.abs(self.spectrum) ** 2, axis=0)
        return bool(self.step == 1 and power[power.size // 2 :].sum() > _UPPER_HALF * power.sum())

    @cached_property
    def envelope(self) -> Band:
        """Aliasing, or a spoiler on another axis, changes a slice's waveform but hardly this."""
        power = scipy.ndimage.gaussian_filter1d(self.power, max(_ENVELOPE * self.rate, 1))
        envelope = np.sqrt(np.maximum(power, 0))
        envelope -= scipy.ndimage.gaussian_filter1d(envelope, 8 * _ENVELOPE * self.rate)
        return Band(1.5 * envelope[None], self.step, self.rate)

    @cached_property
    def with_loudness(self) -> Band:
        """The same with its envelope as one more channel."""
        return Band(np.vstack([self.x, self.envelope.x]), self.step, self.rate)


class Lines(NamedTuple):
    """The spectrum of each channel's slopes. What repeats lies in lines, and the EEG between."""

    level: Array  # shape (n_channels, n_bands)
    floor: Array  # between the lines
    cycles: Array  # a sample, in the middle of each band
    size: int  # of the transform
    limit: Array  # the steepest slope that counts

    @classmethod
    def of(cls, guide: Guide, span: slice) -> Lines:
        seed = guide.slopes[:, span]
        # One wild stretch would raise the floor everywhere.
        limit = 3 * np.quantile(np.abs(seed), 0.995, axis=1, keepdims=True)
        tapered = np.clip(seed, -limit, limit) * scipy.signal.windows.tukey(seed.shape[1], 0.2)
        size = scipy.fft.next_fast_len(seed.shape[1], real=True)
        power = np.abs(scipy.fft.rfft(tapered, size)) ** 2
        width = max(round(min(_RESOLUTION / guide.sfreq, 1 / 25) * size), 1)
        groups = power[:, : power.shape[1] // width * width].reshape(len(seed), -1, width)
        floor = np.quantile(groups, _FLOOR_QUANTILE, axis=-1) / -np.log1p(-_FLOOR_QUANTILE)
        cycles = (np.arange(groups.shape[1]) + 0.5) * width / size
        return cls(groups.mean(axis=-1), floor, cycles, size, limit)

    def are_slow(self, guide: Guide) -> bool:
        """Whether they end well inside the recorded band, as a pump's or a discharge's do.

        The gradients switch so fast that only a filter ends theirs, and that ends the EEG too.
        """
        share = np.cumsum(np.sum(np.maximum(self.level - _CLEAR * self.floor, 0), axis=0))
        top = self.cycles[np.argmax(share >= _MOST_OF_THE_LINES * share[-1])] + self.cycles[0]
        beyond = (self.cycles > top) & (self.cycles < 2 * top + 4 * self.cycles[0])
        if top * guide.sfreq >= _FASTEST_MACHINE:
            return False
        level, floor = self.level.sum(axis=0), self.floor.sum(axis=0)[beyond]
        if floor.size < 2:  # at so low a sampling rate, only the size can tell
            return guide.size < _LARGEST_MACHINE
        is_filtered = np.median(floor) <= level.max() / _DYNAMIC_RANGE
        return not is_filtered and bool(np.median(level[beyond] / floor) < _CLEAR)


def flattening_filters(lines: Lines, sfreq: float) -> tuple[Array, Array] | None:
    """Each channel's filter and steepest slope, or None if nothing that repeats is loud."""
    level, floor, cycles, size, limit = lines
    in_lines = np.clip((level - floor).sum(axis=1) / (level.sum(axis=1) + TINY), 0, 1)
    n_bands = np.sum(floor < (1 - _LEAST_IN_LINES) * level, axis=1)
    if not np.any((in_lines >= _LEAST_IN_LINES) & (n_bands >= _FEWEST_BANDS)):
        return None
    level, floor = scipy.ndimage.convolve1d([level, floor], [0.3, 0.4, 0.3], mode="nearest")
    passband = np.interp(cycles * _step(sfreq), _PASSBAND, (1, 0))
    least = level.max(axis=1, keepdims=True) / _DYNAMIC_RANGE + TINY
    # A channel of noise, however loud, has nothing in lines and so no say.
    gains = passband * in_lines[:, None] ** 2 / np.sqrt(level + _ABOVE_FLOOR * floor + least)
    gains = np.pad(gains * np.sqrt(size), ((0, 0), (1, 1)))
    n_taps = 2 * max(round(0.4 * sfreq / _RESOLUTION), 8) + 1
    points = np.r_[0, cycles, 0.5]
    design = {"nfreqs": 4097, "fs": 1, "window": ("kaiser", 7)}
    taps = [scipy.signal.firwin2(n_taps, points, row, **design) for row in gains]
    return np.array(taps, "f4"), limit.astype("f4")


def flatten(guide: Guide, filters: tuple[Array, Array], span: slice = slice(None)) -> Band:
    step = _step(guide.sfreq)
    rows = [
        scipy.signal.oaconvolve(np.clip(channel[span], -limit, limit), taps, "same")[::step].copy()
        for channel, taps, limit in zip(guide.slopes, *filters, strict=True)
    ]
    return Band(np.array(rows), step, guide.sfreq / step)


def _step(sfreq: float) -> int:
    return max(int(sfreq / _LOWEST_RATE), 1)
