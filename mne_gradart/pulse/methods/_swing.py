"""The swing: a head moves most while a beat drives it, but the EEG's power ignores the heart.

Courses have the shape (n, n_times), in whole seconds of `rate` samples.
"""

from __future__ import annotations

import numpy as np

from ..._core import Array
from ..._signal import TINY, band_pass, contrast, smooth

_DIP, _SURE = 0.15, 3.0  # of a source's power; and standard errors
_DRIVEN = 1.15  # the power in the driven half of the time over that in the other half
_INDEPENDENT = 12  # samples a second in each half
_UNSURE = 0.25  # of a pattern's power
_USUAL = 0.5  # of the mean power: the least that the median second holds


def follows_the_heart(left: Array, locked: Array, rate: int) -> Array:
    """Whether each row of `left` is weaker between the artefacts in that row of `locked`."""
    left, locked = (band_pass(x, rate, 2.0, 20.0) ** 2 for x in (left, locked))
    left = np.minimum(left, 12 * np.median(left, axis=1, keepdims=True))
    locked = smooth(locked, 0.12 * rate)
    blocks, envelopes = (x[:, rate:-rate].reshape(len(x), -1, rate) for x in (left, locked))
    is_quiet = envelopes <= np.quantile(envelopes, 1 / 3, axis=2, keepdims=True)
    dips = blocks.mean(axis=2) - np.mean(blocks, axis=2, where=is_quiet)
    least = np.maximum(
        _DIP * blocks.mean(axis=(1, 2)), _SURE * dips.std(axis=1) / np.sqrt(dips.shape[1])
    )
    return dips.mean(axis=1) > least


class Swing:
    """What the `sources` hold more of in the half of the time in which `locked` is strong."""

    def __init__(self, sources: Array, locked: Array, rate: int) -> None:
        envelope = smooth(np.sum(locked**2, axis=0), 0.25 * rate)
        envelope /= smooth(envelope, 2 * rate) + TINY
        is_driven = envelope > np.median(envelope)
        driven, resting = (x @ x.T for x in (sources[:, is_driven], sources[:, ~is_driven]))
        chance = 2 * np.sqrt(2 * len(sources) * rate / (_INDEPENDENT * is_driven.size))
        found = contrast(driven, resting).above(_DRIVEN + chance)
        # A seizure may keep time with the heart for a while, but leaves the usual second alone.
        seconds = ((found.filters @ sources) ** 2).reshape(-1, is_driven.size // rate, rate)
        halves = is_driven.reshape(-1, rate), ~is_driven.reshape(-1, rate)
        high, low = (np.median(np.sum(seconds * x, 2) / (x.sum(1) + TINY), axis=1) for x in halves)
        found = found.where((high > _DRIVEN * low) & (high > _USUAL * seconds.mean(axis=(1, 2))))
        self.is_shown = found.powers.size > 0
        self._signs, self._rate = np.where(is_driven, 1.0, -1.0), rate
        self._sources, self._filters = sources, found.filters
        self._axes = np.linalg.qr(found.patterns)[0].T

    def share_in(self, left: Array) -> float:
        """How much of it remains in what is `left` of the sources."""
        after, before = ((self._axes @ x) ** 2 @ self._signs for x in (left, self._sources))
        return float(after.sum() / before.sum())

    def patterns(self, channels: Array) -> Array:
        """From the difference of the two halves' covariances, in which the EEG's cancels.

        It does so only on average, so a pattern must be alike in alternate stretches of 2 s.
        """
        signed = self._filters @ self._sources * self._signs
        is_odd = np.arange(signed.shape[1]) // (2 * self._rate) % 2 == 1
        odd, even = (channels @ (signed * x).T for x in (is_odd, ~is_odd))
        scales = channels.std(axis=1, keepdims=True) + TINY
        common, differing = (np.sum((x / scales) ** 2, axis=0) for x in (odd + even, odd - even))
        return (odd + even)[:, differing < _UNSURE * common]
