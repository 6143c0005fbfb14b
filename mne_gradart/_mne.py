"""Checks on, and access to, an MNE Raw. Every use of MNE's private names lives here."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from typing import Any

import mne
import numpy as np
from mne._fiff.pick import _picks_to_idx
from mne.io.constants import FIFF

from ._types import Array

_BREAK = re.compile(r"((bad|edge)[ _])?boundary$|new segment", re.IGNORECASE)
_VOLTAGE_TYPES = {"eeg", "ecg", "eog", "emg", "misc", "bio", "seeg", "ecog", "dbs"}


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
    raw: mne.io.BaseRaw, *, copy: bool, memmap: str | os.PathLike[str] | None = None
) -> mne.io.BaseRaw:
    """The Raw to write results into, loaded, and backed by the file `memmap` if one is named."""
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
        target._preload_data(True if memmap is None else os.fspath(memmap))
    return target


def samples_of(raw: mne.io.BaseRaw) -> Array:
    """The samples of a loaded Raw, shape (n_channels, n_times): a view, so writes reach the Raw."""
    return np.asarray(raw._data)


def original_unit(raw: mne.io.BaseRaw, name: str) -> str:
    """The unit that the file gave this channel."""
    return str(raw._orig_units.get(name, "n/a"))


def annotation_onsets(raw: mne.io.BaseRaw) -> Array:
    """Onsets of the annotations in seconds, as in `raw.times`."""
    return np.asarray(raw.annotations.onset - raw.first_time)


def is_break(description: str) -> bool:
    """Whether MNE, EEGLAB or BrainVision marks a join in the recording with this annotation."""
    return bool(_BREAK.match(description))


def find_breaks(raw: mne.io.BaseRaw) -> Array:
    """The first sample after each marked join."""
    marked = np.array([is_break(text) for text in raw.annotations.description], bool)
    # EEGLAB puts a boundary half-way between two samples.
    samples = np.ceil(annotation_onsets(raw)[marked] * raw.info["sfreq"] - 0.25).astype(int)
    return np.unique(samples[(samples > 0) & (samples < raw.n_times)])


def annotate(
    raw: mne.io.BaseRaw, start: float, stop: float, label: str, ch_names: Sequence[str] = ()
) -> None:
    """Add an annotation from `start` to `stop`, in seconds as in `raw.times`."""
    raw.annotations.append(start + raw.first_time, stop - start, label, ch_names=[tuple(ch_names)])
