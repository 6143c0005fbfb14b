"""Trigger channels that MNE's readers take for voltages, as in Curry's files."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import mne
import numpy as np
from mne.io.constants import FIFF

from .._core import (
    TRIGGER_NAMES,
    UNKNOWN,
    VOLTS,
    Array,
    original_unit,
    set_channel_roles,
    voltage_unit,
)
from ._markers import add_markers, markers_of
from ._samples import Rescaled, rescaled


@dataclass(frozen=True)
class _WithCodes(Rescaled):
    resting: dict[int, float]  # by the index of each trigger channel

    def read(self, start: int, stop: int) -> Array:
        block = super().read(start, stop)
        for index, level in self.resting.items():
            block[:, index] = _as_stored(block[:, index]) - level
        return block


def with_trigger_channels(whole: mne.io.BaseRaw, path: Path) -> mne.io.BaseRaw:
    """Channels with a trigger's name become stim channels, which hold codes and rest at 0."""
    factors, resting = np.ones(len(whole.ch_names)), {}
    kinds = zip(whole.ch_names, whole.get_channel_types(), strict=True)
    for index, (name, kind) in enumerate(kinds):
        if name.lower() in TRIGGER_NAMES and kind != "stim":
            assumed = "µV" if whole.info["chs"][index]["unit"] == FIFF.FIFF_UNIT_V else "V"
            factors[index] = 1 / VOLTS[voltage_unit(original_unit(whole, name)) or assumed]
            resting[index] = _resting_level(_as_stored(whole.get_data([index])[0] * factors[index]))
    if not resting:
        return whole
    names = [whole.ch_names[index] for index in resting]
    raw = rescaled(_WithCodes(whole, factors, resting), dict.fromkeys(names, UNKNOWN))
    set_channel_roles(raw, dict.fromkeys(names, "stim"), raw.info["bads"])
    add_markers(raw, markers_of(whole), path)
    return raw


def _as_stored(values: Array) -> Array:
    """Without the rounding errors of the way to volts and back."""
    return values.astype(np.float32)


def _resting_level(codes: Array) -> float:
    """Unused lines of a port may rest high. The return to that level is no event."""
    return float(codes.min()) if np.median(codes) == codes.min() else 0.0
