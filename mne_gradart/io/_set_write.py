"""Write EEGLAB's .set files, with the samples in a .fdt so that any length fits."""

from __future__ import annotations

import bisect
import math
import warnings
from collections import defaultdict
from pathlib import Path

import mne
import numpy as np

from .._core import BODY_TYPES, is_break
from ._checks import warn
from ._markers import Marker, markers_to_write
from ._mat import EMPTY, MatFile, Struct, as_number, as_struct, as_text
from ._mat5 import Mat5File
from ._samples import file_units, write_float32
from ._set_read import (
    BOUNDARY,
    Fields,
    event_markers,
    event_name,
    latency_of,
    open_set,
    stored_samples,
)

_EMPTY_TEXTS = "setname subject group condition comments splinefile icasplinefile history"
_EMPTY_ARRAYS = (
    "session times icaact icawinv icasphere icaweights icachansind urchanlocs event urevent "
    "epoch reject stats specdata specicaact dipfit etc"
)


def write_set(raw: mne.io.BaseRaw, path: Path, source: Path | None, history: str | None) -> None:
    """Write the .set file `path` and its .fdt. All else that `source` holds is carried over."""
    markers, data = markers_to_write(raw), path.with_suffix(".fdt")
    dataset: MatFile = Mat5File() if source is None else open_set(source)
    if source is None:
        units, factors = file_units(raw)
        changes = _new_fields(raw, path, units)
        markers += _boundaries(markers)
    else:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # they were given when the source was read
            stored = stored_samples(source, dataset.fields)
        _check_same_recording(raw, stored, source)
        factors = np.array([1 / channel["cal"] for channel in stored.info["chs"]])
        changes = _resampled_fields(raw, dataset.fields) | _retyped(raw, stored, dataset.fields)
    fields = dataset.fields | changes
    changes |= _added_events(fields, markers, raw.ch_names)
    changes |= {"data": data.name, "datfile": data.name, "filename": path.name, "filepath": ""}
    if "icaact" in fields:  # activations of the old samples; EEGLAB computes them when needed
        changes["icaact"] = EMPTY
    if history:  # as a comment, because EEGLAB runs a history as a script
        lines = [as_text(fields.get("history")), *(f"% {line}" for line in history.splitlines())]
        changes["history"] = "\n".join(filter(None, lines))
    dataset.save(path, changes)
    write_float32(raw, data, factors)


def _retyped(raw: mne.io.BaseRaw, stored: mne.io.BaseRaw, fields: Fields) -> Fields:
    """The source's channels, if one that passed for EEG has turned out to be the ECG, say."""
    kinds = zip(raw.get_channel_types(), stored.get_channel_types(), strict=True)
    new = [
        {"type": now.upper()} if was == "eeg" and now in BODY_TYPES else {} for now, was in kinds
    ]
    chanlocs = as_struct(fields.get("chanlocs"))
    if not any(new) or len(chanlocs.elements) != len(new):
        return {}
    elements = [old | own for old, own in zip(chanlocs.elements, new, strict=True)]
    return {"chanlocs": Struct.of(elements, chanlocs.fields)}


def _time_fields(raw: mne.io.BaseRaw, start: float) -> Fields:
    sfreq = raw.info["sfreq"]
    stop = start + (raw.n_times - 1) / sfreq
    return {"pnts": float(raw.n_times), "srate": sfreq, "xmin": start, "xmax": stop, "times": EMPTY}


def _new_fields(raw: mne.io.BaseRaw, path: Path, units: list[str]) -> Fields:
    """A dataset without events. EEGLAB fills in what is left empty."""
    chanlocs = list(map(_chanloc, raw.info["chs"], raw.get_channel_types(), units))
    return {
        **dict.fromkeys(_EMPTY_TEXTS.split(), ""),
        **dict.fromkeys(_EMPTY_ARRAYS.split(), EMPTY),
        **_time_fields(raw, 0.0),
        "setname": path.stem,
        "nbchan": float(len(chanlocs)),
        "trials": 1.0,
        "chanlocs": Struct.of(chanlocs),
        "chaninfo": Struct.of([{"nosedir": "+X"}]),
        "ref": "common",
        "saved": "yes",
    }


def _chanloc(channel: dict, kind: str, unit: str) -> Fields:
    chanloc: Fields = {
        "labels": channel["ch_name"],
        "type": kind.upper(),
        "unit": unit.replace("µ", "u"),
    }
    right, front, up = 1e3 * np.nan_to_num(channel["loc"][:3])
    if right or front or up:
        azimuth = math.degrees(math.atan2(-right, front))
        elevation = math.degrees(math.atan2(up, math.hypot(right, front)))
        chanloc |= {"X": front, "Y": -right, "Z": up, "sph_theta": azimuth, "sph_phi": elevation}
        chanloc |= {"sph_radius": math.hypot(right, front, up)}
        chanloc |= {"theta": -azimuth, "radius": 0.5 - elevation / 180}
    return chanloc


