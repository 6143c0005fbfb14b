"""Hold beats against a second witness of the heart, and say what that changed."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._core import Array
from ._cycle import local_intervals
from ._tracking import POOR_MATCH, REFRACTORY, Track, offsets

_AGREE = 0.05  # seconds within which two witnesses show the same beat
_SURE = 0.8  # the match with which a witness may put a beat where the rhythm has no room for it
_IN_STEP = 0.15  # of an interval: the median miss of marks, which is a quarter by chance
_ROOM = 0.7  # of the usual interval, to each side


class Changes(NamedTuple):
    """What the check of the beats changed, in seconds as in ``raw.times``."""

    moved: tuple[float, ...] = ()  # the new times
    added: tuple[float, ...] = ()
    removed: tuple[float, ...] = ()

    @classmethod
    def between(cls, before: Array, after: Array) -> Changes:
        gone, new = np.setdiff1d(before, after), np.setdiff1d(after, before)
        is_moved, was_moved = np.zeros(new.size, bool), np.zeros(gone.size, bool)
        if gone.size and new.size:
            reach = np.median(np.diff(after)) / 2
            is_moved = np.abs(offsets(new, gone)) < reach
            was_moved = np.abs(offsets(gone, new)) < reach
        parts = new[is_moved], new[~is_moved], gone[~was_moved]
        return cls(*(tuple(part.tolist()) for part in parts))

    def __str__(self) -> str:
        done = [f"{len(times)} {how}" for how, times in self._asdict().items() if times]
        return ", ".join(done) or "none changed"


def mended(track: Track, witness: Track, duration: float) -> Track:
    """The `track` with the witness's beats wherever the two disagree and those are the likelier.

    A beat on which they agree stays exactly where it is. The witness may mark another point of the
    cycle. A match of NaN stands for a mark that nothing has confirmed yet.
    """
    beats, agree, refractory = track.beats, _AGREE / track.pace, REFRACTORY / track.pace
    is_poor, is_good = track.matches < POOR_MATCH, track.matches >= POOR_MATCH
    shown = _on_the_same_point(witness.beats, beats[~is_poor], agree)
    if shown is None:
        return track
    is_confirmed = ~is_poor & (np.abs(offsets(beats, shown)) <= agree)
    usual = np.interp(shown, shown[1:], local_intervals(shown))
    is_taken = (
        (witness.matches >= _SURE)
        | (np.abs(offsets(shown, beats[is_confirmed | is_good])) > _ROOM * usual)
        | (np.abs(offsets(shown, beats)) <= agree)
    )
    is_taken &= np.abs(offsets(shown, beats[is_confirmed])) > refractory
    is_taken &= (shown >= 0) & (shown <= duration)
    known = np.sort(np.r_[beats[is_confirmed], shown[is_taken]])
    # A beat that the witness lacks stays if the rhythm has room for it: its stroke may be weak.
    room = np.diff(np.r_[-np.inf, known, np.inf])[np.searchsorted(known, beats)]
    own = np.interp(beats, beats[1:-1], local_intervals(beats[1:] + beats[:-1]) / 2)
    has_room = room > 2 * _ROOM * np.where(is_good, own, np.interp(beats, shown, usual))
    is_kept = is_confirmed | (has_room & (np.abs(offsets(beats, known)) > refractory))
    times = np.r_[beats[is_kept], shown[is_taken]]
    matches = np.r_[np.where(is_confirmed, 1.0, track.matches)[is_kept], witness.matches[is_taken]]
    order = np.argsort(times)
    return replace(track, beats=times[order], matches=matches[order])


def _on_the_same_point(shown: Array, marks: Array, agree: float) -> Array | None:
    """`shown`, moved by the one delay that puts it on most `marks`; None if there is none."""
    if marks.size < 2:
        return None
    later = np.clip(np.searchsorted(shown, marks), 1, shown.size - 1)
    delays = [
        np.median(offsets(marks, shown)),
        *(np.median(shown[later - k] - marks) for k in (0, 1)),
    ]
    misfits = [np.median(np.abs(offsets(marks, shown - delay))) for delay in delays]
    moved = shown - delays[np.argmin(misfits)]
    is_in_step = min(misfits) <= max(agree, _IN_STEP * np.median(np.diff(shown)))
    return moved - np.median(offsets(marks, moved)) if is_in_step else None
