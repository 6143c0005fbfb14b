"""Channel types, in formats that have no field for them."""

from __future__ import annotations

from collections.abc import Mapping

import mne

from .._core import BODY_TYPES, channel_kind


def types_to_state(raw: mne.io.BaseRaw) -> dict[str, str]:
    """Those of the body's channels that would not come back by their names alone."""
    kinds = zip(raw.ch_names, raw.get_channel_types(), strict=True)
    return {name: kind for name, kind in kinds if kind in BODY_TYPES and kind != _by_name(name)}


def restore_types(raw: mne.io.BaseRaw, stated: Mapping[str, str]) -> None:
    """Type the channels that pass for EEG as the file has `stated`, or as an ECG by their name."""
    kinds = zip(raw.ch_names, raw.get_channel_types(), strict=True)
    types = {name: stated.get(name) or _by_name(name) for name, kind in kinds if kind == "eeg"}
    raw.set_channel_types({name: kind for name, kind in types.items() if kind in BODY_TYPES})


def _by_name(name: str) -> str | None:
    return "ecg" if channel_kind(name) == "ecg" else None
