"""The pulse artefact of a stream, by a causal filter that is learnt anew from the latest samples.

It works on each tick's mean.
"""

from __future__ import annotations

from collections import deque
from functools import partial

import mne
import numpy as np

from .._core import Array, quiet_raw
from ..pulse import CausalFilter, ecg_picks, learn_causal_filter, picks_to_correct
from ._beats import Beats, UsualBeat
from ._history import Errand, History
from ._notices import in_use

_SHORTEST, _LONGEST = 8.0, 120.0  # seconds that the filter is learnt from
_RENEWAL = 40.0  # the most seconds from one learning to the next
# Seconds that it may take: at least, for each second learnt from, and for each of each channel.
_ALLOWED = np.array([3.5, 0.1, 0.002])
_LATELY = 2.0  # seconds over which the mean beat must help
_HELPS = (0.8, 0.9)  # the most of the power that it may leave, to begin and to go on
_HARMS = (2.0, 1.0)  # times a channel's power, from which its correction stops, and stays stopped


class OnlinePulse:
    """It works on the `picks` of `info`.

    `is_left` tells which of them keep their artefact while that of the others is removed.
    """

    def __init__(self, info: mne.Info, picks: Array, tick: int) -> None:
        self._is_target = np.isin(picks, picks_to_correct(info, None))
        self._is_used = in_use(info, picks)
        self._rate, size = info["sfreq"] / tick, len(picks)
        names = [info.ch_names[pick] for pick in picks]
        self._info = mne.create_info(names, self._rate, info.get_channel_types(picks))
        self._info["bads"] = [name for name in names if name in info["bads"]]
        self._ecg = ecg_picks(self._info)
        self._means = History(size, round(_LONGEST * self._rate), float)
        self._count, self._n_sound, self._next = 0, 0, _SHORTEST * self._rate
        self._beats = Beats(len(self._ecg), self._rate)
        self._errand: Errand[tuple[CausalFilter | None, UsualBeat | None]] | None = None
        self._filter: CausalFilter | None = None
        # These are twofold: less the mean beat, and with it.
        self._baselines, self._powers = np.full((2, size), np.nan), np.zeros(2)
        self._past = np.zeros((2, CausalFilter.n_past(self._rate), size))
        self._knots: deque[Array] = deque([np.zeros(size)] * 3, 3)
        at = (np.arange(tick) + 0.5) / tick
        self._spline = np.array([(1 - at) ** 2 / 2, 0.5 + at * (1 - at), at**2 / 2])
        # And these: before subtracting, and after it.
        self._latest, self._slopes = np.full((2, size), np.nan), np.zeros((2, size))
        self.state, self.is_left = "left in", np.zeros(size, bool)

    @property
    def heart_rate(self) -> float | None:
        return 60 * self._rate / interval if (interval := self._beats.interval) else None

    def step(self, means: Array) -> Array | float:
        """Take the next tick's `means`, NaN where unknown, and give the artefact in the due one."""
        self._means.write(self._count, means[:, None])
        is_known = np.isfinite(means)
        is_sound = 2 * is_known[self._is_used].sum() >= self._is_used.sum()
        self._count, self._n_sound = self._count + 1, self._n_sound + is_sound
        self._renew()
        self._beats.step(means[self._ecg])
        knot, state, is_unserved = np.zeros(len(means)), "left in", np.zeros(len(means), bool)
        if self._filter and is_sound:
            knot, has_beats = self._predicted(self._filter, means, is_known)
            state = "correcting" if has_beats else "correcting without beats"
            is_unserved = self._is_target & ~self._filter.serves
        self.is_left = self._is_harmed(means, knot) | is_unserved
        self._knots.append(knot * (is_known & ~self.is_left))
        self.state = state
        if state == "left in":
            self._past[:], self.is_left[:] = 0, False
            return 0.0
        return np.transpose(self._knots) @ self._spline

    def _predicted(self, found: CausalFilter, means: Array, is_known: Array) -> tuple[Array, bool]:
        """The latest tick's knot, and whether the mean beat is part of it."""
        beating, knot = found.beating(self._count - 1 - np.array(self._beats.latest)[-3:])
        x = np.array([means - beating, means])
        if self.state == "left in":  # one sample may lie on a beat's peak
            n_latest = round(1 / found.drift_step(self._rate))
            self._baselines[:] = self._means.read(self._count - n_latest, self._count).mean(axis=1)
        self._baselines = np.where(np.isnan(self._baselines) | ~is_known, x, self._baselines)
        x = np.where(is_known, x - self._baselines, 0)
        self._baselines += found.drift_step(self._rate) * x
        self._past = np.hstack([self._past[:, 1:], found.inputs.filled(x, is_known)[:, None]])
        inputs = found.inputs(self._past)
        # False beats, as from a loose ECG lead, would add an artefact.
        slopes = (inputs[:, -1] - inputs[:, -2])[:, : found.inputs.n_patterns]
        self._powers += (np.sum(slopes**2, axis=1) - self._powers) / (_LATELY * self._rate)
        if self._powers[0] < _HELPS[self.state == "correcting"] * self._powers[1]:
            return knot + inputs[0].ravel() @ found.weights[0], True
        return inputs[1].ravel() @ found.weights[1], False

    def _is_harmed(self, means: Array, knot: Array) -> Array:
        """In which channels subtracting has lately made the slopes steeper."""
        earlier, self._latest = self._latest, np.array([means, means - knot])
        change = np.nan_to_num((self._latest - earlier) ** 2 - self._slopes)
        self._slopes += change / (_LATELY * self._rate)
        return self._slopes[1] > np.take(_HARMS, self.is_left) * self._slopes[0]

    def _renew(self) -> None:
        if self._errand and self._count >= self._errand.due:
            self._filter, self._beats.usual = self._errand.result() or (None, None)
            self._errand = None
        if not self._errand and self._n_sound >= self._next:
            self._next = self._n_sound + min(self._n_sound, _RENEWAL * self._rate)
            means = self._means.read(max(self._count - self._means.size, 0), self._count).copy()
            seconds = means.shape[1] / self._rate
            allowed = _ALLOWED @ [1, seconds, seconds * len(means)]
            self._errand = Errand(
                partial(self._learn, means), self._count + round(allowed * self._rate)
            )

    def _learn(self, means: Array) -> tuple[CausalFilter | None, UsualBeat | None]:
        with np.errstate(all="ignore"):
            found = learn_causal_filter(quiet_raw(means, self._info.copy()))
            return found, self._beats.usual_in(means[self._ecg], found.beats) if found else None
