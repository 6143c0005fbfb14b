"""Subtract only where that helps, and tell which samples are no EEG. Unknown samples are NaN."""

from __future__ import annotations

import numpy as np

from .._core import Array
from .._signal import held_runs
from ..gradient.model import CLEAR

_REACH, _SHARP = 0.001, 30e-6  # seconds, and the volts by which no EEG leaves its mean that far off
_FAR, _STEPS = 10.0, (1.004, 0.984)  # times the calmest fifth of the ticks, which these steps find
_WILD = 1e3  # volts
_HELD = 20  # the fewest equal samples that no live channel has
_CLEARLY = 2.0  # in power: by how much subtracting must help or harm to begin or to end
_LATELY = 0.05  # the share with which a tick enters what is usually left


class Guard:
    """It looks at two ticks at a time: the one that is due to leave, and the one after it."""

    def __init__(self, n_channels: int, sfreq: float, tick: int) -> None:
        self.reach, self._tick = max(round(_REACH * sfreq), 1), tick
        self._sharp, self._held = _SHARP * self.reach / sfreq / _REACH, max(tick + 1, _HELD)
        self._latest = np.full((n_channels, 2 * tick + self._held), np.nan, np.float32)
        self._limits = np.full(n_channels, self._sharp)
        self._usual, self._is_harmed = np.zeros(n_channels), np.zeros(n_channels, bool)

    def measured(self, newest: Array) -> Array:
        """Both ticks, with NaN where a channel is wild, flat or at the rail."""
        newest = np.where(np.abs(newest) < _WILD, newest, np.nan).astype(np.float32)
        x = self._latest = np.concatenate([self._latest[:, self._tick :], newest], axis=1)
        n_equal = np.count_nonzero(x[:, 1:] == x[:, :-1], axis=1)
        x = x.copy()
        for row in np.flatnonzero(n_equal >= self._held - 1):
            for start, stop in held_runs(x[row], self._held):
                x[row, start:stop] = np.nan
        return x[:, -2 * self._tick :]

    def is_sharp(self, x: Array) -> Array:
        """Which samples are far sharper than EEG. `x` has `reach` more of them at each end."""
        return self._sharpness(x) > self._sharp

    def stands_out(self, left: Array) -> Array:
        """As `is_sharp`, and far above the channel's calm ticks: intracranial EEG is sharp too."""
        if (sharpness := self._sharpness(left)).max() < self._sharp >= self._limits.max():
            return sharpness > self._sharp
        is_louder = _FAR * sharpness.mean(axis=1) > self._limits
        self._limits = np.maximum(self._limits * np.where(is_louder, *_STEPS), self._sharp)
        return sharpness > self._limits[:, None]

    def _sharpness(self, x: Array) -> Array:
        reach = self.reach
        return np.abs(x[:, reach:-reach] - (x[:, : -2 * reach] + x[:, 2 * reach :]) / 2)

    def counts(self, x: Array, left: Array, sensors: Array, is_on: bool) -> tuple[int, Array]:
        """Of both ticks' first samples, how many to correct: at all, and in each channel.

        A scan ends without notice, and a lead comes off. The slopes of `x` and of what would be
        `left` of it show that in time. Most of the `sensors` decide for all.
        """
        slopes = np.array([x[:, 1:] - x[:, :-1], left[:, 1:] - left[:, :-1]])
        before, after = np.einsum("sct,sct->sc", slopes, slopes)
        if np.isnan(before).any():
            before, after = np.sum((slopes := np.nan_to_num(slopes)) ** 2, axis=2)
        helps, harms = before > _CLEARLY * after, after > _CLEARLY * before + CLEAR * self._usual
        most = np.count_nonzero(before[sensors] + after[sensors]) / 2
        count = x.shape[1] * bool(is_on or helps[sensors].sum() > most)
        if is_on and harms[sensors].sum() > most:
            count = _helped(np.sum(slopes[:, sensors] ** 2, axis=1))
        if not is_on:
            self._usual, self._is_harmed = after, harms
        counts = np.where(self._is_harmed & ~helps, 0, count)
        for channel in np.flatnonzero(harms):
            counts[channel] = min(counts[channel], _helped(slopes[:, channel] ** 2))
        self._is_harmed = counts < min(count, self._tick)
        self._usual += _LATELY * (np.minimum(before, after) - self._usual)
        return count, counts


def _helped(powers: Array) -> int:
    """The samples up to which subtracting has helped most."""
    gains = np.cumsum(powers[0] - powers[1])
    return int(gains.argmax()) + 1 if gains.max() > 0 else 0
