"""What a channel records: by its type, then by its unit, and last by its name."""

from __future__ import annotations

import re

import mne
import numpy as np

from ._mne import BRAIN_TYPES
from ._types import Array
from ._units import other_unit

# Converters give these types to any channel.
VAGUE_TYPES = (*BRAIN_TYPES, "misc", "bio")
BODY_TYPES = ("ecg", "eog", "emg")
_NO_BELT = "temp|therm|press|flow|nasal|cannula|rate|co2"
# The first that begins a word of the name holds. "ECG" may stand anywhere in it.
_NAMES = {
    "loop": r"cwl|cw[ _-]?\d|carbon(?!.?di)|loop",
    "ecg": r"[a-z]*e[ck]g",
    "eog": r"[hvlr]?eog",
    "emg": r"emg",
    "oximeter": r"ppg|ppu|pleth|puls",
    "resp": rf"belt|^(?!.*({_NO_BELT})).*(?<![a-z])(resp(?!onse)|rsp|breath)",
    "misc": r"resp|rsp|breath|gsr|eda|carbon",
}
_ARBITRARY = re.compile(r"aru|a\.? ?u\.?|arb.*|counts?|adc|adu|lsb", re.IGNORECASE)
# Temperatures, conductances and rates. Belts come in too many units to list theirs.
_NO_STRETCH = re.compile(r"(.?°|deg ?)?[cfk]|celsius|[µμum]?s|hz|[br]pm|.*/(s|min)", re.IGNORECASE)


def channel_kind(name: str, mne_type: str = "eeg", unit: str | None = None) -> str:
    """One of MNE's types, in which ``resp`` is a belt, or else ``loop`` or ``oximeter``.

    `unit` is the channel's, if it is known to be no voltage.
    """
    named = next(
        (kind for kind, words in _NAMES.items() if re.search(f"(?i)(?<![a-z])({words})", name)),
        None,
    )
    if named is None or not _can_be_in(named, unit):
        return mne_type
    # No format has a type for carbon-wire loops, so they borrow that of another bipolar lead.
    is_open = mne_type in VAGUE_TYPES or (named == "loop" and mne_type in BODY_TYPES)
    return named if is_open else mne_type


def channel_kinds(source: mne.io.BaseRaw | mne.Info) -> Array:
    """The `channel_kind` of each channel. Only a Raw knows the units that the file gave."""
    is_raw = isinstance(source, mne.io.BaseRaw)
    return np.array(
        [
            channel_kind(name, mne_type, other_unit(source, name) if is_raw else None)
            for name, mne_type in zip(source.ch_names, source.get_channel_types(), strict=True)
        ]
    )


def _can_be_in(kind: str, unit: str | None) -> bool:
    if unit is None or _ARBITRARY.fullmatch(unit):
        return True
    return not _NO_STRETCH.fullmatch(unit) if kind == "resp" else kind in ("oximeter", "misc")
