"""The marks in a written result, and the way back from what a user has made of them."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Sequence
from itertools import compress
from typing import NamedTuple

import mne
import numpy as np

from .._core import (
    FLAGS,
    Array,
    Origin,
    annotate,
    copy_annotations,
    counted,
    is_bad,
    is_break,
    some_of,
)
from .._signal import nearest
from ..io import marker_name
from ..pulse import PulseRecord
from ..timing import HEARTBEAT_NAMES
from ._likeness import EDF_PADDING
from ._outcome import Mark, Outcome, marks_of
from ._settings import Settings

_FEWEST = 3  # markers that can tell one recording from another


def with_heartbeats(outcome: Outcome, suffix: str) -> mne.io.BaseRaw:
    """The result with a marker for each heartbeat, as the programs for this format name them."""
    raw, beats = outcome.raw, outcome.beats
    beats = beats[(beats >= 0) & (beats < raw.n_times / raw.info["sfreq"])]
    # Markers that the recording came with are not ours to change.
    names = HEARTBEAT_NAMES[{".vhdr": 0, ".set": 1}.get(suffix.lower(), 2) :]
    name = next((name for name in names if name not in raw.annotations.description), None)
    if name is None or not beats.size:
        return raw
    marked = copy_annotations(raw, copy.copy(raw))  # the samples are shared
    annotate(marked, beats, beats, name)
    return marked


def set_marks(raw: mne.io.BaseRaw, marks: Iterable[Mark]) -> None:
    """Replace the annotations."""
    raw.set_annotations(None)
    if listed := list(marks):
        onsets, durations, names, channels = zip(*listed, strict=True)
        raw.annotations.append(np.add(onsets, raw.first_time), durations, names, ch_names=channels)


class Taken(NamedTuple):
    """What was taken from an `edited` result."""

    edited: mne.io.BaseRaw
    beats: PulseRecord | None  # as a record, so that no check undoes what the user has mended
    sentence: str


def take_marks(raw: mne.io.BaseRaw, edited: mne.io.BaseRaw, name: str, settings: Settings) -> Taken:
    """Give `raw` the annotations and the bad channels of its `edited` result, called `name`.

    That may have a lower rate.
    """
    step, own = 1 / edited.info["sfreq"], marks_of(raw)
    seconds = raw.n_times / raw.info["sfreq"], edited.n_times * step
    if not -step <= seconds[1] - seconds[0] <= EDF_PADDING + step:
        raise ValueError(
            f"{name} lasts {seconds[1]:.2f} s, and the recording {seconds[0]:.2f} s. Give that "
            "recording's own result, and mark bad stretches in it without cutting them out."
        )
    names = {mark.description for mark in own}
    theirs = [_as_written(mark, names) for mark in marks_of(edited)]
    beats = next(
        (x for x in HEARTBEAT_NAMES if x not in names and any(x == m.description for m in theirs)),
        None,
    )
    # The correction's own flags are found anew, and the joins are facts of the recording.
    edits = [
        mark
        for mark in theirs
        if mark.description not in (beats, *FLAGS.keys() - names) and not is_break(mark.description)
    ]
    kept, new = _reconciled(own, edits, step)
    found = {mark.description for mark in theirs}
    events = [mark for mark in own if not is_bad(mark.description) and mark.description in found]
    if len(events) >= _FEWEST and 2 * len(set(events) & set(kept)) < len(set(events)):
        raise ValueError(
            f"Most markers in {name} lie elsewhere than in the recording. Give that recording's "
            "own result."
        )
    times = [
        x.onset + x.duration / 2 * (x.duration > 2 * step) for x in theirs if x.description == beats
    ]
    set_marks(raw, kept + new)
    raw.info["bads"] = [x for x in raw.ch_names if x in (*raw.info["bads"], *edited.info["bads"])]
    record = None
    if settings.pulse and settings.beats is None:
        if times:
            record = settled_beats(raw, np.array(times), f"the marks in {name}", settings)
        else:
            mne.utils.warn(f"{name} has no markers of heartbeats, so they are sought anew.")
    if lost := sorted({x.description for x in kept if not is_break(x.description)} - found):
        mne.utils.warn(f"{name} lacks all markers called {some_of(lost)}. They are kept.")
    sentence = (
        f"{name} gave {counted(len(times) if record else 0, 'heartbeat')} and "
        f"{counted(len(edited.info['bads']), 'bad channel')}. It added "
        f"{counted(len(new), 'other marker')}, and deleted {len(own) - len(kept)}."
    )
    return Taken(edited, record, sentence)


def settled_beats(
    raw: mne.io.BaseRaw, times: Array, source: str, settings: Settings
) -> PulseRecord | None:
    """Heartbeats that the pulse step takes as they are; None if there is no such step."""
    if settings.pulse is None or not times.size:
        return None
    return PulseRecord(times, source, settings.pulse, (), {}, (), Origin.of(raw))


def _as_written(mark: Mark, known: set[str]) -> Mark:
    """MNE puts a BrainVision marker's type before its name, and exports any name as a comment."""
    kind, slash, description = mark.description.partition("/")
    if not slash or mark.description in known:
        return mark
    if kind == "Comment" and (description in {*known, *HEARTBEAT_NAMES} or is_bad(description)):
        return mark._replace(description=description)
    return mark._replace(description=marker_name(kind, description))


def _reconciled(
    own: Sequence[Mark], edits: Sequence[Mark], step: float
) -> tuple[list[Mark], list[Mark]]:
    """The recording's `own` marks that stay, with their exact times, and those that are new.

    Events whose name is gone, and that were not renamed, stay: an export may have left them out.
    """
    kept: list[Mark] = []
    new: list[Mark] = []
    for name in sorted({mark.description for mark in (*own, *edits)}):
        before, after = ([x for x in marks if x.description == name] for marks in (own, edits))
        kept += compress(before, _are_among(before, after, step))
        new += compress(after, ~_are_among(after, before, step))
    for name in sorted({x.description for x in own} - {x.description for x in edits}):
        before = [mark for mark in own if mark.description == name]
        if is_break(name) or not (is_bad(name) or _are_among(before, new, step).all()):
            kept += before
    # A marker that was only renamed keeps its exact time.
    gone = sorted(set(own) - set(kept))
    onsets = np.array([mark.onset for mark in gone])
    for number in np.flatnonzero(_are_among(new, gone, step)).tolist():
        earlier = gone[int(np.abs(onsets - new[number].onset).argmin())]
        new[number] = new[number]._replace(onset=earlier.onset, duration=earlier.duration)
    return kept, new


def _are_among(marks: Sequence[Mark], others: Sequence[Mark], step: float) -> Array:
    """Whether some of the `others` begins within a `step` of each, and some ends so."""
    if not (marks and others):
        return np.zeros(len(marks), bool)
    own, theirs = (np.cumsum([mark[:2] for mark in x], axis=1).T for x in (marks, others))
    apart = [np.abs(nearest(np.sort(b), a)[1]) for a, b in zip(own, theirs, strict=True)]
    # A marker without a duration comes back one sample long.
    return (apart[0] <= step) & (apart[1] <= 2 * step)
