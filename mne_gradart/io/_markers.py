"""Annotations as files hold them: counted in samples from the first one."""

from __future__ import annotations

import math
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import mne

from .._core import TRIGGER_NAMES, annotation_onsets, counted, stim_events
from ._checks import warn

JOIN = "BAD boundary"  # as MNE marks the place where two recordings were joined


class Marker(NamedTuple):
    """One event. `sample` counts from 0 and, like `length`, may be fractional."""

    sample: float
    length: float
    name: str
    channels: tuple[str, ...] = ()


def markers_of(raw: mne.io.BaseRaw) -> list[Marker]:
    """The annotations of a Raw, in order of time."""
    sfreq, notes = raw.info["sfreq"], raw.annotations
    columns = (annotation_onsets(raw), notes.duration, notes.description, notes.ch_names)
    return [
        Marker(_snap(onset * sfreq, sfreq), _snap(duration * sfreq, sfreq), str(name), tuple(names))
        for onset, duration, name, names in zip(*columns, strict=True)
    ]


def stim_markers(raw: mne.io.BaseRaw) -> list[Marker]:
    """The events of the stim channels that no reader would know as such by their names."""
    kinds = zip(raw.ch_names, raw.get_channel_types(), strict=True)
    if not any(kind == "stim" and name.lower() not in TRIGGER_NAMES for name, kind in kinds):
        return []
    events = (one for one in stim_events(raw) if one.channel.lower() not in TRIGGER_NAMES)
    return [Marker(sample, 0, one.name) for one in events for sample in one.samples.tolist()]


def markers_to_write(raw: mne.io.BaseRaw) -> list[Marker]:
    return sorted(markers_of(raw) + stim_markers(raw), key=lambda marker: marker.sample)


def _snap(samples: float, sfreq: float) -> float:
    """Undo MNE's rounding to microseconds, which moves a time off its sample."""
    if math.isnan(samples):  # MNE reads a missing duration as NaN
        return 0.0
    whole = round(samples)
    return float(whole if abs(samples - whole) <= 1.5e-6 * sfreq else samples)


def add_markers(raw: mne.io.BaseRaw, markers: Iterable[Marker], path: Path) -> None:
    """Annotate a Raw just read. Markers that differ only in their channel become one."""
    merged: dict[tuple[object, ...], Marker] = {}
    n_outside, n_times, sfreq = 0, raw.n_times, raw.info["sfreq"]
    for index, marker in enumerate(markers):
        if not -1 <= marker.sample <= n_times:
            n_outside += 1
            continue
        key = marker[:3] if marker.channels else (index,)
        channels = merged[key].channels + marker.channels if key in merged else marker.channels
        sample = max(marker.sample, 0)
        length = min(max(marker.length, 0), n_times - sample)
        merged[key] = Marker(sample, length, marker.name, tuple(dict.fromkeys(channels)))
    if n_outside:
        warn(
            f"{path.name} has {counted(n_outside, 'marker')} outside the data, which were not "
            "read. Check that the recording is complete."
        )
    if merged:
        # Unlike set_annotations, this keeps fractions of a microsecond.
        raw.annotations.append(
            [marker.sample / sfreq for marker in merged.values()],
            [marker.length / sfreq for marker in merged.values()],
            [marker.name for marker in merged.values()],
            ch_names=[marker.channels for marker in merged.values()],
        )
