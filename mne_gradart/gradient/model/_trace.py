"""A channel's slow course, and the steps that it shows."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy

from ..._core import Array, covered
from ..._signal import TINY, bridge, filter_causally, median_row, plausible_range, whitening_filter

RATE = 100.0  # Hz, at about which a trace is sampled
NEAR = 0.5  # seconds on either side of a step that show it
BLIP = 3  # samples to each side of a scan's end, in which some of its artefact may be left
_MEMORY = 0.6  # seconds that predict the next sample: enough for alpha and the slow waves
_USUAL_RISE = 0.05  # seconds
_N_CHANCES = 6000  # moments
_BEYOND_CHANCE = 4.0  # times the change of level that a tenth of the seconds show


class Steps(NamedTuple):
    """In deviations, as the largest hundredth of those by chance shows them."""

    at_moments: Array  # NaN where one was not recorded
    by_chance: Array


@dataclass(frozen=True, eq=False)
class Trace:
    """The means over blocks of samples. Moments are counted in blocks."""

    y: Array  # bridged where it is not known
    known: Array
    rate: float

    @classmethod
    def of(cls, x: Array, block: int, sfreq: float, unknown: Array) -> Trace:
        """`unknown` are runs of the samples `x`."""
        count = x.size // block
        with np.errstate(invalid="ignore", over="ignore"):
            y = x[: count * block].reshape(count, block) @ np.full(block, 1 / block, np.float32)
        y, (low, high) = y.astype(float), plausible_range(y)
        known = ~covered(np.c_[unknown[:, 0] // block, -(-unknown[:, 1] // block)], count)
        known &= (y >= low) & (y <= high)
        bridge(y, np.flatnonzero(~known))
        return cls(y, known, sfreq / block)

    @cached_property
    def _taps(self) -> Array:
        # The steps and their decay are no EEG.
        slopes = np.diff(self.y)
        second = round(self.rate)
        usual = median_row(slopes[: slopes.size // second * second].reshape(-1, second).T)
        slopes = slopes[: usual.size * second] - np.repeat(usual, second)
        slopes = slopes[self.known[1:][: slopes.size]]
        limit = 2 * np.quantile(np.abs(slopes[:: slopes.size // _N_CHANCES + 1]), 0.97)
        taps = whitening_filter(slopes.clip(-limit, limit)[None], self.rate, 1e-4, _MEMORY)
        spread = np.std(filter_causally(slopes.clip(-limit, limit), taps))
        return np.convolve(taps, [1, -1]) / (spread + 1e-12)

    def whitened(self, signals: Array) -> Array:
        """Less what the EEG's earlier samples would predict, in units of what they leave of it."""
        return scipy.signal.lfilter(self._taps, 1, signals - signals[..., :1])

    @cached_property
    def is_white(self) -> Array:
        """Where all the earlier samples that whitening needs are known."""
        unknown = np.cumsum(np.r_[np.zeros(1), np.ones(self._taps.size - 1), ~self.known])
        return unknown[self._taps.size :] == unknown[: -self._taps.size]

    def steps(self, moments: Array) -> Steps:
        """The lasting step at each moment, and at other moments."""
        after = np.arange(-BLIP - 1, round(NEAR * self.rate))
        rise = -np.expm1(-np.maximum(after, 0) / self.rate / _USUAL_RISE)
        blips = np.eye(2 * BLIP + 1, after.size, 1)
        basis, triangle = np.linalg.qr(self.whitened(np.vstack([blips, rise])).T)
        white = np.pad(self.whitened(self.y) * self.is_white, (BLIP + 1, after.size))
        steps = np.correlate(white, basis[:, -1] * np.sign(triangle[-1, -1]))
        chance = steps[: self.y.size : self.y.size // _N_CHANCES + 1]
        spread = np.quantile(np.abs(chance), 0.99) / 2.6 + TINY
        is_seen = np.pad(self.is_white, after.size)[moments[:, None] + after + after.size]
        there = np.where(is_seen.mean(axis=1) > 0.9, steps[moments], np.nan)
        return Steps(there / spread, chance / spread)

    def changes(self, moments: Array) -> tuple[Array, Array]:
        """By how much the level changes at each moment, and the signal swings around it there.

        Both are from medians, which ignore a blink.
        """
        width = round(1.5 * NEAR * self.rate)
        around = self.y.take(moments[:, None] + np.arange(-width, width), mode="clip")
        levels = np.median(around.reshape(-1, 2, width), axis=2)
        swings = np.median(np.abs(around - levels.repeat(width, axis=1)), axis=1)
        return np.abs(levels[:, 1] - levels[:, 0]), swings

    def jumps(self, moments: Array) -> Array:
        """Where the level changes as it never does by itself."""
        usual = self.changes(np.linspace(0, self.y.size, 100).astype(int))[0]
        changes, swings = self.changes(moments)
        least = _BEYOND_CHANCE * np.maximum(np.quantile(usual, 0.9), swings) + TINY
        return (changes > least) & (moments > 0) & (moments < self.y.size)
