"""Checks on, and access to, an MNE Raw. Every use of MNE's private names lives here."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping, Sequence
from tempfile import gettempdir
from typing import Any

import mne
import numpy as np
from mne._fiff.pick import _picks_to_idx
from mne.io.constants import FIFF

from ._scratch import scratch_array
from ._types import Array

SKIP = "BAD_ACQ_SKIP"  # MNE's name for a pause in the acquisition, which it fills with zeros
BRAIN_TYPES = ("eeg", "seeg", "ecog", "dbs")
_BREAK = re.compile(
    rf"((bad|edge)[ _])?boundary$|(new segment|dc[ _]correction)(/|$)|{SKIP}", re.IGNORECASE
)
_BAD = re.compile(r"BAD(?![A-Z])|[Bb]ad(?![a-z])")
_VOLTAGE_TYPES = {*BRAIN_TYPES, "ecg", "eog", "emg", "misc", "bio"}
_HED_TAG = "Event"  # in every version of the HED schema


def check_raw(raw: Any, name: str = "raw") -> None:
    """Refuse anything but a continuous recording."""
    if isinstance(raw, mne.BaseEpochs | mne.Evoked):
        raise TypeError(
            f"{name} must be a continuous recording (Raw), got {type(raw).__name__}. "
            "Correct the Raw first, then cut it into epochs."
        )
    if not isinstance(raw, mne.io.BaseRaw):
        raise TypeError(
            f"{name} must be an MNE Raw, got {type(raw).__name__}. Read a file with "
            "mne.io.read_raw, or wrap an array in mne.io.RawArray."
        )


def voltage_picks(info: mne.Info, picks: Any = None) -> Array:
    """Indices of the picked channels: by default all that carry a voltage, and never stim."""
    types = np.array(info.get_channel_types())
    if picks is None:
        chosen = np.flatnonzero(
            [
                kind in _VOLTAGE_TYPES or channel["unit"] == FIFF.FIFF_UNIT_V
                for kind, channel in zip(types, info["chs"], strict=True)
            ]
        )
    else:
        try:
            chosen = np.unique(_picks_to_idx(info, picks, exclude=()))
        except (ValueError, IndexError) as error:
            raise ValueError(
                f"picks={picks!r} does not fit the recording. Give channel types or names, of: "
                f"{', '.join(info.ch_names)}."
            ) from error
    chosen = chosen[types[chosen] != "stim"]
    if not chosen.size:
        raise ValueError(
            f"picks={picks!r} leaves no channel that carries a voltage. Pick EEG channels, or "
            "set their types with raw.set_channel_types."
        )
    return chosen


def writable_raw(
    raw: mne.io.BaseRaw,
    *,
    copy: bool,
    memmap: str | os.PathLike[str] | None = None,
    scratch: str | os.PathLike[str] | None = None,
    single: bool = False,
) -> mne.io.BaseRaw:
    """The Raw to write results into, loaded, and backed by the file `memmap` if one is named.

    Or else, what is not loaded yet is loaded into a nameless file in the folder `scratch`, if there
    is one, and in single precision if `single`.
    """
    if memmap is not None:
        if raw.preload:
            raise ValueError(
                "memmap is for a recording that is not loaded yet. Read it with preload=False, "
                "or leave memmap out."
            )
        if os.path.lexists(memmap):
            raise FileExistsError(f"memmap={os.fspath(memmap)!r} exists. Name a new file.")
    target = raw.copy() if copy else raw
    if not target.preload:
        shape, dtype = (len(raw.ch_names), int(raw.n_times)), "f4" if single else float
        # Zeros, as MNE does not write where the acquisition was paused.
        target._preload_data(os.fspath(memmap) if memmap else scratch_array(scratch, shape, dtype))
    return target


def readable_raw(raw: mne.io.BaseRaw) -> mne.io.BaseRaw:
    """`raw` if it is loaded, and else a copy that is loaded into a temporary file."""
    return raw if raw.preload else writable_raw(raw, copy=True, scratch=gettempdir())


def samples_of(raw: mne.io.BaseRaw) -> Array:
    """The samples of a loaded Raw, shape (n_channels, n_times): a view, so writes reach the Raw."""
    return np.asarray(raw._data)


def in_double_precision(raw: mne.io.BaseRaw) -> mne.io.BaseRaw:
    """In place, as MNE's filters need it."""
    raw._data = raw._data.astype(float, copy=False)
    return raw


def original_unit(raw: mne.io.BaseRaw, name: str) -> str:
    """The unit that the file gave this channel."""
    return str(raw._orig_units.get(name, "n/a"))


def set_original_units(raw: mne.io.BaseRaw, units: Mapping[str, str]) -> None:
    """MNE keeps only the SI units of a file, and so would lose ``ARU``, ``%`` or ``mmHg``."""
    raw._orig_units.update(units)


