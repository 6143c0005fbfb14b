"""Stretches that could not be corrected, as BAD_ annotations and warnings."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import mne

from ._mne import annotate, of_the_brain
from ._spans import group_spans, merge_spans

_NAMED = 5  # channels or stretches in a message
_OTHERS = "The other channels can be used"
_LEAVE_OUT = "Leave that time out of your analysis, as MNE's epochs do"
# For each annotation, what it means and what the user can do.
FLAGS = {
    "BAD_gradient_missing": ("samples are NaN, infinite or far out of range", _LEAVE_OUT),
    "BAD_gradient_flat": ("the signal drops out, and was left flat", _LEAVE_OUT),
    "BAD_gradient_clipped": (
        "the amplifier clipped, so the EEG there is lost",
        f"{_LEAVE_OUT}, and record with a wider range",
    ),
    "BAD_gradient_residual": (
        "much artefact is left or much EEG was removed, as after a movement",
        _LEAVE_OUT,
    ),
    "BAD_gradient_offset": (
        "the signal jumps where the scanner starts or stops, and some of that may be left",
        _LEAVE_OUT,
    ),
    "BAD_gradient_untimed": ("the artefact follows no timing, and may be left in", _LEAVE_OUT),
    "BAD_gradient_absent": (
        "the scanner's markers go on but its artefact does not, as when a lead is unplugged",
        f"{_LEAVE_OUT}, and check the cables",
    ),
    "BAD_gradient_shifted": (
        "the signal is out of step with other channels, as when an amplifier loses samples",
        "Do not compare these channels' timing with the others' or with the events",
    ),
    "BAD_pulse_no_signal": (
        "samples drop out, clip or are far out of range, and stay as they are",
        _LEAVE_OUT,
    ),
    "BAD_pulse_no_loops": (
        "the loops are missing or clipped",
        f"{_LEAVE_OUT}, or correct with the method 'joint'",
    ),
    "BAD_pulse_unsure": (
        "the heartbeats are uncertain",
        "Check them there, and correct again with your own beats",
    ),
    "BAD_pulse_dropout": ("a dropout has cut a heartbeat, whose artefact may be left", _LEAVE_OUT),
    "BAD_pulse_no_beats": (
        "there are no heartbeats to correct by",
        f"{_LEAVE_OUT}, or correct again with your own beats",
    ),
    "BAD_motion_no_signal": (
        "a channel has no signal, so that motion was not corrected",
        "Mark that channel as bad, as with --bad-channels, and correct again",
    ),
    "BAD_motion_movement": ("a head movement has left more artefact than there is EEG", _LEAVE_OUT),
}
_ON_FLAGS = re.compile(r"For [\d.e+-]+ s in all, at |.* is (marked as )?a bad channel: ")


class Fault(NamedTuple):
    """A stretch that the user must not trust, in seconds as in ``raw.times``."""

    label: str  # of its annotation
    start: float
    stop: float
    channel: str | None = None  # None for all


def flag_faults(raw: mne.io.BaseRaw, faults: Iterable[Fault], *, join: bool) -> list[str]:
    """Annotate the faults, and return a warning for each kind of them.

    Channels at fault for the same stretch share an annotation; with `join`, any that overlap do.
    """
    by_label = defaultdict(list)
    for fault in faults:
        by_label[fault.label].append(fault)
    # MNE drops an epoch for a fault in any channel. A bad one or the ECG must not cost the EEG's.
    kinds, has_eeg = zip(raw.ch_names, raw.get_channel_types(), strict=True), of_the_brain(raw.info)
    aside = {*raw.info["bads"], *(name for name, kind in kinds if kind == "ecg" and has_eeg.any())}
    warnings = []
    for label, found in by_label.items():
        spans = _shared([fault for fault in found if fault.channel not in aside], join)
        for (start, stop), names in spans.items():
            named = [] if None in names else [name for name in raw.ch_names if name in names]
            annotate(raw, start, stop, label, named)
        warnings.append(on_stretches(found, None if spans else _OTHERS))
    return warnings


def on_stretches(faults: Sequence[Fault], remedy: str | None = None) -> str:
    """When and where these faults of one kind lie, what they mean, and what to do."""
    cause, usual = FLAGS[faults[0].label]
    channels = list(dict.fromkeys(fault.channel for fault in faults))
    where = "all channels" if None in channels else some_of(list(map(str, channels)))
    stretches = merge_spans([(fault.start, fault.stop) for fault in faults])
    seconds = sum(stop - start for start, stop in stretches)
    return (
        f"For {seconds:.3g} s in all, at {in_words(stretches)}, in {where}: {cause}. "
        f"{remedy or usual}."
    )


def on_bad_channel(name: str, reason: str, *, is_marked: bool) -> str:
    """Why a channel is bad, and what to do."""
    state = "marked as a" if is_marked else "a"
    return f"{name} is {state} bad channel: {reason}. Leave it out, or interpolate it."


def is_on_flags(warning: str) -> bool:
    """Whether it is one of `on_stretches` or `on_bad_channel`, which a verdict tells again."""
    return bool(_ON_FLAGS.match(warning)) and _OTHERS not in warning


def in_words(stretches: Sequence[tuple[float, float]]) -> str:
    """The first few stretches, for a message."""
    return some_of([f"{start:.1f}–{stop:.1f} s" for start, stop in stretches])


def counted(count: int, noun: str, plural: str = "") -> str:
    """The number with its noun."""
    return f"{count:,} {noun if count == 1 else plural or f'{noun}s'}"


def some_of(items: Sequence[str]) -> str:
    """The first few, for a message."""
    more = len(items) - _NAMED
    return ", ".join(items[:_NAMED]) + (f" and {more} more" if more > 0 else "")


def _shared(faults: list[Fault], join: bool) -> dict[tuple[float, float], set[str | None]]:
    """The span of each annotation, and its channels."""
    channels = defaultdict(set)
    for fault in faults:
        channels[fault.start, fault.stop].add(fault.channel)
    spans = sorted(channels)
    if not join:
        return {span: channels[span] for span in spans}
    return {
        (start, stop): {name for member in members for name in channels[spans[member]]}
        for start, stop, members in group_spans(spans)
    }
