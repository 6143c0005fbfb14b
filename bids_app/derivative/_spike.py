"""Look for the spike that version 0.2 could put into the outermost slices of a scan."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import mne
import numpy as np

from mne_gradart.io import read_recording

_END = 1.5  # seconds to each side of a scan's start and end
_USUAL = 20.0  # seconds of the scan that show how the EEG is
_WINDOW = 0.1  # seconds
_STEEPER = 3.0  # times the steepest slope of nearly all windows
_SMALLEST = 100e-6  # volts from trough to peak


def has_spike(provenance: dict[str, Any], eeg_file: Path) -> bool:
    """Whether version 0.2 wrote this file, and a channel leaps where a scan starts or ends."""
    gradient = provenance.get("gradient")
    if not (gradient and provenance["software"]["mne-gradart"].startswith("0.2.")):
        return False
    raw = read_recording(eeg_file)
    picks = [name for name in gradient["channels"] if name in raw.ch_names]
    for scan in gradient["timing"]["scans"]:
        start, stop = scan["gradients"]
        middle, reach = (start + stop) / 2, min(_USUAL, (stop - start) / 2) / 2
        usual = np.quantile(_windows(raw, picks, middle, reach)[0], 0.9, axis=1, keepdims=True)
        for end in (start, stop):
            slopes, heights = _windows(raw, picks, end, _END)
            if np.any((slopes > _STEEPER * usual) & (heights > _SMALLEST)):
                return True
    return False


def _windows(raw: mne.io.BaseRaw, picks: list[str], centre: float, reach: float) -> np.ndarray:
    """The steepest slope and the height of each channel in each window around a time."""
    start, stop = raw.time_as_index([centre - reach, centre + reach]).clip(0, raw.n_times)
    x = np.nan_to_num(raw.get_data(picks, start, stop), posinf=0, neginf=0)
    edges = np.arange(0, x.shape[1] - 1, max(round(_WINDOW * raw.info["sfreq"]), 2))
    heights = np.maximum.reduceat(x, edges, axis=1) - np.minimum.reduceat(x, edges, axis=1)
    return np.array([np.maximum.reduceat(np.abs(np.diff(x)), edges, axis=1), heights])