def set_lowpass(info: mne.Info, hz: float) -> None:
    """MNE lets only its own filters say where the passband ends."""
    with info._unlock():
        info["lowpass"] = min(info["lowpass"], hz)


def last_time(raw: mne.io.BaseRaw) -> float:
    """As ``raw.times[-1]``, which makes the whole array and on first use compiles for a second."""
    return float((raw.n_times - 1) / raw.info["sfreq"])


def annotation_onsets(raw: mne.io.BaseRaw) -> Array:
    """Onsets of the annotations in seconds, as in `raw.times`."""
    return np.asarray(raw.annotations.onset - raw.first_time)


def is_bad(description: str) -> bool:
    """Whether its first word is "bad". MNE's own test, of the first letters, takes "badminton"."""
    return bool(_BAD.match(description))


def is_break(description: str) -> bool:
    """Whether MNE, EEGLAB or BrainVision marks a join in the recording with this annotation."""
    return bool(_BREAK.match(description))


def find_breaks(raw: mne.io.BaseRaw) -> Array:
    """The first sample after each marked join, and after each end of a pause."""
    notes, onsets = raw.annotations, annotation_onsets(raw)
    marked = np.array([is_break(text) for text in notes.description], bool)
    is_skip = np.array([text.upper().startswith(SKIP) for text in notes.description], bool)
    times = np.r_[onsets[marked], (onsets + notes.duration)[is_skip]]
    # EEGLAB puts a boundary half-way between two samples.
    samples = np.ceil(times * raw.info["sfreq"] - 0.25).astype(int)
    return np.unique(samples[(samples > 0) & (samples < raw.n_times)])


def flagged_samples(raw: mne.io.BaseRaw, prefix: str | tuple[str, ...] = "") -> Array:
    """A mask of what the bad annotations that begin with `prefix` cover, in any channel."""
    mask, found = np.zeros(raw.n_times, bool), raw.annotations
    spans = annotation_onsets(raw)[:, None] + found.duration[:, None] * [0, 1]
    spans = np.round(np.maximum(spans, 0) * raw.info["sfreq"]).astype(int)
    for (start, stop), text in zip(spans, found.description, strict=True):
        mask[start:stop] |= is_bad(text) and text.startswith(prefix)
    return mask


def annotate(
    raw: mne.io.BaseRaw,
    start: float | Array,
    stop: float | Array,
    label: str,
    ch_names: Sequence[str] = (),
) -> None:
    """Add an annotation from `start` to `stop`, in seconds as in `raw.times`, or several."""
    notes, count = raw.annotations, np.size(start)
    tagged = {"hed_string": [_HED_TAG] * count} if hasattr(notes, "hed_string") else {}
    place = {"onset": start + raw.first_time, "duration": stop - start}
    notes.append(**place, description=[label] * count, ch_names=[tuple(ch_names)] * count, **tagged)


def copy_annotations(source: mne.io.BaseRaw, target: mne.io.BaseRaw) -> mne.io.BaseRaw:
    """Give a Raw that begins at the same instant the annotations of `source`, of whatever class."""
    notes = source.annotations.copy()
    # Without a date, MNE counts the onsets that it is given from the first sample.
    notes.onset += (0 if notes.orig_time is None else target.first_time) - source.first_time
    return target.set_annotations(notes, emit_warning=False)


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


def of_the_brain(info: mne.Info) -> Array:
    """For each channel, whether it is typed as EEG, from the scalp or from inside the head."""
    return np.isin(info.get_channel_types(), BRAIN_TYPES)


def good_eeg(info: mne.Info, picks: Array) -> Array:
    """Which of the picked channels a summary speaks of: the good EEG, or all if there is none."""
    good = of_the_brain(info)[picks] & ~np.isin(info.ch_names, info["bads"])[picks]
    return good if good.any() else ~good


def set_channel_roles(raw: mne.io.BaseRaw, types: Mapping[str, str], bads: Sequence[str]) -> None:
    """Set the types and the bad channels, which decide what each step does with a channel."""
    present = dict(zip(raw.ch_names, raw.get_channel_types(), strict=True))
    changed = {name: kind for name, kind in types.items() if present[name] != kind}
    units = [channel["unit"] for channel in raw.info["chs"]]
    raw.set_channel_types(changed, on_unit_change="ignore", verbose="error")
    for channel, unit in zip(raw.info["chs"], units, strict=True):
        if changed.get(channel["ch_name"]) == "misc":  # still in its unit, and to be written so
            channel["unit"] = unit
    raw.info["bads"] = list(bads)


def quiet_raw(data: Array, info: mne.Info | float) -> mne.io.BaseRaw:
    """A Raw, of EEG channels if `info` is only their rate.

    RawArray would log, and its `verbose` silences all other threads.
    """
    info = info if isinstance(info, mne.Info) else mne.create_info(len(data), info, "eeg")
    return mne.io.BaseRaw(info, preload=data)
