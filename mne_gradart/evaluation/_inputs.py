"""What the measures need to know of a recording, and the checks on it."""

from __future__ import annotations

import mne
import numpy as np

from .._grid import to_samples
from .._mne import annotation_onsets, check_raw
from .._types import Array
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


def matching_picks(
    other: mne.io.BaseRaw, name: str, raw: mne.io.BaseRaw, ch_names: list[str], *, aligned: bool
) -> Array:
    """Where `other` has these channels of `raw`. If `aligned`, it must have its samples too."""
    check_raw(other, name)
    if not np.isclose(other.info["sfreq"], raw.info["sfreq"], rtol=1e-7):
        raise ValueError(
            f"{name} is sampled at {other.info['sfreq']:g} Hz and raw at {raw.info['sfreq']:g} "
            "Hz. Measure the correction before resampling."
        )
    if aligned and other.n_times != raw.n_times:
        raise ValueError(
            f"{name} has {other.n_times} samples and raw {raw.n_times}. Measure the correction "
            "before cropping, or crop both alike."
        )
    if missing := [channel for channel in ch_names if channel not in other.ch_names]:
        raise ValueError(f"{name} lacks the channels {missing}. Leave them out with picks.")
    return np.array([other.ch_names.index(channel) for channel in ch_names])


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
        if label.lower().startswith("bad"):
            before = [(start, min(stop, onset)) for start, stop in spans]
            after = [(max(start, onset + duration), stop) for start, stop in spans]
            spans = [(start, stop) for start, stop in before + after if stop > start]
    return [to_samples(span, sfreq) for span in sorted(spans)]


def good_eeg(info: mne.Info, picks: Array) -> Array:
    """Which of the picked channels a summary speaks of: the good EEG, or all if there is none."""
    good = np.isin(picks, mne.pick_types(info, eeg=True, exclude="bads"))
    return good if good.any() else ~good
