"""The part of a recording that is checked, and its events."""

from __future__ import annotations

from collections.abc import Sequence

import mne
import numpy as np

from .._core import original_unit, set_original_units
from ..pipeline import marks_of, set_marks
from ..timing import (
    ScannerTiming,
    Stimuli,
    recorded_events,
)

_SCANNED, _REST = 120.0, 20.0  # the most seconds of a scan, and of the time beside it


def excerpt_span(seconds: float, timing: ScannerTiming | None) -> tuple[float, float]:
    """The start of the longest scan with the rest before it, or its end if more rest follows."""
    if timing is None or seconds <= _SCANNED + 2 * _REST:
        return 0.0, min(seconds, _SCANNED + 2 * _REST)
    scan, rests = max(timing.scans, key=lambda x: x.stop - x.start), timing.rest_spans(0.0)
    before = min(next((b - a for a, b in rests if np.isclose(b, scan.start)), 0.0), _REST)
    after = min(next((b - a for a, b in rests if np.isclose(a, scan.stop)), 0.0), _REST)
    if scan.stop - scan.start <= _SCANNED:
        return scan.start - before, scan.stop + after
    if before >= after:
        return scan.start - before, scan.start + _SCANNED
    return scan.stop - _SCANNED, scan.stop + after


def cut_out(raw: mne.io.BaseRaw, start: float, stop: float) -> mne.io.BaseRaw:
    """Loaded, and without a copy of the whole."""
    first, last = (max(round(at * raw.info["sfreq"]), 0) for at in (start, stop))
    data = raw.get_data(None, first, last, verbose="error")
    part = mne.io.RawArray(data, raw.info, raw.first_samp + first, "info", verbose="error")
    set_original_units(part, {name: original_unit(raw, name) for name in raw.ch_names})
    marks = [x for x in marks_of(raw) if x.onset + x.duration >= start and x.onset < stop]
    lost = [max(start - mark.onset, 0) for mark in marks]
    set_marks(
        part,
        (
            x._replace(
                onset=x.onset + cut - start, duration=min(x.duration - cut, stop - x.onset - cut)
            )
            for x, cut in zip(marks, lost, strict=True)
        ),
    )
    return part


def listed_events(
    raw: mne.io.BaseRaw, events: Sequence[str | Stimuli] | str | None
) -> list[Stimuli]:
    """The recording's, and those that are given with their times."""
    return [*recorded_events(raw), *(one for one in events or () if isinstance(one, Stimuli))]
