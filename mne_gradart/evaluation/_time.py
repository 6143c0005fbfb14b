"""How much of the scanning time can be used, and why the rest cannot."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Sequence
from typing import NamedTuple

import mne
import numpy as np

from .._core import (
    FLAGS,
    Fault,
    annotation_onsets,
    covered,
    in_words,
    is_bad,
    on_stretches,
    some_of,
    true_runs,
)
from ..faults import KINDS, NO_MEASUREMENT
from ..timing import ScannerTiming

_STEP = 0.01  # seconds in which the time is counted
_NOTICEABLE = 0.5  # seconds


class Time(NamedTuple):
    usable_percent: float
    spoilt: list[tuple[float, float]]
    told: list[str]  # sentences on what annotations or the markers tell
    untold: str | None  # one on what they do not


def bad_stretches(raw: mne.io.BaseRaw) -> list[Fault]:
    """Its bad annotations, whoever made them, once for each channel that they name."""
    notes, starts = raw.annotations, annotation_onsets(raw)
    marks = zip(notes.description, starts, starts + notes.duration, notes.ch_names, strict=True)
    return [
        Fault(str(label), float(start), float(stop), name)
        for label, start, stop, names in marks
        for name in names or [None]
        if is_bad(label) and stop > start
    ]


def judge_time(
    raw: mne.io.BaseRaw,
    timing: ScannerTiming | None,
    found: Sequence[Fault],
    channels: Collection[str],
) -> Time:
    """In these `channels`. The faults that were `found` need not be annotated."""
    length = raw.n_times / raw.info["sfreq"]
    marks, found = (
        [one for one in some if one.channel is None or one.channel in channels]
        for some in (bad_stretches(raw), found)
    )

    def mask(spans: Sequence[Sequence[float]]) -> np.ndarray:
        return covered(np.array(spans) / _STEP, round(length / _STEP))

    def under(faults: Sequence[Fault]) -> np.ndarray:
        return mask([(one.start, one.stop) for one in faults])

    def where(steps: np.ndarray) -> str:
        return f"{steps.sum() * _STEP:.3g} s, at {in_words((true_runs(steps) * _STEP).tolist())}"

    scanned, unrecorded = mask([(0, length)]), 0.0
    if timing is not None:
        scans = [scan.gradients for scan in timing.scans]
        # Where no marker tells, the scanner is taken to have run on through a fault.
        lost = [(x.start, x.stop) for x in (*marks, *found) if KINDS.get(x.label) in NO_MEASUREMENT]
        between = [
            span for span in timing.untimed if scans[0][0] < span[0] < span[1] < scans[-1][1]
        ]
        scanned = mask([*scans, *(timing.announced or [*lost, *between])])
        unrecorded = sum(max(-start, 0) + max(stop - length, 0) for start, stop in timing.announced)
    by_label: dict[str | None, list[Fault]] = defaultdict(list)
    for one in marks:
        by_label[one.label if one.label in FLAGS else None].append(one)
    named = dict.fromkeys(one.channel for one in by_label[None])
    theirs = under(by_label.pop(None)) & scanned
    told = [on_stretches(own) for own in by_label.values()]
    if theirs.any():
        what = (
            "the EEG was" if None in named else f"the channels {some_of([*map(str, named)])} were"
        )
        told.append(f"For {where(theirs)}, {what} annotated as bad beforehand.")
    if unrecorded:
        told.append(f"For {unrecorded:.3g} s of the BOLD run, no EEG was recorded.")
    spoilt, unmarked, untold = under([*marks, *found]), under(found) & ~under(marks), None
    if unmarked.sum() * _STEP > _NOTICEABLE:
        untold = (
            f"For {where(unmarked)}, the EEG is spoilt and no annotation says so. Leave that time "
            "out of your analysis."
        )
    percent = 100 * np.sum(scanned & ~spoilt) / (scanned.sum() + unrecorded / _STEP)
    spans = [(start, stop) for start, stop in (true_runs(spoilt) * _STEP).round(2).tolist()]
    return Time(round(float(percent), 1), spans, told, untold)
