"""Markers that tell a stream's clients what is not corrected, each at its own sample."""

from __future__ import annotations

import mne
import numpy as np

from .._core import Array
from .streams import StreamMarker

_PREFIX = "Comment/gradart"
_CALM = 0.5  # seconds without a fault, after which a channel is good again
_ALL = -1  # as RDA has it


def in_use(info: mne.Info, picks: Array) -> Array:
    """Which of the `picks` have a say in what is true of most channels."""
    is_good = ~np.isin(np.array(info.ch_names)[picks], info["bads"])
    return is_good | ~is_good.any()


class Notices:
    """A notice stands until the next on its topic. Samples count from the stream's first.

    The topics are the scan, the pulse step, each of the `picks` by its number, and all of them.
    """

    def __init__(self, info: mne.Info, picks: Array) -> None:
        self._calm, self._names = round(_CALM * info["sfreq"]), info.ch_names
        self._is_used = in_use(info, picks)
        self._channels = [*picks.tolist(), _ALL]
        self._until, self._is_bad = np.zeros(len(picks), int), np.zeros(len(picks) + 1, bool)
        self._said: dict[str | int, str] = {"scan": "waiting"}
        self._pending: list[tuple[int, str | int, str]] = []
        self._standing = self._said.copy()

    @property
    def standing(self) -> list[StreamMarker]:
        """Those that hold after the ones that were taken."""
        return [self._marker(0, *one) for one in self._standing.items() if one[1] != "good"]

    @property
    def bads(self) -> list[str]:
        """The same for the channels, by name."""
        bad = {topic for topic, words in self._standing.items() if words == "bad"}
        return [self._names[pick] for pick in self._channels[:-1] if {pick, _ALL} & bad]

    def say(self, topic: str | int, words: str, sample: int) -> None:
        if self._said.get(topic) != words:
            self._said[topic] = words
            self._pending.append((sample, topic, words))

    def mark(self, is_bad: Array, start: int) -> None:
        """Which samples of each of the picks are bad, from `start` on."""
        if not (is_bad.any() or self._is_bad.any()):
            return
        is_hit = is_bad.any(axis=1)
        self._until[is_hit] = start + is_bad.shape[1] + self._calm
        is_recent = self._until > start
        is_most = 2 * is_recent[self._is_used].sum() > self._is_used.sum()
        # While all are bad, no channel needs a notice of its own.
        now = np.r_[is_recent & (self._is_bad[:-1] | (is_hit & ~is_most)), is_most]
        firsts = np.r_[is_bad.argmax(axis=1), is_bad.any(axis=0).argmax()] * now
        for row in np.flatnonzero(now != self._is_bad).tolist():
            self.say(self._channels[row], "bad" if now[row] else "good", start + int(firsts[row]))
        self._is_bad = now

    def take(self, start: int, stop: int) -> list[StreamMarker]:
        """Those before `stop`, counted from `start`."""
        due = sorted((one for one in self._pending if one[0] < stop), key=lambda one: one[0])
        self._pending = [one for one in self._pending if one[0] >= stop]
        self._standing.update(one[1:] for one in due)
        return [self._marker(sample - start, topic, words) for sample, topic, words in due]

    def _marker(self, sample: int, topic: str | int, words: str) -> StreamMarker:
        if isinstance(topic, str):
            return StreamMarker(sample, f"{_PREFIX}{' pulse' * (topic == 'pulse')}: {words}")
        name = "" if topic == _ALL else f": {self._names[topic]}"
        return StreamMarker(sample, f"{_PREFIX} {words}{name}", channel=topic)
