"""The model's terms, from sums that fade in place of a whole scan's, under the same priors."""

from __future__ import annotations

import numpy as np

from .._core import Array
from .._signal import TINY, FadingSums, gram_matrix, wiener_gain, with_ridge
from ..gradient.model import (
    LARGEST_RESPONSE,
    SIGNIFICANT,
    Noise,
    has_busy_pauses,
    patterns_in,
    shrink,
    slots_noise,
)
from ._slots import Slots

_ORDERS = np.arange(1, 4)  # of the aliases: each turns this often as the lag grows by a sample
# Larger sizes let the aliases take the breathing for a slow drift, and extrapolate it wildly.
_ALIAS_SIZES = np.tile(3.0 / _ORDERS**2, 2)
N_ALIASES = _ALIAS_SIZES.size
_MOST_SIGNALS = 6  # of movement
_SURE = 100.0  # the size of the constant
_LASTING = 10.0  # times its power in one slice: the slow EEG outlasts that, as the regressors do


def aliases(lag: float) -> Array:
    """The regressors for what lay above the Nyquist frequency, and so cannot be aligned."""
    angles = 2 * np.pi * lag * _ORDERS
    return _ALIAS_SIZES * np.concatenate([np.cos(angles), np.sin(angles)])


class Terms:
    """A row is its slot's own waveform, plus a waveform for each regressor if it is a slice's."""

    def __init__(self, slots: Slots, n_channels: int, n_regressors: int) -> None:
        self._slots = slots
        self.sums = FadingSums(n_channels, len(slots), n_regressors, slots.width)
        self._own, self.shared = np.zeros_like(self.sums.rows), np.zeros_like(self.sums.products)
        # The sizes of the slow shapes in what each slot has by itself.
        self.waves = np.zeros((n_channels, len(slots), len(slots.split.shapes)))
        self.mean = np.zeros((n_channels, slots.width), np.float32)  # slice

    def rows(self, slot: int, regressors: Array) -> Array:
        return self._own[:, slot] + regressors.astype(np.float32) @ self.shared

    def leverage(self, slot: int, regressors: Array) -> float:
        """By how much of the noise the shared waveforms are expected to put this row off."""
        channel = self.sums.counts[:, slot].argmax()
        apart = regressors - self.sums.regressors[channel, slot]
        return float(apart @ np.linalg.solve(self.sums.gram[channel] + np.eye(apart.size), apart))

    def fit(self, channel: int, noise: Noise) -> None:
        """As offline: the slices, then each slot, each to what the earlier ones leave."""
        is_slice, counts = self._slots.is_slice, self.sums.counts[channel]
        if not counts[is_slice].any():
            return
        shared, regressors = self._varying(channel, noise), self.sums.regressors[channel]
        means = self._less_offset(self.sums.rows[channel].astype(float), counts, noise)
        usual = counts[is_slice] @ regressors[is_slice] / counts[is_slice].sum()
        means[is_slice] -= (regressors[is_slice] - usual) @ shared
        self.mean[channel] = counts[is_slice] @ means[is_slice] / counts[is_slice].sum()
        own = np.zeros_like(means)
        own[is_slice] = self._of_all_slices(means[is_slice], counts[is_slice], noise)
        self._slots.reach_back(own)
        own += (apart := self._of_each_slot(means - own, counts, noise))
        self.waves[channel] = apart @ self._slots.split.shapes.T
        own[is_slice] -= usual @ shared
        self._own[channel], self.shared[channel] = own, shared

    def _less_offset(self, means: Array, counts: Array, noise: Noise) -> Array:
        """The drift is known half a volume late, so a steady one leaves an offset in all rows."""
        constant, shares = self._slots.level
        offset = np.vdot(shares, means)
        variance = noise.slow.sum() / (self._slots.split.length * counts.mean())
        return means - offset * wiener_gain(offset**2 / (variance + TINY), SIGNIFICANT) * constant

    def _varying(self, channel: int, noise: Noise) -> Array:
        """The waveforms of the aliases and the gains, from how each slot's rows differ."""
        gram, split = self.sums.gram[channel], self._slots.split
        design = np.eye(len(gram))[:, : N_ALIASES + _MOST_SIGNALS]
        signals = np.linalg.eigh(gram[N_ALIASES:, N_ALIASES:])[1][:, ::-1]
        design[N_ALIASES:, N_ALIASES:] = signals[:, :_MOST_SIGNALS]
        mixing = design @ with_ridge(design.T @ gram @ design)
        slow = noise.slow * np.r_[_LASTING, np.ones(len(noise.slow) - 1)]
        measured = split(mixing.T @ self.sums.products[channel])
        is_alias = np.arange(design.shape[1]) < N_ALIASES
        return mixing @ shrink(*measured, noise._replace(slow=slow), split, is_sure=is_alias)[0]

    def _of_all_slices(self, means: Array, counts: Array, noise: Noise) -> Array:
        """The mean slice and the patterns in which the slots differ."""
        split, n_volumes = self._slots.split, float(np.median(counts))
        apart = split(means - counts @ means / counts.sum())[1]
        white = (apart * np.sqrt(counts[:, None] / noise.fast))[:, len(split.shapes) :]
        design = np.c_[np.full(len(means), _SURE), patterns_in(white, n_volumes)]
        design = design @ with_ridge(gram_matrix(design, counts))
        measured = design.T * counts @ means
        is_mean = np.arange(len(measured)) == 0
        return design @ shrink(*split(measured), noise, split, is_sure=is_mean)[0]

    def _of_each_slot(self, left: Array, counts: Array, noise: Noise) -> Array:
        """A slow wave that repeats with the volumes is the brain's, as it is offline.

        That is, unless it is too large for a response, or the pauses are busy.
        """
        slots, roots = self._slots, np.sqrt(counts)[:, None] + TINY
        slow, fast = (split := slots.split)(left * roots)
        white = (fast / np.sqrt(noise.fast))[:, len(split.shapes) :]
        wary = slots_noise(noise, slow[:, None], fast[:, None])
        bursts = shrink(slow, fast, wary, split)[0]
        wave = slow - bursts @ split.shapes.T
        power = (np.sum(wave**2) - len(wave) * noise.slow.sum()) / (counts.sum() * split.length)
        is_busy = has_busy_pauses(white, slots.is_slice, slots.sfreq / slots.lengths[0])
        if is_busy or power > LARGEST_RESPONSE**2:
            wave = wave @ noise.mixing.T
            wave *= wiener_gain(np.mean(wave**2, axis=0) / noise.slow, SIGNIFICANT)
            bursts += wave @ noise.mixing @ split.shapes
        return bursts / roots
