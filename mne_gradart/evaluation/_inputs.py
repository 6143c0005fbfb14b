"""What the measures need to know of a recording, and the checks on it."""

from __future__ import annotations

import mne
import numpy as np

from .._core import annotation_onsets, is_bad, to_samples
from ..timing import ScannerTiming, find_scanner_timing


def timing_of(raw: mne.io.BaseRaw, timing: ScannerTiming | None) -> ScannerTiming:
    """The timing given, if it is this recording's, or else the one found in it."""
    if timing is None:
        return find_scanner_timing(raw)
    if not isinstance(timing, ScannerTiming):
        raise TypeError(
            f"timing must be what find_scanner_timing returned, or None, got {timing!r}."
        )
    if (timing.n_times, timing.first_samp) != (raw.n_times, raw.first_samp) or not np.isclose(
        timing.sfreq, raw.info["sfreq"], rtol=1e-7
    ):
        raise ValueError(
            f"timing belongs to a recording of {timing.n_times} samples at {timing.sfreq:g} Hz "
            f"from sample {timing.first_samp}, but raw has {raw.n_times} at "
            f"{raw.info['sfreq']:g} Hz from sample {raw.first_samp}. Find the timing again."
        )
    return timing


def scan_samples(timing: ScannerTiming) -> list[slice]:
    """The samples during which the gradients ran."""
    return [to_samples(scan.gradients, timing.sfreq) for scan in timing.scans]


def rest_samples(raw: mne.io.BaseRaw, timing: ScannerTiming | None) -> list[slice]:
    """The samples without scanning (all, if there is no timing), less those annotated as bad."""
    sfreq = raw.info["sfreq"]
    spans = [(0.0, raw.n_times / sfreq)] if timing is None else timing.rest_spans()
    notes = raw.annotations
    for onset, duration, label in zip(
        annotation_onsets(raw), notes.duration, notes.description, strict=True
    ):
        if is_bad(label):
            before = [(start, min(stop, onset)) for start, stop in spans]
            after = [(max(start, onset + duration), stop) for start, stop in spans]
            spans = [(start, stop) for start, stop in before + after if stop > start]
    return [to_samples(span, sfreq) for span in sorted(spans)]
