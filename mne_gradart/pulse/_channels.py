"""Tell the ECG and the carbon-wire loops from the EEG, whatever their types say."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import mne
import numpy as np

from .._core import Array, channel_kinds, of_the_brain, set_channel_roles, voltage_picks


def ecg_picks(info: mne.Info) -> Array:
    """The ECG channels, by type or by name. Loops are often typed ECG, and do not count."""
    return np.flatnonzero(channel_kinds(info) == "ecg")


def loop_picks(info: mne.Info, names: str | Sequence[str] | None = None) -> Array:
    """The loops: those in `names`, a list or text with commas, or else those named like loops."""
    if names is None:
        return np.flatnonzero(channel_kinds(info) == "loop")
    if isinstance(names, str):
        names = [name.strip() for name in names.split(",")]
    return named_picks(info, names, "loops")


def named_picks(info: mne.Info, names: str | Sequence[str], parameter: str) -> Array:
    """The indices of one channel, or of a list of them."""
    listed = list(names) if isinstance(names, list | tuple | np.ndarray) else [names]
    for name in listed or [None]:
        if name not in info.ch_names:
            raise ValueError(
                f"{parameter} names the channel {name!r}, which the recording does not have. "
                f"Its channels are: {', '.join(info.ch_names)}."
            )
    return np.array([info.ch_names.index(name) for name in dict.fromkeys(listed)])


def _sensors(info: mne.Info) -> Array:
    return np.flatnonzero(np.isin(channel_kinds(info), ("ecg", "loop", "oximeter")))


def type_sensors(raw: mne.io.BaseRaw) -> None:
    """Give those that pass for EEG their own types, so that no average reference takes them in."""
    kinds = dict.fromkeys(_sensors(raw.info), "misc") | dict.fromkeys(ecg_picks(raw.info), "ecg")
    typed = of_the_brain(raw.info)
    types = {raw.ch_names[pick]: kind for pick, kind in kinds.items() if typed[pick]}
    set_channel_roles(raw, types, raw.info["bads"])


def without_bads(info: mne.Info, picks: Array) -> Array:
    return np.array([pick for pick in picks if info.ch_names[pick] not in info["bads"]], int)


def eeg_picks(info: mne.Info) -> Array:
    """The good channels that really are EEG."""
    typed = np.flatnonzero(of_the_brain(info))
    return without_bads(info, np.setdiff1d(typed, _sensors(info)))


def picks_to_correct(info: mne.Info, picks: Any, loops: str | Sequence[str] | None = None) -> Array:
    """The picked channels, less those that are there to record the heart or the motion."""
    chosen = np.setdiff1d(
        voltage_picks(info, picks), np.r_[_sensors(info), loop_picks(info, loops)]
    )
    if not chosen.size:
        raise ValueError(
            f"picks={picks!r} leaves only ECG, pulse-oximeter and carbon-wire loop channels, "
            "which stay as they are. Pick EEG channels."
        )
    return chosen
