"""The marks in a written result, and the way back from what a user has made of them."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Sequence

import mne
import numpy as np

from .._core import FLAGS, Array, Origin, annotate, copy_annotations, is_bad, is_break
from .._signal import nearest
from ..io import marker_name
from ..pulse import PulseRecord
from ..timing import HEARTBEAT_NAMES
from ._outcome import Mark, Outcome, marks_of
from ._settings import Settings

_PADDING = 1.0  # seconds that EDF adds to a recording's end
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


def take_marks(
    raw: mne.io.BaseRaw, edited: mne.io.BaseRaw, name: str, settings: Settings
) -> PulseRecord | None:
    """Give `raw` the annotations and the bad channels of its `edited` result, called `name`.

    That may have a lower rate. Its heartbeats are returned as a record, so that no check undoes
    what the user has mended.
    """
    step, own = 1 / edited.info["sfreq"], marks_of(raw)
    seconds = raw.n_times / raw.info["sfreq"], edited.n_times * step
    if not -step <= seconds[1] - seconds[0] <= _PADDING + step:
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
    events = [
        mark
        for mark in own
        if not is_bad(mark.description) and mark.description in {x.description for x in edits}
    ]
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
    if not (times and settings.pulse and settings.beats is None):
        return None
    return PulseRecord(
        np.array(times), f"the marks in {name}", settings.pulse, (), {}, (), Origin.of(raw)
    )


def _as_written(mark: Mark, known: set[str]) -> Mark:
    """MNE's reader puts a BrainVision marker's type before its name, whatever that type is."""
    kind, slash, description = mark.description.partition("/")
    is_typed = slash and mark.description not in known
    return mark._replace(description=marker_name(kind, description)) if is_typed else mark


def _reconciled(
    own: Sequence[Mark], edits: Sequence[Mark], step: float
) -> tuple[list[Mark], list[Mark]]:
    """The recording's `own` marks that stay, with their exact times, and those that are new.

    A name that the `edits` lack altogether was lost with a format, and not deleted.
    """
    edited = {mark.description for mark in edits}
    kept, new = [mark for mark in own if mark.description not in edited], []
    for name in sorted(edited):
        before, after = ([x for x in marks if x.description == name] for marks in (own, edits))
        kept += [
            x for x, is_in in zip(before, _are_among(before, after, step), strict=True) if is_in
        ]
        new += [
            x for x, is_in in zip(after, _are_among(after, before, step), strict=True) if not is_in
        ]
    return kept, new


def _are_among(marks: Sequence[Mark], others: Sequence[Mark], step: float) -> Array:
    """Whether some of the `others` begins within a `step` of each, and some ends so."""
    if not (marks and others):
        return np.zeros(len(marks), bool)
    own, theirs = (np.cumsum([mark[:2] for mark in x], axis=1).T for x in (marks, others))
    apart = [np.abs(nearest(np.sort(b), a)[1]) for a, b in zip(own, theirs, strict=True)]
    # A marker without a duration comes back one sample long.
    return (apart[0] <= step) & (apart[1] <= 2 * step)
