"""Decide how much each channel learns from a slot, what it forgets, and when it is fitted again."""

from __future__ import annotations

import numpy as np

from .._core import Array
from .._signal import TINY, gram_matrix, median_row, robust_weights
from ..gradient.model import Gauge, Split, noise_of
from ._slots import Slots
from ._terms import Terms

_NOISE_MEMORY = 10.0  # seconds in which the EEG's spectrum fades to a third
_LATELY = 0.5  # the same for its power, to see that a lead has calmed down
_UNUSUAL = 10.0  # times the usual power, from which a row counts less
_GROWING = 3.0  # the same: the most with which a row enters the usual power
_WRONG = 4.0  # times the rest, in power: a lasting error of this size is unlearnt at once
_STALE = 1.0  # the summed leverage of new slots from which a channel is fitted again
_AT_FULL_PACE = 8  # channels: more are fitted less often, so that the work stays the same


class Learner:
    """It starts from a scan's first `rows`, shape (n, n_channels, width), in these `places`."""

    def __init__(self, slots: Slots, places: Array, regressors: Array, rows: Array) -> None:
        self._slots, self._gauge, n_channels = slots, Gauge.of(slots.sfreq), rows.shape[1]
        self.terms = Terms(slots, n_channels, regressors.shape[1])
        self._staleness = np.zeros(n_channels)
        self.stands_out = np.zeros(n_channels, bool)  # the mean slice is steeper than the rest
        self._steepness = (2 * np.sin(np.pi / 2 * np.arange(slots.width) / slots.width)) ** 2
        self._earlier = np.zeros_like(self.terms.sums.rows)  # the fast part left a volume ago
        self._errors = np.zeros((n_channels, len(slots)))  # those that showed a volume ago
        is_known = np.isfinite(rows[..., 0])
        rows = np.where(is_known[..., None], rows, np.nan_to_num(median_row(rows)))
        # One volume's pop is no part of the median of three.
        left = rows.copy()
        for slot in np.unique(places):
            left[places == slot] -= median_row(rows[places == slot])
        is_slice = slots.is_slice[places]
        weights = self._settle(left, is_known, is_slice)
        for place in zip(places.tolist(), regressors, rows, weights, strict=True):
            self.terms.sums.add(*place)
        lag = min(len(slots), len(rows) - 1)
        left[:lag], left[lag:] = rows[:lag] - rows[lag : 2 * lag], rows[lag:] - rows[:-lag]
        self._settle(left * np.float32(0.5**0.5), is_known, is_slice)
        self.fit_all()
        fitted = [self.terms.rows(*place) for place in zip(places, regressors, strict=True)]
        self._settle(rows - np.array(fitted), is_known, is_slice)
        self._first_noise, self._lately = self._fast.sum(axis=1), np.ones(n_channels)

    @property
    def noise(self) -> Array:
        """For each channel, the power of each fast cosine."""
        return self._fast + 1e-6 * self._fast.max(axis=1, keepdims=True) + 1e-24

    def noise_by(self, split: Split) -> Array:
        """The same for another split, which has fewer slow shapes."""
        slow = np.einsum("ckk->ck", self._slow)
        return self.noise + slow @ split(self._slots.split.shapes)[1] ** 2

    def learn(
        self,
        slot: int,
        regressors: Array,
        expected: Array,
        left: Array,
        parts: tuple[Array, Array],
        is_known: Array,
    ) -> None:
        """`left` is what the `expected` rows have left, and `parts` its split."""
        (slow, fast), sums, is_slice = parts, self.terms.sums, self._slots.is_slice[slot]
        news = self.terms.leverage(slot, regressors) if is_slice else 0.0
        powers = self._gauge.powers(self._gauge.sketch(left))
        weights = robust_weights(powers, self._usual * (1 + news), _UNUSUAL).min(axis=1) * is_known
        change = (fast - self._earlier[:, slot]) * np.float32(0.5**0.5)
        wrong, is_replayed = self._wrong(slot, slow, fast, change)
        if is_slice:
            # An error that repeats is no noise. As such, it would keep itself from being learnt.
            fast = np.where((wrong > 0)[:, None], change, fast)
            step = self._slots.lengths[slot] / self._slots.sfreq / _NOISE_MEMORY * is_known[:, None]
            self._usual += step * (np.minimum(powers, _GROWING * self._usual) - self._usual)
            step = step * (weights[:, None] / (1 + news)) ** 2
            self._fast += step * (fast**2 - self._fast)
            self._slow += step[..., None] * (slow[..., None] * slow[:, None] - self._slow)
            self._discount_a_noisy_start(np.sum(fast**2, axis=1), is_known)
        # An error of this size is as much as so few volumes would leave.
        sums.counts[:, slot] /= np.maximum(wrong * sums.counts[:, slot], 1)
        # A slow wave has shifted the drift, and with that all slots.
        sums.counts[is_replayed] = np.minimum(
            sums.counts[is_replayed], 1 / wrong[is_replayed, None]
        )
        weights[wrong > 0] = 1
        sums.add(slot, regressors, expected + left, weights)
        own = weights / (sums.counts[:, slot] + TINY) / len(self._slots)
        self._staleness += weights * news + own + (wrong > 0) * self._stale

    def fit_the_stalest(self) -> None:
        if self._staleness[channel := int(self._staleness.argmax())] >= self._stale:
            self._fit(channel)

    def fit_all(self) -> None:
        for channel in range(len(self._staleness)):
            self._fit(channel)

    @property
    def _stale(self) -> float:
        return _STALE * max(self._staleness.size / _AT_FULL_PACE, 1)

    def _fit(self, channel: int) -> None:
        self.terms.fit(channel, noise_of(self._slow[channel], self._fast[channel]))
        self._staleness[channel] = 0
        slopes = np.diff(self.terms.mean[channel])
        self.stands_out[channel] = slopes @ slopes > self._fast[channel] @ self._steepness

    def _discount_a_noisy_start(self, powers: Array, is_known: Array) -> None:
        """Where a lead has calmed down, its past counts less, in inverse proportion to the noise.

        Later noise is told from the usual as it comes. The first volumes had nothing to go by.
        """
        step = min(self._slots.lengths[0] / self._slots.sfreq / _LATELY, 0.5) * is_known
        self._lately += step * (np.minimum(powers / (self._first_noise + TINY), 1) - self._lately)
        for channel in np.flatnonzero(self._lately < 1 / _WRONG).tolist():
            share, self._lately[channel] = self._lately[channel], 1
            self.terms.sums.fade(share, channel)
            for moments in (self._first_noise, self._usual, self._slow, self._fast):
                moments[channel] *= share
            self._staleness[channel] += self._stale

    def _wrong(self, slot: int, slow: Array, fast: Array, change: Array) -> tuple[Array, Array]:
        """The model's error over the rest, in power, where volume after volume shows it; or else 0.

        The `fast` part that is left is wrong if it repeats. The `slow` part may repeat as a seizure
        does, and is wrong only if the model itself has put it there, which the second result tells.
        """
        noise = self.noise
        repeated = np.sum(fast * self._earlier[:, slot] / noise, axis=1)
        repeated /= np.sum(change**2 / noise, axis=1) + TINY
        powers = np.array([slow, slow + self.terms.waves[:, slot]]) ** 2
        with_it, without = np.sum(powers / (np.einsum("ckk->ck", self._slow) + TINY), axis=2)
        errors = np.maximum(repeated, with_it / (without + TINY))
        lasting = np.minimum(errors, self._errors[:, slot])
        self._earlier[:, slot], self._errors[:, slot] = fast, errors
        return lasting * (lasting > _WRONG), (lasting > _WRONG) & (errors > repeated)

    def _settle(self, left: Array, is_known: Array, is_slice: Array) -> Array:
        """Take the noise from what is `left` of some rows, and give their weights."""
        powers = self._gauge.powers(self._gauge.sketch(left))
        pairs = zip(powers.swapaxes(0, 1), is_known.T & is_slice, strict=True)
        self._usual = np.array(
            [median_row(own[is_in] if is_in.any() else own) for own, is_in in pairs]
        )
        weights = robust_weights(powers, self._usual, _UNUSUAL).min(axis=2) * is_known
        shares = (weights**2 * is_slice[:, None]).T
        shares /= shares.sum(axis=1, keepdims=True) + TINY
        slow, fast = self._slots.split(left.swapaxes(0, 1))
        self._slow = gram_matrix(slow.astype(float), shares)
        self._fast = np.einsum("cn,cnt->ct", shares, fast**2)
        # A channel without a signal may get one, which will be like the others'.
        is_dead = ~shares.any(axis=1)
        for moments in (self._usual, self._slow, self._fast):
            moments[is_dead] = moments[~is_dead].mean(axis=0)
        return weights
