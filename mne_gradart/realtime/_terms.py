"""The model's terms, from running sums in place of a whole scan. All is in cosine spectra."""

from __future__ import annotations

import numpy as np
import scipy

from .._core import Array
from .._signal import TINY, cosine_transform, orthonormalising, wiener_gain
from ..gradient.model import CLEAR, SIGNIFICANT, Noise, Split, kept_cosines, patterns_in, shrink
from ._slots import Slots

_ORDERS = np.arange(1, 4)  # of the aliases: each turns this often as the lag grows by a sample
# Larger sizes let the aliases take the breathing for a slow drift, and extrapolate it wildly.
_ALIAS_SIZES = np.tile(3.0 / _ORDERS**2, 2)
N_ALIASES = _ALIAS_SIZES.size
_MOST_SIGNALS = 6  # of movement
_SURE = 100.0  # the size of the constant, as offline
_LASTING = 10.0  # times their noise: the slowest cosines outlast a slice, as the regressors do
_STALE = 1.0  # the summed leverage of new slices from which a channel is fitted again
_AT_FULL_PACE = 8  # channels: more are fitted less often, so that the work stays the same


def aliases(lag: float) -> Array:
    """The regressors for what lay above the Nyquist frequency, and so cannot be aligned."""
    angles = 2 * np.pi * lag * _ORDERS
    return _ALIAS_SIZES * np.concatenate([np.cos(angles), np.sin(angles)])


class Terms:
    """A row is its slot's own waveform, plus a waveform for each regressor if it is a slice's."""

    def __init__(self, slots: Slots, n_channels: int, n_regressors: int) -> None:
        self.slots, shape = slots, (n_channels, slots.width)
        self.own = np.zeros((len(slots), *shape), np.float32)
        self.shared = np.zeros((n_regressors, *shape), np.float32)
        self.mean = np.zeros(shape, np.float32)
        self.noise = np.ones(shape, np.float32)  # the power that the terms leave of one row
        self._own_sums, self._shared_sums = np.zeros_like(self.own), np.zeros_like(self.shared)
        self._counts = np.zeros(len(slots))
        self._cross = np.zeros((len(slots), n_regressors))
        self._gram = np.zeros((n_regressors + 1, n_regressors + 1))  # with the constant first
        self._staleness = np.zeros(n_channels)
        self._split = Split(slots.width, slots.sfreq)

    def rows(self, slot: int, regressors: Array) -> Array:
        if not self.slots.is_slice[slot]:
            return self.own[slot].copy()
        flat = self.shared[: regressors.size].reshape(regressors.size, -1)
        return self.own[slot] + (regressors.astype(np.float32) @ flat).reshape(self.mean.shape)

    def leverage(self, regressors: Array) -> float:
        """By how much of the noise a slice with these regressors is expected to be off."""
        values = np.concatenate([[1], regressors])
        return float(values @ np.linalg.solve(self._gram + np.eye(values.size), values))

    def add(self, slot: int, regressors: Array, rows: Array, weight: float, news: float) -> None:
        self._counts[slot] += weight
        self._own_sums[slot] += np.float32(weight) * rows
        self._staleness += weight * news
        if self.slots.is_slice[slot]:
            values, sums = np.concatenate([[1], regressors]), self._shared_sums
            self._gram += weight * np.outer(values, values)
            self._cross[slot] += weight * regressors
            flat = sums.reshape(len(sums), -1).T
            scipy.linalg.blas.sger(weight, rows.ravel(), regressors, a=flat, overwrite_a=True)

    def forget(self, share: float) -> None:
        """Keep this `share` of all that was added."""
        for sums in (self._own_sums, self._shared_sums, self._counts, self._cross, self._gram):
            sums *= share

    def stalest(self) -> int | None:
        """The channel that is next to be fitted, if any is due."""
        channel = int(self._staleness.argmax())
        limit = _STALE * max(self._staleness.size / _AT_FULL_PACE, 1)
        return channel if self._staleness[channel] > limit else None

    def fit_all(self) -> None:
        for channel in range(len(self.mean)):
            self.fit(channel)

    def fit(self, channel: int) -> None:
        """As offline: orthonormal regressors, each waveform shrunk to what stands above the EEG."""
        is_slice, noise = self.slots.is_slice, self.noise[channel].astype(float)
        counts, n_slow = self._counts + TINY, len(self._split.shapes)
        own = self._own_sums[:, channel] / counts[:, None]
        means, weights = own[is_slice], counts[is_slice]
        cross = self._cross[is_slice]
        usual, overall = cross / weights[:, None], cross.sum(axis=0) / weights.sum()

        # Only from how a slot's rows differ, or else a gain would stand in for a slot's pattern.
        gram = self._gram[1:, 1:] - cross.T @ usual
        design = np.eye(len(gram))[:, : N_ALIASES + _MOST_SIGNALS]
        signals = np.linalg.eigh(gram[N_ALIASES:, N_ALIASES:])[1][:, ::-1]
        design[N_ALIASES:, N_ALIASES:] = signals[:, :_MOST_SIGNALS]
        by_regressor = _orthonormal(design, design.T @ gram @ design)
        varying = by_regressor.T @ (self._shared_sums[:, channel] - cross.T @ means)

        clear = varying * kept_cosines(varying**2 / noise)
        level = means - (usual - overall) @ by_regressor @ clear
        n_volumes = float(np.median(weights))
        white = (level - weights @ level / weights.sum()) / np.sqrt(noise / n_volumes)
        design = np.c_[np.full(len(weights), _SURE), patterns_in(white[:, n_slow:], n_volumes)]
        by_slot = _orthonormal(design, design.T * weights @ design)

        spectra = np.vstack([by_slot.T * weights @ level, varying])
        noises = np.tile(noise, (len(spectra), 1))
        noises[design.shape[1] :, :2] *= _LASTING**2
        slow_noise = noises[1:] @ cosine_transform(self._split.shapes).T ** 2
        parts = self._split(cosine_transform(spectra[1:], inverse=True))
        kept = shrink(*parts, Noise(noise, slow_noise, np.eye(n_slow)), self._split)[0]
        spectra[1:] = cosine_transform(kept)
        shared = by_regressor @ spectra[design.shape[1] :]

        # The volumes' term is what is left in each slot. Between slices, all share one level.
        fitted = np.zeros_like(own)
        fitted[is_slice] = by_slot @ spectra[: design.shape[1]] - overall @ shared
        fitted[~is_slice, 0] = (
            counts[~is_slice] @ own[~is_slice, 0] / (counts[~is_slice].sum() + TINY)
        )
        left = own - fitted
        left[is_slice] -= usual @ shared
        excess = left**2 * counts[:, None] / noise
        fitted += left * np.maximum(kept_cosines(excess), wiener_gain(excess, SIGNIFICANT * CLEAR))
        self.own[:, channel], self.shared[:, channel] = fitted, shared
        self.mean[channel] = weights @ means / weights.sum()
        self._staleness[channel] = 0


def _orthonormal(design: Array, gram: Array) -> Array:
    """The columns of `design`, made so in their order, with a ridge of 1."""
    return design @ orthonormalising(gram + (1 + 1e-12 * gram.trace()) * np.eye(len(gram)))