def _boundaries(markers: list[Marker]) -> list[Marker]:
    """EEGLAB's own event for each break that is marked in another program's way."""
    known = {math.ceil(marker.sample) for marker in markers if marker.name == BOUNDARY}
    foreign = [marker for marker in markers if marker.name != BOUNDARY and is_break(marker.name)]
    breaks = {round(marker.sample) for marker in foreign}
    # NaN is how EEGLAB says that it is unknown how much is missing.
    return [Marker(sample - 0.5, math.nan, BOUNDARY) for sample in sorted(breaks - known)]


def _check_same_recording(raw: mne.io.BaseRaw, stored: mne.io.BaseRaw, source: Path) -> None:
    info, sfreq = stored.info, raw.info["sfreq"]
    duration = stored.n_times / info["sfreq"]
    tolerance = (0.5 if sfreq == info["sfreq"] else 1) / min(sfreq, info["sfreq"])
    if info.ch_names != raw.ch_names or abs(raw.n_times / sfreq - duration) > tolerance:
        raise ValueError(
            f"The fields of {source} describe other channels or another span of time than this "
            "recording has. Leave source out to write a new dataset."
        )


def _resampled_fields(raw: mne.io.BaseRaw, fields: Fields) -> Fields:
    """The fields that count samples, if the sampling frequency has changed."""
    ratio = raw.info["sfreq"] / as_number(fields["srate"])
    if ratio == 1:
        return {}
    changes = _time_fields(raw, as_number(fields.get("xmin"), 0))
    for name in ("event", "urevent"):
        events = as_struct(fields.get(name))
        if events.elements:
            scaled = [_rescaled(event, ratio, raw.n_times) for event in events.elements]
            changes[name] = Struct.of(scaled, events.fields)
    return changes


def _rescaled(event: Fields, ratio: float, n_times: int) -> Fields:
    event = dict(event)
    if not np.isnan(latency := latency_of(event)):
        sample = (latency - 1) * ratio
        if event_name(event) == BOUNDARY:  # it stays between two samples
            sample = math.ceil(sample) - 0.5
        elif n_times - 1 < sample < n_times:  # EEGLAB deletes what follows the last sample
            sample = n_times - 1
        event["latency"] = sample + 1.0
    if not np.isnan(duration := as_number(event.get("duration"))):
        event["duration"] = duration * ratio
    return event


def _added_events(fields: Fields, markers: list[Marker], ch_names: list[str]) -> Fields:
    """`event` and `urevent` with the markers that they lack, or nothing if they lack none."""
    events, urevents = as_struct(fields.get("event")), as_struct(fields.get("urevent"))
    new = [
        marker_event(marker, ch_names) for marker in _missing(markers, events.elements, ch_names)
    ]
    if not new:
        return {}
    changes: Fields = {}
    if urevents.elements or not events.elements:
        # Appended, not sorted in: the existing events point into this list.
        changes["urevent"] = Struct.of(urevents.elements + new, urevents.fields)
        new = [event | {"urevent": n + 1.0} for n, event in enumerate(new, len(urevents.elements))]
    merged = sorted(_with_text_types(events.elements) + new, key=_sorting_key)
    return changes | {"event": Struct.of(merged, events.fields)}


def _with_text_types(events: list[Fields]) -> list[Fields]:
    """EEGLAB's functions need all types to be numbers, or all to be text as the new ones are."""
    numeric = [not math.isnan(as_number(event.get("type"))) for event in events]
    if any(numeric):
        warn("Events were added, so the numeric event types became text, as in '128' for 128.")
    return [
        event | {"type": event_name(event)} if is_numeric else event
        for event, is_numeric in zip(events, numeric, strict=True)
    ]


def _sorting_key(event: Fields) -> float:
    number = latency_of(event)
    return math.inf if math.isnan(number) else number


def _missing(markers: list[Marker], events: list[Fields], ch_names: list[str]) -> list[Marker]:
    """The markers that have no event of their name within a sample."""
    known = defaultdict(list)
    for event in sorted(event_markers(events, ch_names)):
        for channel in event.channels or (None,):
            known[event.name, channel].append(event.sample)

    def is_known(marker: Marker, channel: str | None) -> bool:
        samples = known[marker.name, channel]
        index = bisect.bisect_left(samples, marker.sample - 1)
        return index < len(samples) and samples[index] <= marker.sample + 1

    return [m for m in markers if not all(is_known(m, name) for name in m.channels or (None,))]


def marker_event(marker: Marker, ch_names: list[str]) -> Fields:
    """The fields of a marker as an EEGLAB event."""
    event: Fields = {"type": marker.name, "latency": marker.sample + 1, "duration": marker.length}
    if marker.channels:
        event["channel"] = np.array([ch_names.index(name) + 1.0 for name in marker.channels])
    return event
