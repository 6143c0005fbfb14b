"""The gradient artefact of a stream: search for a scan, follow it, and let go when it ends."""

from __future__ import annotations

import mne
import numpy as np

from .._core import Array
from ..gradient import sensor_channels
from ..pulse import eeg_picks
from ._guard import Guard
from ._history import History
from ._search import Search, searched_seconds
from ._tracker import Tracker

_MOST_SENSORS = 12
_LOST = 0.4  # seconds of slices that do not fit
_CATCHING_UP = 3  # slots a tick


class OnlineGradient:
    """It works on the `picks` of `info`, a tick at a time.

    Attributes
    ----------
    state : str
        As in `OnlineCorrector`.
    since : int
        The sample at which that state began.
    is_bad : ndarray
        Which samples of the due tick are unknown, or hold artefact though a scan is corrected.
    """

    def __init__(self, info: mne.Info, picks: Array, tr: float | None, tick: int) -> None:
        sfreq = float(info["sfreq"])
        self._sensors = np.flatnonzero(np.isin(picks, sensor_channels(info, picks, _MOST_SENSORS)))
        self._tick, self._guard = tick, Guard(len(picks), sfreq, tick)
        self.history = History(len(picks), round(1.5 * searched_seconds(tr) * sfreq))
        self.search = Search(self.history, self._sensors, sfreq, tr, tick)
        self._predicted = History(len(picks), round(sfreq) + 4000)
        self._is_misc = np.array(info.get_channel_types(picks)) == "misc"
        self._is_eeg = np.isin(picks, eeg_picks(info))[:, None]
        self.tracker: Tracker | None = None
        self._quiet_from, self._pause = 0, round(_LOST * sfreq)
        self.state, self.since, self.is_bad = "waiting", 0, np.zeros((len(picks), tick), bool)

    def step(self, end: int, newest: Array) -> Array:
        """Take the tick that ends at `end`, and give the artefact in the last two.

        That in the first of them is due, and final.
        """
        tick, start = self._tick, end - 2 * self._tick
        self.history.write(start, x := self._guard.measured(newest))
        count, artefact, is_left = 0, np.zeros_like(x), np.zeros((len(x), tick), bool)
        if tracker := self._advanced(end):
            count, artefact, is_left = self._subtracted(tracker, start, end)
        self.is_bad = is_left | (np.isnan(x[:, :tick]) & (start >= 0))
        if count:
            self._enter("correcting", start)
        if count < tick:
            is_loud = self._listen(start + count, end)
        else:
            is_loud = 2 * is_left[self._sensors].any(axis=1).sum() > len(self._sensors)
        if tracker or not self.tracker:  # and not while one catches up
            cycle = tracker.scan.cycle if tracker else 0
            self.tracker = self.search.step(end, is_loud, cycle) or tracker
        return artefact

    def _advanced(self, end: int) -> Tracker | None:
        """The tracker, if it has predicted both ticks."""
        if not (tracker := self.tracker):
            return None
        horizon = tracker.horizon
        tracker.advance(end, self._predicted, _CATCHING_UP)
        if tracker.astray > _LOST:
            self.tracker = None
            self.search.restart(end)
            return None
        # Between the slots, where they leave time, so that no block has to wait for both.
        if tracker.horizon == horizon or tracker.slots.lengths[0] < 2 * self._tick:
            tracker.learner.fit_the_stalest()
        if tracker.horizon < end - self._tick:
            return None
        tracker.foresee(end, self._predicted)
        return tracker

    def _subtracted(self, tracker: Tracker, start: int, end: int) -> tuple[int, Array, Array]:
        """How many samples are corrected, what is taken, and where the due tick keeps artefact."""
        tick, reach, guard = self._tick, self._guard.reach, self._guard
        x, artefact = (one.read(start - reach, end) for one in (self.history, self._predicted))
        if self._is_misc.any():  # a belt or a trigger line may well be free of the artefact
            artefact = artefact * (tracker.learner.stands_out | ~self._is_misc)[:, None]
        left, is_on = x - artefact, self.state == "correcting"
        has_artefact = tracker.learner.stands_out[self._sensors]
        sensors = self._sensors[has_artefact | ~has_artefact.any()]
        count, counts = guard.counts(x[:, reach:], left[:, reach:], sensors, is_on)
        if counts.min() < 2 * tick or np.isnan(left).any():
            is_taken = (np.arange(-reach, 2 * tick).clip(0) < counts[:, None]) & np.isfinite(x)
            left = x - (artefact := artefact * is_taken)
        is_left = np.zeros((len(x), tick), bool)
        if count >= tick:
            # Muscle and the heart are as sharp as the artefact.
            is_watched = self._is_eeg | (counts < tick)[:, None]
            is_left = guard.stands_out(left[:, : tick + 2 * reach]) & is_watched
        return count, artefact[:, reach:].copy(), is_left

    def _listen(self, start: int, end: int) -> bool:
        """Nothing is subtracted from `start` on. Is there a scan?"""
        reach = self._guard.reach
        x = self.history.read(start - reach, end, self._sensors)
        is_sharp, n_known = self._guard.is_sharp(x), np.isfinite(x).any(axis=1).sum()
        if is_loud := bool(2 * is_sharp.any(axis=1).sum() >= max(n_known, 1)):
            self._quiet_from = end + self._pause
            if self.state == "waiting":
                start += max(int(is_sharp.any(axis=0).argmax()) - reach, 0)
        if end >= self._quiet_from:  # what only a few channels have is no scan, but no EEG either
            is_hit = is_sharp.any(axis=1, keepdims=True) & self._is_eeg[self._sensors]
            self.is_bad[self._sensors] |= is_hit
        self._enter("learning" if end < self._quiet_from else "waiting", start)
        return is_loud

    def _enter(self, state: str, sample: int) -> None:
        if state != self.state:
            self.state, self.since = state, max(sample, self.since)
